"""The element kernel: gradients, nodal forces and matrices, as batched products over all the elements.

It gives what scikit-fem's forms give on the same basis, many times faster. Arrays over integration points run through
the points of each element in turn. Stresses and strains have six components in Voigt's order, with engineering shear.
"""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from psam.base.arrays import Floats, floats
from psam.errors import InputError
from psam.materials.elasticity import VOIGT
from psam.structures.fem.quadrature import QuadraturePoints
from psam.structures.solid.geometry.elements import SolidElement
from psam.structures.solid.geometry.mesh import ElementBlock, SolidMesh

#: Takes a displacement gradient, flattened, to the strain. Its transpose takes a stress to a flattened tensor.
TO_STRAIN = floats(VOIGT.reshape(9, 1) == np.arange(6))
#: How many entries of element matrices to compute at once, so that the intermediate arrays stay in the cache.
_CHUNK_ENTRIES = 100_000


class ElementKernel:
    """Integrals over the volume of a mesh."""

    def __init__(self, mesh: SolidMesh) -> None:
        self.mesh, self.topology, self.blocks = mesh, mesh.topology, mesh.topology.blocks
        self._points = [QuadraturePoints(mesh.points.T[:, block.nodes], block.kind.rule) for block in self.blocks]
        #: The volume that each integration point stands for.
        self.volume = np.concatenate([points.volume.ravel() for points in self._points])
        if not (sound := self.volume > 0).all():
            inverted = self.topology.element_numbers[np.unique(self.topology.element_of_point[~sound])]
            others = f", as are {len(inverted) - 1:,} more" if len(inverted) > 1 else ""
            raise InputError(f"Element {inverted[0]} is inverted or flat{others}. Check the order of its nodes.")

    @cached_property
    def positions(self) -> Floats:
        """Of the integration points."""
        return np.concatenate([points.positions.reshape(-1, 3) for points in self._points])

    def gradient(self, by_node: Floats) -> Floats:
        """The derivative along i of component j of a nodal quantity, at [point, i, j]."""
        gradient = np.empty((len(self.volume), 3, by_node.shape[1]))
        for block, slopes in zip(self.blocks, self._slopes, strict=True):
            np.matmul(
                slopes, by_node.take(block.nodes, axis=0), out=gradient[block.points].reshape(*slopes.shape[:2], -1)
            )
        return gradient

    def strain(self, displacement: Floats) -> Floats:
        return self.gradient(displacement).reshape(-1, 9) @ TO_STRAIN

    def divergence(self, flux: Floats) -> Floats:
        """The transpose of `gradient`. For a stress tensor times each point's volume, it gives the nodal forces."""
        parts = [
            (slopes.mT @ flux[block.points].reshape(*slopes.shape[:2], -1)).reshape(block.nodes.size, -1)
            for block, slopes in zip(self.blocks, self._slopes, strict=True)
        ]
        return floats(self.topology.scatter @ (parts[0] if len(parts) == 1 else np.concatenate(parts)))

    def nodal_forces(self, stress: Floats) -> Floats:
        """The internal forces of a stress."""
        return self.divergence(((stress * self.volume[:, None]) @ TO_STRAIN.T).reshape(-1, 3, 3))

    def interpolation(self, table: Callable[[SolidElement], Floats]) -> Any:
        """The sparse matrix from nodes to points, where `table` gives an element's weights by point and node."""
        parts = []
        for block in self.blocks:
            values, columns = np.broadcast_arrays(table(block.kind), block.nodes[:, None])
            starts = np.arange(0, values.size + 1, block.kind.size)
            shape = len(starts) - 1, len(self.mesh.points)
            parts.append(sparse.csr_array((values.flatten(), columns.flatten(), starts), shape))
        return sparse.vstack(parts, format="csr")

    def mass(self, density: Floats) -> Any:
        """The sparse mass matrix between nodes, which is the same in each direction. The density is by element."""
        parts = []
        for block, points in zip(self.blocks, self._mass_points, strict=True):
            products = (points.rule.values[:, :, None] * points.rule.values[:, None]).reshape(
                len(points.rule.values), -1
            )
            parts.append(((points.volume * density[block.elements, None]) @ products).ravel())
        return self._assembled(np.concatenate(parts))

    def inertia(self, by_node: Floats) -> Floats:
        """Each element's mass matrix at unit density times nodal values. The rows are each element's nodes in turn."""
        parts = []
        for block, points in zip(self.blocks, self._mass_points, strict=True):
            weighted = (points.rule.values @ by_node[block.nodes]) * points.volume[..., None]
            parts.append((points.rule.values.T @ weighted).reshape(block.nodes.size, -1))
        return np.concatenate(parts)

    def total(self, inertia: Floats, density: Floats) -> Floats:
        """The sum at each node of what `inertia` gives, times a density by element."""
        return floats(self.topology.scatter @ (inertia * density[self.topology.element_of_node, None]))

    def mass_products(self, first: Floats, second: Floats) -> Floats:
        """For each element, the integral of the dot product of two nodal vectors."""
        products = (self.inertia(first) * (self.topology.gather @ second)).sum(axis=1)
        return floats(np.bincount(self.topology.element_of_node, products))

    def diffusion(self, tensor: Floats) -> Any:
        """The sparse matrix between nodes of the integral of grad(a) . tensor . grad(b), with a tensor at each point.

        It is the conduction matrix for a conductivity, and the geometric stiffness in each direction for a stress.
        """
        parts = []
        for block, points, slopes in zip(self.blocks, self._points, self._slopes, strict=True):
            weighted = (tensor[block.points] * self.volume[block.points, None, None]).reshape(
                *points.volume.shape, 3, 3
            )
            parts.append((slopes.mT @ (weighted @ points.slopes).reshape(slopes.shape)).ravel())
        return self._assembled(np.concatenate(parts))

    def stiffness(self, roots: Callable[[slice], Floats], deformation: Floats | None = None) -> Any:
        """The elastic stiffness, as a sparse matrix of 3 x 3 blocks between nodes.

        `roots` gives, for a range of points, matrices R such that R'R is the elasticity at each. With the transposed
        `deformation` gradient at each point, it is the stiffness in that shape (Bathe, 1996, section 6.3).
        """
        graph, total = self.topology.pairs
        entries, start = np.empty((total.shape[1], 3, 3)), 0
        for block, slopes, points in self._chunks():
            turned = (roots(points) * np.sqrt(self.volume[points])[:, None, None]).take(VOIGT, axis=-1)
            if deformation is not None:
                turned = (turned.reshape(-1, 18, 3) @ deformation[points]).reshape(turned.shape).mT
            size = block.kind.size
            strains = (turned.reshape(-1, 18, 3) @ slopes.reshape(-1, 3, size)).reshape(len(slopes), -1, 3 * size)
            matrices = (strains.mT @ strains).reshape(-1, 3, size, 3, size)
            stop = start + len(slopes) * size**2
            entries[start:stop].reshape(-1, size, size, 3, 3)[:] = matrices.transpose(0, 2, 4, 1, 3)
            start = stop
        blocks = (total @ entries.reshape(-1, 9)).reshape(-1, 3, 3)
        return sparse.bsr_array((blocks, graph.indices, graph.indptr), (3 * graph.shape[0],) * 2)

    def _chunks(self) -> Iterator[tuple[ElementBlock, Floats, slice]]:
        """A few elements at a time: their block, their shape functions' gradients and their range of points."""
        for block, slopes in zip(self.blocks, self._slopes, strict=True):
            step, count = _CHUNK_ENTRIES // (3 * block.kind.size) ** 2, slopes.shape[1] // 3
            for first in range(0, len(slopes), step):
                part, start = slopes[first : first + step], block.points.start + first * count
                yield block, part, slice(start, start + len(part) * count)

    def _assembled(self, entries: Floats) -> Any:
        graph, total = self.topology.pairs
        return sparse.csr_array((total @ entries, graph.indices, graph.indptr), graph.shape)

    @cached_property
    def _slopes(self) -> list[Floats]:
        """For each block, the shape functions' gradients by element, (point, direction) and node."""
        return [points.slopes.reshape(len(points.volume), -1, points.slopes.shape[-1]) for points in self._points]

    @cached_property
    def _mass_points(self) -> list[QuadraturePoints]:
        return [
            QuadraturePoints(self.mesh.points.T[:, block.nodes], block.kind.mass_rule)
            if block.kind.mass_integration
            else points
            for block, points in zip(self.blocks, self._points, strict=True)
        ]
