"""A life that follows from a nonlinear model, with its bounds."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from psam.base import checks
from psam.base.arrays import Floats
from psam.base.results import caution
from psam.base.tables import Table, cell_text
from psam.errors import ConvergenceError
from psam.life.data import LifeData
from psam.life.likelihood.confidence import Bounds, Confidence
from psam.life.nonlinear.model import LONGEST, Differentiable, LifeModel
from psam.life.nonlinear.posterior import SampledPosterior
from psam.life.nonlinear.region import LikelihoodRegion
from psam.life.results import LifeCurve, Reading, b_life

METHOD = "corrected likelihood-ratio"
_LEFT_OPEN = "The search for a bound did not settle, so that bound is left open. The data hardly fix this model."


class Parameter(NamedTuple):
    """A parameter as users know it: a rising function of an element of theta, or else of any `function`."""

    element: int
    report: Callable[[float], float] = float
    #: What its bounds are where that element meets the limits of the search.
    open_ends: Bounds = (-math.inf, math.inf)
    function: Differentiable | None = None

    def value(self, theta: Floats) -> float:
        return float(self.report(self._inner(theta)[0]))

    def bounds(self, region: LikelihoodRegion, spec: Confidence) -> Bounds:
        """Plain likelihood-ratio bounds."""

        def bound(z: float) -> float:
            theta = region.extreme(lambda _: self._inner, z)
            is_open = z * (self._inner(theta)[1] * region.at_limit(theta))[self.element] > 0
            return self.open_ends[z > 0] if is_open else self.value(theta)

        lower, upper = open_if_unsettled(spec, bound)
        return max(lower, self.open_ends[0]), min(upper, self.open_ends[1])

    def _inner(self, theta: Floats) -> tuple[float, Floats]:
        return self.function(theta) if self.function else (float(theta[self.element]), np.eye(len(theta))[self.element])


def parameter_table(estimates: Mapping[str, float], bounds: Mapping[str, Bounds], note: str) -> Table:
    rows = [[name, value, *bounds[name]] for name, value in estimates.items()]
    return Table("Parameters", ["", "estimate", "lower", "upper"], rows, note)


def open_if_unsettled(spec: Confidence, bound: Callable[[float], float]) -> Bounds:
    """Both bounds. One that cannot be found is infinite, with a warning."""

    def attempt(z: float) -> float:
        try:
            return bound(z)
        except ConvergenceError:
            caution(_LEFT_OPEN)
            return math.copysign(math.inf, z)

    return spec.ends(attempt)


def log_odds_at(model: LifeModel, y: float, x: Floats) -> Differentiable:
    """The log odds of failure by one age, under one condition, as a function of the parameters."""
    ages = np.clip([y], -LONGEST, LONGEST)

    def log_odds(theta: Floats) -> tuple[float, Floats]:
        value, gradient = model.log_odds(theta, ages, x)
        return float(value[0]), gradient[:, 0]

    return log_odds


@dataclass(frozen=True, kw_only=True)
class ModelFit(LifeCurve):
    """The base class of fitted lives that are not one location-scale family. It adds bounds to a `LifeCurve`.

    Attributes
    ----------
    confidence : float
        The confidence level of the two-sided bounds in the tables.
    data : LifeData
        What was fitted.
    """

    confidence: float
    data: LifeData = field(repr=False, compare=False)
    _model: LifeModel = field(repr=False, compare=False)
    _posterior: SampledPosterior = field(repr=False, compare=False)
    #: The covariates' values, as one column.
    _x: Floats = field(default_factory=lambda: np.empty((0, 1)), repr=False, compare=False)

    def life_bounds(self, probability: float, confidence: float | None = None, *, side: str = "both") -> Bounds:
        """Confidence bounds on a life.

        Parameters
        ----------
        probability
            The fraction failed.
        confidence
            The confidence level. The default is the fit's own.
        side
            "both", "lower" or "upper".

        Returns
        -------
        tuple of float
            The lower and the upper bound. One is infinite where that fraction may never fail.
        """
        fraction, model = checks.probability("probability", probability), self._model

        def log_life(theta: Floats) -> float:
            return model.quantile(theta, fraction, self._x)

        def bound(z: float) -> float:
            return log_life(
                self._region.extreme(lambda at: log_odds_at(model, log_life(at), self._x), -z, corrected=True)
            )

        lower, upper = open_if_unsettled(self._spec(confidence, side), bound)
        return math.exp(lower), math.exp(upper)

    def probability_bounds(self, time: float, confidence: float | None = None, *, side: str = "both") -> Bounds:
        """Confidence bounds on the probability of failure by an age.

        Parameters
        ----------
        time
            The age.
        confidence, side
            As in `life_bounds`.

        Returns
        -------
        tuple of float
            The lower and the upper bound.
        """
        lower, upper = self._log_odds_bounds(time, self._spec(confidence, side))
        return _probability(lower), _probability(upper)

    def reliability_bounds(self, time: float, confidence: float | None = None, *, side: str = "both") -> Bounds:
        """Confidence bounds on the probability of surviving an age.

        Parameters
        ----------
        time
            The age.
        confidence, side
            As in `life_bounds`.

        Returns
        -------
        tuple of float
            The lower and the upper bound.
        """
        lower, upper = self._log_odds_bounds(time, self._spec(confidence, side).mirrored())
        return _probability(-upper), _probability(-lower)

    @cached_property
    def lives(self) -> list[Reading]:
        return [Reading(p, self.life(p), self.life_bounds(p)) for p in self.probabilities]

    @cached_property
    def reliabilities(self) -> list[Reading]:
        return [Reading(time, self.reliability(time), self.reliability_bounds(time)) for time in self.times]

    def headline(self) -> str:
        if not (shown := self._main_life):
            return super().headline()
        life = f"{cell_text(shown.value)} {self.unit}".rstrip()
        return f"{b_life(shown.at)} life is {life} ({100 * self.confidence:.10g}% bounds: {cell_text(shown.bounds)})"

    def tables(self) -> list[Table]:
        return self._reading_tables(f"{self._life_bounds_text}.")

    @property
    def _region(self) -> LikelihoodRegion:
        return self._posterior.region

    @property
    def _life_bounds_text(self) -> str:
        return self._spec().text(METHOD)

    def _spec(self, confidence: float | None = None, side: str = "both") -> Confidence:
        return Confidence(self.confidence if confidence is None else confidence, "likelihood", side)

    def _log_odds_bounds(self, time: float, spec: Confidence) -> Bounds:
        if not checks.non_negative("time", time):
            return spec.ends(lambda _: -math.inf)
        log_odds = log_odds_at(self._model, math.log(time), self._x)
        return open_if_unsettled(
            spec, lambda z: log_odds(self._region.extreme(lambda _: log_odds, z, corrected=True))[0]
        )


def _probability(log_odds: float) -> float:
    return float(np.exp(-np.logaddexp(0, -log_odds)))
