"""`Disk`: its contour, and the analysis of it under given loads."""

import math
import reprlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import PchipInterpolator

from psam.base import checks
from psam.base.results import announce
from psam.base.tables import Table, described, with_unit
from psam.base.threads import one_blas_thread
from psam.errors import InputError
from psam.materials.elasticity import Isotropic
from psam.structures.disk import diagnostics, mesh, statics
from psam.structures.disk.ring import Ring
from psam.structures.disk.section import HalfSection
from psam.structures.disk.solution import DiskSolution
from psam.structures.loads import Load, profile


@dataclass(frozen=True, kw_only=True)
class Disk:
    """A spinning disk that is symmetric about its mid-plane, in axisymmetric finite elements.

    The contour between stations is a monotone cubic (PCHIP), so it has no corner and no overshoot.

    Parameters
    ----------
    radii
        The stations, from bore to rim. A first radius of zero makes the disk solid.
    thicknesses
        The full thickness at each station.

    Examples
    --------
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
        for i in np.flatnonzero(np.diff(self.radii) <= 1e-9 * max(self.radii)).tolist():
            raise InputError(
                f"radii must increase, but radii[{i + 1}] is {self.radii[i + 1]:g} after {self.radii[i]:g}."
            )
        if (thickest := max(self.thicknesses)) < 2e-5 * self.radii[-1]:
            raise InputError(
                f"thicknesses of up to {thickest:g} are too thin for the radii. Check that they share units."
            )

    @one_blas_thread
    def solve(
        self,
        material: Isotropic,
        *,
        rpm: float = 0.0,
        rim_stress: float = 0.0,
        temperature_rise: Load = 0.0,
        ring: Ring | None = None,
        refine: int = 1,
        length_unit: str = "",
        stress_unit: str = "",
    ) -> DiskSolution:
        """Find the stresses and the growth, by linear elasticity.

        Parameters
        ----------
        material
            The disk's material.
        rpm
            The speed, in revolutions per minute.
        rim_stress
            The blades' outward pull on the outermost face, which is the ring's if there is one.
        temperature_rise
            The rise above the stress-free temperature: a number, a function of the radius, or (radius, rise) pairs.
            Pairs are joined by straight lines, and their end values hold for up to 5% of the span beyond them.
        ring
            A ring of another material around the rim.
        refine
            Multiplies the number of elements in each direction.
        length_unit, stress_unit
            Labels for tables and plots. Nothing is converted.

        Returns
        -------
        DiskSolution
            The stresses, the growth and the stress field.
        """
        if not isinstance(material, Isotropic):
            raise InputError(f"A disk's material must be Isotropic, not {reprlib.repr(material)}.")
        if not isinstance(ring, Ring | None):
            raise InputError(f"ring must be a Ring, not {reprlib.repr(ring)}.")
        rpm, pull = checks.non_negative("rpm", rpm), checks.number("rim_stress", rim_stress)
        outermost = self.radii[-1] + (ring.width if ring else 0)
        heat = profile("temperature_rise", temperature_rise, (self.radii[0], outermost))
        refine, speed = checks.count("refine", refine), rpm * math.pi / 30

        grid = mesh.disk_mesh(self._contour, refine)
        disk = HalfSection.meshed(grid.lattice(self._contour), material, heat)
        warnings = list(diagnostics.of_contour(self._contour, refine, pulled=bool(pull or ring)))
        if ring is None:
            disk, hoop, trial = statics.solve_disk(disk, speed, pull), None, None
        else:
            lattice = mesh.ring_lattice(grid, ring.width, self.thicknesses[-1], refine)
            hoop = HalfSection.meshed(lattice, ring.material, heat, stretch=-ring.interference / self.radii[-1])
            disk, hoop, trial = statics.solve_with_ring(disk, hoop, ring.yield_strength, speed, pull)
            warnings += diagnostics.of_ring(ring, hoop, trial)
        warnings += [*diagnostics.of_mesh(disk), *diagnostics.of_growth(disk)]

        rises = disk.temperature_rise(grid.edges)
        loads = {"rpm": rpm, "rim_stress": pull, "temperature_rise": (rises.min(), rises.max())}
        columns = [with_unit(name, length_unit) for name in ("radius", "thickness")]
        context = (
            Table("Disk contour", columns, [*zip(self.radii, self.thicknesses, strict=True)]),
            described("Disk material and loads", material=material, ring=ring, **loads),
        )
        return announce(
            DiskSolution(
                ring_elastic_stress=trial,
                warnings=tuple(warnings),
                context=context,
                length_unit=str(length_unit),
                stress_unit=str(stress_unit),
                _disk=disk,
                _ring=hoop,
            )
        )

    @cached_property
    def _contour(self) -> PchipInterpolator:
        return PchipInterpolator(self.radii, self.thicknesses)
