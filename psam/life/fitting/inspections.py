"""Whether the numbers found failed at inspections agree with a fit."""

from collections.abc import Callable, Iterator
from typing import Literal

import numpy as np
from scipy.special import betainc, chdtrc

from psam.base.arrays import Floats, floats
from psam.life.data import LifeData
from psam.life.fitting.estimates import Estimates
from psam.life.fitting.ratio_tests import RatioTest

#: The chance of a warning about data that do follow the fitted distribution.
FALSE_ALARM = 1e-3
# With more different conditions than this, hardly any units share both a condition and an inspection.
_MOST_CONDITIONS = 50
# An interval shorter than this share of its age is a rounded time, not the gap between two inspections.
_NARROW = 1e-3


def pearson_test(fit: Estimates) -> RatioTest | None:
    """The counts found failed at each age against those that the fit expects.

    There is no test for other kinds of data, or where the groups are too small for the chi-square distribution.
    """
    data, failed = fit.data, np.isfinite(fit.data.upper)
    if fit._terms.names or (failed & (data.lower > 0)).any() or data.entry.any():
        return None
    ages, units, found = inspections(data)
    expected = units * fit.probability(ages)
    variance = expected * fit.reliability(ages)
    informative = variance > 0
    df = int(informative.sum()) - fit._solution.free_parameters
    if df < 1 or np.median(variance[informative]) < 1:
        return None
    statistic = float(((found - expected)[informative] ** 2 / variance[informative]).sum())
    return RatioTest(statistic, df, float(chdtrc(df, statistic)))


def inspections(data: LifeData) -> tuple[Floats, Floats, Floats]:
    """Each age at which units were inspected, how many were, and how many were found failed."""
    failed = np.isfinite(data.upper)
    ages, group = np.unique(np.where(failed, data.upper, data.lower), return_inverse=True)
    units, found = floats(np.bincount(group, data.count)), floats(np.bincount(group, data.count * failed))
    return ages[units > 0], units[units > 0], found[units > 0]


def contradicted_inspections(fit: Estimates) -> Iterator[str]:
    """A warning for the inspection that the fit explains worst, if a binomial test rejects it.

    Each p-value is multiplied by the number of inspections (Bonferroni's correction). Those that found nothing may not
    be in the data, so that number is at least how many intervals of the same length the ages span.
    """
    data, solution = fit.data, fit._solution
    if not (np.isfinite(data.upper) & (data.lower < data.upper)).any():
        return
    locations = solution.coefficients[0] + solution.coefficients[1:] @ fit._terms.of_data(data)
    if len(conditions := np.unique(locations)) > _MOST_CONDITIONS:
        return
    tests = []
    for mu in conditions:

        def log_sf(ages: Floats, mu: float = mu) -> Floats:
            z = (fit._family.to_axis(ages - solution.threshold) - mu) / solution.sigma
            return np.where(ages > 0, fit._family.kernel.log_sf(z), 0)

        rows = (locations == mu) & (data.count > 0)
        tests.append(_binomial_tests(data.lower[rows], data.upper[rows], data.entry[rows], data.count[rows], log_sf))
    p_values, ages, units, found, expected = np.hstack(tests)
    if p_values.size and p_values.min() * len(conditions) < FALSE_ALARM:
        worst = p_values.argmin()
        yield (
            f"The fit contradicts the inspection at {ages[worst]:.6g}: {found[worst]:,.0f} of {units[worst]:,.0f} "
            f"units were found failed, where it expects {expected[worst]:,.1f}. Those units may differ from the rest, "
            "or the distribution may be wrong; either way the bounds are too narrow."
        )


def _binomial_tests(
    lower: Floats, upper: Floats, entry: Floats, count: Floats, log_sf: Callable[[Floats], Floats]
) -> Floats:
    """Rows of the p-value, the age, and the units inspected, found failed and expected, for each inspection."""
    running, lower = np.isinf(upper), np.maximum(lower, entry)
    inspected = ~running & (lower < upper * (1 - _NARROW))
    if not inspected.any():
        return np.empty((5, 0))
    ages, group = np.unique(upper[inspected], return_inverse=True)
    found, since = np.bincount(group, count[inspected]), np.full(len(ages), np.inf)
    np.minimum.at(since, group, lower[inspected])

    def total(ends: Floats, weights: Floats, side: Literal["left", "right"]) -> Floats:
        """The weight of the rows whose end is at least ("left") or above ("right") each age."""
        order = np.argsort(ends)
        return floats(np.append(np.cumsum(weights[order][::-1])[::-1], 0)[np.searchsorted(ends[order], ages, side)])

    stopped = total(lower, count * running, "left") - total(lower, count * running, "right")
    overlapping = (since[1:] < ages[:-1]).any()
    # Either each group of units has an inspection age of its own, or all units pass through the same inspections.
    separate_groups = overlapping and np.mean(stopped > 0) > 0.5 and not np.isin(lower[inspected], ages).any()
    sound = stopped if separate_groups else total(lower, count, "left") - total(entry, count, "left")
    units, chance = found + sound, -np.expm1(log_sf(ages) - log_sf(since))
    p_values = betainc(found, sound + 1, chance)
    # Too few failures can be told only where every unit at risk is known to have been in the inspection.
    on_schedule = not overlapping and (lower[inspected] == since[group]).all() and (running | inspected).all()
    if (on_schedule or (separate_groups and not since.any())) and not entry.any():
        p_values = 2 * np.minimum(
            p_values, np.where(sound > 0, betainc(np.maximum(sound, 1), found + 1, 1 - chance), 1)
        )
    p_values *= np.maximum(len(ages), ages[-1] / (ages - since))
    return np.array([p_values, ages, units, found, units * chance])[:, (sound > 0) | (not separate_groups)]
