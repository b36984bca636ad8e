"""The settings of a measure and of a run, each declared once."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal, TypeAlias

from steadystop._errors import InputError
from steadystop.settings import _values as check
from steadystop.settings._formula import check_formula, parsed
from steadystop.settings._setting import Need, Unset, check_all, declared, given, setting
from steadystop.stats.methods import METHODS

Warmup: TypeAlias = float | Literal["auto"]
NanPolicy: TypeAlias = Literal["raise", "omit"]

TARGET = ("rel_tol", "abs_tol")
MIN_N = Unset(3000)  # enough to see a drift of one standard deviation in 10,000 observations


def _warmup(name: str, value: Any) -> Any:
    if isinstance(value, str):
        check.choice(name, value, "auto", also="a number")
    elif check.finite(name, value) < 0:
        raise InputError(f"warmup must not be negative, but is {value!r}")
    return value


@dataclass(frozen=True, kw_only=True)
class Measure:
    """One quantity in a `Study`: what it is, its target, and how it is analysed.

    By default it is the mean of the observations that are sent under its name.

    Parameters
    ----------
    {settings}

    Examples
    --------
    >>> Measure(source="wait", quantile=0.95, rel_tol=0.05).quantile
    0.95
    """

    rel_tol: float | None = setting(
        None, check.fraction, "Target half-width as a share of the estimate: 0.05 is 5%."
    )
    abs_tol: float | None = setting(None, check.positive, "Target half-width in the data's unit.")
    source: str | None = setting(None, check.text, "The series to read, if not that of its name.")
    time_weighted: bool = setting(False, check.flag, "Weight each value by how long it lasts.")
    quantile: float | None = setting(
        None, check.fraction, "Estimate this quantile.", "P", kind=True
    )
    at_most: float | None = setting(None, check.finite, "Estimate P(value <= this).", kind=True)
    above: float | None = setting(None, check.finite, "Estimate P(value > this).", kind=True)
    formula: str | None = setting(
        None,
        check_formula,
        "Estimate this, such as mean(a) / mean(b).",
        needs=[Need.ROWS],
        kind=True,
        metavar=None,
    )
    controls: Mapping[str, float] | None = setting(
        None,
        check.means,
        "Control variates: series with their means.",
        needs=[Need.ROWS],
        kind=True,
        metavar=None,
    )
    weights: str | None = setting(
        None, check.text, "The series that has each row's weight.", None, [Need.ROWS]
    )
    warmup: Warmup = setting(
        "auto", _warmup, "Observations (or time) to delete, or auto to find out.", "N", [Need.STEPS]
    )
    min_n: int = setting(
        MIN_N, check.count, "Keep at least this many before stopping.", "N", [Need.STOP]
    )
    max_lag1: float = setting(
        0.2,
        check.fraction,
        "Double the batches while lag-1 is above this.",
        "R",
        [Need.SERIES, Need.DOUBLING],
    )
    method: str = setting("corrected", (*METHODS,), "The interval method.", None, [Need.SERIES])
    nan_policy: NanPolicy = setting(
        "raise", ("raise", "omit"), "Refuse NaN and infinity, or skip and count them.", None
    )
    restart_on_change: bool = setting(
        False,
        check.flag,
        "With no target: estimate afresh after a change of steady state.",
        needs=[Need.NO_TARGET, Need.STOP, Need.SERIES],
    )

    def __post_init__(self) -> None:
        for name, other in (TARGET, TARGET[::-1]):  # as in `math.isclose`, one of them may be 0
            if getattr(self, name) == 0 and getattr(self, other):
                object.__setattr__(self, name, None)
        check_all(self)
        if self.warmup != "auto":
            in_unit = check.finite if self.time_weighted else partial(check.count, least=0)
            object.__setattr__(self, "warmup", in_unit("warmup", self.warmup))
        kinds = [name for name in KIND if getattr(self, name) is not None]
        if len(kinds) > 1:
            raise InputError(f"{' and '.join(kinds)} are different measures; give one of them")
        if self.time_weighted and self.quantile is not None:
            raise InputError("a time-weighted quantile is not supported; use above= or at_most=")
        if self.time_weighted and self.controls:
            raise InputError("controls are for a mean of rows, which is not time-weighted")
        if self.formula is not None and (self.time_weighted or self.source):
            raise InputError(
                "a formula names its own series, and is not time-weighted; weight by a column of "
                "durations, as in mean(level * span) / mean(span)"
            )
        if self.weights is not None:
            self._check_weighted()

    def _check_weighted(self) -> None:
        if self.formula is not None:
            raise InputError(
                "a formula takes no weights; write them into it, as in mean(w * x) / mean(w)"
            )
        if self.time_weighted:
            raise InputError("give weights or times to weight by, not both")
        for name in KIND:
            if name not in ("above", "at_most") and getattr(self, name) is not None:
                raise InputError(f"weights are for a mean or a probability, and not for {name}")

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(type(self), **given(self)), ()

    def __setstate__(self, state: dict[str, Any]) -> None:
        """For pickles that hold every field, and so cannot tell a default from a choice."""
        vars(self).update({k: v for k, v in state.items() if v != getattr(Measure, k, None)})


@dataclass(frozen=True)
class RunSettings:
    """What all measures of a run share: the joint confidence, and the budget."""

    confidence: float = setting(
        0.95, check.confidence_level, "Joint confidence of the intervals.", "P"
    )
    max_n: int | None = setting(None, check.count, "Give up after this many observations.", "N")
    max_seconds: float | None = setting(
        None, check.positive, "Give up after this long.", "S", [Need.CLOCK]
    )

    def __post_init__(self) -> None:
        check_all(self)

    @property
    def limited(self) -> bool:
        return self.max_n is not None or self.max_seconds is not None


SETTINGS = declared(Measure) | declared(RunSettings)
KIND = [name for name, it in SETTINGS.items() if it.kind]
_OF_ROWS = [name for name, it in SETTINGS.items() if Need.ROWS in it.needs]


def split(settings: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Those of a measure, and those of the run."""
    run = {name: settings[name] for name in declared(RunSettings) if name in settings}
    return {name: value for name, value in settings.items() if name not in run}, run


def overlay(below: Mapping[str, Any], above: Mapping[str, Any]) -> dict[str, Any]:
    """`above` wins, and either tolerance in it replaces the whole target."""
    if above.keys() & TARGET:
        below = {**below, **dict.fromkeys(TARGET)}
    return {**below, **above}


def target_of(rel_tol: float | None, abs_tol: float | None) -> dict[str, float]:
    """The tolerances that are given."""
    both = {"rel_tol": rel_tol, "abs_tol": abs_tol}
    return {name: value for name, value in both.items() if value is not None}


def series_of(name: str, measure: Measure) -> list[str]:
    """What the measure of this name reads."""
    if measure.formula:
        return parsed(measure.formula).series
    source = measure.source or name
    controls = measure.controls or {}
    if source in controls:
        raise InputError(f"{source!r} cannot be its own control")
    if source == measure.weights:
        raise InputError(f"{source!r} holds the weights, so it cannot be measured with them")
    if measure.weights:
        return [source, measure.weights]
    return [source, *controls]


def renamed(measure: Measure, rename: Callable[[str], str]) -> Measure:
    """The same, of series with other names."""
    if measure.formula:
        return replace(measure, formula=parsed(measure.formula).renamed(rename))
    if measure.source:
        measure = replace(measure, source=rename(measure.source))
    if measure.weights:
        measure = replace(measure, weights=rename(measure.weights))
    if measure.controls:
        controls = {rename(name): mean for name, mean in measure.controls.items()}
        measure = replace(measure, controls=controls)
    return measure


def as_mean(measure: Measure) -> Measure:
    plain: dict[str, Any] = dict.fromkeys(KIND)
    return replace(measure, **plain)


def reads_rows(measure: Measure) -> bool:
    """Whether its settings name series that are read together."""
    return any(getattr(measure, name) is not None for name in _OF_ROWS)


def needs_times(measure: Measure) -> bool:
    return measure.time_weighted or bool(measure.formula and parsed(measure.formula).has_rate)


def given_warmup(measure: Measure) -> float:
    """What the user has said to delete: nothing, if the warm-up is to be found."""
    return 0 if isinstance(measure.warmup, str) else measure.warmup


def has_target(measure: Measure) -> bool:
    return measure.rel_tol is not None or measure.abs_tol is not None


def tolerance(measure: Measure, estimate: float) -> float:
    """The largest half-width that meets the target."""
    return max((measure.rel_tol or 0) * abs(estimate), measure.abs_tol or 0)


def with_times(measure: Measure) -> Measure:
    """The time-weighted form of a measure, if it has one."""
    try:
        return replace(measure, time_weighted=True)
    except InputError:
        return measure
