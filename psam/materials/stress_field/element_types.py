"""The kinds of element in users' meshes: their shape functions, and rules for integrating over them."""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy.special import roots_jacobi

from psam.base.arrays import Floats


@dataclass(frozen=True)
class ElementType:
    """A kind of element, with its nodes in the order of meshio and VTK."""

    #: The corners of the reference element, each as the digits of its coordinates.
    corners: str
    #: Its sides if it is a solid, or else itself, each as the digits of its corners' numbers.
    faces: str
    #: Its further nodes, each as the corners that it lies amid.
    middles: str = ""
    #: How many of the leading coordinates span a triangle or a tetrahedron, and not a square or a cube.
    simplex: int = 1

    @property
    def nodes(self) -> Floats:
        corners = np.array(digits(self.corners), dtype=float)
        return np.array([*corners, *(corners[amid].mean(axis=0) for amid in digits(self.middles))])

    @property
    def dimension(self) -> int:
        return int(self.nodes.shape[1])

    @property
    def from_corners(self) -> Floats:
        """The matrix that interpolates values at the corners to all the nodes."""
        corners = self.nodes[: len(digits(self.corners))]
        return np.asarray(_monomials(self.nodes, corners) @ np.linalg.inv(_monomials(corners, corners))).round(12)

    def rule(self, count: int) -> tuple[Floats, Floats, Floats]:
        """Weights, shape functions by (point, node), and their slopes by (point, direction, node).

        A simplex is a collapsed cube (Stroud's conical product), so every kind has `count` points along each direction.
        """
        lines = [roots_jacobi(count, max(self.simplex - 1 - axis, 0), 0) for axis in range(self.dimension)]
        points = np.array(list(itertools.product(*((x + 1) / 2 for x, _ in lines))))
        scaled = [w / 2 ** max(self.simplex - axis, 1) for axis, (_, w) in enumerate(lines)]
        for axis in range(1, self.simplex):
            points[:, axis] *= 1 - points[:, :axis].sum(axis=1)

        powers = self._powers()
        to_nodes = np.linalg.inv(_monomials(self.nodes, powers))
        slopes = [powers @ axis * _monomials(points, (powers - axis).clip(0)) for axis in np.eye(self.dimension)]
        weights = np.prod(list(itertools.product(*scaled)), axis=1)
        return weights, _monomials(points, powers) @ to_nodes, np.stack(slopes, axis=1) @ to_nodes

    def _powers(self) -> Floats:
        """The exponents of the monomials that the element can take: those of its nodes' places, by a rule."""
        nodes = self.nodes
        if not self.middles:
            return nodes
        if len(nodes) == 15:  # The wedge is quadratic along its axis only at the corners of its triangle.
            return np.asarray(np.where(nodes[:, 2:] == 0.5, nodes * [1, 1, 4], nodes * [2, 2, 1]))
        # A simplex holds every monomial up to the second degree. In a box, a node half way along an axis adds a square.
        return np.asarray(2 * nodes if self.simplex > 1 else np.where(nodes == 0.5, 2, nodes))


def digits(text: str) -> list[list[int]]:
    return [[int(digit) for digit in word] for word in text.split()]


def _monomials(points: Floats, powers: Floats) -> Floats:
    return np.asarray(np.prod(points[:, None, :] ** powers, axis=-1))


_TRIANGLE, _QUAD = ("00 10 01", "012"), ("00 10 11 01", "0123")
_TETRA = "000 100 010 001", "021 013 123 203"
_WEDGE, _WEDGE_EDGES = ("000 100 010 001 101 011", "021 345 0143 1254 2035"), "01 12 20 34 45 53 03 14 25"
_HEXAHEDRON = "000 100 110 010 001 101 111 011", "0321 4567 0154 1265 2376 3047"
_HEXAHEDRON_EDGES = "01 12 23 30 45 56 67 74 04 15 26 37"

CELLS = {
    "triangle": ElementType(*_TRIANGLE, simplex=2),
    "triangle6": ElementType(*_TRIANGLE, "01 12 20", simplex=2),
    "quad": ElementType(*_QUAD),
    "quad8": ElementType(*_QUAD, "01 12 23 30"),
    "quad9": ElementType(*_QUAD, "01 12 23 30 02"),
    "tetra": ElementType(*_TETRA, simplex=3),
    "tetra10": ElementType(*_TETRA, "01 12 20 03 13 23", simplex=3),
    "wedge": ElementType(*_WEDGE, simplex=2),
    "wedge15": ElementType(*_WEDGE, _WEDGE_EDGES, simplex=2),
    "wedge18": ElementType(*_WEDGE, f"{_WEDGE_EDGES} 04 15 23", simplex=2),
    "hexahedron": ElementType(*_HEXAHEDRON),
    "hexahedron20": ElementType(*_HEXAHEDRON, _HEXAHEDRON_EDGES),
    "hexahedron27": ElementType(*_HEXAHEDRON, f"{_HEXAHEDRON_EDGES} 07 16 05 27 02 46 06"),
}
