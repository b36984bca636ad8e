"""The data that every face is given, in each of the forms that users have."""

import copy
import pickle
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd
import polars as pl

from steadystop import Measure
from tests.conformance.kinds import KINDS, y

ROWS = 240
EPOCH = np.datetime64("2024-03-01T00:00:00")


class Form(NamedTuple):
    """How a column with NaN at its gaps is handed over; and such a cell in a file, if it can be."""

    column: Callable
    cell: str | None = None


def listed(gap):
    return lambda values: [gap if np.isnan(value) else value for value in values.tolist()]


def masked(values):
    return np.ma.array(np.nan_to_num(values, nan=-999), mask=np.isnan(values))


FORMS = {
    "NaN": Form(np.array, "nan"),
    "infinity": Form(lambda values: np.nan_to_num(values, nan=np.inf), "inf"),
    "None": Form(listed(None), ""),
    "text": Form(listed("lost"), "lost"),
    "pd.NA": Form(lambda values: pd.Series(values).astype("Float64"), "NA"),
    "pd.NA in a list": Form(listed(pd.NA)),
    "NaT": Form(listed(pd.NaT)),
    "null": Form(lambda values: pl.Series(values, nan_to_null=True)),
    "mask": Form(masked),
    "masked items": Form(lambda values: list(masked(values))),
}
CLOCKS = {  # from whole seconds
    "numbers": lambda seconds: seconds.astype(float),
    "dates in s": lambda seconds: EPOCH + seconds.astype("m8[s]"),
    "dates in ns": lambda seconds: (EPOCH + seconds.astype("m8[s]")).astype("M8[ns]"),
    "durations in ms": lambda seconds: seconds.astype("m8[s]").astype("m8[ms]"),
    "pandas' dates": lambda seconds: pd.Series(
        pd.to_datetime(seconds, unit="s", origin="2024-03-31", utc=True).tz_convert("Europe/Paris")
    ),
    "Python's dates": lambda seconds: (EPOCH + seconds.astype("m8[s]")).tolist(),
}


def saved(subject, folder):
    subject.save(folder / "checkpoint")
    return type(subject).load(folder / "checkpoint")


def resumed(subject, folder):
    """A budget of one observation stops it at once, and what comes after that is kept."""
    subject.resume()
    return subject


BREAKS = {
    "none": lambda subject, folder: subject,
    "deep copy": lambda subject, folder: copy.deepcopy(subject),
    "pickle": lambda subject, folder: pickle.loads(pickle.dumps(subject)),
    "checkpoint": saved,
    "resume": resumed,
}


@dataclass(frozen=True)
class Case:
    """One set of data, and the way in which it comes."""

    gaps: bool = False
    form: Form = FORMS["NaN"]
    nan_policy: str = "raise"
    clock: str = "numbers"
    streams: int = 1
    chunk: int = 100
    pause: str = "none"  # what happens after the first chunk
    warmup: int = 7
    rows: int = ROWS
    settings: dict = field(default_factory=dict)  # more, for every measure
    run: dict = field(default_factory=dict)  # of the run

    def columns(self, stream):
        """Floats, with NaN at gaps. The series have theirs in different rows, the first too."""
        rng = np.random.default_rng([1, stream])
        noise = np.convolve(rng.normal(size=self.rows + 2), [0.6, 0.5, 0.4], "valid")
        found = {"y": rng.uniform(1, 3, self.rows)}
        found["x"] = (np.exp(1 + noise / 4) + found["y"]).round(6)
        found["y"] = found["y"].round(6)
        if self.gaps:
            lot = rng.integers(6, size=self.rows)
            lot[:2] = 0, 1
            found["x"][lot == 0] = np.nan
            found["y"][lot == 1] = np.nan
        return found

    def seconds(self, stream):
        return np.random.default_rng([2, stream]).integers(1, 5, self.rows).cumsum()

    def given(self, stream):
        """The columns in the user's form, and their times."""
        columns = {name: self.form.column(it) for name, it in self.columns(stream).items()}
        return columns, CLOCKS[self.clock](self.seconds(stream))

    def parts(self):
        return [slice(start, start + self.chunk) for start in range(0, self.rows, self.chunk)]

    def kept(self, name, stream, part=slice(None), by_place=False, together=None):
        """What the manual says is left for a kind: whole rows, after the warm-up.

        That counts observations, or in a series that a model returns, it goes `by_place`.
        A row is whole if it has the series `together`, which by default are all of the kind's.
        """
        rows = {series: values[part] for series, values in self.columns(stream).items()}
        times = self.seconds(stream)[part].astype(float)
        rows["span"] = np.diff(times, prepend=times[0])
        whole = np.isfinite([rows[series] for series in together or KINDS[name].series]).all(0)
        rows = {series: values[whole] for series, values in rows.items()}
        if "level" not in KINDS[name].traits:
            start = whole[: self.warmup].sum() if by_place else self.warmup
            return {series: values[start:] for series, values in rows.items()}
        ends = np.maximum(times[whole], times[whole][0] + self.warmup)
        return rows | {"held": np.diff(ends, append=ends[-1])}

    def omitted(self, name):
        columns = [self.columns(stream) for stream in range(self.streams)]
        gaps = [np.isnan([it[series] for series in KINDS[name].series]).any(0) for it in columns]
        return int(np.sum(gaps))

    def keywords(self, name, kept):
        """The settings of a kind's measure. `kept` is what its face should keep."""
        settings = {**KINDS[name].settings, "warmup": self.warmup, "nan_policy": self.nan_policy}
        if "controls" in settings:
            settings["controls"] = {"y": float(kept.mean(y))}
        return settings | self.settings


def measure(keywords):
    """One that reads "x" under any name."""
    return Measure(**keywords) if "formula" in keywords else Measure(source="x", **keywords)
