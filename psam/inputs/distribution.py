"""The base class of distributions, with the map to and from a standard normal variable."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import log_ndtr, ndtr, ndtri

import psam
from psam.base import checks
from psam.base.arrays import Floats, checked_floats, checked_probabilities, floats
from psam.errors import InputError
from psam.inputs.basis import DataBasis

# The trapezoid rule converges geometrically on smooth functions under a normal density. With this range
# and step its error is below that of floating point.
QUADRATURE_POINTS = np.linspace(-9, 9, 721)
QUADRATURE_WEIGHTS = np.exp(-(QUADRATURE_POINTS**2) / 2) / np.exp(-(QUADRATURE_POINTS**2) / 2).sum()


def normal_density(u: Floats | float) -> Floats:
    """The standard normal density."""
    return floats(np.exp(-u * u / 2) / math.sqrt(2 * math.pi))


def inverse_mills_ratio(u: Floats | float) -> Floats:
    """The standard normal density over the probability beyond u, which is also the mean of the values beyond u."""
    return floats(np.exp(-(u**2) / 2 - log_ndtr(-u)) / math.sqrt(2 * math.pi))


def bisected(rising: Callable[[Floats], Floats], target: Floats, low: Floats, high: Floats) -> Floats:
    """Where a function meets the target, to all digits. The function may have arrays of its own, shaped as these."""
    for _ in range(64):
        with np.errstate(all="ignore"):
            middle = np.where(low > 0, np.sqrt(low) * np.sqrt(high), low / 2 + high / 2)
        below = rising(middle) < target
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return high


class Distribution(ABC):
    """The probability distribution of one input. Each method takes a number or an array.

    Each tail has functions of its own (`cdf` and `ppf`, `sf` and `isf`), because 1 - p loses the upper one.

    Attributes
    ----------
    mean, std : float
        The mean and the standard deviation.
    support : tuple of float
        The least and the greatest value that it can take.
    parameters : dict
        What defines it within its family. Two distributions are equal if their classes' names and these are.
    continuous : bool
        False for a discrete distribution.
    unit, label : str
        The unit and a description, for tables and plots.
    stated_by_cov : bool
        Whether its scatter was given as a coefficient of variation.
    fitted : DistributionFit or None
        The fit to measurements that it came from.

    Notes
    -----
    A frozen `scipy.stats` distribution can be an input as it is. For a family that scipy lacks, write a subclass. Its
    `__init__` calls ``self._define(mean, std, unit, **parameters)``, and sets `support` if that is bounded. It must
    supply six methods:

    - ``_pdf(x)``, ``_cdf(x)`` and ``_sf(x)``, for an array within the support. Compute `_sf` directly, not as 1 - cdf.
    - ``_ppf(p)`` and ``_isf(q)``, the inverses of `_cdf` and `_sf`, for an array of probabilities.
    - ``_with_moments(mean, std)``, a new member of the family, for derivatives, sweeps and design.

    Floating-point warnings are off while they run. For speed it may replace `_from_standard`, `_slope` and `_draw`.

    Examples
    --------
    >>> class Logistic(Distribution):
    ...     def __init__(self, mean, std):
    ...         self.scale = std * math.sqrt(3) / math.pi
    ...         self._define(mean, std, "", location=mean, scale=self.scale)
    ...     def _pdf(self, x): return self._cdf(x) * self._sf(x) / self.scale
    ...     def _cdf(self, x): return 1 / (1 + np.exp((self.mean - x) / self.scale))
    ...     def _sf(self, x): return 1 / (1 + np.exp((x - self.mean) / self.scale))
    ...     def _ppf(self, p): return self.mean + self.scale * np.log(p / (1 - p))
    ...     def _isf(self, q): return self.mean - self.scale * np.log(q / (1 - q))
    ...     def _with_moments(self, mean, std): return Logistic(mean, std)
    >>> import psam
    >>> print(f"{psam.form(psam.LimitState('x > 20', {'x': Logistic(10, 2)})).pf:.3g}")
    0.000115
    """

    mean: float
    std: float
    unit: str
    #: What the input is, in words, for tables and plots.
    label: str = ""
    #: Whether its scatter was stated as a coefficient of variation.
    stated_by_cov: bool = False
    #: What defines the distribution within its family, by name.
    parameters: dict[str, float]
    #: The least and the greatest value that it can take.
    support: tuple[float, float] = (-math.inf, math.inf)
    continuous: bool = True
    #: The data that its parameters were estimated from.
    _basis: DataBasis | None = None
    #: Whether its parameters are arrays.
    _many = False

    @classmethod
    def fit(cls, values: ArrayLike, **options: Any) -> Self:
        """The member of this family that makes the measurements most likely. It remembers how few they were.

        Parameters
        ----------
        values
            The measurements.
        **options
            Those of `psam.fit_distribution`, such as `above` for censored values, and `unit`.

        Returns
        -------
        Distribution
            An input like any other, but results that use it also give `predictive_pf` and `upper_pf`. Its `fitted`
            has the tables and the plot.

        Examples
        --------
        >>> import psam
        >>> psam.Normal.fit([9, 10, 11, 8, 12])
        Normal(mean=10, std=1.41421)
        """
        # Fitting builds on the life models, which build on the distributions, so it cannot be imported here.
        return psam.fit_distribution(values, cls, **options).distribution  # type: ignore[return-value]

    @property
    def fitted(self) -> Any:
        """The fit to measurements that it came from, or None."""
        return self._basis.result if self._basis else None

    def _define(self, mean: float, std: float, unit: str, label: str = "", /, **parameters: float) -> None:
        """Set the attributes that every distribution has."""
        checks.text(f"{self.family}: unit", unit)
        if checks.text(f"{self.family}: label", label):
            self.label = label
        self.mean, self.std, self.unit, self.parameters = float(mean), float(std), unit, parameters

    @property
    def family(self) -> str:
        """The name of its family."""
        return type(self).__name__

    def pdf(self, x: ArrayLike) -> Floats:
        """The probability density function.

        Parameters
        ----------
        x
            Values, in the input's own unit.

        Returns
        -------
        float or ndarray
            The density at each.

        Examples
        --------
        >>> import psam
        >>> print(f"{psam.Normal(10, 2).pdf(10):.4g}")
        0.1995
        """
        return self._within_support(self._pdf, x, below=0.0, above=0.0)

    def cdf(self, x: ArrayLike) -> Floats:
        """The cumulative distribution function.

        Parameters
        ----------
        x
            Values, in the input's own unit.

        Returns
        -------
        float or ndarray
            The probability of that value or less.

        Examples
        --------
        >>> import psam
        >>> print(f"{psam.Normal(10, 2).cdf(4):.4g}")
        0.00135
        """
        return self._within_support(self._cdf, x, below=0.0, above=1.0)

    def sf(self, x: ArrayLike) -> Floats:
        """The survival function, 1 - cdf, which keeps its digits in the upper tail.

        Parameters
        ----------
        x
            Values, in the input's own unit.

        Returns
        -------
        float or ndarray
            The probability of more than that value.

        Examples
        --------
        >>> import psam
        >>> print(f"{psam.Normal(10, 2).sf(30):.4g}")
        7.62e-24
        """
        return self._within_support(self._sf, x, below=1.0, above=0.0)

    def ppf(self, p: ArrayLike) -> Floats:
        """The quantile function, the inverse of `cdf`.

        Parameters
        ----------
        p
            Probabilities.

        Returns
        -------
        float or ndarray
            The value that has each probability below it.

        Examples
        --------
        >>> import psam
        >>> print(f"{psam.Normal(10, 2).ppf(0.05):.4g}")
        6.71
        """
        return self._at_probability(self._ppf, p)

    def isf(self, q: ArrayLike) -> Floats:
        """The inverse of the survival function.

        Parameters
        ----------
        q
            Probabilities.

        Returns
        -------
        float or ndarray
            The value that has each probability above it.

        Examples
        --------
        >>> import psam
        >>> print(f"{psam.Normal(10, 2).isf(0.05):.4g}")
        13.29
        """
        return self._at_probability(self._isf, q)

    def from_standard(self, u: ArrayLike) -> Floats:
        """The map from a standard normal variable, which preserves the probability in each tail.

        Parameters
        ----------
        u
            Values of the standard normal variable.

        Returns
        -------
        float or ndarray
            The input's values.

        Examples
        --------
        >>> import psam
        >>> print(f"{psam.Normal(10, 2).from_standard(3):.4g}")
        16
        """
        with np.errstate(all="ignore"):
            return floats(self._from_standard(checked_floats("u", u)))[()]

    def to_standard(self, x: ArrayLike) -> Floats:
        """The map to a standard normal variable, the inverse of `from_standard`.

        Parameters
        ----------
        x
            Values, in the input's own unit.

        Returns
        -------
        float or ndarray
            The values of the standard normal variable.

        Examples
        --------
        >>> import psam
        >>> print(f"{psam.Normal(10, 2).to_standard(16):.4g}")
        3
        """
        below, above = self.cdf(x), self.sf(x)
        return floats(np.where(below < above, ndtri(below), -ndtri(above)))[()]

    def with_moments(
        self, *, mean: float | None = None, std: float | None = None, hold: Literal["std", "cov"] = "std"
    ) -> "Distribution":
        """The same kind of distribution with another mean or standard deviation.

        Parameters
        ----------
        mean, std
            The new values. The mean stays as it is unless it is given.
        hold
            What stays as it is when only the mean is given: the std, or the coefficient of variation.

        Returns
        -------
        Distribution
            One of the same family, with the same unit and label.

        Examples
        --------
        >>> from psam import Normal
        >>> Normal(10, 2).with_moments(mean=20), Normal(10, 2).with_moments(mean=20, hold="cov")
        (Normal(mean=20, std=2), Normal(mean=20, std=4))
        """
        own_mean, own_std = self._adjustable_moments()
        mean = own_mean if mean is None else checks.number("mean", mean)
        by_cov = checks.choice("hold", hold, ("std", "cov")) == "cov" and std is None
        if by_cov and not own_mean * mean > 0:
            raise InputError(f"{self.family}: the cov cannot be held from a mean of {own_mean:g} to one of {mean:g}.")
        other = self._with_moments(mean, own_std * (mean / own_mean if by_cov else 1) if std is None else std)
        if self.label:
            other.label = self.label
        if by_cov:
            other.stated_by_cov = True
        if self._basis:
            other._basis = self._basis
        return other

    def __repr__(self) -> str:
        return f"{self.family}({', '.join(f'{name}={value:.6g}' for name, value in self.parameters.items())})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Distribution) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    def _identity(self) -> Hashable:
        return self.family, frozenset(self.parameters.items())

    def to_dict(self) -> dict[str, Any]:
        """The family and its parameters, as strict JSON data."""
        return {"family": self.family} | {
            name: v if math.isfinite(v) else str(v) for name, v in self.parameters.items()
        }

    # What a family supplies. Arguments are arrays within the support, and floating-point warnings are off.

    @abstractmethod
    def _pdf(self, x: Floats) -> ArrayLike: ...

    @abstractmethod
    def _cdf(self, x: Floats) -> ArrayLike: ...

    @abstractmethod
    def _sf(self, x: Floats) -> ArrayLike: ...

    @abstractmethod
    def _ppf(self, p: Floats) -> ArrayLike: ...

    @abstractmethod
    def _isf(self, q: Floats) -> ArrayLike: ...

    @abstractmethod
    def _with_moments(self, mean: float, std: float) -> "Distribution": ...

    # What a family may replace with a quicker version.

    def _from_standard(self, u: Floats) -> Any:
        tail, lower = floats(ndtr(-np.abs(u))), u <= 0
        if self._many:
            return np.where(lower, self._ppf(tail), self._isf(tail))
        x = np.empty_like(tail)
        if lower.any():
            x[lower] = self._ppf(tail[lower])
        if not lower.all():
            x[~lower] = self._isf(tail[~lower])
        return x

    def _slope(self, u: Floats, x: Floats) -> Any:
        """dx/du, at a u and the x that it maps to."""
        density = floats(self._pdf(x))
        return np.where(density > 0, normal_density(u) / density, 0.0)

    def _draw(self, generator: np.random.Generator, out: Floats) -> None:
        """Fill `out` with random values. Working in place saves memory traffic, which limits the speed."""
        out[:] = self._from_standard(generator.standard_normal(out=out))

    def _adjustable_moments(self) -> tuple[float, float]:
        """The mean and std that `with_moments` changes."""
        return self.mean, self.std

    def _without_scatter(self) -> float:
        """The value that is left as `with_moments` takes the std to zero."""
        return self.mean

    # What a distribution that is made from others replaces, so that the uncertainty of their fits passes through it.

    def _bases(self) -> tuple[DataBasis, ...]:
        return (self._basis,) if self._basis else ()

    def _varied(self, scores: Mapping[object, Floats]) -> "Distribution":
        """Itself with a row of parameters for each row of the scores, which are given by `DataBasis.sample`."""
        return self._basis.varied(self, scores[self._basis.sample]) if self._basis else self

    def _within_support(
        self, function: Callable[[Floats], ArrayLike], x: ArrayLike, below: float, above: float
    ) -> Floats:
        x, (lower, upper) = checked_floats("x", x), self.support
        with np.errstate(all="ignore"):
            inside = function(np.clip(x, lower, upper))
        return np.where((x < lower) | (x == -np.inf), below, np.where((x > upper) | (x == np.inf), above, inside))[()]

    @staticmethod
    def _at_probability(function: Callable[[Floats], ArrayLike], p: ArrayLike) -> Floats:
        p = checked_probabilities("A probability", p, ends=True)
        with np.errstate(all="ignore"):
            return floats(function(p))[()]
