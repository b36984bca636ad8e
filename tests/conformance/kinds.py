"""Every kind of measure, and its value by plain numpy."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np


class OneRun:
    """Rows that were kept, of one stream or of several. Each is a dict of columns.

    Beside the series they have "span", the time since the row before, and "held", the time until
    the next that was kept.
    """

    def __init__(self, parts):
        self.parts = parts

    def column(self, term):
        return np.concatenate([term(rows) for rows in self.parts])

    def mean(self, term):
        return self.column(term).mean()

    def var(self, term):
        return self.column(term).var(ddof=1)

    def quantile(self, term, p):
        return np.quantile(self.column(term), p, method="inverted_cdf")

    def rate(self, term):
        return self.column(term).sum() / self.column(lambda rows: rows["span"]).sum()

    def weighted(self, term):
        return np.average(self.column(term), weights=self.column(y))

    def time_average(self, term):
        return np.average(self.column(term), weights=self.column(lambda rows: rows["held"]))


class ManyRuns:
    """The same for replications, each of which counts once however many rows it has."""

    def __init__(self, parts):
        self.runs = [OneRun([rows]) for rows in parts]

    def mean(self, term):
        return np.mean([run.mean(term) for run in self.runs])

    def var(self, term):
        within = np.mean([run.column(term).var() for run in self.runs])
        return within + np.var([run.mean(term) for run in self.runs], ddof=1)

    def weighted(self, term):
        """Here each counts by the sum of its weights."""
        return OneRun([run.parts[0] for run in self.runs]).weighted(term)

    def time_average(self, term):
        return np.mean([run.time_average(term) for run in self.runs])


def x(rows):
    return rows["x"]


def y(rows):
    return rows["y"]


class KindCase(NamedTuple):
    """`traits` say what a face must be able to do for it."""

    settings: dict
    value: Callable
    series: str = "x"
    traits: frozenset = frozenset()


def kind(settings, value, series="x", traits=""):
    return KindCase(settings, value, series, frozenset(traits.split()))


KINDS = {
    "mean": kind({}, lambda kept: kept.mean(x)),
    "above": kind({"above": 5.5}, lambda kept: kept.mean(lambda r: x(r) > 5.5), traits="event"),
    "at most": kind({"at_most": 4}, lambda kept: kept.mean(lambda r: x(r) <= 4), traits="event"),
    "quantile": kind({"quantile": 0.8}, lambda kept: kept.quantile(x, 0.8), traits="quantile"),
    "time average": kind(
        {"time_weighted": True}, lambda kept: kept.time_average(x), traits="level times"
    ),
    "time fraction": kind(
        {"time_weighted": True, "above": 5.5},
        lambda kept: kept.time_average(lambda r: x(r) > 5.5),
        traits="event level times",
    ),
    "square": kind(
        {"formula": "mean(x * x)"}, lambda kept: kept.mean(lambda r: x(r) ** 2), traits="rows"
    ),
    "deviation": kind({"formula": "sqrt(var(x))"}, lambda kept: kept.var(x) ** 0.5, traits="rows"),
    "weighted": kind(
        {"formula": "mean(y**2 * log(x) * (x > 3)) / mean(y)"},
        lambda kept: kept.mean(lambda r: y(r) ** 2 * np.log(x(r)) * (x(r) > 3)) / kept.mean(y),
        "xy",
        "rows",
    ),
    "rate": kind(
        {"formula": "rate(x) / mean(y)"},
        lambda kept: kept.rate(lambda r: x(r) * (r["span"] > 0)) / kept.mean(y),
        "xy",
        "rows times",
    ),
    "weights": kind({"weights": "y"}, lambda kept: kept.weighted(x), "xy", "rows"),
    "weighted event": kind(
        {"weights": "y", "above": 5.5},
        lambda kept: kept.weighted(lambda r: x(r) > 5.5),
        "xy",
        "event rows",
    ),
    # The stated mean is set to that of the kept rows. So whatever its slope, the control moves
    # the estimate only if the wrong rows were kept.
    "controlled": kind({"controls": {"y": 0}}, lambda kept: kept.mean(x), "xy", "rows"),
}
