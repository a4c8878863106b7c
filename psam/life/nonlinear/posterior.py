"""The posterior of a nonlinear model's parameters, which its distributions carry into later analyses.

The prior is flat within the limits of the search, as it is for the model's own corrected bounds.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from psam.base.arrays import Floats, floats
from psam.inputs.basis import D, DataBasis
from psam.life.data import LifeData
from psam.life.nonlinear.region import LikelihoodRegion

# Sobol' points, scrambled by a fixed seed so that an answer repeats. This many give a 5% bound to about 1%.
_DRAWS, _SEED = 1024, 17
# The draws have Student's t distribution with these degrees of freedom, so that their tails cover the likelihood's.
_FREEDOM = 5
# A parameter's quantiles are read from the draws at these normal scores, and go on straight beyond them.
_KNOTS = np.linspace(-2.5, 2.5, 11)


def sobol_scores(dimension: int) -> Floats:
    """Rows of independent standard normal scores, evenly spread."""
    from scipy.stats import qmc

    return floats(special.ndtri(qmc.Sobol(dimension, seed=_SEED).random(_DRAWS)))


class SampledPosterior:
    """Weighted draws of the parameters, and the parameters as a function of standard normal scores."""

    def __init__(self, region: LikelihoodRegion) -> None:
        self.region, self.dimension = region, region.free_parameters

    @cached_property
    def weighted(self) -> tuple[Floats, Floats]:
        """Draws and their weights, by importance sampling: first around the peak, and then around that round's mean."""
        region, size = self.region, self.dimension
        normal = sobol_scores(size + 1)
        scores = normal[:, 1:] / np.sqrt(special.chdtri(_FREEDOM, special.ndtr(normal[:, :1])) / _FREEDOM)
        log_proposal = -(_FREEDOM + size) / 2 * np.log1p((scores**2).sum(axis=1) / _FREEDOM)

        def weights_of(draws: Floats) -> Floats:
            allowed = (np.clip(draws, *region.limits.T) == draws).all(axis=1)
            logs = [
                region.likelihood(each)[0] if fits else -math.inf for each, fits in zip(draws, allowed, strict=True)
            ]
            return floats(special.softmax(logs - log_proposal[: len(draws)]))

        pilot = scores[: _DRAWS // 4]
        weights = weights_of(region.theta + pilot @ region.axes.T)
        centre = weights @ pilot
        # Some of the first spread is kept, in case a few draws took all the weight.
        spread = np.linalg.cholesky((pilot - centre).T * weights @ (pilot - centre) + np.eye(size) / 10)
        draws = region.theta + (centre + scores @ spread.T) @ region.axes.T
        weights = weights_of(draws)
        return draws[weights > 0], weights[weights > 0]

    def __call__(self, scores: Floats) -> Floats:
        """A row of parameters for each row of scores, from the draws' marginal quantiles and a Gaussian copula."""
        (quantiles, factor), region = self._copula, self.region
        theta, normal = np.tile(region.theta, (len(scores), 1)), scores @ factor.T
        for (column, values), z in zip(quantiles.items(), normal.T, strict=True):
            slopes = np.where(z < 0, values[2] - values[0], values[-1] - values[-3]) / (_KNOTS[2] - _KNOTS[0])
            theta[:, column] = np.interp(z, _KNOTS, values) + slopes * (z - np.clip(z, _KNOTS[0], _KNOTS[-1]))
        return np.clip(theta, *region.limits.T)

    @cached_property
    def _copula(self) -> tuple[dict[int, Floats], Floats]:
        (draws, weights), quantiles, normal = self.weighted, {}, []
        for column in np.flatnonzero(np.ptp(self.region.limits, axis=1)).tolist():
            order = np.argsort(draws[:, column])
            scores = special.ndtri(np.clip(np.cumsum(weights[order]) - weights[order] / 2, 1e-12, 1 - 1e-12))
            quantiles[column] = floats(np.interp(_KNOTS, scores, draws[order, column]))
            normal.append(scores[np.argsort(order)])
        covariance = np.cov(normal, aweights=weights, ddof=0) + 1e-9 * np.eye(self.dimension)
        return quantiles, floats(np.linalg.cholesky(covariance) / np.sqrt(covariance.diagonal())[:, None])


class ModelBasis(DataBasis):
    """What a distribution rests on. `vary` gives it for rows of the model's parameters."""

    def __init__(self, posterior: SampledPosterior, data: LifeData, vary: Callable[[Any, Floats], Any]) -> None:
        self.sample = self._posterior = posterior
        self.dimension, self.description, self._vary = posterior.dimension, data._description, vary

    def varied(self, distribution: D, scores: Floats) -> D:
        return self._vary(distribution, self._posterior(scores))  # type: ignore[no-any-return]
