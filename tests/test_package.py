import doctest
import importlib
import inspect
import pkgutil
import re
import subprocess
import sys
from collections import Counter
from contextlib import suppress
from pathlib import Path

import pytest

import steadystop
import steadystop_adapters
from tests.released.scenarios import ADAPTERS

MODULES = [
    module.name
    for package in (steadystop, steadystop_adapters)
    for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}.")
]


def test_import_loads_nothing_heavy():
    script = "import sys, steadystop; print(*{name.split('.')[0] for name in sys.modules})"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "numpy" in loaded
    assert not {"scipy", "river", "zmq", "msgspec", "rich", "click", "matplotlib"} & set(loaded)


def public():
    modules = [steadystop, *map(importlib.import_module, ["steadystop.plots", *ADAPTERS])]
    for subject in (getattr(module, name) for module in modules for name in module.__all__):
        yield subject
        if inspect.isclass(subject) and not issubclass(subject, str | Exception):
            members = (member for name, member in inspect.getmembers(subject) if name[0] != "_")
            yield from filter(inspect.isroutine, members)


@pytest.mark.parametrize("subject", [*public()], ids=lambda subject: subject.__qualname__)
def test_public_docstrings_name_their_arguments(subject):
    words = set(re.findall(r"\w+", inspect.getdoc(subject)))
    with suppress(ValueError):  # a compiled method has no signature
        names = inspect.signature(subject).parameters.keys() - {"self"}
        assert names <= words or subject is steadystop.Status
    assert "{settings}" not in subject.__doc__


def test_docstring_examples(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    results = [doctest.testmod(importlib.import_module(name)) for name in MODULES]
    assert sum(result.attempted for result in results) > 50
    assert sum(result.failed for result in results) == 0


def test_a_class_name_means_one_thing():
    folders = [Path(package.__file__).parent for package in (steadystop, steadystop_adapters)]
    sources = [path for folder in folders for path in folder.rglob("*.py")]
    names = Counter(
        name for path in sources for name in re.findall(r"^class (\w+)", path.read_text(), re.M)
    )
    assert len(names) > 100
    assert [name for name, count in names.items() if count > 1] == []
