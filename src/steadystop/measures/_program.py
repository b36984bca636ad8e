"""A kind's terms as steps of arithmetic, for one row at a time. Compiled, like _accumulator.py.

_tracing.py makes a program from the same method that gives the terms of a batch. Each step rounds
as numpy does, so a row has the same terms whichever way it comes.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

# IEEE 754 fixes the results of these. Any other function is left to numpy, whose last digit may
# differ from that of the C library.
_CODES = {
    np.add: 1,
    np.subtract: 2,
    np.multiply: 3,
    np.divide: 4,
    np.greater: 5,
    np.greater_equal: 6,
    np.less: 7,
    np.less_equal: 8,
    np.equal: 9,
    np.fmax: 10,
    np.square: 11,
    np.absolute: 12,
    np.sqrt: 13,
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
        if code == 1:
            return a + b
        if code == 2:
            return a - b
        if code == 3 or code == 11:
            return a * b
        if code == 4 and b != 0:
            return a / b
        if code == 5:
            return 1.0 if a > b else 0.0
        if code == 6:
            return 1.0 if a >= b else 0.0
        if code == 7:
            return 1.0 if a < b else 0.0
        if code == 8:
            return 1.0 if a <= b else 0.0
        if code == 9:
            return 1.0 if a == b else 0.0
        if code == 10 and a == a and b == b:
            return a if a >= b else b
        if code == 12:
            return math.fabs(a)
        if code == 13 and a >= 0:
            return math.sqrt(a)
        return float(self.function(a) if self.unary else self.function(a, b))


class Program:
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
