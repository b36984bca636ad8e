"""The client's half of exactly-once delivery: number, keep and resend messages until durable."""

import json
import os
import time
from collections import deque
from typing import Any, NamedTuple

from steadystop.net._connection import Connection
from steadystop.net._wire import OMITS, RESEND, SYNC, Answer, Ask, Reply, Request

WINDOW = 8  # messages sent and not yet applied
PING_BUSY = 0.1  # seconds between pings, while an answer is awaited
PING_IDLE = 1.0  # seconds between pings otherwise
RECONNECT = 3.0  # seconds of silence, after which the connection may be dead without a sign
QUICK = 0.5  # seconds from sending a message to its answer, within which messages may grow
FEWEST = 2048  # observations that a message may hold at first, and on the slowest link
OVERHEAD = 500  # bytes of Python objects around a kept message


class _Timed(NamedTuple):
    """The one message whose way to the server and back is being timed."""

    number: int
    size: int
    start: float


class ResendQueue:
    """Nothing here blocks. For one thread at a time."""

    def __init__(
        self, connection: Connection, name: str, timeout: float, room: float, flags: int
    ) -> None:
        self.connection = connection
        self.final: dict[str, Any] | None = None  # the report that came with the stop
        self.omits: bool | None = None  # whether the server skips NaN, once it has answered
        self.parted = False
        # No answer comes while a message is on its way, so a slow link needs small ones.
        self.most = FEWEST  # observations in a new message
        self._timed: _Timed | None = None
        self._patience = 1.0  # times the usual silence before a reconnection
        self._name = name
        self._timeout = timeout
        self._room = room
        self._flags = flags
        self._id = os.urandom(16)
        self._kept: deque[tuple[list[Any], int]] = deque()  # from number `_durable` on
        self._bytes = 0
        self._sent = 0  # messages that have been sent
        self._applied = 0  # messages that the server has counted
        self._durable = 0  # messages that the server will not ask for again
        self._attempt = 0  # times that the server has asked for a resend
        self._silent = 0.0  # seconds since an answer
        self._stale = 0.0  # seconds since an answer or a reconnection
        self._pumped = time.monotonic()
        self._spoke = self._pumped - PING_IDLE

    def has_room(self) -> bool:
        """Running far ahead of a server that answers would only waste work after the stop."""
        backlog = self._durable + len(self._kept) - self._applied
        answering = self.omits is not None and self._silent < PING_IDLE
        return self._bytes < self._room and not (answering and backlog >= WINDOW)

    def all_applied(self) -> bool:
        return self._applied >= self._durable + len(self._kept)

    def all_durable(self) -> bool:
        return not self._kept

    def add(self, frames: list[Any]) -> None:
        size = OVERHEAD + sum(memoryview(frame).nbytes for frame in frames)
        self._kept.append((frames, size))
        self._bytes += size

    def pump(self) -> None:
        """Read what has come, and send what is due."""
        now = time.monotonic()
        step = min(now - self._pumped, 1.0)  # a pause of this process is not the server's silence
        self._pumped = now
        self._silent += step
        self._stale += step
        self._read_replies(now)
        if self.final is not None:
            return
        if self._silent >= self._timeout:
            raise self.connection.silence(self._timeout)
        self._reconnect_if_stale()
        self._send_due(now)

    def _read_replies(self, now: float) -> None:
        while True:
            reply = self.connection.receive()
            if reply is None:
                return
            applied = self._applied
            self._hear(reply)
            if self._applied > applied:
                self._pace(now)
            self._silent = 0.0
            self._stale = 0.0

    def _reconnect_if_stale(self) -> None:
        if self._stale >= self._patience * self._usual_silence():
            if self._stale == self._silent and self._sent > self._applied:
                self._patience *= 2  # the link may have become too slow for what is on its way
            self._stale = 0.0
            self.connection.reopen()

    def _send_due(self, now: float) -> None:
        """Send the messages that fit in the window, or a ping if it is time for one."""
        while self._sent < min(self._applied + WINDOW, self._durable + len(self._kept)):
            frames, _ = self._kept[self._sent - self._durable]
            if self._timed is None:
                self._timed = _Timed(self._sent, len(frames[1]), now)
            self.say(Ask.DATA, *frames)
            self._sent += 1
        busy = bool(self._kept) or self._silent > PING_IDLE
        interval = PING_BUSY if busy else PING_IDLE
        if now - self._spoke >= min(interval, self._timeout / 4):
            self.say(Ask.PING)

    def _usual_silence(self) -> float:
        return min(RECONNECT, max(self._timeout / 2, 1.5 * PING_IDLE))

    def _pace(self, now: float) -> None:
        """A message has arrived: fit the next ones, and the patience, to the time that it took."""
        self._patience = max(2 * self._stale / self._usual_silence(), 1.0)
        timed = self._timed
        if timed is None or timed.number >= self._applied:
            return
        self._timed = None
        took = now - timed.start
        if took < QUICK:
            self.most = max(self.most, 4 * timed.size)
        elif took > 2 * QUICK:
            self.most = max(self.most // 2, FEWEST)

    def hurry(self) -> None:
        """From now on, ask for a checkpoint without delay."""
        self._flags |= SYNC
        if self._kept:
            self.say(Ask.PING)

    def say(self, kind: Ask, *body: Any) -> None:
        flags = self._flags
        if self._bytes > self._room / 2:  # Only a checkpoint frees the kept messages.
            flags |= SYNC
        request = Request(
            kind, flags, self._attempt, self._id, self._sent, self._durable, self._name
        )
        self.connection.send([request.encode(), *body])
        self._spoke = time.monotonic()

    def _hear(self, reply: Reply) -> None:
        if reply.kind == Answer.GOODBYE:
            self.parted = True
        elif reply.kind == Answer.STOP and self.final is None:
            self.final = json.loads(reply.text)
            self._kept.clear()
            self.say(Ask.BYE)
        elif reply.kind == Answer.ACK:
            self._acknowledge(reply)

    def _acknowledge(self, reply: Reply) -> None:
        self.omits = bool(reply.flags & OMITS)
        while self._kept and self._durable < reply.durable:
            _, size = self._kept.popleft()
            self._bytes -= size
            self._durable += 1
        # Answers to an earlier attempt tell of a gap that is already being filled.
        if reply.attempt == self._attempt:
            self._applied = reply.applied
            if reply.flags & RESEND:
                self._attempt = (self._attempt + 1) % 2**32
                self._sent = reply.applied
        self._applied = max(self._applied, self._durable)
        self._sent = max(self._sent, self._applied)
