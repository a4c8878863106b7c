"""A detection curve as an input: the size of the smallest flaw that one inspection happens to find."""

import math
import reprlib
from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np

from psam.base.arrays import Floats, floats
from psam.errors import InputError
from psam.inputs import Distribution, as_distribution

#: The logarithms of sizes that stand for 0 and for infinity, and the bisections that narrow that range to rounding.
_LOG_RANGE, _BISECTIONS = 69.0, 56
#: A curve is checked at this many sizes, and may fall by this much from one to the next, through rounding.
_CHECKED_SIZES, _ROUNDING = 2000, 1e-9


class DetectableSize(Distribution):
    """The distribution whose CDF is `share` times the probability of detection."""

    support = (math.exp(-_LOG_RANGE), math.exp(_LOG_RANGE))

    def __init__(self, pod: object, share: float) -> None:
        self._pod: Callable[[Floats], Any]
        if hasattr(pod, "cdf"):
            self._pod = as_distribution(pod).cdf
        elif callable(pod):
            self._pod = pod
        else:
            raise InputError(
                "pod must be a fit from fit_pod, a PodTable, a function or a distribution of size, "
                f"not {reprlib.repr(pod)}. If every flaw above some size is found, use survived."
            )
        self._share = share
        self._check()
        self._define(math.nan, math.nan, "")

    def _check(self) -> None:
        sizes = np.geomspace(*self.support, _CHECKED_SIZES)
        try:
            with np.errstate(all="ignore"):
                pod = floats(self._pod(sizes))
        except (TypeError, ValueError, ArithmeticError) as error:
            raise InputError(f"pod must take an array of sizes, but raised {error!r}.") from error
        if pod.shape != sizes.shape:
            raise InputError("pod must return a probability for each size in an array.")
        if (bad := ~((pod >= 0) & (pod <= 1))).any():
            raise InputError(f"pod is {pod[bad][0]:g} at a size of {sizes[bad][0]:.3g}, which is no probability.")
        if (falls := np.diff(pod) < -_ROUNDING).any():
            raise InputError(f"pod must not fall as the size grows, but does at {sizes[falls.argmax()]:.3g}.")

    def _identity(self) -> int:
        return id(self)

    def _cdf(self, x: Floats) -> Floats:
        return floats(self._share * floats(self._pod(x)))

    def _sf(self, x: Floats) -> Floats:
        return 1 - self._cdf(x)

    def _ppf(self, p: Floats) -> Floats:
        logarithm, step = np.zeros(np.size(p)), _LOG_RANGE
        for _ in range(_BISECTIONS):
            step /= 2
            logarithm += np.where(self._cdf(np.exp(logarithm)) < np.ravel(p), step, -step)
        return floats(np.exp(logarithm).reshape(np.shape(p)))

    def _isf(self, q: Floats) -> Floats:
        return self._ppf(1 - q)

    def _pdf(self, x: Floats) -> Floats:
        step = 1e-6 * x
        return floats((self._cdf(x + step) - self._cdf(x - step)) / (2 * step))

    def _with_moments(self, mean: float, std: float) -> NoReturn:
        raise InputError("A detection curve has no mean or std to change.")
