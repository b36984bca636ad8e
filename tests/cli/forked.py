"""Run `replicate` or `select` in a process of its own, without importing them anew each time.

The imports are most of a short command's time, so a server does them once and forks for each.
"""

import atexit
import json
import os
import subprocess
import sys
from functools import cache
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory


def command(*words):
    """Like `subprocess.run`, in the current folder and with the output captured as text."""
    server = _server()
    with TemporaryDirectory() as folder:
        paths = [os.path.join(folder, name) for name in ("out", "errors")]
        try:
            print(json.dumps([os.getcwd(), words, paths]), file=server.stdin, flush=True)
            status = int(server.stdout.readline())
        except BaseException:  # after a timeout, its next answer would be to this command
            _server.cache_clear()
            server.kill()
            raise
        out, errors = (Path(path).read_text() for path in paths)
    return subprocess.CompletedProcess(words, status, out, errors)


@cache
def _server():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    server = subprocess.Popen([sys.executable, "-P", __file__], **pipes)
    atexit.register(server.communicate)
    return server


def _serve():
    for name in ("_replicate", "_select"):
        import_module(f"steadystop.cli.{name}")
    import_module("scipy.special")
    main = import_module("steadystop.cli._main").main
    for line in sys.stdin:
        folder, words, paths = json.loads(line)
        child = os.fork()
        if child == 0:
            os.chdir(folder)
            for number, path in enumerate([os.devnull, *paths]):
                os.dup2(os.open(path, os.O_RDWR | os.O_CREAT), number)
            sys.argv[1:] = words
            sys.exit(main())
        print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)


if __name__ == "__main__":
    _serve()
