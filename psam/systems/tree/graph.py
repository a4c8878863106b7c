"""A tree's events and gates, each under a name of its own.

A walk over a graph of any depth.
"""

import itertools
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from psam.base import checks
from psam.base.arrays import Floats, floats
from psam.errors import InputError
from psam.systems.events.expressions import Expression, Valuation
from psam.systems.tree.nodes import Event, Gate, Member, Node

if TYPE_CHECKING:
    import networkx

T = TypeVar("T", bound=Hashable)


class CycleError(Exception):
    """The graph leads back to a node. The one argument is the path, from that node round to it again."""


def bottom_up(roots: Iterable[T], children: Callable[[T], Iterable[T]]) -> list[T]:
    """Every node once, depth first, each after all of its children.

    >>> bottom_up(["top"], lambda node: {"top": ["left", "a"], "left": ["a", "b"]}.get(node, []))
    ['a', 'b', 'left', 'top']
    """
    finished: dict[T, None] = {}
    path: dict[T, None] = {}
    waiting: list[Iterator[T]] = [iter(roots)]
    while waiting:
        for node in waiting[-1]:
            if node in path:
                raise CycleError([*list(path)[list(path).index(node) :], node])
            if node not in finished:
                path[node] = None
                waiting.append(iter(children(node)))
                break
        else:
            waiting.pop()
            if path:
                finished[path.popitem()[0]] = None
    return list(finished)


class TreeStructure:
    """Everything below a top, with each bare limit state made an event and each unnamed gate named."""

    def __init__(self, top: Member) -> None:
        members = bottom_up([top], lambda member: member.children if isinstance(member, Gate) else ())
        self._names = _given_names(members)
        self._taken = set(self._names.values())
        self._node_of = self._events_of_limit_states(members)
        self.top = self._node(top)
        #: In the order of a walk from the left, each gate after all that is below it.
        self.events = list(dict.fromkeys(node for node in map(self._node, members) if isinstance(node, Event)))
        self.gates = [member for member in members if isinstance(member, Gate)]
        self.limit_states = [event for event in self.events if event._limit_state is not None]
        self._name_gates()

    def name(self, node: Node) -> str:
        return self._names[node]

    def children(self, gate: Gate) -> Sequence[Node]:
        return [self._node(child) for child in gate.children]

    def chances(self, valuation: Valuation, count: int = 1) -> tuple[Floats, Floats]:
        """The probabilities that each event fails and holds, in `count` columns. A limit state is left as holding."""
        failed, working = np.zeros((len(self.events), count)), np.ones((len(self.events), count))
        for row, event in enumerate(self.events):
            if isinstance(event._quantity, Expression):
                with checks.located(event._where):
                    failed[row], working[row] = valuation.chances(event._quantity)
            elif (fixed := event._state if event._quantity is None else event._quantity) is not None:
                failed[row], working[row] = fixed, 1 - fixed
            elif event._limit_state is None:
                raise InputError(f"{event._where} has no probability. Give it one, or ask only for cut sets.")
        return failed, working

    def known_probabilities(self, time: float | None) -> Floats:
        """Each event's probability, or NaN for a limit state, an event with none, and one that lacks a time."""
        valuation, failed = Valuation(None if time is None else floats(time)), np.full(len(self.events), np.nan)
        for row, event in enumerate(self.events):
            timeless = time is None and isinstance(event._quantity, Expression) and event._quantity.timed
            if event._state is not None:
                failed[row] = event._state
            elif event._quantity is not None and not timeless:
                with checks.located(event._where):
                    failed[row] = valuation.chances(event._quantity)[0].item()
        return failed

    def graph(self) -> "networkx.DiGraph":
        import networkx

        graph = networkx.DiGraph(top=self.name(self.top))
        for gate in reversed(self.gates):
            graph.add_node(self.name(gate), kind=gate.kind, label=gate.label, **({"k": gate.k} if gate.k else {}))
        for event in self.events:
            graph.add_node(event.name, kind=event._kind, label=event.label, event=event)
        graph.add_edges_from((self.name(gate), self.name(each)) for gate in self.gates for each in self.children(gate))
        return networkx.freeze(graph)

    def _node(self, member: Member) -> Node:
        return self._node_of.get(member, member)  # type: ignore[arg-type]

    def _events_of_limit_states(self, members: Sequence[Member]) -> dict[Member, Node]:
        events: dict[Member, Node] = {}
        for member in members:
            if isinstance(member, Event) and member._limit_state is not None:
                events.setdefault(member._limit_state, member)
        for member in members:
            if not isinstance(member, Event | Gate) and member not in events:
                events[member] = event = Event(self._unused(member.name), member)
                self._names[event] = event.name
        return events

    def _name_gates(self) -> None:
        numbers = itertools.count(1)
        for gate in reversed(self.gates):
            if gate.name is None:
                self._names[gate] = self._unused("top" if gate is self.top else f"gate {next(numbers)}")

    def _unused(self, wanted: str) -> str:
        candidates = itertools.chain([wanted], (f"{wanted} ({number})" for number in itertools.count(2)))
        name = next(each for each in candidates if each not in self._taken)
        self._taken.add(name)
        return name


def _given_names(members: Sequence[Member]) -> dict[Node, str]:
    owners: dict[str, Node] = {}
    for member in members:
        named = isinstance(member, Event | Gate) and member.name is not None
        if named and owners.setdefault(member.name, member) is not member:  # type: ignore[arg-type]
            raise InputError(
                f'"{member.name}" is defined twice. If it is one thing, make it once and use that object '
                "wherever it occurs. If it is two, give each its own name."
            )
    return {node: name for name, node in owners.items()}
