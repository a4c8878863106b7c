"""Linear elasticity of a body of revolution, on a mapped grid of quadrilaterals.

Strains and stresses are in the order (rr, zz, hoop, rz). An element's unknowns are its nodes' radial displacements,
then their axial ones. Forces and volumes are those of whole rings.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from psam.base.arrays import Floats, floats
from psam.materials.elasticity import Isotropic
from psam.structures.fem.line_elements import DEGREE, chain, shapes
from psam.structures.fem.quadrature import QuadraturePoints, Rule, gauss

#: The strain that the material would take if it were free, as a function of r and z, with a last axis of four.
FreeStrain: TypeAlias = Callable[[Floats, Floats], Floats]

#: A unit strain in every direction, as heating causes.
UNIT_EXPANSION = np.array([1.0, 1.0, 1.0, 0.0])


def square_rule(points: ArrayLike, weights: ArrayLike = 0.0) -> Rule:
    """The tensor product of a rule on a line with itself."""
    values, slopes = shapes(points)
    both_slopes = np.stack([np.kron(slopes, values), np.kron(values, slopes)], axis=1)
    return Rule(np.outer(floats(weights), floats(weights)).ravel(), floats(np.kron(values, values)), both_slopes)


_GAUSS = square_rule(*gauss(DEGREE + 1))
_VALUES_AND_SLOPES = np.concatenate([_GAUSS.values[:, None], _GAUSS.slopes], axis=1)
_EDGE_VALUES, _EDGE_SLOPES = shapes(gauss(DEGREE + 1)[0])


def by_element(lattice: np.ndarray) -> np.ndarray:
    """Regroup an array by (column, row, component) of the grid's nodes into one by (element, component, node)."""
    along, across = (chain(size // DEGREE) for size in lattice.shape[:2])
    gathered = lattice[along[:, None, :, None], across[None, :, None, :]]
    return np.ascontiguousarray(gathered.reshape(len(along) * len(across), -1, lattice.shape[2]).mT)


def ring_volume(points: QuadraturePoints) -> Floats:
    """The volume of the ring that each quadrature point stands for."""
    return floats(2 * math.pi * points.positions[..., 0] * np.abs(points.volume))


@dataclass(frozen=True, eq=False)
class AxisymmetricBody:
    """The meshed section of a body of revolution, of one material."""

    #: r and z, by the grid's column and row of nodes.
    lattice: Floats
    material: Isotropic

    @cached_property
    def nodes(self) -> Floats:
        """r and z, by element, coordinate and node."""
        return by_element(self.lattice)

    @cached_property
    def points(self) -> QuadraturePoints:
        return QuadraturePoints(self.nodes.swapaxes(0, 1), _GAUSS)

    @cached_property
    def volume(self) -> Floats:
        """By element and Gauss point."""
        return ring_volume(self.points)

    def stiffness(self) -> Floats:
        """The element stiffness matrices."""
        return self._strains.mT @ self._strains

    def force(self, free_strain: FreeStrain, speed: float = 0.0, traction: float = 0.0) -> Floats:
        """The nodal forces from a free strain, a speed in radians per second, and a radial traction on the rim."""
        (r, z), side = self.points.positions.transpose(2, 0, 1), DEGREE + 1
        weighted = free_strain(r, z) @ self._root * np.sqrt(self.volume)[..., None]
        force = floats(weighted.reshape(len(weighted), 1, -1) @ self._strains)[:, 0]
        force[:, : side**2] += (self.material.density * speed**2 * r * self.volume) @ _GAUSS.values
        r, z = np.moveaxis(self.lattice[-1, chain(self.lattice.shape[1] // DEGREE)], -1, 0)
        area = 2 * math.pi * (r @ _EDGE_VALUES.T) * np.abs(z @ _EDGE_SLOPES.T) * gauss(side)[1]
        force[-len(area) :, side**2 - side : side**2] += traction * area @ _EDGE_VALUES
        return force

    def stress(
        self, displacement: Floats, free_strain: FreeStrain, rule: Rule = _GAUSS
    ) -> tuple[QuadraturePoints, Floats]:
        """The rule's points in each element, and the stress at each, from the displacements by element."""
        points = self.points if rule is _GAUSS else QuadraturePoints(self.nodes.swapaxes(0, 1), rule)
        r, z = points.positions.transpose(2, 0, 1)
        u, w = np.split(displacement, 2, axis=1)
        (u_r, u_z), (w_r, w_z) = ((rule.derivatives(each)[:, None] * points.inverse).sum(axis=0) for each in (u, w))
        # On the axis, u / r tends to du/dr.
        hoop = np.divide(u @ rule.values.T, r, out=u_r.copy(), where=r > 1e-12 * self.lattice[..., 0].max())
        strain = np.stack([u_r, w_z, hoop, u_z + w_r], axis=-1)
        return points, (strain - free_strain(r, z)) @ self._elasticity

    def mean_stress(self, displacement: Floats, free_strain: FreeStrain) -> Floats:
        """The stress averaged over the section's area."""
        points, stress = self.stress(displacement, free_strain)
        return floats(points.volume.ravel() @ stress.reshape(-1, 4) / points.volume.sum())

    @cached_property
    def _elasticity(self) -> Floats:
        return self.material.stiffness[np.ix_([0, 1, 2, 5], [0, 1, 2, 5])]

    @cached_property
    def _root(self) -> Floats:
        """The Cholesky factor of the elasticity matrix."""
        return floats(np.linalg.cholesky(self._elasticity))

    @cached_property
    def _strains(self) -> Floats:
        """The strain-displacement matrices B, scaled by the roots of elasticity and volume so that K = B'B."""
        r = self.points.positions[..., 0]
        # By element, point, displacement, (value and two slopes), and strain.
        parts = np.zeros((*r.shape, 2, 3, 4))
        parts[..., 0, 0, 2] = 1 / r
        for slope, (by_r, by_z) in enumerate(self.points.inverse, 1):
            parts[..., 0, slope, 0] = parts[..., 1, slope, 3] = by_r
            parts[..., 0, slope, 3] = parts[..., 1, slope, 1] = by_z
        weighted = (parts.reshape(-1, 4) @ self._root).reshape(*r.shape, 6, 4).mT
        weighted = (weighted * np.sqrt(self.volume)[..., None, None]).reshape(*r.shape, 8, 3)
        return floats(weighted @ _VALUES_AND_SLOPES).reshape(len(parts), 4 * r.shape[1], -1)
