"""The minimal cut sets of a BDD, as a zero-suppressed diagram (ZBDD), after Rauzy (1993 and 2001).

The sets are counted and listed from that diagram, so they never all need to be in memory.
"""

import heapq
import itertools
from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

import numpy as np
from oxidd.bdd import BDDManager
from oxidd.util import DDMemoryError
from oxidd.zbdd import ZBDDManager

from psam.base.arrays import Floats
from psam.errors import ConvergenceError
from psam.systems.bdd.oxidd_backend import exported, new_manager, with_stack_for
from psam.systems.bdd.probability import Diagram


def minimal_sets(diagram: Diagram, *, coherent: bool, most_nodes: int) -> Diagram:
    """A diagram whose paths to true are the least sets of failures that fail the top while all else works."""
    if not coherent:
        diagram = _rebuilt(diagram, BDDManager, _coherent_hull, most_nodes)
    return _rebuilt(diagram, ZBDDManager, _minimal_solutions, most_nodes)


def _coherent_hull(diagram: Diagram, manager: Any) -> list[Any]:
    """For each node, the least coherent function that is true wherever the node is."""
    functions = [manager.false(), manager.true()]
    for number, level in zip(reversed(range(len(diagram.levels))), diagram.levels, strict=True):
        variable, edges = manager.var(number), zip(level.high.tolist(), level.low.tolist(), strict=True)
        functions += [variable.ite(functions[high] | functions[low], functions[low]) for high, low in edges]
    return functions


def _minimal_solutions(diagram: Diagram, manager: Any) -> list[Any]:
    """Each coherent node's minimal sets: those without its variable, and those that need it."""
    sets = [manager.empty(), manager.base()]
    for number, level in zip(reversed(range(len(diagram.levels))), diagram.levels, strict=True):
        variable, edges = manager.singleton(number), zip(level.high.tolist(), level.low.tolist(), strict=True)
        sets += [variable.make_node(sets[high] - sets[low], sets[low]) for high, low in edges]
    return sets


def _rebuilt(diagram: Diagram, kind: Any, convert: Callable[[Diagram, Any], list[Any]], most_nodes: int) -> Diagram:
    variables = [level.variable for level in diagram.levels]

    def within(capacity: int) -> Diagram:
        manager = new_manager(kind, capacity, len(variables))
        functions = convert(diagram, manager)
        nodes = exported(manager, [functions[root] for root in diagram.roots.values()])
        nodes = nodes._replace(variables=np.array(variables[::-1], dtype=int)[nodes.variables])
        return Diagram.of([(nodes, list(diagram.roots))], variables)

    # A first guess, chosen by trial. It grows until the sets fit.
    capacity = 2**12 + 8 * diagram.size
    while diagram.roots:
        try:
            return with_stack_for(len(variables), lambda: within(capacity))  # noqa: B023
        except DDMemoryError:
            if capacity >= most_nodes:
                raise ConvergenceError(f"The cut sets' diagram outgrew the limit of {most_nodes:,} nodes.") from None
            capacity = min(8 * capacity, most_nodes)
    return diagram


#: A linked list: None, or (first, rest).
Chain: TypeAlias = Any


class SetFamily:
    """The minimal cut sets of a top, which is a literal of the logic."""

    def __init__(self, diagram: Diagram, top: int) -> None:
        self._diagram, self._top = diagram, top

    def count(self, max_order: int | None = None) -> int:
        """The number of sets, as an exact integer."""
        if self._top & 1 or self._top >> 1 not in self._diagram.roots:
            return int(self._top > 0)
        # A node's entry n counts its sets of n events. With no limit on the order, entry 0 counts them all.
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

    def greatest(self, weights: Floats) -> float:
        """The most that the weights of one set's events can add up to."""
        root = self._diagram.roots.get(self._top >> 1)
        return float(weights.max(initial=0)) if root is None else -self._least(-weights)[root]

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
