"""Several named measures that stop together, from one stream or from many independent ones."""

import os
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Self, TypeAlias

from steadystop._errors import InputError
from steadystop.inputs._batch import series_batch
from steadystop.measures._accumulator import own_method
from steadystop.monitors._engine import RunEngine
from steadystop.monitors._face import Face
from steadystop.monitors._intake import check_name
from steadystop.monitors._router import Routed
from steadystop.results._result import Result
from steadystop.results._results import Results
from steadystop.settings._keywords import takes_settings
from steadystop.settings._measure import Measure
from steadystop.settings._setting import declared, given
from steadystop.stats._diagnostics import Diagnostics

OnStop: TypeAlias = Callable[[Results], object] | None
OnChange: TypeAlias = Callable[[str, Result], object] | None


@takes_settings(*declared(Measure))
class Study(Face, Routed):
    """Watches named measures, and stops when all meet their targets at the same check.

    The intervals of the measures with a target hold jointly at `confidence` (Bonferroni). One
    without a target is only watched.

    Parameters
    ----------
    measures
        A `Measure` for each name.
    default
        Any other name that is sent becomes a measure like this one.
    {settings}
    on_stop
        Called at the stop with what `result` gives.
    on_change
        Called with a measure's name and `Result` when its steady state changes.

    Examples
    --------
    >>> import random
    >>> rng = random.Random(1)
    >>> study = Study({
    ...     "wait": Measure(rel_tol=0.05),
    ...     "long wait": Measure(source="wait", above=2, abs_tol=0.01),
    ... })
    >>> while not study.update("wait", rng.expovariate(1)):
    ...     pass
    >>> study.result()["long wait"].confidence
    0.975
    """

    _STORED_AS = "Study"

    def __init__(
        self,
        measures: Mapping[str, Measure] | None = None,
        *,
        default: Measure | None = None,
        on_stop: OnStop = None,
        on_change: OnChange = None,
        **settings: Any,
    ) -> None:
        if not measures and default is None:
            raise InputError("a study needs measures, or a default for the names that it is sent")
        if default is not None and (
            not isinstance(default, Measure)
            or default.source
            or default.formula
            or default.controls
        ):
            raise InputError(
                f"default must be a Measure without a source, formula or controls, not {default!r}"
            )
        self._attach(RunEngine(checked(measures or {}), default, **settings), on_stop, on_change)
        self._run.warn_ignored()

    @classmethod
    def from_toml(
        cls, path: str | os.PathLike[str], *, on_stop: OnStop = None, on_change: OnChange = None
    ) -> Self:
        """The study that the config file at `path` describes, with `on_stop` and `on_change`."""
        from steadystop.settings._config import read_config

        return cls(**read_config(path).arguments(), on_stop=on_stop, on_change=on_change)

    def update_many(
        self,
        name: str,
        values: Iterable[float],
        *,
        times: Iterable[float] | None = None,
        stream: str = "",
    ) -> bool:
        """Add `values` (at `times`) under `name` and `stream`, exactly as `update` would.

        If any is refused, none is added.
        """
        return self._run.feed(series_batch(check_name(name), values, times, stream))

    def update_rows(
        self, table: Any, times: Iterable[float] | str | None = None, stream: str = ""
    ) -> bool:
        """Add the rows of `table` to `stream`, as `update_row` would; none if any is refused.

        It is a mapping of series, or a data frame. `times` may be the name of a column.
        """
        return self._run.feed(self._run.table_batch(table, times, stream))

    def result(self) -> Results:
        """Each measure's result so far, or at the stop. Safe from any thread; changes nothing."""
        return Results(self._run.snapshot().results)

    def holding_up(self) -> str | None:
        """The measure that is farthest from its target or its `min_n`, or None if all are met."""
        return self._run.snapshot().holding_up

    def diagnostics(self, name: str) -> Diagnostics | None:
        """Tests of the batch means of the measure `name` (its longest stream), or None if few."""
        return self._run.detail(name).diagnostics

    def resume(
        self,
        targets: Mapping[str, Mapping[str, float]] | None = None,
        *,
        max_n: int | None = None,
        max_seconds: float | None = None,
    ) -> None:
        """Go on after a stop, with new `targets` such as `{"wait": {"rel_tol": 0.01}}`.

        `max_n` and `max_seconds` are as for `Monitor.resume`.
        """
        self._run.retarget(targets or {}, self._run.budget.renewed(self._run.n, max_n, max_seconds))

    def restart(self, name: str) -> None:
        """Estimate the measure `name` from its latest change of steady state on."""
        self._run.restart(name)


def checked(measures: Any, beside: Measure | None = None) -> dict[str, Measure]:
    """The argument `measures`. `beside` has the settings that came with it as keywords."""
    stray = [] if beside is None else list(given(beside))
    if stray:
        raise InputError(f"with measures=, give {stray[0]} in each Measure")
    if not isinstance(measures, Mapping):
        raise InputError(f"measures maps names to Measure(...), not {measures!r}")
    for name, measure in measures.items():
        check_name(name)
        if not isinstance(measure, Measure):
            raise InputError(f"{name!r} must be described by a Measure(...), not {measure!r}")
    return dict(measures)


own_method(Study, "update")
own_method(Study, "update_row")
