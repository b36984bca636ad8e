"""`steadystop replicate`"""

from __future__ import annotations

import json
import os
import signal
import sys
import traceback
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from steadystop._errors import InputError
from steadystop.cli._options import Output, Target, option
from steadystop.cli._session import Session
from steadystop.monitors._settings import Budget, Measure, count
from steadystop.replications._experiment import Experiment, Plan
from steadystop.replications._hosts import MAX_JOBS, dask_client, load_model, process_pool
from steadystop.replications._journal import Journal, to_json
from steadystop.replications._progress import Bar
from steadystop.replications._replicate import DEFAULT_REL_TOL
from steadystop.replications._runner import Failure, Pair, ReplicationError, run_one
from steadystop.replications._tally import Tally
from steadystop.replications._welch import Ensemble, welch

FAILED = 3


@dataclass(frozen=True)
class Runs:
    """Which replications to run, and where."""

    column: Annotated[
        list[str] | None,
        option("An output, by name or position. Repeatable.", "--column", "-c", metavar="NAME"),
    ] = None
    n: Annotated[int | None, option("Run exactly this many.", "--n", "-n", metavar="N")] = None
    pilot: Annotated[
        int | None, option("Run this many, then as many more as they ask for.", metavar="N")
    ] = None
    min_n: Annotated[
        int | None, option("Do not stop before this. Default 60 at 95%.", metavar="N")
    ] = None
    warmup: Annotated[
        int | None, option("Delete this many from each series that is returned.", metavar="N")
    ] = None
    versus: Annotated[
        str | None, option("Estimate MODEL minus this one, on the same streams.", metavar="MODEL")
    ] = None
    seed: Annotated[int, option("The root of all the streams. Default 1.", metavar="N")] = 1
    jobs: Annotated[int | None, option("Worker processes.", "--jobs", "-j", metavar="N")] = None
    scheduler: Annotated[str | None, option("Run on this Dask cluster.", metavar="ADDRESS")] = None
    outputs: Annotated[
        Path | None,
        option("Keep the outputs here; those already in it are not run again.", metavar="FILE"),
    ] = None
    only: Annotated[
        int | None, option("Run just this replication, and print its output.", metavar="INDEX")
    ] = None


def command(
    model: Annotated[
        str, typer.Argument(help="module:function or file.py:function.", metavar="MODEL")
    ],
    target: Target,
    runs: Runs,
    output: Output,
) -> None:
    """Run independent replications of a Python model until the target is met.

    The function takes a numpy Generator, and returns a number, a series or a dict of them.
    If nothing else says when to stop, the target is --rel-tol 0.05.
    """
    tally, plan = _settings(target, runs)
    names = [model] if runs.versus is None else [model, runs.versus]
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with Session(output) as session:
        with _prints_to_stderr():
            models = [load_model(name) for name in names]
        designs = Pair(*models) if len(models) == 2 else models[0]
        experiment = Experiment(designs, runs.seed, tally, plan, {})
        if runs.only is not None:
            raise typer.Exit(_run_alone(experiment, count("--only", runs.only, least=0)))
        if runs.outputs:
            experiment.outputs = Journal(runs.outputs, names, runs.seed)
        status, failure = 0, None
        try:
            with _prints_to_stderr(), ExitStack() as stack:
                executor = None
                if runs.scheduler:
                    executor = stack.enter_context(dask_client(runs.scheduler, models))
                elif runs.jobs and runs.jobs > 1:
                    executor = stack.enter_context(process_pool(runs.jobs))
                experiment.run(executor, stack.enter_context(Bar(output.progress)))
        except KeyboardInterrupt:
            status = 1
            session.note(f"interrupted after {tally.count:,} replications")
        except ReplicationError as error:
            status = FAILED
            failure = {"replication": error.index, "seed": runs.seed, "message": str(error)}
            session.note(str(error))
            session.note(f"to see it alone, with its traceback, add --only {error.index}")
            if not runs.outputs:
                session.note("--outputs FILE keeps finished replications for the next run")
        status = max(status, _show(session, experiment, failure))
    raise typer.Exit(status)


def _settings(target: Target, runs: Runs) -> tuple[Tally, Plan]:
    if runs.jobs is not None and count("--jobs", runs.jobs) > MAX_JOBS:
        raise InputError(f"--jobs may be at most {MAX_JOBS:,}; for more, use --scheduler")
    if runs.jobs and runs.scheduler:
        raise InputError("give --jobs or --scheduler, not both")
    config = target.settings()
    given = {"warmup": runs.warmup, "min_n": runs.min_n}
    shared: dict[str, Any] = config.shared | {k: v for k, v in given.items() if v is not None}
    budget = Budget(config.study.get("max_n"), config.study.get("max_seconds"))
    min_n = shared.pop("min_n", None)
    plan = Plan(config.study.get("confidence", 0.95), runs.n, runs.pilot, min_n, budget)
    tables: dict[str, Any] = {name: {} for name in runs.column or ()}
    tables |= config.measures
    aimed = any(t.get("rel_tol") or t.get("abs_tol") for t in (shared, *tables.values()))
    Measure(**shared)  # before a tolerance of 0 is taken for none
    if not (aimed or runs.n or budget != Budget()):
        shared["rel_tol"] = DEFAULT_REL_TOL
    measures = replace(config, shared=shared, measures=tables).arguments()["measures"]
    return Tally(Measure(**shared), measures, paired=runs.versus is not None), plan


def _show(session: Session, experiment: Experiment, failure: dict[str, Any] | None) -> int:
    results, tally = experiment.results(), experiment.tally
    extra = {
        "holding_up": experiment.holding_up(results),
        "replications": tally.count,
        "seed": experiment.seed,
        "failure": failure,
    }
    samples = {name: tally.column(name) for name in results}
    ensembles = dict(_ensembles(session, experiment))
    return session.show(results, experiment.targeted(), extra, samples, ensembles, tally.wanted())


def _ensembles(session: Session, experiment: Experiment) -> Iterator[tuple[str, Ensemble]]:
    """Welch's view of each series that lost a warm-up, with a word if that looks too short."""
    tally = experiment.tally
    outputs = [experiment.outputs.get(index) for index in range(tally.count)]
    for name in (name for name, deleted in tally.deleted.items() if deleted):
        source = tally.measures[name].source or name
        picked = (output.get(source) if isinstance(output, dict) else output for output in outputs)
        series = [item for item in picked if isinstance(item, np.ndarray)]
        try:
            found, chosen = welch(series), welch(series, deletion=tally.deleted[name])
        except InputError:  # too few, too short, or with gaps
            continue
        if warned := next((e for e in (chosen, found) if e.warning), None):
            session.note(f"{name}: {warned.warning} {warned.advice}")
        elif (found.deletion or 0) > 2 * tally.deleted[name]:
            session.note(f"{name}: Welch's procedure suggests --warmup {found.deletion}")
        yield name, found


def _run_alone(experiment: Experiment, index: int) -> int:
    with _prints_to_stderr():
        output = run_one(experiment.model, experiment.seed, index)
    if isinstance(output, Failure):
        traceback.print_exception(output.cause)
        return FAILED
    print(json.dumps({"replication": index, "output": to_json(output)}))
    return 0


@contextmanager
def _prints_to_stderr() -> Iterator[None]:
    """Keep standard output for the results, whatever the model and its workers print."""
    sys.stdout.flush()
    kept = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        sys.stdout.flush()
        os.dup2(kept, 1)
        os.close(kept)
