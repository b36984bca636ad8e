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
# Of any environment: its folder may be on the path through PYTHONPATH or a .pth file.
_OF_LIBRARIES = (f"{os.sep}site-packages{os.sep}", f"{os.sep}dist-packages{os.sep}")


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
    files = with_imports(files, _own_folders(sys.path))
    code = sorted(_content(file) for file in files if not file.is_relative_to(_PACKAGE))
    homes = [file_of(sys.modules[name]) for name in names]
    return Origin(_digest(code), _digest([os.getcwd(), *homes]))


class CommandSource:
    """The code is that of the program, and of the files that its arguments name, as they are now.

    A file that has changed by the time of the first output is taken for one that it writes.
    """

    def __init__(self, words: Sequence[str]) -> None:
        self._words = [shutil.which(words[0]) or words[0], *words[1:]]
        self._files = {word: _files_named(word) for word in self._words}
        self._states = {file: _state(file) for files in self._files.values() for file in files}
        self._contents = {file: _content(file) for file in self._states}
        self._stamp: Origin | None = None

    def stamp(self) -> Origin:
        if self._stamp is None:
            files = {file for word in self._words for file in _files_named(word)}
            changed = [file for file in sorted(files) if _state(file) != self._states.get(file)]
            written = [str(file) for file in changed if not _is_code(file)]
            self._stamp = self.without(tuple(written))
        return self._stamp

    def without(self, written: tuple[str, ...]) -> Origin:
        code: list[str] = []
        homes: list[Path] = []
        for word in self._words:
            files = [file for file in self._files[word] if str(file) not in written]
            code.extend(self._contents[file] for file in files)
            homes.extend(file.resolve() for file in files)
            if Path(word) not in files:  # a file's own path is a matter of place
                code.append(word)
        return Origin(_digest(code), _digest([os.getcwd(), *homes, *self._words]), written)


def modules_needed(module: str, path: Sequence[str]) -> dict[str, Path]:
    """By name, the user's files that a loaded module imports if it looks along this path."""
    home = file_of(sys.modules[module])
    if home is None:
        return {}
    folders = _own_folders(path)
    files = sorted(with_imports([home], folders))
    needed = {module: home}
    for folder in folders:
        for file in files:
            if file.is_relative_to(folder) and os.access(file, os.R_OK):
                parts = file.relative_to(folder).with_suffix("").parts
                needed.setdefault(".".join(parts).removesuffix(".__init__"), file)
    return needed


def _own_folders(path: Iterable[object]) -> list[Path]:
    """Of a path for imports. Python skips an entry that is not a string."""
    folders = [Path(entry).resolve() for entry in path if isinstance(entry, str)]
    return [folder for folder in folders if not is_installed(folder)]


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
        elif isinstance(node, ast.Call):
            names = _imported_by_call(node)
        else:
            continue
        for root in roots:
            for name in names:
                yield from _module_files(root, name)


def _imported_by_call(call: ast.Call) -> list[str]:
    """The name in `import_module("name")`."""
    function = getattr(call.func, "attr", None) or getattr(call.func, "id", None)
    if function not in ("import_module", "__import__"):
        return []
    return [str(name.value) for name in call.args[:1] if isinstance(name, ast.Constant)]


def _module_files(root: Path, name: str) -> Iterator[Path]:
    """Those of the module, and of the packages that hold it."""
    stem = root
    for part in filter(None, name.split(".")):
        stem = stem / part
        yield from filter(os.path.isfile, [Path(f"{stem}.py"), stem / "__init__.py"])


def _files_named(word: str) -> list[Path]:
    """By the word, or by a part of it, as in `--input=a.cfg` or in a line for a shell.

    A Python script, or a module for `python -m`, comes with what it imports.
    """
    pieces = [word] if os.path.isfile(word) else re.split(r"""[\s=;,<|&()'"]+""", word)
    files = []
    for piece in pieces:
        module = piece.removeprefix("-m")
        if os.path.isfile(piece) and not piece.startswith(("/dev/std", "/dev/fd/", "/proc/")):
            files += sorted(with_imports([Path(piece)], [Path(piece).parent]))
        if re.fullmatch(r"\w[\w.-]*", module):
            files += sorted(with_imports(_module_files(Path(), f"{module}.__main__"), [Path()]))
    return files


def _state(file: Path) -> tuple[int, int] | None:
    try:
        status = file.stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size


def _is_code(file: Path) -> bool:
    """A change to such a file during a run is the user's edit."""
    return file.suffix in (".py", ".sh") or os.access(file, os.X_OK)


def is_installed(path: Path) -> bool:
    """Whether it belongs to Python, to a library or to this package, and so not to the user."""
    text = f"{path}{os.sep}"
    return text.startswith(_library_folders()) or any(name in text for name in _OF_LIBRARIES)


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
