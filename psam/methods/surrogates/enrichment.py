"""The runs of an active-learning analysis, and the process that they teach.

What a process says of failure: a weighted sample of wherever it expects failure, or cannot rule it out.

Points spread evenly round the origin, to meet far regions in as few runs as can be.
"""

import math

import numpy as np
from scipy.special import ndtr, ndtri

from psam.base.arrays import Bools, Floats, Ints, floats
from psam.inputs import Inputs
from psam.methods.sampling.exploration.archive import SampleArchive
from psam.methods.sampling.exploration.clustering import behind, significant, split_regions
from psam.methods.sampling.exploration.search import explore
from psam.methods.sampling.mixture import Mixture, squared_norms
from psam.methods.surrogates.gaussian_process import GaussianProcess, Trends, fit_process

#: How many standard deviations below its mean the margin is thought able to lie.
_CAUTION = 2.5
#: The most predictions that one exploration of the process may make.
_MOST_PREDICTIONS = 8000
_SHORTLIST = 300


def plausible_failures(process: GaussianProcess, generator: np.random.Generator) -> Mixture:
    """A density over where the process expects failure, and over where it only cannot rule that out."""

    def cautious(u: Floats) -> Floats:
        mean, std = process.predict(u)
        return mean - _CAUTION * std

    dimension = process.u.shape[1]
    runs = _MOST_PREDICTIONS + 40 * dimension
    found = [explore(each, dimension, generator, runs=runs, may_flip=False) for each in (process.mean, cautious)]
    return Mixture.of((1.0 if each.found else 0.1, each.proposal()) for each in found)


class Candidates:
    """Points that might be run, whose weights make them a sample of the inputs. The least safe come first."""

    def __init__(self, process: GaussianProcess, source: Mixture, generator: np.random.Generator, count: int) -> None:
        self.process, self.generator = process, generator
        u = source.draw(generator, count)
        parts = [process.predict(each) for each in np.array_split(u, math.ceil(count / 1000))]
        safety = np.concatenate([mean / std for mean, std in parts])
        order = np.argsort(safety)
        self.u: Floats = u[order]
        self.weights = source.weights(self.u) / count
        #: How many standard deviations each point is on the safe side.
        self.safety: Floats = safety[order]
        self.failing: Bools = self.safety <= 0
        #: The chance that each point is on the other side.
        self.doubts = floats(ndtr(-np.abs(self.safety)))

    @property
    def probability(self) -> float:
        return float(self.weights @ self.failing)

    @property
    def doubt(self) -> float:
        """The probability that is expected to be put on the wrong side, over that of failure."""
        wrong = float(self.weights @ self.doubts)
        return wrong / self.probability if self.probability else math.inf if wrong else 0.0

    def most_telling(self, count: int) -> Floats:
        """Points that between them settle most of the doubt. Each is chosen as if the earlier ones had been run."""
        stakes, closest = self.weights * self.doubts, np.argsort(np.abs(self.safety))
        telling = self._settling(stakes / stakes.sum(), count) if stakes.any() else closest[:0]
        return floats(self.u[np.append(telling, closest[~np.isin(closest, telling)])[:count]])

    def _settling(self, stakes: Floats, count: int) -> Ints:
        """Up to `count` rows, from a shortlist that is drawn by the stakes."""
        shortlist = spread_choice(self.generator, stakes, max(_SHORTLIST, 2 * count))
        rows, repeats = np.unique(shortlist, return_counts=True)
        left = self.process.correlation(self.u[rows])
        chosen: list[int] = []
        for _ in range(min(count, len(rows))):
            gains = repeats @ left**2 / (np.abs(np.diag(left)) + 1e-6)
            gains[chosen] = -1
            chosen.append(best := int(gains.argmax()))
            left = (left - np.outer(left[best], left[best]) / (abs(left[best, best]) + 1e-6)).clip(-1, 1)
        return rows[chosen]


def spread_choice(generator: np.random.Generator, chances: Floats, count: int) -> Ints:
    """Rows drawn by systematic sampling: each as often as its chance says, to within one."""
    marks = (np.arange(count) + generator.random()) / count
    return np.minimum(np.searchsorted(np.cumsum(chances), marks), len(chances) - 1)


def shell(generator: np.random.Generator, dimension: int, scale: float, count: int) -> Floats:
    """Points about as far out as `scale` times the scatter puts them, each in the direction least covered so far."""
    directions = generator.standard_normal((8 * count, dimension))
    directions /= np.sqrt(squared_norms(directions))[:, None]
    chosen, nearest = list[int](), np.full(len(directions), -1.0)
    for _ in range(count):
        chosen.append(int(nearest.argmin()))
        nearest = np.maximum(nearest, directions @ directions[chosen[-1]])
    radii = scale * math.sqrt(dimension + 2) * generator.uniform(0.65, 1.2, (count, 1))
    return floats(directions[chosen] * radii)


_SCALES = (1.8, 2.8, 4.2, 6.0)
_CANDIDATES = 3000
_MOST_SURPRISES = 16


class Learner:
    """Starts from a survey of about `size` runs, and learns from whatever is run after."""

    def __init__(self, pool: SampleArchive, inputs: Inputs, size: int) -> None:
        self.pool, self._trends = pool, _trends(inputs)
        pool.sample(Mixture.centered(pool.dimension), max(size // 5, 2))
        pool.flipped = bool(np.mean(pool.g <= 0) > 0.7)
        self.u, self.g = pool.u, pool.g
        for scale in _SCALES:
            if np.mean(self.run(shell(pool.generator, pool.dimension, scale, max(size // 7, 1))) <= 0) > 0.15:
                break
        self.run(shell(pool.generator, pool.dimension, scale, max(min(4 * pool.dimension, size // 4), 1)))
        self.process = fit_process(self.u, self.g, self._trends)
        self._foresee()

    def run(self, u: Floats) -> Floats:
        """Run the model, and keep the values for the next fit."""
        self.add(u, g := self.pool.probe(u))
        return g

    def add(self, u: Floats, g: Floats) -> None:
        self.u, self.g = np.vstack([self.u, u]), np.append(self.g, g)

    def refit(self) -> None:
        self.process = fit_process(self.u, self.g, self._trends, self.process)
        self._foresee()

    def look_around(self, count: int) -> None:
        """Survey again, now at the distance where a region would rival those that are known."""
        self.run(shell(self.pool.generator, self.pool.dimension, self._rival_scale(), count))

    def look_further(self, count: int) -> bool:
        """Survey within that distance too. A fit can take only the nearest surprises: say if there are any."""
        u = Mixture.centered(self.pool.dimension, self._rival_scale()).draw(self.pool.generator, count)
        g = self.pool.probe(u)
        rows = np.flatnonzero(self._surprising(u, g, *self.process.predict(u)))
        kept = rows[np.argsort(squared_norms(u[rows]))[:_MOST_SURPRISES]]
        self.add(u[kept], g[kept])
        return bool(len(kept))

    def surprises(self) -> Floats:
        """The failed runs that lie behind no known region, and that the other runs would not have foretold."""
        fitted = len(self.process.u)
        mean, std = (
            np.append(*pair)
            for pair in zip(self.process.left_out(), self.process.predict(self.u[fitted:]), strict=True)
        )
        return self.u[self._surprising(self.u, self.g, mean, std)]

    def next_points(self, count: int, surprises: Floats) -> Floats:
        """The most telling points, with some beside any surprises, to show the process which way their region runs."""
        generator, beside = self.pool.generator, min(3 * len(surprises), (count + 1) // 2)
        starts = surprises[np.argsort(squared_norms(surprises))][np.arange(beside) // 3]
        nearby = starts * generator.uniform(0.6, 1.0, (beside, 1)) + 0.7 * generator.standard_normal(starts.shape)
        return np.vstack([nearby, self.candidates.most_telling(count - beside)])

    def _rival_scale(self) -> float:
        beta = -float(ndtri(np.clip(self.candidates.probability, 1e-15, 0.1)))
        return max(beta / 1.4, 1.3)

    def _surprising(self, u: Floats, g: Floats, mean: Floats, std: Floats) -> Bools:
        return (g <= 0) & (mean > 0.1 * std) & ~behind(u, self._centers(), depth=0.6)

    def _foresee(self) -> None:
        self.source = plausible_failures(self.process, self.pool.generator)
        self.candidates = Candidates(self.process, self.source, self.pool.generator, _CANDIDATES)

    def _centers(self) -> Floats:
        none = np.empty((0, self.pool.dimension))
        if not self.candidates.probability:
            return none
        u, weights = significant(self.candidates.u, self.candidates.weights * self.candidates.failing)
        return floats([np.average(u[rows], axis=0, weights=weights[rows]) for rows in split_regions(u, weights, none)])


def _trends(inputs: Inputs) -> Trends:
    """A constant, planes in standard space and in the inputs' own units, and squares, apart and summed."""
    low, middle, high = inputs.from_standard(np.outer([-1, 0, 1], np.ones(inputs.dimension)))
    unit = np.where(high == low, 1.0, (high - low) / 2)

    def trends(u: Floats) -> list[Floats]:
        with np.errstate(all="ignore"):
            x = np.nan_to_num((inputs.from_standard(u) - middle) / unit).clip(-300, 300)
        return [np.ones((len(u), 1)), u, x, u**2, squared_norms(u)[:, None]]

    return trends
