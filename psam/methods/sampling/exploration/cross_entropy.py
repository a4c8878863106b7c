"""The cross-entropy method (Rubinstein, 1997): reach failure through a series of targets, fitting a mixture to each.

One series lowers a level of the margin. The other narrows the scatter of the inputs, and so needs no slope.
"""

import math

import numpy as np
from scipy.special import ndtr, ndtri

from psam.base.arrays import floats
from psam.methods.sampling.exploration.archive import Target
from psam.methods.sampling.exploration.clustering import behind, effective_count
from psam.methods.sampling.exploration.regions import NEGLIGIBLE, PATIENCE, Exploration, relevant
from psam.methods.sampling.mixture import squared_norms

# These were chosen by trial on benchmarks/failure_probability.py.
_MOST_LEVELS, _MOST_PASSES = 60, 24
#: The levels stop at this probability, since a margin that only tends to 0 would lead them on for ever.
_LEAST_PROBABILITY = 1e-40
#: A level is not lowered while the samples behind no design point hold this share of its probability...
_UNEXPLAINED_SHARE = 0.1
#: ...and are fewer than this fraction of what a fit needs.
_UNEXPLAINED_SAMPLES = 0.7
#: A pass has found a new region if it multiplies the probability behind no known region by this.
_GROWTH = 1.5
#: Below this multiple of the scatter, the next step goes straight to the true scatter.
_LAST_SCALE = 1.05
#: A region is thin, and stands for no half-space, if that half-space would hold this many times all of pf.
_THIN = 300
#: A region that cannot be followed leaves the search incomplete if it may hold this share of pf.
_UNFOLLOWED_SHARE = 0.1


def lower_level(known: Exploration) -> None:
    """Lower a level of the margin from its median to 0, sampling below each level in turn."""
    archive, level, idle = known.archive, math.inf, 0
    for _ in range(_MOST_LEVELS):
        lower = _lowest_level_known(known, level)
        level, idle = lower, idle + 1 if lower == level else 0
        arrived = not ((archive.g > 0) & (archive.g < level)).any()
        if arrived or idle > PATIENCE or archive.weights(Target(level)).sum() < _LEAST_PROBABILITY:
            break
        archive.sample(known.fit(Target(level)), known.batch * (1 + idle))


def _lowest_level_known(known: Exploration, level: float) -> float:
    """The level to which the samples in hand lead from this one, in steps that each halve its probability."""
    order = np.argsort(known.archive.g)
    g, weights = known.archive.g[order], known.archive.weights(Target(level))[order]
    masses = np.cumsum(weights)
    # The many samples about a design point must not hide that another region is down to its last few.
    others = weights * ~behind(known.archive.u, known.design_points, depth=0.5)[order]
    while level > 0:
        lower = g[np.searchsorted(masses, masses[np.searchsorted(g, level, "right") - 1] / 2)]
        if lower == level:  # The margin has a plateau here, so take the next value below it.
            lower = g[max(int(np.searchsorted(g, level)) - 1, 0)]
        lower = max(float(lower), 0.0)
        kept = g <= lower
        if lower == level or effective_count(weights[kept]) < known.needed:
            break
        others_matter = others[kept].sum() > _UNEXPLAINED_SHARE * weights[kept].sum()
        if others_matter and effective_count(others[kept]) < _UNEXPLAINED_SAMPLES * known.needed:
            break
        level = lower
    return level


def follow_open_leads(known: Exploration) -> bool:
    """Locate the regions of the survey's unexplained failures, likeliest first. False if some may be left."""
    archive, idle = known.archive, 0.0
    _record_regions(known, Target())
    for _ in range(_MOST_PASSES):
        if idle >= 2 or not len(known.open_leads()):
            return True
        before = archive.weights(Target(apart_from=known.region_points)).sum()
        target = _narrow_scatter(known)
        matters = target.scale == 1 and _share(known, target) > NEGLIGIBLE
        if effective_count(archive.weights(target)) < known.needed:
            # Too few samples fail to go on. If that is so from the start, the region is thin, and the levels find it.
            return target.scale == known.scale or _share(known, target) < _UNFOLLOWED_SHARE
        _record_regions(known, target)
        if not matters or archive.weights(target).sum() < _GROWTH * before:
            idle += 0.5 if matters else 1
        elif len(relevant(known.region_points)) > 1:
            idle = 0
            known.survey(known.survey_size)
    return False


def _share(known: Exploration, target: Target) -> float:
    """A target's probability, over what a half-space as likely as the known failures would hold at its scale."""
    half_space = ndtr(ndtri(np.clip(known.estimate, 1e-300, 0.5)) / target.scale)
    return float(known.archive.weights(target).sum() / half_space)


def _narrow_scatter(known: Exploration) -> Target:
    """Follow the failures that lie behind no known region from the survey's scatter toward the true one."""
    target = Target(scale=known.scale, apart_from=known.region_points)
    reached = known.reach(target, target)
    while reached and target.scale > 1 and _share(known, target) > NEGLIGIBLE:
        fit = known.fit(target)
        distance = math.sqrt(fit.shares @ squared_norms(floats([part.center for part in fit.parts])))
        # A step puts the failures about one more standard deviation away, and cuts the scale by a third at most.
        scale = 1 / (1 / target.scale + min(1 / max(distance, 1e-9), 0.5 / target.scale))
        previous, target = target, target._replace(scale=scale if scale > _LAST_SCALE else 1.0)
        reached = known.reach(target, previous)
    return target


def _record_regions(known: Exploration, target: Target) -> None:
    """Remember the regions of a target that are well sampled, not thin, and behind none that is known."""
    if count := effective_count(known.archive.weights(target)):
        centers, shares = known.regions(target)
        broad = ndtr(-np.sqrt(squared_norms(centers))) < _THIN * known.estimate
        new = broad & (shares * count > known.needed / 4) & ~behind(centers, known.region_points)
        known.centers = np.vstack([known.centers, centers[new]])
