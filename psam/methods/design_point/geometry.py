"""Vectors in standard space."""

import itertools
import math
from functools import lru_cache

import numpy as np

from psam.base.arrays import Floats, floats

#: The greatest distance from the origin that is worth searching: ndtr(-37) is 6e-300, just short of underflow.
FARTHEST = 37.0


def length(vector: Floats) -> float:
    """The Euclidean length, which neither overflows nor underflows whatever the units."""
    return math.hypot(*vector.tolist())


def unit(vector: Floats) -> Floats:
    return vector / length(vector)


def shortened(vector: Floats, longest: float) -> Floats:
    """The vector, scaled down to the length `longest` if it is longer."""
    return vector * (longest / max(longest, length(vector)))


def skew_direction(dimension: int) -> Floats:
    """A fixed unit vector that lies on no axis and no diagonal, and so on no model's line of symmetry."""
    # Multiples of the golden ratio never repeat, and the offset keeps every component clear of 0.
    return unit(floats(0.3 + np.modf(np.arange(1, dimension + 1) * (1 + math.sqrt(5)) / 2)[0]))


def tangents(direction: Floats) -> Floats:
    """Orthonormal rows that span the plane across a unit vector, each near an axis (by Householder's reflection)."""
    main = int(np.abs(direction).argmax())
    mirror = direction.copy()
    mirror[main] += math.copysign(1, direction[main])
    reflection = np.eye(len(direction)) - 2 * np.outer(mirror, mirror) / (mirror @ mirror)
    return np.delete(reflection, main, axis=0)


@lru_cache(maxsize=64)
def sign_patterns(dimension: int, most: int) -> Floats:
    """A few fixed rows of +1 and -1, of which none is another's negative."""
    if dimension > 3:
        return floats(np.random.default_rng(0).choice([-1, 1], size=(most, dimension)))
    rows = [signs for signs in itertools.product((1, -1), repeat=dimension) if signs[:1] == (1,)][:most]
    return floats(rows).reshape(len(rows), dimension)
