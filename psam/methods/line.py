"""Line sampling."""

import math

import numpy as np
from scipy.special import ndtr, ndtri

from psam.base.arrays import Floats, floats
from psam.base.tables import cell_text
from psam.methods.crosscheck import cross_checked
from psam.methods.sampling.analysis import Analysis, ExploredResult
from psam.methods.sampling.crossings import MOST_TRIES, find_crossings
from psam.methods.sampling.estimate import Estimate, Scores
from psam.methods.sampling.exploration import Exploration
from psam.methods.sampling.mixture import squares
from psam.methods.sampling.pool import Pool
from psam.response.limit_state import LimitState

#: Where a line is first tried, in standard deviations from where its region begins. Its two far ends are tried too.
_STATIONS = np.array([-1.6, -0.8, 0.0, 0.8, 1.6])
_FIRST_LINES = 128


def line_sampling(
    limit_state: LimitState,
    *,
    samples: int | None = None,
    cov: float | None = None,
    budget: int | None = None,
    seed: int | None = None,
) -> ExploredResult:
    """Average the exact probability along random lines toward each failure region (Koutsourelakis and others, 2004).

    It takes `samples` lines, or stops sooner once `cov` is met. With neither, it aims at a cov of 0.05. A line can step
    over a thin region, so the answer is checked by importance sampling.

    >>> import psam
    >>> inputs = {"R": psam.Normal(10, 0.6), "S": psam.Normal(6, 0.8)}
    >>> round(line_sampling(psam.LimitState("R - S", inputs), seed=1).beta, 2)
    4.0
    """
    analysis = Analysis("line_sampling", limit_state, samples=samples, cov=cov, budget=budget, seed=seed)
    return analysis.conclude(cross_checked(analysis, _sample_lines, "line sampling"))


def _sample_lines(analysis: Analysis, exploration: Exploration) -> Estimate:
    lines, before = _Lines(analysis, exploration), analysis.evaluator.runs
    scores = Scores(flipped=exploration.pool.flipped)
    wanted: float = _FIRST_LINES if analysis.cov else math.inf
    while not scores.meets(analysis.cov):
        affordable = analysis.batch(math.inf) // (len(_STATIONS) + 2 + MOST_TRIES)
        count = math.ceil(min(wanted, (analysis.samples or math.inf) - scores.tally.count, affordable))
        if count < 1:
            break
        lines.score(count, scores)
        if not scores.tally.mean and scores.tally.count > 20 * _FIRST_LINES:
            break
        needed = scores.tally.needed(analysis.cov) if analysis.cov else math.inf
        wanted = min(max(1.1 * needed, scores.tally.count / 4), 4 * scores.tally.count)
    estimate = scores.estimate()
    analysis.note(
        f"Sampled {scores.tally.count:,} lines in {len(lines.centers)} direction(s), in "
        f"{analysis.evaluator.runs - before:,} runs: pf = {cell_text(estimate.pf)}."
    )
    return estimate


class _Lines:
    """Lines toward the regions. Each counts only where its own region is the nearest, so nothing counts twice."""

    def __init__(self, analysis: Analysis, exploration: Exploration) -> None:
        self.analysis, self.pool = analysis, exploration.pool
        self.centers, masses = exploration.regions()
        self.shares = 0.7 * masses + 0.3 / len(masses)
        self.distances = np.sqrt(squares(self.centers))
        #: Farther along a line than this, there is too little probability to matter.
        self.far = max(-float(ndtri(1e-4 * exploration.estimate)), self.distances.max() + 2)

    def score(self, count: int, scores: Scores) -> None:
        generator = self.analysis.generator
        regions = generator.choice(len(self.shares), count, p=self.shares)
        directions = (self.centers / self.distances[:, None])[regions]
        feet = generator.standard_normal(directions.shape)
        feet -= directions * np.einsum("ij,ij->i", feet, directions)[:, None]
        stations = self._stations(regions, feet, directions)
        lines, starts, ends, values = self._stretches_sought(feet, directions, stations)
        masses, within = _normal_between(starts, ends, generator.random(len(lines)))
        weights = masses / self.shares[regions[lines]]
        scores.add(
            np.bincount(lines, weights, count), feet[lines] + within[:, None] * directions[lines], weights, values
        )

    def _stations(self, regions: Floats, feet: Floats, directions: Floats) -> Floats:
        """Where to try each line, in rising order from one end of its region's cell to the other."""
        # The cell is where pace * t >= lead against every other center.
        rows = np.arange(len(feet))
        nearness, paces = feet @ self.centers.T - self.distances**2 / 2, directions @ self.centers.T
        lead, pace = nearness - nearness[rows, regions, None], paces[rows, regions, None] - paces
        limits = lead / np.where(pace == 0, 1e-300, pace).clip(-np.inf, np.inf)
        others = np.arange(len(self.centers)) != regions[:, None]
        start = np.where(others & (pace >= 0), limits, -self.far).max(axis=1).clip(-self.far, self.far)
        end = np.where(others & (pace < 0), limits, self.far).min(axis=1).clip(start, self.far)
        inner = self.distances[regions, None] + _STATIONS + self.analysis.generator.uniform(-0.4, 0.4, (len(feet), 1))
        return floats(np.column_stack([start, inner.clip(start[:, None], end[:, None]), end]))

    def _stretches_sought(
        self, feet: Floats, directions: Floats, stations: Floats
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """The stretches between stations that fail: the line of each, its start, its end, and a value within it."""

        def along(lines: Floats, t: Floats) -> Floats:
            return self.analysis.margin(feet[lines] + t[:, None] * directions[lines])

        # Stations that the cell's ends have pressed together are run once.
        distinct = np.diff(stations, axis=1, prepend=-np.inf) > 0
        values = along(np.nonzero(distinct)[0], stations[distinct])[distinct.cumsum() - 1].reshape(stations.shape)
        g = self.pool.oriented(values)
        lines, steps = np.nonzero((g[:, :-1] <= 0) | (g[:, 1:] <= 0))
        pairs = lines[:, None], steps[:, None] + [0, 1]
        stretches, sought = stations[pairs], g[pairs] <= 0
        crossed = np.flatnonzero(~sought.all(axis=1))
        stretches[crossed, sought[crossed].argmin(axis=1)] = find_crossings(
            lambda rows, t: self.pool.oriented(along(lines[crossed[rows]], t)),
            stretches[crossed],
            g[pairs][crossed],
            runs=self.analysis.remaining,
        )
        return lines, stretches[:, 0], stretches[:, 1], values[lines, steps + sought.argmax(axis=1)]


def _normal_between(starts: Floats, ends: Floats, fractions: Floats) -> tuple[Floats, Floats]:
    """The normal probability of each stretch, and the point a fraction of the way through it."""
    side = np.where(starts + ends > 0, -1.0, 1.0)  # The upper tail keeps its digits when seen as the lower.
    first, last = ndtr(side * starts), ndtr(side * ends)
    return floats(np.abs(last - first)), floats((side * ndtri(first + fractions * (last - first))).clip(starts, ends))
