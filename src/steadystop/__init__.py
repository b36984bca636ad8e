"""Stop a running stochastic simulation when its answer is precise enough.

The public interface is the names in `__all__`, `steadystop.plots` and `steadystop_adapters`.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from steadystop._errors import InputError
from steadystop._moved import keep_old_names as _keep_old_names
from steadystop._version import __version__ as __version__
from steadystop.monitors._monitor import Monitor, QuantileMonitor, TimeWeightedMonitor
from steadystop.monitors._study import Study
from steadystop.results._result import Result, Status
from steadystop.results._results import Results
from steadystop.settings._measure import Measure
from steadystop.stats._diagnostics import Diagnostics

if _TYPE_CHECKING:
    from steadystop.functions._analyze import analyze, diagnose
    from steadystop.functions._replicate import compare, replicate
    from steadystop.functions._report import report
    from steadystop.functions._select import select_best
    from steadystop.monitors._array import ArrayMonitor
    from steadystop.net._client import Client
    from steadystop.net._server import Server
    from steadystop.replications._planning import prediction_interval, replications_needed
    from steadystop.replications._replication import ReplicationError
    from steadystop.replications._welch import welch

__all__ = [
    "ArrayMonitor",
    "Client",
    "Diagnostics",
    "InputError",
    "Measure",
    "Monitor",
    "QuantileMonitor",
    "ReplicationError",
    "Result",
    "Results",
    "Server",
    "Status",
    "Study",
    "TimeWeightedMonitor",
    "analyze",
    "compare",
    "diagnose",
    "prediction_interval",
    "replicate",
    "replications_needed",
    "report",
    "select_best",
    "welch",
]

_keep_old_names()

# Imported on first use, to keep `import steadystop` quick.
_LAZY = {
    "ArrayMonitor": "monitors._array",
    "Client": "net._client",
    "Server": "net._server",
    "ReplicationError": "replications._replication",
    "analyze": "functions._analyze",
    "diagnose": "functions._analyze",
    "compare": "functions._replicate",
    "prediction_interval": "replications._planning",
    "replicate": "functions._replicate",
    "replications_needed": "replications._planning",
    "report": "functions._report",
    "select_best": "functions._select",
    "welch": "replications._welch",
}

if not _TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _LAZY:
            raise AttributeError(f"module 'steadystop' has no attribute {name!r}")
        return getattr(_import_module(f"steadystop.{_LAZY[name]}"), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *_LAZY})
