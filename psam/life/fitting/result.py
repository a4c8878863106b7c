"""A life distribution fitted by maximum likelihood: its lives, probabilities and bounds.

How a fit describes itself.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from psam.base import checks
from psam.base.arrays import Floats
from psam.base.results import caution
from psam.base.tables import Table, cell_text
from psam.errors import InputError
from psam.life.fitting.estimates import Condition, Estimates, exp_or_inf
from psam.life.fitting.ratio_tests import RatioTest
from psam.life.likelihood.confidence import Bounds, Confidence
from psam.life.likelihood.quantities import LifeQuantities, Question
from psam.life.results import Reading, b_life


def headline(fit: "LifeFit") -> str:
    if not (shown := fit._main_life):
        whole = fit.tests.get("whole model")
        terms = f"; whole-model test {whole}" if whole else ""
        return f"{fit.failures:,} of {fit.units:,} units failed{terms}"
    name, unit = f"{b_life(shown.at)} life{_condition(fit)}", f" {fit.unit}" if fit.unit else ""
    if not fit.failures and shown.bounds:
        level = fit.confidence if fit.side != "both" else (1 + fit.confidence) / 2
        return (
            f"No failures: {name} is at least {cell_text(shown.bounds[0])}{unit}, with {100 * level:.10g}% confidence"
        )
    return f"{name} is {cell_text(shown.value)}{unit} ({fit._sure}: {cell_text(shown.bounds)})"


def tables(fit: "LifeFit") -> list[Table]:
    return [*estimates(fit, _condition(fit)), fit.data.table()]


def estimates(fit: "LifeFit", condition: str) -> list[Table]:
    bounds = f"{fit._sure}{condition}."
    found = [*fit._reading_tables(bounds if fit.failures else bounds.replace("likelihood-ratio", "exact"))]
    if fit.parameters:
        found.append(_parameters(fit))
    if fit.tests:
        found += [_coefficients(fit), _tests(fit)]
    if fit.hazard_ratios:
        found.append(_hazards(fit))
    return found


def _condition(fit: "LifeFit") -> str:
    return " at " + ", ".join(f"{name} = {cell_text(value)}" for name, value in fit.at.items()) if fit.at else ""


def _parameters(fit: "LifeFit") -> Table:
    errors = fit.standard_errors
    rows = [
        [f"{name} (given)", value, None, None, None]
        if name == "shape" and fit.fixed_shape
        else [name, value, errors[name] if math.isfinite(errors[name]) else None, *fit.parameter_intervals[name]]
        for name, value in fit.parameters.items()
    ]
    note = f"Log-likelihood {fit.log_likelihood:,.3f}, AIC {fit.aic:,.2f}. {_ageing(fit)}" if fit.failures else ""
    return Table("Parameters", ["", "estimate", "standard error", "lower", "upper"], rows, note.strip())


def _ageing(fit: "LifeFit") -> str:
    """What the bounds of a Weibull shape say about the hazard, unless there is reason to doubt them."""
    if "shape" not in fit.parameters or fit.fixed_shape or fit.warnings:
        return ""
    lower, upper = (
        fit.parameter_intervals["shape"] if fit.side == "both" else fit.parameter_bounds("shape", side="both")
    )
    if lower > 1:
        return "The shape is above 1: wear-out."
    if upper < 1:
        return "The shape is below 1: infant mortality."
    return "The shape's bounds include 1: neither wear-out nor infant mortality is established."


def _coefficients(fit: "LifeFit") -> Table:
    errors = fit.coefficient_errors
    rows = [[name, value, errors[name], *fit.coefficient_bounds(name)] for name, value in fit.coefficients.items()]
    title = f"Coefficients of {'ln(life)' if fit._family.logarithmic else 'life'}"
    return Table(title, ["term", "estimate", "standard error", "lower", "upper"], rows, f"{fit._sure}.")


def _hazards(fit: "LifeFit") -> Table:
    errors, ratios = fit.hazard_coefficient_errors, fit.hazard_ratios
    rows = [
        [name, value, errors[name], ratios[name], *fit.hazard_ratio_bounds(name)]
        for name, value in fit.hazard_coefficients.items()
    ]
    columns = ["term", "of ln(hazard)", "standard error", "hazard ratio", "lower", "upper"]
    return Table("As proportional hazards", columns, rows, "One unit of a term multiplies the hazard by its ratio.")


def _tests(fit: "LifeFit") -> Table:
    rows = [[name, *test.cells()] for name, test in fit.tests.items()]
    note = "Each term is tested with all the others in the model."
    return Table("Likelihood-ratio tests", ["term", *RatioTest.COLUMNS], rows, note)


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
        return natural(max(lower, 0) if question is LifeQuantities.threshold else lower), natural(upper)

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
        return headline(self)

    def tables(self) -> list[Table]:
        return tables(self)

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
