"""Modules: parts of the logic that share no event with the rest, and so can be solved alone."""

from collections import Counter
from dataclasses import dataclass

from psam.systems.exact.logic import Logic, Vote
from psam.systems.walks import bottom_up


@dataclass(frozen=True, eq=False)
class Module:
    """A root and the gates under it, from the bottom up, down to its variables: events and other modules' roots."""

    root: int
    gates: dict[int, Vote]


def split(logic: Logic) -> list[Module]:
    """The logic's modules, each after those that it uses. The last is the top's."""
    roots = _independent(logic)
    roots |= _gather_loners(logic, roots)
    return [module_under(node, logic, roots) for node in logic.nodes() if node in roots]


def module_under(root: int, logic: Logic, variables: set[int]) -> Module:
    """The gates from a root down to the events and the given nodes."""

    def inner(node: int) -> list[int]:
        return [child for child in logic.children(node) if child in logic.votes and child not in variables]

    return Module(root, {node: logic.votes[node] for node in bottom_up([root], inner)})


def _independent(logic: Logic) -> set[int]:
    """The gates whose descendants are all visited between entering and leaving them (Dutuit and Rauzy, 1996)."""
    first: dict[int, int] = {}
    last: dict[int, int] = {}
    left: dict[int, int] = {}
    waiting, clock = [(logic.top >> 1, False)], 0
    while waiting:
        (node, leaving), clock = waiting.pop(), clock + 1
        last[node] = clock
        if leaving:
            left[node] = clock
        elif node not in first:
            first[node] = clock
            if node in logic.votes:
                waiting += [(node, True), *((child, False) for child in logic.children(node))]
    roots = set()
    for node, leaving_time in left.items():
        children = logic.children(node)
        earliest, latest = min(first[child] for child in children), max(last[child] for child in children)
        if first[node] < earliest and latest < leaving_time:
            roots.add(node)
        first[node], last[node] = min(first[node], earliest), max(last[node], latest)
    return roots


def _gather_loners(logic: Logic, roots: set[int]) -> set[int]:
    """Where an and or an or has several variables that nothing else uses, put them under a new module."""
    nodes = logic.nodes()
    uses = Counter(child for node in nodes for child in logic.children(node))
    gathered = set()
    for node in nodes:
        if (vote := logic.votes.get(node)) is None or vote.kind not in ("and", "or"):
            continue
        variables = [each for each in vote.literals if each >> 1 in roots or each >> 1 not in logic.votes]
        loners = dict.fromkeys(each for each in variables if uses[each >> 1] == 1 and not each & 1)
        if 1 < len(loners) < len(vote.literals):
            gathered.add(new := logic.add(Vote(1 if vote.k == 1 else len(loners), tuple(loners))))
            first = next(iter(loners))
            literals = tuple(
                2 * new if each == first else each for each in vote.literals if each == first or each not in loners
            )
            logic.votes[node] = Vote(1 if vote.k == 1 else len(literals), literals)
    return gathered
