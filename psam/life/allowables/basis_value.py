"""From tests of strength to a basis value."""

import math
import os
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from psam.base import array_checks, checks
from psam.base.analysis import analysis
from psam.base.arrays import Floats, Ints
from psam.base.files import PathLike
from psam.base.results import announce
from psam.base.tables import cell_text
from psam.errors import InputError, NoEstimateError
from psam.inputs import Lognormal, Normal
from psam.life.allowables import diagnostics, tolerance_bounds
from psam.life.allowables.result import BASES, Allowable
from psam.life.data import LifeData
from psam.life.fitting.maximum_likelihood import unchecked_fit
from psam.life.likelihood.families import FAMILIES

_DISTS = ("normal", "lognormal", "weibull", "nonparametric")


@analysis
def allowable(
    values: ArrayLike | PathLike,
    basis: str | float = "B",
    dist: str = "normal",
    batches: Sequence[Any] | str | None = None,
    *,
    confidence: float = 0.95,
    column: str | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    ignore: str | Sequence[str] = (),
    unit: str | None = None,
) -> Allowable:
    """The A- or B-basis value of a strength: a lower confidence bound on its 1% or its 10% point.

    The bounds for a normal, a lognormal and a Weibull are exact at any sample size. The sample is tested for its
    distribution, for an outlier and for differences between batches, and the result warns where a test fails.

    Parameters
    ----------
    values
        The measured strengths, or a text file or xlsx workbook that holds them.
    basis
        "A" or "B", or else the share of the population that must exceed the value, such as 0.999.
    dist
        "normal", "lognormal" or "weibull". "nonparametric" takes an order statistic, or where the sample is too small
        for that, Hanson and Koopmans' bound.
    batches
        Each value's batch, or in a file the heading of that column. The bound then allows for scatter between
        batches, by CMH-17's analysis of variance of the values, or of their logarithms for a lognormal.
    confidence
        The confidence level.
    column
        In a file with several columns of numbers, the heading of the strengths.
    sheet, decimal
        The sheet of a workbook, and the file's decimal mark.
    ignore
        Columns of the file that do not bear on the values, and are to cause no warning.
    unit
        The unit, for tables and axes. A file's heading may give it.

    Returns
    -------
    Allowable
        The `value`, and the tests of the sample.

    References
    ----------
    CMH-17-1G (2012), Composite Materials Handbook, volume 1, section 8.3. Lawless (1975), Construction of tolerance
    bounds for the extreme-value and Weibull distributions. Vangel (1992), New methods for one-sided tolerance limits
    for a one-way balanced random-effects ANOVA model. Hanson and Koopmans (1964), Tolerance limits for the class of
    distributions with increasing hazard rates.

    Examples
    --------
    >>> strengths = [412, 398, 405, 421, 390, 409, 401, 415, 396, 408]
    >>> round(allowable(strengths, "B").value, 1), round(allowable(strengths, "A", dist="weibull").value, 1)
    (383.3, 345.9)
    """
    letter, probability = _basis(basis)
    dist = checks.choice("dist", dist.casefold() if isinstance(dist, str) else dist, _DISTS)
    if not checks.probability("confidence", confidence) >= 0.5:
        raise InputError(f"confidence must be at least 0.5, as 0.95 is, not {confidence:g}.")
    name, doubts = "", list[str]()
    if isinstance(values, str | os.PathLike):
        from psam.life.allowables.reading import read_strengths

        values, batches, name, own_unit, doubts = read_strengths(values, column, batches, sheet, decimal, ignore)
        unit = own_unit if unit is None else unit
    elif (column, sheet, decimal) != (None, None, None) or ignore:
        raise InputError("column, sheet, decimal and ignore are for values in a file.")
    sample, unit = _sample(values, dist), checks.text("unit", unit or "")
    labels, batch = _batches(batches, len(sample), dist)

    bound = {"weibull": _weibull, "nonparametric": _nonparametric}.get(dist, _normal)
    found = bound(sample, dist, probability, confidence)
    if batch is not None:
        found = _in_batches(sample, dist, probability, confidence, batch) | {"pooled": found["value"]}
    tests, farthest = _tests(sample, dist, batch)
    doubts += [*diagnostics.cautions(tests, dist, farthest), *_too_low(found["value"], sample)]
    found |= {"basis": letter, "probability": probability, "confidence": confidence, "dist": dist, "unit": unit}
    return announce(Allowable(of=name, tests=tests, values=sample, batches=labels, warnings=tuple(doubts), **found))


def _basis(basis: object) -> tuple[str, float]:
    if isinstance(basis, str):
        letter = checks.choice("basis", basis.upper().removesuffix("-BASIS"), BASES)
        return letter, BASES[letter]
    if (share := checks.probability("basis", basis)) < 0.5:
        raise InputError(f"basis is the share that exceeds the value, such as 0.9 for B, and cannot be {share:g}.")
    return "", 1 - share


def _sample(values: object, dist: str) -> Floats:
    sample = array_checks.column("values", values)
    array_checks.require("values", sample, np.isfinite(sample), "a finite number")
    if dist != "normal":
        array_checks.require("values", sample, sample > 0, f'positive for dist="{dist}" (give magnitudes)')
    elif (sample < 0).all():
        raise InputError("Every value is negative. Give compressive strengths as magnitudes, so that less is weaker.")
    if len(sample) < 2:
        raise NoEstimateError("A basis value needs at least 2 values, and with under 6 it is very low. Test more.")
    if np.ptp(sample) <= 1e-12 * np.abs(sample).max():
        raise NoEstimateError("The values are all equal, so their scatter is unknown. Give them with more digits.")
    return sample


def _batches(batches: Any, size: int, dist: str) -> tuple[np.ndarray | None, Ints | None]:
    """Each value's batch, by its label and by its number. Batches of one value each need no analysis of variance."""
    if batches is None:
        return None, None
    if isinstance(batches, str) or np.ndim(batches) != 1 or len(batches) != size:
        raise InputError(f"batches must be a list with the batch of each of the {size:,} values.")
    labels = np.array(["" if each is None or each != each else str(each).strip() for each in batches])
    if (labels == "").any():
        raise InputError(f"batches[{(labels == '').argmax()}] is empty. Every value needs its batch.")
    names, batch = np.unique(labels, return_inverse=True)
    if len(names) == 1:
        raise NoEstimateError(
            "All values are from one batch, so the scatter between batches is unknown. Test more batches, or leave out "
            "batches= for a value that holds for this batch only."
        )
    if len(names) == size:
        return labels, None
    if dist not in ("normal", "lognormal"):
        raise InputError(f'The analysis of batches needs dist="normal" or "lognormal", not "{dist}".')
    return labels, batch


def _normal(sample: Floats, dist: str, probability: float, confidence: float) -> dict[str, Any]:
    y, factor = FAMILIES[dist].to_axis(sample), tolerance_bounds.normal_factor(len(sample), probability, confidence)
    return _below_mean(y.mean(), y.std(ddof=1), factor, dist, probability) | {"procedure": "the noncentral t"}


def _in_batches(sample: Floats, dist: str, probability: float, confidence: float, batch: Ints) -> dict[str, Any]:
    y = FAMILIES[dist].to_axis(sample)
    variance = tolerance_bounds.VarianceComponents.of(y, batch)
    found = _below_mean(y.mean(), variance.std, variance.factor(probability, confidence), dist, probability)
    return found | {"procedure": f"the analysis of variance of {variance.batches:,} batches"}


def _below_mean(mean: float, std: float, factor: float, dist: str, probability: float) -> dict[str, Any]:
    fitted = Normal(mean, std) if dist == "normal" else Lognormal(mu=mean, sigma=std)
    value = float(FAMILIES[dist].to_time(np.asarray(mean - factor * std)))
    return {"value": value, "estimate": float(fitted.ppf(probability)), "factor": factor, "fitted": fitted}


def _weibull(sample: Floats, dist: str, probability: float, confidence: float) -> dict[str, Any]:
    fit = unchecked_fit(LifeData(lower=sample), FAMILIES[dist])
    return {
        "value": fit.life_bounds(probability, confidence, side="lower")[0],
        "estimate": fit.life(probability),
        "fitted": FAMILIES[dist].make(**fit.parameters),
        "procedure": "Lawless's conditional method" if fit._pivot else "the corrected likelihood ratio",
    }


def _nonparametric(sample: Floats, dist: str, probability: float, confidence: float) -> dict[str, Any]:
    ordered, found = np.sort(sample), {"estimate": float(np.quantile(sample, probability, method="median_unbiased"))}
    if rank := tolerance_bounds.sufficient_rank(len(sample), probability, confidence):
        return found | {"value": float(ordered[rank - 1]), "procedure": f"the value of rank {rank:,}"}
    rank, factor = tolerance_bounds.hanson_koopmans(len(sample), probability, confidence)
    if ordered[0] == ordered[rank - 1]:
        raise NoEstimateError(f"The {rank} least values are equal, so they give no bound. Give them with more digits.")
    value = ordered[rank - 1] * math.pow(ordered[0] / ordered[rank - 1], factor)
    procedure = f"Hanson and Koopmans' method with ranks 1 and {rank}, which assumes that ln(value) is log-concave"
    return found | {"value": float(value), "factor": factor, "procedure": procedure}


def _tests(sample: Floats, dist: str, batch: Ints | None) -> tuple[dict[str, diagnostics.Diagnostic], float]:
    """The tests of the sample, and the value that lies farthest out. With batches, both are of the residuals."""
    y = np.log(sample) if dist == "lognormal" else sample
    tests, used = {}, np.arange(len(y))
    if batch is not None:
        tests = diagnostics.batch_tests(y, batch)
        sizes = np.bincount(batch)[batch]
        used = np.flatnonzero(sizes > 2)  # The residuals of a pair mirror each other, and say nothing of the shape.
        y = (y - np.bincount(batch, y)[batch] / sizes)[used] / np.sqrt(1 - 1 / sizes[used])
    if len(y) < 3 or not np.ptp(y) or dist == "nonparametric":
        return tests, math.nan
    if dist == "weibull":
        # The test for an outlier assumes a normal sample, and would reject the long lower tail of a Weibull.
        fit = unchecked_fit(LifeData(lower=sample), FAMILIES[dist])
        return {"distribution": diagnostics.distribution_test(fit)}, math.nan
    fit = unchecked_fit(LifeData(lower=1 + (y - y.min()) / np.ptp(y)), FAMILIES["normal"])
    outlier, index = diagnostics.outlier_test(y)
    return {"distribution": diagnostics.distribution_test(fit), "no outlier": outlier} | tests, sample[used[index]]


def _too_low(value: float, sample: Floats) -> list[str]:
    if value > 0 or sample.min() <= 0:
        return []
    return [f"The basis value is {cell_text(value)}, though every value is positive. Test more specimens or batches."]
