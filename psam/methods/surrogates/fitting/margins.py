"""Kriging of the margins of failure modes."""

import math
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import ndtr

from psam.base.arrays import Bools, Floats, floats
from psam.methods.surrogates.fitting.calibration import CalibratedKriging
from psam.methods.surrogates.fitting.kriging import Kriging, TrainingData, fit_kriging
from psam.response.response import Quantity

#: The probability of a system's failure for each column of an array that marks its failed modes, a row each.
PfGiven: TypeAlias = Callable[[Bools], Floats]

#: Above this Brier score for each run, a fit to the signs alone is tried as well. Chosen by trial.
_POOR_SCORE = 0.02


class MarginSurrogate(CalibratedKriging):
    """Kriging of one margin, whose predictions are at most 0 where it fails.

    Where the margin's values mislead, as at a jump or with a pass-or-fail model, it is fitted to their signs alone.
    """

    level = 0.0
    by_signs = False
    _of_signs: Kriging | None = None

    def fit(self, x: Floats, values: Floats, gradients: Floats | None = None, *, thorough: bool = False) -> None:
        super().fit(x, values, gradients, thorough=thorough)
        g = self.kriging.data.values
        self.by_signs, failed = False, g <= 0
        if failed.all() or not failed.any():
            return
        scores, two_valued = _brier_scores(self.kriging), len(np.unique(g)) == 2
        # A run near the boundary has an uncertain sign under any fit, so only the others count.
        if two_valued or scores[np.abs(g) >= np.quantile(np.abs(g), 0.4)].mean() > _POOR_SCORE:
            data = TrainingData(self.coordinates, x, _signed_distances(self.coordinates(x), failed), 0.0, None)
            self._of_signs = fit_kriging(data, self._of_signs, thorough=self._last_thorough == len(x))
            if two_valued or _brier_scores(self._of_signs).sum() < scores.sum() / 2:
                self.kriging, self.by_signs = self._of_signs, True

    def mean(self, x: Floats) -> Floats:
        return self.kriging.mean(x) - self.kriging.warp(0.0)

    def predict(self, x: Floats) -> tuple[Floats, Floats]:
        mean, std = super().predict(x)
        return mean - self.kriging.warp(0.0), std

    def left_out(self) -> tuple[Floats, Floats]:
        """The mean and the standard deviation at each fitted run, as predicted from the other runs."""
        mean, std = self.kriging.left_out()
        return mean - self.kriging.warp(0.0), std

    def calibrate(self, x: Floats, values: Floats) -> None:
        if not self.by_signs:
            super().calibrate(x, values)


def margin_origin(quantity: Quantity) -> float | None:
    """The value of a margin such as `limit - stress` where its one model output is 0, if it reads nothing else."""
    leaves = {name: np.float64(value) for name, value in quantity.inputs.constants.items()}
    unknown = [leaf for leaf in quantity._formula.leaves if leaf not in leaves]
    if len(unknown) != 1 or unknown != quantity._outputs:
        return None
    origin = float(quantity._formula({**leaves, unknown[0]: np.float64(0)}))
    return origin if math.isfinite(origin) else None


def predictions(surrogates: Sequence[CalibratedKriging], x: Floats) -> tuple[Floats, Floats]:
    """The means and the standard deviations, each with a row for each margin."""
    means, stds = zip(*(each.predict(x) for each in surrogates), strict=True)
    return floats(means), floats(stds)


def on_distinct(pf_given: PfGiven) -> PfGiven:
    """The same function, which now evaluates each pattern of failed modes only once."""
    known: dict[bytes, float] = {}

    def cached(failed: Bools) -> Floats:
        packed = np.ascontiguousarray(np.packbits(failed, axis=0).T)
        codes = packed[:, 0] if packed.shape[1] == 1 else packed.view(f"V{packed.shape[1]}")[:, 0]
        _, first, rows = np.unique(codes, return_index=True, return_inverse=True)
        keys = [each.tobytes() for each in packed[first]]
        if new := [i for i, key in enumerate(keys) if key not in known]:
            known.update(zip([keys[i] for i in new], pf_given(failed[:, first[new]]).tolist(), strict=True))
        return floats([known[key] for key in keys])[rows]

    return cached


def _brier_scores(kriging: Kriging) -> Floats:
    """For each run, the square of the probability that leave-one-out prediction gives to the wrong sign."""
    mean, std = kriging.left_out()
    return floats(ndtr(np.where(kriging.data.values > 0, -1, 1) * (mean - kriging.warp(0.0)) / std) ** 2)


def _signed_distances(points: Floats, failed: Bools) -> Floats:
    """How far each run is from the boundary, taken to lie half way between failed and safe neighbours."""
    gaps = np.maximum(cdist(points[failed], points[~failed]), 1e-6)
    g = np.empty(len(points))
    g[failed] = -(gaps - gaps.min(axis=0) / 2).min(axis=1)
    g[~failed] = (gaps - gaps.min(axis=1)[:, None] / 2).min(axis=0)
    return g
