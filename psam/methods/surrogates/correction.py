"""Correcting a process's probability by real runs, so that the interval does not rest on the process being right."""

import math

import numpy as np

from psam.base.arrays import Floats, floats
from psam.methods.sampling.estimator import Estimate, WeightedEstimator, log_interval, unseen_cov
from psam.methods.sampling.exploration.archive import SampleArchive
from psam.methods.sampling.failure_samples import FailureSamples
from psam.methods.surrogates.enrichment import Candidates, spread_choice


class DifferenceEstimator:
    """Runs a random choice of the candidates, and scales up what the process got wrong among them.

    This is the difference estimator of survey sampling. It has no bias however poor the process, and little variance
    when the process is good.
    """

    def __init__(self, candidates: Candidates, pool: SampleArchive) -> None:
        self.candidates, self.pool = candidates, pool
        self.rows, self.values = np.empty(0, int), np.empty(0)
        self._chances = _chances(candidates)

    @property
    def errors(self) -> Floats:
        """For each run: 1 for a failure that was not foreseen, -1 for one foreseen in vain, and else 0."""
        return floats(self.pool.sought(self.values).astype(float) - self.candidates.failing[self.rows])

    def run(self, count: int) -> None:
        rows = spread_choice(self.candidates.generator, self._chances, count)
        distinct, repeats = np.unique(rows, return_inverse=True)
        self.rows = np.append(self.rows, rows)
        self.values = np.append(self.values, self.pool.margin(self.candidates.u[distinct])[repeats])

    def runs(self) -> tuple[Floats, Floats]:
        """The points that were run, and `g` there."""
        rows, first = np.unique(self.rows, return_index=True)
        return self.candidates.u[rows], self.pool.oriented(self.values[first])

    def estimate(self) -> Estimate:
        candidates, count = self.candidates, len(self.rows)
        worth = candidates.weights[self.rows] / self._chances[self.rows] / count
        direct = float(worth @ self.pool.sought(self.values))
        corrected = candidates.probability + float(worth @ self.errors)
        # The correction can overshoot where the process is poor. The interval is then wide in any case.
        probability = min(max(corrected, direct / 4, candidates.probability / count), 1.0)
        if probability <= 0:
            return Estimate(0.0, (0.0, 1.0), math.inf, flipped=self.pool.flipped)
        seen = float(np.sum((worth * self.errors / probability) ** 2))
        expected = candidates.doubts @ ((candidates.weights / probability) ** 2 / self._chances) / count
        # A process that has been sure and wrong may well be so elsewhere.
        blunders = np.count_nonzero(self.errors[np.abs(candidates.safety[self.rows]) > 3])
        unseen = (1 + blunders) * (unseen_cov(count) * max(candidates.probability / probability, 1)) ** 2
        cov = math.sqrt(max(seen, float(expected)) + unseen + self._sampling_cov() ** 2)
        unknown = (
            probability * float(worth @ np.isnan(self.values)) / direct if direct and not self.pool.flipped else 0.0
        )
        return Estimate(
            probability,
            log_interval(probability, cov, count),
            cov,
            self._points(probability, worth),
            self.pool.flipped,
            unknown,
        )

    def _sampling_cov(self) -> float:
        tally = WeightedEstimator()
        tally.add(self.candidates.weights * self.candidates.failing)
        return tally.cov if tally.mean else 0.0

    def _points(self, probability: float, worth: Floats) -> FailureSamples:
        weights = self.candidates.weights * self.candidates.failing
        weights[self.rows] += worth * (self.errors > 0)
        kept = weights > 0
        return FailureSamples(
            self.candidates.u[kept], weights[kept] * (probability / weights.sum()), safe=self.pool.flipped
        )


def _chances(candidates: Candidates) -> Floats:
    """The chance of running each: most where the process is in doubt, but some wherever it could be wrong unawares."""
    weights = candidates.weights
    shared = [
        (0.35, weights * np.sqrt(candidates.doubts)),
        (0.15, weights * candidates.failing),
        (0.1, np.ones(len(weights))),
    ]
    if candidates.probability:
        # By how large a share of pf the boundary would have to move to pass each.
        shift = np.abs(np.cumsum(weights) - weights / 2 - candidates.probability) / candidates.probability
        shared.append((0.4, weights * (shift < 3) / (shift + 0.05)))
    chances = np.sum([share * each / each.sum() for share, each in shared if each.any()], axis=0)
    return floats(chances / chances.sum())
