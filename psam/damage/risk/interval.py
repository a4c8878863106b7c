"""The longest interval between inspections that meets a limit on risk."""

import dataclasses
import math
import reprlib
from dataclasses import dataclass

import numpy as np

from psam.base import checks
from psam.base.analysis import analysis
from psam.base.results import Result, announce
from psam.base.tables import Table, cell_text
from psam.damage.detection.inspection import Inspection
from psam.damage.risk.result import FractureRisk
from psam.errors import ConvergenceError, InputError
from psam.methods.limited_data.hook import taken_as_true

#: The search steps down by this ratio, and then bisects to this share of the interval.
_RATIO, _RESOLUTION = 0.9, 0.005


@dataclass(frozen=True, kw_only=True, eq=False)
class InspectionInterval(Result):
    """The result of `inspection_interval`.

    Attributes
    ----------
    interval
        The flights between inspections: infinite if the limits are met with none.
    at
        The flights after which the inspections are made.
    risk
        The risk analysis with those inspections.
    limits
        The limits, by name.
    tried
        For each interval that was tried, in order of length: it, its pf and its worst single-flight risk.
    """

    method: str = "inspection_interval"
    interval: float
    at: tuple[float, ...]
    risk: FractureRisk
    limits: dict[str, float]
    tried: tuple[tuple[float, float, float], ...]

    __eq__, __hash__ = object.__eq__, object.__hash__

    def headline(self) -> str:
        plan = f"Inspect every {cell_text(self.interval)} flights" if self.at else "No further inspection is needed"
        limits = " and ".join(f"{name.replace('_', ' ')} = {value:g}" for name, value in self.limits.items())
        return f"{plan} for the limit {limits}. Then {self.risk.headline()}"

    def tables(self) -> list[Table]:
        return self.risk.tables()


@analysis
def inspection_interval(
    risk: FractureRisk,
    inspection: Inspection,
    *,
    pf: float | None = None,
    single_flight: float | None = None,
    first: float | None = None,
    most_inspections: int = 40,
) -> InspectionInterval:
    """Find the longest interval between inspections that keeps the risk within its limits up to the last flight.

    Parameters
    ----------
    risk
        A result of `crack_risk` or `anomaly_risk`. Its last flight is the service life. Its own inspections are
        replaced by those sought.
    inspection
        Gives the probability of detection and the share. Its `at` is not used.
    pf
        The limit on the probability of fracture by the last flight.
    single_flight
        The limit on the risk of any one flight. Give either limit or both.
    first
        The flight of the first inspection. By default it comes after one interval.
    most_inspections
        No shorter interval is tried than one that gives this many.

    Returns
    -------
    InspectionInterval
        The interval is a whole number of flights, within 0.5% of the longest.

    Raises
    ------
    ConvergenceError
        If no interval meets the limits. It says how near the best one came.

    Examples
    --------
    >>> import psam
    >>> from psam.damage import Crack, crack_risk
    >>> from psam.materials import Paris
    >>> flaw, law = psam.Lognormal(mu=-9, sigma=1), Paris(C=1e-11, m=3, toughness=60)
    >>> risk = crack_risk(Crack(Y=1), law, stress=400, flaw=flaw, flights=[10_000])
    >>> len(inspection_interval(risk, Inspection(pod=psam.Lognormal(mu=-7, sigma=0.5)), pf=1e-3).at)
    2
    """
    if not isinstance(risk, FractureRisk):
        raise InputError(f"risk must be a result of crack_risk or anomaly_risk, not {reprlib.repr(risk)}.")
    if not isinstance(inspection, Inspection):
        raise InputError(f"inspection must be an Inspection(pod=...), not {reprlib.repr(inspection)}.")
    limits = {
        name: checks.probability(name, x) for name, x in (("pf", pf), ("single_flight", single_flight)) if x is not None
    }
    if not limits:
        raise InputError("Give a limit: pf, single_flight or both.")
    life, most = float(risk.flights[-1]), checks.count("most_inspections", most_inspections)
    if first is not None and checks.positive("first", first) >= life:
        raise InputError(f"first, {first:g}, must come before the last flight, {life:g}.")
    tried: dict[float, FractureRisk] = {}

    def excess(interval: float) -> float:
        """The greater of the risks over their limits."""
        if interval not in tried:
            at = np.arange(first or interval, life, interval).tolist() if interval < math.inf else []
            tried[interval] = risk._again([dataclasses.replace(inspection, at=at)] if at else [])
        found = tried[interval]
        return float(
            max(found.pf[-1] / limits.get("pf", 1), found.worst_single_flight / limits.get("single_flight", 1))
        )

    best = math.inf
    if excess(best) > 1 and tried[best].worst_flight == 1 and tried[best].worst_single_flight > (single_flight or 1):
        raise ConvergenceError(
            f"No interval meets the limit: the first flight has a risk of {tried[best].worst_single_flight:.3g}, from "
            "cracks that are critical or nearly so when the part is new. If a proof test or an inspection in "
            "manufacture removes them, cut off the distribution of their size there."
        )
    if excess(best) > 1:
        # Risk need not fall with the interval, since an inspection may come too early to find anything. So the search
        # comes down from the longest.
        longest, span = math.ceil(life - (first or 0)), life - (first or 0)
        count = math.ceil(math.log(1 / (most + (first is None))) / math.log(_RATIO)) + 1
        candidates = np.unique(np.ceil(np.geomspace(span / (most + (first is None)), span, count)))[::-1].tolist()
        best = next((each for each in candidates if excess(each) <= 1), 0)
        if not best:
            nearest = min(tried, key=excess)
            raise ConvergenceError(
                f"No interval meets the limit with up to {most} inspections. The nearest is {cell_text(nearest)} "
                f"flights, with {tried[nearest].headline()} Use a better inspection, or a shorter service life."
            )
        too_long = min((each for each in candidates if each > best), default=longest)
        while too_long - best > max(1, _RESOLUTION * best):
            middle = float((best + too_long) // 2)
            best, too_long = (middle, too_long) if excess(middle) <= 1 else (best, middle)

    found, doubts = tried[best], [taken_as_true("The interval")] * bool(risk.from_data)
    if best < math.inf and first is None and (shorter := float(math.floor(best * _RATIO))) >= 1 and excess(shorter) > 1:
        doubts.append(f"A shorter interval, of {cell_text(shorter)} flights, does not meet the limit: timing matters.")
    result = InspectionInterval(
        of=risk.of,
        interval=best,
        at=tuple(found.inspections[0].at) if found.inspections else (),
        risk=found,
        limits=limits,
        tried=tuple((each, float(tried[each].pf[-1]), tried[each].worst_single_flight) for each in sorted(tried)),
        warnings=(*found.warnings, *doubts),
        context=found.context,
    )
    return announce(result)
