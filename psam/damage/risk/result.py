"""What both risk analyses give: the risk of fracture against flights, and the life distribution that it implies."""

import dataclasses
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from psam.base import array_checks, checks
from psam.base.analysis import warn
from psam.base.arrays import Floats, floats
from psam.base.limited_data import DataResult
from psam.base.tables import Table, cell_text
from psam.damage.detection.inspection import Inspection, increasing
from psam.damage.detection.pod_fit import PodFit
from psam.errors import InputError
from psam.inputs import Distribution
from psam.life.assemblies.distributions import HazardDistribution
from psam.life.cost.inspections import InspectedLife, InspectionPlan
from psam.materials.crack_growth import GrowthLaw
from psam.methods.limited_data.hook import taken_as_true

#: The life distribution is computed out to this many times the last flight.
BEYOND = 1e4


@dataclass(frozen=True, kw_only=True, eq=False)
class FractureRisk(DataResult, InspectedLife):
    """The risk of fracture against flights, from `anomaly_risk` or `crack_risk`.

    Attributes
    ----------
    flights
        The flights that were asked for. The arrays below have a value for each.
    pf
        The probability of fracture on or before that flight.
    predictive_pf, upper_pf, needs_data
        If a distribution was fitted to data: pf averaged over the uncertainty in its parameters, the bound at 95%
        confidence, and the argument whose data to add to first. Otherwise None.
    single_flight
        The probability of fracture on that flight, for a part that has survived until then.
    uninspected
        What `pf` would be with no inspection.
    worst_single_flight, worst_flight
        The greatest single-flight risk from the first flight to the last, and about when it comes. That of the first
        flight includes the cracks that are critical from the start.
    inspections
        The inspections, as given.
    """

    flights: Floats
    pf: Floats
    single_flight: Floats
    uninspected: Floats
    worst_single_flight: float
    worst_flight: float
    inspections: tuple[Inspection, ...] = dataclasses.field(repr=False)
    #: The cumulative hazard at any increasing flights, and the same analysis with other inspections.
    _hazard: Callable[[Floats], Floats] = dataclasses.field(repr=False)
    _again: Callable[[Sequence[Inspection]], "FractureRisk"] = dataclasses.field(repr=False)

    __eq__, __hash__ = object.__eq__, object.__hash__

    @property
    def distribution(self) -> Distribution:
        """The flights to fracture, to serve as an event or an input. No inspection follows those listed."""
        if self.from_data:
            warn(taken_as_true("The life that follows from this risk"))
        return self._life

    @cached_property
    def _life(self) -> Distribution:
        last = self.flights[-1]
        beyond = last * np.union1d(np.geomspace(1, 10, 25), np.geomspace(10, BEYOND, 15))
        flights = np.union1d(flight_grid(self.flights, self.inspections, 48)[1:], beyond.round())
        return TabulatedLife(flights, self._hazard(flights))

    @property
    def _last_age(self) -> float:
        return float(self.flights[-1])

    def _inspection_plan(self) -> InspectionPlan | None:
        if not self.inspections:
            return None
        ages = inspection_flights(self.inspections)
        made = floats(sum(each.share * np.isin(ages, each.at) for each in self.inspections))
        lives = self._life, self._again(())._life
        return InspectionPlan(ages, made, getattr(self, "repaired", None), *lives)

    def heading(self) -> str:
        return f"Risk of fracture of {self.of}" if self.of else "Risk of fracture"

    def headline(self) -> str:
        text = f"pf = {self.pf[-1]:.3g} in {cell_text(self.flights[-1])} flights"
        if self.inspections:
            text += f", against {self.uninspected[-1]:.3g} with no inspection"
        which = {self.flights[-1]: "the last", 1: "the first"}.get(self.worst_flight)
        which = which or f"near flight {cell_text(self.worst_flight)}"
        return f"{text}{self._data_text(-1)}. The worst single flight, {which}, has {self.worst_single_flight:.3g}."

    def tables(self) -> list[Table]:
        columns = {"flights": self.flights, "pf": self.pf, "on that flight": self.single_flight}
        columns["mean per flight"] = self.pf / self.flights
        if self.inspections:
            columns["pf with no inspection"] = self.uninspected
        if self.from_data:
            columns |= {"predictive pf": self.predictive_pf, "upper pf": self.upper_pf}
        note = "The risk on a flight is that of a part which has survived until then."
        if len(inspection_flights(self.inspections)) > 1:
            note += " Inspections miss independently, which flatters them if some cracks are always hard to find."
        if any(isinstance(each.pod, PodFit) for each in self.inspections):
            note += " A fitted detection curve is used at its estimate, not at its confidence bound."
        return [Table("Risk against flights", list(columns), list(zip(*columns.values(), strict=True)), note)]


class TabulatedLife(HazardDistribution):
    """A life whose cumulative hazard is a table, joined by straight lines on logarithmic axes."""

    def __init__(self, flights: Floats, hazard: Floats) -> None:
        # The hazard is made to rise at least a little, so that it has an inverse. Outside the table it grows in
        # proportion to the flights.
        x, reach = np.log(flights), 700.0
        y = np.maximum.accumulate(np.log(hazard.clip(1e-280, 1e3))) + 1e-12 * np.arange(len(x))
        self._x, self._y = floats([x[0] - reach, *x, x[-1] + reach]), floats([y[0] - reach, *y, y[-1] + reach])
        self._derive([], (0, np.inf), last_flight=float(flights[-1]))
        self.unit = "flights"

    def _identity(self) -> Hashable:
        return self._x.tobytes(), self._y.tobytes()

    def _hazard(self, x: Floats) -> Floats:
        return np.where(x > 0, np.exp(np.interp(np.log(x), self._x, self._y)), 0.0)

    def _age(self, hazard: Floats) -> Floats:
        return floats(np.exp(np.interp(np.log(hazard), self._y, self._x, left=-np.inf, right=np.inf)))

    def _pdf(self, x: Floats) -> Any:
        segment = self._x[1:-1].searchsorted(np.log(x))
        slope = (np.diff(self._y) / np.diff(self._x))[segment]
        return np.where(x > 0, np.nan_to_num(slope * self._hazard(x) / x * self._sf(x)), 0.0)

    def _with_moments(self, mean: float, std: float) -> Distribution:
        raise InputError(
            "The mean and std of the flights to fracture follow from the risk analysis. Change its inputs."
        )


def checked_flights(flights: ArrayLike) -> Floats:
    array = increasing("flights", flights)
    return array_checks.require("flights", array, array >= 1, "at least 1")


def check_single_valued(**parts: Any) -> None:
    """The risk analyses do their own integration over scatter, so they take no arrays of samples."""
    for name, part in parts.items():
        many = (
            part.count.ndim > 1
            if hasattr(part, "count")
            else any(isinstance(x, np.ndarray) for x in vars(part).values())
        )
        if many:
            hint = " Give scatter in the growth rate as life_scatter." if isinstance(part, GrowthLaw) else ""
            raise InputError(f"{name} holds arrays of samples, and a risk analysis needs single values.{hint}")


def lognormal_nodes(name: str, sigma: float) -> tuple[Floats, Floats]:
    """Factors and weights that integrate over a lognormal factor of median 1, by the trapezoid rule."""
    if not checks.non_negative(name, sigma):
        return np.ones(1), np.ones(1)
    if sigma > 2:
        raise InputError(f"{name} is the standard deviation of a natural logarithm, such as 0.3, not {sigma:g}.")
    # Risk may go as the tenth power of life, which moves the integrand's peak to -10 sigma. A step of 0.75 is exact for
    # a smooth integrand, and a wide scatter needs a finer one to follow the risk curve's bends.
    z = np.arange(4, -min(4.5 + 6 * sigma, 8), -min(0.75, 0.25 / sigma))
    weights = np.exp(-(z**2) / 2)
    return np.exp(sigma * z), weights / weights.sum()


def mean_single_flight(flights: Floats, hazard: Floats) -> Floats:
    """The mean risk on a flight in the step that ends at each of these flights, from the cumulative hazard at each."""
    return floats(-np.expm1(-np.diff(hazard, prepend=0) / np.diff(flights, prepend=0).clip(1)))


def inspection_flights(inspections: Sequence[Inspection]) -> Floats:
    return np.unique(floats([flight for each in inspections for flight in each.at]))


def flight_grid(flights: Floats, inspections: Sequence[Inspection], steps: int) -> Floats:
    """Flights from 0 to the last: those given, those of inspection, and about `steps` more that crowd after each."""
    last = flights[-1]
    starts = np.union1d([0], inspection_flights(inspections))
    ends = np.append(starts[1:], last)
    counts = np.maximum(steps * (ends - starts) / last, steps / 8)
    between = [a + (b - a) * np.linspace(0, 1, int(n) + 1) ** 1.5 for a, b, n in zip(starts, ends, counts, strict=True)]
    early = np.geomspace(1, last, steps // 2)
    return np.unique(np.concatenate([flights, starts, np.concatenate([*between, early]).round().clip(0, last)]))
