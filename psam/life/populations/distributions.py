"""The life distributions of mixed populations."""

import math
from typing import Any

import numpy as np

from psam.base.arrays import Floats
from psam.inputs import Distribution
from psam.inputs.distribution import bisected
from psam.life.assemblies.distributions import DerivedDistribution


class MixedLife(DerivedDistribution):
    """A `share` of the units have the life `first`, and the others the life `second`."""

    def __init__(self, first: Distribution, second: Distribution, share: float) -> None:
        self._share = share
        self._derive([first, second], (0, math.inf), share=share)

    def _mixed(self, method: str, x: Floats) -> Any:
        first, second = (getattr(part, method)(x) for part in self._parts)
        return self._share * first + (1 - self._share) * second

    def _pdf(self, x: Floats) -> Any:
        return self._mixed("pdf", x)

    def _cdf(self, x: Floats) -> Any:
        return self._mixed("cdf", x)

    def _sf(self, x: Floats) -> Any:
        return self._mixed("sf", x)

    def _ppf(self, p: Floats) -> Floats:
        return self._inverse("cdf", 1, p, [part.ppf(p) for part in self._parts])

    def _isf(self, q: Floats) -> Floats:
        return self._inverse("sf", -1, q, [part.isf(q) for part in self._parts])

    def _inverse(self, tail: str, sign: int, probability: Floats, lives: list[Floats]) -> Floats:
        """The mixture's quantile lies between those of its parts."""

        low, high = np.maximum(np.minimum(*lives), 1e-300), np.maximum(*lives)
        found = bisected(lambda x: sign * self._mixed(tail, x), sign * probability, low, high)
        return np.where(probability > 0, found, lives[0])


class DefectiveLife(DerivedDistribution):
    """A `share` of the units have the life `part`, and the others never fail."""

    def __init__(self, part: Distribution, share: float) -> None:
        self._share, self._parts, self.support = share, (part,), (part.support[0], math.inf)
        self._define(math.inf, math.inf, part.unit, share=share)

    def _pdf(self, x: Floats) -> Any:
        return self._share * self._parts[0].pdf(x)

    def _cdf(self, x: Floats) -> Any:
        return self._share * self._parts[0].cdf(x)

    def _sf(self, x: Floats) -> Any:
        return 1 - self._share + self._share * self._parts[0].sf(x)

    def _ppf(self, p: Floats) -> Any:
        return self._parts[0].ppf(np.minimum(p / self._share, 1))

    def _isf(self, q: Floats) -> Any:
        return self._parts[0].isf(np.clip((q - (1 - self._share)) / self._share, 0, 1))
