"""Direct sampling."""

import math
from typing import Any, overload

from numpy.typing import ArrayLike

from psam.base import checks
from psam.base.results import announce
from psam.errors import InputError
from psam.methods.blocks import Blocks, Design
from psam.methods.sample_statistics import ResponseSample, Statistics
from psam.methods.tally import MonteCarloResult, Tally
from psam.response.evaluator import Evaluator
from psam.response.ledger import Ledger
from psam.response.limit_state import LimitState
from psam.response.response import Response

_FIRST_SAMPLES = 256
_RESPONSE_SAMPLES = 10_000


@overload
def monte_carlo(model: LimitState, **options: Any) -> MonteCarloResult: ...
@overload
def monte_carlo(model: Response, **options: Any) -> ResponseSample: ...
def monte_carlo(  # type: ignore[misc]
    model: LimitState | Response,
    *,
    samples: int | None = None,
    cov: float | None = None,
    budget: int | None = None,
    seed: int | None = None,
    design: Design = "random",
    probabilities: ArrayLike | None = None,
) -> MonteCarloResult | ResponseSample:
    """A limit state's probability of failure, or a response's moments and its quantiles at `probabilities`.

    It draws `samples`, or stops sooner once `cov` is met: the standard error of pf, or of the mean, over its value.
    With neither, a limit state aims at a cov of 0.05 and a response takes 10,000 samples. `budget` caps the runs; when
    only `cov` is given it is 10**8 for a formula and 10**6 otherwise. `design` is "random", "lhs" or "sobol".

    >>> import psam
    >>> result = monte_carlo(LimitState("x > 0.9", {"x": psam.Uniform(0, 1)}), samples=10**5, seed=1)
    >>> round(result.pf, 2)
    0.1
    """
    if not isinstance(model, LimitState | Response):
        raise InputError(f"monte_carlo needs a LimitState or a Response, not a {type(model).__name__}.")
    if probabilities is not None and isinstance(model, LimitState):
        raise InputError("probabilities are the levels of a response's quantiles, and a limit state has none.")
    levels = None if probabilities is None else checks.levels("probabilities", probabilities)
    if samples is None and cov is None:
        samples, cov = (None, 0.05) if isinstance(model, LimitState) else (_RESPONSE_SAMPLES, None)
    checks.choice("design", design, ("random", "lhs", "sobol"))
    evaluator = Evaluator(model, Ledger(budget))
    if samples is None:
        wanted = evaluator.ledger.budget or (10**8 if evaluator.exact else 10**6)
    else:
        wanted = checks.count("samples", samples, most=10**12)
    blocks = Blocks(evaluator, design, checks.seed(seed))
    totals = Tally(blocks) if isinstance(model, LimitState) else Statistics(blocks)
    # A point costs a run of each model that is read.
    models = len({output.model for output in model._outputs}) or 1
    most_points = math.inf if budget is None else checks.count("budget", budget, least=models) // models
    most = int(min(wanted, most_points))
    if cov is None:
        evaluator.ledger.planned = most
        totals.draw(most)
        shortfall = f"The budget ended at {most:,} of the {wanted:,} samples." if most < wanted else ""
    else:
        # A mean can look settled long before a rare, large value has shown, and a formula's samples cost nothing.
        first = _RESPONSE_SAMPLES if evaluator.exact and isinstance(model, Response) else _FIRST_SAMPLES
        _draw_until(totals, checks.positive("cov", cov), first, most)
        missed = not totals.cov() <= cov
        shortfall = f"{most:,} samples reached a cov of {totals.cov():.2g}, not {cov:g}. Allow more." if missed else ""
    fields = {"method": "monte_carlo", "design": design, "seed": blocks.seed, "converged": not shortfall}
    warnings = [shortfall] if shortfall else []
    if isinstance(totals, Tally):
        return announce(totals.result(warnings, **fields))
    return announce(totals.result(levels, warnings, **fields))


def _draw_until(totals: Tally | Statistics, cov: float, first: int, most: int) -> None:
    """Draw in rounds, each sized from the error so far, and never more than doubling the samples."""
    totals.draw(min(first, most))
    while (drawn := totals.blocks.drawn) < most and not (reached := totals.cov()) <= cov:
        growth = (reached / cov) ** 2 - 1 if reached < 2 * cov else 1
        totals.draw(min(math.ceil(drawn * min(max(growth, 0.05), 1)), most - drawn))
