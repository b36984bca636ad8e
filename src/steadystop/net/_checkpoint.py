"""A server's checkpoint: a study's, with the engines' progress under one more key."""

import contextlib
import re
import time
from dataclasses import asdict
from pathlib import Path
from typing import Any

import filelock
import msgspec

from steadystop._errors import InputError, later_release
from steadystop.monitors import _checkpoint, _schema
from steadystop.monitors._budget import BudgetMeter
from steadystop.monitors._engine import RunEngine
from steadystop.net._keys import File
from steadystop.net._registry import Engine, EngineRegistry
from steadystop.settings._measure import TARGET, Measure, with_times

VERSION = 1  # of the "server" key; each has a fixture in tests/net/fixtures


class _Engine(msgspec.Struct):
    """What is stored of one engine."""

    id: bytes
    name: str
    applied: int
    n: int
    left: bool
    refusal: str | None


class _Server(msgspec.Struct):
    """What is stored under the key "server"."""

    version: int = VERSION
    engines: list[_Engine] = []
    counts: dict[str, int] = {}


class ServerCheckpoint:
    """Holds the file against other servers until it is closed."""

    def __init__(self, path: File, registry: EngineRegistry, interval: float) -> None:
        self.path = Path(path).absolute()  # the program may change its folder
        self.urgent = False  # an engine is waiting for the next save
        self._registry = registry
        self._interval = interval
        self._saved_state: tuple[int, bool] | None = None
        self._saved_at = 0.0
        self._took = 0.0  # seconds, for the last save
        target = self.path.resolve()
        self._lock_path = target.with_name(f".{target.name}.lock")
        try:
            self._lock_path.touch()
        except OSError as error:
            text = f"cannot write checkpoint: {error.strerror}"
            raise OSError(error.errno, text, str(path)) from None
        self._lock = filelock.FileLock(self._lock_path, thread_local=False)
        try:
            self._lock.acquire(blocking=False)
        except filelock.Timeout:
            raise InputError(f"another server is using the checkpoint {path}") from None
        except (OSError, NotImplementedError):  # some network file systems have no locks
            pass
        _remove_drafts(target)

    def close(self) -> None:
        self._lock.release()
        with contextlib.suppress(OSError):
            self._lock_path.unlink()

    def due(self) -> bool:
        """Saves on request take at most a fifth of the time."""
        wait = min(4 * self._took, self._interval) if self.urgent else self._interval
        return time.monotonic() - self._saved_at >= wait

    def save(self) -> None:
        registry = self._registry
        start = time.monotonic()
        self.urgent = False
        state = (registry.changes, registry.run.stopped)
        if state == self._saved_state:
            return
        engines = [
            _Engine(key, e.name, e.applied, e.n, e.left, e.refusal)
            for key, e in registry.engines.items()
        ]
        server = _Server(VERSION, engines, dict(registry.counts))
        _checkpoint.write(self.path, _schema.dump(registry.run, "Study") | {"server": server})
        self._saved_state = state
        self._saved_at = time.monotonic()
        self._took = self._saved_at - start

    def load(self) -> str:
        """Put the stored state into the registry's run. Says what was found."""
        registry = self._registry
        given = registry.run
        with _checkpoint.loading(f"checkpoint {self.path}"):
            record = _schema.parse(*_checkpoint.read(self.path), "Study")
            stored = _schema.rebuild(record)
            server = _server(record.server or {})
        try:
            changed = _adapt(stored, given)
        except InputError as error:
            raise InputError(f"cannot go on from checkpoint {self.path}: {error}") from None
        given.become(stored)
        registry.counts.update(server.counts)
        for e in server.engines:
            registry.engines[e.id] = Engine(e.name, e.applied, e.n, e.left, e.refusal, e.applied)
        found = f"{self.path}, which holds {given.n:,} observations"
        if given.stopped:
            return f"the run in {found}, has stopped already"
        if changed:
            return f"going on from {found}, with a new target or budget"
        return f"going on from {found}"


def _remove_drafts(target: Path) -> None:
    """A kill in the middle of a save leaves its temporary file behind."""
    draft = re.compile(rf"\.{re.escape(target.name)}\.[0-9a-f]{{8}}\.tmp")
    for file in target.parent.iterdir():
        if draft.fullmatch(file.name):
            file.unlink()


def _server(stored: Any) -> _Server:
    if isinstance(stored, dict) and stored.get("version", VERSION) != VERSION:
        raise later_release(f"server format {stored['version']}")
    return msgspec.convert(stored, _Server)


def _adapt(stored: RunEngine, given: RunEngine) -> bool:
    """Give `stored` the targets and budget of `given`; nothing else may differ. True if it has
    changed."""
    if given.n not in (0, stored.n):
        raise InputError("the study has other observations already")
    _same("confidence", stored.joint.confidence, given.joint.confidence)
    named = given.measures
    added = named.keys() - stored.measures.keys()
    if added:
        raise _mismatch(f"the measure {next(iter(added))!r}", "absent", "given")
    if stored.default and given.default:
        _compare("every new metric", stored.default, given.default)
    targets = {}
    for name, measure in stored.measures.items():
        wanted = named.get(name, given.default)
        if wanted is None:
            raise _mismatch(f"the measure {name!r}", "present", "not given")
        adaptable = name not in named or name in given.adaptable
        if measure.time_weighted and adaptable:
            wanted = with_times(wanted)  # It became time-weighted when its data came with times.
        _compare(repr(name), measure, wanted)
        if wanted != measure:
            targets[name] = {key: getattr(wanted, key) for key in TARGET}
    changed = bool(targets) or stored.budget.settings != given.budget.settings
    if changed:
        stored.retarget(targets, BudgetMeter(given.budget.settings, stored.budget.seconds()))
    return changed


def _compare(what: str, old: Measure, new: Measure) -> None:
    for key, value in asdict(old).items():
        if key not in TARGET:
            _same(f"{key} of {what}", value, getattr(new, key))


def _same(what: str, old: object, new: object) -> None:
    if old != new:
        raise _mismatch(what, old, new)


def _mismatch(what: str, old: object, new: object) -> InputError:
    return InputError(
        f"{what} is {old} there and {new} here; only targets and budgets can change, "
        "so give the same settings or another file"
    )
