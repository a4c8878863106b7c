"""A sampling density that is thinned by rejection, so that runs go where an approximation says that they count.

A few Gaussians cannot follow thousands of cut sets, so most of their samples change nothing. Rejecting a sample costs
no run. This is the idea of metamodel-based importance sampling (Dubourg, Sudret and Deheeger, 2013).
"""

import numpy as np

from psam.base.arrays import Floats, floats
from psam.methods.sampling.estimator import WeightedEstimator
from psam.methods.sampling.mixture import Mixture
from psam.systems.limit_states.sampling.approximation import BLOCK, ApproximateSystem

# These numbers were chosen by trial on benchmarks/limit_state_trees.py.
#: A point that would change the top if it lay this many times as far out counts for this share of one that does.
_FURTHER, _NEAR_MISS = 1.1, 0.25
#: The share of the kept samples that follow the density as it was, whatever the approximation says.
_UNTHINNED = 0.3
#: The points that are always kept hold this share of the approximation's probability.
_ALWAYS_KEPT = 0.15
#: About the least share of the points that is kept, which bounds the time.
_LEAST_KEPT = 0.005
#: The share that is kept is found to this share of the target cov, in at most so many blocks.
_COV_SHARE, _MOST_BLOCKS = 0.25, 64


class ThinnedDensity:
    """A mixture, times the chance of keeping each point, over the mean of that chance."""

    def __init__(
        self, mixture: Mixture, approximation: ApproximateSystem, cov: float, generator: np.random.Generator
    ) -> None:
        self._mixture, self._approximation = mixture, approximation
        worths = np.sort(self._worth(mixture.draw(generator, 4 * BLOCK)))
        ceiling = worths[np.searchsorted(np.cumsum(worths), (1 - _ALWAYS_KEPT) * worths.sum())]
        self._ceiling = min(ceiling, worths.mean() / _LEAST_KEPT) or 1.0
        self._least = float(np.minimum(worths / self._ceiling, 1).mean()) * _UNTHINNED / (1 - _UNTHINNED) or 1.0
        kept = WeightedEstimator()
        while kept.cov > _COV_SHARE * cov and kept.count < _MOST_BLOCKS * BLOCK:
            kept.add(self._chances(mixture.draw(generator, BLOCK)))
        self._kept = kept.mean

    def draw(self, generator: np.random.Generator, count: int) -> Floats:
        batches: list[Floats] = []
        while sum(map(len, batches)) < count:
            u = self._mixture.draw(generator, BLOCK)
            batches.append(u[generator.random(BLOCK) < self._chances(u)])
        # A mixture draws its parts in order, so the surplus is dropped at random.
        return generator.permutation(np.vstack(batches))[:count]

    def weights(self, u: Floats) -> Floats:
        return self._mixture.weights(u) * self._kept / self._chances(u)

    def _chances(self, u: Floats) -> Floats:
        return floats(np.minimum(self._least + self._worth(u) / self._ceiling, 1.0))

    def _worth(self, u: Floats) -> Floats:
        """About how much a run at each point would add to the estimate."""
        change = self._approximation.change
        return self._mixture.weights(u) * (change(u) + _NEAR_MISS * change(_FURTHER * u))
