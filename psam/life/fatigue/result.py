"""The result of `fit_sn`."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import log_ndtr, logit

from psam.base import array_checks, checks
from psam.base.arrays import Floats, floats, unwrapped
from psam.base.results import Result, caution
from psam.base.tables import Table, cell_text, with_unit
from psam.errors import InputError
from psam.inputs import Distribution, Inputs
from psam.life.data import LifeData
from psam.life.fatigue.curves import SNCurve
from psam.life.fatigue.distributions import DRAW_SCORES, TABLE_SCORES, ScoresAt, Spline, TabulatedDistribution
from psam.life.fatigue.life_at_stress import LifeAtStress
from psam.life.fatigue.model import RandomFatigueLimit, intercept
from psam.life.likelihood.confidence import Bounds, Confidence
from psam.life.likelihood.families import FAMILIES
from psam.life.likelihood.posterior import shifted
from psam.life.nonlinear.posterior import ModelBasis, SampledPosterior
from psam.life.nonlinear.region import LikelihoodRegion
from psam.life.nonlinear.result import METHOD, Parameter, open_if_unsettled, parameter_table
from psam.life.results import Reading, b_life

# Where a curve is tabulated, as ln(stress - limit) with the highest tested stress as 1. A bound costs more than an
# estimate, so it has fewer nodes. Between the nodes, a spline was within 0.01% of an estimate and 2% of a bound.
_CURVE_NODES, _BOUND_NODES = np.linspace(-8, 2, 41), np.array([-5.5, -4.5, -3.6, -2.8, -2.1, -1.5, -1, -0.5, 0, 0.6])


@dataclass(frozen=True, kw_only=True)
class SNFit(Result):
    """An S-N curve with its scatter, fitted to fatigue tests. `fit_sn` returns it.

    The model is ln N = b0 + b1 ln(S - g) + sigma Z, with ln g = mu_limit + sigma_limit U.

    Attributes
    ----------
    dist, limit, stress, confidence
        As given to `fit_sn`.
    parameters, parameter_intervals : dict
        The estimates by name, and their two-sided bounds.
    fatigue_limit : Distribution or float
        The fatigue limit g, for use as an input. It is 0 if the model has none.
    inputs : Inputs
        The two things in which parts differ, "fatigue_limit" and "life_factor". `part` makes a curve from them.
        Unlike the fit's other distributions, they leave out the uncertainty of its parameters.
    lives : dict
        For each of `stresses`, the lives at `probabilities` as a list of `Reading`.
    log_likelihood, aic : float
        The greatest log-likelihood, and Akaike's criterion. As in the literature, they are those of ln N.
    data : LifeData
        What was fitted.
    """

    method: str = "fit_sn"
    dist: str
    limit: str
    stress: str
    confidence: float
    stresses: Sequence[float]
    probabilities: Sequence[float]
    unit: str
    data: LifeData = field(repr=False, compare=False)
    _model: RandomFatigueLimit = field(repr=False, compare=False)
    _posterior: SampledPosterior = field(repr=False, compare=False)
    #: The lowest and the highest stress in the data. The model takes stresses as fractions of the highest.
    _tested: Bounds = field(repr=False)

    _derived = ("parameters", "parameter_intervals", "log_likelihood", "aic", "lives")

    @property
    def parameters(self) -> dict[str, float]:
        return {name: each.value(self._region.theta) for name, each in self._parameters.items()}

    @cached_property
    def parameter_intervals(self) -> dict[str, Bounds]:
        spec = Confidence(self.confidence, "likelihood", "both")
        return {name: each.bounds(self._region, spec) for name, each in self._parameters.items()}

    @property
    def log_likelihood(self) -> float:
        data = self.data
        exact = data.lower == data.upper
        return self._region.log_likelihood + float(data.count[exact] @ np.log(data.lower[exact]))

    @property
    def aic(self) -> float:
        return 2 * (self._region.free_parameters - self.log_likelihood)

    @cached_property
    def lives(self) -> dict[float, list[Reading]]:
        return {each.stress: each.lives for each in self._tabulated}

    @property
    def fatigue_limit(self) -> Distribution | float:
        if isinstance(limit := self._known_limit(), Distribution):
            limit._basis = ModelBasis(self._posterior, self.data, partial(_limit_draws, self.dist, self._region.theta))
        return limit

    @property
    def inputs(self) -> Inputs:
        family = FAMILIES[self.dist]
        factor = family.make(**family.parameters(0, self.parameters["sigma"]), label="with the S-N fit taken as exact")
        return Inputs({"fatigue_limit": self._known_limit(), "life_factor": factor})

    def at(self, stress: float) -> LifeAtStress:
        """The life at one stress.

        Parameters
        ----------
        stress
            The stress. Outside the range that was tested, there is a warning.

        Returns
        -------
        LifeAtStress
            Its lives and probabilities with their bounds, and its `distribution`.
        """
        life = self._at(checks.positive("stress", stress))
        for text in self._extrapolation(floats(stress)):
            caution(text)
        return life

    def life(self, probability: ArrayLike, stress: ArrayLike) -> Any:
        """The life by which a fraction of the specimens has failed.

        Parameters
        ----------
        probability, stress
            The fraction failed, and the stress. Arrays broadcast.

        Returns
        -------
        float or ndarray
            The life in the data's unit. It is infinite if so many specimens never fail at that stress.
        """
        fractions, stresses = self._beside(array_checks.fractions("probability", probability), stress)
        logs = self._model.log_lives(self._region.theta, logit(fractions).ravel(), stresses.ravel())
        return unwrapped(np.exp(logs).reshape(stresses.shape))

    def probability(self, time: ArrayLike, stress: ArrayLike) -> Any:
        """The probability of failure by a life.

        Parameters
        ----------
        time, stress
            The life in the data's unit, and the stress. Arrays broadcast.

        Returns
        -------
        float or ndarray
            The probability.
        """
        ages, stresses = self._beside(array_checks.ages("time", time), stress)
        y = np.log(np.maximum(ages, 1e-300)).ravel()
        log_odds = self._model.log_odds(self._region.theta, y, stresses.reshape(1, -1))[0].reshape(ages.shape)
        return unwrapped(np.where(ages > 0, np.exp(-np.logaddexp(0, -log_odds)), 0))

    def life_bounds(
        self, probability: float, confidence: float | None = None, *, stress: float, side: str = "both"
    ) -> Bounds:
        """Confidence bounds on a life.

        Parameters
        ----------
        probability, stress
            The fraction failed, and the stress.
        confidence
            The confidence level. The default is the fit's own.
        side
            "both", "lower" or "upper".

        Returns
        -------
        tuple of float
            The lower and the upper bound.
        """
        return self.at(stress).life_bounds(probability, confidence, side=side)

    def distribution_at(self, stress: float | Mapping[str, float]) -> Distribution:
        """The life at one stress, for use as an input or as a fault tree's event.

        Parameters
        ----------
        stress
            The stress, by itself or under its column's name.

        Returns
        -------
        Distribution
            The life, which is infinite for the specimens whose fatigue limit is above the stress.
        """
        if isinstance(stress, Mapping) and list(map(self.data._heading, stress)) == [self.stress]:
            (stress,) = stress.values()
        return self.at(checks.positive("stress", stress)).distribution

    def strength(self, life: float) -> Distribution:
        """The fatigue strength: the stress that a specimen can bear for a given life.

        Parameters
        ----------
        life
            The life, in the data's unit.

        Returns
        -------
        Distribution
            The strength, for use as an input beside a random stress.
        """
        y = np.full_like(TABLE_SCORES, math.log(checks.positive("life", life)))
        log_odds = log_ndtr(TABLE_SCORES) - log_ndtr(-TABLE_SCORES)
        logs = math.log(self._tested[1]) + self._model.log_strengths(self._region.theta, log_odds, y)
        strength = TabulatedDistribution(TABLE_SCORES, logs, "", life=life, **self.parameters)
        nodes = np.log(strength.from_standard(DRAW_SCORES))
        at_nodes = ScoresAt(self._model, self._posterior, nodes, y[: len(nodes)], np.exp(nodes) / self._tested[1])
        strength._basis = ModelBasis(self._posterior, self.data, at_nodes)
        for text in self._extrapolation(strength.ppf(0.5)):
            caution(text)
        return strength

    def curve(self, probability: float = 0.5, confidence: float | None = None) -> SNCurve:
        """The S-N curve of one probability of failure, for `psam.damage.miner`.

        Parameters
        ----------
        probability
            The fraction of the specimens that fail before the curve.
        confidence
            If given, the curve is the one-sided lower bound at this confidence. `curve(0.05, 0.9)` is R95C90.

        Returns
        -------
        SNCurve
            Its `cycles(amplitude)` gives the lives.
        """
        fraction, model, top = checks.probability("probability", probability), self._model, self._tested[1]
        if confidence is None:
            limit, nodes = float(model.limit(self._region.theta, fraction)), _CURVE_NODES
            logs = model.log_lives(self._region.theta, np.full(len(nodes), logit(fraction)), limit + np.exp(nodes))
        else:
            limit, nodes = self._limit_bound(fraction, Confidence(confidence, "likelihood", "lower")), _BOUND_NODES
            lives = (self._at(top * stress) for stress in (limit + np.exp(nodes)).tolist())
            with np.errstate(divide="ignore"):
                logs = np.log([life.life_bounds(fraction, confidence, side="lower")[0] for life in lives])
        if (finite := np.isfinite(logs)).sum() < 2:
            raise InputError("These data set no such curve. Take a lower confidence, or test more specimens.")
        return self._curve(
            0 if self.limit == "none" else limit * top, Spline(nodes[finite] + math.log(top), logs[finite])
        )

    def part(self, fatigue_limit: ArrayLike, life_factor: ArrayLike) -> SNCurve:
        """The S-N curve of one part, for `psam.damage.miner` within a limit state.

        Parameters
        ----------
        fatigue_limit, life_factor
            Values of the two `inputs`, or arrays of them.

        Returns
        -------
        SNCurve
            The curve N = life_factor exp(b0) (S - fatigue_limit)^b1.
        """
        (limit,), (factor,) = (
            array_checks.checked("zero or more", fatigue_limit=fatigue_limit),
            array_checks.checked("positive", life_factor=life_factor),
        )
        b0, b1 = self.parameters["b0"], self.parameters["b1"]
        return self._curve(unwrapped(limit), lambda log_excess: b0 + b1 * log_excess + np.log(factor))

    def cycles(self, amplitude: ArrayLike) -> Any:
        """The median life in cycles, so that the fit can itself be the curve of `psam.damage.miner`.

        Parameters
        ----------
        amplitude
            The stress.

        Returns
        -------
        float or ndarray
            The life that half of the specimens reach. For a design life, use `curve` or `part`.
        """
        return self._median.cycles(amplitude)

    def heading(self) -> str:
        return "S-N curve" + (f" of {self.of}" if self.of else "")

    def headline(self) -> str:
        limit = cell_text(self._tested[1] * float(self._model.limit(self._region.theta, 0.5)))
        shape = {"random": f"Median fatigue limit {limit}", "fixed": f"Fatigue limit {limit}"}
        text = shape.get(self.limit, f"Life goes as stress to the power {cell_text(self.parameters['b1'])}")
        if not (self.stresses and self.probabilities):
            return text
        return f"{text}; at {cell_text(self.stresses[0])}, {self._tabulated[0].headline()}"

    def tables(self) -> list[Table]:
        spec = Confidence(self.confidence, "likelihood", "both")
        rows = [
            [curve.stress, b_life(each.at), each.value, *(each.bounds or ()), curve.life(0.5)]
            for curve in self._tabulated
            for each in curve.lives
        ]
        columns = [self.stress, "", with_unit("life", self.unit), "lower", "upper", "median life"]
        model = "ln N = b0 + b1 ln(S) + sigma Z" if self.limit == "none" else "ln N = b0 + b1 ln(S - g) + sigma Z"
        model += {"random": ", and ln g = mu_limit + sigma_limit U", "fixed": ", and ln g = mu_limit"}.get(
            self.limit, ""
        )
        note = f"{model}. {spec}. Log-likelihood of ln N {self.log_likelihood:,.3f}, AIC {self.aic:,.2f}."
        lives = [Table("Lives", columns, rows, f"{spec.text(METHOD)}.")] if rows else []
        return [*lives, parameter_table(self.parameters, self.parameter_intervals, note), self.data.table()]

    @property
    def _region(self) -> LikelihoodRegion:
        return self._posterior.region

    @cached_property
    def _parameters(self) -> dict[str, Parameter]:
        log_top, positive = math.log(self._tested[1]), (0, math.inf)

        def b0(theta: Floats) -> tuple[float, Floats]:
            _, b, _, limit, _ = theta
            return intercept(theta) - b * log_top, np.array([1, -math.log1p(-limit) - log_top, 0, b / (1 - limit), 0])

        every = {
            "b0": Parameter(0, function=b0),
            "b1": Parameter(1),
            "sigma": Parameter(2, open_ends=positive),
            "mu_limit": Parameter(3, lambda fraction: math.log(fraction) + log_top),
            "sigma_limit": Parameter(4, open_ends=positive),
        }
        return dict(list(every.items())[: self._region.free_parameters])

    @cached_property
    def _tabulated(self) -> list[LifeAtStress]:
        return [self._at(stress) for stress in self.stresses]

    @cached_property
    def _median(self) -> SNCurve:
        return self.curve()

    def _known_limit(self) -> Distribution | float:
        family, (*_, limit, spread) = FAMILIES[self.dist], self._region.theta.tolist()
        if self.limit != "random":
            return float(limit * self._tested[1]) if self.limit == "fixed" else 0.0
        return family.make(**family.parameters(math.log(limit * self._tested[1]), spread))

    def _curve(self, limit: Any, log_life: Any) -> SNCurve:
        return SNCurve(limit, log_life, self.stress, self.unit, self._tested[1])

    def _at(self, stress: float) -> LifeAtStress:
        return LifeAtStress(
            of=self.of,
            unit=self.unit,
            stress=stress,
            confidence=self.confidence,
            probabilities=self.probabilities,
            warnings=(*self.warnings, *self._extrapolation(floats(stress))),
            data=self.data,
            _model=self._model,
            _posterior=self._posterior,
            _x=np.array([[stress / self._tested[1]]]),
        )

    def _limit_bound(self, probability: float, spec: Confidence) -> float:
        u = float(self._model.kernel.quantile(np.asarray(probability)))

        def limit(theta: Floats) -> tuple[float, Floats]:
            value = float(self._model.limit(theta, probability))
            return value, np.array([0, 0, 0, value / theta[3], value * u])

        if self.limit == "none":
            return limit(self._region.theta)[0]
        return max(
            open_if_unsettled(spec, lambda z: limit(self._region.extreme(lambda _: limit, z, corrected=True))[0])[0], 0
        )

    def _beside(self, values: Floats, stress: ArrayLike) -> tuple[Floats, Floats]:
        """The values, and the stresses as fractions of the highest tested, in one shape."""
        (stresses,) = array_checks.checked("positive", stress=stress)
        for text in self._extrapolation(stresses):
            caution(text)
        try:
            values, stresses = np.broadcast_arrays(values, stresses / self._tested[1])
        except ValueError:
            raise InputError("The arrays of stresses and of probabilities or lives must have one length.") from None
        return values, stresses

    def _extrapolation(self, stresses: Floats) -> list[str]:
        low, high = self._tested
        if ((stresses >= low * (1 - 1e-9)) & (stresses <= high * (1 + 1e-9))).all():
            return []
        return [
            f'"{self.stress}" is outside the range of the tests, {low:.6g} to {high:.6g}: the answer rests on the form '
            "of the model, and its bounds do not allow for that."
        ]


def _limit_draws(dist: str, estimate: Floats, limit: Distribution, thetas: Floats) -> Distribution:
    """The fatigue limit for each row of parameters."""
    return shifted(
        limit, FAMILIES[dist], np.log(thetas[:, 3:4] / estimate[3]) / estimate[4], thetas[:, 4:] / estimate[4]
    )
