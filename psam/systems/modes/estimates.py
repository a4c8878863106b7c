"""Estimates of anything that depends on the pattern of failed modes, from weighted samples."""

import math
from dataclasses import dataclass, fields, replace

import numpy as np

from psam.base.arrays import Floats, Ints, floats
from psam.methods.sampling.tally import log_interval
from psam.systems.modes.linear import Integrals

#: An estimate that rests on fewer samples than this, in effect, is a guess.
LEAST_SUPPORT = 5


@dataclass(frozen=True)
class Estimate:
    value: float
    error: float
    #: What only differences from were sampled.
    baseline: float
    #: Whether the stand-in served as a control variate.
    controlled: bool
    #: The number of samples that the error rests on, in effect.
    support: float
    #: The same for the samples at which the stand-in was wrong, where it served as a control variate.
    corrections: float = math.inf

    @property
    def cov(self) -> float:
        return self.error / self.value if self.value > 0 else math.inf

    def interval(self, least: float, most: float, unseen: float) -> tuple[float, float]:
        """95% bounds, for values that lie between two ends, and that sampling may have missed with chance `unseen`."""
        if not self.support:
            return self.value - unseen * (self.value - least), self.value + unseen * (most - self.value)
        excess = self.value - self.baseline
        if abs(excess) <= self.error or self.controlled:
            # A few corrections are a Poisson count, and samples that met too few of them also state too small an error.
            reach = max(2 + 2 / math.sqrt(self.corrections), 2.2)
            ends = [self.value - 2 * self.error, self.value + reach * self.error]
        else:
            sizes = log_interval(abs(excess), self.error / abs(excess), 2 * self.support)
            ends = sorted(self.baseline + math.copysign(size, excess) for size in sizes)
        return min(max(ends[0], least), most), max(min(ends[1], most), least)


def controlled_mean(scores: Floats, controls: Floats, known: float, known_error: float = 0.0) -> Estimate:
    """The mean of some scores: plainly, or as a known mean of the controls plus a correction, whichever errs less."""
    count, unit = len(scores), float(max(np.abs(scores).max(), np.abs(controls).max()))
    if not scores.any():
        return Estimate(0.0, math.inf, 0.0, False, 0.0)
    scores, controls = scores / unit, controls / unit
    support = float(np.sum(scores**2) ** 2 / max(np.sum(scores**4), 1e-300))
    plain = Estimate(unit * float(scores.mean()), unit * math.sqrt(scores.var() / (count - 1)), 0.0, False, support)
    # A few samples may all agree with the controls by luck, so two heavy ones are supposed not to have.
    larger = np.maximum(np.abs(scores), np.abs(controls))
    doubt = 2 * np.sum(larger**4) / np.sum(larger**2)
    error = math.hypot(unit * math.sqrt(count * np.var(scores - controls) + doubt) / count, known_error)
    value = known + unit * float(np.mean(scores - controls))
    better = error < 0.9 * plain.error and value * plain.value > 0
    squares = (scores - controls) ** 2
    corrections = float((squares.sum() + doubt) ** 2 / (squares @ squares + doubt**2 / 2))
    return Estimate(value, error, 0.0, True, support, corrections) if better else plain


@dataclass(frozen=True)
class Samples:
    """Runs of the true limit states, drawn from one density."""

    u: Floats
    weights: Floats
    margins: Floats
    #: The number of each sample's pattern; and of the same with every undefined mode taken as safe.
    numbers: Ints
    hopeful: Ints
    #: What a stand-in (planes or quadratics) claims of the samples: rows, and the numbers of their patterns.
    claimed_rows: Ints
    claimed_numbers: Ints

    def __len__(self) -> int:
        return len(self.u)

    def __add__(self, other: "Samples") -> "Samples":
        shifted = replace(other, claimed_rows=other.claimed_rows + len(self))
        return Samples(
            *(np.concatenate([getattr(self, each.name), getattr(shifted, each.name)]) for each in fields(self))
        )

    def mean(self, values: Floats, known: Integrals) -> Estimate:
        """The mean of values that are given by pattern. Only their differences from a baseline are sampled."""
        estimates, count = [], len(known.chances)
        for baseline in dict.fromkeys(
            [float(values[0]), float(values[self.numbers[self.weights > 0]].min(initial=values[0]))]
        ):
            shifted = values - baseline
            predicted = float(known.chances @ shifted[:count])
            error = math.sqrt(known.variances @ shifted[:count] ** 2)
            estimate = controlled_mean(
                self.weights * shifted[self.numbers], self._controls(values, baseline), predicted, error
            )
            estimates.append(replace(estimate, value=estimate.value + baseline, baseline=baseline))
        return min(estimates, key=lambda estimate: estimate.error)

    def moment(self, values: Floats, known: Integrals) -> Floats:
        """The gradient of the mean by a shift of the origin: the stand-in's, as far as the samples do not refute it."""
        estimate = self.mean(values, known)
        scores = self.weights * (values[self.numbers] - estimate.baseline)
        if estimate.controlled:
            scores -= self._controls(values, estimate.baseline)
        unit = np.abs(scores).max() or 1.0
        sampled = scores @ self.u / len(self) + estimate.controlled * known.moment
        noise = np.sqrt((scores / unit) ** 2 @ self.u**2) / len(self)
        # Only the direction is wanted of the stand-in, so it is scaled to the samples.
        size = np.abs(known.moment).max()
        direction = known.moment / size if size else known.moment
        expected = direction * max(direction @ sampled, 0.0) / max(direction @ direction, 1.0)
        return floats(np.where(np.abs(sampled - expected) / unit > 3 * noise, sampled, expected))

    def misses(self, values: Floats, numbers: Ints | None = None) -> float:
        """The RMS error with which the stand-in predicts the scores, or other patterns do the first of them."""
        values = values - values[0]
        predicted = self._controls(values, 0.0) if numbers is None else self.weights[: len(numbers)] * values[numbers]
        errors = (self.weights * values[self.numbers])[: len(predicted)] - predicted
        return float(np.hypot.reduce(errors)) / math.sqrt(len(errors))

    def misfit(self, values: Floats, numbers: Ints | None = None) -> float:
        """That error, as a share of what it would be with no prediction at all."""
        whole = self.misses(values, np.zeros_like(self.numbers))
        return self.misses(values, numbers) / whole if whole else math.inf

    def _controls(self, values: Floats, baseline: float) -> Floats:
        """The scores that the stand-in predicts."""
        return self.weights * np.bincount(self.claimed_rows, values[self.claimed_numbers] - baseline, len(self))
