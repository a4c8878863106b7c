"""Integrals over some faces of a mesh."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from psam.base.arrays import Floats, Ints, floats
from psam.structures.solid.geometry.elements import FACE_POINTS
from psam.structures.solid.geometry.mesh import SolidMesh


class FaceQuadrature:
    """The quadrature points of some faces. Arrays run over the points of each face in turn."""

    def __init__(self, mesh: SolidMesh, faces: Ints) -> None:
        self._mesh, self.faces, self._blocks = mesh, faces, mesh.topology.face_blocks(faces)

    @cached_property
    def nodes(self) -> Ints:
        return self._mesh.topology.face_nodes(self.faces)

    @cached_property
    def interpolation(self) -> Any:
        """The sparse matrix that takes values at all the mesh's nodes to the points."""
        parts = []
        for kind, nodes, where in self._blocks:
            rows = FACE_POINTS * where[:, None, None] + np.arange(FACE_POINTS)[:, None]
            parts.append([each.ravel() for each in np.broadcast_arrays(kind.rule.values, rows, nodes[:, None])])
        values, rows, columns = map(np.concatenate, zip(*parts, strict=True))
        return sparse.csr_array((values, (rows, columns)), (FACE_POINTS * len(self.faces), len(self._mesh.points)))

    @cached_property
    def positions(self) -> Floats:
        return floats(self.interpolation @ self._mesh.points)

    @cached_property
    def normals(self) -> Floats:
        """The inward normal at each point, whose length is the area that the point stands for."""
        return self.normals_at(self._mesh.points)

    @cached_property
    def areas(self) -> Floats:
        return floats(np.linalg.norm(self.normals, axis=1))

    def normals_at(self, points: Floats) -> Floats:
        """`normals`, with the mesh's nodes moved to these points."""
        normals = np.empty((len(self.faces), FACE_POINTS, 3))
        for kind, nodes, where in self._blocks:
            along, across = (kind.rule.slopes[:, direction] @ points[nodes] for direction in range(2))
            normals[where] = np.cross(along, across) * kind.rule.weights[:, None]
        return normals.reshape(-1, 3)

    def spread(self, value: Floats) -> Floats:
        """A load at each point, from one number, or values by face and point, by node of the mesh, or by own node."""
        if value.ndim != 1:
            return np.broadcast_to(value, (len(self.faces), FACE_POINTS)).ravel()
        by_node = np.zeros(len(self._mesh.points))
        by_node[slice(None) if len(value) == len(by_node) else self.nodes] = value
        return floats(self.interpolation @ by_node)

    def collect(self, by_point: Floats, like: Floats) -> Floats:
        """The transpose of `spread`: derivatives by the load at each point, as derivatives by a value shaped `like`."""
        if like.ndim != 1:
            return floats(by_point.sum() if like.ndim == 0 else by_point.reshape(*like.shape, -1).sum(axis=-1))
        by_node = self.interpolation.T @ by_point
        return floats(by_node if len(like) == len(by_node) else by_node[self.nodes])
