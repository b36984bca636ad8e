"""Do the tests notice a wrong program? Run them on a seeded sample of Cosmic Ray's mutants.

The sample is uniform over all mutants of the files in pyproject.toml's [tool.mutants], less those
in type annotations and those that are not valid Python. Each runs in a scratch copy, against the
listed tests that reach its statement: quickest first, golden results last, to the first failure.
A mutant of a compiled module runs with the whole package interpreted.
"""

import argparse
import ast
import compileall
import difflib
import importlib.util
import json
import multiprocessing
import multiprocessing.connection
import os
import random
import resource
import shutil
import signal
import sys
import tempfile
import time
import tomllib
from collections import Counter, defaultdict
from pathlib import Path
from typing import NamedTuple

import coverage
import hypothesis
import pytest
from cosmic_ray import plugins
from cosmic_ray.ast import ast_nodes, get_ast
from cosmic_ray.mutating import mutate_code

ROOT = Path(__file__).resolve().parent.parent
CONFIG = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["mutants"]
GOLDEN_SECONDS = 30  # about, when interpreted
GOLDEN_EXIT = 10
VERDICTS = {
    0: "survived",
    1: "killed",
    -signal.SIGSEGV: "killed",  # compiled code checks no bounds
    -signal.SIGABRT: "killed",
    GOLDEN_EXIT: "killed only by golden results",
    -signal.SIGPROF: "timed out",
    -signal.SIGALRM: "timed out",
}


class Mutant(NamedTuple):
    number: int
    path: Path
    line: int
    original: str
    source: str

    @property
    def interpreted(self):
        return self.path.with_suffix(".pxd").exists()


def annotations(source):
    """Where each type annotation starts and ends."""
    for node in ast.walk(ast.parse(source)):
        for field in ("annotation", "returns"):
            it = getattr(node, field, None)
            if it is not None:
                yield (it.lineno, it.col_offset), (it.end_lineno, it.end_col_offset)


def places(path):
    """The file, line, operator and occurrence of each of its mutants."""
    source = path.read_text()
    nodes = list(ast_nodes(get_ast(source)))
    skipped = list(annotations(source))
    for name in sorted(plugins.operator_names()):
        kind = plugins.get_operator(name)
        if kind.arguments():  # these do nothing unless they are configured
            continue
        operator = kind()
        starts = [start for node in nodes for start, _ in operator.mutation_positions(node)]
        for occurrence, start in enumerate(starts):
            if not any(first <= start < last for first, last in skipped):
                yield path, start[0], operator, occurrence


def draw(paths, seed, size):
    every = [place for path in paths for place in places(path)]
    random.Random(seed).shuffle(every)
    sample = []
    for path, line, operator, occurrence in every:
        original = path.read_text()
        source = mutate_code(original, operator, occurrence)
        try:
            ast.parse(source)
        except SyntaxError:
            continue
        sample.append(Mutant(len(sample) + 1, path, line, original, source))
        if len(sample) == size:
            break
    print(f"Seed {seed}: {len(sample)} of {len(every):,} mutants in {len(paths)} files.")
    return sample


def enter_copy(folder, interpreted):
    """Give this process a package of its own."""
    ignored = shutil.ignore_patterns("*.so") if interpreted else None
    shutil.copytree("src", folder / "src", ignore=ignored)
    paths = [str(folder / "src"), str(Path("adapters").resolve())]
    sys.path[:0] = paths
    os.environ["PYTHONPATH"] = os.pathsep.join(paths)
    resource.setrlimit(resource.RLIMIT_DATA, (4 << 30, 4 << 30))


def run_pytest(folder, tests, plugin):
    options = ["-qx", "-p", "no:cacheprovider", "-p", "no:xdist", "--timeout=0"]
    options.append("--disable-warnings")
    return pytest.main([*options, f"--basetemp={folder / 'tmp'}", *tests], [plugin])


class Survey:
    """Notes each test's processor time, and which tests reach each line."""

    def __init__(self, folder):
        self.seconds = {}
        self.left_out = []
        self.tracer = coverage.Coverage(data_file=None, include=f"{folder}/src/*")

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_protocol(self, item):
        modules = [it for name, it in sys.modules.items() if name.startswith("steadystop")]
        for member in [member for module in modules for member in vars(module).values()]:
            if hasattr(type(member), "cache_clear"):  # or only its first caller would reach it
                member.cache_clear()
        self.tracer.switch_context(item.nodeid)
        start = time.process_time()
        yield
        self.seconds[item.nodeid] = time.process_time() - start
        return True

    def pytest_deselected(self, items):
        self.left_out += [item.nodeid for item in items]

    def pytest_collection_finish(self):
        self.tracer.start()


def survey(folder, interpreted):
    """Run the unmutated copy, and write down what `Survey` finds."""
    enter_copy(folder, interpreted)
    plugin = Survey(folder)
    tests = CONFIG["interpreted-tests" if interpreted else "tests"]
    left_out = [f"--deselect={test}" for test in CONFIG["slow-tests"]]
    status = run_pytest(folder, [*tests, *left_out], plugin)
    plugin.tracer.stop()
    for slow in CONFIG["slow-tests"]:
        listed = slow.startswith(tuple(tests))
        if listed and not any(test.startswith(slow) for test in plugin.left_out):
            sys.exit(f"slow-tests names {slow}, but there is no such test.")
    data = plugin.tracer.get_data()
    if not data.measured_files():
        sys.exit("The tests did not run the scratch copy.")
    lines = {
        os.path.relpath(it, folder): data.contexts_by_lineno(it) for it in data.measured_files()
    }
    folder.with_suffix(".json").write_text(json.dumps({"seconds": plugin.seconds, "lines": lines}))
    sys.exit(status)


def tests_for(mutant, surveyed):
    """Those that reach its statement; or, as for a constant, the nearest block around it."""
    seconds = surveyed["seconds"]
    reached = defaultdict(list, surveyed["lines"].get(str(mutant.path), {}))
    statements = [it for it in ast.walk(ast.parse(mutant.original)) if isinstance(it, ast.stmt)]
    spans = [range(it.lineno, it.end_lineno + 1) for it in statements]
    spans.append(range(1, mutant.original.count("\n") + 1))
    for span in sorted((span for span in spans if mutant.line in span), key=len):
        tests = {test for line in span for test in reached[str(line)] if test in seconds}
        if tests:
            break
    return in_order(tests or seconds, seconds)


def in_order(tests, seconds):
    """Each with its usual time. The golden results are too slow to trace, so they always run."""
    ordered = {test: seconds[test] for test in sorted(tests, key=seconds.get)}
    return ordered | dict.fromkeys(CONFIG["golden-tests"], GOLDEN_SECONDS)


class Trial:
    """Runs the given tests in their order, and ends the process at the first failure."""

    def __init__(self, seconds):
        self.seconds = seconds

    def pytest_collection_modifyitems(self, items):
        by_name = {item.nodeid: item for item in items}
        items[:] = [by_name[test] for test in self.seconds if test in by_name]

    def pytest_runtest_setup(self, item):
        limit(5 + 5 * self.seconds[item.nodeid])

    def pytest_runtest_makereport(self, item, call):
        if call.excinfo and not call.excinfo.errisinstance(pytest.skip.Exception):
            os._exit(GOLDEN_EXIT if item.nodeid in CONFIG["golden-tests"] else 1)

    def pytest_collectreport(self, report):
        if report.failed:
            os._exit(1)


def limit(seconds):
    """End this process after so much processor time, or far later if it only waits."""
    signal.setitimer(signal.ITIMER_PROF, seconds)
    signal.setitimer(signal.ITIMER_REAL, 20 * seconds)


def trial(folder, mutant, tests):
    status = None
    try:
        enter_copy(folder, mutant.interpreted)
        (folder / mutant.path).write_text(mutant.source)
        Path(importlib.util.cache_from_source(folder / mutant.path)).unlink(missing_ok=True)
        with open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), 1)
            os.dup2(nowhere.fileno(), 2)
        limit(20)
        files = sorted({test.partition("::")[0] for test in tests})
        status = run_pytest(folder, files, Trial(tests))
    finally:
        os._exit(0 if status == 0 else 2)  # a failure of the driver is no kill


def forked(function, calls, jobs):
    """Each key of `calls` with the exit code of its process, as they end."""
    waiting = list(calls.items())
    running = {}
    while waiting or running:
        while waiting and len(running) < jobs:
            key, (folder, *arguments) = waiting.pop(0)
            context = multiprocessing.get_context("fork")
            process = context.Process(target=function, args=(folder, *arguments))
            process.start()
            running[process.sentinel] = key, folder, process
        for sentinel in multiprocessing.connection.wait(list(running)):
            key, folder, process = running.pop(sentinel)
            process.join()
            shutil.rmtree(folder, ignore_errors=True)
            yield key, process.exitcode


def show(mutant, verdict):
    print(f"\n#{mutant.number} {mutant.path}:{mutant.line} {verdict}")
    lines = difflib.unified_diff(mutant.original.splitlines(), mutant.source.splitlines(), n=0)
    print(*list(lines)[3:], sep="\n")


def judge(sample, scratch, jobs):
    """How many mutants got each verdict."""
    modes = {mutant.interpreted: mutant for mutant in sample}
    calls = {mode: (scratch / f"survey-{mode}", mode) for mode in modes}
    if any(dict(forked(survey, calls, jobs)).values()):
        sys.exit("The tests fail without any mutant.")
    surveys = {mode: json.loads((scratch / f"survey-{mode}.json").read_text()) for mode in modes}

    calls = {}
    for mode, mutant in modes.items():
        unmutated = mutant._replace(source=mutant.original)
        seconds = surveys[mode]["seconds"]
        calls[mode] = scratch / f"control-{mode}", unmutated, in_order(seconds, seconds)
    if any(dict(forked(trial, calls, jobs)).values()):
        sys.exit("Without any mutant, the golden results fail, or tests do in another order.")
    print("The unmutated copy passes.")

    calls = {}
    for mutant in sample:
        tests = tests_for(mutant, surveys[mutant.interpreted])
        calls[mutant] = scratch / str(mutant.number), mutant, tests
    counts = Counter()
    for mutant, code in forked(trial, calls, jobs):
        verdict = VERDICTS.get(code, "could not be judged")
        counts[verdict] += 1
        if verdict != "killed":
            show(mutant, verdict)
    return counts


def arguments():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=CONFIG["seed"])
    parser.add_argument("--size", type=int, default=CONFIG["size"], help="of the sample")
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    parser.add_argument("--files", nargs="+", default=[""], help="draw from paths with these parts")
    parser.add_argument("--only", nargs="+", type=int, help="rerun these numbers of the sample")
    return parser.parse_args()


def main():
    options = arguments()
    sys.stdout.reconfigure(line_buffering=True)
    sys.dont_write_bytecode = False
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    for name in CONFIG["preload"]:
        importlib.import_module(name)
    hypothesis.settings.register_profile("no shrinking", phases=["explicit", "generate"])
    hypothesis.settings.load_profile("no shrinking")
    with tempfile.TemporaryDirectory(prefix="mutants-") as name:
        scratch = Path(name).resolve()
        unwanted = shutil.ignore_patterns(".*", "build", "dist", "__pycache__")
        os.chdir(shutil.copytree(ROOT, scratch / "checkout", ignore=unwanted))
        compileall.compile_dir("src", quiet=1)
        paths = sorted(path for pattern in CONFIG["files"] for path in Path().glob(pattern))
        paths = [path for path in paths if any(part in str(path) for part in options.files)]
        sample = draw(paths, options.seed, options.size)
        sample = [it for it in sample if not options.only or it.number in options.only]
        if not sample:
            sys.exit("No mutant was chosen.")
        counts = judge(sample, scratch, options.jobs)
        os.chdir(ROOT)
    print()
    for verdict, count in counts.most_common():
        print(f"{count:5} {verdict}")
    rate = 1 - (counts["survived"] + counts["could not be judged"]) / len(sample)
    plain = counts["killed"] / len(sample)
    print(f"Kill rate {rate:.1%}; {plain:.1%} without timeouts and golden results.")
    if round(rate, 9) < CONFIG["least-rate"]:
        sys.exit(f"That is under {CONFIG['least-rate']:.0%}.")


if __name__ == "__main__":
    main()
