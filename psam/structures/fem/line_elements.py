"""Quartic elements on a line. The liner is a row of them, and the disk's section is the product of two rows.

The number of elements may be fractional: when a change of shape calls for one more, it grows from zero length. So a
response has no jumps from remeshing, which would spoil finite differences.
"""

import math
from collections.abc import Sequence

import numpy as np
import skfem
from numpy.typing import ArrayLike

from psam.base.arrays import Floats, Ints, floats

DEGREE = 4
#: Where an element's nodes lie between 0 and 1: at Lobatto's points, which keep the matrices well conditioned.
NODES = (1 + np.array([-1, -np.sqrt(3 / 7), 0, np.sqrt(3 / 7), 1])) / 2
#: The shortest element, as a fraction of a whole step. A shorter one adds more rounding error than accuracy (by trial).
_LEAST_STEP = 1e-4


def shapes(places: ArrayLike) -> tuple[Floats, Floats]:
    """The shape functions and their slopes at places between 0 and 1, by place and node."""

    def modes(at: Floats) -> tuple[Floats, Floats]:
        element = skfem.ElementLinePp(DEGREE)
        values, slopes = zip(*(element.lbasis(at[None], mode) for mode in range(DEGREE + 1)), strict=True)
        return np.transpose(values), np.transpose(slopes)[:, 0]

    to_nodes = np.linalg.inv(modes(NODES)[0])
    values, slopes = modes(floats(places))
    return values @ to_nodes, slopes @ to_nodes


def chain(count: int) -> Ints:
    """The nodes of each element in a row of `count`."""
    return DEGREE * np.arange(count)[:, None] + np.arange(DEGREE + 1)


def spread(edges: Floats, places: Floats) -> Floats:
    """The coordinates, by element, of places given as fractions of an element's length."""
    return edges[:-1, None] * (1 - places) + edges[1:, None] * places


def nodes(edges: Floats) -> Floats:
    """The coordinates of the nodes of a row of elements."""
    return np.append(spread(edges, NODES[:-1]), edges[-1])


def grading(length: float, scales: Sequence[float]) -> float:
    """The logarithm of the total growth in element size, from both ends of a length, in a mesh from `graded`."""
    return math.log1p(length / scales[0]) + math.log1p(length / scales[1])


def graded(start: float, end: float, count: float, scales: Sequence[float]) -> Floats:
    """The edges of `count` elements, each sized in proportion to its distance from an end plus that end's scale.

    >>> graded(0, 10, 4, (0.1, 0.1)).round(2).tolist()
    [0.0, 0.82, 5.0, 9.18, 10.0]
    >>> graded(0, 10, 4.01, (0.1, 0.1)).round(2).tolist()
    [0.0, 0.82, 4.97, 5.03, 9.18, 10.0]
    """
    length, (near, far) = end - start, scales
    odds = near / (length + far) * np.exp(grading(length, scales) * _fractions(count))
    edges = start - near + (length + near + far) * odds / (1 + odds)
    edges[0], edges[-1] = start, end
    return np.asarray(edges)


def _fractions(count: float) -> Floats:
    """From 0 to 1 in `count` steps. The fractional part of `count` is a short step in the middle."""
    steps = np.ones(math.ceil(count - _LEAST_STEP))
    steps[len(steps) // 2] += count - len(steps)
    return floats(np.append(0, steps.cumsum()) / steps.sum())
