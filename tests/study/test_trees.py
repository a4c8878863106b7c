import math

import pytest
from scipy.special import ndtr

import psam

EVALUATE = '[[analysis]]\nmethod = "evaluate"\nof = "top"\n'


def test_every_kind_of_gate_and_event(study_file):
    text = """
        title = "Gates"
        [events]
        a = 0.1
        b = { probability = 0.2, label = "B" }
        c = { life = { dist = "exponential", mean = 100 } }
        on = true
        [gates]
        top = { any_of = ["and", "or", "vote", "not", "xor", "nand", "nor"] }
        and = { all_of = ["a", "b", "on"] }
        or = { any_of = ["a", "b"] }
        vote = { at_least = 2, of = ["a", "b", "c"] }
        not = { not = "c" }
        xor = { xor = ["a", "b"] }
        nand = { nand = ["a", "b"] }
        nor = { nor = ["a", "b"] }
        [[analysis]]
        method = "evaluate"
        of = "top"
        time = 100
        gates = true
    """
    (result,) = psam.run_study(study_file(text))
    lasts = math.exp(-1)
    expected = {"and": 0.02, "or": 0.28, "vote": 0.02 + 0.26 * (1 - lasts), "not": lasts, "xor": 0.26, "nand": 0.98}
    assert result.gates == pytest.approx({"top": 1, "nor": 0.72, **expected})


def test_events_take_lives_and_probabilities_from_other_analyses(study_file):
    text = """
        title = "Chain"
        [inputs]
        x = { dist = "normal", mean = 0, std = 1 }
        y = { dist = "normal", mean = 0, std = 1 }
        [failures]
        high = "x > 2"
        low = "y < -1"
        [data]
        field = { lower = [100, 200, 300], upper = [100, 200, 300] }
        [events]
        worn = "fit"
        known = { probability = "alone.pf" }
        [gates]
        top = { all_of = ["worn", "known", "high"] }
        [[analysis]]
        method = "evaluate"
        of = "top"
        time = 200
        first_order = true
        [[analysis]]
        name = "fit"
        method = "fit"
        of = "field"
        dist = "exponential"
        [[analysis]]
        name = "alone"
        method = "form"
        of = "low"
    """
    assert psam.run_study(study_file(text))[0].pf == pytest.approx((1 - math.exp(-1)) * ndtr(-1) * ndtr(-2), rel=1e-4)


def test_a_study_writes_a_tree_that_another_reads_as_a_branch(study_file, tmp_path):
    first = """
        title = "Write"
        [common_causes]
        pumps = { members = ["A", "B"], probability = 0.1, beta = 0.2 }
        [gates]
        top = { all_of = ["A", "B"] }
        [[analysis]]
        method = "write_tree"
        of = "top"
        path = "pumps.xml"
    """
    psam.run_study(study_file(first))
    second = """
        title = "Read"
        [trees]
        pumping = "pumps.xml"
        whole = { top = "both", max_seconds = 5 }
        [events]
        demand = 0.5
        [gates]
        both = { all_of = ["pumping", "demand"] }
        [[analysis]]
        method = "evaluate"
        of = "whole"
        [[analysis]]
        method = "cut_sets"
        of = "pumping"
        max_order = 1
    """
    evaluated, listed = psam.run_study(study_file(second))
    assert evaluated.pf == pytest.approx(0.5 * (0.02 + 0.98 * 0.08**2))
    assert listed.to_dict()["cut_sets"] == [{"events": ["pumps (all)"], "order": 1, "probability": pytest.approx(0.02)}]


@pytest.mark.parametrize(
    ("events", "gate", "message"),
    [
        ("a = 1.5", '{ any_of = ["a"] }', "events.a: .*between 0 and 1"),
        ("a = { rat = 1e-3 }", '{ any_of = ["a"] }', 'Did you mean "rate"'),
        ("a = { rate = 1e-3 }", '{ any_of = ["a"] }', "depends on time"),
        ("a = 0.1", '{ any_of = ["b"] }', 'gates.top: .*nothing called "b"'),
        ("a = 0.1", '{ anyof = ["a"] }', 'Did you mean "any_of"'),
        ("a = 0.1", '{ any_of = ["a"], all_of = ["a"] }', "exactly one of"),
        ("a = 0.1", '{ at_least = ["a"] }', "go together"),
        ("a = 0.1", "{ any_of = [0.1] }", "a list of names"),
        ("a = 0.1", '{ any_of = ["a", "top"] }', "top"),
        (
            'a = 0.1\n[common_causes]\ng = { members = ["a", "b"], probability = 0.1, beta = 0.1 }',
            '{ not = "a" }',
            "taken",
        ),
    ],
)
def test_a_fault_shows_in_validation(study_file, cli, events, gate, message):
    path = study_file(f'title = "Fault"\n[events]\n{events}\n[gates]\ntop = {gate}\n{EVALUATE}')
    assert cli("check", path).exit_code == 2
    with pytest.raises(psam.InputError, match=message):
        psam.run_study(path)


@pytest.mark.parametrize(
    ("x", "second", "expected"),
    [
        ("mean = 0, std = 1", "y > 2", ""),
        ("mean = 0, std = 1", "x + y > 3", '"one.pf" and "two.pf" are taken as independent, but both depend on x.'),
        ("values = [-1, -1, -1, 1, 1, 1, 0.9, -0.9], rivals = []", "y > 2", "but with its limited data it may be"),
    ],
)
def test_a_tree_says_what_it_loses_by_taking_a_pf_as_a_number(study_file, recwarn, x, second, expected):
    text = f"""
        inputs.x = {{ dist = "normal", {x} }}
        inputs.y = {{ dist = "normal", mean = 0, std = 1 }}
        failures = {{ first = "x > 2", second = "{second}" }}
        events = {{ a = "one.pf", b = {{ probability = "two.pf" }} }}
        gates.top = {{ all_of = ["a", "b"] }}
        analysis = [
            {{ name = "tree", method = "evaluate", of = "top" }},
            {{ name = "one", method = "form", of = "first" }},
            {{ name = "two", method = "form", of = "second" }},
        ]
        requirement = [{{ of = "tree", pf = 1e-3 }}]
    """
    results = psam.run_study(study_file(text))
    assert [expected in each for each in results[0].warnings] == [True] * bool(expected)
    assert results.requirements[0].verdict == ("undecided" if expected else "met")
