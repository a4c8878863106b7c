"""The blade's element matrices and forces, in the total Lagrangian form (Bathe, Finite Element Procedures, 6.3).

Each is one batched product over all elements and Gauss points, which is many times faster than assembling by forms.
A tensor's two indices come last, and a displacement is an array by node and direction.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from psam.base.arrays import Floats, floats
from psam.materials.elastic import VOIGT, Cubic, Isotropic
from psam.structures.blade.grid import Grid, Rule, gauss_rule
from psam.structures.blade.loads import Distributed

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
