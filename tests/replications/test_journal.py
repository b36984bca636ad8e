from pathlib import Path

import numpy as np
import pytest

from steadystop import InputError
from steadystop.replications._journal import Journal
from steadystop.replications._runner import Pair

V1 = (Path(__file__).parent / "fixtures" / "outputs_v1.jsonl").read_bytes()


def opened(path, data=None, seed=1):
    if data is not None:
        path.write_bytes(data)
    return Journal(path, ["models/shop.py:day"], seed)


@pytest.mark.parametrize("data", [V1, b"\xef\xbb\xbf" + V1.replace(b"\n", b"\r\n\r\n")])
def test_version_1_opens(tmp_path, data):
    expected = {0: {"cost": 1.5, "waits": [1, np.nan, 3]}, 2: {"cost": 2.5, "waits": [4]}}
    np.testing.assert_equal(dict(opened(tmp_path / "f", data)), expected)


def test_a_cut_at_any_byte_loses_only_that_line(tmp_path):
    for end in range(V1.index(b"\n"), len(V1)):
        journal = opened(tmp_path / "f", V1[:end])
        assert (0 in journal) == (b"3.0]}}" in V1[:end])
        journal[7] = 0.1
        assert opened(tmp_path / "f").keys() == journal.keys()


def test_pairs_come_back(tmp_path):
    Journal(tmp_path / "f", ["m:a", "m:b"], 1)[0] = Pair(1 / 3, 2.0)
    assert Journal(tmp_path / "f", ["m:a", "m:b"], 1)[0].first == 1 / 3


@pytest.mark.parametrize(
    ("data", "seed", "text"),
    [
        (V1, 2, "seed 1, not 2"),
        (V1.replace(b"shop", b"bank"), 1, "bank:day"),
        (V1.replace(b'"version": 1', b'"version": 9'), 1, "version 9"),
        (V1.replace(b"1.5", b"?"), 1, "line 2"),
        (V1.decode().encode("utf-16"), 1, "UTF-8"),
        (b"my,own\ndata,here", 1, "not a file of outputs"),
    ],
)
def test_other_files_are_refused_untouched(tmp_path, data, seed, text):
    with pytest.raises(InputError, match=text):
        opened(tmp_path / "f", data, seed)
    assert (tmp_path / "f").read_bytes() == data
