import itertools

import pytest
from lxml import etree

import psam
from psam import Event, FaultTree, all_of, any_of, at_least
from psam.report.drawings.tree_page import sheets

NAME = "<b>x</b> [mm] $a^$ &"


def drawn(top):
    return [etree.fromstring(markup) for markup in sheets(FaultTree(top).evaluate())]


def boxes(sheet):
    """Each box's full name, with its place."""
    return [(each[0].text, *map(float, each.get("transform")[10:-1].split())) for each in sheet.findall("{*}g")]


def test_a_small_tree_is_one_sheet_with_every_probability_and_names_as_text():
    (sheet,) = drawn(any_of(at_least(2, Event(NAME, 0.1), Event("b", 0.2), Event("c", 0.5)), Event("off", False)))
    assert {name for name, *_ in boxes(sheet)} == {"top", "gate 1", NAME, "b", "c", "off"}
    assert {"2/3", "0.15", "0.1", "0.2", "false"} <= set(sheet.itertext())


def test_a_large_tree_folds_and_nothing_overlaps():
    level = [Event(f"e{i}", 0.5 if i == 777 else 1e-3) for i in range(1000)]
    for gate in (any_of, all_of, any_of):
        level = [gate(level[i : i + 10]) for i in range(0, len(level), 10)]
    pages = drawn(level[0])
    assert len(pages) == 6
    assert any(name == "e777" for page in pages for name, *_ in boxes(page))
    for page in pages:
        assert "4 more" in page.itertext()
        for (_, x, y), (_, other_x, other_y) in itertools.combinations(boxes(page), 2):
            assert abs(x - other_x) > 108 or abs(y - other_y) > 100


def test_a_shared_gate_is_drawn_once():
    shared = any_of(Event("a", 0.1), Event("b", 0.1), name="shared")
    (sheet,) = drawn(any_of(all_of(shared, Event("c", 0.1)), all_of(shared, Event("d", 0.1))))
    names = [name for name, *_ in boxes(sheet)]
    assert (names.count("shared"), names.count("a")) == (2, 1)


@pytest.mark.parametrize(
    ("analyse", "title"),
    [
        (lambda tree: tree.evaluate(10), "The events behind top"),
        (lambda tree: tree.evaluate([0, 1, 1000]), "Probability of top against time"),
        (lambda tree: tree.uncertainty(10, samples=500, seed=1), "Uncertainty in the probability of top"),
        (
            lambda _: FaultTree(any_of(psam.LimitState("3 - x", {"x": psam.Normal(0, 1)}))).evaluate(seed=1),
            "What drives top",
        ),
    ],
)
def test_each_result_has_its_figure(analyse, title):
    tree = FaultTree(any_of(Event(NAME, rate=psam.Lognormal(mean=1e-4, cov=0.5)), Event("b", 1e-6)))
    assert psam.plot(analyse(tree)).axes[0].get_title("left") == title


def test_the_uncertainty_figure_shows_both_tails():
    result = FaultTree(Event("a", probability=psam.Lognormal(mean=1e-4, cov=0.5))).uncertainty(samples=500, seed=1)
    assert psam.plot(result).axes[0].get_ylim() == pytest.approx((0.001, 0.999))


def test_a_branch_that_fits_one_sheet_is_not_split_over_two():
    pairs = [any_of(Event(f"a{i}", 0.1), Event(f"b{i}", 0.1)) for i in range(2)]
    wide = any_of([Event(f"e{i}", 0.1) for i in range(4)])
    _, second = drawn(any_of(wide, all_of(pairs, name="both")))
    assert {"both", "a0", "b0", "a1", "b1"} <= {name for name, *_ in boxes(second)}
