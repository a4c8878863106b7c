"""A response's CDF on a budget: the quantiles of a kriging surrogate that is refined at each level."""

import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from psam.base.arrays import Floats, floats
from psam.base.tables import Table, cell_text, with_unit
from psam.methods.mean_value.result import FpiResult, Levels
from psam.methods.results import finished
from psam.methods.surrogates.quantiles import QuantileLearner
from psam.methods.surrogates.survey import reach_doubt, search_reach
from psam.response.evaluator import Evaluator

#: The curve is drawn through levels that are at most this far apart in beta.
_WIDEST_GAP = 0.5
#: A tail probability whose interval reaches further than this factor gets a warning.
_TOLERATED_FACTOR = 1.5


@dataclass(frozen=True, kw_only=True)
class CorrectedFpiResult(FpiResult):
    """A response's CDF from a surrogate, which is not limited to first order. It has all that an `FpiResult` has.

    Attributes
    ----------
    quantile_intervals : tuple
        The 95% bounds on each quantile.
    probability_intervals : tuple
        The 95% bounds on the probability below each quantile that is given.
    reach : float
        How far the search for other regions went, as for an `ActiveLearningResult`.
    seed : int
        Repeats the analysis.
    """

    quantile_intervals: tuple[tuple[float, float], ...]
    probability_intervals: tuple[tuple[float, float], ...]
    reach: float
    seed: int

    def headline(self) -> str:
        return f"{super().headline()}, which searched for other regions out to beta = {self.reach:.1f}"

    def tables(self) -> list[Table]:
        columns = self.probabilities, self.probability_intervals, self.quantiles, self.quantile_intervals
        headings = ["probability", "95% interval", with_unit(self.of, self.unit), "95% interval"]
        return [Table("CDF", headings, list(zip(*columns, strict=True))), *super().tables()[1:]]


def fpi_by_kriging(evaluator: Evaluator, asked: Floats, seed: int) -> CorrectedFpiResult:
    """The CDF at the probabilities asked, within the budget of the evaluator's ledger."""
    generator, inputs = np.random.default_rng(seed), evaluator.inputs
    betas = np.unique(np.append(ndtri(asked), 0.0))
    learner = QuantileLearner(evaluator, betas, generator)
    learner.learn()
    sample = learner.final_sample()
    # The factors by which each tail probability, at the surrogate's own quantile, is the estimate and its two bounds.
    estimates = [sample.estimate(beta) for beta in betas]
    factors = floats([[each.probability, *each.interval] for each in estimates]) / ndtr(-np.abs(betas))[:, None]
    factors = factors.clip(1e-3, 1e3)
    gaps = itertools.pairwise(betas)
    grid = np.unique(
        np.concatenate([betas, *(np.linspace(a, b, math.ceil((b - a) / _WIDEST_GAP) + 1) for a, b in gaps)])
    )
    values = np.maximum.accumulate(sample.quantiles(grid, np.interp(grid, betas, factors[:, 0])))
    slopes = (sample.quantiles(grid + 0.1) - sample.quantiles(grid - 0.1)) / 0.2
    levels = Levels(grid, values, slopes, floats([sample.direction(beta) for beta in grid]))

    at, upper = np.searchsorted(betas, ndtri(asked)), asked > 0.5
    quantiles = values[np.searchsorted(grid, ndtri(asked))]
    bounds = np.sort([sample.quantiles(betas, factors[:, end])[at] for end in (1, 2)], axis=0)
    ratios = factors[at, 1:] / factors[at, :1]
    tails = (np.minimum(asked, 1 - asked)[:, None] * ratios).clip(0, 1)
    reach = search_reach(learner.defined_runs, generator)
    warnings = reach_doubt(reach, float(np.abs(betas).max()))
    if (loose := np.maximum(1 / ratios[:, 0], ratios[:, 1]) > _TOLERATED_FACTOR).any():
        where = ", ".join(cell_text(float(each)) for each in asked[loose])
        warnings.append(
            f"The tail probability is uncertain by more than a factor of {_TOLERATED_FACTOR} at p = {where}. "
            "Go by the intervals, or allow more runs."
        )
    fields: dict[str, Any] = {
        "probabilities": tuple(asked.tolist()),
        "quantiles": tuple(quantiles.tolist()),
        "quantile_intervals": _pairs(
            np.column_stack([np.minimum(bounds[0], quantiles), np.maximum(bounds[1], quantiles)])
        ),
        "probability_intervals": _pairs(np.where(upper[:, None], 1 - tails[:, ::-1], tails)),
        "design_points": tuple(inputs.by_name(inputs.from_standard(sample.design_point(betas[i]))) for i in at),
    }
    return finished(
        CorrectedFpiResult,
        evaluator,
        method="fpi",
        variant="kriging",
        checked=True,
        unit=evaluator.quantity.unit,
        reach=reach,
        seed=seed,
        warnings=warnings,
        _levels=levels,
        **fields,
    )


def _pairs(rows: Floats) -> tuple[tuple[float, float], ...]:
    return tuple((lower, upper) for lower, upper in rows.tolist())
