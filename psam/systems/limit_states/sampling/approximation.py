"""An approximation of the limit states that is integrated by sampling: quadratics, or planes with many cut sets.

It places the samples and serves as their control variate, so a poor one costs runs but adds no bias.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from psam.base.arrays import Bools, Floats, Ints, floats
from psam.methods.sampling.estimator import WeightedEstimator
from psam.methods.sampling.exploration.mixture_fit import fit_mixture
from psam.methods.sampling.mixture import Gaussian, Mixture
from psam.systems.limit_states.patterns import PatternTable
from psam.systems.limit_states.system_form.linear_system import Integrals

# These numbers were chosen by trial on benchmarks/limit_state_trees.py.
#: The points that are drawn at a time.
BLOCK = 2**12
#: The integrals go on to this share of the target cov, or to so many blocks at the default cov of 0.05.
_COV_SHARE, _MOST_BLOCKS = 0.2, 32
#: The rounds of the cross-entropy method, and the failures that a round needs.
_ROUNDS, _LEAST_FAILURES = 3, 20
#: A round's shares: the starting density, the last fit, and that fit widened.
_ROUND_SHARES = (0.3, 0.4, 0.3)
#: A component of the gradient is taken as 0 unless it exceeds so many standard errors.
_SIGNIFICANT = 3.5


@dataclass(frozen=True)
class ApproximateSystem:
    #: Says which modes have failed at each point, at no cost in runs.
    failed_at: Callable[[Floats], Bools]
    patterns: PatternTable
    #: The share of a fitted density that stays at the mean of all the failures, for cut sets that the fit left out.
    hedge: float = 0.0

    def predict(self, u: Floats) -> tuple[Ints, Ints]:
        """Each point's row, and the number of its pattern."""
        return np.arange(len(u)), self.patterns.number(self.failed_at(u))

    def change(self, u: Floats) -> Floats:
        """How far the top's probability at each point is from the origin's, at the latest time."""
        top = self.patterns.top_given(self.failed_at(u))
        return floats(np.abs(top - self.patterns.top[0, self.patterns.latest]))

    def density(self, start: Mixture, baselines: Floats, generator: np.random.Generator) -> Mixture:
        """A density over where the top differs from its `baselines` by time, by the cross-entropy method."""
        density, widening = start, 1 + 1.5 / math.sqrt(len(start.parts[0].center))
        for _ in range(_ROUNDS):
            wide = Mixture.of(zip(_ROUND_SHARES, (start, density, density.scaled(widening)), strict=True))
            u = wide.draw(generator, BLOCK)
            numbers = self.predict(u)[1]
            changes = np.abs(self.patterns.top[numbers] - baselines)[:, self.patterns.target_times]
            scores = wide.weights(u)[:, None] * changes
            if np.count_nonzero(scores) > _LEAST_FAILURES:
                weights = (scores / np.maximum(scores.sum(axis=0), 1e-300)).sum(axis=1)
                at_mean = Gaussian.round(np.average(u, axis=0, weights=weights))
                density = Mixture.of([(1 - self.hedge, fit_mixture(u, weights)), (self.hedge, at_mean)])
        return density

    def integrals(self, density: Mixture, cov: float, generator: np.random.Generator) -> Integrals:
        """Each pattern's probability by importance sampling, closely enough for an answer with this cov."""
        patterns, batches, estimator = self.patterns, list[tuple[Ints, Floats]](), WeightedEstimator()
        sums = np.zeros((2, len(density.parts[0].center)))
        while len(batches) < _MOST_BLOCKS * np.clip(0.05 / cov, 1, 4) ** 2 and estimator.cov > _COV_SHARE * cov:
            u = density.draw(generator, BLOCK)
            weights, numbers = density.weights(u), self.predict(u)[1]
            scores = weights * (patterns.top[numbers, patterns.latest] - patterns.top[0, patterns.latest])
            sums += scores @ u, scores**2 @ u**2
            estimator.add(np.abs(scores))
            batches.append((numbers, weights))
        gradient = np.where(sums[0] ** 2 > _SIGNIFICANT**2 * sums[1], sums[0] / estimator.count, 0.0)
        return Integrals.of([(each, weights / estimator.count) for each, weights in batches], len(patterns), gradient)
