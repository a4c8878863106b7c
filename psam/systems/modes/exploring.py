"""A search for where the tree fails that does without the planes, and so covers what they miss."""

import math
from functools import partial

import numpy as np

from psam.base.arrays import Floats, floats
from psam.methods.sampling.exploration import explore
from psam.methods.sampling.mixture import Mixture
from psam.methods.sampling.pool import Margin
from psam.systems.modes.joined import Modes
from psam.systems.modes.outcomes import Outcomes

_MOST_LEVELS = 3
_MOST_COSTLY_RUNS = 6000
_FAR = 1e6


class Explorer:
    """Explores margins made of the modes', each in units of about a standard deviation."""

    def __init__(self, modes: Modes, outcomes: Outcomes, generator: np.random.Generator, effort: float) -> None:
        self._modes, self._outcomes, self._generator, self._effort = modes, outcomes, generator, effort
        u = generator.standard_normal((int(min(32, modes.affordable // 8 + 2)), modes.dimension))
        distances = modes.distances(modes.margins(u, strict=True))
        lower, upper = np.quantile(distances, [0.16, 0.84], axis=0, method="nearest")
        self._scales = np.where(upper > lower, (upper - lower) / 2, np.maximum(np.abs(upper), 1e-100))

    def system(self, known: float) -> list[Mixture]:
        """Densities over where the modes move the top's probability, by each size of move that could rival `known`."""
        levels = self._levels(known)
        return [each for level in levels for each in self._explored(partial(self._margin, level), 0.6 / len(levels))]

    def mode(self, mode: int) -> list[Mixture]:
        """A density over where one mode has flipped, if it is found to."""
        return self._explored(lambda u: self._distances(u)[:, mode], 0.2)

    def _explored(self, margin: Margin, share: float) -> list[Mixture]:
        modes, enough = self._modes, math.inf if self._modes.cheap else _MOST_COSTLY_RUNS * self._effort
        if (runs := min(share * modes.affordable, enough)) < 12:
            modes.pinched = True
            return []
        found = explore(margin, modes.dimension, self._generator, runs=runs, effort=self._effort, may_flip=False)
        modes.pinched |= not found.complete and runs < min(2 * found.pool.runs, enough)
        return [found.proposal()] if found.found else []

    def _levels(self, known: float) -> list[float]:
        """Sizes of move, some way apart: those that the patterns met so far make, and the largest that any can."""
        outcomes, at_origin = self._outcomes, self._modes.at_origin
        outcomes.number(np.vstack([np.eye(len(at_origin), dtype=bool) ^ at_origin, ~at_origin]))
        least, most = (each[outcomes.latest] for each in outcomes.ends)
        moves = np.abs(np.append(outcomes.top[:, outcomes.latest], [least, most]) - outcomes.top[0, outcomes.latest])
        levels = [math.inf]
        for move in np.unique(moves[moves > 0.01 * known])[::-1].tolist():
            if move < levels[-1]:
                levels.append(move / 10)
        return levels[1 : 1 + _MOST_LEVELS]

    def _distances(self, u: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return floats(np.clip(self._modes.distances(self._modes.margins(u)) / self._scales, -_FAR, _FAR))

    def _margin(self, level: float, u: Floats) -> Floats:
        """How far all the modes' margins would have to shift together for the top to move by a level.

        For modes in series this is the least of their margins, and for modes in parallel the greatest.
        """
        outcomes, distances = self._outcomes, self._distances(u)
        edges = np.pad(np.sort(distances, axis=1), [(0, 0), (1, 1)], constant_values=(-2 * _FAR, 2 * _FAR))
        margins = np.full(len(u), 2 * _FAR)
        for lower, upper in zip(edges.T, edges.T[1:], strict=False):
            numbers = outcomes.number((distances <= lower[:, None]) ^ self._modes.at_origin)
            moves = np.abs(outcomes.top[numbers, outcomes.latest] - outcomes.top[0, outcomes.latest])
            margins = np.where(moves >= level, np.minimum(margins, np.maximum(lower, -upper)), margins)
        return floats(margins)
