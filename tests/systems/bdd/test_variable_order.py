import math
import random

import numpy as np
import pytest

import psam
from psam import Event, FaultTree, all_of, any_of
from psam.systems.bdd import build
from psam.systems.bdd.variable_order import ORDERS
from tests.systems.random_trees import RandomTree


def shuffled(tree, seed):
    graph = tree.graph.copy()
    edges = list(graph.edges(data=True))
    random.Random(seed).shuffle(edges)
    graph.clear_edges()
    graph.add_edges_from(edges)
    return FaultTree.from_graph(graph)


def variables(tree):
    """The names of the diagram's events from the bottom up, with the number of nodes at each."""
    events = tree._structure.events
    levels = tree._solver.solution.diagram.levels
    return [(events[each.variable - 1].name, len(each.high)) for each in levels if each.variable <= len(events)]


@pytest.mark.parametrize("heuristic", ORDERS)
def test_each_order_is_exact_and_ignores_the_order_of_arguments(monkeypatch, heuristic):
    monkeypatch.setattr(build, "ORDERS", {heuristic: ORDERS[heuristic]})
    generator = random.Random(11)
    for seed in range(15):
        truth = RandomTree(generator, events=7, gates=16, probabilities=[0.1, 0.5])
        tree = FaultTree(truth.node)
        assert tree.evaluate().pf == pytest.approx(float(truth.probability()), rel=1e-11, abs=0)
        assert variables(shuffled(tree, seed)) == variables(tree)


def test_gates_that_share_many_flags_stay_small():
    count, flags = 24, [Event(f"flag {i}", 0.3) for i in range(24)]
    parts = [any_of(all_of(flag, Event(f"{train}{i}", 0.1)) for i, flag in enumerate(flags)) for train in "abc"]
    result = FaultTree(all_of(parts), max_nodes=2**16).evaluate()
    # By inclusion and exclusion over the trains that survive.
    expected = sum((-1) ** k * math.comb(3, k) * (0.7 + 0.3 * 0.9**k) ** count for k in range(4))
    assert (result.exact, result.pf) == (True, pytest.approx(expected, rel=1e-11))


def test_a_plant_tree_is_exact_with_its_arguments_shuffled(reference):
    tree = psam.read_tree(reference / "faulttrees" / "plant" / "ft104.xml")
    again = shuffled(tree, 1)
    # From SCRAM 0.16.2.
    assert np.array([tree.evaluate().pf, again.evaluate().pf]) == pytest.approx(3.47268e-4, rel=2e-6)
    assert variables(again) == variables(tree)
