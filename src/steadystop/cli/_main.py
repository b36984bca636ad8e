"""The `steadystop` command."""

import gc
import os
import sys
from contextlib import suppress
from importlib import import_module
from typing import Any, TextIO

import click

from steadystop._errors import InputError
from steadystop._version import __version__
from steadystop.cli._click import as_command
from steadystop.cli._options import with_groups
from steadystop.measures._accumulator import COMPILED
from steadystop.views._text import printable

# Each is the function `command` in the module of that name, which may set `CONTEXT` for click.
COMMANDS = ("demo", "analyze", "run", "watch", "serve", "status", "keygen", "replicate", "select")


_HELP = """Stop a running stochastic simulation when its answer is precise enough.

Exit status: 0, target met or none asked; 1, target not met; 2, bad usage or input;
3, the simulation failed.
"""


class _Commands(click.Group):
    """Imports only the command that is asked for, which shortens its start."""

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except KeyboardInterrupt:
            ctx.exit(130)  # as a shell reports it; click's 1 would mean a target not met

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            from difflib import get_close_matches

            close = get_close_matches(cmd_name, COMMANDS, n=1)
            advice = f" Did you mean {close[0]!r}?" if close else ""
            ctx.fail(f"No such command {cmd_name!r}.{advice}")
        module = import_module(f"steadystop.cli._{cmd_name}")
        if not gc.get_freeze_count():  # Modules are no garbage, neither now nor at the exit.
            gc.freeze()
        return as_command(cmd_name, with_groups(module.command), getattr(module, "CONTEXT", None))


@click.group(cls=_Commands, help=_HELP, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(
    f"{__version__} ({'compiled' if COMPILED else 'interpreted'})",
    message="steadystop %(version)s",
    help="Print the version, and whether the accumulator is compiled or interpreted.",
)
def _application() -> None:
    pass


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


def _message(error: InputError | OSError) -> str:
    if isinstance(error, OSError) and error.filename and error.strerror:
        return f"{error.filename}: {error.strerror}"
    return str(error)


def main() -> None:
    _open_closed_streams()
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        try:
            _application(prog_name="steadystop")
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
