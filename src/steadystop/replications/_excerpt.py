"""The outputs of some replications, in a form in which two runs of them can be compared."""

import re
import reprlib
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from steadystop.replications._journal import to_json
from steadystop.replications._replication import Pair

_ROUNDING = 1e-9  # another processor may round the last digits apart


class Excerpt(dict[Any, dict[str, Any]]):
    """For each replication's key, its numbers and series by name."""

    @classmethod
    def of(cls, outputs: Mapping[Any, Any]) -> "Excerpt":
        return cls({key: _parts(output) for key, output in outputs.items()})

    def only(self, keys: Iterable[Any]) -> "Excerpt":
        return Excerpt({key: self[key] for key in keys})

    def names(self) -> set[str]:
        return {name for parts in self.values() for name in parts}

    def repeats(self) -> bool:
        """Whether some replications are alike in all their outputs, as counts may be."""
        distinct = {hash(repr(to_json(parts))) for parts in self.values()}
        return len(distinct) < len(self)

    def varies(self, name: str) -> bool:
        first, *others = [parts.get(name) for parts in self.values()]
        return not all(_same(first, other) for other in others)

    def differences(self, other: "Excerpt", name: str) -> list[Any]:
        """The keys at which this output is not the same in both."""
        return [key for key in self if not _same(self[key].get(name), other[key].get(name))]

    def change(self, now: "Excerpt", key: Any, name: str) -> str:
        before = reprlib.repr(to_json(self[key].get(name)))
        after = reprlib.repr(to_json(now[key].get(name)))
        which = f" for {name}" if name else ""
        return f"gave {before}{which}, and gives {after} now"

    def extremes(self) -> Iterator[Any]:
        """The keys with the least and the greatest of each output, where a changed tail shows."""
        for name in sorted(self.names()):
            lows = {}
            highs = {}
            for key, parts in self.items():
                values = _numbers(parts.get(name))
                if values is not None and not np.isnan(values).all():
                    lows[key] = np.nanmin(values)
                    highs[key] = np.nanmax(values)
            if lows:
                yield min(lows, key=lows.__getitem__)
                yield max(highs, key=highs.__getitem__)


def side_of(name: str) -> tuple[str, ...]:
    """Which model of a pair an output is from. A match for one says nothing of the other."""
    return tuple(re.findall(r"\((first|second)\)", name))


def _parts(output: Any, name: str = "") -> dict[str, Any]:
    if isinstance(output, Pair):
        named = {"(first)": output.first, "(second)": output.second}
    elif isinstance(output, dict):
        named = output
    else:
        return {name: output}
    parts = {}
    for key, value in named.items():
        parts.update(_parts(value, f"{key} {name}".strip()))
    return parts


def _numbers(part: Any) -> Any:
    """As they are stored, with NaN for whatever is not finite. None for text."""
    try:
        values = np.asarray(part, float)
    except (TypeError, ValueError, OverflowError):
        return None
    return np.where(np.isfinite(values), values, np.nan)


def _same(first: Any, second: Any) -> bool:
    a = _numbers(first)
    b = _numbers(second)
    if a is None or b is None:
        return bool(to_json(first) == to_json(second))
    return a.shape == b.shape and np.allclose(a, b, rtol=_ROUNDING, atol=0, equal_nan=True)
