"""The result of evaluating a tree that has limit states."""

from dataclasses import dataclass, field

from psam.base.digits import pf_text
from psam.base.tables import Table
from psam.inputs import Inputs
from psam.response.failed_runs import FailedRuns
from psam.systems.tree.results import TreeResult

#: The most modes in the printed table of correlations.
_MOST_COLUMNS = 10


@dataclass(frozen=True)
class ModeResult:
    """What the evaluation of a tree found of one of its limit states.

    Attributes
    ----------
    pf
        The probability that this mode fails.
    interval
        The 95% bounds on pf. The samples are placed for the top, so a mode that few of them met has None, and a
        first-order pf.
    share
        The probability that this mode has failed, given that the top has. Modes can fail together, so the shares may
        add up to more than 1.
    beta, design_point, alpha
        The mode's own first-order reliability index, design point and sensitivity factors. They are NaN and empty if
        it has no design point, and approximate for a mode that the result's `steps` call remote.
    """

    pf: float
    interval: tuple[float, float] | None
    share: float
    beta: float
    design_point: dict[str, float]
    alpha: dict[str, float]


@dataclass(frozen=True, kw_only=True)
class SystemResult(TreeResult):
    """The probability of a top event that depends on limit states, as `FaultTree.evaluate` gives it.

    It has the attributes of a `TreeResult`, and these. A first-order result has no estimate of its own error: its `cov`
    is NaN, and its `interval` is only the range that the ordinary events allow, whatever the modes do.

    Attributes
    ----------
    modes
        A `ModeResult` for each limit state, by name.
    correlation
        The first-order correlation between the margins of two modes, as in ``correlation["creep"]["burst"]``.
    alpha
        The system's sensitivity factors: a unit vector, positive where raising the input moves toward failure.
    design_point
        The likeliest point of the cut set that contributes most.
    seed
        The seed of the samples, or None at first order.
    steps
        What was done, in a sentence for each step.
    reused
        How many of the runs were found in a store.
    failed_runs
        The runs that gave no value, if the analysis continued past any.
    inputs
        The inputs of all the limit states together.
    """

    modes: dict[str, ModeResult]
    correlation: dict[str, dict[str, float]]
    alpha: dict[str, float]
    design_point: dict[str, float]
    seed: int | None
    steps: tuple[str, ...] = ()
    reused: int = field(default=0, compare=False)
    failed_runs: FailedRuns | None = None
    inputs: Inputs = field(repr=False)

    def headline(self) -> str:
        pf, beta, lower, upper = map(self._latest, (self.pf, self.beta, *self.interval))
        if self.seed is None:
            return f"{pf_text(pf, beta)}{self._when()}, at first order, from {self.runs:,} runs"
        return f"{pf_text(pf, beta, (lower, upper))}{self._when()}, from {self.runs:,} runs"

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
        names = list(self.modes)
        if len(names) > _MOST_COLUMNS:
            names = sorted(names, key=lambda name: -self.modes[name].share)[:_MOST_COLUMNS]
        rows = [[name, *(round(self.correlation[name][other], 3) + 0.0 for other in names)] for name in names]
        note = f"The {len(names)} modes with the largest shares." if len(names) < len(self.modes) else ""
        return Table("Correlation of the modes", ["", *names], rows if len(names) > 1 else [], note)

    def _sensitivity(self) -> Table:
        names = sorted(self.alpha, key=lambda name: -abs(self.alpha[name]))
        rows = [[name, self.inputs.unit(name), self.alpha[name], self.design_point.get(name)] for name in names]
        return Table("Sensitivity of the system", ["input", "unit", "alpha", "design point"], rows)
