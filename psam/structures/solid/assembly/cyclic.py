"""The tie between the two cuts of a sector.

Matching nodes are tied in pairs. Otherwise the tie is a dual mortar projection (Wohlmuth, 2000; Popp and others, 2012).
Interpolating at the nodes would be simpler, but would not carry a uniform stress across the cut, and the spurious
stresses there could be taken for the part's peak.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from psam.base.arrays import Floats, Ints, floats
from psam.errors import InputError
from psam.structures.fem.quadrature import Rule
from psam.structures.solid.definition.supports import Cyclic, as_axis, rotation_about
from psam.structures.solid.geometry.mesh import FaceBlock, SolidMesh
from psam.structures.solid.geometry.surface import FaceQuadrature

#: Two nodes match if they are nearer than this fraction of the spacing of the nodes.
_MATCH = 0.01
#: The largest gap between the cuts at a point, and on average, as fractions of a face's size. Two meshes of a curved
#: cut differ by about h / 8R of a face of size h, which these allow up to one face for each radian.
_MAX_GAP, _MAX_MEAN_GAP = 0.15, 0.03
#: Gauss points along each side of a face. The integrands have kinks, and this carries a uniform stress to about 1%.
_MORTAR_POINTS = 8
#: The share of a midside node's shape function that goes to each corner, so that all have a positive integral (Popp).
_SHARE = 0.2


@dataclass(frozen=True, eq=False)
class CyclicTie:
    """The displacement of each dependent node is the rotation of a weighted sum of those on the other cut."""

    dependent: Ints
    #: A sparse matrix, by dependent node and by node of the mesh.
    weights: Any
    #: From the independent cut to the dependent one.
    angle: float
    rotation: Floats
    #: The mesh's points, with the dependent nodes moved to where the tie takes them to be.
    points: Floats


def cyclic_tie(mesh: SolidMesh, cyclic: Cyclic) -> CyclicTie:
    # The finer cut depends on the coarser, which keeps the mortar integrals accurate.
    dependent, independent = sorted((mesh.nodes(cyclic.first), mesh.nodes(cyclic.second)), key=len, reverse=True)
    axis, tree = as_axis(cyclic.axis), KDTree(mesh.points[independent])

    def turned(points: Floats, angle: float) -> Floats:
        return floats((points - axis.point) @ rotation_about(axis, angle).T + axis.point)

    angles = [sign * 2 * math.pi / cyclic.sectors for sign in (1, -1)]
    angle = min(angles, key=lambda each: tree.query(turned(mesh.points[dependent], -each))[0].mean())
    distance, nearest = tree.query(turned(mesh.points[dependent], -angle))
    spacing = tree.query(mesh.points[independent], k=2)[0][nearest, 1]
    if len(np.unique(nearest)) == len(dependent) and (distance <= _MATCH * spacing.clip(max=mesh.size)).all():
        rows = np.arange(len(dependent) + 1)
        weights = sparse.csr_array(
            (np.ones(len(dependent)), independent[nearest], rows), (len(dependent), len(mesh.points))
        )
    else:
        weights = _mortar(mesh, turned(mesh.points, -angle), dependent, independent)[dependent]
    points = mesh.points.copy()
    points[dependent] = turned(weights @ mesh.points, angle)
    return CyclicTie(dependent, weights, angle, rotation_about(axis, angle), points)


def _mortar(mesh: SolidMesh, turned: Floats, dependent: Ints, independent: Ints) -> Any:
    """The weights between all nodes. `turned` are the mesh's points, rotated from the dependent cut to the other."""
    topology, count = mesh.topology, len(mesh.points)
    faces = [topology.faces_within(nodes) for nodes in (dependent, independent)]
    for nodes, whole in zip((dependent, independent), faces, strict=True):
        if len(stray := np.setdiff1d(nodes, topology.face_nodes(whole))):
            raise InputError(
                "The cyclic cuts' nodes do not match, "
                f"and node {topology.node_numbers[stray[0]]} lies on no whole face "
                "of its cut. Check the two sets, the axis and the number of sectors."
            )
    areas = [FaceQuadrature(mesh, each).areas.sum() for each in faces]
    if abs(areas[0] / areas[1] - 1) > _MAX_MEAN_GAP:
        raise InputError(f"The cyclic cuts have areas of {areas[0]:.4g} and {areas[1]:.4g}. Check the two sets.")

    integrals, diagonal = sparse.csr_array((count, count)), np.zeros(count)
    midsides: dict[int, list[int]] = {}
    for kind, nodes, _ in topology.face_blocks(faces[0]):
        rule, change = kind.rule_of(_MORTAR_POINTS), np.eye(nodes.shape[1])
        if nodes.shape[1] in (6, 8):
            for middle in range(kind.corners, nodes.shape[1]):
                among = [middle, middle - kind.corners, (middle + 1) % kind.corners]
                change[middle, among] = 1 - 2 * _SHARE, _SHARE, _SHARE
                midsides |= {each[0]: each for each in nodes[:, among].tolist()}
        values = rule.values @ change
        area = (
            np.linalg.norm(np.cross(rule.slopes[:, 0] @ turned[nodes], rule.slopes[:, 1] @ turned[nodes]), axis=-1)
            * rule.weights
        )
        weighted = values.T * area[:, None]
        dual = weighted.sum(axis=-1)[..., None] * np.linalg.solve(weighted @ values, weighted)
        rows, columns = np.broadcast_arrays(nodes[..., None], np.arange(area.size).reshape(len(nodes), 1, -1))
        opposite = _interpolation(mesh, faces[1], (rule.values @ turned[nodes]).reshape(-1, 3))
        integrals += sparse.csr_array((dual.ravel(), (rows.ravel(), columns.ravel())), (count, area.size)) @ opposite
        np.add.at(diagonal, nodes, weighted.sum(axis=-1))

    to_nodes = sparse.eye_array(count, format="lil")
    for middle, among in midsides.items():
        for node, share in zip(among, (-2 * _SHARE, _SHARE, _SHARE), strict=True):
            to_nodes[middle, node] += share
    return sparse.csr_array(to_nodes.tocsr() @ sparse.diags_array(1 / np.where(diagonal, diagonal, 1)) @ integrals)


def _interpolation(mesh: SolidMesh, faces: Ints, points: Floats) -> Any:
    """The sparse matrix that takes nodal values to the nearest place on the faces to each point."""
    gaps, normal_gaps = np.full(len(points), np.inf), np.zeros(len(points))
    nodes, weights = np.zeros((len(points), 9), dtype=np.intp), np.zeros((len(points), 9))
    blocks = mesh.topology.face_blocks(faces)
    trees = [KDTree(mesh.points[block.nodes].mean(axis=1)) for block in blocks]
    size = np.full(len(points), np.inf)
    # Most points lie on the face with the nearest centre. Among long, thin faces, many may have to be tried.
    for rank in range(1, 65):
        pending = np.flatnonzero(~(gaps < 1e-4 * size))
        for block, tree in zip(blocks, trees, strict=True):
            if rank > len(block.nodes) or not len(pending):
                continue
            tried = block.nodes[tree.query(points[pending], k=[rank])[1][:, 0]]
            reach = np.linalg.norm(np.ptp(mesh.points[tried], axis=1), axis=1)
            near = np.linalg.norm(mesh.points[tried].mean(axis=1) - points[pending], axis=1) < reach + gaps[pending]
            which, tried, reach = pending[near], tried[near], reach[near]
            values, offset, normal = _project(block, mesh.points[tried], points[which])
            better = np.linalg.norm(offset, axis=1) < gaps[which]
            which, extra = which[better], ((0, 0), (0, 9 - tried.shape[1]))
            gaps[which], size[which] = np.linalg.norm(offset[better], axis=1), reach[better]
            normal_gaps[which] = (offset * normal).sum(axis=1)[better]
            nodes[which], weights[which] = np.pad(tried[better], extra), np.pad(values[better], extra)
    if (gaps > _MAX_GAP * size).any() or abs(normal_gaps.mean()) > _MAX_MEAN_GAP * size.mean():
        raise InputError(
            f"Turned by one sector, the cyclic cuts are up to {gaps.max():.3g} apart. "
            "Check the two sets, the axis and the number of sectors."
        )
    matrix = sparse.csr_array(
        (weights.ravel(), nodes.ravel(), 9 * np.arange(len(points) + 1)), (len(points), len(mesh.points))
    )
    matrix.eliminate_zeros()
    return matrix


def _project(block: FaceBlock, coordinates: Floats, points: Floats) -> tuple[Floats, Floats, Floats]:
    """For each face and point: the shape functions at the face's nearest place, the offset from it, and the normal.

    The Gauss-Newton method converges in one step on a flat parallelogram, and in a few on any sound face.
    """
    place = np.full((len(points), 2), 1 / 3)
    for _ in range(6):
        rule = Rule.of(block.kind.element, place)
        tangents, offset = rule.slopes @ coordinates, points - (rule.values[:, None] @ coordinates)[:, 0]
        metric = tangents @ tangents.mT
        metric += 1e-12 * np.trace(metric, axis1=1, axis2=2)[:, None, None] * np.eye(2)  # For a collapsed corner.
        place = (place + np.linalg.solve(metric, tangents @ offset[..., None])[..., 0]).clip(0, 1)
        if block.kind.corners == 3:
            place /= place.sum(axis=1, keepdims=True).clip(1)
    normal = np.cross(tangents[:, 0], tangents[:, 1])
    return rule.values, offset, normal / np.linalg.norm(normal, axis=1, keepdims=True).clip(1e-300)
