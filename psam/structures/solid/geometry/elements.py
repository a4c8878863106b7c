"""The solid elements: scikit-fem's shape functions, with the node order and the integration rules of CalculiX.

Nodes are in the order of CalculiX and Abaqus, which is also meshio's.
"""

import itertools
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, ClassVar

import numpy as np
import skfem
from scipy.special import roots_jacobi
from skfem.element import ElementH1
from skfem.refdom import RefWedge

from psam.base.arrays import Floats, Ints, floats
from psam.materials.stress_field.element_types import digits
from psam.structures.fem.quadrature import Rule

#: The number of quadrature points on every face.
FACE_POINTS = 9


class ElementWedge2(ElementH1):  # type: ignore[misc]
    """The 15-node wedge, which scikit-fem lacks."""

    nodal_dofs = edge_dofs = 1
    maxdeg = 3
    dofnames: ClassVar = ["u", "u"]
    refdom = RefWedge
    doflocs = np.vstack([RefWedge.p.T, RefWedge.p.T[RefWedge.edges].mean(axis=1)])
    _powers = np.array([p for p in itertools.product(range(3), repeat=3) if p[0] + p[1] <= 2 and sum(p) <= 3])
    _coefficients = np.linalg.inv(np.prod(doflocs[:, None] ** _powers, axis=-1))

    def lbasis(self, X: Floats, i: int) -> tuple[Floats, Floats]:
        def monomials(powers: Ints) -> Floats:
            return floats(np.prod(np.moveaxis(X, 0, -1)[..., None, :] ** powers.clip(0), axis=-1))

        slopes = [self._powers @ axis * monomials(self._powers - axis) for axis in np.eye(3, dtype=int)]
        return monomials(self._powers) @ self._coefficients[:, i], np.array(slopes) @ self._coefficients[:, i]


def product_rule(counts: tuple[int, ...], simplex: int = 1) -> tuple[Floats, Floats]:
    """Gauss points and weights on the unit square or cube, with its first `simplex` axes collapsed (Stroud, 1971)."""
    lines = [roots_jacobi(count, max(simplex - 1 - axis, 0), 0) for axis, count in enumerate(counts)]
    points = np.array(list(itertools.product(*((x + 1) / 2 for x, _ in lines))))
    for axis in range(1, simplex):
        points[:, axis] *= 1 - points[:, :axis].sum(axis=1)
    scaled = [weights / 2 ** max(simplex - axis, 1) for axis, (_, weights) in enumerate(lines)]
    return points, np.prod(list(itertools.product(*scaled)), axis=1)


@dataclass(frozen=True, eq=False)
class Shape:
    """A reference element's geometry."""

    #: meshio's name for the linear element.
    name: str
    corners: list[list[int]]
    #: The corners of each face, in the order of a deck's face numbers. Their right-hand normal points inward.
    faces: list[list[int]]
    #: For each further node, the corners whose mean it lies at.
    middles: list[list[int]]
    #: How many of the axes span a triangle or a tetrahedron.
    simplex: int


_TETRA = Shape("tetra", digits("000 100 010 001"), digits("012 031 132 230"), digits("01 12 20 03 13 23"), 3)
_WEDGE = Shape(
    "wedge",
    digits("000 100 010 001 101 011"),
    digits("012 354 0341 1452 2530"),
    digits("01 12 20 34 45 53 03 14 25"),
    2,
)
_HEXAHEDRON = Shape(
    "hexahedron",
    digits("000 100 110 010 001 101 111 011"),
    digits("0123 4765 0451 1562 2673 3740"),
    digits("01 12 23 30 45 56 67 74 04 15 26 37 07 16 05 27 02 46 06"),
    1,
)


@dataclass(frozen=True, eq=False)
class FaceElement:
    """The element on a face of a solid one. Its corners come first among its nodes."""

    element: Any
    corners: int

    def rule_of(self, count: int) -> Rule:
        """Gauss's rule with `count` points along each direction."""
        return Rule.of(self.element, *product_rule((count, count), 2 if self.corners == 3 else 1))

    @cached_property
    def rule(self) -> Rule:
        return self.rule_of(3)


#: By the number of nodes.
FACE_ELEMENTS = {
    3: FaceElement(skfem.ElementTriP1(), 3),
    6: FaceElement(skfem.ElementTriP2(), 3),
    4: FaceElement(skfem.ElementQuad1(), 4),
    8: FaceElement(skfem.ElementQuadS2(), 4),
    9: FaceElement(skfem.ElementQuad2(), 4),
}


@dataclass(frozen=True, eq=False)
class SolidElement:
    """A kind of element, with the rules by which it is integrated."""

    shape: Shape
    #: scikit-fem's element.
    element: Any
    #: The points and weights at which the stiffness is integrated and the stress is found.
    integration: tuple[Floats, Floats]
    #: The element whose shape functions are fitted to those stresses, to extrapolate them.
    recovery: Any
    #: The points through which the temperature is fitted at a lower degree, if it is. A thermal strain of higher degree
    #: than the element's own strain gives spurious stresses under full integration.
    smoothing: Floats | None = None
    #: The points and weights for the mass, where they are not those of the stiffness.
    mass_integration: tuple[Floats, Floats] | None = None

    @property
    def size(self) -> int:
        """The number of nodes."""
        return len(self.element.doflocs)

    @property
    def is_linear(self) -> bool:
        return self.size == len(self.shape.corners)

    @property
    def meshio_name(self) -> str:
        return self.shape.name + ("" if self.is_linear else str(self.size))

    @cached_property
    def nodes(self) -> Floats:
        """The nodes' reference coordinates."""
        corners = floats(self.shape.corners)
        return np.array([*corners, *(corners[among].mean(axis=0) for among in self.shape.middles)])[: self.size]

    def nodes_at(self, coordinates: Floats) -> Ints:
        """The node at each of these reference coordinates."""
        return np.asarray(np.abs(coordinates[:, None] - self.nodes).sum(axis=-1).argmin(axis=1))

    @cached_property
    def skfem_order(self) -> Ints:
        """The nodes in scikit-fem's order."""
        return self.nodes_at(self.element.doflocs)

    @cached_property
    def mirrored(self) -> Ints:
        """An order of the nodes that reverses the element's orientation."""
        return self.nodes_at(self.nodes[:, [1, 0, 2]])

    @cached_property
    def faces(self) -> list[Ints]:
        """The nodes of each face, in the order of its `FaceElement`."""
        found = []
        for corners in self.shape.faces:
            origin, sides = self.nodes[corners[0]], self.nodes[[corners[1], corners[-1]]] - self.nodes[corners[0]]
            count = int((np.abs((self.nodes - origin) @ np.cross(*sides)) < 1e-9).sum())
            found.append(self.nodes_at(origin + FACE_ELEMENTS[count].element.doflocs @ sides))
        return found

    def rule_at(self, points: Floats, weights: Floats | float = 0.0) -> Rule:
        rule, order = Rule.of(self.element, points, weights), np.argsort(self.skfem_order)
        return Rule(rule.weights, rule.values.take(order, axis=-1), rule.slopes.take(order, axis=-1))

    @cached_property
    def rule(self) -> Rule:
        return self.rule_at(*self.integration)

    @cached_property
    def mass_rule(self) -> Rule:
        return self.rule_at(*self.mass_integration) if self.mass_integration else self.rule

    @cached_property
    def to_nodes(self) -> Floats:
        """The matrix that extrapolates from the integration points to the nodes."""
        return fit(self.recovery, self.integration[0], self.nodes)

    @cached_property
    def temperature_values(self) -> Floats:
        """The matrix that takes nodal temperatures to the integration points."""
        if self.smoothing is None:
            return self.rule.values
        lower = skfem.ElementHex1() if len(self.smoothing) > 1 else skfem.ElementHex0()
        return fit(lower, self.smoothing, self.integration[0]) @ self.rule_at(self.smoothing).values


@cache
def field_rule(kind: SolidElement, count: int) -> tuple[Rule, Floats]:
    """Gauss's rule with `count` points along each direction, and the matrix from the integration points to those."""
    points, weights = product_rule((count,) * 3, kind.shape.simplex)
    return kind.rule_at(points, weights), fit(kind.recovery, kind.integration[0], points)


def fit(element: Any, known: Floats, wanted: Floats) -> Floats:
    """The matrix that fits an element's shape functions to values at `known` points, and evaluates them at `wanted`."""
    return floats(Rule.of(element, wanted).values @ np.linalg.pinv(Rule.of(element, known).values, rcond=1e-10))


_CUBE_1, _CUBE_8, _CUBE_27 = (product_rule((count,) * 3) for count in (1, 2, 3))
_TETRA_4 = (5 - 5**0.5) / 20 + np.eye(4, 3) / 5**0.5, np.full(4, 1 / 24)
_LINE_3 = product_rule((3,))
_WEDGE_9 = (
    np.array([[*(1 / 6 + corner / 2), *z] for corner in np.eye(3, 2) for z in _LINE_3[0]]),
    np.tile(_LINE_3[1], 3) / 6,
)

#: By the names that decks use. The last two are in no deck: the 27-node brick, and C3D20R with an exact mass.
ELEMENTS = {
    "C3D4": SolidElement(_TETRA, skfem.ElementTetP1(), product_rule((1, 1, 1), 3), skfem.ElementTetP1()),
    "C3D10": SolidElement(_TETRA, skfem.ElementTetP2(), _TETRA_4, skfem.ElementTetP1()),
    "C3D6": SolidElement(_WEDGE, skfem.ElementWedge1(), product_rule((1, 1, 2), 2), skfem.ElementWedge1()),
    "C3D15": SolidElement(_WEDGE, ElementWedge2(), _WEDGE_9, skfem.ElementWedge1()),
    "C3D8": SolidElement(_HEXAHEDRON, skfem.ElementHex1(), _CUBE_8, skfem.ElementHex1(), _CUBE_1[0]),
    "C3D20": SolidElement(_HEXAHEDRON, skfem.ElementHexS2(), _CUBE_27, skfem.ElementHexS2(), _CUBE_8[0]),
    "C3D20R": SolidElement(_HEXAHEDRON, skfem.ElementHexS2(), _CUBE_8, skfem.ElementHex1()),
    "C3D27": SolidElement(_HEXAHEDRON, skfem.ElementHex2(), _CUBE_27, skfem.ElementHex2(), _CUBE_8[0]),
    "C3D20RM": SolidElement(_HEXAHEDRON, skfem.ElementHexS2(), _CUBE_8, skfem.ElementHex1(), None, _CUBE_27),
}
