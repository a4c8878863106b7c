"""Line sampling: random lines toward the failure regions, and the probability that fails along each."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from psam.base.arrays import Floats, Ints, floats
from psam.base.tables import cell_text
from psam.base.wording import count_text
from psam.methods.sampling.crossings import MOST_TRIES, find_crossings
from psam.methods.sampling.estimator import ProbabilityEstimate, Scores, log_interval, unseen_cov
from psam.methods.sampling.exploration.archive import SampleArchive
from psam.methods.sampling.exploration.search import Exploration
from psam.methods.sampling.mixture import squared_norms
from psam.methods.sampling.run import SamplingRun

# These were chosen by trial on benchmarks/failure_probability.py.
#: Where a line is first tried, in standard deviations from its region's center. Its two far ends are tried too.
_STATIONS = np.array([-1.6, -0.8, 0.0, 0.8, 1.6])
#: Each line's stations are moved at random by up to half their spacing.
_JITTER = 0.4
MOST_RUNS_A_LINE = len(_STATIONS) + 3 + MOST_TRIES
#: The first batch of lines, and the most that are drawn while none has met a failure.
_FIRST_LINES, _MOST_EMPTY_LINES = 128, 2560
#: The share of the lines that is divided equally among the regions, whose probabilities are only estimates.
_EVEN_SHARE = 0.3
#: A line ends where this share of pf is left beyond it.
_IGNORED_TAIL = 1e-4


def sample_lines(sampling: SamplingRun, exploration: Exploration) -> ProbabilityEstimate:
    """Sample lines toward the regions that were found, in rounds, until the target is met."""
    before, scores = sampling.evaluator.runs, Scores(flipped=exploration.archive.flipped)
    centers, masses = exploration.regions()
    tally, wanted = scores.tally, max(_FIRST_LINES, 2 / sampling.cov) if sampling.cov else math.inf
    while True:
        affordable = sampling.batch(math.inf) // MOST_RUNS_A_LINE
        if (count := math.ceil(min(wanted, (sampling.samples or math.inf) - tally.count, affordable))) < 1:
            break
        Lines(exploration.archive, centers, masses, count).score(scores)
        cov = math.hypot(tally.cov, unseen_cov(tally.count))
        if (cov <= sampling.cov and scores.meets(sampling.cov)) or (not tally.mean and tally.count > _MOST_EMPTY_LINES):
            break
        wanted = sampling.further(tally.count, cov, most_growth=4)
    estimate = scores.estimate()
    if not estimate.probability:
        return estimate
    sampling.note(
        f"Sampled {tally.count:,} lines in {count_text(len(centers), 'direction')}, "
        f"in {sampling.evaluator.runs - before:,} runs: "
        f"pf = {cell_text(estimate.pf)}."
    )
    return replace(estimate, cov=cov, interval=log_interval(estimate.probability, cov, tally.freedom))


class _Stretches(NamedTuple):
    """Parts of lines that fail: the line of each, its two ends, and a value of the margin within it."""

    lines: Ints
    ends: Floats
    values: Floats


class Lines:
    """`count` lines, each toward one of the `centers` and counting only where that is the nearest of them."""

    def __init__(self, archive: SampleArchive, centers: Floats, masses: Floats, count: int) -> None:
        self.archive, self.generator, self.all = archive, archive.generator, np.arange(count)
        shares = (1 - _EVEN_SHARE) * masses + _EVEN_SHARE / len(masses)
        regions = self.generator.choice(len(shares), count, p=shares)
        self.shares, self.distances = shares[regions], np.sqrt(squared_norms(centers))[regions]
        self.directions = centers[regions] / self.distances[:, None]
        self.feet = self.generator.standard_normal(self.directions.shape)
        self.feet -= self.directions * np.einsum("ij,ij->i", self.feet, self.directions)[:, None]
        self.starts, self.ends = self._cells(centers, regions)

    def score(self, scores: Scores) -> None:
        stretches = self._stretches()
        masses, within = _normal_between(stretches.ends, self.generator.random(len(stretches.lines)))
        spots, corrections, values = self._spot_checks(stretches)
        lines = np.append(stretches.lines, self.all)
        weights = np.append(masses, corrections) / self.shares[lines]
        points = self._at(lines, np.append(within, spots))
        scores.add_families(points, weights, np.append(stretches.values, values), lines, len(self.all), self.generator)

    def _at(self, lines: Ints, t: Floats) -> Floats:
        return floats(self.feet[lines] + t[:, None] * self.directions[lines])

    def _cells(self, centers: Floats, regions: Ints) -> tuple[Floats, Floats]:
        """Where each line enters and leaves the cell of its center, short of where too little probability is left."""
        far = max(-float(ndtri(_IGNORED_TAIL * self.archive.weights().sum())), self.distances.max() + 2)
        nearness, paces = self.feet @ centers.T - squared_norms(centers) / 2, self.directions @ centers.T
        # A line's own center is the nearer where pace * t >= lead.
        leads, paces = nearness - nearness[self.all, regions, None], paces[self.all, regions, None] - paces
        limits = np.divide(leads, paces, out=np.where(leads > 0, far, -far), where=paces != 0)
        starts = np.where(paces >= 0, limits, -far).max(axis=1).clip(-far, far)
        return starts, np.where(paces < 0, limits, far).min(axis=1).clip(starts, far)

    def _stretches(self) -> _Stretches:
        inner = self.distances[:, None] + _STATIONS + self.generator.uniform(-_JITTER, _JITTER, (len(self.all), 1))
        stations = np.column_stack([self.starts, inner.clip(self.starts[:, None], self.ends[:, None]), self.ends])
        # Stations that were clipped to the same end of a cell are run once.
        distinct = np.diff(stations, axis=1, prepend=-np.inf) > 0
        values = self.archive.margin(self._at(distinct.nonzero()[0], stations[distinct]))
        values = values[distinct.cumsum() - 1].reshape(stations.shape)
        g = self.archive.oriented(values)
        lines, steps = np.nonzero((g[:, :-1] <= 0) | (g[:, 1:] <= 0))
        pairs = lines[:, None], np.column_stack([steps, steps + 1])
        ends, sought = stations[pairs], g[pairs] <= 0
        crossed = np.flatnonzero(~sought.all(axis=1))
        ends[crossed, sought[crossed].argmin(axis=1)] = find_crossings(
            lambda rows, t: self.archive.oriented(self.archive.margin(self._at(lines[crossed[rows]], t))),
            ends[crossed],
            g[pairs][crossed],
            runs=MOST_TRIES * len(self.all),
        )
        return _Stretches(lines, ends, values[lines, steps + sought.argmax(axis=1)])

    def _spot_checks(self, stretches: _Stretches) -> tuple[Floats, Floats, Floats]:
        """A random place on each line, the correction that it calls for, and the margin there.

        The stations can step over a short stretch. These corrections make up for that on average, so there is no bias.
        """
        t = self.distances + self.generator.standard_normal(len(self.all))
        values = self.archive.margin(self._at(self.all, t))
        on = t[stretches.lines]
        counted = np.bincount(stretches.lines, (stretches.ends[:, 0] <= on) & (on < stretches.ends[:, 1]), len(t))
        wrong = (self.archive.sought(values) & (self.starts <= t) & (t < self.ends)) - counted
        return t, floats(wrong * np.exp(self.distances * (self.distances / 2 - t))), values


def _normal_between(stretches: Floats, fractions: Floats) -> tuple[Floats, Floats]:
    """The normal probability of each stretch, and the point a fraction of the way through it."""
    starts, ends = stretches.T
    side = np.where(starts + ends > 0, -1.0, 1.0)  # The upper tail keeps its digits when seen as the lower.
    first, last = ndtr(side * starts), ndtr(side * ends)
    return floats(np.abs(last - first)), floats((side * ndtri(first + fractions * (last - first))).clip(starts, ends))
