"""Reasons to doubt a solid's solution."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from psam.materials.elasticity import VOIGT
from psam.structures.solid.assembly.equilibrium import Equilibrium
from psam.structures.solid.assembly.load_case import LoadCase
from psam.structures.solid.assembly.recovery import von_mises
from psam.structures.solid.definition.loads import Gravity, Pressure, Spin
from psam.structures.solid.solvers.sample import SampleSolver
from psam.structures.solid.solvers.vibration import NaturalModes

#: A slope at which small-deflection theory overstates a cantilever's deflection by about 1%.
_LARGE_SLOPE = 0.15
#: No structural metal is elastic at this strain, and linear theory is 5% wrong there.
_LARGE_STRAIN = 0.05
#: The change that the deformed shape may make to the largest displacement. Design codes for frames ask for a second-
#: order analysis from 0.1 to 0.33 (EN 1993-1-1, 5.2). A smaller change is noted in the solution's table.
_SECOND_ORDER = 0.2
#: Zienkiewicz and Zhu's estimate, as a fraction of the stress. Past it, a cantilever of linear elements is about 10%
#: stiff.
_ROUGH_STRESS = 0.3
#: Poisson's ratio at which the bulk modulus is 16 times the shear modulus. That of a metal is 2 to 5 times.
_INCOMPRESSIBLE = 0.47
#: The change of density that may be left out: the 0.2% to which displacements are verified against CalculiX.
_DENSITY_CHANGE = 0.002
#: The change of a frequency that may be left out: the 0.5% to which frequencies are verified against CalculiX.
_FREQUENCY_CHANGE = 0.005


def outside_tables(case: LoadCase) -> Iterator[str]:
    """Temperatures at which a property is not known."""
    problem = case.problem
    for (name, section), points in zip(problem.sections.items(), case.discretization.section_points, strict=True):
        tables = {"conductivity": section.conductivity if problem.temperature_rise is None else None}
        if problem.is_elastic:
            law = case.materials[list(problem.sections).index(name)]
            tables |= {"stiffness": law.elasticity, "expansion": law.expansion}
        for what, table in tables.items():
            if table is None or not table.varies:
                continue
            temperature, (low, high) = (
                problem.reference_temperature + case.point_rise[points],
                table.temperatures[[0, -1]],
            )
            if max(low - temperature.min(), temperature.max() - high) > 0.01 * (high - low):
                yield (
                    f'The temperature of "{name}" leaves its table of {what}, {low:g} to {high:g}. '
                    "The end values were used."
                )


def heated_density(case: LoadCase) -> Iterator[str]:
    """Heating keeps the mass, so a table of density is read at the reference temperature. CalculiX reads it hot."""
    problem = case.problem
    has_mass = problem.modes or any(isinstance(load, Spin | Gravity) for load in problem.loads.values())
    if not (problem.is_elastic and has_mass):
        return
    reference = problem.reference_temperature
    for name, material, points in zip(
        problem.sections, case.materials, case.discretization.section_points, strict=True
    ):
        if material.density is not None and material.density.varies:
            ratios = material.density.at(reference + case.point_rise[points]) / material.density.at(reference)
            if np.abs(ratios - 1).max() > _DENSITY_CHANGE:
                yield (
                    f'The density of "{name}" is that at the reference temperature, {reference:g}, since heating '
                    "keeps the mass. CalculiX reads the table at the part's temperature, so its results differ."
                )


def following_pressure(case: LoadCase, modes: NaturalModes) -> Iterator[str]:
    """The modes leave out the stiffness of a pressure that turns with the surface. Rayleigh's quotient estimates it."""
    if not any(isinstance(load, Pressure) for load in case.problem.loads.values()):
        return
    density = case.density()
    for frequency, shape in zip(modes.frequencies, modes.shapes, strict=True):
        parts = [each for each in (shape.real, shape.imag) if each.any()]
        # The forces are quadratic in the displacement, so a central difference of any size is exact.
        work = sum(np.vdot(each, case.pressure_forces(each) - case.pressure_forces(-each)) / 2 for each in parts)
        mass = sum(density @ case.kernel.mass_products(each, each) for each in parts)
        if frequency and abs(work) / 2 > _FREQUENCY_CHANGE * mass * (2 * np.pi * frequency) ** 2:
            yield (
                "The frequencies leave out the stiffness of a pressure that turns with the surface, as a fluid's does. "
                f"That would change one by over {_FREQUENCY_CHANGE:.1%}, and can cancel all that the pressure's stress "
                "does. To include it, run the part in CalculiX, with psam.CalculiX."
            )
            return


def locking(case: LoadCase) -> Iterator[str]:
    """Linear elements cannot deform at a constant volume."""
    if case.problem.is_elastic and any(block.kind.is_linear for block in case.kernel.blocks):
        tables = [each.elasticity.values for each in case.materials]
        if any(each.ndim == 2 and each[:, 1].max() > _INCOMPRESSIBLE for each in tables):
            yield (
                f"With nu over {_INCOMPRESSIBLE}, linear elements are too stiff and their pressure is wrong. "
                "Use C3D20R."
            )


def large_rotation(state: Equilibrium) -> Iterator[str]:
    if not state.large and (slope := np.abs(state.gradient - state.gradient.mT).max() / 2) > _LARGE_SLOPE:
        yield f"The part turns by {slope:.2g} radians, too far for linear theory. Give large_deflection=True."


def large_motion(state: Equilibrium) -> Iterator[str]:
    if np.abs(state.gradient).max() < _LARGE_STRAIN:
        return
    yield from large_rotation(state)
    if np.abs(state.strain[:, :3]).max() > _LARGE_STRAIN:
        yield (
            f"The strain exceeds {_LARGE_STRAIN:.0%}, which no metal takes elastically. "
            "Check the units of E and the loads."
        )


class TheoryErrors(NamedTuple):
    """Estimates, each as a fraction of the result."""

    #: The change that stress stiffening and spin softening would make to the displacement.
    second_order: float
    #: The error of the stress in a mesh of linear elements.
    roughness: float

    def cautions(self) -> Iterator[str]:
        if self.second_order > _SECOND_ORDER:
            yield (
                f"The deformed shape changes the displacement by over {_SECOND_ORDER:.0%}, "
                "as when spin stiffens a thin blade "
                "or a strut nears buckling. Linear statics leaves that out. Give large_deflection=True."
            )
        if self.roughness > _ROUGH_STRESS:
            yield (
                f"The stress jumps between elements by over {_ROUGH_STRESS:.0%} of its size, "
                "so the mesh is too coarse, and "
                "linear elements may be far too stiff in bending. Use quadratic elements, or compare with refined()."
            )


class TheoryCheck:
    """Whether linear theory and the mesh suit the part.

    Both checks cost more than a sample does. So they are made once, on the nominal part, and serve every sample that
    is deformed much as that is.
    """

    def __init__(self, solver: SampleSolver) -> None:
        self._solver = solver

    def measures(self, state: Equilibrium | None) -> TheoryErrors:
        if state is None or not state.displacement.any():
            return TheoryErrors(0.0, 0.0)
        nominal, own = self._solver.nominal_state.displacement, state.displacement
        if abs(overlap := np.vdot(nominal, own)) > 0.9 * np.linalg.norm(nominal) * np.linalg.norm(own):
            second_order, roughness = self._nominal
            second_order *= abs(overlap) / np.vdot(nominal, nominal)
        else:
            second_order, roughness = self._measures(state)
        return TheoryErrors(0.0 if state.large else float(second_order), roughness)

    @cached_property
    def _nominal(self) -> tuple[float, float]:
        return self._measures(self._solver.nominal_state)

    def _measures(self, state: Equilibrium) -> tuple[float, float]:
        case, kernel, statics = state.case, state.case.kernel, self._solver.statics
        flux = (state.stress * kernel.volume[:, None])[:, VOIGT] @ state.gradient
        forces = case.spin_forces(state.displacement) - kernel.divergence(flux)
        second_order = np.abs(statics.response(case, forces)).max() / np.abs(state.displacement).max()
        if not any(block.kind.is_linear for block in kernel.blocks):
            return float(second_order), 0.0
        jump = case.discretization.recovery.smoothed(state.stress) - state.stress
        # A free expansion leaves only rounding error for a stress.
        floor = 1e-6 * np.abs(case.law.stress(state.strain)).max()
        error, size = (kernel.volume @ each**2 for each in (von_mises(jump), von_mises(state.stress) + floor))
        return float(second_order), float(np.sqrt(error / size)) if size else 0.0
