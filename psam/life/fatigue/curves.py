"""S-N curves for Miner's rule, and the distributions of life and of strength, from a fitted model."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special
from scipy.interpolate import CubicSpline

from psam.base.array_checks import checked
from psam.base.arrays import Floats, floats, unwrapped
from psam.base.results import caution
from psam.inputs.distribution import normal_density
from psam.life.assemblies.distributions import DerivedDistribution
from psam.life.reading.units import full_name

#: The normal scores at which a distribution is tabulated. Splines through them are within 1e-4 of the model.
TABLE_SCORES = np.linspace(-8.4, 8.4, 85)
_MULTIPLES = {
    r"kilocycles|k ?cycles|(thousands?( of)?|x? ?1,?000s?( of)?|x? ?10\^3) cycles": 1e3,
    r"megacycles|(millions?( of)?|x? ?10\^6) cycles": 1e6,
    r"|cycles|n|flights|landings|revolutions": 1.0,
    r"reversals": 0.5,
}


class Spline:
    """A cubic spline that goes on straight beyond its ends."""

    def __init__(self, x: Floats, y: Floats) -> None:
        self._spline, self._ends = CubicSpline(x, y), (x[0], x[-1])

    def __call__(self, x: Floats) -> Floats:
        inside = np.clip(x, *self._ends)
        return floats(self._spline(inside) + self._spline(inside, 1) * (x - inside))

    def slope(self, x: Floats) -> Floats:
        return floats(self._spline(np.clip(x, *self._ends), 1))


class TabulatedDistribution(DerivedDistribution):
    """A positive quantity whose logarithm is given at some normal scores. `parameters` identify it."""

    def __init__(self, scores: Floats, logs: Floats, unit: str, **parameters: float) -> None:
        kept = np.isfinite(logs) & (logs > np.maximum.accumulate(np.append(-np.inf, logs[:-1])))
        self._log_at, self._score_at = Spline(scores[kept], logs[kept]), Spline(logs[kept], scores[kept])
        self._derive([], (0, math.inf), **parameters)
        self.unit = unit

    def _from_standard(self, u: Floats) -> Floats:
        return np.exp(self._log_at(u))

    def _pdf(self, x: Floats) -> Floats:
        return np.where(x > 0, normal_density(self._score_at(np.log(x))) * self._score_at.slope(np.log(x)) / x, 0)

    def _cdf(self, x: Floats) -> Any:
        return special.ndtr(self._score_at(np.log(x)))

    def _sf(self, x: Floats) -> Any:
        return special.ndtr(-self._score_at(np.log(x)))

    def _ppf(self, p: Floats) -> Floats:
        return self._from_standard(special.ndtri(p))

    def _isf(self, q: Floats) -> Floats:
        return self._from_standard(-special.ndtri(q))


@dataclass(frozen=True)
class SNCurve:
    """An S-N curve that follows from a fit, for `psam.damage.miner`.

    Attributes
    ----------
    limit : float or ndarray
        The stress up to which life is infinite.
    """

    limit: Floats | float
    #: ln(life) in the data's unit, from the logarithm of the stress's excess over the limit.
    _log_life: Callable[[Floats], Floats]
    #: The heading of the stresses and the unit of the lives in the data, and the highest stress in them.
    _stress: str
    _unit: str
    _highest: float

    def cycles(self, amplitude: ArrayLike) -> Any:
        """The life at constant amplitude.

        Parameters
        ----------
        amplitude
            The stress, as the tests measured it. Miner's rule takes that to be a fully reversed amplitude.

        Returns
        -------
        float or ndarray
            The cycles to failure. Lives that were given in thousands or millions of cycles are converted.
        """
        (stress,) = checked("zero or more", amplitude=amplitude)
        if re.search(r"max|range|peak|delta", self._stress.casefold()):
            caution(f'The curve was fitted to "{self._stress}", but Miner\'s rule gives it fully reversed amplitudes.')
        # Miner's rule asks for the life at 1 only to learn the shape of the curve's constants.
        if ((stress > self._highest * (1 + 1e-9)) & (stress != 1)).any():
            caution(f"The S-N curve is used above the highest stress that was tested, {self._highest:.6g}.")
        with np.errstate(all="ignore"):
            lives = np.exp(self._log_life(np.log(stress - self.limit)))
        return unwrapped(np.where(stress > self.limit, lives * _cycles_in(self._unit), np.inf))


def _cycles_in(unit: str) -> float:
    for pattern, cycles in _MULTIPLES.items():
        if re.fullmatch(pattern, full_name(unit)):
            return cycles
    caution(f'The lives of the S-N curve are in "{unit}", and each of those was taken as one cycle.')
    return 1.0
