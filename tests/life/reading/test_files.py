import datetime
import io
import math
import zipfile

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import psam
from psam import life

INF = math.inf
PLAIN = "hours,status,count\n120.5,F,1\n1340,S,20\n"
ROWS = [(120.5, 120.5, 1), (1340, INF, 20)]


def workbook(rows, **other_sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for name, content in ({"Sheet": rows} | other_sheets).items():
        sheet = book.active if name == "Sheet" else book.create_sheet(name)
        for row in content:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


def edited(book, old, new):
    """A workbook with a change to its first sheet's XML."""
    file = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(book)) as source, zipfile.ZipFile(file, "w") as copy:
        for name in source.namelist():
            content = source.read(name)
            copy.writestr(name, content.replace(old, new) if name.endswith("sheet1.xml") else content)
    return file.getvalue()


def rows_of(data):
    return list(zip(data.lower, data.upper, data.count, strict=True))


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        PLAIN.strip().upper(),
        PLAIN.replace(",", "\t"),
        PLAIN.replace(",", " , ").replace("\n", "\r\n"),
        PLAIN.replace(",", ";").replace(".", ","),
        PLAIN.replace("\n", ",,\n\n"),
        PLAIN.encode("utf-16"),
        PLAIN.encode("utf-8-sig"),
        ("Prüfstand 5\n" + PLAIN).encode("cp1252"),
        "Blade life, hours\nFleet: 12\n\n" + PLAIN,
        "Life\n" + PLAIN,
        "sep=;\n" + PLAIN.replace(",", ";"),
        '"Time\n(h)","Status","Qty"\n"120.5","Failed","1"\n"1,340.0","Suspended","20"\n',
        "Time, h;Failed;Count\n120,5;1;1\n1.340,0;0;20\n",
        "time_to_failure;censored;count\n120,5;no;1\n1 340;YES;20\n",
        "cycles,event,count\n1.205e2,1.0,1\n1340,0.0,2e1\n",
        "count,upper,lower\n1,120.5,120.5\n20,,1340\n",
        "lower,upper,count\n120.5,120.5,1\n1340,Inf,20\n",
        "count,lower,upper\n1,120.5,120.5\n20,1340\n",
        "lower,upper,status,count\n120.5,120.5,F,1\n1340,1340,S,20\n",
        [
            ["Fleet report"],
            [],
            [None, "Hours", "Failed", "Count"],
            [None, 120.5, True, 1],
            [],
            [None, "1340", False, 20],
        ],
    ],
)
def test_files_as_people_save_them_give_the_same_data(read, content):
    assert rows_of(read(content)) == ROWS


@pytest.mark.parametrize(
    ("content", "message", "mend", "first"),
    [
        ("time,censored,failed\n5,1,0\n", '"censored" and "failed"', {"status": "censored"}, (5, INF, 1)),
        ("time,censor\n5,1\n", "to some programs", {"failed": [1]}, (5, 5, 1)),
        ("time,Status (1=censored)\n5,1\n", "to some programs", {"status": ""}, (5, 5, 1)),
        ("time,survivors\n5,3\n", '"survivors" may or may not say', {"status": ""}, (5, 5, 1)),
        ('time,status\n"1,234",F\n', 'row 2, column "time": "1,234" is ambiguous', {"decimal": "."}, (1234, 1234, 1)),
        ("time\n1,234\n", "ambiguous", {"decimal": ","}, (1.234, 1.234, 1)),
        ("time;status\n1,234;F\n2.5;F\n", "ambiguous", {"decimal": "."}, (1234, 1234, 1)),
        ("time;status\n1.234;F\n", "ambiguous", {"decimal": ","}, (1234, 1234, 1)),
        ("time\tstatus\n1.050\tF\n950\tF\n", "ambiguous", {"decimal": ","}, (1050, 1050, 1)),
        ("hours,cycles\n5,9\n", '"hours" and "cycles"', {"time": "Cycles"}, (9, 9, 1)),
        ("time,lower,upper\n5,1,2\n", "Choose with time=", {"lower": "lower"}, (1, 2, 1)),
        ("time,result\n5,S\n6,F\n", '"result" may or may not say', {"status": "result"}, (5, INF, 1)),
        ("time,coated\n5,0\n6,1\n", '"coated" may or may not say', {"status": ""}, (5, 5, 1)),
        ("time,n\n5,3\n", '"n" may or may not be the number', {"count": "n"}, (5, 5, 3)),
        ("time,status,No. of units\n5,F,3\n", "may not be the number", {"count": "no. of units"}, (5, 5, 3)),
        ("time,status,Unit count\n5,F,3\n", "may not be the number", {"count": ""}, (5, 5, 1)),
        ("time,status,#\n5,F,3\n", "may not be the number", {"count": "#"}, (5, 5, 3)),
        ("time,status,\n5,F,3\n", "may not be the number", {"count": "(column 3)"}, (5, 5, 3)),
        ("time,inspected,failed\n5,9,1\n", "units inspected", {"failures": "failed", "size": "inspected"}, (0, 5, 1)),
        ("time,Hours at entry\n5,3\n", "observation began", {"entry": "Hours at entry"}, (5, 5, 1)),
        ("time,Last good\n5,3\n", "last age", {"lower": "Last good", "upper": "time"}, (3, 5, 1)),
        ("time,test\n5,pass\n6,fail\n", "may not say", {"status": "test", "failed": ["fail"]}, (5, INF, 1)),
        ("time,why\n5,Removed\n6,Failed\n", "may not say", {"status": "why", "failed": ["failed"]}, (5, INF, 1)),
        ("lower,upper,result\n5,5,S\n6,6,F\n", "may not say", {"status": "result"}, (5, INF, 1)),
        ("time,failed,Censored flag\n5,1,1\n", "could each be the status", {"status": "failed"}, (5, 5, 1)),
        ("time,status\n5,C\n6,S\n", 'row 3, column "status": "S" and "C"', {"failed": ["C"]}, (5, 5, 1)),
        ("time,failed\n5,S\n6,N\n", "both be read as still running", {"failed": ["S"]}, (5, 5, 1)),
        ("time,unit\n5,h\n6,min\n", 'different units, "h" and "min"', {"unit": "h"}, (5, 5, 1)),
        ("time,status\n5,2\n6,1\n", 'row 2, column "status": "2" is not a known', {"failed": ["2"]}, (5, 5, 1)),
        ("time,failed\n5,3\n", "counts the failures in a set", {"failures": "failed", "size": 82}, (0, 5, 3)),
        ("t,x\n5,3\n", "no header row", {"time": "t"}, (5, 5, 1)),
        (workbook([["time"], [4]], Old=[["time"], [5]]), '"Sheet" and "Old"', {"sheet": "Old"}, (5, 5, 1)),
    ],
)
def test_an_ambiguous_file_names_the_cause_and_the_option_settles_it(read, content, message, mend, first):
    with pytest.raises(psam.InputError, match=message):
        read(content)
    assert rows_of(read(content, **mend))[0] == first


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("title\n\n" + PLAIN + "\n12O,F,1\n", 'data.csv: row 7, column "hours": "12O" is not a number'),
        (PLAIN + "1_0,F,1\n", 'row 4, column "hours"'),
        (PLAIN + "nan,F,1\n", 'row 4, column "hours"'),
        (PLAIN + "1e999,F,1\n", 'row 4, column "hours"'),
        (PLAIN + "-5,F,1\n", 'row 4, column "hours": "-5" is negative'),
        (PLAIN + ",F,1\n", 'row 4, column "hours": the empty cell'),
        (PLAIN + "5,,1\n", 'row 4, column "status"'),
        (PLAIN + "5,F,\n", 'row 4, column "count"'),
        (PLAIN + "5,F,1.5\n", 'row 4, column "count": "1.5" is not a whole'),
        (PLAIN + "0,F,1\n", "row 4: a failure at time 0"),
        (PLAIN + "1,234,F,1\n", "row 4 has 4 cells.*splits it in two"),
        (PLAIN + '"5,F,1\n6,F,1\n', "row 4.*stray quotation mark"),
        (PLAIN + PLAIN, 'row 4, column "hours": "hours" is not a number'),
        ("7,F,1\n" + PLAIN, "row 1 looks like data"),
        ("A1,7,F\nid,time,status\nA2,5,F\n", "row 1 looks like data"),
        ("time;status\n1,5;F\n2.5;F\n", "row 3.*decimal point, but row 2 has a decimal comma"),
        ('time,note\n5,"bent\n6,ok\n7,3"\n', "row 2.*further rows"),
        ("id,time\na,5\nb,6\nTotal,11\n", 'row 4, column "id": "Total"'),
        ("lower,upper\n9,5\n", "row 2: upper, 5, is below lower, 9"),
        ("lower,upper\n5,\n3,n/a\n", 'row 3, column "upper": "n/a" may be a survivor or a lost time'),
        ("lower,upper,status\n5,,F\n", "contradicts"),
        ("lower,count\n5,1\n", "no upper end"),
        ("lower [h],upper [min]\n5,9\n", "different units"),
        ("lower [min],upper [months]\n5,9\n", "different units"),
        ("time,time\n5,6\n", "two columns"),
        ("time,status\n", "no data under the header"),
        ("", "empty"),
        (b"\xd0\xcf\x11\xe0", "old .xls"),
        (b"PK\x03\x04 and no more", "not a sound .xlsx"),
        ([["time"], [5], [datetime.date(2020, 1, 2)]], 'row 3, column "time": "2020-01-02'),
        ([["lower", "upper"], [5, "=A2*2"]], 'row 2, column "upper": "=formula with no saved value"'),
    ],
)
def test_a_fault_gets_its_place_and_cause(read, content, message):
    with pytest.raises(psam.InputError, match=message):
        read(content)


def test_a_workbook_gives_the_saved_values_of_its_formulas_and_all_its_rows(read):
    book = workbook([["lower", "upper"], [1.234, 2], [5, "=A3*2"], [7, '=""']])
    book = edited(book, b"<f>A3*2</f><v></v>", b"<f>A3*2</f><v>10</v>")
    book = edited(edited(book, b'<c r="B4">', b'<c r="B4" t="str">'), b'ref="A1:B4"', b'ref="A1:B2"')
    assert rows_of(read(book)) == [(1.234, 2, 1), (5, 10, 1), (7, INF, 1)]


def test_points_that_could_all_separate_thousands_earn_a_warning_outside_csv(read):
    with pytest.warns(psam.PsamWarning, match="separate thousands"):
        assert read("time\tstatus\n1.327\tF\n").lower == [1.327]
    assert read("time,status\n1.327,F\n").lower == [1.327]


@pytest.mark.parametrize("column", [["Zustand", "Ausfall", "intakt", "Ausfall"], ["dead", "2", "1", "2"]])
def test_a_column_that_could_be_a_status_in_unknown_words_earns_a_warning(read, column):
    rows = [list(row) for row in zip(["time", 5, 6, 7], column, strict=True)]
    with pytest.warns(psam.PsamWarning, match=f'every time was read as a failure. If "{column[0]}"'):
        read(rows)
    assert read(rows, status="").failures == 3
    assert read(rows, status=column[0], failed=[column[1]]).failures == 2


def test_a_log_with_a_row_for_every_inspection_earns_a_warning(read):
    log = "S/N,hours,status\nA7,100,S\nA8,150,S\nA7,200,F\n"
    with pytest.warns(psam.PsamWarning, match='"A7" stands in 2 rows'):
        read(log)
    assert read(log, entry="").units == read(log, ignore="S/N").units == 3


def test_labels_and_dates_raise_no_doubt(read):
    header = ",No.,Serial number,Start date,Lower [h],Upper [hrs],coated\n"
    assert len(read(header + "0,1,774,2020-01-02,5,5,1\n4,2,912,2021-03-04,6,6,0\n")) == 2


def test_a_covariate_is_read_in_the_notation_of_the_times(read):
    assert read("time\tload\n10,5\t1.200\n20\t1.500\n").covariates["load"].tolist() == [1200, 1500]
    assert read("time;load\n10,5;1,200\n20;1,500\n").covariates["load"].tolist() == [1.2, 1.5]


def test_other_columns_are_kept_by_name(read):
    data = read("Life [kcycles];Entry;Stress;Lot\n5,5;1;1,25;Süd\n7;;;<b>x</b>\n")
    assert (data.unit, data.entry.tolist(), data.covariates["Lot"].tolist()) == ("kcycles", [1, 0], ["Süd", "<b>x</b>"])
    assert data.covariates["Stress"] == pytest.approx([1.25, math.nan], nan_ok=True)
    assert rows_of(data.split("Lot")["Süd"]) == [(5.5, 5.5, 1)]
    with pytest.raises(psam.InputError, match='row 3: "Stress" is empty'):
        life.fit(data, covariates=["Stress"])


def test_the_data_table_says_how_the_file_was_understood(read):
    note = read("Prüfung\ntime;censored\n5,5;1\n6;0\n".encode("cp1252")).table().note
    for part in ("title", "cp1252", "decimal", '"0" as failed; "1" as still running'):
        assert part in note


@pytest.mark.parametrize("status", ["F", '"F"'])
def test_rows_keep_their_numbers_through_a_long_file(read, status):
    text = "time,status\n" + f"1234.5678,{status}\n" * 60_000 + f"\n7,{status}\n"
    assert len(read(text)) == 60_001
    with pytest.raises(psam.InputError, match="row 60004,"):
        read(text + "x,F\n")


@given(
    rows=st.lists(st.tuples(st.floats(1e-9, 1e12), st.booleans(), st.integers(1, 10**6)), min_size=1, max_size=6),
    style=st.sampled_from([(",", "."), ("\t", "."), (";", ","), ("\t", ","), (";", ".")]),
    encoding=st.sampled_from(["utf-8", "utf-16", "cp1252"]),
    grouping=st.sampled_from(["", ","]),
)
@pytest.mark.filterwarnings("ignore:.*separate thousands")
def test_a_written_table_is_read_back_exactly_or_called_ambiguous(read, rows, style, encoding, grouping):
    delimiter, mark = style
    marks = str.maketrans(".,", ".," if mark == "." else ",.")
    lines = [[f'"{format(time, grouping).translate(marks)}"', "SF"[failed], str(count)] for time, failed, count in rows]
    text = "\r\n".join(map(delimiter.join, [["Time [µs]", "Status", "Count"], *lines]))
    try:
        outcome = rows_of(read(text.encode(encoding)))
    except psam.InputError as error:
        outcome = str(error)
    assert "ambiguous" in outcome or outcome == [(time, time if failed else INF, n) for time, failed, n in rows]


WORDS = [
    "time",
    "status",
    "lower",
    "upper",
    "count",
    "entry",
    "F",
    "S",
    "1",
    "0",
    "2.5",
    "1,234",
    "-",
    "inf",
    "²",
    "1e400",
]
CELLS = st.sampled_from(WORDS) | st.text(max_size=3)


def read_or_refused(read, content):
    try:
        data = read(content)
    except psam.InputError as error:
        message = str(error)
    else:
        return bool((data.lower <= data.upper).all())
    return "data.csv" in message


@settings(max_examples=300)
@given(
    start=st.sampled_from(["", "time\n", "time,status\n", "lower;upper;x\n"]),
    pieces=st.lists(CELLS | st.sampled_from([",", ";", "\t", "\n", "\n", '"', "."]), max_size=25),
)
@pytest.mark.filterwarnings("ignore:.*separate thousands", "ignore:.*no status column")
def test_any_text_is_read_or_refused(read, start, pieces):
    assert read_or_refused(read, start + "".join(pieces))


@given(content=st.binary(max_size=60))
def test_any_bytes_are_read_or_refused(read, content):
    assert read_or_refused(read, content)


BOOK = workbook([["time", "status"], [5, "F"], [6.5, "S"]])


@settings(max_examples=40)
@given(
    rows=st.lists(
        st.lists(st.sampled_from(WORDS) | st.floats() | st.booleans() | st.dates() | st.none(), max_size=3), max_size=3
    )
)
def test_any_workbook_is_read_or_refused(read, rows):
    assert read_or_refused(read, [["lower", "upper"], *rows])


@settings(max_examples=60)
@given(
    place=st.integers(0, len(BOOK)),
    damage=st.binary(max_size=4),
    old=st.sampled_from([b"<v>5", b'r="A2"', b"<row", b't="n"']),
)
def test_a_damaged_workbook_is_read_or_refused(read, place, damage, old):
    assert read_or_refused(read, BOOK[:place] + damage + BOOK[place + 4 :])
    assert read_or_refused(read, edited(BOOK, old, old[:3] + damage + old[3:]))
