"""The kernel of a Gaussian process, and the settings under which some runs are likeliest.

This is written out because scikit-learn's process cannot warp its output, and spends most of a fit on an array of
kernel gradients that has a layer for each input.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve, cholesky, lapack
from scipy.optimize import minimize

from psam.base.arrays import Floats, floats
from psam.methods.sampling.mixture import squares

#: The spread of the logarithms of the length scales, about their mean, that is expected beforehand.
_LENGTH_SPREAD = 1.5


class Settings(NamedTuple):
    """The logarithms of a process's parameters."""

    #: The margin is fitted as asinh(g / knee), which keeps its sign and tames its far values.
    knee: Floats
    noise: Floats
    trends: Floats
    lengths: Floats

    @classmethod
    def unpacked(cls, packed: Floats, dimension: int) -> "Settings":
        return cls(packed[:1], packed[1:2], packed[2:-dimension], packed[-dimension:])


def matern(u: Floats, v: Floats) -> tuple[Floats, Floats]:
    """Matern's 5/2 kernel between the rows of u and of v, and minus its derivative by half the squared distance."""
    r = np.sqrt(np.maximum(5 * (squares(u)[:, None] + squares(v)) - 10 * u @ v.T, 0))
    decay = np.exp(-r)
    linear = (1 + r) * decay
    return linear + r * r * decay / 3, 5 / 3 * linear


def inverse(factor: Floats) -> Floats:
    """A matrix's inverse, from its lower Cholesky factor."""
    lower = lapack.dpotri(factor, lower=True)[0]
    return floats(lower + np.tril(lower, -1).T)


class Likelihood:
    """Of values g at points u, with trends of these Gram matrices (Rasmussen and Williams, 2006, chapters 5 and 9)."""

    def __init__(self, u: Floats, g: Floats, grams: Sequence[Floats]) -> None:
        self.u, self.g, self.grams = u, g, grams

    def best(self, start: Settings | None) -> tuple[float, Settings]:
        """The least misfit that is found from a start, and its settings."""
        dimension, groups = self.u.shape[1], len(self.grams)
        typical = math.log(3 * math.sqrt(dimension))
        bounds = [(-4, 8), (-18, -3), *[(-14, 12)] * groups, *[(-1.2, typical + 5)] * dimension]
        packed = np.concatenate(start or [[1.0, -10.0], np.full(groups, -1.0), np.full(dimension, typical)])
        options = {"maxfun": 40, "ftol": 1e-5}
        fit = minimize(self.misfit, packed, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
        return float(fit.fun), Settings.unpacked(fit.x, dimension)

    def factored(self, settings: Settings) -> tuple[Floats, Floats]:
        """The lower Cholesky factor of the runs' covariance, and the kernel's slopes."""
        scaled = self.u / np.exp(settings.lengths)
        covariance, slopes = matern(scaled, scaled)
        for weight, gram in zip(np.exp(settings.trends), self.grams, strict=True):
            covariance += weight * gram
        np.fill_diagonal(covariance, np.diag(covariance) * (1 + 1e-12) + np.exp(settings.noise))
        return cholesky(covariance, lower=True, check_finite=False), slopes

    def misfit(self, packed: Floats) -> tuple[float, Floats]:
        """Minus the logarithm of the likelihood and of the lengths' prior, with its gradient."""
        settings, count = Settings.unpacked(packed, self.u.shape[1]), len(self.u)
        ratio = self.g / np.exp(settings.knee)
        y, stretch = np.arcsinh(ratio), 1 + ratio**2
        factor, slopes = self.factored(settings)
        coefficients = cho_solve((factor, True), y, check_finite=False)
        variance = y @ coefficients / count
        spread = (settings.lengths - settings.lengths.mean()) / _LENGTH_SPREAD
        warping = count * settings.knee[0] + np.log(stretch).sum() / 2
        misfit = count * math.log(variance) / 2 + np.log(np.diag(factor)).sum() + warping + spread @ spread / 2

        pull = (inverse(factor) - np.outer(coefficients, coefficients / variance)) / 2
        slopes *= pull
        scaled = self.u / np.exp(settings.lengths)
        by_lengths = 2 * (slopes.sum(axis=1) @ scaled**2 - np.sum(scaled * (slopes @ scaled), axis=0))
        gradient = Settings(
            knee=floats([(1 / stretch).sum() - coefficients @ (ratio / np.sqrt(stretch)) / variance]),
            noise=np.exp(settings.noise) * np.trace(pull),
            trends=np.exp(settings.trends) * [np.vdot(pull, gram) for gram in self.grams],
            lengths=by_lengths + spread / _LENGTH_SPREAD,
        )
        return float(misfit), np.concatenate(gradient)
