"""Models with more than one fault tree in them, and the less common forms of the standard."""

import math

import pytest

import psam
from psam.systems import read_trees
from tests.systems.openpsa.documents import BOTH, TIME, A, B, call, gate, group, lone, model, needs_scram, scram

C = '<define-basic-event name="c"><float value="0.3"/></define-basic-event>'
THREE = f'{BOTH}<event name="c"/>'
SEQUENCES = """<define-initiating-event name="trip" event-tree="response"/>
<define-event-tree name="response"><define-sequence name="damage"/><initial-state>
<set-house-event name="bypass"><constant value="true"/></set-house-event><sequence name="damage"/>
</initial-state></define-event-tree>"""


def beside(text, extra):
    return text.replace("</opsa-mef>", f"{extra}</opsa-mef>")


def factors(*values, first=1):
    levels = (f'<factor level="{level}"><float value="{value}"/></factor>' for level, value in enumerate(values, first))
    return call("factors", *levels)


def test_event_trees_are_left_out_and_named_with_what_they_change(read):
    bypass = '<define-house-event name="bypass"/>'
    tree = read(beside(model(gate(call("or", BOTH, '<event name="bypass"/>')), A, B, bypass), SEQUENCES))
    for each in (tree, psam.FaultTree.from_graph(tree.graph)):
        with pytest.warns(psam.PsamWarning, match=r'left out: .*event trees \("response"\).*they change "bypass"'):
            assert each.evaluate().pf == pytest.approx(0.28)


def test_each_top_is_a_tree_and_a_fault_trees_name_selects_its_top(read, tmp_path):
    second = f'<define-fault-tree name="second">{gate(call("and", BOTH), "other")}</define-fault-tree>'
    assert read(beside(model(gate(call("or", BOTH)), A, B), second), top="second").name == "other"
    found = {name: tree.evaluate().pf for name, tree in read_trees(tmp_path / "model.xml").items()}
    assert found == pytest.approx({"top": 0.28, "other": 0.02})


def test_a_tree_that_another_uses_is_a_top_if_it_is_named_or_an_event_tree_uses_it(read, tmp_path):
    support = f'<define-fault-tree name="support">{gate(call("and", BOTH), "power")}</define-fault-tree>'
    text = beside(model(gate('<gate name="power"/>'), A, B), support)
    assert (read(text, top="support").name, list(read_trees(tmp_path / "model.xml"))) == ("power", ["top"])
    sequences = SEQUENCES.replace(
        "<sequence ", '<collect-formula><gate name="support.power"/></collect-formula><sequence '
    )
    assert (read(beside(text, sequences)).name, list(read_trees(tmp_path / "model.xml"))) == ("top", ["top", "power"])


@pytest.mark.filterwarnings("ignore:Only the fault trees")
def test_every_top_of_a_plant_file_agrees_with_scram(reference):
    trees = read_trees(reference / "faulttrees" / "plant" / "large_leak.xml")
    expected = {"FT42.TOP": 0.0049738, "FT42.G186": 0.0508863, "FT44.G31": 0.0508952}
    expected |= {"FT44.TOP": 0.0049738, "FT51.TOP": 0, "FT51.G227": 0.0507928}
    assert {name: tree.evaluate().pf for name, tree in trees.items()} == pytest.approx(expected, rel=1e-5, abs=0)


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        (call("iff", THREE), 0.404),
        (call("iff", '<event name="a"/>'), 0.1),
        (f'<cardinality min="2" max="5">{THREE}</cardinality>', 0.098),
        (f'<cardinality min="0" max="0">{THREE}</cardinality>', 0.504),
        (f'<atleast min="0">{THREE}</atleast>', 1),
        (call("and", '<event name=" a " type=" basic-event "/><true/>', call("not", "<false/>")), 0.1),
    ],
)
def test_connectives_at_their_limits(read, formula, expected):
    assert read(model(gate(formula), A, B, C)).evaluate().pf == pytest.approx(expected)


def test_the_standards_include_and_xftas_spellings(read, tmp_path):
    event = f'<define-basic-event name="x">{call("exponential", 0.01, "<mission-time/>")}</define-basic-event>'
    (tmp_path / "data.xml").write_text(f"<open-psa><model-data>{event}</model-data></open-psa>", encoding="utf-8")
    text = model(gate('<event name="x"/>'), '<include file="data.xml"/>').replace("opsa-mef", "open-psa")
    assert read(f"<!DOCTYPE open-psa>{text}").evaluate(100).pf == pytest.approx(1 - math.exp(-1))


@pytest.mark.parametrize(
    ("expression", "expected", "bad_time", "message"),
    [
        (call("exponential", 0.01, call("sub", TIME, 50)), 1 - math.exp(-0.5), 10, "time of <exponential>"),
        (call("exponential", call("div", 1, TIME), 50), 1 - math.exp(-0.5), 0, "failure rate of <exponential>"),
        (call("div", call("log", TIME), 10), math.log(100) / 10, 0.5, "between 0 and 1"),
    ],
)
def test_an_expression_need_be_valid_only_at_the_times_asked_for(read, expression, expected, bad_time, message):
    tree = read(lone(expression))
    assert tree.evaluate(100).pf == pytest.approx(expected)
    with pytest.raises(psam.InputError, match=f'line 3: event "x": .*{message}'):
        tree.evaluate([100, bad_time])


def test_a_branch_need_be_valid_only_where_it_is_taken(read):
    tree = read(lone(call("ite", call("gt", TIME, 50), call("exponential", 0.01, call("sub", TIME, 50)), 0.0)))
    assert tree.evaluate([10, 100]).pf == pytest.approx([0, 1 - math.exp(-0.5)])


@pytest.mark.parametrize("value", ['<float value="2.5"/>', '<test-initiating-event name="trip"/>'])
def test_a_bad_definition_stops_only_the_tops_that_use_it(read, value):
    bad = f'<define-basic-event name="x">{value}</define-basic-event>'
    text = model(gate('<event name="a"/>'), A, bad, gate('<event name="x"/>', "other"))
    with pytest.warns(psam.PsamWarning, match='"top" does not use cannot be read: .*line 4'):
        assert read(text, top="top").evaluate().pf == 0.1
    with pytest.raises(psam.InputError, match="line 4"):
        read(text, top="other")


def test_undefined_basic_events_have_cut_sets_but_no_probability(read):
    tree = read(model(gate(call("and", '<event name="a"/><basic-event name="z"/>')), A))
    with pytest.warns(psam.PsamWarning, match='line 2: .*used but not defined: "z"'):
        assert tree.cut_sets() == [{"a", "z"}]
    with pytest.raises(psam.InputError, match=r'line 2: event "z" has no probability.*another file'):
        tree.evaluate()
    with pytest.raises(psam.InputError, match='Did you mean "a"'):
        read(model(gate('<basic-event name="A"/>'), A))


def test_a_public_name_comes_before_an_outer_containers_private_one(read):
    component = f"""<define-component name="pump">{gate('<event name="a"/>')}</define-component>"""
    private = A.replace("0.1", "0.9").replace('name="a"', 'name="a" role="private"')
    with pytest.warns(psam.PsamWarning, match=r'public definition, and not as "tree\.a"'):
        assert read(beside(model(private, component), f"<model-data>{A}</model-data>")).evaluate().pf == 0.1
    assert read(model(private, component)).evaluate().pf == 0.9


@needs_scram
@pytest.mark.filterwarnings("ignore:.*(stop at level|phi factor)")
@pytest.mark.parametrize(
    ("kind", "listed"),
    [
        ("MGL", factors(0.1, 0.3, first=2)),
        ("alpha-factor", factors(0.95, 0.05)),
        ("phi-factor", factors(0.9, 0.05, 0.03, 0.02)),
        ("phi-factor", factors(0.9, 0.1)),
    ],
)
def test_short_and_phi_factors_agree_with_scram_and_can_be_written(read, tmp_path, kind, listed):
    tree = read(model(gate(f'<atleast min="3">{THREE}<event name="d"/></atleast>'), group(kind, listed, "abcd")))
    psam.write_tree(tree, tmp_path / "again.xml")
    expected = pytest.approx(scram(tmp_path / "model.xml"), rel=1e-5)
    assert [tree.evaluate().pf, psam.read_tree(tmp_path / "again.xml").evaluate().pf] == [expected, expected]


@pytest.mark.parametrize(
    ("target", "expected"), [('<constant value="false"/>', 0.26), ('<basic-event name="c"/>', 0.26 + 0.02 * 0.3)]
)
def test_a_substitution_with_no_source_is_a_constraint(read, target, expected):
    rule = call("define-substitution", call("hypothesis", call("and", BOTH)), call("target", target))
    text = beside(model(gate(call("or", BOTH)), A, B, C), rule)
    with pytest.warns(psam.PsamWarning, match="hypothesis implies its target"):
        result = read(text).evaluate()
    assert (result.of, result.pf) == ("top", pytest.approx(expected))
    with pytest.raises(psam.InputError, match="rewrites cut sets"):
        read(text.replace("<target>", '<source><basic-event name="a"/></source><target>'))


def test_trees_from_files_and_graphs_go_under_one_gate_with_their_warnings(read):
    first = read(beside(model(gate(call("or", call("and", BOTH)), "first"), A, B), SEQUENCES))
    shared = psam.Event("shared", 0.5)
    second = psam.FaultTree.from_graph(psam.FaultTree(psam.any_of(psam.all_of(shared, psam.Event("d", 0.1)))).graph)
    tree = psam.FaultTree(psam.all_of(psam.FaultTree.from_graph(first.graph).top, second.top, shared))
    with pytest.warns(psam.PsamWarning, match="left out"):
        assert tree.evaluate().pf == pytest.approx(0.02 * 0.05)
