import _thread
import multiprocessing
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from operator import methodcaller

import numpy as np
import pytest
from distributed import Client, LocalCluster

from steadystop import InputError, ReplicationError, compare, replicate, select_best
from steadystop.replications import _cluster
from steadystop.replications._block import run_block
from steadystop.replications._ticket import Ticket


@pytest.fixture(scope="module")
def models(tmp_path_factory):
    """In a module that a worker can import."""
    folder = tmp_path_factory.mktemp("models")
    (folder / "pool_models.py").write_text(
        """
import multiprocessing, os, time
import numpy as np

RNG, BOTH = np.random.default_rng(1), multiprocessing.get_context("fork").Barrier(2)
waited = False

def together(model, rng):
    global waited
    waited = waited or BOTH.wait(60) >= 0  # so that each of two forked workers runs some
    return model(rng)

def numpy_global(rng):
    return np.random.normal()

def partly_global(rng):
    return rng.normal() + np.random.normal()

def own_global(rng):
    return RNG.normal()

def reseeded(rng):
    np.random.seed(rng.integers(2**32))
    return np.random.randint(2)

def coin(rng):
    return rng.spawn(1)[0].integers(2)

class Awkward(Exception):
    def __init__(self, a, b):
        super().__init__(f"{a} and {b}")

def skewed(rng):
    return rng.exponential()

def awkward(rng):
    if (x := skewed(rng)) > 4:
        raise Awkward(1, 2)
    return x

def held(folder, rng):
    with open(folder / "started", "a") as file:
        file.write(".")
    while not (folder / "released").exists():
        time.sleep(0.01)
    return rng.random()

def dying(rng):
    if (x := skewed(rng)) > 4:
        os._exit(9)
    return x
"""
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        yield __import__("pool_models")


@pytest.fixture
def processes(models):
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        yield pool


def slow_when_large(rng):
    time.sleep((x := rng.exponential()) / 1000)
    return x


@pytest.mark.parametrize("settings", [{"rel_tol": 0.2}, {"n": 37}, {"rel_tol": 0.2, "pilot": 20}])
def test_finishing_order_never_matters(settings):
    alone = {}
    expected = replicate(slow_when_large, outputs=alone, **settings)
    for workers in (1, 3, 16):
        outputs = {}
        with ThreadPoolExecutor(workers) as pool:
            assert (
                replicate(slow_when_large, executor=pool, outputs=outputs, **settings) == expected
            )
        assert list(outputs.items()) == list(alone.items())


def test_workers_run_together_and_a_fixed_number_is_not_overrun():
    barrier, calls = threading.Barrier(4, timeout=60), []

    def model(rng):
        calls.append(barrier.wait())
        return rng.random()

    with ThreadPoolExecutor(4) as pool:
        replicate(model, n=4, executor=pool)
    assert sorted(calls) == [0, 1, 2, 3]


def index_of(rng):
    return rng.bit_generator.seed_seq.spawn_key[0]


def test_failure_past_the_stop_is_no_failure():
    def model(rng):
        return rng.uniform(9, 10) / (index_of(rng) < 60)

    with ThreadPoolExecutor(8) as pool:
        assert replicate(model, executor=pool).n == 60


def test_later_replications_are_kept_after_a_failure():
    passed, calls = threading.Event(), []

    def model(rng):
        if index_of(rng) == 0:
            passed.wait(60)
            raise SystemExit(1)
        if index_of(rng) == 9:
            passed.set()
        return rng.random()

    def mended(rng):
        calls.append(index_of(rng))
        return rng.random()

    with ThreadPoolExecutor(2) as pool:
        with pytest.raises(ReplicationError, match="replication 0 failed: SystemExit") as caught:
            replicate(model, n=10, executor=pool)
        kept = set(caught.value.outputs)
        resumed = replicate(mended, n=10, executor=pool, outputs=caught.value.outputs)
    assert kept
    assert sorted(calls) == sorted(set(range(10)) - kept)
    assert resumed == replicate(mended, n=10)


def test_time_budget_does_not_wait_for_a_stuck_replication():
    release = threading.Event()
    with ThreadPoolExecutor(1) as pool:
        result = replicate(lambda rng: release.wait(60), executor=pool, max_seconds=0.1)
        release.set()
    assert (result.status, result.n) == ("exhausted", 0)


def test_process_pool(models, processes):
    assert replicate(models.skewed, executor=processes) == replicate(models.skewed)
    with pytest.raises(InputError, match="top level"):
        replicate(lambda rng: 1, executor=processes)
    with pytest.raises(ReplicationError, match="Awkward: 1 and 2") as caught:
        replicate(models.awkward, executor=processes)
    assert "pool_models.py" in caught.value.__cause__.__notes__[0]
    assert models.skewed(np.random.default_rng(caught.value.seed)) > 4
    with pytest.raises(ReplicationError, match="if a worker died") as caught:
        replicate(models.dying, executor=processes)
    assert replicate(models.skewed, outputs=caught.value.outputs) == replicate(models.skewed)


@pytest.fixture(scope="module")
def client(tmp_path_factory, models):
    cluster = LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=tmp_path_factory.mktemp("dask"),
    )
    with cluster, Client(cluster, set_as_default=False) as client:
        yield client


@pytest.fixture(params=["threads", "processes", "client", "Dask's executor"])
def executor(request, models):
    """Each has two workers."""
    if request.param in ("client", "Dask's executor"):
        client = request.getfixturevalue("client")
        yield client if request.param == "client" else client.get_executor(pure=False)
    elif request.param == "threads":
        with ThreadPoolExecutor(2) as pool:
            yield pool
    else:
        with ProcessPoolExecutor(2, multiprocessing.get_context("fork")) as pool:
            yield pool


def started_in(folder):
    path = folder / "started"
    return len(path.read_text()) if path.exists() else 0


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def interrupt_when_both_workers_are_held(folder):
    wait_for(lambda: started_in(folder) == 2)
    _thread.interrupt_main()


@pytest.mark.parametrize("function", ["replicate", "compare", "select_best"])
def test_no_replication_starts_after_the_call_has_ended(
    models, executor, tmp_path, monkeypatch, function
):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    model = partial(models.held, tmp_path)
    try:
        if function == "compare":
            assert compare(model, models.skewed, executor=executor, max_seconds=0.1).n == 0
        else:
            call = partial(replicate, model)
            if function == "select_best":
                call = partial(select_best, {"a": model, "b": model}, 1)
            threading.Thread(target=interrupt_when_both_workers_are_held, args=[tmp_path]).start()
            with pytest.raises(KeyboardInterrupt):
                call(executor=executor)
    finally:
        (tmp_path / "released").touch()
    assert replicate(models.skewed, n=8, executor=executor).n == 8  # which queues behind them
    assert started_in(tmp_path) <= 2  # one for each worker
    wait_for(lambda: not list(tmp_path.glob("steadystop-*")))


def test_a_block_is_cut_short_when_the_run_ends():
    ticket, calls = Ticket.issue(by_file=False), []

    def model(rng):
        calls.append(index_of(rng))
        ticket.revoke_here()
        return 1.0

    assert run_block(model, 1, [4, 5, 6], ticket) is None
    assert calls == [4]


def test_dask_knows_of_the_end_when_the_call_returns(models, client, tmp_path, monkeypatch):
    ticket = Ticket.issue(by_file=False)
    monkeypatch.setattr(Ticket, "issue", lambda by_file: ticket)
    try:
        replicate(partial(models.held, tmp_path), executor=client, max_seconds=0.1)
        assert list(client.run(ticket.is_revoked).values()) == [True, True]
        wait_for(lambda: not any(client.processing().values()))
    finally:
        (tmp_path / "released").touch()


def test_dask_cluster_with_a_killed_worker(client, tmp_path):
    def model(rng, marker=None):
        if marker and rng.bit_generator.seed_seq.spawn_key == (25,) and not marker.exists():
            marker.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return rng.normal(10, 3)

    def broken(rng):
        return 1 / int(rng.integers(10))

    killer = partial(model, marker=tmp_path / "killed")
    assert replicate(killer, executor=client) == replicate(model)
    assert (tmp_path / "killed").exists()
    assert compare(model, killer, n=5, executor=client).status == "constant"
    designs = {"a": model, "b": lambda rng: rng.gamma(9), "c": lambda rng: 0}
    assert select_best(designs, 1, executor=client) == select_best(designs, 1)
    with pytest.raises(ReplicationError, match="ZeroDivisionError"):
        replicate(broken, executor=client)


@pytest.mark.parametrize("name", ["numpy_global", "partly_global", "own_global"])
def test_workers_that_share_a_generator_are_warned_of(models, name):
    forked = ProcessPoolExecutor(2, multiprocessing.get_context("fork"))
    with forked, pytest.warns(UserWarning, match="not independent"):
        replicate(partial(models.together, getattr(models, name)), n=8, executor=forked)


@pytest.mark.filterwarnings("error:.*not independent")
@pytest.mark.parametrize("name", ["reseeded", "coin"])
def test_sound_models_are_not(models, name):
    with ProcessPoolExecutor(2, multiprocessing.get_context("fork")) as forked:
        model = partial(models.together, getattr(models, name))
        assert select_best({"a": model, "b": model}, 1, executor=forked).best == "a"


@pytest.mark.parametrize(("sign", "text"), [("SIGKILL", "was lost"), ("SIGSTOP", "not answered")])
def test_a_lost_scheduler_ends_the_run(tmp_path, monkeypatch, sign, text):
    monkeypatch.setattr(_cluster, "SILENCE_SECONDS", 0.5 if sign == "SIGSTOP" else 60)
    file, outputs = tmp_path / "scheduler.json", {0: 1.0, 1: 2.0}
    options = ["--host", "127.0.0.1", "--port", "0", "--scheduler-file", file]
    options += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    line = [sys.executable, "-m", "distributed.cli.dask_scheduler", *options]
    with subprocess.Popen(line, stderr=subprocess.DEVNULL) as scheduler:
        try:
            client = Client(scheduler_file=str(file), set_as_default=False)
            threading.Timer(0.2, scheduler.send_signal, [getattr(signal, sign)]).start()
            with pytest.raises(ReplicationError, match=text) as caught:
                replicate(methodcaller("random"), executor=client, outputs=outputs)
        finally:
            scheduler.kill()
    with suppress(OSError):
        client.close(timeout=1)
    assert caught.value.result.n == 2
