"""`steadystop serve`"""

import signal
from pathlib import Path
from typing import Annotated

from click.exceptions import Exit

from steadystop.cli._click import option
from steadystop.cli._options import LiveOutput, Settings
from steadystop.cli._session import Session
from steadystop.monitors._face import run_of
from steadystop.monitors._study import Study
from steadystop.net._address import DEFAULT
from steadystop.settings._measure import has_target


def command(
    *,
    bind: Annotated[
        str, option(f"Where to listen; port 0 picks one. Default {DEFAULT}.", metavar="ADDRESS")
    ] = DEFAULT,
    column: Annotated[
        list[str] | None,
        option(
            "Only this metric gets the target, and the stop waits for it. Repeatable.",
            "--column",
            "-c",
            metavar="NAME",
        ),
    ] = None,
    config: Settings,
    checkpoint: Annotated[
        Path | None, option("Save here, and go on from here if it exists.", metavar="FILE")
    ] = None,
    checkpoint_seconds: Annotated[
        float, option("Time between saves. Default 5.", metavar="S")
    ] = 5.0,
    linger: Annotated[
        float, option("Stay this long after the stop, for late engines. Default 1.", metavar="S")
    ] = 1.0,
    idle_timeout: Annotated[
        float | None,
        option("End once all engines have been gone this long. Default: wait.", metavar="S"),
    ] = None,
    key: Annotated[
        Path | None, option("The server's secret key, from keygen.", metavar="FILE")
    ] = None,
    allow: Annotated[
        list[Path] | None,
        option("A client's public key, or a folder of them. Repeatable.", metavar="PATH"),
    ] = None,
    insecure: Annotated[bool, option("Listen beyond loopback without keys.", "--insecure")] = False,
    output: LiveOutput,
) -> None:
    """Take observations from simulations over ZeroMQ, and tell them all when to stop.

    \b
    Example:
      steadystop serve --rel-tol 0.01 --checkpoint study.ckpt
    """
    from steadystop.net._server import Server

    columns = config.measuring(column or ())
    arguments = columns.arguments()
    if column and not config.measures:  # other metrics are only watched
        arguments["default"] = config.overlaid({"rel_tol": None}).default()
    with Session(output, f"engines that send to {bind}") as session:
        study = Study(**arguments)
        run = run_of(study)
        run.adaptable.update(columns.measures.keys() - config.measures.keys())
        server = Server(
            study,
            bind,
            checkpoint=checkpoint,
            checkpoint_seconds=checkpoint_seconds,
            linger=linger,
            idle_timeout=idle_timeout,
            key=key,
            allow=allow or (),
            insecure=insecure,
            log=session.note,
        )
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: server.close())
        session.note(f"listening on {server.address}")
        session.follow(run)
        server.run()
        if not study.stopped:
            saved = f"; saved {checkpoint}" if checkpoint else ""
            session.note(f"ended before the stop{saved}")
        snapshot = run.finish()
        status = session.finish(snapshot, server.status())
    if status == 0 and not snapshot.results and has_target(config.default()):
        status = 1  # A target that no metric ever came for has not been met.
    raise Exit(status)
