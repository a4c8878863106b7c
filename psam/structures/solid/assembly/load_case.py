"""A problem's material law and loads, evaluated on the discretization."""

import dataclasses
import functools
import math
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from psam.base.arrays import Floats, Ints, floats
from psam.errors import InputError
from psam.materials.elasticity import VOIGT
from psam.structures.solid.assembly.discretization import Discretization
from psam.structures.solid.definition.loads import Force, Gravity, Pressure, Spin
from psam.structures.solid.definition.materials import ElasticLaw, MaterialLaw, material_law
from psam.structures.solid.definition.problem import SolidProblem
from psam.structures.solid.definition.supports import across, as_axis, cylindrical_frames


class LoadTerm(NamedTuple):
    """Nodal forces, which are `force(*factors)` and linear in each factor."""

    name: str
    force: Callable[..., Floats]
    factors: tuple[Floats, ...]


def speed_squared(spin: Spin) -> float:
    """In radians per second."""
    return (float(spin.rpm) * math.pi / 30) ** 2


class LoadCase:
    """`rise` is the temperature rise as the problem or the conduction gives it."""

    def __init__(self, discretization: Discretization, problem: SolidProblem, rise: Floats) -> None:
        self.discretization, self.kernel, self.problem, self.rise = discretization, discretization.kernel, problem, rise

    @cached_property
    def materials(self) -> list[MaterialLaw]:
        """Of each section."""
        return [material_law(each.material) for each in self.problem.sections.values() if each.material]

    @cached_property
    def point_rise(self) -> Floats:
        """The temperature rise at each integration point."""
        return self.discretization.at_points(self.rise)

    @cached_property
    def law(self) -> ElasticLaw:
        reference, parts = self.problem.reference_temperature, []
        for points, material in self._sections():
            local = material.elasticity.varies and self.point_rise[points].any()
            parts.append((points, material.stiffness(reference + self.point_rise[points] if local else reference)))
        factors, elements = self.problem.stiffness, self.kernel.topology.element_of_point
        return ElasticLaw(parts, factors[elements] if factors.ndim else np.full(len(elements), factors))

    @cached_property
    def thermal_strain(self) -> Floats | None:
        """At each integration point, or None if there is none."""
        if not any(material.expansion.values.any() for material in self.materials) or not self.point_rise.any():
            return None
        strain = np.empty((len(self.kernel.volume), 6))
        for points, material in self._sections():
            strain[points] = material.thermal_strain(self.problem.reference_temperature, self.point_rise[points])
        return strain

    def density(self, elements: Ints | None = None) -> Floats:
        """By element, and zero outside those that are given."""
        density = np.zeros(len(self.kernel.topology.element_numbers))
        wanted = (
            np.ones(len(density), dtype=bool) if elements is None else np.bincount(elements, minlength=len(density)) > 0
        )
        for (name, section), material in zip(self.problem.sections.items(), self.materials, strict=True):
            if material.density is not None:
                density[section.elements] = material.density.at(self.problem.reference_temperature)
            elif wanted[section.elements].any():
                raise InputError(f'The material "{name}" has no density, which spin, gravity and frequencies need.')
        return density * wanted

    def stress(self, strain: Floats) -> Floats:
        """The stress at each integration point, from the total strain."""
        return self.law.stress(strain if self.thermal_strain is None else strain - self.thermal_strain)

    def elastic_forces(self, displacement: Floats) -> Floats:
        """The stiffness times a displacement, without forming the matrix."""
        return self.kernel.nodal_forces(self.law.stress(self.kernel.strain(displacement)))

    def load_terms(self) -> Iterator[LoadTerm]:
        """The mechanical loads."""
        for name, load in self.problem.loads.items():
            factor = floats(self.problem.factors.get(name, 1.0))
            if isinstance(load, Spin):
                spin = functools.partial(self._body_force, self.discretization.centrifugal[name])
                yield LoadTerm(name, spin, (self.density(load._indices), floats(speed_squared(load))))
            elif isinstance(load, Gravity):
                weight = functools.partial(self._body_force, self.discretization.node_volumes)
                yield LoadTerm(name, weight, (self.density(load._indices), factor * floats(load.value)))
            elif isinstance(load, Pressure):
                yield LoadTerm(name, functools.partial(self._pressure_force, name), (floats(load.value), factor))
            elif isinstance(load, Force):
                yield LoadTerm(name, functools.partial(self._point_force, load), (floats(load.value), factor))

    @cached_property
    def external_forces(self) -> Floats:
        """The nodal forces of the mechanical loads."""
        return sum((term.force(*term.factors) for term in self.load_terms()), np.zeros_like(self.kernel.mesh.points))

    @cached_property
    def is_loaded(self) -> bool:
        loaded = any(all(each.any() for each in term.factors) for term in self.load_terms())
        return loaded or self.thermal_strain is not None or bool(self.discretization.prescribed.any())

    def scaled(self, share: float) -> "LoadCase":
        """The case with a share of every load and of the temperature rise."""
        if share == 1:
            return self
        loads = {
            name: dataclasses.replace(load, rpm=load.rpm * share**0.5) if isinstance(load, Spin) else load
            for name, load in self.problem.loads.items()
        }
        factors = {name: share * self.problem.factors.get(name, 1.0) for name in loads}
        return LoadCase(
            self.discretization, dataclasses.replace(self.problem, loads=loads, factors=factors), share * self.rise
        )

    def following_forces(self, displacement: Floats) -> Floats:
        """`external_forces` on the deformed part: spin acts at the new radius, and pressure along the new normal."""
        return self.external_forces + self.spin_forces(displacement) + self.pressure_forces(displacement)

    def pressure_forces(self, displacement: Floats) -> Floats:
        """What a displacement adds to the forces of the pressures."""
        forces = np.zeros_like(displacement)
        for name, load in self.problem.loads.items():
            if isinstance(load, Pressure) and floats(load.value).any():
                surface = self.discretization.surfaces[name]
                turned = surface.normals_at(self.kernel.mesh.points + displacement) - surface.normals
                pressure = self.problem.factors.get(name, 1.0) * surface.spread(floats(load.value))
                forces += surface.interpolation.T @ (turned * pressure[:, None])
        return forces

    def spin_forces(self, displacement: Floats) -> Floats:
        """What a displacement adds to the centrifugal forces."""
        forces = np.zeros_like(displacement)
        for density, plane in self._spins:
            forces += self.kernel.total(self.kernel.inertia(displacement @ plane), density)
        return forces

    def prestress_terms(self, stress: Floats | None, *, softened: bool = True) -> list[tuple[Any, Floats]]:
        """What stress and spin add to the stiffness, each as a matrix between nodes and one between directions."""
        if stress is None:
            return []
        return [(self.kernel.diffusion(stress[:, VOIGT]), np.eye(3)), *(self._spin_softening if softened else [])]

    def tangent(self, stress: Floats | None = None, deformation: Floats | None = None, *, softened: bool = True) -> Any:
        """The sparse stiffness against small motions about a stress and a deformed shape. Pressure adds none."""
        matrix = self.kernel.stiffness(self.law.roots, deformation)
        for between_nodes, between_directions in self.prestress_terms(stress, softened=softened):
            matrix.data += between_nodes.data[:, None, None] * between_directions
        return matrix

    @cached_property
    def _spins(self) -> list[tuple[Floats, Floats]]:
        """For each spin, the density by element times the speed squared, and the projection onto its plane."""
        spins = [load for load in self.problem.loads.values() if isinstance(load, Spin) and load.rpm]
        return [(speed_squared(each) * self.density(each._indices), across(as_axis(each.axis))) for each in spins]

    @cached_property
    def _spin_softening(self) -> list[tuple[Any, Floats]]:
        return [(self.kernel.mass(density), -plane) for density, plane in self._spins]

    def force_frames(self, load: Force) -> Floats:
        """The directions of a force's components, by node, component and global axis."""
        mesh = self.kernel.mesh
        if load.axis is None:
            return np.broadcast_to(np.eye(3), (len(load._indices), 3, 3))
        return cylindrical_frames(as_axis(load.axis), mesh.points[load._indices], mesh.size)[0]

    def _sections(self) -> Iterator[tuple[Ints | slice, MaterialLaw]]:
        return zip(self.discretization.section_points, self.materials, strict=True)

    def _body_force(self, unit: Floats, density: Floats, acceleration: Floats) -> Floats:
        return self.kernel.total(unit, density) * acceleration

    def _pressure_force(self, name: str, value: Floats, factor: Floats) -> Floats:
        surface = self.discretization.surfaces[name]
        return floats(surface.interpolation.T @ (surface.normals * (factor * surface.spread(value))[:, None]))

    def _point_force(self, load: Force, value: Floats, factor: Floats) -> Floats:
        forces = np.zeros_like(self.kernel.mesh.points)
        np.add.at(forces, load._indices, factor * (value[..., None] * self.force_frames(load)).sum(axis=1))
        return forces
