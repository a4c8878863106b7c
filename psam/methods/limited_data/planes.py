"""Reliability under every draw of the parameters at once, on a tangent plane in the inputs' own units."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from psam.base.arrays import Bools, Floats, floats
from psam.base.formula.autodiff import ExpressionBuilder, Formula
from psam.inputs import Distribution, Inputs
from psam.inputs.distribution import inverse_mills_ratio
from psam.methods.limited_data.parameters import ParameterDraws

# These were chosen by trial.
#: Besides the fitted inputs and those correlated with them, this many keep their own units. The rest count as normal.
_MOST_OTHERS = 8
#: The search for each draw's design point ends when no step is longer than the first, or after the second many steps.
_TOLERANCE, _MOST_STEPS = 0.02, 25
#: Its steps are halved after this many, and are never longer than the second, in standard deviations.
_FULL_STEPS, _LONGEST_STEP = 4, 3.0
#: Curvature may change a probability by at most this factor.
_MOST_BEND = 2.5
#: No index is further out than this, where its probability underflows.
_FARTHEST = 37.0
#: A derivative below this share of the largest is only rounding.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class TangentPlane:
    """A margin that is `level` at the point x, and linear in the inputs or in their logarithms.

    `by_z` is its gradient by the normal variables z of the inputs under which it was found, and `slopes` is dx/dz.
    """

    inputs: Inputs
    x: Floats
    z: Floats
    slopes: Floats
    level: float
    by_z: Floats
    logarithmic: bool = False

    @classmethod
    def at(cls, inputs: Inputs, found_under: Inputs, u: Floats, level: float, gradient: Floats) -> "TangentPlane":
        """The plane from a margin and its gradient at the point u of `found_under`."""
        x = found_under._from_normal(z := found_under._correlated(u))
        return cls(inputs, x, z, found_under._slopes(z, x), level, found_under._gradient_in_normal(gradient))

    @cached_property
    def active(self) -> Bools:
        """Which inputs move the margin by more than rounding."""
        return np.asarray(np.abs(self.by_z) > _ROUNDING * np.abs(self.by_z).max())

    @cached_property
    def fitted(self) -> Bools:
        return np.array([bool(each._bases()) for each in self.inputs.distributions.values()])

    @cached_property
    def _own(self) -> list[int]:
        """The inputs that keep their own units."""
        inputs = self.inputs
        smooth = [
            i
            for i, (name, each) in enumerate(zip(inputs.names, inputs._scalars, strict=False))
            if self.active[i] and each.continuous and name not in inputs._conditional and 0 < self.slopes[i] < np.inf
        ]
        tied = inputs._correlated_with(inputs.names[i] for i in smooth if self.fitted[i])
        others = sorted(smooth, key=lambda i: -abs(self.by_z[i]))[:_MOST_OTHERS]
        return [i for i in smooth if inputs.names[i] in tied or i in others]

    @cached_property
    def _logged(self) -> Bools:
        positive = [self.inputs.distributions[self.inputs.names[i]].support[0] >= 0 for i in self._own]
        return np.asarray(self.logarithmic & np.array(positive, dtype=bool) & (self.x[self._own] > 0))

    @cached_property
    def _rest(self) -> Floats:
        """The gradient by z without the inputs that keep their own units."""
        return floats(np.where(np.isin(np.arange(len(self.z)), self._own), 0.0, self.by_z * self.active))

    def _changes(self, x: Floats) -> tuple[Floats, Floats]:
        """The change in the margin from moving each own input to x, and its derivative by x."""
        start, rates = self.x[self._own], (self.by_z / self.slopes.clip(1e-300))[self._own]
        if not self._logged.any():
            return rates * (x - start), np.broadcast_to(rates, x.shape)
        moves = np.where(self._logged, start * np.log(x / start), x - start)
        return rates * moves, rates * np.where(self._logged, start / x, 1.0)

    def margin(self, x: Floats, z: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return floats(self.level + self._changes(x[..., self._own])[0].sum(axis=-1) + (z - self.z) @ self._rest)

    def formula(self) -> Formula:
        """The margin as a formula that is linear in every input, or in the logarithm of its own ones."""
        builder, logged = ExpressionBuilder(), set(np.array(self._own, dtype=int)[self._logged].tolist())
        by_z, total = self.inputs._unchained(self.z, self.by_z), builder.constant(self.level)
        for i in np.flatnonzero((np.abs(by_z) > _ROUNDING * np.abs(by_z).max()) & (self.slopes > 0)):
            value, start, rate = builder.leaf(self.inputs.names[i]), self.x[i], by_z[i] / self.slopes[i]
            if i in logged:
                value, start, rate = builder.apply("log", value), np.log(start), rate * start
            change = builder.apply("-", value, builder.constant(start))
            total = builder.apply("+", total, builder.apply("*", builder.constant(rate), change))
        return builder.formula(total, condition=False)

    def through(self, other: "TangentPlane") -> "TangentPlane":
        """This plane in the inputs or in their logarithms, whichever comes nearer to the other's point."""
        both = [replace(self, logarithmic=each) for each in (False, True)]
        level = other.level * np.linalg.norm(self.by_z) / np.linalg.norm(other.by_z)
        return min(both, key=lambda each: np.nan_to_num(abs(each.margin(other.x, other.z) - level), nan=np.inf))

    def search(self, draws: ParameterDraws | None, beta: float | None = None) -> "PlanePoints":
        """Each draw's design point, by the iteration of Rackwitz and Fiessler (1978). Without draws, the fit's own.

        Given `beta`, it is instead the point at that distance where the margin is least.
        """
        count, draws = len(draws) if draws else 1, draws or ParameterDraws({}, {})
        marginals = [draws.of(self.inputs[self.inputs.names[i]]) for i in self._own]
        covariance, start = self._covariance(draws), self._rest @ self.z
        scales = np.sqrt(np.diag(covariance[0])).clip(1e-300)
        z, found = np.full((count, len(marginals) + 1), start), np.full(count, _FARTHEST)
        with np.errstate(all="ignore"):
            for j, (i, each) in enumerate(zip(self._own, marginals, strict=True)):
                scores = np.ravel(each.to_standard(self.x[i]))
                z[:, j] = np.where(np.abs(scores) < _FARTHEST, scores, self.z[i])
            for step in range(_MOST_STEPS + 1):
                x, margin, gradient = self._linearised(marginals, z)
                toward = np.einsum("kij,kj->ki", covariance, gradient)
                slope = np.sqrt(np.einsum("ki,ki->k", toward, gradient))
                index = np.clip((margin - np.einsum("ki,ki->k", gradient, z)) / slope, -_FARTHEST, _FARTHEST)
                found = np.where(np.isnan(index), found, index)
                move = np.nan_to_num(-(index if beta is None else beta) * toward.T / slope - z.T).T
                longest = np.abs(move / scales).max(axis=1, keepdims=True)
                if step == _MOST_STEPS or longest[np.abs(found) < _FARTHEST].max(initial=0) < _TOLERANCE:
                    break
                z += move * np.minimum(1.0 if step < _FULL_STEPS else 0.5, _LONGEST_STEP / longest)
            second = (self._linearised(marginals, z + _TOLERANCE)[2] - gradient) / _TOLERANCE
            bend = _bend(found, covariance, gradient / slope[:, None], second / slope[:, None])
        return PlanePoints(found + bend, bend, margin, x, z[:, -1] - start)

    def _covariance(self, draws: ParameterDraws) -> Floats:
        """For each draw, the covariance of the normal variables in `_own` and, last, the rest of the margin."""
        own, rest = self._own, self.inputs._gradient_in_standard(self._rest)
        shared, matrices = self.inputs._correlated(rest)[own], draws.correlation_matrices(self.inputs, own)
        covariance = np.zeros((len(matrices), len(own) + 1, len(own) + 1))
        covariance[:, :-1, :-1], covariance[:, :-1, -1], covariance[:, -1] = matrices, shared, [*shared, rest @ rest]
        return covariance

    def _linearised(self, marginals: list[Distribution], z: Floats) -> tuple[Floats, Floats, Floats]:
        """At a point for each draw: the own inputs, the margin, and its gradient."""
        x, gradient = np.empty((len(z), len(marginals))), np.ones_like(z)
        for j, each in enumerate(marginals):
            x[:, [j]] = each._from_standard(z[:, [j]])
            gradient[:, [j]] = each._slope(z[:, [j]], x[:, [j]])
        changes, rates = self._changes(x)
        gradient[:, :-1] *= rates
        return x, self.level + changes.sum(axis=1) + z[:, -1] - self._rest @ self.z, gradient

    def point_under(self, wide: Inputs, points: "PlanePoints", weights: Floats) -> Floats:
        """The weighted mean of some draws' points, in the standard space of other inputs."""
        used, z = weights > 0, self.z.copy()
        if self._rest.any():
            toward = wide._correlated(wide._gradient_in_standard(self._rest))
            z += toward * (weights[used] @ points.rest[used]) / (toward @ self._rest)
        x = points.x[used]
        with np.errstate(all="ignore"):
            mean = np.where(self._logged, np.exp(weights[used] @ np.log(x)), weights[used] @ x)
            z[self._own] = [wide[wide.names[i]].to_standard(each) for i, each in zip(self._own, mean, strict=True)]
        return wide._independent(np.clip(np.where(np.isnan(z), self.z, z), -_FARTHEST, _FARTHEST))


@dataclass(frozen=True)
class PlanePoints:
    """By draw: the index, curvature's part in it, and at its point the margin, own inputs and others' part."""

    beta: Floats
    bend: Floats
    margin: Floats
    x: Floats
    rest: Floats


def _bend(beta: Floats, covariance: Floats, gradient: Floats, second: Floats) -> Floats:
    """What the curvature of the inputs' own maps adds to the index, by the formula of Hohenbichler and Rackwitz (1988).

    The gradient is a unit vector, and the Hessian is diagonal. Far from 1, the formula's factor is not trusted.
    """
    hazard = np.sign(beta) * inverse_mills_ratio(np.abs(beta))
    toward = np.einsum("kij,kj->ki", covariance, gradient)
    across = covariance - toward[:, :, None] * toward[:, None]
    matrices = np.nan_to_num(np.eye(gradient.shape[1]) + across * (hazard[:, None] * second)[:, None])
    determinant = np.nan_to_num(np.linalg.det(matrices), nan=1.0).clip(_MOST_BEND**-2, _MOST_BEND**2)
    return floats(np.nan_to_num(np.log(determinant) / (2 * hazard), posinf=0.0, neginf=0.0))
