"""The blade's equilibrium under its loads."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas, lapack

from psam.base.arrays import Floats, floats
from psam.errors import ConvergenceError
from psam.structures.fem.hex20 import Solid

#: The last correction, relative to the displacement. A full Newton step follows, so finite differences are sound.
_TOLERANCE = 1e-6
_UNSTABLE = (
    "The blade has no stable equilibrium under these loads: it buckles or diverges. "
    "Check the units of rpm, density, pressure and temperature_rise."
)


class Stiffness:
    """A blade's banded stiffness as L L'. Cholesky's method succeeds only if the blade is stable."""

    def __init__(self, solid: Solid) -> None:
        self._solid, self._band, self._held = solid, solid.grid.empty_band(), 3 * solid.grid.held

    def renew(self, stress: Floats, gradient: Floats, *, spin: float) -> None:
        """Assemble and factor it anew, in place."""
        self._solid.assemble(self._band, stress, gradient, spin)
        self._lower, failed = lapack.dpbtrf(self._band[self._held :].T, lower=True, overwrite_ab=True)
        if failed:
            raise ConvergenceError(_UNSTABLE)

    def solve(self, force: Floats) -> Floats:
        """The displacement under forces on the nodes."""
        return self.backward(self.forward(force))

    def forward(self, force: Floats) -> Floats:
        """The inverse of L times the forces on the free nodes."""
        return floats(blas.dtbsv(len(self._lower) - 1, self._lower, force.ravel()[self._held :], lower=True))

    def backward(self, vector: Floats) -> Floats:
        """The inverse of L' times a vector, as the displacement of every node."""
        free = blas.dtbsv(len(self._lower) - 1, self._lower, vector, lower=True, trans=True)
        return np.concatenate([np.zeros(self._held), free]).reshape(-1, 3)


@dataclass(frozen=True, eq=False)
class Equilibrium:
    displacement: Floats
    #: Whether strain is Green's, or the small one.
    large: bool
    #: The stiffness against small motions about the equilibrium.
    stiffness: Stiffness


def small_deflection(solid: Solid) -> Equilibrium:
    """Linear statics, stiffened by the stress that spin and heat cause, and softened by spin."""
    stiffness, zero = Stiffness(solid), np.zeros((*solid.sites.volume.shape, 3, 3))
    stiffness.renew(zero, zero, spin=0)
    preload = solid.spin_force(solid.points) - solid.internal_force(solid.stress(solid.strain(zero, large=False)), zero)
    if preload.any():
        gradient = solid.sites.gradient(stiffness.solve(preload))
        stiffness.renew(solid.stress(solid.strain(gradient, large=False)), zero, spin=1)
    return Equilibrium(stiffness.solve(preload + solid.pressure_force(solid.points)), False, stiffness)


def large_deflection(solid: Solid) -> Equilibrium:
    """Equilibrium in the deformed shape, by Newton's method. The load goes on in steps if it must."""
    stiffness, tension = Stiffness(solid), _spanwise_tension(solid)
    for steps in (1, 4, 16):
        displacement = np.zeros_like(solid.points)
        with suppress(ConvergenceError):
            stiffness.renew(tension / steps, 0 * tension, spin=0)
            for step in range(1, steps + 1):
                displacement = _balance(solid, stiffness, displacement, step / steps)
            return Equilibrium(displacement, True, stiffness)
    raise ConvergenceError(_UNSTABLE)


def _balance(solid: Solid, stiffness: Stiffness, displacement: Floats, share: float) -> Floats:
    """The displacement under a share of the load. The stiffness is renewed when convergence slows, and at the end."""
    previous, renewals = np.inf, 0
    while renewals < 15 and np.abs(displacement).max() < np.ptp(solid.points):
        gradient, moved = solid.sites.gradient(displacement), solid.points + displacement
        stress = solid.stress(solid.strain(gradient, large=True, heat=share))
        load = share * (solid.spin_force(moved) + solid.pressure_force(moved))
        imbalance = load - solid.internal_force(stress, gradient)
        correction = stiffness.solve(imbalance)
        converged = np.abs(correction).max() <= _TOLERANCE * np.abs(displacement).max()
        if converged or np.abs(correction).max() > 0.3 * previous:
            stiffness.renew(stress, gradient, spin=share)
            correction, renewals = stiffness.solve(imbalance), renewals + 1
        displacement, previous = displacement + correction, np.abs(correction).max()
        if converged:
            return displacement
    raise ConvergenceError(_UNSTABLE)


def _spanwise_tension(solid: Solid) -> Floats:
    """A first guess at the stress: that in a spinning bar of constant section."""
    radius = solid.sites.positions[..., 0]
    stress = np.zeros((*radius.shape, 3, 3))
    stress[..., 0, 0] = solid.material.density * solid.speed**2 * (solid.points[:, 0].max() ** 2 - radius**2) / 2
    return stress
