"""The unit cube in 20-node hexahedra: all that blades of any shape share, and so is built only once.

The blade's element matrices and forces, in the total Lagrangian form (Bathe, Finite Element Procedures, 6.3).

Each is one batched product over all elements and Gauss points, which is many times faster than assembling by forms.
A tensor's two indices come last, and a displacement is an array by node and direction.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import skfem
from scipy import sparse

from psam.base.arrays import Floats, Ints, floats
from psam.materials.elasticity import VOIGT, Cubic, Isotropic
from psam.structures.blade.loads import Distributed
from psam.structures.fem.banded import BandNumbering
from psam.structures.fem.quadrature import Rule

#: The corners of a hexahedron, in meshio's order.
_CORNERS = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [1, 1, 1], [0, 1, 1]])


@lru_cache
def gauss_rule(*counts: int) -> Rule:
    """Gauss's rule with so many points along each direction. With two counts, it lies on the face of least z."""
    lines = [np.polynomial.legendre.leggauss(count) for count in counts]
    lines += [(np.array([-1.0]), np.array([2.0]))] * (3 - len(counts))
    points = np.reshape(np.meshgrid(*((x + 1) / 2 for x, _ in lines), indexing="ij"), (3, -1))
    weights = np.einsum("i,j,k->ijk", *(w / 2 for _, w in lines)).ravel()
    values, slopes = zip(*(skfem.ElementHexS2().lbasis(points, node) for node in range(20)), strict=True)
    return Rule(weights, np.transpose(values).copy(), np.transpose(slopes, (2, 1, 0)).copy())


@dataclass(frozen=True, eq=False)
class Grid:
    """Nodes and elements, numbered from root to tip so that matrices are banded. The root's nodes are held."""

    #: How many elements lie along the span, the chord and the thickness. Elements are numbered in that order.
    divisions: tuple[int, int, int]
    #: Each node's fractions of span, chord and thickness.
    fractions: Floats
    #: Each element's nodes, in scikit-fem's order.
    elements: Ints

    @cached_property
    def held(self) -> int:
        """The number of nodes on the root."""
        return int(np.count_nonzero(self.fractions[:, 0] == 0))

    @cached_property
    def corners(self) -> Ints:
        """Each element's corner nodes, in meshio's order."""
        places = skfem.ElementHexS2.doflocs.tolist()
        return self.elements[:, [places.index(corner) for corner in _CORNERS.tolist()]]

    @cached_property
    def pressed(self) -> Ints:
        """The nodes of the elements on the pressure face."""
        return self.elements[:: self.divisions[2]]

    def at_tip(self, by_node: Floats) -> Floats:
        """The value at the centre of the tip, which is a node only if chord and thickness divide evenly."""
        _, chord, thickness = self.divisions
        element = self.elements[-chord * thickness + (chord // 2) * thickness + thickness // 2]
        centre = np.array([1, chord % 2 / 2, thickness % 2 / 2])
        return np.asarray([skfem.ElementHexS2().lbasis(centre, node)[0] for node in range(20)] @ by_node[element])

    def add_up(self, by_element: Floats, elements: Ints | None = None) -> Floats:
        """Vectors by element and node, summed at each node."""
        nodes = (self.elements if elements is None else elements)[..., None]
        sums = np.bincount((3 * nodes + np.arange(3)).ravel(), by_element.ravel(), self.fractions.size)
        return floats(sums).reshape(-1, 3)

    def scalar_matrix(self, by_element: Floats) -> Any:
        """Element matrices between nodes, as one sparse matrix."""
        places, columns, starts = self._node_pairs
        return sparse.csr_array((np.bincount(places, by_element.ravel()), columns, starts))

    @cached_property
    def slices(self) -> list[slice]:
        """The elements at each station of the span."""
        size = self.divisions[1] * self.divisions[2]
        return [slice(start, start + size) for start in range(0, len(self.elements), size)]

    def empty_band(self) -> Floats:
        """Room for a symmetric matrix over all unknowns: each row holds a column, from the diagonal down."""
        return np.empty((self.fractions.size, int(np.ptp(self.elements, axis=1).max()) * 3 + 3))

    def add_to_band(self, band: Floats, elements: slice, matrices: Floats) -> None:
        """Add the matrices of one of `slices`, each over (direction, node)."""
        first = 3 * self.elements[elements].min()
        band[first : first + self._slice_numbering.size] += self._slice_numbering.matrix(matrices).T

    @cached_property
    def _slice_numbering(self) -> BandNumbering:
        """All slices are numbered alike, each from its own first node."""
        return BandNumbering((3 * self.elements[self.slices[0], None, :] + np.arange(3)[:, None]).reshape(-1, 60))

    @cached_property
    def _node_pairs(self) -> tuple[Ints, Ints, Ints]:
        """Where each entry of the elements' matrices goes in a sparse one, then its columns and its rows' starts."""
        count = len(self.fractions)
        pairs, places = np.unique(self.elements[:, :, None] * count + self.elements[:, None, :], return_inverse=True)
        return places.ravel(), pairs % count, np.searchsorted(pairs, count * np.arange(count + 1))


@lru_cache(maxsize=8)
def unit_grid(divisions: tuple[int, int, int], graded: bool) -> Grid:
    """The grid, which if graded is finest at the root and the edges, where the clamp disturbs the stress."""
    span, chord, thickness = (np.linspace(0, 1, count + 1) for count in divisions)
    if graded:
        span, chord = span**2, (1 - np.cos(np.pi * chord)) / 2
    edges = [span, chord, thickness]

    # Every node is a point of the lattice of half elements.
    cells = np.indices(divisions).reshape(3, -1).T
    places = 2 * cells[:, None, :] + np.rint(2 * skfem.ElementHexS2.doflocs).astype(int)
    lattice, elements = np.unique(places.reshape(-1, 3), axis=0, return_inverse=True)
    fractions = [np.interp(place / 2, np.arange(len(edge)), edge) for place, edge in zip(lattice.T, edges, strict=True)]
    return Grid(divisions, np.column_stack(fractions), elements.reshape(-1, 20))


_IDENTITY = np.eye(3)
#: The blade spins about y, so it is flung along x and z.
_OUTWARD = np.array([1.0, 0.0, 1.0])
_NEXT, _LAST = np.array([1, 2, 0]), np.array([2, 0, 1])


def _cross(a: Floats, b: Floats) -> Floats:
    """The vector product, which numpy's own takes several times as long over."""
    return a[..., _NEXT] * b[..., _LAST] - a[..., _LAST] * b[..., _NEXT]


class Sites:
    """The Gauss points of every element of a mesh. Arrays run by element and point."""

    def __init__(self, grid: Grid, points: Floats, rule: Rule) -> None:
        nodes = points[grid.elements]
        jacobian = (rule.slopes.reshape(-1, 20) @ nodes).reshape(len(nodes), -1, 3, 3)
        cofactors = _cross(jacobian[..., _NEXT, :], jacobian[..., _LAST, :])
        determinant = (cofactors[..., 0, :] * jacobian[..., 0, :]).sum(axis=-1)
        self.grid, self.rule = grid, rule
        self.positions: Floats = rule.values @ nodes
        self.volume: Floats = determinant * rule.weights
        self._inverse = cofactors / determinant[..., None, None]

    @cached_property
    def slopes(self) -> Floats:
        """The shape functions' gradients, by element, point, direction and node."""
        return np.asarray(self._inverse.mT @ self.rule.slopes)

    def gradient(self, displacement: Floats) -> Floats:
        """The derivative of the displacement's component j along i, at [..., i, j]."""
        by_element = self.slopes.reshape(len(self.volume), -1, 20) @ displacement[self.grid.elements]
        return by_element.reshape(*self.volume.shape, 3, 3)


@dataclass(frozen=True, kw_only=True, eq=False)
class Solid:
    """A meshed blade with its material and loads."""

    grid: Grid
    points: Floats
    material: Cubic | Isotropic
    #: The fraction of its stiffness that each element keeps.
    integrity: Floats
    #: In radians per second.
    speed: float
    pressure: Distributed
    temperature_rise: Distributed

    @cached_property
    def sites(self) -> Sites:
        """Where stiffness is integrated: at few enough points that thin, twisted elements do not lock."""
        return Sites(self.grid, self.points, gauss_rule(2, 2, 2))

    @cached_property
    def fine_sites(self) -> Sites:
        """Where mass is integrated and stress is reported."""
        return Sites(self.grid, self.points, gauss_rule(3, 3, 3))

    @cached_property
    def mass(self) -> Any:
        """The sparse mass matrix between nodes, which is the same in each direction."""
        return self.grid.scalar_matrix(self._element_mass)

    @cached_property
    def face_pressure(self) -> Floats:
        """The pressure at each Gauss point of the face."""
        return self.pressure(gauss_rule(3, 3).values @ self.points[self.grid.pressed])

    def strain(self, gradient: Floats, *, large: bool, heat: float = 1.0) -> Floats:
        """The elastic strain: Green's if `large`, less the given share of the thermal strain."""
        strain = gradient + gradient.mT
        if large:
            strain += gradient @ gradient.mT
        return strain / 2 - heat * self._thermal_strain

    def stress(self, strain: Floats) -> Floats:
        stress = strain.reshape(-1, 9) @ self._elasticity
        return stress.reshape(strain.shape) * self.integrity[:, None, None, None]

    def internal_force(self, stress: Floats, gradient: Floats) -> Floats:
        """The nodal forces that balance a stress in a deformed shape."""
        weighted = ((stress + stress @ gradient) * self.sites.volume[..., None, None]).reshape(len(stress), -1, 3)
        return self.grid.add_up(self.sites.slopes.reshape(len(stress), -1, 20).mT @ weighted)

    def spin_force(self, points: Floats) -> Floats:
        """The centrifugal force with the nodes at these points."""
        return np.asarray(self.mass @ points * (self.speed**2 * _OUTWARD))

    def pressure_force(self, points: Floats) -> Floats:
        """The force of the pressure, normal to the face with the nodes at these points."""
        face, nodes = gauss_rule(3, 3), points[self.grid.pressed]
        normal = _cross(face.slopes[:, 0] @ nodes, face.slopes[:, 1] @ nodes)
        force = normal * (self.face_pressure * face.weights)[..., None]
        return self.grid.add_up(face.values.T @ force, self.grid.pressed)

    def assemble(self, band: Floats, stress: Floats, gradient: Floats, spin: float) -> None:
        """Fill the band with the stiffness in a deformed shape, stiffened by stress and softened by a share of spin."""
        sites, count = self.sites, len(self.integrity)
        # With the elasticity split as R'R, the stiffness is B'B, where B takes displacement to R times strain.
        deformation = (_IDENTITY + gradient) * np.sqrt(sites.volume * self.integrity[:, None])[..., None, None]
        turned = (self._elasticity_root.reshape(18, 3) @ deformation).reshape(count, -1, 6, 3, 3).mT
        pulled = (stress * sites.volume[..., None, None]) @ sites.slopes
        stiffening = sites.slopes.reshape(count, -1, 20).mT @ pulled.reshape(count, -1, 20)
        softened = stiffening - spin * self.speed**2 * self._element_mass

        # A slice at a time, because fresh memory for all the matrices would cost more than the arithmetic.
        band.fill(0)
        for part in self.grid.slices:
            strains = (turned[part].reshape(-1, 8, 18, 3) @ sites.slopes[part]).reshape(-1, 48, 60)
            matrices = strains.mT @ strains
            for start, between_nodes in ((0, softened), (20, stiffening), (40, softened)):
                matrices[:, start : start + 20, start : start + 20] += between_nodes[part]
            self.grid.add_to_band(band, part, matrices)

    @cached_property
    def _element_mass(self) -> Floats:
        values, mass = self.fine_sites.rule.values, self.material.density * self.fine_sites.volume
        return floats(mass @ (values[:, :, None] * values[:, None, :]).reshape(-1, 400)).reshape(-1, 20, 20)

    @cached_property
    def _elasticity(self) -> Floats:
        """The stiffness between flattened tensors."""
        return floats(self.material.stiffness[np.ix_(VOIGT.ravel(), VOIGT.ravel())])

    @cached_property
    def _elasticity_root(self) -> Floats:
        return np.asarray(np.linalg.cholesky(self.material.stiffness).T[:, VOIGT])

    @cached_property
    def _thermal_strain(self) -> Floats:
        return self.material.expansion * self.temperature_rise(self.sites.positions)[..., None, None] * _IDENTITY
