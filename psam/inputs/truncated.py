"""Any distribution, cut off at one end or both."""

import math
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from psam.base import checks
from psam.base.arrays import Floats, floats
from psam.errors import InputError
from psam.inputs.basis import DataBasis
from psam.inputs.distribution import QUADRATURE_POINTS, QUADRATURE_WEIGHTS, Distribution
from psam.inputs.many import with_arrays
from psam.inputs.scipy_adapter import as_distribution


class Truncated(Distribution):
    """A distribution with everything below `lower` or above `upper` taken out, as inspection does.

    Parameters
    ----------
    parent
        A continuous distribution, psam's or scipy's.
    lower, upper
        The cuts. Either may be left out.
    unit, label
        The unit and a description, for tables and plots.

    Attributes
    ----------
    parent : Distribution
        The distribution before the cuts. Derivatives and sweeps change its moments, and leave the cuts in place.
    mean, std : float
        The moments of what remains.

    Examples
    --------
    >>> from psam import Normal
    >>> round(Truncated(Normal(0, 1), lower=0).mean, 4)
    0.7979
    """

    def __init__(
        self, parent: object, *, lower: float | None = None, upper: float | None = None, unit: str = "", label: str = ""
    ) -> None:
        with checks.located("Truncated"):
            self.parent = parent = as_distribution(parent)
            self.lower = -math.inf if lower is None else checks.number("lower", lower, infinite=True)
            self.upper = math.inf if upper is None else checks.number("upper", upper, infinite=True)
            if not parent.continuous:
                raise InputError(f"{parent.family} is discrete, and only a continuous distribution can be cut.")
            if self.lower >= self.upper:
                raise InputError(f"lower ({self.lower:g}) must be less than upper ({self.upper:g}).")
            self._mass = float(self._between(self.lower, self.upper))
            if not self._mass > 1e-250:
                raise InputError(f"{parent} has no probability between {self.lower:g} and {self.upper:g}.")
        self.support = max(self.lower, parent.support[0]), min(self.upper, parent.support[1])
        cuts = {name: cut for name, cut in (("cut_below", self.lower), ("cut_above", self.upper)) if math.isfinite(cut)}
        self._define(*self._moments(), unit or parent.unit, label or parent.label)
        if parent.stated_by_cov:
            self.stated_by_cov = True
        self.parameters = parent.parameters | cuts

    @property
    def family(self) -> str:
        return f"Truncated {self.parent.family}"

    def _identity(self) -> Hashable:
        return self.parent, self.support

    def _bases(self) -> tuple[DataBasis, ...]:
        return self.parent._bases()

    def _varied(self, scores: Mapping[object, Floats]) -> Distribution:
        parent = self.parent._varied(scores)
        support = np.maximum(self.lower, parent.support[0]), np.minimum(self.upper, parent.support[1])
        many = with_arrays(self, parent=parent, support=support)
        return with_arrays(many, _mass=many._between(self.lower, self.upper))

    def _moments(self) -> tuple[float, float]:
        if not math.isfinite(self.parent.std) and math.isinf(self.support[1] - self.support[0]):
            return math.nan, math.nan
        x = self.from_standard(QUADRATURE_POINTS)
        mean = float(QUADRATURE_WEIGHTS @ x)
        return mean, math.sqrt(QUADRATURE_WEIGHTS @ (x - mean) ** 2)

    def _between(self, start: Floats | float, end: Floats | float) -> Floats:
        """The parent's probability between two values, from whichever tail keeps its digits."""
        cdf, sf = self.parent.cdf, self.parent.sf
        return np.where(cdf(start) < 0.5, cdf(end) - cdf(start), sf(start) - sf(end))

    def _past(self, cut: float, mass: Floats) -> Floats:
        """The value that lies a signed amount of the parent's probability past a cut."""
        below, above = np.clip(self.parent.cdf(cut) + mass, 0, 1), np.clip(self.parent.sf(cut) - mass, 0, 1)
        return floats(np.clip(np.where(below < above, self.parent.ppf(below), self.parent.isf(above)), *self.support))

    def _pdf(self, x: Floats) -> Any:
        return self.parent.pdf(x) / self._mass

    def _cdf(self, x: Floats) -> Any:
        return self._between(self.lower, x) / self._mass

    def _sf(self, x: Floats) -> Any:
        return self._between(x, self.upper) / self._mass

    def _ppf(self, p: Floats) -> Any:
        return self._past(self.lower, p * self._mass)

    def _isf(self, q: Floats) -> Any:
        return self._past(self.upper, -q * self._mass)

    def _adjustable_moments(self) -> tuple[float, float]:
        return self.parent._adjustable_moments()

    def _without_scatter(self) -> float:
        return min(max(self.parent._without_scatter(), self.lower), self.upper)

    def _with_moments(self, mean: float, std: float) -> Distribution:
        return Truncated(
            self.parent.with_moments(mean=mean, std=std), lower=self.lower, upper=self.upper, unit=self.unit
        )
