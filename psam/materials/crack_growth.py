"""Laws of fatigue crack growth: how far a crack grows in a cycle of stress intensity."""

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import map_coordinates

from psam.base.array_checks import Value, check_fields, checked, positives, require
from psam.base.arrays import Floats, floats, unwrapped
from psam.errors import InputError

#: The growth in one pass of a load, from the stress intensity under a unit stress and the crack's size.
PassGrowth: TypeAlias = Callable[[Floats, Floats], Floats]

#: NASGRO's sum over more cycles than this is tabulated, against ln(dK / dKth - 1) and -ln(1 - Kmax / toughness). The
#: steps keep it within 3e-4. Beyond the ends it no longer changes, or the crack has under 1e-5 of its life left.
_FEW_CYCLES = 16
_EXCESSES, _NEARNESSES = np.arange(-14, 12, 0.004), np.arange(0, 7, 0.07)


class GrowthLaw(ABC):
    """What `psam.damage` needs of a crack growth law. A crack is critical where K reaches the `toughness`."""

    toughness: Value

    def growth(self, maximum: ArrayLike, *, minimum: ArrayLike = 0.0, size: ArrayLike = 1e30) -> Any:
        """The growth in one cycle of stress intensity.

        Parameters
        ----------
        maximum, minimum
            The greatest and the least stress intensity in the cycle.
        size
            The crack's size, which only the threshold of `Nasgro` depends on. By default the crack is long.

        Returns
        -------
        float or ndarray
            da/dN.
        """
        high, low = np.broadcast_arrays(*checked("finite", maximum=maximum, minimum=minimum))
        require("minimum", low, low <= high, "no more than maximum")
        padding = (1,) * max(0, len(np.broadcast_shapes(*map(np.shape, self._constants()))) - high.ndim)
        high, low = (each.reshape(1, *padding, *each.shape) for each in (high, low))
        return unwrapped(self._summed(low, high, floats(1))(floats(1), *checked("positive", size=size)))

    def _constants(self) -> list[Floats]:
        """The constants that are arrays."""
        return [each for each in vars(self).values() if isinstance(each, np.ndarray)]

    @abstractmethod
    def _shares_cycles(self) -> bool:
        """Whether samples under one load can share the sum over its cycles, which then costs nothing to repeat."""

    @abstractmethod
    def _per_pass(self, minimum: Floats, maximum: Floats, count: Floats) -> PassGrowth:
        """The growth in a pass of cycles given by (cycle, sample). One column may stand for every sample."""

    @abstractmethod
    def _summed(self, minimum: Floats, maximum: Floats, count: Floats) -> PassGrowth:
        """The same as a plain sum over the first axis."""

    def _range_warnings(self, first: Floats, last: Floats) -> list[str]:
        """Warnings for a crack whose largest cycle, in stress intensity, goes from `first` to `last`."""
        return []


class PowerLaw(GrowthLaw):
    """A law that is a power, or a chain of powers, of Walker's effective range dK * (1 - R)**(gamma - 1)."""

    @abstractmethod
    def _segments(self) -> list[tuple[Any, Any, Any]]:
        """Each power in turn: the effective range above which it holds, its C and its m."""

    def _shares_cycles(self) -> bool:
        return not np.ndim(getattr(self, "gamma", 1.0))

    def _effective(self, minimum: Floats, maximum: Floats) -> Floats:
        """Compression does nothing, so the range is that of the tensile part."""
        peak, gamma = np.maximum(maximum, 0), getattr(self, "gamma", 1.0)
        swing = np.maximum(peak - np.maximum(minimum, 0), 0)
        return floats(np.where(swing > 0, swing**gamma * peak ** (1 - gamma), 0))

    def _summed(self, minimum: Floats, maximum: Floats, count: Floats) -> PassGrowth:
        effective = self._effective(minimum, maximum)

        def growth(intensity: Floats, size: Floats) -> Floats:
            ranges, rate = effective * intensity, 0.0
            for start, C, m in self._segments():
                rate = np.where(ranges > start, C * ranges**m, rate)  # type: ignore[assignment]
            return floats((count * rate).sum(axis=0))

        return growth

    def _per_pass(self, minimum: Floats, maximum: Floats, count: Floats) -> PassGrowth:
        effective = self._effective(minimum, maximum)
        if effective.shape[1] > 1 or len(effective) == 1:
            return self._summed(minimum, maximum, count)
        # All samples share the cycles' order by range. So the cycles on each segment are a run of the sorted list,
        # and their sum is a difference of two running sums, whatever the number of cycles.
        order = effective[:, 0].argsort()
        ranges, segments = effective[order, 0], self._segments()
        sums = [np.cumsum(np.insert(count[order] * ranges[:, None] ** m, 0, 0, axis=0), axis=0) for _, _, m in segments]

        def growth(intensity: Floats, size: Floats) -> Floats:
            total, end = np.zeros_like(intensity), len(ranges)
            for (start, C, m), running in zip(segments[::-1], sums[::-1], strict=True):
                with np.errstate(divide="ignore", invalid="ignore"):
                    first = np.minimum(ranges.searchsorted(start / intensity, side="right"), end)
                columns = np.arange(running.shape[1]) if running.shape[1] > 1 else 0
                total, end = total + C * intensity**m * (running[end, columns] - running[first, columns]), first
            return total

        return growth


@dataclass(frozen=True, kw_only=True)
class Walker(PowerLaw):
    """Walker's law: a crack grows by C * dKe**m in a cycle, where dKe = dK * (1 - R)**(gamma - 1).

    dK and the stress ratio R are those of the tensile part of the cycle. Any constant may be an array.

    Parameters
    ----------
    C, m
        The Paris constants at R = 0.
    gamma
        From 0 to 1. At 1 the stress ratio has no effect, which is Paris' law.
    toughness
        The stress intensity at which the crack breaks the part.
    threshold
        A cycle does nothing unless dKe exceeds this.

    References
    ----------
    Walker (1970), The effect of stress ratio during crack propagation and fatigue, ASTM STP 462.

    Examples
    --------
    >>> round(Walker(C=1e-10, m=2, gamma=0.5, toughness=60).growth(20, minimum=10) * 1e9)
    20
    """

    C: Value
    m: Value
    gamma: Value
    toughness: Value
    threshold: Value = 0.0

    def __post_init__(self) -> None:
        check_fields(self, "positive", "C", "m", "toughness")
        _check_gamma_and_threshold(self)

    def _segments(self) -> list[tuple[Any, Any, Any]]:
        return [(self.threshold, self.C, self.m)]


@dataclass(frozen=True, kw_only=True)
class GrowthTable(PowerLaw):
    """Measured growth rates, joined by straight lines on logarithmic axes.

    The first and last lines continue beyond the table, and a life that depends on them comes with a warning.

    Parameters
    ----------
    dK, rate
        The ranges of stress intensity at R = 0, and the growth in a cycle at each. Both must increase.
    toughness, threshold, gamma
        As for `Walker`. By default the stress ratio has no effect.
    factor
        Multiplies every rate. Give an array of it for scatter in the rate.

    Examples
    --------
    >>> round(GrowthTable(dK=[10, 40], rate=[1e-8, 16e-8], toughness=60).growth(20) * 1e9)
    40
    """

    dK: Sequence[float]
    rate: Sequence[float]
    toughness: Value
    threshold: Value = 0.0
    gamma: Value = 1.0
    factor: Value = 1.0

    def __post_init__(self) -> None:
        ranges = positives("dK", self.dK)
        if len(ranges) < 2:
            raise InputError("A growth table needs at least two points.")
        for name, values in (("dK", ranges), ("rate", positives("rate", self.rate, len(ranges)))):
            require(name, values, np.diff(values, prepend=0) > 0, "greater than the one before it")
            object.__setattr__(self, name, tuple(values.tolist()))
        check_fields(self, "positive", "toughness", "factor")
        _check_gamma_and_threshold(self)

    def _segments(self) -> list[tuple[Any, Any, Any]]:
        slopes = np.diff(np.log(self.rate)) / np.diff(np.log(self.dK))
        lines = zip([0, *self.dK[1:]], self.dK, self.rate, slopes, strict=False)
        return [(np.maximum(start, self.threshold), self.factor * y / x**m, m) for start, x, y, m in lines]

    def _range_warnings(self, first: Floats, last: Floats) -> list[str]:
        below = ((first < self.dK[0]) & (first > self.threshold)).any()
        sides = [side for side, beyond in (("below", below), ("above", (last > self.dK[-1]).any())) if beyond]
        span = f"{self.dK[0]:g} to {self.dK[-1]:g}"
        return [
            f"The largest cycle's dK is {side} the growth table ({span}), so its rate is extrapolated."
            for side in sides
        ]


@dataclass(frozen=True, kw_only=True)
class Nasgro(GrowthLaw):
    """The NASGRO equation, with Newman's crack closure and the threshold of NASGRO 3.

    A crack grows by C * ((1 - f) / (1 - R) * dK)**n * (1 - dKth / dK)**p / (1 - Kmax / toughness)**q in a cycle. dK
    and R include any compression, and f is the share of Kmax at which the crack opens. Any constant may be an array.

    Parameters
    ----------
    C, n, p, q
        The equation's constants.
    toughness
        The stress intensity at which the crack breaks the part.
    dK0
        The threshold of a long crack at R = 0.
    Cth_plus, Cth_minus
        How the threshold varies with a positive and with a negative R.
    alpha
        The constraint factor, from 1 in plane stress to 3 in plane strain.
    smax_over_flow
        The greatest stress over the flow stress, below 1.
    a_intrinsic
        The size below which the threshold falls, in the cracks' unit of length (NASGRO uses 0.0015 in, or 3.81e-5 m).

    References
    ----------
    Forman and Mettu (1992), Behavior of surface and corner cracks subjected to tensile and bending loads in
    Ti-6Al-4V alloy, ASTM STP 1131. Newman (1984), A crack opening stress equation for fatigue crack growth.

    Examples
    --------
    >>> law = Nasgro(C=1e-10, n=3, p=0.25, q=1, toughness=60, dK0=3, a_intrinsic=3.81e-5)
    >>> law.growth(2.9), law.growth(10) > 0
    (0.0, True)
    """

    C: Value
    n: Value
    p: Value
    q: Value
    toughness: Value
    dK0: Value
    a_intrinsic: Value
    Cth_plus: Value = 0.0
    Cth_minus: Value = 0.1
    alpha: Value = 2.0
    smax_over_flow: Value = 0.3

    def __post_init__(self) -> None:
        check_fields(self, "positive", "C", "n", "toughness", "alpha", "smax_over_flow")
        check_fields(self, "zero or more", "p", "q", "dK0", "a_intrinsic")
        check_fields(self, "finite", "Cth_plus", "Cth_minus")
        alpha, share = floats(self.alpha), floats(self.smax_over_flow)
        require("alpha", alpha, (alpha >= 1) & (alpha <= 3), "from 1 to 3")
        require("smax_over_flow", share, share < 1, "below 1")

    def _summed(self, minimum: Floats, maximum: Floats, count: Floats) -> PassGrowth:
        weight, threshold, peak = self._by_cycle(minimum, maximum, count)

        def growth(intensity: Floats, size: Floats) -> Floats:
            with np.errstate(divide="ignore", invalid="ignore"):
                above = 1 - threshold * self._threshold_over(intensity, size)
                # The rate is kept finite at fracture, so that an integration may step just past it.
                stable = np.maximum(1 - peak * (intensity / self.toughness), 1e-12)
                rates = np.where(above > 0, weight * np.abs(above) ** self.p / stable**self.q, 0)
            return floats(self.C * intensity**self.n * rates.sum(axis=0))

        return growth

    def _shares_cycles(self) -> bool:
        shaping = (self.n, self.p, self.q, self.Cth_plus, self.Cth_minus, self.alpha, self.smax_over_flow)
        return not any(map(np.ndim, shaping))

    def _per_pass(self, minimum: Floats, maximum: Floats, count: Floats) -> PassGrowth:
        by_cycle = self._by_cycle(minimum, maximum, count)
        acts = by_cycle[0][:, 0] > 0
        if minimum.shape[1] > 1 or not self._shares_cycles() or acts.sum() <= _FEW_CYCLES:
            return self._summed(minimum, maximum, count)
        # The sum depends on two numbers alone: how near the first cycle is to its threshold, and the highest to
        # fracture. So it is tabulated once, and a sample costs the same whatever the number of cycles.
        weight, threshold, peak = (each[acts, 0] for each in by_cycle)
        least, most = max(threshold.min(), 1e-300), peak.max()
        table = _nasgro_table(floats([weight, threshold / least, peak / most]).tobytes(), float(self.p), float(self.q))

        def growth(intensity: Floats, size: Floats) -> Floats:
            with np.errstate(divide="ignore", invalid="ignore"):
                excess = 1 / (least * self._threshold_over(intensity, size)) - 1
                row = (np.log(np.where(excess > 0, excess, 1)) - _EXCESSES[0]) / (_EXCESSES[1] - _EXCESSES[0])
            column = -np.log(np.maximum(1 - most * intensity / self.toughness, 1e-12)) / _NEARNESSES[1]
            places = np.broadcast_arrays(row.clip(0, len(_EXCESSES) - 1), column.clip(0, len(_NEARNESSES) - 1))
            total = np.exp(map_coordinates(table, places, order=1, mode="nearest"))
            return np.where(excess > 0, self.C * intensity**self.n * total, 0)

        return growth

    def _by_cycle(self, minimum: Floats, maximum: Floats, count: Floats) -> tuple[Floats, Floats, Floats]:
        """For each cycle under a unit K: its growth over C, its threshold over dK0 and its dK, and its greatest K."""
        acts = (maximum > 0) & (maximum > minimum)
        peak = np.where(acts, maximum, 1.0)
        R = np.where(acts, minimum / peak, 0.0)
        A0, opening = self._closure(R)
        exponent = 1 + np.where(R >= 0, self.Cth_plus, self.Cth_minus) * R
        with np.errstate(over="ignore", divide="ignore"):
            threshold = ((1 - opening) / ((1 - A0) * (1 - R))) ** -exponent / ((1 - R) * peak)
        return acts * count * ((1 - opening) * peak) ** self.n, threshold, np.where(acts, peak, 0.0)

    def _threshold_over(self, intensity: Floats, size: Floats) -> Floats:
        """The threshold at R = 0 for a crack of this size, over the stress intensity."""
        return floats(self.dK0 * np.sqrt(size / (size + self.a_intrinsic)) / intensity)

    def _closure(self, R: Floats) -> tuple[Any, Floats]:
        """Newman's A0, and the share of Kmax at which the crack opens."""
        alpha, share = self.alpha, self.smax_over_flow
        A0 = (0.825 - 0.34 * alpha + 0.05 * alpha**2) * np.cos(math.pi / 2 * share) ** (1 / alpha)
        A1 = (0.415 - 0.071 * alpha) * share
        A3 = 2 * A0 + A1 - 1
        A2 = 1 - A0 - A1 - A3
        return A0, np.where(R >= 0, np.maximum(R, A0 + R * (A1 + R * (A2 + R * A3))), A0 + A1 * R)


@functools.lru_cache(maxsize=4)
def _nasgro_table(cycles: bytes, p: float, q: float) -> Floats:
    """The logarithm of the sum over cycles, by `_EXCESSES` and `_NEARNESSES`."""
    weight, threshold, peak = np.frombuffer(cycles).reshape(3, -1, 1)
    table = np.zeros((len(_EXCESSES), len(_NEARNESSES)))
    for some in np.array_split(np.arange(len(weight)), 1 + len(weight) // 100):
        above = 1 - threshold[some] / (1 + np.exp(_EXCESSES))
        fracture = weight[some] / (1 + peak[some] * np.expm1(-_NEARNESSES)) ** q
        table += np.where(above > 0, np.abs(above) ** p, 0).T @ fracture
    return np.log(table)


def _check_gamma_and_threshold(law: Walker | GrowthTable) -> None:
    check_fields(law, "zero or more", "gamma", "threshold")
    require("gamma", floats(law.gamma), floats(law.gamma) <= 1, "from 0 to 1")
