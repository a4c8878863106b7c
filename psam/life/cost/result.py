"""What a study of risk against cost gives."""

import math
from dataclasses import dataclass, field
from typing import ClassVar

from psam.base.results import Result
from psam.base.tables import Table, cell_text
from psam.life.cost.renewal import Renewal


@dataclass(frozen=True, kw_only=True)
class CostedDesign:
    """The part as it is, or changed, when retired at its own best life.

    Attributes
    ----------
    label
        What was changed.
    best_life
        The retirement life of least cost per cycle: infinite where it is cheapest to run the part until it fails.
    pf, cost_per_cycle
        The probability of failure by then, and that cost.
    saving
        The share of the present design's cost per cycle that this one saves.
    worth
        What each part could cost more, with the change still paying its way.
    """

    label: str
    best_life: float
    pf: float
    cost_per_cycle: float
    saving: float
    worth: float
    renewal: Renewal = field(repr=False, compare=False)

    @property
    def _stated_life(self) -> float:
        """The best life to three digits: the cost is so flat about its least that more would mean nothing."""
        return float(f"{self.best_life:.3g}")


@dataclass(frozen=True, kw_only=True)
class RiskCost(Result):
    """The result of `risk_cost`: risk and cost against cycles, the best retirement life, and what changes are worth.

    Attributes
    ----------
    best_life
        The retirement life of least cost per cycle.
    cycles, pf, total_cost, cost_per_cycle
        At each of `cycles`: the probability of failure, the expected cost of one part, and the long-run cost per cycle.
    interval
        The 95% bounds on each pf, where it was sampled.
    present, more_strength, less_scatter, uninspected
        Each design at its best life, or None. Each has `best_life`, `pf`, `cost_per_cycle`, `saving` and `worth`.
    unit, runs, seed
        The unit of life, and a model's runs and seed.
    """

    cycles: tuple[float, ...]
    pf: tuple[float, ...]
    total_cost: tuple[float, ...]
    cost_per_cycle: tuple[float, ...]
    interval: tuple[tuple[float, float], ...]
    present: CostedDesign
    more_strength: CostedDesign | None
    less_scatter: CostedDesign | None
    uninspected: CostedDesign | None = None
    unit: str
    runs: int
    seed: int | None

    _derived: ClassVar[tuple[str, ...]] = ("best_life",)

    @property
    def best_life(self) -> float:
        return self.present.best_life

    @property
    def designs(self) -> list[CostedDesign]:
        return [design for design in (self.present, self.more_strength, self.less_scatter, self.uninspected) if design]

    @property
    def per(self) -> str:
        """One of the unit, as in "per cycle"."""
        return self.unit.removesuffix("s") or self.unit

    def heading(self) -> str:
        return f"Risk and cost of {self.of}"

    def headline(self) -> str:
        cost = f"a cost of {cell_text(self.present.cost_per_cycle)} per {self.per}"
        if math.isinf(self.best_life):
            return f"Retirement never pays: running to failure has {cost}"
        life = cell_text(self.present._stated_life)
        text = f"Retire at {life} {self.unit}, with pf = {cell_text(self.present.pf)} and {cost}"
        if self.uninspected is None:
            return text
        saving = 1 - self.present.cost_per_cycle / self.uninspected.cost_per_cycle
        return f"{text}: {abs(saving):.0%} {'less' if saving > 0 else 'more'} than with no inspection"

    def tables(self) -> list[Table]:
        designs = Table(
            "Each design at its best retirement life",
            ["design", f"retire at [{self.unit}]", "pf", f"cost per {self.per}", "saving [%]", "worth, per part"],
            [
                [each.label, each._stated_life, each.pf, each.cost_per_cycle, round(100 * each.saving, 1), each.worth]
                for each in self.designs
            ],
            note="The worth is what each part could cost more, with the improvement still paying its way.",
        )
        columns = {self.unit: self.cycles, "pf": self.pf, "95% interval": self.interval}
        columns |= {"expected cost of a part": self.total_cost, f"cost per {self.per}": self.cost_per_cycle}
        shown = {name: cells for name, cells in columns.items() if cells}
        return [designs, Table("Risk and cost", list(shown), list(zip(*shown.values(), strict=True)))]
