import json
import math

import pytest

LIVES = "Hours,Status,Load,Lot\n12,F,2,a\n25,F,2,b\n31,F,1,a\n47,F,2,b\n60,F,1,a\n80,S,1,b\n"
SETS = "cycles,found,wear\n900,1,1\n1200,2,0\n1500,6,3\n"


@pytest.fixture
def data(tmp_path):
    def write(text=LIVES):
        (tmp_path / "data.csv").write_text(text, encoding="utf-8")
        return tmp_path / "data.csv"

    return write


@pytest.fixture
def results(cli, data):
    def run(*options, text=LIVES):
        outcome = cli("fit", data(text), "--json", *options)
        assert outcome.exit_code == 0, outcome.stderr
        return json.loads(outcome.stdout)["results"]

    return run


def test_a_fit_as_json(results):
    (fit,) = results("--dist", "exponential", "--life", 0.5, "--reliability", 51, "--side", "lower")
    assert (fit["method"], fit["of"], fit["unit"]) == ("fit", "data", "hours")
    assert fit["parameters"] == pytest.approx({"mean": 255 / 5})
    assert fit["lives"][0]["value"] == pytest.approx(51 * math.log(2))
    assert fit["lives"][0]["bounds"][1] == "inf"
    assert fit["reliabilities"][0]["value"] == pytest.approx(math.exp(-1))


def test_covariates_and_their_values(results):
    (fit,) = results("--shape", 1, "--covariate", "Lot", "--at", "Lot=b", "--life", 0.5)
    assert fit["lives"][0]["value"] == pytest.approx(152 / 2 * math.log(2))
    (fit,) = results("--shape", 1, "--covariate", "Load", "--at", "Load=2", "--life", 0.5)
    assert fit["lives"][0]["value"] == pytest.approx(84 / 3 * math.log(2))


def test_the_other_analyses(results):
    (comparison,) = results("--compare", "Load", "--dist", "exponential")
    assert comparison["statistic"] == pytest.approx(2 * (5 * math.log(51) - 3 * math.log(28) - 2 * math.log(85.5)))
    fit, test, ranking = results("--dist", "best", "--test", "--seed", 1, text=LIVES.replace("S,", "F,"))
    assert fit["dist"] == test["dist"] == ranking["candidates"][0]["dist"]
    assert results("--rank-regression")[0]["method"] == "rank_regression"
    sets = ["--time", "cycles", "--failures", "found", "--size", 82]
    assert results(*sets, "--johnson", "--mode", "wear", text=SETS)[0]["shares"] == pytest.approx({"wear": 4 / 9})
    assert results(*sets, text=SETS)[0]["units"] == 3 * 82


def test_tables_and_a_report_keep_users_text_as_text(cli, data, tmp_path):
    name = "<b>x</b> [mm] $a^$"
    outcome = cli("fit", data(LIVES.replace("Load", name)), "--covariate", name, "--report", tmp_path / "r.html")
    assert name in outcome.stdout
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;x" in page
    assert "<b>x" not in page


@pytest.mark.parametrize(
    ("text", "options", "status", "message"),
    [
        (LIVES.replace("F,", "S,"), [], 1, "No unit has failed"),
        (LIVES.replace("47", "4 7"), [], 2, 'row 5, column "Hours"'),
        (LIVES, ["--dist", "wiebull"], 2, 'Did you mean "weibull"'),
        (LIVES, ["--rank-regression", "--confidence", 0.95], 2, "--confidence does not go with --rank-regression"),
        (LIVES, ["--mode", "Lot"], 2, "--mode needs --johnson"),
        (LIVES, ["--covariate", "Load", "--at", "Load=high"], 2, "needs a number"),
        (LIVES, ["--covariate", "Load", "--at", "Load=1", "--at", "Load=2"], 2, "one value for each covariate"),
        (LIVES, ["--johnson"], 2, "needs --time"),
    ],
)
def test_a_failure_has_its_status_and_message(cli, data, text, options, status, message):
    outcome = cli("fit", data(text), *options)
    assert (outcome.exit_code, outcome.stdout) == (status, "")
    assert message in outcome.stderr


def test_check_says_what_a_data_file_holds(cli, data):
    assert "6 units, of which 5 failed" in cli("check", data()).stdout
    assert cli("check", data(LIVES + "x,F,1,a\n")).exit_code == 2


def test_modes_and_a_forecast(results):
    modes, forecast = results("--by-mode", "Lot", "--shape", 1, "--life", 0.1, "--ahead", 1)
    assert (modes["mean"], forecast["expected"][0]) == pytest.approx((51, -math.expm1(-1 / 51)))
