"""What the evaluation of a tree with limit states gives."""

from dataclasses import dataclass, field

from psam.base.tables import Table, cell_text
from psam.inputs import Inputs
from psam.response.failed import FailedRuns
from psam.systems.results import TreeResult


@dataclass(frozen=True)
class Mode:
    """One limit state of a tree."""

    pf: float
    #: The 95% bounds on pf. Sampling aims at the system: a mode that it hardly met has none, and a rough pf.
    interval: tuple[float, float] | None
    #: The chance that this mode has failed, given that the top has. Modes fail together, so shares add up to 1 or more.
    share: float
    #: The distance of the mode's own design point. This is NaN, and the next two are empty, if it has none.
    beta: float
    design_point: dict[str, float]
    alpha: dict[str, float]


@dataclass(frozen=True, kw_only=True)
class SystemResult(TreeResult):
    """The probability of a top event that depends on limit states."""

    modes: dict[str, Mode]
    #: Between each two modes' margins, at first order: correlation["creep"]["burst"].
    correlation: dict[str, dict[str, float]]
    #: The system's sensitivity factors: a unit vector, positive where raising the input moves toward failure.
    alpha: dict[str, float]
    #: The likeliest point of the cut set that matters most.
    design_point: dict[str, float]
    #: None at first order, which draws nothing.
    seed: int | None
    #: What was done, a sentence a step.
    steps: tuple[str, ...] = ()
    reused: int = field(default=0, compare=False)
    failed_runs: FailedRuns | None = None
    inputs: Inputs = field(repr=False)

    def headline(self) -> str:
        interval = cell_text((self._latest(self.interval[0]), self._latest(self.interval[1])))
        how = "at first order" if self.seed is None else f"(95%: {interval})"
        beta = f"beta = {self._latest(self.beta):.4g}"
        return f"pf = {cell_text(self._latest(self.pf))} {how}{self._when()}, {beta}, from {self.runs:,} runs"

    def tables(self) -> list[Table]:
        own = [self._modes(), self._correlation(), self._sensitivity()]
        steps = Table("What was done", ["", "step"], list(enumerate(self.steps, 1)))
        tables = [*own, *super().tables(), *(self.failed_runs.tables() if self.failed_runs else []), steps]
        return [table for table in tables if table.rows]

    def _modes(self) -> Table:
        columns = ["mode", "pf", "share", "first-order beta", *([] if self.seed is None else ["95% interval of pf"])]
        rows = [
            [name, mode.pf, mode.share, mode.beta, mode.interval or "too few samples"][: len(columns)]
            for name, mode in self.modes.items()
        ]
        return Table(
            "Modes", columns, rows, "The share is the chance that the mode has failed, given that the top has."
        )

    def _correlation(self) -> Table:
        names = (
            sorted(self.modes, key=lambda name: -self.modes[name].share)[:10]
            if len(self.modes) > 10
            else list(self.modes)
        )
        rows = [[name, *(round(self.correlation[name][other], 3) + 0.0 for other in names)] for name in names]
        note = f"The {len(names)} modes with the largest shares." if len(names) < len(self.modes) else ""
        return Table("Correlation of the modes", ["", *names], rows if len(names) > 1 else [], note)

    def _sensitivity(self) -> Table:
        names, units = sorted(self.alpha, key=lambda name: -abs(self.alpha[name])), self.inputs.distributions
        rows = [[name, units[name].unit, self.alpha[name], self.design_point.get(name)] for name in names]
        return Table("Sensitivity of the system", ["input", "unit", "alpha", "design point"], rows)
