"""The rules of the procedure, each with the constants that switch it off."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from unittest.mock import patch

from steadystop.stats import _pooling, _spectrum, _warmup
from steadystop.stats.methods import _corrected

# For each rule: the settings without it, and the start of the label of a case that needs it.
RULES = {
    "faint transients": ([(_warmup, "UNSEEN", 1e-300)], "very faint"),
    "slow tails": ([(_warmup, "TAIL", 1e-300)], "fast start, slow tail, A = 30, T = 3000, φ = 0.9"),
    "allowance for bias": ([(_warmup, "ALLOWANCE", 0)], "exp(-√t), A = 3, T = 300, φ = 0.9"),
    "periods": ([(_spectrum, "PEAK", 1e300)], "sine"),
    "long memory": ([(_corrected, "MEMORY", 0)], "noise + 0.5 × AR(1) 0.99, m = 20"),
    "skewness": ([(_corrected, "SKEW", 0)], "M/M/1 0.8, m = 20"),
    "short run": ([(_corrected, "SHORT_RUN", 0)], "AR(1) 0.8, ±0.3"),
    "skewed run": ([(_corrected, "SKEWED_RUN", 0)], "M/M/1 0.9, ±15%"),
    "slow part": ([(_corrected, "SLOW_PART", 0)], "four time scales"),
    "rare events": ([(_corrected, "MOST_SKEW", 1e9)], "rare losses"),
    "enough stretches": ([(_corrected, "FEWEST_STRETCHES", 0)], "random walk from"),
    "trend test": ([(_pooling, "TREND", 1e9)], "trend of 0.0001"),
}


@contextmanager
def without(*rules: str) -> Iterator[None]:
    with ExitStack() as stack:
        for rule in rules:
            for module, name, value in RULES[rule][0]:
                stack.enter_context(patch.object(module, name, value))
        yield
