"""The probability beyond a paraboloid in standard space."""

import math

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from psam.base.arrays import Floats

#: The step of the trapezoid rule in the stretched variable, and how far along the line the integral runs. The integrand
#: falls as exp(-t**2 / 2), so nothing is left there in double precision.
_STEP, _END = 0.02, 9


def log_tail(beta: float, curvatures: Floats) -> float:
    """ln P(u0 > beta + sum(curvatures * v**2) / 2), exactly, for independent standard normal u0 and v.

    This is Tvedt's (1990) inversion of the moment generating function, along a line through its saddle point. Unlike
    Breitung's formula it holds at a small or negative beta, and as beta * curvature nears -1.

    >>> f"{math.exp(log_tail(3.5, np.full(4, 2.0))):.3e}"
    '2.810e-06'
    """
    if beta + curvatures.sum() / 2 < 0:  # Find the smaller side, whose digits matter.
        return math.log1p(-math.exp(log_tail(-beta, -curvatures)))
    bent = curvatures[np.abs(curvatures) > 1e-12]
    if not len(bent):
        return float(log_ndtr(-beta))

    def exponent(s: Floats) -> Floats:
        return np.asarray(s * s / 2 - s * beta - np.log(s) - np.log(1 + np.multiply.outer(s, bent)).sum(axis=-1) / 2)

    # The saddle point need only be near, so a grid that stops just short of the pole finds it.
    pole = -1 / bent.min() if bent.min() < 0 else math.inf
    candidates = min(pole, abs(beta) + np.abs(bent).sum() / 2 + len(bent) + 2) * np.geomspace(1e-6, 0.995, 400)
    saddle = float(candidates[exponent(candidates).argmin()])
    # Trapezoids are near exact if their steps are small beside the distance to a singularity, as sinh keeps them.
    clearance, stretch = min(saddle, pole - saddle, 1.0), np.arange(0, 25, _STEP)
    stretch = stretch[clearance * np.sinh(stretch) < _END]
    peak = float(exponent(np.array(saddle)))
    terms = np.exp(exponent(saddle + 1j * clearance * np.sinh(stretch)) - peak).real * np.cosh(stretch)
    return peak + math.log(_STEP * clearance * (terms.sum() - terms[0] / 2) / math.pi)


def tail_ratio(beta: float, curvatures: Floats) -> float:
    """What curvature multiplies the smaller of pf and 1 - pf by, from its first-order value."""
    side = math.copysign(1, beta)
    return math.exp(min(log_tail(abs(beta), side * curvatures) - float(log_ndtr(-abs(beta))), 700))


def generalised_beta(beta: float, curvatures: Floats) -> float:
    """The reliability index that has the paraboloid's probability."""
    side = math.copysign(1, beta + curvatures.sum() / 2)
    return -side * float(ndtri_exp(log_tail(side * beta, side * curvatures)))
