"""A model's inputs, with more strength or with less scatter."""

from collections.abc import Hashable, Sequence
from typing import Any

from psam.base import checks
from psam.base.arrays import Floats
from psam.inputs import Distribution, Inputs


def stronger(inputs: Inputs, name: str, gain: float) -> Inputs:
    """The inputs with every value of one multiplied, its threshold or cut included: the weak tail decides the risk."""
    given = _chosen(inputs, name)
    return inputs.replace({name: _Stretched(given, gain) if isinstance(given, Distribution) else gain * given})


def steadier(inputs: Inputs, names: Sequence[str], share: float) -> Inputs:
    """The inputs with a share of the std of these. A constant among them is itself a measure of scatter."""

    def narrowed(given: Distribution | float) -> Distribution | float:
        if isinstance(given, Distribution):
            return given.with_moments(std=share * given._adjustable_moments()[1])
        return share * given

    return inputs.replace({name: narrowed(_chosen(inputs, name)) for name in names})


def _chosen(inputs: Inputs, name: str) -> Distribution | float:
    return inputs[checks.choice("The input to improve", name, inputs)]


class _Stretched(Distribution):
    """A distribution times a positive number."""

    def __init__(self, parent: Distribution, gain: float) -> None:
        self._parent, self._gain, self.continuous = parent, gain, parent.continuous
        self.support = gain * parent.support[0], gain * parent.support[1]
        self._define(gain * parent.mean, gain * parent.std, parent.unit)
        self.parameters = parent.parameters | {"stretched_by": gain}

    @property
    def family(self) -> str:
        return self._parent.family

    def _identity(self) -> Hashable:
        return self._parent, self._gain

    def _pdf(self, x: Floats) -> Any:
        return self._parent.pdf(x / self._gain) / self._gain

    def _cdf(self, x: Floats) -> Any:
        return self._parent.cdf(x / self._gain)

    def _sf(self, x: Floats) -> Any:
        return self._parent.sf(x / self._gain)

    def _ppf(self, p: Floats) -> Any:
        return self._gain * self._parent.ppf(p)

    def _isf(self, q: Floats) -> Any:
        return self._gain * self._parent.isf(q)

    def _from_standard(self, u: Floats) -> Any:
        return self._gain * self._parent._from_standard(u)

    def _adjustable_moments(self) -> tuple[float, float]:
        mean, std = self._parent._adjustable_moments()
        return self._gain * mean, self._gain * std

    def _with_moments(self, mean: float, std: float) -> Distribution:
        return _Stretched(self._parent._with_moments(mean / self._gain, std / self._gain), self._gain)
