"""The pick-and-freeze estimators of Sobol' indices and Shapley shares, for independent or correlated inputs."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from psam.base.arrays import Bools, Floats, floats
from psam.inputs import Inputs
from psam.methods.sampling.streams import stratified

#: For Shapley shares, this many consecutive samples take the groups in the same order. It is the least `samples`.
BLOCK = 16


class Shares(NamedTuple):
    """Estimates, before they are limited to the range from 0 to 1. The first three have an entry for each group."""

    first_order: Floats
    total: Floats
    #: Empty for independent inputs.
    shapley: Floats
    #: The mean and the standard deviation.
    moments: Floats


class PickFreeze:
    """Two samples A and B of the inputs, and the mixtures of them whose values give each group's share of variance.

    `groups` has a row for each group, which marks its inputs. Where inputs are correlated, those that are not frozen
    are drawn conditionally on those that are (Kucherenko, Tarantola and Annoni, 2012).
    """

    def __init__(self, inputs: Inputs, groups: Bools, samples: int, generator: np.random.Generator) -> None:
        self.inputs, self.groups, self.samples = inputs, groups, samples
        self._a, self._b = map(
            inputs._correlated, np.hsplit(stratified("sobol", samples, 2 * inputs.dimension, generator), 2)
        )
        factor = inputs._correlated(np.eye(inputs.dimension)) if inputs.correlation else None
        self._correlation = None if factor is None else factor.T @ factor
        self._orders = _orders(len(groups), samples // BLOCK, generator) if inputs.correlation else None

    @property
    def rows(self) -> int:
        """The number of arrays that `points` yields."""
        return 2 + len(self.groups) if self._orders is None else 1 + 3 * len(self.groups)

    def points(self) -> Iterator[Floats]:
        """Arrays of points x: A, B, then A with each group from B; and for correlated inputs, two further sets."""
        a, b = self.inputs._from_normal(self._a), self.inputs._from_normal(self._b)
        yield from (a, b)
        if self._orders is None and self.inputs._conditional:  # An input's value may then follow that of another group.
            yield from (self.inputs._from_normal(np.where(group, self._b, self._a)) for group in self.groups)
            return
        if self._orders is None:
            yield from (np.where(group, b, a) for group in self.groups)
            return
        yield from (self.inputs._from_normal(self._frozen(self._b, self._a, group)) for group in self.groups)
        yield from (self.inputs._from_normal(self._frozen(self._a, self._b, ~group)) for group in self.groups)
        blocks = list(zip(*(np.split(each, len(self._orders)) for each in (self._a, self._b)), strict=True))
        for count in range(1, len(self.groups)):
            frozen = self.groups[self._orders[:, :count]].any(axis=1)
            mixed = [self._frozen(kept, other, which) for (kept, other), which in zip(blocks, frozen, strict=True)]
            yield self.inputs._from_normal(np.vstack(mixed))

    def shares(self, values: Floats, weights: Floats) -> Shares:
        """The estimates from the values at `points` (a row for each array), with a weight for each sample.

        The estimators are those of Saltelli et al. (2010) for the first order, Jansen (1999) for the total, and Song,
        Nelson and Staum (2016) for Shapley shares.
        """
        weights, count = weights / weights.sum(), len(self.groups)
        mean = float((values[:2] @ weights).mean())
        a, b = values[:2] - mean
        variance = float(weights @ (a**2 + b**2)) / 2 or math.inf
        first_order = (values[2 : 2 + count] - values[0]) @ (b * weights) / variance
        others_frozen = values[2:] if self._orders is None else values[2 + count : 2 + 2 * count]
        total = (others_frozen - values[0]) ** 2 @ weights / 2 / variance
        shapley = np.empty(0)
        if self._orders is not None:
            # The variance that is left with none of the groups frozen, with the first, the first two, and so on.
            left = (values[[1, *range(2 + 2 * count, self.rows), 0]] - values[0]) ** 2 * weights
            gains = -np.diff(left.reshape(count + 1, -1, BLOCK).sum(axis=2), axis=0)
            shapley = floats(np.bincount(self._orders.T.ravel(), gains.ravel()) / (gains.sum() or math.inf))
        return Shares(first_order, total, shapley, floats([mean, math.sqrt(variance) if variance < math.inf else 0]))

    def _frozen(self, kept: Floats, other: Floats, which: Bools) -> Floats:
        """Normal points that equal `kept` in the inputs marked, and are otherwise conditional draws from `other`."""
        assert self._correlation is not None
        regression = np.linalg.solve(self._correlation[np.ix_(which, which)], self._correlation[which])
        return floats(np.where(which, kept, other + (kept - other)[:, which] @ regression))


def _orders(groups: int, count: int, generator: np.random.Generator) -> np.ndarray:
    """`count` orders of the groups: every one in turn if there are that few, or else random ones and their reverses."""
    orders: Sequence[Sequence[int]]
    if math.factorial(min(groups, 20)) <= count:
        orders = list(itertools.permutations(range(groups)))
    else:
        drawn = [generator.permutation(groups).tolist() for _ in range((count + 1) // 2)]
        orders = [each for order in drawn for each in (order, order[::-1])]
    return np.resize(orders, (count, groups))
