"""The result of evaluating a fault tree."""

import math
from collections.abc import Callable, Collection
from dataclasses import astuple, dataclass, field
from statistics import NormalDist
from typing import Any, TypeAlias

import numpy as np

from psam.base.arrays import Floats, floats
from psam.base.limited_data import DataResult
from psam.base.tables import Table, cell_text
from psam.systems.bdd.importance import Importance
from psam.systems.tree.cut_sets import CutSet, cut_set_table
from psam.systems.tree.graph import TreeStructure

#: A number or, where the times were given as a list, an array with one for each.
ByTime: TypeAlias = Any

_MOST_ROWS = 25


@dataclass(frozen=True, kw_only=True)
class TreeResult(DataResult):
    """The probability of a fault tree's top event.

    Given several times, `pf`, `beta` and the ends of `interval` are arrays, and all else is for the latest time.

    Attributes
    ----------
    pf, beta
        The probability, and the reliability index that corresponds to it.
    predictive_pf, upper_pf, needs_data
        If a life or an input was fitted to data: pf averaged over the uncertainty in the fitted parameters, its bound
        at 95% confidence, and the event or input whose data to add to first. Otherwise None.
    time
        The mission time or times, as they were given.
    exact
        Whether pf is exact.
    bounds
        If the tree was too large to solve, the least and the greatest that pf can be. `pf` is then the greatest.
    interval
        The 95% confidence interval of a sampled pf. An exact result has pf twice, and a bounded one its `bounds`.
    cov, converged, runs
        A sampled pf's coefficient of variation, whether the target was met, and the number of model runs.
    importance
        Each event's `Importance`, by name.
    gates
        Each gate's probability, if that was asked for.
    cut_sets, cut_set_count
        The likeliest minimal cut sets, if they were asked for, and the number of all of them.
    """

    pf: ByTime
    beta: ByTime
    time: ByTime
    exact: bool
    bounds: tuple[ByTime, ByTime] | None = None
    interval: tuple[ByTime, ByTime]
    cov: float = 0.0
    converged: bool = True
    runs: int = 0
    importance: dict[str, Importance] = field(default_factory=dict)
    gates: dict[str, float] = field(default_factory=dict)
    cut_sets: tuple[CutSet, ...] = ()
    cut_set_count: int | None = None
    _structure: TreeStructure = field(repr=False, compare=False)
    #: Gives the gates' probabilities when they are first wanted, and whether that is quick enough for a drawing.
    _gates: Callable[[], dict[str, float]] = field(repr=False, compare=False)
    _quick: bool = field(repr=False, compare=False)
    #: The probability that all of the named limit states have failed, or NaN where it is not known.
    _joint: Callable[[Collection[str]], float] | None = field(default=None, repr=False, compare=False)
    _time_unit: str = field(default="", repr=False, compare=False)

    @property
    def drivers(self) -> dict[str, float]:
        """The criticality of each event that matters, the greatest first: ordinary events and limit states alike."""
        shares = {name: self.importance[name].criticality for name in ranked(self.importance)}
        return {name: share for name, share in shares.items() if abs(share) > 0}

    def heading(self) -> str:
        return f"Fault tree of {self.of}"

    def _latest(self, values: ByTime) -> float:
        """The value for the latest time."""
        return float(values[np.argmax(self.time)] if np.ndim(values) else values)

    def headline(self) -> str:
        if self.bounds is not None:
            lower, upper = (cell_text(self._latest(end)) for end in self.bounds)
            return f"Bounds only: pf lies between {lower} and {upper}{self._when()}{self._allowing()}"
        return f"pf = {cell_text(self._latest(self.pf))}{self._when()}, exact{self._peak()}{self._allowing()}"

    def tables(self) -> list[Table]:
        tables = [
            self._against_time(),
            *self._data_tables(),
            self._importance(),
            cut_set_table(self.cut_sets, self.cut_set_count),
        ]
        tables.append(Table("Gates", ["gate", "probability"], list(self.gates.items())))
        return [table for table in tables if table.rows]

    def _allowing(self) -> str:
        return self._data_text(int(np.argmax(self.time)) if np.ndim(self.pf) else None)

    def _when(self) -> str:
        return "" if self.time is None else f" at time {cell_text(self._latest(self.time))} {self._time_unit}".rstrip()

    def _peak(self) -> str:
        """Where parts are tested or repaired, the latest time need not be the worst."""
        if not np.max(self.pf) > 1.001 * self._latest(self.pf):
            return ""
        return f"; the greatest is {cell_text(np.max(self.pf))}, at time {cell_text(self.time[np.argmax(self.pf)])}"

    def _against_time(self) -> Table:
        count = len(self.time) if np.ndim(self.time) else 0
        shown = np.unique(np.linspace(0, count - 1, min(count, _MOST_ROWS)).round().astype(int))
        lower, upper = self.interval or (self.pf, self.pf)
        rows = [[self.time[i], self.pf[i], (lower[i], upper[i])] for i in shown]
        columns = [
            f"time [{self._time_unit}]" if self._time_unit else "time",
            "pf",
            *(["bounds"] if self.bounds else ["95% interval"] if self.cov else []),
        ]
        note = f"{len(shown)} of {count:,} times." if len(shown) < count else ""
        rows = [row[: len(columns)] for row in rows]
        if self.from_data:
            columns += ["predictive pf", "upper pf"]
            rows = [[*row, self.predictive_pf[i], self.upper_pf[i]] for row, i in zip(rows, shown, strict=True)]
        return Table("Against time", columns, rows, note)

    def _importance(self) -> Table:
        names = ranked(self.importance)[:_MOST_ROWS]
        columns = ["event", "probability", "Birnbaum", "criticality", "Fussell-Vesely", "diagnostic", "RAW", "RRW"]
        note = (
            "Fussell-Vesely is the share of pf that is removed if the event cannot occur, and equals the criticality. "
            "The diagnostic factor is P(event | top)."
        )
        if any(group for _, group in self._structure.graph.nodes(data="group")):
            note += ' In a common-cause group, "a" is a failing alone, and "a + b" a cause that fails both.'
        if len(names) < len(self.importance):
            note = f"The {len(names)} most critical of {len(self.importance):,} events. {note}"
        return Table("Importance", columns, [[name, *astuple(self.importance[name])] for name in names], note)


def ranked(importance: dict[str, Importance]) -> list[str]:
    """The events' names, the most critical first."""
    sizes = {name: abs(each.criticality) for name, each in importance.items()}
    return sorted(sizes, key=lambda name: 0.0 if math.isnan(sizes[name]) else -sizes[name])


def reliability_index(failed: Floats, working: Floats) -> Floats:
    """The reliability index, from the smaller of pf and its complement, which has full precision."""
    tails = [NormalDist().inv_cdf(tail) if tail > 0 else -math.inf for tail in np.minimum(failed, working).tolist()]
    return floats(np.where(failed < working, -1, 1) * floats(tails) + 0.0)
