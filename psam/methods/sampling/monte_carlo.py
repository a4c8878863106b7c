"""Monte Carlo sampling of a probability of failure, or of a response's distribution."""

import math
from dataclasses import dataclass
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from psam.base import checks
from psam.base.analysis import analysis
from psam.base.arrays import Floats, floats
from psam.base.results import announce
from psam.base.tables import cell_text
from psam.errors import InputError
from psam.methods.evidence.dispatch import serves_evidence
from psam.methods.limited_data.hook import allows_for_data
from psam.methods.results import SampledResult, sampled
from psam.methods.sampling.estimator import binomial_interval
from psam.methods.sampling.failure_samples import FailureSamples
from psam.methods.sampling.plain_samples import FIRST_SAMPLES
from psam.methods.sampling.run import DEFAULT_COV, run_limit
from psam.methods.sampling.statistics import ResponseSample, Statistics
from psam.methods.sampling.streams import Blocks, Design
from psam.response.evaluator import Evaluator
from psam.response.response import LimitState, Response
from psam.response.run_counter import RunCounter

#: How many numbers are kept of the first samples of each kind for the sensitivity factors, and the fewest points.
_KEPT_NUMBERS, _LEAST_KEPT = 500_000, 2000
# These are round numbers, chosen by trial.
#: The samples that a response gets by default.
_RESPONSE_SAMPLES = 10_000
#: With fewer failures than the first, pf gets a warning. With fewer than the second, replicates are not trusted.
_FEW_FAILURES, _LEAST_FOR_REPLICATES = 10, 100
#: A round adds at least this share to the samples.
_LEAST_GROWTH = 0.05


@dataclass(frozen=True, kw_only=True)
class MonteCarloResult(SampledResult):
    """A probability of failure from counting the samples that fail.

    Attributes
    ----------
    pf, beta, interval, cov, converged, alpha, design_point, runs, warnings
        As in `SampledResult` and `ProbabilityResult`.
    design : str
        "random", "lhs" or "sobol".
    """

    design: str

    _title = "Monte Carlo"


class FailureCount:
    """The running totals behind a `MonteCarloResult`."""

    def __init__(self, blocks: Blocks) -> None:
        self.blocks, self.unknown = blocks, 0
        self._failed: list[int] = []
        self._points: tuple[list[Floats], list[Floats]] = ([], [])
        self._room = [max(_KEPT_NUMBERS // blocks.evaluator.dimension, _LEAST_KEPT)] * 2

    def draw(self, count: int) -> None:
        for failed, unknown, points in self.blocks.run(count, self._summarise):
            self._failed.append(failed)
            self.unknown += unknown
            for kind, some in enumerate(points):
                if self._room[kind] and len(some):
                    self._points[kind].append(some[: self._room[kind]])
                    self._room[kind] -= len(self._points[kind][-1])

    def _summarise(self, x: Floats, g: Floats) -> tuple[int, int, list[Floats]]:
        safe = g > 0
        points = [
            x[np.flatnonzero(kind)[:room]] if room else x[:0]
            for kind, room in zip((~safe, safe), self._room, strict=True)
        ]
        return len(g) - int(np.count_nonzero(safe)), int(np.count_nonzero(np.isnan(g))), points

    @property
    def pf(self) -> float:
        return sum(self._failed) / self.blocks.drawn

    def cov(self) -> float:
        """The standard error over pf. It is infinite until a failure is seen, and never zero."""
        return self._error() / self.pf if self.pf else math.inf

    def _replicated(self) -> bool:
        """Whether there are failures enough, and safe samples, to judge a stratified design by its replicates."""
        failed = sum(self._failed)
        return self.blocks.design != "random" and min(failed, self.blocks.drawn - failed) >= _LEAST_FOR_REPLICATES

    def _error(self) -> float:
        count = self.blocks.drawn
        if not self._replicated():
            return math.sqrt(self.pf * max(1 - self.pf, 1 / count) / count)
        excess = floats(self._failed) - self.pf * floats(self.blocks.sizes)
        # Replicates can agree exactly by chance, but each count is still uncertain by half a sample.
        return math.sqrt(max(float(excess @ excess) / (len(excess) - 1), 0.25) * len(excess)) / count

    def _interval(self) -> tuple[float, float]:
        failed, count = sum(self._failed), self.blocks.drawn
        if self._replicated():
            half = float(stdtrit(len(self._failed) - 1, 0.975)) * self._error()
            return max(self.pf - half, 0.0), min(self.pf + half, 1.0)
        return binomial_interval(failed, count)

    def result(self, warnings: list[str], **fields: Any) -> MonteCarloResult:
        evaluator, count, interval = self.blocks.evaluator, self.blocks.drawn, self._interval()
        safe = self.pf > 0.5
        failures = None
        if self._points[safe]:
            u = evaluator.inputs.to_standard(np.concatenate(self._points[safe]))
            # A value at the very end of its range maps to infinity, and no random draw lies beyond 9.
            failures = FailureSamples(np.clip(u, -9, 9), np.full(len(u), min(self.pf, 1 - self.pf) / len(u)), safe)
        advice = "failure_probability reaches smaller probabilities in fewer runs."
        if not self.pf:
            warnings = [
                f"No failure in {count:,} samples, so all that is known is pf < {cell_text(interval[1])}. {advice}"
            ]
        elif sum(self._failed) < _FEW_FAILURES and not safe and not warnings:
            warnings = [
                f"Only {sum(self._failed)} of {count:,} samples failed, so rely on the interval, not on pf. {advice}"
            ]
        return sampled(
            MonteCarloResult,
            evaluator,
            pf=self.pf,
            failures=failures,
            unknown=self.unknown / count,
            interval=interval,
            cov=self.cov(),
            warnings=warnings,
            **fields,
        )


@overload
def monte_carlo(model: LimitState, **options: Any) -> MonteCarloResult: ...
@overload
def monte_carlo(model: Response, **options: Any) -> ResponseSample: ...
@analysis  # type: ignore[misc]
@allows_for_data
@serves_evidence
def monte_carlo(
    model: LimitState | Response,
    *,
    samples: int | None = None,
    cov: float | None = None,
    budget: int | None = None,
    seed: int | None = None,
    design: Design = "random",
    probabilities: ArrayLike | None = None,
) -> MonteCarloResult | ResponseSample:
    """Monte Carlo sampling: a limit state's probability of failure, or a response's moments and quantiles.

    Parameters
    ----------
    model
        A limit state or a response.
    samples
        The number of samples. With neither this nor `cov`, a response takes 10,000.
    cov
        Stop once the standard error of pf, or of the mean, over its value is this small. With neither this nor
        `samples`, a limit state aims at 0.05.
    budget
        The most runs. When only `cov` is given it is 10**6, or 10**8 for a formula.
    seed
        Repeats a result, on any number of workers.
    design
        "random", "lhs" (Latin hypercubes) or "sobol" (scrambled Sobol' sequences).
    probabilities
        The levels of a response's quantiles. By default, round ones as far out as the samples support.

    Returns
    -------
    MonteCarloResult or ResponseSample
        The former for a limit state, and the latter for a response.

    References
    ----------
    Clopper and Pearson (1934), The use of confidence or fiducial limits illustrated in the case of the binomial.

    Examples
    --------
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
        samples, cov = (None, DEFAULT_COV) if isinstance(model, LimitState) else (_RESPONSE_SAMPLES, None)
    checks.choice("design", design, ("random", "lhs", "sobol"))
    evaluator = Evaluator(model, RunCounter(budget))
    if samples is None:
        wanted = evaluator.counter.budget or run_limit(evaluator)
    else:
        wanted = checks.count("samples", samples, most=10**12)
    blocks = Blocks(evaluator, design, checks.seed(seed))
    totals = FailureCount(blocks) if isinstance(model, LimitState) else Statistics(blocks)
    # A point costs a run of each model that is read.
    models = len({output.model for output in model._outputs}) or 1
    most_points = math.inf if budget is None else checks.count("budget", budget, least=models) // models
    most = int(min(wanted, most_points))
    if cov is None:
        evaluator.counter.planned = most
        totals.draw(most)
        shortfall = f"The budget ended at {most:,} of the {wanted:,} samples." if most < wanted else ""
    else:
        # A mean can look settled long before a rare, large value has shown, and a formula's samples cost nothing.
        first = _RESPONSE_SAMPLES if evaluator.cheap and isinstance(model, Response) else FIRST_SAMPLES
        _draw_until(totals, checks.positive("cov", cov), first, most)
        missed = not totals.cov() <= cov
        shortfall = f"{most:,} samples reached a cov of {totals.cov():.2g}, not {cov:g}. Allow more." if missed else ""
    fields = {"method": "monte_carlo", "design": design, "seed": blocks.seed, "converged": not shortfall}
    warnings = [shortfall] if shortfall else []
    if isinstance(totals, FailureCount):
        return announce(totals.result(warnings, **fields))
    return announce(totals.result(levels, warnings, **fields))


def _draw_until(totals: FailureCount | Statistics, cov: float, first: int, most: int) -> None:
    """Draw in rounds, each sized from the error so far, and never more than doubling the samples."""
    totals.draw(min(first, most))
    while (drawn := totals.blocks.drawn) < most and not (reached := totals.cov()) <= cov:
        totals.blocks.evaluator.counter.planned = (
            int(min(drawn * (reached / cov) ** 2, most)) if reached < math.inf else None
        )
        growth = (reached / cov) ** 2 - 1 if reached < 2 * cov else 1
        totals.draw(min(math.ceil(drawn * min(max(growth, _LEAST_GROWTH), 1)), most - drawn))
