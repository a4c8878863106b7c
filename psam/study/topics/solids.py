"""`[solids]`, their solution, and responses that solve one."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from psam import structures
from psam.base.results import Result
from psam.errors import InputError
from psam.study.registry import analysis, file_check, model_kind, section

if TYPE_CHECKING:
    from psam.materials import Cubic, Isotropic, Orthotropic, TemperatureDependent, Zaretsky
    from psam.structures import Solid


@section("solids", like=lambda: structures.Solid)
def solid_part(
    name: str,
    *,
    deck: Path | None = None,
    step: int | None = None,
    mesh: Callable[..., Any] | Path | None = None,
    material: Mapping[str, Isotropic | Cubic | Orthotropic | TemperatureDependent]
    | Isotropic
    | Cubic
    | Orthotropic
    | TemperatureDependent
    | None = None,
    **options: Any,
) -> Solid:
    """From a `deck`, whose settings the other keys replace, or a `mesh`: a file, or a function that gives one."""
    options |= {"name": name} | ({} if material is None else {"material": material})
    if deck is not None and mesh is None:
        return structures.Solid.read(deck, step=step, **options)
    if deck is not None or mesh is None or step is not None:
        raise InputError('give exactly one of the keys "deck" and "mesh". Only a deck has a "step".')
    return structures.Solid(mesh() if callable(mesh) else mesh, **options)


@file_check(".inp")
def check_deck(path: Path) -> str:
    part = structures.Solid.read(path)
    size = f"It has {len(part.element_numbers):,} elements and {len(part.node_numbers):,} nodes."
    loads = f"Its loads are {', '.join(part.load_points)}." if part.load_points else "It has no loads."
    return " ".join([size, loads, *(f"Warning: {text}" for text in part.warnings)])


@analysis("solid", like=lambda: structures.Solid.solve)
def solid(of: Solid, *, refine: int = 0, write: PathLike[str] | None = None, **options: Any) -> Result:
    """`write` names a VTU file for the results."""
    solved = of.refined(refine).solve(**options)
    if write is not None:
        solved.write(write)
    return solved


@model_kind("solid")
def solid_response(
    *,
    solid: Solid,
    vary: Mapping[str, float | str],
    life: Zaretsky | None = None,
    base_temperature: float | None = None,
    gradient: bool = False,
) -> Callable[..., Any]:
    from psam.structures.solid.response import SolidModel

    return SolidModel(solid, vary, life=life, base_temperature=base_temperature, gradient=gradient)
