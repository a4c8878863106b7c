"""Kriging of the margins of several failure modes, with its error calibrated on each new batch of runs."""

import math
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import ndtr

from psam.base.arrays import Bools, Floats, floats
from psam.methods.surrogates.kriging import Kriging, TrainingData, fit_kriging
from psam.methods.surrogates.transforms import Coordinates
from psam.response.response import Quantity

#: The probability of a system's failure for each column of an array that marks its failed modes, a row each.
PfGiven: TypeAlias = Callable[[Bools], Floats]

#: The error is calibrated on this many of the latest runs near the boundary, and on `_PRIOR_RUNS` imagined ones whose
#: errors are as kriging predicts. Both were chosen by trial, for the coverage of the intervals.
_CALIBRATING_RUNS, _PRIOR_RUNS = 16, 4
#: Above this Brier score for each run, a fit to the signs alone is tried as well. Chosen by trial.
_POOR_SCORE = 0.02


class MarginSurrogate:
    """Kriging of one margin, whose predictions are at most 0 where it fails.

    Where the margin's values mislead, as at a jump or with a pass-or-fail model, it is fitted to their signs alone.
    """

    def __init__(self, coordinates: Coordinates, origin: float | None = None) -> None:
        self.coordinates, self._origin = coordinates, origin
        self.kriging: Kriging
        self.by_signs = False
        #: Errors of prediction at runs near the boundary, in predicted standard deviations, the latest last.
        self.errors = np.empty(0)
        self._fits: dict[bool, Kriging] = {}

    def fit(self, x: Floats, g: Floats, *, thorough: bool = True) -> None:
        """Fit to some runs. One without a value takes the last prediction, so that it is not chosen again."""
        if (undefined := np.isnan(g)).all():
            g = np.full(len(g), -1.0)
        elif undefined.any():
            g = g.copy()
            known = self._fits.get(False) or fit_kriging(self._data(x[~undefined], g[~undefined]))
            g[undefined] = known(x[undefined]).clip(known.data.values.min(), known.data.values.max())
        self.by_signs, failed = False, g <= 0
        self.kriging = self._fitted(self._data(x, g), False, thorough)
        if failed.all() or not failed.any():
            return
        scores, sizes = _brier_scores(self.kriging), np.abs(self.kriging.data.values)
        # A run near the boundary has an uncertain sign under any fit, so only the others count.
        two_valued = len(np.unique(g)) == 2
        if two_valued or scores[sizes >= np.quantile(sizes, 0.4)].mean() > _POOR_SCORE:
            distances = _signed_distances(self.coordinates(x), failed)
            signed = self._fitted(TrainingData(self.coordinates, x, distances, 0.0, None), True, thorough)
            if two_valued or _brier_scores(signed).sum() < scores.sum() / 2:
                self.kriging, self.by_signs = signed, True

    def mean(self, x: Floats) -> Floats:
        return self.kriging.mean(x) - self.kriging.warp(0.0)

    def predict(self, x: Floats) -> tuple[Floats, Floats]:
        """The mean of the warped margin, and its calibrated standard deviation."""
        mean, std = self.kriging.predict(x)
        return mean - self.kriging.warp(0.0), std * self.error_factor

    def left_out(self) -> tuple[Floats, Floats]:
        """As `predict`, at each fitted run from the other runs."""
        mean, std = self.kriging.left_out()
        return mean - self.kriging.warp(0.0), std

    def calibrate(self, x: Floats, g: Floats) -> None:
        """Record the errors at runs near the boundary, before they are fitted."""
        if not self.by_signs and (known := np.isfinite(g)).any():
            mean, std = self.kriging.predict(x[known])
            self.errors = np.append(self.errors, (self.kriging.warp(g[known]) - mean) / std)

    @property
    def error_factor(self) -> float:
        """How many times larger the errors have been than kriging predicted."""
        latest = self.errors[-_CALIBRATING_RUNS:].clip(-10, 10)
        return math.sqrt((latest @ latest + _PRIOR_RUNS) / (len(latest) + _PRIOR_RUNS))

    def _data(self, x: Floats, g: Floats) -> TrainingData:
        return TrainingData(self.coordinates, x, _finite(g), 0.0, self._origin)

    def _fitted(self, data: TrainingData, by_signs: bool, thorough: bool) -> Kriging:
        self._fits[by_signs] = fit_kriging(data, self._fits.get(by_signs), thorough=thorough)
        return self._fits[by_signs]


def margin_origin(quantity: Quantity) -> float | None:
    """The value of a margin such as `limit - stress` where its one model output is 0, if it reads nothing else."""
    leaves = {name: np.float64(value) for name, value in quantity.inputs.constants.items()}
    unknown = [leaf for leaf in quantity._formula.leaves if leaf not in leaves]
    if len(unknown) != 1 or unknown != quantity._outputs:
        return None
    origin = float(quantity._formula({**leaves, unknown[0]: np.float64(0)}))
    return origin if math.isfinite(origin) else None


def predictions(surrogates: Sequence[MarginSurrogate], x: Floats) -> tuple[Floats, Floats]:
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


def _finite(g: Floats) -> Floats:
    """The values, with each infinity replaced by the largest finite size."""
    largest = np.abs(g[np.isfinite(g)]).max(initial=0.0) or 1.0
    return floats(g.clip(-largest, largest))


def _signed_distances(points: Floats, failed: Bools) -> Floats:
    """How far each run is from the boundary, taken to lie half way between failed and safe neighbours."""
    gaps = np.maximum(cdist(points[failed], points[~failed]), 1e-6)
    g = np.empty(len(points))
    g[failed] = -(gaps - gaps.min(axis=0) / 2).min(axis=1)
    g[~failed] = (gaps - gaps.min(axis=1)[:, None] / 2).min(axis=0)
    return g
