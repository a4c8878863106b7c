"""What a drawing of a fault tree shows: as much as fits, level by level, the likeliest gates first."""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from psam.base.tables import cell_text
from psam.errors import ConvergenceError

if TYPE_CHECKING:
    from psam.systems.tree.results import TreeResult


@dataclass(eq=False)
class Item:
    """One place in the drawing. Its kind is a gate's, an event's, or "more" for children that are left out."""

    name: str
    kind: str
    label: str = ""
    probability: float = math.nan
    note: str = ""
    #: The name of the gate, if the item is one, and the "k/n" of a voting gate.
    gate: str | None = None
    vote: str = ""
    children: list[Item] = field(default_factory=list)

    @property
    def folded(self) -> bool:
        return self.gate is not None and not self.children

    @property
    def chance(self) -> str:
        return "" if math.isnan(self.probability) else cell_text(self.probability)

    def walk(self) -> Iterator[Item]:
        yield self
        for child in self.children:
            yield from child.walk()

    def depth(self) -> int:
        return 1 + max((child.depth() for child in self.children), default=0)


class Outline:
    """Chooses which gates of a result's tree to expand. No gate is expanded twice, however often it occurs."""

    def __init__(self, result: TreeResult, most_children: int) -> None:
        self._structure, self._most_children = result._structure, most_children
        self.opened: set[str] = set()
        self._probabilities = {name: each.probability for name, each in result.importance.items()} | result.gates
        if result._quick and not result.gates:
            with suppress(ConvergenceError):
                self._probabilities |= result._gates()
        if result.bounds is None:
            self._probabilities[result.of] = result._latest(result.pf)

    def top(self) -> Item:
        return self.item(self._structure.top)

    def item(self, name: str) -> Item:
        data, probability = self._structure.graph.nodes[name], self._probabilities.get(name, math.nan)
        if event := data.get("event"):
            note = {"house": str(event._state).lower(), "limit state": "limit state"}.get(data["kind"], "")
            return Item(name, data["kind"], data["label"], probability, note)
        if group := data.get("group"):
            return Item(self._structure.children(name)[0], "basic", "", probability, f"common cause: {group.name}")
        vote = f"{data['k']}/{len(self._structure.children(name))}" if "k" in data else ""
        return Item(name, data["kind"], data["label"], probability, gate=name, vote=vote)

    def unfold(self, root: Item, fits: Callable[[Item], bool], *, keep_together: bool = False) -> Item:
        """Open the root, and then each gate under it for which the whole still fits.

        With `keep_together`, a branch that would fit alone is opened to its ends or not at all.
        """
        tickets = itertools.count()
        queue = [(0, 0.0, next(tickets), root)]
        while queue:
            depth, _, _, item = heapq.heappop(queue)
            if item.gate is None or item.gate in self.opened:
                continue
            if not (keep_together and self._open_fully(item, fits)):
                item.children = self._children(item.gate)
            if item is not root and not fits(root):
                item.children = []
                continue
            self.opened.update(each.gate for each in item.walk() if each.gate and each.children)
            for child in item.children:
                heapq.heappush(queue, (depth + 1, -weight(child), next(tickets), child))
        return root

    def _open_fully(self, branch: Item, fits: Callable[[Item], bool]) -> bool:
        """Open every gate of a branch, and say whether that fits."""
        seen: set[str] = set()
        # The walk reads an item's children after it has given the item, and so goes on into those just added.
        for item in branch.walk():
            if item.gate and item.gate not in seen and item.gate not in self.opened:
                seen.add(item.gate)
                item.children = self._children(item.gate)
                if not fits(branch):
                    return False
        return True

    def _children(self, gate: str) -> list[Item]:
        children = [self.item(child) for child in self._structure.children(gate)]
        if len(children) <= self._most_children:
            return children
        kept = heapq.nlargest(self._most_children - 1, children, key=weight)
        return [*kept, Item(f"{len(children) - len(kept):,} more", "more")]


def weight(item: Item) -> float:
    return 0.0 if math.isnan(item.probability) else item.probability
