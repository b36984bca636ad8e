"""The files that make up a model, and the `Origin` of its outputs that follows from them."""

import ast
import hashlib
import os
import re
import shutil
import site
import sys
import sysconfig
import warnings
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from pathlib import Path

from steadystop.replications._journal import Origin

_PACKAGE = Path(__file__).resolve().parents[1]


def origin_of_modules(names: Sequence[str]) -> Origin:
    """For models that have been loaded from these modules.

    The code is that of their packages, and of every module that is loaded and not installed.
    """
    packages = {name.partition(".")[0] for name in names}
    files = set()
    for name, module in list(sys.modules.items()):
        file = file_of(module)
        if file is None or name in ("__main__", "__mp_main__"):
            continue
        if name.partition(".")[0] in packages or not is_installed(file):
            files.add(file)
    folders = [Path(entry).resolve() for entry in sys.path]
    own_folders = [folder for folder in folders if not is_installed(folder)]
    files = {file for file in with_imports(files, own_folders) if not file.is_relative_to(_PACKAGE)}
    code = sorted(map(_content, files))
    homes = [file_of(sys.modules[name]) for name in names]
    return Origin(_digest(code), _digest([os.getcwd(), *homes]))


def origin_of_command(words: Sequence[str]) -> Origin:
    """The code is that of the program, and of every file that its arguments name."""
    code: list[str] = []
    homes: list[Path] = []
    for word in [shutil.which(words[0]) or words[0], *words[1:]]:
        files = list(_files_named(word))
        code.extend(map(_content, files))
        homes.extend(file.resolve() for file in files)
        if not os.path.isfile(word):  # a file's own path is a matter of place
            code.append(word)
    return Origin(_digest(code), _digest([os.getcwd(), *homes, *words]))


def with_imports(files: Iterable[Path], folders: Sequence[Path]) -> set[Path]:
    """These files, and all that they import from these folders, be it inside a function."""
    found = set(files)
    waiting = list(found)
    while waiting:
        for file in _imported_by(waiting.pop(), folders):
            if file not in found:
                found.add(file)
                waiting.append(file)
    return found


def _imported_by(file: Path, folders: Sequence[Path]) -> Iterator[Path]:
    tree = _parsed(file)
    if tree is None:
        return
    for node in ast.walk(tree):
        roots = folders
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            module = node.module or ""
            names = [module, *(f"{module}.{alias.name}" for alias in node.names)]
            if node.level:
                roots = file.parents[node.level - 1 : node.level]
        else:
            continue
        for root in roots:
            for name in filter(None, names):
                stem = root.joinpath(*name.split("."))
                candidates = [Path(f"{stem}.py"), stem / "__init__.py"]
                yield from (path for path in candidates if os.path.isfile(path))


def _files_named(word: str) -> Iterator[Path]:
    """By the word, or by a part of it, as in `--input=a.cfg` or in a line for a shell."""
    pieces = [word] if os.path.isfile(word) else re.split(r"""[\s=;,<|&()'"]+""", word)
    for piece in pieces:
        for name in [piece, f"{piece}.py"]:  # the latter is for `python -m`
            if os.path.isfile(name) and not name.startswith(("/dev/std", "/dev/fd/", "/proc/")):
                yield Path(name)


def is_installed(path: Path) -> bool:
    """Whether it belongs to Python, to a library or to this package, and so not to the user."""
    return f"{path}{os.sep}".startswith(_library_folders())


@cache
def _library_folders() -> tuple[str, ...]:
    folders = [sysconfig.get_path(name) for name in ("stdlib", "platstdlib")]
    folders += [*site.getsitepackages(), site.getusersitepackages(), str(_PACKAGE)]
    return tuple(f"{Path(folder).resolve()}{os.sep}" for folder in folders)


def file_of(module: object) -> Path | None:
    try:  # `getattr` would make a lazy module load itself
        file = object.__getattribute__(module, "__dict__").get("__file__")
    except AttributeError:
        return None
    if not isinstance(file, str):
        return None
    folder, name = os.path.split(file)
    return _resolved(os.path.abspath(folder)) / name


@cache
def _resolved(folder: str) -> Path:
    """Thousands of modules share a few hundred folders."""
    return Path(folder).resolve()


def _parsed(file: Path) -> ast.Module | None:
    if file.suffix != ".py":
        return None
    try:
        with warnings.catch_warnings(action="ignore"):  # Python gives them when it imports the file
            return ast.parse(file.read_bytes())
    except (OSError, SyntaxError, ValueError, RecursionError):
        return None


def _content(file: Path) -> str:
    try:
        with file.open("rb") as opened:
            return hashlib.file_digest(opened, "sha256").hexdigest()
    except OSError:  # a program may be executable and not readable
        return file.name


def _digest(items: Iterable[object]) -> str:
    text = ascii([str(item) for item in items])
    return hashlib.sha256(text.encode()).hexdigest()[:16]
