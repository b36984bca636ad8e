import pytest

from steadystop._errors import InputError
from steadystop.readers.text._follow import Follower


@pytest.fixture
def follower(tmp_path):
    follower = Follower(tmp_path / "log")
    yield follower
    follower.close()


def test_waits_for_the_file_and_reads_what_is_added(follower):
    assert follower.poll() == b""
    with follower.path.open("wb", buffering=0) as log:
        for piece in (b"1\n2", b"", b".5\n"):
            log.write(piece)
            assert follower.poll() == piece


@pytest.mark.parametrize("new", [b"7\n", b"7\n8\n9\n10\n"])
def test_truncation_is_seen_even_if_the_file_has_grown_again(follower, new):
    follower.path.write_bytes(b"1\n2\n")
    follower.poll()
    follower.path.write_bytes(new)
    assert [follower.poll(), follower.poll()] == ["truncated", new]


def test_rotation_loses_nothing_of_the_old_file(follower):
    with follower.path.open("wb", buffering=0) as old:
        follower.poll()
        follower.path.rename(follower.path.with_suffix(".1"))
        assert follower.poll() == b""
        follower.path.write_bytes(b"2\n")
        old.write(b"1\n")
    assert [follower.poll() for _ in range(3)] == [b"1\n", "rotated", b"2\n"]


def test_a_folder_is_refused(follower):
    follower.path.mkdir()
    with pytest.raises(InputError, match="not a regular file"):
        follower.poll()
