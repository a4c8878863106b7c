"""Active learning of a response's quantiles, at several levels with one kriging surrogate."""

import math
from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from psam.base.arrays import Floats, floats
from psam.errors import ConvergenceError, InputError
from psam.methods.sampling.estimator import ProbabilityEstimate
from psam.methods.sampling.mixture import Mixture, squared_norms
from psam.methods.surrogates.candidates import Candidates, any_failed, systematic_choice
from psam.methods.surrogates.fitting.calibration import CalibratedKriging
from psam.methods.surrogates.fitting.margins import margin_origin
from psam.methods.surrogates.fitting.transforms import Coordinates
from psam.methods.surrogates.learner import MOST_FITTED
from psam.methods.surrogates.levels import Crossings, cross_entropy
from psam.methods.surrogates.posterior import posterior_estimate
from psam.methods.surrogates.proposal import likeliest_point
from psam.methods.surrogates.runs import ModelRuns, runs_per_point
from psam.methods.surrogates.schedule import LEAST_RUNS, MOST_NUMBERS
from psam.methods.surrogates.survey import shell, survey_scale
from psam.response.evaluator import Evaluator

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
    """Spends the evaluator's budget where it most reduces the error of the tail probabilities at the levels `betas`."""

    def __init__(self, evaluator: Evaluator, betas: Floats, generator: np.random.Generator) -> None:
        self.evaluator, self.inputs, self.betas, self.generator = evaluator, evaluator.inputs, betas, generator
        quantity, cost = evaluator.quantity, runs_per_point([evaluator.quantity])
        self._runs = ModelRuns([quantity], evaluator.ledger, MOST_FITTED)
        self._allowed = self._runs.allowed
        if self._allowed < LEAST_RUNS:
            raise InputError(f'budget must be at least {LEAST_RUNS * cost}. For fewer runs, use method="amv".')
        self.surrogate = CalibratedKriging(Coordinates.of(self.inputs, quantity.reads), margin_origin(quantity) or 0.0)
        self._u = self._gradients = np.empty((0, self.inputs.dimension))
        self._values = np.empty(0)
        self._everywhere = Mixture.centered(
            self.inputs.dimension, 1 + np.abs(betas).max() / 2 / self.inputs.dimension**0.5
        )
        self._tails = {beta: self._everywhere for beta in (betas[0], betas[-1]) if abs(beta) > _SPACING}

    @property
    def defined_runs(self) -> Floats:
        return floats(self._u[~np.isnan(self._values)])

    def learn(self) -> None:
        dimension, batch = self.inputs.dimension, min(max(self._allowed // 10, 4), 16)
        plain = min(max(dimension + 4, 12), self._allowed // 5)
        self._run(self.generator.standard_normal((plain, dimension)))
        self._run(shell(self.generator, dimension, survey_scale(np.abs(self.betas).max()), self._allowed // 5 + 1))
        if len(np.unique(self._values[~np.isnan(self._values)])) <= 2:
            name = self.evaluator.quantity.name
            raise ConvergenceError(f"FPI found no slope: {name} took at most two values. Use monte_carlo.")
        for rounds in range(self._allowed):
            self.surrogate.fit(self.inputs.from_standard(self._u), self._values, self._gradients)
            if not (count := min(batch, self._allowed - len(self._u))):
                return
            sample = QuantileSample(self, self._source(), _CANDIDATES)
            errors = floats([sample.estimate(beta, sampling=False).cov for beta in self.betas]).clip(1e-6, 1)
            if rounds >= _LEAST_ROUNDS and errors.max() <= _COV:
                return
            levels, counts = np.unique(
                systematic_choice(self.generator, errors / errors.sum(), count), return_counts=True
            )
            chosen = (
                sample.candidates(self.betas[k]).next_runs(n, self.generator)[0]
                for k, n in zip(levels, counts, strict=True)
            )
            rows = np.unique(np.concatenate(list(chosen)))
            self.surrogate.calibrate(sample.x[rows], self._run(sample.u[rows]))

    def final_sample(self) -> QuantileSample:
        return QuantileSample(self, self._source(), min(_FINAL_CANDIDATES, MOST_NUMBERS // self.inputs.dimension))

    def _run(self, u: Floats) -> Floats:
        values = self._runs.values(u)[0]
        self._gradients = np.vstack([self._gradients, self._runs.gradients(u)[0]])
        self._u, self._values = np.vstack([self._u, u]), np.append(self._values, values)
        return values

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
