"""The blade's equilibrium, in which the pull of its spin stiffens it from the first step."""

import numpy as np

from psam.base.arrays import Floats
from psam.errors import ConvergenceError
from psam.structures.fem.cholesky import NotPositiveDefiniteError
from psam.structures.solid.assembly.equilibrium import Equilibrium
from psam.structures.solid.assembly.load_case import LoadCase
from psam.structures.solid.solvers.large_deflection import UNSTABLE
from psam.structures.solid.solvers.sample import SampleSolver


def small_deflection(solver: SampleSolver, case: LoadCase) -> Equilibrium:
    """Linear statics, stiffened by the stress that spin and heat cause, and softened by spin."""
    statics, rest = solver.statics, np.zeros_like(case.kernel.mesh.points)
    unpressed = solver.case(case.problem.changed(stiffness=case.problem.stiffness, load_factor=0.0))
    tangent = statics.factorize(case)
    if (preload := Equilibrium(unpressed, rest).imbalance).any():
        stress = Equilibrium(case, statics.substitute(tangent, preload)).stress
        try:
            tangent = statics.unknowns.factor(case.tangent(stress))
        except NotPositiveDefiniteError:
            raise ConvergenceError(UNSTABLE) from None
    return Equilibrium(case, statics.substitute(tangent, Equilibrium(case, rest).imbalance), tangent=tangent)


def spanwise_tension(case: LoadCase, speed: float) -> Floats:
    """A first guess at the stress: that in a spinning bar of constant section."""
    radius, stress = case.kernel.positions[:, 0], np.zeros((len(case.kernel.volume), 6))
    stress[:, 0] = case.density()[0] * speed**2 * (case.kernel.mesh.points[:, 0].max() ** 2 - radius**2) / 2
    return stress
