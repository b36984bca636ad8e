"""Formulas such as `mean(cost) / mean(patients)`: parsed against a short list, and never run."""

import ast
import operator
import re
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any, NamedTuple, NoReturn

import numpy as np

from steadystop._errors import InputError, unknown

MAX_LENGTH = 1000
MAX_DEPTH = 40
STATISTICS = ("mean", "var", "rate")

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


class Term(NamedTuple):
    statistic: str
    text: str
    of_row: Callable[[Mapping[str, Any]], Any]  # its argument, from numbers or arrays by name


class Slope(NamedTuple):
    """A value, and its derivative by each term."""

    value: Any
    gradient: Any


class Expression:
    def __init__(self, text: str) -> None:
        if len(text) > MAX_LENGTH:
            raise InputError(f"a formula may have at most {MAX_LENGTH:,} characters")
        self.text = text
        self.terms: list[Term] = []
        self.series: list[str] = []
        quoted = re.sub(
            r"""("[^"]*"|'[^']*')|`([^`]*)`""", lambda m: repr(m[2] or m[0][1:-1]), text
        )
        try:
            self._tree = ast.parse(" ".join(quoted.splitlines()).strip(), mode="eval").body
        except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
            self._refuse(
                f"{getattr(error, 'msg', 'it is too deep')}; put an odd name in `backticks`"
            )
        self._places: dict[ast.AST, int] = {}
        self._names: dict[ast.AST, str] = {}
        self._read(self._tree, 0, inside=False)
        if not self.series:
            self._refuse("it has no mean(), var() or rate() of a series")
        self.timed = any(term.statistic == "rate" for term in self.terms)

    def renamed(self, rename: Callable[[str], str]) -> str:
        """Its text, with other names for the series."""

        def copy(node: Any) -> Any:
            if isinstance(node, list):
                return [*map(copy, node)]
            if not isinstance(node, ast.AST):
                return node
            if node in self._names:
                return ast.Constant(rename(self._names[node]))
            return type(node)(**{name: copy(value) for name, value in ast.iter_fields(node)})

        return ast.unparse(copy(self._tree))

    @np.errstate(all="ignore")
    def at(self, values: Any) -> tuple[Slope, dict[str, Slope]]:
        """The formula where its terms have these values; and each part that must not be zero."""
        poles: dict[str, Slope] = {}

        def slope(node: Any) -> Slope:
            if node in self._places:
                return Slope(values[self._places[node]], np.eye(len(values))[self._places[node]])
            if isinstance(node, ast.Constant):
                return Slope(np.float64(ast.literal_eval(node)), np.zeros(len(values)))
            if isinstance(node, ast.UnaryOp):
                sign, (a, da) = -1 if isinstance(node.op, ast.USub) else 1, slope(node.operand)
                return Slope(sign * a, sign * da)
            if isinstance(node, ast.Call):
                name, (a, da) = ast.unparse(node.func), (inner := slope(node.args[0]))
                if name in ("log", "sqrt") and da.any():
                    poles[ast.unparse(node.args[0])] = inner
                return Slope(
                    _FUNCTIONS[name][0](a), _FUNCTIONS[name][1](a) * da if da.any() else da
                )
            (a, da), (b, db) = left, right = slope(node.left), slope(node.right)
            value, kind = _OPERATORS[type(node.op)](a, b), type(node.op)
            if kind is ast.Div and db.any():
                poles[ast.unparse(node.right)] = right
            if kind is ast.Pow:
                if b < 1 and da.any():
                    poles[ast.unparse(node.left)] = left
                by_base = b * np.power(a, b - 1) * da if da.any() else da
                return Slope(value, by_base + (value * np.log(a) * db if db.any() else db))
            gradients = {ast.Add: da + db, ast.Sub: da - db, ast.Mult: da * b + a * db}
            return Slope(value, gradients.get(kind, (da - value * db) / b))

        return slope(self._tree), poles

    def _read(self, node: ast.AST, depth: int, inside: bool) -> Callable[[Mapping[str, Any]], Any]:
        """Check a part. Inside a statistic, gives the function that it is of a row."""
        if depth > MAX_DEPTH:
            self._refuse(f"it is nested more than {MAX_DEPTH} deep")

        def read(part: ast.AST, within: bool = inside) -> Callable[[Mapping[str, Any]], Any]:
            return self._read(part, depth + 1, within)

        match node:
            case ast.Name(name) | ast.Constant(str(name)):
                if not inside:
                    self._refuse(f"{name!r} is a series, so write mean({name}) or the like")
                self._names[node] = name
                self.series += [name] * (name not in self.series)
                return operator.itemgetter(name)
            case ast.Constant(int(x) | float(x)) if abs(x) < 1e308:
                return lambda row: float(x)
            case ast.UnaryOp(ast.USub() | ast.UAdd(), operand):
                sign, a = -1.0 if isinstance(node.op, ast.USub) else 1.0, read(operand)
                return lambda row: sign * a(row)
            case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
                apply, a, b = _OPERATORS[type(op)], read(left), read(right)
                return lambda row: apply(a(row), b(row))
            case ast.Compare(left, [test], [right]) if inside and type(test) in _TESTS:
                apply, a, b = _TESTS[type(test)], read(left), read(right)
                return lambda row: 1.0 * apply(x := a(row), y := b(row)) + 0 * (x - y)  # keeps NaN
            case ast.Call(ast.Name(name), [argument], []) if name in _FUNCTIONS:
                function, a = _FUNCTIONS[name][0], read(argument)
                return lambda row: function(a(row))
            case ast.Call(ast.Name(name), [argument], []) if name in STATISTICS and not inside:
                a, texts = read(argument, True), [term.text for term in self.terms]
                if (text := ast.unparse(node)) not in texts:
                    self.terms.append(Term(name, text, a))
                self._places[node] = [*texts, text].index(text)
                return a
            case ast.Call(ast.Name(name)) if name not in (known := [*STATISTICS, *_FUNCTIONS]):
                self._refuse(str(unknown("function", name, known)))
            case ast.Call(ast.Name(name)):
                self._refuse(f"{name}() takes one argument, and no statistic can be inside another")
            case ast.BinOp(_, ast.BitXor()):
                self._refuse("write a power with **")
        return self._refuse(
            "it may have only numbers, + - * / **, sqrt, log, exp and abs, and mean, var and rate "
            "of series; inside those, also < <= > >="
        )

    def _refuse(self, cause: str) -> NoReturn:
        raise InputError(f"formula {self.text[:80]!r}: {cause}") from None


@lru_cache(maxsize=1024)
def parsed(text: str) -> Expression:
    return Expression(text)


def check_formula(name: str, value: object) -> str:
    if not isinstance(value, str):
        raise InputError(f"{name} must be text, such as 'mean(a) / mean(b)', not {value!r}")
    return parsed(value).text
