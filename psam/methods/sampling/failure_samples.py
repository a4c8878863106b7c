"""The samples that failed, which give a sampled result its sensitivity factors."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri

from psam.base.arrays import Floats, floats
from psam.methods.sampling.exploration.clustering import significant, split_regions

# These were chosen by trial on benchmarks/failure_probability.py.
#: The most samples that are clustered into regions.
_MOST_SPLIT = 3000
#: Regions cancel out if the mean of them all is shorter than this fraction of the heaviest one's.
_CANCELLED = 0.3
#: The chance that noise is reported as an effect of some input.
_FALSE_EFFECT = 0.002


@dataclass(frozen=True)
class FailureSamples:
    """Points u (a row each) with weights, such that sum(weights * f(u)) estimates E[f(u); failure].

    The weights sum to pf. Where failure is the rule, give the safe points instead, with `safe` set and weights that sum
    to 1 - pf: they are then the ones that say where the boundary lies.
    """

    u: Floats
    weights: Floats
    safe: bool = False
    #: The inputs that the model is known not to read, whose sensitivities are 0 whatever the samples' noise says.
    idle: frozenset[str] = frozenset()

    def __len__(self) -> int:
        return len(self.u)

    @property
    def direction(self) -> Floats:
        """The way toward failure: that of the gradient of pf by a shift of the origin."""
        return floats((-1 if self.safe else 1) * (self.weights / self.weights.sum()) @ self.u)

    @property
    def likeliest(self) -> Floats:
        return floats(self.u[np.einsum("ij,ij->i", self.u, self.u).argmin()])


def failure_direction(failures: FailureSamples) -> tuple[Floats, bool]:
    """The mean failure, and whether it is that of the heaviest region alone because the regions cancel out."""
    u, weights = significant(failures.u, failures.weights)
    few = slice(None, None, 1 + len(u) // _MOST_SPLIT)
    regions = split_regions(u[few], weights[few], np.empty((0, u.shape[1])))
    rows = max(regions, key=lambda rows: weights[few][rows].sum())
    overall, heaviest = _significant_mean(u, weights), _significant_mean(u[few][rows], weights[few][rows])
    cancel = bool(np.linalg.norm(overall) < _CANCELLED * np.linalg.norm(heaviest))
    return (-1 if failures.safe else 1) * (heaviest if cancel else overall), cancel


def _significant_mean(u: Floats, weights: Floats) -> Floats:
    """The mean, with 0 for the inputs that neither alone nor all together differ from it by more than chance."""
    weights = weights / weights.sum()
    mean = floats(weights @ u)
    squared_scores = mean**2 / np.maximum(weights**2 @ (u - mean) ** 2, 1e-300)
    faint = squared_scores < chdtri(1, _FALSE_EFFECT / len(mean))
    if faint.all() or not faint.any() or squared_scores[faint].sum() > chdtri(faint.sum(), _FALSE_EFFECT):
        return mean
    return floats(np.where(faint, 0.0, mean))
