"""`steadystop analyze`"""

import os
import sys
from collections import deque
from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import replace
from itertools import chain
from typing import Annotated

from click.exceptions import Exit

from steadystop._errors import InputError
from steadystop.cli._click import argument, option
from steadystop.cli._describe import describe
from steadystop.cli._feed import Feed
from steadystop.cli._input import Input
from steadystop.cli._options import Output, Settings
from steadystop.cli._session import Session
from steadystop.readers._block import Block
from steadystop.readers._notes import RuleError
from steadystop.readers._reader import Reader
from steadystop.readers._rules import Rule
from steadystop.settings._setting import Need


def command(
    file: Annotated[
        list[str],
        argument(
            "The data, or - for standard input. Several files are parts of one run where "
            "their counter goes on, and otherwise replications.",
            metavar="FILE...",
        ),
    ],
    columns: Input,
    config: Settings,
    output: Output,
    independent: Annotated[
        bool, option("Each value is the output of one independent replication.", "--independent")
    ] = False,
    replication_column: Annotated[
        str | None,
        option("Says which replication a row is of; each gives one mean.", metavar="NAME"),
    ] = None,
    sheet: Annotated[str | None, option("The sheet of a workbook.", metavar="NAME")] = None,
    only_describe: Annotated[
        bool, option("Show how the input is understood, and analyse nothing.", "--describe")
    ] = False,
) -> None:
    """Estimate from all of a finished run's output.

    \b
    Example:
      steadystop analyze waits.csv -c wait --report waits.html
    """
    with Session(
        output, ", ".join("standard input" if it == "-" else it for it in file)
    ) as session:
        feed = Feed(columns, config, session, Need.STOP)
        request = replace(feed.request, replication=replication_column, sheet=sheet)
        reader = Reader(replace(request, omit=True, describing=True) if only_describe else request)
        blocks = _blocks(file, reader)
        if only_describe:
            deque(blocks, maxlen=0)
            print(describe(reader, output.json), flush=True)
            return
        if not (independent or replication_column):
            held, independent = _one_row_a_run(blocks)
            blocks = chain(held, blocks)
        if independent or replication_column:
            from steadystop.cli._per_run import analyze_runs

            raise Exit(analyze_runs(blocks, reader, feed, session))
        for block in blocks:
            if feed.add(reader, block, finished=True):
                session.note("the budget is spent, so any further rows were not read")
                reader.conclude()
                break
        extra = feed.report({"": reader})
        if not feed.run.n:
            raise InputError("the chosen columns hold no numbers.")
        status = session.finish(feed.run.finish(), extra)
    raise Exit(status)


def _blocks(files: list[str], reader: Reader) -> Iterator[Block]:
    for file in files:  # so that a misspelt last name is not found after an hour
        if file != "-":
            os.stat(file)
    for place, file in enumerate(files, 1):
        name = "standard input" if file == "-" else file
        reader.notes.file = name if files[1:] else ""
        try:
            with nullcontext(sys.stdin.buffer) if file == "-" else open(file, "rb") as stream:
                yield from reader.read_file(stream, last=place == len(files))
        except InputError as error:
            of_all = files[1:] and isinstance(error, RuleError) and error.rule == Rule.GROUPS
            raise InputError(str(error) if of_all else f"{name}: {error}") from None


def _one_row_a_run(blocks: Iterator[Block]) -> tuple[list[Block], bool]:
    """The first blocks, and whether they are all, with one row for each of several runs."""
    held, runs = [], set()
    for block in blocks:
        held.append(block)
        if len(block.lines) > 1 or block.run in runs:
            return held, False
        runs.add(block.run)
    return held, len(runs) > 1
