"""One run of a command, as the user sees it: progress, then the results and the exit status."""

from __future__ import annotations

import json
import sys
import threading
from collections.abc import Mapping
from typing import Any, Self

from steadystop._result import Result, Status
from steadystop.cli._options import Output
from steadystop.monitors._study import Study
from steadystop.views._text import printable, progress_line, summary


class Session:
    """Use it as a context manager. Progress is read from another thread, so it costs the
    command's own loop nothing."""

    def __init__(self, output: Output) -> None:
        self._output = output
        self._study: Study | None = None
        self._done = threading.Event()
        self._thread = threading.Thread(target=self._progress, daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *error: object) -> None:
        self._done.set()
        self._thread.join()

    def follow(self, study: Study) -> None:
        """Show this study's progress from now on."""
        self._study = study

    def note(self, text: str) -> None:
        """Tell the user something, on standard error."""
        print(f"steadystop: {printable(text)}", file=sys.stderr)

    def finish(self, study: Study, extra: Mapping[str, Any] | None = None) -> int:
        """The data have ended or the study has stopped: show its results. Gives the exit status.

        `extra` goes into the JSON object, beside "metrics".
        """
        results = study._finish()
        extra = {"holding_up": study.holding_up(), **(extra or {})}
        targeted = [name for name, measure in study._measures().items() if measure._targeted]
        return self.show(results, targeted, extra)

    def show(
        self,
        results: Mapping[str, Result],
        targeted: list[str],
        extra: Mapping[str, Any],
        samples: Mapping[str, Any] | None = None,
        ensembles: Mapping[str, Any] | None = None,
    ) -> int:
        """The same for results that come from no study.

        For the report, by name: `samples` are arrays of outputs of independent replications, and
        `ensembles` are what `welch` returns.
        """
        self.__exit__()
        if self._output.json:
            metrics = {name: result.to_dict() for name, result in results.items()}
            print(json.dumps({"metrics": metrics, **extra}, allow_nan=False))
        else:
            print(summary(results))
        return int(
            any(r.status is not Status.CONVERGED for k, r in results.items() if k in targeted)
        )

    def _progress(self) -> None:
        while not self._done.wait(1):
            if self._study and self._output.progress != "none":
                for name, result in self._study.result().items():
                    print(progress_line(name, result), file=sys.stderr)
