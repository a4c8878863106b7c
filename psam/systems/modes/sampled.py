"""The sampled answer, on the true limit states (after Torng, Wu and Millwater, 1992)."""

import math
from functools import partial

import numpy as np
from scipy.special import ndtr

from psam.base.arrays import Floats, floats
from psam.base.tables import cell_text
from psam.methods.sampling.mixture import squares
from psam.systems.modes.answer import Answer, Problem
from psam.systems.modes.estimates import Estimate, Samples
from psam.systems.modes.linear import Integrals
from psam.systems.modes.results import SystemResult
from psam.systems.modes.sampler import Sampler

#: Runs that gave no value are an error once they move pf by more than this share of it.
_TOLERATED_UNKNOWN = 0.005
#: A gate's probability is left undefined if its standard error is above this share of it.
_WORST_GATE_COV = 0.3
_LEAST_SUPPORT = 5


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
    values = outcomes.top[:, latest]
    answer = Answer(
        pf=pf,
        interval=(lower, upper),
        chances=samples.chances(values, sampler.integrals),
        modes=[_mode(sampler, samples, mode) for mode in range(len(modes))],
        points=sampler.points,
        moment=samples.moment(values, sampler.integrals),
        likeliest=_likeliest(sampler, samples, values),
    )
    gates = partial(_gates, problem, samples, sampler.integrals)
    fields = {"cov": reached, "converged": not warnings, "seed": seed, "steps": tuple(sampler.steps), "_gates": gates}
    return answer.result(problem, warnings, **fields)


def _cov(estimate: Estimate, lower: float, upper: float) -> float:
    if estimate.support:
        return estimate.cov
    return 0.0 if lower == upper else float(upper - lower) / (2 * estimate.value) if estimate.value else math.inf


def _shortfalls(
    problem: Problem, estimate: Estimate, reached: float, cov: float, ends: tuple[float, float]
) -> list[str]:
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


def _mode(sampler: Sampler, samples: Samples, mode: int) -> tuple[float, tuple[float, float] | None]:
    """A mode's pf and interval. One that too few samples bear on keeps its first-order pf, and has no interval."""
    estimate, planes, unseen = sampler.flip(mode, samples), sampler.linear.planes, sampler.unseen(samples)
    holds = not sampler.modes.at_origin[mode]
    lower, upper = estimate.interval(0.0, 1.0, unseen)
    if estimate.support < _LEAST_SUPPORT and estimate.cov > sampler.cov:
        if mode in sampler.points:
            flipped = min(float(ndtr(-planes.distances[planes.owners == mode]).sum()), 1.0)
            return flipped if holds else 1 - flipped, None
        lower, upper = 0.0, max(upper, unseen)
    flipped = min(estimate.value, 1.0)
    return (flipped, (lower, upper)) if holds else (1 - flipped, (1 - upper, 1 - lower))


def _likeliest(sampler: Sampler, samples: Samples, values: Floats) -> Floats | None:
    """The leading cut set's joint design point or, where the planes account for little, the likeliest sample."""
    moves = np.abs(values[samples.numbers] - values[0])
    if not moves.any():
        return None
    if (cell := sampler.linear.leading) and 0.2 < sampler.linear.mass / np.mean(samples.weights * moves) < 100:
        return cell.point
    rows = np.flatnonzero(moves)
    return floats(samples.u[rows[np.argmax(np.log(moves[rows]) - squares(samples.u[rows]) / 2)]])


def _gates(problem: Problem, samples: Samples, integrals: Integrals) -> dict[str, float]:
    gates = {}
    for name, values in problem.gate_values().items():
        estimate = samples.mean(values, integrals)
        known = estimate.cov < _WORST_GATE_COV if estimate.support else estimate.value > 0
        gates[name] = min(estimate.value, 1.0) if known else math.nan
    return gates
