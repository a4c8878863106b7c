"""The full statement of one analysis of a solid, checked, and the changes that a solve may make to it."""

import dataclasses
import reprlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

import numpy as np

from psam.base import checks
from psam.base.arrays import Floats, floats
from psam.base.tables import Table, described
from psam.errors import InputError
from psam.materials.elasticity import TemperatureDependent
from psam.structures.loads import evaluate_at
from psam.structures.solid.definition.loads import (
    Distributed,
    Gravity,
    ScaledLoad,
    SolidLoad,
    Spin,
    ThermalLoad,
    checked_values,
)
from psam.structures.solid.definition.materials import (
    MaterialLaw,
    Section,
    checked_material,
    conductivity_table,
    material_law,
    with_changes,
)
from psam.structures.solid.definition.supports import Cyclic, Support, across, as_axis, radius_vectors
from psam.structures.solid.geometry.mesh import SolidMesh

Prestress: TypeAlias = bool | Literal["deformed"]
#: Past this ratio of stiffness between elements, rounding error spoils the answer.
MAX_CONTRAST = 1e6
#: What `analysis_settings` takes.
SETTINGS = ("modes", "prestress", "nodal_diameters", "large_deflection")


@dataclass(frozen=True, kw_only=True, eq=False)
class SolidProblem:
    """It holds only numbers and arrays, so it can be pickled, and no later change by the user reaches it."""

    mesh: SolidMesh
    sections: Mapping[str, Section]
    supports: tuple[Support, ...]
    loads: Mapping[str, SolidLoad]
    reference_temperature: float
    #: One number, or an array by node or by element. None where it comes from conduction.
    temperature_rise: Floats | None
    #: The factor on the stiffness: one number, or an array by element.
    stiffness: Floats = field(default_factory=lambda: np.ones(()))
    #: The factors on loads, by name.
    factors: Mapping[str, float] = field(default_factory=dict)
    #: The frequencies that were asked for.
    modes: int | None = None
    prestress: Prestress = True
    nodal_diameters: tuple[int, ...] | None = None
    large_deflection: bool = False
    copies: int | None = None
    field_points: int | None = None

    def __post_init__(self) -> None:
        if self.temperature_rise is None:
            for name, section in self.sections.items():
                if section.conductivity is None:
                    raise InputError(f'The part has thermal loads, but the material "{name}" has no conductivity.')
        if self.cyclic is None and self.nodal_diameters is not None:
            raise InputError("nodal_diameters is only for a part with cyclic symmetry.")
        if self.copies is not None and self.copies % self.sectors:
            raise InputError(f"copies counts the sectors too, so it must be a multiple of {self.sectors}.")
        if self.cyclic is not None:
            self._check_symmetry(self.cyclic)

    @property
    def cyclic(self) -> Cyclic | None:
        return next((each for each in self.supports if isinstance(each, Cyclic)), None)

    @property
    def sectors(self) -> int:
        return self.cyclic.sectors if self.cyclic else 1

    @property
    def is_mirrored(self) -> bool:
        """Whether the part has more copies of the mesh than it has sectors."""
        return (self.copies or 0) > self.sectors

    @property
    def is_elastic(self) -> bool:
        """Whether it has materials, and so more than conduction to solve."""
        return all(section.material is not None for section in self.sections.values())

    def description(self, title: str) -> Table:
        topology = self.mesh.topology
        rows: dict[str, object] = {"nodes": len(topology.node_numbers), "sectors": self.cyclic and self.sectors}
        rows |= {f"{kind} elements": len(nodes) for kind, nodes in topology.cells.items()}
        rows |= {
            name: each.material for name, each in self.sections.items() if not isinstance(each.material, MaterialLaw)
        }
        for name, load in self.loads.items():
            rows |= {f"{name}.{key}": extent(getattr(load, key)) for key in load._values}
        return described(title, **rows)

    def _check_symmetry(self, cyclic: Cyclic) -> None:
        axis = as_axis(cyclic.axis)
        if max(self.nodal_diameters or (0,)) > cyclic.sectors // 2:
            raise InputError(f"With {cyclic.sectors} sectors, nodal_diameters go up to {cyclic.sectors // 2}.")
        for name, load in self.loads.items():
            if not isinstance(load, Spin | Gravity):
                continue
            vector = floats(load.value if isinstance(load, Gravity) else as_axis(load.axis).direction)
            offset = radius_vectors(axis, floats(as_axis(load.axis).point)) if isinstance(load, Spin) else np.zeros(3)
            # Decks often hold only six digits.
            if (
                np.linalg.norm(vector @ across(axis)) > 1e-5 * np.linalg.norm(vector)
                or np.linalg.norm(offset) > 1e-5 * self.mesh.size
            ):
                raise InputError(
                    f'The load "{name}" does not follow the axis of cyclic symmetry, so one sector cannot carry it.'
                )

    def changed(
        self,
        *,
        material: Any = None,
        conductivity: Any = None,
        rpm: float | None = None,
        stiffness: Distributed = 1.0,
        temperature_rise: Distributed | None = None,
        loads: Mapping[str, Any] | None = None,
        load_factor: float | Mapping[str, float] = 1.0,
        **settings: Any,
    ) -> "SolidProblem":
        """The problem with the arguments of `Solid.solve`."""
        if material is not None and not self.is_elastic:
            raise InputError("The part has no material of its own to change. Give it one with replace(material=...).")
        sections = with_changes(self.sections, "material", material, checked_material)
        changes = {
            name: _values_of(name, self.loads, each) for name, each in checks.named("loads", loads or {}).items()
        }
        if rpm is not None:
            changes |= {name: {"rpm": rpm} for name in self._spins()}
        new_loads = dict(self.loads)
        for name, values in changes.items():
            with checks.located(f'loads["{name}"]'):
                new_loads[name] = dataclasses.replace(self.loads[name], **values)._resolved(self.mesh)
        rise = self.temperature_rise if temperature_rise is None else checked_rise(self.mesh, temperature_rise)
        if rise is not None and (
            conductivity is not None or any(isinstance(self.loads[name], ThermalLoad) for name in changes)
        ):
            raise InputError(
                "conductivity and thermal loads have no effect here, since the temperature is not from conduction."
            )
        return dataclasses.replace(
            self,
            sections=with_changes(sections, "conductivity", conductivity, conductivity_table),
            loads=new_loads,
            temperature_rise=rise,
            stiffness=_checked_stiffness(self.mesh, stiffness),
            factors=self._factors(load_factor),
            **settings,
        )

    def _spins(self) -> list[str]:
        speeds = {name: float(load.rpm) for name, load in self.loads.items() if isinstance(load, Spin)}
        if not speeds:
            raise InputError("rpm needs an axis, but the part has no Spin among its loads, or CENTRIF in its deck.")
        if len(set(speeds.values())) > 1:
            raise InputError(f"The part has several speeds, so change them by name with loads: {', '.join(speeds)}.")
        return list(speeds)

    def _factors(self, given: float | Mapping[str, float]) -> dict[str, float]:
        names = [name for name, load in self.loads.items() if isinstance(load, ScaledLoad)]
        if isinstance(given, Mapping):
            return {
                checks.choice("A name in load_factor", name, names): checks.number(f'load_factor["{name}"]', each)
                for name, each in given.items()
            }
        if checks.number("load_factor", given) != 1 and not names:
            raise InputError("load_factor multiplies pressures, forces and gravity, and the part has none of them.")
        return dict.fromkeys(names, float(given))


def extent(values: Floats) -> float | tuple[float, float]:
    """The one value of an array, or its range."""
    least, greatest = float(values.min()), float(values.max())
    return least if least == greatest else (least, greatest)


def analysis_settings(modes: Any, prestress: Any, nodal_diameters: Any, large_deflection: Any) -> dict[str, Any]:
    """Those of the arguments that were given, checked."""
    settings: dict[str, Any] = {}
    if modes is not None:
        settings["modes"] = checks.count("modes", modes, most=200)
    if prestress is not None:
        settings["prestress"] = prestress if prestress == "deformed" else checks.flag("prestress", prestress)
    if nodal_diameters is not None:
        given = checks.numbers_in("nodal_diameters", nodal_diameters)
        settings["nodal_diameters"] = tuple(
            sorted({checks.count("Each nodal diameter", each, least=0) for each in given})
        )
    if large_deflection is not None:
        settings["large_deflection"] = checks.flag("large_deflection", large_deflection)
    return settings


def check_needs_no_reference(sections: Mapping[str, Section], conducts: bool) -> None:
    """Refuse to assume a stress-free temperature where it would change the answer."""
    for section in sections.values():
        if isinstance(section.material, TemperatureDependent) or (
            conducts and section.material and material_law(section.material).expansion.values.any()
        ):
            raise InputError("Give the Solid a reference_temperature, at which the part is free of stress.")


def replaced_materials(problem: SolidProblem, material: Any) -> Any:
    """The sections with other materials and the same conductivities, unless the materials name other sets."""
    names = {name.casefold() for name in problem.sections}
    if isinstance(material, Mapping) and not {str(name).casefold() for name in material} <= names:
        return material
    given = material if isinstance(material, Mapping) else dict.fromkeys(problem.sections, material)
    return with_changes(problem.sections, "material", given, lambda each: each and checked_material(each))


def checked_rise(mesh: SolidMesh, given: Distributed) -> Floats:
    if callable(given):
        rise = np.zeros(len(mesh.points))
        rise[mesh.topology.attached] = evaluate_at("temperature_rise", given, mesh.points[mesh.topology.attached])
        return rise
    shapes = {mesh.topology.element_numbers.shape: "by element", mesh.topology.node_numbers.shape: "by node"}
    return checked_values("temperature_rise", given, shapes)


def checked_sections(mesh: SolidMesh, material: Any, conductivity: Any) -> dict[str, Section]:
    """The sections, from one material or from a dict of them by the names of sets of elements."""
    sections = {}
    if not isinstance(material, Mapping):
        places = list(conductivity) if material is None and isinstance(conductivity, Mapping) else [None]
        material = dict.fromkeys(places, material)
    for name, each in material.items():
        with checks.located(f'material["{name}"]' if name else "material"):
            known = isinstance(each, Section)
            sections[name or "material"] = (
                each if known else Section(mesh.elements(name), None if each is None else checked_material(each))
            )
    numbers = mesh.topology.element_numbers
    counts = np.bincount(
        np.concatenate([np.zeros(0, dtype=int), *(each.elements for each in sections.values())]), minlength=len(numbers)
    )
    if (wrong := counts != 1).any():
        raise InputError(f"Element {numbers[wrong.argmax()]} has {counts[wrong.argmax()]} materials, and needs one.")
    if conductivity is not None and not isinstance(conductivity, Mapping):
        conductivity = dict.fromkeys(sections, conductivity)
    return with_changes(sections, "conductivity", conductivity, conductivity_table)


def checked_supports(mesh: SolidMesh, supports: Sequence[Support]) -> tuple[Support, ...]:
    resolved = []
    for number, support in enumerate(checks.listed("supports", supports)):
        with checks.located(f"supports[{number}]"):
            if not isinstance(support, Support):
                raise InputError(f"a support is Fixed, Equation or Cyclic, not {reprlib.repr(support)}.")
            resolved.append(support._resolved(mesh))
    if sum(isinstance(each, Cyclic) for each in resolved) > 1:
        raise InputError("supports may hold only one Cyclic. Put all the faces of each cut in one set.")
    return tuple(resolved)


def checked_loads(mesh: SolidMesh, loads: Sequence[SolidLoad] | Mapping[str, SolidLoad]) -> dict[str, SolidLoad]:
    """By name. In a list, a load is named for its kind: "pressure", "pressure 2" and so on."""
    resolved: dict[str, SolidLoad] = {}
    for key, load in loads.items() if isinstance(loads, Mapping) else enumerate(checks.listed("loads", loads)):
        with checks.located(f'loads["{key}"]' if isinstance(key, str) else f"loads[{key}]"):
            if not isinstance(load, SolidLoad):
                raise InputError(f"{reprlib.repr(load)} is not a load of psam.structures, such as Pressure or Spin.")
            resolved[key if isinstance(key, str) else unused_name(load._name, resolved)] = load._resolved(mesh)
    return resolved


def unused_name(name: str, taken: Mapping[str, Any]) -> str:
    names = (name, *(f"{name} {number}" for number in range(2, len(taken) + 2)))
    return next(each for each in names if each not in taken)


def _values_of(name: str, loads: Mapping[str, SolidLoad], given: Any) -> Mapping[str, Any]:
    """The new values of a load, by the names of its fields."""
    fields = loads[checks.choice("A name in loads", name, loads)]._values
    if isinstance(given, Mapping):
        return {checks.choice(f'A key of loads["{name}"]', key, fields): value for key, value in given.items()}
    if len(fields) > 1:
        raise InputError(f'loads["{name}"] must be a dict, with any of the keys {" and ".join(fields)}.')
    return {fields[0]: given}


def _checked_stiffness(mesh: SolidMesh, given: Distributed) -> Floats:
    numbers = mesh.topology.element_numbers
    if callable(given):
        given = evaluate_at("stiffness", given, mesh.centres)
    factors = checked_values("stiffness", given, {numbers.shape: "by element"})
    if (wrong := (factors <= 0) | (factors < factors.max() / MAX_CONTRAST)).any():
        raise InputError(
            f"stiffness must be positive and at least {1 / MAX_CONTRAST:g} of its greatest value, "
            f"but is {factors.flat[wrong.argmax()]:g} in element {numbers[wrong.argmax()]}. "
            "For an element that has failed, give a small fraction such as 0.01."
        )
    return factors
