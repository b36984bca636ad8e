import math
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest

from steadystop import Client, InputError, Measure, Server, Study
from steadystop.net import _buffer, _resend
from tests.net.support import ANY_PORT, Relay, counted, free_address, until, waits


def watching(**settings):
    return Study(default=Measure(**settings))


def in_process(values, **settings):
    study = watching(**settings)
    study.update_many("x", values)
    return study.result()


def every_kind():
    return Study(
        {
            "wait": Measure(rel_tol=0.1),
            "median": Measure(source="wait", quantile=0.8, rel_tol=0.2),
            "long": Measure(source="wait", above=2, abs_tol=0.02),
            "level": Measure(time_weighted=True, rel_tol=0.1),
            "low": Measure(source="level", time_weighted=True, at_most=1),
        }
    )


@pytest.mark.parametrize("make", [every_kind, lambda: watching(rel_tol=0.1)])
@pytest.mark.parametrize("flush_every", [37, 10**9])
def test_interleaved_metrics_give_the_result_in_process(make, flush_every):
    def simulate(subject, pause):
        for k, x in enumerate(waits(300_000, 1).tolist()):
            stop = subject.update("wait", x)
            if k > 1500 and k % 3:  # a name that comes late changes the joint confidence
                stop = subject.update("level", round(x), time=k / 7)
            if stop or (k < 4000 and k % flush_every == 36 and pause()):
                break

    expected = make()
    simulate(expected, lambda: False)
    with Server(make(), ANY_PORT) as server, Client(server.address) as client:
        simulate(client, client.flush)
    assert expected.stopped
    assert client.stopped
    assert client.result() == expected.result()


def test_a_name_after_the_stop_does_not_undo_it():
    values = np.random.default_rng(0).normal(10, 1, 20_000)
    address = free_address()
    with Client(address) as client:  # no server yet, so both names share a message
        client.update_many("first", values[:1])
        time.sleep(0.1)
        client.update_many("first", values[1:])
        client.update("second", 1.0)
        with Server(watching(rel_tol=0.05), address):
            assert client.flush()
    assert list(client.result()) == ["first"]


def test_chunks_of_any_size_and_type_keep_their_order():
    values = waits(600_000, 2).astype(np.float32)
    cuts = np.cumsum([0, 1, 30_000, 30_000, 30_000, 5, 300_000, 0, 40_000])
    with Server(watching(), ANY_PORT) as server, Client(server.address) as client:
        for chunk in np.split(values, cuts):
            if len(chunk) < 10:
                assert not any(client.update("x", x) for x in chunk)
            else:
                client.update_many("x", scratch := chunk.astype(float))
                scratch[:] = -1  # the caller may reuse its array at once
        assert client.result() == in_process(values)


def test_times_go_in_bulk():
    values, expected = waits(200_000, 3), watching()
    times = np.cumsum(values)
    with Server(watching(), ANY_PORT) as server, Client(server.address) as client:
        for subject in (client, expected):
            subject.update_many("x", iter(values[:9]), times=iter(times[:9]))
            subject.update_many("x", values[9:], times=times[9:])
        assert client.result() == expected.result()


@pytest.mark.parametrize("bad", [math.nan, math.inf, "3", None, 1j])
def test_a_bad_value_fails_at_its_call_and_sends_nothing(bad):
    with Server(watching(), ANY_PORT) as server, Client(server.address) as client:
        client.update_many("x", [1, True])
        with pytest.raises(InputError, match="'x': observation 3 is"):
            client.update("x", bad)
        with pytest.raises(InputError, match=r"observation 4 \(index 1"):
            client.update_many("x", [5, bad])
        client.update("x", 4)
        assert client.result() == in_process([1, 1, 4])


def test_bad_names_and_times_fail_at_their_call():
    with Server(watching(), ANY_PORT) as server, Client(server.address) as client:
        client.update("level", 1, time=5)
        client.update("x", 1)
        for name, value, at, message in [
            ("level", 1, 4, "observation 2: time goes backwards, from 5.0 to 4"),
            ("level", 1, math.nan, "not a finite number"),
            ("level", 1, 1e305, "observation 2: .* within ±1e"),
            ("level", 1, None, "observation 2 has no time"),
            ("x", 1, 6, "observation 2 has a time"),
            ("x", [1], None, "update_many"),
            *((name, 1, None, "name must be") for name in ("", "a\0", "é" * 128, "\ud800", [], 3)),
        ]:
            with pytest.raises(InputError, match=message):
                client.update(name, value, time=at)
        for k in range(254):
            client.update(f"{k}", k)
        with pytest.raises(InputError, match="at most 256 metrics"):
            client.update("one more", 1)
        results = client.result()
    assert [result.n for result in results.values()] == [1] * 256
    assert results["253"].estimate == 253
    with pytest.raises(InputError, match="closed"):
        client.update("x", 1)


@pytest.mark.parametrize(("ours", "theirs"), [("omit", "raise"), ("raise", "omit")])
def test_either_side_can_ask_to_skip_and_count(ours, theirs):
    values = waits(100_000, 4)
    values[::10] = np.nan
    study = watching(rel_tol=0.1, nan_policy=theirs)
    with Server(study, ANY_PORT) as server, Client(server.address, nan_policy=ours) as client:
        client.update("x", values[0])
        client.update_many("x", values[1:])
        assert client.result() == in_process(values, rel_tol=0.1, nan_policy="omit")


@pytest.mark.parametrize(
    "settings", [{"timeout": 0}, {"buffer_bytes": -1}, {"name": ""}, {"nan_policy": "skip"}]
)
def test_senseless_settings_are_refused(settings):
    with pytest.raises(InputError):
        Client(free_address(), **settings)


def test_a_late_server_gets_everything_and_the_client_waits_for_it():
    address, values, sent = free_address(), waits(1_000_000, 5), []

    def simulate():
        with Client(address, buffer_bytes=1_000_000) as client:
            for chunk in np.split(values, 100):
                client.update_many("x", chunk)
                sent.append(chunk.nbytes)

    engine = threading.Thread(target=simulate)
    engine.start()
    until(lambda: sum(sent) > 1_000_000)
    time.sleep(0.3)
    assert sum(sent) < 1_000_000 + 2 * 8 * _buffer.ROOM
    with Server(study := watching(), address):
        engine.join()
    assert study.result() == in_process(values)


def test_dropped_connections_lose_and_double_nothing():
    values = waits(100_000, 6)
    lifetimes = np.random.default_rng(6).integers(50, 60_000, 8)
    with Server(watching(), ANY_PORT) as server, Relay(server.address, lifetimes) as relay:
        with Client(relay.address) as client:
            for chunk in np.split(values, 10):
                client.update_many("x", chunk)
                client.flush()
        assert relay.breaks == 8
        assert server.status()["metrics"]["x"] == in_process(values)["x"].to_dict()
        assert server.status()["counts"]["dropped"] >= 8


def test_a_connection_that_dies_without_a_sign_is_replaced(monkeypatch):
    monkeypatch.setattr(_resend, "RECONNECT", 0.5)
    values = waits(100_000, 7)
    with Server(study := watching(), ANY_PORT) as server:
        with Relay(server.address, [9000], silently=True) as relay, Client(relay.address) as client:
            client.update_many("x", values)
        assert relay.breaks == 1
    assert study.result() == in_process(values)


def test_a_slow_link_gets_messages_that_it_can_carry(monkeypatch):
    monkeypatch.setattr(_resend, "RECONNECT", 0.6)  # in which it carries 180 kB
    values = waits(40_000, 7)
    with Server(study := watching(), ANY_PORT) as server, Relay(server.address, rate=3e5) as relay:
        monkeypatch.setattr(_resend, "QUICK", 0.1)
        with Client(relay.address) as client:
            client.update_many("x", values)
        assert relay.connections == 1
    assert study.result() == in_process(values)


def test_a_link_that_slows_down_under_a_large_message_is_waited_for(monkeypatch):
    monkeypatch.setattr(_resend, "RECONNECT", 0.3)
    monkeypatch.setattr(_resend, "FEWEST", _buffer.ROOM)
    values = waits(100_000, 7)
    with Server(study := watching(), ANY_PORT) as server, Relay(server.address, rate=2e6) as relay:
        with Client(relay.address) as client:
            client.update_many("x", values)
        assert relay.connections > 1
    assert study.result() == in_process(values)


def test_rows_stay_whole_in_small_messages():
    rows = dict(zip("abc", np.random.default_rng(1).normal(5, 1, (3, 3000)), strict=True))
    served, alone = (Study({"r": Measure(formula="mean(a * b * c)")}) for _ in range(2))
    with Server(served, ANY_PORT) as server, Client(server.address) as client:
        client.update_rows(rows)
    alone.update_rows(rows)
    assert served.result() == alone.result()


def test_relative_paths_hold_after_a_change_of_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "later").mkdir()
    with Server(watching(), "ipc://s", checkpoint="run"), Client("ipc://s", timeout=5) as client:
        monkeypatch.chdir("later")
        client.update_many("x", [1, 2, 3])
        assert client.result()["x"].n == 3
    assert counted(Study.load(tmp_path / "run")) == 3


def served_script(script):
    with Server(study := watching(), ANY_PORT) as server:
        command = [sys.executable, "-W", "ignore", "-c", script, server.address]
        done = subprocess.run(command, capture_output=True, text=True, timeout=90)
    return study, done


WORKERS = """
import concurrent.futures, multiprocessing, sys
from steadystop import Client, InputError
fork = multiprocessing.get_context("fork")
def work(n):
    Client(sys.argv[1]).update_many("x", range(n))
def inherit(_):
    try:
        client.update("x", 1.0)
    except InputError as error:
        print(error, flush=True)
(worker := fork.Process(target=work, args=[1])).start()
worker.join()
with fork.Pool(2) as pool:  # whose end terminates them
    pool.map(work, [10, 20])
with concurrent.futures.ProcessPoolExecutor(1, fork) as pool:
    pool.submit(work, 400).result()
with Client(sys.argv[1]) as client:
    client.update_many("x", range(5000))
    (worker := fork.Process(target=inherit, args=[0])).start()
    worker.join()
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs fork")
def test_forked_workers_deliver_unasked_and_an_inherited_client_says_so_at_once():
    study, done = served_script(WORKERS)
    assert (counted(study), done.stderr) == (5431, "")
    assert done.stdout.startswith("a client does not survive a fork")


UNWOKEN = """
import multiprocessing, signal, sys, threading, time
from steadystop import Client
fork = multiprocessing.get_context("fork")
def handle_one():
    signal.signal(signal.SIGTERM, lambda *_: None)
    signal.raise_signal(signal.SIGTERM)
def work():
    Client(sys.argv[1]).update_many("x", range(7))
    child = fork.Process(target=handle_one)  # its signal is not this worker's
    child.start()
    child.join()
    time.sleep(0.5)
    Client(sys.argv[1]).update_many("x", range(30))
    threading.Timer(0.1, signal.raise_signal, [signal.SIGTERM]).start()  # in the timer's thread
    threading.Event().wait()
worker = fork.Process(target=work)
worker.start()
worker.join(20)
print(worker.exitcode)
worker.kill()
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs fork")
def test_an_idle_worker_ends_though_the_signal_does_not_wake_it():
    study, done = served_script(UNWOKEN)
    assert (counted(study), done.stdout, done.stderr) == (37, "-15\n", "")


def test_a_server_that_stalls_gets_each_observation_once(monkeypatch):
    monkeypatch.setattr(_resend, "RECONNECT", 0.2)
    values, study = waits(900_000, 8), watching()
    with Server(study, ANY_PORT, log=lambda _: time.sleep(0.7)) as server:
        with Client(server.address, buffer_bytes=100_000) as client:
            client.update_many("x", values)
        assert study.result() == in_process(values)


def test_a_slow_simulation_is_flushed_and_hears_the_stop_without_a_call():
    study = Study(default=Measure(rel_tol=0.01), max_n=3)
    with Server(study, ANY_PORT) as server, Client(server.address) as client:
        for n in (1, 2, 3):
            assert not client.update("x", n)
            until(lambda n=n: counted(study) == n)
        until(lambda: client.stopped)
    assert client.update("x", 4)
    assert client.result()["x"].status == "exhausted"


def test_a_server_that_is_gone_gives_an_error():
    with Server(watching(), ANY_PORT) as server:
        client = Client(server.address, timeout=1.5)
        client.update("x", 1)
        client.flush()
    with pytest.raises(TimeoutError, match=r"no answer .* for 1\.5 seconds"):
        until(lambda: client.update("x", 1))
    client.close()  # it has been said once


def test_closing_says_that_observations_were_not_delivered():
    with pytest.raises(TimeoutError), Client(free_address(), timeout=0.2) as client:
        client.update("x", 1)


def test_an_error_in_the_model_is_not_hidden():
    with pytest.raises(ZeroDivisionError), Client(free_address(), timeout=0.2) as client:
        client.update("x", client.update("x", 1) / 0)


def test_a_client_that_is_never_closed_delivers_at_exit_and_never_hangs():
    script = """
import os, sys
from steadystop import Client
Client(sys.argv[1]).update_many("x", range(1000))
Client(sys.argv[2], timeout=0.5).update("x", 1)
if hasattr(os, "fork") and not os.fork():
    sys.exit()
"""
    with Server(study := watching(), ANY_PORT) as server:
        command = [sys.executable, "-c", script, server.address, free_address()]
        done = subprocess.run(command, capture_output=True, text=True, timeout=90)
    assert counted(study) == 1000
    assert done.stderr.count("observations were not delivered") == 1
    assert "Traceback" not in done.stderr


def test_the_buffer_runs_interpreted():
    module = {}
    exec(Path(_buffer.__file__).with_name("_buffer.py").read_text(), module)
    buffer = module["Buffer"]()
    buffer._lanes = {"x": module["Lane"](0, False), "level": module["Lane"](1, True)}
    buffer._update_slowly = lambda *_: "slow"
    calls = [("x", 1, None), ("level", 2.0, 5), ("level", 3, 4), ("x", math.nan, None)]
    assert [buffer.update(n, x, time=t) for n, x, t in calls] == [False, False, "slow", "slow"]
    assert list(buffer._values[: buffer._end]) == [1, 2]
