"""A server's checkpoint: a study's, with the engines' progress under one more key."""

from __future__ import annotations

import contextlib
import re
import sys
import time
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import msgspec

from steadystop._errors import InputError
from steadystop.monitors import _checkpoint
from steadystop.monitors._referee import Clock
from steadystop.monitors._settings import Measure
from steadystop.monitors._study import Study
from steadystop.net._keys import File
from steadystop.net._ledger import Engine, Ledger

VERSION = 1  # of the "server" key; each has a fixture in tests/net/fixtures

_TARGET = ("rel_tol", "abs_tol")


class _Engine(msgspec.Struct):
    id: bytes
    name: str
    applied: int
    n: int
    left: bool
    refusal: str | None


class _Server(msgspec.Struct):
    version: int = VERSION
    engines: list[_Engine] = []
    counts: dict[str, int] = {}


class Store:
    """Holds the file against other servers until it is closed."""

    def __init__(self, path: File, ledger: Ledger, interval: float) -> None:
        self.path = Path(path)
        self.urgent = False  # an engine is waiting for the next save
        self._ledger, self._interval = ledger, interval
        self._saved: tuple[int, bool] | None = None
        self._at = self._took = 0.0
        target = self.path.resolve()
        self._lock_path = target.with_name(f".{target.name}.lock")
        try:
            self._lock = self._lock_path.open("ab")
        except OSError as error:
            text = f"cannot write checkpoint: {error.strerror}"
            raise OSError(error.errno, text, str(path)) from None
        if sys.platform != "win32":
            import fcntl

            try:
                fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                self._lock.close()
                raise InputError(f"another server is using the checkpoint {path}") from None
            except OSError:  # some network file systems have no locks
                pass
        scratch = re.compile(rf"\.{re.escape(target.name)}\.[0-9a-f]{{8}}\.tmp")
        for file in target.parent.iterdir():  # left by a kill in the middle of a save
            if scratch.fullmatch(file.name):
                file.unlink()

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self._lock_path.unlink()
        self._lock.close()

    def due(self) -> bool:
        """Saves on request take at most a fifth of the time."""
        wait = min(4 * self._took, self._interval) if self.urgent else self._interval
        return time.monotonic() - self._at >= wait

    def save(self) -> None:
        ledger, start = self._ledger, time.monotonic()
        self.urgent = False
        if self._saved == (state := (ledger.changes, ledger.study.stopped)):
            return
        engines = [
            _Engine(key, e.name, e.applied, e.n, e.left, e.refusal)
            for key, e in ledger.engines.items()
        ]
        server = _Server(VERSION, engines, dict(ledger.counts))
        _checkpoint.write(self.path, _checkpoint.dump(ledger.study) | {"server": server})
        self._saved, self._at = state, time.monotonic()
        self._took = self._at - start

    def load(self) -> str:
        """Put the stored state into the ledger's study. Says what was found."""
        ledger, given = self._ledger, self._ledger.study
        stored = Study.load(self.path, on_stop=given._on_stop, on_change=given._on_change)
        try:
            server = _server(_checkpoint.read(self.path).get("server", {}))
            changed = _adapt(stored, given, ledger.columns)
        except (InputError, msgspec.ValidationError) as error:
            raise InputError(f"cannot go on from checkpoint {self.path}: {error}") from None
        vars(given).update(vars(stored))  # the caller holds on to this object
        ledger.counts.update(server.counts)
        for e in server.engines:
            ledger.engines[e.id] = Engine(e.name, e.applied, e.n, e.left, e.refusal, e.applied)
        found = f"{self.path}, which holds {given._longest():,} observations"
        if given.stopped:
            return f"the run in {found}, has stopped already"
        return f"going on from {found}" + (", with a new target or budget" if changed else "")


def _server(stored: Any) -> _Server:
    if isinstance(stored, dict) and stored.get("version", VERSION) != VERSION:
        raise InputError("it needs a newer steadystop")
    return msgspec.convert(stored, _Server)


def _adapt(stored: Study, given: Study, columns: set[str]) -> bool:
    """Give `stored` the targets and budget of `given`; nothing else may differ. True if it has
    changed."""
    if given._longest() not in (0, stored._longest()):
        raise InputError("the study has other observations already")
    _same("confidence", stored._confidence, given._confidence)
    named, old = given._measures(), stored._measures()
    for name in named.keys() - old.keys():
        _same(f"the measure {name!r}", "absent", "given")
    if stored._default and given._default:
        _compare("every new metric", stored._default, given._default)
    targets = {}
    for name, measure in old.items():
        wanted = named.get(name, given._default)
        if wanted is None:
            _same(f"the measure {name!r}", "present", "not given")
            continue
        if measure.time_weighted and wanted.quantile is None and name not in named.keys() - columns:
            wanted = replace(wanted, time_weighted=True)  # it came with times
        _compare(repr(name), measure, wanted)
        if wanted != measure:
            targets[name] = {key: getattr(wanted, key) for key in _TARGET}
    stored._default = given._default
    if not targets and stored._clock.budget == given._clock.budget:
        return False
    clock = Clock(given._clock.budget, stored._clock.seconds())
    stored.resume(targets)
    stored._clock = clock
    return True


def _compare(what: str, old: Measure, new: Measure) -> None:
    for key, value in asdict(old).items():
        if key not in _TARGET:
            _same(f"{key} of {what}", value, getattr(new, key))


def _same(what: str, old: object, new: object) -> None:
    if old != new:
        raise InputError(
            f"{what} is {old} there and {new} here; only targets and budgets can change, "
            "so give the same settings or another file"
        )
