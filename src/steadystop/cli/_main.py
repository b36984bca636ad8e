"""The `steadystop` command."""

import inspect
import os
import sys
from contextlib import suppress
from importlib import import_module
from typing import Annotated, TextIO

import typer

from steadystop._errors import InputError
from steadystop._version import __version__
from steadystop.cli._help import Command
from steadystop.cli._options import with_groups
from steadystop.measures._accumulator import COMPILED
from steadystop.views._text import printable

# Each is the function `command` in the module of that name, which may set `CONTEXT` for click.
COMMANDS = ("demo", "analyze", "run", "watch", "serve", "status", "keygen", "replicate", "select")


def _print_version(asked: bool) -> None:
    if asked:
        print(f"steadystop {__version__} ({'compiled' if COMPILED else 'interpreted'})")
        raise typer.Exit


def _root(
    version: Annotated[
        bool,
        typer.Option(
            "--version",
            callback=_print_version,
            is_eager=True,
            help="Print the version, and whether the accumulator is compiled or interpreted.",
        ),
    ] = False,
) -> None:
    """Stop a running stochastic simulation when its answer is precise enough.

    Exit status: 0, target met or none asked; 1, target not met; 2, bad usage or input;
    3, the simulation failed.
    """


def _open_closed_streams() -> None:
    """Or the next file that is opened would take the place of one."""
    for number, name in enumerate(("stdin", "stdout", "stderr")):
        if getattr(sys, name) is None:
            os.dup2(os.open(os.devnull, os.O_RDWR), number)
            os.set_inheritable(number, True)
            setattr(sys, name, open(number, "w" if number else "r"))  # noqa: SIM115


def _flush(stream: TextIO) -> None:
    """What cannot be written is dropped, or Python would try again at its exit, and complain."""
    try:
        stream.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _needed_commands() -> tuple[str, ...]:
    """Only the command that is asked for is imported, which shortens its start."""
    if len(sys.argv) > 1 and sys.argv[1] in COMMANDS:
        return (sys.argv[1],)
    return COMMANDS


def _application(names: tuple[str, ...]) -> typer.Typer:
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_root)
    for name in names:
        module = import_module(f"steadystop.cli._{name}")
        context = getattr(module, "CONTEXT", None)
        summary = (inspect.getdoc(module.command) or "").partition("\n\n")[0]
        register = app.command(name, cls=Command, context_settings=context, short_help=summary)
        register(with_groups(module.command))
    return app


def _message(error: InputError | OSError) -> str:
    if isinstance(error, OSError) and error.filename and error.strerror:
        return f"{error.filename}: {error.strerror}"
    return str(error)


def main() -> None:
    _open_closed_streams()
    app = _application(_needed_commands())
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        try:
            app(prog_name="steadystop")
        finally:
            sys.stdout.flush()
    except BrokenPipeError:
        sys.exit(1)
    except (InputError, OSError) as error:
        with suppress(OSError):
            print(f"steadystop: error: {printable(_message(error))}", file=sys.stderr)
        sys.exit(2)
    finally:
        _flush(sys.stdout)
        _flush(sys.stderr)
