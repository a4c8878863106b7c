"""Natural frequencies of any sample of a solid, from the factors and the modes of the nominal part."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from psam.base.arrays import Floats, Ints, floats
from psam.errors import ConvergenceError, InputError
from psam.structures.fem.cholesky import NotPositiveDefiniteError
from psam.structures.fem.iterative import Operator, lowest_modes
from psam.structures.solid.assembly.equilibrium import Equilibrium
from psam.structures.solid.assembly.load_case import LoadCase, speed_squared
from psam.structures.solid.assembly.unknowns import Factor
from psam.structures.solid.definition.loads import Spin

#: Nominal modes beyond those that are asked for, so that a sample's lowest are among them even if their order changes.
_SPARE_MODES = 4
#: A sample is searched from the nominal modes only if its stiffness and mass, relative to the nominal, spread by less.
_MAX_SPREAD = 3
#: The factors of nodal diameters are kept up to this many bytes in all.
_KEPT_BYTES = 4 * 10**9
#: The shift that makes a free body's stiffness definite, as a fraction of its mean diagonal over that of the mass.
_SHIFT = 1e-8


@dataclass(frozen=True, eq=False)
class NaturalModes:
    """The lowest modes of the whole part, in ascending order."""

    frequencies: Floats
    #: By mode, node and direction. They are complex for most nodal diameters.
    shapes: NDArray[Any]
    nodal_diameters: Ints


class Eigenproblem:
    """The stiffness and mass of a load case, with any prestress, for one nodal diameter."""

    def __init__(self, case: LoadCase, prestress: Equilibrium | None, diameter: int) -> None:
        self.case, self.prestress = case, prestress
        self._stress = prestress.stress if prestress else None
        self.unknowns, motions = case.discretization.unknowns(diameter)
        self.node_mass = case.kernel.mass(case.density())
        rigid = motions[self.unknowns.dofs]
        #: The rigid motions, in columns that are orthonormal in the mass.
        self.rigid = (
            rigid @ np.linalg.inv(np.linalg.cholesky(rigid.conj().T @ self._mass(rigid))).conj().T
            if rigid.size
            else rigid
        )
        self._rigid_forces = self._mass(self.rigid) if rigid.size else rigid

    @cached_property
    def shift(self) -> float:
        """The multiple of the mass that is added to the stiffness."""
        if not self.rigid.size:
            return 0.0
        spins = [speed_squared(each) for each in self.case.problem.loads.values() if isinstance(each, Spin)]
        ratio = self.case.tangent().diagonal().mean() / self.node_mass.diagonal().mean()
        return float(_SHIFT * ratio + (2 * max(spins, default=0) if self._stress is not None else 0))

    def factorize(self) -> Factor:
        matrix = self.case.tangent(self._stress, self.prestress.modal_deformation if self.prestress else None)
        if self.shift:
            matrix.data += self.shift * self.node_mass.data[:, None, None] * np.eye(3)
        return self.unknowns.factor(matrix)

    def solve(self, factor: Factor, count: int) -> tuple[Floats, NDArray[Any]] | None:
        """The lowest eigenvalues and their vectors, from this problem's own factor."""
        forces = np.random.default_rng(0).standard_normal((len(self.unknowns.dofs), count))
        forces = self._elastic_part(self._mass(forces.astype(factor.dtype)))
        found = lowest_modes(self._mass, self._inverse(factor), forces, count)
        return found and (found[0] - self.shift, found[1])

    def refine(
        self, factor: Factor, shift: float, start: NDArray[Any], count: int
    ) -> tuple[Floats, NDArray[Any]] | None:
        """The same, from the factor, the shift and the modes of a problem that is near this one."""
        additions = self.case.prestress_terms(self._stress) + ([(self.node_mass, shift * np.eye(3))] if shift else [])

        def stiffness(columns: NDArray[Any]) -> NDArray[Any]:
            shapes = np.moveaxis(self.unknowns.expand(columns), -1, 0)
            forces = [
                self._elastic_forces(each) + sum(nodes @ each @ directions for nodes, directions in additions)
                for each in shapes
            ]
            return self._elastic_part(self.unknowns.reduce(np.stack(forces, axis=-1)))

        found = lowest_modes(self._mass, self._inverse(factor), self._elastic_part(self._mass(start)), count, stiffness)
        return found and (found[0] - shift, found[1])

    def _elastic_forces(self, shape: NDArray[Any]) -> NDArray[Any]:
        forces = self.prestress.added_forces if self.prestress else self.case.elastic_forces
        return forces(shape.real) + 1j * forces(shape.imag) if np.iscomplexobj(shape) else forces(shape)

    def _mass(self, columns: NDArray[Any]) -> NDArray[Any]:
        shapes = self.unknowns.expand(columns)
        return self.unknowns.reduce((self.node_mass @ shapes.reshape(len(shapes), -1)).reshape(shapes.shape))

    def _elastic_part(self, forces: NDArray[Any]) -> NDArray[Any]:
        """The forces, less those that accelerate the rigid motions."""
        return np.asarray(forces - self._rigid_forces @ (self.rigid.conj().T @ forces)) if self.rigid.size else forces

    def _inverse(self, factor: Factor) -> Operator:
        def inverse(forces: NDArray[Any]) -> NDArray[Any]:
            shapes = factor.solve(self._elastic_part(forces))
            return np.asarray(shapes - self.rigid @ (self._rigid_forces.conj().T @ shapes))

        return inverse if self.rigid.size else factor.solve


class ModalSolver:
    """`state` gives the nominal equilibrium, and `static_factor` the factor of the nominal elastic stiffness."""

    def __init__(
        self, nominal: LoadCase, state: Callable[[], Equilibrium], static_factor: Callable[[], Factor]
    ) -> None:
        self._nominal, self._nominal_state, self._static_factor = nominal, state, static_factor
        #: By nodal diameter and by whether it is prestressed; and the modes by their number too.
        self._factors: dict[tuple[int, bool], Factor] = {}
        self._modes: dict[tuple[int, bool, int], tuple[float, Floats, NDArray[Any]] | None] = {}

    def modes(self, case: LoadCase, prestress: Equilibrium | None, count: int) -> NaturalModes:
        """Over every nodal diameter that the problem names. Those that travel round the wheel come in equal pairs."""
        cyclic, found = case.problem.cyclic, []
        for diameter in case.problem.nodal_diameters or range(cyclic.sectors // 2 + 1 if cyclic else 1):
            problem = Eigenproblem(case, prestress, diameter)
            repeats = 2 if cyclic and 0 < 2 * diameter < cyclic.sectors else 1
            values, vectors = np.zeros(problem.rigid.shape[1]), problem.rigid
            if (wanted := math.ceil(count / repeats) - len(values)) > 0:
                elastic = self._elastic_modes(problem, (diameter, prestress is not None), wanted)
                values, vectors = np.append(values, elastic[0][:wanted]), np.hstack([vectors, elastic[1][:, :wanted]])
            for value, shape in zip(values, np.moveaxis(problem.unknowns.expand(vectors), -1, 0), strict=True):
                shape = shape / shape.flat[np.abs(shape).argmax()]
                found += [(value, diameter, each) for each in (shape, -1j * shape)[:repeats]]
        values, diameters, shapes = map(np.array, zip(*sorted(found, key=lambda each: each[0])[:count], strict=True))
        return NaturalModes(np.sqrt(values) / (2 * math.pi), shapes, diameters)

    def _elastic_modes(self, problem: Eigenproblem, key: tuple[int, bool], count: int) -> tuple[Floats, NDArray[Any]]:
        if 3 * (count + problem.rigid.shape[1]) > len(problem.unknowns.dofs):
            raise InputError(f"{count} modes are too many for a mesh of {len(problem.unknowns.dofs)} unknowns.")
        found, tangent = None, problem.prestress.tangent if problem.prestress else None
        if tangent is not None:
            found = None if key[0] or problem.rigid.size else problem.solve(tangent, count)
        elif self._is_near(problem.case) and (nominal := self._nominal_modes(*key, count)):
            shift, values, vectors = nominal
            found = problem.refine(self._factor(*key), shift, vectors, count)
            # A mode from beyond the spare ones could have fallen by as much as any of these did, with a tenth to spare.
            if found and found[0][count - 1] > 0.9 * values[-1] * (found[0] / values[: len(found[0])]).min():
                found = None
        try:
            found = found or problem.solve(problem.factorize(), count)
        except NotPositiveDefiniteError as error:
            node = problem.unknowns.node_number(error.unknown)
            if not key[1]:
                raise InputError(
                    f"The part can move without strain near node {node}. Check how its elements are joined."
                ) from None
            found = floats([-1.0]), problem.rigid
        if found is None:
            raise ConvergenceError(f"The lowest {count} modes did not converge. Ask for fewer, or refine the mesh.")
        if found[0][0] <= 0:
            raise ConvergenceError(
                "The part is unstable under its loads: it buckles or diverges, so it has no frequencies."
            )
        return found

    def _is_near(self, case: LoadCase) -> bool:
        ratios = case.law.magnitude / self._nominal.law.magnitude, case.density() / self._nominal.density()
        return bool(np.prod([each.max() / each.min() for each in ratios]) < _MAX_SPREAD)

    def _nominal_problem(self, diameter: int, prestressed: bool) -> Eigenproblem:
        return Eigenproblem(self._nominal, self._nominal_state() if prestressed else None, diameter)

    def _factor(self, diameter: int, prestressed: bool) -> Factor:
        if (factor := self._factors.get((diameter, prestressed))) is None:
            problem = self._nominal_problem(diameter, prestressed)
            factor = problem.factorize() if diameter or prestressed or problem.rigid.size else self._static_factor()
            if factor.nbytes + sum(each.nbytes for each in list(self._factors.values())) < _KEPT_BYTES:
                self._factors[diameter, prestressed] = factor
        return factor

    def _nominal_modes(self, diameter: int, prestressed: bool, count: int) -> tuple[float, Floats, NDArray[Any]] | None:
        """The shift, the eigenvalues and the vectors, or None if the nominal part has none."""
        if (key := (diameter, prestressed, count)) not in self._modes:
            problem = self._nominal_problem(diameter, prestressed)
            try:
                found = problem.solve(self._factor(diameter, prestressed), count + _SPARE_MODES)
            except NotPositiveDefiniteError:
                found = None
            self._modes[key] = (problem.shift, *found) if found and found[0][0] > 0 else None
        return self._modes[key]
