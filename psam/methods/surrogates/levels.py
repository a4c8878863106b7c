"""The level of a system's margins at which its probability of failure has a given value."""

from collections.abc import Callable, Sequence

import numpy as np

from psam.base.arrays import Floats, floats
from psam.inputs import Inputs
from psam.methods.sampling.exploration.clustering import effective_count
from psam.methods.sampling.exploration.mixture_fit import fit_mixture
from psam.methods.sampling.mixture import Mixture
from psam.methods.surrogates.fitting.margins import MarginSurrogate, PfGiven

#: The samples of each cross-entropy step, the effective number that a fit needs, and the most steps. A step lowers the
#: probability about twentyfold. Chosen by trial.
_SAMPLES, _NEEDED, _MOST_STEPS = 1500, 60, 16


class Crossings:
    """The probability of failure as a function of a level, where a mode fails once its margin is at most that level.

    As the level rises, the modes fail one by one at each point. Each such crossing adds a `mass` to the probability.
    `margins` has a row for each mode, on a common scale, and a column for each weighted point.
    """

    def __init__(self, margins: Floats, weights: Floats, pf_given: PfGiven) -> None:
        count, ranks = len(margins), margins.argsort(axis=0).argsort(axis=0)
        scores = floats([pf_given(ranks < failed) for failed in range(count + 1)])
        masses = np.take_along_axis(np.diff(scores, axis=0), ranks, axis=0) * weights
        order = np.argsort(margins, axis=None)
        order = order[masses.ravel()[order] != 0]
        #: Of each crossing, by rising level.
        self.levels, self.masses = margins.ravel()[order], masses.ravel()[order]
        self.modes, self.rows = np.unravel_index(order, margins.shape)
        #: The probability with no mode failed.
        self.floor = float(scores[0, 0])
        self._probabilities = self.floor + np.maximum.accumulate(np.cumsum(self.masses) - self.masses / 2)

    def level(self, probability: float | Floats) -> Floats:
        return floats(np.interp(probability, self._probabilities, self.levels))

    def count(self, probability: float) -> int:
        """The number of crossings that make up this probability."""
        return int(np.searchsorted(self._probabilities, probability))


def cross_entropy(
    crossings_at: Callable[[Floats, Floats], Crossings],
    needed: Callable[[Crossings], int],
    source: Mixture,
    generator: np.random.Generator,
) -> Mixture:
    """A density over the first `needed` crossings, reached from `source` in steps (Rubinstein, 1997)."""
    for _ in range(_MOST_STEPS):
        u = source.draw(generator, _SAMPLES)
        crossings = crossings_at(u, source.weights(u) / _SAMPLES)
        if not len(masses := np.abs(crossings.masses)):
            break
        count = wanted = needed(crossings)
        while effective_count(masses[:count]) < _NEEDED and count < len(masses) // 2:
            count = max(2 * count, _NEEDED)
        source = fit_mixture(u[crossings.rows[:count]], masses[:count])
        if count == wanted:
            break
    return source


def margin_scales(surrogates: Sequence[MarginSurrogate], x: Floats) -> Floats:
    """A column with each margin's standard deviation over a plain sample, which puts the margins on one scale."""
    return floats([[each.mean(x).std() or 1.0] for each in surrogates])


def system_source(
    surrogates: Sequence[MarginSurrogate],
    pf_given: PfGiven,
    inputs: Inputs,
    source: Mixture,
    generator: np.random.Generator,
    sign: int,
) -> Mixture:
    """A density over where the system fails, reached from `source`. A `sign` of -1 seeks where it is safe."""
    scales = margin_scales(surrogates, inputs.from_standard(generator.standard_normal((_NEEDED, inputs.dimension))))

    def crossings_at(u: Floats, weights: Floats) -> Crossings:
        x = inputs.from_standard(u)
        margins = sign * floats([each.mean(x) for each in surrogates]) / scales
        return Crossings(margins, weights, lambda failed: pf_given(failed == (sign > 0)))

    return cross_entropy(crossings_at, lambda found: int(np.searchsorted(found.levels, 0)), source, generator)
