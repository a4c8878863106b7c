"""Inputs that are wide enough for a second analysis to meet the failures of the unfavourable parameters."""

from collections.abc import Collection, Hashable

import numpy as np
from scipy.special import ndtr, ndtri

from psam.base.arrays import Floats, floats
from psam.inputs import Distribution, Inputs
from psam.inputs.dependence.coefficients import Coefficient
from psam.inputs.distribution import QUADRATURE_POINTS, QUADRATURE_WEIGHTS, normal_density
from psam.methods.limited_data.parameters import ParameterSpace

#: The deviates at which an envelope is tabulated. Beyond them lies a probability of 1e-19.
_DEVIATES = np.linspace(-9, 9, 73)
#: At the deviate z the parameters lie this many times z from their medians. For a normal sample of ten, that gives
#: tails close to those of the predictive distribution.
_REACH = 0.5
#: The deviate at which the least favourable direction of the parameters is found.
_TAIL = 3.0
#: The fitted inputs serve as they are if no envelope moves a deviate of 5 by this much: about 1,000 values or more.
_SLIGHT = 0.3


class Envelope(Distribution):
    """A fitted distribution with each quantile moved outward, the more so the further out it lies."""

    def __init__(self, fitted: Distribution) -> None:
        from scipy.interpolate import PchipInterpolator

        self._fitted, space = fitted, ParameterSpace({"": fitted})
        steps = np.vstack([np.eye(space.dimension), -np.eye(space.dimension)])
        with np.errstate(all="ignore"):
            rates = np.subtract(*np.split(space.draws(steps).of(fitted).from_standard([-_TAIL, _TAIL]), 2)).T
            directions = np.nan_to_num(rates / np.linalg.norm(rates, axis=1, keepdims=True))
            scores = _REACH * _DEVIATES[:, None] * directions[(_DEVIATES > 0).astype(int)]
            x = space.draws(scores).of(fitted).from_standard(_DEVIATES[:, None])[:, 0]
            self._logarithmic = fitted.support[0] >= 0 and not (x < 0).any()
            y = np.log(x) if self._logarithmic else x
        usable = np.abs(y) < (300 if self._logarithmic else 1e150)
        y, first = np.unique(np.maximum.accumulate(y[usable]), return_index=True)
        z = _DEVIATES[usable][first]
        self._curve, self._ends = PchipInterpolator(z, y), (z[0], z[-1])
        self.support = float(self._from_standard(z[0])), float(self._from_standard(z[-1]))
        x = self._from_standard(QUADRATURE_POINTS)
        mean = QUADRATURE_WEIGHTS @ x
        self._define(mean, np.sqrt(QUADRATURE_WEIGHTS @ (x - mean) ** 2), fitted.unit, fitted.label)

    def _identity(self) -> Hashable:
        return Envelope, self._fitted, self.support

    def _from_standard(self, u: Floats) -> Floats:
        y = self._curve(np.clip(u, *self._ends))
        return floats(np.exp(y) if self._logarithmic else y)

    def _slope(self, u: Floats, x: Floats) -> Floats:
        return floats(self._curve(np.clip(u, *self._ends), 1) * (x if self._logarithmic else 1))

    def _score(self, x: Floats) -> Floats:
        z = np.linspace(*self._ends, 2000)
        return floats(np.interp(np.log(x) if self._logarithmic else x, self._curve(z), z))

    def _pdf(self, x: Floats) -> Floats:
        return normal_density(z := self._score(x)) / self._slope(z, x)

    def _cdf(self, x: Floats) -> Floats:
        return floats(ndtr(self._score(x)))

    def _sf(self, x: Floats) -> Floats:
        return floats(ndtr(-self._score(x)))

    def _ppf(self, p: Floats) -> Floats:
        return self._from_standard(ndtri(p))

    def _isf(self, q: Floats) -> Floats:
        return self._from_standard(-ndtri(q))

    def _with_moments(self, mean: float, std: float) -> Distribution:
        return self._fitted.with_moments(mean=mean, std=std)


def widened(inputs: Inputs, space: ParameterSpace) -> Inputs:
    """The inputs with an envelope for each fitted one, and the same correlation of their normal variables."""
    envelopes = {name: Envelope(each) for name, each in space.fitted.items() if inputs.get(name) is each}
    correlation = {}
    for pair in inputs.correlation:
        assert inputs._factor is not None
        first, second = (inputs._factor[inputs.names.index(name)] for name in pair)
        correlation[pair] = Coefficient.of(normal := float(first @ second), normal)
    return Inputs({**inputs, **envelopes}, correlation)


def hardly_wider(inputs: Inputs, wide: Inputs) -> bool:
    """Whether the data are so many that samples of the fitted inputs serve for every draw of the parameters."""
    deviates = floats([-5, 5])
    return all(
        (np.abs(inputs[name].to_standard(each.from_standard(deviates)) - deviates) < _SLIGHT).all()
        for name, each in wide.items()
        if isinstance(each, Envelope)
    )


def tail_directions(wide: Inputs, reads: Collection[str]) -> Floats:
    """Unit vectors toward both tails of each envelope: alone, and then with either tail of each other input."""
    read = [i for i, name in enumerate(wide.names[: len(wide._scalars)]) if name in reads]
    axes = {i: wide._gradient_in_standard(np.eye(1, wide.dimension, i)[0]) for i in read}
    fitted = [i for i in read if isinstance(wide[wide.names[i]], Envelope)]
    ways = [axes[i] for i in fitted]
    ways += [axes[i] + side * axes[j] for j in read for i in fitted if i < j or j not in fitted for side in (1, -1)]
    return floats([side * way / np.linalg.norm(way) for way in ways for side in (-1, 1)])
