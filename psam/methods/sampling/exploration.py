"""Finding every region that fails, by three routes of which each covers a blind side of the others.

- A survey with the scatter multiplied meets any broad region, whatever the margin does on the way there.
- Searches along the slope of the margin place a smooth region exactly, however many inputs there are.
- Lowering a level of the margin, step by step, leads into narrow regions: corners, slots and small balls.
"""

import math
from contextlib import suppress

import numpy as np

from psam.base.arrays import Bools, Floats, floats
from psam.methods.sampling.anchors import find_anchors
from psam.methods.sampling.fitting import fit_mixture
from psam.methods.sampling.mixture import Gaussian, Mixture, squares
from psam.methods.sampling.pool import FAILURE, Margin, OutOfRunsError, Pool, Target
from psam.methods.sampling.regions import behind, effective_count, significant, split_regions

#: The plain samples that are drawn before giving up, if nothing else meets a failure. They put pf below 1e-3.
PLAIN_RUNS = 4096
_SCALES = (1.5, 2.2, 3.2, 4.6, 6.5)
#: The survey widens until this share of it fails.
_ENOUGH_FAILING = 0.1
_MOST_ANCHORS = 128
_MOST_LEVELS = 60
#: How many batches in a row may bring no progress.
_PATIENCE = 8


def explore(
    margin: Margin,
    dimension: int,
    generator: np.random.Generator,
    *,
    runs: float = math.inf,
    effort: float = 1.0,
    may_flip: bool = True,
) -> "Exploration":
    """Find where a margin fails, in at most `runs` runs. More `effort` finds regions that hold less of pf.

    >>> found = explore(lambda u: 4 - np.abs(u[:, 0]), 2, np.random.default_rng(1))
    >>> sorted(found.anchors[:, 0].round(1).tolist()), found.complete
    ([-4.0, 4.0], True)
    """
    exploration = Exploration(Pool(margin, dimension, generator, runs), effort)
    with suppress(OutOfRunsError):
        exploration.run(may_flip=may_flip)
    return exploration


class Exploration:
    """What is known of where a margin fails: the samples in `pool`, and the design points in `anchors`."""

    def __init__(self, pool: Pool, effort: float) -> None:
        self.pool = pool
        self.anchors = np.empty((0, pool.dimension))
        #: The rows of the pool that are plain Monte Carlo.
        self.plain = np.arange(0)
        #: The multiple of the scatter that the survey went to.
        self.scale = 1.0
        #: Whether every route was followed to its end.
        self.complete = False
        self._survey_size = max(int(min(256 * effort, pool.limit / 8)), 2)
        self._batch = max(int(min(128 + 4 * pool.dimension, pool.limit / 10)), 2)
        self._plain_runs = int(PLAIN_RUNS * effort)
        #: The survey's failures that no search has followed to a design point.
        self._leads = np.empty((0, pool.dimension))
        self._dead_ends = np.empty((0, pool.dimension))

    @property
    def found(self) -> bool:
        return bool(self.pool.weights().any())

    @property
    def estimate(self) -> float:
        """A rough probability of the points sought."""
        return float(self.pool.weights().sum())

    def proposal(self) -> Mixture:
        """A density over every region found, with a defensive part (Hesterberg, 1995) for whatever was not."""
        everywhere = Mixture.centered(self.pool.dimension, 1 + (self.scale - 1) / math.sqrt(self.pool.dimension))
        if not self.found:
            return everywhere
        around = [(0.05, self._around(self._relevant_anchors()))] if len(self._relevant_anchors()) else []
        return Mixture.of([(0.9, self._fit(FAILURE)), (0.05, everywhere), *around])

    def regions(self) -> tuple[Floats, Floats]:
        """For each region, its design point where that is known or else its mean, and its share of the probability."""
        u, weights = significant(self.pool.u, self.pool.weights())
        regions = split_regions(u, weights, self.anchors)
        centers = floats([np.average(u[rows], axis=0, weights=weights[rows]) for rows in regions])
        masses = floats([weights[rows].sum() for rows in regions])
        for center in centers if len(self.anchors) else ():
            anchor = self.anchors[squares(self.anchors - center).argmin()]
            if anchor @ center > 0.9 * np.linalg.norm(anchor) * np.linalg.norm(center) and anchor @ anchor > 1e-6:
                center[:] = anchor
        centers, same = np.unique(centers, axis=0, return_inverse=True)
        return centers, floats(np.bincount(same, masses))

    def account(self) -> str:
        """What was found, for the reader of a result."""
        sought = "safe point" if self.pool.flipped else "failure"
        survey = f"sampling at up to {self.scale:g} times the scatter" if self.scale > 1 else "plain sampling"
        if not self.found:
            return f"neither {survey} nor following the margin met a {sought}."
        distances = np.sort(np.sqrt(squares(self._relevant_anchors())))
        listed = ", ".join(f"{each:.2f}" for each in distances[:6]) + ", ..." * (len(distances) > 6)
        points = f", and design points at {listed} standard deviations" if listed else ""
        return f"{survey} and following the margin found {sought}s with a probability near {self.estimate:.1g}{points}."

    def run(self, *, may_flip: bool) -> None:
        pool = self.pool
        self._sample_plainly(self._survey_size)
        pool.flipped = may_flip and bool(np.mean(pool.g <= 0) > 0.7)
        if np.mean(pool.g <= 0) < 2 * _ENOUGH_FAILING:
            self._widen_survey()
            self._search_slopes()
            self._lower_level()
            self._narrow_scatter()
        if not self.found:
            self._sample_plainly(self._plain_runs)
        self.complete = self.found and self._reach(FAILURE, FAILURE)

    @property
    def _needed(self) -> float:
        """The effective number of samples that a fit needs. A design point spares it most of the work."""
        return min(24 + self.pool.dimension * (0.5 if len(self.anchors) else 1.0), max(self._batch / 4, 8))

    def _sample_plainly(self, count: int) -> None:
        self.plain = np.append(self.plain, self.pool.sample(Mixture.centered(self.pool.dimension), count))

    def _widen_survey(self) -> None:
        for self.scale in _SCALES:
            if self._survey(self._survey_size // 2) >= _ENOUGH_FAILING:
                break
        self._survey(self._survey_size)

    def _survey(self, count: int) -> float:
        """Sample at the present scale, and return the share that failed."""
        rows = self.pool.sample(Mixture.centered(self.pool.dimension, self.scale), count)
        failed = self.pool.g[rows] <= 0
        self._leads = np.vstack([self._leads, self.pool.u[rows][failed]])
        return float(failed.mean())

    def _search_slopes(self) -> None:
        """Follow the survey's failures to design points, and survey again for as long as new ones turn up."""
        pool = self.pool
        if len(np.unique(pool.g)) < len(pool.g) / 20:  # Flat nearly everywhere, as pass or fail is.
            return
        lowest = pool.u[self.plain][pool.g[self.plain].argmin()]
        self._follow(lowest[None])
        while True:
            before = len(self._relevant_anchors())
            self._follow_leads()
            after = len(self._relevant_anchors())
            if after <= max(before, 2) or len(self.anchors) >= _MOST_ANCHORS:
                break
            self._survey(self._survey_size)
        if len(relevant := self._relevant_anchors()):
            pool.sample(self._around(relevant), self._batch + 8 * len(relevant))

    def _follow_leads(self) -> None:
        """Search from the failures that no anchor explains, until two rounds bring nothing that matters."""
        idle = 0
        while idle < 2 and len(self.anchors) < _MOST_ANCHORS:
            open_ = np.flatnonzero(~behind(self._leads, self.anchors))
            if not len(open_):
                return
            before = len(self._relevant_anchors())
            chosen = open_[_far_apart(self._leads[open_], 3 + before // 2)]
            starts, self._leads = self._leads[chosen], np.delete(self._leads, chosen, axis=0)
            self._dead_ends = np.vstack([self._dead_ends, starts[~self._follow(starts)]])
            idle = idle + 1 if len(self._relevant_anchors()) <= before else 0

    def _follow(self, starts: Floats) -> Bools:
        new, settled = find_anchors(self.pool.probe, starts, self.anchors)
        # An anchor stands for the half-space behind it, which the edge of a slot or of a small ball does not have.
        solid = self.pool.probe(new * (1 + 0.3 / np.sqrt(squares(new) + 1e-24))[:, None]) <= 0 if len(new) else []
        self.anchors = np.vstack([self.anchors, new[solid]])
        return settled & np.all(solid)

    def _lower_level(self) -> None:
        """The cross-entropy method (Rubinstein, 1997), from the median of the margin down to 0."""
        pool, level, idle = self.pool, math.inf, 0
        for _ in range(_MOST_LEVELS):
            lower = self._lowest_level_known(level)
            idle = idle + 1 if lower == level else 0
            level = lower
            if idle > _PATIENCE or not ((pool.g > 0) & (pool.g < level)).any() or self._negligible(level):
                return
            pool.sample(self._fit(Target(level)), self._batch * (1 + idle))

    def _lowest_level_known(self, level: float) -> float:
        """The level to which the samples in hand lead from this one, in steps that each halve its probability."""
        order = np.argsort(self.pool.g)
        g, weights = self.pool.g[order], self.pool.weights(Target(level))[order]
        masses = np.cumsum(weights)
        # The many samples of an anchored region must not hide that another region is down to its last few.
        apart = weights * ~behind(self.pool.u, self.anchors, depth=0.5)[order]
        while level > 0:
            lower = g[np.searchsorted(masses, masses[np.searchsorted(g, level, "right") - 1] / 2)]
            if lower == level:  # A plateau: step off its edge.
                lower = g[max(np.searchsorted(g, level) - 1, 0)]
            lower = max(float(lower), 0.0)
            kept = g <= lower
            if lower == level or effective_count(weights[kept]) < self._needed:
                break
            if apart[kept].sum() > 0.1 * weights[kept].sum() and effective_count(apart[kept]) < 0.7 * self._needed:
                break
            level = lower
        return level

    def _negligible(self, level: float) -> bool:
        return bool(self.pool.weights(Target(level)).sum() < 1e-40)

    def _narrow_scatter(self) -> None:
        """Carry the failures that no anchor explains from the survey's scatter down to the true one."""
        leads = np.vstack([self._leads, self._dead_ends])
        known = self.regions()[0] if effective_count(self.pool.weights()) >= self._needed else self.anchors
        if behind(leads, np.vstack([known, self.anchors])).all():
            return
        target = Target(scale=self.scale)
        self._reach(target, target)
        while target.scale > 1:
            fit = self._fit(target)
            distance = math.sqrt(fit.shares @ squares(floats([part.center for part in fit.parts])))
            # A step puts the failures about one more standard deviation away.
            scale = 1 / (1 / target.scale + min(1 / max(distance, 1e-9), 0.5 / target.scale))
            previous, target = target, Target(scale=scale if scale > 1.05 else 1.0)
            self._reach(target, previous)

    def _reach(self, target: Target, previous: Target) -> bool:
        """Sample until the target is known well enough for a fit. False if that cannot be had."""
        for attempt in range(_PATIENCE):
            count = effective_count(self.pool.weights(target))
            if count >= self._needed:
                return True
            source = target if attempt and count >= self._needed / 3 else previous
            sources = [(0.8, self._fit(source).scaled(target.scale / source.scale))]
            sources.append((0.2, self._fit(target) if count else Mixture.centered(self.pool.dimension, self.scale)))
            self.pool.sample(Mixture.of(sources), self._batch * (1 + attempt))
        return False

    def _fit(self, target: Target) -> Mixture:
        weights = self.pool.weights(target)
        if not weights.any():
            return Mixture.centered(self.pool.dimension, target.scale)
        fit = fit_mixture(self.pool.u / target.scale, weights, self.anchors / target.scale)
        return fit.magnified(target.scale)

    def _relevant_anchors(self) -> Floats:
        """The anchors whose half-spaces hold at least a thousandth as much as the likeliest's."""
        distances = squares(self.anchors)
        return self.anchors[distances < distances.min(initial=np.inf) + 14]

    def _around(self, anchors: Floats) -> Mixture:
        distances = squares(anchors)
        return Mixture.of(zip(np.exp((distances.min() - distances) / 4), map(Gaussian.round, anchors), strict=True))


def _far_apart(points: Floats, count: int) -> list[int]:
    """Up to `count` rows, nearest the origin first, that lie in different directions."""
    lengths = np.sqrt(squares(points))
    directions = points / lengths[:, None]
    chosen: list[int] = []
    for row in np.argsort(lengths):
        if len(chosen) < count and not (directions[chosen] @ directions[row] > 0.8).any():
            chosen.append(int(row))
    return chosen
