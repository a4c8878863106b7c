import contextlib
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from psam import InputError, ModelError
from psam.response.external.output_readers import Reader, Source
from psam.response.external.template import Field, Template


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_a_value_is_written_in_full_and_with_a_point(value):
    text = Field("x").text(value)
    assert float(text) == value
    assert "." in text


@given(st.floats(1e-9, 1e9), st.sampled_from([1, -1]), st.integers(8, 24))
def test_a_width_is_filled_with_as_many_digits_as_fit(size, sign, width):
    field, value = Field("x", str(width)), sign * size
    text = field.text(value)
    assert len(text) == width
    assert "." in text
    # A sign, a point and "E-9" leave the rest for digits.
    assert float(text) == pytest.approx(value, rel=0.51 * 10.0 ** (6 - width), abs=0)
    assert abs(float(text) - value) <= 0.51 * field.spacing(value) + math.ulp(value)


@pytest.mark.parametrize(
    ("spec", "value", "text", "spacing"),
    [
        ("8", 26_123_456.7, "2.6123E7", 1e3),
        ("8", 0.123456789, ".1234568", 1e-7),
        ("<8", 1.25, "1.25    ", 1e-6),
        ("12.4E", 2.5, "  2.5000E+00", 1e-4),
        (".3g", 1200.0, "1.2e+03", 10),
        ("5d", 12.0, "   12", 0),
    ],
)
def test_formats(spec, value, text, spacing):
    assert (Field("x", spec).text(value), Field("x", spec).spacing(value)) == (text, spacing)


def test_all_but_the_fields_keeps_its_bytes():
    deck = "** 20 \N{DEGREE SIGN}C {x} {{1, 2}, {3, 4}}\r\n{{\N{MICRO SIGN}}}, {{ a:.1f }}\r\n".encode("cp1252")
    filled = Template(deck, "job.inp").filled({"\N{MICRO SIGN}": 0.5, "a": 2.0})
    assert filled == deck.split(b"\n")[0] + b"\n0.5, 2.0\r\n"


@pytest.mark.parametrize(
    ("deck", "message"),
    [
        (b"\n\n{{ a:6.3f }}", r'line 3: \{\{ a:6.3f \}\} is too narrow for "123.500"'),
        (b"{{ a:d }}", "takes a whole number"),
        (b"{{ a:,.2f }}", "no format that is known"),
        (b"{{ a:3 }}", "too narrow"),
        (b"x\n{{ a }, 0.3", "line 2: .* lacks a brace"),
        (b"{ a }}", "lacks a brace"),
        (b"{{ a\n", "lacks a brace"),
        ("{{ a }}".encode("utf-16"), "Save it as UTF-8"),
    ],
)
def test_a_deck_that_would_be_misread_is_refused(deck, message):
    with pytest.raises(InputError, match=message):
        Template(deck, "job.inp").filled({"a": 123.5})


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
        ({"column": "s", "pick": "last"}, "t;s\n1;2\n2;2,5\n", 2.5),
        ({"column": "s, max"}, 't\t"s, max"\n1\t7\n', 7),
    ],
)
def test_a_number_is_read(source, text, value):
    assert Source(**source).value(text) == pytest.approx(value, abs=0, nan_ok=True)


@pytest.mark.parametrize(
    ("source", "text", "message"),
    [
        ({"pattern": r"s = ([\d.]+)"}, "s = 1.25E+05", "only part of a number"),
        ({"pattern": r"s = (\d+)"}, "s = 12.5", "only part of a number"),
        ({"pattern": r"s.*?([\d.]+)"}, "s = -1.25", "only part of a number"),
        ({"pattern": r"s.*(\d+\.\d+)"}, "s = 31.25", "only part of a number"),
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
        Source(**source).value(text)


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
        Reader(table)


@given(st.text('{}[]":,;.\t\n\r\0 sa019eE+-dnN<', max_size=30))
def test_no_text_raises_anything_but_our_errors(text):
    with contextlib.suppress(InputError):
        template = Template(b"{{ a:" + text.encode() + b" }}" + text.encode(), "job.inp")
        assert isinstance(template.filled({field.name: 1.5 for field in template.fields}), bytes)
    for source in ({"pattern": "(.+)"}, {"key": "s.0"}, {"key": ""}, {"column": "s"}):
        for each in (text, f"s\n{text}"):
            with contextlib.suppress(ModelError):
                assert isinstance(Source(**source, pick="max").value(each), float | int)
