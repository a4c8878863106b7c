"""Derivatives by each input's mean and std, at no further runs."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from scipy.special import ndtr

from psam.base.arrays import Floats, floats
from psam.errors import InputError
from psam.inputs import Distribution, Inputs
from psam.methods.failures import Failures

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

    def correlating(self, inputs: Inputs) -> tuple[Inputs, Inputs]:
        """Inputs whose normal correlations are those before and after. They move, since Pearson's are held."""
        if not any(self.name in pair for pair in inputs.correlation):
            return inputs, inputs
        return inputs.replace({self.name: self.lower}), inputs.replace({self.name: self.higher})


def beta_derivatives(inputs: Inputs, u: Floats, direction: Floats) -> Derivatives:
    """The derivatives of beta at a design point where g falls along `direction` (Hohenbichler and Rackwitz, 1986)."""
    z = inputs._correlated(u)
    slopes = inputs._slopes(z, inputs._from_normal(z))
    found = _undefined(inputs)
    for change in _changes(inputs):
        lower, higher = change.correlating(inputs)
        moved = higher._correlated(u) - lower._correlated(u)
        i = change.index
        with np.errstate(all="ignore"):
            moved[i] += (change.higher.from_standard(z[i]) - change.lower.from_standard(z[i])) / slopes[i]
        found[change.moment][change.name] = -float(direction @ inputs._independent(moved)) / change.span + 0.0
    return Derivatives(found["mean"], found["std"])


def sampled_derivatives(inputs: Inputs, failures: Failures, cov: float) -> Derivatives:
    """The derivatives of pf by the score function (Rubinstein, 1986), plus the flow through any end that moves."""
    z = inputs._correlated(failures.u)
    total = failures.weights.sum()
    shares = failures.weights / total
    found, errors = _undefined(inputs), _undefined(inputs)
    for change in _changes(inputs):
        terms = _score(inputs, change, z, shares)
        mean = float(shares @ terms)
        relative = 0.0 if failures.safe else cov
        error = math.sqrt(shares**2 @ (terms - mean) ** 2 + (mean * relative) ** 2)
        found[change.moment][change.name] = (-1 if failures.safe else 1) * float(total) * mean
        errors[change.moment][change.name] = float(total) * error
    return Derivatives(found["mean"], found["std"], errors["mean"], errors["std"])


def _score(inputs: Inputs, change: _Change, z: Floats, shares: Floats) -> Floats:
    """At each point, a term whose mean over the failures is the derivative of ln pf.

    The change carries the input's normal variable along at some speed, and pf grows by what that sweeps into the
    failure region: minus the divergence of (density * speed), over the density. At an end of the range that moves, the
    speed is unbounded and the flow crosses the end unseen. So there the speed is faded to zero, over a strip that holds
    a tenth of the failures at most. That counts the flow through the end, and is exact where the strip fails alike.
    """
    i, own = change.index, inputs.distributions[change.name]
    at = z[:, i]

    def speed(at: Floats) -> Floats:
        shift = change.higher.from_standard(at) - change.lower.from_standard(at)
        with np.errstate(all="ignore"):
            return floats(
                np.nan_to_num(shift / change.span / own._slope(at, own.from_standard(at)), posinf=0, neginf=0)
            )

    strips = [(side, _strip(side * at, shares)) for side, end in ((1, 0), (-1, 1)) if change.moves(end)]

    def faded(at: Floats) -> Floats:
        return floats(speed(at) * math.prod(np.minimum(ndtr(side * at) / strip, 1) for side, strip in strips))

    u = inputs._independent(z)
    pull = at if inputs._factor is None else u @ inputs._inverse_factor[:, i]
    score = pull * faded(at) - (faded(at + 1e-3) - faded(at - 1e-3)) / 2e-3
    lower, higher = change.correlating(inputs)
    return score if lower is higher else score + (_log_density(higher, z) - _log_density(lower, z)) / change.span


def _strip(z: Floats, shares: Floats) -> float:
    """The input's probability, from its lower end, within which the first few of the failures lie."""
    share = min(0.1, 2 * math.sqrt(shares @ shares))
    return min(float(ndtr(np.quantile(z, share, weights=shares, method="inverted_cdf"))), 0.05)


def _log_density(inputs: Inputs, z: Floats) -> Floats:
    assert inputs._factor is not None
    return floats(-(inputs._independent(z) ** 2).sum(axis=1) / 2 - np.log(np.diag(inputs._factor)).sum())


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
