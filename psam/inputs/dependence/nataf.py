"""Nataf's model of correlation (Liu and Der Kiureghian, 1986).

Each input is a function of one normal variable. The normal variables are correlated so as to give the inputs the
Pearson correlations that were asked for.
"""

import math
from collections.abc import Mapping
from functools import lru_cache

import numpy as np
from numpy.polynomial import polynomial

from psam.base.arrays import Floats, floats
from psam.base.threads import one_blas_thread
from psam.errors import InputError
from psam.inputs.dependence.coefficients import Coefficient
from psam.inputs.distribution import QUADRATURE_POINTS, QUADRATURE_WEIGHTS, Distribution

#: The terms of each input's Hermite series. They give the closed forms for lognormal and uniform pairs to 1e-9.
_TERMS = 40
#: A matrix whose least eigenvalue is below this is singular, to within the error of those series.
_LEAST_EIGENVALUE = 1e-10


@one_blas_thread
def cholesky_factor(distributions: Mapping[str, Distribution], correlation: Mapping[tuple[str, str], float]) -> Floats:
    """The lower triangular L for which L u has the normal correlations that give these Pearson ones."""
    index = {name: i for i, name in enumerate(distributions)}
    matrix = np.eye(len(index))
    for pair, value in correlation.items():
        for name in pair:
            each = distributions[name]
            if not (each.continuous and (math.isfinite(each.std) or isinstance(value, Coefficient))):
                raise InputError(f'correlation: "{name}" must be continuous and have a finite std to be correlated.')
        i, j = (index[name] for name in pair)
        if isinstance(value, Coefficient):
            matrix[i, j] = matrix[j, i] = value.normal
        else:
            first, second = (_hermite_series(distributions[name]) for name in pair)
            matrix[i, j] = matrix[j, i] = _normal_correlation(first * second, value, *pair)
    least, vectors = np.linalg.eigh(matrix)
    if least[0] < _LEAST_EIGENVALUE:
        involved = ", ".join(name for name, part in zip(index, vectors[:, 0], strict=True) if abs(part) > 1e-3)
        raise InputError(
            f"correlation: the values among {involved} are impossible together (their matrix is not positive "
            "definite). Weaken one, or check for a pair that was left out and so counts as 0."
        )
    return floats(np.linalg.cholesky(matrix))


def pearson_correlation(first: Distribution, second: Distribution, normal: float) -> float:
    """Pearson's correlation of two inputs whose normal variables have this one."""
    return float(polynomial.polyval(normal, _hermite_series(first) * _hermite_series(second)))


def correlation_shift(before: Distribution, after: Distribution, other: Distribution, normal: float) -> float:
    """The change in the normal correlation with `other` that holds Pearson's, for a small change in an input."""
    first, second, others = (_hermite_series(each) for each in (before, after, other))
    slope = polynomial.polyval(normal, polynomial.polyder((first + second) / 2 * others))
    return float(-polynomial.polyval(normal, (second - first) * others) / slope)


@lru_cache(maxsize=4096)
def _hermite_series(distribution: Distribution) -> Floats:
    """The standardised input's coefficients on the orthonormal Hermite polynomials of its normal variable."""
    x = (distribution.from_standard(QUADRATURE_POINTS) - distribution.mean) / distribution.std
    weighted = np.where(np.isfinite(x), x, 0.0) * QUADRATURE_WEIGHTS
    series, before, current = np.zeros(_TERMS + 1), np.ones_like(x), QUADRATURE_POINTS
    for k in range(1, _TERMS + 1):
        series[k] = weighted @ current
        before, current = current, (QUADRATURE_POINTS * current - math.sqrt(k) * before) / math.sqrt(k + 1)
    return series


def _normal_correlation(products: Floats, pearson: float, first: str, second: str) -> float:
    """By Mehler's formula, Pearson's correlation is the power series in the normal one with these coefficients."""
    if abs(products[1] - 1) < 1e-12:  # Both are normal.
        return pearson
    from scipy.optimize import brentq

    least, most = polynomial.polyval([-1.0, 1.0], products)
    if not least < pearson < most:
        raise InputError(
            f'correlation: {pearson:g} between "{first}" and "{second}" is impossible: '
            f"their distributions allow only {least:.3f} to {most:.3f}."
        )
    return float(brentq(lambda normal: polynomial.polyval(normal, products) - pearson, -1, 1, xtol=1e-14))
