"""What every sampler does alike: checking its arguments, running the model, and wording its result."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from psam.base import checks
from psam.base.arrays import Floats
from psam.base.results import announce
from psam.base.tables import Table, cell_text
from psam.errors import InputError, ModelError
from psam.methods.results import SampledResult, limit_state_evaluator, sampled
from psam.methods.sampling.estimate import Estimate
from psam.methods.sampling.exploration import Exploration, explore
from psam.response.limit_state import LimitState

DEFAULT_COV = 0.05


@dataclass(frozen=True, kw_only=True)
class ExploredResult(SampledResult):
    """A sampled probability of failure, with an account of how it was reached."""

    #: What was done and why, a sentence a step.
    steps: tuple[str, ...]

    def tables(self) -> list[Table]:
        return [*super().tables(), Table("What was done", ["", "step"], list(enumerate(self.steps, 1)))]


class Analysis:
    """One call of a sampler: its limit state, its target, its runs, and the account that it will give."""

    def __init__(
        self,
        method: str,
        limit_state: LimitState,
        *,
        cov: float | None,
        budget: int | None,
        seed: int | None,
        samples: int | None = None,
    ) -> None:
        if cov is not None and samples is not None:
            raise InputError(f"{method} takes cov or samples, not both. To cap the runs that cov takes, give budget.")
        self.method = method
        self.evaluator = limit_state_evaluator(method, limit_state, budget)
        self.dimension = self.evaluator.dimension
        self.cov = DEFAULT_COV if cov is None else checks.probability("cov", cov)
        self.samples = None if samples is None else checks.count("samples", samples, least=2)
        self.seed = checks.seed(seed)
        self.generator = np.random.default_rng(self.seed)
        self.budget = self.evaluator.ledger.budget
        #: Without a budget there is still an end: a million runs at the default cov.
        self.limit = self.budget or round(max(2500 / self.cov**2, 1e6, 100 * (self.samples or 0)))
        self.steps: list[str] = []

    @property
    def remaining(self) -> int:
        return self.limit - self.evaluator.runs

    @property
    def effort(self) -> float:
        """How hard to explore: the closer the answer is wanted, the smaller the region that would spoil it."""
        return min(max(DEFAULT_COV / self.cov, 1.0), 10.0)

    def margin(self, u: Floats) -> Floats:
        return self.evaluator.values(u, allow_nan=True)

    def explore(self, share: float = 0.7) -> Exploration:
        """Look for the regions that fail, with at most a share of the runs that are left."""
        before = self.evaluator.runs
        runs = max(int(share * self.remaining), 1)
        found = explore(self.margin, self.dimension, self.generator, runs=runs, effort=self.effort)
        self.note(f"Explored in {self.evaluator.runs - before:,} runs: {found.account()}")
        return found

    def note(self, step: str) -> None:
        self.steps.append(step)

    def conclude(self, estimate: Estimate) -> ExploredResult:
        """The result, with its warnings issued."""
        lower, upper = estimate.interval
        cov = estimate.cov
        if estimate.flipped:
            lower, upper = 1 - upper, 1 - lower
            cov = cov * estimate.probability / estimate.pf if estimate.probability and estimate.pf else upper - lower
        met = cov <= self.cov if self.samples is None else math.isfinite(cov)
        warnings = [*estimate.doubts, *self._shortfall(estimate, cov, met)]
        result = sampled(
            ExploredResult,
            self.evaluator,
            method=self.method,
            pf=estimate.pf,
            failures=estimate.points,
            unknown=estimate.unknown,
            interval=(lower, upper),
            cov=cov,
            converged=met and not estimate.doubts,
            seed=self.seed,
            steps=tuple(self.steps),
            warnings=warnings,
        )
        if estimate.flipped and estimate.probability:  # 1 - pf has lost the digits that beta needs.
            result = replace(result, beta=float(ndtri(estimate.probability)))
        return announce(result)

    def _shortfall(self, estimate: Estimate, cov: float, met: bool) -> list[str]:
        runs, bound = self.evaluator.runs, cell_text(estimate.interval[1])
        if not estimate.probability and estimate.flipped:
            return [f"Every one of {runs:,} runs failed. Check the sign: failure is g <= 0."]
        if not estimate.probability:
            return [
                f"No failure was found in {runs:,} runs. That shows only that pf is below {bound}, not that it is 0."
            ]
        if met:
            return []
        end = f"The budget of {self.budget:,} runs ended" if self.budget else f"Sampling stopped after {runs:,} runs"
        return [f"{end} with cov at {cov:.2g}, short of {self.cov:g}. Go by the interval, or give a larger budget."]
