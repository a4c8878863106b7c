import contextlib
import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from psam import InputError
from psam.study import registry
from psam.study.runner import check_file
from psam.study.signatures import keys_of

registry.load_topics()

STUDY = """
title = "Fuzz"
correlation = [["R", "S", 0.3]]
[inputs]
R = { dist = "lognormal", mean = 10, std = 1.5, unit = "MPa" }
S = { dist = "normal", mean = 2.5, cov = 0.2, lower = 0 }
b = 1.0
[responses]
w = "b*S/R"
m = { python = "model.py:f", output = "stress" }
[failures]
g = "w > 0.8"
[[analysis]]
method = "monte_carlo"
of = "g"
samples = 100
name = "sampled"
"""

words = st.sampled_from(
    ["R", "S", "b", "w", "g", "m", "m.x", "R.mean", "R.ppf", "sampled", "sampled.pf", "R > S", "normal", "weibull",
     "model.py:f", "model.py", ".", "", "form", "dist", "mean", "std", "python", "of", "lower", "value", "name"]
)  # fmt: skip
numbers = st.sampled_from([0, 1, -1, 2, 0.5, 1e-320, 1e308, 10**30, float("inf")])
values = st.recursive(
    words | numbers | st.booleans() | st.text(max_size=4),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(words, inner, max_size=3),
    max_leaves=5,
)


def toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{toml(key)} = {toml(entry)}" for key, entry in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(toml, value)) + "]"
    return json.dumps(value, ensure_ascii=False).replace("Infinity", "inf")


@pytest.fixture(scope="module")
def check(tmp_path_factory):
    """Checks a study, which may be refused as bad input and may raise nothing else."""
    folder = tmp_path_factory.mktemp("fuzz")
    (folder / "model.py").write_text("raise AssertionError\ndef f(R, S): ...", encoding="utf-8")

    def attempt(content):
        (folder / "study.toml").write_bytes(content if isinstance(content, bytes) else content.encode())
        with contextlib.suppress(InputError):
            return check_file(folder)

    assert attempt(STUDY)
    return attempt


@settings(max_examples=150)
@given(at=st.integers(0, len(STUDY)), cut=st.integers(0, 6), junk=st.binary(max_size=3) | words.map(str.encode))
def test_a_damaged_study_raises_only_input_errors(check, at, cut, junk):
    check(STUDY.encode()[:at] + junk + STUDY.encode()[at + cut :])


@settings(max_examples=250)
@given(data=st.data(), section=st.sampled_from(sorted(registry.SECTIONS)))
def test_any_entry_of_any_section_raises_only_input_errors(check, data, section):
    entry = toml(data.draw(values | tables_for(registry.SECTIONS[section])))
    heading = f"[{section}]\n"
    check(STUDY.replace(heading, f"{heading}x = {entry}\n") if heading in STUDY else f"{STUDY}{heading}x = {entry}")


@settings(max_examples=400)
@given(data=st.data(), method=st.sampled_from(sorted(registry.ANALYSES)), of=st.sampled_from(["g", "w", "m"]))
def test_any_arguments_of_any_analysis_raise_only_input_errors(check, data, method, of):
    table = {"of": of} | data.draw(tables_for(registry.ANALYSES[method], is_analysis=True)) | {"method": method}
    check(STUDY + "[[analysis]]\n" + "\n".join(f"{toml(key)} = {toml(value)}" for key, value in table.items()))


def tables_for(form, is_analysis=False):
    keys = keys_of(form, is_analysis=is_analysis).named
    return st.dictionaries(st.sampled_from(list(keys)), numbers | values, max_size=2)
