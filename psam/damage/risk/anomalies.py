"""Material anomalies: how many there are of each size, and which of them break a part."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from psam.base import array_checks
from psam.base.arrays import Floats, floats
from psam.damage.detection.inspection import Inspection, increasing
from psam.damage.loads.cycles import Cycles
from psam.errors import InputError
from psam.materials.crack_growth import GrowthLaw, PassGrowth

#: The logarithms of the sizes on a growth curve, relative to the critical size. This step keeps a life within 1e-4.
_LOG_SIZES = np.linspace(0, -16, 1601)
#: The most flights that a step of the curve may take, which keeps a crack below the threshold out of the arithmetic.
_NEVER = 1e30


@dataclass(frozen=True)
class Anomalies:
    """An exceedance curve: the expected number of anomalies, in a unit volume, that are larger than each area.

    The points are joined by straight lines on logarithmic axes, and the first and last lines continue without limit.

    Parameters
    ----------
    areas
        Increasing areas of the anomalies' cross-section.
    exceedance
        The number in a unit volume that exceed each area, which must fall. A published curve is usually for a million
        pounds of material: multiply it by the density, over that mass.

    References
    ----------
    FAA Advisory Circular 33.14-1 (2001), Damage tolerance for high energy turbine engine rotors.

    Examples
    --------
    >>> Anomalies([1e-7, 1e-5], [1e-1, 1e-3]).exceeding(1e-6).round(4).item()
    0.01
    """

    areas: Sequence[float]
    exceedance: Sequence[float]

    def __post_init__(self) -> None:
        if len(areas := increasing("areas", self.areas)) < 2:
            raise InputError("An exceedance curve needs at least two points.")
        counts = array_checks.positives("exceedance", self.exceedance, len(areas))
        array_checks.require("exceedance", counts, np.diff(counts, prepend=np.inf) <= 0, "at most the one before it")
        if counts[-1] == counts[-2]:
            raise InputError(
                "The last two values of exceedance are equal, so some anomalies would have no limit of size."
            )
        object.__setattr__(self, "areas", tuple(areas.tolist()))
        object.__setattr__(self, "exceedance", tuple(counts.tolist()))

    def exceeding(self, area: Floats | float) -> Floats:
        """The expected number of larger anomalies in a unit volume.

        Parameters
        ----------
        area
            One area or an array.

        Returns
        -------
        ndarray
        """
        x, y, reach = np.log(self.areas), np.log(self.exceedance), 200.0
        first, last = (np.diff(y) / np.diff(x))[[0, -1]]
        extended = [x[0] - reach, *x, x[-1] + reach], [y[0] - reach * first, *y, y[-1] + reach * last]
        return floats(np.exp(np.minimum(np.interp(np.log(area), *extended), 600)))


@dataclass(frozen=True, kw_only=True)
class AnomalyGrowth:
    """How anomalies grow, are found and break the part, at any stress and depth.

    An anomaly is a crack of the same area from the first flight. It is a circle until it touches the surface, and a
    semicircle of the same area from then on. So its area alone gives its remaining life, and each flight of fracture
    belongs to one first area.
    """

    law: GrowthLaw
    load: Cycles
    anomalies: Anomalies
    Y_embedded: float
    Y_surface: float

    @cached_property
    def _per_pass(self) -> PassGrowth:
        return self.law._per_pass(*self.load._columns())

    def critical_radius(self, stress: float, Y: float) -> float:
        return float((self.law.toughness / (Y * stress * self.load.peak)) ** 2 / math.pi)

    def fractures(
        self, stress: float, depths: Floats, flights: Floats, life_factors: Floats, inspections: Sequence[Inspection]
    ) -> tuple[Floats, Floats]:
        """The expected fractures in a unit volume up to each flight, by (life factor, depth, flight).

        The first array is with the inspections and the second without. `flights` starts at 0 and holds every flight
        of inspection.
        """
        embedded, surface = self._curve(stress, self.Y_embedded, 1), self._curve(stress, self.Y_surface, 0.5)
        touching = np.log(math.pi * np.maximum(depths, 1e-150) ** 2)[:, None]
        left_embedded, left_at_surface = (np.interp(-touching, -areas, lives) for lives, areas in (embedded, surface))

        def area(remaining: Floats) -> Floats:
            """The area of the anomalies that have this many flights left."""
            life = remaining / life_factors[:, None, None]
            inside = np.interp(life - left_at_surface + left_embedded, *embedded)
            return floats(
                np.exp(np.where(life < left_at_surface, np.interp(life, *surface), np.minimum(inside, touching)))
            )

        uninspected = self.anomalies.exceeding(area(flights))
        if not inspections:
            return uninspected, uninspected
        added, middles = np.diff(uninspected), (flights[:-1] + flights[1:]) / 2
        for inspection in inspections:
            for flight in inspection.at:
                later = int(middles.searchsorted(flight))
                areas = area(middles[later:] - flight)
                radii = np.sqrt(np.where(np.log(areas) > touching, 2, 1) * areas / math.pi)
                added[..., later:] *= 1 - inspection._finds(radii, areas.view)
        return np.concatenate([uninspected[..., :1], added], axis=-1).cumsum(axis=-1), uninspected

    def _curve(self, stress: float, Y: float, share_of_circle: float) -> tuple[Floats, Floats]:
        """Remaining lives, rising from 0, and the logarithm of the crack's area at each."""
        radii = self.critical_radius(stress, Y) * np.exp(_LOG_SIZES)
        middles = np.sqrt(radii[:-1] * radii[1:])
        with np.errstate(divide="ignore", over="ignore"):
            flights = -np.diff(radii) / self._per_pass(Y * stress * np.sqrt(math.pi * middles), middles)
        return np.append(0, np.minimum(flights, _NEVER).cumsum()), np.log(share_of_circle * math.pi * radii**2)
