"""The lowest mode of vibration and of buckling, over every number of waves."""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from psam.base.arrays import Floats
from psam.structures.fem import banded
from psam.structures.liner import shell
from psam.structures.liner.shell import HarmonicMatrix
from psam.structures.liner.wall import Wall


@dataclass(frozen=True, eq=False)
class WaveMode:
    """An eigenvalue, the number of waves around the circumference, and the eigenvector."""

    value: float
    waves: int
    shape: Floats | None = None


def estimates(wall: Wall) -> tuple[WaveMode, WaveMode]:
    """Starting values: the square of the angular frequency and the buckling pressure, by Donnell's theory."""
    waves = np.unique(np.geomspace(2, max_waves(wall), 200).round())
    k, q = ((1.4 if wall.clamped else 1) * math.pi / wall.edges[-1]) ** 2, (waves / wall.radius) ** 2
    bend, compliance = wall.section[3:6, 3:6], np.linalg.inv(wall.section[:3, :3])
    stiffness = bend[0, 0] * k**2 + 2 * (bend[0, 1] + 2 * bend[2, 2]) * k * q + bend[1, 1] * q**2
    stretching = compliance[1, 1] * k**2 + (2 * compliance[0, 1] + compliance[2, 2]) * k * q + compliance[0, 0] * q**2
    stiffness += (k / wall.radius) ** 2 / stretching
    vibrating, buckling = stiffness / (wall.material.density * wall.thickness), stiffness / (wall.radius * q)
    first, second = (WaveMode(float(each.min()), int(waves[each.argmin()])) for each in (vibrating, buckling))
    return first, second


def stable_stiffness(wall: Wall, pressure: float, near: int) -> HarmonicMatrix | None:
    """The stiffness under heat and a pressure, or None if they have buckled the wall."""
    if (state := wall.state(pressure)) is None:
        return None
    stiffness = shell.stiffness(wall, state)
    # Only a wall in compression can have buckled.
    if min(state.axial_force, state.hoop_force.min()) < 0:
        factors = (banded.cholesky(_held(wall, stiffness, waves)) for waves in _all_waves(wall, near))
        if any(factor is None for factor in factors):
            return None
    return stiffness


def lowest(
    wall: Wall, stiffness: HarmonicMatrix, mass: HarmonicMatrix, start: WaveMode, *, everywhere: bool = True
) -> WaveMode:
    """The least eigenvalue over all numbers of waves, or else just the local least.

    Ruling out a number of waves takes one factorization, so few eigenvalues have to be found.
    """

    def solved(waves: int, guess: WaveMode) -> WaveMode:
        value, shape = banded.lowest_eigenvalue(_held(wall, stiffness, waves), mass(waves), guess.value, guess.shape)
        return WaveMode(value, waves, shape)

    best, tried = solved(start.waves, start), {start.waves}
    candidates = _all_waves(wall, best.waves)
    while (waves := next((n for n in candidates[: None if everywhere else 3] if n not in tried), None)) is not None:
        tried.add(waves)
        bound = min(best.value, 1e12 * start.value)
        if banded.cholesky(_held(wall, stiffness, waves) - bound * mass(waves)) is None:
            best = solved(waves, WaveMode(bound, waves, best.shape if abs(waves - best.waves) == 1 else None))
            candidates = _all_waves(wall, waves)
    return best


def buckling(wall: Wall, unloaded: HarmonicMatrix, start: WaveMode) -> WaveMode | None:
    """The pressure at which the deflected wall first loses its stiffness, or None if none is found.

    Each step takes the stiffness as linear in pressure from none to the last estimate, which is an eigenproblem, and
    the secant method speeds the estimates up.
    """
    mode, pressure, last, everywhere = dataclasses.replace(start, value=1.0), start.value, None, False
    for _ in range(30):
        if (state := wall.state(pressure)) is None:
            pressure, last = pressure / 2, None
            continue
        loss = unloaded - shell.stiffness(wall, state)
        mode = lowest(wall, unloaded, loss, dataclasses.replace(mode, value=1 - 1e-5), everywhere=everywhere)
        if not math.isfinite(mode.value):
            pressure, last = pressure / 4, None
            continue
        error = math.log(mode.value)
        if everywhere and abs(error) < 1e-7:
            return dataclasses.replace(mode, value=pressure * mode.value)
        rate = (last[1] - error) / math.log(pressure / last[0]) if last and pressure != last[0] else 1.0
        last, everywhere = (pressure, error), everywhere or abs(error) < 1e-5
        pressure *= math.exp(error / min(max(rate, 0.2), 5))
    return None


def max_waves(wall: Wall) -> int:
    """The most waves to search (chosen by trial). A wall that is weak in shear crimps in ever shorter waves."""
    slenderness = wall.radius / wall.thickness
    return 3 + int(min(math.pi * slenderness, 10 * (math.sqrt(slenderness) + wall.radius / wall.edges[-1]), 5000))


def _all_waves(wall: Wall, near: int) -> list[int]:
    """Every number of waves that could be the lowest, nearest first.

    They run to twice `near`, or twice the number in which heat wrinkles a band. Beyond that, stiffness only rises.
    """
    wrinkles = math.sqrt(wall.radius / wall.thickness) * (wall.material.E1 / wall.material.E2) ** (1 / 8)
    reach = max(near, math.ceil(wrinkles)) if wall.thermal_strain.any() else near
    return sorted(range(min(2 * reach + 3, max_waves(wall)) + 1), key=lambda waves: abs(waves - near))


def _held(wall: Wall, stiffness: HarmonicMatrix, waves: int) -> Floats:
    """The stiffness for a number of waves. A pinned liner can slide along its axis, so its middle is held axially."""
    matrix = stiffness(waves)
    if waves == 0 and not wall.clamped:
        unknowns = shell.numbering(wall).by_element(np.arange(matrix.shape[1], dtype=float))
        matrix[0, int(unknowns[len(unknowns) // 2, 0])] *= 1e3
    return matrix
