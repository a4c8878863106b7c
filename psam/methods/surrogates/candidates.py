"""A weighted sample of the inputs, on which surrogates give pf, its uncertainty, and the best points to run next."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.linalg import lapack
from scipy.special import ndtr

from psam.base.arrays import Bools, Floats, Ints, floats
from psam.methods.sampling.estimator import WeightedEstimator
from psam.methods.surrogates.fitting.calibration import CalibratedKriging
from psam.methods.surrogates.fitting.margins import PfGiven, predictions

#: The points from which each batch is chosen, and on which the error is simulated. More changed nothing in trials.
_SHORTLIST = 300
#: Enough simulated surrogates to place the ends of a 95% interval to about a twentieth of its width.
_SIMULATIONS = 300
#: A mode counts as possibly failed if its mean is within this many standard deviations of 0.
CAUTION = 2.5


def any_failed(failed: Bools) -> Floats:
    """The `PfGiven` of a series system, or of a single limit state."""
    return floats(failed.any(axis=0))


class Candidates:
    """Points u with weights that make them a sample of the inputs, and each margin's prediction there."""

    def __init__(
        self,
        surrogates: Sequence[CalibratedKriging],
        pf_given: PfGiven,
        sample: tuple[Floats, Floats, Floats],
        predicted: tuple[Floats, Floats] | None = None,
    ) -> None:
        self.surrogates, self.pf_given = surrogates, pf_given
        self.u, self.x, self.weights = sample
        self.mean, self.std = predicted or predictions(surrogates, self.x)
        #: The probability of failure at each point, by the means.
        self.scores = pf_given(self.mean <= 0)
        self.probability = float(self.weights @ self.scores)

    @cached_property
    def avoidable(self) -> Floats:
        """The scores, without the part that a system's ordinary events give wherever the inputs lie."""
        extremes = self.pf_given(np.tile([False, True], (len(self.surrogates), 1)))
        return floats((self.scores - extremes.min()).clip(0))

    @cached_property
    def doubts(self) -> Floats:
        """For each margin and point, the chance that its sign is wrong, times what that would do to the score."""
        chances = ndtr(-np.abs(self.mean / self.std))
        if len(chances) == 1:
            return floats(chances)
        patterns = self.mean <= 0, self.mean <= CAUTION * self.std
        return floats(chances * np.maximum(*(np.abs(birnbaum(self.pf_given, each)) for each in patterns)))

    @property
    def sampling_cov(self) -> float:
        """The part of the error of `probability` that comes from the number of points."""
        return WeightedEstimator.of(self.weights * self.scores).cov if self.probability else math.inf

    def simulated(self, generator: np.random.Generator) -> Floats:
        """Values of pf under surrogates that are drawn from the kriging's posterior distribution."""
        stakes = self.weights * np.sqrt(self.doubts.sum(axis=0))
        if not stakes.any():
            return np.full(_SIMULATIONS, self.probability)
        chances = stakes / stakes.sum()
        rows, repeats = np.unique(systematic_choice(generator, chances, _SHORTLIST), return_counts=True)
        failed = np.repeat(self.mean[:, rows, None] <= 0, _SIMULATIONS, axis=2)
        for k in np.flatnonzero(self.doubts[:, rows].max(axis=1) > 1e-6 * self.doubts[:, rows].max()).tolist():
            errors = _correlated_normals(self.surrogates[k].kriging.correlation(self.x[rows]), generator)
            failed[k] = self.mean[k, rows, None] + self.std[k, rows, None] * errors <= 0
        changes = self.pf_given(failed.reshape(len(failed), -1)).reshape(len(rows), -1) - self.scores[rows, None]
        weights = self.weights[rows] * repeats / (_SHORTLIST * chances[rows])
        return floats(np.clip(self.probability + weights @ changes, 0, 1))

    def next_runs(self, count: int, generator: np.random.Generator) -> tuple[Ints, Ints]:
        """The rows of the points that would remove most of the doubt, and the margin that each is chosen for."""
        stakes = self.weights * self.doubts
        totals = stakes.sum(axis=1) if stakes.any() else np.ones(len(stakes))
        margins = systematic_choice(generator, totals / totals.sum(), count)
        chosen = np.empty(0, dtype=int)
        for k, wanted in zip(*np.unique(margins, return_counts=True), strict=True):
            best = self._most_informative(k, stakes[k], wanted, generator) if stakes[k].any() else chosen[:0]
            nearest = np.argsort(np.abs(self.mean[k] / self.std[k]))[: 2 * count]
            ranked = np.append(best, nearest[~np.isin(nearest, best)])
            chosen = np.append(chosen, ranked[~np.isin(ranked, chosen)][:wanted])
        return chosen, margins

    def _most_informative(self, k: int, stakes: Floats, count: int, generator: np.random.Generator) -> Ints:
        """Up to `count` rows. Each most reduces the variance at the doubtful points, given those before it."""
        shortlist = systematic_choice(generator, stakes / stakes.sum(), max(_SHORTLIST, 2 * count))
        rows, repeats = np.unique(shortlist, return_counts=True)
        left = self.surrogates[k].kriging.correlation(self.x[rows])
        chosen: list[int] = []
        for _ in range(min(count, len(rows))):
            gains = repeats @ left**2 / (np.abs(np.diag(left)) + 1e-6)
            gains[chosen] = -1
            chosen.append(best := int(gains.argmax()))
            left -= np.outer(left[best], left[best] / (abs(left[best, best]) + 1e-6))
            np.clip(left, -1, 1, out=left)
        return rows[chosen]


def birnbaum(pf_given: PfGiven, failed: Bools) -> Floats:
    """For each mode and pattern, the probability of failure with that mode failed, minus that with it safe."""
    own = np.eye(len(failed), dtype=bool)[:, :, None]
    return floats([pf_given(failed | each) - pf_given(failed & ~each) for each in own])


def systematic_choice(generator: np.random.Generator, chances: Floats, count: int) -> Ints:
    """Rows drawn by systematic sampling: each as often as its chance says, to within one."""
    marks = (np.arange(count) + generator.random()) / count
    return np.minimum(np.searchsorted(np.cumsum(chances), marks), len(chances) - 1)


def _correlated_normals(correlation: Floats, generator: np.random.Generator) -> Floats:
    """A column of normal variables for each simulation. Pivoting copes with a matrix that rounding made indefinite."""
    factor, pivots, rank, _ = lapack.dpstrf(correlation, lower=True, tol=1e-3)
    factor = np.tril(factor)[np.argsort(pivots), :rank]
    normals = generator.standard_normal((rank, _SIMULATIONS // 2))
    errors = factor @ normals / np.linalg.norm(factor, axis=1).clip(1e-3)[:, None]
    return floats(np.hstack([errors, -errors]))
