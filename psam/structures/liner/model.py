"""The liner as its user describes it: shape, supports and loads."""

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
from psam.structures.liner.stability import Mode
from psam.structures.liner.wall import Wall
from psam.structures.loads import Load, profile, roughness

_ELEMENTS = 10
_MOST_REFINE = 100


@dataclass(frozen=True, kw_only=True)
class Liner:
    """A cylindrical shell of mid-surface `radius`. Pinned ends stay round but turn and slide; clamped ones are fixed.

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
        """The lowest frequency, and the outside pressure at which a perfect liner buckles, with the heat held.

        The material's axis 1 is axial and 2 is hoop. `temperature_rise` is a number, a function of the distance from
        one end, or (distance, rise) pairs. `pressure` is a steady one outside, under which the frequency is found.
        Both answers allow for the wall's bending under its loads, unless `classical`, as the handbooks are.
        The units are labels only.
        """
        wall = self._wall(material, temperature_rise, bool(classical), refine)
        pressure = checks.number("pressure", pressure)
        cautions = list(_doubts(wall))
        vibration, buckling = _modes(wall, pressure, cautions)
        rises = wall.heat(np.linspace(0, self.length, 101))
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
            warnings=tuple(cautions),
            context=(described("Liner", liner=self, material=material, **loads),),
        )
        return announce(solution)

    def _wall(self, material: Orthotropic | Isotropic, temperature_rise: Load, classical: bool, refine: int) -> Wall:
        if not isinstance(material, Orthotropic | Isotropic):
            raise InputError(f"A liner's material must be Orthotropic or Isotropic, not {reprlib.repr(material)}.")
        if (refine := checks.count("refine", refine)) > _MOST_REFINE:
            raise InputError(f"refine must be at most {_MOST_REFINE}, not {refine}.")
        # Bending dies away from each end over about the geometric mean of radius and thickness.
        scale = 2 / (1 / math.sqrt(self.radius * self.thickness) + 1 / self.length)
        return Wall(
            radius=self.radius,
            thickness=self.thickness,
            clamped=self.ends == "clamped",
            material=as_sheet(material),
            heat=profile("temperature_rise", temperature_rise, (0, self.length)),
            edges=graded(0, self.length, refine * _ELEMENTS, (scale, scale)),
            classical=classical,
        )


def _modes(wall: Wall, pressure: float, cautions: list[str]) -> tuple[Mode | None, Mode | None]:
    """Of vibration and of buckling. A wall that has buckled already has none."""
    vibration, buckling = stability.estimates(wall)
    if (unloaded := stability.stable_stiffness(wall, 0.0, buckling.waves)) is None:
        cautions.append("Heat alone buckles the liner, so its frequency and buckling pressure are given as 0.")
        return None, None
    buckling = _buckling(wall, unloaded, buckling, cautions)
    if buckling.waves == stability.most_waves(wall):
        cautions.append(
            "The wall crimps in shear, in waves too short for shell theory. It may buckle at less pressure."
        )
    loaded = stability.stable_stiffness(wall, pressure, buckling.waves) if pressure else unloaded
    if loaded is None or pressure >= buckling.value:
        cautions.append(f"A pressure of {pressure:g} buckles the liner, so its frequency is given as 0.")
        return None, buckling
    return stability.lowest(wall, loaded, shell.mass(wall), vibration), buckling


def _buckling(wall: Wall, unloaded: shell.Harmonics, start: Mode, cautions: list[str]) -> Mode:
    """A very short liner sags like a plate, and may never buckle in waves, or only far past its strength."""
    mode = stability.buckling(wall, unloaded, start)
    bent, unbent = wall.state(mode.value) if mode else None, wall.state(0.0)
    if mode and bent and unbent and np.abs(bent.deflection - unbent.deflection).max() < wall.thickness / 2:
        return mode
    membrane = dataclasses.replace(wall, classical=True)
    stiffness = stability.stable_stiffness(membrane, 0.0, start.waves)
    found = [each for each in (mode, stiffness and stability.buckling(membrane, stiffness, start)) if each]
    if not found:
        raise ConvergenceError("No buckling pressure was found. Check that all the values share their units.")
    cautions.append(
        "Pressure bends the wall by over half its thickness before it buckles, and may break it first. "
        "The buckling pressure is the lesser of the classical one and any that the bent wall has."
    )
    return min(found, key=lambda each: each.value)


def _doubts(wall: Wall) -> Iterator[str]:
    length = wall.edges[-1]
    for name, size, least in (("radius", wall.radius, 20), ("length", length, 40)):
        if size < least * wall.thickness:
            yield (
                f"The {name} is under {least} thicknesses, where shell theory is out by 0.5% or more, "
                "and by more as the wall thickens. Check the answers with a solid model."
            )
    growth = wall.radius * np.abs(wall.material.thermal_strain).max()
    if (missed := growth * roughness(wall.heat, wall.edges)).max() > 0.1 * wall.thickness:
        yield f"The temperature changes too sharply for the mesh near {wall.edges[missed.argmax()]:.4g}. Raise refine."
    if (state := wall.state(0.0)) and -state.axial_force > wall.folding_force / 2:
        yield (
            "Heat compresses the liner to over half its classical axial buckling load. "
            "Real shells buckle well below that, in waves that need a higher refine."
        )
