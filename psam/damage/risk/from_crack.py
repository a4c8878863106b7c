"""The risk that a crack at one feature, such as a bolt hole, breaks a part that is inspected and repaired."""

import dataclasses
import itertools
import math
import numbers
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from psam.base import checks
from psam.base.analysis import analysis
from psam.base.arrays import Floats, floats
from psam.base.results import announce
from psam.base.tables import Table, described
from psam.damage.cracks.geometry import CrackGeometry
from psam.damage.cracks.growth import CHECK_UNITS, MOST_SIZE_RATIO, check_crack, check_law
from psam.damage.detection.inspection import Inspection, detection_warnings, schedule
from psam.damage.loads.cycles import Cycles, as_cycles
from psam.damage.risk import result
from psam.damage.risk.master_curve import MasterCurve, Scatter
from psam.damage.risk.renewal import Fleet
from psam.damage.risk.result import FractureRisk
from psam.errors import InputError
from psam.inputs import Distribution, as_distribution
from psam.materials.crack_growth import GrowthLaw
from psam.methods.limited_data.repetition import with_repetitions

#: The integration over toughness halves its step until that changes the risk by less than this, or has this many.
_AGREEMENT, _MOST_TOUGHNESSES = 0.005, 2000
#: The standard normal values that it spans. The weak tail decides the risk.
_WEAKEST, _TOUGHEST = -8.0, 5.0
#: The search for the worst flight cuts the service into this many steps, and the steps beside a peak likewise.
_SEARCH_STEPS = 8


@dataclass(frozen=True, kw_only=True, eq=False)
class CrackRisk(FractureRisk):
    """The result of `crack_risk`: a `FractureRisk` that also says how many parts are repaired.

    Attributes
    ----------
    inspected_at
        Every flight after which there is an inspection.
    repaired
        For each of those, the share of the original fleet in which a crack is found.
    """

    method: str = "crack_risk"
    inspected_at: Floats
    repaired: Floats
    _note: str = dataclasses.field(repr=False)

    __eq__, __hash__ = object.__eq__, object.__hash__

    def tables(self) -> list[Table]:
        (risk,) = super().tables()
        tables = [dataclasses.replace(risk, note=f"{risk.note} {self._note}".strip()), *self._data_tables()]
        if self.inspections:
            rows = list(zip(self.inspected_at, self.repaired, strict=True))
            tables.append(Table("Inspections", ["after flight", "share of the fleet found cracked"], rows))
        return tables


@analysis
def crack_risk(
    crack: CrackGeometry,
    law: GrowthLaw,
    *,
    stress: Cycles | float,
    flights: ArrayLike,
    flaw: Distribution | float | None = None,
    repair: Distribution | float | None = None,
    toughness: Distribution | float | None = None,
    peak_stress: Distribution | float | None = None,
    inspections: Sequence[Inspection] = (),
    life_scatter: float = 0.0,
) -> CrackRisk:
    """The risk that a crack at one feature breaks the part, through inspections and repairs.

    The crack grows under `stress`. A flight breaks the part if its peak stress makes the crack critical, or if the
    crack has cut the ligament. A crack that is found before then is repaired, and the part flies on and is
    inspected as before. A broken part is not replaced. The risk is integrated, not sampled.

    Parameters
    ----------
    crack
        The feature's geometry. An elliptical crack follows the path of shapes that it takes from its own size, and a
        smaller flaw has its first shape.
    law
        A growth law from `psam.materials`.
    stress
        One flight's cycles, or one stress for a cycle from rest.
    flights
        The numbers of flights at which the risk is wanted, in order.
    flaw
        The crack's first size, or depth. By default it is the crack's own.
    repair
        Its size after a repair. By default a repaired part is as new, as when it is retired for cause and replaced.
    toughness
        Drawn once for a part, and again when it is repaired. By default it is the law's.
    peak_stress
        The greatest stress in a flight, independent from flight to flight. It does not affect growth, and is never
        less than the greatest in `stress`.
    inspections
        When the feature is inspected, and how well.
    life_scatter
        The standard deviation of the natural logarithm of a part's factor on life, which has a median of 1.

    Returns
    -------
    CrackRisk

    References
    ----------
    Berens, Hovey and Skinn (1991), Risk analysis for aging aircraft fleets, WL-TR-91-3066, which describes PROF.

    Examples
    --------
    >>> import psam
    >>> from psam.damage import Crack
    >>> from psam.materials import Paris
    >>> flaw = psam.Lognormal(mu=-9, sigma=1)
    >>> found = crack_risk(Crack(Y=1), Paris(C=1e-11, m=3, toughness=60), stress=400, flaw=flaw, flights=[10_000])
    >>> f"{found.pf[0]:.1e}"
    '1.3e-02'
    """
    check_crack(crack)
    check_law(law)
    cycles, times = as_cycles("stress", stress), result.checked_flights(flights)
    result.check_single_valued(crack=crack, law=law, stress=cycles)
    planned = schedule(inspections, times[-1])
    if not cycles.peak:
        raise InputError("The stress is never tensile, so the crack does not grow.")
    if flaw is None and getattr(crack, crack._size_names[0]) is None:
        raise InputError("Give flaw, the distribution of the crack's first size.")
    first = _scatter("flaw", float(crack._sizes()[0]) if flaw is None else flaw)
    given = {
        "flaw": first,
        "repair": first if repair is None else _scatter("repair", repair),
        "toughness": _scatter("toughness", law.toughness if toughness is None else toughness),
        "peak_stress": _scatter("peak_stress", cycles.peak if peak_stress is None else peak_stress),
    }
    shown = {name: each if isinstance(each, float) else repr(each) for name, each in given.items()}
    context = described("Crack risk", crack=crack, law=law, **shown, life_scatter=life_scatter)
    feature = partial(
        _Feature, crack, law, cycles, times, result.lognormal_nodes("life_scatter", life_scatter), context
    )
    risk = feature(**given).risk(planned)
    return announce(with_repetitions(risk, given, lambda others: feature(**others).risk(planned).pf))


def _scatter(name: str, given: object) -> Scatter:
    if isinstance(given, numbers.Real):
        return checks.positive(name, given)
    with checks.located(name):
        distribution = as_distribution(given)
    checks.positive(f"The median of {name}", distribution.ppf(0.5))
    return distribution


def _at(scatter: Scatter, u: ArrayLike) -> Floats:
    return np.full(np.shape(u), scatter) if isinstance(scatter, float) else scatter.from_standard(u)


def _hazard_of(pf: Floats) -> Floats:
    return floats(-np.log1p(-pf.clip(max=1 - 1e-16)))


def _between(flights: Floats, longest: float) -> Floats:
    """Whole flights that cut the gaps between these into even steps of at most the `longest`."""
    cuts = [np.linspace(a, b, math.ceil((b - a) / longest) + 1)[1:-1] for a, b in itertools.pairwise(flights)]
    return floats(np.concatenate([[], *cuts]).round().clip(flights[0], flights[-1]))


@dataclass
class _Feature:
    crack: CrackGeometry
    law: GrowthLaw
    load: Cycles
    flights: Floats
    lives: tuple[Floats, Floats]
    context: Table
    flaw: Scatter
    repair: Scatter
    toughness: Scatter
    peak_stress: Scatter

    def __post_init__(self) -> None:
        toughest = float(_at(self.toughness, _TOUGHEST))
        self._curve = MasterCurve.of(
            self.crack, self.law, self.load, (self.flaw, self.repair), toughest, self.flights[-1] * result.BEYOND
        )
        self._count = 1 if isinstance(self.toughness, float) else 27
        self._uninspected, self._error = self._hazard((), self.flights), 0.0
        while 1 < self._count < _MOST_TOUGHNESSES:
            coarse, self._count = self._uninspected, 2 * self._count - 1
            self._uninspected = self._hazard((), self.flights)
            self._error = float((np.abs(coarse - self._uninspected) / (self._uninspected + 1e-14)).max())
            if self._error < _AGREEMENT:
                break

    def risk(self, inspections: Sequence[Inspection]) -> CrackRisk:
        inspected_at = result.inspection_flights(inspections)
        # A repair may leave a crack that is critical at once. If a part is then as new, the first flight is worse.
        starts = inspected_at[:0] if self.repair is self.flaw else inspected_at[inspected_at <= self.flights[-1] - 1]
        ends = np.union1d(self.flights, [1, *inspected_at.clip(1), *starts + 1])
        checked = np.union1d(ends, _between(ends, self.flights[-1] / _SEARCH_STEPS))
        pf, single, repaired = self._on_flights(inspections, checked)
        worst, worst_flight = self._worst(inspections, checked, pf, single)
        asked = checked.searchsorted(self.flights)
        return CrackRisk(
            flights=self.flights,
            pf=pf[asked],
            single_flight=single[asked],
            uninspected=-np.expm1(-self._uninspected),
            worst_single_flight=worst,
            worst_flight=worst_flight,
            inspections=tuple(inspections),
            inspected_at=inspected_at,
            repaired=repaired,
            warnings=tuple(dict.fromkeys([*self.load._warnings_if_repeated(), *self._warnings(inspections)])),
            context=(self.context,),
            _note=self.crack._assumption,
            _hazard=partial(self._hazard, inspections),
            _again=self.risk,
        )

    def _on_flights(self, inspections: Sequence[Inspection], flights: Floats) -> tuple[Floats, Floats, Floats]:
        """The probability of fracture by each flight, a survivor's risk on it, and the shares repaired."""
        pf, on_flight, repaired = self._averaged(inspections, flights)
        return pf, on_flight / np.maximum((1 - pf).clip(0) + on_flight, 1e-300), repaired

    def _worst(
        self, inspections: Sequence[Inspection], flights: Floats, pf: Floats, single: Floats
    ) -> tuple[float, float]:
        """The greatest single-flight risk, and its flight. It is sought between the flights if it may peak there."""
        # A step's mean shows a peak that its ends miss.
        risks = np.maximum(single, result.mean_single_flight(flights, _hazard_of(pf)))
        top = int(risks.argmax())
        rises_to_an_end = flights[top] in (1, self.flights[-1], *result.inspection_flights(inspections))
        if rises_to_an_end and risks[top] <= (1 + _AGREEMENT) * single[top]:
            return float(single[top]), float(flights[top])
        while True:
            around, before = flights[max(top - 1, 0) : top + 2], risks[top]
            flights = np.union1d(around, _between(around, np.ptp(around) / _SEARCH_STEPS))
            pf, single, _ = self._on_flights(inspections, flights)
            risks = np.maximum(single, [0, *result.mean_single_flight(flights, _hazard_of(pf))[1:]])
            top = int(risks.argmax())
            if risks[top] <= (1 + _AGREEMENT) * before or len(flights) == len(around):
                return float(risks[top]), float(flights[top])

    def _hazard(self, inspections: Sequence[Inspection], flights: Floats) -> Floats:
        return _hazard_of(self._averaged(inspections, flights)[0])

    def _averaged(self, inspections: Sequence[Inspection], flights: Floats) -> list[Floats]:
        """The probabilities of fracture by and on each flight, and the shares repaired, over the scatter in life."""
        u = np.linspace(_WEAKEST, _TOUGHEST, self._count)
        weights = np.exp(-(u**2) / 2) / np.exp(-(u**2) / 2).sum()
        hazard = self._curve.hazard(_at(self.toughness, u), self.peak_stress, self.load.peak)
        fleets = [
            Fleet(self._curve, factor, hazard, weights, inspections).flown(self.flaw, self.repair, flights)
            for factor in self.lives[0]
        ]
        return [self.lives[1] @ floats(each) for each in zip(*fleets, strict=True)]

    def _warnings(self, inspections: Sequence[Inspection]) -> Iterator[str]:
        curve, typical = self._curve, float(_at(self.flaw, 0))
        usual = float(_at(self.toughness, 0))
        # The sizes that matter run from a typical flaw to the critical crack.
        matter = (curve.sizes[0] >= typical) & (curve.intensity * self.load.peak <= usual)
        if not matter[1:].any():
            yield f"Half of the flaws are critical from the start. {CHECK_UNITS}"
            return
        yield from self.crack._range_warnings(*curve.sizes[:, matter])
        swing = (self.load.maximum - self.load.minimum.clip(0)).max() * curve.intensity[matter]
        yield from self.law._range_warnings(swing[:1], swing[-1:])
        if curve.remaining[matter][0] < 10:
            yield f"A typical flaw breaks the part within 10 flights. {CHECK_UNITS}"
        if self._error > 4 * _AGREEMENT:
            yield f"The integration over toughness is uncertain by {self._error:.0%}. Give the flaw some scatter."
        if not 0.5 < usual / self.law.toughness < 2:
            yield f"toughness is about {usual:g}, but the law's is {self.law.toughness:g}. {CHECK_UNITS}"
        elif curve.sizes[0, matter][-1] > MOST_SIZE_RATIO * typical:
            yield f"A critical crack is over {MOST_SIZE_RATIO:,.0f} times as large as a typical flaw. {CHECK_UNITS}"
        if not 0.5 < _at(self.peak_stress, 0) / self.load.peak < 4:
            yield f"peak_stress is far from the greatest in stress, {self.load.peak:g}. {CHECK_UNITS}"
        yield from detection_warnings(inspections, curve.sizes[:, matter][:, [0, -1]], self.crack._area)
