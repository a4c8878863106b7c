"""Fitting a family to measurements, and ranking families."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from psam.base import checks
from psam.base.analysis import analysis
from psam.base.arrays import Floats
from psam.base.results import announce
from psam.errors import InputError, NoEstimateError
from psam.inputs import Distribution
from psam.inputs.basis import D, DataBasis
from psam.inputs.families import FAMILIES
from psam.life.fitting.goodness import simulated_tests
from psam.measurements.estimators import KNOWN, estimated
from psam.measurements.results import CLOSE, DistributionFit, FamilyRanking
from psam.measurements.values import Measurements

#: The families that a fit is compared with. Between them they span the usual tails on both sides.
RIVALS = ("normal", "lognormal", "weibull", "gumbel", "gumbel_min")
#: A family with this much more AIC than another has essentially no support (Burnham and Anderson, 2002).
_REJECTED = 10.0
#: The level of the Anderson-Darling test, and its simulated samples.
_FALSE_ALARM, _SAMPLES = 0.005, 999
#: Its statistic at that level for a distribution that is fully stated. For a fitted one that errs toward silence.
_STATED_CRITICAL = 4.5


class MeasuredBasis(DataBasis):
    """An estimator's basis, with what is known of the measurements and of the other families that fit them."""

    def __init__(self, own: DataBasis, data: Measurements, families: Mapping[str, Distribution]) -> None:
        self._own, self._families = own, families
        self.sample, self.dimension, self.description = own.sample, own.dimension, data.description

    def varied(self, distribution: D, scores: Floats) -> D:
        return self._own.varied(distribution, scores)

    def families(self) -> Mapping[str, Distribution]:
        return self._families


@analysis
def fit_distribution(
    values: ArrayLike,
    dist: str | type[Distribution] = "normal",
    *,
    above: ArrayLike = (),
    below: ArrayLike = (),
    between: ArrayLike = (),
    location: float | None = None,
    lower: float | None = None,
    upper: float | None = None,
    rivals: Sequence[str] = RIVALS,
    unit: str = "",
    label: str = "",
) -> DistributionFit:
    """Fit a family of distributions to measurements, by maximum likelihood.

    Parameters
    ----------
    values
        The measured values, of either sign. At least three must differ from a mere limit.
    dist
        The family or its name, or "best" for whichever of `rivals` has the least AIC.
    above, below
        Censored values: one limit for each specimen that is known only to lie above it, as when a test was stopped,
        or below it, as under a detection limit.
    between
        A (lower, upper) pair for each specimen that is known only to lie in a range.
    location
        The least value of a Weibull, gamma or exponential distribution, by default 0. It is not estimated.
    lower, upper
        The ends of a beta distribution, by default 0 and 1. They are not estimated.
    rivals
        The families to compare with. A result warns if one of them fits as well, and disagrees at the design point.
        Give none where other evidence settles the family.
    unit, label
        The unit and a description, for tables and plots.

    Returns
    -------
    DistributionFit
        The parameters and quantiles with their bounds. Its `distribution` is what ``psam.Weibull.fit`` returns.

    Raises
    ------
    NoEstimateError
        If the values are too few, are all equal, or lie outside the family's range.

    References
    ----------
    Lawless (2003), Statistical Models and Methods for Lifetime Data, chapter 5 and appendix E.

    Examples
    --------
    >>> fit = fit_distribution([-3.1, -0.4, 0.2, 1.5, 2.6], "normal", above=[3.0], unit="MPa")
    >>> print(fit.headline())
    Mean 0.8504 MPa and std 2.3873 MPa, from 6 values, 1 of them censored
    """
    data = Measurements.of(values, above, below, between, checks.text("label", label), checks.text("unit", unit))
    known = {"location": location, "lower": lower, "upper": upper}
    return announce(fitted(data, dist, known, rivals, label))


@analysis
def rank_families(
    values: ArrayLike | Distribution,
    dists: Sequence[str] = (*RIVALS, "gamma"),
    *,
    above: ArrayLike = (),
    below: ArrayLike = (),
    between: ArrayLike = (),
    unit: str = "",
    label: str = "",
) -> FamilyRanking:
    """Fit several families to measurements, and order them by Akaike's criterion.

    Parameters
    ----------
    values
        The measured values, or a distribution that was fitted to them.
    dists
        The families' names.
    above, below, between, unit, label
        As for `fit_distribution`.

    Returns
    -------
    FamilyRanking
        The `fits`, from best to worst. Its plot shows each on its own probability paper.

    References
    ----------
    Burnham and Anderson (2002), Model Selection and Multimodel Inference.

    Examples
    --------
    >>> rank_families([1.1, 1.3, 1.9, 2.4, 3.8, 5.5, 9.7, 31.0], ["normal", "lognormal"]).headline()
    'lognormal fits best'
    """
    if not isinstance(values, Distribution):
        data = Measurements.of(values, above, below, between, checks.text("label", label), checks.text("unit", unit))
    elif values.fitted:
        data, label = values.fitted._data, label or values.label
    else:
        raise InputError(f"{values} was not fitted to measurements, so there are none to rank the families by.")
    if not (names := _names("dists", dists)):
        raise InputError('dists must name at least one family, such as ["normal", "weibull"].')
    data.require_scatter()
    fits, refused = _plain_fits(names, data)
    if not fits:
        raise NoEstimateError(next(iter(refused.values())))
    finished = {name: _finished(each, fits, label) for name, each in fits.items()}
    warnings = next(iter(finished.values())).warnings
    return announce(FamilyRanking(of=data.name, fits=finished, refused=refused, warnings=warnings))


def fitted(data: Measurements, dist: object, known: Mapping[str, Any], rivals: object, label: str) -> DistributionFit:
    """The fit, compared with its rivals. Its warnings are not yet issued."""
    names, family = _names("rivals", rivals), "" if dist == "best" else _name("dist", dist)
    known = {key: checks.number(key, value) for key, value in known.items() if value is not None}
    for key in known.keys() - KNOWN.get(family, ()):
        takers = ", ".join(f'"{name}"' for name, keys in KNOWN.items() if key in keys)
        raise InputError(f'{key} is stated only for {takers}, not for "{family or dist}".')
    data.require_scatter()
    own = _plain_fit(family, data, known) if family else None
    others, _ = _plain_fits([name for name in names if name != family], data)
    if not (chosen := own or next(iter(others.values()), None)):
        raise NoEstimateError('"best" needs rivals to choose from, and none of those given can take these values.')
    return _finished(chosen, others, label)


_Plain = tuple[DistributionFit, Any]


def _plain_fit(family: str, data: Measurements, known: dict[str, float]) -> _Plain:
    distribution, life_fit = estimated(family, data, known)
    fit = DistributionFit(
        of=data.name,
        dist=family,
        distribution=distribution,
        parameters={key: each for key, each in distribution.parameters.items() if key not in KNOWN.get(family, ())},
        count=len(data),
        censored=data.censored,
        log_likelihood=life_fit.log_likelihood if life_fit else float(data.log_likelihood(distribution)),
        _data=data,
    )
    return fit, life_fit


def _plain_fits(names: Sequence[str], data: Measurements) -> tuple[dict[str, _Plain], dict[str, str]]:
    """The fits from best to worst, and why any family has none."""
    fits, refused = {}, {}
    for name in names:
        try:
            fits[name] = _plain_fit(name, data, {})
        except (NoEstimateError, InputError) as error:
            refused[name] = str(error)
    return dict(sorted(fits.items(), key=lambda each: each[1][0].aic)), refused


def _finished(plain: _Plain, others: Mapping[str, _Plain], label: str) -> DistributionFit:
    """The fit with its test and its warnings, and with a distribution that remembers them."""
    fit, life_fit = plain
    data, distribution = fit._data, fit.distribution
    if life_fit and not data.censored:
        fit = replace(fit, p_value=simulated_tests(life_fit, _SAMPLES, 0)[0].p_value)
    rivals = [each for each, _ in others.values() if each.dist != fit.dist]
    fit = replace(fit, warnings=(*data.cautions(), *_misfit(fit, rivals)))
    assert distribution._basis
    close = {each.dist: each.distribution for each in rivals if each.aic < fit.aic + CLOSE}
    distribution._basis = basis = MeasuredBasis(distribution._basis, data, {fit.dist: distribution} | close)
    distribution.unit, distribution.label, basis.warnings, basis.result = data.unit, label, fit.warnings, fit
    return fit


def _misfit(fit: DistributionFit, rivals: Sequence[DistributionFit]) -> Iterator[str]:
    if rivals and (gap := fit.aic - rivals[0].aic) > _REJECTED:
        yield f"The values fit {rivals[0].dist} far better than {fit.dist}: its AIC is lower by {gap:,.0f}."
    elif _anderson_darling(fit) > _STATED_CRITICAL if fit.p_value is None else fit.p_value <= _FALSE_ALARM:
        yield (
            f"The values do not follow the {fit.dist} distribution, by the Anderson-Darling test. Look at the "
            "probability plot for an outlier or a second population."
        )


def _anderson_darling(fit: DistributionFit) -> float:
    """The statistic, or 0 where values are censored. A fitted end lies on a value, so each tail is kept from 0."""
    if fit.censored:
        return 0.0
    values, count = np.sort(fit._data.lower), fit.count
    below, above = (np.log(each(values).clip(0.1 / count)) for each in (fit.distribution.cdf, fit.distribution.sf))
    return float(-count - (2 * np.arange(count) + 1) @ (below + above[::-1]) / count)


def _name(argument: str, family: object) -> str:
    if isinstance(family, type):
        if family not in FAMILIES.values():
            raise InputError(
                f"{family.__name__} cannot be fitted. Fit one of {', '.join(FAMILIES)}; a fit may then be truncated."
            )
        return next(name for name, each in FAMILIES.items() if each is family)
    return checks.choice(argument, family.casefold() if isinstance(family, str) else family, FAMILIES)


def _names(argument: str, families: object) -> list[str]:
    return list(dict.fromkeys(_name(f"Each of {argument}", each) for each in checks.listed(argument, families)))
