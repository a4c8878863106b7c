"""`Liner`: its shape and supports, and the analysis of it under given loads."""

import dataclasses
import math
import reprlib
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from psam.base import checks
from psam.base.results import announce
from psam.base.tables import described
from psam.base.threads import one_blas_thread
from psam.errors import ConvergenceError, InputError
from psam.materials.elasticity import Isotropic, Orthotropic, as_sheet
from psam.structures.fem.line_elements import graded, nodes
from psam.structures.liner import shell, stability
from psam.structures.liner.solution import LinerSolution
from psam.structures.liner.stability import WaveMode
from psam.structures.liner.wall import Wall
from psam.structures.loads import Load, interpolation_error, profile

#: Quartic elements along the length, chosen by trial against CalculiX (benchmarks/disk_and_liner.py).
_ELEMENTS = 10
_MAX_REFINE = 100


@dataclass(frozen=True, kw_only=True)
class Liner:
    """A combustor liner, as a cylindrical shell with transverse shear.

    Parameters
    ----------
    radius
        The radius of the mid-surface.
    thickness, length
        The wall's thickness, and its length along the axis.
    ends
        "pinned" ends stay round, but can rotate and slide along the axis. "clamped" ends are fixed. The lowest
        mode of a short, wide, pinned liner can be a shearing along its axis, with one wave around.

    References
    ----------
    Sanders (1963), Nonlinear theories for thin shells, Quarterly of Applied Mathematics 21.

    Examples
    --------
    >>> composite = Orthotropic(E1=30e6, E2=32e6, G12=10e6, nu12=0.15, density=2.4e-4)
    >>> liner = Liner(radius=14, thickness=0.11, length=36).solve(composite)
    >>> round(liner.frequency), liner.frequency_waves, round(liner.buckling_pressure), liner.buckling_waves
    (320, 5, 60, 6)
    """

    radius: float
    thickness: float
    length: float
    ends: str = "pinned"

    def __post_init__(self) -> None:
        for name in ("radius", "thickness", "length"):
            object.__setattr__(self, name, checks.positive(name, getattr(self, name)))
        checks.choice("ends", self.ends, ("pinned", "clamped"))
        if self.thickness >= 2 * self.radius:
            raise InputError(f"thickness must be less than the diameter, {2 * self.radius:g}, not {self.thickness:g}.")
        # Past these proportions rounding error shows.
        if self.length >= 2000 * self.radius:
            raise InputError(f"length must be under 2,000 radii, not {self.length:g}. So long a tube is a beam.")
        if max(self.radius, self.length) > 1e5 * self.thickness:
            raise InputError(
                f"thickness, {self.thickness:g}, is under 1e-5 of the radius or length. Check that they share units."
            )

    @one_blas_thread
    def solve(
        self,
        material: Orthotropic | Isotropic,
        *,
        temperature_rise: Load = 0.0,
        pressure: float = 0.0,
        classical: bool = False,
        refine: int = 1,
        length_unit: str = "",
        stress_unit: str = "",
    ) -> LinerSolution:
        """Find the lowest frequency, and the external pressure at which a perfect liner buckles while hot.

        Parameters
        ----------
        material
            The wall's material, with axis 1 along the liner and axis 2 around it.
        temperature_rise
            The rise above the stress-free temperature: a number, a function of the distance from one end, or
            (distance, rise) pairs.
        pressure
            A steady external pressure, under which the frequency is found. If it or the heat has buckled the liner,
            the frequency is 0, with a warning.
        classical
            Whether to ignore the bending of the wall under its loads, as the handbooks do. Where the wall would sag by
            half its thickness before it buckles, the lesser of the two answers is given, with a warning.
        refine
            Multiplies the number of elements.
        length_unit, stress_unit
            Labels for tables and plots. Nothing is converted.

        Returns
        -------
        LinerSolution
            The frequency, the buckling pressure and their modes.
        """
        wall = self._wall(material, temperature_rise, bool(classical), refine)
        pressure = checks.number("pressure", pressure)
        warnings = list(_diagnostics(wall))
        vibration, buckling = _modes(wall, pressure, warnings)
        rises = wall.temperature_rise(np.linspace(0, self.length, 101))
        loads = {"temperature_rise": (rises.min(), rises.max()), "pressure": pressure}
        solution = LinerSolution(
            frequency=math.sqrt(vibration.value) / (2 * math.pi) if vibration else 0.0,
            frequency_waves=vibration.waves if vibration else None,
            buckling_pressure=buckling.value if buckling else 0.0,
            buckling_waves=buckling.waves if buckling else None,
            length_unit=str(length_unit),
            stress_unit=str(stress_unit),
            radius=self.radius,
            positions=nodes(wall.edges),
            frequency_shape=shell.displacements(wall, vibration.shape if vibration else None),
            buckling_shape=shell.displacements(wall, buckling.shape if buckling else None),
            warnings=tuple(warnings),
            context=(described("Liner", liner=self, material=material, **loads),),
        )
        return announce(solution)

    def _wall(self, material: Orthotropic | Isotropic, temperature_rise: Load, classical: bool, refine: int) -> Wall:
        if not isinstance(material, Orthotropic | Isotropic):
            raise InputError(f"A liner's material must be Orthotropic or Isotropic, not {reprlib.repr(material)}.")
        if (refine := checks.count("refine", refine)) > _MAX_REFINE:
            raise InputError(f"refine must be at most {_MAX_REFINE}, not {refine}.")
        # Bending dies away from each end over about the geometric mean of radius and thickness.
        scale = 2 / (1 / math.sqrt(self.radius * self.thickness) + 1 / self.length)
        return Wall(
            radius=self.radius,
            thickness=self.thickness,
            clamped=self.ends == "clamped",
            material=as_sheet(material),
            temperature_rise=profile("temperature_rise", temperature_rise, (0, self.length)),
            edges=graded(0, self.length, refine * _ELEMENTS, (scale, scale)),
            classical=classical,
        )


def _modes(wall: Wall, pressure: float, warnings: list[str]) -> tuple[WaveMode | None, WaveMode | None]:
    """The lowest modes of vibration and of buckling, or None for a wall that has already buckled."""
    vibration, buckling = stability.estimates(wall)
    if (unloaded := stability.stable_stiffness(wall, 0.0, buckling.waves)) is None:
        warnings.append("Heat alone buckles the liner, so its frequency and buckling pressure are given as 0.")
        return None, None
    buckling = _buckling(wall, unloaded, buckling, warnings)
    if buckling.waves == stability.max_waves(wall):
        warnings.append(
            "The wall crimps in shear, in waves too short for shell theory. It may buckle at less pressure."
        )
    loaded = stability.stable_stiffness(wall, pressure, buckling.waves) if pressure else unloaded
    if loaded is None or pressure >= buckling.value:
        warnings.append(f"A pressure of {pressure:g} buckles the liner, so its frequency is given as 0.")
        return None, buckling
    return stability.lowest(wall, loaded, shell.mass(wall), vibration), buckling


def _buckling(wall: Wall, unloaded: shell.HarmonicMatrix, start: WaveMode, warnings: list[str]) -> WaveMode:
    """The buckling mode, with the classical one as a fallback: a very short liner bends, and may never bifurcate."""
    mode = stability.buckling(wall, unloaded, start)
    bent, unbent = wall.state(mode.value) if mode else None, wall.state(0.0)
    if mode and bent and unbent and np.abs(bent.deflection - unbent.deflection).max() < wall.thickness / 2:
        return mode
    membrane = dataclasses.replace(wall, classical=True)
    stiffness = stability.stable_stiffness(membrane, 0.0, start.waves)
    found = [each for each in (mode, stiffness and stability.buckling(membrane, stiffness, start)) if each]
    if not found:
        raise ConvergenceError("No buckling pressure was found. Check that all the values share their units.")
    warnings.append(
        "Pressure bends the wall by over half its thickness before it buckles, and may break it first. "
        "The buckling pressure is the lesser of the classical one and any that the bent wall has."
    )
    return min(found, key=lambda each: each.value)


def _diagnostics(wall: Wall) -> Iterator[str]:
    """Warnings where shell theory or the mesh is inadequate. The thresholds were chosen by trial."""
    length = wall.edges[-1]
    for name, size, least in (("radius", wall.radius, 20), ("length", length, 40)):
        if size < least * wall.thickness:
            yield (
                f"The {name} is under {least} thicknesses, where shell theory is out by 0.5% or more, "
                "and by more as the wall thickens. Check the answers with a solid model."
            )
    growth = wall.radius * np.abs(wall.material.thermal_strain).max()
    if (missed := growth * interpolation_error(wall.temperature_rise, wall.edges)).max() > 0.1 * wall.thickness:
        yield f"The temperature changes too sharply for the mesh near {wall.edges[missed.argmax()]:.4g}. Raise refine."
    if (state := wall.state(0.0)) and -state.axial_force > wall.axial_buckling_force / 2:
        yield (
            "Heat compresses the liner to over half its classical axial buckling load. "
            "Real shells buckle well below that, in waves that need a higher refine."
        )
