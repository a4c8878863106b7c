"""What a process says of failure: a weighted sample of wherever it expects failure, or cannot rule it out."""

import math

import numpy as np
from scipy.special import ndtr

from psam.base.arrays import Bools, Floats, Ints, floats
from psam.methods.kriging.process import Process
from psam.methods.sampling.exploration import explore
from psam.methods.sampling.mixture import Mixture

#: How many standard deviations below its mean the margin is thought able to lie.
_CAUTION = 2.5
#: The most predictions that one exploration of the process may make.
_MOST_PREDICTIONS = 8000
_SHORTLIST = 300


def plausible_failures(process: Process, generator: np.random.Generator) -> Mixture:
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

    def __init__(self, process: Process, source: Mixture, generator: np.random.Generator, count: int) -> None:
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
