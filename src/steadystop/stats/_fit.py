"""What the procedure finds in one series, before any confidence level or target is applied."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum, auto


class Problem(Enum):
    """Why no interval can be given."""

    SHORT = auto()
    CONSTANT = auto()
    STUCK = auto()  # it varied, and then stopped varying
    OVERFLOW = auto()
    WARMUP = auto()
    TREND = auto()
    CORRELATED = auto()
    SKEWED = auto()
    DISAGREE = auto()


@dataclass(slots=True)
class Fit:
    """Lengths are in the unit of the cells. With a problem, the figures are provisional."""

    problem: Problem | None
    mean: float | None = None
    deleted: float = 0
    kept: float = 0
    error: float = 0.0  # standard error of the mean
    df: float = 1.0
    skew: float = 0.0  # of the mean, not of the observations
    spread: float = 0.0  # standard deviation of the observations
    batch_size: float | None = None
    batches: int | None = None
    lag1: float | None = None
    growth: float = 2.0  # how many times longer the run must be for the problem to end, roughly
    culprits: tuple[str, ...] = ()  # streams that disagree
