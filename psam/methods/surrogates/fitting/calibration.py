"""Kriging that is refitted as runs come in, with its error calibrated on each batch before that is fitted."""

import math

import numpy as np

from psam.base.arrays import Floats, floats
from psam.methods.surrogates.fitting.kriging import Kriging, TrainingData, fit_kriging
from psam.methods.surrogates.fitting.piecewise import PiecewiseKriging, fit_piecewise
from psam.methods.surrogates.fitting.process import Process
from psam.methods.surrogates.fitting.transforms import Coordinates

# All of these were chosen by trial on benchmarks/slow_models.py.
#: The error is calibrated on this many of the latest runs, and on so many imagined ones whose errors are as kriging
#: predicts. No run counts for more than `_LARGEST_ERROR` standard deviations.
_CALIBRATING_RUNS, _PRIOR_RUNS, _LARGEST_ERROR = 16, 4, 10
#: The parameters are sought afresh when the runs have grown by this factor, and otherwise only adjusted.
_GROWTH = 1.35


class CalibratedKriging:
    """Predicts a warped response. `origin` and `level` are as in `TrainingData`."""

    level: float | None = None

    def __init__(self, coordinates: Coordinates, origin: float | None = None) -> None:
        self.coordinates, self._origin = coordinates, origin
        self.kriging: Process
        #: Errors of prediction, in predicted standard deviations, the latest last.
        self.errors = np.empty(0)
        self._of_values: Kriging | None = None
        self._piecewise: PiecewiseKriging | None = None
        self._last_thorough = 0

    def fit(self, x: Floats, values: Floats, gradients: Floats | None = None, *, thorough: bool = False) -> None:
        """Fit to some runs. One without a value takes the last prediction, so that it is not chosen again."""
        if gradients is not None:
            gradients = np.where(np.isfinite(values)[:, None], gradients, np.nan)
        if (undefined := np.isnan(values)).all():
            values = np.full(len(values), -1.0)
        elif undefined.any():
            known = self._of_values or fit_kriging(self._data(x[~undefined], values[~undefined]))
            values = np.where(undefined, known(x).clip(known.data.values.min(), known.data.values.max()), values)
        if thorough := thorough or len(x) >= _GROWTH * self._last_thorough:
            self._last_thorough = len(x)
        data = self._data(x, values)._replace(gradients=gradients)
        self._of_values = fit_kriging(data, self._of_values, thorough=thorough)
        self._piecewise = fit_piecewise(self._of_values, self._piecewise, thorough=thorough)
        self.kriging = self._piecewise or self._of_values

    def predict(self, x: Floats) -> tuple[Floats, Floats]:
        """The mean, and the calibrated standard deviation."""
        mean, std = self.kriging.predict(x)
        return mean, std * self.error_factor

    def calibrate(self, x: Floats, values: Floats) -> None:
        """Record the errors at runs that have not been fitted yet."""
        if (known := np.isfinite(values)).any():
            mean, std = self.kriging.predict(x[known])
            self.errors = np.append(self.errors, (self.kriging.warp(values[known]) - mean) / std)

    @property
    def error_factor(self) -> float:
        """How many times larger the errors have been than kriging predicted."""
        latest = self.errors[-_CALIBRATING_RUNS:].clip(-_LARGEST_ERROR, _LARGEST_ERROR)
        return math.sqrt((latest @ latest + _PRIOR_RUNS) / (len(latest) + _PRIOR_RUNS))

    def _data(self, x: Floats, values: Floats) -> TrainingData:
        # An infinity becomes the largest finite size.
        largest = np.abs(values[np.isfinite(values)]).max(initial=0.0) or 1.0
        return TrainingData(self.coordinates, x, floats(values.clip(-largest, largest)), self.level, self._origin)
