"""Correcting a surrogate's pf by a random sample of runs, for when its own estimate of its error cannot be trusted."""

import math

import numpy as np

from psam.base.arrays import Floats, floats
from psam.methods.sampling.estimator import ProbabilityEstimate, log_interval, unseen_cov
from psam.methods.sampling.failure_samples import FailureSamples
from psam.methods.surrogates.candidates import Candidates, systematic_choice
from psam.methods.surrogates.learner import Learner

#: The shares of the runs that go where the surrogate is in doubt, where it predicts failure, anywhere, and near its
#: boundary. Any shares give an unbiased estimate; these were chosen by trial.
_DOUBTFUL, _FAILING, _ANYWHERE, _NEAR = 0.35, 0.15, 0.1, 0.4
#: A wrong sign at more than this many standard deviations shows that the surrogate's doubts are too small.
_SURE = 3


class DifferenceEstimator:
    """Runs a random choice of the candidates, and scales up the surrogate's errors among them.

    This is the difference estimator of survey sampling (Särndal, Swensson and Wretman, 1992). It is unbiased however
    poor the surrogate, and has little variance when the surrogate is good.
    """

    def __init__(self, learner: Learner, candidates: Candidates) -> None:
        self.learner, self.candidates = learner, candidates
        self.rows, self.g = np.empty(0, int), np.empty((learner.modes, 0))
        ratios = candidates.mean / candidates.std
        nearest = np.abs(ratios).min(axis=0)
        #: How many standard deviations each point is from the boundary, negative where failure is predicted.
        self._safety = np.where(candidates.avoidable > 0, -nearest, nearest)
        self._order = np.argsort(self._safety)
        self._chances = self._chances_of_running()

    @property
    def errors(self) -> Floats:
        """For each run: 1 for a failure that was not predicted, -1 for one predicted wrongly, and otherwise 0."""
        return floats(self.learner.scores(self.g) - self.candidates.scores[self.rows])

    def run(self, count: int) -> None:
        rows = self._order[systematic_choice(self.learner.generator, self._chances[self._order], count)]
        distinct, repeats = np.unique(rows, return_inverse=True)
        self.rows = np.append(self.rows, rows)
        self.g = np.hstack([self.g, self.learner.run(self.candidates.u[distinct], fit=False)[:, repeats]])

    def estimate(self) -> ProbabilityEstimate:
        candidates, count, flipped = self.candidates, len(self.rows), self.learner.flipped
        worth = candidates.weights[self.rows] / self._chances[self.rows] / count
        direct = float(worth @ self.learner.scores(self.g))
        corrected = candidates.probability + float(worth @ self.errors)
        # The correction can overshoot below 0 where the surrogate is poor. The interval is then wide in any case.
        probability = min(max(corrected, direct / 4, candidates.probability / count), 1.0)
        if probability <= 0:
            return ProbabilityEstimate(0.0, (0.0, 1.0), math.inf, flipped=flipped)
        seen = float(np.sum((worth * self.errors / probability) ** 2))
        expected = candidates.doubts.sum(axis=0) @ ((candidates.weights / probability) ** 2 / self._chances) / count
        blunders = np.count_nonzero(self.errors[np.abs(self._safety[self.rows]) > _SURE])
        unseen = (1 + blunders) * (unseen_cov(count) * max(candidates.probability / probability, 1)) ** 2
        sampling = candidates.sampling_cov if candidates.probability else 0.0
        cov = math.sqrt(max(seen, float(expected)) + unseen + sampling**2)
        undefined = float(worth @ np.isnan(self.g).any(axis=0))
        unknown = probability * undefined / direct if direct and not flipped else 0.0
        weights = candidates.weights * candidates.scores
        weights[self.rows] += worth * self.errors.clip(0)
        kept = weights > 0
        points = FailureSamples(candidates.u[kept], weights[kept] * (probability / weights.sum()), safe=flipped)
        return ProbabilityEstimate(probability, log_interval(probability, cov, count), cov, points, flipped, unknown)

    def _chances_of_running(self) -> Floats:
        candidates, weights = self.candidates, self.candidates.weights
        shared = [
            (_DOUBTFUL, weights * np.sqrt(candidates.doubts.sum(axis=0))),
            (_FAILING, weights * candidates.scores),
            (_ANYWHERE, np.ones(len(weights))),
        ]
        if candidates.probability:
            # How far the boundary would have to move to pass each point, as a multiple of pf.
            passed = np.empty(len(weights))
            passed[self._order] = np.cumsum(weights[self._order])
            shift = np.abs(passed - weights / 2 - weights @ (self._safety < 0)) / candidates.probability
            shared.append((_NEAR, weights * (shift < 3) / (shift + 0.05)))
        chances = np.sum([share * each / each.sum() for share, each in shared if each.any()], axis=0)
        return floats(chances / chances.sum())
