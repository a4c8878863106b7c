import math
import random

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from lxml import etree
from scipy.linalg import expm

import psam
from psam import Event, FaultTree, all_of, any_of, at_least
from psam.systems import common_cause
from psam.systems.openpsa.grammar import ATTRIBUTES
from tests.systems.openpsa.documents import (
    BOTH,
    INCLUDE,
    TIME,
    A,
    B,
    call,
    gate,
    group,
    lone,
    model,
    needs_scram,
    scram,
)
from tests.systems.random_trees import RandomTree


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        (call("exponential", 1e-25, TIME), 1e-23),
        (call("sub", 1, call("exp", call("neg", call("mul", 1e-25, TIME)))), 1e-23),
        (call("Weibull", 400, 2, 20, TIME), 1 - math.exp(-0.04)),
        (call("Weibull", 400, 2, 200, TIME), 0),
        (call("GLM", 0.01, 0.002, 0.03, TIME), 0.002 / 0.032 - (0.002 / 0.032 - 0.01) * math.exp(-3.2)),
        (call("GLM", 0.01, 0, 0, TIME), 0.01),
        (call("periodic-test", 1e-3, 30, 15, TIME), 1 - math.exp(-0.025)),
        (call("periodic-test", 1e-3, 50, 0, TIME), 1 - math.exp(-0.05)),
        (call("periodic-test", 1e-3, 30, 500, TIME), 1 - math.exp(-0.1)),
        (call("lognormal-deviate", 0.01, 3, 0.95), 0.01),
        (call("lognormal-deviate", -5, 1), math.exp(-4.5)),
        (call("mul", call("gamma-deviate", 2, 0.1), call("beta-deviate", 1, 3), call("uniform-deviate", 0, 1)), 0.025),
        (call("histogram", 0, call("bin", 1, 0.1), call("bin", 4, 0.5)), 0.4),
        (call("switch", call("case", call("gt", TIME, 200), 0.9), call("case", call("lt", 1, 2), 0.3), 0.5), 0.3),
        (call("ite", call("and", '<bool value="true"/>', call("not", call("eq", 1, 2))), 0.25, 0.5), 0.25),
        (call("div", call("mean", 1, 2, 6), call("pow", 2, 3), call("max", "<pi/>", 1)), 3 / 8 / math.pi),
    ],
)
@pytest.mark.filterwarnings("ignore:.*a <bin> is read as")
def test_expressions_have_their_values_and_keep_them_when_written(read, tmp_path, expression, expected):
    tree = read(lone(expression))
    psam.write_tree(tree, tmp_path / "again.xml")
    for each in (tree, psam.read_tree(tmp_path / "again.xml")):
        assert each.evaluate(100).pf == pytest.approx(expected, rel=1e-12, abs=0)


@pytest.mark.parametrize("repair", [0.05, 0.002])
def test_a_periodic_test_with_repair_follows_its_markov_chain(read, repair):
    rates = np.array([[-0.002, 0.002, 0], [0, 0, 0], [repair, 0, -repair]])
    test = np.array([[1, 0, 0], [0, 0, 1], [0, 0, 1]])
    state = expm(15 * rates) @ np.linalg.matrix_power(test @ expm(30 * rates), 2) @ test @ expm(25 * rates)
    result = read(lone(call("periodic-test", 0.002, repair, 30, 15, TIME))).evaluate([10, 100])
    assert result.pf == pytest.approx([1 - math.exp(-0.02), 1 - state[0, 0]], rel=1e-12)


@needs_scram
@pytest.mark.parametrize(
    "arguments",
    [(7e-4, 4e-2, 402, 174), (7e-4, 6e-3, 4e-2, 120, 474, 0.01, 20, '<bool value="true"/>', 0.9, 0)],
)
@pytest.mark.parametrize("time", [100, 1000, 1200, 8760])
def test_periodic_tests_agree_with_scram(read, tmp_path, arguments, time):
    tree = read(lone(call("periodic-test", *arguments, TIME)))
    assert tree.evaluate(time).pf == pytest.approx(scram(tmp_path / "model.xml", time), rel=1e-5)


def test_deviates_are_drawn_as_the_standard_defines_them(read):
    result = read(lone(call("lognormal-deviate", 1e-3, 3, 0.95))).uncertainty(samples=50_000, seed=1)
    assert result.quantile(0.95) / result.quantile(0.5) == pytest.approx(3, rel=0.03)
    assert result.mean == pytest.approx(1e-3, abs=4 * result.mean_error)


def test_a_histogram_gives_its_bins_values_and_says_that_scram_differs(read):
    tree = read(lone(call("histogram", 0, call("bin", 1, 0.1), call("bin", 4, 0.5))))
    with pytest.warns(psam.PsamWarning, match="SCRAM reads the second as a weight"):
        bins = tree.uncertainty(seed=1)
    assert np.mean(bins.values == 0.1) == pytest.approx(0.25, abs=0.02)


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        (call("iff", BOTH), 0.02 + 0.72),
        (call("imply", BOTH), 1 - 0.08),
        (f'<cardinality min="1" max="1">{BOTH}</cardinality>', 0.26),
        (call("and", call("nor", BOTH), '<constant value="true"/>'), 0.72),
        (call("or", '<event name="a" type="basic-event"/><house-event name="unset"/>'), 0.1),
    ],
)
def test_the_other_connectives(read, formula, expected):
    tree = read(model(gate(formula), A, B, '<define-house-event name="unset"/>'))
    assert tree.evaluate().pf == pytest.approx(expected)


def test_a_private_name_is_its_own_within_its_component(read):
    inner = gate('<event name="a"/>', "inner") + A.replace("0.1", "0.5")
    component = f'<define-component name="part" role="private">{inner}</define-component>'
    result = read(model(gate(call("and", '<event name="a"/><gate name="part.inner"/>')), A, component)).evaluate()
    assert (result.pf, list(result.importance)) == (0.05, ["a", "tree.part.a"])
    with pytest.raises(psam.InputError, match=r'private to its container: write "tree\.part\.inner"'):
        read(model(gate('<gate name="inner"/>'), component))


def test_several_files_and_inclusions_make_one_model(read, tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "a.xml").write_text(f"<opsa-mef><model-data>{A}</model-data></opsa-mef>", encoding="utf-8")
    (tmp_path / "b.xml").write_text(f"<opsa-mef><model-data>{B}</model-data></opsa-mef>", encoding="utf-8")
    text = model(gate(call("and", BOTH))).replace("</opsa-mef>", INCLUDE.format("data/a.xml") + "</opsa-mef>")
    with pytest.raises(psam.InputError, match="If another file defines it"):
        read(text)
    assert psam.read_tree(tmp_path / "model.xml", tmp_path / "b.xml").evaluate().pf == pytest.approx(0.02)


def test_nothing_outside_the_folder_is_included(tmp_path):
    (folder := tmp_path / "model").mkdir()
    (tmp_path / "outside.xml").write_text(f"<opsa-mef>{A}</opsa-mef>", encoding="utf-8")
    for href in ("../outside.xml", "..\\outside.xml", tmp_path / "outside.xml", (tmp_path / "outside.xml").as_uri()):
        (folder / "model.xml").write_text(model(gate('<event name="a"/>'), INCLUDE.format(href)), encoding="utf-8")
        with pytest.raises(psam.InputError, match=r"line 3: .* only files in the model's own folder"):
            psam.read_tree(folder / "model.xml")


@pytest.mark.parametrize(
    ("declared", "saved"),
    [
        ("UTF-8", "utf-8-sig"),
        ("UTF-8", "utf-16"),
        ("UTF-8", "cp1252"),
        ("UTF-16", "utf-8"),
        ("ISO-8859-15", "iso8859-15"),
    ],
)
def test_the_encoding_and_line_ends_change_nothing(read, declared, saved):
    text = f'\n<?xml version="1.0" encoding="{declared}"?>\n<!DOCTYPE opsa-mef>\n' + lone('<float value=" 1E-1 "/>')
    result = read(text.replace('"x"', '"é €"').replace("\n", "\r\n").encode(saved)).evaluate()
    assert (result.pf, list(result.importance)) == (0.1, ["é €"])


def test_a_unit_that_is_not_converted_is_warned_of(read):
    rate = '<define-parameter name="rate" unit="years-1"><float value="0.1"/></define-parameter>'
    text = lone(call("exponential", '<parameter name="rate"/>', TIME)).replace(
        "</define-fault", f"{rate}</define-fault"
    )
    with pytest.warns(psam.PsamWarning, match='line 4: the unit "years-1" is not converted'):
        read(text).evaluate(1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (model(gate('<gate name="b"/>'), gate('<gate name="top"/>', "b")), 'line 2: .*cycle: "top" -> "b" -> "top"'),
        (model(gate('<event name="A"/>'), A), 'line 2: event "A" is not defined. Did you mean "a"'),
        (model(gate('<event name="a"/>'), A, A), 'line 4: "a" is defined twice: here, and at .*line 3'),
        (model(gate('<gate name="a"/>'), A), '"a" is used as a gate, but is a basic-event'),
        (model(gate('<event name="a"/>'), gate('<event name="a"/>', "other"), A), '"top" .*line 2.*"other" .*line 3'),
        (model(A), "no gate is defined"),
        (lone('<float value="1.5"/>'), 'line 3: event "x": the probability must lie between 0 and 1'),
        (lone(call("mul", 2, 0.7)), 'line 3: event "x": the probability must lie between 0 and 1'),
        (lone(call("ite", call("gt", call("log", -1), 0), 0.1, 0.2)), "not nan"),
        (lone('<float value="0,1"/>'), "decimal point"),
        (lone('<float value="nan"/>'), "not a number"),
        (lone('<float value="0.1">0.2</float>'), "stray text '0.2'"),
        (lone('<float value="0.1"/><float value="0.2"/>'), "one formula or value, not 2"),
        (lone(call("exponential", -1, TIME)), "failure rate of <exponential> must be at least 0"),
        (lone(call("periodic-test", 1, TIME)), "takes 4 or 5 or 11 arguments, not 2"),
        (lone(call("weibull", 1, 1, 0, TIME)), 'Did you mean "Weibull"'),
        (lone('<extern-function name="f"/>'), "<extern-function> is not supported"),
        (lone("<neg>" * 150 + "<pi/>" + "</neg>" * 150), "nested more than 100 deep"),
        (lone("<neg>" * 5000 + "<pi/>" + "</neg>" * 5000), "not valid XML"),
        (model(gate(f'<atleast min="3">{BOTH}</atleast>'), A, B), "from 1 to 2"),
        (model(gate(f'<atleast min="1" max="1">{BOTH}</atleast>'), A, B), 'no attribute "max"'),
        (model(gate(call("xor", BOTH, BOTH)), A, B), "twice"),
        (model(gate(call("not", BOTH)), A, B), "has 2 arguments, but takes 1"),
        (model('<define-substitution name="s"/>'), "line 2: <define-substitution> is not supported"),
        (model('<define-alignment name="s"/>'), "no gate is defined.*alignments"),
        (model('<define-event-tree name="s"/>'), "event trees"),
        (model(group("phi-factor", call("factor", 0.1))), "phi factors must add up to 1"),
        (model(group("MGL", '<factor level="3"><float value="0.1"/></factor>')), "level should be 2"),
        (model(group("beta-factor", call("factor", 0.1)), A), '"a" is defined twice'),
        (model(INCLUDE.format("model.xml")), "model.xml"),
        (model(INCLUDE.format("absent.xml")), "line 2: .*absent.xml: cannot be read"),
        ('<!DOCTYPE opsa-mef [<!ENTITY p "0.1">]>' + lone('<float value="&p;"/>'), "entities"),
        ('<!DOCTYPE opsa-mef SYSTEM "mef.dtd">' + lone('<float value="0.1&p;"/>'), "[Ee]ntit"),
        ("<model-data/>", "begins with <opsa-mef>"),
        ("", "not valid XML"),
    ],
)
def test_a_fault_is_named_with_its_place(read, text, message):
    with pytest.raises(psam.InputError, match=message) as caught:
        read(text)
    assert "model.xml" in str(caught.value)


def plant():
    rate = psam.Lognormal(mean=2e-5, cov=0.5)
    sensors = common_cause("sensors", ["sensor 1", "sensor 2", "sensor 3"], rate=rate, mgl=[0.1, 0.3])
    pumps = common_cause("pumps", ["P.1", "P.2", "P.3"], 0.02, alpha=[0.9, 0.07, 0.03])
    valves = common_cause("valves", ["V1", "V2", "V3"], psam.Exponential(rate=1e-5), beta=0.2)
    wear = Event("<b>x</b> [mm] $a^$ é", psam.Weibull(shape=2, scale=9e4, location=100), label="A & B")
    pair = all_of(Event("v1", rate=rate), Event("leak", probability=psam.Uniform(0.1, 0.2)), Event("on", True))
    return FaultTree(any_of(at_least(2, *sensors), all_of(pumps), all_of(valves[:2]), wear, pair, name="plant fails"))


def test_a_written_tree_reads_back_with_its_names_groups_and_uncertainty(tmp_path):
    psam.write_tree(tree := plant(), tmp_path / "plant.xml")
    again = psam.read_tree(tmp_path / "plant.xml")
    assert set(again.graph.edges) == set(tree.graph.edges)
    assert again.graph.nodes["<b>x</b> [mm] $a^$ é"]["label"] == "A & B"
    assert again.evaluate(8760).pf == pytest.approx(tree.evaluate(8760).pf, rel=1e-13)
    assert again.uncertainty(8760, seed=1).std == pytest.approx(tree.uncertainty(8760, seed=2).std, rel=0.1)


@needs_scram
def test_scram_accepts_what_is_written_and_agrees(tmp_path):
    generator = random.Random(5)
    trees = [FaultTree(RandomTree(generator, probabilities=[0.1, 0.3, 0.6]).node) for _ in range(15)]
    for tree in (plant(), FaultTree(Event("alone", 0.25)), *trees):
        psam.write_tree(tree, tmp_path / "tree.xml")
        assert tree.evaluate(8760).pf == pytest.approx(scram(tmp_path / "tree.xml"), rel=1e-5)


def test_random_trees_survive_being_written(tmp_path):
    generator = random.Random(6)
    for _ in range(60):
        truth = RandomTree(generator)
        psam.write_tree(FaultTree(truth.node), tmp_path / "tree.xml")
        found = psam.read_tree(tmp_path / "tree.xml").evaluate().pf
        assert found == pytest.approx(float(truth.probability()), rel=1e-11, abs=0)


@pytest.mark.parametrize(
    ("top", "message"),
    [
        (psam.LimitState("3 - x", {"x": psam.Normal(0, 1)}), "no limit states"),
        (Event("a", psam.Lognormal(mu=1, sigma=1)), "none like Lognormal"),
        (Event("a\x07", 0.1), "control character"),
    ],
)
def test_what_open_psa_cannot_hold_is_refused(tmp_path, top, message):
    with pytest.raises(psam.InputError, match=message):
        psam.write_tree(FaultTree(top), tmp_path / "tree.xml")
    assert not (tmp_path / "tree.xml").exists()


VALUES = [
    "",
    "0",
    "1",
    "2",
    "-1",
    "1e308",
    "1e-320",
    "true",
    "V1",
    "plant_fails",
    "private",
    "MGL",
    "gate",
    "..",
    "é" * 300,
]
MUTATION = st.tuples(
    st.sampled_from(["retag", "set", "drop", "move", "copy", "wrap"]),
    st.integers(0, 999),
    st.integers(0, 999),
    st.sampled_from(sorted(ATTRIBUTES)),
    st.sampled_from(VALUES),
)


def mutate(root, how, first, second, tag, value):
    elements = list(root.iter())[1:]
    element, other = elements[first % len(elements)], elements[second % len(elements)]
    if how == "retag":
        element.tag = tag
        element.attrib.clear()
        element.attrib.update(dict.fromkeys(ATTRIBUTES[tag][:1], value))
    elif how == "set" and ATTRIBUTES[element.tag]:
        element.set(ATTRIBUTES[element.tag][second % len(ATTRIBUTES[element.tag])], value)
    elif how == "drop" and len(elements) > len(list(element.iter())):
        element.getparent().remove(element)
    elif how == "wrap":
        element.addprevious(wrapper := etree.Element(tag))
        wrapper.append(element)
    elif how == "copy" or element not in (other, *other.iterancestors()):
        other.append(etree.fromstring(etree.tostring(element)) if how == "copy" else element)


@pytest.fixture(scope="module")
def sample(tmp_path_factory):
    psam.write_tree(plant(), path := tmp_path_factory.mktemp("sample") / "plant.xml")
    return path.read_bytes()


def read_or_refuse(read, data):
    try:
        assert 0 <= read(data).evaluate(100).pf <= 1
    except psam.InputError as error:
        assert "model.xml" in str(error)  # noqa: PT017


@pytest.mark.filterwarnings("ignore::psam.errors.PsamWarning")
@settings(max_examples=300, suppress_health_check=list(HealthCheck))
@given(st.lists(MUTATION, min_size=1, max_size=3))
def test_a_scrambled_model_is_read_or_refused(read, sample, mutations):
    root = etree.fromstring(sample)
    for mutation in mutations:
        mutate(root, *mutation)
    read_or_refuse(read, etree.tostring(root))


@settings(max_examples=150, suppress_health_check=list(HealthCheck))
@given(st.integers(0, 5000), st.integers(0, 20), st.binary(max_size=8))
def test_damaged_bytes_are_read_or_refused(read, sample, start, length, patch):
    start %= len(sample)
    read_or_refuse(read, sample[:start] + patch + sample[start + length :])
