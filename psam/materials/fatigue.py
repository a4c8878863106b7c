"""Fatigue curves: the cycles that it takes to start a crack."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from psam.base.array_checks import Value, check_fields, checked
from psam.base.arrays import Floats, unwrapped
from psam.errors import InputError


@dataclass(frozen=True, kw_only=True)
class StressLife:
    """Basquin's S-N curve: a fully reversed stress amplitude of strength * (2 N)**b lasts N cycles.

    Parameters
    ----------
    strength, b
        The fatigue strength coefficient and its exponent, which is negative. Any constant may be an array.
    endurance_limit
        An amplitude of this or less does no damage.

    References
    ----------
    Basquin (1910), The exponential law of endurance tests.

    Examples
    --------
    >>> round(StressLife(strength=1500, b=-0.1).cycles(750))
    512
    """

    strength: Value
    b: Value
    endurance_limit: Value = 0.0

    def __post_init__(self) -> None:
        check_fields(self, "positive", "strength")
        check_fields(self, "negative", "b")
        check_fields(self, "zero or more", "endurance_limit")

    def cycles(self, amplitude: ArrayLike) -> Any:
        """The life at constant amplitude.

        Parameters
        ----------
        amplitude
            Half the range of a fully reversed stress.

        Returns
        -------
        float or ndarray
            The cycles to failure, which are infinite up to the endurance limit.
        """
        (stress,) = checked("zero or more", amplitude=amplitude)
        with np.errstate(divide="ignore", over="ignore"):
            lives = (stress / self.strength) ** (1 / self.b) / 2
        return unwrapped(np.where(stress > self.endurance_limit, lives, np.inf))


@dataclass(frozen=True, kw_only=True)
class StrainLife:
    """The law of Basquin, Coffin and Manson. In N cycles, a crack starts at a fully reversed strain amplitude of

        strength / E * (2 N)**b + ductility * (2 N)**c

    Parameters
    ----------
    E
        Young's modulus. Any constant may be an array.
    strength, b
        The fatigue strength coefficient and its exponent, which is negative.
    ductility, c
        The fatigue ductility coefficient and its exponent, which is negative.

    References
    ----------
    Smith, Watson and Topper (1970), A stress-strain function for the fatigue of metals.

    Examples
    --------
    >>> alloy = StrainLife(E=200e3, strength=2000, b=-0.1, ductility=0.32, c=-0.5)
    >>> round(alloy.at_strain(0.01 / 2 + 0.32 / 32))
    512
    """

    E: Value
    strength: Value
    b: Value
    ductility: Value
    c: Value

    def __post_init__(self) -> None:
        check_fields(self, "positive", "E", "strength", "ductility")
        check_fields(self, "negative", "b", "c")

    def at_strain(self, amplitude: ArrayLike) -> Any:
        """The life of a smooth specimen under strain control.

        Parameters
        ----------
        amplitude
            Half the range of a fully reversed strain.

        Returns
        -------
        float or ndarray
            The cycles to a crack.
        """
        (strain,) = checked("zero or more", amplitude=amplitude)
        return unwrapped(self._strain_life(strain, np.ones(())))

    def cycles(self, stress: ArrayLike, *, minimum: ArrayLike = 0.0, Kt: ArrayLike = 1.0) -> Any:
        """The cycles to a crack at a notch, as the elastic stress away from it goes from `minimum` to `stress`.

        Neuber's rule gives the notch's stress and strain on the cyclic curve, and the parameter of Smith, Watson and
        Topper allows for the mean stress. A notch that is never in tension starts no crack, so its life is infinite.
        One whose first load passes `strength` breaks at once, however small the cycle, so its life is 0.

        Parameters
        ----------
        stress, minimum
            The greatest and the least nominal stress in the cycle.
        Kt
            The notch's elastic stress concentration factor.

        Returns
        -------
        float or ndarray
            The cycles to a crack.
        """
        (peak, trough), (factor,) = cycle(stress, minimum), checked("positive", Kt=Kt)
        _, strain, tension = self._loop(factor * peak, factor * trough)
        return unwrapped(self._swt_life(tension, strain))

    def _loop(self, peak: Floats, trough: Floats) -> tuple[Floats, Floats, Floats]:
        """The stress amplitude, strain amplitude and greatest stress at the notch, from its elastic stresses."""
        amplitude, strain = self._notch((peak - trough) / 2)
        # The greater extreme lies on the first loading curve. Yielding in compression leaves the notch in tension.
        extreme, _ = self._notch(np.maximum(peak, -trough))
        return amplitude, strain, np.where(peak >= -trough, extreme, 2 * amplitude - extreme)

    def _swt_life(self, greatest: Floats, strain: Floats) -> Floats:
        """The life by the parameter of Smith, Watson and Topper."""
        return np.where(greatest > self.strength, 0.0, _root(*self._energy_law, greatest.clip(0) * strain) / 2)

    def _strain_life(self, strain: Floats, share: Floats) -> Floats:
        """The life at a strain amplitude, where a mean stress leaves this share of the fatigue strength."""
        lives = _root(np.where(share > 0, share, 1) * self.strength / self.E, self.b, self.ductility, self.c, strain)
        return np.where(share > 0, lives / 2, 0.0)

    def _notch(self, elastic: Floats) -> tuple[Floats, Floats]:
        """The stress and strain on the cyclic curve that have the product that elasticity would give."""
        reversals = _root(*self._energy_law, elastic**2 / self.E)
        stress = self.strength * reversals**self.b
        return stress, stress / self.E + self.ductility * reversals**self.c

    @property
    def _energy_law(self) -> tuple[Any, Any, Any, Any]:
        """The coefficients and exponents of stress times strain, against reversals."""
        return self.strength**2 / self.E, 2 * self.b, self.strength * self.ductility, self.b + self.c


def cycle(stress: ArrayLike, minimum: ArrayLike) -> tuple[Floats, Floats]:
    """The peak and the trough of a user's cycle of stress."""
    peak, trough = np.broadcast_arrays(*checked("finite", stress=stress, minimum=minimum))
    # A compressive stress with the default minimum is a cycle from rest into compression.
    if (wrong := (trough > peak) & (trough != 0)).any():
        raise InputError(f"minimum, {trough[wrong][0]:g}, must not exceed stress, {peak[wrong][0]:g}.")
    return np.maximum(peak, trough), np.minimum(peak, trough)


def _root(first: Any, p: Any, second: Any, q: Any, target: Floats) -> Floats:
    """The x at which first * x**p + second * x**q, with negative exponents, has fallen to the target."""
    with np.errstate(over="ignore"):
        logarithm = np.log(np.where(target > 0, target, 1.0))
        a, b = np.log(first) - logarithm, np.log(second) - logarithm
        # In logarithms the sum is convex, so Newton's method converges from the root of either term alone.
        x = np.maximum(-a / p, -b / q)
        for _ in range(50):
            one, other = np.exp(a + p * x), np.exp(b + q * x)
            x = x - (step := np.log(one + other) * (one + other) / (p * one + q * other))
            if np.all(np.abs(step) < 1e-10):
                break
        return np.where(target > 0, np.exp(x), np.inf)
