"""A life distribution fitted by maximum likelihood: its lives, probabilities and bounds."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from psam.base import checks
from psam.base.arrays import Floats
from psam.base.results import caution
from psam.base.tables import Table
from psam.errors import InputError
from psam.life import fit_tables
from psam.life.confidence import Bounds, Confidence
from psam.life.curve import Reading
from psam.life.estimates import Condition, Estimates, exp_or_inf
from psam.life.likelihood.quantities import Quantities, Question

OPEN_BOUNDS = (
    "With these entry ages the likelihood is nearly level toward very short lives, which would have ended unseen. A "
    "bound given as 0 or inf is open, or too far out to be found. Add units that were watched from new."
)


@dataclass(frozen=True, kw_only=True)
class LifeFit(Estimates):
    """The result of `fit`.

    With covariates, each method takes their values as `at={"stress": 100}`; without it, it uses the fit's own `at`.
    The bounds methods take `confidence`, `bounds` and `side`, and without them use the fit's own.
    """

    method: str = "fit"
    confidence: float
    bounds: str
    side: str

    _derived = (
        "units", "failures", "parameters", "standard_errors", "parameter_intervals", "coefficients",
        "coefficient_errors", "hazard_coefficients", "hazard_coefficient_errors", "hazard_ratios", "log_likelihood",
        "aic", "tests", "lives", "reliabilities",
    )  # fmt: skip

    def life_bounds(
        self,
        probability: float,
        confidence: float | None = None,
        *,
        bounds: str | None = None,
        side: str | None = None,
        at: Condition = None,
    ) -> Bounds:
        """The lower and upper bounds of `life`."""
        terms, fraction = self._one_condition(at), checks.probability("probability", probability)
        ends = self._bounds(lambda of: of.life(terms, fraction), self._sure.but(confidence, bounds, side))
        return _pair(self._family.to_time(np.array(ends)))

    def probability_bounds(
        self,
        time: float,
        confidence: float | None = None,
        *,
        bounds: str | None = None,
        side: str | None = None,
        at: Condition = None,
    ) -> Bounds:
        """The lower and upper bounds of `probability`."""
        scores = self._score_bounds(time, self._sure.but(confidence, bounds, side), at)
        return _pair(np.exp(self._family.kernel.log_cdf(scores)))

    def reliability_bounds(
        self,
        time: float,
        confidence: float | None = None,
        *,
        bounds: str | None = None,
        side: str | None = None,
        at: Condition = None,
    ) -> Bounds:
        """The lower and upper bounds of `reliability`."""
        scores = self._score_bounds(time, self._sure.but(confidence, bounds, side).mirrored(), at)
        return _pair(np.exp(self._family.kernel.log_sf(scores[::-1])))

    def parameter_bounds(
        self, name: str, confidence: float | None = None, *, bounds: str | None = None, side: str | None = None
    ) -> Bounds:
        """The lower and upper bounds of one of `parameters`."""
        question, natural = self._parameter(checks.choice("name", name, self.parameters))
        lower, upper = self._bounds(question, self._sure.but(confidence, bounds, side))
        return natural(max(lower, 0) if question is Quantities.threshold else lower), natural(upper)

    def coefficient_bounds(
        self, name: str, confidence: float | None = None, *, bounds: str | None = None, side: str | None = None
    ) -> Bounds:
        """The lower and upper bounds of one of `coefficients`."""
        return self._bounds(self._coefficient(name), self._sure.but(confidence, bounds, side))

    def hazard_ratio_bounds(
        self, name: str, confidence: float | None = None, *, bounds: str | None = None, side: str | None = None
    ) -> Bounds:
        """The lower and upper bounds of one of `hazard_ratios`."""
        if not self._family.proportional_hazards:
            raise InputError(f'The hazards of a {self.dist} life are not proportional. Fit "weibull".')
        ends = self._bounds(self._hazard_coefficient(name), self._sure.but(confidence, bounds, side))
        return exp_or_inf(ends[0]), exp_or_inf(ends[1])

    @cached_property
    def parameter_intervals(self) -> dict[str, Bounds]:
        return {name: self.parameter_bounds(name) for name in self.parameters}

    @cached_property
    def lives(self) -> list[Reading]:
        return self._readings(self.probabilities, self.life, self.life_bounds)

    @cached_property
    def reliabilities(self) -> list[Reading]:
        return self._readings(self.times, self.reliability, self.reliability_bounds)

    def heading(self) -> str:
        return f"{self._family.title} fit" + (f" of {self.of}" if self.of else "")

    def headline(self) -> str:
        return fit_tables.headline(self)

    def tables(self) -> list[Table]:
        return fit_tables.tables(self)

    @property
    def _sure(self) -> Confidence:
        return Confidence(self.confidence, self.bounds, self.side)

    def _bounds(self, question: Question, sure: Confidence) -> Bounds:
        self._solution.unsettled = False
        ends = sure.bounds(self._solution, question)
        if self._solution.unsettled and OPEN_BOUNDS not in self.warnings:
            caution(OPEN_BOUNDS)
        return ends

    def _score_bounds(self, time: float, sure: Confidence, at: Condition) -> Floats:
        terms, age = self._one_condition(at), checks.non_negative("time", time)
        return np.array(self._bounds(lambda of: of.score(terms, age), sure))

    def _readings(self, points: Any, value: Callable[[float], float], ends: Callable[[float], Bounds]) -> list[Reading]:
        if self._terms.names and self.at is None:
            return []
        return [Reading(point, value(point) if self.failures else math.nan, ends(point)) for point in points]


def _pair(ends: Floats) -> Bounds:
    return float(ends[0]), float(ends[1])
