"""Independent replications of one design, or of two side by side."""

from __future__ import annotations

import sys
from collections.abc import Mapping, MutableMapping
from typing import Any

from steadystop._errors import InputError
from steadystop.monitors._settings import Budget, Measure, NanPolicy, Warmup
from steadystop.replications._experiment import Experiment, Plan
from steadystop.replications._progress import Bar
from steadystop.replications._runner import Model, Pair
from steadystop.replications._tally import Tally


class _Default(float):
    """A value that the caller did not give."""


DEFAULT_REL_TOL = _Default(0.05)


def replicate(
    model: Model,
    rel_tol: float | None = DEFAULT_REL_TOL,
    seed: int | None = 1,
    executor: Any = None,
    *,
    abs_tol: float | None = None,
    confidence: float = 0.95,
    n: int | None = None,
    pilot: int | None = None,
    min_n: int | None = None,
    max_n: int | None = None,
    max_seconds: float | None = None,
    quantile: float | None = None,
    at_most: float | None = None,
    above: float | None = None,
    warmup: Warmup = "auto",
    nan_policy: NanPolicy = "raise",
    measures: Mapping[str, Measure] | None = None,
    outputs: MutableMapping[int, Any] | None = None,
    progress: bool | None = None,
) -> Any:
    """Run `model(rng)` on independent random streams until the interval meets the target.

    A model that returns a number gives a `Result`. One that returns a dict gives a dict of them,
    which meet their targets with joint `confidence`. A series stands for its mean after `warmup`.

    `n` runs a fixed number instead, and `pilot` runs that many and then as many more as they ask
    for. The default `rel_tol` lapses when `abs_tol`, `n` or `measures` is given. `executor` is a
    `concurrent.futures` executor or a Dask client, and never changes the answer. `outputs` is a
    dict to fill with what each replication returned; what it already holds is not run again.
    `progress` is shown on a terminal unless it is set. A failure raises `ReplicationError`.

    >>> result = replicate(lambda rng: rng.normal(10, 3), rel_tol=0.02)
    >>> print(result.status, round(result.estimate))
    converged 10
    """
    if rel_tol is DEFAULT_REL_TOL and (abs_tol, n, measures) != (None, None, None):
        rel_tol = None
    default = Measure(
        rel_tol=rel_tol,
        abs_tol=abs_tol,
        quantile=quantile,
        at_most=at_most,
        above=above,
        warmup=warmup,
        nan_policy=nan_policy,
    )
    if measures is not None:
        if not (isinstance(measures, Mapping) and measures):
            raise InputError(f"measures maps names to Measure(...), not {measures!r}")
        for name, value in vars(default).items():
            if value != getattr(Measure(), name):
                raise InputError(f"with measures=, give {name} in each Measure")
    experiment = Experiment(
        model,
        seed,
        Tally(default, measures or {}, paired=isinstance(model, Pair)),
        Plan(confidence, n, pilot, min_n, Budget(max_n, max_seconds)),
        {} if outputs is None else outputs,
    )
    if progress is None:
        progress = bool(sys.stderr and sys.stderr.isatty())
    with Bar("auto" if progress else "none") as bar:
        experiment.run(executor, bar)
    return experiment.answer()


def compare(first: Model, second: Model, **settings: Any) -> Any:
    """A paired interval for `first` minus `second`, on common random numbers.

    In each replication both designs get the same stream. The settings, and the shape of the
    answer, are those of `replicate`; the target applies to the difference.

    >>> slow, fast = lambda rng: rng.exponential(1.0), lambda rng: rng.exponential(0.9)
    >>> difference = compare(slow, fast, abs_tol=0.01)
    >>> difference.low > 0, round(difference.estimate, 1)
    (True, 0.1)
    """
    pair: Any = Pair(first, second)
    return replicate(pair, **settings)
