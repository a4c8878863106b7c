import math

import pytest

from psam import InputError, ModelError
from psam.response.external.results.readers import OutputReader, OutputSource

LISTING = """ STRESSES, STEP 1
 node   von Mises   max principal
          [MPa]        [MPa]
 ----   ---------   -------------
    3      120.25          130.00
    7      310.50          333.10
\f PAGE 2
 node   von Mises   max principal
    9      402.00          415.70
 TOTAL     832.75          878.80
"""


@pytest.mark.parametrize(
    ("source", "text", "value"),
    [
        ({"pattern": r"s = (\S+)"}, "s = -1.5D+02", -150),
        ({"pattern": r"s = (\S+)"}, "s = 1.5-101", 1.5e-101),
        ({"pattern": r"^s (\S+)", "pick": "last"}, "s ****\ns 2", 2),
        ({"pattern": r"^s (\S+)", "pick": "max_abs"}, "s -3\ns 2", 3),
        ({"pattern": r"^s (\S+)", "pick": "max"}, "s 3\ns NaN", math.nan),
        ({"pattern": r"^.{10}(.{10})"}, "-1.000E+00-2.000E+00-3.000E+00", -2),
        ({"pattern": r"mode-(\d+)"}, "mode-3", 3),
        ({"key": "a.b.-1"}, '{"a": {"b": [1, 2.5]}}', 2.5),
        ({"key": "a.b", "pick": "min"}, '{"a.b": [4, 3]}', 3),
        ({"key": "a"}, '{"a": null}', math.nan),
        ({"column": "s"}, "t, s\n1, 2.5\n", 2.5),
        ({"column": "s"}, "T,S\n1,2.5\n", 2.5),
        ({"column": "s", "pick": "last"}, "t;s\n1;2\n2;2,5\n", 2.5),
        ({"pattern": r"s = (\S+)"}, "s = 1.2345+3", 1234.5),
        ({"pattern": r"s = (\S+)"}, "s = \N{MINUS SIGN}2.5Q+01", -25),
        ({"pattern": r"s = (\d+)"}, "s = 12. Done", 12),
        ({"pattern": r"s = ([\d.]+)"}, "s = 1.5,2.5", 1.5),
        ({"pattern": r"^\d+,(\S+)"}, "7,512", 512),
        ({"pattern": r"S11:(\S+)"}, "S11:4.5", 4.5),
        ({"pattern": r"node 7:([\d.]+)"}, "node 7:4.5", 4.5),
        ({"pattern": r"U2(\S+)"}, "U2-1.5E+00", -1.5),
        ({"pattern": r"s = ([\d.]+)"}, "s = 3.5e end", 3.5),
        ({"pattern": r"s = ([\d.]+)"}, "s = 3.5MPa", 3.5),
        ({"column": "s"}, "Run 4\n\nt,s\ns,MPa\n1,2.5\n", 2.5),
        ({"column": "s", "row": "tip"}, "at,s\nroot,1\ntip,2.5\n", 2.5),
        ({"column": "s"}, "  t    s\n  1  2.5\n", 2.5),
        ({"column": "s", "pick": "max"}, "# t s\n# s MPa\n1 2.5\n\n2 3.5\nDone in 4 s\n", 3.5),
        ({"column": "von Mises", "row": 7}, LISTING, 310.5),
        ({"column": "von Mises", "pick": "max"}, LISTING, 402),
        ({"column": "uy"}, " ux uy\n-1.0E+00-2.0E+00\n", -2),
        ({"column": "s [MPa]"}, "t [s] s [MPa]\n1 7\n", 7),
        ({"column": "s"}, "| t | s |\n|---|---|\n| 1 | 7 |\n", 7),
        ({"column": "s"}, "t s\n1 7\n\nn u\n1 9\n", 7),
        ({"column": "s, max"}, 't\t"s, max"\n1\t7\n', 7),
    ],
)
def test_a_number_is_read(source, text, value):
    assert OutputSource(**source).value(text) == pytest.approx(value, rel=1e-6, abs=0, nan_ok=True)


@pytest.mark.parametrize(
    ("source", "text", "message"),
    [
        ({"pattern": r"s = ([\d.]+)"}, "s = 1.25E+05", "only part of a number"),
        ({"pattern": r"s = (\d+)"}, "s = 12.5", "only part of a number"),
        ({"pattern": r"s.*?([\d.]+)"}, "s = -1.25", "only part of a number"),
        ({"pattern": r"s.*(\d+\.\d+)"}, "s = 31.25", "only part of a number"),
        *(
            ({"pattern": r"s = \D?([\d.]+)"}, f"s = {text}", "only part of a number")
            for text in (
                *("1.234567-101", "1.2345+3", "512,75", "1,234.5", "1.234,5", "1'234.5", "1_000", "1/3", "1.5 E+02"),
                *("1.5E 02", "1.5 x 10^3", "1\N{NO-BREAK SPACE}234", "\N{MINUS SIGN}4", "1.5Q+02", "-4"),
            )
        ),
        *(
            ({"pattern": r"s.*?(\d+)$"}, f"s = {text}", "only part of a number")
            for text in ("5.127E+02", "5.127D02", "512,75", "1'234", "5.127E 02", "1.5-101", "0.25")
        ),
        ({"pattern": r"s.*([-+]\d\S*)"}, "s = 5.127E+02", "only part of a number"),
        ({"pattern": r"s = ([\d.]+)"}, "s = 98.75-", "only part of a number"),
        ({"column": "s"}, "t s\n", "no rows of numbers"),
        ({"column": "s", "pick": "max"}, "t s\n1 2\n3\n", "not every row"),
        ({"column": "s", "pick": "max"}, "t s u\n1 2\n", "do not match"),
        ({"column": "s", "pick": "max"}, "t s\n1 2\nWARNING: step was cut\n3 9\n", "interrupted"),
        ({"column": "s", "pick": "max"}, "t s\n1 2\n2 *****\n", "is not a number"),
        ({"column": "s", "pick": "max"}, "t s\n1 2,5\n", "is not a number"),
        ({"pattern": r"s = (\S+)"}, "s = 1\ns = 2", "2 values .* Say which with pick"),
        ({"pattern": r"s = (\S+)"}, "s = ********", "is not a number"),
        ({"pattern": r"s = (\S+)"}, "t = 1", "nothing for the pattern"),
        ({"key": "stres"}, '{"stress": 1}', 'Did you mean "stress"'),
        ({"key": "a"}, '{"a": 1', "not JSON"),
        ({"column": "s"}, "t,s\n1,2,5\n", "not every row"),
        ({"column": "s"}, "s\n2,5\n", "is not a number"),
        ({"column": "s"}, "s,s\n1,2\n", "not just one column"),
    ],
)
def test_a_doubtful_number_is_not_read(source, text, message):
    with pytest.raises(ModelError, match=message):
        OutputSource(**source).value(text)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({}, "exactly one of"),
        ({"patern": "(x)"}, 'Did you mean "pattern"'),
        ({"s": {"pattern": "x"}}, "read.s: pattern needs one group"),
        ({"pattern": "(x"}, "not a regular expression"),
        ({"key": "s", "file": "../shared.json"}, "inside the run's folder"),
        ({"key": "s", "file": "/shared.json"}, "inside the run's folder"),
        ({"key": "s", "pick": "mean"}, "pick cannot be"),
        ({"key": 3}, "key must be text"),
    ],
)
def test_a_wrong_table_is_an_input_error(table, message):
    with pytest.raises(InputError, match=message):
        OutputReader(table)


@pytest.mark.parametrize(
    ("pattern", "text", "whole"),
    [
        (r"s = (\S+)", "s = 1 512.5", "1 512.5"),
        (r"s =( *[-\d.]+)", "s = -12 345 678 Pa", "-12 345 678"),
        (r"(\S+) MPa", "s = 1 512.5 MPa", "1 512.5"),
        (r"s = (\S+) \S+", "s = 1 512.5", None),
        (r"node: 1 (\S+)", "node: 1 512.5", None),
        (r"(\S+) MPa", "node 1 512.5 MPa", None),
        (r"s = (\S+)", "s = 1.5 512.5", None),
        (r"s = (\S+)", "s = 1  512.5", None),
        (r"s = (\S+)", "s = 1 5120.5", None),
    ],
)
def test_a_number_that_may_have_spaces_between_its_thousands_is_doubted(pattern, text, whole):
    source = OutputSource(pattern=pattern)
    doubts = list(source.doubts(text, source.value(text)))
    assert [each.split('"')[1] for each in doubts] == ([whole] if whole else [])
