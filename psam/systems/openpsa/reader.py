"""Fault trees from Open-PSA files."""

import os
from pathlib import Path

import networkx as nx

from psam.base import checks
from psam.base.files import PathLike
from psam.errors import InputError
from psam.systems.bdd.build import MOST_NODES, MOST_SECONDS
from psam.systems.openpsa.builder import TreeBuilder, Uses
from psam.systems.openpsa.definitions import Definition, Definitions
from psam.systems.openpsa.documents import Documents
from psam.systems.openpsa.grammar import EVENT_KINDS
from psam.systems.tree.fault_tree import FaultTree
from psam.systems.tree.graph import cycle_text, graph_under


def read_tree(
    *paths: PathLike, top: str | None = None, max_nodes: int = MOST_NODES, max_seconds: float = MOST_SECONDS
) -> FaultTree:
    """The fault tree that one or more Open-PSA files define together.

    `top` names the top gate, where several gates are used by no other, or where a part of the tree is wanted.
    Every definition is checked, whether or not the top uses it. The limits are those of `FaultTree`.
    """
    if not paths or not all(isinstance(path, str | os.PathLike) for path in paths):
        raise InputError("read_tree takes the paths of one or more Open-PSA files, each as an argument of its own.")
    documents = Documents()
    definitions = Definitions(documents)
    for path in paths:
        definitions.collect(documents.open(Path(path)))
    uses = {definition: _uses(definition, definitions) for definition in definitions.all}
    builder = TreeBuilder(documents)
    for definition in _in_order(uses, documents):
        builder.build(definition, uses[definition])
    with checks.located(", ".join(map(str, paths))):
        graph = graph_under(builder.nodes[_top(top, uses, documents)])
        graph.graph["warnings"] = tuple(builder.cautions)
        return FaultTree._of_valid_graph(graph, max_nodes, max_seconds)


def _uses(definition: Definition, definitions: Definitions) -> Uses:
    if definition.group is not None:
        return {definition.element: definition.group}
    tags = ("event", *EVENT_KINDS) if definition.kind == "gate" else ("parameter",)
    return {each: definitions.find(each, definition.scope) for each in definition.element.iter(*tags)}


def _in_order(uses: dict[Definition, Uses], documents: Documents) -> list[Definition]:
    graph = nx.DiGraph({definition: list(used.values()) for definition, used in uses.items()})
    if not nx.is_directed_acyclic_graph(graph):
        cycle = [edge[0] for edge in nx.find_cycle(graph)]
        raise documents.error(
            cycle[0].element, f"the {cycle[0].kind}s form a cycle: {cycle_text([each.name for each in cycle])}."
        )
    return list(nx.dfs_postorder_nodes(graph))


def _top(name: str | None, uses: dict[Definition, Uses], documents: Documents) -> Definition:
    gates = {definition.name: definition for definition in uses if definition.kind == "gate"}
    if not gates:
        raise InputError("no gate is defined. If another file holds the gates, give that too.")
    if name is not None:
        return gates[checks.choice("top", name, gates)]
    used = {definition for each in uses.values() for definition in each.values()}
    tops = [gate for gate in gates.values() if gate not in used]
    if len(tops) > 1:
        listed = ", ".join(f'"{gate.name}" ({documents.place(gate.element)})' for gate in tops[:10])
        more = ", ..." if len(tops) > 10 else ""
        raise InputError(f"{len(tops)} gates could be the top: {listed}{more}. Choose one with the option top.")
    return tops[0]
