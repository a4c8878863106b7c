"""The blade as its user describes it: shape, mesh and loads."""

import math
import reprlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from psam.base import checks
from psam.base.arrays import Floats, Ints, floats
from psam.base.results import announce
from psam.base.tables import described
from psam.base.threads import one_blas_thread
from psam.errors import InputError
from psam.materials.elasticity import Cubic, Isotropic
from psam.structures.blade import sections, statics
from psam.structures.blade.cautions import cautions
from psam.structures.blade.mesh import ELEMENT, Grid, unit_grid
from psam.structures.blade.solution import BladeSolution
from psam.structures.fem.quadrature import QuadraturePoints
from psam.structures.loads import SpatialLoad, evaluate_at
from psam.structures.solid.definition.loads import Pressure, Spin
from psam.structures.solid.definition.problem import extent
from psam.structures.solid.definition.supports import Fixed
from psam.structures.solid.geometry.elements import ELEMENTS, FACE_POINTS
from psam.structures.solid.geometry.mesh import SolidMesh
from psam.structures.solid.geometry.surface import FaceQuadrature
from psam.structures.solid.model import Solid
from psam.structures.solid.solvers.large_deflection import in_deformed_shape

#: The numbers in a band of 2 GB, which is more than the stiffness's factor takes.
_MOST_ENTRIES = 250_000_000
#: Past this ratio of length to thickness, rounding error spoils the answer.
_MOST_SLENDER = 1000


@dataclass(frozen=True, kw_only=True)
class Blade:
    """A tapered, twisted blade, clamped at its root.

    The span runs along x from `root_radius`, and the blade spins about y. Before any turning, the chord lies along y
    and the thickness along z. It is solved as a `Solid` of 20-node hexahedra.

    Parameters
    ----------
    root_radius, span
        The radius of the root, and the length from root to tip.
    chord, thickness
        Those of the root.
    twist, stagger
        In radians. The root's section is turned about x by `stagger`, and the tip's by `twist` more.
    tip_chord, tip_thickness
        Those of the tip, if they differ.
    divisions
        The numbers of elements along span, chord and thickness.
    graded
        Whether the elements are smallest at the root and the edges.
    section
        An airfoil has the thickness of NACA's four-digit sections with a blunt trailing edge. Its leading edge is at
        the least y, and adds a column of elements to `divisions`. The sections are stacked on their centroids.
    camber
        The height of an airfoil's parabolic mean line, as a fraction of the chord. It arches toward z.
    fillet
        The radius of a fillet round the root, which takes the clamp away from the highest stress. It adds two rows of
        elements to `divisions`.

    Examples
    --------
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
    section: Literal["rectangle", "airfoil"] = "rectangle"
    camber: float = 0.0
    fillet: float = 0.0

    def __post_init__(self) -> None:
        rules: dict[str, Callable[[str, Any], object]] = {
            "root_radius": checks.non_negative,
            **dict.fromkeys(["span", "chord", "thickness"], checks.positive),
            **dict.fromkeys(["tip_chord", "tip_thickness"], _length_if_given),
            **dict.fromkeys(["twist", "stagger"], _angle),
            "divisions": _divisions,
            "graded": checks.flag,
            "section": lambda name, value: checks.choice(name, value, ["rectangle", "airfoil"]),
            **dict.fromkeys(["camber", "fillet"], checks.non_negative),
        }
        for name, rule in rules.items():
            object.__setattr__(self, name, rule(name, getattr(self, name)))
        if self.camber > (0.3 if self.section == "airfoil" else 0):
            raise InputError(
                f'camber needs section="airfoil", and is a fraction of the chord up to 0.3, not {self.camber:g}.'
            )
        if self.fillet > self.span / 2:
            raise InputError(f"A fillet of {self.fillet:g} is over half the span. Check their units.")
        if max(self.span, self.chord) > _MOST_SLENDER * min(self.chord, self.thickness):
            raise InputError(
                f"A span of {self.span:g}, a chord of {self.chord:g} and a thickness of {self.thickness:g} are too "
                f"slender for solid elements: the limit is {_MOST_SLENDER} to 1. Check their units."
            )

    def solid(
        self,
        material: Cubic | Isotropic,
        *,
        rpm: float = 0.0,
        pressure: SpatialLoad = 0.0,
        temperature_rise: SpatialLoad | Floats = 0.0,
        refine: int = 1,
    ) -> Solid:
        """The blade as a `Solid`, for its fast samples, derivatives and conduction.

        Parameters
        ----------
        material, rpm, pressure, temperature_rise, refine
            As for `solve`.

        Returns
        -------
        Solid
            Its sets are "root", "tip", "pressure side", "suction side", "leading edge", "trailing edge", and "airfoil",
            which is those four. Its loads are "spin" and "pressure". Its statics is linear, with no stress stiffening,
            unless it is solved with `large_deflection=True`.
        """
        if not isinstance(material, Cubic | Isotropic):
            raise InputError(f"A blade's material must be Cubic or Isotropic, not {reprlib.repr(material)}.")
        grid = self._grid(refine)
        mesh = SolidMesh(self.position(grid.fractions), grid.topology)
        if not (
            QuadraturePoints(mesh.points.T[:, grid.topology.cells[ELEMENT]], ELEMENTS[ELEMENT].mass_rule).volume > 0
        ).all():
            raise InputError("The twist or taper turns elements inside out. Raise refine.")
        if callable(pressure):
            places = FaceQuadrature(mesh, mesh.faces("pressure side")).positions
            face_pressure = evaluate_at("pressure", pressure, places).reshape(-1, FACE_POINTS)
        else:
            face_pressure = floats(checks.number("pressure", pressure))
        return Solid(
            mesh,
            material,
            field_points=3,
            supports=[Fixed("root")],
            loads=[Spin(checks.non_negative("rpm", rpm), "y"), Pressure("pressure side", face_pressure)],
            temperature_rise=temperature_rise
            if callable(temperature_rise) or np.ndim(temperature_rise)
            else checks.number("temperature_rise", temperature_rise),
        )

    def solve(
        self,
        material: Cubic | Isotropic,
        *,
        rpm: float = 0.0,
        pressure: SpatialLoad = 0.0,
        temperature_rise: SpatialLoad | Floats = 0.0,
        stiffness: ArrayLike | SpatialLoad = 1.0,
        modes: int = 3,
        refine: int = 1,
        large_deflection: bool | None = None,
        length_unit: str = "",
        stress_unit: str = "",
    ) -> BladeSolution:
        """Stresses, displacements and the lowest frequencies, with stress stiffening and spin softening.

        Parameters
        ----------
        material
            The elastic material.
        rpm
            The speed about y. Coriolis forces are left out.
        pressure
            A number or a function of x, y and z. It pushes on the face of least z.
        temperature_rise
            The same, or an array by node, such as one from conduction in `solid()`.
        stiffness
            The fraction that each element keeps: a function of its centre's x, y and z, or an array shaped as
            `divisions`, which serves at any `refine`, or one by element.
        modes
            How many frequencies to find.
        refine
            A factor on each of `divisions`.
        large_deflection
            By default a spinning blade is balanced in its deformed shape, which includes its untwisting, and a blade at
            rest is linear.
        length_unit, stress_unit
            Labels for tables and plots.

        Returns
        -------
        BladeSolution
        """
        modes, grid = checks.count("modes", modes), self._grid(refine)
        if modes > (count := math.prod(grid.divisions)):
            raise InputError(f"{modes} modes are too many for {count} elements. Raise refine.")
        with one_blas_thread:
            solver = self.solid(
                material, rpm=rpm, pressure=pressure, temperature_rise=temperature_rise, refine=refine
            )._solver
            case = solver.case(solver.nominal.changed(stiffness=self._by_element(stiffness, grid), modes=modes))
            if rpm > 0 if large_deflection is None else checks.flag("large_deflection", large_deflection):
                state = in_deformed_shape(solver.statics, case, statics.spanwise_tension(case, rpm * math.pi / 30))
            else:
                state = statics.small_deflection(solver, case)
        pressed: Any = case.problem.loads["pressure"]
        loads = {"rpm": rpm, "pressure": extent(pressed.value), "temperature_rise": extent(case.rise)}
        return announce(
            BladeSolution(
                warnings=tuple(cautions(grid, state, pressure, temperature_rise)),
                context=(described("Blade", blade=self, material=material, **loads),),
                length_unit=checks.text("length_unit", length_unit),
                stress_unit=checks.text("stress_unit", stress_unit),
                _solver=solver,
                _case=case,
                _equilibrium=state,
                _grid=grid,
            )
        )

    def position(self, fractions: ArrayLike) -> Floats:
        """x, y and z at fractions of the span, the chord and the thickness.

        Parameters
        ----------
        fractions
            The three fractions, along the last axis.

        Returns
        -------
        ndarray
        """
        along, across, through = np.moveaxis(floats(fractions), -1, 0)
        chord = np.interp(along, [0, 1], [self.chord, self.tip_chord or self.chord])
        thickness = np.interp(along, [0, 1], [self.thickness, self.tip_thickness or self.thickness])
        y, z = (across - 0.5) * chord, (through - 0.5) * thickness
        if self.section == "airfoil":
            (x, offset), centroid = sections.airfoil(across, through), sections.airfoil_centroid()
            y = (x - centroid[0]) * chord
            z = offset * thickness + (sections.camber_line(x) - centroid[1]) * self.camber * chord
        if self.fillet:
            flare = sections.flare(self.span * along, self.fillet)
            y, z = y + flare * (2 * across - 1), z + flare * (2 * through - 1)
        cos, sin = np.cos(turn := self.stagger + self.twist * along), np.sin(turn)
        return np.stack([self.root_radius + self.span * along, y * cos - z * sin, y * sin + z * cos], axis=-1)

    def columns(self, refine: int = 1) -> Ints:
        """The column through the thickness that each element lies in, for means over regions of a fixed size.

        Parameters
        ----------
        refine
            As for `solve`.

        Returns
        -------
        ndarray
            By element. Columns are those of `divisions`, counted from 0 along the chord and then along the span. The
            upper half of a fillet is in the first row, and the lower half, which is -1, is in none.
        """
        return self._grid(refine).origin // self.divisions[2]

    def _grid(self, refine: int) -> Grid:
        refine = checks.count("refine", refine)
        span, chord, thickness = (refine * count for count in self.divisions)
        unknowns_in_a_slice = 12 * (chord + 1) * (thickness + 1)
        if span * unknowns_in_a_slice**2 > _MOST_ENTRIES:
            raise InputError(f"A mesh of {span} x {chord} x {thickness} needs over 2 GB. Lower refine or divisions.")
        return unit_grid(tuple(self.divisions), self.graded, refine, self.fillet / self.span, self.section == "airfoil")

    def _by_element(self, stiffness: Any, grid: Grid) -> Any:
        """The factors on the stiffness, as a `Solid` takes them."""
        count = math.prod(grid.divisions)
        if callable(stiffness):
            return stiffness
        try:
            given = np.asarray(stiffness)
        except ValueError:
            raise InputError(f"stiffness must be shaped {self.divisions}, but its rows differ in length.") from None
        if given.shape == self.divisions:
            given = np.append(given, np.ones(1, dtype=given.dtype))[grid.origin]
        if given.dtype.kind not in "iuf" or given.shape not in ((), (count,), grid.divisions):
            raise InputError(
                f"stiffness must be numbers shaped {self.divisions} or ({count},), not {given.dtype} in {given.shape}."
            )
        return given.ravel() if given.ndim else given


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
