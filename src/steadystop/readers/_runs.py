"""Where one run ends and another begins, and which rows a restart has written twice."""

import math
from collections.abc import Hashable, Iterator

import numpy as np
from numpy.typing import NDArray

from steadystop._errors import InputError
from steadystop.readers._block import Floats, Ints
from steadystop.readers._columns import ColumnSelection, ReadRequest
from steadystop.readers._notes import REPEATED, Notes

MAX_RUNS = 100_000
_REMEMBERED = 4096  # changes of stride
_ORDERLY = 20  # so many steps in order are no accident
_LONG = 50  # a first column that starts again sooner may be an index within each step


class _Steps:
    """The ascending steps of a run, kept as the places where their stride changes."""

    def __init__(self) -> None:
        self.count = 0  # of different steps
        self.first = self.last = math.nan
        self.strict = True  # no step has come twice
        self.stride = math.inf  # the shortest
        self._latest = math.nan  # stride
        self._bends = np.empty((2, 0))  # each with its step and its position

    def extend(self, steps: Floats) -> None:
        if not self.count:
            self.first = self.last = float(steps[0])
            self.count, steps = 1, steps[1:]
        if not len(steps):
            return
        strides = np.empty_like(steps)
        strides[0] = steps[0] - self.last
        np.subtract(steps[1:], steps[:-1], out=strides[1:])
        if not (shortest := strides.min()) > 0:
            self.strict = False
            steps, strides = steps[strides > 0], strides[strides > 0]
            if not len(steps):
                return
            shortest = strides.min()
        if not shortest == strides.max() == self._latest:
            even = np.abs(np.diff(strides, prepend=self._latest)) <= 1e-7 * strides
            at = np.flatnonzero(~even)[-_REMEMBERED:]
            bends = np.where(at > 0, steps[at - 1], self.last), at + self.count - 1
            self._bends = np.hstack([self._bends, bends])[:, -_REMEMBERED:]
        self.stride, self._latest = min(self.stride, shortest), strides[-1]
        self.count, self.last = self.count + len(steps), float(steps[-1])

    @property
    def regular(self) -> bool:
        return self._bends.shape[1] == 1

    @property
    def on_grid(self) -> bool:
        """Whether the steps are evenly spaced but for a few gaps, unlike the times of events."""
        return self.count * self.stride >= 0.75 * (self.last - self.first)

    def contain(self, steps: Floats) -> NDArray[np.bool_]:
        known, positions = np.append(self._bends, [[self.last], [self.count - 1]], axis=1)
        at = np.interp(steps, known, positions, left=0.5, right=0.5)
        return np.asarray(np.abs(at - at.round()) < 1e-6)


class _Run:
    def __init__(self, number: int) -> None:
        self.number = number
        self.steps = _Steps()
        self.trusted = True  # its counter behaves like one
        self.strays = 0  # rows out of order
        self.replaying = False  # a restart is going over steps that were read already
        self.header = self.file = 0  # those of its latest row


class Runs:
    """Follows the counter of each label."""

    def __init__(self, request: ReadRequest, notes: Notes) -> None:
        self._request, self._notes = request, notes
        self._runs: dict[Hashable, _Run] = {}
        self.count = 0
        self.headers = self.files = 0
        self.counter = ""  # the name of one that has proved itself

    def end_all(self) -> None:
        self._runs.clear()

    def renumber(self) -> None:
        """The counter was reset, but the same series goes on."""
        for run in self._runs.values():
            run.steps, run.replaying = _Steps(), False

    def sort(
        self, label: Hashable, selection: ColumnSelection, values: Floats, lines: Ints
    ) -> Iterator[tuple[int, slice | Ints]]:
        """The rows of one label that count, each stretch with the number of its run."""
        run = self._runs.get(label) or self._start(label)
        counter = None if selection.counter is None else values[selection.counter]
        if run.file != self.files and (
            counter is None or not self._goes_on(run, selection, counter[0])
        ):
            run = self._start(label)
        start = 0
        if counter is not None and run.trusted:
            onward = np.greater if selection.hints.counter else np.greater_equal
            good = onward(counter[1:], counter[:-1])
            ends = [] if good.all() else (np.flatnonzero(~good) + 1).tolist()
            for end in (*ends, len(lines)):
                while start < end and run.trusted:
                    line = int(lines[start])
                    if self._starts_again(run, selection, float(counter[start]), line):
                        run.steps, run.replaying = _Steps(), False
                        # Labels that the user points to say for themselves what a replication is.
                        run = run if self._request.replication else self._start(label)
                    run.header, run.file = self.headers, self.files
                    if not run.trusted:
                        break
                    if run.replaying:
                        old = start + np.searchsorted(counter[start:end], run.steps.last, "right")
                        # No stretch of time can be lived twice, whatever its steps.
                        new = ~run.steps.contain(counter[start:old]) & (selection.time is None)
                        self._notes.skip(REPEATED, line, count=int((~new).sum()))
                        yield run.number, start + np.flatnonzero(new)
                        start, run.replaying = int(old), old == end
                    elif counter[start] < run.steps.last:
                        yield run.number, slice(start, start + 1)
                        start += 1
                        continue
                    if start < end:
                        run.steps.extend(counter[start:end])
                        yield run.number, slice(start, end)
                    start = end
                if not run.trusted:
                    break
            if run.trusted and (not selection.guessed or run.steps.count >= 8):
                self.counter = selection.counter_name
        run.file = self.files
        yield run.number, slice(start, None)

    def _start(self, label: Hashable) -> _Run:
        if self.count == MAX_RUNS:
            raise InputError(f"more than {MAX_RUNS:,} runs in one input, which is the limit.")
        run = self._runs[label] = _Run(self.count)
        run.header, run.file = self.headers, self.files
        self.count += 1
        return run

    def _goes_on(self, run: _Run, selection: ColumnSelection, step: float) -> bool:
        """Whether the first row of another file continues a run."""
        steps = run.steps
        if not run.trusted or not steps.count or (selection.guessed and not _is_even(steps)):
            return False
        if step > steps.last or (step == steps.last > steps.first):
            return True
        if not step > steps.first or _is_start(steps, step):
            return False
        if steps.contain(np.array(step)):
            return True
        if step == round(step) and steps.stride >= 1 and not steps.regular:
            raise InputError(
                f"it begins at {selection.counter_name!r} {step:g}, in a gap that the files "
                "before it leave. Give the parts of a run in order."
            )
        return False

    def _starts_again(self, run: _Run, selection: ColumnSelection, step: float, line: int) -> bool:
        """Judge the step that follows the run's last one."""
        steps = run.steps
        announced = run.header != self.headers or bool(selection.hints.counter)
        if not math.isfinite(step):
            run.trusted = False
        elif step == steps.last:
            run.replaying |= (
                announced and steps.strict and (not selection.guessed or _is_even(steps))
            )
        if not (run.trusted and step < steps.last):
            return False
        seen = bool(steps.contain(np.array(step)))
        if selection.guessed and not (_is_even(steps) and (announced or steps.count >= _LONG)):
            run.trusted = False
            if steps.count < _ORDERLY:
                return False
        elif run.replaying and step > steps.first and not announced:
            return False
        elif announced:
            if _is_start(steps, step):
                return True
            run.replaying = seen or not steps.on_grid or selection.time is not None
        elif step == steps.first and (steps.regular or steps.count >= 4):
            if steps.count > 2 or steps.first in (0, 1):
                return True
        elif steps.count >= _ORDERLY:
            if not steps.on_grid and _is_start(steps, step):
                return True
            run.replaying = seen and steps.strict
        if not run.replaying:
            run.strays += 1
            run.trusted &= run.strays == 1 and steps.count >= _ORDERLY
            self._notes.add(
                f"{selection.counter_name!r} goes back at {self._notes.place(line)}, and the rows "
                "are kept in their order; if they are of several runs, use --replication-column",
                about="order",
            )
        return False


def _is_even(steps: _Steps) -> bool:
    return steps.count >= 3 and (steps.regular or (steps.on_grid and steps.count >= _ORDERLY))


def _is_start(steps: _Steps, step: float) -> bool:
    """Whether another run would begin there. Times of events begin near one point, not at it."""
    if steps.on_grid or (steps.stride >= 1 and steps.contain(np.array(step))):
        return step <= steps.first + (steps.stride if steps.count >= _ORDERLY else 0)
    return step <= steps.first + (steps.last - steps.first) / 4
