"""Progressive damage of a blade, after Chamis (NASA/TP-1999-209878)."""

import dataclasses
import functools
import math
import reprlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress

from psam.base import checks
from psam.base.analysis import analysis
from psam.base.arrays import Floats
from psam.base.results import announce
from psam.base.tables import described
from psam.errors import ConvergenceError, InputError
from psam.inputs import Inputs, Normal
from psam.materials.elasticity import Cubic, Isotropic
from psam.materials.mfim import MFIM, law
from psam.response.response import LimitState
from psam.structures.blade import Blade
from psam.structures.loads import SpatialLoad
from psam.structures.solid.definition.loads import ThermalLoad
from psam.structures.solid.definition.materials import Conductivity
from psam.systems.blade_damage.regions import LOCAL_SCATTER, STRESS, TEMPERATURE, WEAKEST_CELL, BladeCells, Cell
from psam.systems.blade_damage.results import DamageResult, DamageState
from psam.systems.paths.analysis import PathAnalysis
from psam.systems.paths.member_margins import MemberMargins
from psam.systems.paths.results import FailurePath, PathsResult

#: Paths that tolerate less damage than the likeliest get a warning from this share of pf. Chosen by judgement.
_NOTABLE_SHARE = 0.05


@analysis
def progressive_damage(
    blade: Blade,
    inputs: Inputs | Mapping[str, object],
    *,
    material: Cubic | Isotropic,
    strength: MFIM,
    rpm: float = 0.0,
    pressure: SpatialLoad = 0.0,
    temperature_rise: SpatialLoad = 0.0,
    base_temperature: float | None = None,
    load: str | None = None,
    local_scatter: float = 0.0,
    cells: tuple[int, int] = (6, 6),
    tolerable: float = 0.1,
    paths: int = 10,
    prune: float = 0.05,
    cov: float = 0.05,
    budget: int | None = 1_000_000,
    states: int | None = 2000,
    seed: int | None = None,
    length_unit: str = "",
    stress_unit: str = "",
    damage_length: float | None = None,
    refine: int = 1,
    thermal_loads: Sequence[ThermalLoad] = (),
    conductivity: Conductivity | None = None,
) -> DamageResult:
    """The likeliest paths by which damage crosses a blade, and the states at which to inspect and retire it.

    The blade is split into cells. A cell fails when its stress reaches its strength, and the blade is then solved
    again without it. The blade has fractured when failed cells reach from one edge to the other, or when it buckles.

    Parameters
    ----------
    blade
        The blade's shape. It is meshed again, with elements that end at the cells' edges.
    inputs
        The random inputs and constants that `strength` and `load` name.
    material
        The elastic material.
    strength
        A cell's strength. It may read the inputs, and the cell's own "stress" and "temperature".
    rpm, pressure, temperature_rise
        The nominal loads, as `Blade.solve` takes them.
    base_temperature
        The temperature from which `temperature_rise` counts. It is needed if the strength reads "temperature".
    load
        The name of an input that multiplies every stress.
    local_scatter
        The sigma of an independent lognormal factor on each cell's strength.
    cells
        The numbers of cells along the span and along the chord. Their size is part of the physical model, and changes
        the probability many times over, so prefer `damage_length`.
    tolerable
        The blade is retired at the last state from which the probability of fracture is at most this.
    paths, prune, cov, budget, states, seed
        As in `failure_paths`.
    length_unit, stress_unit
        Labels for the tables and plots.
    damage_length
        The size of a region that fails as one, and over which strength scatters. It takes the place of `cells`, which
        are then the nearest whole numbers.
    refine
        The number of elements along each side of a cell. Raise it to check the mesh: the cells stay the same.
    thermal_loads, conductivity
        For a temperature from conduction in the intact blade, in place of `temperature_rise`. The loads act on the sets
        of `Blade.solid`, and the blade is free of stress at `base_temperature`.

    Returns
    -------
    DamageResult
        The probability of fracture, its likeliest paths, and the states of damage along the likeliest.

    References
    ----------
    Chamis (1999), Damage tolerance and reliability of turbine engine components, NASA/TP-1999-209878.

    Examples
    --------
    >>> import psam
    >>> blade = Blade(root_radius=4.5, span=0.75, chord=1.0, thickness=0.1)
    >>> steel, inputs = Isotropic(E=30e6, nu=0.3, density=7.3e-4), {"S": psam.Normal(70e3, 7e3)}
    >>> result = progressive_damage(
    ...     blade, inputs, material=steel, strength=MFIM("S"), rpm=40_000, cells=(2, 2), seed=1
    ... )
    >>> sorted(result.paths[0].members)  # the two cells at the root
    [(1, 1), (1, 2)]
    """
    job = PathAnalysis(paths=paths, prune=prune, cov=cov, budget=budget, states=states, seed=seed)
    if not isinstance(blade, Blade) or not isinstance(strength, MFIM):
        raise InputError(f"blade must be a Blade and strength an MFIM, not {reprlib.repr((blade, strength))}.")
    if not isinstance(cells, list | tuple) or len(cells) != 2:
        raise InputError(f"cells must be two counts, along span and chord, not {reprlib.repr(cells)}.")
    if base_temperature is None and TEMPERATURE in strength.names:
        raise InputError(
            "The strength depends on temperature. Give base_temperature, from which temperature_rise counts."
        )
    tolerable, scatter = checks.probability("tolerable", tolerable), checks.non_negative("local_scatter", local_scatter)
    shared = _inputs_read(inputs if isinstance(inputs, Inputs) else Inputs(inputs), strength, load, scatter)

    if damage_length is not None:
        cells = _cells_of_size(blade, checks.positive("damage_length", damage_length), cells)
    along, across = (checks.count("Each of cells", count, least=2) for count in cells)
    blade = dataclasses.replace(blade, divisions=(along, across, 2), graded=False)
    rise: SpatialLoad | Floats = temperature_rise
    if thermal_loads or conductivity is not None:
        if base_temperature is None or temperature_rise != 0:
            raise InputError("thermal_loads need base_temperature, and take the place of temperature_rise.")
        conductor = blade.solid(material, refine=refine).replace(
            material=None, loads=thermal_loads, conductivity=conductivity
        )
        rise = conductor.solve().temperature - base_temperature
    solve = functools.partial(
        blade.solve,
        material,
        rpm=rpm,
        pressure=pressure,
        temperature_rise=rise,
        refine=refine,
        large_deflection=False,
        length_unit=length_unit,
        stress_unit=stress_unit,
    )
    parts = BladeCells(blade, solve, strength, checks.number("base_temperature", base_temperature or 0.0), load, refine)
    local = _with_normals(shared, parts.local_names if scatter else [])
    found = job.analyse(lambda each: MemberMargins(parts.margins, each, parts.fractured, vectorized=True), local)

    weakest = _with_normals(shared, [WEAKEST_CELL] if scatter else [])
    fields = {each.name: getattr(found, each.name) for each in dataclasses.fields(found)}
    settings = described(
        "Damage",
        base_temperature=base_temperature,
        load=load,
        tolerable=tolerable,
        cell_length=blade.span / along,
        cell_width=blade.chord / across,
    )
    context = (*shared.tables, law(strength), *parts.intact.context, settings)
    fields |= {"method": "progressive_damage", "of": "fracture", "context": context}
    fields["warnings"] += (*parts.intact.warnings, *_less_tolerant_paths(found, min(tolerable, 0.5)))
    return announce(
        DamageResult(
            **fields,
            damage=tuple(_states(parts, found.paths[0])) if found.paths else (),
            tolerable=tolerable,
            initiation=LimitState(parts.initiation, weakest, vectorized=True, name="damage initiation"),
            length_unit=length_unit,
            stress_unit=stress_unit,
            blade=blade,
            stress=parts.stress(frozenset()).reshape(parts.shape),
        )
    )


def _cells_of_size(blade: Blade, length: float, cells: tuple[int, int]) -> tuple[int, int]:
    if tuple(cells) != (6, 6):
        raise InputError("Give either cells or damage_length.")
    if length > min(blade.span, blade.chord) / 2:
        raise InputError(f"A damage_length of {length:g} is over half the span or the chord. Check their units.")
    return round(blade.span / length), round(blade.chord / length)


def _inputs_read(inputs: Inputs, strength: MFIM, load: str | None, scatter: float) -> Inputs:
    """The inputs that the strength and the load read, and the local scatter as a constant."""
    if taken := {STRESS, TEMPERATURE, LOCAL_SCATTER} & set(inputs):
        raise InputError(f'"{taken.pop()}" is set by the blade itself, so it cannot be an input. Rename that input.')
    needed = [name for name in strength.names if name not in (STRESS, TEMPERATURE)] + ([load] if load else [])
    for name in needed:
        if name not in inputs:
            raise InputError(f'"{name}" is not an input. {checks.suggestion(name, [*inputs, STRESS, TEMPERATURE])}')
    needed += sorted(inputs._with_parents(needed).difference(needed))
    if not scatter and not set(needed) & set(inputs.names):
        raise InputError(
            "Nothing scatters. Give local_scatter, or a distribution to the load or the strength's inputs."
        )
    correlation = {pair: value for pair, value in inputs.correlation.items() if set(pair) <= set(needed)}
    return Inputs({name: inputs[name] for name in needed} | {LOCAL_SCATTER: scatter}, correlation)


def _with_normals(inputs: Inputs, names: list[str]) -> Inputs:
    return Inputs({**inputs, **dict.fromkeys(names, Normal(0, 1))}, inputs.correlation)


def _less_tolerant_paths(found: PathsResult, tolerable: float) -> Iterator[str]:
    """A warning, if other likely paths call for retiring the blade at an earlier state than the likeliest does."""
    limits = [next(k for k, chance in enumerate(path.collapse_after) if chance > tolerable) for path in found.paths]
    sooner = sum(path.pf for path, limit in zip(found.paths, limits, strict=True) if limit < limits[0])
    if sooner > _NOTABLE_SHARE * found.pf:
        yield (
            f"Paths with {sooner / found.pf:.0%} of the probability of fracture tolerate less damage than the "
            "likeliest. See collapse_after of each before you rely on the state at which to retire."
        )


def _states(cells: BladeCells, path: FailurePath) -> Iterator[DamageState]:
    """The states along a path, under the nominal load. The last is fracture, which has no equilibrium."""
    order: list[Cell] = list(path.members)  # type: ignore[arg-type]
    energy = cells.intact.potential_energy
    for stage, cell in enumerate(order):
        rate, shifts = math.nan, [math.nan] * len(cells.intact.frequencies)
        if not cells.fractured(failed := frozenset(order[: stage + 1])):
            with suppress(ConvergenceError):
                solution = cells.solution(failed)
                rate, energy = (energy - solution.potential_energy) / cells.section(cell), solution.potential_energy
                shifts = (solution.frequencies / cells.intact.frequencies - 1).tolist()
        yield DamageState(
            cell=cell,
            reached=path.reached[stage],
            fracture_after=path.collapse_after[stage],
            energy_release_rate=rate,
            frequency_shifts=tuple(shifts),
        )
