"""The iteration of Hasofer, Lind, Rackwitz and Fiessler (HL-RF): step to the nearest point of the tangent planes.

It gives approximate design points, which are good enough to centre samples on. `sqp` gives accurate ones.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from psam.base.arrays import Bools, Floats, floats
from psam.methods.design_point.geometry import FARTHEST, shortened
from psam.methods.sampling.mixture import squared_norms

#: The values of a margin at a batch of points, and its gradients there.
Linearisation: TypeAlias = Callable[[Floats], tuple[Floats, Floats]]

# Lengths are in standard deviations, and were chosen by trial on benchmarks/failure_probability.py.
#: The finite-difference step. It is long, so that noise in the model's last digits does not matter.
_DIFFERENCE_STEP = 0.05
#: How far inside the failure region a search aims. On the very edge, another mode's margin may be the lesser.
_DEPTH = 0.2
#: A search has converged once its step is shorter than this.
_TOLERANCE = 0.2
#: A search stops once it comes this close to a design point that is known.
_SAME_POINT = 0.8
_LONGEST_STEP = 6.0
_MOST_STEPS = 10


def least_distance(normals: Floats, limits: Floats) -> tuple[Floats, Floats] | None:
    """The point u nearest the origin with `normals @ u >= limits`, and the Lagrange multiplier of each condition.

    The normals are unit rows. Returns None if no such point lies within `FARTHEST`. This is least-distance programming
    (Lawson and Hanson, Solving Least Squares Problems, chapter 23).

    >>> point, multipliers = least_distance(np.eye(2), np.array([3.0, -1.0]))
    >>> point.round(6).tolist(), multipliers.round(6).tolist()
    ([3.0, 0.0], [3.0, 0.0])
    """
    from scipy.optimize import nnls

    if not (limits > 0).any():
        return np.zeros(normals.shape[1]), np.zeros(len(limits))
    target = np.append(np.zeros(normals.shape[1]), 1.0)
    weights, residual = nnls(np.vstack([normals.T, limits]), target, maxiter=100 * (len(limits) + 1))
    if residual < 1 / FARTHEST:  # The residual is 1 / hypot(1, distance), or 0 if the conditions contradict each other.
        return None
    multipliers = floats(weights / residual**2)
    return multipliers @ normals, multipliers


def hlrf_point(values: Floats, gradients: Floats, at: Floats) -> Floats | None:
    """The next HL-RF iterate: the point nearest the origin where several margins, linearised `at` u, are all <= 0.

    `gradients` has a row for each margin. One that is not finite is left out. Returns None if there is no such point.

    >>> hlrf_point(np.array([10.0]), np.array([[-3.0, -4.0]]), np.zeros(2)).round(6).tolist()
    [1.2, 1.6]
    """
    slopes = np.hypot.reduce(np.abs(gradients), axis=1)
    if (values[slopes == 0] > 0).any():
        return None
    usable = (slopes > 0) & np.isfinite(slopes) & np.isfinite(values)
    normals = -gradients[usable] / slopes[usable, None]
    found = least_distance(normals, values[usable] / slopes[usable] + normals @ at)
    return None if found is None else found[0]


def damped_step(step: Floats, previous: Floats, damping: float, longest: float) -> tuple[Floats, float]:
    """The part of an HL-RF step to take, and the damping for the next, which halves whenever a step doubles back."""
    if step @ previous < -0.5 * (previous @ previous):
        damping /= 2
    return damping * shortened(step, longest), damping


def approximate_design_points(
    g: Callable[[Floats], Floats],
    starts: Floats,
    known: Floats,
    linearisation: Linearisation | None = None,
) -> tuple[Floats, Bools]:
    """Search from several starts at once, so that the model gets large batches.

    Returns the design points that are not among the `known`, and for each start whether its search reached a design
    point without leaving the failure region. Without a `linearisation`, it takes finite differences of `g`.
    """
    u, found = starts.copy(), known
    damping, previous = np.ones(len(u)), np.zeros_like(u)
    converged, left_region, active = np.zeros(len(u), bool), np.zeros(len(u), bool), np.arange(len(u))
    for _ in range(_MOST_STEPS):
        distances, normals = _tangent_planes(*linearisation(u[active]) if linearisation else _differenced(g, u[active]))
        usable = np.isfinite(distances) & np.isfinite(normals).all(axis=1)
        active = active[usable]
        for i, distance, normal in zip(active, distances[usable], normals[usable], strict=True):
            left_region[i] |= distance > 0
            nearest = normal * (normal @ u[i] + distance)
            step = nearest + _DEPTH * normal - u[i]
            move, damping[i] = damped_step(step, previous[i], damping[i], max(_LONGEST_STEP, np.sqrt(u[i] @ u[i])))
            u[i], previous[i] = u[i] + move, step
            if len(found) and squared_norms(found - u[i]).min() < _SAME_POINT**2:
                converged[i] = True
            elif step @ step < _TOLERANCE**2:
                converged[i], found = True, np.vstack([found, nearest])
        active = active[~converged[active] & (np.abs(u[active]).max(axis=1) < FARTHEST)]
        if not len(active):
            break
    return found[len(known) :], converged & ~left_region


def _differenced(g: Callable[[Floats], Floats], u: Floats) -> tuple[Floats, Floats]:
    """The values at the points and their gradients by forward differences, in one batch."""
    count, dimension = u.shape
    offsets = np.vstack([np.zeros(dimension), _DIFFERENCE_STEP * np.eye(dimension)])
    values = g((u[:, None] + offsets).reshape(-1, dimension)).reshape(count, -1)
    with np.errstate(all="ignore"):
        return values[:, 0], floats((values[:, 1:] - values[:, :1]) / _DIFFERENCE_STEP)


def _tangent_planes(values: Floats, gradients: Floats) -> tuple[Floats, Floats]:
    """The signed distance to each linearised limit state, and the unit vector toward it. Not finite with no slope."""
    with np.errstate(all="ignore"):
        slopes = np.hypot.reduce(np.abs(gradients), axis=1)
        return floats(values / slopes), floats(-gradients / slopes[:, None])
