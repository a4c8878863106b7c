"""The life at one stress, by a fitted S-N model."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, log_ndtr

from psam.base import array_checks
from psam.base.arrays import Floats, unwrapped
from psam.base.tables import cell_text
from psam.inputs import Distribution
from psam.life.fatigue.distributions import DRAW_SCORES, TABLE_SCORES, ScoresAt, TabulatedDistribution
from psam.life.fatigue.model import RandomFatigueLimit
from psam.life.nonlinear.model import LONGEST
from psam.life.nonlinear.posterior import ModelBasis
from psam.life.nonlinear.result import ModelFit
from psam.life.populations.distributions import DefectiveLife

# The quadrature resolves a probability to this share of the lesser of those of failing and of never failing.
_RESOLUTION = 1e-4
# A smaller chance than this of never failing is left out of the distribution, whose mean is then finite.
_NEGLIGIBLE = 1e-30
# Below this chance of ever failing, in logarithms, the quadrature has no nodes left.
_LOG_LEAST_SHARE = -300


@dataclass(frozen=True, kw_only=True)
class LifeAtStress(ModelFit):
    """The fatigue life at one stress. `SNFit.at` returns it.

    It has the methods of a `LifeCurve`, and `life_bounds`, `probability_bounds` and `reliability_bounds`.

    Attributes
    ----------
    stress : float
        The stress.
    share : float
        The share of the specimens whose fatigue limit is below it. The others have an infinite life.
    distribution : Distribution
        The life, for use as an input or as a fault tree's event.
    """

    method: str = "life_at_stress"
    stress: float
    _model: RandomFatigueLimit

    _derived = ("share", "lives", "reliabilities")

    @property
    def share(self) -> float:
        return math.exp(self._log_shares[0])

    def life(self, probability: ArrayLike) -> Any:
        fractions = array_checks.fractions("probability", probability)
        logs = [self._model.quantile(self._region.theta, each, self._x) for each in fractions.flat]
        return unwrapped(np.exp(logs).reshape(fractions.shape))

    def probability(self, time: ArrayLike) -> Any:
        return unwrapped(expit(self._log_odds(time)))

    def reliability(self, time: ArrayLike) -> Any:
        return unwrapped(expit(-self._log_odds(time)))

    @cached_property
    def distribution(self) -> Distribution:
        theta, (log_share, log_rest) = self._region.theta, self._log_shares
        # The table is of the specimens that do fail. A share too small for the quadrature may have any life.
        later = log_share + log_ndtr(-TABLE_SCORES)
        resolved = later > math.log(_RESOLUTION) + min(log_share, log_rest)
        log_odds = (log_share + log_ndtr(TABLE_SCORES) - np.logaddexp(log_rest, later))[resolved]
        logs = self._model.log_lives(theta, log_odds, np.full(len(log_odds), self._x[0, 0]))
        if log_share < _LOG_LEAST_SHARE:
            logs = LONGEST / 2 + TABLE_SCORES[resolved]
        constants = dict(zip(("height", "b", "sigma", "limit", "spread"), theta.tolist(), strict=True))
        finite = TabulatedDistribution(TABLE_SCORES[resolved], logs, self.unit, stress=self.stress, **constants)
        life = finite if log_rest < math.log(_NEGLIGIBLE) else DefectiveLife(finite, max(self.share, 1e-300))
        # Other parameters may put failures at any of the tested lives, however far off this distribution lies.
        tested = np.log(self.data.lower[self.data.lower > 0])
        y = np.union1d(np.log(finite.from_standard(DRAW_SCORES)), np.linspace(tested.min() - 2, tested.max() + 6, 12))
        y = y[y < LONGEST]
        life._basis = ModelBasis(self._posterior, self.data, ScoresAt(self._model, self._posterior, y, y, self._x[0]))
        return life

    def heading(self) -> str:
        return f"Fatigue life at a stress of {cell_text(self.stress)}" + (f", from {self.of}" if self.of else "")

    @property
    def _log_shares(self) -> tuple[float, float]:
        """Of the specimens that fail sooner or later, and of those that never do."""
        *_, limit, spread = self._region.theta
        u = np.asarray(math.log(self._x[0, 0] / limit) / spread)
        return float(self._model.kernel.log_cdf(u)), float(self._model.kernel.log_sf(u))

    def _log_odds(self, time: ArrayLike) -> Floats:
        ages = array_checks.ages("time", time)
        log_odds = self._model.log_odds(self._region.theta, np.log(np.maximum(ages.ravel(), 1e-300)), self._x)[0]
        return np.where(ages > 0, log_odds.reshape(ages.shape), -np.inf)
