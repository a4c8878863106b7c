"""The derivatives of one result by everything that a solve can change, from one more substitution.

A result Q depends on the stress s = C (B u - thermal strain), and u solves B'V s = f. With g = dQ/ds, the adjoint a
solves K a = dQ/du + B'C g. A change of the inputs then moves Q by (g - V B a) . ds + a . df, where ds is the change of
stress at a fixed displacement (Haftka and Gürdal, 1992, Elements of Structural Optimization, chapter 7).
"""

import dataclasses
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from psam.base.arrays import Floats, floats
from psam.errors import InputError
from psam.materials.elasticity import Cubic, Isotropic, Orthotropic
from psam.structures.solid.assembly.equilibrium import Equilibrium
from psam.structures.solid.assembly.load_case import LoadCase, speed_squared
from psam.structures.solid.definition.loads import Force, Gravity, Pressure, ScaledLoad, Spin
from psam.structures.solid.definition.materials import material_law
from psam.structures.solid.definition.supports import as_axis, radius_vectors
from psam.structures.solid.solvers.sample import SampleSolver

#: Only the material law is differenced. It is nearly linear, so these steps leave errors near 1e-9:
#: the first is relative to a constant, and the second is in degrees.
_RELATIVE_STEP, _TEMPERATURE_STEP = 1e-5, 1e-2


@dataclass(frozen=True, kw_only=True, eq=False)
class PartialDerivatives:
    """Those of a result by what it depends on directly."""

    #: By the stress at each integration point, by the displacement, and by the temperature rise as it was given.
    stress: Floats | None = None
    displacement: Floats | None = None
    rise: Floats | float = 0.0
    #: By each element's density; and for each spin, by each element's density times the speed squared.
    density: Floats | float = 0.0
    spin: dict[str, Floats] = field(default_factory=dict)
    #: Strains e at the integration points, each of which adds the integral of e . dC . e.
    strains: tuple[Floats, ...] = ()


class Adjoint:
    """The total derivatives of a result of linear statics."""

    def __init__(self, solver: SampleSolver, state: Equilibrium, partial: PartialDerivatives) -> None:
        self._solver, self._state, self._partial = solver, state, partial
        self._case, self._kernel, self._problem = state.case, state.case.kernel, state.case.problem
        by_stress = np.zeros_like(state.stress) if partial.stress is None else partial.stress
        forces = self._kernel.nodal_forces(self._case.law.stress(by_stress) / self._kernel.volume[:, None])
        forces += 0.0 if partial.displacement is None else partial.displacement
        self._adjoint = solver.statics.response(self._case, forces) if forces.any() else forces
        self._by_stress = by_stress - self._kernel.volume[:, None] * self._kernel.strain(self._adjoint)

    def derivatives(self) -> dict[str, Any]:
        """By the names of the arguments of `Solid.solve`, of the materials' constants and of the loads."""
        factors, elements = self._problem.stiffness, self._kernel.topology.element_of_point
        work = self._work(self._case)
        found = {"stiffness": (np.bincount(elements, work) if factors.ndim else work.sum()) / factors}
        found |= dict(self._by_constants()) | dict(self._by_settings())
        thermal = thermal_derivatives(self._solver, self._case, self._by_rise())
        if clashes := (found.keys() | {"temperature_rise"}) & self._problem.loads.keys():
            raise InputError(f'A load is called "{clashes.pop()}", as another derivative is. Give it another name.')
        return found | thermal | {name: factor * each for name, (factor, each) in self._by_loads.items()}

    def _work(self, case: LoadCase) -> Floats:
        """At each point, the part of the result that changes with the material law."""
        work = np.einsum("pi,pi->p", self._by_stress, case.stress(self._state.strain))
        for strain in self._partial.strains:
            work += self._kernel.volume * np.einsum("pi,pi->p", strain, case.law.stress(strain))
        return floats(work)

    def _by_rise(self) -> Floats:
        discretization, rise = self._case.discretization, self._case.rise
        hot, cold = (LoadCase(discretization, self._problem, rise + sign * _TEMPERATURE_STEP) for sign in (1, -1))
        by_point = (self._work(hot) - self._work(cold)) / (2 * _TEMPERATURE_STEP)
        return floats(discretization.from_points(by_point, rise) + self._partial.rise)

    def _by_constants(self) -> Iterator[tuple[str, Any]]:
        sections, scale = self._problem.sections, self._case.law.scale[:, None]
        for (name, section), points in zip(sections.items(), self._case.discretization.section_points, strict=True):
            if not isinstance(section.material, Isotropic | Cubic | Orthotropic):
                continue
            weights, volume = (scale * self._by_stress)[points], (scale * self._kernel.volume[:, None])[points]
            by_stiffness = weights.T @ self._state.strain[points]
            by_stiffness += sum((volume * each[points]).T @ each[points] for each in self._partial.strains)
            found = dict(_by_fields(section.material, by_stiffness, -self._case.point_rise[points] @ weights))
            found["density"] = self._by_density[section.elements].sum()
            yield from ((f"{name}.{key}" if len(sections) > 1 else key, each) for key, each in found.items())

    def _by_settings(self) -> Iterator[tuple[str, Any]]:
        loads, by_loads = self._problem.loads, self._by_loads
        if spins := [by_loads[name][1] for name, load in loads.items() if isinstance(load, Spin)]:
            yield "rpm", sum(spins)
        scaled = {name: load for name, load in loads.items() if isinstance(load, ScaledLoad)}
        by_factor = {name: np.sum(by_loads[name][1] * floats(load.value)) for name, load in scaled.items()}
        if by_factor:
            yield "load_factor", sum(by_factor.values())
            yield from ((f"load_factor.{name}", each) for name, each in by_factor.items())

    @cached_property
    def _by_loads(self) -> dict[str, tuple[float, Any]]:
        """For each mechanical load, its factor, and the derivative by its value at a factor of 1."""
        found: dict[str, Any] = {}
        for name, load in self._problem.loads.items():
            if isinstance(load, Spin):
                by_speed_squared = self._case.density(load._indices) @ self._by_spin[name]
                found[name] = by_speed_squared * 2 * load.rpm * (math.pi / 30) ** 2
            elif isinstance(load, Gravity):
                masses = self._kernel.total(self._case.discretization.node_volumes, self._case.density(load._indices))
                found[name] = masses[:, 0] @ self._adjoint
            elif isinstance(load, Pressure):
                surface = self._case.discretization.surfaces[name]
                by_point = (surface.normals * (surface.interpolation @ self._adjoint)).sum(axis=1)
                found[name] = surface.collect(by_point, floats(load.value))
            elif isinstance(load, Force):
                by_node = (self._case.force_frames(load) @ self._adjoint[load._indices, :, None])[..., 0]
                found[name] = by_node if np.ndim(load.value) == 2 else by_node.sum(axis=0)
        return {name: (self._problem.factors.get(name, 1.0), each) for name, each in found.items()}

    @cached_property
    def _by_spin(self) -> dict[str, Floats]:
        """For each spin, the derivative by each element's density times the speed squared."""
        found = {}
        for name, load in self._problem.loads.items():
            if isinstance(load, Spin):
                radii = radius_vectors(as_axis(load.axis), self._kernel.mesh.points)
                found[name] = self._kernel.mass_products(radii, self._adjoint) + self._partial.spin.get(name, 0.0)
        return found

    @cached_property
    def _by_density(self) -> Floats:
        total = np.zeros(len(self._kernel.topology.element_numbers)) + self._partial.density
        for name, load in self._problem.loads.items():
            if isinstance(load, Spin):
                total[load._indices] += speed_squared(load) * self._by_spin[name][load._indices]
            elif isinstance(load, Gravity):
                pull = np.broadcast_to(self._problem.factors.get(name, 1.0) * floats(load.value), self._adjoint.shape)
                total[load._indices] += self._kernel.mass_products(pull, self._adjoint)[load._indices]
        return total


def _by_fields(material: Any, by_stiffness: Floats, by_thermal_stress: Floats) -> Iterator[tuple[str, Floats]]:
    """The derivatives by a material's constants, from those by its stiffness and by its stress for each degree."""

    def result(key: str, value: Floats) -> float:
        law = material_law(dataclasses.replace(material, **{key: value.tolist()}))
        stiffness = law.stiffness(0.0)
        return float(np.vdot(stiffness, by_stiffness) + by_thermal_stress @ stiffness @ law.expansion.values[0])

    for key, value in dataclasses.asdict(material).items():
        if value is not None and key != "density":
            size = 1.0 if key == "angles" or "nu" in key else np.abs(value).max() or 1.0
            steps = _RELATIVE_STEP * size * np.eye(np.size(value)).reshape(-1, *np.shape(value))
            changes = [result(key, value + step) - result(key, value - step) for step in steps]
            yield key, np.reshape(changes, np.shape(value)) / (2 * _RELATIVE_STEP * size)


def thermal_derivatives(solver: SampleSolver, case: LoadCase, by_rise: Floats) -> dict[str, Any]:
    """The derivative by the temperature rise, and where that comes from conduction, by all that sets it."""
    found, problem = {"temperature_rise": by_rise}, case.problem
    if problem.temperature_rise is not None:
        return found
    found |= solver.conduction.load_derivatives(problem, problem.reference_temperature + case.rise, by_rise)
    by_logarithm = found.pop("conductivity")
    for (name, section), points in zip(problem.sections.items(), case.discretization.section_points, strict=True):
        if section.conductivity is not None and len(section.conductivity.values) == 1:
            prefix = f"{name}." if len(problem.sections) > 1 else ""
            found[f"{prefix}conductivity"] = by_logarithm[points].sum() / section.conductivity.values[0]
    return found
