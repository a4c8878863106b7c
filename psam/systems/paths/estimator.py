"""The probabilities of collapse and of each path, from weighted samples."""

import math
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from psam.base.arrays import Floats
from psam.methods.sampling.estimator import WeightedEstimator, log_interval
from psam.systems.paths.cascade import SampleOutcomes

#: By the rule of three, a kind of sample that was never drawn may have had up to three expected draws, at 95%.
UNSEEN_SAMPLES = 3


@dataclass(frozen=True)
class SampledEvent:
    """An event, given by the weights of the samples in it and the count of all samples."""

    weights: Floats
    samples: int

    @property
    def probability(self) -> float:
        return min(self._estimator.mean, 1.0)

    @property
    def cov(self) -> float:
        """The standard error over the probability, with an allowance for heavy samples that were not drawn.

        The weights are skewed. A run that draws too few of the heaviest comes out low, and its sample variance is
        then too small as well. So the variance is taken as if the heaviest weight had been drawn three more times,
        or, for an event with few samples, as often again as one in ten of them.
        """
        if not self.probability:
            return math.inf
        extra = min(UNSEEN_SAMPLES, len(self.weights) / 10)
        return math.hypot(self._estimator.cov, math.sqrt(extra) * float(self.weights.max() / self.weights.sum()))

    @property
    def interval(self) -> tuple[float, float]:
        """The 95% bounds on the probability."""
        return log_interval(self.probability, self.cov, self._estimator.freedom) if self.probability else (0.0, 0.0)

    @cached_property
    def _estimator(self) -> WeightedEstimator:
        return WeightedEstimator.of(self.weights, self.samples)


class PathEstimator:
    """Keeps the samples in which any member failed."""

    def __init__(self) -> None:
        self.samples = 0
        self._weights, self._collapsed, self._pruned = np.empty(0), np.empty(0, bool), np.empty(0, bool)
        #: For each path, the rows of the samples that took it and went no further.
        self._rows: dict[tuple[int, ...], list[int]] = defaultdict(list)

    def add(self, weights: Floats, outcomes: SampleOutcomes) -> None:
        damaged = [row for row, path in enumerate(outcomes.paths) if path]
        for place, row in enumerate(damaged, len(self._weights)):
            self._rows[outcomes.paths[row]].append(place)
        self.samples += len(weights)
        self._weights = np.append(self._weights, weights[damaged])
        self._collapsed = np.append(self._collapsed, outcomes.collapsed[damaged])
        self._pruned = np.append(self._pruned, outcomes.pruned[damaged])

    def first_failure(self) -> SampledEvent:
        return SampledEvent(self._weights, self.samples)

    def collapse(self, *, or_pruned: bool = False) -> SampledEvent:
        return SampledEvent(self._weights[self._collapsed | (self._pruned & or_pruned)], self.samples)

    def paths(self) -> dict[tuple[int, ...], SampledEvent]:
        """Each path that ended in collapse."""
        collapsed = {path: [row for row in rows if self._collapsed[row]] for path, rows in self._rows.items()}
        return {path: SampledEvent(self._weights[rows], self.samples) for path, rows in collapsed.items() if rows}

    def stages(self, path: tuple[int, ...]) -> tuple[tuple[float, ...], tuple[float, ...]]:
        """For each stage of a path, the probability of reaching it, and that of collapse or pruning from there on."""
        reached, collapse_after, candidates = [], [], list(self._rows)
        for stage, member in enumerate(path):
            candidates = [other for other in candidates if other[stage : stage + 1] == (member,)]
            rows = np.concatenate([self._rows[other] for other in candidates])
            weights = self._weights[rows]
            reached.append(min(float(weights.sum()) / self.samples, 1.0))
            collapse_after.append(float(weights[self._collapsed[rows] | self._pruned[rows]].sum() / weights.sum()))
        return tuple(reached), tuple(collapse_after)
