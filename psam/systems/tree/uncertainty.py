"""The uncertainty in a tree's probability that comes from uncertain probabilities and rates."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from psam.base import checks, progress
from psam.base.analysis import analysis
from psam.base.arrays import Floats
from psam.base.results import Result
from psam.base.tables import Table, cell_text
from psam.errors import InputError
from psam.systems.events.expressions import Expression, Valuation
from psam.systems.tree.evaluate import MissionTimes, TreeSolver

LEVELS = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99)
MOST_SAMPLES = 10**8
# The events' probabilities are drawn in blocks of this many values, which take 16 MB.
_MOST_VALUES = 2**21
# The draws from which the events' 5% and 95% quantiles are taken, to place the limit states' runs.
_PILOT_DRAWS = 200
# Warn if over this share of draws was out of range, or the mean's relative error is over this. Both are conventions.
_MOST_CLIPPED, _MOST_ERROR = 0.001, 0.1


@dataclass(frozen=True, kw_only=True)
class UncertaintyResult(Result):
    """The distribution of the top's probability, from `FaultTree.uncertainty`.

    Attributes
    ----------
    mean, mean_error, std
        The mean probability, the standard error of that mean, and the standard deviation.
    point
        The probability with each uncertain number at its mean, as `evaluate` gives it. It differs from `mean` where
        events share an uncertain number.
    probabilities, quantiles
        Some levels, and the quantile of pf at each.
    time, samples, seed
        As they were given.
    cov, runs
        With limit states, the relative standard error that their sampling gives every figure, and their runs.
    values
        The top's probability in each draw.
    """

    mean: float
    mean_error: float
    std: float
    point: float
    probabilities: tuple[float, ...]
    quantiles: tuple[float, ...]
    time: float | None
    samples: int
    seed: int
    cov: float = 0.0
    runs: int = 0
    values: Floats = field(repr=False, compare=False)

    def quantile(self, probability: float) -> float:
        """A quantile of the top's probability.

        Parameters
        ----------
        probability
            The level, such as 0.95.

        Returns
        -------
        float
            The value that pf lies below in that share of the draws.
        """
        return float(np.quantile(self.values, checks.probability("probability", probability)))

    def heading(self) -> str:
        return f"Uncertainty in the probability of {self.of}"

    def headline(self) -> str:
        middle = cell_text((self.quantile(0.05), self.quantile(0.95)))
        runs = f" and {self.runs:,} runs" if self.runs else ""
        return f"mean pf = {cell_text(self.mean)} (5% to 95%: {middle}), from {self.samples:,} draws{runs}"

    def tables(self) -> list[Table]:
        rows = [["mean", self.mean], ["standard error of the mean", self.mean_error], ["std", self.std]]
        rows += [["with each number at its mean", self.point]]
        rows += [
            [f"{level:.0%} quantile", value] for level, value in zip(self.probabilities, self.quantiles, strict=True)
        ]
        note = f"Sampling the limit states gives each figure a standard error of up to {self.cov:.1%}."
        return [Table("Uncertainty in pf", ["", "pf"], rows, note if self.runs else "")]


@analysis
def propagate(
    solver: TreeSolver, time: float | None, samples: int, seed: int, *, cov: float, budget: int | None
) -> UncertaintyResult:
    """Draw the uncertain numbers, and evaluate the tree for each draw: exactly, but for its limit states."""
    structure = solver.structure
    mission = MissionTimes(structure, None if time is None else checks.non_negative("time", time))
    _check(solver, samples)
    generator, values, clipped, modes = np.random.default_rng(seed), np.empty(samples), 0, None
    drawn, likelihoods = None, np.ones(samples)
    if structure.limit_states:
        # This imports scipy, which a tree of ordinary events does not need.
        from psam.methods.limited_data.hook import parameters_as_fitted
        from psam.systems.limit_states.limited_data import DrawnModes, first_budget
        from psam.systems.limit_states.uncertainty import ModeAverage

        pilot = np.array(structure.chances(Valuation(mission.times, generator, _PILOT_DRAWS), _PILOT_DRAWS))
        with parameters_as_fitted():
            modes = ModeAverage(solver, mission, pilot, cov=cov, budget=first_budget(solver, budget), seed=seed)
            if _reads_fits(solver):
                drawn = DrawnModes(solver, mission, modes.result, budget)
    space = None
    if drawn or structure.fitted_lives:
        from psam.systems.tree.limited_data import parameter_space

        space = drawn.space if drawn else parameter_space(solver, modes and modes.result.inputs)
    for start in range(0, samples, block := max(_MOST_VALUES // len(structure.events), 1)):
        count = min(block, samples - start)
        draws = space.draws(generator.standard_normal((count, space.dimension))) if space else None
        valuation = Valuation(mission.times, generator, count, draws)
        events = structure.chances(valuation, count)
        if draws and drawn and drawn.usable:
            tops, likelihoods[start : start + count] = drawn.tops(draws, np.array(events)), drawn.likelihood(draws)
        else:
            tops = modes.tops(np.array(events)) if modes else solver.solution.chances(*events)[0]
        values[start : start + count] = tops
        clipped += int(valuation.clipped.sum())
        progress.report(start + count, samples)
    effective = likelihoods.sum() ** 2 / (likelihoods @ likelihoods)
    if np.ptp(likelihoods):  # The evidence makes some values of the fitted parameters likelier than others.
        values = generator.choice(values, samples, p=likelihoods / likelihoods.sum())
    # Scaled by the largest value, so that the squares do not underflow.
    std = float(np.std(values / (values.max() or 1.0), ddof=1) * values.max())
    mean, error = float(values.mean()), std / math.sqrt(effective)
    warnings = mission.warnings()
    if clipped > _MOST_CLIPPED * samples:
        warnings.append(
            f"In {clipped:,} of {samples:,} draws a probability or a rate fell outside its range, and was moved to "
            "the end of it. Choose distributions that stay inside."
        )
    if error > _MOST_ERROR * mean:
        warnings.append(f"A few draws dominate the mean, which is known only to {error / mean:.0%}. Take more samples.")
    result = UncertaintyResult(
        method="uncertainty",
        of=solver.name,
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
        warnings=tuple(warnings),
    )
    if modes is None:
        return result
    sampled = modes.result
    if drawn and drawn.doubts:
        warnings.append(f"The effect of the fitted inputs' limited data is in doubt: {'; '.join(drawn.doubts)}.")
    return replace(
        result,
        point=sampled.pf,
        mean_error=math.hypot(error, sampled.cov * mean) if mean else 0.0,
        cov=sampled.cov,
        runs=sampled.runs + (drawn.runs if drawn else 0),
        context=sampled.context,
        warnings=(*sampled.warnings, *warnings),
    )


def _check(solver: TreeSolver, samples: int) -> None:
    structure = solver.structure
    if samples > MOST_SAMPLES:
        raise InputError(f"samples must not be above {MOST_SAMPLES:,}.")
    stated = any(isinstance(event._quantity, Expression) and event._quantity.uncertain for event in structure.events)
    if not (stated or structure.fitted_lives or _reads_fits(solver)):
        raise InputError(
            "No event is uncertain. Give a distribution as an event's probability= or rate=, or use a fit to data."
        )
    solver.solution.require("Its uncertainty")


def _reads_fits(solver: TreeSolver) -> bool:
    return any(each._fitted for each in solver.quantities)
