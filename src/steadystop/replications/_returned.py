"""What a model returns, as plain values that can be stored and sent between processes."""

import math
import reprlib
from collections.abc import Iterable, Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from steadystop._errors import InputError
from steadystop.inputs._arrays import marked, read_series
from steadystop.inputs._numbers import has_units, is_collection, is_rescaled, number, wrong_form
from steadystop.inputs._tables import field_names
from steadystop.replications._printed import PrintedTable


class WrongForm(str):
    """Says what an output is that could never count. It is refused only if a measure reads it."""


class Rescaled(float):
    """What `float` made of a quantity such as 5%. An array of them is on another scale."""


def plain_output(output: Any) -> Any:
    """A copy made of floats, arrays and a dict. Any other gap is kept as text, to be shown."""
    if isinstance(output, float):
        return float(output)
    parts = _named_parts(output)
    if parts is None:
        return _plain_part(output)
    plain = {str(name): _plain_part(part) for name, part in parts.items()}
    if isinstance(output, PrintedTable):
        return PrintedTable(plain, output.lines, output.empty)
    return plain


def _plain_part(part: Any) -> Any:
    if isinstance(part, float):
        return float(part)
    x = number(part) if not _is_series(part) else math.nan
    if not math.isnan(x):
        return Rescaled(x) if is_rescaled(part) else x
    if _named_parts(part) is not None:
        return WrongForm(f"{reprlib.repr(part)}, which has named parts of its own")
    if _is_series(part):
        return _plain_series(part)
    problem = wrong_form(part)
    if problem is not None:
        return WrongForm(problem)
    return float(part) if isinstance(part, np.floating) else reprlib.repr(part)


def _is_series(part: Any) -> bool:
    if isinstance(part, str | bytes) or (has_units(part) and not is_collection(part)):
        return False
    return isinstance(part, Iterable) and getattr(part, "ndim", 1) != 0


def _plain_series(part: Any) -> Any:
    try:
        series = read_series(part)
    except InputError as error:
        return WrongForm(f"{reprlib.repr(part)} ({error})")
    if series.misfit is not None:
        return WrongForm(f"a series that holds {series.misfit.problem}")
    return marked(series.floats, series.unit)


def _named_parts(output: Any) -> Mapping[Any, Any] | None:
    """Its parts by name, if it has any: averaging them as a series would mix unrelated things."""
    if isinstance(output, dict):
        return output
    if hasattr(output, "_asdict"):
        return dict(output._asdict())
    if is_dataclass(output):
        return {field.name: getattr(output, field.name) for field in fields(output)}
    names = field_names(output) or getattr(output, "columns", ())
    if len(names):
        return _columns(output, names)
    if hasattr(output, "iloc") and len(output):
        return _labelled(output)
    return output if isinstance(output, Mapping) else None


def _columns(table: Any, names: Iterable[Any]) -> dict[Any, Any] | None:
    """Of a data frame, or numpy's records. One row is numbers, and one column is a series."""
    columns = {name: np.asanyarray(table[name]).ravel() for name in names}
    lengths = [len(column) for column in columns.values()]
    if len(columns) == 1 and lengths != [1]:
        return None
    return {name: column[0] if len(column) == 1 else column for name, column in columns.items()}


def _labelled(series: Any) -> dict[str, Any] | None:
    """A pandas series has names if each of its labels has text in it, and none comes twice."""
    labels = [key if isinstance(key, tuple) else (key,) for key in series.index]
    if not all(any(isinstance(part, str) for part in label) for label in labels):
        return None
    names = [" ".join(map(str, label)) for label in labels]
    return dict(zip(names, series, strict=True)) if len(set(names)) == len(names) else None
