"""Validation of a graph that a user has built or edited."""

import copy
import difflib
import reprlib
from collections.abc import Mapping
from typing import Any

import networkx as nx

from psam.base import checks
from psam.base.wording import first_names
from psam.errors import InputError
from psam.systems.events.sources import SOURCE_KEYS
from psam.systems.tree.graph import cycle_text, event_attributes
from psam.systems.tree.nodes import EVENT_KINDS, GATE_KINDS, Event, checked_label, checked_name

#: The most names that one message lists.
_MOST_NAMED = 10

_EVENT_KEYS = ("event", *SOURCE_KEYS)
_KEYS = ("kind", "label", "k", "group", *_EVENT_KEYS)
# Chosen by trial: "probabilty" and "Rate" count as misspellings, and "date", "size" and "line" do not.
_LEAST_LIKENESS = 0.8


def checked_graph(graph: Any, top: str | None = None) -> nx.DiGraph:
    """A copy of the part of a graph that lies under its top, with the attributes that `TreeStructure` expects."""
    if not isinstance(graph, nx.DiGraph):
        given = "an undirected graph" if isinstance(graph, nx.Graph) else reprlib.repr(graph)
        raise InputError(f"A fault tree is a networkx.DiGraph with edges from each gate to its children, not {given}.")
    for name in graph:
        checked_name("A node's name", name)
    if not nx.is_directed_acyclic_graph(graph):
        raise InputError(f"The gates form a cycle: {cycle_text([edge[0] for edge in nx.find_cycle(graph)])}.")
    chosen = _top(graph, graph.graph.get("top") if top is None else top)
    kept = nx.descendants(graph, chosen) | {chosen}
    checked = nx.DiGraph(top=chosen)
    checked.add_nodes_from(name for name in graph if name in kept)
    for parent, child, count in graph.edges(list(checked), data="count", default=1):
        count = checks.count(f'The count of the edge from "{parent}" to "{child}"', count)
        count += checked.succ[parent][child].get("count", 1) if checked.has_edge(parent, child) else 0
        checked.add_edge(parent, child, **({"count": count} if count > 1 else {}))
    for name, data in checked.nodes(data=True):
        children = sum(edge.get("count", 1) for edge in checked.succ[name].values())
        data.update(_attributes(name, graph.nodes[name], children))
    _drop_edited_groups(checked)
    warnings = list(graph.graph.get("warnings", ()))
    if top is None and (left_out := [name for name in graph if name not in kept]):
        warnings.append(
            f'Nodes that do not lead to the top "{chosen}" were left out: {first_names(left_out, _MOST_NAMED)}.'
        )
    if warnings:
        checked.graph["warnings"] = tuple(warnings)
    return checked


def _top(graph: nx.DiGraph, name: object) -> str:
    if not graph:
        raise InputError("The graph has no nodes.")
    if name is not None:
        return checks.choice("The graph's top", name, graph)
    roots: list[str] = [node for node, parents in graph.in_degree() if not parents]
    if len(roots) > 1:
        raise InputError(
            f'{len(roots)} nodes could be the top: {first_names(roots, _MOST_NAMED)}. Name one in graph.graph["top"].'
        )
    return roots[0]


def _attributes(name: str, data: Mapping[Any, Any], children: int) -> dict[str, Any]:
    """A node's checked attributes. Those of the user's own, such as a colour, are dropped."""
    with checks.located(f'node "{name}"'):
        for key in data.keys() - _KEYS:
            shortened = [each for each in SOURCE_KEYS if len(str(key)) > 3 and each.startswith(str(key))]
            for meant in shortened or difflib.get_close_matches(str(key).lower(), _KEYS, cutoff=_LEAST_LIKENESS):
                raise InputError(f'"{key}" is not an attribute that psam reads. Did you mean "{meant}"?')
        kind, label = data.get("kind"), checked_label(data.get("label", ""))
        if kind is not None:
            checks.choice("its kind", kind, (*GATE_KINDS, *EVENT_KINDS))
        if children or kind in GATE_KINDS:
            return {"kind": kind, "label": label, **_gate_attributes(data, children)}
        if not any(key in data for key in _EVENT_KEYS) and kind != "basic":
            raise InputError('it has no children, so it is an event, and needs a "probability" or an "event".')
    event = _event(name, data)
    if (event.name, event.label) != (name, label or event.label):
        event = copy.copy(event)
        event.name, event.label = name, label or event.label
    return event_attributes(event)


def _gate_attributes(data: Mapping[str, Any], children: int) -> dict[str, Any]:
    kind = data.get("kind")
    if kind not in GATE_KINDS:
        raise InputError(
            f'it has children, so it is a gate, and its "kind" must be one of '
            f"{first_names(list(GATE_KINDS), _MOST_NAMED)}. "
            "Edges lead from a gate to its children."
        )
    if not children or (kind == "not" and children > 1):
        raise InputError(f'a gate of kind "{kind}" has {children} children, but takes 1{" or more" * (kind != "not")}.')
    for key in (key for key in SOURCE_KEYS if key in data):
        raise InputError(f'a gate cannot have a "{key}". To make it an event, remove its edges and its "kind".')
    if kind != "atleast":
        return {"group": data["group"]} if "group" in data else {}
    if "k" not in data:
        raise InputError('a gate of kind "atleast" needs "k", the number of its children that must fail.')
    if (k := checks.count("k", data["k"])) > children:
        raise InputError(f"k is {k}, but the gate has only {children} children.")
    return {"k": k}


def _event(name: str, data: Mapping[str, Any]) -> Event:
    """The node's event. Attributes such as "probability" take the place of its "event"."""
    if sources := {key: data[key] for key in SOURCE_KEYS if key in data}:
        return Event(name, **sources)
    given = data.get("event")
    return given if isinstance(given, Event) else Event(name, given)


def _drop_edited_groups(graph: nx.DiGraph) -> None:
    """Where a common-cause group's gates or events were edited, treat them as ordinary gates and events."""
    groups = dict(graph.nodes(data="group"))

    def intact(gate: str) -> bool:
        causes = getattr(groups[gate], "causes", {})
        found = [(child, getattr(graph.nodes[child].get("event"), "_quantity", None)) for child in graph.succ[gate]]
        private = all(groups[parent] is groups[gate] for child in graph.succ[gate] for parent in graph.pred[child])
        return graph.nodes[gate]["kind"] == "or" and private and found in causes.values()

    edited = {id(group) for gate, group in groups.items() if group is not None and not intact(gate)}
    for gate, group in groups.items():
        if id(group) in edited:
            del graph.nodes[gate]["group"]
