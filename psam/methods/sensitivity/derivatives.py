"""Derivatives by each input's mean and std, at no further runs."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from scipy.special import ndtr

from psam.base.arrays import Floats, Ints, floats
from psam.errors import InputError
from psam.inputs import Distribution, Inputs
from psam.inputs.nataf import correlation_shift
from psam.methods.sampling.failure_samples import FailureSamples

_STEP = 1e-5


@dataclass(frozen=True)
class Derivatives:
    """By input name. NaN where an input has no mean or std to change."""

    by_mean: dict[str, float]
    by_std: dict[str, float]
    by_mean_error: dict[str, float] = field(default_factory=dict)
    by_std_error: dict[str, float] = field(default_factory=dict)

    def scaled(self, factor: float) -> "Derivatives":
        return Derivatives(
            *({name: factor * each + 0.0 for name, each in by.items()} for by in (self.by_mean, self.by_std))
        )


@dataclass(frozen=True)
class _Change:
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
        """The rate at which the change carries the input's value along, in terms of its normal variable."""
        shift = self.higher.from_standard(z) - self.lower.from_standard(z)
        with np.errstate(all="ignore"):
            return floats(np.nan_to_num(shift / self.span / own._slope(z, own.from_standard(z)), posinf=0, neginf=0))

    def correlation_rates(self, inputs: Inputs) -> tuple[Ints, Floats]:
        """The inputs that this one is correlated with, and the rates at which their normal correlations change."""
        if (factor := inputs._factor) is None:
            return np.empty(0, dtype=int), np.empty(0)
        normal, marginals = factor @ factor[self.index], list(inputs.distributions.values())
        others = np.setdiff1d(np.flatnonzero(np.abs(normal) > 1e-12), self.index)
        shifts = [correlation_shift(self.lower, self.higher, marginals[j], normal[j]) for j in others]
        return others, floats(shifts) / self.span


def beta_derivatives(inputs: Inputs, u: Floats, direction: Floats) -> Derivatives:
    """The derivatives of beta at a design point where g falls along `direction` (Hohenbichler and Rackwitz, 1986)."""
    z, gamma, beta = inputs._correlated(u), inputs._gradient_in_normal(direction), float(u @ direction)
    found = _undefined(inputs)
    for change in _changes(inputs):
        i, (others, rates) = change.index, change.correlation_rates(inputs)
        speed = change.speed(inputs.distributions[change.name], z[i]) + beta * (rates @ gamma[others])
        found[change.moment][change.name] = -float(gamma[i] * speed) + 0.0
    return Derivatives(found["mean"], found["std"])


def sampled_derivatives(inputs: Inputs, failures: FailureSamples, cov: float) -> Derivatives:
    """The derivatives of pf by the score function (Rubinstein, 1986), plus the flow through any end that moves."""
    z, pull = inputs._correlated(failures.u), inputs._gradient_in_normal(failures.u)
    precision = inputs._gradient_in_normal(inputs._independent(np.eye(inputs.dimension)))
    total = float(failures.weights.sum())
    shares = failures.weights / total
    found, errors = _undefined(inputs), _undefined(inputs)
    for change in _changes(inputs):
        i, (others, rates) = change.index, change.correlation_rates(inputs)
        terms = _score(inputs.distributions[change.name], change, z[:, i], pull[:, i], shares)
        terms += pull[:, i] * (pull[:, others] @ rates) - precision[i, others] @ rates
        terms *= change.name not in failures.idle
        mean = float(shares @ terms)
        error = math.sqrt(shares**2 @ (terms - mean) ** 2 + (0.0 if failures.safe else mean * cov) ** 2)
        found[change.moment][change.name] = (-total if failures.safe else total) * mean + 0.0
        errors[change.moment][change.name] = total * error
    return Derivatives(found["mean"], found["std"], errors["mean"], errors["std"])


def _score(own: Distribution, change: _Change, z: Floats, pull: Floats, shares: Floats) -> Floats:
    """At each failure, a term whose mean is the derivative of ln pf. `pull` is minus that of ln(density) by z.

    The change carries the input's normal variable along at some speed, and pf grows by what that sweeps into the
    failure region: minus the divergence of (density * speed), over the density. At an end of the range that moves, the
    speed is unbounded and the flow crosses the end unseen. So there the speed is faded to zero, over a strip that holds
    a tenth of the failures at most. That counts the flow through the end, and is exact where the strip fails alike.
    """
    strips = [(side, _strip(side * z, shares)) for side, end in ((1, 0), (-1, 1)) if change.moves(end)]

    def faded(at: Floats) -> Floats:
        fading = math.prod(np.minimum(ndtr(side * at) / strip, 1) for side, strip in strips)
        return floats(change.speed(own, at) * fading)

    return pull * faded(z) - (faded(z + 1e-3) - faded(z - 1e-3)) / 2e-3


def _strip(z: Floats, shares: Floats) -> float:
    """The input's probability, from its lower end, within which the first few of the failures lie."""
    share = min(0.1, 2 * math.sqrt(shares @ shares))
    return min(float(ndtr(np.quantile(z, share, weights=shares, method="inverted_cdf"))), 0.05)


def _changes(inputs: Inputs) -> Iterator[_Change]:
    for index, (name, distribution) in enumerate(inputs.distributions.items()):
        mean, std = distribution._adjustable_moments()
        for moment, value in (("mean", mean), ("std", std)) if distribution.continuous and math.isfinite(std) else ():
            step = _STEP * std
            try:
                lower, higher = (distribution.with_moments(**{moment: value + side * step}) for side in (-1, 1))
            except InputError:
                continue
            yield _Change(index, name, moment, lower, higher, 2 * step)


def _undefined(inputs: Inputs) -> dict[str, dict[str, float]]:
    return {moment: dict.fromkeys(inputs.names, math.nan) for moment in ("mean", "std")}
