import doctest
import importlib
import pkgutil
import re
import subprocess
import sys
from pathlib import Path

import pytest

import steadystop
import steadystop_adapters

MODULES = [
    module.name
    for package in (steadystop, steadystop_adapters)
    for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}.")
]


def test_import_loads_nothing_heavy():
    script = "import sys, steadystop; print(*{name.split('.')[0] for name in sys.modules})"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "numpy" in loaded
    assert not {"scipy", "river", "zmq", "msgspec", "rich", "typer", "matplotlib"} & set(loaded)


def test_every_public_name_is_documented():
    assert all(getattr(steadystop, name).__doc__ for name in steadystop.__all__)


def test_docstring_examples(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    results = [doctest.testmod(importlib.import_module(name)) for name in MODULES]
    assert sum(result.attempted for result in results) > 50
    assert sum(result.failed for result in results) == 0


@pytest.mark.parametrize(
    ("layer", "allowed"),
    [
        ("stats", set()),
        ("monitors", {"stats"}),
        ("readers", {"stats"}),
        ("net", {"stats", "monitors"}),
        ("views", {"stats", "monitors", "replications"}),
    ],
)
def test_imports_point_one_way(layer, allowed):
    folder = Path(steadystop.__file__).parent / layer
    source = "".join(path.read_text() for path in folder.glob("*.py"))
    assert set(re.findall(r"from steadystop\.([a-z]\w*)", source)) - {layer} <= allowed
