"""The correlation of quantities that were measured on the same specimens."""

import numpy as np
from scipy.special import log_ndtr, ndtri

from psam.base.arrays import Floats, floats
from psam.errors import NoEstimateError
from psam.inputs import Distribution
from psam.inputs.dependence.coefficients import CorrelationBasis
from psam.measurements.values import Measurements

#: The EM algorithm ends when no correlation changes by the first, or after the second many steps.
_TOLERANCE, _MOST_STEPS = 1e-6, 200
#: A correlation matrix with an eigenvalue below this belongs to columns that are formulas of each other.
_SINGULAR = 1e-6


def fitted_correlation(columns: dict[str, tuple[Measurements, Distribution]]) -> CorrelationBasis:
    """The correlation of the normal scores. Each column has a row for every specimen, open at both ends if missing."""
    scores = np.array([[_scores(ends, each) for ends in (data.lower, data.upper)] for data, each in columns.values()])
    lower, upper, names = scores[:, 0].T, scores[:, 1].T, ", ".join(f'"{name}"' for name in columns)
    whole = int(np.all([np.isfinite(data.upper - data.lower) for data, _ in columns.values()], axis=0).sum())
    if whole < len(columns) + 2:
        raise NoEstimateError(
            f"The correlation of {names} needs {len(columns) + 2} specimens with all of them measured, and there are "
            f"{whole}. If the columns are of different specimens, give correlation=False."
        )
    exact = lower == upper
    z, matrix = np.where(exact, lower, 0.0), np.eye(len(columns))
    for _ in range(_MOST_STEPS):
        # A value that was not measured is replaced by its moments, given its limits and the specimen's other values.
        precision, variances = np.linalg.inv(matrix), np.zeros(len(columns))
        for j in np.flatnonzero(~exact.all(axis=0)):
            rows, std = ~exact[:, j], precision[j, j] ** -0.5
            mean = z[rows, j] - z[rows] @ precision[j] * std**2
            shift, variance = _truncated_moments((lower[rows, j] - mean) / std, (upper[rows, j] - mean) / std)
            z[rows, j], variances[j] = mean + std * shift, std**2 * variance.sum()
        products = (centred := z - z.mean(axis=0)).T @ centred + np.diag(variances)
        before, matrix = matrix, products / np.sqrt(np.outer(np.diag(products), np.diag(products)))
        if np.linalg.eigvalsh(matrix)[0] < _SINGULAR:
            raise NoEstimateError(
                f"One of {names} follows from the others, with no scatter of its own. Leave it out, and compute it in "
                "the model."
            )
        if np.abs(matrix - before).max() < _TOLERANCE:
            break
    return CorrelationBasis(tuple(columns), matrix, whole)


def _scores(values: Floats, distribution: Distribution) -> Floats:
    # The fitted end of a bounded family lies on a value, which would otherwise have an infinite score.
    farthest = -ndtri(0.5 / len(values)) if np.isfinite(distribution.support).all() else 8.0
    return np.where(np.isinf(values), values, np.clip(distribution.to_standard(values), -farthest, farthest))


def _truncated_moments(lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """The mean and variance of a standard normal variable between two limits, worked in the lower tail."""
    side = np.where(lower > 0, -1.0, 1.0)
    ends = np.sort(side * np.clip([lower, upper], -38, 38), axis=0) + floats([[-1e-4], [1e-4]])
    log_mass = log_ndtr(ends[1]) + np.log(-np.expm1(log_ndtr(ends[0]) - log_ndtr(ends[1])))
    densities = np.exp(-(ends**2) / 2 - log_mass) / np.sqrt(2 * np.pi)
    mean = densities[0] - densities[1]
    return side * mean, np.maximum(1 + ends[0] * densities[0] - ends[1] * densities[1] - mean**2, 0)
