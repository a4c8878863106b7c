"""The density that candidates are drawn from: where surrogates predict failure, or cannot rule it out.

`exploration.explore` saves runs at a cost in computing. A surrogate's runs cost little, so most updates instead follow
its gradients from a wide sample, and refit the previous density.
"""

from collections.abc import Callable, Sequence

import numpy as np

from psam.base.arrays import Floats, floats
from psam.inputs import Inputs
from psam.methods.design_point.hlrf import approximate_design_points
from psam.methods.sampling.exploration.clustering import effective_count
from psam.methods.sampling.exploration.discrete import DiscreteInput
from psam.methods.sampling.exploration.mixture_fit import fit_mixture
from psam.methods.sampling.exploration.regions import around, relevant
from psam.methods.sampling.exploration.search import explore
from psam.methods.sampling.mixture import Mixture, squared_norms
from psam.methods.surrogates.candidates import CAUTION, Candidates
from psam.methods.surrogates.fitting.margins import MarginSurrogate, PfGiven
from psam.methods.surrogates.levels import system_source

# All of these were chosen by trial on benchmarks/slow_models.py.
#: The candidates for one batch, and the number of independent failures that they must be worth.
_CANDIDATES, _ENOUGH_EFFECTIVE = 2000, 25
#: The points of the wide sample, and the searches for design points that start from it.
_WIDE_SAMPLES, _STARTS = 300, 6
#: The most predictions of a full exploration.
_MOST_PREDICTIONS = 5000
#: The shares of the density: fitted to the last candidates, about the design points, and everywhere.
_FITTED, _ABOUT_POINTS, _EVERYWHERE = 0.65, 0.27, 0.08


class FailureProposal:
    """Follows the failure regions of surrogates from one fit to the next. A `sign` of -1 follows the safe regions."""

    def __init__(self, inputs: Inputs, discrete: Sequence[DiscreteInput], generator: np.random.Generator) -> None:
        self.inputs, self.discrete, self.generator, self.sign = inputs, discrete, generator, 1
        self.source = self._fitted = Mixture.centered(inputs.dimension)
        self._explored: list[tuple[float, Mixture]] = []

    def update(
        self, surrogates: Sequence[MarginSurrogate], sought: PfGiven, failed: Floats, beta: float, *, fully: bool
    ) -> Candidates:
        """Candidates for the present surrogates, given the runs that `failed` and the last estimate of `beta`."""
        dimension = self.inputs.dimension
        if fully or self.discrete:
            self._explored = [(_ABOUT_POINTS / len(surrogates), self._exploration(each)) for each in surrogates]
        everywhere = Mixture.centered(dimension, 1 + max(beta - 1, 0.5) / dimension**0.5)
        guards = [(_EVERYWHERE, everywhere), *self._explored]
        wide = np.vstack([failed, Mixture.centered(dimension, max(beta / 1.5, 2)).draw(self.generator, _WIDE_SAMPLES)])
        margins = [margin for each in surrogates for margin in (self._margin(each, 0), self._margin(each, CAUTION))]
        guards += [(_ABOUT_POINTS / len(margins), _regions(margin, wide)) for margin in margins]
        self.source = Mixture.of([(_FITTED, self._fitted), *guards])
        candidates = self.draw(surrogates, sought, _CANDIDATES)
        if effective_count(candidates.weights * candidates.avoidable) < _ENOUGH_EFFECTIVE:
            self._fitted = system_source(surrogates, sought, self.inputs, self.source, self.generator, self.sign)
            self.source = Mixture.of([(_FITTED, self._fitted), *guards])
            candidates = self.draw(surrogates, sought, _CANDIDATES)
        if candidates.avoidable.any():
            # The doubtful points get as much weight as the failures at most, so that they cannot crowd those out.
            failing, doubts = (each * candidates.weights for each in (candidates.avoidable, candidates.doubts.sum(0)))
            weights = failing + doubts * min(failing.sum() / max(doubts.sum(), 1e-300), 1)
            self._fitted = fit_mixture(candidates.u, weights) if weights.any() else self._fitted
            self.source = Mixture.of([(_FITTED, self._fitted), *guards])
        return candidates

    def draw(self, surrogates: Sequence[MarginSurrogate], sought: PfGiven, count: int) -> Candidates:
        u = self.source.draw(self.generator, count)
        return Candidates(surrogates, sought, (u, self.inputs.from_standard(u), self.source.weights(u) / count))

    def _margin(self, surrogate: MarginSurrogate, caution: float) -> Callable[[Floats], Floats]:
        """The surrogate as a function of u, lowered by `caution` standard deviations."""

        def margin(u: Floats) -> Floats:
            x = self.inputs.from_standard(u)
            mean, std = surrogate.predict(x) if caution else (surrogate.mean(x), 0.0)
            return floats(self.sign * mean - caution * std)

        return margin

    def _exploration(self, surrogate: MarginSurrogate) -> Mixture:
        dimension, margin = self.inputs.dimension, self._margin(surrogate, 0)
        runs = _MOST_PREDICTIONS + 40 * dimension
        return explore(margin, dimension, self.generator, runs=runs, may_flip=False, discrete=self.discrete).proposal()


def likeliest_point(margin: Callable[[Floats], Floats], failure: Floats) -> Floats:
    """The design point that a failed point leads to, or that point itself if the search finds none nearer."""
    points = np.vstack([approximate_design_points(margin, failure[None], np.empty((0, len(failure))))[0], failure])
    return floats(points[squared_norms(points).argmin()])


def _regions(margin: Callable[[Floats], Floats], wide: Floats) -> Mixture:
    """A density about the margin's design points, sought from the nearest failures of a sample in unlike directions."""
    values = margin(wide)
    failed = wide[values <= 0] if (values <= 0).any() else wide[values.argmin(), None]
    failed = failed[np.argsort(squared_norms(failed))]
    directions, starts = failed / np.sqrt(squared_norms(failed) + 1e-24)[:, None], list[int]()
    unlike = np.ones(len(failed), bool)
    while unlike.any() and len(starts) < _STARTS:
        starts.append(int(unlike.argmax()))
        unlike &= directions @ directions[starts[-1]] < 0.7
        unlike[starts[-1]] = False
    points = np.vstack([approximate_design_points(margin, failed[starts], wide[:0])[0], failed[starts]])
    return around(relevant(points))
