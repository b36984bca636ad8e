"""The server's socket: where it listens, who is let in, and which connections break."""

from __future__ import annotations

import contextlib
import math
import socket
import sys
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import zmq
from zmq.utils import z85
from zmq.utils.monitor import recv_monitor_message

from steadystop._errors import InputError
from steadystop.net import _address, _keys
from steadystop.net._keys import File
from steadystop.net._wire import (
    MAX_ENGINES,
    MAX_FRAME,
    MAX_FRAMES,
    Code,
    Rejection,
    keep_frames_mapped,
)

# Plain integers are quicker to pass than pyzmq's enums.
_NOW = int(zmq.NOBLOCK)
_MORE = int(zmq.SNDMORE)
_READABLE = int(zmq.POLLIN)

SPARE_FILES = 48  # for checkpoints, imports, and connections that are being turned away


class ServerSocket:
    """Listens from construction on, and adds denied keys and dropped connections to `counts`."""

    def __init__(
        self,
        address: str,
        key: File | None,
        allow: File | Iterable[File],
        insecure: bool,
        counts: Counter[str],
    ) -> None:
        where = _address.parse(address, bind=True)
        self._allowed = _keys.allowed(allow)
        secret = None if key is None else _keys.read(key, "secret")
        if bool(secret) != bool(self._allowed):
            raise InputError(
                "keys need both the server's secret key (--key) and the clients' public keys "
                "(--allow)"
            )
        if not (where.local or secret or insecure):
            raise InputError(
                f"{where.endpoint} is not a loopback address, so anyone on the network could send "
                "observations; give keys (--key and --allow, from `steadystop keygen`), or "
                "--insecure"
            )
        if where.endpoint.startswith("ipc://"):
            _check_vacant(Path(where.endpoint.removeprefix("ipc://")))
        keep_frames_mapped()
        self._files = _allow_files(4 * MAX_ENGINES)  # engines also reconnect, and ask for results
        self._counts = counts
        self._finished: set[Any] = set()  # descriptors of connections that may now end
        self._context = zmq.Context()
        self._context.linger = 0
        self._socket = self._context.socket(zmq.ROUTER)
        try:
            self._listen(where, secret)
        except zmq.ZMQError as error:
            self.close()
            text = f"cannot listen there: {zmq.strerror(error.errno or 0)}"
            raise OSError(error.errno, text, where.endpoint) from None
        self.address = self._socket.get_string(zmq.LAST_ENDPOINT)

    def _listen(self, where: _address.Address, secret: bytes | None) -> None:
        router = self._socket
        self._requests = self._context.socket(zmq.REP)  # ZeroMQ asks here whom to let in
        if secret:
            self._requests.bind("inproc://zeromq.zap.01")
            router.curve_secretkey = secret
            router.curve_server = True
        router.ipv6 = where.ipv6
        router.rcvhwm = 4
        router.sndhwm = 64
        router.backlog = 1024
        # A frame that is a little too large gets a reply that says so. A larger one is cut off.
        router.maxmsgsize = 2 * MAX_FRAME
        router.monitor("inproc://events", zmq.EVENT_DISCONNECTED)
        self._events = self._context.socket(zmq.PAIR)
        self._events.rcvhwm = 0  # a full queue would stall ZeroMQ's own thread
        self._events.connect("inproc://events")
        router.bind(where.endpoint)

    def close(self) -> None:
        self._socket.disable_monitor()
        self._socket.close(linger=200)  # for the last replies
        self._context.destroy()

    def wait(self, seconds: float) -> None:
        """Until there is a message, at most this long. Sees to connections meanwhile."""
        sockets = [(s, _READABLE) for s in (self._socket, self._requests, self._events)]
        for ready, _ in zmq.zmq_poll(sockets, int(seconds * 1000)):
            if ready is self._requests:
                self._authenticate()
            elif ready is self._events:
                self._count_drops()

    def receive(self) -> tuple[bytes, list[zmq.Frame]] | None:
        try:
            route = self._socket.recv(_NOW)
        except zmq.Again:
            return None
        frame = self._socket.recv(copy=False)
        frames = [frame]
        while frame.more:
            frame = self._socket.recv(copy=False)
            if len(frames) <= MAX_FRAMES:
                frames.append(frame)
        return route, frames

    def send(self, route: bytes, reply: bytes) -> None:
        """Never blocks: a reply to a client that is gone, or does not read, is dropped."""
        self._socket.send(route, _MORE)
        self._socket.send(reply)

    def check_room(self, frame: zmq.Frame) -> None:
        """The system hands out its lowest free descriptor, so a high one means few are left."""
        with contextlib.suppress(zmq.ZMQError):
            if frame.get(zmq.SRCFD) >= self._files - SPARE_FILES:
                raise Rejection(
                    Code.LIMIT,
                    f"there is no room for another engine within {self._files} open files; "
                    "raise the server's hard limit (ulimit -Hn)",
                )

    def expect_end(self, frame: zmq.Frame) -> None:
        """The connection that this came on is done, so its end is not a drop."""
        self._count_drops()  # first, since descriptors are reused
        with contextlib.suppress(zmq.ZMQError):
            self._finished.add(frame.get(zmq.SRCFD))

    def _count_drops(self) -> None:
        while self._events.poll(0):
            descriptor = int(recv_monitor_message(self._events)["value"])
            if descriptor in self._finished:
                self._finished.remove(descriptor)
            else:
                self._counts["dropped"] += 1

    def _authenticate(self) -> None:
        while self._requests.poll(0):
            version, number, *_, key = self._requests.recv_multipart()
            known = len(key) == 32 and z85.encode(key) in self._allowed
            if not known:
                self._counts["denied"] += 1
            code = b"200" if known else b"400"
            self._requests.send_multipart([version, number, code, b"", b"", b""])


def _allow_files(wanted: int) -> float:
    """Raise this process's limit on open files, as far as it may. Gives the limit."""
    if sys.platform == "win32":
        return math.inf
    import resource

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if soft == resource.RLIM_INFINITY:
        return math.inf
    with contextlib.suppress(ValueError, OSError):
        most = wanted if hard == resource.RLIM_INFINITY else min(wanted, hard)
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, most), hard))
    return resource.getrlimit(resource.RLIMIT_NOFILE)[0]


def _check_vacant(path: Path) -> None:
    """ZeroMQ would delete whatever is there."""
    if not path.exists():
        return
    if path.is_socket():
        with socket.socket(socket.AF_UNIX) as probe:
            if probe.connect_ex(str(path)):
                return  # left by a server that was killed
    raise InputError(f"cannot listen on ipc://{path}: that path is in use")
