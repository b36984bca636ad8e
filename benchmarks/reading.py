"""Reading one column, against polars and numpy.loadtxt, and the memory that it takes.

Run as `python -m benchmarks.reading`. Targets: for CSV, `analyze` takes at most 1.2 times as long
as a polars script; memory is flat, and for `--independent` at most 3 times the size of the values.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import polars as pl

from steadystop.readers._reader import Reader
from steadystop.readers._request import ReadRequest
from steadystop.readers.table._scan import COMPILED

CSV = "pl.read_csv(path, columns=['wait'])"
# A header, a row, and the quickest way that we know for polars to get the column.
STYLES = {
    "CSV, six decimals": ("step,wait,queue\n", "{},{:.6f},{}\n", CSV),
    "CSV, full precision": ("step,wait,queue\n", "{},{!r},{}\n", CSV),
    "JSON Lines": (
        "",
        '{{"step": {}, "wait": {:.6f}, "queue": {}}}\n',
        "pl.read_ndjson(path, schema={'wait': pl.Float64})",
    ),
    "`name=value`": (
        "",
        "step={} wait={:.6f} queue={}\n",
        "pl.scan_csv(path, separator=' ', has_header=False).select("
        "pl.nth(1).str.strip_prefix('wait=').cast(pl.Float64)).collect()",
    ),
}
COMMAND = [sys.executable, "-c", "from steadystop.cli._main import main; main()", "analyze"]
# A child's peak memory starts at its parent's, so a small process stands in between.
METER = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(time.perf_counter() - start, used.ru_utime + used.ru_stime, used.ru_maxrss)
"""


def write(path, rows, header, style):
    rng = np.random.default_rng(0)
    with path.open("w") as file:
        file.write(header)
        for start in range(0, rows, 100_000):
            steps = range(start, min(start + 100_000, rows))
            waits, queues = rng.exponential(9, len(steps)), rng.poisson(9, len(steps))
            file.writelines(map(style.format, steps, waits.tolist(), queues.tolist()))


def process(*command):
    """Seconds, CPU seconds and peak megabytes from start to exit, and the output."""
    output = subprocess.check_output([sys.executable, "-c", METER, *command], text=True)
    result, figures = output.splitlines()
    seconds, cpu, peak = map(float, figures.split())
    return (seconds, cpu, peak / (1e6 if sys.platform == "darwin" else 1e3)), result


def analyze(path, rows, *options):
    figures, result = process(*COMMAND, path, "-c", "wait", "--json", "--progress=none", *options)
    assert json.loads(result)["metrics"]["wait"]["n"] == rows
    return figures


def polars_process(path, rows, call):
    code = f"import sys, polars as pl; path = sys.argv[1]; print(len({call}))"
    figures, result = process(sys.executable, "-c", code, path)
    assert int(result) == rows
    return figures


def timed(count, rows):
    """Seconds and CPU seconds of a call that counts rows."""
    start, cpu = time.perf_counter(), time.process_time()
    assert count() == rows
    return time.perf_counter() - start, time.process_time() - cpu


def read(path):
    with path.open("rb") as file:
        return sum(len(block.lines) for block in Reader(ReadRequest(["wait"])).read_file(file))


def compare(path, rows, call, repeats):
    """The best figures of each contender, taken in turns."""
    contenders = {
        "command": lambda: analyze(path, rows),
        "script": lambda: polars_process(path, rows, call),
        "reader": lambda: timed(lambda: read(path), rows),
        "call": lambda: timed(lambda: len(eval(call, {"pl": pl, "path": path})), rows),
    }
    if call == CSV:
        options = {"delimiter": ",", "skiprows": 1, "usecols": 1}
        contenders["loadtxt"] = lambda: timed(lambda: len(np.loadtxt(path, **options)), rows)
    runs = [{name: measure() for name, measure in contenders.items()} for _ in range(repeats)]
    return {name: np.min([run[name] for run in runs], axis=0) for name in contenders}


def ratios(ours, theirs):
    return f"{ours[0]:.2f} s; {ours[0] / theirs[0]:.2f} ({ours[1] / theirs[1]:.2f})"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=2_000_000)
    parser.add_argument("--repeats", type=int, default=3, help="the best time counts")
    options = parser.parse_args()
    rows = options.rows
    print(f"{rows:,} rows, {'compiled' if COMPILED else 'interpreted'}; polars {pl.__version__}")
    print(f"on {pl.thread_pool_size()} threads. Ratios of time, and in brackets of CPU time.\n")
    print(
        "| Input | `analyze` over a polars script | The reader over polars' call "
        "| `analyze` over `loadtxt` | Memory at a tenth, and at all of the rows |"
    )
    print("|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "waits")
        for name, (header, style, call) in STYLES.items():
            write(path, rows // 10, header, style)
            small = analyze(path, rows // 10)[2]
            write(path, rows, header, style)
            best = compare(path, rows, call, options.repeats)
            ours = best["command"]
            loadtxt = f"{ours[0] / best['loadtxt'][0]:.2f}" if "loadtxt" in best else ""
            print(
                f"| {name} | {ratios(ours, best['script'])} "
                f"| {ratios(best['reader'], best['call'])} | {loadtxt} "
                f"| {small:.0f} and {ours[2]:.0f} MB |"
            )
        write(few := Path(folder, "few"), 1000, header, style)
        for flags in (["--independent"], ["--independent", "--quantile=0.9"]):
            extra = analyze(path, rows, *flags)[2] - analyze(few, 1000, *flags)[2]
            print(f"\n`{' '.join(flags)}` holds {extra / (8e-6 * rows):.1f} times its values.")


if __name__ == "__main__":
    main()
