"""The best of several designs."""

from collections.abc import Mapping, MutableMapping
from typing import Any

from steadystop.functions._replicate import output_table
from steadystop.replications._choice import Choice
from steadystop.replications._experiment import Plan
from steadystop.replications._replication import Model
from steadystop.replications._selection import NOT_FOR_SELECTION, Selection
from steadystop.settings._keywords import takes_settings
from steadystop.settings._measure import Measure, RunSettings, split
from steadystop.settings._values import flag
from steadystop.views._bar import Bar


@takes_settings(*NOT_FOR_SELECTION)
def select_best(
    designs: Mapping[Any, Model],
    indifference: float,
    minimize: bool = False,
    seed: int | None = 1,
    executor: Any = None,
    *,
    min_n: int | None = None,
    antithetic: bool = False,
    measures: Mapping[str, Measure] | None = None,
    outputs: MutableMapping[tuple[Any, int], Any] | None = None,
    progress: bool | None = None,
    **settings: Any,
) -> Choice:
    """Find the design with the largest mean, dropping the others as soon as they are ruled out.

    All designs get the same stream in each replication. If one leads by `indifference` or more, it
    is picked with probability `confidence`. A failure raises `ReplicationError`.

    Parameters
    ----------
    designs
        A model for each name, as for `replicate`.
    indifference
        The least difference that matters, in the output's unit.
    minimize
        Find the smallest mean instead.
    seed, executor, antithetic, progress
        As for `replicate`.
    min_n
        Drop no design before this many replications. Default 20.
    measures
        One `Measure` by name, which picks the output to rank by.
    outputs
        A dict to fill with the outputs, by (design, replication); what it holds is not run again.
    max_n
        Give up after this many replications of each design that is left.
    warmup
        Observations to delete from each series that is returned.
    {settings}

    Examples
    --------
    >>> designs = {"old": lambda rng: rng.gamma(9, 1.0), "new": lambda rng: rng.gamma(8, 1.0)}
    >>> choice = select_best(designs, indifference=0.5, minimize=True)
    >>> choice.best, list(choice.dropped)
    ('new', ['old'])
    """
    own, shared = split(settings)
    table = output_table(Measure(**own), measures, False, flag("antithetic", antithetic))
    plan = Plan(RunSettings(**shared), min_n=min_n)
    selection = Selection(designs, indifference, minimize, seed, table, plan)
    if outputs is not None:
        selection.outputs = outputs
    with Bar.asked(progress) as bar:
        selection.run(executor, bar)
    return selection.choice()
