import math

import pytest

import psam

FIELD = "hours,status,lot\n12,F,a\n25,F,b\n31,F,a\n47,F,b\n60,F,a\n80,S,b\n"
FIT = """
[data]
field = "field.csv"

[[analysis]]
name = "seal_life"
method = "fit"
of = "field"
dist = "exponential"
"""


def test_a_fit_serves_as_an_input(study_file):
    study = """
[[analysis]]
method = "form"
of = "early"

[inputs]
life = "seal_life.distribution"

[failures]
early = "life < 2"
"""
    _, form = psam.run_study(study_file(FIT + study, field_csv=FIELD))
    assert form.pf == pytest.approx(-math.expm1(-2 / 51), rel=1e-3)


def test_a_fit_serves_as_an_event_of_a_tree(study_file):
    study = """
[events]
seal = "seal_life.distribution"
valve = 0.5

[gates]
top = { all_of = ["seal", "valve"] }

[[analysis]]
method = "evaluate"
of = "top"
time = 10
"""
    _, tree = psam.run_study(study_file(FIT + study, field_csv=FIELD))
    assert tree.pf == pytest.approx(-math.expm1(-10 / 51) / 2)


def test_lives_combine_by_name_or_as_tables(study_file):
    study = """
[[analysis]]
name = "both"
method = "series"
parts = ["seal_life", { dist = "exponential", mean = 17 }]

[[analysis]]
method = "mission"
parts = ["seal_life", "both"]
fractions = [0.5, 0.5]

[[analysis]]
method = "mission_life"
lives = [100, inf]
fractions = [0.25, 0.75]

[[analysis]]
method = "series_life"
lives = [3, 4]
slope = 2

[[analysis]]
method = "sample_size"
probability = 0.001
"""
    _, both, mission, *values = psam.run_study(study_file(FIT + study, field_csv=FIELD))
    assert (both.mean, mission.mean) == pytest.approx((51 / 4, 51 / 2.5))
    assert [each.value for each in values] == pytest.approx([400, 2.4, 1_598_400])


def test_data_may_be_written_out_or_picked_from_a_file(study_file):
    study = """
[data]
a = { file = "field.csv", where = { lot = "a" } }
b = { lower = [9, 25, 47, 80], upper = [9, 25, 47, inf], covariates = { lot = ["b", "b", "b", "b"] } }

[[analysis]]
method = "compare"
of = "a"
second = "b"
dist = "exponential"
"""
    (comparison,) = psam.run_study(study_file(study, field_csv=FIELD))
    assert {fit.of: fit.parameters["mean"] for fit in comparison.fits} == pytest.approx({"a": 103 / 3, "b": 161 / 3})


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"field.csv"', '"feild.csv"', 'data.field: .*Did you mean "field.csv"'),
        ('"field.csv"', '{ file = "field.csv", tiem = "hours" }', 'Did you mean "time"'),
        ('"field.csv"', '{ file = "field.csv", where = { lot = "c" } }', 'where.lot cannot be "c"'),
        ('"field.csv"', "{ upper = [1] }", 'need the key "file"'),
        ('"exponential"', '"exponentail"', 'Did you mean "exponential"'),
        ('dist = "exponential"', 'covariates = ["lto"]', 'no column "lto"'),
    ],
)
def test_check_finds_a_fault_before_anything_runs(study_file, cli, old, new, message):
    with pytest.raises(psam.InputError, match=message):
        psam.run_study(path := study_file(FIT.replace(old, new), field_csv=FIELD))
    assert cli("check", path).exit_code == 2


@pytest.mark.filterwarnings("ignore:.*every value is positive")
def test_an_allowable_comes_from_a_file_or_from_a_list(study_file):
    study = """
[[analysis]]
method = "allowable"
file = "coupons.csv"
basis = "A"

[[analysis]]
method = "allowable"
values = [9, 10, 11]
"""
    results = psam.run_study(study_file(study, coupons_csv="Strength [MPa]\n9\n10\n11\n"))
    assert [each.value for each in results] == pytest.approx([10 - 10.553, 10 - 6.155], abs=1e-3)


def test_an_sn_fit_gives_a_curve_for_miners_rule_a_strength_and_a_life(study_file):
    study = """
[data]
tests = { lower = [50, 200, 50, 200, 400, 1600, 400, 1600], covariates = { stress = [4, 4, 4, 4, 2, 2, 2, 2] } }

[loads]
duty = { blocks = [[-2, 2, 80]] }

[fatigue]
median = { of = "sn", probability = 0.5 }
strength = { of = "sn", life = 800 }

[inputs]
R = "strength"
N = "at_4.distribution"

[failures]
weak = "R < 2"
short = "N < 50"

[[analysis]]
name = "sn"
method = "fit_sn"
of = "tests"
limit = "none"
probabilities = []

[[analysis]]
name = "at_4"
method = "life_at_stress"
of = "sn"
stress = 4

[[analysis]]
method = "miner"
of = "duty"
curve = "median"

[[analysis]]
method = "form"
of = "weak"

[[analysis]]
method = "form"
of = "short"
"""
    *_, damage, weak, short = psam.run_study(study_file(study))
    assert (damage.damage, weak.beta, short.beta) == pytest.approx((0.1, 0, 1), abs=2e-3)


@pytest.mark.filterwarnings("ignore::psam.errors.PsamWarning")
def test_modes_can_be_eliminated_and_a_fleet_forecast(study_file):
    study = """
[[analysis]]
name = "modes"
method = "fit_modes"
of = "field"
mode = "lot"
shape = 1

[[analysis]]
method = "without_modes"
of = "modes"
modes = ["a"]

[[analysis]]
method = "forecast"
of = "seal_life"
ahead = 10
new = [[0, 9]]
"""
    _, both, left, forecast = psam.run_study(study_file(FIT + study, field_csv=FIELD))
    assert (both.mean, left.mean) == pytest.approx((255 / 5, 255 / 2))
    assert forecast.expected == pytest.approx(-10 * math.expm1(-10 / 51))
