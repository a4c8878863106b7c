"""A tree's probability where its modes cannot share one analysis, as with many inputs or with evidence.

`failure_probability` analyses each mode alone, and each cut set of several modes that their samples seldom meet. All
the modes are then run at the failures of each analysis. A point that several analyses could have drawn is shared among
them, as in the estimator for unions of Karp and Luby (1983).
"""

import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from psam.base import progress
from psam.base.arrays import Bools, Floats, floats
from psam.errors import ConvergenceError, PsamWarning
from psam.inputs import Inputs
from psam.methods.automatic import failure_probability
from psam.methods.evidence.events import columns_of
from psam.methods.evidence.posterior import Posterior
from psam.methods.evidence.result import UpdatedResult
from psam.methods.sampling.estimator import unseen_cov
from psam.methods.sampling.run import ExploredResult
from psam.methods.sampling.samplers import importance_sampling
from psam.methods.surrogates.candidates import systematic_choice
from psam.response.expression import Evidence, ModelExpression
from psam.response.response import LimitState
from psam.systems.limit_states.modes import FailureModes
from psam.systems.limit_states.patterns import PatternTable
from psam.systems.limit_states.results import ModeResult
from psam.systems.limit_states.samples import FlippedSamples
from psam.systems.limit_states.solution import SystemSolution, shortfall
from psam.systems.tree.cut_sets import likeliest_with_limit_states

#: A part of pf below this share of it is left out, as in the exploration.
_NEGLIGIBLE = 0.01
#: Half the width of a 95% interval, in standard errors.
_Z = 1.96
# The rest were chosen by trial on the trees in the tests.
#: The shares of the target cov for each analysis, and for the scatter of the top among its failures.
_ANALYSIS_COV, _SCATTER_COV = 0.8, 0.6
#: The failures of one analysis at which all the modes are run: at first, and at most, times the target cov squared.
_FIRST_FAILURES, _MOST_FAILURES = 32, 2.0
#: The share of an analysis's runs that is kept for that, on a budget.
_KEPT_RUNS = 0.25
#: A cut set needs no analysis of its own if this share of the failures of one of its modes lie in it.
_OFTEN = 0.6
#: The cut sets that are looked at, and the most that are analysed.
_MOST_LISTED, _MOST_ANALYSED = 200, 12
_SCALING_RUNS, _FEWEST_RUNS = 16, 12


@dataclass(frozen=True)
class _EventAnalysis:
    """The analysis of an event, and every mode's state at some of its failures.

    The event is that its one member has flipped, or that its several members have all failed.
    """

    members: tuple[int, ...]
    result: ExploredResult
    #: How many failures were drawn. Any that were drawn twice are in `u` once.
    drawn: int
    u: Floats
    #: They add up to 1.
    weights: Floats
    failed: Bools
    #: Whether any run at those points gave no value.
    undefined: bool


def by_cut_sets(modes: FailureModes, patterns: PatternTable, cov: float, seed: int) -> SystemSolution:
    """The probability with its interval, from an analysis of each mode and of the cut sets that matter."""
    union, latest = _Union(modes, patterns, cov, seed), patterns.latest
    left_out = union.analyse()
    samples, (least, most) = union.samples(), patterns.bounds
    pf = np.clip(samples.probabilities(patterns) @ patterns.top, least, most)
    down, up, errors = union.errors()
    reached = float(np.max(errors / np.maximum(pf, 1e-300))) if pf.any() else math.inf
    doubts = list(union.doubts(pf[latest]))
    if (left_out > _NEGLIGIBLE * pf).any():
        doubts.append(
            "Each cut set of several modes needs an analysis of its own here, and there were too many of them "
            "or too few runs. pf may be higher, and its interval is widened to allow for those left out."
        )
        up = up + left_out
    if reached > cov and not doubts:
        doubts.append(shortfall(modes, reached, cov))
    parts = [(float(term.result.pf * term.weights @ union.scores(term)[:, latest]), term) for term in union.terms]
    leading = max(parts, key=lambda part: abs(part[0]))
    probabilities = samples.probabilities(patterns)
    return SystemSolution(
        pf=pf,
        interval=(np.maximum(pf - down, least), np.minimum(pf + up, most)),
        probabilities=probabilities,
        mean=partial(samples.mean, patterns),
        samples=samples,
        modes=list(map(_mode, union.terms, (probabilities @ patterns.failed).tolist(), modes.at_origin)),
        directions={},
        alpha=_alpha(parts),
        design_point=leading[1].result.design_point if leading[0] else {},
        warnings=tuple(doubts),
        cov=reached,
        converged=not doubts,
        seed=seed,
        steps=tuple(union.steps),
        reach=min((reach for term in union.terms if (reach := getattr(term.result, "reach", None))), default=None),
        posterior=union.posterior,
    )


class _Union:
    """The analyses so far, whose events together cover every point at which a mode has flipped."""

    def __init__(self, modes: FailureModes, patterns: PatternTable, cov: float, seed: int) -> None:
        self._modes, self._patterns, self._cov = modes, patterns, cov
        self._generator = np.random.default_rng(seed)
        #: Those of single modes come first, in the modes' order.
        self.terms: list[_EventAnalysis] = []
        self.steps: list[str] = []
        self._scales = np.empty(0)

    @cached_property
    def posterior(self) -> Posterior | None:
        """The posterior given the evidence, if there is any, with samples of all the tree's inputs."""
        if not isinstance(first := self.terms[0].result, UpdatedResult):
            return None
        samples = replace(first._posterior.samples, u=self._on_all_inputs(first._posterior.samples.u, first.inputs))
        return replace(first._posterior, inputs=self._modes.inputs, samples=samples)

    def analyse(self) -> Floats:
        """Run the analyses. Returns a bound, by time, on the cut sets that needed one and did not get it."""
        count, left_out = len(self._modes), np.zeros(self._patterns.top.shape[1])
        later = min(len(self._cut_sets(np.ones(count))), _MOST_ANALYSED)
        if self._modes.affordable < _FEWEST_RUNS * (count + later):
            raise ConvergenceError(
                f"The budget of {self._modes.counter.budget:,} runs is too small to analyse {count} modes. Raise it."
            )
        for mode in range(count):
            self.terms.append(self._term((mode,), failure_probability, among=count + later - mode))
        cut_sets = self._cut_sets(floats([term.result.interval[1] for term in self.terms]))
        for number, (members, bound) in enumerate(cut_sets):
            if (bound <= _NEGLIGIBLE**2 * self._pf()).all() or self._often_met(members):
                continue
            if len(self.terms) < count + _MOST_ANALYSED and self._modes.affordable >= _SCALING_RUNS + _FEWEST_RUNS:
                among = min(len(cut_sets) - number, count + _MOST_ANALYSED - len(self.terms))
                self.terms.append(self._term(members, failure_probability, among=among))
            else:
                left_out += bound
        for number, term in enumerate(self.terms):
            self.terms[number] = self._with_enough_failures(term, among=len(self.terms) - number)
        return left_out

    def samples(self) -> FlippedSamples:
        rows = [(term.u, term.result.pf * term.weights * self._shares(term), term.failed) for term in self.terms]
        u, weights, failed = map(np.concatenate, zip(*rows, strict=True))
        return FlippedSamples.among(u, weights, failed, self._modes.at_origin)

    def scores(self, term: _EventAnalysis) -> Floats:
        """The term's share of the change in the top, with a row for each of its failures and a column for each time."""
        numbers = self._patterns.number(term.failed)
        return floats(self._shares(term)[:, None] * (self._patterns.top[numbers] - self._patterns.top[0]))

    def errors(self) -> tuple[Floats, Floats, Floats]:
        """By time, how far the 95% interval goes below pf and above it, and the standard error."""
        rows = []
        for term in self.terms:
            pf, (lower, upper), scatter = term.result.pf, term.result.interval, self._scatter(term)
            mean = term.weights @ self.scores(term) if pf else self._change(term.members)
            ends = np.sort([mean * (lower - pf), mean * (upper - pf)], axis=0)
            error = np.abs(mean) * (pf * term.result.cov if pf else upper / _Z)
            rows.append([*np.hypot(ends, _Z * scatter), np.hypot(error, scatter)])
        down, up, errors = np.hypot.reduce(floats(rows), axis=0)
        return down, up, errors

    def doubts(self, pf: float) -> Iterator[str]:
        """The warnings about any evidence, and those of the analyses that could bear on pf."""
        yield from self.posterior.warnings if self.posterior else ()
        for term in self.terms:
            scores = np.abs([*self.scores(term), self._change(term.members)])[:, self._patterns.latest]
            if term.result.interval[1] * scores.max() > _NEGLIGIBLE * pf or not pf:
                said = set(term.result._posterior.warnings if isinstance(term.result, UpdatedResult) else ())
                texts = [text for text in term.result.warnings if text not in said]
                yield from (f"For {self._name(term.members)}: {text}" for text in texts)
            if term.undefined:
                yield "Some runs gave no value, and pf counts them as failed."

    def _pf(self) -> Floats:
        return self.samples().probabilities(self._patterns) @ self._patterns.top

    def _states(self, members: tuple[int, ...]) -> Bools:
        """Whether each member has failed, in the event."""
        return ~self._modes.at_origin[list(members)] | (len(members) > 1)

    def _holds(self, members: tuple[int, ...], failed: Bools) -> Bools:
        return np.asarray((failed[:, members] == self._states(members)).all(axis=1))

    def _shares(self, term: _EventAnalysis) -> Floats:
        """At each of a term's failures, its share among the terms that hold that point. The rarer has the more."""
        others = [each for each in self.terms if each is not term and each.result.pf]
        rivals = [self._holds(each.members, term.failed) * term.result.pf / each.result.pf for each in others]
        return floats(1 / sum(rivals, start=np.ones(len(term.failed))))

    def _scatter(self, term: _EventAnalysis) -> Floats:
        """The standard error, by time, that comes from running all the modes at only some of a term's failures."""
        scores = self.scores(term)
        mean, count = term.weights @ scores, len(term.u)
        # A mode that none of the failures met may still share a few of them, and would take about half of those.
        share = self._shares(replace(term, failed=self._pattern(term.members)[None]))
        largest = np.maximum(np.abs(mean), share * np.abs(self._change(term.members)))
        unseen = unseen_cov(count) / 2 * largest if count and len(self._modes) > 1 else 0.0
        return floats(term.result.pf * np.hypot(np.sqrt(term.weights**2 @ (scores - mean) ** 2), unseen))

    def _pattern(self, members: tuple[int, ...]) -> Bools:
        """Which modes have failed if the event holds and no other mode flips."""
        failed = self._modes.at_origin.copy()
        failed[list(members)] = self._states(members)
        return failed

    def _change(self, members: tuple[int, ...]) -> Floats:
        """The change in the top, by time, for that pattern."""
        number = self._patterns.number(self._pattern(members)[None])[0]
        return floats(self._patterns.top[number] - self._patterns.top[0])

    def _often_met(self, members: tuple[int, ...]) -> bool:
        terms = [self.terms[mode] for mode in members if not self._modes.at_origin[mode]]
        return any(term.weights @ self._holds(members, term.failed) > _OFTEN for term in terms)

    def _cut_sets(self, flips: Floats) -> list[tuple[tuple[int, ...], Floats]]:
        """The leading sets of several modes that must fail together, each with a bound by time on what it adds."""
        solver, modes, found = self._patterns.solver, self._modes, dict[tuple[int, ...], Floats]()
        events = solver.structure.events
        for time in self._patterns.target_times:
            known = dict(zip((each.name for each in events), self._patterns.ordinary[0, :, time], strict=True))
            known |= dict(zip(modes.names, np.where(modes.at_origin, 1.0, flips), strict=True))
            sets, _ = likeliest_with_limit_states(
                solver.solution.cut_sets, events, known, None, max_order=None, limit=_MOST_LISTED
            )
            for each in sets:
                members = tuple(i for i, name in enumerate(modes.names) if name in each)
                if len(members) > 1 and (rare := [i for i in members if not modes.at_origin[i]]):
                    found[members] = np.abs(self._change(members)) * flips[rare].min()
        return sorted(found.items(), key=lambda item: -item[1].max())

    def _term(self, members: tuple[int, ...], method: Callable[..., ExploredResult], *, among: int) -> _EventAnalysis:
        """Analyse an event, with one part in `among` of the runs that are left."""
        modes, counter = self._modes, self._modes.counter
        limit_state, read = _on_own_inputs(self._limit_state(members), modes.evidence)
        counted = any(each._models for each in read) or not modes.models  # Beside a model, a formula's runs are free.
        budget = int((1 - _KEPT_RUNS) * counter.remaining / among) if counted and counter.budget else None
        points, seed = _KEPT_RUNS * modes.affordable / among, int(self._generator.integers(2**32))
        with progress.listening(progress.Stage(counter.runs)), warnings.catch_warnings():
            warnings.simplefilter("ignore", PsamWarning)
            result = method(limit_state, cov=_ANALYSIS_COV * self._cov, budget=budget, seed=seed)
        counter.absorb(counted * result.runs, counted * result.reused)
        self.steps.append(f"Analysed {self._name(members)}: {result.headline()}. {' '.join(result.steps)}")
        return self._observed(members, result, min(_FIRST_FAILURES if modes.models else math.inf, points))

    def _with_enough_failures(self, term: _EventAnalysis, *, among: int) -> _EventAnalysis:
        """The term, with the modes run at as many of its failures as the top's scatter among them calls for."""
        modes = self._modes
        while True:
            tolerated = _SCATTER_COV * self._cov * self._pf() / math.sqrt(len(self.terms))
            wanted = len(term.u) * np.max(self._scatter(term) / np.maximum(tolerated, 1e-300)).clip(max=1e3) ** 2
            allowed = min(_MOST_FAILURES / self._cov**2, modes.affordable / among)
            if wanted <= len(term.u) or allowed < 2 * term.drawn:
                return term
            if len(term.result.failures or ()) <= term.drawn:
                # Line sampling gives few failures, and importance sampling many.
                if modes.slow or modes.counter.budget or term.result.method == "importance_sampling":
                    return term
                term = self._term(term.members, importance_sampling, among=1)
            term = self._observed(term.members, term.result, min(max(2 * wanted, 2 * term.drawn), allowed))

    def _observed(self, members: tuple[int, ...], result: ExploredResult, count: float) -> _EventAnalysis:
        """The term, after running all the modes at about so many of an analysis's failures."""
        modes, count = self._modes, int(max(min(count, _MOST_FAILURES / self._cov**2), 1))
        u, weights = self._failures(members, result, count)
        margins = modes.margins(u, strict=True) if len(modes) > 1 and len(u) else np.ones((len(u), len(modes)))
        failed = modes.failed(margins)
        # A point from line sampling or a surrogate stands for a failure, even if it is just short of one.
        failed[:, members] = self._states(members)
        return _EventAnalysis(members, result, count, u, weights, failed, bool(np.isnan(margins).any()))

    def _failures(self, members: tuple[int, ...], result: ExploredResult, most: int) -> tuple[Floats, Floats]:
        """At most so many of an analysis's failures, with weights that add up to 1."""
        if not (failures := result.failures):
            return np.empty((0, self._modes.dimension)), np.empty(0)
        if failures.safe:  # The event is common, so plain samples meet it.
            u = self._generator.standard_normal((max(most // 2, 1), self._modes.dimension))
            u = u[self._holds(members, self._modes.failed(self._modes.margins(u, strict=True)))]
            return u, np.full(len(u), 1 / max(len(u), 1))
        u, weights = failures.u, failures.weights / failures.weights.sum()
        if len(u) > most:
            rows, repeats = np.unique(systematic_choice(self._generator, weights, most), return_counts=True)
            u, weights = u[rows], repeats / most
        return self._on_all_inputs(u, result.inputs), weights

    def _on_all_inputs(self, u: Floats, own: Inputs) -> Floats:
        """Points over an analysis's own inputs, with random values for the others, which are independent of those."""
        whole = self._generator.standard_normal((len(u), self._modes.dimension))
        whole[:, columns_of(own, self._modes.inputs)] = u
        return whole

    def _limit_state(self, members: tuple[int, ...]) -> LimitState:
        """The limit state that fails where the event holds."""
        modes = self._modes
        if len(members) == 1 and not modes.at_origin[members[0]]:
            return modes.limit_states[members[0]]
        if not len(self._scales):
            margins = modes.margins(self._generator.standard_normal((_SCALING_RUNS, modes.dimension)), strict=True)
            self._scales = modes.scatter(modes.oriented(margins))
        sides = np.where(self._states(members), 1, -1)
        parts = [
            f"margin_of_mode_{mode} / ({side * self._scales[mode]:.6e})"
            for mode, side in zip(members, sides, strict=True)
        ]
        using = {f"margin_of_mode_{mode}": modes.limit_states[mode] for mode in members}
        formula = f"max({', '.join(parts)})" if len(parts) > 1 else parts[0]
        return LimitState(formula, using=using, name=self._name(members))

    def _name(self, members: tuple[int, ...]) -> str:
        states = zip(members, self._states(members), strict=True)
        return " and ".join(f'{"" if failed else "not "}"{self._modes.names[mode]}"' for mode, failed in states)


def _on_own_inputs(limit_state: LimitState, evidence: Sequence[Evidence]) -> tuple[LimitState, list[ModelExpression]]:
    """The limit state given any evidence, without the inputs that cannot affect it; and the quantities that it runs."""
    inputs, read = limit_state.inputs, [limit_state, *(each.quantity for each in evidence)]
    limit_state = limit_state.given(*evidence, name=limit_state.name) if evidence else limit_state
    kept = inputs._correlated_with(frozenset().union(*(each.reads for each in read)))
    if kept.isdisjoint(inputs.names):
        return limit_state, read
    values = {name: value for name, value in inputs.items() if name in kept}
    correlation = {pair: value for pair, value in inputs.correlation.items() if kept.issuperset(pair)}
    return limit_state.with_inputs(Inputs(values, correlation)), read


def _mode(term: _EventAnalysis, pf: float, at_origin: bool) -> ModeResult:
    result, side = term.result, -1 if at_origin else 1
    ends = [pf, *(1 - end if at_origin else end for end in result.interval)]
    alpha = {name: side * value for name, value in result.alpha.items()}
    own = ModeResult(pf, (min(ends), max(ends)), math.nan, side * result.beta, result.design_point, alpha)
    return own if result.pf else replace(own, beta=math.nan)


def _alpha(parts: list[tuple[float, _EventAnalysis]]) -> dict[str, float]:
    """The analyses' sensitivity factors, each weighted by what its event adds to pf."""
    unit, sums = max(abs(part) for part, _ in parts), dict[str, float]()
    for part, term in parts if unit else ():
        for name, value in term.result.alpha.items():
            sums[name] = sums.get(name, 0.0) + part / unit * value
    length = math.hypot(*sums.values()) or 1.0
    return {name: value / length for name, value in sums.items()}
