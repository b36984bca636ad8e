import errno
import multiprocessing
import os
import shutil
import struct
import time
from pathlib import Path

import numpy as np
import pytest

from steadystop import Client, InputError, Measure, Server, Study
from steadystop.net._wire import Ask, Request
from tests.net.support import ANY_PORT, counted, free_address, raw, until, waits


def make(rel_tol=0.02, **settings):
    return Study(default=Measure(rel_tol=rel_tol, **settings))


def session(study, path, values):
    with Server(study, ANY_PORT, checkpoint=path) as server, Client(server.address) as client:
        client.update_many("x", values)
    return study


def test_twenty_kills_change_nothing(tmp_path):
    address, path, rng = free_address(), tmp_path / "run", np.random.default_rng(20)
    values, expected = waits(3_000_000, 20), make()

    def send(subject, start, end):
        subject.update_many("x", values[start:end])
        return subject.update_many("level", values[start:end:2], times=range(start, end, 2))

    step, end = 100, 0
    while not send(expected, end, end := end + step):
        assert end < len(values)

    context = multiprocessing.get_context("forkserver")
    # Each child imports the main script again, and with it pytest.
    context.set_forkserver_preload(["steadystop.net._server", "scipy.special", "pytest"])
    script = (
        "from steadystop import Server\n"
        "Server(study, address, checkpoint=path, checkpoint_seconds=seconds).run()"
    )

    def start(seconds):
        names = {"study": make(), "address": address, "path": path, "seconds": seconds}
        process = context.Process(target=exec, args=(script, names), daemon=True)
        process.start()
        return process

    kills = set(rng.choice(range(0, end, step), 20, replace=False))
    server = start(0.001)
    try:
        with Client(address, timeout=90) as client:
            for at in range(0, end, step):
                send(client, at, at + step)
                if at in kills:
                    if rng.random() < 0.7:  # otherwise it may still be starting
                        client.flush()
                    time.sleep(rng.uniform(0, 0.03))
                    server.kill()
                    server.join()
                    server = start(rng.choice([0.001, 0.03, 60]))
        assert client.result() == expected.result()
        server.join(60)
        assert server.exitcode == 0
    finally:
        server.kill()
    assert Study.load(path).result() == expected.result()
    assert os.listdir(tmp_path) == ["run"]


def test_only_what_is_saved_is_called_durable(tmp_path):
    path, ping = tmp_path / "run", Request(Ask.PING, sequence=1)
    with Server(make(), ANY_PORT, checkpoint=path, checkpoint_seconds=600) as server:  # noqa: SIM117
        with raw(server.address) as ask:
            reply = ask(Request(Ask.DATA).encode(), b"x", struct.pack("<d", 1))
            assert (reply.applied, reply.durable, counted(Study.load(path))) == (1, 0, 0)
            until(lambda: ask(ping._replace(flags=1).encode()).durable == 1)
            assert counted(Study.load(path)) == 1


@pytest.mark.parametrize("stale", [False, True])
def test_a_restart_without_the_latest_checkpoint_is_detected(tmp_path, stale):
    address, path, old = free_address(), tmp_path / "run", tmp_path / "old"
    client = Client(address)
    with Server(make(), address, checkpoint=path, checkpoint_seconds=0.01):
        for _ in range(2):
            shutil.copy(path, old)
            client.update("x", 1)
            client.flush()
            until(client._queue.all_durable)
    with Server(study := make(), address, checkpoint=old if stale else None):
        client.update("x", 1)
        with pytest.raises(ConnectionError, match="restarted without its latest checkpoint"):
            client.close()
    assert counted(study) == stale


def test_a_tighter_target_goes_on_and_the_same_one_stays_stopped(tmp_path, monkeypatch):
    monkeypatch.setattr("steadystop.net._resend.FEWEST", 60_000)  # all in the message that stops
    path, values = tmp_path / "run", waits(60_000, 1)
    first = session(make(0.1), path, values).result()
    assert first["x"].status == "converged"
    assert session(make(0.1), path, []).result() == first
    tighter = session(make(0.001), path, values[:500])
    assert not tighter.stopped
    assert counted(tighter) == 60_500


def test_a_larger_budget_goes_on(tmp_path):
    for max_n, n in ((10, 10), (25, 20), (25, 25)):
        study = session(Study(default=Measure(), max_n=max_n), tmp_path / "run", range(10))
        assert (counted(study), study.stopped) == (n, n == max_n)


@pytest.mark.parametrize(
    ("other", "cause"),
    [
        (lambda: make(quantile=0.5), "quantile"),
        (lambda: make(warmup=10), "warmup"),
        (lambda: Study(default=Measure(rel_tol=0.02), confidence=0.9), "confidence"),
        (lambda: Study({"y": Measure(rel_tol=0.02)}), "'y'"),
    ],
)
def test_other_settings_are_refused(tmp_path, other, cause):
    session(make(), path := tmp_path / "run", [1, 2])
    before = path.read_bytes()
    with pytest.raises(InputError, match=f"cannot go on from checkpoint .*{cause}"):
        Server(other(), ANY_PORT, checkpoint=path)
    assert path.read_bytes() == before


@pytest.mark.parametrize("damage", [lambda b: b[:-9], lambda b: b"", lambda b: b[:-1] + b"\xee"])
def test_a_damaged_checkpoint_is_refused_and_kept(tmp_path, damage):
    session(make(), path := tmp_path / "run", [1, 2])
    path.write_bytes(damaged := damage(path.read_bytes()))
    with pytest.raises(InputError, match="damaged"):
        Server(make(), ANY_PORT, checkpoint=path)
    assert path.read_bytes() == damaged
    assert os.listdir(tmp_path) == ["run"]


def test_a_full_disk_ends_the_server_and_loses_nothing(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    address, path = free_address(), tmp_path / "run"
    session(make(), path, [1, 2])
    with Client(address) as client:
        server = Server(make(), address, checkpoint=path, checkpoint_seconds=0.01)
        with monkeypatch.context() as patch:
            patch.setattr(os, "fsync", full)
            client.update("x", 3)
            with pytest.raises(OSError, match="cannot write checkpoint: No space"):
                server.run()
        assert counted(Study.load(path)) == 2
        with Server(make(), address, checkpoint=path):
            client.close()
    assert counted(Study.load(path)) == 3


def test_stale_scratch_files_go_and_a_second_server_is_refused(tmp_path):
    kept = [".run.notes.tmp", ".runs.0123abcd.tmp"]
    for name in (".run.0123abcd.tmp", *kept):
        (tmp_path / name).touch()
    with Server(make(), ANY_PORT, checkpoint=tmp_path / "run"):  # noqa: SIM117
        with pytest.raises(InputError, match="another server"):
            Server(make(), ANY_PORT, checkpoint=tmp_path / "run")
    assert sorted(os.listdir(tmp_path)) == [*kept, "run"]


def test_a_studys_own_checkpoint_can_be_served(tmp_path):
    study = make()
    study.update_many("x", [1, 2], stream="engine")
    study.save(tmp_path / "run")
    with Server(make(), ANY_PORT, checkpoint=tmp_path / "run") as server:
        with Client(server.address, name="engine") as client:
            client.update("x", 3)
        assert list(server.status()["engines"]) == ["engine (2)"]
        assert client.result()["x"].n == 3


def test_version_1_opens(tmp_path):
    """Engine "a" sent 1, 2, 3 and left; "b" sent 4 and then 5, and was still running."""
    path = shutil.copy(Path(__file__).parent / "fixtures" / "server-1.checkpoint", tmp_path)
    assert counted(Study.load(path)) == 5
    study = make(min_n=1000, max_lag1=0.2)
    with Server(study, ANY_PORT, checkpoint=path) as server, raw(server.address) as ask:
        for sequence in (1, 2):
            request = Request(Ask.DATA, engine=b"b" * 16, sequence=sequence, forgotten=1)
            assert ask(request.encode(), b"x", struct.pack("<d", 6)).applied == sequence + 1
        assert server.status()["engines"] == {
            "a": {"n": 3, "state": "left"},
            "b": {"n": 3, "state": "active"},
        }
    assert counted(study) == 6


def test_a_later_server_format_is_refused_as_that(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("steadystop.net._checkpoint.VERSION", 2)
        session(make(), tmp_path / "run", [1, 2])
    with pytest.raises(InputError, match="later release"):
        session(make(), tmp_path / "run", [3])
