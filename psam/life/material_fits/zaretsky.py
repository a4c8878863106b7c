"""The constants of Zaretsky's life model, fitted to the lives of coupons of one size or several."""

import dataclasses
import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.optimize import brentq, minimize_scalar
from scipy.special import chdtr, chdtri

from psam.base import array_checks, checks
from psam.base.analysis import analysis
from psam.base.arrays import Floats
from psam.base.results import Result, announce
from psam.base.tables import Table, cell_text
from psam.errors import InputError, NoEstimateError
from psam.life.covariates.terms import Terms
from psam.life.data import LifeData, life_data
from psam.life.fitting.inspections import FALSE_ALARM
from psam.life.fitting.maximum_likelihood import cautions, unchecked_fit
from psam.life.fitting.ratio_tests import ratio_test
from psam.life.fitting.result import LifeFit
from psam.life.likelihood.confidence import Bounds, Confidence
from psam.life.likelihood.families import family_named
from psam.materials.zaretsky import Zaretsky

#: The logarithms of the slopes between which to search.
_REACH = math.log(0.1), math.log(1000)


def fit_sizes(
    data: LifeData, sizes: Floats, terms: list[str], spec: Confidence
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
        return unchecked_fit(alike, family_named("weibull"), slope, Terms(alike, terms), spec)

    def deviance(log_slope: float) -> float:
        return -2 * (fitted(log_slope).log_likelihood + stretch / math.exp(log_slope))

    best = minimize_scalar(deviance, bounds=_REACH, method="bounded", options={"xatol": 1e-8})
    limit = best.fun + chdtri(1, 1 - spec.level)
    if min(map(deviance, _REACH)) <= limit:
        raise NoEstimateError("These coupons do not place the Weibull slope between 0.1 and 1000. Test more.")
    low, high = (brentq(lambda x: deviance(x) - limit, best.x, end) for end in _REACH)
    # What a slope leaves of the allowed deviance is there for the other constants to use.
    ridge = [
        dataclasses.replace(fitted(x), confidence=float(chdtr(1, limit - deviance(x))))
        for x in np.linspace(low, high, 27)[1:-1]
    ]
    return fitted(best.x), (math.exp(low), math.exp(high)), ridge


@dataclass(frozen=True, kw_only=True)
class ZaretskyFit(Result):
    """The constants of Zaretsky's life model, from coupons. `fit_zaretsky` returns it.

    Attributes
    ----------
    material : Zaretsky
        The fitted material, whose reference state is the geometric mean of the coupons' states.
    material_factor : float
        Its material life factor.
    intervals : dict
        The confidence bounds of `e`, `c`, `a` and `life_ref`.
    fit : LifeFit
        The Weibull fit behind it, whose covariates are "shear" and "temperature", with lives at `volume_ref`.
    """

    method: str = "fit_zaretsky"
    material: Zaretsky
    intervals: dict[str, Bounds]
    fit: LifeFit = field(repr=False)

    _derived = ("material_factor",)

    @property
    def material_factor(self) -> float:
        return self.material.material_factor

    def heading(self) -> str:
        return f"Zaretsky constants from {self.of}" if self.of else "Zaretsky constants"

    def headline(self) -> str:
        e, c, a, factor = map(cell_text, (self.material.e, self.material.c, self.material.a, self.material_factor))
        heat = f"temperature-life exponent {a}, " if "a" in self.intervals else ""
        return f"Weibull slope {e}, stress-life exponent {c}, {heat}material life factor {factor}"

    def tables(self) -> list[Table]:
        heat = ["temperature_ref"] if "a" in self.intervals else []
        names = [*self.intervals, "shear_ref", "volume_ref", *heat, "survival_ref"]
        rows = [[name, getattr(self.material, name), *self.intervals.get(name, (None, None))] for name in names]
        note = f"{100 * self.fit.confidence:g}% likelihood-ratio bounds. A part's life does not carry this uncertainty."
        return [Table("Constants", ["", "estimate", "lower", "upper"], rows, note), self.fit.data.table()]


@analysis
def fit_zaretsky(
    data: LifeData,
    *,
    volume: float | str,
    axial_stress: str | None = None,
    shear_stress: str | None = None,
    temperature: str | None = None,
    survival_ref: float = 0.9,
    confidence: float = 0.9,
) -> ZaretskyFit:
    """Fit a Weibull life that is a power of stress and of temperature, by maximum likelihood.

    Parameters
    ----------
    data
        The coupons' lives, run-outs included.
    volume
        The volume of a coupon's gauge section, or the name of a column of volumes.
    axial_stress, shear_stress
        The name of the column of stress, as one or the other. A push-pull coupon's shear stress is half its axial one.
    temperature
        The name of the column of temperature, if that was varied.
    survival_ref
        The probability of survival at which the reference life is stated.
    confidence
        The confidence level of the bounds.

    Returns
    -------
    ZaretskyFit
        The material, and the bounds of its constants.

    References
    ----------
    Zaretsky (1987), Fatigue criterion to system design, life and reliability.

    Examples
    --------
    >>> data = LifeData(lower=[8, 9, 11, 12, 64, 72, 88, 96], covariates={"S": [200] * 4 + [100] * 4})
    >>> round(fit_zaretsky(data, volume=0.02, axial_stress="S").material.c, 6)
    3.0
    """
    data = life_data("data", data)
    volumes = _positives(data, volume) if isinstance(volume, str) else np.array([checks.positive("volume", volume)])
    if (axial_stress is None) == (shear_stress is None):
        raise InputError("Name the column of stress as either axial_stress or shear_stress.")
    failed = 1 - checks.probability("survival_ref", survival_ref)
    states = {"shear": _varied(data, str(axial_stress or shear_stress)) / (2 if shear_stress is None else 1)}
    if temperature is not None:
        states["temperature"] = _varied(data, temperature)
    centre = {name: _centre(data, values) for name, values in states.items()}
    lives = {name: getattr(data, name) for name in ("lower", "upper", "count", "entry", "name", "unit")}
    coupons = LifeData(**lives, covariates=states)

    terms = dict(zip(("c", "a"), (f"log({name})" for name in states), strict=False))
    spec = Confidence(confidence, "likelihood", "both")
    if np.ptp(volumes):
        volume_ref = _centre(data, volumes)
        fit, slopes, ridge = fit_sizes(coupons, volumes / volume_ref, [*terms.values()], spec)
    else:
        fit = unchecked_fit(coupons, family_named("weibull"), None, Terms(coupons, [*terms.values()]), spec)
        volume_ref, slopes, ridge = volumes[0], fit.parameter_bounds("shape"), [fit]
    fit, *ridge = (replace(each, at=centre) for each in (fit, *ridge))
    exponents = {name: -fit.coefficients[term] for name, term in terms.items()}
    if exponents["c"] <= 0:
        raise NoEstimateError("In these data life does not fall as stress rises, so there is no stress-life exponent.")
    material = Zaretsky(
        shear_ref=centre["shear"],
        temperature_ref=centre.get("temperature"),
        volume_ref=volume_ref,
        life_ref=fit.life(failed),
        survival_ref=survival_ref,
        e=fit.parameters["shape"],
        **exponents,
    )
    intervals = {
        "e": slopes,
        **{name: _span(-np.array([each.coefficient_bounds(term) for each in ridge])) for name, term in terms.items()},
        "life_ref": _span(np.array([each.life_bounds(failed) for each in ridge])),
    }
    used = [name for name in (volume, axial_stress, shear_stress, temperature) if isinstance(name, str)]
    warnings = tuple(dict.fromkeys([*data._warnings(used), *cautions(fit), *_curvature_warning(fit)]))
    return announce(ZaretskyFit(of=data.name, material=material, intervals=intervals, fit=fit, warnings=warnings))


def _positives(data: LifeData, column: str) -> Floats:
    return array_checks.positives(f'The column "{column}"', data._column(column))


def _centre(data: LifeData, values: Floats) -> float:
    return float(np.exp(np.average(np.log(values), weights=data.count)))


def _varied(data: LifeData, column: str) -> Floats:
    values = _positives(data, column)
    if np.ptp(values[data.count > 0]) == 0:
        raise NoEstimateError(f'Every coupon has the same "{column}", so its exponent cannot be found.')
    return values


def _span(bounds: Floats) -> Bounds:
    return float(bounds.min()), float(bounds.max())


def _curvature_warning(fit: LifeFit) -> Iterator[str]:
    """A bend in the stress-life line inflates the scatter, and so spoils the slope as well as the exponent."""
    data = fit.data
    if len(np.unique(data.covariates["shear"])) < 3:
        return
    try:
        straight, bent = (
            unchecked_fit(data, family_named("weibull"), None, Terms(data, [*fit._terms.names, *more]))
            for more in ([], ["log(shear)^2"])
        )
    except (NoEstimateError, InputError):
        return
    if ratio_test(bent.log_likelihood, straight.log_likelihood, 1).p_value < FALSE_ALARM:
        yield "Life is not a single power of stress in these data. Fit only the coupons near the part's own stress."
