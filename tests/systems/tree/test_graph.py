import random

import networkx as nx
import pytest

import psam
from psam import Event, FaultTree, all_of, any_of, at_least, not_
from psam.systems import common_cause
from tests.systems.random_trees import RandomTree

A, B, C = Event("a", 0.1), Event("b", 0.2), Event("c", 0.5)


@pytest.fixture
def tree():
    return FaultTree(any_of(A, all_of(B, C, name="both")))


def test_the_graph_has_each_gate_and_event_once():
    shared = any_of(A, B, name="shared", label="Either")
    graph = FaultTree(at_least(2, shared, not_(shared), A, Event("on", True))).graph
    assert dict(graph.nodes(data="kind")) == {
        "top": "atleast", "gate 1": "not", "shared": "or", "a": "basic", "b": "basic", "on": "house",
    }  # fmt: skip
    assert (graph.nodes["top"]["k"], graph.nodes["shared"]["label"], graph.in_degree["shared"]) == (2, "Either", 2)


def test_random_trees_with_repeated_arguments_survive_their_graphs():
    generator = random.Random(2)
    for _ in range(40):
        truth = RandomTree(generator)
        again = FaultTree.from_graph(FaultTree(truth.node).graph)
        for each in (again, FaultTree(again.top)):
            assert each.evaluate().pf == pytest.approx(float(truth.probability()), rel=1e-11, abs=0)


@pytest.mark.parametrize(
    ("edit", "expected"),
    [
        (lambda graph: graph.nodes["top"].update(kind="and"), 0.01),
        (lambda graph: graph.nodes["both"].update(kind="atleast", k=1), 1 - 0.9 * 0.4),
        (lambda graph: graph.nodes["a"].update(probability=0.5), 0.55),
        (lambda graph: graph.nodes["a"].update(event=Event("other name", 0.5)), 0.55),
        (lambda graph: graph.nodes["c"].update(event=True), 0.28),
        (lambda graph: graph.nodes["a"].update(colour="red", size=3, date="May"), 0.19),
        (lambda graph: graph.remove_node("c"), 0.28),
        (lambda graph: graph.add_edge("top", "b"), 0.28),
        (lambda graph: (graph.add_node("d", probability=0.5), graph.add_edge("both", "d")), 0.145),
        (lambda graph: nx.relabel_nodes(graph, {"a": "seal"}, copy=False), 0.19),
    ],
)
def test_an_edit_changes_the_tree_and_any_tree_made_from_its_graph(tree, edit, expected):
    before = tree.evaluate()
    edit(tree.graph)
    for each in (tree, FaultTree.from_graph(tree.graph), FaultTree(tree.top)):
        assert each.evaluate().pf == pytest.approx(expected)
    assert before._gates() == pytest.approx({"top": 0.19, "both": 0.1})


def test_an_edit_to_a_copy_leaves_the_tree_and_its_events_alone(tree):
    graph = nx.relabel_nodes(tree.graph, {"a": "seal"})
    graph.nodes["seal"]["label"] = "Shaft seal"
    assert FaultTree.from_graph(graph).cut_sets(by="order") == [{"seal"}, {"b", "c"}]
    assert (tree.cut_sets(by="order"), A.name, A.label) == ([{"a"}, {"b", "c"}], "a", "")


def test_parallel_edges_count_as_repeated_arguments():
    graph = nx.MultiDiGraph([("vote", "a"), ("vote", "a"), ("vote", "b")])
    nx.set_node_attributes(graph, {"vote": {"kind": "atleast", "k": 2}, "a": {"event": A}, "b": {"event": B}})
    assert FaultTree.from_graph(graph).evaluate().pf == pytest.approx(0.1)


def test_nodes_outside_the_top_are_named_unless_a_part_was_asked_for(tree):
    tree.graph.add_node("forgotten", probability=0.5)
    with pytest.warns(psam.PsamWarning, match='do not lead to the top "top" were left out: "forgotten"'):
        assert tree.evaluate().pf == pytest.approx(0.19)
    part = FaultTree.from_graph(tree.graph, top="both").evaluate()
    assert (part.pf, part.warnings) == (pytest.approx(0.1), ())


@pytest.mark.parametrize(
    ("edit", "expected", "groups"),
    [
        (lambda graph: None, 0.01 + 0.99 * 0.09**2, 1),
        (lambda graph: graph.nodes["pumps (all)"].update(probability=0.5), 0.5 + 0.5 * 0.09**2, 0),
        (lambda graph: graph.add_edge("top", "pumps (all)"), 0.01, 0),
    ],
)
def test_a_common_cause_group_is_written_as_it_was_edited(tmp_path, edit, expected, groups):
    tree = FaultTree(all_of(common_cause("pumps", ["A", "B"], 0.1, beta=0.1)))
    edit(tree.graph)
    psam.write_tree(FaultTree.from_graph(tree.graph), path := tmp_path / "tree.xml")
    assert psam.read_tree(path).evaluate().pf == pytest.approx(expected)
    assert path.read_text(encoding="utf-8").count("<define-CCF-group") == groups


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda graph: graph.add_edge("both", "top"), 'cycle: "top" -> "both" -> "top"'),
        (lambda graph: graph.add_edge("a", "b"), 'node "a": it has children, so it is a gate'),
        (lambda graph: graph.add_edge("top", "new"), 'node "new": .* needs a "probability" or an "event"'),
        (lambda graph: graph.add_edge("top", 7), "name must be text"),
        (lambda graph: graph.add_edge("top", "a", count=0), 'count of the edge from "top" to "a"'),
        (lambda graph: graph.remove_nodes_from("bc"), 'node "both": .* has 0 children'),
        (lambda graph: graph.remove_node("top"), 'top cannot be "top"'),
        (lambda graph: (graph.graph.clear(), graph.remove_node("top")), '2 nodes could be the top: "both", "a"'),
        (lambda graph: graph.clear(), "no nodes"),
        (lambda graph: graph.nodes["both"].update(kind="AND"), 'Did you mean "and"'),
        (lambda graph: graph.nodes["both"].update(kind="not"), "has 2 children, but takes 1"),
        (lambda graph: graph.nodes["both"].update(kind="atleast"), 'needs "k"'),
        (lambda graph: graph.nodes["both"].update(kind="atleast", k=3), "only 2 children"),
        (lambda graph: graph.nodes["both"].update(probability=0.1), 'a gate cannot have a "probability"'),
        (lambda graph: graph.nodes["a"].update(probability=2), 'event "a": the probability must lie between'),
        (lambda graph: graph.nodes["a"].update(probabilty=0.5), 'Did you mean "probability"'),
        (lambda graph: graph.nodes["a"].update(prob=0.5), 'Did you mean "probability"'),
    ],
)
def test_a_bad_graph_is_refused_with_its_node(tree, edit, message):
    edit(tree.graph)
    for attempt in (tree.evaluate, lambda: FaultTree.from_graph(tree.graph)):
        with pytest.raises(psam.InputError, match=message):
            attempt()


def test_only_a_directed_graph_is_a_tree(tree):
    with pytest.raises(psam.InputError, match="not an undirected graph"):
        FaultTree.from_graph(nx.Graph(tree.graph))
