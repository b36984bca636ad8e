"""`steadystop replicate`"""

import json
import traceback
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Annotated, Any

import numpy as np
from click.exceptions import Exit

from steadystop._errors import InputError
from steadystop.cli._click import argument, option
from steadystop.cli._experiment import (
    FAILED,
    Jobs,
    interrupt_on_signals,
    prints_to_stderr,
    program_for,
    refuse_reading,
    sources_of,
    supervise,
)
from steadystop.cli._hosts import Imported, load_models, own_process
from steadystop.cli._input import Reading
from steadystop.cli._options import Output, ReplicationSettings
from steadystop.cli._program import SEED, Program, ProgramError, is_program, program_pool
from steadystop.cli._session import Session
from steadystop.functions._replicate import DEFAULT_REL_TOL
from steadystop.replications._antithetic import antithetic_pair
from steadystop.replications._experiment import Experiment, Plan
from steadystop.replications._journal import Journal, to_json
from steadystop.replications._outputs import OutputTable
from steadystop.replications._replication import Failure, Pair, run_one
from steadystop.replications._welch import Ensemble, welch
from steadystop.settings._config import Config
from steadystop.settings._measure import has_target, series_of
from steadystop.settings._values import count


@dataclass(frozen=True)
class RunOptions:
    """Which replications to run."""

    n: Annotated[int | None, option("Run exactly this many.", "--n", "-n", metavar="N")] = None
    pilot: Annotated[
        int | None, option("Run this many, then as many more as they ask for.", metavar="N")
    ] = None
    min_n: Annotated[
        int | None, option("Do not stop before this. Default 60 at 95%.", metavar="N")
    ] = None
    versus: Annotated[
        str | None, option("Estimate MODEL minus this one, on the same streams.", metavar="MODEL")
    ] = None
    antithetic: Annotated[
        bool, option("Run in pairs, on opposite random numbers.", "--antithetic")
    ] = False
    only: Annotated[
        int | None, option("Run just this replication, and print its output.", metavar="INDEX")
    ] = None


def command(
    model: Annotated[
        list[str],
        argument(
            "module:function or file.py:function; or a program, with {seed} in its arguments.",
            metavar="MODEL | -- COMMAND...",
        ),
    ],
    config: ReplicationSettings,
    runs: RunOptions,
    jobs: Jobs,
    reading: Reading,
    output: Output,
) -> None:
    """Run independent replications until the target is met.

    A function takes a numpy Generator, and returns a number, a series or a dict of them. A program
    prints them. If nothing else says when to stop, the target is --rel-tol 0.05.

    \b
    Examples:
      steadystop replicate shop:cost --rel-tol 0.02 --jobs 4
      steadystop replicate --rel-tol 0.02 -c cost -- ./shop --seed {seed}
    """
    config, min_n = jobs.settings(config, runs.min_n)
    plan = Plan(config.run(), runs.n, runs.pilot, min_n)
    every = [config.default(), *config.arguments()["measures"].values()]
    if not (any(map(has_target, every)) or runs.n or plan.settings.limited):
        config = config.overlaid({"rel_tol": DEFAULT_REL_TOL})
    measures = config.arguments()["measures"]
    paired = runs.versus is not None
    table = OutputTable(config.default(), measures, paired, runs.antithetic)
    with Session(output, f"replications of {model[0]}") as session:
        names, loaded = _models(model, config, runs, reading)
        models = [jobs.model(each) for each in loaded]
        designs = Pair(*models) if len(models) == 2 else models[0]
        if runs.antithetic:
            designs = antithetic_pair(designs)
            names = [*names, "its antithetic run"]
        experiment = Experiment(designs, jobs.seed, table, plan, {})
        if runs.only is not None:
            index = count("--only", runs.only, least=0)
            raise Exit(_run_alone(session, experiment, index))
        if jobs.outputs:
            sources = sources_of({None: loaded})
            experiment.outputs = Journal(jobs.outputs, names, jobs.seed, sources)
        status, failure = supervise(session, experiment, models, jobs, output.progress)
        if failure and not is_program(model):
            index = failure["replication"]
            session.note(f"to see it alone, with its traceback, add --only {index}")
        status = max(status, _show(session, experiment, failure), int(experiment.cut_short))
    raise Exit(status)


def _models(
    words: list[str], config: Config, runs: RunOptions, reading: Reading
) -> tuple[list[Any], list[Imported | Program]]:
    """Their names for a file of outputs, and the one or two models."""
    if is_program(words):
        if runs.versus is not None or runs.antithetic:
            raise InputError(
                "--versus and --antithetic are for Python models; `select` compares programs"
            )
        return [words], [program_for(words, config, reading)]
    refuse_reading(reading)
    if len(words) > 1:
        raise InputError(f"give one model, or a command with {SEED} among its arguments")
    names = words if runs.versus is None else [*words, runs.versus]
    with prints_to_stderr():
        return names, [*load_models(names)]


def _show(session: Session, experiment: Experiment, failure: dict[str, Any] | None) -> int:
    extra = {"replications": experiment.table.count, "seed": experiment.seed, "failure": failure}
    ensembles = dict(_ensembles(session, experiment))
    snapshot = replace(experiment.snapshot(), ensembles=ensembles, failed=bool(failure))
    return session.finish(snapshot, extra)


def _ensembles(session: Session, experiment: Experiment) -> Iterator[tuple[str, Ensemble]]:
    """Welch's view of each series that lost a warm-up, with a word if that looks too short."""
    table = experiment.table
    returned = [experiment.outputs.get(index) for index in range(table.count)]
    for name, deleted in table.deleted.items():
        if not deleted:
            continue
        measure = table.measures[name]
        outputs = [table.as_read(name, output) for output in returned]
        if measure.formula:  # its series are judged one by one, and none stands for it in a plot
            for source in series_of(name, measure):
                _judge_warmup(session, f"{source} in {name}", _series(outputs, source), deleted)
            continue
        found = _judge_warmup(session, name, _series(outputs, measure.source or name), deleted)
        if found is not None:
            yield name, found


def _series(outputs: list[Any], source: str) -> list[Any]:
    picked = (output.get(source) if isinstance(output, dict) else output for output in outputs)
    return [item for item in picked if isinstance(item, np.ndarray)]


def _judge_warmup(session: Session, name: str, series: list[Any], deleted: int) -> Ensemble | None:
    try:
        found = welch(series)
        chosen = welch(series, deletion=deleted)
    except InputError:  # too few, too short, or with gaps
        return None
    if chosen.warning:
        session.note(f"{name}: {chosen.warning} {chosen.advice}")
    elif found.warning:
        session.note(f"{name}: {found.warning} {found.advice}")
    elif (found.deletion or 0) > 2 * deleted:
        session.note(f"{name}: Welch's procedure suggests --warmup {found.deletion}")
    return found


def _run_alone(session: Session, experiment: Experiment, index: int) -> int:
    interrupt_on_signals()
    host = program_pool(None) if isinstance(experiment.model, Program) else own_process()
    with prints_to_stderr(), host:
        output = run_one(experiment.model, experiment.seed, index)
    if isinstance(output, Failure):
        if isinstance(output.cause, ProgramError | InputError):
            session.note(str(output.cause))
        else:
            traceback.print_exception(output.cause)
        return FAILED
    print(json.dumps({"replication": index, "output": to_json(output)}))
    return 0
