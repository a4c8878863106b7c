"""Estimates of anything that depends on the pattern of failed modes, from weighted samples.

The system with a quadratic for each limit state, fitted to runs already made.

It only aims the samples and serves as their control variate, so a poor fit costs runs and biases nothing.
"""

import math
from dataclasses import dataclass, fields, replace

import numpy as np

from psam.base.arrays import Floats, Ints, floats
from psam.methods.sampling.estimator import log_interval
from psam.methods.sampling.exploration.mixture_fit import fit_mixture
from psam.methods.sampling.mixture import Mixture
from psam.systems.limit_states.modes import Outcomes
from psam.systems.limit_states.system_form import Integrals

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


_MOST_INPUTS_WITH_PRODUCTS = 24
_MOST_FITTED = 1500
_MOST_OPERATIONS = 2 * 10**10
_BLOCK, _MOST_BLOCKS, _MOST_DENSITIES = 2**12, 12, 4 * 10**6


@dataclass(frozen=True)
class QuadraticSystem:
    #: A column for each mode.
    coefficients: Floats
    outcomes: Outcomes

    @classmethod
    def fitted(cls, u: Floats, margins: Floats, outcomes: Outcomes) -> "tuple[QuadraticSystem, Floats] | None":
        """The fit to the first of some runs, and its margin for each run as if that had been left out of it."""
        terms, count = _terms(u[:_MOST_FITTED]), 2 * u.shape[1] + 1
        costly = terms.size * terms.shape[1] * margins.shape[1] > _MOST_OPERATIONS
        if len(terms) < 2 * count or costly or not (np.abs(margins) < 1e100).all(axis=1).mean() > 0.9:
            return None
        fits = [_fit(terms, column, count) for column in margins[:_MOST_FITTED].T]
        coefficients, left_out = (np.transpose(each) for each in zip(*fits, strict=True))
        return cls(coefficients, outcomes), left_out

    def claims(self, u: Floats) -> tuple[Ints, Ints]:
        """Each point's row, and the number of the pattern that the quadratics give it."""
        blocks = [_terms(u[start : start + _BLOCK]) @ self.coefficients for start in range(0, len(u), _BLOCK)]
        return np.arange(len(u)), self.outcomes.number(np.vstack(blocks) <= 0)

    def density(self, start: Mixture, baselines: Floats, generator: np.random.Generator) -> Mixture:
        """A density over where the quadratics move the top from its baselines, followed out into the tails."""
        density = start
        for _ in range(3):
            wide = Mixture.of(
                [(0.3, start), (0.4, density), (0.3, density.scaled(1 + 1.5 / len(start.parts[0].center) ** 0.5))]
            )
            u = wide.draw(generator, _BLOCK)
            numbers = self.claims(u)[1]
            scores = wide.weights(u)[:, None] * np.abs(self.outcomes.top[numbers] - baselines)[:, self.outcomes.aims]
            if np.count_nonzero(scores) > 20:
                density = fit_mixture(u, (scores / np.maximum(scores.sum(axis=0), 1e-300)).sum(axis=1))
        return density

    def integrals(self, density: Mixture, effort: float, generator: np.random.Generator) -> Integrals:
        blocks = round(effort**2 * min(_MOST_BLOCKS, 1 + _MOST_DENSITIES / _BLOCK / len(density.parts)))
        outcomes, parts, sums = self.outcomes, [], np.zeros((2, len(density.parts[0].center)))
        for _ in range(blocks):
            u = density.draw(generator, _BLOCK)
            weights, numbers = density.weights(u) / (blocks * _BLOCK), self.claims(u)[1]
            scores = weights * (outcomes.top[numbers, outcomes.latest] - outcomes.top[0, outcomes.latest])
            sums += scores @ u, scores**2 @ u**2
            parts.append((numbers, weights))
        return Integrals.of(parts, len(outcomes.top), np.where(sums[0] ** 2 > 3.5**2 * sums[1], sums[0], 0.0))


def _terms(u: Floats) -> Floats:
    """1, each input, each square and, unless there are too many, each product."""
    first, second = np.triu_indices(u.shape[1] if u.shape[1] <= _MOST_INPUTS_WITH_PRODUCTS else 0, 1)
    return np.hstack([np.ones((len(u), 1)), u, u**2, u[:, first] * u[:, second]])


def _fit(terms: Floats, margins: Floats, separable: int) -> tuple[Floats, Floats]:
    """Ridge regression that cares most for the points near the limit state, and holds back the products."""
    defined = np.abs(margins) < 1e100
    # Not the standard deviation, which the far points set wherever a margin grows fast.
    unit = 1.5 * float(np.median(np.abs(margins[defined]))) or 1.0
    values = np.clip(np.where(defined, margins / unit, 0.0), -1e6, 1e6)
    weights = defined / (1 + 4 * values**2) ** 2
    gram, fits = terms.T * weights @ terms, []
    for penalty in (1e-4, 1e-1, 1e2):
        inverse = np.linalg.inv(gram + np.diag(np.where(np.arange(len(gram)) < separable, 1e-6, penalty)))
        coefficients = inverse @ ((weights * values) @ terms)
        leverage = weights * np.einsum("ij,ij->i", terms @ inverse, terms)
        errors = (values - terms @ coefficients) / np.maximum(1 - leverage, 1e-9)
        fits.append((float(weights @ errors**2), coefficients, values - errors))
    _, coefficients, left_out = min(fits, key=lambda fit: fit[0])
    return coefficients, floats(left_out)
