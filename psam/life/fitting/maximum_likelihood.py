"""Fitting a life distribution by maximum likelihood."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from psam.base import array_checks, checks, progress
from psam.base.analysis import analysis
from psam.base.results import announce
from psam.base.tables import cell_text
from psam.errors import InputError, NoEstimateError
from psam.life.covariates.overlooked import overlooked_columns
from psam.life.covariates.terms import Terms
from psam.life.data import LifeData, life_data
from psam.life.fitting.estimates import Condition
from psam.life.fitting.inspections import FALSE_ALARM, contradicted_inspections, pearson_test
from psam.life.fitting.result import FEW_FAILURES, OPEN_BOUNDS, LifeFit
from psam.life.likelihood.confidence import Confidence
from psam.life.likelihood.families import Family, family_named
from psam.life.likelihood.maximise import Solution
from psam.life.likelihood.no_failures import NoFailures
from psam.life.likelihood.quantities import LifeQuantities
from psam.life.populations.hidden import hidden_populations
from psam.life.results import PROBABILITIES

# The probability of a negative life, and the share failed before any unit was watched, beyond which a fit warns.
# The first is the tables' least fraction, B0.1, and the second their headline, B10.
_MOST_NEGATIVE, _MOST_UNSEEN = 1e-3, 0.1
# With fewer failures than these, an estimate of scatter, bounds at a known scatter, and Wald bounds are unreliable.
# They were chosen by trial on simulated samples.
_FEW_FOR_SCATTER, _FEW_FOR_SCALE, _FEW_FOR_WALD = 5, 3, 50


@analysis
def fit(
    data: LifeData,
    dist: str = "weibull",
    *,
    shape: float | None = None,
    covariates: Sequence[str] = (),
    terms: str = "linear",
    at: Condition = None,
    confidence: float = 0.9,
    bounds: str = "likelihood",
    side: str = "both",
    probabilities: Sequence[float] = PROBABILITIES,
    times: Sequence[float] = (),
) -> LifeFit:
    """Fit a life distribution by maximum likelihood, with confidence bounds.

    Parameters
    ----------
    data
        The lives, with any mix of censoring and late entry.
    dist
        "weibull", "weibull3", "lognormal", "normal", "exponential", "gumbel_min" or "gumbel".
    shape
        A known Weibull shape. With it, data with no failure still bound life from below.
    covariates
        The columns that life depends on. A term may also be "log(a)", "1/a", "a*b" or "a^2".
    terms
        "linear"; "interaction" adds the covariates' products, and "quadratic" their squares too.
    at
        The covariates' values for the tables and for `distribution`.
    confidence
        The confidence level of the bounds.
    bounds
        "likelihood" or "wald". With "likelihood", bounds on lives and probabilities are exact where the sample is
        complete, and are corrected for the sample's size where it also has suspensions or covariates.
    side
        "both", "lower" or "upper".
    probabilities, times
        The fractions failed at which the tables give the life, and the ages at which they give the reliability.

    Returns
    -------
    LifeFit
        The estimates, their bounds and the fitted distribution.

    Raises
    ------
    NoEstimateError
        If the data admit no estimate. The message says why.

    References
    ----------
    Meeker and Escobar (1998), Statistical Methods for Reliability Data. Lawless (2003), Statistical Models and Methods
    for Lifetime Data.

    Examples
    --------
    >>> data = LifeData(lower=[12, 25, 31, 47, 60, 80], upper=[12, 25, 31, 47, 60, float("inf")])
    >>> round(fit(data, "exponential").parameters["mean"], 6)  # 255 hours run, over 5 failures
    51.0
    """
    family, spec = family_named(dist), Confidence(confidence, bounds, side)
    model = Terms(life_data("data", data), covariates, terms)
    fixed_sigma(family, shape)
    array_checks.fractions("probabilities", probabilities)
    for name, asked in (
        ("times", array_checks.ages("times", times).size),
        ("probabilities", probabilities is not PROBABILITIES),
    ):
        if asked and model.names and at is None:
            raise InputError(f"{name} needs at=, the values of the covariates at which to answer.")
    if at is not None and model.at(at).ndim > 1:
        raise InputError("at must hold one value of each covariate, not arrays.")
    progress.report(0)
    result = unchecked_fit(data, family, shape, model, spec)
    result = replace(result, at=None if at is None else dict(at), probabilities=probabilities, times=times)
    return announce(with_population_check(with_warnings(result)))


def unchecked_fit(
    data: LifeData,
    family: Family,
    shape: float | None = None,
    terms: Terms | None = None,
    spec: Confidence | None = None,
) -> LifeFit:
    """A fit that has not yet been looked over for cautions."""
    terms, spec = terms or Terms(data, []), spec or Confidence(0.9, "likelihood", "both")
    solution = _solve(data, family, fixed_sigma(family, shape), terms)
    if isinstance(solution, NoFailures) and spec.method == "wald":
        raise InputError('Wald bounds need at least one failure. Use bounds="likelihood".')
    return LifeFit(
        of=data.name,
        unit=data.unit,
        dist=family.name,
        confidence=spec.level,
        bounds=spec.method,
        side=spec.side,
        fixed_shape=shape is not None,
        data=data,
        _terms=terms,
        _solution=solution,
    )


def fixed_sigma(family: Family, shape: float | None) -> float | None:
    if shape is None:
        return None if family.spread else 1.0
    if family.spread != "shape":
        raise InputError(f'shape is a parameter of "weibull", not of "{family.name}".')
    if not 1e-3 <= checks.positive("shape", shape) <= 1e4:
        raise InputError(f"shape must lie between 0.001 and 10,000, not {shape:g}.")
    return 1 / shape


def _solve(data: LifeData, family: Family, sigma: float | None, terms: Terms) -> Solution | NoFailures:
    if family.name == "weibull3":
        from psam.life.likelihood.weibull3 import ThresholdSolution

        if terms.names:
            raise InputError('"weibull3" takes no covariates. Fit "weibull".')
        return ThresholdSolution(family, data, sigma=sigma)
    if sigma is not None and not terms.names and not data.failures:
        return NoFailures(family, data, sigma)
    solution = Solution(family, data, terms.of_data(data), terms.names, sigma=sigma)
    if family.logarithmic and not terms.names and abs(solution.coefficients[0]) > 700:
        raise NoEstimateError(
            "The fraction failed changes so little with age that the fitted life is beyond any number. Look for a "
            'cause other than age, or fit "weibull" with a shape= known from like parts.'
        )
    return solution


def with_warnings(result: LifeFit) -> LifeFit:
    """The fit with its warnings, which then pass to every life that follows from it."""
    return replace(result, warnings=tuple(cautions(result)))


def with_population_check(result: LifeFit) -> LifeFit:
    """The fit, with a warning if it hides groups that a column marks, or else a mixture or a defective share."""
    if overlooked := tuple(overlooked_columns(result)):
        return replace(result, warnings=(*result.warnings, *overlooked))
    if result.dist not in ("weibull", "lognormal") or result._terms.names or result.fixed_shape:
        return result
    assert isinstance(result._solution, Solution)
    return replace(result, warnings=(*result.warnings, *hidden_populations(result._solution, result.data)))


def cautions(result: LifeFit) -> Iterator[str]:
    """What a reader of this fit must be told."""
    yield from result.data._warnings(result._terms.columns)
    if not result.failures:
        yield "No unit has failed, so life has a lower bound but no estimate, and the bound rests on the given shape."
        return
    yield from _few_failures(result)
    if result.at is not None:
        yield from result._terms.extrapolations(result.at)
    if not result._family.logarithmic and (negative := _below_zero(result)) > _MOST_NEGATIVE:
        yield f"This distribution gives a life below zero a probability of {cell_text(negative)}. Try a Weibull."
    if result.data.entry.any():
        yield from _late_entry_cautions(result)
    if (test := pearson_test(result)) and test.p_value < FALSE_ALARM:
        yield (
            f"The inspections scatter about the fit more than chance allows (Pearson {test}). Units inspected together "
            "may not be independent, or the distribution may be wrong; either way the bounds are too narrow."
        )
    yield from contradicted_inspections(result)
    if result.dist == "weibull3":
        yield from _threshold_cautions(result)


def _few_failures(result: LifeFit) -> Iterator[str]:
    few = result.failures - len(result._terms.names)
    if not result._known_spread and few < _FEW_FOR_SCATTER:
        bounds = "the parameters' bounds" if result._pivot and result.bounds == "likelihood" else "the bounds"
        yield (
            f"With only {result.failures} failed, the scatter is likely to be underestimated, and {bounds} hold less "
            "often than they claim. Compare a Weibull fit with a shape= known from like parts."
        )
    elif result.bounds == "wald" and few < _FEW_FOR_WALD:
        yield f'With only {result.failures} failed, Wald bounds hold less often than stated. Use bounds="likelihood".'
    elif few < (_FEW_FOR_SCALE if result._regular else FEW_FAILURES):
        yield f"With only {result.failures} failed, the bounds are rough, and may hold less often than they claim."


def _below_zero(result: LifeFit) -> float:
    """The probability of a negative life: at the fit's condition, or else at the worst of the data's."""
    if result.at is not None or not result._terms.names:
        return float(result.probability(0))
    return float(np.exp(result._family.kernel.log_cdf(result._row_scores(np.zeros(1)).max())))


def _late_entry_cautions(result: LifeFit) -> Iterator[str]:
    entry = result.data.entry
    first = entry[result.data.count > 0].min()
    if first and (unseen := np.exp(result._family.kernel.log_cdf(result._row_scores(entry).min()))) > _MOST_UNSEEN:
        yield (
            f"No unit was watched before the age {first:.6g}, and the fit has at least {unseen:.0%} failed by each "
            "unit's entry. Lives shorter than that rest on the form of the distribution alone."
        )
    if (
        not result._known_spread
        and result._solution.likelihood_bound(LifeQuantities.log_sigma, result._confidence.z) == np.inf
    ):
        yield OPEN_BOUNDS


def _threshold_cautions(result: LifeFit) -> Iterator[str]:
    if result.parameters["location"] == 0:
        yield "The best threshold is zero, so the estimate is the two-parameter Weibull."
    elif result._solution.reaches_first_failure(result._confidence.z):  # type: ignore[union-attr]
        yield (
            "The likelihood stays high up to the first failure, so the data hardly fix the threshold, and the bounds "
            "are rough. The fit gives no chance of failure before the threshold: do not rely on that."
        )
    elif result.parameter_bounds("location", side="both", bounds="likelihood")[0] == 0:
        yield (
            "The threshold's bounds include zero, so a time free of failure is not established, though the fit gives "
            'no chance of failure before it. "weibull" is the safer model.'
        )
