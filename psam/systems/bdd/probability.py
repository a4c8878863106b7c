"""A decision diagram as arrays, and its probability, level by level (Rauzy, 1993)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from psam.base.arrays import Floats, Ints
from psam.systems.bdd.oxidd_backend import Nodes

# Columns are evaluated in blocks of this many node values, which take 32 MB with their complements.
_MOST_VALUES = 2**21


class Level(NamedTuple):
    """The nodes that test one variable, and where each leads if the variable is true and if it is false."""

    variable: int
    nodes: slice
    high: Ints
    low: Ints


@dataclass(frozen=True)
class Diagram:
    """Levels from the bottom up, over the nodes 0 (false) and 1 (true).

    A variable is a node of the logic: event n is row n - 1 of any probabilities, and a module is among the `roots`.
    """

    levels: list[Level]
    #: The diagram's node for each of the logic's gates that it holds.
    roots: dict[int, int]
    size: int

    @classmethod
    def of(cls, tables: Sequence[tuple[Nodes, Sequence[int]]], variables: Sequence[int]) -> "Diagram":
        """Join tables, each with the gates that its roots are. `variables` lists the levels to keep, bottom first."""
        offsets = np.cumsum([0, *(len(nodes.high) for nodes, _ in tables)]).tolist()
        tested = np.concatenate([np.zeros(0, int), *(nodes.variables for nodes, _ in tables)])
        rank = np.full(max([tested.max(initial=0), *variables]) + 1, len(variables))
        rank[list(variables)] = np.arange(len(variables))
        order = np.argsort(rank[tested], kind="stable")
        position = np.empty_like(order)
        position[order] = np.arange(2, len(order) + 2)
        high, low, roots = np.empty_like(order), np.empty_like(order), dict[int, int]()
        for (nodes, gates), start, stop in zip(tables, offsets, offsets[1:], strict=False):
            renumbered = np.concatenate([[0, 1], position[start:stop]])
            high[renumbered[2:] - 2], low[renumbered[2:] - 2] = renumbered[nodes.high], renumbered[nodes.low]
            roots.update(zip(gates, renumbered[nodes.roots].tolist(), strict=True))
        ends = np.cumsum([0, *np.bincount(rank[tested], minlength=len(variables))]).tolist()
        levels = [
            Level(variable, slice(start + 2, stop + 2), high[start:stop], low[start:stop])
            for variable, start, stop in zip(variables, ends, ends[1:], strict=False)
            if start < stop
        ]
        return cls(levels, roots, ends[len(variables)] + 2)

    def chances(self, literals: Sequence[int], failed: Floats, working: Floats) -> tuple[Floats, Floats]:
        """The probabilities that each literal is true and false, for each column of the events' probabilities."""
        answers = np.empty((len(literals), 2, failed.shape[1]))
        for columns in self.blocks(*failed.shape):
            events = np.stack([failed[:, columns], working[:, columns]], axis=1)
            values = self.values(events)
            for answer, literal in zip(answers, literals, strict=True):
                answer[:, columns] = self.pair(literal >> 1, values, events)[:: -1 if literal & 1 else 1]
        np.minimum(answers, 1.0, out=answers)
        return answers[:, 0], answers[:, 1]

    def blocks(self, events: int, columns: int) -> list[slice]:
        """The columns, in blocks whose values fit in a modest memory."""
        width = max(1, _MOST_VALUES // max(self.size, events))
        return [slice(start, start + width) for start in range(0, columns, width)]

    def values(self, events: NDArray[Any]) -> NDArray[Any]:
        """Every node's pair of probabilities, from every event's pair.

        Both are sums of products, so both keep full precision, however many negations there are.
        """
        values = np.zeros((self.size, *events.shape[1:]), dtype=events.dtype)
        values[0, 1] = values[1, 0] = 1
        for variable, nodes, high, low in self.levels:
            true, false = self.pair(variable, values, events)
            values[nodes] = true * values.take(high, axis=0) + false * values.take(low, axis=0)
        return values

    def extremes(self, literal: int, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """Bounds on a literal's probability, where each event's pair lies between a lower and an upper pair."""
        events = np.stack([lower, upper], axis=1)
        values = np.zeros((self.size, *events.shape[1:]))
        values[0, :, 1] = values[1, :, 0] = 1
        for variable, nodes, high, low in self.levels:
            first, second = (
                true * values[high] + false * values[low] for true, false in self.pair(variable, values, events)
            )
            least, most = np.minimum(first, second), np.maximum(first, second)
            # The lower pair holds the least probability, and so the greatest complement.
            values[nodes] = np.where(np.eye(2, dtype=bool)[:, :, None], least, most)
        ends = self.pair(literal >> 1, values, events)[:, literal & 1]
        return ends.min(axis=0), ends.max(axis=0)

    def pair(self, node: int, values: NDArray[Any], events: NDArray[Any]) -> Any:
        """The probabilities that a node of the logic is true and false."""
        return values[self.roots[node]] if node in self.roots else events[node - 1] if node else values[0]
