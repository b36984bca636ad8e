"""Welch's procedure: find the warm-up from the average of several replications."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from steadystop._errors import InputError
from steadystop.inputs._arrays import read_array
from steadystop.inputs._observations import usable_values
from steadystop.settings._values import confidence_level, count
from steadystop.stats._cells import Floats
from steadystop.stats._ensemble import moving_average, settles_at
from steadystop.stats._interval import t_quantile

_SHORTEST = 10


@dataclass(frozen=True, kw_only=True, eq=False)
class Ensemble:
    """What `welch` returns. The arrays are read-only, with a value for each observation index.

    `low` and `high` are the pointwise interval about `average`. `deletion` is None if the average
    has not levelled off. `longer` says whether further effort should go into longer replications
    rather than more of them, and `advice` says so in words.
    """

    average: Floats = field(repr=False)
    smoothed: Floats = field(repr=False)
    low: Floats = field(repr=False)
    high: Floats = field(repr=False)
    window: int
    deletion: int | None
    replications: int
    length: int
    confidence: float
    longer: bool
    warning: str | None
    advice: str

    def __post_init__(self) -> None:
        for array in (self.average, self.smoothed, self.low, self.high):
            array.flags.writeable = False

    def to_dict(self) -> dict[str, Any]:
        """The fields other than the arrays, fit for JSON."""
        return {k: v for k, v in vars(self).items() if not isinstance(v, np.ndarray)}

    def __str__(self) -> str:
        rows = {
            "data": f"{self.replications:,} replications of {self.length:,} observations",
            "window": f"{self.window:,} on each side",
            "deletion": "none found" if self.deletion is None else f"{self.deletion:,}",
            "warning": self.warning,
            "advice": self.advice,
        }
        return "\n".join(f"{label:<9} {text}" for label, text in rows.items() if text)

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))


def welch(
    ensemble: Iterable[Iterable[float]] | Mapping[Any, Iterable[float]],
    window: int | None = None,
    confidence: float = 0.95,
    *,
    deletion: int | None = None,
) -> Ensemble:
    """Average replications index by index, and suggest how many observations to delete.

    `ensemble` has a series for each replication: the rows of an array, a list, or the values of a
    mapping. All are cut to the shortest. Give `deletion` to have your own choice judged.
    `window` is the moving average's reach on each side, and `confidence` that of the band.

    >>> import numpy as np
    >>> noise = np.random.default_rng(1).normal(size=(20, 2000))
    >>> found = welch(noise + 5 * np.exp(-np.arange(2000) / 10))
    >>> 30 < found.deletion < 150, found.longer
    (True, False)
    """
    confidence = confidence_level("confidence", confidence)
    runs = _stack(ensemble)
    replications, length = runs.shape
    unit = 2.0 ** (math.frexp(np.abs(runs).max())[1] - 1)  # so that no square overflows
    runs /= unit
    if deletion is None:
        deletion = settles_at(runs)
    else:
        deletion = count("deletion", deletion, least=0)
        if deletion >= length:
            raise InputError(f"deletion={deletion} leaves nothing of {length:,} observations")
    if window is None:
        window = _default_window(deletion, length)
    else:
        window = count("window", window, least=0)
        if window > length // 2:
            raise InputError(f"window={window} is more than half of the {length:,} observations")
    average = runs.mean(axis=0)
    t = t_quantile(replications - 1, confidence)
    half_width = runs.std(axis=0, ddof=1) * t / replications**0.5
    warning, advice = _advise(deletion, replications, length)
    return Ensemble(
        average=average * unit,
        smoothed=moving_average(average, window) * unit,
        low=(average - half_width) * unit,
        high=(average + half_width) * unit,
        window=window,
        deletion=deletion,
        replications=replications,
        length=length,
        confidence=confidence,
        longer=warning is not None,
        warning=warning,
        advice=advice,
    )


def _default_window(deletion: int | None, length: int) -> int:
    transient = deletion or length
    widest = max(transient // 4, 10)  # a window much wider than the transient would smear it
    return max(min(length // 20, widest), 1)


def _advise(deletion: int | None, replications: int, length: int) -> tuple[str | None, str]:
    if deletion is None:
        return (
            "The average has not levelled off in the first half of the replications.",
            f"Make them longer, say {4 * length:,} observations each; if it still does not "
            "level off, check that the model has a steady state.",
        )
    if length - deletion < 10 * deletion:
        return (
            f"Only {length - deletion:,} observations are kept after deleting {deletion:,}, less "
            "than ten times as many, so some bias may be left.",
            f"Make the replications longer, {11 * deletion:,} observations or more; adding "
            "replications would narrow the interval around the same bias.",
        )
    advice = "The replications are long enough; for a narrower interval, run more of them"
    if replications >= 25 and deletion:  # beyond this, Student's t has little left to gain
        advice += f", or save the {deletion / length:.1%} spent on warm-ups with longer ones"
    return None, f"{advice}."


def _stack(ensemble: Any) -> Floats:
    if isinstance(ensemble, Mapping):
        ensemble = ensemble.values()
    elif hasattr(ensemble, "__array__"):  # iterating a DataFrame would give its labels
        whole = read_array(ensemble)
        ensemble = np.atleast_1d(whole.floats if whole.given is None else whole.given)
    if not isinstance(ensemble, Iterable):
        raise InputError(f"expected a series for each replication, not {ensemble!r}")
    rows = []
    units: dict[str, str] = {}
    for index, series in enumerate(ensemble):
        try:
            values = usable_values(series, omit=False, units=units)
            if len(values) < _SHORTEST:
                raise InputError(f"{_SHORTEST} observations are needed, and it has {len(values)}")
        except InputError as error:
            cause = str(error).partition("; nan_policy")[0]  # omitting would shift the indices
            raise InputError(f"replication {index}: {cause}") from None
        rows.append(values)
    if len(rows) < 2:
        raise InputError(f"an ensemble needs at least 2 replications, not {len(rows)}")
    length = min(map(len, rows))
    return np.array([row[:length] for row in rows])
