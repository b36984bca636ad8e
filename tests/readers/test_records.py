"""The compiled loop for JSON Lines and pairs agrees with the parser that takes a line at a time."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from steadystop._errors import InputError
from steadystop.readers.records import _log_pairs
from steadystop.readers.table import _scan
from tests.readers.samples import X, rows

LINES = [
    '{{"t": {i}, "who": "{w}", "q": {{"a": [{v}, 2], "x": {x}}}, "ok": true}}',
    '{{"who":"{w}","x":{v},"t":{i}}}',
    "{{'t': {i}, 'x': {v}, 'who': '{w}'}}",
    "12:00:{i} [sim] t = {i}, who={w} x={v}",
    "x: {v} ms | who={w}",
    "t {i} x {v}",
    "customer {i}: x={v} t={i}",
]
VALUES = [
    "1",
    "-2.5e3",
    " 7",
    "1.",
    "null",
    "true",
    "NaN",
    "1e999",
    "",
    "1,5",
    "3 ms",
    "1 000",
    "x",
]
WORDS = ["a", "b c", "", "é", 'q\\"', "a=1", "a,b", "5", "a]", "it's"]


@settings(max_examples=150)
@given(
    st.sampled_from(LINES),
    st.lists(st.tuples(st.sampled_from(VALUES), st.sampled_from(WORDS)), min_size=1, max_size=8),
    st.sampled_from([{}, {"by": ["who"]}, {"time": "t"}]),
)
def test_both_paths_agree(read, line, changes, options):
    values, words = zip(*changes, strict=True)
    text = rows(line, 0, 10, v=X, w=["a"]) + rows(line, 10, 26, v=values, w=words)

    def outcome(compiled):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(_scan, "COMPILED", compiled)
            try:
                name = "q.a.1" if '"q"' in line else "x"
                return read(text, name, omit=True, live=True, sizes=(), **options)
            except InputError as error:
                return str(error)

    assert outcome(True) == outcome(False)


@pytest.mark.parametrize("line", [*LINES[1:], "t={i}\nx={v}", '{{"x": {v}}}\n{{"other": 1}}'])
def test_usual_lines_take_the_fast_path(read, monkeypatch, line):
    slow, record = [], _log_pairs.record
    monkeypatch.setattr(_scan, "COMPILED", True)
    monkeypatch.setattr(_log_pairs, "record", lambda *given: slow.append(given) or record(*given))
    assert read(rows(line, v=X, w=["a", "b"]), "x", live=True, sizes=()).values == {"x": X}
    assert len(slow) < 25


def test_printed_dicts(read):
    line = "epoch done {{'step': {i}, 'x': np.float64({x}), 'note': None, 'pair': (1, True)}}"
    assert read(rows(line), "x", "pair.2").values == {"x": X, "pair.2": [1] * 120}


def test_second_byte_that_is_a_backslash(read):
    text = rows('{{"label": "{w}", "x": {x}}}', w=["表", "ソ", "plain"]).encode("cp932")
    assert read(text, "x").values == {"x": X}
