"""The probability of collapse and its likeliest paths: a search finds where they lie, and samples measure them."""

import heapq
import itertools
import math
import reprlib
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
from scipy.special import ndtri

from psam.base import checks
from psam.base.arrays import Floats
from psam.base.results import announce
from psam.errors import InputError
from psam.inputs import Inputs
from psam.methods.sampling.failure_samples import FailureSamples
from psam.systems.paths.branch_and_bound import search
from psam.systems.paths.cascade import SampleOutcomes, follow
from psam.systems.paths.member_margins import State, Structure
from psam.systems.paths.proposal import ProposalDensity, adapted
from psam.systems.paths.results import Path, PathsResult, Tally

_BATCH = 1000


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
    """The likeliest sequences in which a structure's members fail, and bounds on its probability of collapse.

    `margins(failed, **inputs)` gives each member's margin once the set `failed` has shed its load: a dict by name, or a
    sequence by number. Of those at or below zero the least fails next. `collapsed(failed)` says when the structure is
    lost; by default, when every member is. `prune` is the share of pf that may be left unexplored, `budget` limits the
    runs, and `states` limits the different sets of failed members, for a model that is costly to solve in each.

    >>> import psam
    >>> def bars(failed, a, b):
    ...     load = 16 / (2 - len(failed))
    ...     return {"a": a - load, "b": b - load}
    >>> inputs = psam.Inputs({"a": psam.Normal(14, 2), "b": psam.Normal(16, 2)})
    >>> result = failure_paths(bars, inputs, vectorized=True, cov=0.01, seed=1)
    >>> result.paths[0].members, f"{result.pf:.0e}"
    (('a', 'b'), '7e-04')
    """
    analysis = Analysis(paths=paths, prune=prune, cov=cov, budget=budget, states=states, seed=seed)
    if not callable(margins) or not (collapsed is None or callable(collapsed)):
        raise InputError(f"margins and collapsed must be functions, not {reprlib.repr((margins, collapsed))}.")
    inputs = inputs if isinstance(inputs, Inputs) else Inputs(inputs)
    if not inputs.dimension:
        raise InputError("Every input is a constant. Give at least one a distribution.")
    structure = Structure(margins, inputs, collapsed, vectorized=checks.flag("vectorized", vectorized))
    return announce(analysis.run(structure))


class Analysis:
    """One analysis, with the arguments of `failure_paths`."""

    def __init__(
        self, *, paths: int, prune: float, cov: float, budget: int | None, states: int | None, seed: int | None
    ) -> None:
        self._paths, self._prune = checks.count("paths", paths), checks.probability("prune", prune, ends=True)
        self._cov, self._seed = checks.positive("cov", cov), checks.seed(seed)
        self._budget = math.inf if budget is None else checks.count("budget", budget, least=10 * _BATCH)
        self._states = math.inf if states is None else checks.count("states", states)
        self._generator, self._tally = np.random.default_rng(self._seed), Tally()

    def run(self, structure: Structure) -> PathsResult:
        self._structure, tally = structure, self._tally
        tree = search(structure, self._prune, self._paths, lambda: self._within(0.5))
        aim = ProposalDensity.at(tree, self._paths)
        if tree.cut_short and not tree.collapse_is_usual:
            rounds = int(min(10, self._budget / (4 * _BATCH * len(structure.members))))
            aim = adapted(aim, lambda trial: self._sample(trial, _BATCH), rounds)
        # Collapse could hide behind a pruned branch, where no sample weighs more than one at its design point would.
        # By the rule of three, what goes unseen there is less than three such samples.
        hidden = [branch.point for branch in tree.pruned + (tree.complete or tree.inner[1:])]
        heaviest = float(aim.weights(np.array(hidden or [0 * tree.inner[0].point])).max())
        kept = []
        while (count := self._next_batch(heaviest)) > 0:
            u, weights, fates = self._sample(aim, count)
            tally.add(weights, fates)
            # The rarer outcome is the one that shows where the boundary lies.
            rare = ~(fates.collapsed | fates.pruned) if tree.collapse_is_usual else fates.collapsed
            kept.append((u[rare], weights[rare]))
        u, weights = map(np.concatenate, zip(*kept, strict=True))
        failures = FailureSamples(u, weights / tally.samples, tree.collapse_is_usual) if weights.any() else None
        return self._result(heaviest, failures)

    def _within(self, share: float) -> bool:
        return self._structure.runs < share * self._budget and len(self._structure.solved) < share * self._states

    def _sample(self, aim: ProposalDensity, count: int) -> tuple[Floats, Floats, SampleOutcomes]:
        def may_enter(state: State) -> bool:
            return state in self._structure.solved or len(self._structure.solved) < self._states

        u = aim.draw(self._generator, count)
        weights = aim.weights(u)
        return u, weights, follow(self._structure, u, weights, self._prune, may_enter)

    def _next_batch(self, heaviest: float) -> int:
        """How many samples to draw next: no more than the budget allows, should each go through every member."""
        samples, event = self._tally.samples, self._tally.collapsed
        affordable = (self._budget - self._structure.runs) / len(self._structure.members)
        if not samples:
            return int(max(2, min(_BATCH, affordable)))
        # What is unseen shrinks as samples grow. It is not pursued if that would take over ten times as many.
        worth_more = self._cov * event.weight < 3 * heaviest < 10 * self._cov * event.weight
        if (self._precise() and not worth_more) or (not event.weight and samples >= 100 * _BATCH):
            return 0
        return int(min(max(_BATCH, samples // 3), 50 * _BATCH, affordable))

    def _precise(self) -> bool:
        return self._tally.collapsed.hits >= 100 and self._tally.cov(self._tally.collapsed) <= self._cov

    def _result(self, heaviest: float, failures: FailureSamples | None) -> PathsResult:
        structure, tally, inputs = self._structure, self._tally, self._structure.inputs
        pf, unseen = tally.probability(tally.collapsed), 3 * heaviest / tally.samples
        pruned = tally.probability(tally.undecided) - pf
        interval = tally.interval(tally.collapsed)[0], min(1.0, tally.interval(tally.undecided)[1] + unseen)
        warnings = tuple(self._shortfalls(pf, pruned, unseen))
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
            cov=tally.cov(tally.collapsed),
            converged=not warnings,
            failures=failures,
            alpha=inputs.by_name(inputs.importance(failures.direction)) if failures else {},
            design_point=inputs.by_name(inputs.from_standard(failures.likeliest)) if failures else {},
            paths=self._likeliest_paths() if pf else (),
            pruned=pruned,
            first_failure=tally.probability(tally.damaged),
            first_failure_interval=tally.interval(tally.damaged) if tally.damaged.weight else (0.0, interval[1]),
            states=len(structure.solved),
        )

    def _shortfalls(self, pf: float, pruned: float, unseen: float) -> Iterator[str]:
        if not self._precise():
            yield f"The target cov of {self._cov:g} was not met in {self._structure.runs:,} runs. Use the interval."
        elif unseen > 2 * self._cov * pf:
            yield f"The paths are too many to rule out unseen ones worth {unseen:.2g}. The interval includes that."
        if pruned > max(self._cov, 2 * self._prune) * pf:
            yield f"Sequences with a probability of {pruned:.2g} were pruned, so pf may be low. Raise states."

    def _likeliest_paths(self) -> tuple[Path, ...]:
        tally = self._tally

        def described(path: tuple[int, ...]) -> Path:
            reached, collapse_after = tally.stages(path)
            return Path(
                members=self._structure.named(path),
                pf=tally.probability(tally.paths[path]),
                interval=tally.interval(tally.paths[path]),
                reached=reached,
                collapse_after=collapse_after,
            )

        first, *others = heapq.nlargest(self._paths, tally.paths, key=lambda path: tally.paths[path].weight)
        # The list ends at a path that so few samples took that its rank is luck.
        ranked = itertools.takewhile(lambda path: tally.cov(tally.paths[path]) < 0.6, others)
        return tuple(map(described, [first, *ranked]))
