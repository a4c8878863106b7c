"""A load case with its displacement, and the strains, stresses and forces that follow."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from psam.base.arrays import Floats, floats
from psam.materials.elasticity import VOIGT
from psam.structures.solid.assembly.kernel import TO_STRAIN
from psam.structures.solid.assembly.load_case import LoadCase
from psam.structures.solid.assembly.unknowns import Factor


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """Strains and stresses are given at the integration points."""

    case: LoadCase
    #: By node and direction.
    displacement: Floats
    #: Whether the strain is Green's and the loads follow the part (the total Lagrangian form; Bathe, 1996, section
    #: 6.3).
    large: bool = False
    #: The factor of the tangent stiffness, where the solution has left one.
    tangent: Factor | None = None

    @cached_property
    def gradient(self) -> Floats:
        return self.case.kernel.gradient(self.displacement)

    @cached_property
    def deformation(self) -> Floats | None:
        """The transposed deformation gradient, or None in linear theory."""
        return self.gradient + np.eye(3) if self.large else None

    @cached_property
    def modal_deformation(self) -> Floats | None:
        """The same for the shape that the part vibrates about, which may be deformed even after linear statics."""
        return self.gradient + np.eye(3) if self.case.problem.prestress == "deformed" else self.deformation

    def added_strain(self, motion: Floats) -> Floats:
        """The strain of a small motion about that shape."""
        gradient, deformation = self.case.kernel.gradient(motion), self.modal_deformation
        return (gradient if deformation is None else gradient @ deformation.mT).reshape(-1, 9) @ TO_STRAIN

    def added_forces(self, motion: Floats) -> Floats:
        """The elastic forces of that strain."""
        if self.modal_deformation is None:
            return self.case.elastic_forces(motion)
        stress = self.case.law.stress(self.added_strain(motion)) * self.case.kernel.volume[:, None]
        return self.case.kernel.divergence(stress[:, VOIGT] @ self.modal_deformation)

    @cached_property
    def strain(self) -> Floats:
        """The total strain."""
        gradient = self.gradient + self.gradient @ self.gradient.mT / 2 if self.large else self.gradient
        return gradient.reshape(-1, 9) @ TO_STRAIN

    @cached_property
    def stress(self) -> Floats:
        """The stress that does work on `strain`, which under large deflection is the second Piola-Kirchhoff stress."""
        return self.case.stress(self.strain)

    @cached_property
    def true_stress(self) -> Floats:
        """Cauchy's stress."""
        if (deformation := self.deformation) is None:
            return self.stress
        tensor = deformation.mT @ self.stress[:, VOIGT] @ deformation / np.linalg.det(deformation)[:, None, None]
        return floats(tensor.reshape(-1, 9) @ (TO_STRAIN / TO_STRAIN.sum(axis=0)))

    @cached_property
    def strain_energy(self) -> float:
        elastic = self.strain if self.case.thermal_strain is None else self.strain - self.case.thermal_strain
        return float(np.einsum("pi,pi->p", self.stress, elastic) @ self.case.kernel.volume / 2)

    @property
    def imbalance(self) -> Floats:
        """The loads less the internal forces. The supports react what is left."""
        case, kernel = self.case, self.case.kernel
        if self.deformation is None:
            return case.external_forces - kernel.nodal_forces(self.stress)
        flux = (self.stress * kernel.volume[:, None])[:, VOIGT] @ self.deformation
        return case.following_forces(self.displacement) - kernel.divergence(flux)
