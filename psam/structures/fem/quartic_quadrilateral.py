"""The disk's element and mesh as scikit-fem objects, for a user's own forms."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import skfem
from skfem.element import ElementH1
from skfem.refdom import RefQuad

from psam.base.arrays import Floats, Ints
from psam.structures.fem.line_elements import DEGREE, NODES, shapes

_INNER = range(1, DEGREE)
#: Each node's column and row in an element, in scikit-fem's order: corners, sides, inside. A side's nodes ascend, so
#: neighbours in a mapped grid agree on them.
_PLACES = np.array(
    [
        *(DEGREE * RefQuad.p.T.astype(int)).tolist(),
        *((i, 0) for i in _INNER),
        *((DEGREE, j) for j in _INNER),
        *((i, DEGREE) for i in _INNER),
        *((0, j) for j in _INNER),
        *((i, j) for i in _INNER for j in _INNER),
    ]
)
#: The same, as places among the nodes of one of the grid's elements.
SKFEM_ORDER: Ints = _PLACES @ [DEGREE + 1, 1]


class ElementQuad4(ElementH1):  # type: ignore[misc]
    """The quartic Lagrange quadrilateral, with nodes at Lobatto's points."""

    nodal_dofs, facet_dofs, interior_dofs = 1, DEGREE - 1, (DEGREE - 1) ** 2
    maxdeg = 2 * DEGREE
    dofnames: ClassVar = ["u"] * (nodal_dofs + facet_dofs + interior_dofs)
    refdom = RefQuad
    doflocs = NODES[_PLACES]

    def lbasis(self, X: Floats, i: int) -> tuple[Floats, Floats]:
        (f, df), (g, dg) = (
            [each[:, place].reshape(x.shape) for each in shapes(x.ravel())]
            for x, place in zip(X, _PLACES[i], strict=True)
        )
        return f * g, np.array([df * g, f * dg])


@dataclass(repr=False)
class MeshQuad4(skfem.MeshQuad1):  # type: ignore[misc]
    """A scikit-fem mesh of curved quartic quadrilaterals."""

    elem: Any = ElementQuad4


def vector_basis(lattice: Floats, elements: Ints) -> Any:
    """The basis on a grid of points, where `elements` holds each element's places in the flattened grid."""
    points, nodes = np.ascontiguousarray(lattice.reshape(-1, 2).T), np.ascontiguousarray(elements[:, SKFEM_ORDER].T)
    return skfem.Basis(MeshQuad4(points, nodes), skfem.ElementVector(ElementQuad4()), intorder=2 * DEGREE + 1)
