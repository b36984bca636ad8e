"""One run of a command, as the user sees it: progress, then the results and the exit status."""

from __future__ import annotations

import json
import logging
import shlex
import sys
import warnings
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

from steadystop.cli._options import LiveOutput, Output
from steadystop.monitors._engine import RunEngine
from steadystop.monitors._snapshot import RunSnapshot
from steadystop.settings._setting import IgnoredSetting
from steadystop.stats._diagnostics import Diagnostics
from steadystop.views._extras import require
from steadystop.views._progress import Progress
from steadystop.views._sampler import ProgressSampler
from steadystop.views._text import summary

if TYPE_CHECKING:
    from steadystop.views._http import Site


class Session:
    """Use it as a context manager, and enter it before the work starts: that is when a bad
    `--report` or `--http` is refused. Progress is read from another thread, so it costs the
    command's own loop nothing."""

    def __init__(self, output: Output, source: str = "") -> None:
        """`source` tells a report's reader where the observations came from."""
        self._about = {"Input": source} if source else {}
        self._about["Command"] = shlex.join(["steadystop", *sys.argv[1:]])
        self._output = output
        self._sampler = ProgressSampler()
        self._progress = Progress(output.progress, self._sampler.snapshot)
        self._site: Site | None = None
        self._stack = ExitStack()

    def __enter__(self) -> Self:
        if self._output.report is not None:
            require("--report", "plot")
            from steadystop.views._report import check_path

            check_path(self._output.report)
        if isinstance(self._output, LiveOutput) and self._output.http is not None:
            self._open_site(self._output.http)
        logger = logging.getLogger("steadystop")
        logger.addHandler(self._progress)
        self._stack.callback(logger.removeHandler, self._progress)
        self._stack.callback(self._progress.stop)
        self._stack.enter_context(warnings.catch_warnings())
        self._show_warning = warnings.showwarning
        warnings.showwarning = self._warn
        return self

    def __exit__(self, *error: object) -> None:
        self._stack.close()

    def _open_site(self, address: str) -> None:
        require("--http", "plot", "prometheus")
        from steadystop.views._http import Site

        site = Site(address, self._look)
        self._site = site
        self._stack.callback(site.close)
        self.note(f"the live report is at {site.url}")
        if not site.local:
            self._progress.say("anyone who can reach that address can read it", alarm=True)

    def _look(self) -> RunSnapshot:
        return replace(self._sampler.snapshot(), about=self._about)

    def _warn(self, message: Any, category: type[Warning], *rest: Any, **more: Any) -> None:
        """A warning about an ignored setting names its option. Others are shown as usual."""
        if category is IgnoredSetting:
            name, _, why = str(message).partition(" ")
            self._progress.say(f"--{name.replace('_', '-')} ({name}) {why}", alarm=True)
        else:
            self._show_warning(message, category, *rest, **more)

    def follow(self, run: RunEngine) -> None:
        """Show this run's progress from now on."""
        self._sampler.follow(run)
        self._progress.start()

    def note(self, text: str) -> None:
        """Tell the user something, on standard error."""
        self._progress.say(text)

    def finish(self, snapshot: RunSnapshot, extra: Mapping[str, Any]) -> int:
        """Show the last results, and give the exit status. `extra` goes into the JSON object."""
        snapshot = replace(snapshot, seconds=self._sampler.seconds(), done=True, about=self._about)
        self._progress.stop(snapshot)
        try:
            self._print(snapshot, extra)
        finally:  # a closed standard output must not cost the report
            reported = self._report(snapshot)
        if self._site:
            self._site.finish(snapshot)
        if not reported:
            return 2
        return 1 if snapshot.missed() else 0

    def _print(self, snapshot: RunSnapshot, extra: Mapping[str, Any]) -> None:
        tests: dict[str, Diagnostics | None] = {}
        if self._output.diagnostics:
            tests = {name: snapshot.detail(name).diagnostics for name in snapshot.results}
        if self._output.json:
            state = snapshot.to_dict()
            whole = {key: value for key, value in state.items() if key in ("metrics", "holding_up")}
            if self._output.diagnostics:
                whole["diagnostics"] = {
                    name: found.to_dict() if found else None for name, found in tests.items()
                }
            print(json.dumps({**whole, **extra}, allow_nan=False), flush=True)
        elif snapshot.results:
            print(summary(snapshot, tests), flush=True)
        else:
            self.note("there were no observations")

    def _report(self, snapshot: RunSnapshot) -> bool:
        """Write the report, if one was asked for. False if that failed."""
        path = self._output.report
        if path is None:
            return True
        from steadystop.views._report import write

        try:
            write(path, snapshot)
        except OSError as error:
            self.note(f"error: the report was not written to {path}: {error.strerror or error}")
            return False
        self.note(f"wrote {path}")
        return True
