"""The ZeroMQ service on loopback, with the server in a process of its own.

Run as `python -m benchmarks.service [PART...]`. Each line ends with its target.
"""

import argparse
import contextlib
import multiprocessing
import resource
import statistics
import sys
import threading
import time

import numpy as np
import zmq
from river.stats import Mean

from steadystop import Client, Measure, Server, Study

SPAWN = multiprocessing.get_context("spawn")
UNREACHABLE = {"rel_tol": 1e-9}  # a target, so that checks are included


def peak_megabytes():
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    with contextlib.suppress(OSError), open("/proc/self/status") as file:  # not the parent's peak
        peak = next(int(line.split()[1]) for line in file if line.startswith("VmHWM"))
    return peak / (1e6 if sys.platform == "darwin" else 1e3)


def serve(pipe, target, budget):
    stops = []
    study = Study(
        default=Measure(**target), max_n=budget, on_stop=lambda _: stops.append(time.monotonic())
    )
    with Server(study, "tcp://127.0.0.1:*") as server:
        pipe.send(server.address)
        while pipe.recv():
            pipe.send(server.status() | {"stops": stops, "megabytes": peak_megabytes()})


def sink(pipe):
    """Bare pyzmq: take frames without looking at them, and answer an empty one."""
    with zmq.Context() as context, context.socket(zmq.ROUTER) as socket:
        socket.rcvhwm = 16  # quicker than the default, which lets frames fall out of the cache
        socket.bind("tcp://127.0.0.1:*")
        pipe.send(socket.last_endpoint.decode())
        while True:
            route, frame = socket.recv(), socket.recv(copy=False)
            if not len(frame):
                socket.send_multipart([route, b""])


@contextlib.contextmanager
def child(function, *arguments):
    """Gives the child's address, and a function that asks for its report."""
    near, far = SPAWN.Pipe()
    process = SPAWN.Process(target=function, args=(far, *arguments))
    process.start()
    try:
        yield near.recv(), lambda: near.send(True) or near.recv()
    finally:
        process.kill()
        process.join()


def seconds(function, *arguments):
    start = time.perf_counter()
    function(*arguments)
    return time.perf_counter() - start


def noise(n):
    return np.random.default_rng(0).exponential(size=n)


def bulk():
    def ours(client, chunks):
        for chunk in chunks:
            client.update_many("x", chunk)
        client.flush()

    def bare(socket, chunks):
        for chunk in chunks:
            socket.send(chunk, copy=False)
        socket.send(b"")
        socket.recv()

    with (
        child(serve, UNREACHABLE, None) as (address, _),
        child(sink) as (bare_address, _),
        Client(address) as client,
        zmq.Context() as context,
        context.socket(zmq.DEALER) as socket,
    ):
        socket.connect(bare_address)
        for size in (1024, 8192, 32_768, 65_536, 131_072):
            pool = noise(size + 1000)
            work = [pool[k % 997 :][:size] for k in range(50_000_000 // size)]
            runs = [(seconds(ours, client, work), seconds(bare, socket, work)) for _ in range(7)]
            mine, theirs = (size * len(work) / 1e6 / t for t in np.median(runs[1:], axis=0))
            print(
                f"bulk, chunks of {size:,}: {mine:.0f} M values/s, bare pyzmq {theirs:.0f}, "
                f"ratio {mine / theirs:.2f} (at least 0.5)"
            )


def update():
    values = noise(5_000_000).tolist()

    def ours(client):
        for x in values:
            client.update("x", x)
        client.flush()

    def river(mean):
        for x in values:
            mean.update(x)

    with child(serve, UNREACHABLE, None) as (address, _), Client(address) as client:
        runs = [(seconds(ours, client), seconds(river, Mean())) for _ in range(6)]
    mine, theirs = np.median(runs[1:], axis=0) / len(values) * 1e9
    print(
        f"Client.update: {mine:.0f} ns, river's Mean.update {theirs:.0f} ns, "
        f"ratio {mine / theirs:.2f} (at most 2)"
    )


def latency():
    """The monotonic clock is shared by the processes of one machine."""
    for label, pause, budget in (("busy", 0, 300_000), ("slow", 0.001, 300)):
        delays = []
        for _ in range(10):
            with child(serve, UNREACHABLE, budget) as (address, ask), Client(address) as client:
                rng = np.random.default_rng(0)
                while not client.update("x", rng.exponential()):
                    if pause:
                        time.sleep(pause)
                delays.append(1e3 * (time.monotonic() - ask()["stops"][0]))
        print(
            f"stop heard by a {label} engine: median {statistics.median(delays):.0f} ms, "
            f"worst {max(delays):.0f} ms (within 100)"
        )


def engines(count=200, chunks=100, size=5000):
    everyone = threading.Barrier(count)

    def engine(address, seed):
        rng = np.random.default_rng(seed)
        with Client(address, name=f"engine {seed}") as client:
            client.update("x", 1.0)
            client.flush()
            everyone.wait()
            for _ in range(chunks):
                client.update_many("x", rng.exponential(size=size))

    with child(serve, UNREACHABLE, None) as (address, ask):
        threads = [threading.Thread(target=engine, args=(address, k)) for k in range(count)]
        start = time.perf_counter()
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join()
        took, report = time.perf_counter() - start, ask()
    sent, counted = count * (chunks * size + 1), report["metrics"]["x"]["n"]
    print(
        f"{len(report['engines'])} engines at once: {sent:,} sent and {counted:,} counted in "
        f"{took:.1f} s, server peak {report['megabytes']:.0f} MB (nothing lost)"
    )


def memory():
    rng, peaks, sent = np.random.default_rng(0), [], 0
    with child(serve, UNREACHABLE, None) as (address, ask), Client(address) as client:
        for goal in (10**7, 10**8, 10**9):
            while sent < goal:
                client.update_many("x", rng.random(100_000))
                sent += 100_000
            client.flush()
            report = ask()
            peaks.append(f"{report['megabytes']:.1f} MB at {report['metrics']['x']['n']:.0e}")
    print(f"server peak memory: {', '.join(peaks)} (flat)")


PARTS = {part.__name__: part for part in (bulk, update, latency, engines, memory)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=", ".join(PARTS))
    for name in parser.parse_args().parts or PARTS:
        if name not in PARTS:
            parser.error(f"there is no part {name!r}")
        PARTS[name]()
