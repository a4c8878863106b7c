"""The blade as its user describes it: shape, mesh and loads."""

import math
import reprlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from psam.base import checks
from psam.base.arrays import Floats, floats
from psam.base.results import announce
from psam.base.tables import described
from psam.base.threads import one_blas_thread
from psam.errors import InputError
from psam.materials.elasticity import Cubic, Isotropic
from psam.structures.blade import statics
from psam.structures.blade.cautions import cautions
from psam.structures.blade.loads import Load, distributed
from psam.structures.blade.solution import BladeSolution
from psam.structures.fem.hex20 import Grid, Solid, gauss_rule, unit_grid

#: The banded stiffness matrix may take up to 2 GB.
_MOST_ENTRIES = 250_000_000
#: Past these ratios, of length to thickness and of stiffness between elements, rounding error spoils the answer.
_MOST_SLENDER, _MOST_CONTRAST = 1000, 1e6


@dataclass(frozen=True, kw_only=True)
class Blade:
    """A tapered, twisted blade of rectangular section, clamped at its root.

    The span runs along x from `root_radius`, and the blade spins about y. Before any turning, the chord lies along y
    and the thickness along z. The root's section is turned about x by `stagger`, and the tip's by `twist` more.
    `divisions` counts elements along span, chord and thickness, which if `graded` are smallest at the root and edges.

    >>> steel = Isotropic(E=30e6, nu=0.3, density=7.3e-4)
    >>> blade = Blade(root_radius=4.5, span=2.0, chord=0.2, thickness=0.05)
    >>> round(blade.solve(steel).frequencies[0]), round(blade.solve(steel, rpm=40_000).frequencies[0])
    (411, 1327)
    """

    root_radius: float
    span: float
    chord: float
    thickness: float
    twist: float = 0.0
    tip_chord: float | None = None
    tip_thickness: float | None = None
    stagger: float = 0.0
    divisions: Sequence[int] = (10, 6, 2)
    graded: bool = True

    def __post_init__(self) -> None:
        rules: dict[str, Callable[[str, Any], object]] = {
            "root_radius": checks.non_negative,
            **dict.fromkeys(["span", "chord", "thickness"], checks.positive),
            **dict.fromkeys(["tip_chord", "tip_thickness"], _length_if_given),
            **dict.fromkeys(["twist", "stagger"], _angle),
            "divisions": _divisions,
            "graded": checks.flag,
        }
        for name, rule in rules.items():
            object.__setattr__(self, name, rule(name, getattr(self, name)))
        if max(self.span, self.chord) > _MOST_SLENDER * min(self.chord, self.thickness):
            raise InputError(
                f"A span of {self.span:g}, a chord of {self.chord:g} and a thickness of {self.thickness:g} are too "
                f"slender for solid elements: the limit is {_MOST_SLENDER} to 1. Check their units."
            )

    @one_blas_thread
    def solve(
        self,
        material: Cubic | Isotropic,
        *,
        rpm: float = 0.0,
        pressure: Load = 0.0,
        temperature_rise: Load = 0.0,
        stiffness: ArrayLike | Load = 1.0,
        modes: int = 3,
        refine: int = 1,
        large_deflection: bool | None = None,
        length_unit: str = "",
        stress_unit: str = "",
    ) -> BladeSolution:
        """Stresses, displacements and the lowest `modes` frequencies, with stress stiffening and spin softening.

        `pressure` pushes on the face of least z. `stiffness` is the fraction that each element keeps: a function of
        its centre's x, y and z, or an array shaped as `divisions`, which serves at any `refine`, or one by element.
        Unless `large_deflection` says otherwise, a spinning blade is balanced in its deformed shape, which includes
        its untwisting, and a blade at rest is linear. Coriolis forces are left out. The units are labels only.
        """
        if not isinstance(material, Cubic | Isotropic):
            raise InputError(f"A blade's material must be Cubic or Isotropic, not {reprlib.repr(material)}.")
        modes, grid = checks.count("modes", modes), self._grid(refine)
        if modes > len(grid.elements):
            raise InputError(f"{modes} modes are too many for {len(grid.elements)} elements. Raise refine.")
        points = self.position(grid.fractions)
        solid = Solid(
            grid=grid,
            points=points,
            material=material,
            integrity=self._integrity(stiffness, grid, points),
            speed=checks.non_negative("rpm", rpm) * math.pi / 30,
            pressure=distributed("pressure", pressure),
            temperature_rise=distributed("temperature_rise", temperature_rise),
        )
        if not (solid.fine_sites.volume > 0).all():
            raise InputError("The twist or taper turns elements inside out. Raise refine.")
        large = rpm > 0 if large_deflection is None else checks.flag("large_deflection", large_deflection)
        state = statics.large_deflection(solid) if large else statics.small_deflection(solid)
        heat = solid.temperature_rise(solid.fine_sites.positions)
        loads = {"rpm": rpm, "pressure": _extent(solid.face_pressure), "temperature_rise": _extent(heat)}
        return announce(
            BladeSolution(
                warnings=tuple(cautions(solid, state, modes)),
                context=(described("Blade", blade=self, material=material, **loads),),
                length_unit=checks.text("length_unit", length_unit),
                stress_unit=checks.text("stress_unit", stress_unit),
                _solid=solid,
                _state=state,
                _modes=modes,
                _temperature_rise=heat,
            )
        )

    def position(self, fractions: ArrayLike) -> Floats:
        """x, y and z at fractions of the span, the chord and the thickness, which lie along the last axis."""
        along, across, through = np.moveaxis(floats(fractions), -1, 0)
        y = (across - 0.5) * np.interp(along, [0, 1], [self.chord, self.tip_chord or self.chord])
        z = (through - 0.5) * np.interp(along, [0, 1], [self.thickness, self.tip_thickness or self.thickness])
        cos, sin = np.cos(turn := self.stagger + self.twist * along), np.sin(turn)
        return np.stack([self.root_radius + self.span * along, y * cos - z * sin, y * sin + z * cos], axis=-1)

    def _grid(self, refine: int) -> Grid:
        refine = checks.count("refine", refine)
        span, chord, thickness = (refine * count for count in self.divisions)
        unknowns_in_a_slice = 12 * (chord + 1) * (thickness + 1)
        if span * unknowns_in_a_slice**2 > _MOST_ENTRIES:
            raise InputError(f"A mesh of {span} x {chord} x {thickness} needs over 2 GB. Lower refine or divisions.")
        return unit_grid((span, chord, thickness), self.graded)

    def _integrity(self, stiffness: Any, grid: Grid, points: Floats) -> Floats:
        count = len(grid.elements)
        if callable(stiffness):
            stiffness = distributed("stiffness", stiffness)(gauss_rule(1, 1, 1).values[0] @ points[grid.elements])
        try:
            given = np.asarray(stiffness)
        except ValueError:
            raise InputError(f"stiffness must be shaped {self.divisions}, but its rows differ in length.") from None
        if given.shape == self.divisions:
            given = np.kron(given, np.ones(np.floor_divide(grid.divisions, self.divisions), dtype=given.dtype))
        if given.dtype.kind not in "iuf" or given.shape not in ((), (count,), grid.divisions):
            raise InputError(
                f"stiffness must be numbers shaped {self.divisions} or ({count},), not {given.dtype} in {given.shape}."
            )
        integrity = np.broadcast_to(floats(given).ravel(), count)
        least = integrity.max(initial=0, where=np.isfinite(integrity)) / _MOST_CONTRAST
        if not (sound := np.isfinite(integrity) & (integrity > 0) & (integrity >= least)).all():
            raise InputError(
                f"stiffness must be positive and at least {1 / _MOST_CONTRAST:g} of its greatest value, "
                f"but is {integrity[sound.argmin()]:g} in element {sound.argmin()}. "
                "For an element that has failed, give a small fraction such as 0.01."
            )
        return integrity.copy()


def _extent(values: Floats) -> float | tuple[float, float]:
    least, greatest = float(values.min()), float(values.max())
    return least if least == greatest else (least, greatest)


def _length_if_given(name: str, value: object) -> float | None:
    return None if value is None else checks.positive(name, value)


def _angle(name: str, value: object) -> float:
    if abs(angle := checks.number(name, value)) > math.pi:
        raise InputError(f"{name} is in radians, and must lie between -pi and pi, not {angle:g}.")
    return angle


def _divisions(name: str, value: object) -> tuple[int, ...]:
    if not isinstance(value, list | tuple) or len(value) != 3:
        raise InputError(f"{name} must be three counts, along span, chord and thickness, not {reprlib.repr(value)}.")
    # With a single layer in any direction, the 8-point rule leaves motions that take no energy.
    return tuple(checks.count(f"{name}[{i}]", count, least=2) for i, count in enumerate(value))
