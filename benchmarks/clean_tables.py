"""How often the reader's rules damage a clean table of one run.

Run as `python -m benchmarks.clean_tables`. Each table goes through `steadystop analyze` with one
column chosen. Targets: no wrong mean or count, and at most 0.1% refused.
"""

import argparse
import contextlib
import io
import json
import math
import sys
import tempfile
from collections import Counter
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import numpy as np

from steadystop.cli._main import main as command

# Among them are the names of counters, runs, groups and statistics, over any kind of values.
_NAMES = """
    wait cost queue stock lost served age hour day week job customer id index n count total sum
    mean max value level state method type model name class size rank score x y energy error
    weight time t step tick cycle iteration run rep chain seed batch period unit load busy
"""
NAMES = _NAMES.split()
# Under these names a column that starts again is a clock, and one in blocks labels runs. The
# table would then be of several runs.
OF_RUNS = ("time", "t", "step", "tick", "cycle", "iteration", "run", "rep", "chain")
WORDS = ("cash", "card", "north", "south", "A", "B", "ok", "late", "Max", "min", "error", "info")


def noise(rng, n):
    scale = 10 ** rng.uniform(-2, 4)
    return rng.normal(rng.choice([0, 3, 300]), 1, n) * scale


def waits(rng, n):
    walk = np.cumsum(rng.exponential(0.8, n) - rng.exponential(1, n))
    return walk - np.minimum.accumulate(np.minimum(walk, 0))


def counts(rng, n):
    return rng.poisson(rng.choice([0.05, 0.5, 3, 12, 200]), n)


def queue(rng, n):
    return np.abs(np.cumsum(rng.integers(-1, 2, n)))


def flags(rng, n):
    return (rng.random(n) < rng.uniform(0.02, 0.9)).astype(int)


def counter(rng, n):
    return rng.choice([0, 1, 1000]) + rng.choice([1, 1, 5, 100]) * np.arange(n)


def shuffled(rng, n):
    return rng.permutation(n)


def labels(rng, n):
    return rng.choice(rng.choice(WORDS, rng.integers(2, 5), replace=False), n)


def cumulative(rng, n):
    return np.cumsum(rng.choice([counts, flags, waits])(rng, n))


def event_times(rng, n):
    return np.cumsum(rng.exponential(1, n)).round(rng.integers(0, 4))


def ordered(rng, n):
    values = np.sort(rng.choice([noise, counts, waits])(rng, n))
    return values if rng.random() < 0.7 else values[::-1]


def rotation(rng, n):
    return np.arange(n) % rng.choice([2, 7, 12, 24, 60, 365]) + rng.integers(2)


def periods(rng, n):
    return np.arange(n) // rng.choice([3, 10, 24, 100])


def age(rng, n):
    """The rows, or the amount, since the latest renewal."""
    total = np.cumsum(np.ones(n, int) if rng.random() < 0.6 else waits(rng, n) + 1)
    renewed = rng.random(n) < rng.choice([0.005, 0.02, 0.2])
    renewed[0] = True
    return total - np.maximum.accumulate(np.where(renewed, total, 0))


def stock(rng, n):
    return 100 - np.cumsum(rng.poisson(rng.choice([1, 8]), n)) % 80


def reworked(rng, n):
    """Job numbers, some of which come round again."""
    jobs = np.arange(n)
    again = rng.random(n) < 0.03
    return np.where(again, np.maximum(jobs - rng.integers(1, 30, n), 0), jobs)


ANYWHERE = [noise, waits, counts, flags, counter, shuffled, labels]
IN_STRETCHES = [queue, cumulative, event_times, ordered, rotation, periods, age, stock, reworked]


class CleanTable(NamedTuple):
    text: str
    column: str
    values: list[float]


def clean_table(seed):
    rng = np.random.default_rng(seed)
    n = int(5 * 800 ** rng.random())
    names = rng.choice(NAMES, rng.integers(1, 7), replace=False).tolist()
    chosen = rng.choice(names)
    columns = {}
    for name in names:
        kinds = ANYWHERE if name in OF_RUNS else ANYWHERE + IN_STRETCHES
        if name in OF_RUNS[:6]:
            kinds = [*kinds, cumulative, event_times, ordered, periods]
        values = rng.choice([kind for kind in kinds if kind != labels or name != chosen])(rng, n)
        style = rng.choice(["{!r}", "{:.1f}", "{:.3f}", "{:.6g}", "{:.5e}"])
        spell = style.format if values.dtype.kind == "f" else str
        columns[name] = [spell(value) for value in values.tolist()]
    separator = rng.choice([",", ",", "\t", ";", " "])
    lines = [separator.join(row) for row in [names, *zip(*columns.values(), strict=True)]]
    text = "\n".join(lines) + rng.choice(["\n", "\n", ""])
    return CleanTable(text, str(chosen), [float(field) for field in columns[chosen]])


def outcome(table, folder):
    """Whether the command's result is right, wrong or refused; and what it said."""
    path = Path(folder, "table")
    path.write_text(table.text)
    words = ["steadystop", "analyze", str(path), "-c", table.column, "--warmup", "0", "--json"]
    printed, said = io.StringIO(), io.StringIO()
    with (
        mock.patch.object(sys, "argv", words),
        contextlib.redirect_stdout(printed),
        contextlib.redirect_stderr(said),
        contextlib.suppress(SystemExit),
    ):
        command()
    if not printed.getvalue():
        return "refused", said.getvalue()
    result = json.loads(printed.getvalue())["metrics"][table.column]
    mean = math.fsum(table.values) / len(table.values)
    rounding = 1e-9 * max(map(abs, table.values))
    right = result["estimate"] is not None and abs(result["estimate"] - mean) <= rounding
    return "right" if right and result["n"] == len(table.values) else "wrong", said.getvalue()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tables", type=int, default=5000)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    tally = Counter()
    with tempfile.TemporaryDirectory() as folder:
        for index in range(options.tables):
            verdict, said = outcome(clean_table([options.seed, index]), folder)
            tally[verdict] += 1
            tally["noted"] += verdict == "right" and bool(said)
            if verdict != "right":
                print(f"table {index} is {verdict}: {said.strip()}", file=sys.stderr)
    print("| Tables | Wrong | Refused | Right, with a note |\n|---|---|---|---|")
    print(f"| {options.tables:,} | {tally['wrong']} | {tally['refused']} | {tally['noted']:,} |")


if __name__ == "__main__":
    main()
