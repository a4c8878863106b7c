"""Means of any function of the pattern of failed modes, from weighted samples.

An approximation of the limit states, whose own mean is known, serves as a control variate: only its errors are sampled.
"""

import math
from dataclasses import dataclass, fields, replace

import numpy as np

from psam.base.arrays import Floats, Ints, floats
from psam.methods.sampling.estimator import WeightedEstimator, log_interval
from psam.systems.limit_states.system_form.linear_system import Integrals

#: A standard error is not trusted if it rests on fewer effective samples than this, as in `Scores.meets`.
LEAST_SUPPORT = 5
# The rest were chosen by trial, for the coverage of the intervals in benchmarks/limit_state_trees.py.
#: A few samples may all agree with the control by chance, so the variance counts this many heavy ones that did not.
_ASSUMED_ERRORS = 2
#: The control variate is used if it brings the standard error below this share of the plain one.
_WORTH_USING = 0.9
#: The samples' gradient replaces the approximation's where they differ by so many standard errors.
_SIGNIFICANT = 3


@dataclass(frozen=True)
class SampledMean:
    """An estimate of a mean, with its standard error."""

    value: float
    error: float
    #: The value from which differences were sampled.
    baseline: float
    #: Whether the control variate was used.
    controlled: bool
    #: The effective number of samples behind the error. It is 0 if none differed from the baseline.
    support: float
    #: The effective number of samples at which the control variate was wrong.
    corrections: float = math.inf

    @property
    def cov(self) -> float:
        return self.error / self.value if self.value > 0 else math.inf

    def interval(self, least: float, most: float, unseen: float) -> tuple[float, float]:
        """95% bounds on a mean of values from `least` to `most`, where a probability of `unseen` may have no sample."""
        if not self.support:
            return self.value - unseen * (self.value - least), self.value + unseen * (most - self.value)
        excess = self.value - self.baseline
        if abs(excess) <= self.error or self.controlled:
            # The corrections are a small Poisson count, whose upper limit lies further out than a normal one.
            reach = max(2 + 2 / math.sqrt(self.corrections), 2.2)
            ends = [self.value - 2 * self.error, self.value + reach * self.error]
        else:
            sizes = log_interval(abs(excess), self.error / abs(excess), 2 * self.support)
            ends = sorted(self.baseline + math.copysign(size, excess) for size in sizes)
        return min(max(ends[0], least), most), max(min(ends[1], most), least)


def controlled_mean(scores: Floats, controls: Floats, known: float, known_error: float = 0.0) -> SampledMean:
    """The mean of some scores: plainly, or as the controls' known mean plus a correction, whichever errs less."""
    if not scores.any():
        return SampledMean(0.0, math.inf, 0.0, False, 0.0)
    count, unit = len(scores), float(max(np.abs(scores).max(), np.abs(controls).max()))
    scores, controls, support = scores / unit, controls / unit, WeightedEstimator.of(scores).support
    plain = SampledMean(unit * float(scores.mean()), unit * math.sqrt(scores.var() / (count - 1)), 0.0, False, support)
    larger = np.maximum(np.abs(scores), np.abs(controls))
    heavy_square, squares = np.sum(larger**4) / np.sum(larger**2), (scores - controls) ** 2
    assumed = _ASSUMED_ERRORS * heavy_square
    error = math.hypot(unit * math.sqrt(count * np.var(scores - controls) + assumed) / count, known_error)
    value = known + unit * float(np.mean(scores - controls))
    if error >= _WORTH_USING * plain.error or value * plain.value <= 0:
        return plain
    corrections = float((squares.sum() + assumed) ** 2 / (squares @ squares + assumed * heavy_square))
    return SampledMean(value, error, 0.0, True, support, corrections)


@dataclass(frozen=True)
class PatternSamples:
    """Weighted runs of the true limit states."""

    u: Floats
    weights: Floats
    margins: Floats
    #: The number of each sample's pattern, with an undefined mode taken as failed, and with it taken as safe.
    numbers: Ints
    numbers_if_safe: Ints
    #: What the approximation predicts: rows of the samples, and the numbers of their patterns.
    predicted_rows: Ints
    predicted_numbers: Ints

    def __len__(self) -> int:
        return len(self.u)

    def __add__(self, other: "PatternSamples") -> "PatternSamples":
        shifted = replace(other, predicted_rows=other.predicted_rows + len(self))
        names = [each.name for each in fields(self)]
        return PatternSamples(*(np.concatenate([getattr(self, name), getattr(shifted, name)]) for name in names))

    def predicted_as(self, numbers: Ints) -> "PatternSamples":
        """These samples, with another prediction of each one's pattern."""
        return replace(self, predicted_rows=np.arange(len(self)), predicted_numbers=numbers)

    def mean(self, values: Floats, known: Integrals) -> SampledMean:
        """The mean of values that are given by pattern. The baseline is the origin's value or the least met."""
        estimates, count = [], len(known.probabilities)
        least = float(values[self.numbers[self.weights > 0]].min(initial=values[0]))
        for baseline in dict.fromkeys([float(values[0]), least]):
            shifted = values - baseline
            predicted, error = known.probabilities @ shifted[:count], math.sqrt(known.variances @ shifted[:count] ** 2)
            estimate = controlled_mean(self._scores(shifted), self._controls(shifted), float(predicted), error)
            estimates.append(replace(estimate, value=estimate.value + baseline, baseline=baseline))
        return min(estimates, key=lambda estimate: estimate.error)

    def gradient(self, values: Floats, known: Integrals) -> Floats:
        """The mean's gradient, as in `Integrals`: the approximation's, except where the samples contradict it."""
        estimate = self.mean(values, known)
        shifted = values - estimate.baseline
        scores = self._scores(shifted) - estimate.controlled * self._controls(shifted)
        unit = np.abs(scores).max() or 1.0
        sampled = scores @ self.u / len(self) + estimate.controlled * known.gradient
        noise = np.sqrt((scores / unit) ** 2 @ self.u**2) / len(self)
        # The approximation gives only the direction, and the samples its length.
        direction = known.gradient / (np.abs(known.gradient).max() or 1.0)
        expected = direction * max(direction @ sampled, 0.0) / max(direction @ direction, 1.0)
        return floats(np.where(np.abs(sampled - expected) / unit > _SIGNIFICANT * noise, sampled, expected))

    def changes(self, values: Floats) -> Floats:
        """The size of each sample's score."""
        return np.abs(self._scores(values - values[0]))

    def errors(self, values: Floats) -> Floats:
        """Each sample's score, less what the approximation predicts of it."""
        return self._scores(values - values[0]) - self._controls(values - values[0])

    def prediction_error(self, values: Floats) -> float:
        """The root mean square of those errors."""
        return _rms(self.errors(values))

    def misfit(self, values: Floats) -> float:
        """The prediction error, over what it would be with no prediction at all."""
        whole = _rms(self._scores(values - values[0]))
        return self.prediction_error(values) / whole if whole else math.inf

    def _scores(self, values: Floats) -> Floats:
        return self.weights * values[self.numbers]

    def _controls(self, values: Floats) -> Floats:
        """The scores that the approximation predicts."""
        return self.weights * np.bincount(self.predicted_rows, values[self.predicted_numbers], len(self))


def _rms(values: Floats) -> float:
    return float(np.hypot.reduce(np.abs(values))) / math.sqrt(len(values))  # Squares would underflow.
