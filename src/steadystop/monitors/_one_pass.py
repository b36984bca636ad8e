"""Adding a long array to a `Monitor`, while reading it from memory only once.

A batch is checked whole before any of it is added, which reads it twice, and reading is all that
it costs. Here it is added unchecked to a copy of the cells, which shows whether it was finite. The
copy counts only if nothing came of it but further checks; all else is left to the run engine.
"""

from steadystop.inputs._finite import all_finite
from steadystop.measures._accumulator import NEVER, MeanAccumulator
from steadystop.measures._memory import summarize
from steadystop.monitors._engine import RunEngine
from steadystop.settings._measure import has_target
from steadystop.stats._cells import Floats

FITS_IN_CACHE = 32_768  # values, for which a second reading costs less than the copy


def add_in_one_pass(monitor: MeanAccumulator, run: RunEngine, values: Floats) -> bool:
    """False, with nothing changed, at a gap, a stop, a search for a change or the budget's end."""
    state = run.states[""]
    start = monitor._n
    end = start + len(values)
    due = NEVER if run.stopped else state.due
    if not run.stopped and (end >= run.max_n or (end >= due and not has_target(state.measure))):
        return False
    in_warmup = max(int(monitor._skip) - start, 0)  # these never reach a cell
    if not all_finite(values[:in_warmup]):
        return False
    trial = MeanAccumulator(monitor._skip)
    trial._copy_cells(monitor)
    while trial._n < end:
        trial._add([values[trial._n - start : max(due, trial._n + 1) - start]], None)
        if not trial._is_finite():
            return False
        if trial._n >= due:
            following = state.rule.due(state.rule.analyze({"": summarize(trial)}))
            if following is None:
                return False
            due = following
    monitor._copy_cells(trial)
    if not run.stopped:
        state.due = due
    return True
