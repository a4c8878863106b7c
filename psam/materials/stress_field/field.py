"""A part's stresses, as a life model needs them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from psam.base.arrays import Floats, Ints, floats
from psam.errors import InputError

#: Above this many points, LAPACK takes over 10 ms to find the principal stresses.
_MANY_POINTS = 10_000


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class StressField:
    """Stress tensors at the Gauss points of each element of a whole part, with the volume that each stands for.

    A solid has three coordinates. An axisymmetric section has two, (r, z): its tensors are in the order
    (r, z, hoop), and its volumes are those of whole rings.

    Attributes
    ----------
    stress
        By element, Gauss point, and the tensor's two indices.
    volume
        By element and Gauss point.
    positions
        Where the Gauss points lie: by element, Gauss point and coordinate.
    points
        The mesh's nodes, by node and coordinate.
    cells
        Each element's nodes, under meshio's name for its kind and in meshio's order, such as {"hexahedron": ...}.
        Elements are numbered through the kinds in turn. The mesh serves only for drawing, so corners are enough.
    temperature_rise
        The rise above the stress-free temperature, by element and Gauss point, where it is known.
    cut_faces
        The outer faces that are no surface of the part, being cyclic cuts or planes of symmetry. Each is four corner
        nodes, of which a triangle repeats the last.
    copies
        How many copies of the mesh make up the part, such as its number of sectors. `volume` already counts them all.
    element_numbers
        The user's number for each element, where that is not its index.
    warnings
        Doubts about the stresses, which pass to any life that is worked out from them.
    length_unit, stress_unit
        Labels for tables and axes.
    """

    stress: Floats
    volume: Floats
    positions: Floats
    points: Floats
    cells: Mapping[str, Ints]
    temperature_rise: Floats | None = None
    cut_faces: Ints | None = None
    copies: int = 1
    element_numbers: Ints | None = None
    warnings: tuple[str, ...] = ()
    length_unit: str = ""
    stress_unit: str = ""

    def __post_init__(self) -> None:
        shape = self.volume.shape
        if len(shape) != 2 or self.stress.shape != (*shape, 3, 3) or self.positions.shape[:2] != shape:
            raise InputError(
                "A stress field needs volume by (element, point), stress by (element, point, 3, 3) and positions by "
                f"(element, point, coordinate), not {shape}, {self.stress.shape} and {self.positions.shape}."
            )
        if not np.isfinite(self.stress).all():
            element = np.argmin(np.isfinite(self.stress).all(axis=(1, 2, 3)))
            raise InputError(f"The stress in element {element} is not a finite number.")
        if not (sound := np.isfinite(self.volume) & (self.volume >= 0)).all():
            raise InputError(f"Element {np.argmin(sound.all(axis=1))} has a negative or undefined volume.")
        if not self.volume.any():
            raise InputError("The stress field has no volume.")

    def __repr__(self) -> str:
        return f"<StressField of {len(self.volume):,} elements>"

    def number_of(self, element: int) -> int:
        """The user's number for the element with this index."""
        return int(element if self.element_numbers is None else self.element_numbers[element])

    @property
    def axisymmetric(self) -> bool:
        return bool(self.points.shape[1] == 2)

    @property
    def axes(self) -> tuple[str, ...]:
        """The names of the coordinates."""
        return ("r", "z") if self.axisymmetric else ("x", "y", "z")

    @cached_property
    def principal(self) -> Floats:
        """The three principal stresses at each Gauss point, ascending."""
        if self.stress[..., 2, :2].any():
            return (
                _cubic_roots(self.stress)
                if self.volume.size > _MANY_POINTS
                else floats(np.linalg.eigvalsh(self.stress))
            )
        # Mohr's circle is far quicker, and serves where the third direction is a principal one.
        first, second, third = np.moveaxis(np.diagonal(self.stress, axis1=-2, axis2=-1), -1, 0)
        centre, radius = (first + second) / 2, np.hypot((first - second) / 2, self.stress[..., 0, 1])
        low, high = centre - radius, centre + radius
        return np.stack([np.minimum(low, third), third.clip(low, high), np.maximum(high, third)], axis=-1)

    @property
    def max_shear(self) -> Floats:
        """Half the spread of the principal stresses, at each Gauss point."""
        return (self.principal[..., 2] - self.principal[..., 0]) / 2

    @property
    def von_mises(self) -> Floats:
        """The equivalent stress at each Gauss point."""
        mean = np.trace(self.stress, axis1=-2, axis2=-1) / 3
        deviator = self.stress - mean[..., None, None] * np.eye(3)
        return np.asarray(np.sqrt(1.5 * (deviator**2).sum(axis=(-2, -1))))


def _cubic_roots(stress: Floats) -> Floats:
    """The principal stresses from Lode's angle (Smith, 1961). Where two are equal, only eight digits are right."""
    xx, yy, zz, yz, xz, xy = (stress[..., i, j] for i, j in ((0, 0), (1, 1), (2, 2), (1, 2), (0, 2), (0, 1)))
    mean = (xx + yy + zz) / 3
    xx, yy, zz = xx - mean, yy - mean, zz - mean
    size = np.sqrt((xx**2 + yy**2 + zz**2) / 6 + (yz**2 + xz**2 + xy**2) / 3)
    determinant = xx * (yy * zz - yz**2) - xy * (xy * zz - 2 * yz * xz) - yy * xz**2
    angle = np.arccos((determinant / (2 * size * size * size).clip(1e-300)).clip(-1, 1)) / 3
    low, high = 2 * size * np.cos(angle + 2 * np.pi / 3), 2 * size * np.cos(angle)
    return np.stack([mean + low, mean + (-low - high).clip(low, high), mean + high], axis=-1)
