"""What `replicate` and `select` share: their options, and a run that reports however it ends."""

import os
import signal
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any

from steadystop._errors import InputError
from steadystop.cli._click import option
from steadystop.cli._hosts import MAX_JOBS, Imported, dask_client, own_process, process_pool
from steadystop.cli._input import Reading, suited
from steadystop.cli._program import Program, program_pool
from steadystop.cli._session import Session
from steadystop.cli._sources import CommandSource, origin_of_modules
from steadystop.replications._experiment import Experiment
from steadystop.replications._journal import Journal, ModelSource
from steadystop.replications._recheck import Recheck
from steadystop.replications._replication import ReplicationError
from steadystop.replications._selection import Selection
from steadystop.settings._config import Config
from steadystop.settings._values import count
from steadystop.views._bar import Bar

FAILED = 3


@dataclass(frozen=True)
class Jobs:
    """What to take from each replication, and where to run it."""

    column: Annotated[
        list[str] | None,
        option("An output, by name or position. Repeatable.", "--column", "-c", metavar="NAME"),
    ] = None
    warmup: Annotated[
        int | None, option("Delete this many from each series that is returned.", metavar="N")
    ] = None
    seed: Annotated[int, option("The root of all the streams. Default 1.", metavar="N")] = 1
    jobs: Annotated[int | None, option("Run N at a time.", "--jobs", "-j", metavar="N")] = None
    scheduler: Annotated[str | None, option("Run on this Dask cluster.", metavar="ADDRESS")] = None
    outputs: Annotated[
        Path | None,
        option("Keep the outputs here; those already in it are not run again.", metavar="FILE"),
    ] = None

    def __post_init__(self) -> None:
        if self.jobs is not None and count("--jobs", self.jobs) > MAX_JOBS:
            raise InputError(f"--jobs may be at most {MAX_JOBS:,}; for more, use --scheduler")
        if self.jobs and self.scheduler:
            raise InputError("give --jobs or --scheduler, not both")

    def settings(self, config: Config, min_n: int | None) -> tuple[Config, int | None]:
        """The config with these options laid over it, and `min_n`, which is the whole run's."""
        shared = dict(config.shared)
        if self.warmup is not None:
            shared["warmup"] = self.warmup
        configured_min_n = shared.pop("min_n", None)
        if min_n is None:
            min_n = configured_min_n
        measures: dict[str, Any] = {name: {} for name in self.column or ()}
        measures.update(config.measures)
        return Config(shared, measures), min_n

    def model(self, model: Imported | Program) -> Any:
        """A cluster may lack the module, so it is sent the function itself."""
        return model.find() if self.scheduler and isinstance(model, Imported) else model

    def executor(self, models: Sequence[Any], seconds: float | None) -> AbstractContextManager[Any]:
        if self.scheduler:
            return dask_client(self.scheduler, models)
        jobs = self.jobs or 1
        alone = jobs == 1 and seconds is None  # a deadline must be able to end a worker
        if isinstance(models[0], Program):
            return program_pool(None if alone else jobs)
        return own_process() if alone else process_pool(jobs, models, seconds)


def program_for(words: Sequence[str], config: Config, reading: Reading, **design: Any) -> Program:
    measures = config.arguments()["measures"]
    every = [config.default(), *measures.values()]
    names = list(dict.fromkeys(config.series()))
    weights = None if names else config.default().weights
    request = replace(suited(reading.request(names), every), weights=weights, replicated=True)
    return Program(words, request, reading.given(), **design)


def refuse_reading(reading: Reading) -> None:
    """For a model that is a function."""
    given = reading.given()
    if given:
        flag = given[0].partition("=")[0]
        raise InputError(f"{flag} is for what a program prints, and a function returns its outputs")


def sources_of(designs: Mapping[Any, Sequence[Imported | Program]]) -> Mapping[Any, ModelSource]:
    """For each design: from its program, or from its one or two functions."""
    models = [model for its_models in designs.values() for model in its_models]
    programs = [model for model in models if isinstance(model, Program)]
    if programs:
        sources = [CommandSource([*it.command(), *it.options]) for it in programs]
        return dict(zip(designs, sources, strict=True))
    # Functions share one interpreter, so the code of any may bear on all.
    modules = dict.fromkeys(model.module for model in models if isinstance(model, Imported))
    return dict.fromkeys(designs, origin_of_modules(list(modules)))


def supervise(
    session: Session, run: Experiment | Selection, models: Sequence[Any], jobs: Jobs, style: str
) -> tuple[int, dict[str, Any] | None]:
    """Run to the end, to Ctrl-C or to a failure. Gives the exit status, and any failure as JSON."""
    interrupt_on_signals()
    seconds = run.plan.settings.max_seconds
    try:
        with prints_to_stderr(), jobs.executor(models, seconds) as executor:
            if isinstance(run.outputs, Journal):
                model = run.models if isinstance(run, Selection) else run.model
                Recheck(run.outputs, model, run.seed, executor, seconds).run(session.note)
            with Bar(style) as bar:
                run.run(executor, bar)
    except KeyboardInterrupt:
        session.note(f"interrupted after {run.count:,} replications")
        return 1, None
    except ReplicationError as error:
        session.note(str(error))
        if not jobs.outputs:
            session.note("--outputs FILE keeps finished replications for the next run")
        return FAILED, {"replication": error.index, "seed": jobs.seed, "message": str(error)}
    finally:
        if isinstance(models[0], Program):
            for note in models[0].notes:
                session.note(f"in the program's output, {note}")
    return 0, None


def interrupt_on_signals() -> None:
    """SIGTERM and SIGHUP act as Ctrl-C does, so that the run is wound up and reported."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if sys.platform != "win32" and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # nohup
        signal.signal(signal.SIGHUP, signal.default_int_handler)


@contextmanager
def prints_to_stderr() -> Iterator[None]:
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
