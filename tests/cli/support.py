"""Runs a command without starting Python again, which takes longer than most commands do."""

import contextlib
import io
import runpy
import subprocess
import sys
import warnings
from unittest import mock


def run(*arguments, cwd="."):
    """What `subprocess.run` would give for `python -m steadystop`.

    An exception that would end in a traceback is raised. Tests of signals, child processes or
    file descriptors need a real process instead.
    """
    words = ["steadystop", *map(str, arguments)]
    stdout = io.StringIO()
    stderr = io.StringIO()
    status = 0
    with (
        mock.patch.object(sys, "argv", words),
        contextlib.chdir(cwd),
        contextlib.redirect_stdout(stdout),
        contextlib.redirect_stderr(stderr),
        warnings.catch_warnings(),
    ):
        warnings.showwarning = _print_warning  # pytest would keep it from standard error.
        try:
            runpy.run_module("steadystop", run_name="__main__")
        except SystemExit as ending:
            status = ending.code
    return subprocess.CompletedProcess(words, status, stdout.getvalue(), stderr.getvalue())


def _print_warning(message, category, filename, lineno, file=None, line=None):
    sys.stderr.write(warnings.formatwarning(message, category, filename, lineno, line))
