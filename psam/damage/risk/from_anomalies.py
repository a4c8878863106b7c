"""The risk that an anomaly in its material breaks a part."""

import dataclasses
import math
import reprlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage, sparse

from psam.base import array_checks, checks
from psam.base.analysis import analysis
from psam.base.arrays import Floats, floats
from psam.base.results import announce
from psam.base.tables import Table, described, with_unit
from psam.damage.cracks.growth import CHECK_UNITS, check_law
from psam.damage.detection.inspection import Inspection, detection_warnings, schedule
from psam.damage.loads.cycles import Cycles, as_cycles
from psam.damage.risk import result, surfaces
from psam.damage.risk.anomalies import Anomalies, AnomalyGrowth
from psam.damage.risk.result import FractureRisk
from psam.errors import InputError
from psam.materials.crack_growth import GrowthLaw
from psam.materials.stress_field.field import StressField

#: The step in the logarithm of stress between the rows of the table of risk. Risk goes as about the tenth power of
#: stress, so that straight lines between rows add 0.1%.
_STRESS_STEP = 0.01
#: Material below this share of the greatest stress is left out. Its critical anomaly has 1e8 times the area.
_LEAST_STRESS = 0.01
#: The ratio between neighbouring depths in the table (by trial: a finer one moves the ring's risk by under 0.1%).
_DEPTH_RATIO = 1.25
#: About how many steps of flights the inspections are integrated over (by trial, to 0.1%).
_FLIGHT_STEPS = 64
_POINTS_AT_ONCE = 20_000
#: A gram of the cleanest rotor titanium, at 0.1 anomalies in a million pounds, holds more than this many.
_FEWEST_ANOMALIES = 1e-10


@dataclass(frozen=True, kw_only=True)
class Zone:
    """A volume at one stress, for `anomaly_risk` on a part that has no mesh.

    Parameters
    ----------
    volume, stress
        Its volume, and the stress that opens its cracks.
    depth
        How far below the surface its anomalies lie: 0 for surface cracks. By default they stay embedded.

    Examples
    --------
    >>> Zone(volume=2e-4, stress=570, depth=0).depth
    0.0
    """

    volume: float
    stress: float
    depth: float = math.inf

    def __post_init__(self) -> None:
        checks.positive("volume", self.volume)
        checks.number("stress", self.stress)
        if (depth := checks.number("depth", self.depth, infinite=True)) < 0:
            raise InputError(f"depth must not be negative, but is {depth:g}.")
        object.__setattr__(self, "depth", depth)


@dataclass(frozen=True, kw_only=True, eq=False)
class AnomalyRisk(FractureRisk):
    """The result of `anomaly_risk`: a `FractureRisk` that also says where the risk lies, by the last flight.

    Attributes
    ----------
    element_risk
        Each element's share of the risk, or each zone's.
    surface_share
        The share of the uninspected risk that would go if the part had no free surface.
    field
        The stress field, if there was one.
    """

    method: str = "anomaly_risk"
    surface_share: float
    element_risk: Floats = dataclasses.field(repr=False)
    field: StressField | None = dataclasses.field(repr=False)

    __eq__, __hash__ = object.__eq__, object.__hash__

    @property
    def risk_density(self) -> Floats:
        """Each element's risk for its volume, relative to the greatest."""
        if self.field is None:
            raise InputError("Only a stress field has a map of risk. For zones, see element_risk.")
        volume = self.field.volume.sum(axis=1)
        density = np.divide(self.element_risk, volume, out=np.zeros_like(volume), where=volume > 0)
        return floats(density / (density.max() or 1.0))

    def tables(self) -> list[Table]:
        note = f"The free surface accounts for {self.surface_share:.0%} of the risk with no inspection."
        if (field := self.field) is None:
            rows = [[str(i), self.element_risk[i]] for i in np.argsort(-self.element_risk)[:5]]
            return [*super().tables(), Table("Zones with the most risk", ["zone", "share of risk"], rows, note)]
        worst = int(self.risk_density.argmax())
        columns = [*(with_unit(axis, field.length_unit) for axis in field.axes), with_unit("stress", field.stress_unit)]
        row = [*field.positions[worst].mean(axis=0), field.principal[worst, :, 2].max()]
        return [*super().tables(), Table("Where the risk is densest", columns, [row], note)]


@analysis
def anomaly_risk(
    field: StressField | Sequence[Zone],
    law: GrowthLaw,
    anomalies: Anomalies,
    *,
    flights: ArrayLike,
    inspections: Sequence[Inspection] = (),
    load: Cycles | float = 1.0,
    Y_embedded: float = 2 / math.pi,
    Y_surface: float = 0.73,
    stress_scatter: float = 0.0,
    life_scatter: float = 0.0,
    symmetry: Mapping[str, ArrayLike] | None = None,
    copies: float | None = None,
) -> AnomalyRisk:
    """The risk that a material anomaly grows into a crack that breaks the part, with and without inspection.

    Anomalies lie at random throughout the volume. Each is a crack from the first flight, under the greatest principal
    stress at its centre. It is a circle until it touches a free surface, and then a semicircle of the same area. One
    that an inspection finds before the part has broken is harmless. The risk is integrated, not sampled.

    Parameters
    ----------
    field
        The stresses of a disk, a solid or a result file, or a list of `Zone`. A field's free surfaces are found from
        its mesh. A flat face that carries the part's tension, such as a cyclic cut, is not one.
    law
        A growth law from `psam.materials`.
    anomalies
        Their exceedance curve.
    flights
        The numbers of flights at which the risk is wanted, in order.
    inspections
        Where a probability of detection is by size, an anomaly's size is its radius.
    load
        One flight's cycles, as multiples of the field's stress. By default a flight is one cycle from rest to it.
    Y_embedded, Y_surface
        The geometry factors in K = Y * stress * sqrt(pi * radius).
    stress_scatter, life_scatter
        The standard deviations of the natural logarithms of two factors of median 1: one on stress, one on life.
    symmetry
        Planes of symmetry that bound the mesh, which are no free surface, such as ``{"z": 0}``.
    copies
        How many of this field make up the part, if it is a half or a sector. Give 1 for a whole part that is
        pulled on a flat face, which would otherwise be taken for a sign of a cut.

    Returns
    -------
    AnomalyRisk

    References
    ----------
    FAA Advisory Circular 33.14-1 (2001), Damage tolerance for high energy turbine engine rotors. psam is not a
    certified tool for it.

    Examples
    --------
    >>> from psam.materials import Paris
    >>> titanium = Paris(C=9.25e-13, m=3.87, toughness=64.5)
    >>> hard_alpha = Anomalies([1e-7, 1e-5], [0.05, 1e-4])
    >>> found = anomaly_risk([Zone(volume=0.03, stress=500)], titanium, hard_alpha, flights=20_000)
    >>> f"{found.pf[0]:.1e}"
    '3.0e-05'
    """
    check_law(law)
    if not isinstance(anomalies, Anomalies):
        raise InputError(f"anomalies must be an Anomalies(areas, exceedance), not {reprlib.repr(anomalies)}.")
    cycles, times = as_cycles("load", load), result.checked_flights(flights)
    result.check_single_valued(law=law, load=cycles)
    planned = schedule(inspections, times[-1])
    if not cycles.peak:
        raise InputError("The load is never in tension. It must be a multiple of the field's stress, such as 0 to 1.")
    factors = checks.positive("Y_embedded", Y_embedded), checks.positive("Y_surface", Y_surface)
    if factors[1] < factors[0]:
        raise InputError(f"Y_surface, {Y_surface:g}, must not be less than Y_embedded, {Y_embedded:.3g}.")
    result.lognormal_nodes("stress_scatter", stress_scatter)
    growth = AnomalyGrowth(law=law, load=cycles, anomalies=anomalies, Y_embedded=factors[0], Y_surface=factors[1])
    material = _Material.of(getattr(field, "field", field), symmetry, copies)
    settings = {"Y_embedded": Y_embedded, "Y_surface": Y_surface, "copies": copies or 1}
    context = described("Anomaly risk", law=law, **settings, stress_scatter=stress_scatter, life_scatter=life_scatter)
    model = _RiskTable(material, growth, stress_scatter, result.lognormal_nodes("life_scatter", life_scatter))
    return announce(model.risk(times, context, planned))


@dataclass(frozen=True)
class _Material:
    """The part as points, each with a volume, a stress and a range of depth, by (element, point)."""

    volume: Floats
    stress: Floats
    least_depth: Floats
    greatest_depth: Floats
    field: StressField | None = None
    warnings: tuple[str, ...] = ()

    @classmethod
    def of(cls, field: object, symmetry: Mapping[str, ArrayLike] | None, given: float | None) -> "_Material":
        copies = 1.0 if given is None else checks.positive("copies", given)
        if isinstance(field, Sequence) and field and all(isinstance(each, Zone) for each in field):
            if symmetry:
                raise InputError("symmetry is for a mesh. Give each Zone its depth.")
            volume, stress, depth = floats([dataclasses.astuple(each) for each in field]).T[..., None]
            return cls(copies * volume, stress, depth, depth)
        if not isinstance(field, StressField):
            raise InputError(f"field must be a stress field, such as disk.field, or zones, not {reprlib.repr(field)}.")
        planes = {
            field.axes.index(checks.choice("An axis in symmetry", axis, field.axes)): array_checks.numbers(
                axis, at
            ).ravel()
            for axis, at in checks.named("symmetry", {} if symmetry is None else symmetry).items()
        }
        if copies != 1 and field.copies != 1:
            raise InputError(f"This field already stands for {field.copies} copies of its mesh, so leave copies out.")
        depths, doubts = surfaces.depths(field, planes), list(field.warnings)
        if (planes or depths.cuts_found) and given is None and field.copies == 1:
            doubts.append(
                "The mesh has faces that are cuts or planes of symmetry, so it may be only a piece of the part. They "
                "count as no free surface, and the risk is that of the meshed volume. Give copies: how many of it make "
                "up the part, or 1 if it is whole."
            )
        volume = copies * field.volume
        return cls(volume, field.principal[..., 2], depths.least, depths.greatest, field, tuple(doubts))


class _RiskTable:
    """The part's volume, gathered by stress and depth. The risk is computed for each such cell, not for each point."""

    def __init__(
        self, material: _Material, growth: AnomalyGrowth, scatter: float, lives: tuple[Floats, Floats]
    ) -> None:
        self._material, self._growth, self._lives, self._scatter = material, growth, lives, scatter
        if (peak := float(material.stress.max())) <= 0:
            raise InputError("The part is nowhere in tension, so no anomaly grows.")
        # Risk rises so fast with stress that its integrand peaks a few standard deviations above the median.
        self._margin = math.ceil(min(4.5 + 20 * scatter, 8) * scatter / _STRESS_STEP)
        rows = np.arange(math.floor(math.log(_LEAST_STRESS) / _STRESS_STEP) - 1, self._margin + 2)
        self._stresses = peak * np.exp(_STRESS_STEP * rows)

        # Far shallower than any anomaly that matters is at the surface, and the last depth is beyond any crack.
        shallow = (
            min(math.sqrt(growth.anomalies.areas[0] / math.pi), growth.critical_radius(peak, growth.Y_surface)) / 8
        )
        deep = max(
            float(material.greatest_depth.max(where=np.isfinite(material.greatest_depth), initial=0)), 2 * shallow
        )
        edges = shallow * _DEPTH_RATIO ** np.arange(min(math.ceil(math.log(deep / shallow, _DEPTH_RATIO)), 100) + 2)
        self._edges = floats([0, *edges, np.inf])
        self._depths = floats([0, *(edges[:-1] + edges[1:]) / 2, 1e100])
        gathered = sum(by_stress.T @ by_depth for _, by_stress, by_depth in self._shares())
        self._volumes = self._scattered(floats(gathered))

    def risk(self, flights: Floats, context: Table, inspections: Sequence[Inspection]) -> AnomalyRisk:
        checked = np.union1d(flights, result.inspection_flights(inspections).clip(1))
        grid = result.flight_grid(np.union1d(checked, checked - 1), inspections, _FLIGHT_STEPS)
        for is_refined in (False, True):
            hazard, uninspected, by_cell, doubts = self._integrated(grid, inspections)
            # An anomaly that is critical from the start breaks the part on its first flight.
            single = result.mean_single_flight(grid, hazard * (grid > 0))
            top = int(single.argmax())
            if is_refined or grid[top] in (1, *checked):
                break
            # The risk peaks within a step, so the steps there are cut finer.
            grid = np.union1d(grid, np.linspace(grid[max(top - 2, 0)], grid[top + 1], _FLIGHT_STEPS).round())
        doubts += self._detection_warnings(inspections)
        by_point, scattered = np.zeros(self._material.volume.size), self._scattered(by_cell[0])
        for some, by_stress, by_depth in self._shares():
            by_point[some] = ((by_stress @ scattered) * by_depth).sum(axis=1)
        embedded = self._volumes.sum(axis=1) @ by_cell[1, :, -1]
        return AnomalyRisk(
            flights=flights,
            pf=-np.expm1(-hazard[grid.searchsorted(flights)]),
            single_flight=single[grid.searchsorted(flights)],
            uninspected=-np.expm1(-uninspected[grid.searchsorted(flights)]),
            worst_single_flight=float(single.max()),
            worst_flight=float(grid[single.argmax()]),
            inspections=tuple(inspections),
            surface_share=float(1 - embedded / uninspected[-1]),
            element_risk=by_point.reshape(self._material.volume.shape).sum(axis=1) / by_point.sum(),
            field=self._material.field,
            warnings=(*self._material.warnings, *self._growth.load._warnings_if_repeated(), *doubts),
            context=(context,),
            _hazard=partial(self._hazard, inspections),
            _again=partial(self.risk, flights, context),
        )

    def _hazard(self, inspections: Sequence[Inspection], flights: Floats) -> Floats:
        grid = np.union1d([0], flights)
        return floats(self._integrated(grid, inspections)[0][grid.searchsorted(flights)])

    def _integrated(self, grid: Floats, inspections: Sequence[Inspection]) -> tuple[Floats, Floats, Floats, list[str]]:
        """The expected fractures by each flight, with and without inspection; and both by the last, in each cell."""
        totals, by_cell = np.zeros((2, len(grid))), np.zeros((2, *self._volumes.shape))
        factors, weights = self._lives
        for row in np.flatnonzero(self._volumes.any(axis=1))[::-1]:
            # Deeper than the critical radius, an anomaly never touches the surface, so those depths are one.
            stress, volumes = float(self._stresses[row]), self._volumes[row]
            near = (self._depths < self._growth.critical_radius(stress, self._growth.Y_embedded)) & (volumes > 0)
            depths, volumes = np.append(self._depths[near], 1e100), np.append(volumes[near], volumes[~near].sum())
            fractures = np.tensordot(
                weights, self._growth.fractures(stress, depths, grid, factors, inspections), (0, 1)
            )
            totals += volumes @ fractures
            by_cell[:, row] = fractures[:, -1:, -1]
            by_cell[:, row, near] = fractures[:, :-1, -1]
            # Risk falls with stress, so this bounds what all the lower stresses can add.
            if (
                self._volumes[:row].sum(axis=0) @ self._at_most(row, grid, factors, weights) < 1e-4 * totals[0, [1, -1]]
            ).all():
                break
        return totals[0], totals[1], by_cell, list(self._warnings(by_cell[1], float(totals[1, -1])))

    def _at_most(self, row: int, grid: Floats, factors: Floats, weights: Floats) -> Floats:
        """The uninspected fractures in a unit volume at each depth, by the first flight of the grid and the last."""
        fractures = self._growth.fractures(float(self._stresses[row]), self._depths, grid[[1, -1]], factors, ())[0]
        return floats(np.tensordot(weights, fractures, 1))

    def _warnings(self, by_cell: Floats, total: float) -> Iterator[str]:
        growth, curve = self._growth, self._growth.anomalies
        above = float((self._volumes * np.minimum(by_cell, curve.exceedance[-1])).sum() / total)
        below = float((self._volumes * (by_cell - curve.exceedance[0]).clip(0)).sum() / total)
        for share, side in ((above, "larger than its last"), (below, "smaller than its first")):
            if share > 0.5:
                yield (
                    f"The exceedance curve is extrapolated: {share:.0%} of the risk comes from anomalies "
                    f"{side} area. Extend it, and check the unit of its areas."
                )
        if total > 0.5:
            yield f"Most parts would break uninspected. Exceedance is the number in a unit volume. {CHECK_UNITS}"
        if (expected := curve.exceedance[0] * self._material.volume.sum()) < _FEWEST_ANOMALIES:
            yield f"The part holds only {expected:.1g} anomalies. Check the unit of volume in exceedance."
        if growth.load.peak > 3:
            yield f"The load reaches {growth.load.peak:g} times the field's stress. It must be a multiple of it."
        if (field := self._material.field) is not None:
            yield from _field_warnings(field, growth)
        critical = growth.critical_radius(float(self._material.stress.max()), growth.Y_embedded)
        first = growth.Y_embedded * self._material.stress.max() * growth.load.peak * (math.pi * curve.areas[0]) ** 0.25
        if critical**3 > 10 * self._material.volume.sum() and field is not None:
            yield f"A critical crack, of radius {critical:.3g}, is larger than the part. {CHECK_UNITS}"
        yield from growth.law._range_warnings(floats(first), floats(growth.law.toughness))

    def _detection_warnings(self, inspections: Sequence[Inspection]) -> Iterator[str]:
        growth = self._growth
        critical = growth.critical_radius(float(self._material.stress.max()), growth.Y_embedded)
        radii = floats([[min(math.sqrt(growth.anomalies.areas[0] / math.pi), critical), critical]])
        return detection_warnings(inspections, radii, lambda radius: math.pi * radius**2)

    def _scattered(self, by_stress: Floats) -> Floats:
        """A table smoothed along stress by the scatter in stress. The smoothing is its own transpose."""
        if not self._scatter:
            return by_stress
        width = self._scatter / _STRESS_STEP
        return floats(ndimage.gaussian_filter1d(by_stress, width, axis=0, mode="constant", radius=self._margin))

    def _shares(self) -> Iterator[tuple[slice, Any, Floats]]:
        """For some points at a time: their volumes by row of stress, and the shares of them in each range of depth."""
        material = self._material
        columns = [
            each.ravel() for each in (material.volume, material.stress, material.least_depth, material.greatest_depth)
        ]
        for start in range(0, material.volume.size, _POINTS_AT_ONCE):
            some = slice(start, start + _POINTS_AT_ONCE)
            volume, stress, least, greatest = (each[some] for each in columns)
            place = np.log(stress.clip(self._stresses[0]) / self._stresses[0]) / _STRESS_STEP
            row, weight, counted = place.astype(int), place % 1, volume * (stress > self._stresses[0])
            entries = np.column_stack([counted * (1 - weight), counted * weight]).ravel()
            indices = np.column_stack([row, row + 1]).ravel(), 2 * np.arange(len(row) + 1)
            by_stress = sparse.csr_array((entries, *indices), shape=(len(row), len(self._stresses)))
            least, greatest = least.clip(max=1e100)[:, None], greatest.clip(max=1e100)[:, None]
            with np.errstate(over="ignore"):
                shallower = ((self._edges - least) / (greatest - least + 1e-300)).clip(0, 1)
            yield some, by_stress, np.diff(shallower, axis=1)


def _field_warnings(field: StressField, growth: AnomalyGrowth) -> Iterator[str]:
    tension, reverse = field.principal[..., 2] * growth.load.peak, growth.load.minimum.min(initial=0)
    if (field.principal[..., 0] * reverse > np.maximum(tension, tension.max() / 2)).any():
        yield "The load reverses, and then opens cracks where the field is in compression. Their risk is left out."
