"""Slender rectangular beams in closed form (Euler and Bernoulli's theory). Every argument may be an array."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from psam.base import checks
from psam.base.array_checks import Value, check_fields, checked
from psam.base.arrays import floats, unwrapped
from psam.errors import InputError


@dataclass(frozen=True, kw_only=True)
class _Beam:
    """The formulas that the beams share. Each kind of support supplies its own coefficients."""

    length: Value
    width: Value
    thickness: Value
    E: Value

    #: The greatest deflection, in P L**3 / (E I) and in q L**4 / (E I).
    _deflections: ClassVar[tuple[float, float]]
    #: The greatest moment, in P L and in q L**2.
    _moments: ClassVar[tuple[float, float]]
    #: The first mode's wave number, times the length.
    _wave_number: ClassVar[float]
    #: Euler's effective length, over the length.
    _effective_length: ClassVar[float]

    def __post_init__(self) -> None:
        with checks.located(type(self).__name__):
            check_fields(self, "positive", "length", "width", "thickness", "E")

    def deflection(self, load: Value = 0.0, distributed: Value = 0.0) -> Value:
        """The deflection where the point load acts.

        Parameters
        ----------
        load
            The point load.
        distributed
            The uniform load per unit of length.

        Returns
        -------
        float or ndarray
            The deflection, in the direction of the loads.
        """
        return self._combined(self._deflections, load, distributed) * self.length**3 / (self.E * self._second_moment)

    def stress(self, load: Value = 0.0, distributed: Value = 0.0) -> Value:
        """The greatest bending stress along the beam, for loads that act the same way.

        Parameters
        ----------
        load
            The point load.
        distributed
            The uniform load per unit of length.

        Returns
        -------
        float or ndarray
            The magnitude of the stress.
        """
        if np.any(np.multiply(load, distributed) < 0):
            raise InputError(
                f"{type(self).__name__}: load and distributed oppose each other, so the peak stress moves."
            )
        moment = floats(np.abs(self._combined(self._moments, load, distributed)))[()] * self.length
        return moment * self.thickness / (2 * self._second_moment)

    def frequency(self, density: Value) -> Value:
        """The lowest frequency of bending through the thickness.

        Parameters
        ----------
        density
            The mass per unit volume.

        Returns
        -------
        float or ndarray
            The frequency in Hz.
        """
        mass: Value = unwrapped(*checked("positive", density=density)) * self.width * self.thickness
        return (self._wave_number / self.length) ** 2 * (self.E * self._second_moment / mass) ** 0.5 / (2 * math.pi)

    def buckling_load(self) -> Value:
        """Euler's buckling load, about the weaker axis."""
        weaker = floats(np.minimum(self._second_moment, self.thickness * self.width**3 / 12))[()]
        return math.pi**2 * self.E * weaker / (self._effective_length * self.length) ** 2

    @property
    def _second_moment(self) -> Value:
        return self.width * self.thickness**3 / 12

    def _combined(self, factors: tuple[float, float], load: Value, distributed: Value) -> Value:
        point, spread = checked("finite", load=load, distributed=distributed)
        total: Value = unwrapped(factors[0] * point + factors[1] * spread * self.length)
        return total


class Cantilever(_Beam):
    """A beam clamped at one end, with its point load at the other. Every argument may be an array.

    Parameters
    ----------
    length, width, thickness
        The dimensions. Loads act through the thickness.
    E
        Young's modulus.

    Examples
    --------
    >>> round(Cantilever(length=20, width=1, thickness=1.25, E=26e6).deflection(load=100), 5)
    0.06302
    """

    _deflections = (1 / 3, 1 / 8)
    _moments = (1, 1 / 2)
    _wave_number = 1.8751040687119611  # The first root of cos(k) cosh(k) = -1.
    _effective_length = 2


class SimplySupported(_Beam):
    """A beam pinned at both ends, with its point load in the middle. Every argument may be an array.

    Parameters
    ----------
    length, width, thickness
        The dimensions. Loads act through the thickness.
    E
        Young's modulus.

    Examples
    --------
    >>> float(SimplySupported(length=20, width=1, thickness=1, E=26e6).stress(load=100))
    3000.0
    """

    _deflections = (1 / 48, 5 / 384)
    _moments = (1 / 4, 1 / 8)
    _wave_number = math.pi
    _effective_length = 1
