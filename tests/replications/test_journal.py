import random
import re
from itertools import count
from pathlib import Path

import numpy as np
import pytest

from steadystop import InputError, replicate
from steadystop.replications._journal import Journal, Origin, SelectionJournal
from steadystop.replications._recheck import Recheck
from steadystop.replications._replication import run_one
from steadystop.replications._runner import Pair

FIXTURES = Path(__file__).parent / "fixtures"
V1 = (FIXTURES / "outputs_v1.jsonl").read_bytes()
V2 = (FIXTURES / "outputs_v2.jsonl").read_bytes()
HERE = Origin("0123456789abcdef", "fedcba9876543210")
MOVED = HERE._replace(place="elsewhere")
EDITED = HERE._replace(code="other")


def opened(path, data=None, seed=1):
    if data is not None:
        path.write_bytes(data)
    return Journal(path, ["models/shop.py:day"], seed, {None: HERE})


@pytest.mark.parametrize("data", [V1, V2, b"\xef\xbb\xbf" + V1.replace(b"\n", b"\r\n\r\n")])
def test_each_version_opens(tmp_path, data):
    expected = {0: {"cost": 1.5, "waits": [1, np.nan, 3]}, 2: {"cost": 2.5, "waits": [4]}}
    np.testing.assert_equal(dict(opened(tmp_path / "f", data)), expected)


@pytest.mark.parametrize("version", [1, 2])
def test_each_version_of_a_selection_opens(tmp_path, version):
    path = tmp_path / "f"
    path.write_bytes((FIXTURES / f"selection_v{version}.jsonl").read_bytes())
    journal = SelectionJournal(path, [["./sim", "{seed}", "{design}"]], 1, {"0": HERE})
    assert [output["cost"] for output in journal.values()] == [2, 7, 6, 11, 6, 11]
    assert journal.stored_origins["5", 2] == (HERE if version == 2 else None)


@pytest.mark.parametrize("start", [b"", b"\xef\xbb\xbf"])
def test_version_1_becomes_version_2_at_the_first_new_output(tmp_path, start):
    path = tmp_path / "f"
    journal = opened(path, start + V1)
    assert path.read_bytes() == start + V1
    journal[1] = 0.5
    assert path.read_bytes().startswith(start + V1.replace(b'"version": 1', b'"version": 2'))
    again = opened(path)
    assert again.stored_origins == {0: None, 1: HERE, 2: None}
    notes = []
    Recheck(again, lambda rng: 1 / 0, 1, None, None).run(notes.append)
    assert "2 outputs from a release that recorded only the model's name" in notes[0]


def test_a_program_may_be_named_from_another_folder_if_its_outputs_have_an_origin(tmp_path):
    path = tmp_path / "f"
    words = [["../a/sim", "{seed}", "{design}"]]
    path.write_bytes((FIXTURES / "selection_v2.jsonl").read_bytes())
    assert len(SelectionJournal(path, words, 1, {})) == 6
    path.write_bytes((FIXTURES / "selection_v1.jsonl").read_bytes())
    with pytest.raises(InputError, match="written with models"):
        SelectionJournal(path, words, 1, {})


def test_a_cut_at_any_byte_loses_only_that_line(tmp_path):
    for end in range(V1.index(b"\n"), len(V1)):
        journal = opened(tmp_path / "f", V1[:end])
        assert (0 in journal) == (b"3.0]}}" in V1[:end])
        journal[7] = 0.1
        assert opened(tmp_path / "f").keys() == journal.keys()


def test_pairs_come_back(tmp_path):
    arguments = (tmp_path / "f", ["m:a", "m:b"], 1, {None: HERE})
    Journal(*arguments)[0] = Pair(1 / 3, 2.0)
    assert Journal(*arguments)[0].first == 1 / 3


@pytest.mark.parametrize(
    ("data", "seed", "text"),
    [
        (V1, 2, "seed 1, not 2"),
        (V1.replace(b"shop", b"bank"), 1, "bank:day"),
        (V1.replace(b'"version": 1', b'"version": 9'), 1, "version 9"),
        (V1.replace(b'"version": 1', b'"version": "1"'), 1, "version '1'"),
        (V2.replace(b'"place"', b'"plaice"'), 1, "line 2"),
        (V1.replace(b"1.5", b"?"), 1, "line 2"),
        (V1.decode().encode("utf-16"), 1, "UTF-8"),
        (b"my,own\ndata,here", 1, "not a file of outputs"),
    ],
)
def test_other_files_are_refused_untouched(tmp_path, data, seed, text):
    with pytest.raises(InputError, match=text):
        opened(tmp_path / "f", data, seed)
    assert (tmp_path / "f").read_bytes() == data


def written(path, model, n=200, version=2):
    journal = Journal(path, ["m:f"], 1, {None: HERE})
    outputs = {}
    replicate(model, n=n, outputs=outputs, warmup=0 if model is timed else "auto")
    journal.update(outputs)
    if version == 1:
        text = re.sub(r', "code".*}', "}", path.read_text())
        path.write_text(text.replace('"version": 2', '"version": 1'))


def rechecked(path, model, origin, seconds=None):
    """How many replications were run again, and the notes."""
    calls, notes = [], []

    def counted(rng):
        calls.append(rng)
        return model(rng)

    Recheck(Journal(path, ["m:f"], 1, {None: origin}), counted, 1, None, seconds).run(notes.append)
    return len(calls), " ".join(notes)


def normal(rng):
    return rng.normal()


def event(rng):
    return rng.random() < 0.02


def timed(rng):
    return {"x": normal(rng), "waits": rng.random(12), "seconds": random.random()}


def unrepeatable(rng):
    return {"cost": random.random(), "servers": 3}


def stamped(path, origin):
    return list(Journal(path, ["m:f"], 1, {}).stored_origins.values()).count(origin)


@pytest.mark.parametrize(
    ("model", "origin", "fewest", "most"),
    [
        (normal, MOVED, 3, 5),
        (normal, EDITED, 3, 5),
        (event, MOVED, 200, 200),
        (event, EDITED, 200, 200),
        (lambda rng: 3.0, MOVED, 200, 200),
    ],
)
def test_the_same_model_resumes_and_only_what_matched_is_stamped(
    tmp_path, model, origin, fewest, most
):
    path = tmp_path / "f"
    written(path, model)
    assert rechecked(path, model, HERE) == (0, "")
    calls, notes = rechecked(path, model, origin)
    assert fewest <= calls <= most
    assert f"the {calls} that were run again show no change" in notes
    assert stamped(path, origin) == calls
    _, later_notes = rechecked(path, model, origin)
    assert bool(later_notes) == (calls < 200)


def test_an_output_that_cannot_be_checked_is_named_at_every_run(tmp_path):
    written(tmp_path / "f", timed)
    for _ in range(2):
        assert "seconds could not be checked" in rechecked(tmp_path / "f", timed, EDITED)[1]
    assert stamped(tmp_path / "f", EDITED) == 0


def test_a_match_for_one_origin_does_not_vouch_for_another(tmp_path):
    written(tmp_path / "f", normal, n=9)
    Journal(tmp_path / "f", ["m:f"], 1, {None: MOVED})[9] = 0.0
    with pytest.raises(InputError, match="replication 9 gave"):
        rechecked(tmp_path / "f", normal, EDITED)


def test_a_match_for_one_model_of_a_pair_does_not_vouch_for_the_other(tmp_path):
    pair = Pair(normal, lambda rng: random.random())
    journal = Journal(tmp_path / "f", ["m:a", "m:b"], 1, {None: HERE})
    journal.update({index: run_one(pair, 1, index) for index in range(9)})
    journal.sources = {None: MOVED}
    with pytest.raises(InputError, match="does not repeat itself"):
        Recheck(journal, pair, 1, None, None).run(print)


def seldom(calls=count()):  # noqa: B008
    """An event that does not follow from the seed."""
    return next(calls) % 1000 == 0


@pytest.mark.parametrize("model", [normal, event, timed, unrepeatable, lambda rng: seldom()])
def test_version_1_is_used_by_its_own_model_and_untouched(tmp_path, model):
    written(tmp_path / "f", model, version=1)
    data = (tmp_path / "f").read_bytes()
    assert "200 outputs from a release" in rechecked(tmp_path / "f", model, HERE)[1]
    assert (tmp_path / "f").read_bytes() == data


@pytest.mark.parametrize("other", [lambda rng: rng.normal(20), lambda rng: 20, timed])
def test_version_1_is_refused_by_another_model_that_repeats_itself(tmp_path, other):
    written(tmp_path / "f", normal, version=1)
    with pytest.raises(InputError, match="another model"):
        rechecked(tmp_path / "f", other, HERE)


@pytest.mark.parametrize(
    ("before", "after", "origin", "text"),
    [
        (normal, lambda rng: normal(rng) + 1e-6, MOVED, "replication 0 gave .*, and gives"),
        (normal, lambda rng: min(normal(rng), 2), EDITED, "and gives 2.0 now"),
        (normal, lambda rng: max(normal(rng), -2), EDITED, "and gives -2.0 now"),
        (normal, lambda rng: {"x": normal(rng)}, EDITED, "has other outputs now"),
        (normal, lambda rng: 1 / 0, EDITED, "replication 0 failed: ZeroDivisionError"),
        (normal, lambda rng: random.random(), EDITED, "does not repeat itself"),
        (lambda rng: random.random(), lambda rng: random.random(), MOVED, "does not repeat"),
        (unrepeatable, unrepeatable, EDITED, "does not repeat itself.*name a new file"),
        (event, lambda rng: rng.random() < 0.06, EDITED, "gave 0.0, and gives 1.0"),
        (event, lambda rng: rng.random() < 0.04, MOVED, "gave 0.0, and gives 1.0"),
        (timed, lambda rng: timed(rng) | {"waits": [1.0]}, MOVED, "for waits"),
    ],
)
def test_another_model_is_refused_and_the_file_untouched(tmp_path, before, after, origin, text):
    written(tmp_path / "f", before)
    data = (tmp_path / "f").read_bytes()
    with pytest.raises(InputError, match=text):
        rechecked(tmp_path / "f", after, origin)
    assert (tmp_path / "f").read_bytes() == data


def test_the_check_keeps_to_the_time_budget(tmp_path):
    written(tmp_path / "f", normal, n=5)
    with pytest.raises(InputError, match="max-seconds ran out"):
        rechecked(tmp_path / "f", normal, EDITED, seconds=1e-12)
