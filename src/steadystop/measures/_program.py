"""A kind's terms as steps of arithmetic, for one row at a time. Compiled, like _accumulator.py.

_tracing.py makes a program from the same method that gives the terms of a batch. Each step rounds
as numpy does, so a row has the same terms whichever way it comes.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

ADD = 1
SUBTRACT = 2
MULTIPLY = 3
DIVIDE = 4
GREATER = 5
GREATER_EQUAL = 6
LESS = 7
LESS_EQUAL = 8
EQUAL = 9
FMAX = 10
SQUARE = 11
ABSOLUTE = 12
SQRT = 13

# IEEE 754 fixes the results of these. Any other function is left to numpy, whose last digit may
# differ from that of the C library.
_CODES = {
    np.add: ADD,
    np.subtract: SUBTRACT,
    np.multiply: MULTIPLY,
    np.divide: DIVIDE,
    np.greater: GREATER,
    np.greater_equal: GREATER_EQUAL,
    np.less: LESS,
    np.less_equal: LESS_EQUAL,
    np.equal: EQUAL,
    np.fmax: FMAX,
    np.square: SQUARE,
    np.absolute: ABSOLUTE,
    np.sqrt: SQRT,
}


class Slot:
    """Holds one number: a value of the row, a constant, or the result of a step."""

    def __init__(self, value: float = 0.0) -> None:
        self.value = value


class Step:
    """Applies one of numpy's functions to one slot or two."""

    def __init__(self, function: Any, operands: list[Slot]) -> None:
        self.result = Slot()
        self.code = _CODES.get(function, 0)
        self.left = operands[0]
        self.right = operands[len(operands) - 1]
        self.unary = len(operands) == 1
        self.function = np.errstate(all="ignore")(function)

    def compute(self) -> float:
        code = self.code
        a = self.left.value
        b = self.right.value
        if code == ADD:
            return a + b
        if code == SUBTRACT:
            return a - b
        if code == MULTIPLY or code == SQUARE:  # noqa: SIM109 (a tuple would be made each time)
            return a * b
        if code == DIVIDE and b != 0:
            return a / b
        if code == GREATER:
            return 1.0 if a > b else 0.0
        if code == GREATER_EQUAL:
            return 1.0 if a >= b else 0.0
        if code == LESS:
            return 1.0 if a < b else 0.0
        if code == LESS_EQUAL:
            return 1.0 if a <= b else 0.0
        if code == EQUAL:
            return 1.0 if a == b else 0.0
        if code == FMAX and a == a and b == b:
            return a if a >= b else b
        if code == ABSOLUTE:
            return math.fabs(a)
        if code == SQRT and a >= 0:
            return math.sqrt(a)
        return float(self.function(a) if self.unary else self.function(a, b))


class TermProgram:
    """Whoever feeds it fills the `inputs` and the `span`, runs it, and reads the `terms`."""

    def __init__(self, inputs: list[Slot], span: Slot, steps: list[Step], terms: list[Slot]):
        self.inputs = inputs
        self.span = span
        self.steps = steps
        self.terms = terms
        self.first = terms[0]

    def run(self) -> bool:
        """False if a term is not finite."""
        for step in self.steps:
            step.result.value = step.compute()
        for term in self.terms:  # noqa: SIM110 (a loop is compiled, and `all` is not)
            if not math.isfinite(term.value):
                return False
        return True

    def of_value(self, x: float) -> float:
        """The one term of one finite value."""
        slot = self.inputs[0]
        slot.value = x
        self.run()
        return self.first.value

    def of_values(self, values: Any) -> Any:
        """The same for an array."""
        terms = np.empty(len(values))
        out = terms  # which the compiled code holds as a typed view
        for i in range(len(values)):
            out[i] = self.of_value(float(values[i]))
        return terms

    def of_row(self, values: list[Any]) -> list[float] | None:
        """The terms of a row of finite floats; None if it has anything else, or they have."""
        for index, value in enumerate(values):
            if not isinstance(value, float) or not math.isfinite(value):
                return None
            slot = self.inputs[index]
            slot.value = value
        if not self.run():
            return None
        return [term.value for term in self.terms]
