"""The distributions of life and of strength by a fitted S-N model, as tables of the normal score."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special
from scipy.interpolate import CubicSpline, RBFInterpolator

from psam.base.arrays import Floats, floats
from psam.inputs import Distribution
from psam.inputs.distribution import normal_density
from psam.life.assemblies.distributions import DerivedDistribution
from psam.life.fatigue.model import RandomFatigueLimit
from psam.life.nonlinear.posterior import SampledPosterior, sobol_scores

#: The normal scores at which a distribution is tabulated. Splines through them are within 1e-4 of the model.
TABLE_SCORES = np.linspace(-8.4, 8.4, 85)
#: Those at which it is tabulated for each draw of the parameters. Straight lines through them are within 0.02.
DRAW_SCORES = np.linspace(-7, 5, 17)
# The draws at which the scores are worked out, and their spread in standard errors. Interpolation between them moved
# the bound on pf by about 0.1% on the published data. A score beyond the last number counts as infinite.
_DESIGN_POINTS, _DESIGN_SPREAD, _FARTHEST = 256, 1.3, 12.0


class Spline:
    """A cubic spline that goes on straight beyond its ends."""

    def __init__(self, x: Floats, y: Floats) -> None:
        self._spline, self._ends = CubicSpline(x, y), (x[0], x[-1])

    def __call__(self, x: Floats) -> Floats:
        inside = np.clip(x, *self._ends)
        return floats(self._spline(inside) + self._spline(inside, 1) * (x - inside))

    def slope(self, x: Floats) -> Floats:
        return floats(self._spline(np.clip(x, *self._ends), 1))


class ScoreDistribution(DerivedDistribution):
    """A positive quantity whose normal score is a rising function of its logarithm."""

    @abstractmethod
    def _score(self, log_x: Floats) -> tuple[Floats, Floats]:
        """The score and its slope."""

    def _pdf(self, x: Floats) -> Floats:
        score, slope = self._score(np.log(x))
        return np.where(x > 0, normal_density(score) * slope / x, 0)

    def _cdf(self, x: Floats) -> Any:
        return special.ndtr(self._score(np.log(x))[0])

    def _sf(self, x: Floats) -> Any:
        return special.ndtr(-self._score(np.log(x))[0])

    def _ppf(self, p: Floats) -> Any:
        return self._from_standard(special.ndtri(p))

    def _isf(self, q: Floats) -> Any:
        return self._from_standard(-special.ndtri(q))


class TabulatedDistribution(ScoreDistribution):
    """One whose logarithm is given at some scores. `parameters` identify it."""

    def __init__(self, scores: Floats, logs: Floats, unit: str, **parameters: float) -> None:
        kept = np.isfinite(logs) & (logs > np.maximum.accumulate(np.append(-np.inf, logs[:-1])))
        self._log_at, self._score_at = Spline(scores[kept], logs[kept]), Spline(logs[kept], scores[kept])
        self._derive([], (0, math.inf), **parameters)
        self.unit = unit

    def _from_standard(self, u: Floats) -> Floats:
        return np.exp(self._log_at(u))

    def _score(self, log_x: Floats) -> tuple[Floats, Floats]:
        return self._score_at(log_x), self._score_at.slope(log_x)


class TabulatedDraws(ScoreDistribution):
    """Many at once, with a row of `scores` for each at the same `logs`, and straight lines between."""

    def __init__(self, logs: Floats, scores: Floats) -> None:
        self._logs, self._scores, self._rows = logs, scores, np.arange(len(scores))[:, None]
        self._slopes, self._many, self.support = np.diff(scores) / np.diff(logs), True, (0, math.inf)

    def _from_standard(self, u: Floats) -> Floats:
        spans = sum(column[:, None] < u for column in self._scores.T[1:-1])
        return floats(
            np.exp(self._logs[spans] + (u - self._scores[self._rows, spans]) / self._slopes[self._rows, spans])
        )

    def _score(self, log_x: Floats) -> tuple[Floats, Floats]:
        spans = np.searchsorted(self._logs[1:-1], log_x)
        slopes = self._slopes[self._rows, spans]
        return self._scores[self._rows, spans] + slopes * (log_x - self._logs[spans]), slopes


@dataclass(frozen=True)
class ScoresAt:
    """Tabulates a distribution for rows of parameters. Each of `logs` stands for a life `y` at a stress `x`."""

    model: RandomFatigueLimit
    posterior: SampledPosterior
    logs: Floats
    y: Floats
    x: Floats

    def __call__(self, _: Distribution, thetas: Floats) -> TabulatedDraws:
        scores = np.maximum.accumulate(self._interpolated(self.posterior.region.whitened(thetas).T), axis=1)
        # A score that has levelled off must still rise, or its quantiles would be undefined.
        return TabulatedDraws(self.logs, scores + 1e-9 * np.arange(len(self.logs)))

    @cached_property
    def _interpolated(self) -> RBFInterpolator:
        """An analysis asks for thousands of draws, so the quadrature is done for a few hundred only."""
        posterior = self.posterior
        thetas = np.unique(posterior(_DESIGN_SPREAD * sobol_scores(posterior.dimension)[:_DESIGN_POINTS]), axis=0)
        log_odds = np.array([self.model.log_odds(theta, self.y, self.x[None])[0] for theta in thetas])
        scores = -np.sign(log_odds) * special.ndtri_exp(special.log_expit(-np.abs(log_odds)))
        return RBFInterpolator(
            posterior.region.whitened(thetas).T, scores.clip(-_FARTHEST, _FARTHEST), kernel="cubic", degree=2
        )
