"""Pearson's test for units that were each inspected once."""

from typing import TYPE_CHECKING

import numpy as np
from scipy.special import chdtrc

from psam.base.arrays import Floats, floats
from psam.life.data import LifeData
from psam.life.fitting.ratio_tests import RatioTest

if TYPE_CHECKING:
    from psam.life.fitting.result import LifeFit


def pearson_test(fit: "LifeFit") -> RatioTest | None:
    """The counts found failed at each age against those that the fit expects.

    There is no test for other kinds of data, or where the groups are too small for the chi-square distribution.
    """
    data, failed = fit.data, np.isfinite(fit.data.upper)
    if fit._terms.names or (failed & (data.lower > 0)).any() or data.entry.any():
        return None
    ages, units, found = inspections(data)
    expected = units * fit.probability(ages)
    variance = expected * fit.reliability(ages)
    telling = variance > 0
    df = int(telling.sum()) - fit._solution.free_parameters
    if df < 1 or np.median(variance[telling]) < 1:
        return None
    statistic = float(((found - expected)[telling] ** 2 / variance[telling]).sum())
    return RatioTest(statistic, df, float(chdtrc(df, statistic)))


def inspections(data: LifeData) -> tuple[Floats, Floats, Floats]:
    """Each age at which units were inspected, how many were, and how many were found failed."""
    failed = np.isfinite(data.upper)
    ages, group = np.unique(np.where(failed, data.upper, data.lower), return_inverse=True)
    units, found = floats(np.bincount(group, data.count)), floats(np.bincount(group, data.count * failed))
    return ages[units > 0], units[units > 0], found[units > 0]
