"""The free surface of a stress field, and how far below it the material at each Gauss point lies."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array, csgraph
from scipy.spatial import KDTree

from psam.base.arrays import Bools, Floats, Ints, floats
from psam.errors import InputError
from psam.materials.stress_field.field import StressField
from psam.materials.stress_field.mesh import outside

#: Points that are closer than this share of the part's size are one. Result files keep six digits.
_SAME = 2e-5
#: A flat face is a cut if its normal stress is over this share of the greatest principal stress there. A free face
#: has none, and a cut across the hoop direction has all of it.
_CUT_TRACTION = 0.7
#: How many of the nearest pieces of the surface are searched for the closest point (by trial).
_CANDIDATES = 6
_POINTS_AT_ONCE = 20_000


@dataclass(frozen=True)
class Depths:
    #: The least and the greatest depth of the material that each Gauss point stands for, by (element, point).
    least: Floats
    greatest: Floats
    #: How many flat faces were taken to be cuts, because of the stress on them.
    cuts_found: int


def depths(field: StressField, planes: Mapping[int, Floats]) -> Depths:
    """The depths below the free surface, which leaves out the field's own cuts and the `planes` given by axis."""
    size = float(np.ptp(field.points, axis=0).max())
    merged = _merged(field.points, size)
    faces, owners = outside({kind: merged[nodes] for kind, nodes in field.cells.items()})
    if field.axisymmetric:
        faces, planes = _boundary_edges(faces), {**planes, 0: np.append(planes.get(0, []), 0)}
    corners, free = field.points[faces], np.ones(len(faces), dtype=bool)
    if field.cut_faces is not None:
        cuts = set(map(frozenset, merged[field.cut_faces].tolist()))
        free = np.array([frozenset(face) not in cuts for face in faces.tolist()])
    for axis, positions in planes.items():
        for position in positions:
            on_plane = (np.abs(corners[..., axis] - position) < _SAME * size).all(axis=1)
            if not on_plane.any() and not (field.axisymmetric and axis == position == 0):
                raise InputError(f"symmetry: the mesh has no face on the plane {field.axes[axis]} = {position:g}.")
            free &= ~on_plane
    found = 0
    if not field.axisymmetric:
        cut, found = _loaded_planes(corners[free], field.stress[owners[free]].mean(axis=1), size)
        free[np.flatnonzero(free)[cut]] = False
        corners = np.concatenate([corners[free][:, :3], corners[free][:, [0, 2, 3]]])
        free = (corners[:, 1] != corners[:, 2]).any(axis=1)
    if not free.any():
        return Depths(np.full_like(field.volume, np.inf), np.full_like(field.volume, np.inf), found)
    feet = _closest_points(field.positions.reshape(-1, len(field.axes)), corners[free]).reshape(field.positions.shape)
    return Depths(*_layers(field, feet), found)


def _merged(points: Floats, size: float) -> Ints:
    """For each node, the first node at the same place. Some meshes repeat nodes from element to element."""
    pairs = KDTree(points).query_pairs(1e-9 * size, output_type="ndarray")
    graph = coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(len(points), len(points)))
    _, first, group = np.unique(csgraph.connected_components(graph)[1], return_index=True, return_inverse=True)
    return np.asarray(first[group])


def _boundary_edges(faces: Ints) -> Ints:
    """The edges of a section's elements that only one element has."""
    edges = np.sort(np.stack([faces, np.roll(faces, 1, axis=1)], axis=-1).reshape(-1, 2), axis=1)
    edges = edges[edges[:, 0] != edges[:, 1]].astype(np.int64)
    _, first, counts = np.unique(edges[:, 0] * (edges.max() + 1) + edges[:, 1], return_index=True, return_counts=True)
    return np.asarray(edges[first[counts == 1]])


def _loaded_planes(corners: Floats, stress: Floats, size: float) -> tuple[Bools, int]:
    """Which faces lie in a plane that carries the part's tension across it, and how many such planes there are."""
    normals = np.cross(corners[:, 2] - corners[:, 0], corners[:, 3] - corners[:, 1])
    areas = np.linalg.norm(normals, axis=1)
    normals /= np.where(areas > 0, areas, 1)[:, None]
    keys = np.column_stack([normals, np.einsum("fi,fi->f", normals, corners[:, 0] - corners.mean(axis=(0, 1))) / size])
    # Faces are grouped by their plane to three digits. The shift keeps round values away from a boundary of rounding.
    _, plane = np.unique(np.floor(1000 * keys + 0.382), axis=0, return_inverse=True)
    plane, tension = plane.ravel(), np.linalg.eigvalsh(stress)[:, 2].clip(0)
    across = np.bincount(plane, areas * np.einsum("fi,fij,fj->f", normals, stress, normals))
    # A facet of a curved surface is a plane too, but a small one.
    large = np.bincount(plane, areas) > 1e-3 * areas.sum()
    is_cut = large & (across > _CUT_TRACTION * np.bincount(plane, areas * tension))
    is_cut &= across > 0.1 * np.bincount(plane, areas) * np.average(tension, weights=areas)
    return is_cut[plane], int(is_cut.sum())


def _closest_points(points: Floats, facets: Floats) -> Floats:
    """The point of a surface of segments or triangles that is closest to each point."""
    pieces = _evenly_sized(facets)
    tree, feet = KDTree(pieces.mean(axis=1)), []
    for start in range(0, len(points), _POINTS_AT_ONCE):
        some = points[start : start + _POINTS_AT_ONCE, None]
        near = pieces[tree.query(some[:, 0], k=list(range(1, min(_CANDIDATES, len(pieces)) + 1)))[1]]
        candidates = np.concatenate(list(_feet(some, np.moveaxis(near, 2, 0))), axis=1)
        feet.append(candidates[np.arange(len(some)), ((candidates - some) ** 2).sum(axis=-1).argmin(axis=1)])
    return np.concatenate(feet)


def _evenly_sized(facets: Floats) -> Floats:
    """The facets halved until none is longer than the mean, so that a near facet has a near centre."""
    ends = np.array(list(itertools.combinations(range(facets.shape[1]), 2)))
    done, most = [], 0.0
    while len(facets):
        lengths = np.linalg.norm(facets[:, ends[:, 0]] - facets[:, ends[:, 1]], axis=-1)
        most = most or 1.01 * float(lengths.max(axis=1).mean())
        long = lengths.max(axis=1) > most
        done.append(facets[~long])
        rows, longest, facets = np.arange(long.sum()), ends[lengths[long].argmax(axis=1)], facets[long]
        halves = np.stack([facets, facets])
        halves[0, rows, longest[:, 0]] = halves[1, rows, longest[:, 1]] = facets[rows[:, None], longest].mean(axis=1)
        facets = np.concatenate(halves)
    return np.concatenate(done)


def _feet(points: Floats, corners: Floats) -> list[Floats]:
    """The closest point on each edge of each facet, and on a triangle's face where that lies within it."""

    def dot(first: Floats, second: Floats) -> Floats:
        return floats(np.einsum("...i,...i->...", first, second)[..., None])

    feet = []
    for start, end in itertools.combinations(corners, 2):
        along = end - start
        feet.append(start + (dot(points - start, along) / (dot(along, along) + 1e-300)).clip(0, 1) * along)
    if len(corners) == 3:
        normal = np.cross(corners[1] - corners[0], corners[2] - corners[0])
        sides = [dot(np.cross(corners[i] - corners[i - 1], points - corners[i]), normal) > 0 for i in range(3)]
        foot = points - dot(points - corners[0], normal) / (dot(normal, normal) + 1e-300) * normal
        feet.append(np.where(np.all(sides, axis=0), foot, feet[0]))
    return feet


def _layers(field: StressField, feet: Floats) -> tuple[Floats, Floats]:
    """Share out each element's extent in depth among its Gauss points, by their order in depth and their volumes.

    Most of a surface's risk lies within a fraction of a millimetre of it, which is far less than an element. So a point
    stands for a layer and not for one depth, and the outermost layer reaches the surface on any mesh.
    """
    inward = field.positions - feet
    inward /= np.linalg.norm(inward, axis=-1, keepdims=True) + 1e-300
    least, greatest, start = np.empty_like(field.volume), np.empty_like(field.volume), 0
    step = max(1, _POINTS_AT_ONCE // field.volume.shape[1])
    for nodes in field.cells.values():
        for first in range(0, len(nodes), step):
            corners = field.points[nodes[first : first + step]]
            some = slice(start + first, start + first + len(corners))
            normals, level = inward[some], np.einsum("epi,epi->ep", inward[some], feet[some])[..., None]
            extent = normals @ corners.mT - level
            # On a curved surface a Gauss point may lie outside the flat facets, and then its direction is reversed.
            sign = np.where(extent.mean(axis=-1, keepdims=True) < 0, -1, 1)
            extent, others = (sign * extent).clip(0), sign * (normals @ field.positions[some].mT - level)
            top, span = extent.min(axis=-1), np.ptp(extent, axis=-1)
            # Points within a twentieth of the extent are in one layer. Those of a Gauss rule are over 0.1 apart.
            deeper = (others - np.einsum("epp->ep", others)[..., None]) / (span[..., None] + 1e-300)
            shares = field.volume[some] / (field.volume[some].sum(axis=1, keepdims=True) + 1e-300)
            least[some] = top + span * np.einsum("epq,eq->ep", deeper < -0.05, shares)
            greatest[some] = top + span * np.einsum("epq,eq->ep", deeper <= 0.05, shares)
        start += len(nodes)
    return least, greatest
