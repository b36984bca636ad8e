"""`steadystop demo`"""

from typing import Annotated

from click.exceptions import Exit

from steadystop.cli._click import option
from steadystop.cli._options import Output
from steadystop.cli._session import Session
from steadystop.monitors._engine import RunEngine
from steadystop.settings._measure import Measure
from steadystop.settings._values import fraction


def command(
    output: Output,
    load: Annotated[float, option("The server's load. Default 0.8.", metavar="RHO")] = 0.8,
    rel_tol: Annotated[float | None, option("The target. Default 0.05.", metavar="X")] = None,
    abs_tol: Annotated[
        float | None, option("An absolute target, in its place.", metavar="X")
    ] = None,
    confidence: Annotated[float, option("Default 0.95.", metavar="P")] = 0.95,
    max_n: Annotated[float | None, option("Give up after this many.", metavar="N")] = None,
    seed: Annotated[int | None, option("For a repeatable run.", metavar="N")] = None,
) -> None:
    """Stop a SimPy queue at the target, and compare the interval with the exact answer.

    \b
    Example:
      steadystop demo --load 0.9 --rel-tol 0.1 --seed 1
    """
    from steadystop.cli._demo_queue import mean_wait, simulate

    exact = mean_wait(fraction("load", load))
    if rel_tol is None and abs_tol is None:
        rel_tol = 0.05
    measures = {"wait": Measure(rel_tol=rel_tol, abs_tol=abs_tol)}
    run = RunEngine(measures, confidence=confidence, max_n=max_n)
    with Session(output, f"an M/M/1 queue at load {load:g}, in SimPy") as session:
        session.note(f"simulating an M/M/1 queue at load {load:g}, starting empty")
        session.follow(run)
        try:
            simulate(load, seed, lambda wait: run.update("wait", wait, None, ""))
        except KeyboardInterrupt:
            session.note("interrupted")
        status = session.finish(run.finish(), {"exact": exact})
    result = run.snapshot().results["wait"]
    if not output.json:
        print(f"\nThe exact mean wait is {exact:.6g}", end="")
        if result.low is None or result.high is None:
            print(".")
        elif result.low <= exact <= result.high:
            print(": inside the interval.")
        else:
            print(f": outside the interval, as it should be in {1 - confidence:.0%} of runs.")
    raise Exit(status)
