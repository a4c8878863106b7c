import csv
import itertools
import math
import random
from fractions import Fraction

import networkx
import numpy as np
import pytest
from scipy.stats import binom

import psam
from psam import Event, FaultTree, all_of, any_of, at_least, not_
from psam.systems import xor
from psam.systems.bdd import build
from psam.systems.bdd.bounds import Bounds
from psam.systems.bdd.probability import Diagram
from tests.systems.random_trees import RandomTree


def close(expected, rel=1e-11):
    return pytest.approx(float(expected), rel=rel, abs=0, nan_ok=True)


def ratio(above, below):
    return above / below if below else math.copysign(math.inf, above) if above else math.nan


@pytest.mark.parametrize("seed", range(6))
def test_random_trees_agree_with_brute_force(seed):
    generator = random.Random(seed)
    for _ in range(40):
        truth = RandomTree(generator, coherent=seed < 2)
        result = FaultTree(truth.node).evaluate(gates=True)
        pf = truth.probability()
        assert result.pf == close(pf)
        assert result.gates == {name: close(truth.probability(name)) for name in result.gates}
        for name, found in result.importance.items():
            failed, working = (truth.probability(**{name: state}) for state in (1, 0))
            assert found.birnbaum == pytest.approx(float(failed - working), rel=1e-6, abs=1e-90)
            assert (found.raw, found.rrw) == (close(ratio(failed, pf), 1e-9), close(ratio(pf, working), 1e-9))
            assert found.fussell_vesely == pytest.approx(ratio(pf - working, pf), rel=1e-6, abs=1e-60, nan_ok=True)
            assert found.diagnostic == close(ratio(failed * Fraction(found.probability), pf), 1e-9)
            if pf:
                assert found.criticality == pytest.approx(float((pf - working) / pf), rel=1e-6, abs=1e-50)


@pytest.mark.parametrize("coherent", [True, False])
def test_cut_sets_of_random_trees_agree_with_brute_force(coherent):
    generator = random.Random(7)
    for _ in range(120):
        truth = RandomTree(generator, coherent=coherent, events=7, gates=12, probabilities=[0.5, 0.1, 0.003, 1e-7, 0])
        tree, expected = FaultTree(truth.node), truth.cut_sets()
        assert (set(tree.cut_sets()), tree.count_cut_sets()) == (expected, len(expected))
        short = {each for each in expected if len(each) <= 2}
        assert (set(tree.cut_sets(max_order=2)), tree.count_cut_sets(2)) == (short, len(short))
        chances = sorted((math.prod(truth.chances[name] for name in each) for each in expected), reverse=True)
        assert [each.probability for each in tree.cut_sets(limit=3)] == pytest.approx(chances[:3], rel=1e-12, abs=0)
        assert [each.order for each in tree.cut_sets(limit=3, by="order")] == sorted(map(len, expected))[:3]


@pytest.mark.parametrize("coherent", [True, False])
def test_bounds_hold_when_no_gate_is_solved(coherent):
    generator = random.Random(3)
    for _ in range(200):
        truth = RandomTree(generator, coherent=coherent)
        solver = FaultTree(truth.node)._solver
        if solver.solution.logic.top >> 1 in solver.solution.logic.votes:
            chances = np.array([[truth.chances.get(event.name, 0.0)] for event in solver.structure.events])
            bounds = Bounds(solver.solution.logic, solver.solution.modules, Diagram([], {}, 2), build.Limits(16, -1.0))
            (lower,), (upper,) = bounds.of(chances, 1 - chances)
            assert lower <= truth.probability() <= upper


def grid(size):
    """Two neighbours in a square grid both fail: no order of the variables makes this small."""
    cells = {cell: Event(str(cell), 0.01) for cell in itertools.product(range(size), repeat=2)}
    return any_of(*(all_of(cells[a], cells[b]) for a, b in networkx.grid_2d_graph(size, size).edges))


def test_a_tree_past_the_limits_gets_bounds_that_are_marked():
    exact, tree = FaultTree(grid(7)).evaluate().pf, FaultTree(grid(7), max_nodes=200)
    with pytest.warns(psam.PsamWarning, match="too large to solve exactly.*upper bound"):
        result = tree.evaluate(gates=True, cut_sets=3)
    assert exact / 5 < result.bounds[0] < exact < result.bounds[1] == result.pf < 1.1 * exact
    assert (result.exact, result.converged, result.importance) == (False, False, {})
    assert result.headline().startswith("Bounds only")
    with pytest.raises(psam.ConvergenceError, match="cut sets cannot be found"):
        tree.count_cut_sets()


def test_a_diagram_built_in_another_process_is_the_same(monkeypatch):
    expected = FaultTree(grid(4)).evaluate().pf
    monkeypatch.setattr(build, "_MOST_IN_PROCESS", 0)
    result = FaultTree(grid(4)).evaluate()
    assert (result.exact, result.pf) == (True, expected)


def test_a_tree_ten_thousand_gates_deep():
    common, top = Event("common", 0.5), Event("first", 1e-5)
    for number in range(5000):
        top = all_of(common, any_of(top, Event(f"e{number}", 1e-5)))
    tree = FaultTree(top)
    result = tree.evaluate()
    assert result.pf == close(-0.5 * math.expm1(5001 * math.log1p(-1e-5)), 1e-9)
    assert (result.importance["common"].rrw, tree.count_cut_sets()) == (math.inf, 5001)
    assert networkx.dag_longest_path_length(tree.graph) == 10_000


def test_a_tree_ten_thousand_gates_wide():
    tree = FaultTree(any_of(all_of(Event(f"a{i}", 1e-3), Event(f"b{i}", 1e-4)) for i in range(10_000)))
    assert tree.evaluate().pf == close(-math.expm1(10_000 * math.log1p(-1e-7)), 1e-9)


def test_a_diagram_deeper_than_the_usual_stack():
    events = [Event(f"e{i}", 1e-6) for i in range(40_000)]
    tree = FaultTree(all_of(any_of(events), not_(all_of(events))))
    assert tree._solver.solution.complete


def test_a_large_vote_is_binomial_and_its_cut_sets_are_counted_exactly():
    tree = FaultTree(at_least(40, *(Event(f"e{i}", 0.01) for i in range(100))))
    assert tree.evaluate().pf == close(binom.sf(39, 100, 0.01), 1e-10)
    assert (tree.count_cut_sets(), tree.count_cut_sets(39)) == (math.comb(100, 40), 0)
    assert [each.order for each in tree.cut_sets(limit=5)] == [40] * 5
    with pytest.raises(psam.InputError, match="at most 1,000,000 are listed"):
        tree.cut_sets()


def test_negation_keeps_a_complement_that_is_lost_beside_one():
    worn = Event("worn", psam.Exponential(rate=1.0))
    assert FaultTree(not_(worn)).evaluate(time=69).pf == close(math.exp(-69))
    assert FaultTree(worn).evaluate(time=69).beta == pytest.approx(-psam.Normal(0, 1).isf(math.exp(-69)))
    assert FaultTree(not_(xor(not_(Event("a", 1e-30)), Event("b", 1e-30)))).evaluate().pf == close(2e-30)


def reference_rows(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_the_reference_trees_that_are_quick(reference):
    rows = reference_rows(reference / "faulttrees" / "expected.csv")
    quick = [row for row in rows if row["scram_cpu_s"] != "timeout" and float(row["scram_cpu_s"]) < 0.1]
    assert len(quick) > 40
    for row in quick:
        tree = psam.read_tree(*(reference / "faulttrees" / "openpsa" / name for name in row["files"].split(";")))
        assert (tree.name, tree.evaluate(8760).pf) == (row["top_gate"], close(row["probability"], 1e-9))
        assert not row["minimal_cut_sets"] or tree.count_cut_sets() == int(row["minimal_cut_sets"]), row["files"]


def test_the_small_reference_cases(reference):
    folder = reference / "faulttrees" / "small"
    trees = {row["file"][:-4]: psam.read_tree(folder / row["file"]) for row in reference_rows(folder / "expected.csv")}
    for row in reference_rows(folder / "expected.csv"):
        assert trees[row["file"][:-4]].evaluate().pf == close(row["top_probability"], 1e-9)
    sole, negated = (trees[name].evaluate().importance for name in ("rrw_infinite", "not_importance"))
    assert (sole["a"].birnbaum, sole["a"].raw, sole["a"].rrw) == (close(0.44), close(10), math.inf)
    assert (negated["a"].birnbaum, negated["a"].raw, negated["b"].birnbaum) == (close(0.8), close(10), close(-0.1))
    assert trees["repeated_event"].cut_sets() == [{"a"}, {"b", "c"}]
    assert trees["tautology"].cut_sets() == [set()]
