"""The master curve of a crack: its size against the flights that it has left, which every flaw follows."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from psam.base.arrays import Floats, floats
from psam.damage.cracks.geometry import CrackGeometry
from psam.damage.cracks.integration import integrate
from psam.damage.detection.inspection import Inspection
from psam.damage.loads.cycles import Cycles
from psam.inputs import Distribution
from psam.materials.crack_growth import GrowthLaw

#: A distribution, or one known value.
Scatter: TypeAlias = Distribution | float

#: The step in the logarithm of size (by trial: halving it moves the reference hole's pf by under 0.1%).
_STEP = 0.01
#: The curve ends at this many times the median flaw, if nothing ends it before.
_MOST_GROWTH = 1e9
#: A hazard of this much in one flight is certain fracture.
_CERTAIN = 50.0


@dataclass(frozen=True)
class MasterCurve:
    """Points in order of size, from the smallest flaw to a crack that breaks any part."""

    crack: CrackGeometry
    #: By semi-axis and point.
    sizes: Floats
    #: K under a unit stress, at the worst tip.
    intensity: Floats
    #: The flights left until the last point.
    remaining: Floats

    @classmethod
    def of(
        cls, crack: CrackGeometry, law: GrowthLaw, load: Cycles, flaws: Sequence[Scatter], toughest: float, last: float
    ) -> "MasterCurve":
        """The curve for these flaws, up to the toughest part and the last flight that may be asked for."""
        depths = _depths(flaws, float(crack._limits()[0]) * (1 - 1e-9))
        sizes = depths[None] if len(crack._size_names) == 1 else _path(crack, law, load, depths)
        intensities = np.maximum(crack._intensities(*sizes), 0)
        # The curve ends where even the toughest part has broken, which lies between two of its points.
        severity = intensities.max(axis=0) * load.peak / toughest
        if (severity >= 1).any():
            end = max(int((severity >= 1).argmax()), 1)
            share = np.clip((1 - severity[end - 1]) / (severity[end] - severity[end - 1] + 1e-300), 1e-6, 1)
            sizes = np.column_stack([sizes[:, :end], (1 - share) * sizes[:, end - 1] + share * sizes[:, end]])
            intensities = np.maximum(crack._intensities(*sizes), 0)
        per_pass = law._per_pass(*load._columns())
        middles = np.sqrt(sizes[:, :-1] * sizes[:, 1:])
        rates = [
            per_pass(*each) / each[1] for each in zip(np.maximum(crack._intensities(*middles), 0), middles, strict=True)
        ]
        with np.errstate(divide="ignore", over="ignore"):
            flights = np.diff(np.log(sizes)).sum(axis=0) / np.sum(rates, axis=0)
        # A step on which the crack does not grow is given a time that is long, but finite.
        remaining = np.append(flights.clip(1e-9, 100 * last)[::-1].cumsum()[::-1], 0)
        return cls(crack, sizes, intensities.max(axis=0), remaining)

    def hazard(self, toughness: Floats, peak_stress: Scatter, least_peak: float) -> Floats:
        """The hazard accumulated along the curve, by (point, toughness), from that of fracture in each flight."""
        strength = toughness / np.maximum(self.intensity, 1e-300)[:, None]
        floor = max(least_peak, peak_stress) if isinstance(peak_stress, float) else least_peak
        if isinstance(peak_stress, float):
            steps = np.zeros_like(strength[1:])
        else:
            each = -np.log1p(-peak_stress.sf(strength).clip(1e-300, 1 - 1e-16))
            # The hazard rises about exponentially along a step, so its mean is the logarithmic one.
            rise = np.diff(np.log(each), axis=0) + 1e-9
            steps = np.maximum(each[:-1], each[1:]) * -np.expm1(-np.abs(rise)) / np.abs(rise)
        # Fracture is certain from the first point at which the load's own peak makes the crack critical.
        steps = np.where(np.sqrt(strength[:-1] * strength[1:]) <= floor, _CERTAIN, steps)
        return floats(np.insert(steps * -np.diff(self.remaining)[:, None], 0, 0, axis=0).cumsum(axis=0))

    def found(self, inspection: Inspection) -> Floats:
        """The probability that an inspection finds the crack at each point."""
        return inspection._finds(self.sizes[0], lambda: self.crack._area(*self.sizes))


def _depths(flaws: Sequence[Scatter], limit: float) -> Floats:
    """The sizes of the curve's points, from the smallest flaw to the limit."""
    known = [each for each in flaws if isinstance(each, float)]
    tails = [max(each.ppf(1e-9), 1e-4 * each.ppf(0.5)) for each in flaws if isinstance(each, Distribution)]
    smallest = float(np.min([*known, *tails, limit / 2]))
    end = min(limit, _MOST_GROWTH * max(each if isinstance(each, float) else float(each.ppf(0.5)) for each in flaws))
    # With no scatter in the flaws, nothing averages over the steps, so they are finer. They crowd after a known flaw,
    # whose crack may grow by less than a step in its whole service.
    even = np.geomspace(smallest, end, math.ceil(math.log(end / smallest) / (_STEP if tails else _STEP / 10)))
    depths = np.union1d(even, np.outer(known, [1, *1 + np.geomspace(1e-6, _STEP, 12)]))
    return floats(depths[depths <= end])


def _path(crack: CrackGeometry, law: GrowthLaw, load: Cycles, depths: Floats) -> Floats:
    """An elliptical crack's two sizes at each depth that it reaches. Below its own size it has its first shape."""
    depth, half_length = crack._sizes()
    grown = integrate(crack, law, load, floats(1), depths[depths > depth])
    asked = grown.cause == 1
    # Where growth ends by toughness or arrests, a tougher part's crack goes on at the last shape.
    shape = np.concatenate([np.full((depths <= depth).sum(), half_length / depth), grown.sizes[1] / grown.sizes[0]])
    sizes = floats([depths, depths * shape])
    sizes[:, len(depths) - len(asked) :][:, asked] = grown.sizes[:, asked]
    return floats(sizes[:, : max(2, int((sizes[1] < crack._limits()[1]).sum()))])
