"""A quadratic response surface for each limit state, fitted to runs already made."""

import math

import numpy as np

from psam.base.arrays import Floats, floats

# These limits keep a fit to about a second and 10 MB.
_MOST_INPUTS_WITH_PRODUCTS = 24
_MOST_FITTED, _MOST_OPERATIONS = 1500, 2 * 10**10
_BLOCK = 2**12
# The rest were chosen by trial on benchmarks/limit_state_trees.py.
#: No fit is made unless this share of the runs have finite margins.
_LEAST_DEFINED = 0.9
#: The ridge penalties on the products of inputs, among which leave-one-out errors choose.
_PENALTIES = (1e-4, 1e-1, 1e2)
#: A run's weight falls to a quarter where its margin is this share of the median margin.
_NEAR_LIMIT_STATE = 0.75


def fit_quadratics(u: Floats, margins: Floats) -> tuple[Floats, Floats] | None:
    """The coefficients, and each run's margins as a fit without that run predicts them. Both have a column a mode.

    It is None if the runs are too few, too many of them are undefined, or the fit would take too long.
    """
    rows = slice(None, None, math.ceil(len(u) / _MOST_FITTED))
    terms, separable = _terms(u[rows]), 2 * u.shape[1] + 1
    costly = terms.size * terms.shape[1] * margins.shape[1] > _MOST_OPERATIONS
    if len(terms) < 2 * separable or costly or not (np.abs(margins) < 1e100).all(axis=1).mean() > _LEAST_DEFINED:
        return None
    fits = [_ridge_fit(terms, column, separable) for column in margins[rows].T]
    coefficients, left_out = (np.transpose(each) for each in zip(*fits, strict=True))
    predicted = quadratic_margins(coefficients, u)
    predicted[rows] = left_out
    return coefficients, predicted


def quadratic_margins(coefficients: Floats, u: Floats) -> Floats:
    """The fitted margins, in a row for each point."""
    return np.vstack([_terms(u[start : start + _BLOCK]) @ coefficients for start in range(0, len(u), _BLOCK)])


def _terms(u: Floats) -> Floats:
    """1, each input, each square and, unless there are too many, each product."""
    first, second = np.triu_indices(u.shape[1] if u.shape[1] <= _MOST_INPUTS_WITH_PRODUCTS else 0, 1)
    return np.hstack([np.ones((len(u), 1)), u, u**2, u[:, first] * u[:, second]])


def _ridge_fit(terms: Floats, margins: Floats, separable: int) -> tuple[Floats, Floats]:
    """A ridge regression that weights the runs near the limit state most, with its leave-one-out predictions."""
    defined = np.abs(margins) < 1e100
    # The median, since a few far runs would set the standard deviation of a margin that grows fast.
    unit = _NEAR_LIMIT_STATE * float(np.median(np.abs(margins[defined]))) or 1.0
    values = np.clip(np.where(defined, margins / unit, 0.0), -1e6, 1e6)
    weights = defined / (1 + values**2) ** 2
    gram, fits = terms.T * weights @ terms, []
    for penalty in _PENALTIES if len(terms.T) > separable else _PENALTIES[:1]:
        inverse = np.linalg.inv(gram + np.diag(np.where(np.arange(len(gram)) < separable, 1e-6, penalty)))
        coefficients = inverse @ ((weights * values) @ terms)
        leverage = weights * np.einsum("ij,ij->i", terms @ inverse, terms)
        errors = (values - terms @ coefficients) / np.maximum(1 - leverage, 1e-9)
        fits.append((float(weights @ errors**2), coefficients, values - errors))
    _, coefficients, left_out = min(fits, key=lambda fit: fit[0])
    return unit * coefficients, unit * floats(left_out)
