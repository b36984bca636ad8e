"""A simulation's end of the service: observations out, the stop signal in."""

from __future__ import annotations

import contextlib
import copy
import math
import os
import platform
import threading
import time
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Self

import numpy as np

from steadystop._errors import InputError
from steadystop.inputs._arrays import DATES, is_plain_series
from steadystop.inputs._batch import (
    Batch,
    Series,
    new_units,
    row_batch,
    series_batch,
    table_batch,
    value_batch,
)
from steadystop.inputs._observations import Observations, Position, observe
from steadystop.net import _process
from steadystop.net._address import DEFAULT
from steadystop.net._buffer import ROOM, Buffer, Lane
from steadystop.net._connection import Connection, ask_status, results
from steadystop.net._keys import File
from steadystop.net._resend import ResendQueue
from steadystop.net._wire import FIRST, MAX_METRICS, OMIT, SAME, Ask, check_name, keep_frames_mapped
from steadystop.results._results import Results
from steadystop.settings._measure import Measure, NanPolicy
from steadystop.settings._values import positive

TICK = 0.02  # seconds between the background thread's turns
BRIEF = 2.0  # seconds to wait for what is nice to have


class Client(Buffer):
    """Sends one simulation's observations to a server, and hears when to stop.

    Each client is an independent stream, to be updated from one thread. See docs/service.md.

    Parameters
    ----------
    address
        The server's: tcp://HOST:PORT or ipc://PATH.
    name
        How the server shows this engine. By default, the host and the process id.
    timeout
        After so many seconds without an answer, calls raise `TimeoutError`.
    buffer_bytes
        How much is kept until the server has it safe. When that is full, `update` waits.
    nan_policy
        Refuse NaN and infinity ("raise"), or have them skipped and counted ("omit").
    key, server_key
        The files of this client's secret key and of the server's public key.

    Examples
    --------
    >>> import random
    >>> from steadystop import Measure, Server, Study
    >>> study = Study(default=Measure(rel_tol=0.05))
    >>> with Server(study, "tcp://127.0.0.1:*") as server, Client(server.address) as client:
    ...     while not client.update("wait", random.expovariate(1)):
    ...         pass
    >>> print(client.result()["wait"].status)
    converged
    """

    def __init__(
        self,
        address: str = DEFAULT,
        *,
        name: str | None = None,
        timeout: float = 30.0,
        buffer_bytes: int = 16 << 20,
        nan_policy: NanPolicy = "raise",
        key: File | None = None,
        server_key: File | None = None,
    ) -> None:
        keep_frames_mapped()
        super().__init__()
        name = f"{platform.node()[:60]}:{os.getpid()}" if name is None else name
        check_name(name, "an engine")
        self._omit = Measure(nan_policy=nan_policy).nan_policy == "omit"
        self._timeout = positive("timeout", timeout)
        room = positive("buffer_bytes", buffer_bytes)
        connection = Connection(address, key, server_key)
        self._queue = ResendQueue(connection, name, self._timeout, room, OMIT if self._omit else 0)
        self._names: list[bytes] = []
        self._units: dict[str, str] = {}
        self._timed = np.zeros(MAX_METRICS, bool)
        self._start = 0  # of what is in the buffer and in no message yet
        self._error: Exception | None = None
        self._error_raised = False
        self._pid = os.getpid()
        self._lock = threading.Lock()  # guards the queue and `_start`
        self._closed = threading.Event()
        self._queue.pump()
        threading.Thread(target=self._attend, name="steadystop client", daemon=True).start()
        _process.register(self, self.close, self._halt)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error_type: object, *rest: object) -> None:
        if error_type is None:
            self.close()
        else:
            with contextlib.suppress(OSError, InputError):  # the first error is the one to see
                self._close(BRIEF)

    @property
    def stopped(self) -> bool:
        """Whether the run should stop: what `update` returns."""
        return self._queue.final is not None

    def update_many(
        self, name: str, values: Iterable[float], *, times: Iterable[float] | None = None
    ) -> bool:
        """Send `values` (at `times`) under `name`, as `update` would; none if any is refused."""
        if self.stopped:
            return True
        lane = self._lanes.get(name) if isinstance(name, str) else None
        if lane is None:
            check_name(name)
        elif times is None and is_plain_series(values) and self._put_many(lane, values):
            return False
        return self._send(series_batch(name, values, times))

    def update_row(self, row: Mapping[str, float], time: float | None = None) -> bool:
        """Send a `row` of values that were observed together, at `time`. True means stop."""
        if hasattr(row, "items") and self._put_row(row, time):
            return False
        return self.stopped or self._send(row_batch(row, time, "", _any_name))

    def update_rows(self, table: Any, times: Iterable[float] | str | None = None) -> bool:
        """Send the rows of `table`: a mapping of series, or a data frame. None if any is refused.

        `times` may be the name of a column.
        """
        return self.stopped or self._send(_without_dates(table_batch(table, times, "", _any_name)))

    def flush(self) -> bool:
        """Wait until the server has counted all that was sent. True means stop."""
        if not self.stopped:
            self._check()
            with self._lock:
                self._seal()
                self._wait(self._queue.all_applied)
        return self.stopped

    def result(self) -> Results:
        """The server's results, of all engines together: so far, or at the stop."""
        if not self._closed.is_set():
            self.flush()
        queue = self._queue
        if queue.final:
            return results(queue.final)
        return results(ask_status(queue.connection.twin(), self._timeout, lambda: queue.final))

    def close(self) -> None:
        """Wait until the server has everything safe, and leave. Raises if it may not have."""
        self._close(math.inf)

    def _update_slowly(self, name: str, value: float, time: float | None) -> bool:
        if self.stopped:
            return True
        check_name(name)
        return self._send(value_batch(name, value, None if time is None else [time]))

    def _send(self, batch: Batch) -> bool:
        """Put one series, or rows, into the buffer. A row is never split between two."""
        self._check()
        admitted = self._admit(batch)
        if not admitted:
            return self.stopped
        in_rows = all(series.in_rows for series in batch.series.values())
        width = len(admitted)
        count = len(admitted[0][1].values[0])
        done = 0
        while done < count and not self.stopped:
            if self._end + width > ROOM:
                self._turn_over()
            part = slice(done, min(count, done + (ROOM - self._end) // width))
            end = self._end + (part.stop - part.start) * width
            for column, (lane, observations) in enumerate(admitted):
                place = slice(self._end + column, end, width)
                self._fill(place, lane, observations, part)
                if in_rows:
                    self._marks[place] = SAME if column else FIRST
            self._end = end
            done = part.stop
        return self.stopped

    def _admit(self, batch: Batch) -> list[tuple[Lane, Observations]]:
        """Check a batch here, since the server's refusal would come too late to mend."""
        units = new_units(batch, self._units)
        new: dict[str, Lane] = {}
        admitted = []
        for name, series in batch.series.items():
            lane = self._lanes.get(name)
            if lane is None:
                lane = new[name] = _new_lane(name, series, len(self._lanes) + len(new))
            if lane.timed != (series.times is not None):
                which = "no" if lane.timed else "a"
                raise InputError(
                    f"{name!r}: observation {lane.n + 1} has {which} time, unlike those before"
                )
            before = Position(lane.n, lane.last)
            rows = observe(batch, [name], before, omit=True, timed=lane.timed)
            if rows.usable is not None and not (self._omit or self._server_omits()):
                observe(batch, [name], before, omit=False, timed=lane.timed)  # which refuses it
            admitted.append((lane, rows))
        for name, lane in new.items():
            self._timed[lane.index] = lane.timed
            self._names.append(name.encode())
            self._lanes[name] = lane
        self._units |= units
        if DATES in units.values():
            for name, series in batch.series.items():
                self._lanes[name].dated = series.times is not None and series.times.unit == DATES
        return admitted

    def _server_omits(self) -> bool:
        with self._lock:
            self._wait(lambda: self._queue.omits is not None, BRIEF)
        return bool(self._queue.omits)

    def _fill(self, place: slice, lane: Lane, observations: Observations, part: slice) -> None:
        """Gaps go too, since the server counts them."""
        values, times, index = self._arrays
        values[place] = observations.values[0][part]
        index[place] = lane.index
        if observations.times is not None:
            times[place] = observations.times[part]
            lane.last = observations.times[part.stop - 1]
        lane.n += part.stop - part.start

    def _turn_over(self) -> None:
        """Send the full buffer, and wait until there is room for another."""
        with self._lock:
            self._seal()
            self._wait(self._queue.has_room)
            self._renew()
            self._start = 0

    def _seal(self) -> None:
        """Make messages of what is in the buffer. Its values are not copied again."""
        end = self._end
        while self._start < end and not self.stopped:
            stop = min(self._start + self._queue.most, end)
            while stop < end and self._marks[stop] == SAME:  # a row stays whole
                stop += 1
            self._add_message(slice(self._start, stop))

    def _add_message(self, place: slice) -> None:
        values, times, index = (array[place] for array in self._arrays)
        marks = self._marks[place].tobytes() if self._marks[place].any() else b""
        one_name = not marks and (len(self._names) == 1 or index.min() == index.max())
        timed = self._timed[index[0]] if one_name else self._timed.any()
        names_frame = self._names[index[0]] if one_name else b"\0".join(self._names)
        frames: list[Any] = [names_frame, values.astype("<f8", copy=False)]
        if timed:
            frames.append(np.where(self._timed[index], times, np.nan).astype("<f8", copy=False))
        if not one_name:
            if not timed:
                frames.append(b"")
            frames.append(index.tobytes() + marks)
        self._start = place.stop
        self._queue.add(frames)

    def _attend(self) -> None:
        """Send and listen while the simulation is busy elsewhere."""
        while not (self._closed.wait(TICK) or self._halted):
            with self._lock:
                if self._halted:
                    return
                if self._queue.all_applied() and self._queue.has_room():
                    self._seal()  # a busy server gets fewer and larger messages
                self._pump()

    def _pump(self) -> None:
        if self._error is None:
            try:
                self._queue.pump()
            except Exception as error:  # raised in the simulation's thread, by `_check`
                self._error = error
                self._queue.connection.close()  # a server that is full needs the room
        if self._error or self.stopped:
            self._halted = True

    def _wait(self, done: Callable[[], bool], patience: float = math.inf) -> None:
        deadline = time.monotonic() + patience
        while True:
            self._pump()
            if self.stopped:
                return
            self._check()
            if done() or time.monotonic() >= deadline:
                return
            self._queue.connection.wait(TICK)

    def _check(self) -> None:
        if self._error is not None:
            self._error_raised = True
            raise copy.copy(self._error)
        if self._closed.is_set():
            raise InputError("the client is closed")
        if os.getpid() != self._pid:
            raise InputError("a client does not survive a fork; make one in each process")

    def _close(self, patience: float) -> None:
        if self._closed.is_set() or os.getpid() != self._pid:
            return
        queue = self._queue
        with self._lock:
            if self._closed.is_set():  # meanwhile, by another thread
                return
            try:
                self._seal()
                if not (self.stopped or self._error_raised or queue.all_durable()):
                    queue.hurry()
                    self._wait(queue.all_durable, patience)
                if (self._error is None and queue.omits is not None) or self.stopped:
                    self._part()
            finally:
                self._halted = True
                self._closed.set()
                queue.connection.close()
                _process.unregister(self)

    def _part(self) -> None:
        if not self.stopped:  # the stop has been answered with a BYE already
            self._queue.say(Ask.BYE)
        deadline = time.monotonic() + BRIEF / 4
        while not (self._queue.parted or self._error) and time.monotonic() < deadline:
            self._queue.connection.wait(TICK)
            self._pump()

    def _halt(self) -> None:
        """Send each further update through `_check`."""
        self._halted = True


def _new_lane(name: str, series: Series, index: int) -> Lane:
    check_name(name)
    if index == MAX_METRICS:
        raise InputError(f"{name!r}: there may be at most {MAX_METRICS} metrics")
    return Lane(index, series.times is not None)


def _without_dates(batch: Batch) -> Batch:
    """Beside other columns, dates are not sent: no measure could read them."""
    others = {name: series for name, series in batch.series.items() if not series.values.are_dates}
    return batch._replace(series=others) if others else batch


def _any_name(name: str) -> bool:
    """Only the server knows which columns of a row it reads."""
    return True
