"""Crack growth and burst."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exprel

from psam.base import checks
from psam.base.arrays import Floats, floats, unwrapped
from psam.errors import InputError
from psam.materials.arguments import Value, checked, cycle, settle


@dataclass(frozen=True, kw_only=True)
class Paris:
    """A crack of size a grows by C * dK**m in a cycle (Paris and Erdogan, 1963), until K reaches the `toughness`.

    K is Y * stress * sqrt(pi * a), and dK is its range over the tensile part of the cycle. A flaw at which dK is no
    more than the `threshold` does not grow. Any value may be an array.

    The geometry factor `Y` is by default that of a shallow edge crack. It may be a function of the crack's size, which
    must not make K fall as the crack grows. `ligament` is the size at which the crack has cut through the part.

    >>> alloy = Paris(C=1e-10, m=3, toughness=100)
    >>> round(alloy.critical_size(100), 3), round(alloy.cycles(100, flaw=0.01))
    (0.254, 20490)
    """

    C: Value
    m: Value
    toughness: Value
    threshold: Value = 0.0
    Y: Value | Callable[[float], float] = 1.12
    ligament: float = math.inf

    def __post_init__(self) -> None:
        settle(self, "positive", "C", "m", "toughness", *([] if callable(self.Y) else ["Y"]))
        settle(self, "zero or more", "threshold")
        if callable(self.Y) and self.ligament == math.inf:
            raise InputError("A Y that is a function needs ligament, the largest size of crack for which it holds.")
        if self.ligament != math.inf:
            checks.positive("ligament", self.ligament)

    def residual_strength(self, size: ArrayLike) -> Any:
        """The stress that breaks the part at once, with a crack of this size."""
        (sizes,) = checked("positive", size=size)
        whole = sizes < self.ligament
        return unwrapped(whole * self.toughness / self._intensity(np.where(whole, sizes, self.ligament / 2)))

    def critical_size(self, stress: ArrayLike) -> Any:
        """The size at which a crack breaks the part under this stress."""
        tension = checked("finite", stress=stress)[0].clip(0)
        with np.errstate(divide="ignore", over="ignore"):
            limit = self.toughness / tension
            if not callable(self.Y):
                return unwrapped(np.minimum((limit / self.Y) ** 2 / math.pi, self.ligament))
        return unwrapped(_bisect(lambda size: self._intensity(size) < limit, np.full(limit.shape, self.ligament)))

    def cycles(
        self, stress: ArrayLike, *, flaw: ArrayLike, minimum: ArrayLike = 0.0, size: ArrayLike | None = None
    ) -> Any:
        """The cycles from `minimum` to `stress` in which a flaw grows to the critical size, or to a smaller `size`."""
        (peak, trough), (start,) = cycle(stress, minimum), checked("positive", flaw=flaw)
        swing, end = peak - trough.clip(0), floats(self.critical_size(peak))
        if size is not None:
            end = np.minimum(end, *checked("positive", size=size))
        sound = start < end
        start = np.where(sound, start, end / 2)
        first = swing * self._intensity(start)
        grows = sound & (first > self.threshold)
        folds = np.log(np.where(grows, end / start, 1.0))
        with np.errstate(over="ignore", divide="ignore"):
            # The cycles are those at the first rate, times the integral of (a / a0) * (K0 / K)**m over ln(a / a0).
            at_first_rate = start / (self.C * np.where(grows, first, 1.0) ** self.m)
            growing = at_first_rate * self._slowing(start, folds)
        return unwrapped(np.where(grows, growing, np.where(sound, np.inf, 0.0)))

    def _slowing(self, start: Floats, folds: Floats) -> Floats:
        if not callable(self.Y):
            return np.asarray(folds * exprel((1 - self.m / 2) * folds))
        from scipy.integrate import quad_vec

        def integrand(share: float) -> Floats:
            ratio = self._intensity(start * np.exp(share * folds)) / self._intensity(start)
            if (ratio < 1 - 1e-9).any():
                raise InputError(
                    "Y makes the stress intensity fall as the crack grows, which this model cannot follow."
                )
            return np.asarray(np.exp(share * folds) / ratio**self.m)

        return np.asarray(folds * quad_vec(integrand, 0, 1, epsrel=1e-10, norm="max")[0])

    def _intensity(self, size: Floats) -> Floats:
        """K for a unit stress."""
        (factor,) = checked("positive", Y=np.vectorize(self.Y)(size)) if callable(self.Y) else (self.Y,)
        return np.asarray(factor * np.sqrt(math.pi * size))


def burst_speed(
    *, rpm: ArrayLike, mean_hoop_stress: ArrayLike, strength: ArrayLike, utilization: ArrayLike = 1.0
) -> Any:
    """The speed at which a disk's mean hoop stress reaches `utilization` of its ultimate strength (Robinson, 1944).

    `mean_hoop_stress` is that at `rpm`, and is taken to grow as the square of the speed.

    >>> burst_speed(rpm=10_000, mean_hoop_stress=400, strength=1000, utilization=0.9)
    15000.0
    """
    speed, stress, ultimate, share = checked(
        "positive", rpm=rpm, mean_hoop_stress=mean_hoop_stress, strength=strength, utilization=utilization
    )
    if (share > 2).any():
        raise InputError(f"utilization is a share of the strength, such as 0.85, not {share.max():g}.")
    return unwrapped(speed * np.sqrt(share * ultimate / stress))


def _bisect(is_below: Callable[[Floats], Any], upper: Floats) -> Floats:
    """Where a test of size stops holding, within 15 decades below the upper size. Y is never asked at that size."""
    lower = 1e-15 * upper
    for _ in range(50):
        below = is_below(middle := np.sqrt(lower * upper))
        lower, upper = np.where(below, middle, lower), np.where(below, upper, middle)
    return upper
