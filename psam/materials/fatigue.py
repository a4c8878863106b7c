"""Low-cycle fatigue: the cycles that it takes to start a crack."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from psam.base.arrays import Floats, unwrapped
from psam.materials.arguments import Value, checked, cycle, settle


@dataclass(frozen=True, kw_only=True)
class StrainLife:
    """The law of Basquin, Coffin and Manson. In N cycles, a crack starts at a fully reversed strain amplitude of

        strength / E * (2 N)**b + ductility * (2 N)**c

    Any value may be an array.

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
        settle(self, "positive", "E", "strength", "ductility")
        settle(self, "negative", "b", "c")

    def at_strain(self, amplitude: ArrayLike) -> Any:
        """The cycles to a crack, at a fully reversed strain amplitude."""
        (strain,) = checked("zero or more", amplitude=amplitude)
        return unwrapped(_root(self.strength / self.E, self.b, self.ductility, self.c, strain) / 2)

    def cycles(self, stress: ArrayLike, *, minimum: ArrayLike = 0.0, Kt: ArrayLike = 1.0) -> Any:
        """The cycles to a crack at a notch, as the elastic stress away from it goes from `minimum` to `stress`.

        Neuber's rule gives the notch's stress and strain on the cyclic curve, and the parameter of Smith, Watson and
        Topper allows for the mean stress. A notch that is never in tension starts no crack, so its life is infinite.
        One whose first load passes `strength` breaks at once, however small the cycle, so its life is 0.
        """
        (peak, trough), (factor,) = cycle(stress, minimum), checked("positive", Kt=Kt)
        amplitude, strain = self._notch(factor * (peak - trough) / 2)
        # The greater extreme lies on the first loading curve. Yielding in compression leaves the notch in tension.
        extreme, _ = self._notch(factor * np.maximum(peak, -trough))
        tension = np.where(peak >= -trough, extreme, 2 * amplitude - extreme).clip(0)
        return unwrapped(np.where(tension > self.strength, 0.0, _root(*self._energy_law, tension * strain) / 2))

    def _notch(self, elastic: Floats) -> tuple[Floats, Floats]:
        """The stress and strain on the cyclic curve that have the product that elasticity would give."""
        reversals = _root(*self._energy_law, elastic**2 / self.E)
        stress = self.strength * reversals**self.b
        return stress, stress / self.E + self.ductility * reversals**self.c

    @property
    def _energy_law(self) -> tuple[Any, Any, Any, Any]:
        """The coefficients and exponents of stress times strain, against reversals."""
        return self.strength**2 / self.E, 2 * self.b, self.strength * self.ductility, self.b + self.c


def _root(first: Any, p: Any, second: Any, q: Any, target: Floats) -> Floats:
    """The x at which first * x**p + second * x**q, with negative exponents, has fallen to the target."""
    with np.errstate(over="ignore"):
        logarithm = np.log(np.where(target > 0, target, 1.0))
        a, b = np.log(first) - logarithm, np.log(second) - logarithm
        # In logarithms the sum is convex, so Newton's method climbs to the root from where either term alone would do.
        x = np.maximum(-a / p, -b / q)
        for _ in range(50):
            one, other = np.exp(a + p * x), np.exp(b + q * x)
            x = x - (step := np.log(one + other) * (one + other) / (p * one + q * other))
            if np.all(np.abs(step) < 1e-10):
                break
        return np.where(target > 0, np.exp(x), np.inf)
