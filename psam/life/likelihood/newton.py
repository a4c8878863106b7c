"""Newton's method for the peak of a smooth function, on a plane or in the whole space."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from psam.base.arrays import Floats, floats
from psam.errors import ConvergenceError

_MOST_STEPS = 300


class Point(NamedTuple):
    theta: Floats
    value: float
    gradient: Floats
    hessian: Floats


Objective: TypeAlias = Callable[[Floats], Point]


def newton_maximise(objective: Objective, point: Point, held: Floats, tolerance: float = 1e-12) -> Point:
    """The peak among the points at which `held @ theta` keeps its value at the start."""
    free = free_directions(held)
    for _ in range(_MOST_STEPS):
        if not np.isfinite(point.value):
            break
        step = inverse_curvature(point.hessian, free) @ point.gradient
        gain = float(point.gradient @ step) / 2
        if gain < tolerance:
            # So near the peak the function is quadratic, and the last step needs no evaluation, if it is short.
            short = np.abs(step).max() < 1e-3 * np.abs(point.theta[-1])
            return point._replace(theta=point.theta + step, value=point.value + gain) if short else point
        point = _search(objective, point, step, gain)
    raise ConvergenceError("The search for the greatest likelihood did not settle.")


def free_directions(held: Floats) -> Floats:
    """Orthonormal columns that span the null space of independent rows."""
    return floats(np.linalg.qr(held.T, mode="complete").Q[:, len(held) :])


def inverse_curvature(hessian: Floats, free: Floats) -> Floats:
    """The inverse of minus the Hessian within the free directions, made positive definite where it is not."""
    values, vectors = np.linalg.eigh(free.T @ hessian @ free)
    values = np.maximum(np.abs(values), 1e-15 * np.abs(values).max(initial=1e-100))
    directions = free @ vectors
    return floats((directions / values) @ directions.T)


def _search(objective: Objective, point: Point, step: Floats, gain: float) -> Point:
    """A higher point along the step: shortened until it rises, or doubled while it rises more than predicted."""
    length = min(1.0, 10 * (1 + np.abs(point.theta).max()) / np.abs(step).max())
    rounding = 1e-13 * (abs(point.value) + 100)
    for _ in range(_MOST_STEPS):
        trial = objective(point.theta + length * step)
        if trial.value >= point.value + 1e-4 * length * gain - rounding:
            break
        length /= 2
    # Where the function falls exponentially, Newton's steps stay short and gain 2 (1 - 1/e) times the predicted rise.
    if length == 1 and gain > 10 and trial.value - point.value > 1.2 * gain:
        while (farther := objective(point.theta + 2 * length * step)).value > trial.value:
            trial, length = farther, 2 * length
    return trial
