"""The default method: it explores, chooses, checks, and says what it did."""

from psam.methods.importance import sample_regions
from psam.methods.sampling.analysis import DEFAULT_COV, Analysis, ExploredResult
from psam.response.limit_state import LimitState


def failure_probability(
    limit_state: LimitState, *, cov: float = DEFAULT_COV, budget: int | None = None, seed: int | None = None
) -> ExploredResult:
    """The probability of failure, by whichever method suits the problem and the budget."""
    analysis = Analysis("failure_probability", limit_state, cov=cov, budget=budget, seed=seed)
    return analysis.conclude(sample_regions(analysis, analysis.explore(), cov=analysis.cov))
