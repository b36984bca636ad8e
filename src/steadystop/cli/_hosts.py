"""For the command: find a model by its name, and start or reach the workers that run it."""

import inspect
import logging
import multiprocessing
import os
import re
import signal
import sys
import threading
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from importlib import import_module
from multiprocessing.connection import Connection
from operator import attrgetter
from pathlib import Path
from typing import Any, NamedTuple

from steadystop._errors import InputError, unknown
from steadystop.cli._guard import WATCH, Guard, children, kill_family, tell_guard
from steadystop.cli._sources import modules_needed
from steadystop.replications._replication import Model

MAX_JOBS = 1024
# The means by which a module finds the files beside it.
_OWN_PLACE = re.compile(rb"__(file|path|spec|loader)__|co_filename|importlib|pkgutil|inspect")


class Imported(NamedTuple):
    """A model by its name, which a worker can look up even if it is a lambda."""

    module: str
    name: str
    folder: str  # where to look first: another model's folder may hold a module of the same name
    key: Any = None  # its place in a dict of designs

    def find(self) -> Any:
        module = sys.modules.get(self.module)
        if module is None:
            sys.path.insert(0, self.folder)
            module = import_module(self.module)
        found = attrgetter(self.name)(module)
        return found if self.key is None else found[self.key]

    def __call__(self, rng: Any) -> Any:
        return self.find()(rng)


def load_models(specs: Sequence[str]) -> list[Imported]:
    return [_checked(model, spec) for model, spec in zip(_load_all(specs), specs, strict=True)]


def load_designs(specs: Sequence[str]) -> list[Imported]:
    """Each names one model, or a dict of them."""
    designs = []
    for whole, spec in zip(_load_all(specs), specs, strict=True):
        found = whole.find()
        if isinstance(found, Mapping):
            designs += [_checked(whole._replace(key=key), f"{spec}[{key!r}]") for key in found]
        else:
            designs.append(_checked(whole, spec))
    return designs


def _load_all(specs: Sequence[str]) -> list[Imported]:
    common_path = list(sys.path)
    models = []
    paths: dict[str, list[str]] = {}  # where each model's module would look, if it ran alone
    for spec in specs:
        before = list(sys.path)
        model = _load(spec)
        added = [entry for entry in sys.path if sys.path.count(entry) > before.count(entry)]
        own_path = [entry for entry in sys.path if entry in added or entry in common_path]
        paths.setdefault(model.module, own_path)
        models.append(model)
    if len(paths) > 1:
        _refuse_namesakes(paths)
    return models


def _load(spec: str) -> Imported:
    """From `package.module:function` or `folder/file.py:function`."""
    place, _, name = spec.rpartition(":")
    if not (place and name):
        raise InputError(
            f"name the model as module:function or file.py:function, not {spec!r}; a program needs "
            "{seed} among its arguments"
        )
    file = Path(place).resolve() if place.lower().endswith(".py") else None
    if file and not file.is_file():
        raise InputError(f"{place}: no such file")
    folder = file.parent if file else Path.cwd()
    sys.path.insert(0, str(folder))  # workers inherit it
    try:
        module = import_module(file.stem if file else place)
    except (Exception, SystemExit) as error:
        raise InputError(f"cannot import {place}: {type(error).__name__}: {error}") from None
    if file and Path(getattr(module, "__file__", None) or "").resolve() != file:
        raise InputError(f"{place} has the name of another module, {file.stem}; rename it")
    try:
        attrgetter(name)(module)
    except AttributeError:
        functions = [k for k, v in vars(module).items() if callable(v) and k[0] != "_"]
        if not functions:
            raise InputError(f"{place} defines no function") from None
        raise unknown("function", name, functions) from None
    return Imported(file.stem if file else place, name, str(folder))


def _refuse_namesakes(paths: Mapping[str, Sequence[str]]) -> None:
    """Python loads one module of each name, so one model would run the other's code."""
    claimed: dict[str, Path] = {}
    for module, path in paths.items():
        for name, file in modules_needed(module, path).items():
            other = claimed.setdefault(name, file)
            if not _interchangeable(file, other):
                raise InputError(
                    f"one model imports {other} and another {file}, but two modules with the "
                    "same name cannot both be loaded; rename one of them"
                )


def _interchangeable(first: Path, second: Path) -> bool:
    if first.samefile(second):
        return True
    code = first.read_bytes()
    return code == second.read_bytes() and not _OWN_PLACE.search(code)


def _checked(model: Imported, spec: str) -> Imported:
    try:
        inspect.signature(model.find()).bind(None)
    except TypeError:
        raise InputError(f"{spec} must be a function of one argument, a numpy Generator") from None
    except ValueError:  # compiled code may have no signature
        pass
    return model


@contextmanager
def process_pool(
    jobs: int, models: Iterable[Imported], seconds: float | None
) -> Iterator[ProcessPoolExecutor]:
    """Workers that end with the block, in mid-replication if need be.

    What they have started ends too if the run is interrupted, or lasts all its `seconds`.
    """
    others = set(multiprocessing.active_children())
    with Guard() as guard, _lent_pipe(guard) as pipe:
        # Forked workers would share the state of any global random generator.
        context = multiprocessing.get_context("spawn")
        pool = ProcessPoolExecutor(jobs, context, _start_worker, (pipe,))
        cut_off = False
        try:
            if jobs == 1:  # it stands in for this process, so its imports are no part of the budget
                pool.submit(_import, list(models)).exception()
            start = time.monotonic()
            yield pool
            cut_off = seconds is not None and time.monotonic() - start >= seconds
        except KeyboardInterrupt:
            cut_off = True
            raise
        finally:
            workers = set(multiprocessing.active_children()) - others
            if cut_off:
                kill_family(worker.pid for worker in workers if worker.pid)
            for worker in workers:
                worker.kill()
            guard.dismiss()
            # The pool would wait for ever for the rest of an output that a worker was sending.
            with suppress(AttributeError):
                pool._result_queue._writer.close()  # type: ignore[attr-defined]  # noqa: SLF001
            pool.shutdown()


def _lent_pipe(guard: Guard) -> AbstractContextManager[Connection | None]:
    """The guard's pipe, in a form that a new worker can inherit."""
    if guard.pipe is None:
        return nullcontext()
    return Connection(os.dup(guard.pipe), readable=False)


@contextmanager
def own_process() -> Iterator[None]:
    """For a model that runs in this process: what it has started ends if the run is interrupted.

    They are looked for as the signal comes. Once the model has unwound, the trail may be cut.
    """
    inherited = children()  # such as the `cat` of a shell's `> >(cat > file)`

    def interrupt(number: int, frame: object) -> None:
        kill_family(children() - inherited)
        raise KeyboardInterrupt

    numbers = [
        number
        for number in signal.valid_signals()
        if signal.getsignal(number) is signal.default_int_handler
    ]
    for number in numbers:
        signal.signal(number, interrupt)
    try:
        yield
    finally:
        for number in numbers:
            signal.signal(number, signal.default_int_handler)


@contextmanager
def dask_client(address: str, models: Iterable[Model]) -> Iterator[Any]:
    """A model in a file of its own is uploaded; a package has to be installed on the cluster."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install 'dask[distributed]'") from None
    connect: Any = Client
    try:
        client = connect(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    try:
        for module in {inspect.getmodule(getattr(model, "func", model)) for model in models}:
            file = getattr(module, "__file__", None)
            if module and file and not module.__package__:
                try:
                    client.upload_file(file)
                except Exception as error:
                    raise InputError(f"the cluster cannot import {file}: {error}") from None
        yield client
    finally:
        logging.disable(logging.ERROR)  # Dask logs a traceback if a heartbeat crosses the close
        with suppress(OSError):  # a lost scheduler does not answer
            client.close(timeout=5)
        logging.disable(logging.NOTSET)


def _import(models: Iterable[Imported]) -> None:
    for model in models:
        model.find()


def _start_worker(guard_pipe: Connection | None) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    _keep_pipes_from_children()
    if guard_pipe is None:
        threading.Thread(target=_follow_parent, daemon=True).start()
        return
    # The guard waits while this end is open, so it cannot miss a worker that is still starting.
    with guard_pipe:
        tell_guard(guard_pipe.fileno(), WATCH, os.getpid())


def _keep_pipes_from_children() -> None:
    """The pool would wait for any background job of a model that held one open."""
    try:
        numbers = [int(name) for name in os.listdir("/dev/fd")]
    except OSError:
        return
    for number in numbers:
        if number > 2:
            with suppress(OSError):  # that of the listing is closed by now
                os.set_inheritable(number, False)


def _follow_parent() -> None:
    """In place of a guard. It fails if the model never lets another thread run."""
    parent = multiprocessing.parent_process()
    if parent:
        parent.join()
        os._exit(1)
