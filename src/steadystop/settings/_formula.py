"""Formulas such as `mean(cost) / mean(patients)`: parsed against a short list, and never run."""

import ast
import operator
import re
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any, NamedTuple, NoReturn, TypeAlias

import numpy as np

from steadystop._errors import InputError, unknown

MAX_LENGTH = 1000
MAX_DEPTH = 40
STATISTICS = ("mean", "var", "rate")

OfRow: TypeAlias = Callable[[Mapping[str, Any]], Any]  # takes numbers or arrays, by name

_OPERATORS: dict[type, Callable[[Any, Any], Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: np.divide,
    ast.Pow: np.power,
}
_TESTS = {ast.Gt: operator.gt, ast.GtE: operator.ge, ast.Lt: operator.lt, ast.LtE: operator.le}
_FUNCTIONS: dict[str, tuple[Any, Any]] = {  # each with its derivative
    "sqrt": (np.sqrt, lambda x: 0.5 / np.sqrt(x)),
    "log": (np.log, np.reciprocal),
    "exp": (np.exp, np.exp),
    "abs": (np.abs, np.sign),
}
_QUOTED = re.compile("|".join(f"{mark}[^{mark}]*{mark}" for mark in "\"'`"))


class Statistic(NamedTuple):
    """One `mean(...)`, `var(...)` or `rate(...)` in a formula."""

    function: str
    text: str
    argument: OfRow


class Slope(NamedTuple):
    """A value, and its derivative by each statistic."""

    value: Any
    gradient: Any


class Expression:
    """A formula's text, checked and taken apart."""

    def __init__(self, text: str) -> None:
        if len(text) > MAX_LENGTH:
            raise InputError(f"a formula may have at most {MAX_LENGTH:,} characters")
        self.text = text
        self.statistics: list[Statistic] = []
        self.series: list[str] = []
        self._places: dict[ast.AST, int] = {}  # in `statistics`
        self._names: dict[ast.AST, str] = {}
        self._tree = self._parse()
        self._read(self._tree, 0, inside=False)
        if not self.series:
            self._refuse("it has no mean(), var() or rate() of a series")
        self.has_rate = any(statistic.function == "rate" for statistic in self.statistics)

    def renamed(self, rename: Callable[[str], str]) -> str:
        """Its text, with other names for the series."""

        def copy(node: Any) -> Any:
            if isinstance(node, list):
                return [copy(item) for item in node]
            if not isinstance(node, ast.AST):
                return node
            if node in self._names:
                return ast.Constant(rename(self._names[node]))
            return type(node)(**{name: copy(value) for name, value in ast.iter_fields(node)})

        return ast.unparse(copy(self._tree))

    @np.errstate(all="ignore")
    def at(self, values: Any) -> tuple[Slope, dict[str, Slope]]:
        """The formula where its statistics have these values; and each part that must not be 0."""
        poles: dict[str, Slope] = {}
        return self._slope(self._tree, values, poles), poles

    def _slope(self, node: Any, values: Any, poles: dict[str, Slope]) -> Slope:
        if node in self._places:
            place = self._places[node]
            return Slope(values[place], np.eye(len(values))[place])
        if isinstance(node, ast.Constant):
            return Slope(np.float64(ast.literal_eval(node)), np.zeros(len(values)))
        if isinstance(node, ast.UnaryOp):
            operand = self._slope(node.operand, values, poles)
            return Slope(_sign(node) * operand.value, _sign(node) * operand.gradient)
        if isinstance(node, ast.Call):
            name = ast.unparse(node.func)
            inner = self._slope(node.args[0], values, poles)
            if name in ("log", "sqrt") and inner.gradient.any():
                poles[ast.unparse(node.args[0])] = inner
            function, derivative = _FUNCTIONS[name]
            return Slope(function(inner.value), _times(derivative(inner.value), inner.gradient))
        left = self._slope(node.left, values, poles)
        right = self._slope(node.right, values, poles)
        if isinstance(node.op, ast.Div) and right.gradient.any():
            poles[ast.unparse(node.right)] = right
        if isinstance(node.op, ast.Pow) and right.value < 1 and left.gradient.any():
            poles[ast.unparse(node.left)] = left
        return _combined(node.op, left, right)

    def _parse(self) -> ast.AST:
        quoted = _QUOTED.sub(lambda match: repr(match[0][1:-1]), self.text)
        try:
            return ast.parse(" ".join(quoted.splitlines()).strip(), mode="eval").body
        except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
            cause = getattr(error, "msg", "it is too deep")
            self._refuse(f"{cause}; put an odd name in `backticks`")

    def _read(self, node: ast.AST, depth: int, inside: bool) -> OfRow:
        """Check a part. `inside` a statistic, gives the function that it is of a row."""
        if depth > MAX_DEPTH:
            self._refuse(f"it is nested more than {MAX_DEPTH} deep")

        def read(part: ast.AST) -> OfRow:
            return self._read(part, depth + 1, inside)

        match node:
            case ast.Name(name) | ast.Constant(str(name)):
                if not inside:
                    self._refuse(f"{name!r} is a series, so write mean({name}) or the like")
                self._names[node] = name
                if name not in self.series:
                    self.series.append(name)
                return operator.itemgetter(name)
            case ast.Constant(int(x) | float(x)) if abs(x) < 1e308:
                return lambda row: float(x)
            case ast.UnaryOp(ast.USub() | ast.UAdd(), operand):
                return _applied(operator.mul, lambda row: _sign(node), read(operand))
            case ast.BinOp(left, ast.Pow(), ast.Constant(2)):  # exact, and far quicker than a power
                return _applied(np.square, read(left))
            case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
                return _applied(_OPERATORS[type(op)], read(left), read(right))
            case ast.Compare(left, [test], [right]) if inside and type(test) in _TESTS:
                return _applied(_indicator(_TESTS[type(test)]), read(left), read(right))
            case ast.Call(ast.Name(name), [argument], []) if name in _FUNCTIONS:
                return _applied(_FUNCTIONS[name][0], read(argument))
            case ast.Call(ast.Name(name), [argument], []) if name in STATISTICS and not inside:
                of_row = self._read(argument, depth + 1, inside=True)
                self._add_statistic(node, Statistic(name, ast.unparse(node), of_row))
                return of_row
            case ast.Call(ast.Name(name)) if name in STATISTICS or name in _FUNCTIONS:
                self._refuse(f"{name}() takes one argument, and no statistic can be inside another")
            case ast.Call(ast.Name(name)):
                self._refuse(str(unknown("function", name, [*STATISTICS, *_FUNCTIONS])))
            case ast.BinOp(_, ast.BitXor()):
                self._refuse("write a power with **")
        return self._refuse(
            "it may have only numbers, + - * / **, sqrt, log, exp and abs, and mean, var and rate "
            "of series; inside those, also < <= > >="
        )

    def _add_statistic(self, node: ast.AST, statistic: Statistic) -> None:
        """One that is written twice is kept once."""
        texts = [known.text for known in self.statistics]
        if statistic.text not in texts:
            texts.append(statistic.text)
            self.statistics.append(statistic)
        self._places[node] = texts.index(statistic.text)

    def _refuse(self, cause: str) -> NoReturn:
        raise InputError(f"formula {self.text[:80]!r}: {cause}") from None


@lru_cache(maxsize=1024)
def parsed(text: str) -> Expression:
    return Expression(text)


def check_formula(name: str, value: object) -> str:
    if not isinstance(value, str):
        raise InputError(f"{name} must be text, such as 'mean(a) / mean(b)', not {value!r}")
    return parsed(value).text


def _applied(function: Callable[..., Any], *operands: OfRow) -> OfRow:
    return lambda row: function(*[operand(row) for operand in operands])


def _indicator(test: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    """0 or 1; but NaN if either side is not finite, so that such a row does not pass unseen."""
    return lambda x, y: 1.0 * test(x, y) + 0 * (x - y)


def _sign(node: ast.UnaryOp) -> float:
    return -1.0 if isinstance(node.op, ast.USub) else 1.0


def _times(factor: Any, gradient: Any) -> Any:
    """A constant's gradient stays zero, even where the factor is not finite."""
    return factor * gradient if gradient.any() else gradient


def _combined(op: ast.operator, left: Slope, right: Slope) -> Slope:
    a, da = left
    b, db = right
    value = _OPERATORS[type(op)](a, b)
    match op:
        case ast.Add():
            return Slope(value, da + db)
        case ast.Sub():
            return Slope(value, da - db)
        case ast.Mult():
            return Slope(value, da * b + a * db)
        case ast.Div():
            return Slope(value, (da - value * db) / b)
    return Slope(value, _times(b * np.power(a, b - 1), da) + _times(value * np.log(a), db))
