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


class Turn(Enum):
    GOES_ON = "the same series goes on"
    NEW_RUN = "another replication begins"
    RESTART = "steps that were read come again"
    DISORDER = "the column is no counter, or the rows are not in its order"


class Clock:
    def __init__(self) -> None:
        self.count = 0  # of different steps
        self.first = self.last = math.nan
        self.stride = math.inf  # the shortest
        self.strict = True  # no step has come twice

    def extend(self, steps: Floats) -> None:
        """Add steps that do not go back."""
        if not len(steps):
            return
        if not self.count:
            self.first = self.last = float(steps[0])
            self.count, steps = 1, steps[1:]
        for moves in steps[:1] - self.last, np.diff(steps):
            shortest = moves.min(initial=math.inf)
            if shortest == 0:
                self.strict = False
                moves = moves[moves > 0]
                shortest = moves.min(initial=math.inf)
            self.count += len(moves)
            self.stride = min(self.stride, float(shortest))
        if len(steps):
            self.last = float(steps[-1])

    @property
    def even(self) -> bool:
        """Whether the steps are evenly spaced, but for rounding or, among many, a few gaps."""
        slack = 0.33 if self.count >= _ORDERLY else 0.02
        return self.count >= 2 and self._unevenness() <= slack

    def had(self, steps: Floats) -> NDArray[np.bool_]:
        """Which of these steps within its range were read. Of uneven ones, any may have been."""
        if not self.even:
            return np.ones(len(steps), bool)
        strides = (self.last - steps) / self.stride
        rounding = 0.02 + np.abs(strides) * self._unevenness()
        return np.asarray(np.abs(strides - strides.round()) <= rounding)

    def _unevenness(self) -> float:
        """By what share the mean stride is longer than the shortest."""
        return (self.last - self.first) / ((self.count - 1) * self.stride) - 1

    def is_clock(self, counts: Counts, announced: bool) -> bool:
        """A column that counts by ones may be an age or a position, unless its name agrees."""
        if counts != Counts.PERHAPS:
            return True
        if announced:
            return self.even and self.count >= 3
        return self.even and self.strict and self.count >= _LONG and self.stride != 1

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
        if not self.even:
            stays_back = self.count >= _ORDERLY and (ahead[:4] < self.last).all()
            in_order = stays_back and (np.diff(ahead[:4]) >= 0).all()
            if in_order and starts:
                return Turn.NEW_RUN
            replays = in_order and self.strict and counts == Counts.STEPS
            return Turn.RESTART if replays else Turn.DISORDER
        if not self.strict and self.count < 4:
            return Turn.DISORDER
        moves = np.diff(ahead)
        in_stride = (moves > 0) & (moves < 1.5 * self.stride)
        if not self.strict:
            in_stride |= moves == 0
        if starts and (step == self.first or len(ahead) > 1):
            comes_round = (moves < 0) & (ahead[1:] == self.first)
            repeats = (in_stride | comes_round).all()
            return Turn.NEW_RUN if repeats and self.count + len(ahead) >= 10 else Turn.DISORDER
        replayed = in_stride[ahead[:-1] < self.last]
        if self.strict and self.count >= _ORDERLY and len(replayed) and replayed.all():
            return Turn.RESTART
        return Turn.DISORDER
