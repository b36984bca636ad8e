"""A model that is a program: run once a replication, with its standard output for the reader."""

import math
import os
import shlex
import subprocess
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from tempfile import TemporaryFile
from threading import Event
from typing import IO, Any, NamedTuple

import numpy as np

from steadystop._errors import InputError
from steadystop.cli._guard import Guard, kill_family
from steadystop.inputs._batch import check_unit
from steadystop.readers._block import NULL
from steadystop.readers._reader import Reader
from steadystop.readers._request import ReadRequest
from steadystop.replications._outputs import SINGLE
from steadystop.replications._printed import printed_table
from steadystop.replications._replication import RefusalError

SEED, DESIGN = "{seed}", "{design}"
SEEDS = 900_000_000  # well within a signed 32-bit integer, as many programs need


class ProgramError(Exception):
    """The program failed, or printed nothing that can be used."""


@dataclass
class Program:
    """A command line that is called like a model."""

    words: Sequence[str]
    request: ReadRequest  # its columns are the outputs to read; none means all
    options: Sequence[str]  # that made the request, which tell one model from another too
    design: str = DESIGN
    notes: list[str] = field(default_factory=list)  # what the reader skipped in one output

    def __call__(self, rng: np.random.Generator) -> Any:
        seed = int(rng.integers(1, SEEDS))
        words = self.command(str(seed))
        with TemporaryFile() as out, TemporaryFile() as errors:
            status = _launcher.run(words, out, errors)
            if status > 0:
                problem = f"exited with status {status}"
            elif status < 0:
                problem = f"got signal {-status}"
            else:
                try:
                    return self._read(out, seed)
                except InputError as error:
                    problem = f"gave no usable output ({str(error).rstrip('.')})"
            raise ProgramError(f"`{shlex.join(words)}` {problem}{_last_words(errors)}")

    def command(self, seed: str = SEED) -> list[str]:
        return [word.replace(SEED, seed).replace(DESIGN, self.design) for word in self.words]

    def _read(self, file: IO[bytes], seed: int) -> Any:
        """A column of one row is a number, and a longer one a series."""
        wanted = self.request.columns
        if any(name.isdecimal() for name in wanted):  # a position is counted among all columns
            wanted = ()
        reader = Reader(replace(self.request, columns=wanted))
        columns, lines, empty = _columns(reader, file)
        for name in columns:
            unit = reader.units.get(name, "")
            check_unit(f"the values of {name!r}", unit, _launcher.units)
        if not self.notes:
            self.notes[:] = reader.report()
        if wanted:
            spelled = {name: reader.found.get(name, name) for name in wanted}
            columns = {name: columns.get(spelled[name], np.empty(0)) for name in wanted}
            lines = {name: lines.get(spelled[name], np.empty(0, int)) for name in wanted}
            empty = {name: empty.get(spelled[name], np.empty(0, int)) for name in wanted}
        else:  # a program may echo its seed, which is no output
            columns = {name: y for name, y in columns.items() if not (y == seed).all()}
        if not columns:
            raise InputError("only its seed was found; name an output with --column")
        outputs = {name: _output(values, empty[name]) for name, values in columns.items()}
        if list(outputs) == [SINGLE] and not self.request.columns:
            return outputs[SINGLE]
        return printed_table(outputs, lines, empty)


def _output(values: Any, empty_lines: Any) -> Any:
    """One value is a number, and a name that is printed once without a value is a gap."""
    if len(values) == 1:
        return values[0]
    if len(values) == 0 and len(empty_lines) == 1:
        return math.nan
    return values


class _Columns(NamedTuple):
    values: dict[str, Any]  # without the empty cells
    lines: dict[str, Any]  # of the values
    empty: dict[str, Any]  # the lines of the empty cells


def _columns(reader: Reader, file: IO[bytes]) -> _Columns:
    cells = defaultdict(list)
    lines = defaultdict(list)
    empty = defaultdict(list)
    file.seek(0)
    for block in reader.read_file(file):
        if block.levels:
            raise InputError("its values hold over time; print their time average")
        for name, values in block.columns.items():
            filled = ~np.isnan(values) & (values != NULL)
            is_empty = values == NULL if block.sparse else ~filled
            cells[name].append(values[filled])
            lines[name].append(block.lines[filled])
            empty[name].append(block.lines[is_empty])
    return _Columns(_whole(cells), _whole(lines), _whole(empty))


def _whole(pieces_by_name: Mapping[str, list[Any]]) -> dict[str, Any]:
    return {name: np.concatenate(pieces) for name, pieces in pieces_by_name.items()}


def is_program(words: Sequence[str]) -> bool:
    return any(SEED in word for word in words)


class Launcher:
    """Runs the programs of this process, from any thread, and knows which to end."""

    def __init__(self) -> None:
        self.guard: Guard | None = None  # a cluster's worker has none
        self.units: dict[str, str] = {}  # in which any of them has printed each output
        self._live: set[subprocess.Popen[bytes]] = set()
        self._ending = Event()

    def run(self, words: list[str], out: IO[bytes], errors: IO[bytes]) -> int:
        try:  # in a session of its own, by which a script's children are known
            process = subprocess.Popen(
                words,
                stdin=subprocess.DEVNULL,
                stdout=out,
                stderr=errors,
                pass_fds=self.guard.badge if self.guard else (),
                start_new_session=True,
            )
        except OSError as error:
            raise RefusalError(f"cannot start {words[0]!r}: {error.strerror}") from None
        try:
            if self.guard:  # which goes on watching whatever the program leaves behind
                self.guard.watch(process.pid)
            self._live.add(process)
            return -1 if self._ending.is_set() else process.wait()
        finally:
            self._live.discard(process)
            _kill([process])
            process.wait()

    def end(self) -> None:
        """End the programs that run, and any that a thread is about to start."""
        self._ending.set()
        _kill(list(self._live))


_launcher = Launcher()


@contextmanager
def program_pool(jobs: int | None) -> Iterator[ThreadPoolExecutor | None]:
    """Threads that wait for programs, or with None this one. The programs end with the block."""
    with Guard() as guard:
        _launcher.guard = guard
        pool = ThreadPoolExecutor(jobs) if jobs else None
        try:
            yield pool
        finally:
            _launcher.end()
            if pool:
                pool.shutdown(cancel_futures=True)
        # The run ended well, so what a finished program put in the background may finish too.
        guard.dismiss()


def _kill(processes: list[subprocess.Popen[bytes]]) -> None:
    # The number of one that has been reaped may be another's by now.
    kill_family(process.pid for process in processes if process.returncode is None)


def _last_words(errors: IO[bytes]) -> str:
    size = errors.seek(0, os.SEEK_END)
    errors.seek(max(size - 400, 0))
    lines = [line.strip() for line in errors.read().decode(errors="replace").strip().splitlines()]
    return f"; its standard error ends: {' | '.join(lines[-3:])}" if lines else ""
