"""The whole `analyze` command against numpy.loadtxt alone, and its memory as the file grows.

Run as `python -m benchmarks.reading`. Targets: a time ratio of at most 1, and flat memory.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from steadystop.readers._scan import COMPILED

STYLES = {"six decimals": "{},{:.6f},{}\n", "full precision": "{},{!r},{}\n"}
COMMAND = [sys.executable, "-c", "from steadystop.cli._main import main; main()", "analyze"]
# A child's peak memory starts at its parent's, so a small process stands in between.
METER = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def write(path, rows, style):
    rng = np.random.default_rng(0)
    with path.open("w") as file:
        file.write("step,wait,queue\n")
        for start in range(0, rows, 100_000):
            steps = range(start, min(start + 100_000, rows))
            waits, queues = rng.exponential(9, len(steps)), rng.poisson(9, len(steps))
            file.writelines(map(style.format, steps, waits.tolist(), queues.tolist()))


def analyze(path, rows):
    """Seconds and peak megabytes of the command, from start to exit."""
    command = [*COMMAND, path, "--column", "wait", "--json", "--progress", "none"]
    output = subprocess.check_output([sys.executable, "-c", METER, *command], text=True)
    result, figures = output.splitlines()
    assert json.loads(result)["metrics"]["wait"]["n"] == rows
    seconds, peak = map(float, figures.split())
    return seconds, peak / (1e6 if sys.platform == "darwin" else 1e3)


def loadtxt(path):
    start = time.perf_counter()
    np.loadtxt(path, delimiter=",", skiprows=1, usecols=1)
    return time.perf_counter() - start


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=10_000_000)
    parser.add_argument("--repeats", type=int, default=3, help="the best time counts")
    options = parser.parse_args()
    rows = options.rows
    print(f"{rows:,} rows, {'compiled' if COMPILED else 'interpreted'}\n")
    print(f"| Values | analyze | loadtxt | Ratio | Memory, {rows // 10:,} rows | {rows:,} rows |")
    print("|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "waits.csv")
        for name, style in STYLES.items():
            write(path, rows // 10, style)
            _, small = analyze(path, rows // 10)
            write(path, rows, style)
            runs = np.array([(*analyze(path, rows), loadtxt(path)) for _ in range(options.repeats)])
            ours, large, theirs = runs[:, 0].min(), runs[:, 1].max(), runs[:, 2].min()
            print(
                f"| {name} | {ours:.2f} s | {theirs:.2f} s | {ours / theirs:.2f} "
                f"| {small:.0f} MB | {large:.0f} MB |"
            )


if __name__ == "__main__":
    main()
