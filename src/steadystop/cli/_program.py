"""A model that is a program: run once a replication, with its standard output for the reader."""

import os
import shlex
import signal
import subprocess
import sys
from collections import defaultdict
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from tempfile import TemporaryFile
from threading import Event
from typing import IO, Any

import numpy as np

from steadystop._errors import InputError
from steadystop.readers._columns import ReadRequest
from steadystop.readers._reader import Reader
from steadystop.replications._outputs import SINGLE
from steadystop.replications._replication import RefusalError

SEED, DESIGN = "{seed}", "{design}"
SEEDS = 900_000_000  # well within a signed 32-bit integer, as many programs need

_live: set[subprocess.Popen[bytes]] = set()
_ending = Event()


class ProgramError(Exception):
    """The program failed, or printed nothing that can be used."""


@dataclass
class Program:
    """A command line that is called like a model."""

    words: Sequence[str]
    names: Sequence[str]  # of the outputs to read; none means all
    omit: bool
    design: str = DESIGN
    notes: list[str] = field(default_factory=list)  # what the reader skipped in one output

    def __call__(self, rng: np.random.Generator) -> Any:
        seed = int(rng.integers(1, SEEDS))
        words = [word.replace(SEED, str(seed)).replace(DESIGN, self.design) for word in self.words]
        with TemporaryFile() as out, TemporaryFile() as errors:
            status = _run(words, out, errors)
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

    def _read(self, file: IO[bytes], seed: int) -> Any:
        """A column of one row is a number, and a longer one a series."""
        wanted = self.names
        if any(name.isdecimal() for name in wanted):  # a position is counted among all columns
            wanted = ()
        reader = Reader(ReadRequest(wanted, omit=self.omit))
        columns = _columns(reader, file)
        if not self.notes:
            self.notes[:] = reader.report()
        if wanted:
            spelled = reader.rows.columns.found
            columns = {name: columns.get(spelled.get(name, name), np.empty(0)) for name in wanted}
        else:  # a program may echo its seed, which is no output
            columns = {name: y for name, y in columns.items() if not (y == seed).all()}
        if not columns:
            raise InputError("only its seed was found; name an output with --column")
        outputs = {name: y[0] if len(y) == 1 else y for name, y in columns.items()}
        if list(outputs) == [SINGLE] and not self.names:
            return outputs[SINGLE]
        return outputs


def _columns(reader: Reader, file: IO[bytes]) -> dict[str, Any]:
    parts = defaultdict(list)
    file.seek(0)
    for block in reader.read_file(file):
        if block.levels:
            raise InputError("its values hold over time; print their time average")
        for name, values in block.columns.items():
            parts[name].append(values[~np.isnan(values)])
    return {name: np.concatenate(pieces) for name, pieces in parts.items()}


def is_program(words: Sequence[str]) -> bool:
    return any(SEED in word for word in words)


@contextmanager
def program_pool(jobs: int) -> Iterator[ThreadPoolExecutor]:
    """Threads that wait for programs, which end with the block."""
    with ThreadPoolExecutor(jobs) as pool:
        try:
            yield pool
        finally:
            _ending.set()
            pool.shutdown(wait=False, cancel_futures=True)
            for process in list(_live):
                _kill(process)


def _run(words: list[str], out: IO[bytes], errors: IO[bytes]) -> int:
    try:  # in a group of its own, so that a script's children end with it
        process = subprocess.Popen(
            words, stdin=subprocess.DEVNULL, stdout=out, stderr=errors, start_new_session=True
        )
    except OSError as error:
        raise RefusalError(f"cannot start {words[0]!r}: {error.strerror}") from None
    try:
        _live.add(process)
        return -1 if _ending.is_set() else process.wait()
    finally:
        _live.discard(process)
        _kill(process)
        process.wait()


def _kill(process: subprocess.Popen[bytes]) -> None:
    with suppress(OSError):
        if sys.platform == "win32":
            process.kill()
        elif process.returncode is None:  # or its number may be another's by now
            os.killpg(process.pid, signal.SIGKILL)


def _last_words(errors: IO[bytes]) -> str:
    size = errors.seek(0, os.SEEK_END)
    errors.seek(max(size - 400, 0))
    lines = [line.strip() for line in errors.read().decode(errors="replace").strip().splitlines()]
    return f"; its standard error ends: {' | '.join(lines[-3:])}" if lines else ""
