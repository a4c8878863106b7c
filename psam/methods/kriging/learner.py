"""The runs of an active-learning analysis, and the process that they teach."""

import numpy as np
from scipy.special import ndtri

from psam.base.arrays import Bools, Floats, floats
from psam.inputs import Inputs
from psam.methods.kriging.candidates import Candidates, plausible_failures
from psam.methods.kriging.process import Trends, fit_process
from psam.methods.kriging.survey import shell
from psam.methods.sampling.mixture import Mixture, squares
from psam.methods.sampling.pool import Pool
from psam.methods.sampling.regions import behind, significant, split_regions

_SCALES = (1.8, 2.8, 4.2, 6.0)
_CANDIDATES = 3000
_MOST_SURPRISES = 16


class Learner:
    """Starts from a survey of about `size` runs, and learns from whatever is run after."""

    def __init__(self, pool: Pool, inputs: Inputs, size: int) -> None:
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
        kept = rows[np.argsort(squares(u[rows]))[:_MOST_SURPRISES]]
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
        starts = surprises[np.argsort(squares(surprises))][np.arange(beside) // 3]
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
        return [np.ones((len(u), 1)), u, x, u**2, squares(u)[:, None]]

    return trends
