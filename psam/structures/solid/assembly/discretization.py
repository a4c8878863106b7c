"""What depends only on a solid's mesh, its supports and the places of its loads, and so serves every sample."""

import cmath
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from psam.base.arrays import Floats, Ints, floats
from psam.structures.solid.assembly.constraints import (
    LinearConstraint,
    check_consistent,
    support_constraints,
    tie_constraints,
)
from psam.structures.solid.assembly.cyclic import CyclicTie, cyclic_tie
from psam.structures.solid.assembly.kernel import ElementKernel
from psam.structures.solid.assembly.recovery import Recovery
from psam.structures.solid.assembly.unknowns import Unknowns, held_unknowns
from psam.structures.solid.definition.loads import Film, HeatFlux, Pressure, Spin
from psam.structures.solid.definition.problem import SolidProblem
from psam.structures.solid.definition.supports import Fixed, as_axis, directions_at, radius_vectors
from psam.structures.solid.geometry.surface import FaceQuadrature

#: A support is normal to a face if the cosine between them is within this of 1, which is 0.8 degrees.
_NORMAL = 1e-4


class Discretization:
    """Each part is computed when it is first needed."""

    def __init__(self, problem: SolidProblem) -> None:
        self.problem, self.mesh, self.topology = problem, problem.mesh, problem.mesh.topology
        self.kernel = ElementKernel(problem.mesh)
        self.tie: CyclicTie | None = cyclic_tie(self.mesh, problem.cyclic) if problem.cyclic else None
        on_faces = {name: load for name, load in problem.loads.items() if isinstance(load, Pressure | Film | HeatFlux)}
        self.surfaces = {name: FaceQuadrature(self.mesh, load._indices) for name, load in on_faces.items()}
        self._unknowns: dict[int, tuple[Unknowns, Any]] = {}

    @cached_property
    def section_points(self) -> list[Ints | slice]:
        """The integration points of each section."""
        sections, elements = self.problem.sections.values(), self.topology.element_of_point
        return (
            [slice(None)]
            if len(sections) == 1
            else [np.flatnonzero(np.isin(elements, each.elements)) for each in sections]
        )

    @cached_property
    def recovery(self) -> Recovery:
        return Recovery(
            self.kernel, [each.elements for each in self.problem.sections.values()], self.problem.field_points
        )

    @cached_property
    def constrained(self) -> Any:
        """Whether a support, an equation or a tie acts on each node."""
        constrained = np.zeros(self.mesh.points.shape, dtype=bool)
        constrained.flat[[*self._supports[0], *(dof for each in self._constraints(0) for dof in each.dofs)]] = True
        return constrained.any(axis=1)

    @cached_property
    def clamped(self) -> Ints:
        """The nodes that are held in three directions."""
        fixed = [each for each in self.problem.supports if isinstance(each, Fixed)]
        held = np.concatenate(
            [np.zeros(0, dtype=int), *(np.tile(self.mesh.nodes(each.on), len(each.directions)) for each in fixed)]
        )
        return np.flatnonzero(np.bincount(held) >= 3)

    @cached_property
    def temperature_matrix(self) -> Any:
        """The sparse matrix that takes nodal temperatures to the integration points."""
        return self.kernel.interpolation(lambda kind: kind.temperature_values)

    def at_points(self, values: Floats) -> Floats:
        """A temperature at the integration points, from one number or an array by node or by element."""
        if values.ndim == 0:
            return np.full(len(self.kernel.volume), values)
        if len(values) != len(self.mesh.points):
            return floats(values[self.topology.element_of_point])
        # About the first value, so that a uniform one stays exactly uniform.
        return floats(values[0] + self.temperature_matrix @ (values - values[0]))

    def from_points(self, by_point: Floats, like: Floats) -> Floats:
        """The transpose of `at_points`, for values shaped as `like`."""
        if like.ndim == 0:
            return floats(by_point.sum())
        by_node = len(like) == len(self.mesh.points)
        return floats(
            self.temperature_matrix.T @ by_point if by_node else np.bincount(self.topology.element_of_point, by_point)
        )

    @cached_property
    def centrifugal(self) -> dict[str, Floats]:
        """For each spin, the force on each node of each element, at unit density and speed."""
        spins = {name: load for name, load in self.problem.loads.items() if isinstance(load, Spin)}
        return {
            name: self.kernel.inertia(radius_vectors(as_axis(load.axis), self.mesh.points))
            for name, load in spins.items()
        }

    @cached_property
    def node_volumes(self) -> Floats:
        """The integral of the shape function of each node of each element, as a column."""
        return self.kernel.inertia(np.ones((len(self.mesh.points), 1)))

    def unknowns(self, diameter: int = 0) -> tuple[Unknowns, Any]:
        """The unknowns of a displacement with this nodal diameter, and its rigid motions."""
        if diameter not in self._unknowns:
            fixed, constraints = self._supports[0], self._constraints(diameter)
            unknowns = (
                Unknowns(self.topology, 3, fixed, constraints) if constraints else held_unknowns(self.topology, fixed)
            )
            self._unknowns[diameter] = (
                unknowns,
                unknowns.rigid_motions(self.tie.points if self.tie else self.mesh.points),
            )
        return self._unknowns[diameter]

    def pinned(self, dof: int) -> Unknowns:
        """The unknowns of a static displacement, with one more degree of freedom fixed."""
        return Unknowns(self.topology, 3, np.append(self._supports[0], dof), self._constraints(0))

    @cached_property
    def prescribed(self) -> Floats:
        """A displacement that meets every constraint, and is zero at the unknowns."""
        unknowns = self.unknowns()[0]
        values = unknowns.values(self._supports[1])
        check_consistent(unknowns.elimination, values, self.topology.node_numbers, "supports")
        return floats(unknowns.elimination.from_values @ values).reshape(-1, 3)

    @cached_property
    def cyclic_faces(self) -> Ints:
        cuts = (
            [self.mesh.nodes(each) for each in (cyclic.first, cyclic.second)] if (cyclic := self.problem.cyclic) else []
        )
        return np.concatenate([np.zeros(0, dtype=int), *map(self.topology.faces_within, cuts)])

    @cached_property
    def symmetry_faces(self) -> Ints:
        """The flat outer faces that are held along their normal only, as on a plane of symmetry."""
        held = np.zeros((len(self.mesh.points), 3, 3))
        for nodes, vectors in self._held_at_rest():
            np.add.at(held, nodes, vectors[:, :, None] * vectors[:, None])
        sizes, axes = np.linalg.eigh(held[supported := np.flatnonzero(held.any(axis=(1, 2)))])
        held[supported] = (axes * (sizes > _NORMAL)[:, None]) @ axes.mT  # The projection onto the held directions.
        corners = self.topology.corners(faces := self.topology.faces_within(supported))
        first, second, third, fourth = self.mesh.points[corners.T]
        normals = np.cross(third - first, fourth - second)
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
        normal_held = np.einsum("fi,fnij,fj->fn", normals, held[corners], normals).min(axis=1, initial=1) > 1 - _NORMAL
        return np.asarray(faces[normal_held & (np.einsum("fnii->fn", held[corners]).min(axis=1, initial=3) < 2.5)])

    def _held_at_rest(self) -> Iterator[tuple[Ints, Floats]]:
        for support in self.problem.supports:
            if isinstance(support, Fixed) and not support.value:
                nodes = self.mesh.nodes(support.on)
                for direction in support.directions:
                    vectors, on_axis = directions_at(direction, support.axis, self.mesh.points[nodes], self.mesh.size)
                    yield nodes, vectors
                    yield nodes[on_axis], np.cross(vectors[on_axis], floats(as_axis(support.axis or "z").direction))

    @cached_property
    def _supports(self) -> tuple[Ints, Floats, list[LinearConstraint]]:
        return support_constraints(self.mesh, self.problem.supports)

    def _constraints(self, diameter: int) -> list[LinearConstraint]:
        if self.tie is None:
            return self._supports[2]
        phase = cmath.exp(1j * diameter * self.tie.angle)
        rotation = self.tie.rotation * (phase if abs(phase.imag) > 1e-12 else phase.real)
        return [*self._supports[2], *tie_constraints(self.tie, np.where(np.abs(rotation) > 1e-14, rotation, 0))]
