"""What a fitted model estimates: its parameters, lives and probabilities."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from psam.base import array_checks, checks
from psam.base.arrays import Floats, unwrapped
from psam.base.results import caution
from psam.errors import InputError, NoEstimateError
from psam.inputs import Distribution
from psam.life.covariates.terms import Terms
from psam.life.data import LifeData
from psam.life.fitting.ratio_tests import RatioTest, term_tests
from psam.life.likelihood.families import Family
from psam.life.likelihood.maximise import Solution
from psam.life.likelihood.no_failures import NoFailures
from psam.life.likelihood.posterior import LikelihoodBasis, posterior_of
from psam.life.likelihood.quantities import LifeQuantities, QuantitySelector
from psam.life.results import LifeCurve

Condition: TypeAlias = Mapping[str, Any] | None


@dataclass(frozen=True, kw_only=True)
class Estimates(LifeCurve):
    """The peak of a likelihood, in the user's terms. `LifeFit` adds the bounds."""

    dist: str
    at: Condition = None
    #: Whether the Weibull shape was given, not estimated.
    fixed_shape: bool = False
    data: LifeData = field(repr=False, compare=False)
    _terms: Terms = field(repr=False, compare=False)
    _solution: Solution | NoFailures = field(repr=False, compare=False)

    @property
    def units(self) -> int:
        return self.data.units

    @property
    def failures(self) -> int:
        return self.data.failures

    @property
    def log_likelihood(self) -> float:
        """On the scale of time, without binomial constants."""
        return self._solution.log_likelihood

    @property
    def aic(self) -> float:
        return 2 * (self._solution.free_parameters - self.log_likelihood)

    @property
    def parameters(self) -> dict[str, float]:
        """The distribution's arguments. With covariates, only those that are the same under every condition."""
        found = self._parameters(float(self._solution.coefficients[0]))
        return {name: value for name, value in found.items() if name != self._family.centre or not self._terms.names}

    @property
    def standard_errors(self) -> dict[str, float]:
        errors = {}
        for name, value in self.parameters.items():
            select, natural = self._parameter(name)
            errors[name] = self._solution.error(select) * (1 if natural is float else value)
        return errors

    @property
    def coefficients(self) -> dict[str, float]:
        """Of ln(life), or of life itself for the normal and extreme-value families, by term."""
        return dict(zip(["intercept", *self._terms.names], self._solution.coefficients.tolist(), strict=True))

    @property
    def coefficient_errors(self) -> dict[str, float]:
        return {name: self._solution.error(self._coefficient(name)) for name in self.coefficients}

    @property
    def hazard_coefficients(self) -> dict[str, float]:
        """The same fit as the proportional-hazards model: the coefficients of ln(hazard), by term.

        Empty but for the Weibull, exponential and smallest-extreme-value families, whose hazards are proportional.
        """
        names = self._terms.names if self._family.proportional_hazards else []
        return {name: self._solution.estimate(self._hazard_coefficient(name)) for name in names}

    @property
    def hazard_coefficient_errors(self) -> dict[str, float]:
        return {name: self._solution.error(self._hazard_coefficient(name)) for name in self.hazard_coefficients}

    @property
    def hazard_ratios(self) -> dict[str, float]:
        """What one unit of each term multiplies the hazard by."""
        return {name: exp_or_inf(value) for name, value in self.hazard_coefficients.items()}

    @cached_property
    def tests(self) -> dict[str, RatioTest]:
        """Likelihood-ratio tests of the "whole model" against no covariates, and of each term against its absence."""
        return term_tests(self._solution, self.data, self._terms, self._known_spread)

    @property
    def distribution(self) -> Distribution:
        """The fitted life, for use as an input or as a fault tree's event. It carries the fit's uncertainty."""
        return self.distribution_at(None)

    def distribution_at(self, at: Condition) -> Distribution:
        """The life distribution under one condition.

        Parameters
        ----------
        at
            One value of each covariate, by name.

        Returns
        -------
        Distribution
            The life, for use as an input or as a fault tree's event.
        """
        terms = self._one_condition(at)
        life = self._family.make(**self._parameters(float(self._mu(terms))), unit=self.unit)
        life._basis = LikelihoodBasis(posterior_of(self._solution, self.data), terms, self.data._description)
        return life

    def life(self, probability: ArrayLike, *, at: Condition = None) -> Any:
        """The age by which a fraction of the units has failed.

        Parameters
        ----------
        probability
            The fraction failed: 0.1 gives the B10, or L10, life.
        at
            The covariates' values by name, if life depends on any. Arrays broadcast.

        Returns
        -------
        float or ndarray
            The life at each fraction.
        """
        z = self._family.kernel.quantile(array_checks.fractions("probability", probability))
        y = self._mu(self._condition(at, beside=z)) + self._solution.sigma * z
        return unwrapped(self._family.to_time(y) + self._solution.threshold)

    def probability(self, time: ArrayLike, *, at: Condition = None) -> Any:
        """The probability of failure by an age.

        Parameters
        ----------
        time
            The age.
        at
            The covariates' values by name, if life depends on any. Arrays broadcast.

        Returns
        -------
        float or ndarray
            The probability at each age.
        """
        return unwrapped(np.exp(self._family.kernel.log_cdf(self._score(time, at))))

    def reliability(self, time: ArrayLike, *, at: Condition = None) -> Any:
        """The probability of surviving an age.

        Parameters
        ----------
        time
            The age.
        at
            The covariates' values by name, if life depends on any. Arrays broadcast.

        Returns
        -------
        float or ndarray
            The reliability at each age.
        """
        return unwrapped(np.exp(self._family.kernel.log_sf(self._score(time, at))))

    @property
    def _family(self) -> Family:
        return self._solution.family

    @property
    def _known_spread(self) -> bool:
        return self.fixed_shape or self._family.spread is None

    def _parameters(self, mu: float) -> dict[str, float]:
        threshold = {"location": self._solution.threshold} if self.dist == "weibull3" else {}
        return self._family.parameters(mu, self._solution.sigma) | threshold

    def _parameter(self, name: str) -> tuple[QuantitySelector, Callable[[float], float]]:
        """The quantity that stands for a parameter, and the rising function that gives the parameter from it."""
        if name == self._family.centre:
            return self._coefficient("intercept"), exp_or_inf if self._family.weibull else float
        if name == self._family.spread:
            return LifeQuantities.log_shape if self._family.weibull else LifeQuantities.log_sigma, exp_or_inf
        return LifeQuantities.threshold, float

    def _coefficient(self, name: str) -> QuantitySelector:
        index = list(self.coefficients).index(checks.choice("name", name, self.coefficients))
        return lambda of: of.coefficient(index)

    def _hazard_coefficient(self, name: str) -> QuantitySelector:
        index = 1 + self._terms.names.index(checks.choice("name", name, self._terms.names))
        return lambda of: of.hazard_coefficient(index)

    def _condition(self, at: Condition, beside: Floats | None = None) -> Floats:
        for text in () if at is None else self._terms.extrapolations(at):
            caution(text)
        return self._terms.at(self.at if at is None else at, beside)

    def _one_condition(self, at: Condition) -> Floats:
        terms = self._condition(at)
        if terms.ndim > 1:
            raise InputError("at must hold one value of each covariate here, not arrays.")
        return terms

    def _mu(self, terms: Floats) -> Floats:
        if isinstance(self._solution, NoFailures):
            raise NoEstimateError("No unit has failed, so life has no estimate. life_bounds gives its lower bound.")
        return terms @ self._solution.coefficients

    def _score(self, time: ArrayLike, at: Condition) -> Floats:
        y = self._family.to_axis(array_checks.ages("time", time) - self._solution.threshold)
        return (y - self._mu(self._condition(at, beside=y))) / self._solution.sigma

    def _row_scores(self, ages: Floats) -> Floats:
        """z at an age for each row of the data, under that row's own covariates. Rows of no units are left out."""
        solution = self._solution
        mu = solution.coefficients[0] + solution.coefficients[1:] @ self._terms.of_data(self.data)
        scores: Floats = (self._family.to_axis(ages - solution.threshold) - mu) / solution.sigma
        return scores[self.data.count > 0]


def exp_or_inf(value: float) -> float:
    return math.inf if value > 709 else math.exp(value)
