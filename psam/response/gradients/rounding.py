"""Detecting from differences alone that a model's output has been rounded."""

import itertools
import math
from fractions import Fraction

import numpy as np

from psam.base.arrays import Floats, floats

#: A difference of more rounding units than this is accurate enough that the rounding need not be found.
_MOST_UNITS = 300
#: The floating-point error that an exact output is allowed, in units of its last place.
_ULPS = 8
#: A difference must exceed that error this many times for its digits to say anything.
_LEAST_OVER_ERROR = 1e6
#: A decimal difference is looked for with up to this many digits.
_MOST_DIGITS = 4
#: The chance that an exact difference passes for a multiple of a decimal unit, or a pair for multiples of any unit.
_DECIMAL_COINCIDENCE, _COMMON_COINCIDENCE = 1e-3, 1e-5
#: The error allowed relative to a difference, since the rounded number may have been far larger than the output.
_CANCELLATION = 1e-9


def irrational_steps(count: int) -> Floats:
    """Step lengths near 1 in irrational ratios, so that differences share a unit only if the output was rounded."""
    return floats(0.8 + 0.4 * np.modf(np.sqrt(np.arange(count) + math.pi) * math.e**2)[0])


def rounding_unit(differences: Floats, size: float) -> float:
    """The unit to which an output of about this size was rounded, or 0 if its differences show none.

    The differences must come from `irrational_steps`. Those of an exact function then have no common unit, while
    rounded ones are short decimals or, if they were scaled afterwards, small multiples of one number.

    >>> round(rounding_unit(np.array([0.063017 - 0.063015, 0.0]), size=0.063), 12)
    1e-06
    """
    error = _ULPS * float(np.spacing(size))
    sizes = sorted(float(each) for each in np.abs(differences) if _LEAST_OVER_ERROR * error < each < math.inf)
    least = max(len(sizes) // 16, 1)  # Among hundreds of differences, a few would pass by chance.
    decimal = [unit for each in sizes if (unit := _decimal_unit(each, error))]
    if len(decimal) >= least:
        return min(decimal)
    shared = [unit for pair in itertools.pairwise(sizes) if (unit := _common_unit(*pair, error))]
    return min(shared) if len(shared) >= least else 0.0


def _decimal_unit(difference: float, error: float) -> float:
    leading = math.floor(math.log10(difference * (1 + 1e-6)))  # So that 0.000999999 counts as 0.001.
    tolerance = error + _CANCELLATION * difference
    for unit in (10.0 ** (leading - digits) for digits in range(_MOST_DIGITS)):
        if abs(math.remainder(difference, unit)) < tolerance < _DECIMAL_COINCIDENCE * unit:
            return unit
    return 0.0


def _common_unit(smaller: float, larger: float, error: float) -> float:
    ratio = Fraction(smaller / larger).limit_denominator(_MOST_UNITS)
    unit = larger / ratio.denominator
    fits = abs(smaller - ratio.numerator * unit) < error + _CANCELLATION * larger < _COMMON_COINCIDENCE * unit
    return unit if ratio and fits else 0.0
