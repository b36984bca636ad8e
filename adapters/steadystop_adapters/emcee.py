"""emcee: observe the walkers after each step, and end `run_mcmc` and `sample` at the stop."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import closing
from typing import Any

import emcee
import numpy as np

from steadystop import ArrayMonitor, InputError
from steadystop_adapters._claims import Source, claim

__all__ = ["attach"]


def attach(
    sampler: emcee.EnsembleSampler, monitor: ArrayMonitor, read: Callable[[Any], Any] | None = None
) -> None:
    """Feed `monitor`, which has `chains=True`, the positions of the walkers of `sampler`.

    With `read`, it gets what that makes of each step's `State`, with the walkers on axis 0.

    >>> sampler = emcee.EnsembleSampler(16, 1, lambda x: -0.5 * x @ x)
    >>> monitor = ArrayMonitor(abs_tol=0.2, chains=True)
    >>> attach(sampler, monitor)
    >>> _ = sampler.run_mcmc(np.random.default_rng(1).normal(size=(16, 1)), 100_000)
    >>> monitor.stopped
    True
    """
    if not isinstance(sampler, emcee.EnsembleSampler):
        raise InputError(f"attach takes an emcee.EnsembleSampler, not a {type(sampler).__name__}")
    if not isinstance(monitor, ArrayMonitor):
        raise InputError(f"walkers need an ArrayMonitor(chains=True), not {monitor!r}")
    if not (read is None or callable(read)):
        raise InputError(f"read is a function of emcee's State, not {read!r}")
    claim(sampler, monitor, {"": Source(sampler, read)})
    sampler.sample = _Sample(sampler, monitor, read)


class _Sample:
    """An object and no closure, since samplers are often pickled."""

    def __init__(
        self, sampler: Any, monitor: ArrayMonitor, read: Callable[[Any], Any] | None
    ) -> None:
        self._sampler = sampler
        self._monitor = monitor
        self._read = read
        self._earlier = vars(sampler).get("sample")  # of another `attach`
        self._checked = False

    def __call__(self, *args: Any, **options: Any) -> Iterator[Any]:
        sample = self._earlier or type(self._sampler).sample.__get__(self._sampler)
        with closing(sample(*args, **options)) as states:
            for state in states:
                step = self._read(state) if self._read else state.coords
                stop = self._observe(step)
                if stop:
                    self._trim()
                yield state
                if stop:
                    return

    def _observe(self, step: Any) -> bool:
        stop = self._monitor.update(step)
        if not self._checked and len(self._monitor.result()) == np.size(step):
            raise InputError("the monitor takes each walker for a measure: give it chains=True")
        self._checked = True
        return stop

    def _trim(self) -> None:
        """Free the steps that were not made. With them, emcee refuses a shorter run later."""
        backend = self._sampler.backend
        for name in ("chain", "log_prob", "blobs"):
            held = getattr(backend, name, None)
            if isinstance(held, np.ndarray):
                setattr(backend, name, held[: backend.iteration].copy())
