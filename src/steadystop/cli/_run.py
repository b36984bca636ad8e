"""`steadystop run`"""

import math
import secrets
import time
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Annotated, NamedTuple

from click.exceptions import Exit

from steadystop._errors import InputError
from steadystop.cli._children import Child, Children
from steadystop.cli._click import argument, option
from steadystop.cli._feed import Feed
from steadystop.cli._input import Input
from steadystop.cli._kept_output import KeptOutput
from steadystop.cli._live import PAUSE, Live, Stopping, check_stop_file
from steadystop.cli._options import LiveOutput, Settings
from steadystop.cli._session import Session
from steadystop.readers._reader import Reader

CONTEXT = {"allow_interspersed_args": False}  # options after the program's name are its own
MAX_JOBS = 256
SEED = "{seed}"


class _Source(NamedTuple):
    """The output of one copy of the program. Its label is empty if there is only one copy."""

    label: str
    reader: Reader


def command(
    program: Annotated[
        list[str], argument("The program and its arguments.", metavar="-- COMMAND...")
    ],
    columns: Input,
    config: Settings,
    stopping: Stopping,
    output: LiveOutput,
    grace: Annotated[
        float, option("Seconds that the program gets to end. Default 10.", metavar="S")
    ] = 10.0,
    keep_output: Annotated[
        str | None,
        option("Save the program's output here; - shows it on standard error.", metavar="FILE"),
    ] = None,
    stderr: Annotated[
        bool, option("Read the program's standard error, not its output.", "--stderr")
    ] = False,
    jobs: Annotated[int, option("Run and pool N copies, each with its {seed}.", metavar="N")] = 1,
    seed: Annotated[
        int | None, option("The first {seed}; the others follow it. Default random.", metavar="N")
    ] = None,
) -> None:
    """Start a program, read its output live, and end it at the target.

    \b
    Examples:
      steadystop run -c Temp --rel-tol 0.001 -- lmp -in in.melt
      steadystop run -c wait --rel-tol 0.05 --jobs 4 -- ./model {seed}
    """
    seeds = _seeds(program, keep_output, jobs, seed)
    if not 0 <= grace < math.inf:
        raise InputError("--grace is a number of seconds.")
    stop_files = _stop_files(stopping.stop_file, seeds)
    seeded = any(SEED in word for word in program)
    if keep_output == "-" and output.progress == "auto":  # it would garble a live table
        output = replace(output, progress="plain")
    with Session(output, f"the output of {program[0]}") as session:
        feed = Feed(columns, config, session)
        with ExitStack() as stack:
            live = stack.enter_context(Live(feed, session, stopping))
            kept = []
            if keep_output is not None:
                for its_seed in seeds:
                    name = _fill(keep_output, its_seed)
                    kept.append(stack.enter_context(KeptOutput(name, session.note)))
            children = stack.enter_context(Children(grace, stopping.number()))
            programs = _start(children, program, seeds, kept, stderr, feed)
            if seeded:
                session.note(f"started with seed {', '.join(map(str, seeds))}")
            silence = _Silence(programs.values(), stopping.column_wait, stderr, session.note)
            stack.callback(silence.end)
            failed = _read(children, programs, live, kept, silence)
            _stop(children, stop_files)

        if children.killed:
            session.note(f"the program had not ended after {grace:g} s, and was killed")
        extra = feed.report(dict(programs.values())) | {"seeds": seeds if seeded else None}
        write_errors = [output_copy.error for output_copy in kept if output_copy.error]
        if write_errors:
            session.note(f"error: {write_errors[0]}")
        cause = None
        if failed:
            who = f"{program[0]} ({programs[failed].label})" if jobs > 1 else program[0]
            cause = f"{who} {failed.fate}"
            session.note(f"error: the simulation failed: {cause}")
        elif not (feed.run.stopped or live.interrupted or write_errors):
            session.note("the program ended by itself")
        snapshot = replace(feed.run.finish(cause), seeds=seeds if seeded else ())
        status = session.finish(snapshot, extra | {"failure": cause})

    if failed:
        status = 3
    elif write_errors:
        status = 2
    elif feed.targeted and not snapshot.results:
        status = 1  # A target that no observation came for has not been met.
    raise Exit(status)


def _stop_files(template: Path | None, seeds: list[int]) -> set[Path]:
    """The stop file of each copy, checked. The copies share one whose name has no {seed}."""
    if template is None:
        return set()
    paths = {Path(_fill(str(template), seed)) for seed in seeds}
    for path in paths:
        check_stop_file(path)
    return paths


def _start(
    children: Children,
    program: list[str],
    seeds: list[int],
    kept: list[KeptOutput],
    stderr: bool,
    feed: Feed,
) -> dict[Child, _Source]:
    """Start a copy of the program for each seed."""
    alone = len(seeds) == 1
    programs = {}
    for index, seed in enumerate(seeds):
        words = [_fill(word, seed) for word in program]
        keep = kept[index].write if kept else None
        child = children.start(words, keep, alone, stderr)
        label = "" if alone else f"seed {seed}"
        programs[child] = _Source(label, feed.reader())
    return programs


def _stop(children: Children, stop_files: set[Path]) -> None:
    for path in stop_files:
        path.touch()
    children.stop(asked=bool(stop_files))
    for path in stop_files:  # A stop file that stayed would end the next run at once.
        path.unlink(missing_ok=True)


class _Silence:
    """Tells of programs that have given no data: ever more rarely, and at the end."""

    def __init__(
        self,
        programs: Iterable[_Source],
        wait: float,
        stderr: bool,
        note: Callable[[str], None],
    ) -> None:
        self._programs = programs
        self._stderr = stderr
        self._note = note
        self._start = time.monotonic()
        self._next = max(wait, PAUSE)

    def look(self) -> None:
        if time.monotonic() - self._start >= self._next:
            self._tell(f"in {self._next:g} s")
            self._next *= 2

    def end(self) -> None:
        self._tell("at all")

    def _tell(self, when: str) -> None:
        silent = [label for label, reader in self._programs if not reader.table.count]
        if not silent:
            return
        who = f"the program ({', '.join(silent)})" if silent[0] else "the program"
        if self._stderr:
            stream = "standard error"
            advice = "standard output, drop --stderr"
        else:
            stream = "standard output"
            advice = "standard error, add --stderr"
        self._note(
            f"no observations {when} on the {stream} of {who}. If it prints them on "
            f"{advice}; if it writes a file, use `steadystop watch`"
        )


def _read(
    children: Children,
    programs: dict[Child, _Source],
    live: Live,
    kept: list[KeptOutput],
    silence: _Silence,
) -> Child | None:
    """Read until there is a reason not to. Returns a program that failed, if any."""

    def failed() -> Child | None:
        for child in programs:
            if child.process.poll():  # It is None while the child runs, and 0 after a success.
                return child
        return None

    going = dict(programs)
    try:
        while going and live.going(reader for _, reader in going.values()):
            if any(each.error for each in kept):
                break
            silence.look()
            for child, data in children.poll(PAUSE):
                name, reader = programs[child]
                live.take(reader, reader.feed(data), name)
                if child.ended and child.process.returncode:
                    live.leave(reader, name)
                    return child
                if child.ended:
                    del going[child]
                    live.take(reader, reader.close(), name)
    except InputError:
        if not failed():
            raise
        return failed()  # the crash is the cause of whatever the program printed last
    for name, reader in going.values():
        live.leave(reader, name)
    return failed()


def _seeds(program: list[str], keep_output: str | None, jobs: int, first: int | None) -> list[int]:
    if not 1 <= jobs <= MAX_JOBS:
        raise InputError(f"--jobs is from 1 to {MAX_JOBS}, not {jobs}.")
    if (jobs > 1 or first is not None) and not any(SEED in word for word in program):
        raise InputError(
            "put {seed} in the command, where the program takes its seed: "
            "copies that draw the same numbers would give an interval that is too narrow."
        )
    if jobs > 1 and keep_output and SEED not in keep_output:
        raise InputError("with --jobs, put {seed} in the name for --keep-output.")
    if first is None:
        first = 1 + secrets.randbelow(800_000_000)  # LAMMPS takes seeds up to 900,000,000
    return list(range(first, first + jobs))


def _fill(word: str, seed: int) -> str:
    return word.replace(SEED, str(seed))
