"""A Weibull fit to coupons of several sizes, whose lives go as volume to the power of minus one over the slope."""

import dataclasses
import math

import numpy as np
from scipy.optimize import brentq, minimize_scalar
from scipy.special import chdtr, chdtri

from psam.base.arrays import Floats
from psam.errors import NoEstimateError
from psam.life.confidence import Bounds, Confidence
from psam.life.data import LifeData
from psam.life.families import family_named
from psam.life.fitted import LifeFit
from psam.life.fitting import quiet_fit
from psam.life.terms import Terms

#: The logarithms of the slopes between which to search.
_REACH = math.log(0.1), math.log(1000)


def fit_sizes(
    data: LifeData, sizes: Floats, terms: list[str], sure: Confidence
) -> tuple[LifeFit, Bounds, list[LifeFit]]:
    """The likeliest fit for a coupon of size 1, the slope's bounds, and fits whose bounds together span the rest's.

    At any one slope the lives can be brought to a common size and fitted as usual, so the slope alone is searched.
    """
    # A density changes with the scale of time, and an interval's probability does not.
    stretch = float(data.count @ (np.log(sizes) * (data.lower == data.upper)))

    def fitted(log_slope: float) -> LifeFit:
        slope = math.exp(log_slope)
        times = {name: getattr(data, name) * sizes ** (1 / slope) for name in ("lower", "upper", "entry")}
        alike = LifeData(**times, count=data.count, covariates=data.covariates, name=data.name, unit=data.unit)
        return quiet_fit(alike, family_named("weibull"), slope, Terms(alike, terms), sure)

    def deviance(log_slope: float) -> float:
        return -2 * (fitted(log_slope).log_likelihood + stretch / math.exp(log_slope))

    best = minimize_scalar(deviance, bounds=_REACH, method="bounded", options={"xatol": 1e-8})
    limit = best.fun + chdtri(1, 1 - sure.level)
    if min(map(deviance, _REACH)) <= limit:
        raise NoEstimateError("These coupons do not place the Weibull slope between 0.1 and 1000. Test more.")
    low, high = (brentq(lambda x: deviance(x) - limit, best.x, end) for end in _REACH)
    # What a slope leaves of the allowed deviance is there for the other constants to use.
    ridge = [
        dataclasses.replace(fitted(x), confidence=float(chdtr(1, limit - deviance(x))))
        for x in np.linspace(low, high, 27)[1:-1]
    ]
    return fitted(best.x), (math.exp(low), math.exp(high)), ridge
