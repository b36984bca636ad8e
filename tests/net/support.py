"""What the tests of the service share. Everything here stays on loopback."""

import contextlib
import random
import select
import socket
import subprocess
import sys
import threading
import time

import numpy as np
import zmq

from steadystop.net._wire import decode_reply

ANY_PORT = "tcp://127.0.0.1:*"
COMMAND = [sys.executable, "-m", "steadystop"]


def free_address():
    """Below the ports that the system hands out, so that it stays free while a server is down."""
    while True:
        port = random.SystemRandom().randrange(15_000, 32_000)
        with socket.socket() as probe, contextlib.suppress(OSError):
            probe.bind(("127.0.0.1", port))
            return f"tcp://127.0.0.1:{port}"


def until(condition, seconds=30):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.005)
    return value


def waits(n, seed, load=0.5):
    """Of an M/M/1 queue that starts empty."""
    rng = np.random.default_rng(seed)
    walk = np.cumsum(rng.exponential(1, n) - rng.exponential(1 / load, n))
    return walk - np.minimum(np.minimum.accumulate(walk), 0)


def counted(study, name="x"):
    return study.result()[name].n if name in study.result() else 0


@contextlib.contextmanager
def serving(*arguments, bind=ANY_PORT, **options):
    """`steadystop serve` as a child process, and its address."""
    command = [*COMMAND, "serve", "--bind", bind, "--progress", "none", *map(str, arguments)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, **pipes, **options) as process:
        try:
            lines = []
            while "listening on" not in (line := process.stderr.readline()):
                assert line, "".join(lines)
                lines.append(line)
            yield process, line.split()[-1]
        finally:
            process.kill()


@contextlib.contextmanager
def raw(address):
    """A function that sends frames as they are, and gives the reply."""

    def ask(*frames, answered=True):
        dealer.send_multipart(frames)
        return decode_reply(dealer.recv()) if answered else None

    with zmq.Context() as context, context.socket(zmq.DEALER) as dealer:
        dealer.linger, dealer.rcvtimeo = 0, 30_000
        dealer.connect(address)
        yield ask


class Relay:
    """Passes TCP on to a server, and breaks each connection after some bytes.

    It passes `rate` bytes a second, which may be changed at any time.
    """

    def __init__(self, address, lifetimes=(), silently=False, rate=np.inf):
        self._target = ("127.0.0.1", int(address.rpartition(":")[2]))
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._lifetimes, self._silently = iter(lifetimes), silently
        self._done = False
        self._thread = threading.Thread(target=self._run)
        self.address = f"tcp://127.0.0.1:{self._listener.getsockname()[1]}"
        self.breaks, self.connections, self.rate = 0, 0, rate

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *error):
        self._done = True
        self._thread.join()
        self._listener.close()

    def _run(self):
        while not self._done:
            if select.select([self._listener], [], [], 0.02)[0]:
                near, far = self._listener.accept()[0], socket.create_connection(self._target)
                self.connections += 1
                with near, far, contextlib.suppress(OSError):
                    self._pass({near: far, far: near}, next(self._lifetimes, np.inf))

    def _pass(self, ends, left):
        while not self._done and (left > 0 or self._silently):
            for end in select.select(list(ends), [], [], 0.02)[0]:
                if not (data := end.recv(4096)):
                    return
                if left > 0:
                    ends[end].sendall(data)
                    time.sleep(len(data) / self.rate)
                    left -= len(data)
                    self.breaks += left <= 0
