"""A column that could change the lives is named in the result's warnings, and a harmless one is not."""

import numpy as np
import openpyxl
import pytest
from openpyxl.comments import Comment

import psam
from psam import life

HOURS = [800, 1300, 1700, 2100, 2600, 2900, 1500, 3000]
STATUS = list("FFFFFFSS")


@pytest.fixture
def table(read):
    """Six failures and two survivors, with further columns."""

    def with_columns(columns, **options):
        columns = {"Hours": HOURS, "Status": STATUS} | columns
        rows = [list(columns), *zip(*columns.values(), strict=True)]
        return read("".join(";".join(map(str, row)) + "\n" for row in rows), **options)

    return with_columns


def on_third_row(remark, others=""):
    return [others, others, remark, others, others, others, "", ""]


@pytest.mark.parametrize("options", [{}, {"time": "Hours", "status": "Status", "count": "", "entry": ""}])
@pytest.mark.parametrize(
    ("heading", "cells", "message"),
    [
        ("Engines", [1, 1, 2, 1, 1, 2, 140, 260], "count the units"),
        ("Stück", [1, 1, 2, 1, 1, 2, 3, 1], "count the units"),
        ("Lot", [1, 1, 2, 1, 1, 2, 140, 260], "count the units"),
        ("Fleet size", [4] * 8, "count the units"),
        ("How many", ["", "", "x2", "", "", "", "x14", "x26"], "count the units"),
        ("Tally", ["|", "||", "|", "|", "|||", "|", "||||", "||"], "count the units"),
        ("Bought at", [100.5, 0, 900, 0, 2000, 150, 0, 1000], "observation began"),
        ("Sound until", ["500:30", 1000, 1500, 2000, 2500, 2500, "*", "*"], "last sound inspection"),
        ("Burn-in [h]", [48.5] * 8, "observation began"),
        ("Found by", [1000.5, 1500, 2000, 2500, 3000, 3000, "", ""], "had failed"),
        ("Last borescope", ["2021-03-04"] * 8, "last inspection"),
        ("Remarks", on_third_row("no fault found"), 'row 4 says "no fault found"'),
        ("Failure mode", on_third_row("NFF", "LCF"), 'row 4 says "NFF"'),
        ("Bemerkung", on_third_row("kein Ausfall"), 'row 4 says "kein Ausfall"'),
        ("Why", on_third_row("lease return", "cracked"), 'row 4 says "lease return"'),
        ("Log", on_third_row("broke in the grips"), "row 4 says"),
        ("Removal code", on_third_row("S2", "U1"), "read as failed"),
        ("Teardown", list("FFSFFFSS"), 'row 4 says "S"'),
        ("Confirmed", [*"YYNYYY", "", ""], "really failed"),
        ("Remarks", [""] * 7 + ["cracked at the root"], "read as still running"),
        ("Measured in", ["h", "h", "min", "h", "h", "h", "h", "h"], "unit of time"),
    ],
)
def test_a_column_that_could_change_the_lives_is_named_until_it_is_ignored(table, heading, cells, message, options):
    with pytest.warns(psam.PsamWarning):
        (warning,) = life.fit(table({heading: cells}, **options)).warnings
    assert f'"{heading}" was not used' in warning
    assert message in warning
    assert not life.fit(table({heading: cells}, ignore=heading, **options)).warnings


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("Anything", range(1, 9)),
        ("Anything", [5, 2, 8, 1, 3, 7, 4, 6]),
        ("Anything", [1] * 8),
        ("Anything", [774321, 774388, 775001, 779120, 771234, 772000, 773456, 778899]),
        ("Anything", ["A-17", "B2", "C 3", "7D", "E5", "F6", "G7", "H8"]),
        ("Anything", ["north", "south"] * 4),
        ("Anything", [60 * hours for hours in HOURS]),
        ("Anything", [0.5, -1.5] * 4),
        ("Coated", ["yes", "no"] * 4),
        ("Batch", [1, 1, 2, 2, 3, 3, 1, 3]),
        ("Test temperature", [150, 175] * 4),
        ("S [MPa]", [300, 280] * 4),
        ("Mode", ["Surge", "Wearout"] * 3 + ["Suspended"] * 2),
        ("Remarks", on_third_row("fatigue crack at the root")),
        ("Delivered", ["2021-03-04"] * 8),
    ],
)
def test_a_harmless_column_causes_no_warning(table, heading, cells):
    assert not life.fit(table({heading: cells})).warnings


def test_another_scale_of_time_is_no_count_or_entry(table):
    assert not life.fit(table({"Cycles": [410, 500, 900, 700, 1300, 1000, 600, 1900]}, time="Hours")).warnings


def test_the_warning_lapses_when_the_analysis_uses_the_column(table):
    data = table({"x": [2, 3] * 4})
    assert not life.fit(data, covariates=["log(x)"], shape=2).warnings
    assert not life.nonparametric(data.split("x")["2"]).warnings


@pytest.mark.parametrize(
    "analyse",
    [
        life.nonparametric,
        life.rank_regression,
        lambda data: life.rank_distributions(data, ["weibull"]),
        lambda data: life.compare(data, data),
        lambda data: life.series([life.fit(data)]),
        lambda data: life.fit_zaretsky(data, volume=1, axial_stress="Stress"),
    ],
)
def test_every_analysis_carries_the_warning(table, analyse):
    data = table({"Engines": [1, 1, 2, 1, 1, 2, 4, 6], "Stress": [9, 9, 8, 8, 7, 7, 8, 7]})
    with pytest.warns(psam.PsamWarning):
        assert '"Engines"' in " ".join(analyse(data).warnings)


def test_columns_beside_inspected_sets(read):
    text = "Cycles,Cracked,Wear,Blades\n900,1,1,82\n1200,4,0,82\n1500,6,3,64\n"
    with pytest.warns(psam.PsamWarning):
        (warning,) = life.fit(read(text, failures="Cracked", size=82)).warnings
    assert '"Blades" was not used, but it may count the units in each set' in warning


@pytest.mark.filterwarnings("ignore::psam.errors.PsamWarning")
def test_the_reference_files_raise_no_warning_about_their_columns(reference):
    for folder in ("hard", "public", "more/fleet_forecast", "more/modes_and_mixtures", "more/sn_fatigue_limit"):
        paths = sorted((reference / "life" / folder).glob("*.csv"))
        assert paths
        assert [text for path in paths for text in life.read(path)._warnings()] == []


@pytest.mark.parametrize(
    ("largest", "warned"),
    [([1e7] * 8, True), ([1e7] * 2, True), ([10_000_012, 10_000_340, 10_001_000], True), ([7_340_000] * 2, False)],
)
def test_lives_tied_at_the_largest_value_are_suspected_run_outs(recwarn, largest, warned):
    lives = np.array([410e3, 780e3, 1.3e6, 2.2e6, 3.9e6, 6.1e6, *largest])
    assert ("run-outs" in " ".join(life.fit(life.LifeData(lower=lives)).warnings)) == warned
    marked = life.LifeData(lower=lives, upper=np.where(lives > 7e6, np.inf, lives))
    assert not life.fit(marked).warnings


def test_rounded_lives_are_not_suspected_run_outs():
    assert not life.fit(life.LifeData(lower=[1, 2, 3, 4, 5, 6], count=[2, 6, 9, 8, 5, 3])).warnings


@pytest.mark.parametrize(
    ("other", "doubted"),
    [("Fatigue crack", True), ("fatige", True), ("no fatigue", False), ("wear", False), ("running", False)],
)
def test_a_status_like_a_listed_failure_is_named(table, other, doubted):
    data = table({"Status": ["fatigue"] * 6 + [other] * 2}, failed=["fatigue"])
    assert ["list both in failed=" in each.text for each in data._source.warnings] == [True] * doubted


@pytest.mark.parametrize(("title", "doubted"), [("The other 200 survived 1500 h", True), ("Bearings, lot 7", False)])
def test_a_title_that_speaks_of_other_units_is_named(read, title, doubted):
    data = read(f"{title}\nhours,status\n100,F\n250,F\n")
    assert ["speaks of units" in each.text for each in data._source.warnings] == [True] * doubted


@pytest.mark.parametrize(
    ("attribute", "value", "message"),
    [
        ("comment", Comment("did not fail", "rig"), '"did not fail" on A4'),
        ("number_format", '0"+"', "format of cell A4"),
        ("number_format", '">"0', "format of cell A4"),
        ("number_format", "0.00E+00", None),
        ("number_format", "[>999]0;0.0", None),
    ],
)
def test_a_run_out_that_is_marked_outside_its_value_is_named(tmp_path, attribute, value, message):
    book = openpyxl.Workbook()
    for cell in ("hours", 100, 250, 400):
        book.active.append([cell])
    setattr(book.active["A4"], attribute, value)
    book.save(tmp_path / "lives.xlsx")
    warnings = life.read(tmp_path / "lives.xlsx")._source.warnings
    assert [message in each.text for each in warnings] == [True] * bool(message)
