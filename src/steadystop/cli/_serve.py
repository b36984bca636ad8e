"""`steadystop serve`"""

from __future__ import annotations

import signal
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from steadystop.cli._options import LiveOutput, SeriesTarget, option
from steadystop.cli._session import Session
from steadystop.net._address import DEFAULT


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
    target: SeriesTarget,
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
    """Take observations from simulations over ZeroMQ, and tell them all when to stop."""
    from steadystop.net._server import Server

    study = target.study(column or ())
    if column and (like := target.study()._default):  # other metrics are only watched
        study._default = replace(like, rel_tol=None, abs_tol=None)
    with Session(output) as session:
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
            _columns=(set(column or ()) & study._measures().keys())
            - target.settings().measures.keys(),
        )
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: server.close())
        session.note(f"listening on {server.address}")
        session.follow(study)
        server.run()
        if not study.stopped:
            session.note("ended before the stop" + (f"; saved {checkpoint}" if checkpoint else ""))
        status = session.finish(study, server._ledger.report())
    # A target that no metric ever came for has not been met.
    unmet = not study._measures() and study._default is not None and study._default._targeted
    raise typer.Exit(status or int(unmet))
