"""The steps of one run so far, and what a step that goes back means."""

import math
from enum import Enum

import numpy as np
from numpy.typing import NDArray

from steadystop.readers._block import Floats
from steadystop.readers.table._columns import Counts

AHEAD = 8  # rows that show whether a counter goes on in order
_ORDERLY = 20  # so many steps in order are no accident
_LONG = 50
_REMEMBERED = 1024  # gaps


class Turn(Enum):
    GOES_ON = "the same series goes on"
    NEW_RUN = "another replication begins"
    RESTART = "steps that were read come again"
    DISORDER = "the column is no counter, or the rows are not in its order"


class Clock:
    def __init__(self, proved: bool = False) -> None:
        self.proved = proved  # it has started again before
        self._gaps = np.empty((0, 2))  # the steps on either side of each move that is long
        self.count = 0  # of different steps
        self.first = self.last = math.nan
        self.stride = math.inf  # the shortest
        self.strict = True  # no step has come twice

    def extend(self, steps: Floats) -> None:
        """Add steps that do not go back."""
        if len(steps) and not self.count:
            self.first = self.last = float(steps[0])
            self.count, steps = 1, steps[1:]
        if not len(steps):
            return
        moves = np.empty(len(steps))
        moves[0] = steps[0] - self.last
        np.subtract(steps[1:], steps[:-1], out=moves[1:])
        self.last = float(steps[-1])
        if moves.min() == 0:
            self.strict = False
            steps, moves = steps[moves > 0], moves[moves > 0]
        self.count += len(moves)
        if moves.max(initial=0) >= 1.5 * min(self.stride, moves.min(initial=math.inf)):
            long = moves >= 1.5 * np.minimum.accumulate(np.append(self.stride, moves))[1:]
            gaps = np.column_stack([steps[long] - moves[long], steps[long]])
            self._gaps = np.vstack([self._gaps, gaps])[-_REMEMBERED:].copy()
        self.stride = min(self.stride, float(moves.min(initial=math.inf)))

    @property
    def even(self) -> bool:
        """Whether the steps are evenly spaced, but for rounding or, among many, a few gaps."""
        slack = 0.33 if self.count >= _ORDERLY else 0.02
        return self.count >= 2 and self._unevenness() <= slack

    @property
    def rounding(self) -> float:
        """By how much two calculations of one step may differ."""
        return 0.02 * self.stride if self.count > 1 else 0

    def had(self, steps: Floats) -> NDArray[np.bool_]:
        """Which of these steps in its range were read, as far as its gaps and its stride tell."""
        passed = np.searchsorted(self._gaps[:, 0], steps - self.rounding)
        in_gap = passed > np.searchsorted(self._gaps[:, 1], steps + self.rounding, "right")
        if not self.even:
            return ~in_gap
        strides = (self.last - steps) / self.stride
        off_stride = np.abs(strides - strides.round()) > 0.02 + np.abs(strides) * self._unevenness()
        return np.asarray(~(in_gap | off_stride))

    def _unevenness(self) -> float:
        """By what share the mean stride is longer than the shortest."""
        return (self.last - self.first) / ((self.count - 1) * self.stride) - 1

    def is_clock(self, counts: Counts, announced: bool) -> bool:
        """A column that counts by ones may be an age or a position, unless its name agrees."""
        if counts.is_named:
            return True
        if announced:
            return self.even and self.count >= 3
        by_ones = self.stride == 1 and counts != Counts.UNNAMED
        return self.even and self.strict and self.count >= _LONG and not by_ones

    def is_start(self, step: float, counts: Counts) -> bool:
        """Whether another run would begin there. Times of events begin near a point, not at it."""
        if counts == Counts.TIME and not self.even:
            return step <= self.first + (self.last - self.first) / 4
        return step <= self.first + (self.stride if self.count >= _ORDERLY else 0)

    def turn(self, ahead: Floats, counts: Counts, announced: bool) -> Turn:
        """What it means that the next steps begin at or below the last one.

        They are `announced` if they stand under a new header, or the format names the counter.
        """
        step = float(ahead[0])
        if step == self.last:
            written_twice = announced and self.strict and self.is_clock(counts, announced)
            return Turn.RESTART if written_twice else Turn.GOES_ON
        if not self.is_clock(counts, announced):
            return Turn.DISORDER
        starts = self.is_start(step, counts)
        if announced:
            return Turn.NEW_RUN if starts else Turn.RESTART
        if starts and self._begins_anew(ahead):
            return Turn.NEW_RUN
        return Turn.RESTART if not starts and self._replays(ahead, counts) else Turn.DISORDER

    def _begins_anew(self, ahead: Floats) -> bool:
        """Whether steps from its start go on as its own did."""
        if not self.even:
            stays_back = self.count >= _ORDERLY and (ahead[:4] < self.last).all()
            return bool(stays_back and (np.diff(ahead[:4]) >= 0).all())
        if not self.strict and self.count < 4:
            return False
        moves = np.diff(ahead)
        in_stride = (moves > 0) & (moves < 1.5 * self.stride)
        if not self.strict:
            in_stride |= moves == 0
        comes_round = (moves < 0) & (ahead[1:] == self.first)
        enough = self.proved or self.count + len(ahead) >= 10
        near_enough = ahead[0] == self.first or len(ahead) > 1
        return bool((in_stride | comes_round).all() and enough and near_enough)

    def _replays(self, ahead: Floats, counts: Counts) -> bool:
        """Whether steps that were read come again one by one: four, or all up to the last."""
        if not self.strict or self.count < _ORDERLY:
            return False
        again = ahead[:4][ahead[:4] <= self.last]
        moves = np.diff(again)
        in_order = (moves > 0).all() and (not self.even or (moves < 1.5 * self.stride).all())
        complete = len(again) == len(ahead[:4]) > 1 or again[-1] == self.last
        forgotten = len(self._gaps) == _REMEMBERED and again[0] < self._gaps[0, 0]
        known = counts == Counts.STEPS or not forgotten
        return bool(in_order and complete and known and self.had(again).all())
