"""Line sampling."""

import math
from dataclasses import replace

from psam.base.tables import cell_text
from psam.methods.crosscheck import cross_checked
from psam.methods.sampling.analysis import Analysis, ExploredResult
from psam.methods.sampling.estimate import Estimate, Scores
from psam.methods.sampling.exploration import Exploration
from psam.methods.sampling.lines import MOST_RUNS_A_LINE, Lines
from psam.methods.sampling.tally import log_interval, unseen_cov
from psam.response.limit_state import LimitState

_FIRST_LINES = 128


def line_sampling(
    limit_state: LimitState,
    *,
    samples: int | None = None,
    cov: float | None = None,
    budget: int | None = None,
    seed: int | None = None,
) -> ExploredResult:
    """Average the exact probability along random lines toward each failure region (Koutsourelakis and others, 2004).

    It takes `samples` lines, or stops sooner once `cov` is met. With neither, it aims at a cov of 0.05. A line can step
    over a thin region, so the answer is checked by importance sampling.

    >>> import psam
    >>> inputs = {"R": psam.Normal(10, 0.6), "S": psam.Normal(6, 0.8)}
    >>> round(line_sampling(psam.LimitState("R - S", inputs), seed=1).beta, 2)
    4.0
    """
    analysis = Analysis("line_sampling", limit_state, samples=samples, cov=cov, budget=budget, seed=seed)
    return analysis.conclude(cross_checked(analysis, _sample_lines, "line sampling"))


def _sample_lines(analysis: Analysis, exploration: Exploration) -> Estimate:
    before, scores = analysis.evaluator.runs, Scores(flipped=exploration.pool.flipped)
    centers, masses = exploration.regions()
    tally, wanted = scores.tally, max(_FIRST_LINES, 2 / analysis.cov) if analysis.cov else math.inf
    while True:
        affordable = analysis.batch(math.inf) // MOST_RUNS_A_LINE
        if (count := math.ceil(min(wanted, (analysis.samples or math.inf) - tally.count, affordable))) < 1:
            break
        Lines(exploration.pool, centers, masses, count).score(scores)
        cov = math.hypot(tally.cov, unseen_cov(tally.count))
        if (cov <= analysis.cov and scores.meets(analysis.cov)) or (not tally.mean and tally.count > 20 * _FIRST_LINES):
            break
        wanted = tally.count * min(max(1.1 * (cov / analysis.cov) ** 2 - 1, 0.25), 4) if analysis.cov else math.inf
    estimate = scores.estimate()
    if not estimate.probability:
        return estimate
    analysis.note(
        f"Sampled {tally.count:,} lines in {len(centers)} direction(s), in {analysis.evaluator.runs - before:,} runs: "
        f"pf = {cell_text(estimate.pf)}."
    )
    return replace(estimate, cov=cov, interval=log_interval(estimate.probability, cov, tally.freedom))
