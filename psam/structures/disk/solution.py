"""The result of `Disk.solve`."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from psam.base.arrays import Floats, floats
from psam.base.results import Result
from psam.base.tables import Table, measured, with_unit
from psam.errors import InputError
from psam.materials.stress_field.field import StressField
from psam.structures.disk.section import HalfSection
from psam.structures.fem.axisymmetric import by_element
from psam.structures.fem.quartic_quadrilateral import SKFEM_ORDER, vector_basis

_RADIAL, _HOOP = 0, 2


@dataclass(frozen=True, kw_only=True, eq=False)
class DiskSolution(Result):
    """A disk's stresses and growth, from `Disk.solve`.

    Values at a radius are on the mid-plane, and "rim" means the disk's own rim, inside any ring.

    Attributes
    ----------
    bore_hoop_stress, rim_hoop_stress : float
        The hoop stress at the first and the last radius.
    mean_hoop_stress : float
        The mean over the area of the section, which governs burst.
    bore_growth, rim_growth : float
        The radial displacements.
    mass : float
        The mass of the disk and any ring.
    ring_hoop_stress, ring_pressure : float or None
        The ring's mean hoop stress after any yielding, and its mean pressure on the rim.
    ring_elastic_stress : float or None
        Tresca's equivalent of the ring's mean stress if it could not yield. It yields when this exceeds its strength.
    field, ring_field : StressField
        The stress throughout the disk and the ring, for a life model.
    mesh, basis : skfem.Mesh, skfem.Basis
        The half of the disk's section above its mid-plane, in r and z, and the basis of its displacement.
    displacement : ndarray
        The radial and axial displacement, as a vector of that basis.

    Examples
    --------
    >>> from psam.materials import Isotropic
    >>> from psam.structures import Disk
    >>> solved = Disk(radii=[1, 5], thicknesses=[0.1, 0.1]).solve(Isotropic(E=30e6, nu=0.3, density=7.3e-4), rpm=1e4)
    >>> round(solved.hoop_stress(3.0).item(), -2)
    7800.0
    """

    method: str = "disk"
    ring_elastic_stress: float | None = None
    length_unit: str = ""
    stress_unit: str = ""
    _disk: HalfSection = dataclasses.field(repr=False)
    _ring: HalfSection | None = dataclasses.field(default=None, repr=False)

    _derived: ClassVar[tuple[str, ...]] = (
        "bore_hoop_stress", "rim_hoop_stress", "mean_hoop_stress", "bore_growth", "rim_growth", "mass",
        "ring_hoop_stress", "ring_pressure",
    )  # fmt: skip
    __eq__, __hash__ = object.__eq__, object.__hash__

    @property
    def bore_hoop_stress(self) -> float:
        return float(self._midplane[0, 0, _HOOP])

    @property
    def rim_hoop_stress(self) -> float:
        return float(self._midplane[-1, -1, _HOOP])

    @property
    def mean_hoop_stress(self) -> float:
        """The mean over the area of the disk's section, which governs burst."""
        return float(self._disk.mean_stress[_HOOP])

    @property
    def bore_growth(self) -> float:
        return float(self._disk.growth[0, 0])

    @property
    def rim_growth(self) -> float:
        return float(self._disk.growth[-1, -1])

    @property
    def mass(self) -> float:
        """Of the disk and any ring."""
        bodies = [part.body for part in (self._disk, self._ring) if part]
        return float(2 * sum(body.material.density * body.volume.sum() for body in bodies))

    @property
    def ring_hoop_stress(self) -> float | None:
        """The mean over the ring's section, after any yielding."""
        return float(self._ring.mean_stress[_HOOP]) if self._ring else None

    @property
    def ring_pressure(self) -> float | None:
        """The ring's mean pressure on the rim, which is negative where it pulls."""
        return -self._ring.inner_radial_stress if self._ring else None

    @cached_property
    def field(self) -> StressField:
        """The stress throughout the disk, without any ring."""
        return self._field(self._disk)

    @cached_property
    def ring_field(self) -> StressField | None:
        return self._field(self._ring) if self._ring else None

    @cached_property
    def basis(self) -> Any:
        """The scikit-fem basis on the half section, without any ring."""
        lattice = self._disk.body.lattice
        return vector_basis(lattice, by_element(np.arange(lattice.size // 2).reshape(*lattice.shape[:2], 1))[:, 0])

    @property
    def mesh(self) -> Any:
        return self.basis.mesh

    @property
    def displacement(self) -> Floats:
        """By degree of freedom of `basis`."""
        vector, own = np.empty(self.basis.N), self._disk.displacement.reshape(len(self._disk.displacement), 2, -1)
        vector[self.basis.element_dofs.T] = own[..., SKFEM_ORDER].mT.reshape(len(own), -1)
        return vector

    def hoop_stress(self, radius: ArrayLike) -> Floats:
        """The hoop stress on the mid-plane.

        Parameters
        ----------
        radius
            One radius or an array of them, between the bore and the rim.

        Returns
        -------
        ndarray
            The stress at each radius.
        """
        return self._at(self._midplane[..., _HOOP], radius)

    def radial_stress(self, radius: ArrayLike) -> Floats:
        """The radial stress on the mid-plane.

        Parameters
        ----------
        radius
            One radius or an array of them, between the bore and the rim.

        Returns
        -------
        ndarray
            The stress at each radius.
        """
        return self._at(self._midplane[..., _RADIAL], radius)

    def headline(self) -> str:
        bore, mean = (measured(each, self.stress_unit) for each in (self.bore_hoop_stress, self.mean_hoop_stress))
        growth = measured(self.rim_growth, self.length_unit)
        return f"The hoop stress is {bore} at the bore and {mean} on average, and the rim grows by {growth}."

    def tables(self) -> list[Table]:
        names = (*self._derived, "ring_elastic_stress")
        units = {"bore_growth": self.length_unit, "rim_growth": self.length_unit, "mass": ""}
        rows = [
            [with_unit(name.replace("_", " "), units.get(name, self.stress_unit)), value]
            for name in names
            if (value := getattr(self, name)) is not None
        ]
        note = "In the units of the inputs. Bore and rim values are on the mid-plane."
        return [Table("Stress and growth", ["quantity", "value"], rows, note)]

    def _field(self, part: HalfSection) -> StressField:
        return part.field(warnings=self.warnings, length_unit=self.length_unit, stress_unit=self.stress_unit)

    @property
    def _midplane(self) -> Floats:
        return self._disk.nodal_stress[:, :, 0, 0]

    def _at(self, by_node: Floats, radius: ArrayLike) -> Floats:
        radii, (bore, rim) = floats(radius), self._disk.edges[[0, -1]]
        if (outside := ~((radii >= bore) & (radii <= rim))).any():
            raise InputError(f"The radius {np.extract(outside, radii)[0]:g} is not between {bore:g} and {rim:g}.")
        return self._disk.at(by_node, radii)[()]
