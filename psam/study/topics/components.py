"""`[materials]`, and the analyses of disks, liners, Zaretsky life and damage tolerance."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from psam import materials, structures
from psam.base import checks
from psam.base.results import Result
from psam.base.tables import cell_text
from psam.errors import InputError
from psam.study.namespace import Study
from psam.study.registry import analysis, offer, section

if TYPE_CHECKING:
    from psam.materials import Paris, StrainLife, Zaretsky

_MATERIALS = {
    "isotropic": "Isotropic",
    "orthotropic": "Orthotropic",
    "cubic": "Cubic",
    "cross_ply": "cross_ply",
    "zaretsky": "Zaretsky",
    "strain_life": "StrainLife",
    "paris": "Paris",
}

offer("life.fit_zaretsky")


@section("materials")
def material(study: Study, *, type: str, **table: Any) -> Any:
    """A class or function of `psam.materials`, with its own arguments."""
    make = getattr(materials, _MATERIALS[checks.choice("type", type, _MATERIALS)])
    return study.call(make, table, what=f'a material of the type "{type}"')


@analysis("disk", like=lambda: structures.Disk.solve, rehearse=True)
def disk(*, radii: Sequence[float], thicknesses: Sequence[float], **options: Any) -> Result:
    return structures.Disk(radii=radii, thicknesses=thicknesses).solve(**options)


@analysis("liner", like=lambda: structures.Liner.solve, rehearse=True)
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


@dataclass(frozen=True, kw_only=True)
class DamageTolerance(Result):
    """What the laws of `psam.materials` give for one cycle of stress."""

    method: str = "damage_tolerance"
    initiation_cycles: float | None
    growth_cycles: float | None
    critical_size: float | None

    def heading(self) -> str:
        return "Damage tolerance"

    def headline(self) -> str:
        start, growth, size = map(cell_text, (self.initiation_cycles, self.growth_cycles, self.critical_size))
        starts, grows = (
            f"A crack starts in {start} cycles.",
            f"The flaw grows to the critical size, {size}, in {growth} cycles.",
        )
        return " ".join(text for text, value in ((starts, start), (grows, growth)) if value)


@analysis("damage_tolerance", rehearse=True)
def damage_tolerance(
    study: Study,
    *,
    stress: float | str,
    minimum: float = 0.0,
    Kt: float = 1.0,
    initiation: StrainLife | None = None,
    growth: Paris | None = None,
    flaw: float | None = None,
) -> Result:
    """The cycles to start a crack at a notch, and to grow a `flaw` in its stress. `stress` may be a name."""
    peak = study.get(stress, float, int) if isinstance(stress, str) else stress
    if (growth is None) != (flaw is None) or not (initiation or growth):
        raise InputError('give "initiation", or "growth" with "flaw", or all three.')
    factor = checks.positive("Kt", Kt)
    return DamageTolerance(
        initiation_cycles=initiation.cycles(peak, minimum=minimum, Kt=Kt) if initiation else None,
        growth_cycles=growth.cycles(factor * peak, minimum=factor * minimum, flaw=flaw or 0) if growth else None,
        critical_size=growth.critical_size(factor * peak) if growth else None,
    )
