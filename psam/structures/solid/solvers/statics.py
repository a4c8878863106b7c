"""Linear statics for any sample of a solid, from one factorization of its nominal stiffness.

The factor is always that of the part as it was stated, and never of an earlier sample, so a result depends only on its
own sample. A sample is solved in a reduced basis if it allows one, or else by conjugate gradients with that factor as
the preconditioner. Only a sample far from the nominal is factorized itself.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from psam.base.arrays import Floats, floats
from psam.errors import InputError
from psam.structures.fem.cholesky import NotPositiveDefiniteError
from psam.structures.fem.iterative import conjugate_gradients
from psam.structures.solid.assembly.load_case import LoadCase, LoadTerm
from psam.structures.solid.assembly.unknowns import Factor
from psam.structures.solid.definition.materials import VOLUMETRIC, ElasticLaw
from psam.structures.solid.definition.supports import CARTESIAN, as_axis, radius_vectors
from psam.structures.solid.solvers.reduced_basis import ReducedBases

#: Past this spread of the stiffness relative to the nominal, conjugate gradients would take over `MAX_ITERATIONS`.
_MAX_SPREAD = 25
#: A load has no torque if it is under this fraction of the sum of the moments of its nodal forces.
_NO_TORQUE = 1e-4


class StaticSolver:
    """A sector that is free only to turn about its axis is solved too, for a mean rotation of zero."""

    def __init__(self, nominal: LoadCase) -> None:
        self._nominal, self._discretization, self._kernel = nominal, nominal.discretization, nominal.kernel
        self.unknowns, motions = nominal.discretization.unknowns()
        #: The free rotation, by node and direction, with a norm of 1.
        self.free_rotation = self._free_rotation(motions) if motions.shape[1] else None
        if self.free_rotation is not None:
            free = self.unknowns.elimination.free
            self.unknowns = self._discretization.pinned(int(free[np.abs(self.free_rotation.flat[free]).argmax()]))
        self._bases = ReducedBases(lambda force: self.factor.solve(force), self._volumetric_product, self._reduce)

    @cached_property
    def factor(self) -> Factor:
        return self.factorize(self._nominal)

    def displacement(self, case: LoadCase) -> Floats:
        """By node and direction."""
        self._check_carried(case)
        prescribed = self._discretization.prescribed
        if mixture := self._mixture(case):
            solution = self._bases.solve([*case.load_terms(), *self._strain_terms(case, *mixture)], *mixture)
            if solution is not None:
                return self._without_rotation(
                    prescribed + self.unknowns.expand(solution + np.zeros(len(self.unknowns.dofs)))
                )
        forces = case.external_forces
        if case.thermal_strain is not None or prescribed.any():
            forces = forces - self._kernel.nodal_forces(case.stress(self._kernel.strain(prescribed)))
        return self._without_rotation(prescribed + self.response(case, forces))

    def response(self, case: LoadCase, forces: Floats) -> Floats:
        """The displacement under any nodal forces, with every prescribed displacement at zero."""

        def product(unknowns: Floats) -> Floats:
            return self.unknowns.reduce(case.elastic_forces(self.unknowns.expand(unknowns)))

        right, relative = self._reduce(forces), case.law.magnitude / self._nominal_magnitude
        near = relative.max() < _MAX_SPREAD * relative.min()
        # With a stiffness in proportion to the nominal, the exact factor needs only one iteration.
        inverse = self.factor.precondition if np.ptp(relative) else self.factor.solve
        if not near or (solution := conjugate_gradients(product, inverse, right)) is None:
            solution = self.factorize(case).solve(right)
        return self._without_rotation(self.unknowns.expand(solution))

    def substitute(self, factor: Factor, forces: Floats) -> Floats:
        """The same, for the stiffness that has this factor."""
        return self._without_rotation(self.unknowns.expand(factor.solve(self._reduce(forces))))

    def factorize(self, case: LoadCase) -> Factor:
        try:
            return self.unknowns.factor(case.tangent())
        except NotPositiveDefiniteError as error:
            raise InputError(
                f"The part can move without strain near node {self.unknowns.node_number(error.unknown)}. "
                "Look for elements "
                "that are joined only at a node or an edge, or for a single layer of elements with reduced integration."
            ) from None

    @cached_property
    def _nominal_magnitude(self) -> Floats:
        return self._nominal.law.magnitude

    def _mixture(self, case: LoadCase) -> tuple[float, float] | None:
        """a and b such that the stiffness is a times the nominal plus b times the volumetric part, if there are any."""
        if np.ptp(case.problem.stiffness) or any(each.expansion.varies for each in case.materials):
            return None
        own, nominal = ([stiffness for _, stiffness in each.law.parts] for each in (case, self._nominal))
        if any(each.ndim > 2 for each in (*own, *nominal)):
            return None
        stiffness = case.law.scale[0] * np.array(own)
        a = stiffness[0, 3, 3] / nominal[0][3, 3]
        rest, noise = stiffness - a * np.array(nominal), 1e-13 * np.abs(stiffness).max(axis=(1, 2), keepdims=True)
        for b in (0.0, rest[0, 0, 1]):
            if (np.abs(rest - b * VOLUMETRIC) <= noise).all():
                return float(a), float(b)
        return None

    def _strain_terms(self, case: LoadCase, a: float, b: float) -> Iterator[LoadTerm]:
        """The loads that stand for the thermal strain and for the prescribed displacements."""

        def thermal_force(rise: Floats, per_degree: Floats) -> Floats:
            stress = np.empty((len(self._kernel.volume), 6))
            for points, each in zip(self._discretization.section_points, per_degree, strict=True):
                stress[points] = each
            return self._kernel.nodal_forces(stress * self._discretization.at_points(rise)[:, None])

        stresses = [
            stiffness @ each.expansion.values[0]
            for (_, stiffness), each in zip(case.law.parts, case.materials, strict=True)
        ]
        yield LoadTerm("*thermal", thermal_force, (case.rise, case.law.scale[0] * np.array(stresses)))
        if (prescribed := self._discretization.prescribed).any():
            yield LoadTerm("*prescribed", lambda size: size * self._nominal.elastic_forces(prescribed), (floats(-a),))
            yield LoadTerm("*volumetric", lambda size: size * self._volumetric_forces(prescribed), (floats(-b),))

    def _volumetric_forces(self, displacement: Floats) -> Floats:
        law = ElasticLaw([(slice(None), VOLUMETRIC)], np.ones_like(self._kernel.volume))
        return self._kernel.nodal_forces(law.stress(self._kernel.strain(displacement)))

    def _volumetric_product(self, unknowns: Floats) -> Floats:
        return self.unknowns.reduce(self._volumetric_forces(self.unknowns.expand(unknowns)))

    def _reduce(self, forces: Floats) -> Floats:
        return self.unknowns.reduce(self._without_rotation(forces))

    def _without_rotation(self, vectors: Floats) -> Floats:
        rotation = self.free_rotation
        return vectors if rotation is None else floats(vectors - np.vdot(rotation, vectors) * rotation)

    def _check_carried(self, case: LoadCase) -> None:
        """Refuse a load that nothing can react."""
        if len(idle := self.unknowns.idle) and case.external_forces.flat[idle].any():
            node = self._kernel.topology.node_numbers[idle[np.abs(case.external_forces.flat[idle]).argmax()] // 3]
            raise InputError(f"Node {node} is loaded, but belongs to no element and no equation.")
        if (rotation := self.free_rotation) is not None:
            moments = np.linalg.norm(rotation, axis=1) @ np.linalg.norm(case.external_forces, axis=1)
            if abs(np.vdot(rotation, case.external_forces)) > _NO_TORQUE * moments:
                raise InputError(
                    "The loads have a torque about the axis, and the part is free to turn. Add a hoop support."
                )

    def _free_rotation(self, motions: Floats) -> Floats:
        """The rotation of a sector about its axis, if that is the only rigid motion. Any other is an error."""
        mesh, cyclic = self._kernel.mesh, self._nominal.problem.cyclic
        motion = motions[:, 0].reshape(-1, 3) / np.linalg.norm(motions[:, 0])
        if cyclic and motions.shape[1] == 1:
            axis = as_axis(cyclic.axis)
            rotation = np.cross(floats(axis.direction), radius_vectors(axis, mesh.points)) * motion.any(
                axis=1, keepdims=True
            )
            if (
                abs(np.vdot(rotation, motion)) > 0.999 * np.linalg.norm(rotation)
                and motion[mesh.topology.attached].any(axis=1).mean() > 0.5
            ):
                return motion
        node, direction = divmod(int(np.abs(motion).argmax()), 3)
        count = f"{motions.shape[1]} ways" if motions.shape[1] > 1 else "one way"
        raise InputError(
            f"The part, or a piece of it, is free to move as a rigid body in {count}: "
            f"node {mesh.topology.node_numbers[node]} "
            f"can move along {CARTESIAN[direction]}, for one. Add supports."
        )
