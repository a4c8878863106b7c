"""Kriging of the margins of failure modes."""

import math
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np
from scipy.special import ndtr

from psam.base.arrays import Bools, Floats, floats
from psam.methods.surrogates.fitting.calibration import CalibratedKriging
from psam.methods.surrogates.fitting.classifier import Classifier, fit_classifier
from psam.methods.surrogates.fitting.process import Process
from psam.response.response import Quantity

#: The probability of a system's failure for each column of an array that marks its failed modes, a row each.
PfGiven: TypeAlias = Callable[[Bools], Floats]

# These were chosen by trial on benchmarks/slow_models.py.
#: No run's sign counts as less likely than this. To displace a fit, another must do better by more than one such run.
_LEAST_CHANCE, _DECISIVE = 1e-3, 8
#: A run nearly failed if its margin is below this share of the usual one. A prediction is sure at so many stds.
_NEAR_MISS, _SURE = 0.02, 4


class MarginSurrogate(CalibratedKriging):
    """Kriging of one margin, whose predictions are at most 0 where it fails.

    Where the margin's values mislead, as at a jump or with a pass-or-fail model, it is fitted to their signs alone.
    """

    level = 0.0
    by_signs = False
    _of_signs: Classifier | None = None

    def fit(self, x: Floats, values: Floats, gradients: Floats | None = None, *, thorough: bool = False) -> None:
        super().fit(x, values, gradients, thorough=thorough)
        g = self.kriging.data.values
        was_by_signs, self.by_signs, failed = self.by_signs, False, g <= 0
        if failed.all() or not failed.any():
            return
        assert self._of_values
        if self._piecewise and _surprise(self._of_values) + _DECISIVE < _surprise(self._piecewise):
            self.kriging = self._of_values
        to_beat = math.inf if len(np.unique(g)) == 2 else _surprise(self.kriging) - _DECISIVE * (not was_by_signs)
        if to_beat > 0:
            self._of_signs = fit_classifier(self.kriging.data._replace(gradients=None), self._of_signs)
            if _surprise(self._of_signs) < to_beat:
                self.kriging, self.by_signs = self._of_signs, True

    def near_misses(self) -> int:
        """The runs that nearly failed where a fit to the signs, which cannot see that, is sure of safety."""
        g = self.kriging.data.values
        mean, std = self.predict(self.kriging.data.x)
        return int(np.sum((g > 0) & (g < _NEAR_MISS * np.median(np.abs(g))) & (mean > _SURE * std))) * self.by_signs

    def mean(self, x: Floats) -> Floats:
        return self.kriging.mean(x) - self.kriging.warp(0.0)

    def predict(self, x: Floats) -> tuple[Floats, Floats]:
        mean, std = super().predict(x)
        return mean - self.kriging.warp(0.0), std

    def left_out(self) -> tuple[Floats, Floats]:
        """The mean and the standard deviation at each fitted run, as predicted from the other runs."""
        mean, std = self.kriging.left_out()
        return mean - self.kriging.warp(0.0), std

    @property
    def error_factor(self) -> float:
        return 1.0 if self.by_signs else super().error_factor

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


def _surprise(process: Process) -> float:
    """Minus the log probability of the runs' signs, each as predicted from the other runs."""
    mean, std = process.left_out()
    chances = ndtr(np.where(process.data.values > 0, 1, -1) * (mean - process.warp(0.0)) / std)
    return -float(np.log(np.maximum(chances, _LEAST_CHANCE)).sum())
