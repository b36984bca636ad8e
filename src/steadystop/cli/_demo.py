"""`steadystop demo`"""

from __future__ import annotations

from typing import Annotated

import typer

from steadystop import Measure, Study
from steadystop.cli._options import Output, option
from steadystop.cli._session import Session
from steadystop.monitors._settings import count, fraction


def command(
    output: Output,
    load: Annotated[float, option("The server's load. Default 0.8.", metavar="RHO")] = 0.8,
    rel_tol: Annotated[float, option("The target. Default 0.05.", metavar="X")] = 0.05,
    abs_tol: Annotated[float | None, option("An absolute target.", metavar="X")] = None,
    confidence: Annotated[float, option("Default 0.95.", metavar="P")] = 0.95,
    max_n: Annotated[float | None, option("Give up after this many.", metavar="N")] = None,
    seed: Annotated[int | None, option("For a repeatable run.", metavar="N")] = None,
) -> None:
    """Stop a SimPy queue at the target, and compare the interval with the exact answer."""
    from steadystop._demo_queue import mean_wait, simulate

    exact = mean_wait(fraction("load", load))
    measures = {"wait": Measure(rel_tol=rel_tol, abs_tol=abs_tol)}
    study = Study(
        measures, confidence=confidence, max_n=None if max_n is None else count("max_n", max_n)
    )
    with Session(output) as session:
        session.note(f"simulating an M/M/1 queue at load {load:g}, starting empty")
        session.follow(study)
        try:
            simulate(load, seed, lambda wait: study.update("wait", wait))
        except KeyboardInterrupt:
            session.note("interrupted")
        status = session.finish(study, {"exact": exact})
    result = study.result()["wait"]
    if not output.json:
        print(f"\nThe exact mean wait is {exact:.6g}", end="")
        if result.low is None or result.high is None:
            print(".")
        elif result.low <= exact <= result.high:
            print(": inside the interval.")
        else:
            print(f": outside the interval, as it should be in {1 - confidence:.0%} of runs.")
    raise typer.Exit(status)
