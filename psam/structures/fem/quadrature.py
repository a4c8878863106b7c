"""Gauss quadrature, on a reference element and on the elements of a mesh, in two or three dimensions."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from skfem.quadrature import get_quadrature_line

from psam.base.arrays import Floats, floats

_NEXT, _LAST = [1, 2, 0], [2, 0, 1]


@lru_cache
def gauss(count: int, pieces: int = 1) -> tuple[Floats, Floats]:
    """Points and weights between 0 and 1: Gauss's rule of `count` points on each of `pieces` equal intervals."""
    points, weights = get_quadrature_line(2 * count - 1) if count > 1 else (np.array([[0.5]]), np.ones(1))
    return ((np.arange(pieces)[:, None] + points) / pieces).ravel(), np.tile(weights, pieces) / pieces


@dataclass(frozen=True, eq=False)
class Rule:
    """A quadrature rule on a reference element, with the shape functions evaluated at its points."""

    #: By point.
    weights: Floats
    #: The shape functions, by point and node.
    values: Floats
    #: Their derivatives, by point, reference direction and node.
    slopes: Floats

    @classmethod
    def of(cls, element: Any, points: Floats, weights: Floats | float = 0.0) -> "Rule":
        """The rule for a scikit-fem element, with `points` by point and direction."""
        values, slopes = zip(*(element.lbasis(points.T, node) for node in range(len(element.doflocs))), strict=True)
        return cls(np.broadcast_to(weights, len(points)), np.transpose(values).copy(), np.transpose(slopes).copy())

    def derivatives(self, by_node: Floats) -> Floats:
        """The derivatives of a nodal quantity. The reference direction goes first, and the point last."""
        return floats(np.stack([by_node @ np.ascontiguousarray(each) for each in self.slopes.transpose(1, 2, 0)]))


class QuadraturePoints:
    """A rule mapped onto every element of a mesh. Arrays are indexed by element and then by point."""

    def __init__(self, coordinates: Floats, rule: Rule) -> None:
        """`coordinates` are those of the nodes, by direction, element and node."""
        self.rule, self._coordinates = rule, np.ascontiguousarray(coordinates)
        # The two indices of the Jacobian come first, so that its inverse takes a few operations on long arrays.
        jacobian = rule.derivatives(self._coordinates)
        if len(jacobian) == 2:
            cofactors = jacobian[::-1, ::-1] * np.array([[1, -1], [-1, 1]])[..., None, None]
        else:
            after, last = jacobian[_NEXT], jacobian[_LAST]
            cofactors = after[:, _NEXT] * last[:, _LAST] - after[:, _LAST] * last[:, _NEXT]
        self.determinant: Floats = (cofactors[0] * jacobian[0]).sum(axis=0)
        #: The volume that each point stands for, or the area in two dimensions. It is negative if inverted.
        self.volume: Floats = self.determinant * rule.weights
        self._cofactors = cofactors

    @cached_property
    def positions(self) -> Floats:
        """By element, point and direction."""
        return floats(np.moveaxis(self._coordinates @ self.rule.values.T, 0, -1))

    @cached_property
    def inverse(self) -> Floats:
        """The derivative of reference coordinate i by true coordinate j, at [i, j, element, point]."""
        return floats(self._cofactors / self.determinant)

    @cached_property
    def slopes(self) -> Floats:
        """The gradients of the shape functions, by element, point, direction and node."""
        return floats(np.ascontiguousarray(self.inverse.transpose(2, 3, 1, 0)) @ self.rule.slopes)
