"""The layouts and notations of other programs and of maintenance records."""

import datetime
import math

import pytest

import psam
from psam import life

INF = math.inf
PLAIN = [(450, 450, 1), (3000, INF, 25)]
INSPECTED = [(0, 1, 2), (1, 2, 5), (2, INF, 30)]
DATED = [(60, 60, 1), (366, INF, 1)]


def rows_of(data):
    return list(zip(data.lower, data.upper, data.count, strict=True))


@pytest.mark.parametrize(
    ("content", "options", "rows", "unit"),
    [
        ("Hours Event Count\n450 Failed 1\n3000 Censored 25\n", {}, PLAIN, "hours"),
        ("# Time [h] Event Count\n  450 F 1\n 3000 S 25 \n", {}, PLAIN, "h"),
        ("Time to failure   Status      Qty\n450               failed      1\n3000   in service  25\n", {}, PLAIN, ""),
        ('Miles Event Count Site\n450 F 1 "Los Angeles"\n3000 S 25 Reno\n', {}, PLAIN, "miles"),
        ("\tMiles\tEvent\t\tCount\n\t450\tFail\t\t1\n\t3000\tCensored\t25\n", {}, PLAIN, "miles"),
        ("Life hours\n1 340\n950\n", {}, [(1340, 1340, 1), (950, 950, 1)], "hours"),
        ("Time,Status,Count\n-,-,-\n450,F,1\n3000,S,25\n", {}, PLAIN, ""),
        ("Time,Status,Count\n[h],[-],[-]\n450,F,1\n3000,S,25\n", {}, PLAIN, "h"),
        ("Life;Status;Count;Load\ncycles;;;kN\n450;F;1;2,5\n3000;S;25;3\n", {}, PLAIN, "cycles"),
        (
            "Thousands of Cycles,Censoring Indicator,Count\n450,Failed,1\n3000,Censored,25\n",
            {},
            PLAIN,
            "thousands of cycles",
        ),
        ("Number in State,State F or S,State End Time\n1,F,450\n25,S,3000\n", {}, PLAIN, ""),
        ("Cycles N [-],Status,Count\n450,F,1\n3000,S,25\n", {}, PLAIN, "cycles"),
        ("Kilocycles\n450\n", {}, PLAIN[:1], "kilocycles"),
        ("wall [mm]\n450\n", {"time": "wall"}, PLAIN[:1], "mm"),
        ("Hours,Mode,Count\n450,LCF,1\n3000,,25\n", {"status": "Mode", "failed": ["LCF"]}, PLAIN, "hours"),
        ("Start,End,Count\n*,1,2\n1,2,5\n2,*,30\n", {"lower": "Start", "upper": "End"}, INSPECTED, ""),
        ("Lower Upper Event Count\n1 1 Left 2\n1 2 Interval 5\n2 2 Right 30\n", {}, INSPECTED, ""),
        ("Years Lower,Years Upper,Kind,Count\n0,1,Left,2\n1,2,Interval,5\n2, ,Right,30\n", {}, INSPECTED, "years"),
        ("Qty,Last Inspected,State F or S,State End Time\n2,0,F,1\n5,1,F,2\n30,2,S,2\n", {}, INSPECTED, ""),
        ("Age,Event,Count\n1,Left,2\n2,Right,30\n", {}, INSPECTED[::2], ""),
        ("Age,Event,Count\n1,L,2\n2,R,30\n", {"failed": ["L"]}, INSPECTED[::2], ""),
        ("Age,Left censored\n1,1\n2,0\n", {"status": "Left censored"}, [(0, 1, 1), (2, 2, 1)], ""),
        ("Flight hours,Status\n410:30,F\n1020:00:36,S\n", {}, [(410.5, 410.5, 1), (1020.01, INF, 1)], "hours"),
        ([["Time"], [datetime.timedelta(hours=410, minutes=30)]], {}, [(410.5, 410.5, 1)], "hours"),
        ("Installed,Removed,Status\n2020-01-01,2020-03-01,F\n2020-01-01,2021-01-01,S\n", {}, DATED, "days"),
        ("A,B,Status\n1.1.20,1.3.20,F\n13.1.20,13.1.21,S\n", {"time": "B", "entry": "A"}, DATED, "days"),
        ("A,B,Status\n1/1/2020,3/1/2020,F\n1/13/2020,1/13/2021,S\n", {"time": "B", "installed": "A"}, DATED, "days"),
        ("Date fitted,Date failed\n01-Jan-2020,01-Mar-2020\n01-Jan-2020,\n", {"as_of": "2021-01-01"}, DATED, "days"),
        ([["Start", "Failure date"], [datetime.date(2020, 1, 1), datetime.date(2020, 3, 1)]], {}, DATED[:1], "days"),
    ],
)
def test_a_notation_gives_the_right_rows_and_unit(read, content, options, rows, unit):
    data = read(content, **options)
    assert (rows_of(data), data.unit, data._warnings()) == (rows, unit, [])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Lower Upper Count\n0 1 2\n2 30\n", "separated by spaces"),
        ("Lower Upper Count\n" + "0 1 2\n" * 300 + "2 30\n", "row 302.*separated by spaces"),
        ("Age,Event\n1,Interval\n2,Right\n", "both ends"),
        ("Age,Event\n1,Left\n2,Dead\n", '"Left" is not a known status'),
        ("Time\nunknown\n5\n", 'row 2, column "Time"'),
        ("Time\n410:30\n12.5\n", "one notation"),
        ("Time [min]\n410:30\n", "heading says"),
        ("Installed,Removed\n01/02/2020,03/04/2021\n", "day or the month first"),
        ("Installed,Removed\n2020-02-01,2020-02-30\n", 'row 2, column "Removed"'),
        ("Installed,Removed\n2020-02-01,2020-01-01\n", "before the installation"),
        ("Installed,Removed\n2020-02-01,2020-03-01\n2020-02-01,\n", "as_of="),
        ("Removed,Status\n2020-02-01,F\n", "installed="),
        ("log cycles,Status\n5.3,F\n", 'The columns are "log cycles", "Status"'),
    ],
)
def test_a_notation_that_cannot_be_read_surely_is_refused(read, content, message):
    with pytest.raises(psam.InputError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("Age,Event\n1,Found cracked\n2,Sound\n", {"failed": ["Found cracked"]}, "at exactly their time"),
        ("Age,Event\n1,Left\n2,Right\n3,Exact\n", {"failed": ["Exact"]}, "failed= leaves it out"),
        ("Age,Event\n1,F\n2,S\n3,\n", {"failed": ["F"]}, "empty cells"),
        ("Time\n09:30\n14:10\n", {}, "times of day"),
        ("Installed,Removed\n2020-02-01,2020-03-01\n", {}, "read as that of a failure"),
        ("Installed,Checked,Failed on\n2020-01-01,2020-02-01,2020-03-01\n", {}, '"Checked" was not used'),
    ],
)
def test_a_doubtful_reading_is_in_the_warnings(read, content, options, message):
    with pytest.warns(psam.PsamWarning, match=message):
        life.nonparametric(read(content, **options))


def test_plain_columns_may_be_separated_by_spaces_and_have_a_row_of_units(tmp_path):
    path = tmp_path / "table.txt"
    path.write_text("stress area\nMPa mm2\n300 -1.5\n280 2\n", encoding="utf-8")
    columns = life.read_columns(path, ["Stress", "area"])
    assert {name: values.tolist() for name, values in columns.items()} == {"Stress": [300, 280], "area": [-1.5, 2]}
