"""A limit on a probability of failure, restated as a quantile of the margins.

pf is at most the target exactly when the margin's quantile at that probability is at least 0: the performance measure
approach (Tu, Choi and Park, 1999), here with a sampled quantile in place of inverse FORM (Moustapha, Sudret, Bourinet
and Guillaume, 2016). Unlike pf, that quantile has a useful slope however safe or unsafe the design is.
"""

import math
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from psam.base.arrays import Bools, Floats, Ints, floats
from psam.base.tables import cell_text
from psam.errors import ConvergenceError, InputError
from psam.inputs.distribution import normal_density
from psam.methods.design.approximations import Approximations
from psam.methods.design.space import DesignSpace
from psam.methods.sampling.exploration.clustering import effective_count
from psam.methods.sampling.exploration.discrete import discrete_values
from psam.methods.sampling.exploration.search import explore
from psam.methods.sampling.mixture import Mixture
from psam.methods.sampling.streams import stratified
from psam.methods.surrogates.candidates import birnbaum, systematic_choice
from psam.methods.surrogates.fitting.margins import PfGiven
from psam.methods.surrogates.levels import Crossings, cross_entropy

#: The points of one Sobol' sequence. They place beta to about 0.01.
SAMPLES = 2048
#: The limit state is represented by the points between the quantiles at these multiples of the target.
_BAND = 0.6, 1.5
#: A margin is limited to this many of its standard deviations, and one without a value has failed by that much.
_FARTHEST = 1e6
# The rest were chosen by trial on benchmarks/optimize.py.
#: The density is fitted anew once its failures are worth fewer independent samples than this share of all.
_LEAST_EFFECTIVE = 0.07
#: The density's shares: fitted to the failures, from the last exploration, and spread everywhere.
_FITTED, _EXPLORED, _EVERYWHERE = 0.75, 0.17, 0.08
#: A margin's scale is its standard deviation over so many plain samples. They are spread over so many designs, each
#: moved by about this much, so that even a margin that does not scatter has a scale.
_SCALE_SAMPLES, _SCALE_DESIGNS, _SCALE_MOVE = 32, 4, 0.01
#: The most predictions of an exploration: a fixed number, and more for each input.
_EXPLORING, _EXPLORING_AN_INPUT = 4000, 40
#: The random patterns of failed modes from which each mode's effect on a system is judged.
_PATTERNS = 64


class Constraint:
    """A failure, as a function `pf_given` of which of its modes have failed, and the most that its pf may be.

    `modes` are the indices of its limit states among the approximations. All methods that take margins take them with
    a row for each mode, and times `signs`, so that a lower margin is never the safer.
    """

    def __init__(
        self,
        name: str,
        target: float,
        modes: Sequence[int],
        pf_given: PfGiven,
        space: DesignSpace,
        approximations: Approximations,
        generator: np.random.Generator,
    ) -> None:
        self.name, self.target, self.modes = name, target, modes
        self.space, self.approximations, self.generator = space, approximations, generator
        patterns = np.hstack(
            [np.eye(len(modes), dtype=bool), generator.random((len(modes), _PATTERNS)) < np.linspace(0, 1, _PATTERNS)]
        )
        effects = birnbaum(pf_given, patterns)
        #: -1 for a mode whose failure only ever makes the system safer, as under a "not" gate, and otherwise 1.
        self.signs = floats(np.where((effects <= 0).all(axis=1) & (effects < 0).any(axis=1), -1, 1))
        self.pf_given: PfGiven = lambda failed: pf_given(failed ^ (self.signs < 0)[:, None])
        #: The probability with no mode failed, and the most that the modes can add to it.
        self.floor = float(self.pf_given(np.zeros((len(modes), 1), bool))[0])
        self.span = float(self.pf_given(patterns).max()) - self.floor
        if not self.span:
            raise InputError(f'The limit states of "{name}" have no effect on it, so no design does.')
        if target <= self.floor:
            raise ConvergenceError(
                f'No design brings "{name}" down to pf = {cell_text(target)}: its other events alone give '
                f"{cell_text(self.floor)}."
            )
        self.always_met = target >= self.floor + self.span
        #: The probability that the modes may add to the floor, and the beta that this stands for.
        self.excess = self.span / 2 if self.always_met else target - self.floor
        self.beta = -float(ndtri(self.excess / self.span))
        #: The fall in the logarithm of the excess for a unit rise in beta.
        self.hazard = float(normal_density(self.beta)) * self.span / self.excess
        self.reads = frozenset().union(*(approximations.quantities[k].reads for k in modes))
        self.scatters = not self.reads.isdisjoint(space.inputs.names)
        dimension = space.inputs.dimension
        self._fitted = self._explored = Mixture.centered(dimension)
        self._everywhere = Mixture.centered(dimension, 1 + max(self.beta - 1, 0.5) / math.sqrt(dimension))
        self._normals = [stratified("sobol", SAMPLES, dimension, generator)]
        self._plain = generator.standard_normal((_SCALE_SAMPLES, dimension))
        self._moves = _SCALE_MOVE * generator.standard_normal((_SCALE_DESIGNS, space.dimension))

    @property
    def kriged(self) -> list[int]:
        return [k for k in self.modes if k in self.approximations.kriged]

    def margins(self, x: Floats, scales: Floats) -> Floats:
        return limited(floats([self.approximations[k].mean(x) for k in self.modes]) / scales)

    def at(self, design: Floats, replicates: int = 1) -> "MarginQuantile":
        """The quantile at a design, from this many Sobol' sequences."""
        while len(self._normals) < replicates:
            self._normals.append(stratified("sobol", SAMPLES, self.space.inputs.dimension, self.generator))
        scales = self._scales(design)
        found = MarginQuantile(self, design, scales, self._source(self._fitted), self._normals[:replicates])
        masses = np.abs(found.crossings.masses[: self._needed(found.crossings) + 1])
        if self.scatters and effective_count(masses) < _LEAST_EFFECTIVE * found.size:
            self._fitted = self._fit(design, scales, self._needed)
            found = MarginQuantile(self, design, scales, self._source(self._fitted), self._normals[:replicates])
        return found

    def about_failure(self, quantile: "MarginQuantile", least: float) -> "MarginQuantile":
        """The same quantile, from samples about where the margins are 0, or where the excess is `least` if nearer."""

        def needed(crossings: Crossings) -> int:
            return int(max(np.searchsorted(crossings.levels, 0), np.searchsorted(np.cumsum(crossings.masses), least)))

        fitted = self._fit(quantile.design, quantile.scales, needed) if self.scatters else self._fitted
        source = Mixture.of([(_FITTED, fitted), (1 - _FITTED, self._source(self._fitted))])
        return MarginQuantile(self, quantile.design, quantile.scales, source, self._normals[:2])

    def explore(self, quantile: "MarginQuantile") -> None:
        """Search each mode for regions below the quantile that the samples may have missed."""
        if not self.scatters:
            return
        inputs, densities = self.space.inputs_at(quantile.design), []
        for k, scale in zip(self.modes, quantile.scales, strict=True):

            def margin(u: Floats, k: int = k, scale: Floats = scale) -> Floats:
                x = self.space.points(quantile.design, u)
                return floats(limited(self.approximations[k].mean(x) / scale) - quantile.level)

            runs = _EXPLORING + _EXPLORING_AN_INPUT * inputs.dimension
            discrete = discrete_values(inputs, self.approximations.quantities[k].reads)
            found = explore(margin, inputs.dimension, self.generator, runs=runs, may_flip=False, discrete=discrete)
            densities.append((1.0, found.proposal()))
        self._explored = Mixture.of(densities)
        self._fitted = self._fit(quantile.design, quantile.scales, self._needed)

    def _needed(self, crossings: Crossings) -> int:
        return crossings.count(self.floor + _BAND[1] * self.excess)

    def _source(self, fitted: Mixture) -> Mixture:
        if not self.scatters:
            return fitted
        return Mixture.of([(_FITTED, fitted), (_EXPLORED, self._explored), (_EVERYWHERE, self._everywhere)])

    def _fit(self, design: Floats, scales: Floats, needed: Callable[[Crossings], int]) -> Mixture:
        def crossings_at(u: Floats, weights: Floats) -> Crossings:
            return Crossings(self.margins(self.space.points(design, u), scales), weights, self.pf_given)

        source = Mixture.of([(1, self._fitted), (1, self._explored), (1, self._everywhere)])
        return cross_entropy(crossings_at, needed, source, self.generator)

    def _scales(self, design: Floats) -> Floats:
        """A column with the divisor of each margin, which has the sign that makes its failure do harm."""
        z, x = self.space.inputs_at(design)._correlated(self._plain), self.space.points(design, self._plain)
        parts = zip(np.split(x, len(self._moves)), np.split(z, len(self._moves)), self._moves, strict=True)
        x = np.vstack(
            [self.space.moved(some, normal, np.abs(1 - np.abs(1 - design - move))) for some, normal, move in parts]
        )
        values = [self.approximations[k].mean(x) for k in self.modes]
        finite = [each[np.isfinite(each)] for each in values]
        spreads = [(each.std() or np.abs(each).max() or 1.0) if len(each) else 1.0 for each in finite]
        return floats(self.signs * spreads)[:, None]


class MarginQuantile:
    """A weighted sample of a constraint's margins at one design, and the `level` at which they give the target."""

    def __init__(
        self, constraint: Constraint, design: Floats, scales: Floats, source: Mixture, normals: Sequence[Floats]
    ) -> None:
        self.constraint, self.design, self.scales = constraint, design, scales
        self.u = np.vstack([source.place(each.copy(), (0.5 + i) / len(normals)) for i, each in enumerate(normals)])
        self.size = len(self.u)
        self.x, self.weights = constraint.space.points(design, self.u), source.weights(self.u) / self.size
        self.margins = constraint.margins(self.x, scales)
        self.crossings = Crossings(self.margins, self.weights, constraint.pf_given)
        probabilities = constraint.floor + constraint.excess * floats([_BAND[0], 1, _BAND[1]])
        lower, self.level, upper = self.crossings.level(probabilities).tolist()
        first = min(self.crossings.count(probabilities[0]), len(self.crossings.masses) - 1)
        self._band = np.arange(first, max(self.crossings.count(probabilities[2]), first + 1))
        #: The rise in beta for a unit rise in the margins. Where they do not scatter, any number serves.
        self.slope = 1.0
        if (upper - lower) * _FARTHEST > 1:
            self.slope = math.log(_BAND[1] / _BAND[0]) / constraint.hazard / (upper - lower)

    @property
    def slack(self) -> float:
        """To first order, how far beta is above its target."""
        return _FARTHEST if self.constraint.always_met else float(self.level * self.slope)

    def boundary(self, count: int, generator: np.random.Generator | None = None) -> tuple[Ints, Ints]:
        """Rows of points about the quantile, each as likely as the others, and the mode that decides at each."""
        modes, rows = self.crossings.modes[self._band], self.crossings.rows[self._band]
        # In the order in which they were drawn, the points are grouped by region, so each region gets its share.
        order = np.lexsort((rows, modes))
        masses = np.abs(self.crossings.masses[self._band][order])
        chosen = order[systematic_choice(generator or np.random.default_rng(0), masses / masses.sum(), count)]
        return rows[chosen], modes[chosen]

    def probability(self, level: float) -> float:
        """The probability of failure, if a mode fails once its margin is at most this level."""
        crossings = self.crossings
        added = crossings.masses[: np.searchsorted(crossings.levels, level, side="right")].sum()
        return float(np.clip(crossings.floor + added, 0, 1))

    @cached_property
    def sampling_error(self) -> float:
        """The standard error of `slack`, from the scatter between the Sobol' sequences."""
        count = np.searchsorted(self.crossings.levels, self.level, side="right")
        shares = np.bincount(
            self.crossings.rows[:count] // SAMPLES, self.crossings.masses[:count], self.size // SAMPLES
        )
        if len(shares) < 2 or not shares.sum():
            return 0.0
        return float(shares.std(ddof=1) * math.sqrt(len(shares)) / shares.sum() / self.constraint.hazard)


def limited(margins: Floats) -> Floats:
    """Scaled margins, made finite. One without a value counts as failed."""
    return floats(np.fmin(np.fmax(margins, -_FARTHEST), _FARTHEST))


def undefined(margins: Floats) -> Bools:
    return np.asarray(margins <= -_FARTHEST)
