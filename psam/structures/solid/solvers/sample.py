"""The solvers that all samples of one solid share."""

from functools import cached_property

import numpy as np

from psam.base.arrays import Floats
from psam.structures.solid.assembly.discretization import Discretization
from psam.structures.solid.assembly.equilibrium import Equilibrium
from psam.structures.solid.assembly.load_case import LoadCase
from psam.structures.solid.definition.problem import SolidProblem
from psam.structures.solid.solvers.conduction import ConductionSolver
from psam.structures.solid.solvers.large_deflection import in_deformed_shape
from psam.structures.solid.solvers.statics import StaticSolver
from psam.structures.solid.solvers.vibration import ModalSolver


class SampleSolver:
    """Each solver is made when it is first needed, and always from the nominal problem: the part as it was stated."""

    def __init__(self, nominal: SolidProblem) -> None:
        self.nominal, self.discretization = nominal, Discretization(nominal)

    def __getstate__(self) -> dict[str, object]:
        """A solution is pickled without the nominal factors, which are made again if they are needed."""
        return {"nominal": self.nominal, "discretization": self.discretization}

    @cached_property
    def conduction(self) -> ConductionSolver:
        return ConductionSolver(self.discretization)

    @cached_property
    def statics(self) -> StaticSolver:
        return StaticSolver(self._nominal_case)

    @cached_property
    def vibration(self) -> ModalSolver:
        return ModalSolver(self._nominal_case, lambda: self.nominal_state, lambda: self.statics.factor)

    @cached_property
    def nominal_state(self) -> Equilibrium:
        """By linear theory."""
        return self._linear(self._nominal_case)

    def case(self, problem: SolidProblem) -> LoadCase:
        rise: Floats | None = problem.temperature_rise
        if rise is None:
            rise = (
                self.conduction.temperature(problem) - problem.reference_temperature
            ) * problem.mesh.topology.attached
        return LoadCase(self.discretization, problem, rise)

    def equilibrium(self, case: LoadCase) -> Equilibrium:
        linear = self._linear(case)
        if not case.problem.large_deflection or not linear.displacement.any():
            return linear
        return in_deformed_shape(self.statics, case, linear.stress)

    @cached_property
    def _nominal_case(self) -> LoadCase:
        return self.case(self.nominal)

    def _linear(self, case: LoadCase) -> Equilibrium:
        """A part with no load needs no supports, so that a free body has frequencies."""
        if case.is_loaded:
            return Equilibrium(case, self.statics.displacement(case))
        return Equilibrium(case, np.zeros_like(self.nominal.mesh.points))
