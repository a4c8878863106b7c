"""The constants of Zaretsky's life model, fitted to the lives of coupons."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from psam.base import checks
from psam.base.arrays import Floats
from psam.base.results import Result, announce
from psam.base.tables import Table, cell_text
from psam.errors import InputError, NoEstimateError
from psam.life import arguments
from psam.life.confidence import Bounds, Confidence
from psam.life.data import LifeData, life_data
from psam.life.families import family_named
from psam.life.fitted import LifeFit
from psam.life.fitting import cautions, quiet_fit
from psam.life.terms import Terms
from psam.materials.zaretsky import Zaretsky


@dataclass(frozen=True, kw_only=True)
class ZaretskyFit(Result):
    """The result of `fit_zaretsky`."""

    method: str = "fit_zaretsky"
    #: The fitted material, whose reference state is the geometric mean of the coupons' states.
    material: Zaretsky
    #: The likelihood-ratio bounds of `e`, `c`, `a` and `life_ref`.
    intervals: dict[str, Bounds]
    #: The Weibull fit behind it, whose covariates are "shear" and "temperature".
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
        names = [*self.intervals, "shear_ref", "volume_ref", "survival_ref"] + ["temperature_ref"] * (
            "a" in self.intervals
        )
        rows = [[name, getattr(self.material, name), *self.intervals.get(name, (None, None))] for name in names]
        note = f"{100 * self.fit.confidence:g}% likelihood-ratio bounds. A part's life does not carry this uncertainty."
        return [Table("Constants", ["", "estimate", "lower", "upper"], rows, note), self.fit.data.table()]


def fit_zaretsky(
    data: LifeData,
    *,
    volume: float,
    axial_stress: str | None = None,
    shear_stress: str | None = None,
    temperature: str | None = None,
    survival_ref: float = 0.9,
    confidence: float = 0.9,
) -> ZaretskyFit:
    """A Weibull life that is a power of stress and of temperature, by maximum likelihood, with run-outs counted.

    `volume` is that of one coupon's gauge section. One of `axial_stress` and `shear_stress` names the column of
    stress: a push-pull coupon's shear stress is half its axial one. `temperature` names another, if it was varied.

    >>> data = LifeData(lower=[8, 9, 11, 12, 64, 72, 88, 96], covariates={"S": [200] * 4 + [100] * 4})
    >>> round(fit_zaretsky(data, volume=0.02, axial_stress="S").material.c, 6)
    3.0
    """
    data, volume = life_data("data", data), checks.positive("volume", volume)
    if (axial_stress is None) == (shear_stress is None):
        raise InputError("Name the column of stress as either axial_stress or shear_stress.")
    failed = 1 - checks.probability("survival_ref", survival_ref)
    states = {"shear": _varied(data, str(axial_stress or shear_stress)) / (2 if shear_stress is None else 1)}
    if temperature is not None:
        states["temperature"] = _varied(data, temperature)
    centre = {name: float(np.exp(np.average(np.log(values), weights=data.count))) for name, values in states.items()}
    lives = {name: getattr(data, name) for name in ("lower", "upper", "count", "entry", "name", "unit")}
    coupons = LifeData(**lives, covariates=states)

    terms = dict(zip(("c", "a"), (f"log({name})" for name in states), strict=False))
    sure = Confidence(confidence, "likelihood", "both")
    fit = replace(quiet_fit(coupons, family_named("weibull"), None, Terms(coupons, [*terms.values()]), sure), at=centre)
    exponents = {name: -fit.coefficients[term] for name, term in terms.items()}
    if exponents["c"] <= 0:
        raise NoEstimateError("In these data life does not fall as stress rises, so there is no stress-life exponent.")
    material = Zaretsky(
        shear_ref=centre["shear"],
        temperature_ref=centre.get("temperature"),
        volume_ref=volume,
        life_ref=fit.life(failed),
        survival_ref=survival_ref,
        e=fit.parameters["shape"],
        **exponents,
    )
    intervals = {name: _negated(fit.coefficient_bounds(term)) for name, term in terms.items()}
    intervals = {"e": fit.parameter_bounds("shape"), **intervals, "life_ref": fit.life_bounds(failed)}
    warnings = (*cautions(fit), *_doubts(fit))
    return announce(ZaretskyFit(of=data.name, material=material, intervals=intervals, fit=fit, warnings=warnings))


def _varied(data: LifeData, column: str) -> Floats:
    values = arguments.positives(f'The column "{column}"', data._column(column))
    if np.ptp(values[data.count > 0]) == 0:
        raise NoEstimateError(f'Every coupon has the same "{column}", so its exponent cannot be found.')
    return values


def _negated(bounds: Bounds) -> Bounds:
    return -bounds[1], -bounds[0]


def _doubts(fit: LifeFit) -> Iterator[str]:
    """A bend in the stress-life line inflates the scatter, and so spoils the slope as well as the exponent."""
    data = fit.data
    if len(np.unique(data.covariates["shear"])) < 3:
        return
    try:
        bent = quiet_fit(data, family_named("weibull"), None, Terms(data, [*fit._terms.names, "log(shear)^2"]))
    except (NoEstimateError, InputError):
        return
    # The value of chi-square, on one degree of freedom, that chance exceeds once in a thousand.
    if 2 * (bent.log_likelihood - fit.log_likelihood) > 10.83:
        yield "Life is not a single power of stress in these data. Fit only the coupons near the part's own stress."
