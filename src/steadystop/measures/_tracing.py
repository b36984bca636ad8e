"""Records what a kind does to a row, so that the compiled paths can do the same."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from steadystop.measures._program import Slot, Step, TermProgram
from steadystop.measures.kinds._kind import Kind


class _Traced(NDArrayOperatorsMixin):
    """Stands in for a value. Arithmetic on it, and numpy's functions of it, add to `steps`."""

    def __init__(self, slot: Slot, steps: list[Step], series: Iterable[int] = ()) -> None:
        self.slot = slot
        self.steps = steps
        self.series = frozenset(series)  # the indices of those that it is made from

    def __array_ufunc__(self, function: np.ufunc, method: str, *operands: Any, **_: Any) -> _Traced:
        step = Step(function, [_slot(operand) for operand in operands])
        self.steps.append(step)
        series = [index for operand in operands for index in _series(operand)]
        return _Traced(step.result, self.steps, series)


class _TracedRow(NamedTuple):
    values: list[_Traced]
    span: _Traced


@np.errstate(all="ignore")  # of the constants in a formula
def trace(kind: Kind, inputs: list[Slot]) -> TermProgram:
    """`inputs` has a slot for each series that the measure reads."""
    steps: list[Step] = []
    span = Slot()
    row = _TracedRow([_Traced(slot, steps) for slot in inputs], _Traced(span, steps))
    terms = [_slot(term) for term in kind.terms(row)]
    return TermProgram(inputs, span, steps, terms)


def trace_one(kind: Kind) -> TermProgram | None:
    """For a kind with one term of one series. None if that term is the value itself."""
    program = trace(kind, [Slot()])
    return program if program.steps else None


@np.errstate(all="ignore")
def series_in_terms(kind: Kind, count: int) -> list[frozenset[int]]:
    """For each term, the indices of those of the `count` series that it is made from."""
    values = [_Traced(Slot(), [], [index]) for index in range(count)]
    return [_series(term) for term in kind.terms(_TracedRow(values, _Traced(Slot(), [])))]


def _series(operand: Any) -> frozenset[int]:
    return operand.series if isinstance(operand, _Traced) else frozenset()


def _slot(operand: Any) -> Slot:
    return operand.slot if isinstance(operand, _Traced) else Slot(float(operand))
