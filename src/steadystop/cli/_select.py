"""`steadystop select`"""

import json
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from click.exceptions import Exit

from steadystop._errors import InputError
from steadystop.cli._click import argument, option
from steadystop.cli._experiment import (
    Jobs,
    prints_to_stderr,
    program_for,
    refuse_reading,
    sources_of,
    supervise,
)
from steadystop.cli._hosts import Imported, load_designs
from steadystop.cli._input import Reading
from steadystop.cli._options import Output
from steadystop.cli._program import DESIGN, SEED, Program, is_program
from steadystop.cli._session import Session
from steadystop.replications._choice import Choice
from steadystop.replications._experiment import Plan
from steadystop.replications._journal import SelectionJournal
from steadystop.replications._outputs import OutputTable
from steadystop.replications._selection import NOT_FOR_SELECTION, Selection
from steadystop.results._result import Status
from steadystop.settings._config import Config
from steadystop.views._extras import require

SelectionSettings = Annotated[Config, (*NOT_FOR_SELECTION, "warmup", "min_n", "formula")]


@dataclass(frozen=True)
class Contest:
    """Which designs to run, and how to choose among them."""

    indifference: Annotated[
        float | None, option("The least difference that matters. Required.", metavar="X")
    ] = None
    minimize: Annotated[bool, option("Less is better.", "--minimize")] = False
    design: Annotated[
        list[str] | None, option("A value for the command's {design}. Repeatable.", metavar="TEXT")
    ] = None
    min_n: Annotated[
        int | None, option("Drop no design before this many. Default 20.", metavar="N")
    ] = None


def command(
    models: Annotated[
        list[str],
        argument(
            "Each is module:function, or module:name of a dict of them; or one command.",
            metavar="MODEL... | -- COMMAND...",
        ),
    ],
    contest: Contest,
    config: SelectionSettings,
    jobs: Jobs,
    reading: Reading,
    as_json: Annotated[bool, option("Print one JSON object on standard output.", "--json")] = False,
    progress: Annotated[
        Literal["auto", "plain", "json", "none"], option("Progress on standard error.")
    ] = "auto",
    plot: Annotated[
        Path | None, option("Draw each design against the best.", metavar="FILE.png")
    ] = None,
) -> None:
    """Choose the best of several designs.

    All run on the same random numbers, and those that cannot be the best are dropped early.

    \b
    Examples:
      steadystop select shop:two shop:three --indifference 0.5 --minimize
      steadystop select --indifference 0.5 --design 2 --design 3 \\
        -- ./shop --tills {design} --seed {seed}
    """
    if contest.indifference is None:
        raise InputError("give --indifference: the least difference between designs that matters")
    if plot:
        _check_plot(plot)
    config, min_n = jobs.settings(config, contest.min_n)
    with Session(Output(progress=progress)) as session:
        loaded = _designs(models, contest.design or [], config, reading)
        designs = {name: jobs.model(model) for name, model in loaded.items()}
        table = OutputTable(config.default(), config.arguments()["measures"], paired=False)
        plan = Plan(config.run(), min_n=min_n)
        selection = Selection(
            designs, contest.indifference, contest.minimize, jobs.seed, table, plan
        )
        if jobs.outputs:
            names: list[Any] = [models] if is_program(models) else models
            sources = sources_of({name: [model] for name, model in loaded.items()})
            selection.outputs = SelectionJournal(jobs.outputs, names, jobs.seed, sources)
        status, failure = supervise(session, selection, [*designs.values()], jobs, progress)
        choice = selection.choice()
        if as_json:
            whole = choice.to_dict() | {"seed": jobs.seed, "failure": failure}
            print(json.dumps(whole, allow_nan=False), flush=True)
        else:
            print(choice, flush=True)
        if plot:
            _draw(choice, plot)
            session.note(f"wrote {plot}")
    raise Exit(max(status, int(choice.status is not Status.CONVERGED)))


def _designs(
    words: list[str], values: list[str], config: Config, reading: Reading
) -> dict[str, Imported | Program]:
    found: list[tuple[str, Imported | Program]]
    if values or is_program(words):
        if not (values and is_program(words) and any(DESIGN in word for word in words)):
            raise InputError(
                f"a command needs {SEED} and {DESIGN} among its arguments, and --design for each "
                f"value, as in: --design 2 --design 3 -- ./shop {DESIGN} {SEED}"
            )
        found = [(value, program_for(words, config, reading, design=value)) for value in values]
    else:
        refuse_reading(reading)
        with prints_to_stderr():
            loaded = load_designs(words)
        short_names = [str(design.name if design.key is None else design.key) for design in loaded]
        found = []
        for name, design in zip(short_names, loaded, strict=True):
            if short_names.count(name) > 1:
                name = f"{design.module}:{name}"
            found.append((name, design))
    for name, times in Counter(name for name, _ in found).items():
        if times > 1:
            raise InputError(f"design {name!r} is given twice")
    return dict(found)


def _check_plot(path: Path) -> None:
    require("--plot", "plot")
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"--plot takes a .png, .svg or .pdf file, not {path}")
    if path.is_dir() or not path.resolve().parent.is_dir():
        raise InputError(f"--plot cannot write {path}: it is a folder, or its folder is missing")


def _draw(choice: Choice, path: Path) -> None:
    from matplotlib.figure import Figure

    from steadystop.views._replication_plots import selection

    figure = Figure((7.5, min(1.8 + 0.3 * len(choice.results), 10)), layout="constrained")
    selection(figure.subplots(), choice)
    figure.savefig(path, dpi=150)
