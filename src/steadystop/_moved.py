"""Modules that stored pickles name, and that have since moved. No entry may ever be removed."""

import sys
from importlib import import_module

_HOMES = {
    "steadystop._result": "steadystop.results._result",
    "steadystop._results": "steadystop.results._results",
    "steadystop.monitors._settings": "steadystop.settings._measure",
}


def keep_old_names() -> None:
    """`pickle` imports the package first, and then finds these names as if already imported."""
    for old, new in _HOMES.items():
        sys.modules[old] = import_module(new)
