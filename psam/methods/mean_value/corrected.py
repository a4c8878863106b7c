"""A response's CDF on a budget: the quantiles of a kriging surrogate that is refined at each level."""

import itertools
import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from psam.base.arrays import Floats, floats
from psam.base.tables import Table, cell_text, with_unit
from psam.errors import ConvergenceError
from psam.methods.mean_value.result import FpiResult, Levels
from psam.methods.results import finished
from psam.methods.surrogates.active_learning import reach_table
from psam.methods.surrogates.learner import MOST_FITTED
from psam.methods.surrogates.quantiles import QuantileLearner
from psam.methods.surrogates.runs import ResponseRuns
from psam.methods.surrogates.survey import reach_doubt, search_reach
from psam.response.evaluator import Evaluator

#: The curve is drawn through levels that are at most this far apart in beta.
_WIDEST_GAP = 0.5
#: A tail probability whose interval reaches further than this factor gets a warning.
_TOLERATED_FACTOR = 1.5
#: The sample says nothing of tails that are smaller than those asked for by more than this factor.
_LARGEST_FACTOR = 1e3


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
    #: The two bounds, less the quantile, at each of the curve's levels.
    _offsets: Floats = field(repr=False, compare=False)

    def quantile_interval(self, probability: ArrayLike) -> tuple[Floats, Floats]:
        """The 95% bounds on the response that has this probability below it.

        Parameters
        ----------
        probability
            A number or an array, strictly between 0 and 1.

        Returns
        -------
        tuple
            The lower and the upper bound. Beyond the levels that were run there are none, so both are infinite.
        """
        beta, middle, betas = self._beta_of(probability), self.quantile(probability), self._levels.betas
        inside = (betas[0] - 1e-6 <= beta) & (beta <= betas[-1] + 1e-6)
        lower, upper = (middle + np.interp(beta, betas, each) for each in self._offsets)
        return np.where(inside, lower, -np.inf)[()], np.where(inside, upper, np.inf)[()]

    def headline(self) -> str:
        return f"{super().headline()}, which searched for other regions out to beta = {self.reach:.1f}"

    def tables(self) -> list[Table]:
        columns = self.probabilities, self.probability_intervals, self.quantiles, self.quantile_intervals
        headings = ["probability", "95% interval", with_unit(self.of, self.unit), "95% interval"]
        cdf = Table("CDF", headings, list(zip(*columns, strict=True)), "From kriging that was refined at each level.")
        return [cdf, *super().tables()[1:], reach_table(self.reach, "a tail probability")]


def fpi_by_kriging(evaluator: Evaluator, asked: Floats, seed: int) -> CorrectedFpiResult:
    """The CDF at the probabilities asked, within the budget of the evaluator's counter."""
    generator, inputs = np.random.default_rng(seed), evaluator.inputs
    betas = np.unique(np.append(ndtri(asked), 0.0))
    runs = ResponseRuns(evaluator, MOST_FITTED)
    learner = QuantileLearner(runs, betas, generator)
    learner.survey()
    if not runs.vary:
        raise ConvergenceError(
            f"FPI found no slope: {evaluator.quantity.name} took at most two values. Use monte_carlo."
        )
    learner.learn()
    learner.search()
    sample = learner.final_sample()
    gaps = [np.linspace(a, b, math.ceil((b - a) / _WIDEST_GAP) + 1) for a, b in itertools.pairwise(betas)]
    grid = np.unique(np.concatenate([betas, *gaps]))
    # The bounds on each tail probability at the surrogate's own quantile, over its nominal value.
    factors = floats([sample.estimate(beta).interval for beta in grid]) / ndtr(-np.abs(grid))[:, None]
    factors = factors.clip([1 / _LARGEST_FACTOR, 1], [1, _LARGEST_FACTOR])
    values = np.maximum.accumulate(sample.quantiles(grid))
    slopes = (sample.quantiles(grid + 0.1) - sample.quantiles(grid - 0.1)) / 0.2
    levels = Levels(grid, values, slopes, floats([sample.direction(beta) for beta in grid]))
    band = np.sort([values, *(sample.quantiles(grid, end) for end in factors.T)], axis=0)[::2]

    at = np.searchsorted(grid, ndtri(asked))
    ratios = factors[at]
    tails = (np.minimum(asked, 1 - asked)[:, None] * ratios).clip(0, 1)
    reach = search_reach(runs.u[~np.isnan(runs.values)], generator)
    warnings = reach_doubt(reach, float(np.abs(betas).max()))
    if (loose := np.maximum(1 / ratios[:, 0], ratios[:, 1]) > _TOLERATED_FACTOR).any():
        where = ", ".join(cell_text(float(each)) for each in asked[loose])
        warnings.append(
            f"The tail probability is uncertain by more than a factor of {_TOLERATED_FACTOR} at p = {where}. "
            "Rely on the intervals, or allow more runs."
        )
    fields: dict[str, Any] = {
        "probabilities": tuple(asked.tolist()),
        "quantiles": tuple(values[at].tolist()),
        "quantile_intervals": _pairs(band[:, at].T),
        "probability_intervals": _pairs(np.where(asked[:, None] > 0.5, 1 - tails[:, ::-1], tails)),
        "design_points": tuple(inputs.by_name(inputs.from_standard(sample.design_point(beta))) for beta in grid[at]),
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
        _offsets=band - values,
        **fields,
    )


def _pairs(rows: Floats) -> tuple[tuple[float, float], ...]:
    return tuple((lower, upper) for lower, upper in rows.tolist())
