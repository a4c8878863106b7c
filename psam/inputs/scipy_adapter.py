"""Distributions from scipy.stats, wrapped as psam's."""

import reprlib
from collections.abc import Hashable
from typing import Any

import numpy as np

from psam.base.arrays import Floats, floats
from psam.errors import InputError
from psam.inputs.distribution import Distribution

# scipy has two generations of distribution objects. These are the older one's names for the newer one's methods.
_RENAMED = {"sf": "ccdf", "ppf": "icdf", "isf": "iccdf", "std": "standard_deviation"}

#: Below this probability 1 - q has lost half its digits, so scipy's `isf` is checked against its `sf`.
_FAR_TAIL = 1e-8


def as_distribution(value: object) -> Distribution:
    """Take any supported distribution as a `Distribution`.

    Parameters
    ----------
    value
        One of psam's distributions, a frozen one from `scipy.stats`, or one of scipy's newer random variables.

    Returns
    -------
    Distribution
        psam's own as it is, or scipy's wrapped.

    Examples
    --------
    >>> from scipy import stats
    >>> as_distribution(stats.logistic(5, 2)).mean
    5.0
    """
    if isinstance(value, Distribution):
        return value
    if hasattr(value, "freeze") and not hasattr(value, "dist"):
        if getattr(value, "numargs", 1):
            raise InputError(f"scipy's {getattr(value, 'name', '')} needs its parameters: call it, to freeze it.")
        value = value.freeze()
    if not isinstance(value, type) and (hasattr(value, "ppf") or hasattr(value, "icdf")):
        return ScipyDistribution(value)
    if isinstance(value, type) and hasattr(value, "cdf"):
        raise InputError(f"expected a distribution, but got the class {value.__name__}. Call it with its parameters.")
    raise InputError(f"expected a distribution, such as psam.Normal(10, 1), but got {reprlib.repr(value)}.")


def _has_atoms(frozen: Any) -> bool:
    """Whether one of scipy's newer objects is discrete. All have a pdf and a pmf, so only the class tells."""
    return any(kind.__name__ == "DiscreteDistribution" for kind in type(frozen).__mro__)


class ScipyDistribution(Distribution):
    """A frozen scipy distribution, optionally stretched by `scale` and then moved by `shift`."""

    def __init__(self, frozen: Any, *, shift: float = 0.0, scale: float = 1.0, unit: str = "", label: str = "") -> None:
        self._frozen, self._shift, self._scale = frozen, shift, scale
        self.continuous = hasattr(frozen, "pdf") and not _has_atoms(frozen)
        with np.errstate(all="ignore"):
            median = self._scipy("ppf", 0.5)
            if median.ndim or not np.isfinite(median):
                raise InputError(f"scipy's {self.family} has parameters that are invalid, or are arrays.")
            lower, upper = shift + scale * self._scipy("support")
            self.support = float(lower), float(upper)
            self._define(shift + scale * float(self._scipy("mean")), scale * float(self._scipy("std")), unit, label)
        family = getattr(frozen, "dist", None)
        names = [*(getattr(family, "shapes", None) or "").replace(",", " ").split(), "loc", "scale"]
        stated = dict(zip(names, getattr(frozen, "args", ()), strict=False)) | getattr(frozen, "kwds", {})
        self.parameters = {name: float(value) for name, value in stated.items() if np.ndim(value) == 0}
        if (shift, scale) != (0, 1):
            self.parameters |= {"stretched_by": scale, "moved_by": shift}

    @property
    def family(self) -> str:
        kind = type(self._frozen).__name__
        if kind.endswith("Distribution") and hasattr(self._frozen, "icdf"):  # Such as truncate(...) and exp(...).
            return " ".join(str(self._frozen).split())
        return getattr(getattr(self._frozen, "dist", None), "name", None) or kind

    def _identity(self) -> Hashable:
        # The parameters alone would not tell two histograms apart.
        return super()._identity(), repr((self.mean, self.std, self.support))

    def _scipy(self, name: str, *arguments: object) -> Floats:
        method = getattr(self._frozen, name if hasattr(self._frozen, name) else _RENAMED[name])
        try:
            return floats(method(*arguments))
        except TypeError:
            if name not in ("ppf", "isf") or hasattr(self._frozen, name):
                raise
            # scipy 1.17 fails as it changes to this method for the far tail of some distributions.
            return floats(method(*arguments, method="inversion"))

    def _pdf(self, x: Floats) -> Any:
        if not self.continuous:
            return np.zeros_like(x)
        return self._scipy("pdf", (x - self._shift) / self._scale) / self._scale

    def _cdf(self, x: Floats) -> Any:
        return self._scipy("cdf", (x - self._shift) / self._scale)

    def _sf(self, x: Floats) -> Any:
        return self._scipy("sf", (x - self._shift) / self._scale)

    def _ppf(self, p: Floats) -> Any:
        return self._shift + self._scale * self._scipy("ppf", p)

    def _isf(self, q: Floats) -> Any:
        x = np.array(self._shift + self._scale * self._scipy("isf", q))
        if not self.continuous:  # scipy's discrete families give up where 1 - q rounds to 1.
            return np.where(np.isfinite(x) | (q == 0), x, self._shift + self._scale * self._scipy("isf", 1e-15))
        # Many of scipy's families invert 1 - q here, which loses the tail, though their sf keeps it.
        doubtful = (q > 0) & (q < _FAR_TAIL)
        if doubtful.any() and (wrong := doubtful & ~np.isclose(self._sf(x), q, rtol=1e-7, atol=0)).any():
            x[wrong] = self._invert_survival(q[wrong])
        return x

    def _invert_survival(self, q: Floats) -> Floats:
        from scipy.optimize.elementwise import bracket_root, find_root

        def excess(x: Floats, q: Floats) -> Floats:
            return floats(self.sf(x) / q - 1)

        start, next_decade = self._shift + self._scale * self._scipy("isf", [1e-6, 1e-7])
        if start >= next_decade:  # The tail lies within a rounding error of the upper end.
            return np.full_like(q, start)
        bracket = bracket_root(excess, start, next_decade, xmin=start, args=(q,)).bracket
        return floats(np.minimum(find_root(excess, bracket, args=(q,)).x, self.support[1]))

    def _with_moments(self, mean: float, std: float) -> Distribution:
        if not (np.isfinite(self.std) and std > 0):
            raise InputError(f"{self.family}: cannot go from a std of {self.std:g} to one of {std:g}.")
        stretch = std / self.std
        shift = mean + (self._shift - self.mean) * stretch
        return ScipyDistribution(self._frozen, shift=shift, scale=self._scale * stretch, unit=self.unit)
