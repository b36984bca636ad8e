"""What a model returns, as plain values that can be stored and sent between processes."""

import reprlib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from steadystop.inputs._numbers import as_floats


def plain_output(output: Any, nested: bool = False) -> Any:
    """A copy made of floats, arrays and a dict. Anything else is text, to be refused if read."""
    if isinstance(output, float | bool):
        return float(output)
    if (named := _named(output)) is not None:
        plain = {str(name): plain_output(value, True) for name, value in named.items()}
        return reprlib.repr(plain) if nested else plain
    with suppress(TypeError, ValueError, OverflowError):
        if isinstance(output, Iterable) and getattr(output, "ndim", 1) != 0:
            return as_floats(output)[0].copy()
        if not isinstance(output, np.complexfloating):
            return float(output)
    return reprlib.repr(output)


def _named(output: Any) -> Mapping[Any, Any] | None:
    """Its parts by name, if it has any: averaging them as a series would mix unrelated things."""
    if hasattr(output, "_asdict"):
        return dict(output._asdict())
    if is_dataclass(output):
        return {field.name: getattr(output, field.name) for field in fields(output)}
    names = getattr(getattr(output, "dtype", None), "names", None) or getattr(output, "columns", ())
    if len(names):  # a data frame, or numpy's records
        columns = {name: np.ravel(output[name]) for name in names}
        if len(columns) > 1 or len(*columns.values()) == 1:
            return {name: v[0] if len(v) == 1 else v for name, v in columns.items()}
    elif hasattr(output, "iloc") and len(output):  # a pandas Series
        labels = [key if isinstance(key, tuple) else (key,) for key in output.index]
        if all(any(isinstance(part, str) for part in label) for label in labels):
            named = dict(zip((" ".join(map(str, label)) for label in labels), output, strict=True))
            return named if len(named) == len(labels) else None
    return output if isinstance(output, Mapping) else None
