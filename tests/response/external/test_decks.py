import contextlib
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from psam import InputError, Inputs, ModelError, Normal, Program
from psam.response.external.fields import TemplateField
from psam.response.external.model import ProgramModel
from psam.response.external.results.readers import OutputSource
from psam.response.external.template import Template


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_a_value_is_written_in_full_and_with_a_point(value):
    text = TemplateField("x").text(value)
    assert float(text) == value
    assert "." in text


@given(st.floats(1e-9, 1e9), st.sampled_from([1, -1]), st.integers(8, 24))
def test_a_width_is_filled_with_as_many_digits_as_fit(size, sign, width):
    field, value = TemplateField("x", str(width)), sign * size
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
    assert (TemplateField("x", spec).text(value), TemplateField("x", spec).spacing(value)) == (text, spacing)


def test_all_but_the_fields_keeps_its_bytes():
    deck = "** 20 \N{DEGREE SIGN}C {x} {{1, 2}, {3, 4}}\r\n{{\N{MICRO SIGN}}}, {{ a:.1f }}\r\n".encode("cp1252")
    filled = Template(deck, "job.inp", ["a", "\N{MICRO SIGN}"]).filled({"\N{MICRO SIGN}": 0.5, "a": 2.0})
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
        Template(deck, "job.inp", ["a", "\N{MICRO SIGN}"]).filled({"a": 123.5})


@given(st.text('{}[]":,;.\t\n\r\0 sa019eE+-dnN<', max_size=30))
def test_no_text_raises_anything_but_our_errors(text):
    with contextlib.suppress(InputError):
        template = Template(b"{{ a:" + text.encode() + b" }}" + text.encode(), "job.inp", ["a", "\N{MICRO SIGN}"])
        assert isinstance(template.filled({"a": 1.5}), bytes)
    for source in ({"pattern": "(.+)"}, {"key": "s.0"}, {"key": ""}, {"column": "s"}):
        for each in (text, f"s\n{text}"):
            with contextlib.suppress(ModelError):
                assert isinstance(OutputSource(**source, pick="max").value(each), float | int)


def filled(deck, longest=0, **values):
    return Template(deck.encode(), "job.inp", values, longest=longest).filled(values).decode()


T, XY = np.array([20.0, 35.5]), np.array([[0.0, 1.0], [2.0, 3.5]])


@pytest.mark.parametrize(
    ("deck", "values", "text"),
    [
        ("{{ -a / 4 }}, {{ 2 * pi * a:.2f }}", {"a": 10.0}, "-2.5, 62.83"),
        ("{{ a-b }} {{ a - b }}", {"a-b": 7.0, "a": 1.0, "b": 2.0}, "7.0 -1.0"),
        ("{{ 2 * \N{MICRO SIGN} }} {{ n }} {{ n + 1:d }}", {"\N{MICRO SIGN}": 0.25, "n": 3}, "0.5 3.0 4"),
        ("1, -{{ a }}, -{{ b }}", {"a": -1.5, "b": 2.0}, "1,  +1.5, -2.0"),
        ("-{{ a:6 }}|-{{ a:6 }}", {"a": 1.5}, "   -1.5|-   1.5"),
        ("NAME={{ alloy:8 }}|{{ alloy }}", {"alloy": "IN718"}, "NAME=IN718   |IN718"),
        ("*T\r\n{{ n:d }}, {{ T + a }}\r\n*END", {"n": [7, 9], "T": T, "a": 1.0}, "*T\r\n7, 21.0\r\n9, 36.5\r\n*END"),
        ("{{ row:d }}, {{ xy }}\n", {"xy": XY}, "1, 0.0, 1.0\n2, 2.0, 3.5\n"),
        ("{{ xy }}", {"xy": XY}, "0.0 1.0\n2.0 3.5"),
        ("GRID{{ row:4d }}{{ xy:4 }}\n", {"xy": XY}, "GRID   1 0.0 1.0\nGRID   2 2.0 3.5\n"),
        ("T({{ row:d }}) = {{ T }}\n", {"T": T}, "T(1) = 20.0\nT(2) = 35.5\n"),
        ("T = {{ T }}\n", {"T": T}, "T = 20.0, 35.5\n"),
        (
            '{"T": [{{ T }}], "xy": [{{ xy }}] }',
            {"T": T, "xy": XY},
            '{"T": [20.0, 35.5], "xy": [[0.0, 1.0], [2.0, 3.5]] }',
        ),
    ],
)
def test_formulas_text_and_arrays_are_written(deck, values, text):
    assert filled(deck, **values) == text


@pytest.mark.parametrize(
    ("deck", "values", "message"),
    [
        ("{{ a * lod }}", {"a": 1.0, "load": 1.0}, 'Did you mean "load"'),
        ("{{ a > 1 }}", {"a": 1.0}, "is a comparison"),
        ("{{ sqrt(a) }}", {"a": -1.0}, "cannot hold nan"),
        ("{{ 2 * a }}", {"a": "steel"}, "which is text"),
        ("{{ a:.2f }}", {"a": "steel"}, "its value is the text"),
        ("{{ a }}E3", {"a": 1e-7}, "an exponent follows it"),
        ("{{ a / 2 }, 3", {"a": 1.0}, "lacks a brace"),
        ("{{ row:d }}, {{ a }}", {"a": 1.0}, '"row" numbers the rows of an array'),
        ("{{ T }} {{ U }}", {"T": T, "U": np.ones(3)}, "different lengths"),
        ("{{ T }}", {"T": {"a": 1}}, "cannot be written"),
    ],
)
def test_a_field_that_cannot_be_written_is_refused(deck, values, message):
    with pytest.raises(InputError, match=message):
        filled(deck, **values)


@given(st.floats(1e-30, 1e30), st.sampled_from([1, -1]), st.sampled_from(["", ":20", ":24", ":.16e", ":.17g"]))
def test_a_solver_that_reads_20_characters_gets_the_whole_number(size, sign, spec):
    for prefix, factor in (("", 1), ("-", -1)):
        text = filled(f"TOP, 3, {prefix}{{{{ x{spec} }}}}", longest=20, x=sign * size)
        assert float(text.split(",")[2].replace(" ", "")[:20]) == pytest.approx(factor * sign * size, rel=1e-12, abs=0)


def written(tmp_path, deck, value, name="job.inp"):
    """A deck as a run gets it, with x at its median, and the warnings about it."""
    (tmp_path / name).write_text(deck)
    model = ProgramModel(Program(["solver"], templates=[tmp_path / name], read=len), Inputs({"x": value}))
    return model.decks[name].filled({"x": getattr(value, "mean", value)}).decode(), model.warnings


@pytest.mark.parametrize(
    ("deck", "value", "text"),
    [
        ("{{ x:10.6g }}", Normal(210000, 5000), "  210000.0"),
        ("{{ x:7.0f }}", Normal(210000, 5000), "210000."),
        ("{{ x:.6g }}", Normal(210000, 5000), "210000.0"),
        ("{{ x:8.0e }}", 2e5, " 2.0e+05"),
        ("{{ x:10.6g }}", 210000, "  210000.0"),
        ("{{ x:.0f }}", 12, "12"),
        ("BEGIN BULK\nMAT1,1,{{ x:.0f }}", Normal(210000, 5000), "BEGIN BULK\nMAT1,1,210000.0"),
        ("*STEP\n{{ x }}", Normal(1e-8 / 3, 1e-10), "*STEP\n3.333333333333333E-9"),
    ],
)
def test_a_real_number_is_written_as_the_solver_needs_it(tmp_path, deck, value, text):
    assert written(tmp_path, deck, value) == (text, [])


def test_fields_in_columns_need_a_width_and_a_clear_type(tmp_path):
    with pytest.raises(InputError, match=r"line 2: .* read by columns. .* \{\{ x:8 \}\}"):
        written(tmp_path, "BEGIN BULK\nMAT1    1       {{ x }}", Normal(2e5, 1e4))
    assert "x:10" in written(tmp_path, "*KEYWORD\n*MAT_ELASTIC\n         1{{ x }}", Normal(2e5, 1e4))[1][0]
    assert "no decimal point" in written(tmp_path, "{{ x:10.0f }}", 210000)[1][0]
    with pytest.raises(InputError, match="rounds x / 1000 to steps"):
        written(tmp_path, "{{ x / 1000:.2f }}", Normal(100, 10))
    with pytest.raises(InputError, match="nothing separates"):
        written(tmp_path, "{{ x }}{{ 2 * x }}", Normal(100, 10))


@pytest.mark.parametrize("line", ["{{ x }}**2", "{{ x:9.2f }} ** 2", "8 -{{ x }}**2"])
@pytest.mark.parametrize("x", [-2.0, 2.0])
def test_a_negative_field_is_raised_to_a_power_whole(line, x):
    assert eval(Template(line.encode(), "job.py", ["x"]).filled({"x": x})) == 4


@pytest.mark.parametrize(
    ("card", "warnings"),
    [
        ("MAT1    1       {{ E:8 }}        {{ E:8 }}", 0),
        ("MAT1*   1               {{ E:16 }}", 0),
        ("MAT1,1,{{ E:8 }}", 0),
        ("MAT1    1         {{ E:8 }}", 1),
        ("MAT1    1       {{ E:16 }}", 1),
    ],
)
def test_a_number_across_two_of_nastrans_cells_gives_a_warning(tmp_path, card, warnings):
    (deck := tmp_path / "job.bdf").write_text(f"BEGIN BULK\n{card}\n")
    model = ProgramModel(Program(["sh"], templates=[deck], read={"pattern": "(.+)"}), Inputs({"E": Normal(2e5, 1e4)}))
    assert ["across two" in each for each in model.warnings] == [True] * warnings
