"""The result of fast probability integration: a CDF that is drawn smoothly and monotonely through its levels."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from psam.base import checks
from psam.base.arrays import Floats, checked_floats, checked_probabilities, floats
from psam.base.results import caution, plain
from psam.base.tables import Table, cell_text, with_unit
from psam.inputs.distribution import normal_density
from psam.methods.design_point.geometry import FARTHEST
from psam.methods.results import RunResult

#: A gap between levels is too wide for a cubic if its width in beta, times the log of the change in slope across it,
#: exceeds the first. That log is capped at the second, so that halving the gaps comes to an end. Chosen by trial.
_ROUGH, _STEEPEST = 2, 2.5


class QuantileCurve:
    """The response against beta: cubic between levels, from their values and slopes, and straight beyond them.

    It works on the logarithm of a positive response where that is the straighter.
    """

    def __init__(self, betas: Floats, values: Floats, slopes: Floats) -> None:
        from scipy.interpolate import CubicHermiteSpline, PPoly

        self.betas = betas
        linear_bend = _bend(values, slopes, betas)
        self.logarithmic = bool((values > 0).all()) and _bend(np.log(values), slopes / values, betas) < linear_bend
        if self.logarithmic:
            values, slopes = np.log(values), slopes / values
        # Fritsch and Carlson (1980): a cubic is monotone if its end slopes are at most three times its chord's.
        chords = np.concatenate([[np.inf], np.diff(values) / np.diff(betas), [np.inf]])
        with np.errstate(all="ignore"):
            kinks = np.abs(np.log(np.array([slopes[:-1], slopes[1:]]) / chords[1:-1])).max(axis=0)
        #: The gaps between levels that are too wide, for the change of slope across them, for a cubic to bridge.
        self.rough = np.diff(betas) * np.minimum(np.nan_to_num(kinks), _STEEPEST) > _ROUGH
        slopes = np.minimum(slopes, 3 * np.minimum(chords[:-1], chords[1:]))
        if len(betas) == 1:  # A straight line.
            self._spline = PPoly([slopes, values], [betas[0], betas[0] + 1])
        else:
            self._spline = CubicHermiteSpline(betas, values, slopes)

    def value(self, beta: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.exp(self._cubic(beta, 0)) if self.logarithmic else self._cubic(beta, 0)

    def slope(self, beta: Floats) -> Floats:
        return self._cubic(beta, 1) * (self.value(beta) if self.logarithmic else 1)

    def beta(self, value: Floats) -> Floats:
        """The inverse of `value`, out to where ndtr underflows. Of a flat stretch it gives the upper end."""
        # Bisection, since a general root finder may stop anywhere on a flat stretch.
        lower, upper = np.full_like(value, -FARTHEST - 3), np.full_like(value, FARTHEST + 3)
        for _ in range(60):  # Enough halvings for every digit.
            middle = (lower + upper) / 2
            below = self.value(middle) <= value
            lower, upper = np.where(below, middle, lower), np.where(below, upper, middle)
        return np.where(np.isnan(value), np.nan, lower)

    def _cubic(self, beta: Floats, derivative: int) -> Floats:
        inside = np.clip(beta, self.betas[0], self.betas[-1])
        value, slope = self._spline(inside), self._spline(inside, 1)
        return floats(np.maximum(slope, 0) if derivative else value + slope * (beta - inside))


def _bend(values: Floats, slopes: Floats, betas: Floats) -> float:
    """How far the slopes are from the chords', relative to them."""
    chords = np.diff(values) / np.diff(betas)
    departures = np.abs(slopes[:-1] - chords) + np.abs(slopes[1:] - chords)
    return float((departures / np.where(chords > 0, chords, np.inf)).sum())


@dataclass(frozen=True)
class Levels:
    """The levels that were found, the median among them, by ascending beta."""

    betas: Floats
    values: Floats
    #: The response's derivative by beta.
    slopes: Floats
    #: The unit vectors in standard space along which the response rises.
    directions: Floats

    @cached_property
    def curve(self) -> QuantileCurve:
        return QuantileCurve(self.betas, self.values, self.slopes)


@dataclass(frozen=True, kw_only=True)
class FpiResult(RunResult):
    """A response's CDF. Its methods take numbers or arrays, and warn outside the levels that were run.

    Attributes
    ----------
    probabilities, quantiles : tuple of float
        The levels that were asked for, and the response at each.
    design_points : tuple of dict
        At each level, the likeliest inputs that give its quantile.
    variant : str
        The method: "mv", "amv" or "amv+".
    checked : bool
        Whether the outermost levels were probed for other regions.
    unit : str
        The response's unit.
    """

    variant: str
    checked: bool
    probabilities: tuple[float, ...]
    quantiles: tuple[float, ...]
    design_points: tuple[dict[str, float], ...]
    unit: str
    _levels: Levels = field(repr=False, compare=False)

    _title = "FPI"

    def quantile(self, probability: ArrayLike) -> Floats:
        """The response that has this probability below it.

        Parameters
        ----------
        probability
            A number or an array, strictly between 0 and 1.

        Returns
        -------
        float or ndarray
        """
        return self._levels.curve.value(self._covered(self._beta_of(probability)))[()]

    def cdf(self, value: ArrayLike) -> Floats:
        """The probability of this response or less.

        Parameters
        ----------
        value
            A number or an array, in the response's unit.

        Returns
        -------
        float or ndarray
        """
        return floats(ndtr(self._beta_at(value)))[()]

    def sf(self, value: ArrayLike) -> Floats:
        """The probability of more than this response.

        Parameters
        ----------
        value
            A number or an array, in the response's unit.

        Returns
        -------
        float or ndarray
        """
        return floats(ndtr(-self._beta_at(value)))[()]

    def pdf(self, value: ArrayLike) -> Floats:
        """The density at this response.

        Parameters
        ----------
        value
            A number or an array, in the response's unit.

        Returns
        -------
        float or ndarray
        """
        beta = self._beta_at(value)
        with np.errstate(all="ignore"):
            return np.where(np.abs(beta) >= FARTHEST, 0.0, normal_density(beta) / self._levels.curve.slope(beta))[()]

    def alpha(self, probability: float) -> dict[str, float]:
        """The sensitivity factors at a level: a unit vector, positive where an input raises the response.

        Parameters
        ----------
        probability
            The level, strictly between 0 and 1.

        Returns
        -------
        dict
            A factor for each input, by name.
        """
        beta = self._covered(self._beta_of(checks.probability("probability", probability)))
        direction = floats([np.interp(beta, self._levels.betas, part) for part in self._levels.directions.T])
        return self.inputs.alpha(direction)

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"alpha": plain([self.alpha(each) for each in self.probabilities])}

    def headline(self) -> str:
        ends = dict.fromkeys((0, len(self.quantiles) - 1))
        unit = f" {self.unit}" if self.unit else ""
        levels = " and ".join(
            f"{cell_text(self.quantiles[i])}{unit} with probability {cell_text(self.probabilities[i])}" for i in ends
        )
        levels += self._cdf_text(self.probabilities)
        doubt = "" if self.checked else ". Its approximation is unchecked"
        return f"{self.of} stays below {levels}, from {self.runs:,} runs{doubt}"

    def tables(self) -> list[Table]:
        levels = [[p, float(ndtri(p)), w] for p, w in zip(self.probabilities, self.quantiles, strict=True)]
        shown = [self.probabilities[i] for i in dict.fromkeys(np.linspace(0, len(levels) - 1, 5).round().astype(int))]
        alphas = [self.alpha(each) for each in shown]
        names = sorted(self.inputs.columns, key=lambda name: -max(abs(alpha[name]) for alpha in alphas))
        factors = [[name, *(alpha[name] for alpha in alphas)] for name in names]
        return [
            Table(
                "CDF",
                ["probability", "normal deviate", with_unit(self.of, self.unit)],
                levels,
                f'By the method "{self.variant}".',
            ),
            *self._cdf_tables(self.probabilities, self.quantiles, with_unit(self.of, self.unit)),
            Table("Sensitivity factors", ["input", *(f"p = {cell_text(each)}" for each in shown)], factors),
            *super().tables(),
        ]

    def _beta_at(self, value: ArrayLike) -> Floats:
        return self._covered(self._levels.curve.beta(checked_floats("value", value)))

    @staticmethod
    def _beta_of(probability: ArrayLike) -> Floats:
        return floats(ndtri(checked_probabilities("probability", probability, ends=False)))

    def _covered(self, beta: Floats) -> Floats:
        first, last = self._levels.betas[[0, -1]]
        if ((beta < first - 1e-6) | (beta > last + 1e-6)).any():
            run = cell_text((float(ndtr(first)), float(ndtr(last))))
            caution(f"This is extrapolated: the CDF of {self.of} was run from p = {run}. Give fpi wider probabilities.")
        return beta
