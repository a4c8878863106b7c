"""The probability of collapse and its likeliest paths, by branch and bound and then importance sampling."""

import copy
import heapq
import itertools
import math
import reprlib
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
from scipy.special import ndtri

from psam.base import checks
from psam.base.analysis import analysis
from psam.base.arrays import Floats
from psam.base.results import announce
from psam.errors import InputError
from psam.inputs import Inputs
from psam.methods.limited_data.resampling import with_second_sample
from psam.methods.sampling.failure_samples import FailureSamples
from psam.methods.sampling.mixture import Mixture
from psam.systems.paths.branch_and_bound import search
from psam.systems.paths.cascade import SampleOutcomes, follow
from psam.systems.paths.estimator import UNSEEN_SAMPLES, PathEstimator, SampledEvent
from psam.systems.paths.member_margins import MemberMargins, State
from psam.systems.paths.proposal import cross_entropy, proposal_from
from psam.systems.paths.results import FailurePath, PathsResult

# These numbers were chosen by trial on bundles of brittle bars (benchmarks/failure_paths.py) and on models/blade.
_BATCH, _LARGEST_BATCH = 1000, 50_000
#: The shares of the budget that the search and the cross-entropy rounds may take.
_SEARCH_SHARE, _CROSS_ENTROPY_SHARE = 0.5, 0.25
_MOST_CROSS_ENTROPY_ROUNDS = 10
#: The estimate's cov is not trusted with fewer collapses than this.
_LEAST_COLLAPSES = 100
#: Sampling stops after this many samples if none has collapsed.
_MOST_WITHOUT_COLLAPSE = 100_000
#: Sampling goes on to rule out unseen paths, unless that would multiply the samples by more than this.
_MOST_GROWTH = 10
#: The list of paths ends at the first whose cov is above this, since its rank would be a matter of chance.
_WORST_PATH_COV = 0.6


@analysis
def failure_paths(
    margins: Callable[..., Any],
    inputs: Inputs | Mapping[str, object],
    *,
    collapsed: Callable[[frozenset[Any]], bool] | None = None,
    vectorized: bool = False,
    paths: int = 10,
    prune: float = 0.01,
    cov: float = 0.05,
    budget: int | None = 1_000_000,
    states: int | None = None,
    seed: int | None = None,
) -> PathsResult:
    """The probability that a redundant structure collapses, and the likeliest sequences in which its members fail.

    Branch and bound finds the design point of each likely sequence. Importance sampling around those points then
    follows each sample from failure to failure on the true margins.

    Parameters
    ----------
    margins
        ``margins(failed, **inputs)`` gives each member's margin once the members in the set `failed` have shed their
        load: a dict by name, or a sequence by number. Of the margins at or below zero, the least fails next.
    inputs
        The random inputs and the constants, by name.
    collapsed
        ``collapsed(failed)`` says whether the structure is lost. By default it is lost when every member has failed.
    vectorized
        Whether `margins` takes arrays, with a value for each sample.
    paths
        How many of the likeliest paths to list.
    prune
        The share of the probability of collapse that may be left unexplored.
    cov
        The coefficient of variation at which sampling stops.
    budget
        The most runs of `margins`, or None for no limit.
    states
        The most different sets of failed members, for a model that is costly to solve for each.
    seed
        Repeats an earlier result.

    Returns
    -------
    PathsResult
        The probability of collapse with its 95% interval, and the likeliest paths.

    References
    ----------
    Murotsu, Okada, Taguchi, Grimmelt and Yonezawa (1984), Automatic generation of stochastically dominant failure
    modes of frame structures.

    Examples
    --------
    >>> import psam
    >>> def bars(failed, a, b):
    ...     load = 16 / (2 - len(failed))
    ...     return {"a": a - load, "b": b - load}
    >>> inputs = psam.Inputs({"a": psam.Normal(14, 2), "b": psam.Normal(16, 2)})
    >>> result = failure_paths(bars, inputs, vectorized=True, cov=0.01, seed=1)
    >>> result.paths[0].members, f"{result.pf:.0e}"
    (('a', 'b'), '7e-04')
    """
    job = PathAnalysis(paths=paths, prune=prune, cov=cov, budget=budget, states=states, seed=seed)
    if not callable(margins) or not (collapsed is None or callable(collapsed)):
        raise InputError(f"margins and collapsed must be functions, not {reprlib.repr((margins, collapsed))}.")
    inputs = inputs if isinstance(inputs, Inputs) else Inputs(inputs)
    if not inputs.dimension:
        raise InputError("Every input is a constant. Give at least one a distribution.")
    vectorized = checks.flag("vectorized", vectorized)
    return announce(job.analyse(lambda each: MemberMargins(margins, each, collapsed, vectorized=vectorized), inputs))


class PathAnalysis:
    """One analysis, with the arguments of `failure_paths`."""

    def __init__(
        self, *, paths: int, prune: float, cov: float, budget: int | None, states: int | None, seed: int | None
    ) -> None:
        self._paths, self._prune = checks.count("paths", paths), checks.probability("prune", prune, ends=True)
        self._cov, self._seed = checks.positive("cov", cov), checks.seed(seed)
        self._budget = math.inf if budget is None else checks.count("budget", budget, least=10 * _BATCH)
        self._states = math.inf if states is None else checks.count("states", states)
        self._generator, self._estimator = np.random.default_rng(self._seed), PathEstimator()

    def analyse(self, structure_on: Callable[[Inputs], MemberMargins], inputs: Inputs) -> PathsResult:
        """The result for the structure on these inputs, with the effect of limited data on any that are fitted."""

        def again(wide: Inputs, budget: int) -> PathsResult:
            second = copy.copy(self)
            second._budget, second._estimator = budget, PathEstimator()
            return second._run(structure_on(wide))

        return with_second_sample(self._run(structure_on(inputs)), again, self._budget)  # type: ignore[no-any-return]

    def _run(self, structure: MemberMargins) -> PathsResult:
        self._structure, estimator = structure, self._estimator
        tree = search(structure, self._prune, self._paths, self._search_may_go_on)
        proposal = proposal_from(tree, self._paths)
        if tree.cut_short and not tree.collapses_at_median:
            rounds = _CROSS_ENTROPY_SHARE * self._budget / (_BATCH * len(structure.members))
            rounds = int(min(rounds, _MOST_CROSS_ENTROPY_ROUNDS))
            proposal = cross_entropy(proposal, lambda trial: self._sample(trial, _BATCH), rounds)
        # A collapse that no sample meets lies beyond one of these design points, and weighs no more than that does.
        frontier = [branch.point for branch in tree.pruned + (tree.complete or tree.inner[1:])]
        unseen_weight = UNSEEN_SAMPLES * float(proposal.weights(np.array(frontier or [tree.inner[0].point])).max())
        kept = []
        while (count := self._next_batch(unseen_weight)) > 0:
            u, weights, outcomes = self._sample(proposal, count)
            estimator.add(weights, outcomes)
            # Sensitivities come from the rarer outcome, whose samples lie along the boundary.
            rare = ~(outcomes.collapsed | outcomes.pruned) if tree.collapses_at_median else outcomes.collapsed
            kept.append((u[rare], weights[rare]))
        u, weights = map(np.concatenate, zip(*kept, strict=True))
        failures = FailureSamples(u, weights / estimator.samples, tree.collapses_at_median) if weights.any() else None
        return self._result(unseen_weight / estimator.samples, failures)

    def _search_may_go_on(self) -> bool:
        runs, states = self._structure.runs, len(self._structure.solved)
        return runs < _SEARCH_SHARE * self._budget and states < _SEARCH_SHARE * self._states

    def _sample(self, proposal: Mixture, count: int) -> tuple[Floats, Floats, SampleOutcomes]:
        def may_enter(state: State) -> bool:
            return state in self._structure.solved or len(self._structure.solved) < self._states

        u = proposal.draw(self._generator, count)
        weights = proposal.weights(u)
        return u, weights, follow(self._structure, u, weights, self._prune, may_enter)

    def _next_batch(self, unseen_weight: float) -> int:
        """How many samples to draw next: no more than the budget would allow if every member failed in each."""
        samples, collapse = self._estimator.samples, self._estimator.collapse()
        affordable = (self._budget - self._structure.runs) / len(self._structure.members)
        if not samples:
            return int(max(2, min(_BATCH, affordable)))
        tolerated = self._cov * collapse.probability * samples
        finished = self._meets_target(collapse) and not tolerated < unseen_weight < _MOST_GROWTH * tolerated
        if finished or (not collapse.probability and samples >= _MOST_WITHOUT_COLLAPSE):
            return 0
        return int(min(max(_BATCH, samples // 3), _LARGEST_BATCH, affordable))

    def _meets_target(self, collapse: SampledEvent) -> bool:
        return len(collapse.weights) >= _LEAST_COLLAPSES and collapse.cov <= self._cov

    def _result(self, unseen: float, failures: FailureSamples | None) -> PathsResult:
        structure, estimator, inputs = self._structure, self._estimator, self._structure.inputs
        collapse, at_most, first = estimator.collapse(), estimator.collapse(or_pruned=True), estimator.first_failure()
        pf, pruned = collapse.probability, max(at_most.probability - collapse.probability, 0.0)
        interval = collapse.interval[0], min(1.0, at_most.interval[1] + unseen)
        warnings = tuple(self._warnings(collapse, pruned, unseen))
        return PathsResult(
            method="failure_paths",
            of=structure.name,
            warnings=warnings,
            context=inputs.tables,
            inputs=inputs,
            runs=structure.runs,
            seed=self._seed,
            pf=pf,
            beta=-float(ndtri(pf)),
            interval=interval,
            cov=collapse.cov,
            converged=not warnings,
            failures=failures,
            alpha=inputs.alpha(failures.direction) if failures else {},
            design_point=inputs.by_name(inputs.from_standard(failures.likeliest)) if failures else {},
            paths=self._likeliest_paths() if pf else (),
            pruned=pruned,
            first_failure=first.probability,
            first_failure_interval=first.interval if first.probability else (0.0, interval[1]),
            states=len(structure.solved),
        )

    def _warnings(self, collapse: SampledEvent, pruned: float, unseen: float) -> Iterator[str]:
        if not self._meets_target(collapse):
            yield f"The target cov of {self._cov:g} was not met in {self._structure.runs:,} runs. Use the interval."
        elif unseen > 2 * self._cov * collapse.probability:
            yield (
                f"There are too many paths to sample them all, and those not sampled could add up to {unseen:.2g} "
                "to pf. The interval includes that."
            )
        if pruned > max(self._cov, 2 * self._prune) * collapse.probability:
            yield f"Sequences with a probability of {pruned:.2g} were pruned, so pf may be low. Raise states."

    def _likeliest_paths(self) -> tuple[FailurePath, ...]:
        events = self._estimator.paths()

        def described(path: tuple[int, ...]) -> FailurePath:
            reached, collapse_after = self._estimator.stages(path)
            return FailurePath(
                members=self._structure.named(path),
                pf=events[path].probability,
                interval=events[path].interval,
                reached=reached,
                collapse_after=collapse_after,
            )

        first, *others = heapq.nlargest(self._paths, events, key=lambda path: events[path].weights.sum())
        ranked = itertools.takewhile(lambda path: events[path].cov < _WORST_PATH_COV, others)
        return tuple(map(described, [first, *ranked]))
