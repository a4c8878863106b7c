"""A tree's probability from kriging surrogates of its modes, for slow models and small budgets (after AK-SYS).

The surrogates are refined together, where an error in a mode would change the top (Fauriat and Gayton, 2014).
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import ndtr

from psam.base.arrays import Bools, Floats, floats
from psam.base.tables import cell_text
from psam.methods.design_point.hlrf import approximate_design_points
from psam.methods.design_point.sqp import DesignPoint
from psam.methods.sampling.estimator import ProbabilityEstimate
from psam.methods.sampling.mixture import squared_norms
from psam.methods.surrogates.system import LearntSystem, learn_system
from psam.systems.limit_states.modes import TOLERATED_UNDEFINED, FailureModes
from psam.systems.limit_states.patterns import PatternTable
from psam.systems.limit_states.results import ModeResult
from psam.systems.limit_states.samples import FlippedSamples
from psam.systems.limit_states.sampling.calibration import raked_to_top
from psam.systems.limit_states.sampling.drops import SHARP_DROP, drops
from psam.systems.limit_states.solution import SystemSolution, mode_result, shortfall, system_alpha, undefined_warning

#: A mode's own interval is not given if its cov is above this, as for a gate. Chosen by judgement.
_WORST_COV = 0.3
#: A run is unexplained if it lies so many of the kriging's standard deviations below the prediction, and this share
#: of the way from there to failure. Chosen by trial on benchmarks/limit_state_trees.py.
_SURPRISING, _NOTABLE = 3.0, 0.2
#: Half the width of a 95% interval, in standard errors.
_Z = 1.96


def by_surrogates(modes: FailureModes, patterns: PatternTable, cov: float, seed: int) -> SystemSolution:
    """The probability, with an interval that allows for the surrogates' error."""
    generator, sought = np.random.default_rng(seed), partial(_sought, patterns, patterns.target_times)
    learnt = learn_system(modes.limit_states, sought, modes.counter, generator, cov=cov)
    modes.note_undefined(learnt.u, learnt.margins.T)
    estimate, candidates, (least, most) = learnt.estimate, learnt.candidates, patterns.bounds
    samples = FlippedSamples.among(candidates.u, candidates.weights, learnt.failed.T, modes.at_origin)
    probabilities = samples.probabilities(patterns)
    probabilities = raked_to_top(probabilities, sought(patterns.failed.T), estimate.pf)
    samples = samples.reweighted(patterns, probabilities)
    pf = np.clip(probabilities @ patterns.top, least, most)
    lower, upper, reached = _interval(learnt, patterns, pf, generator)
    undefined = estimate.unknown / (estimate.pf or 1.0) * (pf - least)
    points = dict(_design_points(learnt, modes, samples))
    changes = samples.changes(patterns, patterns.top[:, patterns.latest])
    likeliest = _likeliest(learnt, samples, changes, points)
    warnings = [
        *estimate.doubts,
        *_unexplained_drops(learnt, modes, patterns),
        *_shortfalls(modes, estimate, reached, cov, upper[patterns.latest]),
    ]
    if undefined[patterns.latest] > TOLERATED_UNDEFINED * pf[patterns.latest]:
        warnings.append(undefined_warning((pf - undefined)[patterns.latest]))
    own = (probabilities @ patterns.failed).tolist()
    return SystemSolution(
        pf=pf,
        interval=(np.maximum(lower - undefined, least), upper),
        probabilities=probabilities,
        mean=partial(samples.mean, patterns),
        samples=samples,
        modes=[_mode(learnt, modes, mode, own[mode], points.get(mode), generator) for mode in range(len(modes))],
        directions={mode: point.direction for mode, point in points.items()},
        alpha=system_alpha(modes.inputs, changes @ samples.u, changes.sum(), likeliest),
        design_point=modes.by_name(likeliest),
        warnings=tuple(warnings),
        cov=reached,
        converged=not warnings,
        seed=seed,
        steps=tuple(learnt.steps),
        reach=learnt.reach,
        rests_on_undefined=bool((undefined > TOLERATED_UNDEFINED * pf).any()),
    )


def _sought(patterns: PatternTable, times: list[int], failed: Bools) -> Floats:
    """For each column of failed modes, the top's probability from 0 at its least to 1 at its most, averaged over times.

    So the surrogates learn the modes' part of pf, however much the ordinary events add to it or scale it down.
    """
    least, most = patterns.bounds
    shares = [(patterns.top_given(failed.T, time) - least[time]) / (most[time] - least[time] or 1.0) for time in times]
    return floats(np.clip(np.mean(shares, axis=0), 0, 1))


def _interval(
    learnt: LearntSystem, patterns: PatternTable, pf: Floats, generator: np.random.Generator
) -> tuple[Floats, Floats, float]:
    """The 95% bounds by time, and the worst cov. With several times, each may rest on modes that were learnt less."""
    (least, most), estimate = patterns.bounds, learnt.estimate
    if not estimate.probability:
        lower, upper = (least + (most - least) * end for end in estimate.pf_interval)
        return lower, upper, float(np.max((upper - lower) / np.maximum(2 * pf, 1e-300))) if pf.all() else math.inf
    lower, upper = (least + (pf - least) * end / estimate.pf for end in estimate.pf_interval)
    errors = (pf - least) * estimate.pf_cov
    for time in range(len(pf)) if len(pf) > 1 else ():
        if (own := learnt.estimate_of(partial(_sought, patterns, [time]), generator)).probability:
            ends = least[time] + (most - least)[time] * floats(own.pf_interval)
            lower[time], upper[time] = min(lower[time], ends[0]), max(upper[time], ends[1])
            errors[time] = max(errors[time], (ends[1] - ends[0]) / (2 * _Z))
    return lower, np.minimum(upper, most), float(np.max(errors / np.maximum(pf, 1e-300)))


def _shortfalls(
    modes: FailureModes, estimate: ProbabilityEstimate, reached: float, cov: float, upper: float
) -> Iterator[str]:
    if reached <= cov:
        return
    if estimate.probability:
        yield shortfall(modes, reached, cov)
    elif estimate.flipped:
        yield f"The top failed in every one of {modes.counter.runs:,} runs. Check the signs: failure is g <= 0."
    else:
        yield (
            f"In {modes.counter.runs:,} runs the limit states never raised the top's probability. "
            f"That shows only that pf is below {cell_text(upper)}."
        )


def _unexplained_drops(learnt: LearntSystem, modes: FailureModes, patterns: PatternTable) -> Iterator[str]:
    """A warning for each mode whose margin fell sharply at a run where its surrogate would have called it safe.

    The learning follows only the runs that fail the top, and such a run need not.
    """
    margins, (means, stds) = modes.oriented(learnt.margins.T).T, learnt.held_out
    matters = patterns.birnbaum(np.full(len(modes), 0.5), np.arange(len(modes))) > 0
    for mode in np.flatnonzero(matters):
        side, surrogate = -1 if modes.at_origin[mode] else 1, learnt.surrogates[mode]
        if surrogate.by_signs:
            wrong = margins[mode] <= 0
        else:
            warped = surrogate.kriging.warp(learnt.margins[mode]) - surrogate.kriging.warp(0.0)
            errors = side * (means[mode] - warped)
            wrong = errors > np.maximum(_SURPRISING * stds[mode], _NOTABLE * side * means[mode])
        unexplained = (side * means[mode] > 0) & wrong & ~np.isnan(learnt.margins[mode])
        if unexplained.any() and (drops(learnt.u, margins[mode])[unexplained] > SHARP_DROP).any():
            yield (
                f'The margin of "{modes.names[mode]}" drops sharply at a run that the kriging does not explain. It may '
                "have a narrow failure region, and pf may be far higher. Allow enough runs for sampling."
            )


def _design_points(
    learnt: LearntSystem, modes: FailureModes, samples: FlippedSamples
) -> Iterator[tuple[int, DesignPoint]]:
    """The design point of each mode's surrogate, sought from the likeliest sample at which the mode has flipped."""
    for mode in modes.continuous:
        failed = modes.at_origin[mode]
        side, u = -1.0 if failed else 1.0, samples.u[samples.failed[:, mode] != failed]
        start = u[squared_norms(u).argmin(), None] if len(u) else np.zeros((1, modes.dimension))
        found = approximate_design_points(partial(_margin, learnt, modes, mode, side), start, start[:0])[0]
        if len(found) and (distance := float(np.linalg.norm(found[0]))):
            yield mode, DesignPoint(found[0], side * distance, side * found[0] / distance, math.nan)


def _margin(learnt: LearntSystem, modes: FailureModes, mode: int, side: float, u: Floats) -> Floats:
    return side * learnt.surrogates[mode].mean(modes.inputs.from_standard(u))


def _likeliest(
    learnt: LearntSystem, samples: FlippedSamples, changes: Floats, points: dict[int, DesignPoint]
) -> Floats | None:
    """The likeliest sample of the pattern that adds most to pf, or its mode's design point if one mode has flipped."""
    if not changes.any() or not learnt.estimate.probability:
        return None
    flips, numbers = np.unique(samples.failed != samples.at_origin, axis=0, return_inverse=True)
    leading = np.bincount(numbers, np.abs(changes)).argmax()
    if len(flipped := np.flatnonzero(flips[leading])) == 1 and flipped[0] in points:
        return points[flipped[0]].u
    u = samples.u[numbers == leading]
    return floats(u[squared_norms(u).argmin()])


def _mode(
    learnt: LearntSystem,
    modes: FailureModes,
    mode: int,
    pf: float,
    point: DesignPoint | None,
    generator: np.random.Generator,
) -> ModeResult:
    """A mode's pf, with an interval if its surrogate was learnt well enough and has been seen to fail."""
    at_origin, surrogate = modes.at_origin[mode], learnt.surrogates[mode]
    flip = learnt.estimate_of(lambda failed: floats(failed[mode] != at_origin), generator)
    seen = (modes.failed(learnt.margins[mode]) != at_origin).any()
    if flip.cov > _WORST_COV or surrogate.by_signs or not seen:
        pf = float(ndtr(-point.beta)) if point and pf == at_origin else pf
        return mode_result(pf, None, point, modes.inputs)
    ends = [pf, *replace(flip, flipped=bool(at_origin)).pf_interval]
    return mode_result(pf, (min(ends), max(ends)), point, modes.inputs)
