"""Inverse FORM: the extreme of a response on a sphere in standard space, for several spheres at once."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from psam.base.arrays import Bools, Floats, Ints, floats
from psam.methods.design_point.geometry import length

# These were chosen by trial on benchmarks/design_points.py.
_MOST_ITERATIONS = 60
#: A proposed step must make at least this share of the steepest step's progress.
_LEAST_PROGRESS = 0.1
#: A step must achieve this share of the rise that the gradient predicts (Armijo's condition).
_SUFFICIENT_RISE = 0.25
#: A step that was cut short says less about convergence, so its tolerance is multiplied by this.
_AFTER_BACKTRACK = 0.1
#: A rejected step is multiplied by a factor between the first two, or by the third where the response is undefined.
_LEAST_CUT, _MOST_CUT, _UNDEFINED_CUT = 0.1, 0.45, 0.4

NextPoint: TypeAlias = Callable[[float, Floats, float, Floats], Floats]


@dataclass
class InverseFormPoints:
    """For each beta, a point at that distance where the response is greatest, or least if beta is negative."""

    betas: Floats
    u: Floats
    values: Floats
    #: At each point, or one short step before it.
    gradients: Floats
    converged: Bools


def inverse_form(
    betas: Floats,
    start: Floats,
    values: Callable[[Floats], Floats],
    gradients: Callable[[Floats], Floats],
    next_point: NextPoint | None = None,
    tolerance: Callable[[], float] = lambda: 1e-5,
) -> InverseFormPoints:
    """Move each point toward `next_point(beta, u, value, gradient)`, by default along the gradient, until it converges.

    Each call of `values` or `gradients` covers every sphere that is not yet converged. The tolerance is an angle.
    """
    points = InverseFormPoints(
        betas, start.copy(), values(start), np.zeros_like(start), np.zeros(len(betas), dtype=bool)
    )
    active = np.flatnonzero(np.isfinite(points.values))
    for _ in range(_MOST_ITERATIONS):
        if not len(active):
            break
        points.gradients[active] = gradients(points.u[active])
        active = active[np.isfinite(points.gradients[active]).all(axis=1)]
        rows = zip(betas[active], points.u[active], points.values[active], points.gradients[active], strict=True)
        targets = floats([_target(next_point, *row) for row in rows]).reshape(len(active), start.shape[1])
        points.converged[active] = _advance(points, active, targets, values, tolerance())
        active = active[~points.converged[active]]
    return points


def _target(next_point: NextPoint | None, beta: float, u: Floats, value: float, gradient: Floats) -> Floats:
    """The proposed next point or, if that would gain little, the point that the gradient points to."""
    if not (beta and gradient.any()):
        return u
    steepest = beta * gradient / length(gradient)
    proposed = next_point(beta, u, value, gradient) if next_point else steepest
    rises = (proposed - u) @ steepest > 0
    return (
        proposed
        if rises and (proposed - u) @ (steepest - u) > _LEAST_PROGRESS * length(steepest - u) ** 2
        else steepest
    )


def _advance(
    points: InverseFormPoints, active: Ints, targets: Floats, values: Callable[[Floats], Floats], tolerance: float
) -> Bools:
    """A line search along the arc from each point to its target. True for the points that have converged."""
    converged = np.ones(len(active), dtype=bool)
    waiting, parts = np.flatnonzero(points.betas[active]), np.ones(len(active))
    while len(waiting):
        at = active[waiting]
        u, radius, side = points.u[at], np.abs(points.betas[at]), np.sign(points.betas[at])
        chord = parts[waiting, None] * (targets[waiting] - u)
        trial = _on_sphere(u + chord, radius)
        found = values(trial)
        tangent = chord - u * ((chord * u).sum(axis=1) / radius**2)[:, None]
        promised, gain = side * (points.gradients[at] * tangent).sum(axis=1), side * (found - points.values[at])
        short = np.linalg.norm(chord, axis=1) < tolerance * radius * np.where(parts[waiting] < 1, _AFTER_BACKTRACK, 1)
        taken = np.isfinite(gain) & (gain >= np.where(short, 0, _SUFFICIENT_RISE * np.maximum(promised, 0)))
        points.u[at[taken]], points.values[at[taken]] = trial[taken], found[taken]
        converged[waiting[taken & ~short & (gain > 0)]] = False
        with np.errstate(all="ignore"):
            parts[waiting] *= np.clip(
                np.nan_to_num(promised / (2 * (promised - gain)), nan=_UNDEFINED_CUT), _LEAST_CUT, _MOST_CUT
            )
        waiting = waiting[~taken & ~short]
    return converged


def _on_sphere(u: Floats, radius: Floats) -> Floats:
    return floats(u * (radius / np.linalg.norm(u, axis=1))[:, None])
