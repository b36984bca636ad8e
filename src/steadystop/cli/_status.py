"""`steadystop status`"""

import json as json_module
from pathlib import Path
from typing import Annotated, Any

from steadystop.cli._click import argument, option
from steadystop.monitors._snapshot import RunSnapshot
from steadystop.net._address import DEFAULT
from steadystop.settings._values import positive
from steadystop.views._text import printable, summary


def command(
    address: Annotated[str, argument("The server's address.", "[ADDRESS]")] = DEFAULT,
    json: Annotated[bool, option("Print one JSON object on standard output.", "--json")] = False,
    timeout: Annotated[float, option("Give up after this long. Default 5.", metavar="S")] = 5.0,
    key: Annotated[Path | None, option("A listed client's secret key.", metavar="FILE")] = None,
    server_key: Annotated[Path | None, option("The server's public key.", metavar="FILE")] = None,
) -> None:
    """Show a running server's results and engines.

    \b
    Example:
      steadystop status tcp://127.0.0.1:5757 --json
    """
    from steadystop.net._connection import Connection, ask_status, results

    seconds = positive("timeout", timeout)
    report = ask_status(Connection(address, key, server_key), seconds)
    if json:
        print(json_module.dumps(report))
    else:
        snapshot = RunSnapshot(results(report), holding_up=report["holding_up"])
        print(summary(snapshot, {}) or "No observations yet.", _service(report), sep="\n\n")


def _service(report: dict[str, Any]) -> str:
    lines = [f"engines: {len(report['engines'])}"]
    for name, engine in report["engines"].items():
        lines.append(f"  {name}: {engine['n']:,} observations, {engine['state']}")
    lines.append(", ".join(f"{name}: {count:,}" for name, count in report["counts"].items()))
    return "\n".join(map(printable, lines))
