"""Finding every region that fails, by routes of which each covers a blind side of the others.

- A survey with the scatter multiplied meets any broad region, whatever the margin does on the way there.
- Searches along the slope of the margin place a smooth region exactly, however many inputs there are.
- Lowering a level of the margin, step by step, leads into narrow regions: corners, slots and small balls.
- Narrowing the scatter, step by step, follows a failure of the survey that has no slope to go by.

Following the failures of a survey along the slope of the margin, to the design points of their regions.
"""

import math
from contextlib import suppress

import numpy as np
from scipy.special import ndtr, ndtri

from psam.base.arrays import Bools, Floats, floats
from psam.methods.design_point.hlrf import approximate_design_points
from psam.methods.sampling.exploration.archive import FAILURE, Margin, OutOfRunsError, SampleArchive, Target
from psam.methods.sampling.exploration.clustering import behind, effective_count
from psam.methods.sampling.exploration.regions import PATIENCE, Exploration, around, relevant
from psam.methods.sampling.mixture import squared_norms

_MOST_ANCHORS = 128


def search_slopes(known: Exploration) -> None:
    """Find design points, and survey again for as long as new ones turn up."""
    pool = known.pool
    if len(np.unique(pool.g)) < len(pool.g) / 20:  # Flat nearly everywhere, as pass or fail is.
        return
    _search_from(known, pool.u[known.plain[pool.g[known.plain].argmin()], None])
    dead_ends = np.empty((0, pool.dimension))
    while len(known.anchors) < _MOST_ANCHORS:
        before = len(relevant(known.anchors))
        dead_ends = np.vstack([dead_ends, _search_from_leads(known)])
        if len(relevant(known.anchors)) <= max(before, 2):
            break
        known.survey(known.survey_size)
    # If even the strangest leads came home to known design points, the others are the fringes of curved regions.
    settled = behind(dead_ends, known.anchors).all() and len(known.anchors) < _MOST_ANCHORS
    known.leads = known.leads[:0] if settled else np.vstack([known.leads, dead_ends])
    if count := len(relevant(known.anchors)):
        pool.sample(around(relevant(known.anchors)), known.batch + 24 * count)


def _search_from_leads(known: Exploration) -> Floats:
    """Search from the open leads until two rounds in a row bring nothing new. Returns those that led nowhere."""
    idle, dead_ends = 0, known.leads[:0]
    while idle < 2 and len(known.anchors) < _MOST_ANCHORS and len(leads := known.open_leads()):
        before = len(relevant(known.anchors))
        rows = _strangest(leads, known.anchors, 4 + before // 2)
        known.leads = np.delete(leads, rows, axis=0)
        dead_ends = np.vstack([dead_ends, leads[rows][~_search_from(known, leads[rows])]])
        idle = idle + 1 if len(relevant(known.anchors)) <= before else 0
    return dead_ends


def _search_from(known: Exploration, starts: Floats) -> Bools:
    """Add the anchors that these starts lead to, and say of each start whether it surely led to one."""
    new, settled = approximate_design_points(known.pool.probe, starts, known.anchors)
    if not len(new):
        return settled
    # An anchor stands for the half-space behind it, which the edge of a slot or of a small ball does not have.
    solid = known.pool.probe(new * (1 + 0.3 / np.sqrt(squared_norms(new) + 1e-24))[:, None]) <= 0
    known.anchors = np.vstack([known.anchors, new[solid]])
    return settled & solid.all()


def _strangest(leads: Floats, anchors: Floats, count: int) -> list[int]:
    """Up to `count` rows in different directions: first those that are near the origin, yet far from every anchor."""
    lengths = np.sqrt(squared_norms(leads))
    directions = leads / lengths[:, None]
    depths = floats((leads @ anchors.T / (squared_norms(anchors) + 1e-24)).max(axis=1, initial=0.25))
    chosen: list[int] = []
    for row in np.lexsort([lengths, depths]):
        if len(chosen) < count and not (directions[chosen] @ directions[row] > 0.8).any():
            chosen.append(int(row))
    return chosen


__all__ = ["PLAIN_RUNS", "Exploration", "explore"]

#: The plain samples that are drawn before giving up, if nothing else meets a failure. They put pf below 1e-3.
PLAIN_RUNS = 4096
_SCALES = (1.5, 2.2, 3.2, 4.6, 6.5)
#: The survey widens until this share of it fails.
_ENOUGH_FAILING = 0.1
_MOST_LEVELS = 60
_MOST_PASSES = 24
#: A pass has found something that matters if that holds this share of the probability.
_MATTERS = 0.01


def explore(
    margin: Margin,
    dimension: int,
    generator: np.random.Generator,
    *,
    runs: float = math.inf,
    effort: float = 1.0,
    may_flip: bool = True,
) -> Exploration:
    """Find where a margin fails, in at most `runs` runs. More `effort` finds regions that hold less of pf.

    >>> found = explore(lambda u: 4 - np.abs(u[:, 0]), 2, np.random.default_rng(1))
    >>> sorted(found.anchors[:, 0].round(1).tolist()), found.complete
    ([-4.0, 4.0], True)
    """
    pool = SampleArchive(margin, dimension, generator, runs)
    known, exhausted = Exploration(pool, effort), True
    with suppress(OutOfRunsError):
        known.sample_plainly(known.survey_size)
        pool.flipped = may_flip and bool(np.mean(pool.g <= 0) > 0.7)
        if np.mean(pool.g <= 0) < 2 * _ENOUGH_FAILING:
            _widen_survey(known)
            search_slopes(known)
            _lower_level(known)
            exhausted = _follow_open_leads(known)
        if not known.found:
            known.sample_plainly(round(PLAIN_RUNS * effort))
        known.complete = known.found and known.reach(FAILURE, FAILURE) and exhausted
    return known


def _widen_survey(known: Exploration) -> None:
    for known.scale in _SCALES:
        if known.survey(known.survey_size // 2) >= _ENOUGH_FAILING:
            break
    known.survey(known.survey_size)


def _lower_level(known: Exploration) -> None:
    """The cross-entropy method (Rubinstein, 1997), from the median of the margin down to 0."""
    pool, level, idle = known.pool, math.inf, 0
    for _ in range(_MOST_LEVELS):
        lower = _lowest_level_known(known, level)
        level, idle = lower, idle + 1 if lower == level else 0
        if idle > PATIENCE or not ((pool.g > 0) & (pool.g < level)).any() or pool.weights(Target(level)).sum() < 1e-40:
            break
        pool.sample(known.fit(Target(level)), known.batch * (1 + idle))


def _lowest_level_known(known: Exploration, level: float) -> float:
    """The level to which the samples in hand lead from this one, in steps that each halve its probability."""
    order = np.argsort(known.pool.g)
    g, weights = known.pool.g[order], known.pool.weights(Target(level))[order]
    masses = np.cumsum(weights)
    # The many samples of an anchored region must not hide that another region is down to its last few.
    apart = weights * ~behind(known.pool.u, known.anchors, depth=0.5)[order]
    while level > 0:
        lower = g[np.searchsorted(masses, masses[np.searchsorted(g, level, "right") - 1] / 2)]
        if lower == level:  # A plateau: step off its edge.
            lower = g[max(int(np.searchsorted(g, level)) - 1, 0)]
        lower = max(float(lower), 0.0)
        kept = g <= lower
        if lower == level or effective_count(weights[kept]) < known.needed:
            break
        if apart[kept].sum() > 0.1 * weights[kept].sum() and effective_count(apart[kept]) < 0.7 * known.needed:
            break
        level = lower
    return level


def _follow_open_leads(known: Exploration) -> bool:
    """Peel off the regions that open leads point to, likeliest first. False if there seems to be no end of them."""
    pool, idle = known.pool, 0.0
    _mark_regions(known, FAILURE)
    for _ in range(_MOST_PASSES):
        if idle >= 2 or not len(known.open_leads()):
            return True
        before = pool.weights(Target(apart_from=known.landmarks)).sum()
        target = _narrow_scatter(known)
        matters = target.scale == 1 and _share(known, target) > _MATTERS
        if effective_count(pool.weights(target)) < known.needed:
            # The trail was lost. If that was at its start, the region is thin, and for the levels to find.
            return target.scale == known.scale or _share(known, target) < 10 * _MATTERS
        _mark_regions(known, target)
        if not matters or pool.weights(target).sum() < 1.5 * before:
            idle += 0.5 if matters else 1
        elif len(relevant(known.landmarks)) > 1:
            idle = 0
            known.survey(known.survey_size)
    return False


def _share(known: Exploration, target: Target) -> float:
    """A target's probability, over what a half-space as likely as the known failures would hold at its scale."""
    return float(known.pool.weights(target).sum() / ndtr(ndtri(np.clip(known.estimate, 1e-300, 0.5)) / target.scale))


def _narrow_scatter(known: Exploration) -> Target:
    """Carry the failures that lie behind no known region from the survey's scatter toward the true one."""
    target = Target(scale=known.scale, apart_from=known.landmarks)
    reached = known.reach(target, target)
    while reached and target.scale > 1 and _share(known, target) > _MATTERS:
        fit = known.fit(target)
        distance = math.sqrt(fit.shares @ squared_norms(floats([part.center for part in fit.parts])))
        # A step puts the failures about one more standard deviation away.
        scale = 1 / (1 / target.scale + min(1 / max(distance, 1e-9), 0.5 / target.scale))
        previous, target = target, target._replace(scale=scale if scale > 1.05 else 1.0)
        reached = known.reach(target, previous)
    return target


def _mark_regions(known: Exploration, target: Target) -> None:
    """Remember the regions of a target that are well sampled, not thin, and behind none that is known."""
    count = effective_count(known.pool.weights(target))
    if count:
        centers, shares = known.regions(target)
        broad = ndtr(-np.sqrt(squared_norms(centers))) < 300 * known.estimate
        new = broad & (shares * count > known.needed / 4) & ~behind(centers, known.landmarks)
        known.centers = np.vstack([known.centers, centers[new]])
