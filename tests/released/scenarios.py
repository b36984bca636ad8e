"""Runs on the public interface alone, so that any release can record them.

`RECORD=results pytest tests/released` makes this checkout's results the golden ones, after a change
that is meant to move them. `RECORD=interface` and `RECORD=pickles-NAME` record a release.
"""

import dataclasses
import gzip
import importlib
import inspect
import json
import logging
import pickle
import re
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

import steadystop
from steadystop import (
    ArrayMonitor,
    Measure,
    Monitor,
    QuantileMonitor,
    Study,
    TimeWeightedMonitor,
    analyze,
    compare,
    diagnose,
    replicate,
    welch,
)
from tests.cli.support import run
from tests.series import ar, levels, noise, waits

FIXTURES = Path(__file__).parent / "fixtures"
SIMULATORS = ("simpy", "salabim", "ciw", "mesa", "river", "openmm", "ase", "emcee")
ADAPTERS = [f"steadystop_adapters.{name}" for name in SIMULATORS]
COMMANDS = ("demo", "analyze", "run", "watch", "serve", "status", "keygen", "replicate", "select")
KINDS = {"mean": {}, "above": {"above": 1}, "at most": {"at_most": 1}, "0.9": {"quantile": 0.9}}


def series():
    i = np.arange(60_000)
    return {
        "queue": waits(0.6, len(i)),
        "memory": ar(0.95, len(i), mean=1),
        "fading": noise(len(i), mean=1) + 3 * np.exp(-i / 800),
        "drift": noise(len(i), mean=1) + i / 5000,
        "zero": noise(len(i), mean=0),
        "stuck": np.where(i < 2000, noise(len(i), mean=1), 1.0),
    }


def plain(found):
    if isinstance(found, dict):
        return {name: plain(value) for name, value in found.items()}
    return found and found.to_dict()


def finished():
    for name, x in series().items():
        for n in (0, 50, 700, 60_000):
            for kind, settings in KINDS.items():
                yield f"analyze {name} {n} {kind}", analyze(x[:n], 0.1, **settings)
        yield f"textbook {name}", analyze(x, abs_tol=0.05, method="textbook", max_lag1=0.1)
        yield f"diagnose {name}", diagnose(x, warmup=100)
        yield f"times {name}", analyze(x, 0.1, times=np.arange(len(x)) ** 1.1, warmup=7.5)


def live():
    for name, x in series().items():
        monitors = {
            "mean": Monitor(0.05, max_n=50_000),
            "share": Monitor(None, 0.02, 0.9, above=1, min_n=500),
            "median": QuantileMonitor(0.5, 0.1),
            "watched": Monitor(restart_on_change=True),
        }
        for kind, monitor in monitors.items():
            for start, end in ((0, 2000), (2000, len(x))):
                monitor.update_many(x[start:end])
                yield f"monitor {name} {kind} {end}", monitor.result()
    for restart in (False, True):
        monitor = Monitor(restart_on_change=restart)
        monitor.update_many(np.append(noise(30_000), noise(30_000, 1, mean=11)))
        yield f"change {restart}", monitor.result()
    for settings in ({}, {"above": 2}):
        monitor = TimeWeightedMonitor(0.1, **settings)
        monitor.update_many(*levels(0.6, 12))
        yield f"level {settings}", monitor.result()


def new_study():
    measures = {
        "wait": Measure(rel_tol=0.1),
        "p90": Measure(source="wait", quantile=0.9, rel_tol=0.1),
        "long": Measure(source="wait", above=3),
        "number": Measure(time_weighted=True, rel_tol=0.1, nan_policy="omit"),
    }
    return Study(measures, confidence=0.9, default=Measure(abs_tol=0.1), max_n=10**6)


def feed(study, turns):
    for turn in turns:
        times, numbers = levels(0.5, 1, turn)
        study.update_many("wait", waits(0.5, 4000, turn), stream=str(turn % 2))
        study.update_many("number", numbers, times=times + 1e4 * turn)
        study.update("extra", 10.0)
        study.update_many("extra", noise(3000, turn))
    return study


def studies():
    study = feed(new_study(), range(2))
    yield "study early", study.result()
    yield "study stopped", feed(study, range(2, 12)).result()
    study.resume({"wait": {"abs_tol": 0.001}}, max_n=100_000)
    yield "study spent", feed(study, range(12, 20)).result()


def clinic(rng, mean=1.0):
    gap = np.nan if rng.random() < 0.2 else rng.exponential(2)
    return {"cost": rng.exponential(mean), "gap": gap, "waits": rng.exponential(mean, 30)}


def replications():
    for name, x in series().items():
        for n in (0, 1, 12, 400):
            for kind, settings in KINDS.items():
                found = analyze(x[-n:] if n else [], 0.2, independent=True, **settings)
                yield f"independent {name} {n} {kind}", found
    for kind, settings in KINDS.items():
        for plan in ({}, {"pilot": 30}, {"n": 40}, {"max_n": 25}, {"min_n": 10}):
            found = replicate(lambda rng: rng.exponential(), 0.2, **settings, **plan)
            yield f"replicate {kind} {plan}", found
    settings = {"warmup": 5, "nan_policy": "omit"}
    yield "replicate several", replicate(clinic, 0.15, **settings)
    yield "compare", compare(clinic, partial(clinic, mean=0.8), abs_tol=0.05, max_n=300, **settings)
    yield "welch", welch([series()["fading"][:9000] + noise(9000, k) for k in range(4)])


def commands():
    x = series()["queue"][:20_000]
    calls = {
        "mean": "-c wait --rel-tol 0.2",
        "several": "--quantile 0.8 --abs-tol 0.5 --confidence 0.9 --max-n 15000",
        "timed": "-c wait --time-column clock --warmup 10",
        "independent": "-c wait --independent --rel-tol 0.01",
    }
    with tempfile.TemporaryDirectory() as folder:
        table = np.c_[np.arange(len(x)) ** 1.1, x, x[::-1]]
        np.savetxt(path := Path(folder, "run.txt"), table, header="clock wait other")
        for name, words in calls.items():
            yield f"command {name}", json.loads(command("analyze", path, "--json", *words.split()))
    yield "command demo", json.loads(command("demo", "--json", "--seed", "1", "--load", "0.4"))


def command(*words):
    words = [sys.executable, "-m", "steadystop", *words]
    return subprocess.run(words, capture_output=True, text=True).stdout


def results():
    logging.disable()
    try:
        parts = (finished, live, studies, replications)
        found = {name: plain(value) for part in parts for name, value in part()}
        return json.loads(json.dumps(found | dict(commands())))
    finally:
        logging.disable(logging.NOTSET)


def interface():
    """The parameters of each public callable, each public attribute, and each command's flags."""
    found = {}
    for module in map(importlib.import_module, ["steadystop", "steadystop.plots", *ADAPTERS]):
        for name in module.__all__:
            subject = getattr(module, name)
            found[f"{module.__name__}.{name}"] = parameters(subject)
            if isinstance(subject, type) and not issubclass(subject, BaseException):
                for member in (m for m in dir(subject) if m[0] != "_" and not hasattr(str, m)):
                    label = f"{module.__name__}.{name}.{member}"
                    found[label] = parameters(getattr(subject, member))
    for name in COMMANDS:
        flags = re.findall(r"^  (?:(-\w), )?(--?[\w-]+)", run(name, "--help").stdout, re.MULTILINE)
        found[f"steadystop {name}"] = sorted({flag for pair in flags for flag in pair} - {""})
    return found


def parameters(subject):
    try:
        every = inspect.signature(subject).parameters.values()
    except (TypeError, ValueError):  # an attribute, or a compiled method
        return []
    return [
        [p.name, p.kind.name, "required" if p.default is p.empty else repr(p.default)]
        for p in every
        if p.name[0] != "_" and not isinstance(subject, type(steadystop.Status))
    ]


def stored():
    """What a user may have pickled: running, stopped and restarted, and what they return."""
    x = waits(0.5, 30_000)
    objects = {
        "running": Monitor(0.001, warmup=10, max_n=10**7, max_seconds=1e9, on_stop=print),
        "stopped": Monitor(0.2, above=1, nan_policy="omit", method="textbook"),
        "quantile": QuantileMonitor(0.9, 0.001, warmup=10),
    }
    for monitor in objects.values():
        monitor.update_many(x)
    objects["level"] = TimeWeightedMonitor(0.001, warmup=2.5)
    objects["level"].update_many(*levels(0.5, 2))
    objects["restarted"] = Monitor(restart_on_change=True, warmup=0)
    objects["restarted"].update_many(np.append(noise(30_000), noise(30_000, 1, mean=11)))
    objects["study"] = feed(new_study(), range(12))
    objects["outputs"] = outputs = {}
    compare(clinic, clinic, n=3, warmup=0, nan_policy="omit", outputs=outputs)
    objects["measure"] = Measure(source="x", quantile=0.9, rel_tol=0.1)
    objects["result"], objects["diagnostics"] = analyze(x, 0.1), diagnose(x)
    objects["ensemble"] = welch(x[:300].reshape(3, 100))
    objects["array"] = ArrayMonitor(0.001, warmup=10, chains=True)
    objects["array"].update_many(x[:1200].reshape(-1, 3, 2))
    objects["formula"] = Study({"cv": Measure(formula="sqrt(var(x)) / mean(x)", warmup=10)})
    objects["formula"].update_rows({"x": x})
    objects["results"] = analyze({"a": x, "b": -x})
    objects["error"] = steadystop.InputError("bad")
    return objects


def content(subject):
    if hasattr(subject, "result"):
        return plain(subject.result())
    if isinstance(subject, Measure):
        return dataclasses.asdict(subject)
    return subject.to_dict() if hasattr(subject, "to_dict") else None


def write(name, found):
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in found.items())
    (FIXTURES / name).write_text("{\n" + ",\n".join(lines) + "\n}\n")


def record(what):
    if what.startswith("pickles-"):
        objects = stored()
        (FIXTURES / f"{what}.gz").write_bytes(gzip.compress(pickle.dumps(objects), mtime=0))
        write(f"{what}.json", {name: content(subject) for name, subject in objects.items()})
    else:
        write(f"{what}.json", {"results": results, "interface": interface}[what]())
