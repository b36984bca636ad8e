"""Antithetic pairs: two runs, one on the uniforms u and one on 1 − u."""

from typing import Any, NamedTuple

import numpy as np

from steadystop._errors import InputError
from steadystop.replications._replication import Model, Pair


class Half(NamedTuple):
    """A model that is one run of a pair."""

    model: Model
    mirrored: bool

    def __call__(self, rng: np.random.Generator) -> Any:
        from steadystop.replications._inversion import Inverting  # which loads scipy

        return self.model(Inverting(rng, self.mirrored))


def antithetic_pair(model: Any) -> Any:
    if isinstance(model, Pair):
        raise InputError("two designs are paired already, so they cannot be antithetic too")
    if not callable(model):
        raise InputError(f"a model is a function of a random generator, not {model!r}")
    return Pair(Half(model, mirrored=False), Half(model, mirrored=True))
