"""The bulk parsers agree with float(), and with the parser that takes a line at a time."""

import importlib.util
import math
import random
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from steadystop._errors import InputError
from steadystop.readers.table import _bulk, _scan


def interpreted():
    spec = importlib.util.spec_from_file_location("s", Path(_bulk.__file__).with_name("_scan.py"))
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def hard_numbers(count):
    """Numbers of every size and length, and some within a hair of halfway between two floats."""
    rng = random.Random(0)
    for _ in range(count):
        x = rng.uniform(-10, 10) * 10.0 ** rng.choice([0, rng.randint(-320, 305)])
        halfway = (Decimal(x) + Decimal(math.nextafter(x, 0))) / 2
        yield from (repr(x), f"{x:.{rng.randint(0, 25)}e}", f"{halfway:.{rng.randint(15, 27)}e}")
    yield from ("-0", "0e999", "9007199254740993", "1" * 60, "0." + "0" * 40 + "1", "1e23")


@pytest.mark.parametrize(("scan", "count"), [(_scan, 20_000), (interpreted(), 2_000)])
def test_scan_equals_float(scan, count):
    cells = list(hard_numbers(count))
    data, out = "".join(f"{cell}\n" for cell in cells).encode(), np.empty((1, len(cells)))
    stop = scan.scan(data, 0, len(data), ord(","), ord("."), np.zeros(1, np.intc), {}, out, 0)
    assert stop == (len(data), len(cells))
    assert out[0].tobytes() == np.array([float(cell) for cell in cells]).tobytes()


CELLS = ["1", "-2.5", "3e2", "1D1", "", " 4 ", '"5"', "6,5", "x", "nan", "#", "7.", "1e", "Total"]
CELLS += ['"', "(8)", "1e999", "NA", "é", "+", "\t", '""']


@settings(max_examples=150)
@given(
    st.lists(st.lists(st.sampled_from(CELLS), min_size=2, max_size=4), max_size=6),
    st.sampled_from(",; \t"),
    st.sampled_from([["1", "2.5", "3"], ["w", "2.5", "3"], ["1", "2", "w"]]),
    st.sampled_from([["b"], []]),
)
def test_all_paths_agree(read, table, separator, usual, columns):
    text = "".join(separator.join(row) + "\n" for row in [list("abc"), *[usual] * 33, *table])

    def outcome(*change):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(*change)
            try:
                return read(text, *columns, omit=True, sizes=[11])
            except InputError as error:
                return str(error)

    by_line = outcome(_bulk, "parse", lambda *arguments: (arguments[1], arguments[-1]))
    assert outcome(_scan, "COMPILED", True) == by_line
    assert outcome(_scan, "COMPILED", False) == by_line


@settings(max_examples=200)
@given(st.binary(max_size=60) | st.text('01.,;"\n\t =:ab#@{}-', max_size=80))
def test_any_input_is_read_or_refused(read, data):
    try:
        found = read(data, sizes=[3])
    except InputError:
        return
    assert all(math.isfinite(x) for values in found.values.values() for x in values)


@pytest.mark.parametrize("stop", [None, 10, 15_000, 24_000])
@pytest.mark.parametrize("short_rows", [range(0), range(500, 20_000), range(20_000, 40_000)])
def test_a_long_piece_is_read_in_two_halves(read, stop, short_rows):
    """A line that is not plain may come in either half, and a half may outgrow its room."""
    values = np.random.default_rng(0).random(40_000).tolist()
    for index in short_rows:
        values[index] = 1
    lines = [f"{index},{value}\n" for index, value in enumerate(values)]
    if stop:
        lines.insert(stop, "checkpoint written\n")
    found = read("step,x\n" + "".join(lines), "x", sizes=[100_000, 300_000])
    assert found.values == {"x": values}
    assert found.lines["x"][-1] == len(lines) + 1
