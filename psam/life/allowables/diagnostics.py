"""The tests that CMH-17-1G, section 8.3, makes of a sample before its basis value is accepted."""

import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special

from psam.base.arrays import Floats, Ints
from psam.base.tables import cell_text
from psam.life.fitting.goodness import simulated_tests
from psam.life.fitting.result import LifeFit

#: The handbook's significance levels: for most tests, and for whether batches may be pooled.
LEVEL, POOLING_LEVEL = 0.05, 0.025
# The handbook only asks that an outlier at 5% be looked into, so a warning waits for a clearer one.
_OUTLIER_LEVEL = 0.01
# These give a p-value of 0.05 to within 0.005. The seed is fixed, so that the same data always get the same verdict.
_SAMPLES, _SEED = 1999, 17


@dataclass(frozen=True)
class Diagnostic:
    """A test of the sample. A p-value under `level` rejects what it tests."""

    statistic: float
    p_value: float
    level: float = LEVEL

    @property
    def passed(self) -> bool:
        return self.p_value >= self.level


def distribution_test(fit: LifeFit) -> Diagnostic:
    """The Anderson-Darling test of the fitted family."""
    test = simulated_tests(fit, _SAMPLES, _SEED)[0]
    return Diagnostic(test.statistic, test.p_value)


def outlier_test(values: Floats) -> tuple[Diagnostic, int]:
    """The maximum normed residual (Grubbs, 1969), and the index of its value."""
    size, residuals = len(values), np.abs(values - values.mean()) / values.std(ddof=1)
    share = size * residuals.max() ** 2 / (size - 1) ** 2
    p_value = size * special.betaincc(0.5, (size - 2) / 2, min(share, 1))
    return Diagnostic(float(residuals.max()), min(float(p_value), 1)), int(residuals.argmax())


def batch_tests(values: Floats, batch: Ints) -> dict[str, Diagnostic]:
    """The k-sample Anderson-Darling test of one distribution for all batches, and Levene's of one variance."""
    from scipy import stats

    groups = [values[batch == each] for each in range(batch.max() + 1)]
    with warnings.catch_warnings():
        # scipy warns that it keeps the first p-value from 0.001 to 0.25, and where batches are too small for the other.
        warnings.simplefilter("ignore")
        tests = {
            "batches alike": (stats.anderson_ksamp(groups), POOLING_LEVEL),
            "equal variances": (stats.levene(*groups), LEVEL),
        }
    testable = {"batches alike": len(values) > 3, "equal variances": np.bincount(batch).min() > 2}
    return {
        name: Diagnostic(float(test.statistic), float(test.pvalue), level)
        for name, (test, level) in tests.items()
        if testable[name] and math.isfinite(test.statistic)
    }


def cautions(tests: dict[str, Diagnostic], dist: str, farthest: float) -> Iterator[str]:
    """A warning for each test that puts the basis value in doubt."""
    if "distribution" in tests and not tests["distribution"].passed:
        yield (
            f"The Anderson-Darling test rejects the {dist} distribution (p = {tests['distribution'].p_value:.2g}), so "
            'the basis value may be too high. Try another dist, or "nonparametric".'
        )
    if "no outlier" in tests and tests["no outlier"].p_value < _OUTLIER_LEVEL:
        yield (
            f"The value {cell_text(farthest)} is an outlier (p = {tests['no outlier'].p_value:.2g}). It was kept. "
            "Remove it only if its test is known to have been faulty."
        )
    if "equal variances" in tests and not tests["equal variances"].passed:
        yield (
            f"The batches differ in scatter (Levene's test, p = {tests['equal variances'].p_value:.2g}), and the "
            "analysis of variance assumes that they do not. Look into the batch that scatters most."
        )
