"""Exploring a tree's modes with the search that `failure_probability` uses, on one survey that they all share.

1. The survey runs every mode at the same points, and widens until the top fails often enough.
2. A mode is *regular* if its plane gives the side of every run that is not close to it, and its margin has no sharp
   drop. If all are regular, the planes account for the survey, and the search ends there.
3. An irregular mode is explored by itself. In the system's margin, the other modes would mask a drop in its own.
4. Where that finds a hidden region of a mode that cannot fail the top alone, the top is explored within that mode.
5. The system's margin is explored, unless it has so many cut sets that only the planes can keep track of them.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import ndtr, ndtri

from psam.base.arrays import Floats, floats
from psam.methods.sampling.exploration.archive import Margin, OutOfRunsError, Target
from psam.methods.sampling.exploration.discrete import discrete_values
from psam.methods.sampling.exploration.regions import NEGLIGIBLE, Exploration
from psam.methods.sampling.exploration.search import locate_regions, survey
from psam.methods.sampling.mixture import Mixture, squared_norms
from psam.systems.limit_states.modes import FailureModes
from psam.systems.limit_states.patterns import PatternTable
from psam.systems.limit_states.sampling.drops import SHARP_DROP, drops, sample_along_drops
from psam.systems.limit_states.system_form.linear_system import LinearSystem
from psam.systems.limit_states.system_form.planes import Planes

#: A standardised margin is clipped to this, which stands for infinity.
_FAR = 1e6
# The rest were chosen by trial on benchmarks/limit_state_trees.py. Margins and lengths are in standard deviations.
#: A mode has a hidden region if this share of its probability lies far short of its planes.
_HIDDEN_SHARE = 0.05
#: The most runs, at an effort of 1: for one of many irregular modes, for them all, and for each level of the system.
_MODE_RUNS, _ALL_MODES_RUNS, _SYSTEM_RUNS = 3000, 9000, 20_000
_CHEAP_SYSTEM_RUNS = 100_000
#: The shares of the remaining budget for the survey, for a mode by itself, and for the system.
_SURVEY_SHARE, _MODE_SHARE, _SYSTEM_SHARE = 0.6, 0.2, 0.6
#: A survey or search that the budget holds to fewer runs than this gets a warning.
_FEWEST_RUNS = 40
#: The system's margin is explored for at most so many levels of change in the top, each this factor below the last.
_MOST_LEVELS, _LEVEL_FACTOR = 3, 10
#: A search of the system's margin can follow so many cut sets, counting those with over a thousandth of pf.
_MOST_CUT_SETS = 64
#: No more samples are added to so many, since each batch is weighted against them all.
_LARGEST_ARCHIVE = 40_000
#: A design point stands for the half-space behind it only if the margin also fails this far behind it.
_DEPTH = 0.3


@dataclass(frozen=True)
class Region:
    """A density over what an exploration found, and roughly how much that changes the top's probability."""

    density: Mixture
    contribution: float


class SystemExplorer:
    """Makes the survey when it is created. Each later exploration inherits the samples of all before it."""

    def __init__(
        self, modes: FailureModes, patterns: PatternTable, planes: Planes, generator: np.random.Generator, effort: float
    ) -> None:
        self._modes, self._patterns, self._effort = modes, patterns, effort
        self._runs: dict[bytes, Floats] = {}
        #: Each margin's scatter in the plain samples.
        self._scales = np.empty(0)
        #: The modes whose own exploration found much that their planes do not stand for.
        self._with_hidden_regions: list[int] = []
        #: For each mode that was explored by itself, a rough probability that it has flipped.
        self.flips: dict[int, float] = {}
        #: The irregular modes that have not been explored by themselves.
        self._unexplored: list[int] = []
        #: Whether every search that matters ran to its end.
        self.complete = True
        discrete = discrete_values(modes.inputs, set().union(*(each.reads for each in modes.limit_states)))
        margin, runs = partial(self._system_margin, self._levels(0.0)[0]), max(_SURVEY_SHARE * modes.affordable, 2)
        self._survey = self._latest = survey(
            margin, modes.dimension, generator, runs=runs, effort=effort, may_flip=False, discrete=discrete
        )
        u = self._survey.archive.u
        modes.budget_limited |= len(u) < _FEWEST_RUNS
        margins = self._standardised(u).T
        self._drops = floats([drops(u, each) for each in margins])
        #: The irregular modes, those with the sharpest drops first.
        self.irregular = [
            mode
            for mode in np.argsort(-self._drops.max(axis=1)).tolist()
            if self._drops[mode].max() > SHARP_DROP or planes.contradicted(mode, u, margins[mode] <= 0)
        ]

    @property
    def scale(self) -> float:
        """The multiple of the inputs' scatter that the survey went to."""
        return self._survey.scale

    @property
    def plain_samples(self) -> int:
        return len(self._latest.plain)

    def explore_modes(self, planes: Planes) -> tuple[Planes, dict[int, Mixture]]:
        """Explore the modes that need it. Returns the planes with any further ones, and a density for each mode."""
        allowance, densities = math.inf if self._modes.cheap else _ALL_MODES_RUNS * self._effort, {}
        each = self._effort * max(_MODE_RUNS, _ALL_MODES_RUNS / max(len(self.irregular), 1))
        for mode in self.irregular:
            if (runs := min(allowance, each, _MODE_SHARE * self._modes.affordable)) < _FEWEST_RUNS:
                self._unexplored.append(mode)
                continue
            own = planes.design_points[planes.modes == mode]
            found = self._explore(partial(self._mode_margin, mode), runs, own, self._drops[mode])
            allowance -= found.archive.runs
            if found.found:
                densities[mode], self.flips[mode] = found.proposal(), found.estimate
            for point in found.design_points:
                if point.any() and planes.far_short(mode, point[None])[0]:
                    planes = planes.with_point(mode, point)
            if found.archive.weights() @ planes.far_short(mode, found.archive.u) > _HIDDEN_SHARE * found.estimate:
                self._with_hidden_regions.append(mode)
        return planes, densities

    def explore_system(self, linear: LinearSystem) -> list[Region]:
        """Explore the system's margin for each level of change in the top that could matter."""
        known, shares, regions = float(linear.contribution.min()), linear.shares, []
        points = floats([linear.cells[i].point for i in np.argsort(-shares) if shares[i] > 0])
        points = points.reshape(-1, self._modes.dimension)
        if many := not linear.complete or np.count_nonzero(shares > 1e-3) > _MOST_CUT_SETS:
            self.complete = bool((self._drops[self._unexplored] <= SHARP_DROP).all())
        if not np.less(*self._patterns.bounds).any():
            return []
        searches = list(self._searches(known, whole=not known or (bool(self.irregular) and not many)))
        most = (_CHEAP_SYSTEM_RUNS if self._modes.cheap else _SYSTEM_RUNS) * self._effort
        for done, (level, margin) in enumerate(searches):
            if (runs := min(most, _SYSTEM_SHARE * self._modes.affordable / (len(searches) - done))) < _FEWEST_RUNS:
                self._modes.budget_limited = True
                break
            if (found := self._explore(margin, runs, points)).found:
                regions.append(Region(found.proposal(), _LEVEL_FACTOR * level * found.estimate))
                self.complete &= found.complete or regions[-1].contribution < NEGLIGIBLE**2 * known
        return regions

    def samples(self) -> tuple[Floats, Floats, Floats]:
        """Every sample of the explorations: its point, its weight and its margins. The weights add up to about 1."""
        archive = self._latest.archive
        return archive.u, archive.weights(Target(math.inf, whole=True)), self._margins(archive.u)

    def add(self, source: Mixture, u: Floats, margins: Floats) -> None:
        """Count later samples among those of the explorations, if any mode needed one."""
        if self.irregular and len(self._latest.archive.u) + len(u) < _LARGEST_ARCHIVE:
            self._runs.update(zip((row.tobytes() for row in u), margins, strict=True))
            self._latest.archive.add(source, u, np.zeros(len(u)))

    def _explore(
        self, margin: Margin, runs: float, design_points: Floats, own_drops: Floats | None = None
    ) -> Exploration:
        found = self._latest.for_margin(margin, margin(self._latest.archive.u), runs)
        design_points = design_points[squared_norms(design_points) > 0][: int(min(runs / 4, _MOST_CUT_SETS))]
        if len(design_points):
            deeper = design_points * (1 + _DEPTH / np.sqrt(squared_norms(design_points)))[:, None]
            found.design_points = design_points[found.archive.probe(deeper) <= 0]
        if own_drops is not None:
            with suppress(OutOfRunsError):
                sample_along_drops(found.archive, own_drops)
        locate_regions(found)
        self._latest = found
        return found

    def _searches(self, known: float, *, whole: bool) -> Iterator[tuple[float, Margin]]:
        """The margins to explore, with their levels: within modes and, if `whole`, of the system itself.

        `known` is the contribution to pf that the planes give.
        """
        patterns, levels = self._patterns, self._levels(NEGLIGIBLE * known)
        alone = patterns.top_given(np.eye(len(self._modes), dtype=bool) ^ patterns.at_origin)
        for level in levels:
            margin = partial(self._system_margin, level)
            if level > levels[-1] and _LEVEL_FACTOR * level * self._rough_probability(margin) < NEGLIGIBLE**2 * known:
                continue
            for mode in self._with_hidden_regions:
                if abs(alone[mode] - patterns.top[0, patterns.latest]) < level:
                    yield level, partial(self._margin_within, mode, level)
            if whole:
                yield level, margin

    def _levels(self, least_change: float) -> list[float]:
        """Thresholds on the change in the top, largest first, that tell apart the changes that patterns make."""
        patterns, at_origin = self._patterns, self._modes.at_origin
        patterns.number(np.vstack([np.eye(len(at_origin), dtype=bool) ^ at_origin, ~at_origin]))
        tops = np.append(patterns.top[:, patterns.latest], [each[patterns.latest] for each in patterns.bounds])
        changes, levels = np.abs(tops - tops[0]), [math.inf]
        for change in np.unique(changes[changes > least_change])[::-1].tolist():
            if change < levels[-1]:
                levels.append(change / _LEVEL_FACTOR)
        # With too many levels, the last is the lowest, whose region holds those of all that are left out.
        return [*levels[1:-1][: _MOST_LEVELS - 1], levels[-1]]

    def _rough_probability(self, margin: Margin) -> float:
        """The larger of the samples' estimate, and that of a half-space that fails as often in the widest survey."""
        u, weights, _ = self.samples()
        failed, end = margin(u) <= 0, len(self._survey.archive.u)
        widest = failed[end - self._survey.survey_size : end]
        return max(float(weights @ failed), float(ndtr(self.scale * ndtri((widest.sum() + 1) / (len(widest) + 2)))))

    def _margins(self, u: Floats) -> Floats:
        """The modes' margins at some points, none of which is run twice."""
        keys = [row.tobytes() for row in u]
        if new := {key: row for row, key in enumerate(keys) if key not in self._runs}:
            # The first batch is plain Monte Carlo, so a run that fails in it is an error.
            margins = self._modes.margins(u[list(new.values())], strict=not self._runs)
            self._runs.update(zip(new, margins, strict=True))
        return floats([self._runs[key] for key in keys])

    def _standardised(self, u: Floats) -> Floats:
        """The margins in units of their scatter: positive at the origin, and at most 0 where a mode has flipped."""
        margins = self._modes.oriented(self._margins(u))
        if not len(self._scales):
            self._scales = self._modes.scatter(margins)
        with np.errstate(over="ignore"):
            scaled = np.clip(margins / self._scales, -_FAR, _FAR)
        return floats(np.where(margins > 0, np.maximum(scaled, 1e-300), scaled))

    def _mode_margin(self, mode: int, u: Floats) -> Floats:
        return self._standardised(u)[:, mode]

    def _margin_within(self, mode: int, level: float, u: Floats) -> Floats:
        """A margin that is at most 0 where both a mode's and the system's are."""
        return np.maximum(self._mode_margin(mode, u), self._system_margin(level, u))

    def _system_margin(self, level: float, u: Floats) -> Floats:
        """A margin that is at most 0 where the top's probability differs from the origin's by `level` or more.

        Its size is the least shift of all the standardised margins together that would change that. For modes in
        series it is the least of their margins, for modes in parallel the greatest, and for k of n the k-th least.
        """
        patterns, margins = self._patterns, self._standardised(u)
        edges = np.pad(np.sort(margins, axis=1), [(0, 0), (1, 1)], constant_values=(-2 * _FAR, 2 * _FAR))
        to_failing, to_safe = np.full((2, len(u)), 2 * _FAR)
        # A shift between two neighbouring edges flips the modes whose margins are at most the lower.
        for lower, upper in zip(edges.T, edges.T[1:], strict=False):
            shift = np.maximum(np.maximum(lower, -upper), 0.0)
            if len(rows := np.flatnonzero(shift < np.maximum(to_failing, to_safe))):
                top = patterns.top_given((margins[rows] <= lower[rows, None]) ^ patterns.at_origin)
                failing = np.abs(top - patterns.top[0, patterns.latest]) >= level
                for least, among in ((to_failing, rows[failing]), (to_safe, rows[~failing])):
                    least[among] = np.minimum(least[among], shift[among])
        return floats(to_failing - to_safe)
