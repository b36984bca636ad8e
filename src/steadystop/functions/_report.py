"""The HTML report, from Python."""

import os
import shlex
import sys
from collections.abc import Mapping
from copy import copy
from dataclasses import replace
from pathlib import Path

from steadystop._errors import InputError
from steadystop.monitors._face import Face, run_of
from steadystop.monitors._snapshot import RunSnapshot
from steadystop.results._result import Result, Status
from steadystop.settings._measure import Measure
from steadystop.views._extras import require


def report(source: Face | Result | Mapping[str, Result], path: str | os.PathLike[str]) -> None:
    """Write one HTML page that needs no other file. It needs the `plot` extra.

    Parameters
    ----------
    source
        A monitor or a study, as if its data ended here; it is not changed. Or results, which hold
        no data and no settings, and so get no pictures and no paragraph of methods.
    path
        Where to write. A file is replaced only if it is HTML or is named so.

    Examples
    --------
    >>> import numpy as np
    >>> from steadystop import analyze
    >>> report(analyze(np.random.default_rng(1).normal(10, 1, 5000)), "report.html")
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"report needs the path of a file, not {path!r}")
    require("report", "plot")
    from steadystop.views._report import check_path, write

    snapshot = run_of(copy(source)).finish() if isinstance(source, Face) else _of_results(source)
    about = {"Input": type(source).__name__}
    if _in_script():
        about["Command"] = shlex.join(["python", *sys.orig_argv[1:]])
    check_path(Path(path), "report")
    write(Path(path), replace(snapshot, done=True, about=about))


def _in_script() -> bool:
    """At a prompt or in a notebook, the command line says nothing about the run."""
    return hasattr(sys.modules.get("__main__"), "__file__") and "ipykernel" not in sys.modules


def _of_results(source: object) -> RunSnapshot:
    results = {"value": source} if isinstance(source, Result) else source
    if not (isinstance(results, Mapping) and all(isinstance(r, Result) for r in results.values())):
        raise InputError(
            f"report takes a monitor, a study or results, not a {type(source).__name__}; "
            "give data to analyze first"
        )
    named = {str(name): result for name, result in results.items()}
    return RunSnapshot(named, {name: _stand_in(result) for name, result in named.items()})


def _stand_in(result: Result) -> Measure:
    """A result shows whether it had a target, but not which."""
    short_of_target = bool(result.n_needed) and result.status in (Status.RUNNING, Status.EXHAUSTED)
    if short_of_target or result.status is Status.CONVERGED:
        return Measure(abs_tol=1.0)
    return Measure()
