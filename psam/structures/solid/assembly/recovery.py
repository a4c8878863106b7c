"""Stresses at the nodes and over the volume, extrapolated from the integration points."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from psam.base.arrays import Floats, Ints, floats
from psam.structures.fem.quadrature import QuadraturePoints
from psam.structures.solid.assembly.kernel import ElementKernel
from psam.structures.solid.definition.materials import IDENTITY
from psam.structures.solid.geometry.elements import field_rule
from psam.structures.solid.geometry.mesh import ElementBlock

#: By default a stress field has between these many points along each side of an element, and about this many in all.
#: Life goes as a high power of stress, and on a coarse compressor it was 58% too long with 3 points, and 5% with 6.
_FEWEST_POINTS, _MOST_POINTS, _FIELD_SIZE = 3, 6, 300_000
#: The square of the von Mises stress is `stress @ VON_MISES @ stress`.
VON_MISES = 1.5 * np.diag(2 - IDENTITY) - np.outer(IDENTITY, IDENTITY) / 2


def von_mises(stress: Floats) -> Floats:
    return floats(np.sqrt(np.einsum("...i,...i->...", stress @ VON_MISES, stress).clip(0)))


class Recovery:
    """A node between two materials has a stress in each, since their mean would hide the greater."""

    def __init__(self, kernel: ElementKernel, sections: list[Ints], field_points: int | None) -> None:
        """`sections` holds the elements of each material, and `field_points` is as `Solid` takes it."""
        self._kernel, topology = kernel, kernel.topology
        affordable = int((_FIELD_SIZE / len(topology.element_numbers)) ** (1 / 3))
        count = field_points or min(max(affordable, _FEWEST_POINTS), _MOST_POINTS)
        self._rules = {block.kind: field_rule(block.kind, count) for block in kernel.blocks}
        section = np.empty(len(topology.element_numbers), dtype=np.intp)
        for number, elements in enumerate(sections):
            section[elements] = number
        keys = topology.gather.indices * len(sections) + section[topology.element_of_node]
        keys, self._row, self._counts = np.unique(keys, return_inverse=True, return_counts=True)
        #: The node of each row that `averaged` gives.
        self.nodes = keys // len(sections)

    def averaged(self, by_point: Floats) -> Floats:
        """The mean of the elements' values at each node, within each material."""
        return floats(self._averaging @ self._extrapolated(by_point))

    def at_nodes(self, averaged: Floats) -> Floats:
        """The mean over all materials, which is zero at a node that is in no element."""
        totals = np.bincount(self.nodes, self._counts)[self.nodes]
        shape = len(self._kernel.mesh.points), len(self.nodes)
        return floats(sparse.csr_array((self._counts / totals, (self.nodes, np.arange(shape[1]))), shape) @ averaged)

    def spread_at(self, row: int, by_point: Floats) -> Floats:
        """The values of the elements that meet at one row of `averaged`."""
        return floats(self._extrapolated(by_point)[self._row == row])

    def smoothed(self, by_point: Floats) -> Floats:
        """The averaged values, interpolated back to the integration points."""
        rows, parts = self.averaged(by_point)[self._row], []
        for block in self._kernel.blocks:
            own, rows = np.split(rows, [block.nodes.size])
            parts.append((block.kind.rule.values @ own.reshape(*block.nodes.shape, -1)).reshape(-1, own.shape[1]))
        return np.concatenate(parts)

    def weights(self, row: int) -> Floats:
        """What each integration point contributes to one row of `averaged`."""
        shares, parts = (self._row == row) / self._counts[row], []
        for block in self._kernel.blocks:
            own, shares = np.split(shares, [block.nodes.size])
            parts.append((own.reshape(block.nodes.shape) @ block.kind.to_nodes).ravel())
        return np.concatenate(parts)

    def to_field(self, by_point: Floats) -> Floats:
        """By element, point of the stress field, and component."""
        return np.concatenate(
            [self._rules[block.kind][1] @ self._by_element(block, by_point) for block in self._kernel.blocks]
        )

    def from_field(self, by_field_point: Floats) -> Floats:
        """The transpose of `to_field`."""
        parts = [self._rules[block.kind][1].T @ by_field_point[block.elements] for block in self._kernel.blocks]
        return np.concatenate([each.reshape(-1, by_field_point.shape[-1]) for each in parts])

    @cached_property
    def field_volume(self) -> Floats:
        """The volume that each point of the field stands for. A distorted element may be folded at its corners."""
        return np.concatenate([points.volume for points in self._field_points()]).clip(0)

    @cached_property
    def field_positions(self) -> Floats:
        return np.concatenate([points.positions for points in self._field_points()])

    def field_values(self, values: Floats) -> Floats:
        """A temperature at the points of the field, from one number or an array by node or by element."""
        if values.ndim and len(values) == len(self._kernel.mesh.points):
            # About the first value, so that a uniform one stays exactly uniform.
            return floats(values[0] + self._field_interpolation @ (values - values[0])).reshape(self.field_volume.shape)
        return np.broadcast_to(values[..., None], self.field_volume.shape)

    def from_field_values(self, by_field_point: Floats, like: Floats) -> Floats:
        """The transpose of `field_values`, for values shaped as `like`."""
        if like.ndim and len(like) == len(self._kernel.mesh.points):
            return floats(self._field_interpolation.T @ by_field_point.ravel())
        return floats(by_field_point.sum(axis=1 if like.ndim else None))

    @cached_property
    def _field_interpolation(self) -> Any:
        return self._kernel.interpolation(lambda kind: self._rules[kind][0].values)

    @cached_property
    def _averaging(self) -> Any:
        return sparse.csr_array((1 / self._counts[self._row], (self._row, np.arange(len(self._row)))))

    def _field_points(self) -> Iterator[QuadraturePoints]:
        for block in self._kernel.blocks:
            yield QuadraturePoints(self._kernel.mesh.points.T[:, block.nodes], self._rules[block.kind][0])

    def _extrapolated(self, by_point: Floats) -> Floats:
        """To each element's nodes in turn."""
        parts = [block.kind.to_nodes @ self._by_element(block, by_point) for block in self._kernel.blocks]
        return np.concatenate([each.reshape(-1, by_point.shape[1]) for each in parts])

    @staticmethod
    def _by_element(block: ElementBlock, by_point: Floats) -> Floats:
        return by_point[block.points].reshape(len(block.nodes), -1, by_point.shape[1])
