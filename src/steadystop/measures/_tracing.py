"""Records what a kind does to a row, so that the compiled paths can do the same."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from steadystop.measures._program import Program, Slot, Step
from steadystop.measures.kinds._kind import Kind


class _Traced(NDArrayOperatorsMixin):
    """Stands in for a value. Arithmetic on it, and numpy's functions of it, add to `steps`."""

    def __init__(self, slot: Slot, steps: list[Step]) -> None:
        self.slot = slot
        self.steps = steps

    def __array_ufunc__(self, function: np.ufunc, method: str, *operands: Any, **_: Any) -> _Traced:
        step = Step(function, [_slot(operand) for operand in operands])
        self.steps.append(step)
        return _Traced(step.result, self.steps)


class _TracedRow(NamedTuple):
    values: list[_Traced]
    span: _Traced


def trace(kind: Kind, inputs: list[Slot]) -> Program:
    """`inputs` has a slot for each series that the measure reads."""
    steps: list[Step] = []
    span = Slot()
    row = _TracedRow([_Traced(slot, steps) for slot in inputs], _Traced(span, steps))
    terms = [_slot(term) for term in kind.terms(row)]
    return Program(inputs, span, steps, terms)


def trace_one(kind: Kind) -> Program | None:
    """For a kind with one term of one series. None if that term is the value itself."""
    program = trace(kind, [Slot()])
    return program if program.steps else None


def _slot(operand: Any) -> Slot:
    return operand.slot if isinstance(operand, _Traced) else Slot(float(operand))
