"""Independent replications of one design, or of two side by side."""

from collections.abc import Mapping, MutableMapping
from typing import Any

from steadystop._errors import InputError
from steadystop.monitors._study import checked
from steadystop.replications._antithetic import antithetic_pair
from steadystop.replications._experiment import Experiment, Plan
from steadystop.replications._outputs import OutputTable
from steadystop.replications._runner import Model, Pair
from steadystop.settings._keywords import takes_settings
from steadystop.settings._measure import Measure, RunSettings, split
from steadystop.settings._setting import Need
from steadystop.settings._values import flag
from steadystop.views._bar import Bar


class _Default(float):
    """A value that the caller did not give."""


DEFAULT_REL_TOL = _Default(0.05)


@takes_settings(Need.SERIES)
def replicate(
    model: Model,
    rel_tol: float | None = DEFAULT_REL_TOL,
    seed: int | None = 1,
    executor: Any = None,
    *,
    n: int | None = None,
    pilot: int | None = None,
    min_n: int | None = None,
    antithetic: bool = False,
    measures: Mapping[str, Measure] | None = None,
    outputs: MutableMapping[int, Any] | None = None,
    progress: bool | None = None,
    **settings: Any,
) -> Any:
    """Run `model(rng)` on independent random streams until the interval meets the target.

    A model that returns a number gives a `Result`. One that returns a dict gives `Results`,
    which meet their targets with joint `confidence`. A series stands for its mean after `warmup`.

    A failure raises `ReplicationError`.

    Parameters
    ----------
    model
        A function of a numpy `Generator`.
    rel_tol
        Target half-width as a share of the estimate. The default of 0.05 lapses when `abs_tol`,
        `n` or `measures` is given.
    seed
        The root of all the streams; None draws one.
    executor
        A `concurrent.futures` executor or a Dask client. It never changes the answer.
    n
        Run exactly this many instead.
    pilot
        Run this many, and then as many more as they ask for.
    min_n
        Do not stop before this many. Default 60 at 95%.
    antithetic
        Make each replication the mean of two runs, on opposite random numbers.
    warmup
        Observations to delete from each series that is returned.
    {settings}
    measures
        A `Measure` for each name, in place of one set of settings for every output.
    outputs
        A dict to fill with what each replication returned; what it holds is not run again.
    progress
        Whether to show progress. By default it is shown on a terminal and in a notebook.

    Examples
    --------
    >>> result = replicate(lambda rng: rng.normal(10, 3), rel_tol=0.02)
    >>> print(result.status, round(result.estimate))
    converged 10
    """
    if rel_tol is DEFAULT_REL_TOL and (settings.get("abs_tol"), n, measures) != (None, None, None):
        rel_tol = None
    own, shared = split(settings)
    paired = isinstance(model, Pair)
    if flag("antithetic", antithetic):
        model = antithetic_pair(model)
    table = output_table(Measure(rel_tol=rel_tol, **own), measures, paired, antithetic)
    plan = Plan(RunSettings(**shared), n, pilot, min_n)
    experiment = Experiment(model, seed, table, plan, {} if outputs is None else outputs)
    with Bar.asked(progress) as bar:
        experiment.run(executor, bar)
    return experiment.answer()


def compare(first: Model, second: Model, **settings: Any) -> Any:
    """A paired interval for `first` minus `second`, on common random numbers.

    In each replication both designs get the same stream. The `settings`, and the shape of the
    answer, are those of `replicate`; the target applies to the difference.

    >>> slow, fast = lambda rng: rng.exponential(1.0), lambda rng: rng.exponential(0.9)
    >>> difference = compare(slow, fast, abs_tol=0.01)
    >>> difference.low > 0, round(difference.estimate, 1)
    (True, 0.1)
    """
    pair: Any = Pair(first, second)
    return replicate(pair, **settings)


def output_table(default: Measure, measures: Any, paired: bool, antithetic: bool) -> OutputTable:
    if measures is None:
        return OutputTable(default, {}, paired, antithetic)
    if not measures:
        raise InputError(f"measures maps names to Measure(...), not {measures!r}")
    return OutputTable(default, checked(measures, beside=default), paired, antithetic)
