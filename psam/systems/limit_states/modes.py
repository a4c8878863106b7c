"""A tree's limit states, on one set of inputs and with one count of runs."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import combinations
from typing import Any

import numpy as np
from scipy.special import ndtr

from psam.base import checks
from psam.base.arrays import Bools, Floats, floats
from psam.errors import InputError, ModelError
from psam.inputs import Inputs
from psam.inputs.constant import same_value
from psam.methods.sampling.many_inputs.analysis import are_many
from psam.methods.sampling.mixture import squared_norms
from psam.response.evaluator import Evaluator
from psam.response.expression import Evidence
from psam.response.model import describe_point
from psam.response.response import LimitState
from psam.response.run_counter import BudgetSpentError, RunCounter
from psam.systems.tree.evaluate import TreeSolver

#: Runs that gave no value matter once they change pf by this share of it: a tenth of the default cov.
TOLERATED_UNDEFINED = 0.005


class FailureModes:
    """The limit states of a tree, by number. A model that several of them read runs once at each point."""

    def __init__(
        self, limit_states: Mapping[str, LimitState], budget: int | None, evidence: Sequence[Evidence] = ()
    ) -> None:
        self.names, self.evidence, observed = list(limit_states), evidence, [each.quantity for each in evidence]
        self.inputs = joined_inputs({name: limit_state.inputs for name, limit_state in limit_states.items()})
        self.dimension, self.counter = self.inputs.dimension, RunCounter(budget)
        self.limit_states = [limit_state.with_inputs(self.inputs) for limit_state in limit_states.values()]
        self.evaluators = [Evaluator(limit_state, self.counter) for limit_state in self.limit_states]
        own = dict.fromkeys(model for each in self.limit_states for model in each._models)
        self.models = list(own | dict.fromkeys(model for each in observed for model in each._models))
        #: Whether all are formulas, whose runs cost almost nothing.
        self.cheap = all(evaluator.cheap for evaluator in self.evaluators)
        self.slow = any(each.slow for each in (*self.limit_states, *observed))
        #: Whether they read too many random inputs for one survey to cover.
        self.many_inputs = are_many(self.inputs, frozenset.intersection(*(each.idle for each in self.evaluators)))
        #: Whether the budget ended any search early.
        self.budget_limited = False
        self._runs_per_point = max(len(own), 1)
        #: The squared distance, the inputs and the mode of the likeliest run that gave no value.
        self._undefined: tuple[float, Floats, str] = np.inf, np.empty(0), ""
        #: Which modes have failed at the origin, or at most random points where those differ from it.
        self.at_origin: Bools = self.failed(self.margins(np.zeros((1, self.dimension)), strict=True))[0]

    @classmethod
    def of(cls, solver: TreeSolver, budget: int | None) -> "FailureModes":
        solver.solution.require("The probability with limit states")
        return cls(
            {each.name: each._limit_state for each in solver.structure.events if each._limit_state},
            budget,
            solver.evidence,
        )

    def __len__(self) -> int:
        return len(self.names)

    @property
    def continuous(self) -> list[int]:
        """The modes that no discrete input affects. Only they can have a design point."""
        discrete = {name for name, each in self.inputs.distributions.items() if not each.continuous}
        return [mode for mode, evaluator in enumerate(self.evaluators) if discrete <= evaluator.idle]

    @property
    def affordable(self) -> float:
        """At how many more points the budget allows all the modes to be run."""
        return self.counter.remaining if self.counter.budget is None else self.counter.remaining // self._runs_per_point

    def margins(self, u: Floats, *, strict: bool = False) -> Floats:
        """A row of margins for each point. Unless `strict`, they are NaN wherever a model is undefined or crashes."""
        x = self.inputs.from_standard(u)
        if strict:
            return self.counter.values(self.limit_states, x, remember=True).T
        with self.counter.tolerating():
            margins = self.counter.values(self.limit_states, x, allow_nan=True).T
        self.note_undefined(u, margins)
        return margins

    def note_undefined(self, u: Floats, margins: Floats) -> None:
        """Keep the likeliest of the runs that gave no value, for `undefined_error`."""
        rows, modes = np.nonzero(np.isnan(margins) & [not each._goes_on for each in self.limit_states])
        if len(rows):
            first = squared_norms(u[rows]).argmin()
            if (distance := float(squared_norms(u)[rows[first]])) < self._undefined[0]:
                self._undefined = distance, self.inputs.from_standard(u[rows[first]]), self.names[modes[first]]

    def by_name(self, u: Floats | None) -> dict[str, Any]:
        """The inputs at a point, in their own units."""
        return {} if u is None else self.inputs.by_name(self.inputs.from_standard(u))

    def undefined_error(self) -> ModelError | None:
        """The error of the likeliest run that gave no value, unless the user asked to continue past such runs."""
        distance, x, name = self._undefined
        if distance == np.inf:
            return None
        point = describe_point(self.inputs.by_name(x) | self.inputs.constants)
        return self.counter.failed.error_at(x) or ModelError(
            f"{name} is NaN at {point}, and at other points likely enough to affect pf. That is neither safe nor "
            "failed: mend the model there, or truncate the inputs."
        )

    @staticmethod
    def failed(margins: Floats) -> Bools:
        """Which modes have failed. One that is undefined counts as failed."""
        return ~(margins > 0)

    def oriented(self, margins: Floats) -> Floats:
        """The margins, finite and with their signs set to be positive at the origin and at most 0 where flipped."""
        margins = np.nan_to_num(margins, nan=-1e300, posinf=1e300, neginf=-1e300)
        return np.where(self.at_origin, np.where(margins == 0, 1e-300, -margins), margins)

    @staticmethod
    def scatter(margins: Floats) -> Floats:
        """Each margin's standard deviation in plain samples, from its quantiles. It is never 0."""
        lower, upper = np.quantile(margins, ndtr([-1, 1]), axis=0, method="nearest")
        return floats(np.where(upper > lower, (upper - lower) / 2, np.maximum(np.abs(upper), 1e-100)))

    @contextmanager
    def spending(self, share: float, most: float = np.inf) -> Iterator[None]:
        """End the block, with no error, once it needs more than a share of the remaining runs or `most` points."""
        budget, allowed = self.counter.budget, min(share * self.counter.remaining, most * self._runs_per_point)
        self.counter.budget = self.counter.runs + int(allowed) if allowed < np.inf else None
        try:
            yield
        except BudgetSpentError:
            self.budget_limited |= allowed < most * self._runs_per_point
        finally:
            self.counter.budget = budget


def joined_inputs(inputs_by_mode: dict[str, Inputs]) -> Inputs:
    """One set of inputs, in which a name is one quantity for every mode. Repeated definitions must agree."""
    distinct: dict[Inputs, str] = {}
    for mode, inputs in inputs_by_mode.items():
        distinct.setdefault(inputs, mode)
    if len(distinct) == 1:
        return next(iter(distinct))
    for (first, first_mode), (second, second_mode) in combinations(distinct.items(), 2):
        if conflict := _conflict(first, second):
            raise InputError(
                f'The limit states "{first_mode}" and "{second_mode}" disagree on {conflict}. In a tree a name is one '
                "quantity: build both on one psam.Inputs, or give the two different names."
            )
    values = {name: value for inputs in distinct for name, value in inputs.items()}
    with checks.located("the inputs of all the limit states together"):
        return Inputs(values, {pair: value for inputs in distinct for pair, value in inputs.correlation.items()})


def _conflict(first: Inputs, second: Inputs) -> str:
    for name in first:
        if name in second and not same_value(first[name], second[name]):
            return f'the input "{name}": {first[name]!r} against {second[name]!r}'
    for pair in (*first.correlation, *second.correlation):
        one, other = (each.correlation.get(pair) or each.correlation.get(pair[::-1], 0.0) for each in (first, second))
        if one != other and all(name in first and name in second for name in pair):
            return f'the correlation of "{pair[0]}" and "{pair[1]}": {one:g} against {other:g}'
    return ""
