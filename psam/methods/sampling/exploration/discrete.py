"""Discrete inputs: where each value lies in standard space, and which values need an exploration of their own.

A value fills an interval of its input's normal variable. That of a rare value between two others is so thin that no
survey meets it, so the model is run at every value. A `Stratum` is one value of each of a few discrete inputs.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from psam.base.arrays import Bools, Floats, Ints, floats
from psam.inputs import Distribution, Inputs
from psam.methods.sampling.estimator import binomial_interval
from psam.methods.sampling.mixture import Gaussian, Mixture

#: Values are listed this many standard deviations each way. Beyond, scipy cannot tell a probability from 1.
_LISTED_RANGE = 7.9
# The rest were chosen by trial on the cases in tests/methods/sampling/test_discrete.py.
#: An input with more values than this is treated as continuous.
_MOST_VALUES = 2000
#: Inputs are screened in combination if that makes no more strata than this.
_MOST_STRATA = 512
#: The runs that a screening aims at, and the fewest and most points at which it runs each stratum.
_SCREENING_RUNS, _FEWEST_POINTS, _MOST_POINTS = 1024, 3, 48
#: The standard deviation of the Gaussian that covers an interval, over its width. Four samples in five fall inside.
_SPREAD_PER_WIDTH = 0.4


@dataclass(frozen=True)
class DiscreteInput:
    """The values of the input on one `axis` of standard space. Value k fills the interval from edge k to edge k + 1."""

    name: str
    axis: int
    values: Floats
    edges: Floats

    @property
    def probabilities(self) -> Floats:
        lower, upper = self.edges[:-1], self.edges[1:]
        return floats(np.where(lower > 0, ndtr(-lower) - ndtr(-upper), ndtr(upper) - ndtr(lower)))

    @property
    def middles(self) -> Floats:
        """The median of each value's interval."""
        lower, upper, half = self.edges[:-1], self.edges[1:], self.probabilities / 2
        return floats(np.where(lower > 0, -ndtri(ndtr(-upper) + half), ndtri(ndtr(lower) + half)))

    def index(self, u: Floats) -> Ints:
        """Which value each point has."""
        return np.searchsorted(self.edges[1:-1], u[:, self.axis])


def discrete_values(inputs: Inputs, names: Iterable[str] | None = None) -> list[DiscreteInput]:
    """The discrete inputs, or those among `names`, with their values. One with thousands of values is left out.

    >>> from scipy import stats
    >>> [coin] = discrete_values(Inputs({"heads": stats.bernoulli(0.25)}))
    >>> coin.values.tolist(), coin.probabilities.round(6).tolist()
    ([0.0, 1.0], [0.75, 0.25])
    """
    wanted, found = set(inputs.names if names is None else names), []
    for axis, (name, distribution) in enumerate(inputs.distributions.items()):
        if name in wanted and not distribution.continuous and 1 < len(values := _values(distribution)) <= _MOST_VALUES:
            edges = np.concatenate([[-np.inf], distribution.to_standard(values[:-1]), [np.inf]])
            found.append(DiscreteInput(name, axis, values, edges))
    return found


def _values(distribution: Distribution) -> Floats:
    """The values on a grid, and then whatever value lies just past the end of each one found."""
    values, u = np.empty(0), np.linspace(-_LISTED_RANGE, _LISTED_RANGE, 400)
    while len(values) <= _MOST_VALUES and len(new := np.setdiff1d(distribution.from_standard(u), values)):
        values, ends = np.union1d(values, new), distribution.to_standard(new)
        ends = ends[np.abs(ends) < _LISTED_RANGE]
        # The least step that survives rounding in the cdf, which is coarse in the upper tail.
        u = ends + 1e-13 + 1e-15 * np.exp(np.maximum(ends, 0) ** 2 / 2)
    return floats(values[np.isfinite(values)])


@dataclass(frozen=True)
class Stratum:
    """The part of standard space in which each of a few discrete inputs has the value of a given index."""

    held: tuple[tuple[DiscreteInput, int], ...]
    probability: float
    #: Where it is run, on the axes of those inputs.
    middle: Floats

    def __str__(self) -> str:
        return " and ".join(f"{each.name} = {each.values[k]:g}" for each, k in self.held)

    @property
    def axes(self) -> list[int]:
        return [each.axis for each, _ in self.held]

    def contains(self, u: Floats) -> Bools:
        return np.asarray(np.all([each.index(u) == k for each, k in self.held], axis=0))

    def points(self, free: Floats) -> Floats:
        """Points of the stratum, given their coordinates on all the other axes."""
        return self._inserted(free, self.middle)

    def density(self, free: Mixture) -> Mixture:
        """A density over the stratum, given one over all the other axes."""
        widths = floats([each.edges[k + 1] - each.edges[k] for each, k in self.held])
        spreads = np.minimum(_SPREAD_PER_WIDTH * widths, 1.0)

        def extended(part: Gaussian) -> Gaussian:
            center = self.points(part.center[None])[0]
            axes = np.vstack([self._inserted(part.axes.T, 0 * self.middle), np.eye(len(center))[self.axes]])
            return Gaussian(center, axes.T, np.append(part.spreads, spreads), part.rest)

        return Mixture(free.shares, tuple(map(extended, free.parts)))

    def _inserted(self, free: Floats, values: Floats) -> Floats:
        return np.insert(free, np.subtract(self.axes, range(len(self.held))), values, axis=1)


class Screened(NamedTuple):
    """A stratum, and what a few runs say of the probability that fails in it."""

    stratum: Stratum
    #: Whether its margin is lower, at some point, than at both a smaller and a larger value of one input.
    dips: bool
    estimate: float
    lower: float
    upper: float


def screen(
    g: Callable[[Floats], Floats],
    discrete: Sequence[DiscreteInput],
    survey: Floats,
    scale: float,
    least: float,
    runs: float,
) -> list[Screened]:
    """Run each value that is likelier than `least` at the same few points of a `survey`, in about `runs` at most.

    The survey's scatter is multiplied by `scale`. The strata come back with the largest estimate first.
    """
    indices = {each.axis: np.flatnonzero(each.probabilities > least).tolist() for each in discrete}
    for size in (len(discrete), 2, 1):
        groups = list(itertools.combinations(discrete, min(size, len(discrete))))
        count = sum(math.prod(len(indices[each.axis]) for each in group) for group in groups)
        if count <= min(_MOST_STRATA, runs / _FEWEST_POINTS):
            break
    points = int(np.clip(min(_SCREENING_RUNS, runs) / max(count, 1), _FEWEST_POINTS, _MOST_POINTS))
    screened = (_screen_group(g, group, indices, survey[:points], scale) for group in groups)
    return sorted(itertools.chain(*screened), key=lambda each: -each.estimate)


def _screen_group(
    g: Callable[[Floats], Floats],
    group: Sequence[DiscreteInput],
    indices: dict[int, list[int]],
    survey: Floats,
    scale: float,
) -> Iterator[Screened]:
    columns = [(each, each.probabilities, each.middles) for each in group]
    strata = [
        Stratum(
            tuple(zip(group, ks, strict=True)),
            math.prod(float(chances[k]) for (_, chances, _), k in zip(columns, ks, strict=True)),
            floats([middles[k] for (_, _, middles), k in zip(columns, ks, strict=True)]),
        )
        for ks in itertools.product(*(indices[each.axis] for each in group))
    ]
    if not strata:
        return
    free = np.delete(survey, strata[0].axes, axis=1)
    free = free if free.size else free[:1]
    margins = g(np.concatenate([each.points(free) for each in strata])).reshape(len(strata), len(free))
    dips = _dips(margins.reshape(*(len(indices[each.axis]) for each in group), -1)).ravel()
    # The rank of a stratum's margins stands for a fraction of one more failure, which orders those that tie.
    severities = 1 - (margins.argsort(axis=0).argsort(axis=0).mean(axis=1) + 0.5) / len(strata)
    for stratum, dip, failed, severity in zip(strata, dips, (margins <= 0).sum(axis=1), severities, strict=True):
        shares = floats([(failed + severity) / (len(free) + 1), *binomial_interval(failed, len(free))])
        # The probability of the half-space that would hold this share of the survey.
        conditional = ndtr(scale * ndtri(shares)) if free.size else np.full(3, failed)
        yield Screened(stratum, bool(dip), *(stratum.probability * conditional).tolist())


def _dips(margins: Floats) -> Bools:
    """For margins with an axis for each input and a last one for the points, which strata lie in a dip."""
    dips = np.zeros(margins.shape, bool)
    for axis in range(margins.ndim - 1):
        before = np.maximum.accumulate(margins, axis)
        after = np.flip(np.maximum.accumulate(np.flip(margins, axis), axis), axis)
        dips |= margins < np.minimum(before, after)
    return np.asarray(dips.any(axis=-1))
