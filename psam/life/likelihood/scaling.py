"""Coordinates in which the data are centred, of unit spread and uncorrelated, so that units of measure never matter."""

from collections.abc import Sequence

import numpy as np

from psam.base.arrays import Floats
from psam.errors import NoEstimateError

# The least share of a column's variance that the columns before it must leave unexplained.
_INDEPENDENT = 1e-12


class Whitening:
    """The linear map from (1, x, y) to whitened columns. It is triangular, so only the last of them holds y."""

    def __init__(self, x: Floats, y: Floats, names: Sequence[str]) -> None:
        values = np.vstack([x, y])
        self._means = values.mean(axis=1)
        constant = np.ptp(values, axis=1) == 0
        values -= self._means[:, None]
        values[constant] = 0
        sizes = np.where(constant, np.maximum(np.abs(self._means), 1), np.abs(values).max(axis=1))
        values /= sizes[:, None]
        factor = _cholesky(values @ values.T / len(y), names)
        self._whiten = np.tril(np.linalg.inv(factor)) / sizes
        #: The scatter of y about its least-squares fit.
        self.spread = float(1 / self._whiten[-1, -1])
        #: Turns parameters in this whitening into the coefficients of (1, x, y) in z.
        self.to_natural = np.eye(len(sizes) + 1)
        self.to_natural[0, 1:] = -self._whiten @ self._means
        self.to_natural[1:, 1:] = self._whiten.T

    def columns(self, x: Floats, y: Floats) -> Floats:
        columns = np.ones((len(x) + 2, len(y)))
        np.matmul(self._whiten, np.vstack([x, y]) - self._means[:, None], out=columns[1:])
        return columns


def _cholesky(covariance: Floats, names: Sequence[str]) -> Floats:
    """Cholesky's factor, column by column, so that a term which adds nothing can be named."""
    factor = np.zeros_like(covariance)
    for i in range(len(covariance)):
        left = covariance[i:, i] - factor[i:, :i] @ factor[i, :i]
        least = _INDEPENDENT * covariance[i, i]
        if i == len(names):
            factor[i, i] = np.sqrt(max(left[0], least) or 1)
        elif left[0] > least:
            factor[i:, i] = left / np.sqrt(left[0])
        else:
            cause = "follows from the terms before it" if least else "is the same in every row"
            raise NoEstimateError(
                f'The term "{names[i]}" {cause}, so its effect cannot be told apart. Leave it out, or add data at '
                "other values: a square needs three levels."
            )
    return factor
