"""A life distribution fitted by maximum likelihood: its lives, probabilities, bounds and tables."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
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
from psam.life.likelihood.exact import Pivot, pivot_for
from psam.life.likelihood.maximise import observations
from psam.life.likelihood.quantities import LifeQuantities, QuantitySelector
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
    return f"{name} is {cell_text(shown.value)}{unit} ({fit._life_bounds_text}: {cell_text(shown.bounds)})"


def tables(fit: "LifeFit") -> list[Table]:
    return [*estimates(fit, _condition(fit)), fit.data.table()]


def estimates(fit: "LifeFit", condition: str) -> list[Table]:
    found = fit._reading_tables(f"{fit._life_bounds_text}{condition}.")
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
    quality = f"Log-likelihood {fit.log_likelihood:,.3f}, AIC {fit.aic:,.2f}."
    rough = ", which are approximate with so few failures" if fit.failures < FEW_FAILURES else ""
    note = f"{fit._confidence}{rough}. {quality} {_ageing(fit)}" if fit.failures else ""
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
    return Table(title, ["term", "estimate", "standard error", "lower", "upper"], rows, f"{fit._confidence}.")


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


#: With fewer failures than this, plain likelihood-ratio bounds fall short of their confidence by some points.
FEW_FAILURES = 8
OPEN_BOUNDS = (
    "With these entry ages the likelihood is nearly level toward very short lives, which would have ended unseen. A "
    "bound given as 0 or inf is open, or too far out to be found. Add units that were watched from new."
)


@dataclass(frozen=True, kw_only=True)
class LifeFit(Estimates):
    """A life distribution fitted by maximum likelihood. `fit` returns it.

    Attributes
    ----------
    dist : str
        The family.
    parameters, standard_errors, parameter_intervals : dict
        The distribution's parameters by name, their standard errors and their bounds.
    distribution : Distribution
        The fitted life, for use as an input or as a fault tree's event.
    lives, reliabilities : list of Reading
        The rows of the tables, with their bounds.
    coefficients, coefficient_errors : dict
        The coefficients of ln(life) by term, or of life itself for the normal and extreme-value families.
    hazard_coefficients, hazard_coefficient_errors, hazard_ratios : dict
        The same fit as a proportional-hazards model, where the family allows that.
    tests : dict
        Likelihood-ratio tests of the "whole model" and of each term, each with a `statistic`, `df` and `p_value`.
    log_likelihood, aic : float
        The greatest log-likelihood, and Akaike's criterion.
    data : LifeData
        What was fitted. `units` and `failures` count it.
    confidence, bounds, side, at
        As given to `fit`. The methods use them unless they are given others.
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
        """Confidence bounds on a life.

        Parameters
        ----------
        probability
            The fraction failed.
        confidence, bounds, side, at
            As in `fit`. The defaults are the fit's own.

        Returns
        -------
        tuple of float
            The lower and the upper bound.
        """
        terms, fraction = self._one_condition(at), checks.probability("probability", probability)
        spec = self._confidence.replace(confidence, bounds, side)
        if spec.method == "likelihood" and self._pivot:
            ends = spec.ends(partial(self._pivot.life_bound, float(self._family.kernel.quantile(np.asarray(fraction)))))
        else:
            ends = self._bounds(lambda of: of.life(terms, fraction), spec, corrected=self._corrected)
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
        """Confidence bounds on the probability of failure by an age.

        Parameters
        ----------
        time
            The age.
        confidence, bounds, side, at
            As in `fit`. The defaults are the fit's own.

        Returns
        -------
        tuple of float
            The lower and the upper bound.
        """
        scores = self._score_bounds(time, self._confidence.replace(confidence, bounds, side), at)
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
        """Confidence bounds on the probability of surviving an age.

        Parameters
        ----------
        time
            The age.
        confidence, bounds, side, at
            As in `fit`. The defaults are the fit's own.

        Returns
        -------
        tuple of float
            The lower and the upper bound.
        """
        scores = self._score_bounds(time, self._confidence.replace(confidence, bounds, side).mirrored(), at)
        return _pair(np.exp(self._family.kernel.log_sf(scores[::-1])))

    def parameter_bounds(
        self, name: str, confidence: float | None = None, *, bounds: str | None = None, side: str | None = None
    ) -> Bounds:
        """Confidence bounds on a parameter.

        Parameters
        ----------
        name
            One of `parameters`.
        confidence, bounds, side
            As in `fit`. The defaults are the fit's own.

        Returns
        -------
        tuple of float
            The lower and the upper bound.
        """
        select, natural = self._parameter(checks.choice("name", name, self.parameters))
        lower, upper = self._bounds(select, self._confidence.replace(confidence, bounds, side))
        return natural(max(lower, 0) if select is LifeQuantities.threshold else lower), natural(upper)

    def coefficient_bounds(
        self, name: str, confidence: float | None = None, *, bounds: str | None = None, side: str | None = None
    ) -> Bounds:
        """Confidence bounds on a coefficient.

        Parameters
        ----------
        name
            One of `coefficients`.
        confidence, bounds, side
            As in `fit`. The defaults are the fit's own.

        Returns
        -------
        tuple of float
            The lower and the upper bound.
        """
        return self._bounds(self._coefficient(name), self._confidence.replace(confidence, bounds, side))

    def hazard_ratio_bounds(
        self, name: str, confidence: float | None = None, *, bounds: str | None = None, side: str | None = None
    ) -> Bounds:
        """Confidence bounds on a hazard ratio.

        Parameters
        ----------
        name
            One of `hazard_ratios`.
        confidence, bounds, side
            As in `fit`. The defaults are the fit's own.

        Returns
        -------
        tuple of float
            The lower and the upper bound.
        """
        if not self._family.proportional_hazards:
            raise InputError(f'The hazards of a {self.dist} life are not proportional. Fit "weibull".')
        ends = self._bounds(self._hazard_coefficient(name), self._confidence.replace(confidence, bounds, side))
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
    def _confidence(self) -> Confidence:
        return Confidence(self.confidence, self.bounds, self.side)

    @cached_property
    def _regular(self) -> bool:
        """Whether the data are exact times and suspensions from new, for which small-sample theory exists."""
        data = self.data
        inspected = (data.count > 0) & (data.lower < data.upper) & np.isfinite(data.upper)
        return bool(self.failures and self.dist != "weibull3" and not inspected.any() and not data.entry.any())

    @property
    def _corrected(self) -> bool:
        """Whether likelihood-ratio bounds on lives are widened, which needs more failures than coefficients."""
        return self._regular and not self._known_spread and self.failures > len(self._solution.coefficients)

    @cached_property
    def _pivot(self) -> Pivot | None:
        if not self._regular or self._terms.names:
            return None
        rows, mu = observations(self._family, self.data), float(self._solution.coefficients[0])
        return pivot_for(self._family.kernel, rows, mu, self._solution.sigma, known_sigma=self._known_spread)

    @property
    def _life_bounds_text(self) -> str:
        """The confidence and the method of the bounds on lives and probabilities."""
        if self.bounds == "wald" or (self.failures and not self._pivot and not self._corrected):
            return str(self._confidence)
        if self._pivot is None:
            return self._confidence.text("corrected likelihood-ratio" if self.failures else "exact")
        return self._confidence.text("exact" if self._pivot.exact else "chi-square")

    def _bounds(self, select: QuantitySelector, spec: Confidence, *, corrected: bool = False) -> Bounds:
        self._solution.search_failed = False
        ends = spec.bounds(self._solution, select, corrected=corrected)
        if self._solution.search_failed and OPEN_BOUNDS not in self.warnings:
            caution(OPEN_BOUNDS)
        return ends

    def _score_bounds(self, time: float, spec: Confidence, at: Condition) -> Floats:
        terms, age = self._one_condition(at), checks.non_negative("time", time)
        if spec.method == "likelihood" and self._pivot:
            return np.array(spec.ends(partial(self._pivot.score_bound, float(self._family.to_axis(np.asarray(age))))))
        return np.array(self._bounds(lambda of: of.score(terms, age), spec, corrected=self._corrected))

    def _readings(self, points: Any, value: Callable[[float], float], ends: Callable[[float], Bounds]) -> list[Reading]:
        if self._terms.names and self.at is None:
            return []
        return [Reading(point, value(point) if self.failures else math.nan, ends(point)) for point in points]


def _pair(ends: Floats) -> Bounds:
    return float(ends[0]), float(ends[1])
