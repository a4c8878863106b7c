"""A tree as simplified Boolean logic over numbered nodes, ready to be turned into a BDD.

Constants are propagated, equal gates are merged, and nested gates of one kind are coalesced. Each gate's arguments are
then put in a canonical order, so that nothing later depends on the order in which the user listed them.
"""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import networkx as nx

from psam.systems.tree.graph import TreeStructure

# A literal is twice a node's number, plus 1 if it is negated. Node 0 is false, and the events come next.
FALSE, TRUE = 0, 1
PARITY = 0


class Vote(NamedTuple):
    """A gate that is true when at least `k` of its literals are or, if `k` is PARITY, when an odd number are."""

    k: int
    literals: tuple[int, ...]

    @property
    def kind(self) -> str:
        return "xor" if self.k == PARITY else "or" if self.k == 1 else "and" if self.k == len(self.literals) else "vote"

    @property
    def children(self) -> list[int]:
        return [literal >> 1 for literal in self.literals]

    def over(self, literals: Iterable[int]) -> "Vote":
        """An and or an or gate like this one, over other literals."""
        distinct = tuple(dict.fromkeys(literals))
        return Vote(1 if self.k == 1 else len(distinct), distinct)


class Logic:
    """A tree's gates as votes over literals.

    Negations are moved so that every vote is false while nothing has failed. A module's cut sets are then never empty.
    With `every_gate`, each gate of the tree keeps a literal under the top, and house events stay variables.
    """

    def __init__(self, structure: TreeStructure, *, every_gate: bool = False) -> None:
        self.votes: dict[int, Vote] = {}
        self.events = len(structure.events)
        self._numbers: dict[Vote, int] = {}
        numbers = {event.name: number for number, event in enumerate(structure.events, 1)}
        # Events sort by name. A gate sorts at the mean position of its arguments, with a hash of them to break ties.
        by_name = sorted(numbers, key=lambda name: (len(name), name))
        self._sort_keys: dict[int, tuple[float, int]] = {numbers[name]: (i, 0) for i, name in enumerate(by_name)}
        literals = {
            event.name: 2 * numbers[event.name] if event._state is None or every_gate else int(event._state)
            for event in structure.events
        }
        for gate in structure.gates:
            data, arguments = structure.graph.nodes[gate], [literals[child] for child in structure.children(gate)]
            literals[gate] = self._translated(data["kind"], data.get("k", 0), arguments)
        self.top = literals[structure.top]
        #: The literals whose probabilities are wanted: the top, then any gates.
        self.outputs = [self.top, *(literals[gate] for gate in structure.gates if every_gate)]
        self._coalesce()

    def children(self, node: int) -> list[int]:
        return self.votes[node].children if node in self.votes else []

    def coherent(self) -> bool:
        """Whether there is no negation, so that one more failure never restores the top."""
        votes = self.votes.values()
        return not self.top & 1 and all(vote.k and not any(each & 1 for each in vote.literals) for vote in votes)

    def graph(self) -> nx.DiGraph:
        """The logic with an edge from each gate to each of its children."""
        graph = nx.DiGraph()
        graph.add_node(self.top >> 1)
        graph.add_edges_from((node, child) for node, vote in self.votes.items() for child in vote.children)
        return graph

    def add(self, vote: Vote) -> int:
        """Add a gate, and return its number."""
        number = len(self._sort_keys) + 1
        keys = [(*self._sort_keys[literal >> 1], literal & 1) for literal in vote.literals]
        self._sort_keys[number] = math.fsum(key[0] for key in keys) / len(keys), hash((vote.k, *keys))
        self._numbers[vote], self.votes[number] = number, vote
        return number

    def _sorted(self, literals: Iterable[int]) -> tuple[int, ...]:
        return tuple(sorted(literals, key=lambda literal: (self._sort_keys[literal >> 1], literal & 1)))

    def _translated(self, kind: str, k: int, literals: list[int]) -> int:
        if kind == "xor":
            return self._parity(literals)
        k = k or (len(literals) if kind in ("and", "nand") else 1)
        return self._at_least(k, literals) ^ (kind in ("not", "nand", "nor"))

    def _at_least(self, k: int, literals: list[int]) -> int:
        k, literals = k - literals.count(TRUE), [literal for literal in literals if literal > TRUE]
        if k <= 0 or k > len(literals):
            return int(k <= 0)
        if k in (1, len(literals)):
            literals = list(dict.fromkeys(literals))
            k = min(k, len(literals))
        if sum(literal & 1 for literal in literals) >= k:
            return self._literal(len(literals) - k + 1, [literal ^ 1 for literal in literals]) ^ 1
        return self._literal(k, literals)

    def _parity(self, literals: list[int]) -> int:
        negated = sum(literals) & 1
        plain = [literal & ~1 for literal in literals if literal > TRUE]
        return (self._literal(PARITY, plain) if plain else FALSE) ^ negated

    def _literal(self, k: int, literals: list[int]) -> int:
        if len(literals) == 1:
            return literals[0]
        vote = Vote(k, self._sorted(literals))
        return 2 * (self._numbers.get(vote) or self.add(vote))

    def _coalesce(self) -> None:
        """Drop unused gates, and merge each and or or gate into a parent of its kind if it has no other use."""
        uses = Counter([self.top >> 1])
        # A gate is numbered after its children, so this goes from the top down.
        for node, vote in reversed(self.votes.items()):
            if uses[node]:
                uses.update(vote.children)
        uses.update(literal >> 1 for literal in self.outputs)
        for node, vote in reversed(list(self.votes.items())):
            if not uses[node]:
                del self.votes[node]
            elif vote.kind in ("and", "or"):
                self.votes[node] = vote.over(self._sorted(self._flattened(vote, uses)))

    def _flattened(self, vote: Vote, uses: Counter[int]) -> Iterator[int]:
        waiting = list(vote.literals)
        while waiting:
            literal = waiting.pop()
            inner = self.votes.get(literal >> 1)
            if inner and not literal & 1 and inner.kind == vote.kind and uses[literal >> 1] == 1:
                uses[literal >> 1] = 0
                waiting.extend(inner.literals)
            else:
                yield literal
