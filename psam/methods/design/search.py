"""The course of an optimization: solve on the surrogates, run where they are in doubt, and audit the optimum."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from psam.base.arrays import Floats, floats
from psam.errors import InputError, ModelError
from psam.methods.design.approximations import Approximations, RunBatch
from psam.methods.design.audit import Residuals, audit
from psam.methods.design.cost import ResponseCost
from psam.methods.design.learning import QuantileDoubt, first_points, improves, rival
from psam.methods.design.result import SearchRound
from psam.methods.design.solver import FINE, MOST_STEPS, NEARLY, DesignSolver, Iterate
from psam.methods.design.survey import RegionSurvey
from psam.methods.sampling.streams import stratified

#: A fit takes time as the cube of its runs, so this many is the most that are learnt from.
_MOST_FITTED = 400
#: A design keeps this much further slack, which is more than the solver's own tolerance.
_CLEARANCE = 2 * FINE.tolerance
# The rest were chosen by trial on benchmarks/optimize.py. Errors are in units of beta, and radii in the unit cube.
#: The errors of the kriging at which rival designs are sought, and at which it is worth auditing.
_ROUGHLY_KNOWN, _WELL_KNOWN = 0.15, 0.012
#: The first runs of a model: a fixed number, and more for each input.
_FIRST_RUNS, _FIRST_RUNS_AN_INPUT = 6, 2
#: A round of learning adds this share to the runs, and at least so many for each constraint that is in doubt.
_GROWTH, _LEAST_BATCH = 0.1, 2
#: The runs that audit a constraint that binds: usually, and at most once no more can be learnt.
_AUDIT_RUNS, _MOST_AUDIT_RUNS = 8, 24
#: The most of a budget that goes to the first runs, and that is kept for the survey and the audit.
_FIRST_SHARE, _RESERVED = 0.3, 0.4
#: The longest step between rounds, and in the correction that follows the audit.
_RADIUS, _LAST_RADIUS = 0.3, 0.1
#: The most steps of the solver between rounds, and from a new start.
_STEPS_A_ROUND, _STEPS_A_RESTART = 4, 8
#: The new starts that are tried together, and how often that is done while it finds better designs.
_STARTS, _MOST_RESTARTS = 4, 3
#: The most rivals that are sought anywhere within the bounds: a fixed number, and more for each variable. Twice as
#: many again are sought beside the best design.
_RIVALS, _RIVALS_A_VARIABLE, _RANDOM_STARTS = 6, 2, 2
#: If allowing for the audit's error adds more than this share to the cost, learning goes on, for up to so many audits.
_DEAR_RESERVE, _MOST_AUDITS_FOR_COST = 0.0035, 3
_MOST_SURVEYS = 4
#: A run without a value matters if it is no more than this far beyond the target's beta.
_STILL_NEAR = 1.5
#: A model that is not slow is used itself once its kriging has had this many runs, or if it has more inputs than this.
_PATIENCE, _MOST_QUICK_INPUTS = 250, 40
#: The budget that allows that.
_AMPLE_BUDGET = 10**6
#: While a target is missed, errors below this share of the shortfall do not matter.
_SHARE_OF_SHORTFALL = 0.1


class DesignSearch:
    """Finds the optimum, and then holds it as `best`, with the `residuals` of its audit."""

    def __init__(self, solver: DesignSolver, approximations: Approximations, generator: np.random.Generator) -> None:
        self.solver, self.approximations, self.generator = solver, approximations, generator
        self.space, self.counter = solver.space, approximations.counter
        self.best: Iterate
        self.residuals: list[Residuals]
        self.survey: RegionSurvey | None = None
        self.rounds: list[SearchRound] = []
        self.steps: list[str] = []
        #: Whether the search for cheaper designs ended because it found none.
        self.settled = False
        #: Whether the runs ended before an audit was passed.
        self.cut_short = False
        self._surveys = self._rivals = self._audits = self._audited = 0
        self._restarts, self._most_rivals = _MOST_RESTARTS, _RIVALS + _RIVALS_A_VARIABLE * self.space.dimension
        #: The designs that rivals have replaced.
        self._earlier: list[Floats] = []
        quantities = approximations.quantities
        self._may_use_models = self.counter.remaining >= _AMPLE_BUDGET and not any(each.slow for each in quantities)

    def run(self) -> None:
        self._start()
        if not self._learn():
            if self._may_use_models:
                self.steps.append(f"Kriging fell short in {self.counter.runs:,} runs, so turned to the model itself.")
                self._use_models()
                self._learn()
            else:
                self._finish_early()

    def undefined_near(self, c: int) -> Floats | None:
        """A point x at which a constraint's model gave no value, if that is as likely at the design as its failures."""
        constraint = self.best.quantiles[c].constraint
        x = np.vstack([self.approximations.kriged[k].undefined for k in constraint.kriged])
        near = self.space.distances(self.best.design, x, constraint.reads) <= constraint.beta + _STILL_NEAR
        return floats(x[near.argmax()]) if near.any() else None

    def _start(self) -> None:
        approximations = self.approximations
        leaders = approximations.leaders(approximations.kriged)
        sizes = {
            k: max(approximations.kriged[j].coordinates.dimension for j in approximations.served_by(k)) for k in leaders
        }
        if self._may_use_models and max(sizes.values(), default=0) > _MOST_QUICK_INPUTS:
            self.steps.append("The model is not slow and has too many inputs for kriging, so it was used itself.")
            approximations.use_models()
            self._restarts = 0
        elif leaders:
            self._run_first_points(sizes)
        else:
            self.steps.append("Every limit state is a formula, so each was sampled itself, with no surrogate.")
        self._move_to(self.solver.solve(self.solver.assess(self.space.start), _RADIUS))

    def _run_first_points(self, sizes: dict[int, int]) -> None:
        """Enough runs of each leader for a first fit, given the number of inputs that it has."""
        approximations, price = self.approximations, self.approximations.price
        least = 2 * sum(price(k) * (size + 3) for k, size in sizes.items())
        if 2 * (max(sizes.values()) + 3) > _MOST_FITTED:
            raise InputError(
                f"{max(sizes.values()):,} inputs are too many for the kriging that a slow model or a "
                f"budget needs. Use at most {_MOST_FITTED // 2 - 3}, or give no budget and slow=False."
            )
        if self.counter.remaining < least:
            raise InputError(f"budget must be at least {least} for these models and inputs, not {self.counter.budget}.")
        # The design as stated must run. Others may lie where the model is undefined.
        approximations.run([RunBatch(k, self.space.nominal(self.space.start)) for k in sizes], strict=True)
        counts = {k: min(_FIRST_RUNS + _FIRST_RUNS_AN_INPUT * size, _MOST_FITTED // 2) for k, size in sizes.items()}
        share = min(_FIRST_SHARE * self.counter.remaining / sum(price(k) * count for k, count in counts.items()), 1)
        counts = {k: max(int(share * count), sizes[k] + 2) for k, count in counts.items()}
        approximations.run([RunBatch(k, first_points(self.space, n, self.generator)) for k, n in counts.items()])
        for k, each in approximations.kriged.items():
            if len(each.values) < 3:
                name = approximations.quantities[k].name
                raise ModelError(f"{name} gave no value at nearly all designs. Narrow the bounds in vary.")
        approximations.refit()
        self.steps.append(f"Fitted kriging to {self.counter.runs:,} runs, spread over the bounds and the scatter.")

    def _learn(self) -> bool:
        """Go on until a design passes its audit. False if the runs end first."""
        while self._spare > 0:
            doubts = [QuantileDoubt(each) for each in self.best.quantiles if each.constraint.kriged]
            doubtful = [
                each for each in doubts if each.error > max(_WELL_KNOWN, _SHARE_OF_SHORTFALL * self.best.shortfall)
            ]
            count = max(round(_GROWTH * self._fitted / max(len(doubtful), 1)), _LEAST_BATCH)
            doubtful.sort(key=lambda each: -each.error)
            batches = [batch for each in doubtful for batch in each.batches(count, self.generator)]
            other = None
            if all(each.error < _ROUGHLY_KNOWN for each in doubtful) and (found := self._rival()):
                other, batches = found[0], batches + found[1]
            if batches or other is not None:
                if not self._learn_from(batches, other):
                    return False
            elif self._restart():
                continue
            elif self._needs_survey:
                self._run_survey()
            elif self._passes_audit():
                return True
        return False

    def _passes_audit(self) -> bool:
        """Audit the best design. If that does not settle it, learn from the audit's runs."""
        close = self._audit([self._usual_count(c) for c in range(len(self.best.quantiles))])
        corrected, self._audits = self._corrected(), self._audits + 1
        dear = corrected.cost - self.best.cost > _DEAR_RESERVE * self.solver.cost_scale(self.best.cost)
        again = dear and self._audits < _MOST_AUDITS_FOR_COST and self._spare > self._audit_runs
        last = not self.approximations.kriged or self.counter.remaining - self._cost_price < self._audit_runs
        if last or (close and not again and not self._needs_survey):
            self.cut_short = not close
            self._accept(corrected)
            return True
        self.steps.append(f"An audit after {self.counter.runs:,} runs was not close enough, so learning went on.")
        self.approximations.refit(thorough=True)
        self._solve_again()
        return False

    def _restart(self) -> bool:
        """Solve from starts all over the bounds, and move to a better optimum if there is one."""
        if not self._restarts:
            return False
        before, spread = self.best, ndtr(stratified("lhs", _STARTS, self.space.dimension, self.generator))
        for start in [*self._earlier[-2:], *spread]:
            self._try_from(start, _STEPS_A_RESTART)
        self._restarts = self._restarts - 1 if self.best is not before else 0
        return self.best is not before

    def _try_from(self, start: Floats, steps: int) -> None:
        found = self.solver.solve(self.solver.assess(start), _RADIUS, steps=steps)
        if improves(self.solver, self.best, found.cost, found.shortfall):
            self._earlier.append(self.best.design)
            self._move_to(found)

    def _rival(self) -> tuple[Floats, list[RunBatch]] | None:
        if self._rivals >= 3 * self._most_rivals:
            return None
        elsewhere = [*self._earlier[-2:], *self.generator.random((_RANDOM_STARTS, self.space.dimension))]
        found = rival(self.solver, self.best, elsewhere if self._rivals < self._most_rivals else [], self.generator)
        self.settled, self._rivals = found is None, self._rivals + (found is not None)
        return found

    def _learn_from(self, batches: list[RunBatch], other: Floats | None) -> bool:
        """Run the batches, and solve again from the best design and any `other`. False if no run is affordable."""
        cost = self.solver.cost
        if isinstance(cost, ResponseCost) and cost.quantity in self.approximations.kriged:
            designs = [self.best.design] if other is None else [self.best.design, other]
            batches = [*batches, RunBatch(cost.quantity, np.vstack([self.space.nominal(each) for each in designs]))]
        affordable = self._within(batches, self._spare)
        if batches and not affordable:
            return False
        self.approximations.learn(affordable)
        binding = [each for c, each in enumerate(self.best.quantiles) if self.best.may_bind(c)]
        self.approximations.refit({k for k, _ in affordable}.union(*(each.constraint.modes for each in binding)))
        self._solve_again()
        if other is not None:
            self._try_from(other, _STEPS_A_ROUND)
        return True

    def _solve_again(self) -> None:
        steps = _STEPS_A_ROUND if self.approximations.kriged else MOST_STEPS
        self._move_to(self.solver.solve(self.solver.assess(self.best.design), _RADIUS, steps=steps))

    def _move_to(self, iterate: Iterate) -> None:
        self.best = iterate
        self.rounds.append(SearchRound(self.counter.runs, iterate.cost, iterate.shortfall <= NEARLY))

    def _run_survey(self) -> None:
        """Search for other regions, and leave the audit its runs or at least half of what is left."""
        left = self.counter.remaining - self._cost_price
        allowed = left - min(self._audit_runs, left / 2)
        self.survey, self._surveys = RegionSurvey(self.best, self.space, self.approximations), self._surveys + 1
        before = self.counter.runs
        self.survey.run(allowed, self.generator)
        found = "met a failure that the kriging had not foreseen" if self.survey.surprised else "met nothing unforeseen"
        self.steps.append(f"A search for other failure regions, in {self.counter.runs - before:,} runs, {found}.")
        self.approximations.refit(thorough=self.survey.surprised)
        self._solve_again()
        if self.survey.surprised:
            self._explore()
            self._solve_again()

    def _explore(self) -> None:
        for quantile in self.best.quantiles:
            quantile.constraint.explore(quantile)

    def _audit(self, counts: Sequence[int]) -> bool:
        """Solve closely, and audit with about so many runs of each constraint. Returns whether that was passed."""
        self._explore()
        self._solve_again()
        self._move_to(self.solver.solve(self.solver.assess(self.best.design, FINE), _LAST_RADIUS, FINE))
        before, counts = self.counter.runs, self._affordable_counts(counts)
        self.residuals = audit(self.best, counts, self.approximations, self.generator)
        self._audited = self.counter.runs - before
        return all(each.passed for each in self.residuals)

    def _finish_early(self) -> None:
        """Survey and audit with the runs that are left."""
        self.steps.append(f"Learning stopped after {self.counter.runs:,} runs, the most that it could have.")
        self.cut_short = True
        if self._needs_survey:
            self._run_survey()
        counts = [_MOST_AUDIT_RUNS if self.best.may_bind(c) else 1 for c in range(len(self.best.quantiles))]
        self._audit(counts)
        self._accept(self._corrected())

    def _corrected(self) -> Iterate:
        """The design moved until the whole of each audited interval meets its target, or as far as it can be."""
        shifts, errors = floats([(each.shift, each.half_width) for each in self.residuals]).T
        safest = self.solver.solve(replace(self.best, reserves=errors - shifts + _CLEARANCE), _LAST_RADIUS, FINE)
        if (safest.slacks + errors > -_CLEARANCE).all():
            return safest
        # Making room for one constraint's error has cost another its target.
        return self.solver.solve(replace(self.best, reserves=_CLEARANCE - shifts), _LAST_RADIUS, FINE)

    def _accept(self, corrected: Iterate) -> None:
        self._move_to(corrected)
        if self._audited:
            self.steps.append(f"Audited the design with {self._audited:,} fresh runs on its limit states.")

    def _use_models(self) -> None:
        self.approximations.use_models()
        self.survey, self._rivals, self._restarts = None, 2 * self._most_rivals, 0
        self._solve_again()

    def _usual_count(self, c: int) -> int:
        return _AUDIT_RUNS if self.best.may_bind(c) else 1

    def _audit_price(self, c: int) -> int:
        return max(map(self.approximations.price, self.best.quantiles[c].constraint.kriged), default=0)

    def _affordable_counts(self, counts: Sequence[int]) -> list[int]:
        """The counts, with the largest lowered until the budget allows them. Those that bind are the last to go."""
        counts, prices = list(counts), [self._audit_price(c) for c in range(len(counts))]
        while np.dot(counts, prices) > self.counter.remaining - self._cost_price:
            counts[max(range(len(counts)), key=lambda c: (counts[c] * bool(prices[c]), self.best.slacks[c]))] -= 1
        return counts

    def _within(self, batches: Sequence[RunBatch], runs: float) -> list[RunBatch]:
        kept = []
        for k, x in batches:
            if len(x := x[: int(min(runs / self.approximations.price(k), len(x)))]):
                kept.append(RunBatch(k, x))
                runs -= len(x) * self.approximations.price(k)
        return kept

    @property
    def _needs_survey(self) -> bool:
        if not any(each.constraint.kriged for each in self.best.quantiles) or self._surveys >= _MOST_SURVEYS:
            return False
        return self.survey is None or self.survey.surprised_nearby or not self.survey.holds_for(self.best.design)

    @property
    def _fitted(self) -> int:
        return max((len(each.values) for each in self.approximations.kriged.values()), default=0)

    @property
    def _cost_price(self) -> int:
        """The runs that give the cost of the final design."""
        cost = self.solver.cost
        return self.approximations.price(cost.quantity) if isinstance(cost, ResponseCost) else 0

    @property
    def _audit_runs(self) -> int:
        return sum(self._usual_count(c) * self._audit_price(c) for c in range(len(self.best.quantiles)))

    @property
    def _reserve(self) -> float:
        survey = RegionSurvey(self.best, self.space, self.approximations).runs if self._needs_survey else 0
        return min(survey + self._audit_runs, _RESERVED * (self.counter.budget or math.inf)) + self._cost_price

    @property
    def _spare(self) -> float:
        """The runs that learning may still take."""
        if not self.approximations.kriged:
            return math.inf
        if self._fitted >= (_PATIENCE if self._may_use_models else _MOST_FITTED):
            return 0
        return self.counter.remaining - self._reserve
