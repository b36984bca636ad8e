"""A client's socket, and the one request that needs no engine: the server's status."""

from __future__ import annotations

import contextlib
import copy
import json
import os
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields
from functools import cache
from typing import Any

import zmq

from steadystop._errors import InputError
from steadystop.net import _address, _keys
from steadystop.net._keys import File
from steadystop.net._wire import Answer, Ask, Code, Reply, Request, decode_reply
from steadystop.results._result import Result, result_from
from steadystop.results._results import Results

# Plain integers: combining pyzmq's enums takes longer than sending.
_NOW = int(zmq.NOBLOCK)
_MORE = int(zmq.NOBLOCK | zmq.SNDMORE)
_READABLE = int(zmq.POLLIN)


@cache
def _context(pid: int) -> zmq.Context[zmq.Socket[bytes]]:
    """One for each process: a context does not survive a fork."""
    context = zmq.Context()
    context.max_sockets = 8192
    context.linger = 0
    return context


class Connection:
    """Nothing here blocks, except `wait`. For one thread at a time."""

    def __init__(self, address: str, key: File | None, server_key: File | None) -> None:
        self.address = _address.parse(address)
        self._curve: dict[int, bytes] = {}
        if key is not None and server_key is not None:
            self._curve = {
                zmq.CURVE_SECRETKEY: _keys.read(key, "secret"),
                zmq.CURVE_PUBLICKEY: _keys.read(key, "public"),
                zmq.CURVE_SERVERKEY: _keys.read(server_key, "public"),
            }
        elif key is not None or server_key is not None:
            raise InputError("give both the client's secret key and the server's public key")
        self.open()

    def open(self) -> None:
        socket = _context(os.getpid()).socket(zmq.DEALER)
        self._socket = socket
        self._denials = None
        try:
            socket.sndhwm = 64
            socket.ipv6 = self.address.ipv6
            for option, value in self._curve.items():
                socket.set(option, value)
            if self._curve:
                self._denials = socket.get_monitor_socket(
                    zmq.EVENT_HANDSHAKE_FAILED_AUTH, f"inproc://{os.urandom(8).hex()}"
                )
            socket.connect(self.address.endpoint)
        except zmq.ZMQError as error:
            self.close()
            raise InputError(f"cannot connect to {self.address.endpoint}: {error}") from None

    def twin(self) -> Connection:
        """Another to the same server, whatever has become of the folder and the key files."""
        twin = copy.copy(self)
        twin.open()
        return twin

    def reopen(self) -> None:
        self.close()
        self.open()

    def close(self) -> None:
        if self._denials is not None and not self._socket.closed:
            self._socket.disable_monitor()
            self._denials.close()
        self._socket.close()

    def send(self, frames: Sequence[Any]) -> None:
        """A message that finds the queue full is lost, like one on a dropped connection."""
        try:
            for frame in frames[:-1]:
                self._socket.send(frame, _MORE, copy=False)
            self._socket.send(frames[-1], _NOW, copy=False)
        except zmq.Again:
            pass
        except BaseException:  # Ctrl-C must not leave half a message to be joined to the next
            self.reopen()
            raise

    def receive(self) -> Reply | None:
        if self._socket.get(zmq.EVENTS) & _READABLE:  # type: ignore[operator]
            reply = decode_reply(self._socket.recv())
            if reply.kind < Answer.ACK:  # TCP can connect a socket to itself, if no one listens
                self.reopen()
                return None
            if reply.kind != Answer.ERROR:
                return reply
            error = InputError if reply.flags in (Code.LIMIT, Code.REFUSED) else ConnectionError
            text = reply.text.decode(errors="replace")
            raise error(f"the server at {self.address.endpoint} says: {text}")
        if self._denials is not None and self._denials.poll(0):
            raise ConnectionRefusedError(
                f"the server at {self.address.endpoint} does not let this client's key in"
            )
        return None

    def wait(self, seconds: float) -> None:
        """Until there is a reply, at most this long."""
        zmq.zmq_poll([(self._socket, _READABLE)], int(seconds * 1000))

    def silence(self, seconds: float) -> TimeoutError:
        keys = "that the keys are its own" if self._curve else "whether it needs keys"
        return TimeoutError(
            f"no answer from a steadystop server at {self.address.endpoint} for {seconds:g} "
            f"seconds; check that it is running, and {keys}"
        )


def ask_status(
    connection: Connection, timeout: float, instead: Callable[[], Any] = lambda: None
) -> dict[str, Any]:
    """The server's report, or what `instead` gives first. Closes the connection."""
    now = time.monotonic()
    deadline = now + timeout
    next_request = now
    pause = 0.0
    with contextlib.closing(connection):
        while now < deadline:
            # The request is repeated, ever more rarely, in case the server has restarted.
            if now >= next_request:
                connection.send([Request(Ask.STATUS).encode()])
                pause += 1
                next_request = now + pause
            connection.wait(0.05)
            reply = connection.receive()
            report = json.loads(reply.text) if reply else instead()
            if report:
                return dict(report)
            now = time.monotonic()
    raise connection.silence(timeout)


def results(report: Mapping[str, Any]) -> Results:
    """Fields that a newer server has added are left out."""
    known = {field.name for field in fields(Result)}
    found = Results()
    for name, sent in report["metrics"].items():
        plain = {key: value for key, value in sent.items() if key in known}
        found[name] = result_from(**plain)
    return found
