"""Equilibrium in the deformed shape, by Newton's method."""

from contextlib import suppress

import numpy as np

from psam.base.arrays import Floats
from psam.errors import ConvergenceError
from psam.structures.fem.cholesky import NotPositiveDefiniteError
from psam.structures.solid.assembly.equilibrium import Equilibrium
from psam.structures.solid.assembly.load_case import LoadCase
from psam.structures.solid.assembly.unknowns import Factor
from psam.structures.solid.solvers.statics import StaticSolver

#: The last correction, relative to the displacement. A full Newton step follows, so finite differences are sound.
_TOLERANCE = 1e-6
#: The tangent is renewed when a correction is over this fraction of the one before, and at most so often (by trial).
_SLOW, _MAX_RENEWALS = 0.3, 15
UNSTABLE = (
    "The part has no stable equilibrium under these loads: it buckles or diverges. "
    "Check the units of rpm, density, pressure and temperature_rise."
)


def in_deformed_shape(solver: StaticSolver, case: LoadCase, guess: Floats) -> Equilibrium:
    """The loads go on in steps if they must. The stress `guess` stiffens the first step."""
    for steps in (1, 4, 16):
        displacement = np.zeros_like(case.kernel.mesh.points)
        with suppress(ConvergenceError, NotPositiveDefiniteError):
            tangent = solver.unknowns.factor(case.tangent(guess / steps if steps < 16 else None, softened=False))
            for step in range(1, steps + 1):
                displacement = displacement + case.discretization.prescribed / steps
                displacement, tangent = _balance(solver, case.scaled(step / steps), displacement, tangent)
            return Equilibrium(case, displacement, True, tangent)
    raise ConvergenceError(UNSTABLE)


def _balance(solver: StaticSolver, case: LoadCase, displacement: Floats, tangent: Factor) -> tuple[Floats, Factor]:
    """The displacement and its tangent stiffness, whose factor exists only if the equilibrium is stable."""
    previous, renewals = np.inf, 0
    while renewals < _MAX_RENEWALS and np.abs(displacement).max() < np.ptp(case.kernel.mesh.points):
        state = Equilibrium(case, displacement, large=True)
        correction = solver.substitute(tangent, imbalance := state.imbalance)
        converged = np.abs(correction).max() <= _TOLERANCE * np.abs(displacement).max()
        if converged or np.abs(correction).max() > _SLOW * previous:
            tangent = solver.unknowns.factor(case.tangent(state.stress, state.deformation))
            correction, renewals = solver.substitute(tangent, imbalance), renewals + 1
        displacement, previous = displacement + correction, np.abs(correction).max()
        if converged:
            return displacement, tangent
    raise ConvergenceError(UNSTABLE)
