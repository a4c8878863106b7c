import json

import pytest

import psam
from psam import Event, FaultTree, all_of, any_of


@pytest.fixture
def plant(tmp_path):
    leak = Event("[red]leak", probability=psam.Uniform(0, 0.2))
    psam.write_tree(FaultTree(any_of(leak, all_of(Event("a", 0.5), Event("b", rate=1e-3)))), tmp_path / "plant.xml")
    return tmp_path / "plant.xml"


def test_json_holds_the_result_and_what_else_was_asked_for(cli, plant):
    done = cli("tree", plant, "--time", 0, "--time", 1e6, "--gates", "--max-order", 1, "--samples", 500, "--json")
    evaluated, listed, spread = json.loads(done.stdout)["results"]
    assert (evaluated["pf"], evaluated["gates"]["gate 1"]) == (pytest.approx([0.1, 0.55]), 0.5)
    assert evaluated["importance"]["a"]["birnbaum"] == pytest.approx(0.9)
    assert (listed["cut_set_count"], spread["mean"]) == (1, pytest.approx(0.55, abs=0.02))


def test_tables_and_a_drawing_are_printed_with_names_as_text(cli, plant, tmp_path):
    done = cli("tree", plant, "--time", 1e6, "--report", tmp_path / "plant.html")
    for text in ("pf = 0.55", "Minimal cut sets", "[OR] top 0.55", "[red]leak 0.1", "[AND] gate 1 0.5"):
        assert text in done.stdout
    assert "<title>Fault tree of top</title>" in (tmp_path / "plant.html").read_text(encoding="utf-8")


def test_a_missing_time_is_bad_input_and_names_the_line(cli, plant):
    done = cli("tree", plant)
    assert done.exit_code == 2
    assert all(text in " ".join(done.stderr.split()) for text in ("plant.xml, line", "mission time"))


def test_check_reads_a_tree(cli, plant):
    assert "2 gates and 3 events" in cli("check", plant).stdout
    plant.write_text("<opsa-mef><define-alignment/></opsa-mef>", encoding="utf-8")
    assert cli("check", plant).exit_code == 2


TWO_TOPS = """<opsa-mef><define-event-tree name="response"/><define-fault-tree name="plant">
<define-gate name="first"><or><basic-event name="a"/><basic-event name="b"/></or></define-gate>
<define-gate name="second"><and><basic-event name="a"/><basic-event name="c"/></and></define-gate>
<define-basic-event name="a"><float value="0.1"/></define-basic-event>
<define-basic-event name="b"><float value="0.2"/></define-basic-event>
<define-basic-event name="c">{}</define-basic-event></define-fault-tree></opsa-mef>"""


def test_each_top_is_evaluated_and_says_what_was_left_out(cli, plant):
    plant.write_text(TWO_TOPS.format('<float value="0.5"/>'), encoding="utf-8")
    results = json.loads(cli("tree", plant, "--json").stdout)["results"]
    assert {each["of"]: each["pf"] for each in results} == pytest.approx({"first": 0.28, "second": 0.05})
    assert all('event trees ("response")' in each["warnings"][0] for each in results)
    assert "2 tops" in cli("check", plant).stdout


@pytest.mark.parametrize("value", ["", '<float value="2"/>'])
def test_a_top_that_cannot_be_evaluated_does_not_cost_the_others(cli, plant, value):
    plant.write_text(TWO_TOPS.format(value), encoding="utf-8")
    done = cli("tree", plant, "--json")
    assert (done.exit_code, [each["of"] for each in json.loads(done.stdout)["results"]]) == (2, ["first"])
    assert '"second" was not evaluated' in " ".join(done.stderr.split())


def test_a_tree_without_probabilities_has_cut_sets(cli, plant):
    plant.write_text(TWO_TOPS.format(""), encoding="utf-8")
    (listed,) = json.loads(cli("tree", plant, "--top", "second", "--cut-sets", 5, "--json").stdout)["results"]
    assert listed["cut_sets"] == [{"events": ["a", "c"], "order": 2, "probability": None}]
