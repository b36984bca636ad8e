"""What to measure and how precisely. Senseless settings are refused here, when given."""

from __future__ import annotations

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any, Literal, TypeAlias

from steadystop._errors import InputError
from steadystop.monitors._inputs import number

Warmup: TypeAlias = float | Literal["auto"]
Method: TypeAlias = Literal["corrected", "textbook"]
NanPolicy: TypeAlias = Literal["raise", "omit"]

MIN_N = 3000  # enough to see a drift of one standard deviation in 10,000 observations


@dataclass(frozen=True, kw_only=True)
class Measure:
    """One quantity in a `Study`: what it is, its target, and how it is analysed.

    By default it is the mean of the observations that are sent under its name. `source` names
    another series to read, so that one series can feed several measures.

    >>> Measure(source="wait", quantile=0.95, rel_tol=0.05).quantile
    0.95
    """

    rel_tol: float | None = None
    abs_tol: float | None = None
    source: str | None = None
    time_weighted: bool = False
    quantile: float | None = None
    at_most: float | None = None
    above: float | None = None
    warmup: Warmup = "auto"
    min_n: int = MIN_N
    max_lag1: float = 0.2
    method: Method = "corrected"
    nan_policy: NanPolicy = "raise"
    restart_on_change: bool = False

    def __post_init__(self) -> None:
        rel_tol, abs_tol = tolerances(self.rel_tol, self.abs_tol)
        clean: dict[str, Any] = {
            "rel_tol": rel_tol,
            "abs_tol": abs_tol,
            "min_n": count("min_n", self.min_n),
            "max_lag1": fraction("max_lag1", self.max_lag1),
            "warmup": self._warmup(),
        }
        for name, check in (("quantile", fraction), ("at_most", finite), ("above", finite)):
            if getattr(self, name) is not None:
                clean[name] = check(name, getattr(self, name))
        if len(kinds := [name for name in ("quantile", "at_most", "above") if name in clean]) > 1:
            raise InputError(f"{' and '.join(kinds)} are different measures; give one of them")
        if self.time_weighted and self.quantile is not None:
            raise InputError("a time-weighted quantile is not supported; use above= or at_most=")
        if self.source is not None and not (isinstance(self.source, str) and self.source):
            raise InputError(f"source must be a name, not {self.source!r}")
        _choice("method", self.method, "corrected", "textbook")
        _choice("nan_policy", self.nan_policy, "raise", "omit")
        for name in ("time_weighted", "restart_on_change"):
            _choice(name, getattr(self, name), True, False)
            clean[name] = bool(getattr(self, name))
        for name, value in clean.items():
            object.__setattr__(self, name, value)

    def _warmup(self) -> Warmup:
        if isinstance(self.warmup, str):
            _choice("warmup", self.warmup, "auto", also="a number")
            return "auto"
        if not self.time_weighted:
            return count("warmup", self.warmup, least=0)
        if finite("warmup", self.warmup) < 0:
            raise InputError(f"warmup must not be negative, but is {self.warmup!r}")
        return float(self.warmup)

    @property
    def _targeted(self) -> bool:
        return self.rel_tol is not None or self.abs_tol is not None

    def _tolerance(self, estimate: float) -> float:
        return tolerance(estimate, self.rel_tol, self.abs_tol)


@dataclass(frozen=True)
class Budget:
    max_n: int | None = None
    max_seconds: float | None = None

    def __post_init__(self) -> None:
        if self.max_n is not None:
            object.__setattr__(self, "max_n", count("max_n", self.max_n))
        if self.max_seconds is not None:
            object.__setattr__(self, "max_seconds", positive("max_seconds", self.max_seconds))


def tolerance(estimate: float, rel_tol: float | None, abs_tol: float | None) -> float:
    """The largest half-width that meets the target."""
    return max((rel_tol or 0) * abs(estimate), abs_tol or 0)


def tolerances(rel_tol: Any, abs_tol: Any) -> tuple[float | None, float | None]:
    """Check a target. As in `math.isclose`, one of the two may be 0 if the other is not."""
    if rel_tol == 0 and abs_tol:
        rel_tol = None
    if abs_tol == 0 and rel_tol:
        abs_tol = None
    return (
        None if rel_tol is None else fraction("rel_tol", rel_tol),
        None if abs_tol is None else positive("abs_tol", abs_tol),
    )


def confidence_level(value: Any) -> float:
    level = fraction("confidence", value)
    if level < 0.5:
        raise InputError(f"confidence={level:g} is below one half; did you mean {1 - level:g}?")
    return level


def finite(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(number(value)):
        raise InputError(f"{name} must be a finite number, not {value!r}")
    return float(value)


def positive(name: str, value: Any) -> float:
    if finite(name, value) <= 0:
        raise InputError(f"{name} must be above 0, not {value!r}")
    return float(value)


def fraction(name: str, value: Any) -> float:
    x = finite(name, value)
    if not 0 < x < 1:
        hint = f"; did you mean {x / 100:g}?" if 1 <= x < 100 else ""
        raise InputError(f"{name} is a fraction between 0 and 1, not {x:g}{hint}")
    return x


def count(name: str, value: Any, least: int = 1) -> int:
    if not (finite(name, value).is_integer() and least <= value <= 1e18):
        raise InputError(f"{name} must be a whole number from {least} to 1e18, not {value!r}")
    return int(value)


def callback(name: str, value: object) -> None:
    if value is not None and not callable(value):
        raise InputError(f"{name} must be a function, not {value!r}")


def _choice(name: str, value: object, *allowed: object, also: str = "") -> None:
    if value not in allowed:
        choices = " or ".join(filter(None, [*map(repr, allowed), also]))
        raise InputError(f"{name} must be {choices}, not {value!r}")
