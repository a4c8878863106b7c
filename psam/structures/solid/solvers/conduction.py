"""Steady heat conduction, for any sample of a solid, from one factorization of its nominal matrix."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from psam.base.arrays import Floats, floats
from psam.errors import ConvergenceError, InputError
from psam.structures.fem.cholesky import NotPositiveDefiniteError
from psam.structures.fem.iterative import conjugate_gradients
from psam.structures.solid.assembly.constraints import check_consistent, tie_constraints
from psam.structures.solid.assembly.discretization import Discretization
from psam.structures.solid.assembly.unknowns import Factor, Unknowns
from psam.structures.solid.definition.loads import Film, FixedTemperature, HeatFlux, HeatSource, PointHeat
from psam.structures.solid.definition.problem import SolidProblem

#: The last change of an iteration, relative to the largest value, and the most iterations.
_TOLERANCE, _MAX_ITERATIONS = 1e-10, 100
#: How many earlier iterates Anderson's method combines (Walker and Ni, 2011, find that a few are enough).
_HISTORY = 5


class ConductionSolver:
    """A conductivity that depends on temperature is found by Picard's iteration, with Anderson's acceleration."""

    def __init__(self, discretization: Discretization) -> None:
        self._discretization, self._kernel, self._nominal = (
            discretization,
            discretization.kernel,
            discretization.problem,
        )
        self._held = {
            name: load._indices for name, load in self._nominal.loads.items() if isinstance(load, FixedTemperature)
        }
        ties = tie_constraints(discretization.tie, np.ones((1, 1))) if discretization.tie else []
        self._unknowns = Unknowns(
            discretization.topology, 1, np.concatenate([np.zeros(0, dtype=int), *self._held.values()]), ties
        )
        self._floating = self._unknowns.rigid_motions(discretization.mesh.points)

    @cached_property
    def nominal_temperature(self) -> Floats:
        return self._solve(self._nominal)

    def temperature(self, problem: SolidProblem) -> Floats:
        """By node."""
        same_loads = all(
            load is self._nominal.loads[name] for name, load in problem.loads.items() if name in self._thermal
        )
        same = same_loads and all(
            each.conductivity is self._nominal.sections[name].conductivity for name, each in problem.sections.items()
        )
        return self.nominal_temperature if same else self._solve(problem)

    def load_derivatives(self, problem: SolidProblem, temperature: Floats, slope: Floats) -> dict[str, Floats]:
        """The derivatives of a quantity by each thermal load's values, from its `slope` by the nodal temperatures.

        The key "conductivity" holds the derivative by the logarithm of the conductivity at each point.
        """
        kernel, matrix = self._kernel, self._matrix(problem, temperature)
        gradient, step = kernel.gradient(temperature[:, None]), 1e-6 * (np.ptp(temperature) or 1.0)
        change = (self._conductivity(problem, temperature + step) - self._conductivity(problem, temperature - step)) / (
            2 * step
        )

        def products(adjoint: Floats) -> Floats:
            return floats((kernel.gradient(adjoint[:, None]) * gradient).sum(axis=(1, 2)) * kernel.volume)

        def residual(adjoint: Floats) -> Floats:
            """Of the adjoint equation, whose matrix is the transpose of Newton's."""
            return floats(slope - matrix @ adjoint - self._values.T @ (change * products(adjoint)))

        adjoint = self._response(matrix, slope)
        if change.any():
            adjoint = _fixed_point(lambda each: self._response(matrix, residual(each)), adjoint)
        by_held = self._unknowns.elimination.from_values.T @ residual(adjoint)
        by_held = dict(zip(self._held, np.split(by_held, np.cumsum([*map(len, self._held.values())])), strict=False))
        found = {"conductivity": -self._conductivity(problem, temperature) * products(adjoint)}
        for name, load in problem.loads.items():
            if isinstance(load, Film | HeatFlux):
                surface = self._discretization.surfaces[name]
                weights = surface.areas * (surface.interpolation @ adjoint)
                if isinstance(load, HeatFlux):
                    found[name] = surface.collect(weights, floats(load.value))
                    continue
                coefficient, fluid = floats(load.coefficient), floats(load.temperature)
                difference = surface.spread(fluid) - surface.interpolation @ temperature
                found[f"{name}.coefficient"] = surface.collect(weights * difference, coefficient)
                found[f"{name}.temperature"] = surface.collect(weights * surface.spread(coefficient), fluid)
            elif isinstance(load, HeatSource | PointHeat | FixedTemperature):
                by_own = (
                    kernel.mass_products(adjoint[:, None], np.ones((len(adjoint), 1)))
                    if isinstance(load, HeatSource)
                    else adjoint
                )
                by_own = by_held[name] if name in by_held else by_own[load._indices]
                found[name] = by_own if np.ndim(floats(load.value)) else floats(by_own.sum())
        return found

    @cached_property
    def _thermal(self) -> set[str]:
        kinds = Film | FixedTemperature | HeatFlux | HeatSource | PointHeat
        return {name for name, load in self._nominal.loads.items() if isinstance(load, kinds)}

    def _solve(self, problem: SolidProblem) -> Floats:
        loads, elimination, numbers = problem.loads, self._unknowns.elimination, self._kernel.topology.node_numbers
        held = [np.broadcast_to(getattr(loads[name], "value", 0), len(nodes)) for name, nodes in self._held.items()]
        check_consistent(
            elimination, values := self._unknowns.values(np.concatenate([[], *held])), numbers, "fixed temperatures"
        )
        inflow, start = self._inflow(problem), floats(elimination.from_values @ values)
        if inflow[self._unknowns.idle].any():
            raise InputError(
                f"Heat flows into node {numbers[self._unknowns.idle[inflow[self._unknowns.idle] != 0][0]]}, "
                "which is in no element."
            )

        def correction(temperature: Floats, matrix: Any) -> Floats:
            return self._response(matrix, inflow - matrix @ temperature)

        temperature = start + correction(start, matrix := self._matrix(problem, None))
        if any(each.conductivity and each.conductivity.varies for each in problem.sections.values()):
            return _fixed_point(lambda each: correction(each, self._matrix(problem, each)), temperature)
        # The first solve is accurate relative to the temperatures, and this one relative to their differences.
        return temperature + correction(temperature, matrix)

    def _response(self, matrix: Any, inflow: Floats) -> Floats:
        """The temperatures under this inflow, with the fixed ones at zero."""
        unknowns = self._unknowns
        right = unknowns.reduce(inflow[:, None])
        solution = conjugate_gradients(
            lambda each: unknowns.reduce(matrix @ unknowns.expand(each)), self._factor.solve, right
        )
        return unknowns.expand(self._factorize(matrix).solve(right) if solution is None else solution)[:, 0]

    @cached_property
    def _factor(self) -> Factor:
        return self._factorize(self._nominal_matrix)

    def _factorize(self, matrix: Any) -> Factor:
        try:
            return self._unknowns.factor(matrix)
        except NotPositiveDefiniteError as error:
            raise self._undetermined(self._unknowns.node_number(error.unknown)) from None

    def _matrix(self, problem: SolidProblem, temperature: Floats | None) -> Any:
        """Of conduction and films. With no temperature, each conductivity is the mean of its table."""
        nominal = self._nominal
        films = [(load, nominal.loads[name]) for name, load in problem.loads.items() if isinstance(load, Film)]
        tables = [(each.conductivity, nominal.sections[name].conductivity) for name, each in problem.sections.items()]
        same = all(np.array_equal(floats(own.coefficient), vars(other)["coefficient"]) for own, other in films)
        if same and all(own is other and own and not own.varies for own, other in tables):
            return self._nominal_matrix
        return self._assembled(problem, temperature)

    @cached_property
    def _nominal_matrix(self) -> Any:
        return self._assembled(self._nominal, None)

    def _assembled(self, problem: SolidProblem, temperature: Floats | None) -> Any:
        films = sparse.csr_array((len(self._kernel.mesh.points),) * 2)
        for name, load in problem.loads.items():
            if isinstance(load, Film):
                surface = self._discretization.surfaces[name]
                weights = sparse.diags_array(surface.areas * surface.spread(floats(load.coefficient)))
                films += surface.interpolation.T @ weights @ surface.interpolation
        if self._floating.size:
            sizes, mixes = np.linalg.eigh(self._floating.T @ (films @ self._floating))
            if sizes[0] <= 1e-12 * sizes[-1]:
                raise self._undetermined(
                    self._kernel.topology.node_numbers[np.abs(self._floating @ mixes[:, 0]).argmax()]
                )
        return self._kernel.diffusion(self._conductivity(problem, temperature)[:, None, None] * np.eye(3)) + films

    def _conductivity(self, problem: SolidProblem, temperature: Floats | None) -> Floats:
        """At each integration point."""
        conductivity = np.empty_like(self._kernel.volume)
        local = None if temperature is None else self._values @ temperature
        for points, section in zip(self._discretization.section_points, problem.sections.values(), strict=True):
            assert section.conductivity is not None
            conductivity[points] = (
                section.conductivity.values.mean() if local is None else section.conductivity.at(local[points])
            )
        return conductivity

    def _inflow(self, problem: SolidProblem) -> Floats:
        inflow = np.zeros(len(self._kernel.mesh.points))
        for name, load in problem.loads.items():
            if isinstance(load, Film | HeatFlux):
                surface = self._discretization.surfaces[name]
                flux = np.prod([surface.spread(getattr(load, each)) for each in load._values], axis=0)
                inflow += surface.interpolation.T @ (surface.areas * flux)
            elif isinstance(load, HeatSource):
                power = np.zeros(len(self._kernel.topology.element_numbers))
                np.add.at(power, load._indices, floats(load.value))
                inflow += self._kernel.total(self._discretization.node_volumes, power)[:, 0]
            elif isinstance(load, PointHeat):
                np.add.at(inflow, load._indices, floats(load.value))
        return inflow

    @cached_property
    def _values(self) -> Any:
        return self._kernel.interpolation(lambda kind: kind.rule.values)

    @staticmethod
    def _undetermined(node: int) -> InputError:
        return InputError(
            f"Nothing sets the temperature near node {node}. Each piece needs a fixed temperature or a film."
        )


def _fixed_point(correction: Callable[[Floats], Floats], x: Floats) -> Floats:
    """The point at which the correction vanishes."""
    iterates: list[Floats] = []
    corrections: list[Floats] = []
    for _ in range(_MAX_ITERATIONS):
        step = correction(x)
        if np.abs(step).max() <= _TOLERANCE * np.abs(x).max():
            return x + step
        iterates, corrections = [*iterates[-_HISTORY:], x + step], [*corrections[-_HISTORY:], step]
        x = x + step - np.linalg.lstsq(np.diff(corrections, axis=0).T, step)[0] @ np.diff(iterates, axis=0)
    raise ConvergenceError("The temperatures did not converge. Check that the conductivity has no jump in its table.")
