"""Weighted samples of where a tree's modes have flipped, as every sampled evaluation gives them."""

import math
from dataclasses import dataclass, replace

import numpy as np

from psam.base.arrays import Bools, Floats, floats
from psam.methods.sampling.exploration.clustering import effective_count
from psam.systems.limit_states.patterns import PatternTable

#: A mean that rests on fewer effective samples than this is not given. Its cov would be above 0.3.
_LEAST_EFFECTIVE = 11


@dataclass(frozen=True)
class FlippedSamples:
    """Points u at which some mode has flipped. Their weights add up to the probability of that."""

    u: Floats
    weights: Floats
    #: A row for each point, and a column for each mode.
    failed: Bools
    at_origin: Bools

    @classmethod
    def among(cls, u: Floats, weights: Floats, failed: Bools, at_origin: Bools) -> "FlippedSamples":
        """The weighted samples at which some mode's state differs from its state at the origin."""
        rows = (failed != at_origin).any(axis=1) & (weights > 0)
        return cls(u[rows], weights[rows], failed[rows], at_origin)

    def probabilities(self, patterns: PatternTable) -> Floats:
        """The probability of each pattern. The origin's has what the others leave."""
        probabilities = floats(np.bincount(patterns.number(self.failed), self.weights, len(patterns)))
        probabilities[0] = max(1 - probabilities.sum(), 0.0)
        return floats(probabilities / probabilities.sum())

    def reweighted(self, patterns: PatternTable, probabilities: Floats) -> "FlippedSamples":
        """These samples, scaled to add up to a better estimate of each pattern's probability."""
        numbers = patterns.number(self.failed)
        return replace(
            self, weights=self.weights * probabilities[numbers] / np.bincount(numbers, self.weights)[numbers]
        )

    def changes(self, patterns: PatternTable, values: Floats) -> Floats:
        """What each sample adds to the mean of some values by pattern, beyond the origin's value."""
        return floats(self.weights * (values[patterns.number(self.failed)] - values[0]))

    def mean(self, patterns: PatternTable, values: Floats) -> float:
        """The mean of some values by pattern, or NaN if too few samples bear on it."""
        changes = self.changes(patterns, values)
        mean, size = values[0] + changes.sum(), np.abs(changes).sum()
        known = effective_count(np.abs(changes)) * (mean / size) ** 2 >= _LEAST_EFFECTIVE if size else mean > 0
        return float(np.clip(mean, 0, 1)) if known else math.nan
