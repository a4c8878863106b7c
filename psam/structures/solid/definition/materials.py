"""The materials of a solid: tables over temperature, and the elastic law at every integration point."""

import dataclasses
import reprlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from psam.base import checks
from psam.base.arrays import Floats, Ints, checked_floats, floats
from psam.errors import InputError
from psam.materials.elasticity import Cubic, Isotropic, Orthotropic, TemperatureDependent

#: A unit normal strain or stress in every direction.
IDENTITY = np.array([1.0, 1.0, 1.0, 0.0, 0.0, 0.0])
#: An isotropic stiffness is Lame's first constant times the one, plus the shear modulus times the other.
VOLUMETRIC, SHEAR = np.outer(IDENTITY, IDENTITY), np.diag(1 + IDENTITY)


@dataclass(frozen=True, eq=False)
class PropertyTable:
    """A property at some temperatures. It is linear between them and constant beyond them."""

    temperatures: Floats
    #: With the temperatures along the first axis.
    values: Floats

    @classmethod
    def constant(cls, value: Any) -> "PropertyTable":
        return cls(np.zeros(1), floats(value)[None])

    @property
    def varies(self) -> bool:
        return len(self.values) > 1 and bool((self.values != self.values[0]).any())

    def at(self, temperature: Floats | float) -> Floats:
        """The property at each temperature, or just once if it does not vary."""
        if not self.varies:
            return floats(self.values[0])
        weights = [np.interp(temperature, self.temperatures, unit) for unit in np.eye(len(self.values))]
        return floats(np.tensordot(np.stack(weights, axis=-1), self.values, axes=1))


@dataclass(frozen=True, kw_only=True, eq=False)
class MaterialLaw:
    """Any material as tables, in the part's axes."""

    #: E and nu, or else the 6 x 6 stiffness.
    elasticity: PropertyTable
    #: The secant coefficients of thermal strain, in Voigt's order, measured from `expansion_from`.
    expansion: PropertyTable
    expansion_from: float = 0.0
    density: PropertyTable | None = None

    def stiffness(self, temperature: Floats | float) -> Floats:
        constants = self.elasticity.at(temperature)
        if self.elasticity.values.ndim == 3:
            return constants
        E, nu = np.moveaxis(constants, -1, 0)
        lame = np.stack([E * nu / ((1 + nu) * (1 - 2 * nu)), E / (2 * (1 + nu))], axis=-1)
        return floats(np.tensordot(lame, np.array([VOLUMETRIC, SHEAR]), axes=1))

    def thermal_strain(self, reference: float, rise: Floats) -> Floats:
        """The free strain at each rise above the stress-free temperature."""
        hot, cold = self.expansion.at(reference + rise), self.expansion.at(reference)
        return floats(hot * rise[:, None] + (hot - cold) * (reference - self.expansion_from))


Material: TypeAlias = Isotropic | Cubic | Orthotropic | TemperatureDependent
#: One number, or pairs of temperature and value.
Conductivity: TypeAlias = float | Sequence[Sequence[float]]


@dataclass(frozen=True, eq=False)
class Section:
    """Some elements, and what they are made of."""

    elements: Ints
    material: Material | MaterialLaw | None = None
    conductivity: PropertyTable | None = None


def checked_material(material: object) -> Material | MaterialLaw:
    if not isinstance(material, Isotropic | Cubic | Orthotropic | TemperatureDependent | MaterialLaw):
        raise InputError(
            "A solid's material must be Isotropic, Cubic, Orthotropic or TemperatureDependent, "
            f"not {reprlib.repr(material)}."
        )
    return material


def material_law(material: Material | MaterialLaw) -> MaterialLaw:
    if isinstance(material, MaterialLaw):
        return material
    table = dict(material.materials) if isinstance(material, TemperatureDependent) else {0.0: material}
    temperatures, rows = floats(list(table)), list(table.values())
    elasticity = [(each.E, each.nu) if isinstance(each, Isotropic) else each.stiffness for each in rows]
    return MaterialLaw(
        elasticity=PropertyTable(temperatures, floats(elasticity)),
        expansion=PropertyTable(temperatures, floats([_expansion(each) for each in rows])),
        expansion_from=getattr(material, "expansion_from", None) or 0.0,
        density=PropertyTable(temperatures, floats([each.density for each in rows])),
    )


def rotated_expansion(coefficients: Any, rotation: Floats) -> Floats:
    """The thermal strain for each degree in the part's axes, from the coefficients along a material's own."""
    tensor = rotation * floats(coefficients) @ rotation.T
    return floats(tensor[[0, 1, 2, 1, 0, 0], [0, 1, 2, 2, 2, 1]] * (2 - IDENTITY))


def _expansion(material: Isotropic | Cubic | Orthotropic) -> Floats:
    if not isinstance(material, Orthotropic) or np.ndim(material.expansion) == 0:
        return floats(floats(material.expansion) * IDENTITY)
    if np.size(material.expansion) != 3:
        raise InputError("An orthotropic solid needs one coefficient of expansion, or three.")
    return rotated_expansion(material.expansion, material.rotation)


def conductivity_table(given: Conductivity) -> PropertyTable:
    rows = checked_floats("conductivity", given)
    if rows.ndim == 0:
        return PropertyTable.constant(checks.positive("conductivity", given))
    if (
        rows.shape[1:] != (2,)
        or not np.isfinite(rows).all()
        or (rows[:, 1] <= 0).any()
        or (np.diff(rows[:, 0]) <= 0).any()
    ):
        raise InputError(
            "conductivity must be a positive number, or pairs of temperature and conductivity in order of temperature, "
            f"not {reprlib.repr(given)}."
        )
    return PropertyTable(*rows.T.copy())


def with_changes(sections: Mapping[str, Section], key: str, given: Any, check: Any) -> dict[str, Section]:
    """The sections with another material or conductivity, which is one for the only section, or some by name."""
    changed = dict(sections)
    if given is None:
        return changed
    if not isinstance(given, Mapping) and len(sections) > 1:
        raise InputError(f"The part has several materials, so give {key} as a dict by name: {', '.join(sections)}.")
    by_case = {name.casefold(): name for name in sections}
    for name, value in (given if isinstance(given, Mapping) else dict.fromkeys(sections, given)).items():
        name = checks.choice(f"A name in {key}", by_case.get(str(name).casefold(), name), sections)
        changed[name] = dataclasses.replace(changed[name], **{key: check(value)})
    return changed


@dataclass(frozen=True, eq=False)
class ElasticLaw:
    """The stiffness at every integration point."""

    #: For each section, its points, and one 6 x 6 stiffness for all of them or one for each.
    parts: list[tuple[Ints | slice, Floats]]
    #: A factor on the stiffness at each point.
    scale: Floats

    def stress(self, strain: Floats) -> Floats:
        stress = np.empty_like(strain)
        for points, stiffness in self.parts:
            part = strain[points]
            stress[points] = part @ stiffness if stiffness.ndim == 2 else np.einsum("pij,pj->pi", stiffness, part)
        stress *= self.scale[:, None]
        return stress

    @property
    def magnitude(self) -> Floats:
        """The trace of the stiffness at each point, by which two laws can be compared."""
        traces = np.empty_like(self.scale)
        for points, stiffness in self.parts:
            traces[points] = np.trace(stiffness, axis1=-2, axis2=-1)
        return traces * self.scale

    def roots(self, points: slice) -> Floats:
        """For a range of points, the matrices R such that R'R is the stiffness."""
        table, rows = self._roots
        return floats(table[rows[points]] * np.sqrt(self.scale[points])[:, None, None])

    @cached_property
    def _roots(self) -> tuple[Floats, Ints]:
        """The distinct roots, and which of them each point has."""
        tables: list[Floats] = []
        rows = np.empty(len(self.scale), dtype=np.intp)
        for points, stiffness in self.parts:
            start = sum(map(len, tables))
            tables.append(floats(np.linalg.cholesky(stiffness)).mT.reshape(-1, 6, 6))
            rows[points] = start + np.arange(len(tables[-1]))
        return np.concatenate(tables), rows
