"""Active learning of a response's quantiles, at several levels with one kriging surrogate."""

import math
from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from psam.base.arrays import Floats, floats
from psam.methods.sampling.estimator import ProbabilityEstimate
from psam.methods.sampling.mixture import Mixture, squared_norms
from psam.methods.surrogates.candidates import Candidates, any_failed, systematic_choice
from psam.methods.surrogates.fitting.calibration import CalibratedKriging
from psam.methods.surrogates.levels import Crossings, cross_entropy
from psam.methods.surrogates.posterior import posterior_estimate
from psam.methods.surrogates.proposal import likeliest_point
from psam.methods.surrogates.runs import ResponseRuns
from psam.methods.surrogates.schedule import MOST_NUMBERS
from psam.methods.surrogates.survey import shell, survey_scale

# All of these were chosen by trial on benchmarks/slow_models.py.
#: Learning stops once every tail probability has this cov, after at least so many batches.
_COV, _LEAST_ROUNDS = 0.015, 2
#: The candidates for one batch, and for the final estimate.
_CANDIDATES, _FINAL_CANDIDATES = 3000, 100_000
#: The density has a part about every so far in beta, between the median and each tail.
_SPACING = 1.5


class QuantileSample:
    """A weighted sample of a surrogate. A level is given by its normal deviate beta, and has the lesser tail."""

    def __init__(self, learner: "QuantileLearner", source: Mixture, count: int) -> None:
        self._surrogate, self._generator, self._inputs = learner.surrogate, learner.generator, learner.inputs
        self.u = source.draw(self._generator, count)
        self.x, self._weights = self._inputs.from_standard(self.u), source.weights(self.u) / count
        self._weights /= self._weights.sum()
        self._mean, self._std = self._surrogate.predict(self.x)
        self._tails = {sign: Crossings(sign * self._mean[None], self._weights, any_failed) for sign in (1, -1)}

    def quantiles(self, betas: Floats, factors: Floats | float = 1.0) -> Floats:
        """The response at these levels, if the surrogate's tail probabilities are too small by these factors."""
        tails = ndtr(-np.abs(betas)) / factors
        warped = np.where(betas > 0, -self._tails[-1].level(tails), self._tails[1].level(tails))
        return self._surrogate.kriging.warp.inverse(warped)

    def candidates(self, beta: float) -> Candidates:
        """The sample, with the tail beyond this level as the failure."""
        sign, level = self._level(beta)
        predicted = (sign * self._mean - level)[None], self._std[None]
        return Candidates([self._surrogate], any_failed, (self.u, self.x, self._weights), predicted)

    def estimate(self, beta: float, *, sampling: bool = True) -> ProbabilityEstimate:
        """The probability of the tail beyond the surrogate's own quantile."""
        return posterior_estimate(self.candidates(beta), self._generator, sampling=sampling)

    def direction(self, beta: float) -> Floats:
        """The unit vector along which the response rises: the mean normal of the level's surface."""
        sign, level = self._level(beta)
        mean = -sign * (self._weights * (sign * self._mean <= level)) @ self.u
        return floats(mean / (np.linalg.norm(mean) or 1.0))

    def design_point(self, beta: float) -> Floats:
        sign, level = self._level(beta)
        tail = self.u[sign * self._mean <= level]

        def margin(u: Floats) -> Floats:
            return sign * self._surrogate.kriging.mean(self._inputs.from_standard(u)) - level

        return likeliest_point(margin, tail[squared_norms(tail).argmin()])

    def _level(self, beta: float) -> tuple[int, float]:
        sign = -1 if beta > 0 else 1
        return sign, float(self._tails[sign].level(ndtr(-abs(beta))))


class QuantileLearner:
    """Adds to some runs where that most reduces the error of the tail probabilities at the levels `betas`."""

    def __init__(self, runs: ResponseRuns, betas: Floats, generator: np.random.Generator) -> None:
        self.runs, self.inputs, self.betas, self.generator = runs, runs.inputs, betas, generator
        self.surrogate, dimension = CalibratedKriging(runs.coordinates, runs.origin), runs.inputs.dimension
        self._everywhere = Mixture.centered(dimension, 1 + np.abs(betas).max() / 2 / dimension**0.5)
        self._tails = {beta: self._everywhere for beta in (betas[0], betas[-1]) if abs(beta) > _SPACING}

    def survey(self) -> None:
        """Make the first runs: some plain samples, and some in all directions as far out as the outermost level."""
        dimension, part = self.inputs.dimension, self.runs.allowed // 5
        self.runs.run(self.generator.standard_normal((min(max(dimension + 4, 12), part), dimension)))
        self._run_shell(part + 1)

    def search(self) -> None:
        """Spend some of any runs that are left on a second look in all directions, and learn from what that finds."""
        if count := min(self.runs.allowed - len(self.runs.u), self.runs.allowed // 4):
            self._run_shell(count)
            self.learn(least_rounds=0)

    def learn(self, cov: float = _COV, least_rounds: int = _LEAST_ROUNDS) -> None:
        """Run batches until every tail probability has this cov, or the runs are spent."""
        runs, batch = self.runs, min(max(self.runs.allowed // 10, 4), 16)
        for rounds in range(runs.allowed):
            self.surrogate.fit(self.inputs.from_standard(runs.u), runs.values, runs.gradients)
            if not (count := min(batch, runs.allowed - len(runs.u))):
                return
            sample = QuantileSample(self, self._source(), _CANDIDATES)
            errors = floats([sample.estimate(beta, sampling=False).cov for beta in self.betas]).clip(1e-6, 1)
            if rounds >= least_rounds and errors.max() <= cov:
                return
            levels, counts = np.unique(
                systematic_choice(self.generator, errors / errors.sum(), count), return_counts=True
            )
            chosen = (
                sample.candidates(self.betas[k]).next_runs(n, self.generator)[0]
                for k, n in zip(levels, counts, strict=True)
            )
            rows = np.unique(np.concatenate(list(chosen)))
            self.surrogate.calibrate(sample.x[rows], runs.run(sample.u[rows]))

    def final_sample(self) -> QuantileSample:
        return QuantileSample(self, self._source(), min(_FINAL_CANDIDATES, MOST_NUMBERS // self.inputs.dimension))

    def _run_shell(self, count: int) -> None:
        self.runs.run(shell(self.generator, self.inputs.dimension, survey_scale(np.abs(self.betas).max()), count))

    def _source(self) -> Mixture:
        """A density over the body, over each outermost tail, and over the way between."""
        shared = [(1.5, Mixture.centered(self.inputs.dimension)), (0.5, self._everywhere)]
        for beta, earlier in self._tails.items():
            self._tails[beta] = tail = self._tail(beta, Mixture.of([(0.7, earlier), (0.3, self._everywhere)]))
            steps = math.ceil(abs(beta) / _SPACING)
            for step in range(2, steps):
                parts = (replace(part.at_least(1.0), center=part.center * step / (steps + 0.5)) for part in tail.parts)
                shared.append((0.7, Mixture(tail.shares, tuple(parts))))
            shared.append((1.0, tail))
        return Mixture.of(shared)

    def _tail(self, beta: float, source: Mixture) -> Mixture:
        def crossings_at(u: Floats, weights: Floats) -> Crossings:
            means = self.surrogate.kriging.mean(self.inputs.from_standard(u))
            return Crossings(-np.sign(beta) * means[None], weights, any_failed)

        # Twice the tail, so that the level's surface lies inside the density and not on its edge.
        return cross_entropy(crossings_at, lambda found: found.count(2 * ndtr(-abs(beta))), source, self.generator)
