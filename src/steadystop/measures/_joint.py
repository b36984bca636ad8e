"""Several measures that must meet their targets together."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from steadystop.results._result import Result, Status
from steadystop.settings._measure import Measure, has_target


@dataclass
class Joint:
    """The confidence at which so many measures with a target are to hold together."""

    confidence: float
    targets: int = 1

    def level(self, measure: Measure) -> float:
        """By Bonferroni's inequality. A measure without a target has no share in it."""
        shared = self.targets > 1 and has_target(measure)
        return 1 - (1 - self.confidence) / self.targets if shared else self.confidence


def confidences(measures: Mapping[str, Measure], confidence: float) -> dict[str, float]:
    joint = Joint(confidence, sum(map(has_target, measures.values())))
    return {name: joint.level(measure) for name, measure in measures.items()}


def unmet(measures: Mapping[str, Measure], results: Mapping[str, Result]) -> list[str]:
    targeted = (name for name in results if has_target(measures[name]))
    return [name for name in targeted if results[name].status != Status.CONVERGED]


def holding_up(measures: Mapping[str, Measure], results: Mapping[str, Result]) -> str | None:
    """The measure that has the most of its way still to go."""

    def growth(name: str) -> float:
        result = results[name]
        return result.n_needed / result.n if result.n_needed and result.n else math.inf

    return max(unmet(measures, results), key=growth, default=None)
