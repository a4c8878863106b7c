"""The liner's wall in elements along its length, and its axisymmetric state under heat and pressure."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from psam.base.arrays import Floats, floats
from psam.materials.elasticity import Orthotropic
from psam.structures.fem import banded
from psam.structures.fem.line_elements import DEGREE, chain, shapes, spread
from psam.structures.fem.quadrature import gauss
from psam.structures.loads import Profile

_PLACES, _WEIGHTS = gauss(DEGREE + 1)
#: By (value, slope), Gauss point and node; and the products of two of them, by (point, kind, kind) and (node, node).
_TABLE = np.array(shapes(_PLACES))
_PRODUCTS = np.einsum("aqi,bqj->qabij", _TABLE, _TABLE).reshape(4 * len(_PLACES), -1)
#: Reissner's factor for a homogeneous section.
_SHEAR_CORRECTION = 5 / 6


@dataclass(frozen=True, eq=False)
class WallState:
    """The wall under load: membrane forces per unit length, and its deflection, by element and Gauss point."""

    pressure: float
    axial_force: float
    hoop_force: Floats
    deflection: Floats
    slope: Floats


@dataclass(frozen=True, kw_only=True, eq=False)
class Wall:
    """The meshed wall, with its material and temperature."""

    radius: float
    thickness: float
    clamped: bool
    material: Orthotropic
    temperature_rise: Profile
    #: Where along the axis the elements meet.
    edges: Floats
    #: Whether the wall is taken to stay a cylinder under load, as in the handbooks.
    classical: bool = False

    @cached_property
    def section(self) -> Floats:
        """The stiffness against three stretches, three curvatures and two transverse shears."""
        plane, h = self.material.plane_stiffness, self.thickness
        section = np.zeros((8, 8))
        section[:3, :3], section[3:6, 3:6] = plane * h, plane * h**3 / 12
        section[6:, 6:] = np.diag(_SHEAR_CORRECTION * h * self.material.transverse_moduli)
        return section

    @property
    def axial_buckling_force(self) -> float:
        """The axial compression at which a long, perfect wall buckles in axisymmetric folds."""
        return 2 * math.sqrt(self.section[3, 3] * self.material.E2 * self.thickness) / self.radius

    def tension(self, pressure: float, axial_force: float) -> float:
        """The axial force in the geometric stiffness. Pressure on the outer face but not on the ends adds tension."""
        return axial_force if self.classical else axial_force + pressure * self.thickness / 2

    def numbering(self, held: tuple[bool, ...]) -> banded.BandNumbering:
        """The numbering of the unknowns, where `held` says which of the fields are fixed at both ends."""
        return _numbering(len(self.edges) - 1, held)

    def matrices(self, density: Floats) -> Floats:
        """Element matrices from an energy's density, which is quadratic in the fields' values and then their slopes.

        The density is one matrix, or one for each element and Gauss point. Unknowns go by node, then field.
        """
        count, fields = len(self.edges) - 1, density.shape[-1] // 2
        split = density.reshape(*density.shape[:-2], 2, fields, 2, fields)
        weighted = (split * self._weights).transpose(0, 3, 5, 1, 2, 4).reshape(count * fields**2, -1)
        return (
            floats(weighted @ _PRODUCTS).reshape(count, fields, fields, DEGREE + 1, DEGREE + 1).transpose(0, 3, 1, 4, 2)
        )

    def state(self, pressure: float) -> WallState | None:
        """Equilibrium with moderate rotations, or None if the wall buckles. Pinned ends carry no axial force."""
        if self.classical:
            return self._membrane(pressure)
        state = self._deflected(pressure, 0.0)
        if state is None or not self.clamped:
            return state
        # Once the axial force is known the rest is linear, so the secant method has only that one number to find.
        excess = self._restraint(state)
        step, scale = excess, abs(excess) + np.abs(state.hoop_force).max()
        for _ in range(30):
            if abs(excess) <= 1e-11 * scale:
                return state
            if (moved := self._deflected(pressure, state.axial_force + step)) is None:
                step /= 2
                continue
            state, before, excess = moved, excess, self._restraint(moved) - moved.axial_force
            step *= excess / (before - excess)
        return None

    def _membrane(self, pressure: float) -> WallState:
        material, zero = self.material, np.zeros_like(self._lengths)
        expansion = np.average(self.thermal_strain[..., 0], weights=self._lengths)
        restraint = -material.nu12 * pressure * self.radius - material.E1 * self.thickness * float(expansion)
        return WallState(pressure, restraint if self.clamped else 0.0, zero - pressure * self.radius, zero, zero)

    def _deflected(self, pressure: float, axial_force: float) -> WallState | None:
        """The deflection and the rotation of the normal, as those of a beam-column on an elastic foundation."""
        numbering, bending, stiffening = self._beam
        if (factor := banded.cholesky(bending + self.tension(pressure, axial_force) * stiffening)) is None:
            return None
        ring_stiffness = self.material.E2 * self.thickness
        unmoved = self.material.nu21 * axial_force - ring_stiffness * self.thermal_strain[..., 1]
        forces = np.zeros((len(unmoved), DEGREE + 1, 2))
        forces[..., 0] = -((pressure + unmoved / self.radius) * self._lengths) @ _TABLE[0]
        nodal = numbering.by_element(banded.solve(factor, numbering.vector(forces)))[:, ::2]
        deflection, slope = nodal @ _TABLE.mT
        hoop_force = unmoved + ring_stiffness * deflection / self.radius
        return WallState(pressure, axial_force, hoop_force, deflection, slope / np.diff(self.edges)[:, None])

    def _restraint(self, state: WallState) -> float:
        """The axial force that would keep the ends where they are, with the deflection as it is."""
        strains = np.stack([state.slope**2 / 2, state.deflection / self.radius]) - self.thermal_strain.transpose(
            2, 0, 1
        )
        return float(self.section[0, :2] @ (strains * self._lengths).sum(axis=(1, 2)) / self.edges[-1])

    @cached_property
    def _beam(self) -> tuple[banded.BandNumbering, Floats, Floats]:
        w, rotation, w_slope, curvature = np.eye(4)
        shear = rotation + w_slope
        density = np.diag(self.material.E2 * self.thickness / self.radius**2 * w + self.section[3, 3] * curvature)
        density += self.section[6, 6] * np.outer(shear, shear)
        numbering = self.numbering((True, self.clamped))
        return numbering, numbering.matrix(self.matrices(density)), numbering.matrix(self.matrices(np.diag(w_slope)))

    @cached_property
    def thermal_strain(self) -> Floats:
        """Axial and hoop, by element and Gauss point."""
        return self.temperature_rise(spread(self.edges, _PLACES))[..., None] * self.material.thermal_strain[:2]

    @cached_property
    def _lengths(self) -> Floats:
        """The length that each Gauss point stands for."""
        return np.outer(np.diff(self.edges), _WEIGHTS)

    @cached_property
    def _weights(self) -> Floats:
        """The same, with the factors that turn slopes in the reference element into true ones."""
        scale = np.diff(self.edges)[:, None] ** np.array([0, -1])
        return np.asarray(np.einsum("eq,ea,eb->eqab", self._lengths, scale, scale)[:, :, :, None, :, None])


@lru_cache(maxsize=32)
def _numbering(elements: int, held: tuple[bool, ...]) -> banded.BandNumbering:
    free = np.ones((DEGREE * elements + 1, len(held)), dtype=bool)
    free[[0, -1]] = np.logical_not(held)
    return banded.BandNumbering(banded.numbered(free)[chain(elements)].reshape(elements, -1))
