"""The probability of failure under each draw of the parameters, from one set of weighted samples."""

from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import NDArray

from psam.base.arrays import Floats, floats
from psam.inputs import Inputs
from psam.inputs.distribution import normal_density
from psam.methods.limited_data.parameters import ParameterDraws
from psam.methods.sampling.failure_samples import FailureSamples

#: The most samples that are weighted for every draw. More would cost time, and mend an error of only about 3%.
MOST_SAMPLES = 1000
#: A score beyond this belongs to a value that the draw cannot take.
_FARTHEST = 37.0


class DensityRatio:
    """For points u of the `sampled` inputs: their density under each draw of the fitted inputs, over their own."""

    def __init__(self, inputs: Inputs, sampled: Inputs, u: Floats, reads: Collection[str] | None = None) -> None:
        """Inputs that are not among `reads` are left out of both densities, which lessens the noise."""
        self._inputs, self._z = inputs, sampled._correlated(u)
        self._x = sampled._from_normal(self._z)
        read = {i: name for i, name in enumerate(inputs.names) if reads is None or name in reads}
        fitted = {i: name for i, name in read.items() if inputs.distributions[name]._bases()}
        tied = inputs._correlated_with(fitted.values()) & {name for pair in inputs.correlation for name in pair}
        self._tied = [i for i, name in read.items() if name in tied]
        with np.errstate(all="ignore"):
            self._densities = {
                i: normal_density(self._z[:, i]) / sampled[name]._slope(self._z[:, i], self._x[:, i])
                for i, name in fitted.items()
            }

    def __call__(self, draws: ParameterDraws) -> Floats:
        """A row for each draw, and a column for each point."""
        inputs, tied, ratio = self._inputs, self._tied, np.ones((len(draws), len(self._x)))
        z = np.repeat(self._z[None, :, tied], len(draws), axis=0)
        with np.errstate(all="ignore"):
            for i, density in self._densities.items():
                varied = draws.of(inputs[inputs.names[i]])
                ratio *= varied.pdf(self._x[:, i]) / density
                if i in tied:
                    z[..., tied.index(i)] = np.clip(varied.to_standard(self._x[:, i]), -_FARTHEST, _FARTHEST)
            if tied:
                stated = _log_copula(self._z[None, :, tied], ParameterDraws({}, {}).correlation_matrices(inputs, tied))
                ratio *= np.exp(_log_copula(z, draws.correlation_matrices(inputs, tied)) - stated)
        return floats(np.nan_to_num(ratio, posinf=0.0, copy=False))


def _log_copula(z: Floats, matrices: Floats) -> Floats:
    """The logarithm of the Gaussian copula's density, by draw and point."""
    excess = np.linalg.inv(matrices) - np.eye(z.shape[-1])
    return floats(-(np.einsum("kni,kni->kn", z @ excess, z) + np.linalg.slogdet(matrices)[1][:, None]) / 2)


class Reweighted:
    """The probability of some weighted samples' event, under each draw."""

    def __init__(self, inputs: Inputs, sampled: Inputs, reads: Collection[str], samples: FailureSamples) -> None:
        u, self._weights = thinned(samples.u, samples.weights)
        self._ratio, self._safe = DensityRatio(inputs, sampled, u, reads), samples.safe

    def __call__(self, draws: ParameterDraws) -> Floats:
        found = self._ratio(draws) @ self._weights
        return floats(np.clip(1 - found, 0, 1) if self._safe else found)

    def effective_samples(self, draws: ParameterDraws, weights: Floats) -> float:
        """Kish's effective number of samples behind the mean over these draws."""
        terms = (weights @ self._ratio(draws)) * self._weights
        return float(1 / np.square(terms / terms.sum()).sum()) if terms.any() else 0.0


def thinned(u: NDArray[Any], weights: Floats) -> tuple[NDArray[Any], Floats]:
    """At most `MOST_SAMPLES` points that stand for all. Light ones keep a place, for draws that make them heavy."""
    if len(u) <= MOST_SAMPLES:
        return u, weights
    order = np.argsort(weights, kind="stable")
    chances = (weights[order] / weights.sum() + 1 / len(u)) / 2
    picked = np.searchsorted(np.cumsum(chances), (np.arange(MOST_SAMPLES) + 0.5) / MOST_SAMPLES)
    rows, counts = np.unique(picked, return_counts=True)
    kept = weights[order[rows]] * counts / chances[rows]
    return u[order[rows]], floats(kept * weights.sum() / kept.sum())
