"""The top's probability for each draw of the uncertain numbers, in a tree that has limit states.

The limit states' inputs scatter from part to part, so each draw's probability is a mean over them. One set of runs
gives the probability of each pattern of failed modes, and that serves every draw.
"""

import numpy as np

from psam.base.arrays import Floats, floats
from psam.systems.limit_states.evaluate import solve
from psam.systems.limit_states.modes import FailureModes
from psam.systems.limit_states.patterns import PatternTable
from psam.systems.tree.evaluate import MissionTimes, TreeSolver

#: The runs are placed for the ordinary events at their means, and at these quantiles, which the headline gives.
_LEVELS = (0.05, 0.95)
#: Patterns are taken as equivalent if they give the same top in so many draws.
_COMPARED_DRAWS = 8
#: The patterns that together change pf by less than this share are left out: 1/500 of the default cov.
_NEGLIGIBLE = 1e-4


class ModeAverage:
    """The mean of the top's probability over the limit states. `pilot` holds some draws, as `tops` takes them."""

    def __init__(
        self, solver: TreeSolver, mission: MissionTimes, pilot: Floats, *, cov: float, budget: int | None, seed: int
    ) -> None:
        modes = FailureModes.of(solver, budget)
        extremes = np.stack([np.quantile(pilot[0], _LEVELS, axis=1).T, np.quantile(pilot[1], _LEVELS[::-1], axis=1).T])
        self._patterns = patterns = PatternTable(solver, mission, modes.at_origin, extremes)
        solution = solve(modes, patterns, cov, seed)
        #: The tree's result with each uncertain number at its mean.
        self.result = solution.result(modes, patterns)
        probabilities = np.pad(solution.probabilities, (0, len(patterns) - len(solution.probabilities)))
        shares = (
            probabilities[:, None] * np.abs(patterns.top - patterns.top[0]) / np.maximum(solution.pf, 1e-300)
        ).max(1)
        order = np.argsort(shares)
        kept = np.union1d(order[np.cumsum(shares[order]) > _NEGLIGIBLE], [0])
        signatures = [patterns.top_under(number, pilot[:, :, :_COMPARED_DRAWS]) for number in kept]
        _, first, classes = np.unique(signatures, axis=0, return_index=True, return_inverse=True)
        self._numbers, self._probabilities = kept[first], floats(np.bincount(classes, probabilities[kept]))
        self._probabilities[classes[0]] += np.delete(probabilities, kept).sum()

    def tops(self, events: Floats) -> Floats:
        """The top's probability for each column of the events' probabilities of failing and of working."""
        return self._probabilities @ floats([self._patterns.top_under(number, events) for number in self._numbers])
