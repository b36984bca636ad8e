"""What the public faces of the run engine share: the stop, callbacks, checkpoints and pickles."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any, ClassVar, Self

from steadystop.measures._accumulator import Accumulator
from steadystop.monitors._engine import RunEngine
from steadystop.results._results import Results
from steadystop.settings._values import callback


class Face:
    """The modules for checkpoints are imported at first use, to keep `import steadystop` quick."""

    if not TYPE_CHECKING:
        __slots__ = ()
    _STORED_AS: ClassVar[str]

    @property
    def stopped(self) -> bool:
        """Whether the run should stop: what `update` returns."""
        return self._run.stopped

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a checkpoint to `path`, atomically. Call it from the thread that updates."""
        from steadystop.monitors import _checkpoint

        _checkpoint.write(path, self._dump())

    @classmethod
    def load(
        cls, path: str | os.PathLike[str], *, on_stop: Any = None, on_change: Any = None
    ) -> Self:
        """Read the checkpoint at `path`. `on_stop` and `on_change` are not stored, so give them."""
        from steadystop.monitors import _checkpoint

        face = cls.__new__(cls)
        with _checkpoint.loading(f"checkpoint {path}"):
            face.__setstate__((*_checkpoint.read(path), on_stop, on_change))
        return face

    def __reduce__(self) -> tuple[Any, ...]:
        from steadystop.monitors import _checkpoint, _schema

        return _checkpoint.restore, (type(self), self._dump(), *self._callbacks, _schema.VERSION)

    def __setstate__(self, state: tuple[dict[str, Any], int, Any, Any]) -> None:
        from steadystop.monitors import _schema

        plain, version, on_stop, on_change = state
        stored = _schema.parse(plain, version, self._STORED_AS)
        host = self if isinstance(self, Accumulator) else None
        self._attach(_schema.rebuild(stored, host), on_stop, on_change)
        self._load(stored)

    def __str__(self) -> str:
        return str(self._shown())

    def __repr__(self) -> str:
        state = "stopped" if self.stopped else "running"
        count = len(self._run.states)
        noun = "measure" if count == 1 else "measures"
        return f"<{type(self).__name__}: {state}, {count:,} {noun}>"

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))

    def _repr_html_(self) -> str:
        return str(self._shown()._repr_html_())

    def _shown(self) -> Any:
        results = Results(self._run.snapshot().results)
        return results.get("", results)

    def _dump(self) -> dict[str, Any]:
        from steadystop.monitors import _schema

        return _schema.dump(self._run, self._STORED_AS)

    def _load(self, stored: Any) -> None:
        """Take what it stores beside the run."""

    def _attach(self, run: RunEngine, on_stop: Any, on_change: Any) -> None:
        callback("on_stop", on_stop)
        callback("on_change", on_change)
        self._run = run
        self._callbacks = on_stop, on_change
        run.on_stop = on_stop
        run.on_change = on_change


def run_of(face: Face) -> RunEngine:
    """The engine behind a monitor or a study, for the server and the views."""
    return face._run  # noqa: SLF001
