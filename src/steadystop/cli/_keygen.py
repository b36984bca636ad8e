"""`steadystop keygen`"""

from pathlib import Path
from typing import Annotated

from steadystop._errors import InputError
from steadystop.cli._click import argument, option
from steadystop.views._text import printable


def command(
    names: Annotated[
        list[str] | None,
        argument("Whose keys to make. Default: server client.", metavar="[NAME]..."),
    ] = None,
    folder: Annotated[
        Path, option("Where to write them. Default: here.", "--dir", metavar="FOLDER")
    ] = Path(),
) -> None:
    """Make keys for a server and its clients: NAME.key to share, NAME.key_secret to keep.

    \b
    Example:
      steadystop keygen server node1 node2 --dir keys
    """
    from steadystop.net import _keys

    stems = [folder / name for name in dict.fromkeys(names or ["server", "client"])]
    for stem in stems:
        if stem.is_dir():
            raise InputError(f"{stem} is a folder; give a name for the key, or use --dir")
        for path in _keys.paths(stem):
            if path.exists():
                raise InputError(f"{path} exists already, and keys are never overwritten")
    for stem in stems:
        stem.parent.mkdir(parents=True, exist_ok=True)
        _keys.generate(stem)
        for path in _keys.paths(stem):
            print(printable(str(path)))
