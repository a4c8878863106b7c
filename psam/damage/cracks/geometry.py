"""What crack growth needs to know of a crack, and the cracks that have one size."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from psam.base.array_checks import Value, check_fields, checked, require
from psam.base.arrays import Floats, checked_floats, floats, unwrapped
from psam.errors import InputError


class CrackGeometry(ABC):
    """A crack in a part. It has one size, or two semi-axes that grow apart. Any dimension may be an array."""

    #: The fields that hold its sizes.
    _size_names: ClassVar[tuple[str, ...]] = ("size",)
    #: For each size, what a life ends by when that size reaches its limit.
    _limit_names: ClassVar[tuple[str, ...]] = ("ligament",)
    #: What its stress intensity leaves out, for a result's table.
    _assumption: ClassVar[str] = ""

    def _sizes(self) -> list[Floats]:
        if any(getattr(self, name) is None for name in self._size_names):
            raise InputError(f"This {type(self).__name__} needs a size. Only crack_risk takes one without.")
        return [floats(getattr(self, name)) for name in self._size_names]

    @abstractmethod
    def _limits(self) -> list[Any]:
        """The greatest value of each size."""

    @abstractmethod
    def _intensities(self, *sizes: Floats) -> list[Floats]:
        """K under a unit stress, at the tip that makes each size grow."""

    def _area(self, *sizes: Floats) -> Floats:
        raise InputError(f"A {type(self).__name__} has no area, so its probability of detection must be by size.")

    def _range_warnings(self, *sizes: Floats) -> list[str]:
        """Warnings for sizes at which the solution for K was not fitted."""
        return []

    def _check_sizes(self) -> None:
        for name, limit, limit_name in zip(self._size_names, self._limits(), self._limit_names, strict=True):
            if getattr(self, name) is not None:
                check_fields(self, "positive", name)
                # One sample may be past the limit, and then has no life. If all are, the dimensions are wrong.
                if np.size(size := getattr(self, name)) > 1 and not np.any(size < limit):
                    raise InputError(f"Every {name} is beyond what the {limit_name} allows. Check their units.")


class ThroughCrack(CrackGeometry):
    """A crack that has one size."""

    size: Value | None

    def intensity(self, stress: ArrayLike) -> Any:
        """The stress intensity factor K.

        Parameters
        ----------
        stress
            The nominal stress.

        Returns
        -------
        float or ndarray
        """
        (size,) = self._sizes()
        size, limit = np.broadcast_arrays(size, *self._limits())
        require("size", size, size < limit, "less than the ligament")
        return unwrapped(checked("finite", stress=stress)[0] * self._intensities(size)[0])


@dataclass(frozen=True, kw_only=True)
class Crack(ThroughCrack):
    """A crack with your own geometry factor: K = Y * stress * sqrt(pi * size).

    Parameters
    ----------
    size
        Its first size. `crack_risk` needs none.
    Y
        A number, an array, or a function of the size.
    ligament
        The size at which it has cut through the part. A `Y` that is a function needs it.

    Examples
    --------
    >>> round(Crack(size=0.01, Y=1.12).intensity(100), 2)
    19.85
    """

    size: Value | None = None
    Y: Value | Callable[[float], float]
    ligament: Value = math.inf

    def __post_init__(self) -> None:
        ligament = checked_floats("ligament", self.ligament)
        object.__setattr__(self, "ligament", unwrapped(require("ligament", ligament, ligament > 0, "positive")))
        if not callable(self.Y):
            check_fields(self, "positive", "Y")
        elif np.isinf(ligament).any():
            raise InputError("A Y that is a function needs ligament, the largest size of crack for which it holds.")
        self._check_sizes()

    def _limits(self) -> list[Any]:
        return [self.ligament]

    def _intensities(self, *sizes: Floats) -> list[Floats]:
        (size,), factor = sizes, self.Y
        if callable(factor):
            try:
                values: Any = factor(size)  # type: ignore[arg-type]
            except (TypeError, ValueError):  # It takes one size at a time.
                values = np.vectorize(factor, otypes=[float])(size)
            (factor,) = checked("zero or more", Y=values)
        return [factor * np.sqrt(math.pi * size)]


@dataclass(frozen=True, kw_only=True)
class PlateLoading:
    """How the nominal stress divides into tension and bending."""

    tension: Value = 1.0
    bending: Value = 0.0

    def _check_loading(self) -> None:
        check_fields(self, "zero or more", "tension", "bending")


@dataclass(frozen=True, kw_only=True)
class CentreCrack(ThroughCrack, PlateLoading):
    """A through crack in the centre of a plate. In tension K = stress * sqrt(pi * a * sec(pi * a / width)).

    Parameters
    ----------
    size
        Its half-length, a.
    width
        The plate's whole width.
    tension, bending
        The uniform stress, and the stress at the plate's edge from bending in its plane, as multiples of the nominal
        stress. In bending both tips are taken to grow as the worse one does.

    References
    ----------
    Feddersen (1966) for tension, and Benthem and Koiter (1973) for bending.

    Examples
    --------
    >>> round(CentreCrack(size=0.01, width=0.1).intensity(100), 2)
    18.17
    """

    size: Value | None = None
    width: Value

    def __post_init__(self) -> None:
        check_fields(self, "positive", "width")
        self._check_loading()
        self._check_sizes()

    def _limits(self) -> list[Any]:
        return [self.width / 2]

    def _intensities(self, *sizes: Floats) -> list[Floats]:
        x = 2 * sizes[0] / self.width
        factor = self.tension / np.sqrt(np.cos(math.pi / 2 * x))
        if np.any(self.bending):
            series = np.polyval([0.464, -11 / 16, 3 / 8, 1 / 2, 1], x)
            factor = factor + self.bending * x / 2 * np.sqrt(1 - x) / (1 - x**3) * series
        return [factor * np.sqrt(math.pi * sizes[0])]


@dataclass(frozen=True, kw_only=True)
class EdgeCrack(ThroughCrack, PlateLoading):
    """A through crack at one edge of a plate whose ends are free to rotate.

    Parameters
    ----------
    size
        Its length.
    width
        The plate's width.
    tension, bending
        The uniform stress, and the stress at the cracked edge from bending in the plate's plane, as multiples of the
        nominal stress.

    References
    ----------
    Tada, Paris and Irwin (1973), The stress analysis of cracks handbook: within 0.5% at any length.

    Examples
    --------
    >>> round(EdgeCrack(size=0.01, width=0.1).intensity(100), 1)
    21.2
    """

    size: Value | None = None
    width: Value

    def __post_init__(self) -> None:
        check_fields(self, "positive", "width")
        self._check_loading()
        self._check_sizes()

    def _limits(self) -> list[Any]:
        return [self.width]

    def _intensities(self, *sizes: Floats) -> list[Floats]:
        x = sizes[0] / self.width
        angle = math.pi / 2 * x
        rest = 1 - np.sin(angle)
        factor = self.tension * (0.752 + 2.02 * x + 0.37 * rest**3) + self.bending * (0.923 + 0.199 * rest**4)
        return [factor * np.sqrt(np.tan(angle) / angle * math.pi * sizes[0]) / np.cos(angle)]


@dataclass(frozen=True, kw_only=True)
class HoleCrack(ThroughCrack):
    """One through crack at an open hole in a wide plate in tension.

    K = stress * (0.6762 + 0.8734 / (0.3246 + a / radius)) * sqrt(pi * a), for the stress far from the hole.

    Parameters
    ----------
    size
        Its length a, from the hole's edge. `crack_risk` needs none.
    radius
        The hole's radius.
    ligament
        The length at which it has cut through the part.

    References
    ----------
    Grandt (1975), Stress intensity factors for some thru-cracked fastener holes: a fit to Bowie's (1956) solution.

    Examples
    --------
    >>> round(HoleCrack(size=0.001, radius=0.005, ligament=0.015).intensity(100), 2)
    13.12
    """

    size: Value | None = None
    radius: Value
    ligament: Value

    _assumption = "K is that in a wide plate: it does not rise as the crack nears the end of the ligament."

    def __post_init__(self) -> None:
        check_fields(self, "positive", "radius", "ligament")
        self._check_sizes()

    def _limits(self) -> list[Any]:
        return [self.ligament]

    def _intensities(self, *sizes: Floats) -> list[Floats]:
        return [(0.6762 + 0.8734 / (0.3246 + sizes[0] / self.radius)) * np.sqrt(math.pi * sizes[0])]

    def _range_warnings(self, *sizes: Floats) -> list[str]:
        if (sizes[0] > 10 * self.radius).any():
            return ["The crack grows longer than 10 radii of its hole, which is beyond the fit for its K."]
        return []
