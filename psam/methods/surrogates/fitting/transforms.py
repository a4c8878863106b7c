"""The transforms of a model's inputs and of its response under which a surrogate is fitted."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from psam.base.arrays import Floats, Ints, floats
from psam.inputs import Inputs
from psam.methods.sampling.mixture import squared_norms

#: The normal deviates at which `Coordinates` is given each input's quantiles.
DEVIATES = np.linspace(-12, 12, 193)
#: A scale is too skewed for a stationary kernel if it puts an input's five-sigma quantile further out than this many
#: units. An exponential input reaches 17, and is kept.
_MOST_SKEW = 20
#: Coordinates are limited to this size, so that a run far out in a heavy tail cannot swamp the fit.
_FARTHEST = 300


def _at(quantiles: Floats, *deviates: float) -> Floats:
    return floats(quantiles[np.searchsorted(DEVIATES, deviates)])


class Coordinates:
    """The inputs on a common scale, each as it is or as its logarithm, whichever is the more nearly normal.

    `quantiles` has a row for each of `DEVIATES`, and a column for each input. Only the `columns` given are used.
    """

    def __init__(self, quantiles: Floats, columns: Ints) -> None:
        self.columns, self.dimension = columns, len(columns)
        own = quantiles[:, columns]
        self._positive = _at(own, -4)[0] > 0
        self._floor = np.where(own[0] > 0, own[0], np.where(self._positive, _at(own, 0)[0] / 10, 1.0))
        self._origins = np.array([_at(each, 0)[0] for each in (own, self._logarithm(own))])
        self._units = np.array([_half_range(each) for each in (own, self._logarithm(own))])
        linear, logarithmic = (np.abs(each).max(axis=0) for each in self._scaled(_at(own, -5, 5)))
        self._positive &= logarithmic < _MOST_SKEW
        self._by_logarithm = self._positive & (logarithmic < linear)
        self._heavy = ~self._by_logarithm & (linear > _MOST_SKEW)
        #: The coordinates at `DEVIATES`.
        self.quantiles = self(quantiles)

    @classmethod
    def of(cls, inputs: Inputs, read: Sequence[str] | frozenset[str]) -> "Coordinates":
        """For those random inputs that a model reads."""
        columns = np.flatnonzero([name in read for name in inputs.names])
        return cls(marginal_quantiles(inputs), columns if len(columns) else np.arange(inputs.dimension))

    def __call__(self, x: Floats) -> Floats:
        return self.with_trends(x)[0]

    def with_trends(self, x: Floats) -> tuple[Floats, list[Floats]]:
        """The coordinates, and groups of trend terms: a constant, x, log x, the squares, and the sum of the squares."""
        linear, logarithmic = self._scaled(x[:, self.columns])
        own = np.where(self._by_logarithm, logarithmic, linear)
        own[:, self._heavy] = np.arcsinh(own[:, self._heavy])
        logarithmic = np.where(self._positive, logarithmic, own)
        return own, [np.ones((len(x), 1)), linear, logarithmic, own**2, squared_norms(own)[:, None]]

    def scales(self, x: Floats) -> Floats:
        """The change in each input that would move its coordinate by 1, at each point."""
        own = x[:, self.columns]
        scales = np.where(self._by_logarithm, self._units[1] * np.maximum(own, self._floor), self._units[0])
        return floats(np.where(self._heavy, np.hypot(own - self._origins[0], scales), scales))

    def _logarithm(self, x: Floats) -> Floats:
        """log x, continued as a straight line below the least value that is expected."""
        with np.errstate(all="ignore"):
            return floats(np.log(np.maximum(x, self._floor)) + np.minimum(x / self._floor - 1, 0))

    def _scaled(self, x: Floats) -> list[Floats]:
        with np.errstate(all="ignore"):
            return [
                np.fmax(np.fmin((each - origin) / unit, _FARTHEST), -_FARTHEST)
                for each, origin, unit in zip((x, self._logarithm(x)), self._origins, self._units, strict=True)
            ]


def marginal_quantiles(inputs: Inputs) -> Floats:
    """Each random input's quantiles at `DEVIATES`, a column each."""
    return inputs._quantiles(DEVIATES)


def _half_range(quantiles: Floats) -> Floats:
    """Half the distance between the one-sigma quantiles. A discrete input may need wider ones."""
    near, far = (np.diff(_at(quantiles, -deviate, deviate), axis=0)[0] / 2 for deviate in (1, 5))
    return floats(np.where(near > 0, near, np.where(far > 0, far, 1.0)))


class Warp(NamedTuple):
    """The transform asinh((y - pole) / knee) of a response y (Johnson, 1949).

    It is linear where the knee is large, a logarithm where the knee is small and the pole lies beyond the data, and
    otherwise compresses both tails. With `reciprocal` it is knee / (pole - y) instead, which straightens a response
    that is amplified near buckling or resonance.
    """

    pole: float
    knee: float
    reciprocal: bool = False

    def __call__(self, values: Floats | float) -> Floats:
        with np.errstate(over="ignore", divide="ignore"):
            if self.reciprocal:
                return floats(np.float64(self.knee) / (self.pole - values))
            return floats(np.arcsinh(np.clip((values - self.pole) / np.float64(self.knee), -1e300, 1e300)))

    def inverse(self, warped: Floats) -> Floats:
        with np.errstate(over="ignore", divide="ignore"):
            return floats(self.pole + self.knee * (-1 / warped if self.reciprocal else np.sinh(warped)))

    def log_slope(self, values: Floats) -> Floats:
        if self.reciprocal:
            return floats(np.log(self.knee) - 2 * np.log(np.abs(self.pole - values)))
        return floats(-np.log(np.hypot(values - self.pole, self.knee)))

    def words(self, values: Floats) -> str:
        """What is fitted, to follow the name of a method."""
        if self.knee > 100 * np.ptp(values):
            return ""
        if values.min() <= self.pole <= values.max():
            return " of the response with its tails compressed"
        return " of the logarithm" if self.pole == 0 else " of a shifted logarithm"

    @classmethod
    def linear(cls, values: Floats) -> "Warp":
        return cls(float(np.median(values)), 1e4 * (float(np.ptp(values)) or abs(float(values[0])) or 1.0))

    @classmethod
    def logarithmic(cls, values: Floats, pole: float) -> "Warp":
        return cls(pole, 1e-4 * float(np.abs(values - pole).min()))


def candidate_warps(values: Floats, level: float | None, origin: float | None, near: Warp | None) -> list[Warp]:
    """The warps to choose from, the linear one first.

    `level` is a value that must stay within reach, such as a margin's 0. `origin` is a value from which the response
    may be a product, such as a life's 0. The choice is finer `near` an earlier one.
    """
    median = float(np.median(values))
    spread, warps = float(np.median(np.abs(values - median))), [Warp.linear(values)]
    if not spread:
        return warps
    spanned = values if level is None else np.append(values, level)
    fine = np.exp([-0.5, -0.2, -0.07, -0.02, 0, 0.02, 0.07, 0.2, 0.5])
    center = median if level is None else level
    knees = list(spread * np.exp(np.arange(-2.0, 5)))
    poles = [] if origin is None else [origin]
    for side, edge in (-1, spanned.min()), (1, spanned.max()):
        poles += list(edge + side * abs(edge - median) * np.exp(np.arange(-6.0, 4)))
        if near and side * (near.pole - edge) > 0:
            poles += list(edge + (near.pole - edge) * fine)
    if near and near.pole == center:
        knees += [each for each in near.knee * fine if each >= knees[0]]
    warps += [Warp(center, float(knee)) for knee in knees]
    beyond = [float(pole) for pole in poles if not spanned.min() <= pole <= spanned.max()]
    warps += [Warp.logarithmic(spanned, pole) for pole in beyond]
    # A reciprocal's inverse can be infinite, so it serves only where the sign about a level is all that is needed.
    return warps + [Warp(pole, abs(pole - center), True) for pole in beyond if level is not None and pole != center]
