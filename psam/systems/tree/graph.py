"""A fault tree held as a networkx graph, and the conversions between that graph and `Gate` objects."""

import itertools
import re
from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import networkx as nx
import numpy as np

from psam.base import checks
from psam.base.arrays import Floats, floats
from psam.errors import InputError
from psam.systems.events.expressions import Expression, Valuation, fitted_life
from psam.systems.tree.nodes import Event, Gate, Member, Node


class TreeStructure:
    """A valid tree's graph, frozen, with its events and gates listed in order.

    The nodes are names, and an edge leads from each gate to each of its children. `FaultTree.graph` describes the
    attributes.
    """

    def __init__(self, graph: nx.DiGraph) -> None:
        self.graph: nx.DiGraph = nx.freeze(graph)
        self.top: str = graph.graph["top"]
        #: What the reader of a file or a graph had to say about it. Every result repeats it.
        self.warnings: tuple[str, ...] = graph.graph.get("warnings", ())
        events = dict(graph.nodes(data="event"))
        order = list(nx.dfs_postorder_nodes(graph, self.top))
        #: The events from left to right. Arrays of probabilities have a row for each.
        self.events: list[Event] = [events[name] for name in order if events[name] is not None]
        #: The gates' names, each after all the gates below it.
        self.gates: list[str] = [name for name in order if events[name] is None]
        self.limit_states = [event for event in self.events if event._limit_state is not None]

    def children(self, gate: str) -> list[str]:
        """A gate's children, each as many times as the gate lists it."""
        return [child for child, edge in self.graph.succ[gate].items() for _ in range(edge.get("count", 1))]

    def top_node(self) -> Node:
        """The tree as `Gate` and `Event` objects. Default names are left off, since another tree may use them too."""
        nodes: dict[str, Node] = {event.name: event for event in self.events}
        for name in self.gates:
            data, children = self.graph.nodes[name], [nodes[child] for child in self.children(name)]
            nodes[name] = gate = Gate(data["kind"], children, k=data.get("k", 0), group=data.get("group"))
            gate.name, gate.label = None if re.fullmatch(r"top|gate \d+", name) else name, data["label"]
            gate._warnings = self.warnings if name == self.top else ()
        return nodes[self.top]

    @cached_property
    def fitted_lives(self) -> dict[str, Any]:
        """The lives that were fitted to data, by their events' names."""
        return {event.name: life for event in self.events if (life := fitted_life(event._quantity))}

    def chances(self, valuation: Valuation, count: int = 1) -> tuple[Floats, Floats]:
        """Each event's probabilities of failure and of survival, in `count` columns. A limit state gets 0 and 1."""
        failed, working = np.zeros((len(self.events), count)), np.ones((len(self.events), count))
        for row, event in enumerate(self.events):
            if isinstance(event._quantity, Expression):
                with checks.located(event._where):
                    failed[row], working[row] = valuation.chances(event._quantity)
            elif (fixed := event._state if event._quantity is None else event._quantity) is not None:
                failed[row], working[row] = fixed, 1 - fixed
            elif event._limit_state is None:
                other_file = " If another file defines it, give that too." if event._place else ""
                raise InputError(
                    f"{event._where} has no probability. Give it one, or ask only for cut sets.{other_file}"
                )
        return failed, working

    def known_probabilities(self, time: float | None) -> Floats:
        """Each event's probability. It is NaN for a limit state, and where the probability or its time is missing."""
        valuation, failed = Valuation(None if time is None else floats(time)), np.full(len(self.events), np.nan)
        for row, event in enumerate(self.events):
            lacks_time = time is None and isinstance(event._quantity, Expression) and event._quantity.timed
            if event._state is not None:
                failed[row] = event._state
            elif event._quantity is not None and not lacks_time:
                with checks.located(event._where):
                    failed[row] = valuation.chances(event._quantity)[0].item()
        return failed


def graph_under(top: Member) -> nx.DiGraph:
    """The graph of all that lies under a top. Bare limit states become events, and unnamed gates get names."""
    objects, waiting = nx.DiGraph(), [top]
    objects.add_node(top)
    while waiting:
        if isinstance(gate := waiting.pop(), Gate):
            waiting += dict.fromkeys(child for child in gate.children if child not in objects)
            objects.add_edges_from((gate, child) for child in gate.children)
    members = list(nx.dfs_postorder_nodes(objects, top))
    names = _MemberNames(members)
    graph = nx.DiGraph(top=names.of[top])
    gates = [member for member in reversed(members) if isinstance(member, Gate)]
    for gate in gates:
        optional = {key: value for key, value in (("k", gate.k), ("group", gate._group)) if value}
        graph.add_node(names.of[gate], kind=gate.kind, label=gate.label, **optional)
    graph.add_nodes_from((event.name, event_attributes(event)) for event in names.events)
    counts = Counter((names.of[gate], names.of[child]) for gate in gates for child in gate.children)
    graph.add_edges_from((*edge, {"count": count}) if count > 1 else edge for edge, count in counts.items())
    if warnings := tuple(dict.fromkeys(text for gate in gates for text in gate._warnings)):
        graph.graph["warnings"] = warnings
    return graph


def event_attributes(event: Event) -> dict[str, object]:
    """The attributes of an event's node."""
    return {"kind": event._kind, "label": event.label, "event": event}


def cycle_text(names: Sequence[str]) -> str:
    """A cycle for an error message, as in `"a" -> "b" -> "a"`. The middle of a long one is left out."""
    quoted = [f'"{name}"' for name in (*names, names[0])]
    return " -> ".join(quoted if len(quoted) <= 20 else [*quoted[:10], "...", *quoted[-10:]])


class _MemberNames:
    """A unique name for each member of a tree. The members are listed from the bottom up."""

    def __init__(self, members: Sequence[Member]) -> None:
        self.of: dict[Member, str] = {}
        self.events = [member for member in members if isinstance(member, Event)]
        self._taken: set[str] = set()
        for member in members:
            if isinstance(member, Event | Gate) and member.name is not None:
                self._take(member, member.name)
        for event in self.events:
            if event._limit_state is not None:
                self.of.setdefault(event._limit_state, event.name)
        for member in members:
            if not isinstance(member, Event | Gate) and member not in self.of:
                self.events.append(Event(self._take(member, self._unused(member.name)), member))
        numbers = itertools.count(1)
        for member in reversed(members):
            if member not in self.of:
                self._take(member, self._unused("top" if member is members[-1] else f"gate {next(numbers)}"))

    def _take(self, member: Member, name: str) -> str:
        if name in self._taken:
            raise InputError(
                f'"{name}" is defined twice. If it is one thing, make it once and use that object '
                "wherever it occurs. If it is two, give each its own name."
            )
        self._taken.add(name)
        self.of[member] = name
        return name

    def _unused(self, wanted: str) -> str:
        candidates = itertools.chain([wanted], (f"{wanted} ({number})" for number in itertools.count(2)))
        return next(each for each in candidates if each not in self._taken)
