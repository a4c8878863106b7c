"""Reading fault trees from Open-PSA files."""

import os
from collections.abc import Sequence
from pathlib import Path

import networkx as nx

from psam.base import checks
from psam.base.files import PathLike
from psam.errors import InputError
from psam.systems.bdd.build import MOST_NODES, MOST_SECONDS
from psam.systems.openpsa.builder import TreeBuilder
from psam.systems.openpsa.definitions import Definition, Definitions
from psam.systems.openpsa.documents import Documents
from psam.systems.tree.fault_tree import FaultTree
from psam.systems.tree.graph import cycle_text


def read_tree(
    *paths: PathLike, top: str | None = None, max_nodes: int = MOST_NODES, max_seconds: float = MOST_SECONDS
) -> FaultTree:
    """The fault tree that one or more Open-PSA files define together.

    Event trees and other constructs that psam does not evaluate are left out, and the tree's results say so.

    Parameters
    ----------
    *paths
        The files of one model.
    top
        The name of the top gate, or of a fault tree with one top. Needed if several gates are used by no other.
    max_nodes, max_seconds
        As for `FaultTree`.

    Returns
    -------
    FaultTree

    References
    ----------
    Open-PSA Model Exchange Format 2.0.

    Examples
    --------
    >>> import tempfile
    >>> from psam import Event, write_tree
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_tree(FaultTree(Event("seal", 0.1)), f"{folder}/seal.xml")
    ...     read_tree(f"{folder}/seal.xml").evaluate().pf
    0.1
    """
    model = OpenPsaModel("read_tree", paths)
    return model.tree(model.top(top), max_nodes, max_seconds)


def read_trees(
    *paths: PathLike, max_nodes: int = MOST_NODES, max_seconds: float = MOST_SECONDS
) -> dict[str, FaultTree]:
    """A fault tree for each top of an Open-PSA model: each gate that no other gate uses, or that an event tree does.

    Parameters
    ----------
    *paths
        The files of one model.
    max_nodes, max_seconds
        As for `FaultTree`. They apply to each tree.

    Returns
    -------
    dict
        The trees by the names of their tops, in the order of the files.

    Examples
    --------
    >>> import tempfile
    >>> from psam import Event, any_of, write_tree
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_tree(FaultTree(any_of(Event("seal", 0.1), name="leak")), f"{folder}/leak.xml")
    ...     list(read_trees(f"{folder}/leak.xml"))
    ['leak']
    """
    model = OpenPsaModel("read_trees", paths)
    return {top.name: model.tree(top, max_nodes, max_seconds) for top in model.tops}


class OpenPsaModel:
    """The definitions of some files, built into gates and events."""

    def __init__(self, caller: str, paths: Sequence[PathLike]) -> None:
        if not paths or not all(isinstance(path, str | os.PathLike) for path in paths):
            raise InputError(f"{caller} takes the paths of one or more Open-PSA files, each as an argument of its own.")
        self._place, self._documents = ", ".join(map(str, paths)), Documents()
        definitions = Definitions(self._documents)
        for path in paths:
            definitions.collect(self._documents.open(Path(path)))
        uses = definitions.resolve()
        # An edge leads from each definition to those that use it.
        graph = nx.DiGraph()
        graph.add_nodes_from(uses)
        graph.add_edges_from((used, user) for user, references in uses.items() for used in references.values())
        self._builder = TreeBuilder(self._documents)
        for definition in self._bottom_up(graph):
            self._builder.build(definition, uses[definition])
        self._gates = {definition.name: definition for definition in uses if definition.kind == "gate"}
        self._users, in_sequences = graph.succ, definitions.in_sequences()
        self.tops = [gate for gate in self._gates.values() if not self._users[gate] or gate in in_sequences]
        if not self.tops:
            for error in self._builder.errors.values():
                raise error
            advice = " ".join(["If another file holds the gates, give that too.", *self._documents.warnings()])
            raise InputError(f"{self._place}: no gate is defined. {advice}")

    def top(self, name: str | None) -> Definition:
        """The gate with this name, or the one top of the fault tree with this name, or the model's one top."""
        gates = dict.fromkeys(gate for gate in self._gates.values() if name is None or gate.scope[:1] == (name,))
        tops = [gate for gate in gates if not any(user in gates for user in self._users[gate])]
        with checks.located(self._place):
            if name is not None and (not tops or name in self._gates):
                return self._gates[checks.choice("top", name, self._gates)]
            if len(tops) > 1:
                listed = ", ".join(f'"{top.name}" ({self._documents.place(top.element)})' for top in tops[:10])
                raise InputError(
                    f"{len(tops)} gates could be the top: {listed}{', ...' if tops[10:] else ''}. "
                    "Choose one with the option top, or read them all with psam.systems.read_trees."
                )
        return tops[0]

    def tree(self, top: Definition, max_nodes: int = MOST_NODES, max_seconds: float = MOST_SECONDS) -> FaultTree:
        node = self._builder.top(top)
        unused = list(dict.fromkeys(map(str, self._builder.errors.values())))
        warnings = self._documents.warnings()
        if unused:
            more = f" There are {len(unused) - 1:,} more." if unused[1:] else ""
            warnings.append(f'A definition that "{top.name}" does not use cannot be read: {unused[0]}{more}')
        node._warnings = tuple(warnings)
        with checks.located(self._place):
            return FaultTree(node, max_nodes=max_nodes, max_seconds=max_seconds)

    def _bottom_up(self, graph: nx.DiGraph) -> list[Definition]:
        try:
            return list(nx.topological_sort(graph))
        except nx.NetworkXUnfeasible:
            cycle = [edge[0] for edge in nx.find_cycle(graph.reverse())]
            text = f"the {cycle[0].kind}s form a cycle: {cycle_text([each.name for each in cycle])}."
            raise self._documents.error(cycle[0].element, text) from None
