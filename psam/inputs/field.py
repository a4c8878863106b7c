"""A random field as an input."""

import copy
from collections.abc import Hashable
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from psam.base import array_checks, checks
from psam.base.arrays import Floats, checked_floats, floats
from psam.base.tables import cell_text
from psam.errors import InputError
from psam.inputs.distribution import Distribution
from psam.inputs.karhunen_loeve import KERNELS, MOST_LANDMARKS, expansion
from psam.inputs.scipy_adapter import as_distribution

MOST_POINTS = 100_000
_MOST_AXES = 10


class Field:
    """A quantity that varies at random over space or time, as an input.

    It is a Gaussian field, mapped at each point to the marginal distribution. A model gets it as an array over `at`,
    and a vectorized model as an array of (samples, points). A result has one `alpha` for it, and its design point is an
    array over `at`.

    The methods see the coefficients of its Karhunen-Loeve expansion. That is whole up to 2,000 points, or if the field
    is smooth. Otherwise it is cut, 32 more terms stand in for the rest, and each analysis measures their effect on its
    answer and warns if that is large.

    Parameters
    ----------
    marginal
        The distribution at any one point, psam's or scipy's.
    at
        The points, of shape (points,) or (points, axes). At most 100,000.
    length
        The correlation length: one number, or one for each axis.
    kernel
        The correlation of the Gaussian field at a distance of r lengths: exp(-r) for "exponential", exp(-r**2) for
        "gaussian", or Matern's function of order 3/2 or 5/2.
    terms
        The most eigenvectors to keep, up to 2,500. By default 2,000, and fewer above 25,000 points.
    unit, label
        The unit and a description, for tables and plots. By default the marginal's.

    Attributes
    ----------
    marginal : Distribution
        The distribution at any one point.
    at : ndarray
        The points.
    terms : int
        How many eigenvectors are kept.
    variance_kept : float
        The share of the Gaussian field's variance that they hold.

    References
    ----------
    Ghanem and Spanos (1991), Stochastic finite elements: a spectral approach.

    Examples
    --------
    >>> import psam
    >>> load = psam.Field(psam.Normal(10, 2), at=np.linspace(0, 5, 51), length=1.0)
    >>> result = psam.form(psam.LimitState(lambda load: 16 - load[25], {"load": load}))
    >>> round(result.beta, 2), result.design_point["load"][[15, 25]].round(1).tolist()
    (3.0, [12.2, 16.0])
    """

    def __init__(
        self,
        marginal: Distribution,
        at: ArrayLike,
        length: ArrayLike,
        kernel: Literal["exponential", "gaussian", "matern32", "matern52"] = "exponential",
        *,
        terms: int | None = None,
        unit: str = "",
        label: str = "",
    ) -> None:
        with checks.located("Field"):
            self.marginal = as_distribution(marginal)
            self.at = _checked_points(at)
            points = self.at.reshape(len(self.at), -1)
            self.length = np.array(array_checks.positives("length", length, points.shape[1]))
            self.kernel = checks.choice("kernel", kernel, KERNELS)
            terms = None if terms is None else checks.count("terms", terms, most=MOST_LANDMARKS)
            self.unit = checks.text("unit", unit) or self.marginal.unit
            self.label = checks.text("label", label) or self.marginal.label
            with np.errstate(over="ignore"):
                scaled = (points - points.min(axis=0)) / self.length
            if not scaled.max() < 1e100:
                raise InputError("length is too small for the distances between the points.")
        self._expansion = expansion(scaled, self.kernel, terms)

    @property
    def terms(self) -> int:
        return self._expansion.kept

    @property
    def variance_kept(self) -> float:
        return self._expansion.variance_kept

    @property
    def dimension(self) -> int:
        """The number of standard normal variables that make it up."""
        return self._expansion.size

    def from_standard(self, u: ArrayLike) -> Floats:
        """The field for given coefficients of its expansion.

        Parameters
        ----------
        u
            Standard normal values, with a last axis of length `dimension`.

        Returns
        -------
        ndarray
            The field's values, with a last axis over the points.

        Examples
        --------
        >>> import psam
        >>> field = Field(psam.Normal(10, 2), at=[0, 1, 2], length=1.0)
        >>> field.from_standard(np.random.default_rng(1).standard_normal((500, field.dimension))).shape
        (500, 3)
        """
        u = checked_floats("u", u)
        if u.shape[-1:] != (self.dimension,):
            raise InputError(f"The field needs {self.dimension} coefficients, but the array's shape is {u.shape}.")
        return self.marginal.from_standard(self._expansion.values(u))

    def with_moments(
        self, *, mean: float | None = None, std: float | None = None, hold: Literal["std", "cov"] = "std"
    ) -> "Field":
        """The same field with another mean or standard deviation at every point.

        Parameters
        ----------
        mean, std, hold
            As for `Distribution.with_moments`.

        Returns
        -------
        Field
            One with the same points and correlation.

        Examples
        --------
        >>> import psam
        >>> Field(psam.Normal(10, 2), at=[0, 1, 2], length=1.0).with_moments(std=1).marginal
        Normal(mean=10, std=1)
        """
        other = copy.copy(self)
        other.marginal = self.marginal.with_moments(mean=mean, std=std, hold=hold)
        return other

    def _with_marginal(self, marginal: Distribution | float) -> "Field | Floats":
        """The same field with another marginal. Without scatter it is a constant array."""
        if not isinstance(marginal, Distribution):
            return np.full(len(self.at), marginal)
        other = copy.copy(self)
        other.marginal = marginal
        return other

    def __repr__(self) -> str:
        return f"Field({self.marginal!r}, {self._description()})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Field) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    def to_dict(self) -> dict[str, Any]:
        """Its definition but for the points, as strict JSON data."""
        return {
            "marginal": self.marginal.to_dict(),
            "points": len(self.at),
            "length": self.length.tolist(),
            "kernel": self.kernel,
            "terms": self.terms,
            "variance_kept": self.variance_kept,
        }

    def _identity(self) -> Hashable:
        return self.marginal, self._expansion

    def _description(self) -> str:
        lengths = ", ".join(map(cell_text, self.length[:1] if np.ptp(self.length) == 0 else self.length))
        cut = f" with {self.variance_kept:.2%} of the variance" if self.dimension > self.terms else ""
        return f"{len(self.at):,} points, {self.kernel} correlation of length {lengths}, {self.terms:,} terms{cut}"

    def _gradient(self, u: Floats, by_values: Floats) -> Floats:
        """A gradient by the coefficients at one point u, from one by the field's values."""
        z = self._expansion.values(u)
        with np.errstate(all="ignore"):
            slopes = self.marginal._slope(z, floats(self.marginal._from_standard(z)))
        return self._expansion.by_coefficients(by_values * slopes)

    def _coefficients(self, name: str, values: ArrayLike) -> Floats:
        """The coefficients whose field is nearest to these values. `name` is the field's, for an error."""
        given = array_checks.column(name, values, len(self.at))
        z = self.marginal.to_standard(given)
        array_checks.require(name, given, np.isfinite(z), f"inside the range of {self.marginal}")
        return self._expansion.coefficients(z)

    def _bump(self, point: int) -> Floats:
        """The coefficients of the likeliest field that is one standard deviation high at this point."""
        return self._expansion.modes_at(point)

    def _signed_length(self, u: Floats) -> float:
        """The length of some coefficients, negative if their field is negative on average."""
        return float(np.linalg.norm(u)) * (-1 if self._expansion.values(u).sum() < 0 else 1)


def term_names(name: str, field: Field) -> list[str]:
    """The names under which a field's coefficients are among the random inputs."""
    return [f"{name}[{k}]" for k in range(field.dimension)]


def _checked_points(at: ArrayLike) -> Floats:
    points = array_checks.numbers("at", at)
    if points.ndim not in (1, 2) or not points.size:
        raise InputError(f"at must have the shape (points,) or (points, axes), not {points.shape}.")
    # scikit-fem keeps its coordinates as (axes, points).
    if points.ndim == 2 and points.shape[1] > _MOST_AXES:
        raise InputError(f"at has {points.shape[1]:,} axes. Transpose it, to give it a row for each point.")
    if len(points) > MOST_POINTS:
        raise InputError(f"at has {len(points):,} points, and the limit is {MOST_POINTS:,}.")
    array_checks.require("at", points, np.isfinite(points), "finite").flags.writeable = False
    return points
