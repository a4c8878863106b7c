"""What is known of where a margin fails, and the densities that follow from it."""

import math

import numpy as np

from psam.base.arrays import Floats, floats
from psam.methods.sampling.exploration.archive import FAILURE, SampleArchive, Target
from psam.methods.sampling.exploration.clustering import behind, effective_count, significant, split_regions
from psam.methods.sampling.exploration.mixture_fit import fit_mixture
from psam.methods.sampling.mixture import Gaussian, Mixture, squared_norms

#: How many batches in a row may bring no progress.
PATIENCE = 8


class Exploration:
    """The samples in `pool`, the design points in `anchors`, and the `centers` of regions that have no design point."""

    def __init__(self, pool: SampleArchive, effort: float) -> None:
        self.pool = pool
        self.anchors = self.centers = np.empty((0, pool.dimension))
        #: The survey's failures that have not been followed to a region.
        self.leads = np.empty((0, pool.dimension))
        #: The rows of the pool that are plain Monte Carlo.
        self.plain = np.arange(0)
        #: The multiple of the scatter that the survey went to.
        self.scale = 1.0
        #: Whether every route was followed to its end.
        self.complete = False
        self.survey_size = max(int(min(256 * effort, pool.limit / 8)), 2)
        self.batch = max(int(min(128 + 4 * pool.dimension, pool.limit / 10)), 2)

    @property
    def found(self) -> bool:
        return bool(self.pool.weights().any())

    @property
    def estimate(self) -> float:
        """A rough probability of the points sought."""
        return float(self.pool.weights().sum())

    @property
    def landmarks(self) -> Floats:
        return np.vstack([self.anchors, self.centers])

    @property
    def needed(self) -> float:
        """The effective number of samples that a fit needs."""
        return min(24 + 0.75 * self.pool.dimension, max(self.batch / 4, 8))

    def proposal(self) -> Mixture:
        """A density over every region found, with a defensive part (Hesterberg, 1995) for whatever was not."""
        everywhere = Mixture.centered(self.pool.dimension, 1 + (self.scale - 1) / math.sqrt(self.pool.dimension))
        if not self.found:
            return everywhere
        shared = [(0.9, self.fit(FAILURE)), (0.04, everywhere)]
        if count := len(relevant(self.landmarks)):
            shared.append((0.05 if count == 1 else 0.15, around(relevant(self.landmarks))))
        return Mixture.of(shared)

    def regions(self, target: Target = FAILURE) -> tuple[Floats, Floats]:
        """For each region, its design point where that is known or else its mean, and its share of the probability."""
        u, weights = significant(self.pool.u, self.pool.weights(target))
        regions = split_regions(u, weights, self.landmarks)
        centers = floats([np.average(u[rows], axis=0, weights=weights[rows]) for rows in regions])
        masses = floats([weights[rows].sum() for rows in regions])
        for center in centers if len(self.anchors) else ():
            anchor = self.anchors[squared_norms(self.anchors - center).argmin()]
            if anchor @ center > 0.9 * np.linalg.norm(anchor) * np.linalg.norm(center) and anchor @ anchor > 1e-6:
                center[:] = anchor
        centers, same = np.unique(centers, axis=0, return_inverse=True)
        return centers, floats(np.bincount(same, masses))

    def account(self) -> str:
        """What was found, for the reader of a result."""
        sought = "safe point" if self.pool.flipped else "failure"
        how = (
            f"a survey at up to {self.scale:g} times the scatter, and searches," if self.scale > 1 else "plain samples"
        )
        if not self.found:
            return f"{how} met no {sought}."
        distances = np.sort(np.sqrt(squared_norms(relevant(self.landmarks))))
        listed = ", ".join(f"{each:.2f}" for each in distances[:6]) + ", ..." * (len(distances) > 6)
        where = f", in regions at {listed} standard deviations from the median" if listed else ""
        return f"{how} met {sought}s with a probability near {self.estimate:.1g}{where}."

    def open_leads(self) -> Floats:
        """The survey's failures that lie behind no known region."""
        return self.leads[~behind(self.leads, self.landmarks)]

    def sample_plainly(self, count: int) -> None:
        self.plain = np.append(self.plain, self.pool.sample(Mixture.centered(self.pool.dimension), count))

    def survey(self, count: int) -> float:
        """Sample at the present scale, and return the share that failed."""
        rows = self.pool.sample(Mixture.centered(self.pool.dimension, self.scale), count)
        failed = rows[self.pool.g[rows] <= 0]
        self.leads = np.vstack([self.leads, self.pool.u[failed]])
        return len(failed) / len(rows)

    def fit(self, target: Target) -> Mixture:
        weights = self.pool.weights(target)
        if not weights.any():
            return Mixture.centered(self.pool.dimension, target.scale)
        return fit_mixture(self.pool.u / target.scale, weights, self.landmarks / target.scale).magnified(target.scale)

    def reach(self, target: Target, previous: Target) -> bool:
        """Sample until a target is known well enough for a fit, starting from one that is. False if that fails."""
        for attempt in range(PATIENCE):
            count = effective_count(self.pool.weights(target))
            if count >= self.needed:
                return True
            source = target if attempt and count >= self.needed / 3 else previous
            onward = self.fit(source).scaled(target.scale / source.scale)
            self.pool.sample(Mixture.of([(0.8, onward), (0.2, self.fit(target))]), self.batch * (1 + attempt))
        return False


def relevant(points: Floats) -> Floats:
    """The points whose half-spaces hold at least about a thousandth as much as the likeliest's."""
    distances = squared_norms(points)
    return floats(points[distances < distances.min(initial=np.inf) + 14])


def around(points: Floats) -> Mixture:
    """The inputs' own density moved to each point, with shares as the square roots of their probabilities."""
    distances = squared_norms(points)
    return Mixture.of(zip(np.exp((distances.min() - distances) / 4), map(Gaussian.round, points), strict=True))
