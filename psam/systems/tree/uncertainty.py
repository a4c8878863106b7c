"""The uncertainty in a tree's probability that comes from uncertain probabilities and rates."""

import math
from dataclasses import dataclass, field

import numpy as np

from psam.base import checks, progress
from psam.base.arrays import Floats
from psam.base.results import Result
from psam.base.tables import Table, cell_text
from psam.errors import InputError
from psam.systems.events.expressions import Expression, Valuation
from psam.systems.tree.evaluate import MissionTimes, TreeSolver

LEVELS = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99)
MOST_SAMPLES = 10**8
_MOST_VALUES = 2**21


@dataclass(frozen=True, kw_only=True)
class UncertaintyResult(Result):
    """The distribution of the top's probability."""

    #: The mean probability. It differs from the `point` value where events share an uncertain number.
    mean: float
    #: The standard error of the mean.
    mean_error: float
    std: float
    #: The probability with each uncertain number at its mean, as `evaluate` gives it.
    point: float
    probabilities: tuple[float, ...]
    quantiles: tuple[float, ...]
    time: float | None
    samples: int
    seed: int
    #: The top's probability in each draw.
    values: Floats = field(repr=False, compare=False)

    def quantile(self, probability: float) -> float:
        """The value that pf lies below with this probability."""
        return float(np.quantile(self.values, checks.probability("probability", probability)))

    def heading(self) -> str:
        return f"Uncertainty in the probability of {self.of}"

    def headline(self) -> str:
        middle = cell_text((self.quantile(0.05), self.quantile(0.95)))
        return f"mean pf = {cell_text(self.mean)} (5% to 95%: {middle}), from {self.samples:,} draws"

    def tables(self) -> list[Table]:
        rows = [["mean", self.mean], ["standard error of the mean", self.mean_error], ["std", self.std]]
        rows += [["with each number at its mean", self.point]]
        rows += [
            [f"{level:.0%} quantile", value] for level, value in zip(self.probabilities, self.quantiles, strict=True)
        ]
        return [Table("Uncertainty in pf", ["", "pf"], rows)]


def propagate(solver: TreeSolver, time: float | None, samples: int, seed: int) -> UncertaintyResult:
    """Draw the uncertain numbers, and evaluate the tree exactly for each draw."""
    structure = solver.structure
    mission = MissionTimes(structure, None if time is None else checks.non_negative("time", time))
    _check(solver, samples)
    generator, values, clipped = np.random.default_rng(seed), np.empty(samples), 0
    for start in range(0, samples, block := max(_MOST_VALUES // len(structure.events), 1)):
        count = min(block, samples - start)
        valuation = Valuation(mission.times, generator, count)
        values[start : start + count] = solver.solution.chances(*structure.chances(valuation, count))[0]
        clipped += int(valuation.clipped.sum())
        progress.report(start + count, samples)
    # In units of the largest, lest the squares underflow.
    std = float(np.std(values / (values.max() or 1.0), ddof=1) * values.max())
    mean, error = float(values.mean()), std / math.sqrt(samples)
    cautions = mission.cautions()
    if clipped > samples / 1000:
        cautions.append(
            f"In {clipped:,} of {samples:,} draws a probability or a rate fell outside its range, and was moved to "
            "the end of it. Choose distributions that stay inside."
        )
    if error > 0.1 * mean:
        cautions.append(f"A few draws carry the mean, which is known only to {error / mean:.0%}. Take more samples.")
    return UncertaintyResult(
        method="uncertainty",
        of=structure.name(structure.top),
        mean=mean,
        mean_error=error,
        std=std,
        point=float(solver.solution.chances(mission.failed, mission.working)[0][0]),
        probabilities=LEVELS,
        quantiles=tuple(np.quantile(values, LEVELS).tolist()),
        time=mission.time,
        samples=samples,
        seed=seed,
        values=values,
        warnings=tuple(cautions),
    )


def _check(solver: TreeSolver, samples: int) -> None:
    structure = solver.structure
    if samples > MOST_SAMPLES:
        raise InputError(f"samples must not be above {MOST_SAMPLES:,}.")
    if structure.limit_states:
        raise InputError(
            f'uncertainty takes a tree of ordinary events, but "{structure.limit_states[0].name}" is a limit state. '
            "Evaluate the limit states as a tree of their own, and put an event of that probability in their place."
        )
    if not any(isinstance(event._quantity, Expression) and event._quantity.uncertain for event in structure.events):
        raise InputError("No event is uncertain. Give a distribution as an event's probability= or rate=.")
    solver.solution.require("Its uncertainty")
