"""The result of evaluating a tree that has limit states."""

import math
from dataclasses import dataclass, field
from typing import ClassVar

from scipy.special import ndtr

from psam.base.digits import pf_text
from psam.base.tables import Table
from psam.inputs import Inputs
from psam.methods.evidence.posterior import Posterior
from psam.methods.surrogates.active_learning import reach_table
from psam.response.failed_runs import FailedRuns
from psam.systems.limit_states.samples import FlippedSamples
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
        rough pf: of first order, or from the search for failure regions.
    share
        The probability that this mode has failed, given that the top has. Modes can fail together, so the shares may
        add up to more than 1.
    beta, design_point, alpha
        The mode's own first-order reliability index, design point and sensitivity factors. They are NaN and empty if
        it has no design point, and approximate for a mode that the result's `steps` call remote. With a random field
        or evidence, they are those that `failure_probability` gives for the mode alone.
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
    reach, unseen_pf
        If pf came from surrogates, how far the search for other failure regions went, in standard deviations, and the
        probability of a region at that distance, as in `ActiveLearningResult`. Otherwise None.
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
    reach: float | None = None
    reused: int = field(default=0, compare=False)
    failed_runs: FailedRuns | None = None
    inputs: Inputs = field(repr=False)
    #: None at first order.
    _samples: FlippedSamples | None = field(default=None, repr=False, compare=False)
    #: What any evidence says of the inputs.
    _posterior: Posterior | None = field(default=None, repr=False, compare=False)

    _derived: ClassVar[tuple[str, ...]] = (*TreeResult._derived, "unseen_pf")

    @property
    def unseen_pf(self) -> float | None:
        """The probability of a failure region whose plane boundary lies at the distance `reach`."""
        return None if self.reach is None else float(ndtr(-self.reach))

    def headline(self) -> str:
        pf, beta, lower, upper = map(self._latest, (self.pf, self.beta, *self.interval))
        if self.seed is None:
            return f"{pf_text(pf, beta)}{self._when()}, at first order{self._allowing()}, from {self.runs:,} runs"
        reach = "" if self.reach is None else f", which searched for other regions out to beta = {self.reach:.1f}"
        return f"{pf_text(pf, beta, (lower, upper))}{self._when()}{self._allowing()}, from {self.runs:,} runs{reach}"

    def tables(self) -> list[Table]:
        own = [self._modes(), self._correlation(), self._sensitivity()]
        own += [] if self.reach is None else [reach_table(self.reach)]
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
        known = sum(not math.isnan(value) for name in names for value in self.correlation[name].values()) > len(names)
        return Table("Correlation of the modes", ["", *names], rows if known else [], note)

    def _sensitivity(self) -> Table:
        names = sorted(self.alpha, key=lambda name: -abs(self.alpha[name]))
        rows = [[name, self.inputs.unit(name), self.alpha[name], self.design_point.get(name)] for name in names]
        return Table("Sensitivity of the system", ["input", "unit", "alpha", "design point"], rows)
