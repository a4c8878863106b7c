"""The mesh of half a disk's section, which changes continuously with the contour.

All the constants here were chosen by trial, by comparing lives with those of meshes three times as fine, on
contours from plain to severe.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.interpolate import PPoly

from psam.base.arrays import Floats, floats
from psam.errors import InputError
from psam.structures.fem.axisymmetric import by_element
from psam.structures.fem.banded import BandNumbering, numbered
from psam.structures.fem.line_elements import graded, grading, nodes

#: The logarithm of the ratio between the sizes of neighbouring elements.
_GROWTH = 1.2
#: Columns of elements times the square of their layers. This many need about 1 GB.
_MAX_WORK = 150_000


@dataclass(frozen=True, eq=False)
class DiskMesh:
    """A mapped grid of columns in radius and layers in thickness."""

    #: The radii at which elements meet.
    edges: Floats
    #: The fractions of the half thickness at which they meet.
    layers: Floats

    def lattice(self, thickness: Callable[[Floats], Floats]) -> Floats:
        """r and z by column and row of nodes."""
        r, heights = nodes(self.edges), nodes(self.layers)
        return np.stack(np.broadcast_arrays(r[:, None], np.outer(thickness(r) / 2, heights)), axis=-1)


def disk_mesh(contour: PPoly, refine: int) -> DiskMesh:
    """Elements end at the stations, where curvature jumps, and are smallest at fillets, at the bore and on the face."""
    radii, thicknesses = contour.x, contour(contour.x)
    spans = np.diff(radii)
    slopes = np.diff(thicknesses) / spans / 2
    # The face's curvature at each end of each span, where it is concave.
    cubic, square = contour.c[:2]
    fillets = _at_stations(square.clip(0), (square + 3 * cubic * spans).clip(0))
    # Stress varies over the shortest of these lengths: the thickness, a span, a fillet's radius and the hole's.
    inverse_length = 1 / thicknesses + _at_stations(1 / spans, 1 / spans) + 2 * fillets
    inverse_length[-1] += 1 / thicknesses[-1]
    if radii[0] > 0:
        inverse_length += 1 / radii
        inverse_length[0] += 4 / radii[0]
    scales = np.column_stack([0.5 / inverse_length[:-1], 0.5 / inverse_length[1:]]).tolist()
    # A steep face shears the elements under it, so it needs more of them.
    steepness = np.abs(slopes) / (1 + np.abs(slopes) / 4)
    # One that is nearly a wall needs more again, and more layers too.
    walls = 1 + 0.7 * slopes**4 / (slopes**4 + 4**4)
    needed = np.array([*map(grading, spans, scales)]) / _GROWTH * (1 + 0.4 * steepness) * walls
    # However plain the contour, a temperature needs ten elements from bore to rim.
    counts = refine * np.maximum(needed, 10 * spans / spans.sum()).clip(2)

    skin = 1 / (3 + 7 * float(np.linalg.norm(fillets * thicknesses, 4)))
    depths = (1 / (1 + 2 * float(steepness.max()) ** 2), skin)
    layers = refine * max(3, grading(1, depths) / _GROWTH * float(walls.max()))
    if counts.sum() * layers**2 > _MAX_WORK:
        raise InputError(f"{len(radii)} stations at refine={refine} need too large a mesh. Lower either.")
    pieces = (edges[1:] for edges in map(graded, radii[:-1], radii[1:], counts, scales))
    return DiskMesh(np.concatenate([radii[:1], *pieces]), graded(0, 1, layers, depths))


def ring_lattice(disk: DiskMesh, width: float, thickness: float, refine: int) -> Floats:
    """r and z of the nodes of a ring on the rim, in the same layers as the disk."""
    rim = disk.edges[-1]
    scales = (0.5 / (1 / thickness + 1 / rim),) * 2
    edges = graded(rim, rim + width, refine * max(2, grading(width, scales) / _GROWTH), scales)
    return DiskMesh(edges, disk.layers).lattice(lambda r: np.full(r.shape, thickness))


@lru_cache(maxsize=8)
def numbering(columns: int, ring_columns: int, rows: int, solid: bool) -> BandNumbering:
    """The mid-plane stays flat, a solid disk's axis stays put, and a ring shares the rim's radial displacement."""
    free = np.ones((columns + ring_columns, rows, 2), dtype=bool)
    free[:, 0, 1] = False
    free[0, :, 0] = not solid
    free[columns : columns + 1, :, 0] = False
    disk, ring = np.split(numbered(free), [columns])
    ring[:1, :, 0] = disk[-1, :, 0]
    unknowns = np.concatenate([by_element(part) for part in (disk, ring) if len(part)])
    return BandNumbering(unknowns.reshape(len(unknowns), -1))


def _at_stations(from_starts: Floats, from_ends: Floats) -> Floats:
    """For each station, the sum of the values from the spans on either side of it."""
    return floats(np.append(from_starts, 0) + np.append(0, from_ends))
