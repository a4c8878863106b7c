"""The life distributions that a fit leaves plausible, as weighted draws of its parameters."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from psam.base.arrays import Floats, floats
from psam.errors import NoEstimateError
from psam.inputs import Distribution
from psam.life.fitting.result import LifeFit
from psam.life.likelihood.log_likelihood import Likelihood
from psam.life.likelihood.maximise import Solution, observations
from psam.life.nonlinear.result import ModelFit

# Sobol' points, scrambled by a fixed seed so that a forecast repeats. This many give a 5% bound to about 1%.
_DRAWS, _SEED = 1024, 17
# The draws have Student's t distribution with these degrees of freedom, so that their tails cover the likelihood's.
_FREEDOM = 5
# With this many failures for each parameter, a concave likelihood is normal to within 0.03 standard errors.
_MANY_FAILURES = 1000


@dataclass(frozen=True)
class PlausibleLives:
    """Draws from the posterior under a flat prior, whose bounds hold their confidence to second order."""

    #: ln(survival) from the parameters, an array of positive ages and the covariates' terms, a column for each age.
    log_survival: Callable[[Floats, Floats, Floats], Floats]
    estimate: Floats
    draws: Floats
    weights: Floats

    @property
    def effective_draws(self) -> float:
        return float(1 / (self.weights @ self.weights))


def plausible_lives(life: LifeFit | ModelFit | Distribution) -> PlausibleLives:
    """Those of a fit. A distribution is taken as known."""
    if isinstance(life, LifeFit):
        return _of_family(life)
    if isinstance(life, ModelFit):
        return _of_model(life)

    def log_survival(_: Floats, ages: Floats, x: Floats) -> Floats:
        failed = life.cdf(ages)
        return np.where(failed < 0.5, np.log1p(-failed), np.log(life.sf(ages)))

    return PlausibleLives(log_survival, np.empty(0), np.empty((1, 0)), np.ones(1))


def _of_family(fit: LifeFit) -> PlausibleLives:
    """The prior is flat in ln(sigma) and in the score at any one age, as suits a fleet in which few have failed."""
    solution, family = fit._solution, fit._family
    if not isinstance(solution, Solution):
        raise NoEstimateError(
            "No unit has failed, so there is no estimate to forecast from. For an upper bound, give a psam.Weibull at "
            'the lower bound of the scale, from parameter_bounds("scale", side="lower"), and give the data as fleet=.'
        )
    to_natural, likelihood = solution._likelihood.whitening.to_natural, solution._likelihood
    peak, normal = solution._peak.theta, fit.failures > _MANY_FAILURES * solution.free_parameters
    if not normal and not fit._terms.names and (few := fit.data._condensed()) is not fit.data:
        likelihood = Likelihood(
            family.kernel, observations(family, few, None, solution.threshold), likelihood.whitening, logarithmic=False
        )

    def log_survival(theta: Floats, ages: Floats, x: Floats) -> Floats:
        natural = to_natural @ theta
        y = family.to_axis(ages - solution.threshold)
        return family.kernel.log_sf(natural[0] + natural[1:-1] @ x + natural[-1] * y)

    def log_posterior(theta: Floats) -> float:
        return likelihood(theta).value - math.log(theta[-1]) if theta[-1] > 0 else -math.inf

    values, vectors = np.linalg.eigh(solution._covariance)
    free = len(peak) - len(solution._held)
    axes = (vectors * np.sqrt(values.clip(0)))[:, -free:]
    return PlausibleLives(log_survival, peak, *_weighted(None if normal else log_posterior, peak, axes))


def _of_model(fit: ModelFit) -> PlausibleLives:
    region, likelihood = fit._region, fit._region.likelihood

    def log_survival(theta: Floats, ages: Floats, x: Floats) -> Floats:
        return fit._model.log_survival(theta, np.log(ages), fit._x)[0]

    def log_posterior(theta: Floats) -> float:
        return likelihood(theta)[0] if (np.clip(theta, *region.limits.T) == theta).all() else -math.inf

    return PlausibleLives(log_survival, region.theta, *_weighted(log_posterior, region.theta, region.axes))


def _weighted(log_posterior: Callable[[Floats], float] | None, peak: Floats, axes: Floats) -> tuple[Floats, Floats]:
    """Importance sampling, in two rounds: around the peak, and then around the first round's mean.

    Without `log_posterior`, the draws are normal and of equal weight.
    """
    from scipy.stats import qmc

    size = axes.shape[1]
    uniform = qmc.Sobol(size + 1, seed=_SEED).random(_DRAWS)
    scores = special.ndtri(uniform[:, 1:])
    if log_posterior is None:
        return peak + scores @ axes.T, np.full(_DRAWS, 1 / _DRAWS)
    scores /= np.sqrt(special.chdtri(_FREEDOM, uniform[:, :1]) / _FREEDOM)
    log_proposal = -(_FREEDOM + size) / 2 * np.log1p((scores**2).sum(axis=1) / _FREEDOM)

    def weights_of(draws: Floats) -> Floats:
        return floats(special.softmax(np.array([log_posterior(theta) for theta in draws]) - log_proposal[: len(draws)]))

    pilot = scores[: _DRAWS // 4]
    weights = weights_of(peak + pilot @ axes.T)
    centre = weights @ pilot
    # Some of the first spread is kept, in case a few draws took all the weight.
    spread = np.linalg.cholesky((pilot - centre).T * weights @ (pilot - centre) + np.eye(size) / 10)
    draws = peak + (centre + scores @ spread.T) @ axes.T
    weights = weights_of(draws)
    return draws[weights > 1e-12], weights[weights > 1e-12]
