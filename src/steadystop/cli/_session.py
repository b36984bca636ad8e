"""One run of a command, as the user sees it: progress, then the results and the exit status."""

from __future__ import annotations

import json
import logging
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

from steadystop._result import Result
from steadystop.cli._options import LiveOutput, Output
from steadystop.monitors._settings import Measure
from steadystop.monitors._study import Study
from steadystop.stats._diagnostics import Diagnostics
from steadystop.views._extras import require
from steadystop.views._progress import Progress
from steadystop.views._scene import Lookout, Scene
from steadystop.views._text import summary

if TYPE_CHECKING:
    from steadystop.views._http import Site


class Session:
    """Use it as a context manager, and enter it before the work starts: that is when a bad
    `--report` or `--http` is refused. Progress is read from another thread, so it costs the
    command's own loop nothing."""

    def __init__(self, output: Output) -> None:
        self._output = output
        self._lookout = Lookout()
        self._progress = Progress(output.progress, self._lookout.scene)
        self._site: Site | None = None
        self._stack = ExitStack()

    def __enter__(self) -> Self:
        if self._output.report is not None:
            require("--report", "plot")
            from steadystop.views._report import check_path

            check_path(self._output.report)
        if isinstance(self._output, LiveOutput) and self._output.http is not None:
            require("--http", "plot", "prometheus")
            from steadystop.views._http import Site

            self._site = site = Site(self._output.http, self._lookout.scene)
            self._stack.callback(site.close)
            self.note(f"the live report is at {site.url}")
            if not site.local:
                self._progress.say("anyone who can reach that address can read it", alarm=True)
        logger = logging.getLogger("steadystop")
        logger.addHandler(self._progress)
        self._stack.callback(logger.removeHandler, self._progress)
        self._stack.callback(self._progress.stop)
        return self

    def __exit__(self, *error: object) -> None:
        self._stack.close()

    def follow(self, study: Study) -> None:
        """Show this study's progress from now on."""
        self._lookout.follow(study)
        self._progress.start()

    def note(self, text: str) -> None:
        """Tell the user something, on standard error."""
        self._progress.say(text)

    def finish(self, study: Study, extra: Mapping[str, Any] | None = None) -> int:
        """The data have ended or the study has stopped: show its results. Gives the exit status.

        `extra` goes into the JSON object, beside "metrics". The report takes note of its "seed",
        "seeds" and "failure".
        """
        results, measures = study._finish(), study._measures()
        targeted = [name for name, measure in measures.items() if measure._targeted]
        measures = {name: measures[name] for name in results}
        scene = Scene(results, targeted, study.holding_up(), study=study, measures=measures)
        return self._end(scene, {"holding_up": scene.holding_up, **(extra or {})})

    def show(
        self,
        results: Mapping[str, Result],
        targeted: list[str],
        extra: Mapping[str, Any],
        samples: Mapping[str, Any] | None = None,
        ensembles: Mapping[str, Any] | None = None,
        measures: Mapping[str, Measure] | None = None,
    ) -> int:
        """The same for results that come from no study.

        For the report, by name: `samples` are arrays of outputs of independent replications,
        `ensembles` are what `welch` returns, and `measures` are the settings.
        """
        scene = Scene(
            results,
            targeted,
            measures=measures or {},
            samples=samples or {},
            ensembles=ensembles or {},
        )
        slowest = min(scene.missed(), key=lambda name: scene.share(name) or 0, default=None)
        return self._end(replace(scene, holding_up=extra.get("holding_up", slowest)), extra)

    def _end(self, scene: Scene, extra: Mapping[str, Any]) -> int:
        seeds = [extra["seed"]] if extra.get("seed") is not None else extra.get("seeds") or ()
        failed, seconds = bool(extra.get("failure")), self._lookout.seconds()
        scene = replace(scene, seconds=seconds, done=True, seeds=seeds, failed=failed)
        self._progress.stop(scene)
        try:
            self._print(scene, extra)
        finally:  # a closed standard output must not cost the report
            reported = self._report(scene)
        if self._site:
            self._site.finish(scene)
        return int(bool(scene.missed())) if reported else 2

    def _print(self, scene: Scene, extra: Mapping[str, Any]) -> None:
        tests: dict[str, Diagnostics | None] = {}
        if self._output.diagnostics:
            tests = {k: scene.study.diagnostics(k) if scene.study else None for k in scene.results}
        if self._output.json:
            whole: dict[str, Any] = {
                "metrics": {k: result.to_dict() for k, result in scene.results.items()}
            }
            if self._output.diagnostics:
                whole["diagnostics"] = {k: t and t.to_dict() for k, t in tests.items()}
            print(json.dumps({**whole, **extra}, allow_nan=False), flush=True)
        elif scene.results:
            print(summary(scene, tests), flush=True)
        else:
            self.note("there were no observations")

    def _report(self, scene: Scene) -> bool:
        if (path := self._output.report) is None:
            return True
        from steadystop.views._report import write

        try:
            write(path, scene)
        except OSError as error:
            self.note(f"error: the report was not written to {path}: {error.strerror or error}")
            return False
        self.note(f"wrote {path}")
        return True
