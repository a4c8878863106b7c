"""Inverse FORM: the extreme of a response on a sphere in standard space, for several spheres in step."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from psam.base.arrays import Bools, Floats, Ints, floats
from psam.methods.design_point.geometry import length

_MOST_ITERATIONS = 60

Aim: TypeAlias = Callable[[float, Floats, float, Floats], Floats]


@dataclass
class InverseFormPoints:
    """For each beta, a point at that distance where the response is greatest, or least if beta is negative."""

    betas: Floats
    u: Floats
    values: Floats
    #: At each point, or one short step before it.
    gradients: Floats
    settled: Bools


def inverse_form(
    betas: Floats,
    start: Floats,
    values: Callable[[Floats], Floats],
    gradients: Callable[[Floats], Floats],
    aim: Aim | None = None,
    tolerance: Callable[[], float] = lambda: 1e-5,
) -> InverseFormPoints:
    """Move each point toward `aim(beta, u, value, gradient)`, by default along the gradient, until it stays.

    Each call of `values` or `gradients` covers every sphere that is still at work. The tolerance is an angle.
    """
    summits = InverseFormPoints(
        betas, start.copy(), values(start), np.zeros_like(start), np.zeros(len(betas), dtype=bool)
    )
    active = np.flatnonzero(np.isfinite(summits.values))
    for _ in range(_MOST_ITERATIONS):
        if not len(active):
            break
        summits.gradients[active] = gradients(summits.u[active])
        active = active[np.isfinite(summits.gradients[active]).all(axis=1)]
        rows = zip(betas[active], summits.u[active], summits.values[active], summits.gradients[active], strict=True)
        targets = floats([_target(aim, *row) for row in rows]).reshape(len(active), start.shape[1])
        summits.settled[active] = _advance(summits, active, targets, values, tolerance())
        active = active[~summits.settled[active]]
    return summits


def _target(aim: Aim | None, beta: float, u: Floats, value: float, gradient: Floats) -> Floats:
    """Where `aim` points, unless that would go against the gradient, or do next to nothing of what it asks."""
    if not (beta and gradient.any()):
        return u
    steepest = beta * gradient / length(gradient)
    aimed = aim(beta, u, value, gradient) if aim else steepest
    rises = (aimed - u) @ steepest > 0
    return aimed if rises and (aimed - u) @ (steepest - u) > 0.1 * length(steepest - u) ** 2 else steepest


def _advance(
    summits: InverseFormPoints, active: Ints, targets: Floats, values: Callable[[Floats], Floats], tolerance: float
) -> Bools:
    """Take each point along the arc to its target, for as far as that pays. True where it has next to no way to go."""
    settled = np.ones(len(active), dtype=bool)
    waiting, parts = np.flatnonzero(summits.betas[active]), np.ones(len(active))
    while len(waiting):
        at = active[waiting]
        u, radius, side = summits.u[at], np.abs(summits.betas[at]), np.sign(summits.betas[at])
        chord = parts[waiting, None] * (targets[waiting] - u)
        trial = _on_sphere(u + chord, radius)
        found = values(trial)
        tangent = chord - u * ((chord * u).sum(axis=1) / radius**2)[:, None]
        promised, gain = side * (summits.gradients[at] * tangent).sum(axis=1), side * (found - summits.values[at])
        # A step that had to be cut short says less about how near the summit is.
        short = np.linalg.norm(chord, axis=1) < tolerance * radius * np.where(parts[waiting] < 1, 0.1, 1)
        taken = np.isfinite(gain) & (gain >= np.where(short, 0, 0.25 * np.maximum(promised, 0)))
        summits.u[at[taken]], summits.values[at[taken]] = trial[taken], found[taken]
        settled[waiting[taken & ~short & (gain > 0)]] = False
        with np.errstate(all="ignore"):
            parts[waiting] *= np.clip(np.nan_to_num(promised / (2 * (promised - gain)), nan=0.4), 0.1, 0.45)
        waiting = waiting[~taken & ~short]
    return settled


def _on_sphere(u: Floats, radius: Floats) -> Floats:
    return floats(u * (radius / np.linalg.norm(u, axis=1))[:, None])
