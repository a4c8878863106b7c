"""The sampled answer, on the true limit states (after Torng, Wu and Millwater, 1992).

One probability for each pattern of failed modes, which agrees with the estimates of the top and of the modes.

Every gate, mode and measure of importance is a sum over these, so that none can contradict another.
"""

import math
from functools import partial

import numpy as np
from scipy.special import ndtr

from psam.base.analysis import analysis
from psam.base.arrays import Bools, Floats, floats
from psam.base.tables import cell_text
from psam.methods.sampling.mixture import squared_norms
from psam.systems.limit_states.control_variates import LEAST_SUPPORT, Estimate, Samples
from psam.systems.limit_states.importance_sampling import Sampler
from psam.systems.limit_states.results import Answer, Interval, Problem, SystemResult
from psam.systems.limit_states.system_form import Integrals
from psam.systems.limit_states.system_form import first_order as system_form
from psam.systems.tree.evaluate import MissionTimes, TreeSolver

_SWEEPS = 30
#: The estimates disagree by the noise of the patterns that were sampled, so the others must not take it all.
_MOST_ERROR = 0.1


def pattern_chances(samples: Samples, known: Integrals, count: int) -> tuple[Floats, Floats]:
    """Each pattern's probability and its relative error: by the samples alone, or as a correction of the stand-in's."""
    predicted, variances = (np.pad(each, (0, count - len(each))) for each in (known.chances, known.variances))
    weights, claims = samples.weights / len(samples), samples.claimed_numbers
    claimed_weights = weights[samples.claimed_rows]
    agree = claims == samples.numbers[samples.claimed_rows]
    met, met_squares = (np.bincount(samples.numbers, each, count) for each in (weights, weights**2))
    claimed, claimed_squares, agreed_squares = (
        np.bincount(claims, each, count) for each in (claimed_weights, claimed_weights**2, agree * claimed_weights**2)
    )
    with np.errstate(all="ignore"):
        support, claimed_support = met**2 / met_squares, claimed**2 / claimed_squares
        disagreement = np.maximum(met_squares + claimed_squares - 2 * agreed_squares, 0.0)
        plain = 1 / support
        ratio = disagreement / (met * claimed) + 2 / claimed_support**2 + variances / predicted**2
        chances = np.where(ratio < plain, predicted * (met / claimed), met)
    # A handful of samples says less of a pattern than the stand-in does.
    unmet = ~(np.fmax(support, claimed_support) >= LEAST_SUPPORT) & (predicted > 0)
    errors = np.fmin(np.sqrt(np.fmin(ratio, plain)), _MOST_ERROR)
    return floats(np.where(unmet, predicted, chances)), floats(errors)


def calibrated(chances: Floats, errors: Floats, flipped: Bools, flips: Floats, top: Floats, pf: float) -> Floats:
    """The chances, raked to each mode's probability of flipping and then to the top's (Deville and Särndal, 1992).

    Where those estimates disagree the top's prevails, and the patterns that are least well known give way.
    """
    likeliest = int(chances.argmax())
    chances, rare = chances.copy(), np.arange(len(chances)) != likeliest
    totals = [(floats(column), flip) for column, flip in zip(flipped.T, flips, strict=True)]
    for constraints in [[*totals, (top, pf)]] * _SWEEPS + [[(top, pf)]] * _SWEEPS:
        for values, total in constraints:
            # The likeliest pattern takes what the others leave of 1, so only differences from it count.
            parts = chances * (values - values[likeliest])
            shortfall = total - values[likeliest] - parts.sum()
            # A shortfall that is lost in the total's rounding says nothing of patterns that are rarer still.
            if (unit := np.abs(parts).max()) and abs(shortfall) > 1e-13 * total:
                give = errors**2 * parts / unit
                chances *= np.clip(1 + give * (shortfall / max(give @ parts, 1e-300)), 0.5, 2.0)
    chances[likeliest] = 1 - chances[rare].sum()
    return floats(np.maximum(chances, 0.0))


#: Runs that gave no value are an error once they move pf by more than this share of it.
_TOLERATED_UNKNOWN = 0.005
#: A gate's probability is left undefined if its standard error is above this share of it.
_WORST_GATE_COV = 0.3


@analysis
def evaluate_system(
    solver: TreeSolver, mission: MissionTimes, *, first_order: bool, cov: float, budget: int | None, seed: int
) -> SystemResult:
    """The probability of the top of a tree with limit states."""
    problem = Problem.of(solver, mission, budget)
    return system_form(problem) if first_order else sampled(problem, cov, seed)


def sampled(problem: Problem, cov: float, seed: int) -> SystemResult:
    """The probability with an interval. The ordinary events are integrated exactly at every sample."""
    modes, outcomes, latest = problem.modes, problem.outcomes, problem.mission.latest
    sampler = Sampler(modes, outcomes, cov, seed)
    samples = sampler.run()
    estimates, unseen = sampler.top(samples), sampler.unseen(samples)
    least, most = outcomes.ends
    pf = np.clip([estimate.value for estimate in estimates], least, most)
    lower, upper = floats(list(map(partial(Estimate.interval, unseen=unseen), estimates, least, most))).T
    reached = max(map(_cov, estimates, lower, upper))
    warnings = _shortfalls(problem, estimates[latest], reached, cov, (lower[latest], upper[latest]))
    if (shift := _undefined_shift(problem, samples, pf)).any():
        lower, upper = np.clip([lower + np.minimum(shift, 0), upper + np.maximum(shift, 0)], least, most)
        warnings += _undefined_warning(pf[latest], shift[latest])
    chances, by_mode = _patterns_and_modes(sampler, samples, pf[latest])
    values = outcomes.top[:, latest]
    answer = Answer(
        pf=pf,
        interval=(lower, upper),
        chances=chances,
        modes=by_mode,
        points=sampler.points,
        moment=samples.moment(values, sampler.integrals),
        likeliest=_likeliest(sampler, samples, values),
    )
    gates = partial(_gates, problem, samples, sampler.integrals, chances)
    fields = {"cov": reached, "converged": not warnings, "seed": seed, "steps": tuple(sampler.steps), "_gates": gates}
    return answer.result(problem, warnings, **fields)


def _cov(estimate: Estimate, lower: float, upper: float) -> float:
    if estimate.support:
        return estimate.cov
    return 0.0 if lower == upper else float(upper - lower) / (2 * estimate.value) if estimate.value else math.inf


def _shortfalls(problem: Problem, estimate: Estimate, reached: float, cov: float, ends: Interval) -> list[str]:
    ledger, warnings = problem.modes.ledger, []
    if not estimate.support and estimate.value == 1 and ends[0] < 1:
        warnings.append(f"The top failed in every one of {ledger.runs:,} runs. Check the signs: failure is g <= 0.")
    elif not estimate.support and reached > cov:
        warnings.append(
            f"In {ledger.runs:,} runs the limit states never changed the top's probability. "
            f"That shows only that pf lies within {cell_text(ends)}."
        )
    elif reached > cov:
        spent = problem.modes.affordable < 1
        end = f"The budget of {ledger.budget:,} runs ended" if spent else f"Sampling stopped after {ledger.runs:,} runs"
        warnings.append(
            f"{end} with cov at {reached:.2g}, short of {cov:g}. Go by the interval, or give a larger budget."
        )
    if problem.modes.pinched:
        warnings.append(
            f"The budget of {ledger.budget:,} runs cut short the search for where the modes fail, "
            "so a region may have been missed. Give a larger one."
        )
    return warnings


def _undefined_shift(problem: Problem, samples: Samples, pf: Floats) -> Floats:
    """How pf would change if the runs that gave no value were safe. They count as failed."""
    top, rows = problem.outcomes.top, samples.numbers != samples.hopeful
    shift = samples.weights[rows] @ (top[samples.hopeful[rows]] - top[samples.numbers[rows]]) / len(samples)
    if (np.abs(shift) > _TOLERATED_UNKNOWN * pf).any() and (error := problem.modes.undefined_error()):
        raise error
    return floats(shift)


def _undefined_warning(pf: float, shift: float) -> list[str]:
    if abs(shift) <= _TOLERATED_UNKNOWN * pf:
        return []
    hopeful = cell_text(max(pf + shift, 0.0))
    return [f"Some runs gave no value. pf counts them as failed, and would be {hopeful} if they were safe."]


def _flip(sampler: Sampler, samples: Samples, mode: int) -> tuple[float, Interval | None]:
    """The chance that a mode has flipped. One that too few samples bear on is left at first order, with no interval."""
    estimate, planes, unseen = sampler.flip(mode, samples), sampler.linear.planes, sampler.unseen(samples)
    lower, upper = estimate.interval(0.0, 1.0, unseen)
    if estimate.support < LEAST_SUPPORT and estimate.cov > sampler.cov:
        if mode in sampler.points:
            return min(float(ndtr(-planes.distances[planes.owners == mode]).sum()), 1.0), None
        lower, upper = 0.0, max(upper, unseen)
    return min(estimate.value, 1.0), (lower, upper)


def _patterns_and_modes(
    sampler: Sampler, samples: Samples, pf: float
) -> tuple[Floats, list[tuple[float, Interval | None]]]:
    """Each pattern's probability, and from those each mode's pf with its interval."""
    outcomes, at_origin = sampler.outcomes, sampler.modes.at_origin
    flips, intervals = zip(*(_flip(sampler, samples, mode) for mode in range(len(at_origin))), strict=True)
    alone = outcomes.number(np.eye(len(at_origin), dtype=bool) ^ at_origin)
    flipped = outcomes.patterns != at_origin
    chances, errors = pattern_chances(samples, sampler.integrals, len(flipped))
    # A mode too rare for any sample or integral to have met is taken to flip alone.
    chances[alone] += np.where(chances @ flipped, 0.0, flips)
    chances = calibrated(chances, errors, flipped, floats(flips), outcomes.top[:, outcomes.latest], pf)
    modes = []
    for own, interval, failed in zip((chances @ outcomes.patterns).tolist(), intervals, at_origin, strict=True):
        ends = interval and [own, *(1 - end if failed else end for end in interval)]
        modes.append((own, (min(ends), max(ends)) if ends else None))
    return chances, modes


def _likeliest(sampler: Sampler, samples: Samples, values: Floats) -> Floats | None:
    """The leading cut set's joint design point or, where the planes account for little, the likeliest sample."""
    moves = np.abs(values[samples.numbers] - values[0])
    if not moves.any():
        return None
    if (cell := sampler.linear.leading) and 0.2 < sampler.linear.mass / np.mean(samples.weights * moves) < 100:
        return cell.point
    rows = np.flatnonzero(moves)
    return floats(samples.u[rows[np.argmax(np.log(moves[rows]) - squared_norms(samples.u[rows]) / 2)]])


def _gates(problem: Problem, samples: Samples, integrals: Integrals, chances: Floats) -> dict[str, float]:
    """Each gate's probability, where the samples bear on it or it is known as well as its one mode is."""
    gates, patterns = {}, problem.outcomes.patterns
    for name, values in problem.gate_values().items():
        estimate = samples.mean(values, integrals)
        known = estimate.cov < _WORST_GATE_COV if estimate.support else estimate.value > 0
        moved = values != values[0]
        follows_one_mode = (moved[:, None] == (patterns != patterns[0])).all(axis=0).any()
        gates[name] = min(float(chances @ values), 1.0) if known or follows_one_mode else math.nan
    return gates
