"""What the samplers have in common: checking its arguments, running the model, and wording its result."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from psam.base import checks
from psam.base.arrays import Floats
from psam.base.results import announce
from psam.base.tables import Table, cell_text
from psam.errors import InputError, ModelError
from psam.methods.results import SampledResult, limit_state_evaluator, sampled
from psam.methods.sampling.estimator import ProbabilityEstimate
from psam.methods.sampling.exploration.discrete import discrete_values
from psam.methods.sampling.exploration.search import Exploration, explore
from psam.methods.sampling.failure_samples import FailureSamples, failure_direction
from psam.methods.sampling.mixture import squared_norms
from psam.response.evaluator import Evaluator
from psam.response.model import describe_point
from psam.response.response import LimitState

DEFAULT_COV = 0.05
#: Without a budget, the most runs of a model and of a formula. Both are round numbers.
_MOST_RUNS, _MOST_FORMULA_RUNS = 10**6, 10**8
#: The most numbers, not points, in a batch: 32 MB.
_LARGEST_BATCH = 4_000_000
#: The share of pf that may come from runs with no value before that is an error: a tenth of the default cov.
_TOLERATED_UNKNOWN = 0.005
#: If pf is below this share of its own upper bound, the runs with no value are judged against that share instead.
_LEAST_OF_BOUND = 1e-12
#: The most runs that the check of a supplied gradient takes.
_GRADIENT_CHECK_RUNS = 3
#: Values of a discrete input that were never run get a warning if they are likelier than this share of pf.
_TOLERATED_UNVISITED = 0.1
# Chosen by trial on benchmarks/failure_probability.py.
#: A further round takes this many times the samples that the target should need, and grows them by this share at least.
_SURPLUS, _LEAST_GROWTH = 1.1, 0.25
#: The most that a small cov multiplies the size of the survey by.
_MOST_EFFORT = 10.0
#: The most of the remaining runs that exploration takes.
_EXPLORING = 0.7


def run_limit(evaluator: Evaluator) -> int:
    """The most runs that a sampler makes if it has no budget."""
    return _MOST_FORMULA_RUNS if evaluator.cheap else _MOST_RUNS


@dataclass(frozen=True, kw_only=True)
class ExploredResult(SampledResult):
    """A sampled probability of failure, with an account of how it was reached.

    Attributes
    ----------
    pf, beta, interval, cov, converged, alpha, design_point, runs, warnings
        As in `SampledResult` and `ProbabilityResult`.
    steps : tuple of str
        What was done and why, a sentence for each step.
    """

    steps: tuple[str, ...]

    def tables(self) -> list[Table]:
        return [*super().tables(), Table("What was done", ["", "step"], list(enumerate(self.steps, 1)))]


def effort_for(cov: float) -> float:
    """How hard to explore: the closer the answer is wanted, the smaller the region that would spoil it."""
    return min(max(DEFAULT_COV / cov, 1.0), _MOST_EFFORT)


class SamplingRun:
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
        self.method = method
        self.evaluator = limit_state_evaluator(method, limit_state, budget)
        self.dimension = self.evaluator.dimension
        self.samples = None if samples is None else checks.count("samples", samples, least=2)
        #: The target. It is 0 where only `samples` is given, so that all of them are drawn.
        self.cov = checks.positive("cov", cov) if cov is not None else 0.0 if self.samples else DEFAULT_COV
        self.seed = checks.seed(seed)
        self.generator = np.random.default_rng(self.seed)
        self.budget = self.evaluator.counter.budget
        #: Without a budget there is still a limit, as there is for `monte_carlo`.
        self.limit = self.budget or max(run_limit(self.evaluator), 100 * (self.samples or 0))
        self.steps: list[str] = []
        self._cost = len({output.model for output in limit_state._outputs}) or 1
        self._undefined = self._design_points = np.empty((0, self.dimension))
        self.discrete = discrete_values(self.evaluator.inputs, limit_state.reads)
        #: For each discrete input, which of its values have been run.
        self._visited = [np.zeros(len(each.values), bool) for each in self.discrete]
        if not self.remaining:
            raise InputError(f"budget must allow a run of each of the {self._cost} models, but is {budget}.")

    @property
    def remaining(self) -> int:
        """How many more points may be run. A point costs a run of each model that the limit state reads."""
        return (self.limit - self.evaluator.runs) // self._cost

    @property
    def effort(self) -> float:
        return effort_for(self.cov or DEFAULT_COV)

    def margin(self, u: Floats, *, remember: bool = False) -> Floats:
        """The margin at a batch of points. It may be NaN far out, if `conclude` finds that negligible."""
        for each, visited in zip(self.discrete, self._visited, strict=True):
            visited[each.index(u)] = True
        if not self.evaluator.runs:  # The first batch is plain Monte Carlo, so whatever goes wrong in it matters.
            return self.evaluator.values(u, remember=remember)
        with self.evaluator.counter.tolerating():
            values = self.evaluator.values(u, remember=remember, allow_nan=True)
        self._undefined = np.vstack([self._undefined, u[np.isnan(values)][:100]])
        return values

    def linearised(self, u: Floats) -> tuple[Floats, Floats]:
        """The margin and its gradients at a batch of search points. They are NaN where the model gives no value."""
        with self.evaluator.counter.tolerating():
            return self.evaluator.values_and_gradients(u)

    def batch(self, wanted: float) -> int:
        """As many of the runs wanted as the budget and the memory allow."""
        return math.ceil(min(wanted, self.remaining, _LARGEST_BATCH // self.dimension))

    def further(self, drawn: int, cov: float, *, most_growth: float) -> float:
        """How many more samples to draw, when those `drawn` have reached `cov`."""
        if not self.cov:
            return math.inf
        return drawn * min(max(_SURPLUS * (cov / self.cov) ** 2 - 1, _LEAST_GROWTH), most_growth)

    def plan(self, points: float) -> None:
        """Tell the progress display that about this many more points will be run."""
        self.evaluator.counter.planned = int(min(self.evaluator.runs + points * self._cost, self.limit))

    def explore(self, share: float = _EXPLORING) -> Exploration:
        """Look for the regions that fail, with at most a share of the runs that are left."""
        before = self.evaluator.runs
        runs = max(int(share * self.remaining), 1)
        # A formula's differences are quicker than its gradients, since they go in one batch.
        supplied = self.evaluator.has_gradient and not self.evaluator.cheap
        affordable = self.remaining - runs > _GRADIENT_CHECK_RUNS * len(self.evaluator.quantity._outputs)
        found = explore(
            self.margin,
            self.dimension,
            self.generator,
            runs=runs,
            effort=self.effort,
            discrete=self.discrete,
            linearisation=self.linearised if supplied and affordable else None,
        )
        self.note(f"Explored in {self.evaluator.runs - before:,} runs: {found.account()}")
        self._design_points = found.design_points
        return found

    @contextmanager
    def holding_back(self, share: float) -> Iterator[None]:
        """Keep a share of the remaining runs for what comes after."""
        held = int(share * self.remaining) * self._cost
        self.limit -= held
        try:
            yield
        finally:
            self.limit += held

    def settled_by(self, estimate: ProbabilityEstimate) -> bool:
        """Whether an estimate meets the target, with nothing to doubt."""
        return estimate.pf_cov <= self.cov and not estimate.doubts

    def note(self, step: str) -> None:
        self.steps.append(step)

    def conclude(self, estimate: ProbabilityEstimate) -> ExploredResult:
        """The result, with its warnings issued."""
        self._account_for_undefined(estimate)
        estimate = replace(estimate, doubts=(*estimate.doubts, *self._unvisited(estimate)))
        met = estimate.pf_cov <= self.cov if self.cov else math.isfinite(estimate.pf_cov) and self.remaining > 0
        result = sampled(
            ExploredResult,
            self.evaluator,
            method=self.method,
            pf=estimate.pf,
            failures=estimate.points,
            unknown=estimate.unknown,
            interval=estimate.pf_interval,
            cov=estimate.pf_cov,
            converged=met and not estimate.doubts,
            seed=self.seed,
            steps=(),
            warnings=[*estimate.doubts, *self._shortfall(estimate, met)],
        )
        if estimate.points:
            result = replace(result, alpha=self._alpha(estimate.points), design_point=self._likeliest(estimate.points))
        if estimate.flipped and 0 < estimate.probability < 1:  # 1 - pf has lost the digits that beta needs.
            result = replace(result, beta=float(ndtri(estimate.probability)))
        return announce(replace(result, steps=tuple(self.steps)))

    def _unvisited(self, estimate: ProbabilityEstimate) -> Iterator[str]:
        """A warning for each discrete input with values that were never run, and are likely enough to matter."""
        for each, visited in zip(self.discrete, self._visited, strict=True):
            missed = ~visited & (each.probabilities > _TOLERATED_UNVISITED * estimate.probability)
            if missed.any() and estimate.probability:
                values = each.values[missed][np.argsort(-each.probabilities[missed])]
                listed = ", ".join(f"{value:g}" for value in values[:4]) + ", ..." * (len(values) > 4)
                yield (
                    f"The model was never run with {each.name} = {listed}, which has a probability of "
                    f"{cell_text(float(each.probabilities[missed].sum()))}. If it fails there, pf is higher. "
                    "Allow more runs."
                )

    def _alpha(self, failures: FailureSamples) -> dict[str, float]:
        direction, cancel = failure_direction(failures)
        if cancel:
            self.note("The regions lie in opposite directions, so alpha is that of the heaviest one alone.")
        return self.evaluator.inputs.alpha(direction)

    def _likeliest(self, failures: FailureSamples) -> dict[str, float]:
        """The likeliest of the failures and of the design points, which lack a sample's noise in idle inputs."""
        u, inputs = np.vstack([failures.likeliest, self._design_points]), self.evaluator.inputs
        return inputs.by_name(inputs.from_standard(u[squared_norms(u).argmin()]))

    def _account_for_undefined(self, estimate: ProbabilityEstimate) -> None:
        """Raise if runs that gave no value bear on pf, unless the user asked to go on past them."""
        if not len(self._undefined) or self.evaluator.quantity._goes_on:
            return
        inputs = self.evaluator.inputs
        nearest = inputs.from_standard(self._undefined[squared_norms(self._undefined).argmin(), None])[0]
        point = describe_point(inputs.by_name(nearest) | inputs.constants)
        if estimate.unknown > _TOLERATED_UNKNOWN * max(estimate.pf, _LEAST_OF_BOUND * estimate.pf_interval[1]):
            raise self.evaluator.counter.failed.error_at(nearest) or ModelError(
                f"{self.evaluator.quantity.name} is NaN at {point}, and at points that hold a probability of about "
                f"{estimate.unknown:.1g}. That is neither safe nor failed: "
                "mend the model there, or truncate the inputs."
            )
        self.note(
            f"The model gave no value far out, as at {point}. Such runs count as failed, and add next to nothing."
        )

    def _shortfall(self, estimate: ProbabilityEstimate, met: bool) -> list[str]:
        runs, bound = self.evaluator.runs, cell_text(estimate.interval[1])
        if not estimate.probability and estimate.doubts:
            return []
        if not estimate.probability and estimate.flipped:
            return [f"Every one of {runs:,} runs failed. Check the sign: failure is g <= 0."]
        if not estimate.probability:
            return [
                f"No failure was found in {runs:,} runs. That shows only that pf is below {bound}, not that it is 0. "
                "For a closer bound, give monte_carlo more samples."
            ]
        if met:
            return []
        end = f"The budget of {self.budget:,} runs ended" if self.budget else f"Sampling stopped after {runs:,} runs"
        short = f"with cov at {estimate.pf_cov:.2g}, short of {self.cov:g}" if self.cov else "before the samples did"
        return [f"{end} {short}. Rely on the interval, or allow more runs."]
