"""The disk as its user describes it: contour, material and loads."""

import dataclasses
import math
import reprlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import PchipInterpolator

from psam.base import checks
from psam.base.arrays import Floats, floats
from psam.base.results import announce
from psam.base.tables import Table
from psam.errors import InputError
from psam.materials.description import described
from psam.materials.elastic import Isotropic
from psam.structures import banded
from psam.structures.axisymmetric import SWELLING, Body
from psam.structures.disk import mesh
from psam.structures.disk.part import Part
from psam.structures.disk.ring import Ring, plastic_stretch, tresca
from psam.structures.disk.solution import DiskSolution
from psam.structures.profiles import Load, Profile, profile

#: A unit strain that makes a ring larger, and no thicker.
_STRETCH = np.array([1.0, 0.0, 1.0, 0.0])


@dataclass(frozen=True, kw_only=True)
class Disk:
    """A disk that is symmetric about its mid-plane, with full `thicknesses` at `radii` from bore to rim.

    The contour between stations is a monotone cubic (PCHIP), so it has no corner and no overshoot. A first radius of
    zero makes the disk solid.

    >>> steel = Isotropic(E=30e6, nu=0.3, density=7.3e-4)
    >>> round(Disk(radii=[1, 5], thicknesses=[0.1, 0.1]).solve(steel, rpm=10_000).bore_hoop_stress, -1)
    16650.0
    """

    radii: Sequence[float]
    thicknesses: Sequence[float]

    def __post_init__(self) -> None:
        for name, rule in (("radii", checks.non_negative), ("thicknesses", checks.positive)):
            given = getattr(self, name)
            if not isinstance(given, list | tuple | np.ndarray) or np.array(given, dtype=object).size < 2:
                raise InputError(f"{name} must list two or more stations, from bore to rim, not {reprlib.repr(given)}.")
            object.__setattr__(self, name, tuple(rule(f"{name}[{i}]", value) for i, value in enumerate(given)))
        if len(self.radii) != len(self.thicknesses):
            raise InputError(f"There are {len(self.radii)} radii but {len(self.thicknesses)} thicknesses.")
        for i in np.flatnonzero(np.diff(self.radii) <= 1e-9 * max(self.radii)):
            raise InputError(
                f"radii must increase, but radii[{i + 1}] is {self.radii[i + 1]:g} after {self.radii[i]:g}."
            )

    def thickness(self, radius: ArrayLike) -> Floats:
        """The full thickness at any radius from bore to rim."""
        return floats(self._contour(radius))

    def solve(
        self,
        material: Isotropic,
        *,
        rpm: float = 0.0,
        rim_stress: float = 0.0,
        temperature_rise: Load = 0.0,
        ring: Ring | None = None,
        refine: int = 1,
    ) -> DiskSolution:
        """Stresses and growth by linear elasticity.

        `rim_stress` is the blades' outward pull on the outermost face, which is the ring's if there is one.
        `temperature_rise` is a number, a function of the radius, or (radius, rise) pairs.
        """
        if not isinstance(material, Isotropic):
            raise InputError(f"A disk's material must be Isotropic, not {reprlib.repr(material)}.")
        if not isinstance(ring, Ring | None):
            raise InputError(f"ring must be a Ring, not {reprlib.repr(ring)}.")
        speed, pull = checks.non_negative("rpm", rpm) * math.pi / 30, checks.number("rim_stress", rim_stress)
        heat = profile(
            "temperature_rise", temperature_rise, (self.radii[0], self.radii[-1] + (ring.width if ring else 0))
        )
        refine = checks.count("refine", refine)

        grid = mesh.disk_mesh(self._contour, refine)
        disk = _body(grid.lattice(self.thickness), material, heat)
        if ring is None:
            (displacement,) = self._displacements([disk], [disk.force(speed, pull)])
            solution = DiskSolution(_disk=Part(disk, displacement, heat))
        else:
            thickness = self.thicknesses[-1]
            lattice = mesh.ring_mesh(grid, ring.width, thickness, refine).lattice(lambda r: np.full(r.shape, thickness))
            solution = self._with_ring(disk, ring, lattice, heat, speed, pull)
        rises = heat(grid.edges)
        loads = {"rpm": float(rpm), "rim_stress": pull, "temperature_rise": (rises.min(), rises.max())}
        context = (
            Table("Disk contour", ["radius", "thickness"], [*zip(self.radii, self.thicknesses, strict=True)]),
            described("Disk material and loads", material=material, ring=ring, **loads),
        )
        return announce(dataclasses.replace(solution, warnings=tuple(_cautions(solution, ring)), context=context))

    def _with_ring(
        self, disk: Body, ring: Ring, lattice: Floats, heat: Profile, speed: float, pull: float
    ) -> DiskSolution:
        """A ring's yielding is a stretch of it, so the answer is a sum of two elastic ones."""
        rim, count = self.radii[-1], len(disk.nodes)
        fitted = _body(lattice, ring.material, heat, stretch=-ring.interference / rim)
        stretched = _body(lattice, ring.material, np.zeros_like, stretch=1.0)

        loads = np.concatenate([disk.force(speed), fitted.force(speed, pull)])
        unit = np.concatenate([np.zeros_like(loads[:count]), stretched.force()])
        elastic, per_stretch = self._displacements([disk, fitted], [loads, unit])
        trial, stretch = fitted.mean_stress(elastic[count:]), 0.0
        if ring.yield_strength is not None and tresca(trial) > ring.yield_strength:
            stretch = plastic_stretch(trial, stretched.mean_stress(per_stretch[count:]), ring.yield_strength)
            fitted = _body(lattice, ring.material, heat, stretch=stretch - ring.interference / rim)
        inner, outer = np.split(elastic + stretch * per_stretch, [count])
        return DiskSolution(
            ring_elastic_stress=tresca(trial), _disk=Part(disk, inner, heat), _ring=Part(fitted, outer, heat)
        )

    def _displacements(self, bodies: list[Body], loads: list[Floats]) -> list[Floats]:
        (columns, rows, _), ring_columns = bodies[0].lattice.shape, sum(len(each.lattice) for each in bodies[1:])
        numbering = mesh.numbering(columns, ring_columns, rows, self.radii[0] == 0)
        factor = banded.cholesky(numbering.matrix(np.concatenate([body.stiffness() for body in bodies])))
        if factor is None:
            raise InputError("The disk's dimensions differ too widely to be solved. Check that they share their units.")
        return [numbering.by_element(banded.solve(factor, numbering.vector(load))) for load in loads]

    @cached_property
    def _contour(self) -> PchipInterpolator:
        return PchipInterpolator(self.radii, self.thicknesses)


def _body(lattice: Floats, material: Isotropic, heat: Profile, stretch: float = 0.0) -> Body:
    inner, outer = lattice[0, 0, 0], lattice[-1, 0, 0]

    def free_strain(r: Floats, z: Floats) -> Floats:
        # Rounding can put a point on the surface just outside it, where the user's function may be undefined.
        return material.expansion * heat(r.clip(inner, outer))[..., None] * SWELLING + stretch * _STRETCH

    return Body(lattice, material, free_strain)


def _cautions(solution: DiskSolution, ring: Ring | None) -> Iterator[str]:
    for part in filter(None, (solution._disk, solution._ring)):
        yield from part.cautions()
    if ring is None or solution._ring is None:
        return
    stress = solution._ring.mean_stress
    if ring.interference and solution._ring.inner_radial_stress > 0:
        yield "The ring has lost its interference and pulls on the rim. The answer holds only if it is fastened there."
    if ring.yield_strength and tresca(stress) > 1.001 * ring.yield_strength:
        yield "The ring yields under its radial stress alone, which this model cannot follow."
