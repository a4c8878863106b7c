"""`[materials]`, and the analyses of disks, liners, Zaretsky life and damage tolerance."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from psam import materials, structures
from psam.base import checks
from psam.base.results import Result
from psam.errors import InputError
from psam.study.namespace import Study
from psam.study.registry import analysis, offer, section

if TYPE_CHECKING:
    from psam.materials import Zaretsky

_MATERIALS = {
    "isotropic": "Isotropic",
    "orthotropic": "Orthotropic",
    "cubic": "Cubic",
    "temperature_dependent": "TemperatureDependent",
    "cross_ply": "cross_ply",
    "zaretsky": "Zaretsky",
    "strain_life": "StrainLife",
    "stress_life": "StressLife",
    "paris": "Paris",
    "walker": "Walker",
    "nasgro": "Nasgro",
    "growth_table": "GrowthTable",
}

offer("life.fit_zaretsky")


@section("materials")
def material(study: Study, *, type: str, **table: Any) -> Any:
    """A class or function of `psam.materials`, with its own arguments."""
    make = getattr(materials, _MATERIALS[checks.choice("type", type, _MATERIALS)])
    return study.call(make, table, what=f'a material of the type "{type}"')


@analysis("disk", like=lambda: structures.Disk.solve, dry_run=True)
def disk(*, radii: Sequence[float], thicknesses: Sequence[float], **options: Any) -> Result:
    return structures.Disk(radii=radii, thicknesses=thicknesses).solve(**options)


@analysis("liner", like=lambda: structures.Liner.solve, dry_run=True)
def liner(*, radius: float, thickness: float, length: float, ends: str = "pinned", **options: Any) -> Result:
    return structures.Liner(radius=radius, thickness=thickness, length=length, ends=ends).solve(**options)


@analysis("zaretsky", like=lambda: materials.read_field)
def zaretsky(
    study: Study,
    *,
    material: Zaretsky,
    of: str | None = None,
    file: Path | None = None,
    base_temperature: float | None = None,
    **options: Any,
) -> Result:
    """The life `of` a field or of a solution that has one, or else of the stresses in a `file`."""
    if file is not None and of is None:
        field = materials.read_field(file, **options)
    elif of is not None and file is None and not options:
        field = getattr(study.get(of), "field", study.get(of))
    else:
        raise InputError('give either "of", or else "file" with the options for reading it.')
    return material.assess(field, base_temperature=base_temperature)


@analysis("damage_tolerance", like=lambda: materials.damage_tolerance, dry_run=True)
def damage_tolerance(study: Study, *, stress: float | str, **options: Any) -> Result:
    """`stress` may be the name of a number, such as "disk.rim_hoop_stress"."""
    return materials.damage_tolerance(study.get(stress, float, int) if isinstance(stress, str) else stress, **options)
