"""Noticing, from differences alone, that a model's output has been rounded."""

import itertools
import math
from fractions import Fraction

import numpy as np

from psam.base.arrays import Floats

_MOST_QUANTA = 300


def quantum(differences: Floats, size: float) -> float:
    """The step to which an output of about this size was rounded, or 0 if its differences show none.

    The differences must come from input steps in irrational ratios. Those of an exact function then share no measure,
    while rounded ones are short decimals or, if they were scaled afterwards, small multiples of one number.

    >>> round(quantum(np.array([0.063017 - 0.063015, 0.0]), size=0.063), 12)
    1e-06
    """
    slack = 8 * float(np.spacing(size))
    sizes = sorted(float(each) for each in np.abs(differences) if 1e6 * slack < each < math.inf)
    decimal = [unit for each in sizes if (unit := _decimal_unit(each, slack))]
    if decimal:
        return min(decimal)
    shared = [unit for pair in itertools.pairwise(sizes) if (unit := _common_unit(*pair, slack))]
    return min(shared, default=0.0)


def _decimal_unit(difference: float, slack: float) -> float:
    leading = math.floor(math.log10(difference * (1 + 1e-6)))
    for unit in (10.0 ** (leading - digits) for digits in range(4)):
        if abs(math.remainder(difference, unit)) < _tolerance(difference, slack) < 1e-3 * unit:
            return unit
    return 0.0


def _common_unit(smaller: float, larger: float, slack: float) -> float:
    ratio = Fraction(smaller / larger).limit_denominator(_MOST_QUANTA)
    unit = larger / ratio.denominator
    fits = abs(smaller - ratio.numerator * unit) < _tolerance(larger, slack) < 1e-5 * unit
    return unit if ratio and fits else 0.0


def _tolerance(difference: float, slack: float) -> float:
    # The rounded number may have been much larger than the output that was made from it.
    return slack + 1e-9 * difference
