"""The life distributions of mixed populations."""

import math
from typing import Any

import numpy as np

from psam.base.arrays import Floats, floats
from psam.inputs import Distribution
from psam.life.assemblies.distributions import DerivedDistribution, invert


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

        def rising(y: Floats) -> Floats:
            return floats(sign * np.log(np.maximum(self._mixed(tail, np.exp(y)), 1e-300)))

        low, high = np.log(np.minimum(*lives)), np.log(np.maximum(*lives))
        return np.exp(
            np.where(low == high, low, invert(rising, sign * np.log(probability), np.maximum(low, -745), high))
        )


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
