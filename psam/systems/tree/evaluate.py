"""Exact evaluation of a tree of ordinary events, at the mission times asked for."""

import reprlib
from collections.abc import Iterable, Iterator
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from psam.base import checks
from psam.base.arrays import Floats, floats
from psam.base.tables import cell_text
from psam.errors import InputError
from psam.systems.bdd.build import Limits
from psam.systems.bdd.importance import Importance, importances
from psam.systems.bdd.solution import BddSolution
from psam.systems.events.expressions import Expression, Valuation
from psam.systems.tree.graph import TreeStructure
from psam.systems.tree.results import ByTime, TreeResult, reliability_index

if TYPE_CHECKING:
    from psam.inputs.distribution import Distribution
    from psam.response.expression import Evidence, ModelExpression

# A life is questioned if it has surely ended and its mean could be a probability. Both limits were chosen by trial.
_SURELY_FAILED, _PROBABILITY_LIKE_MEAN = 1e-6, 0.5


class MissionTimes:
    """No time, one time or several. `failed` and `working` have a row for each event and a column for each time."""

    def __init__(self, structure: TreeStructure, time: object) -> None:
        self._structure = structure
        self._listed = isinstance(time, Iterable) and not isinstance(time, str) and getattr(time, "ndim", 1) > 0
        given = list(time) if self._listed else [time]  # type: ignore[call-overload]
        if not given:
            raise InputError(f"time must be a number or a list of them, not {reprlib.repr(time)}.")
        self.times = None if time is None else floats([checks.non_negative("time", each) for each in given])
        self.latest = 0 if self.times is None else int(self.times.argmax())
        self.latest_time = None if self.times is None else float(self.times.max())
        self.failed, self.working = structure.chances(Valuation(self.times), len(given))

    @property
    def time(self) -> ByTime:
        return None if self.times is None else self.shaped(self.times)

    def shaped(self, values: Floats) -> ByTime:
        """Values by time, in the form in which the time was given."""
        return values if self._listed else float(values[0])

    @property
    def unit(self) -> str:
        """The unit of time, if the lives name one and agree on it."""
        units = self._units()
        return next(iter(units)) if len(units) == 1 else ""

    def warnings(self) -> list[str]:
        """Warn of a life that looks like an uncertain probability, and of lives in different units."""
        warnings = [
            f'The distribution of event "{name}" is read as a life, whose mean of {cell_text(life.mean)} '
            "is long past. If it is that of an uncertain probability or rate, give it as probability= or rate=."
            for row, name, life in self._lives()
            if self.working[row, self.latest] < _SURELY_FAILED and life.mean < _PROBABILITY_LIKE_MEAN
        ]
        if len(units := self._units()) > 1:
            listed = ", ".join(f'"{name}" in {unit}' for unit, name in units.items())
            warnings.append(
                f"The lives are in different units ({listed}), but one time was applied to them all. "
                "Nothing is converted: give every life in the same unit."
            )
        return warnings

    def _lives(self) -> Iterator[tuple[int, str, "Distribution"]]:
        """The row, name and distribution of each event that was given a life."""
        for row, event in enumerate(self._structure.events):
            if isinstance(given := event._quantity, Expression) and given.operator == "life" and given.distribution:
                yield row, event.name, given.distribution

    def _units(self) -> dict[str, str]:
        """Each unit that a life names, with an event that has it."""
        return {life.unit: name for _, name, life in self._lives() if life.unit}


class TreeSolver:
    """A tree's diagrams, each built when it is first needed."""

    def __init__(self, structure: TreeStructure, limits: Limits, evidence: tuple["Evidence", ...] = ()) -> None:
        self.structure, self.limits, self.name = structure, limits, structure.top
        #: What the top's probability is conditional on.
        self.evidence = evidence

    @property
    def quantities(self) -> list["ModelExpression"]:
        """The limit states, and whatever the evidence observed."""
        modes = [event._limit_state for event in self.structure.events if event._limit_state]
        return [*modes, *(each.quantity for each in self.evidence)]

    @cached_property
    def solution(self) -> BddSolution:
        return BddSolution(self.structure, self.limits)

    @cached_property
    def _solution_by_gate(self) -> BddSolution:
        return BddSolution(self.structure, self.limits, every_gate=True)

    def evaluate(self, mission: MissionTimes) -> TreeResult:
        """The result for a tree of ordinary events."""
        structure, shaped = self.structure, mission.shaped
        last = mission.failed[:, [mission.latest]], mission.working[:, [mission.latest]]
        make = partial(
            TreeResult,
            method="evaluate",
            of=self.name,
            time=mission.time,
            _structure=structure,
            _quick=self.solution.small,
            _gates=partial(self._gates_at, *last),
        )
        if not self.solution.complete:
            lower, upper = self.solution.bounds.of(mission.failed, mission.working)
            bounds, beta = (shaped(lower), shaped(upper)), shaped(reliability_index(upper, 1 - upper))
            warning = (
                f"{self.solution.limit_message} The true probability lies between {cell_text(lower[mission.latest])} "
                f"and {cell_text(upper[mission.latest])}, and pf is the upper bound. "
                "Importance and cut sets are not available."
            )
            return make(
                pf=bounds[1],
                beta=beta,
                exact=False,
                converged=False,
                bounds=bounds,
                interval=bounds,
                warnings=(warning,),
            )
        failed, working = self.solution.chances(mission.failed, mission.working)
        pf, beta = shaped(failed), shaped(reliability_index(failed, working))
        return make(pf=pf, beta=beta, exact=True, interval=(pf, pf), importance=self.importance(*last, np.ones(1)))

    def importance(self, failed: Floats, working: Floats, weights: Floats) -> dict[str, Importance]:
        """The importance of every event but the house events. Each column of probabilities has the given weight."""
        measures = importances(self.solution.diagram, self.solution.top, failed, working, weights)
        return {
            event.name: each
            for event, each in zip(self.structure.events, measures, strict=True)
            if event._state is None
        }

    def gates(self, failed: Floats, working: Floats) -> dict[str, Floats]:
        """Every gate's probability for each column of the events', from the top down."""
        solution = self._solution_by_gate
        solution.require("Every gate's probability")
        chances = solution.diagram.chances(solution.logic.outputs[1:], failed, working)[0]
        return dict(zip(reversed(self.structure.gates), chances[::-1], strict=True))

    def _gates_at(self, failed: Floats, working: Floats) -> dict[str, float]:
        return {name: float(chance[0]) for name, chance in self.gates(failed, working).items()}
