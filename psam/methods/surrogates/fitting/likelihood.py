"""The kernel of a Gaussian process, and the search for its likeliest parameters.

scikit-learn's process is not used because it cannot warp its output, and because it spends most of a fit on an array
of kernel gradients with a layer for each input.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import minimize

from psam.base.arrays import Floats, floats
from psam.methods.sampling.mixture import squared_norms

#: The prior standard deviation of the log length scales about their mean. Chosen by trial.
_LENGTH_SPREAD = 1.5
#: The least nugget, relative to the diagonal. It keeps a matrix of 1,000 runs positive definite in double precision.
JITTER = 1e-11


class Hyperparameters(NamedTuple):
    """The logarithms of a process's parameters. Variances are relative to that of the smooth kernel."""

    #: The variance of the rough kernel.
    roughness: Floats
    #: The variance of the noise in every run, and of the further noise in runs that are far from the level of interest.
    nuggets: Floats
    #: The variance of each group of trend terms.
    trends: Floats
    lengths: Floats

    @classmethod
    def unpacked(cls, packed: Floats, dimension: int) -> "Hyperparameters":
        return cls(packed[:1], packed[1:3], packed[3:-dimension], packed[-dimension:])


def kernels(a: Floats, b: Floats) -> tuple[Floats, Floats, Floats]:
    """Between the rows of a and of b: the Gaussian kernel, r = sqrt(3) times the distance, and exp(-r).

    The rough kernel, Matern's 3/2, is (1 + r) exp(-r).
    """
    squares = a @ (-2 * b.T)
    squares += squared_norms(a)[:, None]
    squares += squared_norms(b)
    # The upper limit avoids exp's slow path for underflow.
    np.clip(squares, 0, 1000, out=squares)
    r = np.sqrt(3 * squares)
    squares *= -0.5
    return np.exp(squares, out=squares), r, np.exp(-r)


def inverse(factor: Floats) -> Floats:
    """A matrix's inverse, from its lower Cholesky factor."""
    lower = lapack.dpotri(factor, lower=True)[0]
    full = lower + lower.T
    np.fill_diagonal(full, np.diag(lower))
    return floats(full)


class MarginalLikelihood:
    """The likelihood of runs under a Gaussian process (Rasmussen and Williams, 2006, chapters 5 and 9).

    `values` has a column for each candidate warp of the response, and `costs` has minus the logarithm of each warp's
    Jacobian and prior. The warp and the process's variance are profiled out (Snelson et al., 2004). `grams` holds the
    Gram matrix of each group of trend terms, and `remoteness` weights the second nugget.
    """

    def __init__(
        self, points: Floats, values: Floats, costs: Floats, grams: Sequence[Floats], remoteness: Floats
    ) -> None:
        self.points, self.values, self.costs = points, values, costs
        self._grams = np.reshape(grams, (len(grams), -1))
        self._nuggets = floats([np.ones(len(points)), remoteness])

    def maximised(self, start: Hyperparameters | None, steps: int) -> tuple[float, Hyperparameters]:
        """The least misfit found in about `steps` evaluations, and its parameters."""
        dimension, groups = self.points.shape[1], len(self._grams)
        typical = math.log(3 * math.sqrt(dimension))
        bounds = [(-14, 6), (-20, -1), (-20, 0), *[(-14, 10)] * groups, *[(-1.2, typical + 5)] * dimension]
        packed = np.concatenate(start or [[-4.0, -12, -12], np.full(groups, -1.0), np.full(dimension, typical)])
        options = {"maxfun": steps, "ftol": 1e-4}
        fit = minimize(self.misfit, packed, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
        return float(fit.fun), Hyperparameters.unpacked(fit.x, dimension)

    def solved(self, parameters: Hyperparameters) -> tuple[Floats, int]:
        """The lower Cholesky factor of the runs' covariance, and the column of the likeliest warp."""
        factor = self._factored(parameters)[0]
        return factor, int(self._profile(self.values, lapack.dpotrs(factor, self.values, lower=True)[0]).argmin())

    def misfit(self, packed: Floats) -> tuple[float, Floats]:
        """Minus the logarithm of the likelihood and of the lengths' prior, with its gradient."""
        parameters = Hyperparameters.unpacked(packed, self.points.shape[1])
        factor, smooth, rough, decay = self._factored(parameters)
        precision = inverse(factor)
        solved = lapack.dpotrs(factor, self.values, lower=True)[0]
        profile = self._profile(self.values, solved)
        y, coefficients = self.values[:, profile.argmin()], solved[:, profile.argmin()]
        spread = (parameters.lengths - parameters.lengths.mean()) / _LENGTH_SPREAD
        misfit = profile.min() + np.log(np.diag(factor)).sum() + spread @ spread / 2

        by_covariance = (precision - np.outer(coefficients, coefficients * len(y) / max(y @ coefficients, 1e-300))) / 2
        roughness, scaled = np.exp(parameters.roughness), self.points / np.exp(parameters.lengths)
        slopes = (smooth + 3 * roughness * decay) * by_covariance
        by_lengths = 2 * (slopes.sum(axis=1) @ scaled**2 - np.sum(scaled * (slopes @ scaled), axis=0))
        diagonal = np.diag(by_covariance)
        jitter = JITTER * self._grams[:, :: len(y) + 1] @ diagonal
        gradient = Hyperparameters(
            roughness=roughness * (np.vdot(by_covariance, rough) + JITTER * diagonal.sum()),
            nuggets=np.exp(parameters.nuggets) * (self._nuggets @ diagonal),
            trends=np.exp(parameters.trends) * (self._grams @ by_covariance.ravel() + jitter),
            lengths=by_lengths + spread / _LENGTH_SPREAD,
        )
        return float(misfit), np.concatenate(gradient)

    def _profile(self, values: Floats, solved: Floats) -> Floats:
        return floats(len(values) / 2 * np.log(np.einsum("ij,ij->j", values, solved).clip(1e-300)) + self.costs)

    def _factored(self, parameters: Hyperparameters) -> tuple[Floats, Floats, Floats, Floats]:
        scaled = self.points / np.exp(parameters.lengths)
        smooth, r, decay = kernels(scaled, scaled)
        rough = (1 + r) * decay
        covariance = smooth + np.exp(parameters.roughness) * rough
        covariance += (np.exp(parameters.trends) @ self._grams).reshape(smooth.shape)
        diagonal, jitter = np.diag(covariance).copy(), JITTER
        while True:
            np.fill_diagonal(covariance, diagonal * (1 + jitter) + np.exp(parameters.nuggets) @ self._nuggets)
            factor, failed = lapack.dpotrf(covariance, lower=True, clean=True)
            if not failed or jitter > 1:
                return factor, smooth, rough, decay
            jitter *= 100
