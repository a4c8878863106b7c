"""A fleet of cracked parts through inspections and repairs, as a renewal sum over the master curve.

A cohort is the parts that start a crack at one time: the new fleet, or those repaired at one inspection. A crack's
position is its remaining flights on the master curve, which fall by one in each flight.
"""

from collections.abc import Sequence

import numpy as np

from psam.base.arrays import Floats, floats
from psam.damage.detection.inspection import Inspection
from psam.damage.risk.master_curve import MasterCurve, Scatter

#: A crack within this much cumulative hazard of the curve's start has not yet met any risk that counts.
_NO_HAZARD = 1e-25


class Fleet:
    """Parts that share a factor on life, with a weight for each toughness."""

    def __init__(
        self, curve: MasterCurve, life: float, hazard: Floats, weights: Floats, inspections: Sequence[Inspection]
    ) -> None:
        # Reversed, so that positions increase.
        self._positions, self._log_sizes = life * curve.remaining[::-1], np.log(curve.sizes[0, ::-1])
        self._hazard, self._weights = life * hazard[::-1], weights
        self._missed: dict[float, Floats] = {}
        for inspection in inspections:
            missed = 1 - curve.found(inspection)[::-1]
            self._missed |= {flight: missed * self._missed.get(flight, 1) for flight in inspection.at}
        self._risky = self._positions[: 1 + int((self._hazard.max(axis=1) > _NO_HAZARD).sum())]

    def flown(self, flaw: Scatter, repair: Scatter, flights: Floats) -> tuple[Floats, Floats, Floats]:
        """The probabilities of fracture by and on each flight, and the share repaired at each inspection."""
        cohorts, broken, last = [(0.0, 1.0, flaw)], 0.0, 0.0
        pf, on_flight, repaired = {}, {}, []
        for flight in np.union1d(flights, list(self._missed)).tolist():
            each = [share * self._cohort(sizes, start, last, flight) for start, share, sizes in cohorts]
            since, on_flight[flight], found = np.sum(each, axis=0)
            pf[flight] = broken + since
            if flight in self._missed:
                cohorts.append((flight, found, repair))
                repaired.append(found)
                broken, last = pf[flight], flight
        return floats([pf[each] for each in flights]), floats([on_flight[each] for each in flights]), floats(repaired)

    def _cohort(self, flaw: Scatter, start: float, last: float, now: float) -> Floats:
        """The shares of a cohort that break since the `last` inspection, break on this flight, and are found now."""
        age = now - start
        first, share = self._first_positions(flaw, [last - start, age - 1, age])
        for flight, missed in self._missed.items():
            if start < flight < now:
                share = share * np.interp(first - (flight - start), self._positions, missed)
        # Only cracks that have reached the risky end of the curve need the sum over toughness.
        near = int(first.searchsorted(self._risky[-1] + age + 1))
        before, yesterday, today = (self._spent(first[:near], each) for each in (last - start, max(age - 1, 0), age))
        with np.errstate(invalid="ignore"):
            since, on_flight = (
                np.nan_to_num(np.exp(-each) * -np.expm1(each - today)) @ self._weights for each in (before, yesterday)
            )
        found = 0.0
        if now in self._missed:
            whole = np.append(np.exp(-today) @ self._weights, np.ones(len(first) - near))
            found = float(share * whole @ (1 - np.interp(first - age, self._positions, self._missed[now])))
        return floats([share[:near] @ since, share[:near] @ on_flight, found])

    def _first_positions(self, flaw: Scatter, ages: list[float]) -> tuple[Floats, Floats]:
        """Cells of first position, and the share of flaws in each.

        The cells follow the curve's points, which resolves the flaws. They also follow its risky end as seen from each
        age, which resolves the step from whole to broken, however sharp.
        """
        if isinstance(flaw, float):
            return floats([np.interp(-np.log(flaw), -self._log_sizes, self._positions)]), np.ones(1)
        shifted = [self._risky + age for age in ages if age > 0]
        edges = np.unique(np.concatenate([self._positions, *shifted]).clip(max=self._positions[-1]))
        larger = flaw.sf(np.exp(np.interp(edges, self._positions, self._log_sizes)))
        return floats([0, *(edges[:-1] + edges[1:]) / 2, edges[-1]]), np.diff(larger, prepend=0, append=1)

    def _spent(self, first: Floats, flights: float) -> Floats:
        """The hazard that cracks meet in their first flights, by (crack, toughness): infinite past the curve."""
        if flights <= 0:
            return np.zeros((len(first), len(self._weights)))
        # A flight's hazard is that at its end, so the sum over flights is an integral shifted by half a flight.
        spent = self._hazard_at(first - flights - 0.5) - self._hazard_at(first - 0.5)
        return np.where((first <= flights)[:, None], np.inf, spent.clip(0))

    def _hazard_at(self, positions: Floats) -> Floats:
        place = np.interp(positions, self._positions, np.arange(len(self._positions)))
        index = place.astype(int).clip(max=len(self._positions) - 2)
        share = (place - index)[:, None]
        return floats((1 - share) * self._hazard[index] + share * self._hazard[index + 1])
