"""The life distributions that a fit leaves plausible, as weighted draws of its parameters."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from psam.base.arrays import Floats
from psam.errors import NoEstimateError
from psam.inputs import Distribution
from psam.life.fitting.result import LifeFit
from psam.life.likelihood.posterior import posterior_of
from psam.life.nonlinear.posterior import sobol_scores
from psam.life.nonlinear.result import ModelFit
from psam.life.populations.modes import ModesFit


@dataclass(frozen=True)
class PlausibleLives:
    """A life's estimated parameters, and rows of others that the data allow."""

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
    """The parameters are the coefficients, the threshold and sigma."""
    if not fit.failures:
        raise NoEstimateError(
            "No unit has failed, so there is no estimate to forecast from. For an upper bound, give a psam.Weibull at "
            'the lower bound of the scale, from parameter_bounds("scale", side="lower"), and give the data as fleet=.'
        )
    solution, family, posterior = fit._solution, fit._family, posterior_of(fit._solution, fit.data)
    coefficients, sigma = posterior(sobol_scores(posterior.dimension))
    draws = np.column_stack([coefficients, *([] if fit.dist == "weibull3" else [np.zeros_like(sigma)]), sigma])

    def log_survival(theta: Floats, ages: Floats, x: Floats) -> Floats:
        return family.kernel.log_sf((family.to_axis(ages - theta[-2]) - theta[0] - theta[1:-2] @ x) / theta[-1])

    estimate = np.append(solution.coefficients, [solution.threshold, solution.sigma])
    return PlausibleLives(log_survival, estimate, draws, softmax(_log_weights(fit, sigma)))


def _of_model(fit: ModelFit) -> PlausibleLives:
    def log_survival(theta: Floats, ages: Floats, x: Floats) -> Floats:
        return fit._model.log_survival(theta, np.log(ages), fit._x)[0]

    if not isinstance(fit, ModesFit):
        return PlausibleLives(log_survival, fit._region.theta, *fit._posterior.weighted)
    columns, log_weights = [], []
    for mode, scores in zip(
        fit.modes.values(), np.hsplit(sobol_scores(2 * len(fit.modes)), len(fit.modes)), strict=True
    ):
        posterior = posterior_of(mode._solution, mode.data)
        coefficients, sigma = posterior(scores[:, : posterior.dimension])
        columns += [coefficients[:, 0], np.log(sigma)]
        log_weights.append(_log_weights(mode, sigma))
    return PlausibleLives(
        log_survival, fit._region.theta, np.column_stack(columns), softmax(np.sum(log_weights, axis=0))
    )


def _log_weights(fit: LifeFit, sigma: Floats) -> Floats:
    """The prior 1 / sigma gives exact bounds for a complete sample, and 1 / sigma^2 does where nearly all survive."""
    return -(1 - fit.failures / fit.units) * np.log(sigma)
