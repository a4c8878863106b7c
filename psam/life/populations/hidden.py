"""Whether a fit of one distribution hides a second population, or units that never fail."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.special import chdtrc, expit, xlogy

from psam.base.arrays import Floats
from psam.base.tables import cell_text
from psam.errors import NoEstimateError
from psam.life.data import LifeData
from psam.life.likelihood.families import FAMILIES
from psam.life.likelihood.maximise import Solution, observations
from psam.life.nonlinear.model import LifeModel
from psam.life.results import PROBABILITIES, b_life

#: Twice the gain in log-likelihood that data from one distribution show about once in 1,000 samples. For a defective
#: share that is chi-square on a boundary (Self and Liang, 1987). For a mixture it was found by simulation.
DEFECTIVE_GAIN, MIXTURE_GAIN = 9.55, 22.0
# A defective share is named, as the simpler model, if it makes this share of a mixture's gain.
_MOST_OF_THE_GAIN = 0.75
# The searches cost far more than the fit, so they run only if a chi-square test gives less than this p-value.
_SCREEN = 0.1
# That test's groups end at these fractions of the failures. A last group follows the last failure.
_GROUPS = (0.05, 0.15, 0.3, 0.5, 0.7, 0.85, 0.95, 1.0)
# Fewer failures cannot reach those gains, except by chance clusters.
_LEAST_FAILURES, _LEAST_FOR_MIXTURE = 5, 15
# There is no warning if every tabulated life is within this factor under the two models.
_NEGLIGIBLE = 1.1
_RIVALS = {"weibull": "lognormal", "lognormal": "weibull"}


def hidden_populations(single: Solution, data: LifeData) -> Iterator[str]:
    """A warning, if a defective share or a mixture explains the data far better than `single` does."""
    if data.failures < _LEAST_FAILURES or _passes_screen(single, data):
        return
    from psam.life.populations.search import PopulationSearch

    data = with_rounding(data)._condensed()
    try:
        single, rival = (Solution(FAMILIES[name], data) for name in (single.family.name, _RIVALS[single.family.name]))
    except NoEstimateError:
        return
    search = PopulationSearch(single, data, rough=True)
    defective, mixed = search.defective(), search.mixture() if data.failures >= _LEAST_FOR_MIXTURE else None
    of_share, of_mixture = (2 * (f[1].log_likelihood - single.log_likelihood) if f else 0 for f in (defective, mixed))
    model: LifeModel
    if of_share > DEFECTIVE_GAIN and (of_mixture < MIXTURE_GAIN or of_share > _MOST_OF_THE_GAIN * of_mixture):
        (model, region), advice = defective, "fit_defective or fit_mixture"
        finding = f"only {100 * math.exp(region.theta[2]):.3g}% of the units are defective, and the rest do not fail"
    elif mixed and of_mixture > MIXTURE_GAIN:
        (model, region), advice = mixed, "fit_mixture, or fit_modes if the modes are known"
        finding = f"they are a mixture of two populations, with {100 * expit(region.theta[4]):.3g}% in the earlier"
    else:
        return
    if change := _change_in_life(single, model, region.theta):
        as_good = rival.log_likelihood > region.log_likelihood - region.free_parameters
        other = f" A {rival.family.name} distribution fits about as well." if as_good else ""
        yield f"The data are far more likely if {finding}. {change} Look at the plot, and use {advice}.{other}"


def with_rounding(data: LifeData) -> LifeData:
    """The data with tied times as the intervals that they were rounded from, so that a tie is no population."""
    exact = (data.lower == data.upper) & (data.count > 0)
    times = np.unique(data.lower[exact])
    if not 1 < len(times) < data.count[exact].sum():
        return data
    half = np.where(exact, np.diff(times).min() / 2, 0)
    lower = np.where(exact, np.maximum(data.lower - half, data.entry), data.lower)
    return LifeData(lower=lower, upper=data.upper + half, count=data.count, entry=data.entry)


def _change_in_life(single: Solution, model: LifeModel, theta: Floats) -> str:
    """A sentence on the tabulated life that changes most, if any changes much."""
    own = single.coefficients[0] + single.sigma * single.family.kernel.quantile(np.array(PROBABILITIES))
    other = np.array([model.quantile(theta, p, np.empty((0, 1))) for p in PROBABILITIES])
    changes = np.where(np.isfinite(other), np.abs(own - other), math.log(_NEGLIGIBLE))
    if changes[most := int(changes.argmax())] < math.log(_NEGLIGIBLE):
        return ""
    lives = single.family.to_time(np.array([other[most], own[most]]))
    then = cell_text(lives[0]) if np.isfinite(lives[0]) else "never reached"
    return f"The {b_life(PROBABILITIES[most])} life is then {then}, not {cell_text(lives[1])}."


def _passes_screen(single: Solution, data: LifeData) -> bool:
    """Whether the failures in each span of age are as many as the fitted hazard expects (Akritas, 1988).

    A failure between inspections is spread over its interval as the fit expects. That leaves the test no power where
    most were found at a first inspection, so such data never pass.
    """
    rows = observations(single.family, data)
    failed = np.isfinite(rows.upper)
    if rows.count @ np.isinf(rows.lower) > data.failures / 2:
        return False

    def hazard(y: Floats) -> Floats:
        return -single.family.kernel.log_sf((y - single.coefficients[0]) / single.sigma)

    sound, latest, failures = hazard(rows.lower), hazard(rows.upper[failed]), rows.count[failed]
    sample = slice(None, None, len(latest) // 10_000 + 1)
    edges = np.unique(np.quantile(latest[sample], _GROUPS, weights=failures[sample], method="inverted_cdf"))
    edges = np.append(edges, np.inf)
    exposure = np.array([np.minimum(sound, edge) @ rows.count for edge in edges])
    if data.entry.any():
        exposure -= [np.minimum(hazard(rows.entry), edge) @ rows.count for edge in edges]
    wide = latest > sound[failed]
    found = np.array([((latest <= edge) & ~wide) @ failures for edge in edges])
    start, width = sound[failed][wide], (latest - sound[failed])[wide]
    covered, within = np.clip(edges[:, None] - start, 0, width), -np.expm1(-width)
    found += -np.expm1(-covered) / within @ failures[wide]
    exposure += (-np.expm1(-covered) - covered * np.exp(-width)) / within @ failures[wide]

    found, expected = np.diff(found, prepend=0).clip(0), np.diff(exposure, prepend=0).clip(1e-300)
    deviance = 2 * (xlogy(found, found / expected) - found + expected).sum()
    return bool(chdtrc(max(len(edges) - 3, 1), deviance) > _SCREEN)
