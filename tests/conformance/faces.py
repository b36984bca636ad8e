"""Every way in. Each takes a case and the settings of some measures, and gives their results."""

import itertools
import json
import os
import subprocess
import warnings
from collections.abc import Callable
from functools import partial
from typing import NamedTuple
from unittest import mock

import numpy as np

from steadystop import (
    ArrayMonitor,
    Client,
    InputError,
    Monitor,
    QuantileMonitor,
    Result,
    Server,
    Status,
    Study,
    TimeWeightedMonitor,
    analyze,
    compare,
    replicate,
    select_best,
)
from tests.cli import forked
from tests.cli.support import run
from tests.conformance.cases import BREAKS, measure
from tests.conformance.kinds import KINDS, ManyRuns, OneRun
from tests.net.support import serving

RUN_LENGTH = 30  # rows of a replication that gives a series


def needs_times(keywords):
    return bool(keywords.get("time_weighted")) or "rate" in keywords.get("formula", "")


def cut(column, part):
    return column.iloc[part] if hasattr(column, "iloc") else column[part]


def one_at_a_time(feed):
    """For a face of one measure."""

    def each(case, measures, folder):
        return {name: feed(case, dict(keywords), folder) for name, keywords in measures.items()}

    return each


def live(case, subject, add, folder):
    """Feed every stream a chunk at a time. `add` takes the subject, columns, times and stream."""
    given = [case.given(stream) for stream in range(case.streams)]
    for index, part in enumerate(case.parts()):
        for stream, (columns, times) in enumerate(given):
            chunk = {name: cut(column, part) for name, column in columns.items()}
            add(subject, chunk, cut(times, part), f"stream {stream}")
        if index == 0:
            subject = BREAKS[case.pause](subject, folder)
    return subject.result()


def budget(case):
    return case.run | ({"max_n": 1} if case.pause == "resume" else {})


def monitor(case, keywords, folder, bulk):
    timed = keywords.pop("time_weighted", False)
    cls = TimeWeightedMonitor if timed else Monitor
    if "quantile" in keywords:
        cls = partial(QuantileMonitor, keywords.pop("quantile"))

    def add(subject, chunk, times, stream):
        columns = [times, chunk["x"]] if timed else [chunk["x"]]
        if bulk:
            subject.update_many(*columns)
            return
        for row in zip(*columns, strict=True):
            subject.update(*row)

    return live(case, cls(**keywords, **budget(case)), add, folder)


def steps(column, chains):
    """A list of steps, each an array in the form of the column. Chains are twins."""
    rows = [cut(column, slice(index, index + 1)) for index in range(len(column))]
    rows = [row.reset_index(drop=True) if hasattr(row, "iloc") else row for row in rows]
    return [[row, row] for row in rows] if chains else rows


def array_monitor(case, keywords, folder, bulk, chains=False):
    def add(subject, chunk, times, stream):
        if bulk:
            subject.update_many(steps(chunk["x"], chains))
            return
        for step in steps(chunk["x"], chains):
            subject.update(step)

    subject = BREAKS[case.pause](ArrayMonitor(chains=chains, **keywords, **case.run), folder)
    return live(case, subject, add, folder)["0"]


def by_value(subject, chunk, times, **stream):
    for value, time in zip(chunk["x"], times, strict=False):
        subject.update("x", value, time=time, **stream)


def by_series(subject, chunk, times, **stream):
    subject.update_many("x", chunk["x"], times=_or_none(times), **stream)


def by_row(subject, chunk, times, **stream):
    for x, y, time in zip(chunk["x"], chunk["y"], times, strict=False):
        subject.update_row({"x": x, "note": 0, "y": y}, time, **stream)


def by_table(subject, chunk, times, **stream):
    subject.update_rows(chunk, _or_none(times), **stream)


def _or_none(times):
    return None if isinstance(times, itertools.repeat) else times


def new_study(measures, run_settings):
    return Study({name: measure(it) for name, it in measures.items()}, **run_settings)


def wanted(times, measures):
    return times if any(map(needs_times, measures.values())) else itertools.repeat(None)


def study(case, measures, folder, send):
    def add(subject, chunk, times, stream):
        send(subject, chunk, wanted(times, measures), stream=stream)

    return live(case, new_study(measures, budget(case)), add, folder)


def service(case, measures, folder, send):
    subject = new_study(measures, case.run)
    with Server(subject, "tcp://127.0.0.1:*") as server:
        for stream in range(case.streams):
            send_all(case, stream, server.address, measures, send)
    return subject.result()


def send_all(case, stream, address, measures, send):
    columns, times = case.given(stream)
    with Client(address) as client:
        for part in case.parts():
            chunk = {name: cut(column, part) for name, column in columns.items()}
            send(client, chunk, wanted(cut(times, part), measures))


def analyze_series(case, keywords, folder, **how):
    columns, times = case.given(0)
    times = times if keywords.pop("time_weighted", False) else None
    return analyze(columns["x"], times=times, **how, **keywords, **case.run)


def analyze_array(case, keywords, folder, chains):
    rows = steps(case.given(0)[0]["x"], chains=True)
    results = analyze(rows, chains=chains, **keywords, **case.run)  # else they are two elements
    return next(iter(results.values()))


def analyze_table(case, measures, folder, **how):
    columns, times = case.given(0)
    named = {name: measure(keywords) for name, keywords in measures.items()}
    if not any(map(needs_times, measures.values())):
        return analyze(columns, measures=named, **how, **case.run)
    return analyze(columns | {"clock": times}, times="clock", measures=named, **how, **case.run)


def outputs(case, length):
    """What each replication returns: a row, or a table of so many rows."""
    columns, _ = case.given(0)
    if length == 1:
        return [{"x": x, "y": y} for x, y in zip(columns["x"], columns["y"], strict=True)]
    parts = [slice(start, start + length) for start in range(0, case.rows, length)]
    return [{name: cut(column, part) for name, column in columns.items()} for part in parts]


def replay(returned):
    return lambda rng: returned[rng.bit_generator.seed_seq.spawn_key[0]]


def replications(case, measures, folder, length):
    returned = outputs(case, length)
    named = {name: measure(keywords) for name, keywords in measures.items()}
    call = partial(replicate, replay(returned), measures=named, outputs={}, **case.run)
    if case.pause == "resume":
        call(n=3)
    return call(n=len(returned))


def comparison(case, keywords, folder, length):
    returned = outputs(case, length)
    offset = 4.5 if "at_most" in keywords else 0.0  # so that the second design has no event
    named = {"m": measure(keywords)}
    second = replay([{"x": offset, "y": 1.0}] * len(returned))
    return compare(replay(returned), second, measures=named, n=len(returned), **case.run)["m"]


def selection(case, keywords, folder, length):
    """Neither design may be dropped before all the outputs are in."""
    returned = outputs(case, length)
    designs = {"a": replay(returned), "b": lambda rng: {"x": -100.0}}
    settings = {"min_n": len(returned), "max_n": len(returned)} | case.run
    return select_best(designs, 1, measures={"m": measure(keywords)}, **settings).results["a"]


def config(case, measures, folder):
    def lines(settings):
        for key, value in settings.items():
            if key == "controls":
                yield f"controls = {{ y = {value['y']!r} }}"
            elif value is not None:
                yield f"{key} = {json.dumps(value)}"

    text = list(lines(case.run))
    for name, keywords in measures.items():
        source = {} if "formula" in keywords else {"source": "x"}
        text += [f'[measures."{name}"]', *lines(source | keywords)]
    (folder / "study.toml").write_text("\n".join(text))
    return ["--config", folder / "study.toml", "--json", "--progress", "none"]


def table_text(case, stream, part=slice(None), label=None):
    columns = case.columns(stream)
    lines = []
    for time, *values in zip(case.seconds(stream), columns["x"], columns["y"], strict=True):
        cells = [case.form.cell if np.isnan(value) else repr(float(value)) for value in values]
        lines.append(",".join([str(time), *cells, *([] if label is None else [label])]) + "\n")
    return "".join(lines[part])


def results_of(done, key="metrics"):
    if done.returncode > 1:
        raise InputError(done.stderr)
    for line in done.stderr.splitlines():
        if "has no effect" in line:
            warnings.warn(line, stacklevel=1)
    plain = json.loads(done.stdout)[key]
    return {k: Result(**it | {"status": Status(it["status"])}) for k, it in plain.items()}


def timing(measures):
    return ["--time-column", "clock"] if any(map(needs_times, measures.values())) else []


def command(case, measures, folder, words):
    """`words` takes the files, one for each stream."""
    files = [folder / f"{stream}.csv" for stream in range(case.streams)]
    for stream, file in enumerate(files):
        file.write_text("clock,x,y\n" + table_text(case, stream))
    name, *rest = words(files)
    return results_of(run(name, *config(case, measures, folder), *timing(measures), *rest))


def watch(case, measures, folder):
    """Its writer is found to be running at the start, and to have ended at every later look."""
    (folder / "stop").unlink(missing_ok=True)
    ending = ["--pid", os.getpid(), "--stop-file", folder / "stop"]
    answers = itertools.chain([True], itertools.repeat(False))
    with mock.patch("steadystop.cli._watch.is_running", side_effect=answers):
        return command(case, measures, folder, lambda files: ["watch", *files, *ending])


def labelled_runs(case, measures, folder):
    starts = range(0, case.rows, RUN_LENGTH)
    runs = [table_text(case, 0, slice(start, start + RUN_LENGTH), f"r{start}") for start in starts]
    (folder / "runs.csv").write_text("clock,x,y,day\n" + "".join(runs))
    words = [folder / "runs.csv", "--replication-column", "day", *timing(measures)]
    return results_of(run("analyze", *words, *config(case, measures, folder)))


def serve(case, measures, folder):
    words = [*config(case, measures, folder), "--idle-timeout", "0.05"]
    with serving(*words) as (process, address):
        send_all(case, 0, address, measures, by_table)
        out, errors = process.communicate(timeout=60)
    return results_of(subprocess.CompletedProcess(words, process.returncode, out, errors))


def programs(case, measures, folder, words):
    """A program that prints the next part of the table each time that it is run."""
    starts = range(0, case.rows, RUN_LENGTH)
    for index, start in enumerate(starts):
        text = table_text(case, 0, slice(start, start + RUN_LENGTH))
        (folder / f"part{index}").write_text("clock,x,y\n" + text)
    for counter in folder.glob("count-*"):
        counter.unlink()
    script = 'cd "$0"; cat part$(cat count-$1 2>/dev/null | wc -l); echo {seed} >> count-$1'
    options = [*config(case, measures, folder), *words(len(starts))]
    design = "{design}" if "--design" in options else "only"
    name = "select" if "--design" in options else "replicate"
    return forked.command(*map(str, [name, *options, "--", "sh", "-c", script, folder, design]))


def replicate_command(case, measures, folder):
    return results_of(programs(case, measures, folder, lambda count: ["-n", count]))


def select_command(case, keywords, folder):
    def words(count):
        designs = ["--design", "a", "--design", "b", "--indifference", 1]
        return [*designs, "--min-n", count, "--max-n", count]

    return results_of(programs(case, {"m": keywords}, folder, words), "results")["a"]


def long_run(case, name):
    return OneRun([case.kept(name, stream) for stream in range(case.streams)])


def run_parts(case):
    return [slice(start, start + RUN_LENGTH) for start in range(0, case.rows, RUN_LENGTH)]


def short_runs(case, name):
    return ManyRuns([case.kept(name, 0, part) for part in run_parts(case)])


def model_runs(case, name, by_place=False):
    """In the outputs of a model, a control has its own gaps."""

    def kept(part):
        if "controls" not in KINDS[name].settings:
            return case.kept(name, 0, part, by_place)
        return {each: case.kept(name, 0, part, by_place, [each])[each] for each in "xy"}

    return ManyRuns([kept(part) for part in run_parts(case)])


returned_runs = partial(model_runs, by_place=True)


class Face(NamedTuple):
    """`offers` lists the traits of kinds and cases that it has a way to take at all."""

    feed: Callable
    through: str  # the public names that it goes through
    offers: str
    refuses: dict = {}  # noqa: RUF012 (traits, each with what the error says)
    kept: Callable = long_run

    @property
    def counts_rows(self):
        return self.kept is long_run

    @property
    def is_python(self):
        return "-command" not in self.through

    @property
    def is_quick(self):
        return self.is_python and "Client" not in self.through

    @property
    def stops(self):
        return "stops" in self.offers


LIVE = "copies resume chunks stops"
ALL = "event quantile level rows times"
NO_TIMES = {"times": "times"}
OF_SERIES = {"event": "is a series", "quantile": "is a series"}
UNPAIRED = {"quantile": "cannot be paired", "rows": "cannot be paired"}
UNRANKED = {"quantile": "ranked by", "rows": "ranked by", "omit": "no output can be omitted"}


def single(feed, **how):
    return one_at_a_time(partial(feed, **how))


FACES = {
    "monitor.update": Face(
        single(monitor, bulk=False),
        "Monitor QuantileMonitor TimeWeightedMonitor",
        f"event quantile level times {LIVE}",
    ),
    "monitor.update_many": Face(
        single(monitor, bulk=True), "Monitor", f"event quantile level times {LIVE}"
    ),
    "ArrayMonitor.update": Face(
        single(array_monitor, bulk=False), "ArrayMonitor", "event copies chunks"
    ),
    "ArrayMonitor.update_many": Face(
        single(array_monitor, bulk=True), "ArrayMonitor", "event copies chunks"
    ),
    "ArrayMonitor of chains": Face(
        single(array_monitor, bulk=True, chains=True), "ArrayMonitor", "event copies chunks"
    ),
    "Study.update": Face(
        partial(study, send=by_value), "Study", f"{ALL} streams {LIVE}", {"xy": "update_row"}
    ),
    "Study.update_many": Face(
        partial(study, send=by_series), "Study", f"{ALL} streams {LIVE}", {"xy": "update_row"}
    ),
    "Study.update_row": Face(partial(study, send=by_row), "Study", f"{ALL} streams {LIVE}"),
    "Study.update_rows": Face(partial(study, send=by_table), "Study", f"{ALL} streams {LIVE}"),
    "Client.update": Face(
        partial(service, send=by_value),
        "Client Server",
        f"{ALL} streams stops",
        {"xy": "update_row"},
    ),
    "Client.update_many": Face(
        partial(service, send=by_series), "Client", f"{ALL} streams chunks", {"xy": "update_row"}
    ),
    "Client.update_row": Face(partial(service, send=by_row), "Client", f"{ALL} streams stops"),
    "Client.update_rows": Face(
        partial(service, send=by_table), "Client", f"{ALL} streams chunks stops"
    ),
    "analyze a series": Face(single(analyze_series), "analyze", "event quantile level times"),
    "analyze an array": Face(single(analyze_array, chains=False), "analyze", "event quantile"),
    "analyze chains": Face(
        single(analyze_array, chains=True), "analyze", "event quantile", {"quantile": "chains are"}
    ),
    "analyze a table": Face(analyze_table, "analyze", ALL),
    "analyze independent values": Face(
        single(analyze_series, independent=True),
        "analyze",
        "event quantile level times single",
        NO_TIMES,
    ),
    "analyze independent rows": Face(
        partial(analyze_table, independent=True), "analyze", f"{ALL} single", NO_TIMES
    ),
    "replicate numbers": Face(
        partial(replications, length=1), "replicate", f"{ALL} single resume", NO_TIMES
    ),
    "replicate series": Face(
        partial(replications, length=RUN_LENGTH),
        "replicate",
        f"{ALL} resume",
        NO_TIMES | OF_SERIES,
        returned_runs,
    ),
    "compare numbers": Face(
        single(comparison, length=1), "compare", f"{ALL} single", NO_TIMES | UNPAIRED
    ),
    "compare series": Face(
        single(comparison, length=RUN_LENGTH),
        "compare",
        ALL,
        NO_TIMES | UNPAIRED | {"event": "is a series"},
        returned_runs,
    ),
    "select_best of numbers": Face(
        single(selection, length=1), "select_best", f"{ALL} single", NO_TIMES | UNRANKED
    ),
    "select_best of series": Face(
        single(selection, length=RUN_LENGTH),
        "select_best",
        ALL,
        NO_TIMES | UNRANKED | {"event": "is a series"},
        returned_runs,
    ),
    "steadystop analyze": Face(
        partial(command, words=lambda files: ["analyze", *files]),
        "analyze-command",
        f"{ALL} streams file",
    ),
    "steadystop analyze --independent": Face(
        partial(command, words=lambda files: ["analyze", *files, "--independent"]),
        "analyze-command",
        "event quantile rows file single",
    ),
    "steadystop analyze --replication-column": Face(
        labelled_runs, "analyze-command", "level rows times file", {"rate": "no rate"}, short_runs
    ),
    "steadystop run": Face(
        partial(command, words=lambda files: ["run", "--", "cat", *files]),
        "run-command",
        f"{ALL} file stops",
    ),
    "steadystop watch": Face(watch, "watch-command", f"{ALL} file stops"),
    "steadystop serve": Face(serve, "serve-command", f"{ALL} slow"),
    "steadystop replicate": Face(
        replicate_command, "replicate-command", "rows file slow", kept=model_runs
    ),
    "steadystop select": Face(
        single(select_command), "select-command", "file slow", UNRANKED, model_runs
    ),
}
