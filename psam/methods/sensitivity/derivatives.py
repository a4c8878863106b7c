"""Derivatives of beta and pf with respect to each input's mean and std. They take no further runs."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.special import ndtr

from psam.base.arrays import Floats, Ints, floats
from psam.errors import InputError
from psam.inputs import Distribution, Inputs
from psam.inputs.dependence.coefficients import Coefficient
from psam.inputs.dependence.nataf import correlation_shift
from psam.methods.sampling.failure_samples import FailureSamples

#: Steps of the central differences, in standard deviations: of an input's moment, and of its normal variable.
_STEP, _NORMAL_STEP = 1e-5, 1e-3
#: The strip at a moving end of an input's range holds at most these shares of the failures and of the input's
#: probability. A wider strip has more bias and less noise; both were chosen by trial on uniform inputs.
_STRIP_FAILURES, _STRIP_PROBABILITY = 0.1, 0.05


@dataclass(frozen=True)
class Derivatives:
    """Derivatives and their standard errors by input name. NaN for a field, or an input with no mean or std."""

    by_mean: dict[str, float]
    by_std: dict[str, float]
    by_mean_error: dict[str, float] = field(default_factory=dict)
    by_std_error: dict[str, float] = field(default_factory=dict)

    def scaled(self, factor: float) -> "Derivatives":
        return Derivatives(
            *({name: factor * each + 0.0 for name, each in by.items()} for by in (self.by_mean, self.by_std))
        )


@dataclass(frozen=True)
class _Perturbation:
    """An input with one moment a little lower and a little higher."""

    index: int
    name: str
    moment: str
    lower: Distribution
    higher: Distribution
    span: float

    def moves(self, end: int) -> bool:
        """Whether the lower (0) or the upper (1) end of the input's range moves."""
        return self.lower.support[end] != self.higher.support[end]

    def speed(self, own: Distribution, z: Floats) -> Floats:
        """dz/d(moment): how fast a fixed quantile of the input moves, measured in its original normal variable z."""
        shift = self.higher.from_standard(z) - self.lower.from_standard(z)
        with np.errstate(all="ignore"):
            return floats(np.nan_to_num(shift / self.span / own._slope(z, own.from_standard(z)), posinf=0, neginf=0))

    def correlation_rates(self, inputs: Inputs) -> tuple[Ints, Floats]:
        """The inputs that this one is correlated with, and the rates at which their normal correlations change."""
        if (factor := inputs._factor) is None:
            return np.empty(0, dtype=int), np.empty(0)
        normal, marginals = factor @ factor[self.index], list(inputs.distributions.values())
        # Spearman's coefficient, or a fitted one, holds the normal correlation itself.
        held = [
            pair for pair, each in inputs.correlation.items() if isinstance(each, Coefficient) and self.name in pair
        ]
        unmoved = [self.index, *(inputs.names.index(name) for pair in held for name in pair)]
        others = np.setdiff1d(np.flatnonzero(np.abs(normal) > 1e-12), unmoved)
        shifts = [correlation_shift(self.lower, self.higher, marginals[j], normal[j]) for j in others]
        return others, floats(shifts) / self.span


def beta_derivatives(inputs: Inputs, u: Floats, direction: Floats) -> Derivatives:
    """The derivatives of beta at a design point where g falls along `direction` (Hohenbichler and Rackwitz, 1986)."""
    z, gamma, beta = inputs._correlated(u), inputs._gradient_in_normal(direction), float(u @ direction)
    found = _undefined(inputs)
    for change in _perturbations(inputs):
        i, (others, rates) = change.index, change.correlation_rates(inputs)
        speed = change.speed(inputs.distributions[change.name], z[i]) + beta * (rates @ gamma[others])
        found[change.moment][change.name] = -float(gamma[i] * speed) + 0.0
    return Derivatives(found["mean"], found["std"])


def sampled_derivatives(inputs: Inputs, failures: FailureSamples, cov: float) -> Derivatives:
    """The derivatives of pf by the score function (Rubinstein, 1986), plus a term for any end of a range that moves."""
    z, pull = inputs._correlated(failures.u), inputs._gradient_in_normal(failures.u)
    precision = inputs._gradient_in_normal(inputs._independent(np.eye(len(inputs.columns), inputs.dimension)))
    total = float(failures.weights.sum())
    shares = failures.weights / total
    found, errors = _undefined(inputs), _undefined(inputs)
    for change in _perturbations(inputs):
        i, (others, rates) = change.index, change.correlation_rates(inputs)
        terms = _score(inputs.distributions[change.name], change, z[:, i], pull[:, i], shares)
        terms += pull[:, i] * (pull[:, others] @ rates) - precision[i, others] @ rates
        terms *= change.name not in failures.idle
        mean = float(shares @ terms)
        error = math.sqrt(shares**2 @ (terms - mean) ** 2 + (0.0 if failures.safe else mean * cov) ** 2)
        found[change.moment][change.name] = (-total if failures.safe else total) * mean + 0.0
        errors[change.moment][change.name] = total * error
    return Derivatives(found["mean"], found["std"], errors["mean"], errors["std"])


def _score(own: Distribution, change: _Perturbation, z: Floats, pull: Floats, shares: Floats) -> Floats:
    """The score at each failed sample, whose mean is the derivative of ln pf. `pull` is -d ln(density) / dz.

    Changing a moment moves probability along z at a speed v, so the score is -div(density * v) / density. Where an end
    of the input's range moves, v is unbounded and the score misses the probability that crosses that end. So v is
    tapered to zero over a narrow strip at the end. This counts the missing part, and is exact if the chance of failure
    is constant across the strip.
    """
    strips = [(side, _strip(side * z, shares)) for side, end in ((1, 0), (-1, 1)) if change.moves(end)]

    def tapered(at: Floats) -> Floats:
        taper = math.prod(np.minimum(ndtr(side * at) / strip, 1) for side, strip in strips)
        return floats(change.speed(own, at) * taper)

    return pull * tapered(z) - (tapered(z + _NORMAL_STEP) - tapered(z - _NORMAL_STEP)) / (2 * _NORMAL_STEP)


def _strip(z: Floats, shares: Floats) -> float:
    """The width of the strip at the input's lower end, as a probability."""
    share = min(_STRIP_FAILURES, 2 * math.sqrt(shares @ shares))
    return min(float(ndtr(np.quantile(z, share, weights=shares, method="inverted_cdf"))), _STRIP_PROBABILITY)


def _perturbations(inputs: Inputs) -> Iterator[_Perturbation]:
    for index, (name, distribution) in enumerate(inputs.distributions.items()):
        if name not in inputs:  # The terms of fields come last.
            break
        mean, std = distribution._adjustable_moments()
        for moment, value in (("mean", mean), ("std", std)) if distribution.continuous and math.isfinite(std) else ():
            step = _STEP * std
            try:
                changes: list[dict[str, Any]] = [{moment: value + side * step} for side in (-1, 1)]
                lower, higher = (distribution.with_moments(**each) for each in changes)
            except InputError:
                continue
            yield _Perturbation(index, name, moment, lower, higher, 2 * step)


def _undefined(inputs: Inputs) -> dict[str, dict[str, float]]:
    return {moment: dict.fromkeys(inputs.columns, math.nan) for moment in ("mean", "std")}
