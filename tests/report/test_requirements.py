import hashlib
import json
import math
import pickle

import lxml.html
import pytest
from scipy import special, stats

import psam
from psam.report.review.summary import Review
from psam.report.tidy import cell_texts, tidy_tables

INPUTS = psam.Inputs(
    {
        "R": psam.Normal(400, 30, unit="MPa", label="Yield strength"),
        "S": psam.Normal(250, 40, unit="MPa", label="Peak stress"),
        "spare": psam.Normal(1, 1),
    }
)
PF = special.ndtr(-3)

STUDY = """
title = "Rod"
[inputs]
R = { dist = "normal", mean = 400, std = 30 }
S = { dist = "normal", mean = 250, std = 40 }
[failures]
yields = { python = "model.py:margin" }
[[analysis]]
name = "rod"
method = "form"
of = "yields"
[[requirement]]
of = "rod"
"""
MODEL = "def margin(R, S):\n    return R - S  # <script>\n"


@pytest.fixture(scope="module")
def first_order():
    return psam.form(psam.LimitState("R - S", INPUTS))


@pytest.fixture(scope="module")
def sampled():
    return psam.monte_carlo(psam.LimitState("R - S", INPUTS), samples=200_000, seed=1)


@pytest.fixture
def study(tmp_path):
    def write(keys, text=STUDY):
        (tmp_path / "model.py").write_text(MODEL)
        (tmp_path / "study.toml").write_text(text + keys)
        return tmp_path

    return write


def test_a_verdict_needs_the_whole_interval_on_one_side(sampled):
    verdicts = [psam.require(sampled, pf=limit).verdict for limit in (2 * PF, 1.001 * sampled.pf, PF / 2)]
    assert verdicts == ["met", "undecided", "not met"]
    verdicts = [psam.require(sampled, beta=limit).verdict for limit in (2.8, sampled.beta, 3.2)]
    assert verdicts == ["met", "undecided", "not met"]


def test_a_first_order_result_is_judged_by_its_estimate_and_says_so(first_order):
    verdict = psam.require(first_order, pf=0.01)
    assert (verdict.verdict, verdict.margin) == ("met", pytest.approx(0.01 / PF, rel=1e-3))
    assert "judged by its estimate" in verdict.reason
    assert psam.require(first_order, beta=3.5).margin == pytest.approx(-0.5, abs=1e-3)


def test_a_warning_leaves_any_verdict_undecided():
    with pytest.warns(psam.PsamWarning):
        two_sided = psam.form(psam.LimitState("3 - abs(x - 0.01)", {"x": psam.Normal(0, 1)}))
    assert {psam.require(two_sided, pf=limit).verdict for limit in (1e-9, 0.5)} == {"undecided"}


def test_a_tree_is_judged_at_its_worst_time():
    tested = psam.FaultTree(psam.Event("pump", rate=1e-4, test_interval=1000)).evaluate(time=[999, 1001])
    verdict = psam.require(tested, pf=0.05)
    assert (verdict.verdict, verdict.value) == ("not met", pytest.approx(-math.expm1(-0.0999)))


def test_limits_on_quantiles_and_lives():
    stress = psam.Response("S", INPUTS)
    point = 250 + 40 * special.ndtri(0.999)
    assert psam.require(psam.fpi(stress), at_most=380, probability=0.999).margin == pytest.approx(380 - point, abs=0.05)
    few = psam.monte_carlo(stress, samples=500, seed=1)
    assert psam.require(few, at_most=1000, probability=0.999).verdict == "undecided"
    assert psam.require(few, at_least=200, probability=0.5).verdict == "met"
    lives = stats.weibull_min(3, scale=1000).ppf([(i + 0.5) / 40 for i in range(40)])
    fit = psam.life.fit(psam.life.LifeData(lower=lives, upper=lives))
    assert [psam.require(fit, life=each, probability=0.1).verdict for each in (200, 470, 800)] == [
        "met",
        "undecided",
        "not met",
    ]


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        ({}, "exactly one limit"),
        ({"pf": 0.1, "beta": 3}, "exactly one limit"),
        ({"pf": 3}, "pf must lie"),
        ({"at_most": 3}, "needs probability"),
        ({"life": 3, "probability": 0.1}, "gives no life"),
    ],
)
def test_a_limit_that_does_not_fit_is_refused(first_order, limits, message):
    with pytest.raises(psam.InputError, match=message):
        psam.require(first_order, **limits)


def test_the_review_names_drivers_by_label_and_sizes_the_remedy(first_order):
    review = Review([first_order], [psam.require(first_order, beta=4)])
    assert review.inputs == [
        ("Peak stress", pytest.approx(0.64, abs=1e-3), 1),
        ("Yield strength", pytest.approx(0.36, abs=1e-3), -1),
    ]
    assert "Lower Peak stress by about 50 MPa" in review.next_steps[0]


def test_tables_lose_rows_of_zeros_twin_columns_and_false_digits(first_order):
    table = tidy_tables(first_order)[0]
    assert [row[0] for row in table.rows] == ["Peak stress", "Yield strength"]
    assert "spare" in table.note
    tree = psam.FaultTree(psam.any_of(psam.Event("a", 0.1), psam.Event("b", 2.725e-53))).evaluate()
    table = tidy_tables(tree)[0]
    assert any("criticality = Fussell-Vesely" in each for each in table.columns)
    assert cell_texts(table)[1][1] == "below 1e-20"


@pytest.mark.parametrize("black_box", [False, True])
def test_demand_and_capacity_are_drawn_with_no_more_runs(black_box):
    inputs = psam.Inputs({"R": psam.Normal(400, 30), "load": psam.Normal(125, 20)})
    stress = psam.Response((lambda load: 2 * load) if black_box else "2 * load", inputs)
    result = psam.form(stress.above("R"))
    for drawn, (mean, std) in zip(psam.plot(result, 1).axes[0].collections, [(400, 30), (250, 40)], strict=True):
        x, density = drawn.get_paths()[0].vertices.T
        assert x @ density / density.sum() == pytest.approx(mean, abs=2)
        assert density.max() == pytest.approx(stats.norm.pdf(0, scale=std), rel=0.1)
    assert pickle.loads(pickle.dumps(result)).pf == result.pf


@pytest.mark.parametrize(("limit", "verdict", "strict_status"), [(0.01, "met", 0), (1e-4, "not met", 3)])
def test_the_command_lists_verdicts_and_is_strict_only_when_asked(cli, study, limit, verdict, strict_status):
    folder = study(f"pf = {limit}")
    ran = cli("run", folder, "--json")
    assert ran.exit_code == 0
    assert [(each["of"], each["verdict"]) for each in json.loads(ran.stdout)["requirements"]] == [("rod", verdict)]
    ran = cli("run", folder, "--strict")
    assert ran.exit_code == strict_status
    assert ran.stdout.splitlines()[-1].startswith(f"{verdict.upper()} rod")


def test_a_studys_report_has_its_verdict_picture_source_and_hashes(study):
    folder = study("beta = 2.5", 'picture = "rod.svg"' + STUDY)
    (folder / "rod.svg").write_text('<svg xmlns="http://www.w3.org/2000/svg"><script>alert(1)</script></svg>')
    psam.write_report(psam.run_study(folder), folder / "report.html")
    page = lxml.html.fromstring((folder / "report.html").read_text(encoding="utf-8"))
    assert page.xpath("//span[@class='verdict met']")
    assert page.xpath("//img/@src")[0].startswith("data:image/svg+xml;base64,")
    assert MODEL in [each.text for each in page.iter("pre")]
    assert ["model.py", hashlib.sha256(MODEL.encode()).hexdigest()] in [
        [cell.text for cell in row] for row in page.iter("tr")
    ]
    assert not page.xpath("//script")


def test_a_warning_on_an_analysis_that_a_result_rests_on_leaves_it_undecided(study):
    text = """
    [data]
    lives = { lower = [900, 1000, 1000, 1000], upper = [900, inf, inf, inf] }
    [events]
    wear = "fit"
    [[analysis]]
    name = "fit"
    method = "fit"
    of = "lives"
    [[analysis]]
    name = "tree"
    method = "evaluate"
    of = "wear"
    time = 100
    """
    with pytest.warns(psam.PsamWarning):
        (verdict,) = psam.run_study(study('[[requirement]]\nof = "tree"\npf = 0.5', text)).requirements
    assert verdict.verdict == "undecided"


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("pF = 0.1", 'requirement 1: "pF" is not a key'),
        ('pf = 0.1\n[[requirement]]\nof = "yields"\npf = 0.1', "requirement 2: .* not the name of an analysis"),
    ],
)
def test_a_bad_requirement_is_refused_before_any_run(study, keys, message):
    with pytest.raises(psam.InputError, match=message):
        psam.run_study(study(keys))


@pytest.mark.parametrize(
    ("name", "given", "meant"), [("at_least", 0.999, 0.001), ("at_most", 0.01, 0.99), ("life", 0.9, 0.1)]
)
def test_a_limit_on_the_safe_tail_is_refused(name, given, meant):
    cdf = psam.fpi(psam.Response("x", {"x": psam.Normal(400, 20)}))
    with pytest.raises(psam.InputError, match=f"give probability = {meant}"):
        psam.require(cdf, **{name: 400}, probability=given)


def test_an_optimum_is_judged_by_its_likeliest_failure():
    inputs = psam.Inputs({"load": psam.Normal(100, 10), "area": 1.0})
    limits = [(psam.LimitState(f"load > {each} * area", inputs, name=f"over {each}"), 1e-3) for each in (130, 100)]
    best = psam.optimize("area", vary={"area": (1, 2)}, subject_to=limits, seed=1)
    assert [psam.require(best, pf=each).verdict for each in (1.1e-3, 1e-4)] == ["met", "not met"]
