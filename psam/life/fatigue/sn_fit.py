"""Fitting an S-N curve to fatigue tests with run-outs."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import chdtrc, xlogy

from psam.base import array_checks, checks, progress
from psam.base.analysis import analysis
from psam.base.arrays import Floats, floats
from psam.base.results import announce
from psam.errors import ConvergenceError, InputError, NoEstimateError
from psam.life.data import LifeData, life_data
from psam.life.fatigue.model import RandomFatigueLimit
from psam.life.fatigue.result import SNFit
from psam.life.fitting.inspections import FALSE_ALARM
from psam.life.likelihood.families import Family, logarithmic_family
from psam.life.likelihood.maximise import Solution, observations
from psam.life.nonlinear.model import CensoredLikelihood
from psam.life.nonlinear.posterior import SampledPosterior
from psam.life.nonlinear.region import LikelihoodRegion, Peak, local_peaks

#: The number of parameters with each kind of fatigue limit.
_LIMITS = {"random": 5, "fixed": 4, "none": 3}
# A limit of this fraction of the highest stress, and this spread of its logarithm, stand for none at all.
_NO_LIMIT, _NO_SPREAD = 1e-9, 1e-4
# The search starts with limits of these fractions of the least stress that broke a specimen, and with this spread.
_START_LIMITS, _START_SPREAD = (0.4, 0.75, 0.92, 1.03), 0.05
# Twice the gain in log-likelihood that establishes a fatigue limit at the 5% level: chi-square on a boundary.
_ESTABLISHED = {"random": 5.14, "fixed": 2.71}
# With fewer failures than this for each parameter, the bounds of simulated tests fell short of their confidence.
_FAILURES_PER_PARAMETER = 3
# The most stresses in a table, and the most groups of them in the test of the fit.
_LEVELS = 6


@analysis
def fit_sn(
    data: LifeData,
    stress: str = "stress",
    *,
    limit: str = "random",
    dist: str = "lognormal",
    confidence: float = 0.9,
    stresses: Sequence[float] | None = None,
    probabilities: Sequence[float] = (0.05,),
) -> SNFit:
    """Fit an S-N curve to fatigue tests, with run-outs and a fatigue limit that differs between specimens.

    The model is ln N = b0 + b1 ln(S - g) + sigma Z, where g is the specimen's fatigue limit. It bends the curve, and
    makes the scatter grow toward low stresses, as tests show. The fit is by maximum likelihood.

    Parameters
    ----------
    data
        The lives, in which a run-out is a survivor.
    stress
        The name of the column of stress, or of strain.
    limit
        "random"; "fixed" for one fatigue limit in all specimens; or "none" for Basquin's straight line.
    dist
        The family of both the fatigue limit and the life at a given limit: "lognormal" or "weibull".
    confidence
        The confidence level of the two-sided bounds.
    stresses, probabilities
        The stresses and the fractions failed at which the table gives the life. The default is some tested stresses.

    Returns
    -------
    SNFit
        The model. It gives lives with bounds, curves for Miner's rule, and distributions for use as inputs.

    Raises
    ------
    NoEstimateError
        If the failures are too few, or at too few stresses.

    References
    ----------
    Pascual and Meeker (1999), Estimating fatigue curves with the random fatigue-limit model.

    Examples
    --------
    >>> lives = [8e3, 9e3, 11e3, 12e3, 64e3, 72e3, 88e3, 96e3] * 2
    >>> data = LifeData(lower=lives, covariates={"stress": ([200] * 4 + [100] * 4) * 2})
    >>> curve = fit_sn(data, limit="none")
    >>> round(curve.parameters["b1"], 3), round(curve.life(0.5, stress=100), -3)
    (-3.0, 79000.0)
    """
    family, limit = logarithmic_family(dist), checks.choice("limit", limit, _LIMITS)
    stress, confidence = checks.text("stress", stress), checks.probability("confidence", confidence)
    stress = life_data("data", data)._heading(stress)
    loads = _stresses(data, stress, limit)
    tested = np.unique(loads[(data.count > 0) & (data.lower > 0) | np.isfinite(data.upper)])
    shown = tested[np.unique(np.linspace(0, len(tested) - 1, _LEVELS).round().astype(int))]
    shown = shown if stresses is None else array_checks.positives("stresses", stresses)
    fractions = array_checks.fractions("probabilities", probabilities).ravel()
    progress.report(0)

    search = CurveSearch(family, data, loads / tested[-1], stress)
    fit = SNFit(
        of=data.name,
        unit=data.unit,
        dist=family.name,
        limit=limit,
        stress=stress,
        confidence=confidence,
        stresses=tuple(shown.tolist()),
        probabilities=tuple(fractions.tolist()),
        data=data,
        _model=search.model,
        _posterior=SampledPosterior(search.region(limit)),
        _tested=(float(tested[0]), float(tested[-1])),
    )
    warnings = (*data._warnings([stress]), *_cautions(fit, search), *fit._extrapolation(shown))
    return announce(replace(fit, warnings=warnings))


def _stresses(data: LifeData, column: str, limit: str) -> Floats:
    values = data._column(column)
    if values.dtype.kind != "f":
        raise InputError(f'The column "{column}" must hold a number in every row, but holds text.')
    data._refuse(~((values > 0) & np.isfinite(values)), f'"{column}" must be a positive number, not {{}}', values)
    levels = len(np.unique(values[np.isfinite(data.upper) & (data.count > 0)]))
    needed = 2 if limit == "none" else 3
    if levels < needed or data.failures <= _LIMITS[limit]:
        mend = "Test more specimens" + ("" if limit == "none" else ', or fit a straight line with limit="none"')
        raise NoEstimateError(
            f"This curve needs {_LIMITS[limit] + 1} failures at {needed} stresses or more, but the "
            f"data have {data.failures} at {levels}. {mend}."
        )
    return floats(values)


class CurveSearch:
    """The search for the peak of the likelihood, which starts from the straight line."""

    def __init__(self, family: Family, data: LifeData, stresses: Floats, name: str) -> None:
        self.line = Solution(family, data, np.log(stresses)[None], [f"log({name})"])
        if self.line.coefficients[1] >= 0:
            raise NoEstimateError(f'In these data life does not fall as "{name}" rises, so they give no S-N curve.')
        self.model, self.rows = RandomFatigueLimit(family.kernel), observations(family, data, stresses[None])
        self._likelihood, self._failures = CensoredLikelihood(self.model, self.rows), data.failures

    def region(self, limit: str) -> LikelihoodRegion:
        (a, b), sigma = self.line.coefficients, self.line.sigma
        straight = [a, b, sigma, _NO_LIMIT, _NO_SPREAD]
        limits = floats(
            [(a - 1000, a + 1000), (30 * b, b / 1000), (sigma / 30, 30 * sigma), (_NO_LIMIT, 0.995), (_NO_SPREAD, 1)]
        )
        limits[_LIMITS[limit] :, 1] = limits[_LIMITS[limit] :, 0]
        starts = [] if limit == "none" else [self._start(fraction) for fraction in _START_LIMITS]
        rough = local_peaks(self._likelihood, [start for start in starts if start], limits, rough=True)
        peaks = local_peaks(self._likelihood, [peak.theta.tolist() for peak in rough[:2]], limits)
        peaks = sorted([*peaks, Peak(floats(straight), self._likelihood(floats(straight))[0])], key=lambda p: -p.value)
        if not math.isfinite(peaks[0].value):
            raise ConvergenceError("The search for the S-N curve did not settle.")
        distinct = [peak for i, peak in enumerate(peaks) if not i or peaks[i - 1].value - peak.value > 1e-3]
        return LikelihoodRegion(self._likelihood, distinct, limits, self._failures)

    def _start(self, fraction: float) -> list[float]:
        """Least squares through the failures that lie clear of a trial fatigue limit."""
        failed = np.isfinite(self.rows.upper)
        stress, y = self.rows.x[0, failed], self.rows.middles()[failed]
        limit = fraction * stress.min()
        clear = stress > limit * (1 + _START_SPREAD)
        if len(np.unique(stress[clear])) < 2:
            return []
        b, a = np.polyfit(x := np.log(stress[clear] - limit), y[clear], 1)
        sigma = max(float(np.std(y[clear] - a - b * x)), self.line.sigma / 5)
        return [a + b * math.log1p(-limit), b, sigma, limit, _START_SPREAD]


def _cautions(fit: SNFit, search: CurveSearch) -> Iterator[str]:
    region, edges = fit._region, fit._region.at_limit(fit._region.theta)
    if fit.limit != "none" and 2 * (region.log_likelihood - search.line.log_likelihood) < _ESTABLISHED[fit.limit]:
        yield (
            'A straight line fits about as well, so the data do not establish a fatigue limit. limit="none" is the '
            "safer model at low stresses."
        )
    elif fit.limit == "random" and region.theta[4] < 10 * _NO_SPREAD:
        yield (
            "The data show no scatter in the fatigue limit, so its estimate is zero and lives near the limit may be "
            "far too long. Use the lower bounds, or test more specimens near the limit."
        )
    elif fit.limit == "random" and edges[2] < 0:
        yield (
            "The fit puts all of the scatter in the fatigue limit, as few specimens often make it do. Lives at "
            'high stress may then be too long. Use the lower bounds, and compare with limit="fixed".'
        )
    elif edges[:3].any() or (edges > 0).any():
        yield "The likelihood still rises at the edge of the search, so the data do not fix every parameter."
    if fit.limit != "none" and fit.data.failures < _FAILURES_PER_PARAMETER * region.free_parameters:
        yield f"With only {fit.data.failures} failed, the bounds are rough, and may hold less often than they claim."
    if fit.limit != "random" and len(np.unique(search.rows.x)) > 2:
        gain = 2 * (search.region("random").log_likelihood - region.log_likelihood)
        if chdtrc(_LIMITS["random"] - _LIMITS[fit.limit], max(gain, 0)) < FALSE_ALARM:
            yield 'The curve bends, or its scatter grows at low stresses, so limit="random" fits these data far better.'
            return
    if _misfit(fit, search) < FALSE_ALARM:
        yield "At some stresses the lives lie off the curve by more than chance allows. Look at the plot."


def _misfit(fit: SNFit, search: CurveSearch) -> float:
    """The p-value of the failures in each range of stress against the number that the fitted hazard expects."""
    rows = search.rows
    failed = np.isfinite(rows.upper)
    if (rows.lower != rows.upper)[failed].any() or np.isfinite(rows.entry).any():
        return 1.0
    levels, level = np.unique(rows.x[0], return_inverse=True)
    group = level * min(_LEVELS, len(levels)) // len(levels)
    with np.errstate(all="ignore"):
        hazard = -search.model.log_survival(fit._region.theta, rows.lower, rows.x)[0]
    found, expected = np.bincount(group, rows.count * failed), np.bincount(group, rows.count * hazard).clip(1e-300)
    return float(chdtrc(len(found) - 1, 2 * (xlogy(found, found / expected) - found + expected).sum()))
