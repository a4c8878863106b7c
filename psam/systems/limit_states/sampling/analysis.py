"""A tree's sampled probability, with its interval and its warnings."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy.special import ndtr

from psam.base.arrays import Floats, floats
from psam.base.tables import cell_text
from psam.methods.sampling.mixture import squared_norms
from psam.systems.limit_states.modes import TOLERATED_UNDEFINED, FailureModes
from psam.systems.limit_states.patterns import PatternTable
from psam.systems.limit_states.samples import FlippedSamples
from psam.systems.limit_states.sampling.calibration import pattern_probabilities, raked
from psam.systems.limit_states.sampling.control_variates import LEAST_SUPPORT, PatternSamples, SampledMean
from psam.systems.limit_states.sampling.importance_sampling import SystemSampler
from psam.systems.limit_states.solution import (
    Interval,
    SystemSolution,
    mode_result,
    shortfall,
    system_alpha,
    undefined_warning,
)
from psam.systems.limit_states.system_form.linear_system import Integrals

#: The probability of a gate or a cut set is NaN if its cov is above this. Chosen by judgement.
_WORST_COV = 0.3
#: The samples are taken to have missed a part of a mode if another estimate is this many times theirs. By judgement.
_DISAGREEMENT = 1.5
#: The planes give the system's design point if their pf, over the samples', lies in this range. Chosen by trial.
_PLANES_AGREE = (0.2, 100)


def by_sampling(modes: FailureModes, patterns: PatternTable, cov: float, seed: int) -> SystemSolution:
    """The probability with its interval. The ordinary events are integrated exactly at every sample."""
    sampler, latest = SystemSampler(modes, patterns, cov, seed), patterns.latest
    samples = sampler.run()
    estimates, unseen, (least, most) = sampler.top(samples), sampler.unseen(samples), patterns.bounds
    pf = np.clip([estimate.value for estimate in estimates], least, most)
    lower, upper = floats(list(map(partial(SampledMean.interval, unseen=unseen), estimates, least, most))).T
    reached = max(map(_cov, estimates, lower, upper))
    warnings = list(_shortfalls(modes, estimates[latest], reached, cov, (lower[latest], upper[latest])))
    if doubt := _exploration_doubt(sampler, samples):
        warnings.append(doubt)
        upper = np.maximum(upper, pf + unseen * (most - pf))
    if (shift := _shift_if_undefined_are_safe(patterns, samples)).any():
        lower, upper = np.clip([lower + np.minimum(shift, 0), upper + np.maximum(shift, 0)], least, most)
        if abs(shift[latest]) > TOLERATED_UNDEFINED * pf[latest]:
            warnings.append(undefined_warning(max(pf[latest] + shift[latest], 0.0)))
    probabilities, by_mode = _patterns_and_modes(sampler, samples, pf[latest])
    top = patterns.top[:, latest]
    gradient, likeliest = samples.gradient(top, sampler.integrals), _likeliest(sampler, samples, top)
    flipped = FlippedSamples.among(
        samples.u, samples.weights / len(samples), patterns.failed[samples.numbers], modes.at_origin
    )
    return SystemSolution(
        pf=pf,
        interval=(lower, upper),
        probabilities=probabilities,
        mean=partial(_mean, patterns, samples, sampler.integrals, probabilities),
        samples=flipped.reweighted(patterns, probabilities),
        modes=[mode_result(*own, sampler.points.get(mode), modes.inputs) for mode, own in enumerate(by_mode)],
        directions={mode: point.direction for mode, point in sampler.points.items()},
        alpha=system_alpha(modes.inputs, gradient, pf[latest] - top[0], likeliest),
        design_point=modes.by_name(likeliest),
        warnings=tuple(warnings),
        cov=reached,
        converged=not warnings,
        seed=seed,
        steps=tuple(sampler.steps),
        rests_on_undefined=bool((np.abs(shift) > TOLERATED_UNDEFINED * pf).any()),
    )


def _cov(estimate: SampledMean, lower: float, upper: float) -> float:
    """The estimate's cov or, where no sample changed the top, the interval's half width over the estimate."""
    if estimate.support:
        return estimate.cov
    return 0.0 if lower == upper else float(upper - lower) / (2 * estimate.value) if estimate.value else math.inf


def _shortfalls(
    modes: FailureModes, estimate: SampledMean, reached: float, cov: float, ends: Interval
) -> Iterator[str]:
    """A warning if the target cov was not met."""
    runs = modes.counter.runs
    if not estimate.support and estimate.value == 1 and ends[0] < 1:
        yield f"The top failed in every one of {runs:,} runs. Check the signs: failure is g <= 0."
    elif not estimate.support and reached > cov:
        yield (
            f"In {runs:,} runs the limit states never changed the top's probability. "
            f"That shows only that pf lies within {cell_text(ends)}."
        )
    elif reached > cov:
        yield shortfall(modes, reached, cov)


def _exploration_doubt(sampler: SystemSampler, samples: PatternSamples) -> str:
    """Why a failure region may have been missed, or "" if there is no sign of that."""
    budget, widened = sampler.modes.counter.budget, "pf may be higher, and its interval is widened to allow for that"
    if sampler.modes.budget_limited or (budget and not sampler.explorer.complete):
        return (
            f"The budget of {budget:,} runs cut short the search for failure regions, so {widened}. Give a larger one."
        )
    if not sampler.explorer.complete:
        return f"The search for failure regions did not come to an end, so {widened}."
    if sampler.samples_for_coverage(samples) > len(samples):
        return f"The search found failures where the samples seldom reach, so {widened}."
    return ""


def _shift_if_undefined_are_safe(patterns: PatternTable, samples: PatternSamples) -> Floats:
    """How pf would change, by time, if the runs that gave no value were safe."""
    top, rows = patterns.top, samples.numbers != samples.numbers_if_safe
    shift = samples.weights[rows] @ (top[samples.numbers_if_safe[rows]] - top[samples.numbers[rows]]) / len(samples)
    return floats(shift)


def _flip(sampler: SystemSampler, samples: PatternSamples, mode: int) -> tuple[float, Interval | None]:
    """The probability that a mode has flipped. With too few samples it is a rough one, with no interval."""
    estimate, planes, unseen = sampler.flip(mode, samples), sampler.linear.planes, sampler.unseen(samples)
    lower, upper = estimate.interval(0.0, 1.0, unseen)
    too_few = estimate.support < LEAST_SUPPORT and estimate.cov > sampler.cov
    if (explored := sampler.explorer.flips.get(mode)) and (too_few or explored > _DISAGREEMENT * upper):
        return min(explored, 1.0), None
    if too_few:
        if mode in planes.modes:
            return min(float(ndtr(-planes.distances[planes.modes == mode]).sum()), 1.0), None
        lower, upper = 0.0, max(upper, unseen)
    return min(estimate.value, 1.0), (lower, upper)


def _patterns_and_modes(
    sampler: SystemSampler, samples: PatternSamples, pf: float
) -> tuple[Floats, list[tuple[float, Interval | None]]]:
    """Each pattern's probability, and from those each mode's pf with its interval."""
    patterns, at_origin = sampler.patterns, sampler.modes.at_origin
    flips, intervals = zip(*(_flip(sampler, samples, mode) for mode in range(len(at_origin))), strict=True)
    alone = patterns.number(np.eye(len(at_origin), dtype=bool) ^ at_origin)
    probabilities, errors = pattern_probabilities(samples, sampler.integrals, len(patterns))
    # Where no sample or integration point has met a mode, it is taken to flip alone.
    met = probabilities @ patterns.flipped
    probabilities[alone] += np.where(flips > _DISAGREEMENT * met, flips - met, 0.0)
    probabilities = raked(probabilities, errors, patterns.flipped, floats(flips), patterns.top[:, patterns.latest], pf)
    modes = []
    for own, interval, failed in zip((probabilities @ patterns.failed).tolist(), intervals, at_origin, strict=True):
        ends = interval and [own, *(1 - end if failed else end for end in interval)]
        modes.append((own, (min(ends), max(ends)) if ends else None))
    return probabilities, modes


def _likeliest(sampler: SystemSampler, samples: PatternSamples, top: Floats) -> Floats | None:
    """The leading cut set's joint design point or, where the planes are far from the samples, the likeliest sample."""
    changes = np.abs(top[samples.numbers] - top[0])
    if not changes.any():
        return None
    lower, upper = np.multiply(_PLANES_AGREE, np.mean(samples.weights * changes))
    if (cell := sampler.linear.leading) and lower < sampler.linear.contribution.max() < upper:
        return cell.point
    rows = np.flatnonzero(changes)
    return floats(samples.u[rows[np.argmax(np.log(changes[rows]) - squared_norms(samples.u[rows]) / 2)]])


def _mean(
    patterns: PatternTable, samples: PatternSamples, integrals: Integrals, probabilities: Floats, values: Floats
) -> float:
    """The mean of values by pattern, if the samples give it well enough or it depends on one mode alone. Else NaN."""
    estimate = samples.mean(values, integrals)
    known = estimate.cov < _WORST_COV if estimate.support else estimate.value > 0
    follows_one_mode = ((values != values[0])[:, None] == patterns.flipped).all(axis=0).any()
    return min(float(probabilities @ values), 1.0) if known or follows_one_mode else math.nan
