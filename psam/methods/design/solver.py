"""The cheapest design under the present approximations, by a sequence of local problems in a trust region.

As in SORA (Du and Chen, 2004), a local problem holds each constraint's critical points fixed in standard space, so it
needs no sampling. Here they are many points of the limit state and not one design point, so the optimum is that of
the true probabilities.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.optimize import minimize

from psam.base.arrays import Floats, Ints, floats
from psam.methods.design.constraint import Constraint, MarginQuantile, limited
from psam.methods.design.space import DesignSpace

# Slacks are in units of beta, and steps in fractions of the bounds. All were chosen by trial on benchmarks/optimize.py.
#: A design that misses a target by less than this counts as feasible during the search.
NEARLY = 0.05
#: A step is undone if it leaves the worst constraint this much worse.
_SETBACK = 3.0
MOST_STEPS, _MOST_SLSQP_STEPS = 20, 40
#: The step of the finite differences. It is long enough not to see the rounding in an ill-conditioned kriging.
_DIFFERENCE = 1e-4
#: The designs over which the range of the cost is measured.
_COST_SAMPLES = 32
#: A cost near 0 is judged against this share of that range.
_LEAST_SCALE = 0.01
#: SLSQP's tolerances: on the least slack, and on the cost as a share of its scale.
_SLACK_TOLERANCE, _COST_TOLERANCE = 1e-4, 2e-5
#: A local problem is met if no slack is further below 0 than this.
_LEEWAY = 5e-4


@dataclass(frozen=True)
class Precision:
    """How closely to solve."""

    #: The Sobol' sequences of a constraint that may bind, and the points that stand for its limit state.
    replicates: int
    points: int
    #: The error in a slack at which the local problems have converged.
    tolerance: float


ROUGH, FINE = Precision(1, 48, 0.03), Precision(8, 192, 0.001)


@dataclass(frozen=True)
class Iterate:
    """A design, with what the approximations say of it."""

    design: Floats
    cost: float
    quantiles: Sequence[MarginQuantile]
    #: The slack that each constraint is asked to keep.
    reserves: Floats | float

    @cached_property
    def slacks(self) -> Floats:
        return floats([each.slack for each in self.quantiles]) - self.reserves

    @property
    def shortfall(self) -> float:
        return max(-float(self.slacks.min()), 0.0)

    def may_bind(self, c: int) -> bool:
        """Whether a constraint is within half a unit of beta of deciding the design."""
        return bool(self.slacks[c] < 0.5)


class DesignSolver:
    """Minimises `cost` under the constraints. Where none is feasible, it minimises the largest shortfall in beta."""

    def __init__(
        self,
        cost: Callable[[Floats], float],
        constraints: Sequence[Constraint],
        space: DesignSpace,
        generator: np.random.Generator,
    ) -> None:
        self.cost, self.constraints, self.space = cost, constraints, space
        self._designs = generator.random((_COST_SAMPLES, space.dimension))

    @cached_property
    def cost_range(self) -> float:
        """Between the first and the last decile of the cost within the bounds."""
        return float(np.subtract(*np.quantile([self.cost(each) for each in self._designs], [0.9, 0.1])))

    def cost_scale(self, cost: float) -> float:
        """What a change in a cost is compared with: the cost itself, unless that is near 0."""
        return max(abs(cost), _LEAST_SCALE * self.cost_range) or 1.0

    def assess(self, design: Floats, precision: Precision = ROUGH, reserves: Floats | float = 0.0) -> Iterate:
        rough = Iterate(design, self.cost(design), [each.at(design) for each in self.constraints], reserves)
        quantiles = [
            each.constraint.at(design, precision.replicates) if precision.replicates > 1 and rough.may_bind(c) else each
            for c, each in enumerate(rough.quantiles)
        ]
        return replace(rough, quantiles=quantiles)

    def solve(self, start: Iterate, radius: float, precision: Precision = ROUGH, steps: int = MOST_STEPS) -> Iterate:
        """The optimum that steps of at most `radius` lead to."""
        current, last_step = start, np.zeros(self.space.dimension)
        for _ in range(steps):
            design, predicted = LocalProblem(self, current, precision.points).solved(current.design, radius)
            step = design - current.design
            if not (length := float(np.abs(step).max())):
                break
            following = self.assess(design, precision, start.reserves)
            if following.shortfall > current.shortfall + _SETBACK:
                radius = length / 2
                continue
            if step @ last_step < 0:
                radius = min(radius, max(length, float(np.abs(last_step).max())) / 2)
            current, last_step = following, step
            # Only the constraints that decide the design need to have been predicted well.
            least = min(float(current.slacks.min()), 0.0) + NEARLY
            error = np.abs(np.minimum(current.slacks, least) - np.minimum(predicted, least)).max()
            if error < precision.tolerance * (1 + current.shortfall) and not np.isclose(length, radius):
                break
        return current


class LocalProblem:
    """The slacks at any design, from how the margins change at some points of each limit state.

    `optimism` adds so many of the kriging's standard deviations to each margin.
    """

    def __init__(self, solver: DesignSolver, about: Iterate, points: int, optimism: float = 0.0) -> None:
        self._solver, self._about, self._optimism, self._count = solver, about, optimism, points
        chosen = [each.boundary(points) for each in about.quantiles]
        self._modes = [modes for _, modes in chosen]
        self._x = np.vstack([each.x[rows] for each, (rows, _) in zip(about.quantiles, chosen, strict=True)])
        u = np.vstack([each.u[rows] for each, (rows, _) in zip(about.quantiles, chosen, strict=True)])
        self._z = solver.space.inputs_at(about.design)._correlated(u)
        self._before = self._margins(about.design[None])
        self._hazards = floats([[each.hazard] for each in solver.constraints])
        self._last = about.design, about.slacks

    def slacks(self, designs: Floats) -> Floats:
        """A row for each design. Each point's share of pf changes as that of a plane would."""
        exponents = -self._hazards * (self._margins(designs) - self._before)
        largest = exponents.max(axis=2, keepdims=True)
        logs = largest + np.log(np.exp(exponents - largest).mean(axis=2, keepdims=True))
        return floats(self._about.slacks - (logs / self._hazards)[..., 0])

    def gradients(self, design: Floats) -> Floats:
        """Of the slacks, a row for each constraint."""
        return _jacobian(self.slacks, design)

    def solved(self, start: Floats, radius: float) -> tuple[Floats, Floats]:
        """The best design within `radius` of the start, and its slacks."""
        bounds = list(zip(np.maximum(start - radius, 0), np.minimum(start + radius, 1), strict=True))
        design = start if self._slacks_at(start).min() >= 0 else self._safest(start, bounds)
        if self._slacks_at(design).min() > -_LEEWAY:
            design = self._cheapest(design, bounds)
        # SLSQP can end a rounding error short of a bound.
        design = np.where(np.minimum(design, 1 - design) < 1e-9, design.round(), design)
        return design, self._slacks_at(design)

    def points_at(self, c: int, design: Floats) -> tuple[Floats, Ints]:
        """One constraint's points x at a design, and the mode that decides at each."""
        rows = slice(c * self._count, (c + 1) * self._count)
        return self._solver.space.moved(self._x[rows], self._z[rows], design), self._modes[c]

    def _safest(self, start: Floats, bounds: list[tuple[float, float]]) -> Floats:
        """A feasible design, or else the one with the least shortfall. The last variable is the least slack."""
        worst = float(self._slacks_at(start).min())
        unit = max(-worst, 1.0)
        condition = {
            "type": "ineq",
            "fun": lambda at: self._slacks_at(at[:-1]) / unit - at[-1],
            "jac": lambda at: np.column_stack([self.gradients(at[:-1]) / unit, -np.ones(len(self._modes))]),
        }
        found = minimize(
            lambda at: (-at[-1], -np.eye(len(at))[-1]),
            np.append(start, worst / unit),
            jac=True,
            method="SLSQP",
            bounds=[*bounds, (None, NEARLY / unit)],
            constraints=[condition],
            options={"maxiter": _MOST_SLSQP_STEPS, "ftol": _SLACK_TOLERANCE / unit},
        ).x[:-1]
        found = np.clip(found, *np.transpose(bounds))
        return floats(found) if self._slacks_at(found).min() > worst else start

    def _cheapest(self, start: Floats, bounds: list[tuple[float, float]]) -> Floats:
        solver, cost = self._solver, self._solver.cost
        # A large fixed part of the cost would end SLSQP at once.
        scale = min(solver.cost_scale(self._about.cost), solver.cost_range or np.inf)

        def costs(designs: Floats) -> Floats:
            return floats([[cost(each.clip(0, 1)) / scale] for each in designs])

        found = minimize(
            lambda at: costs(at[None])[0, 0],
            start,
            jac=lambda at: _jacobian(costs, at)[0],
            method="SLSQP",
            bounds=bounds,
            constraints=[{"type": "ineq", "fun": self._slacks_at, "jac": self.gradients}],
            options={"maxiter": _MOST_SLSQP_STEPS, "ftol": _COST_TOLERANCE},
        ).x
        found = np.clip(found, *np.transpose(bounds))
        if self._slacks_at(found).min() < -_LEEWAY:  # SLSQP gave up outside the feasible region.
            found = self._safest(found, bounds)
        return floats(found) if self._slacks_at(found).min() > -_LEEWAY and cost(found) < cost(start) else start

    def _slacks_at(self, design: Floats) -> Floats:
        if not np.array_equal(design, self._last[0]):
            self._last = design.copy(), self.slacks(design[None])[0]
        return self._last[1]

    def _margins(self, designs: Floats) -> Floats:
        """In units of beta, by design, constraint and point."""
        x = floats([self._solver.space.moved(self._x, self._z, each.clip(0, 1)) for each in designs])
        x = x.reshape(len(designs), len(self._modes), self._count, -1)
        margins = np.empty(x.shape[:3])
        for c, (quantile, modes) in enumerate(zip(self._about.quantiles, self._modes, strict=True)):
            for mode in np.unique(modes):
                stand_in, scale = (
                    quantile.constraint.approximations[quantile.constraint.modes[mode]],
                    quantile.scales[mode],
                )
                points = x[:, c, modes == mode].reshape(-1, x.shape[3])
                mean, std = stand_in.predict(points) if self._optimism else (stand_in.mean(points), 0.0)
                scaled = limited(mean / scale + self._optimism * std / abs(scale))
                margins[:, c, modes == mode] = quantile.slope * scaled.reshape(len(designs), -1)
        return margins


def _jacobian(function: Callable[[Floats], Floats], design: Floats) -> Floats:
    """By forward differences, which turn back at an upper bound. `function` gives a row for each design."""
    design = design.clip(0, 1)
    steps = np.where(design + _DIFFERENCE <= 1, _DIFFERENCE, -_DIFFERENCE)
    values = function(np.vstack([design, design + np.diag(steps)]))
    return floats(np.ascontiguousarray((values[1:] - values[0]).T / steps))
