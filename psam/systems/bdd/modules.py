"""Modules: parts of the logic that share no event with the rest, and so can be solved alone."""

from collections import defaultdict
from collections.abc import Container
from dataclasses import dataclass

import networkx as nx

from psam.systems.bdd.preprocess import Logic, Vote


@dataclass(frozen=True, eq=False)
class Module:
    """A root and the gates under it, from the bottom up. Its variables are events and the roots of other modules."""

    root: int
    gates: dict[int, Vote]


class Modules:
    """Splits the logic into modules. This adds gates to the logic, where grouping variables makes a new module."""

    def __init__(self, logic: Logic) -> None:
        self._logic = logic
        roots, bottom_up = _independent_gates(logic.graph(), logic.top >> 1)
        grouped = self._group_variables(bottom_up, roots)
        #: The logic's gates, each after its children.
        self.gates = list(self._with_groups(bottom_up, grouped))
        self._positions = {node: position for position, node in enumerate(self.gates)}
        roots |= grouped
        #: Each module after those that it uses. The last is the top's.
        self.all = [self.under(node, roots) for node in self.gates if node in roots]

    def under(self, root: int, variables: Container[int]) -> Module:
        """The gates from a root down to the events and the given nodes."""
        votes, found, waiting = self._logic.votes, {root}, [root]
        while waiting:
            inner = {child for child in votes[waiting.pop()].children if child in votes and child not in variables}
            waiting += inner - found
            found |= inner
        return Module(root, {node: votes[node] for node in sorted(found, key=self._positions.__getitem__)})

    def _with_groups(self, gates: list[int], groups: set[int]) -> dict[int, None]:
        """The gates from the bottom up, with each new group just before its first parent."""
        with_children = ((*(each for each in self._logic.children(gate) if each in groups), gate) for gate in gates)
        return dict.fromkeys(node for nodes in with_children for node in nodes)

    def _group_variables(self, gates: list[int], roots: set[int]) -> set[int]:
        """Put variables that always occur together, under and gates alone or or gates alone, in a new module."""
        votes = self._logic.votes
        uses: dict[int, list[tuple[int, str]]] = defaultdict(list)
        for gate in gates:
            kind = votes[gate].kind
            for literal in votes[gate].literals:
                if literal >> 1 in roots or literal >> 1 not in votes:
                    uses[literal >> 1].append((gate, "negated" if literal & 1 else kind))
        together: dict[tuple[int, ...], list[int]] = defaultdict(list)
        for variable, places in uses.items():
            if {kind for _, kind in places} in ({"and"}, {"or"}):
                together[tuple(gate for gate, _ in places)].append(2 * variable)
        groups, replaced, changed = set(), {}, set[int]()
        for parents, literals in together.items():
            if len(literals) > 1 and (len(parents) > 1 or len(literals) < len(votes[parents[0]].literals)):
                groups.add(group := self._logic.add(votes[parents[0]].over(literals)))
                replaced.update(dict.fromkeys(literals, 2 * group))
                changed.update(parents)
        for gate in changed:
            votes[gate] = votes[gate].over(replaced.get(literal, literal) for literal in votes[gate].literals)
        return groups


def _independent_gates(graph: nx.DiGraph, top: int) -> tuple[set[int], list[int]]:
    """The gates that are roots of modules, and all the gates from the bottom up.

    A gate is a root if a depth-first search visits its descendants only between entering and leaving it (Dutuit and
    Rauzy, 1996). This takes linear time, where networkx's dominance frontiers take quadratic time on a deep tree.
    """
    first: dict[int, int] = {}
    last: dict[int, int] = {}
    left: dict[int, int] = {}
    for clock, (_, node, step) in enumerate(nx.dfs_labeled_edges(graph, top)):
        first.setdefault(node, clock)
        last[node] = clock
        if step == "reverse" and graph.out_degree(node):
            left[node] = clock
    roots = set()
    for node, leaving in left.items():
        children = list(graph.successors(node))
        earliest, latest = min(first[child] for child in children), max(last[child] for child in children)
        if first[node] < earliest and latest < leaving:
            roots.add(node)
        first[node], last[node] = min(first[node], earliest), max(last[node], latest)
    return roots, list(left)
