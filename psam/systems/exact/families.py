"""Counting and listing the sets of a zero-suppressed diagram, without ever holding them all."""

import heapq
import itertools
from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np

from psam.base.arrays import Floats
from psam.systems.exact.diagram import Diagram

#: A list that shares its tail with others: None, or (first, rest).
Chain: TypeAlias = Any


class Family:
    """The minimal cut sets of a top, which is a literal of the logic."""

    def __init__(self, diagram: Diagram, top: int) -> None:
        self._diagram, self._top = diagram, top

    def count(self, max_order: int | None = None) -> int:
        """The number of sets, as an exact integer."""
        if self._top & 1 or self._top >> 1 not in self._diagram.roots:
            return int(self._top > 0)
        # A node's entry n counts its sets of n events. With no limit on the order, all are counted as of none.
        limited = max_order is not None and max_order < len(self._diagram.levels)
        width = (max_order or 0) + 1 if limited else 1
        counts = np.zeros((self._diagram.size, width), dtype=object)
        counts[1, 0] = 1
        for variable, nodes, high, low in self._diagram.levels:
            own = counts[self._diagram.roots[variable]] if variable in self._diagram.roots else [0] * limited + [1]
            counts[nodes] = counts[low]
            for order in np.flatnonzero(own[:width]):
                counts[nodes, order:] += own[order] * counts[high, : width - order]
        return int(counts[self._diagram.roots[self._top >> 1]].sum())

    def cheapest(self, costs: Floats, max_order: int | None = None) -> Iterator[list[int]]:
        """The sets, as rows of events, in rising order of the sum of their events' costs.

        Each set comes from following the cheapest branches, and queueing those passed over (Lawler, 1972).
        """
        roots = self._diagram.roots
        if self._top & 1 or self._top >> 1 not in roots:
            yield from [[]] if self._top & 1 else [[(self._top >> 1) - 1]] if self._top else []
            return
        least, shortest = self._least(costs), self._least(np.ones_like(costs))
        variables, high, low = self._table()
        root, most, tickets = roots[self._top >> 1], np.inf if max_order is None else max_order, itertools.count()
        # An entry holds the least cost and order that it can end with, the nodes to follow, and its events so far.
        queue: list[tuple[float, int, float, Chain, Chain]] = [(least[root], 0, shortest[root], (root, None), None)]
        while queue:
            cost, _, order, waiting, chosen = heapq.heappop(queue)
            while waiting and order <= most and cost < np.inf:
                node, waiting = waiting
                if node == 1:
                    continue
                variable, before, length = variables[node], cost - least[node], order - shortest[node]
                if (inner := roots.get(variable)) is None:
                    own_cost, own_order, taken = (
                        costs[variable - 1],
                        1.0,
                        ((high[node], waiting), (variable - 1, chosen)),
                    )
                else:
                    own_cost, own_order, taken = least[inner], shortest[inner], ((inner, (high[node], waiting)), chosen)
                with_it = before + own_cost + least[high[node]], length + own_order + shortest[high[node]], *taken
                without = before + least[low[node]], length + shortest[low[node]], (low[node], waiting), chosen
                better, worse = (with_it, without) if with_it[0] <= without[0] else (without, with_it)
                if worse[0] < np.inf and worse[1] <= most:
                    heapq.heappush(queue, (worse[0], -next(tickets), worse[1], worse[2], worse[3]))
                cost, order, waiting, chosen = better
            if order <= most and cost < np.inf:
                yield list(_unchained(chosen))

    def _least(self, costs: Floats) -> list[float]:
        """For each node, the cost of its cheapest set."""
        roots, least = self._diagram.roots, np.zeros(self._diagram.size)
        least[0] = np.inf
        for variable, nodes, high, low in self._diagram.levels:
            own = least[roots[variable]] if variable in roots else costs[variable - 1]
            least[nodes] = np.minimum(own + least[high], least[low])
        return least.tolist()

    def _table(self) -> tuple[list[int], list[int], list[int]]:
        variables, high, low = [0, 0], [0, 1], [0, 1]
        for level in self._diagram.levels:
            variables += [level.variable] * len(level.high)
            high += level.high.tolist()
            low += level.low.tolist()
        return variables, high, low


def _unchained(chain: Chain) -> Iterator[int]:
    while chain:
        first, chain = chain
        yield first
