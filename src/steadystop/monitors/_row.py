"""The short cut for one row whose names and stream are known."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from steadystop.inputs._numbers import MAX_TIME, number
from steadystop.measures._accumulator import intake
from steadystop.measures._rows import note_time
from steadystop.measures.kinds import kind_of
from steadystop.monitors._intake import MeasureState


class RowRoute:
    def __init__(self, states: list[MeasureState], stream: str) -> None:
        self.states = states
        kinds = [kind_of(state.rule.measure) for state in states]
        self._readers = [
            (s, k, k.timed, s.accumulators[stream]) for s, k in zip(states, kinds, strict=True)
        ]

    def add(self, row: Mapping[str, Any], time: Any) -> bool:
        """Add an ordinary row. False, with nothing changed, for any other."""
        values = {name: x if type(x) is float else number(x) for name, x in row.items()}
        t, ready = math.nan if time is None else number(time), []
        for state, kind, timed, accumulator in self._readers:
            last = intake(accumulator)[2] if timed else None
            if last is not None and not -MAX_TIME <= last <= t <= MAX_TIME:
                return False
            read = {name: values[name] for name in state.row or [kind.measure.source or state.name]}
            span = None if last is None else t - last
            ready.append(kind.of_row(read, span) if state.row else [*read.values()])
            if not all(map(math.isfinite, [*read.values(), *ready[-1]])):
                return False
        for (state, _, timed, accumulator), numbers in zip(self._readers, ready, strict=True):
            if not state.row:
                accumulator.update(*[t] * timed, *numbers)
            else:
                accumulator.add_row(np.array(numbers))
                if timed:
                    note_time(accumulator, t)
            state.n += 1
        return True
