import math

import pytest

import psam

HAND_BACK = """
import psam
def hand_back(inputs):
    return psam.Summary(title="inputs", contents=[psam.Table("", ["inputs"], [[inputs]])])
"""


@pytest.fixture
def inputs_of(study_file):
    def read(lines, top=""):
        text = f'{top}\n[inputs]\n{lines}\n[[analysis]]\nmethod = "python"\npython = "model.py:hand_back"'
        return psam.run_study(study_file(text, model_py=HAND_BACK))[0].contents[0].rows[0][0]

    return read


@pytest.mark.parametrize(
    ("table", "mean", "std"),
    [
        ('dist = "Normal", mean = -10, cov = 0.1', -10, 1),
        ('dist = "uniform", lower = 0, upper = 12', 6, math.sqrt(12)),
        ('dist = "lognormal", mu = 0, sigma = 1', math.exp(0.5), math.sqrt(math.e**2 - math.e)),
        ('dist = "weibull", shape = 1, scale = 3', 3, 3),
        ('dist = "gumbel_min", location = 0, scale = 1', -0.5772156649, math.pi / math.sqrt(6)),
        ('dist = "normal", mean = 0, std = 1, lower = 0', math.sqrt(2 / math.pi), math.sqrt(1 - 2 / math.pi)),
        ('dist = "uniform", lower = 0, upper = 9, truncate = { lower = -inf, upper = 1 }', 0.5, math.sqrt(1 / 12)),
        ('dist = "scipy.chi2", df = 4, loc = 1, scale = 2', 9, 2 * math.sqrt(8)),
        ('dist = "scipy.poisson", mu = 4', 4, 2),
        ('dist = "scipy.expon", lower = 2', 3, 1),
    ],
)
def test_an_input_has_its_textbook_moments_and_keeps_its_unit(table, mean, std, inputs_of):
    x = inputs_of(f'x = {{ {table}, unit = "mm" }}')["x"]
    assert (x.mean, x.std, x.unit) == (pytest.approx(mean), pytest.approx(std), "mm")


def test_constants_copies_and_correlation_arrive(inputs_of):
    lines = 'x = { dist = "normal", mean = 0, std = 1 }\ny = "x"\nz = { of = "x", upper = 0 }\nb = 2\ns = "x.std"'
    inputs = inputs_of(lines, top='correlation = [["x", "y", 0.3]]')
    assert (inputs.names, inputs.constants) == (("x", "y", "z"), {"b": 2, "s": 1})
    assert inputs.correlation == {("x", "y"): 0.3}
    assert inputs["z"].mean == pytest.approx(-math.sqrt(2 / math.pi))


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (
            '{ dist = "lognormal", mean = 1, stdev = 1 }',
            '"stdev" is not a key of a lognormal input. Did you mean "std"',
        ),
        ('{ dist = "normal", mean = 1, std = -1 }', "std must be positive"),
        ('{ dist = "normal", mean = true, std = 1 }', "mean must be a number, not true"),
        ('{ dist = "normal", mean = 1, std = inf }', "std must be a finite number"),
        ('{ dist = "nromal" }', 'Did you mean "normal"'),
        ('{ dist = "genextreme", c = 1 }', 'Did you mean "scipy.genextreme"'),
        ('{ dist = "scipy.chi2" }', 'needs its shape: "df"'),
        ('{ dist = "scipy.chi2", df = -1 }', "invalid"),
        ('{ dist = "scipy.chi2", df = 1, mean = 2 }', '"mean" is not a key of scipy.chi2'),
        ("{ mean = 1, std = 1 }", 'needs the key "dist"'),
        ('{ dist = "normal", mean = 0, std = 1, truncate = { low = 0 } }', 'Did you mean "lower"'),
        ('"1.5"', "without quotes"),
        ("true", "not true"),
        ('"x"', "needs itself: x -> x"),
    ],
)
def test_a_bad_input_is_named_with_its_cause(value, message, inputs_of):
    with pytest.raises(psam.InputError, match=rf"study\.toml: inputs\.x: .*{message}"):
        inputs_of(f"x = {value}")


@pytest.mark.parametrize(
    ("pairs", "message"),
    [
        ('[["x", "y", 0.3], ["x", "y", 0.4]]', "twice"),
        ('[["x", "y", 0.3], ["y", "x", 0.4]]', "twice"),
        ('[["x", "yy", 0.3]]', 'Did you mean "y"'),
        ('[["x", "y", 1.5]]', "between -1 and 1"),
        ('["x", "y", 0.3]', "must be a list"),
    ],
)
def test_a_bad_correlation_is_refused(pairs, message, inputs_of):
    with pytest.raises(psam.InputError, match=rf"study\.toml: correlation: .*{message}"):
        inputs_of('x = { dist = "normal", mean = 0, std = 1 }\ny = "x"', top=f"correlation = {pairs}")


def test_a_correlation_written_below_the_inputs_is_sent_to_the_top(inputs_of):
    with pytest.raises(psam.InputError, match="move this key to the top"):
        inputs_of('x = 1\ncorrelation = [["x", "y", 0.3]]')


CONSTANT_LIMIT = """
[inputs]
x = { dist = "normal", mean = 0, std = 1 }
gap = { value = 3, unit = "mm" }
[failures]
rubs = "x > gap"
[[analysis]]
method = "design"
of = "rubs"
input = "gap"
beta = 4
bounds = [0, inf]
"""


def test_a_constant_s_unit_reaches_the_tables(study_file):
    (result,) = psam.run_study(study_file(CONSTANT_LIMIT))
    assert result.headline().startswith("gap = 4 mm")
    assert result.context[0].rows[1][:4] == ("gap", "mm", "constant", 3)


def test_a_correlation_at_the_foot_of_the_file_is_sent_to_the_top(study_file):
    with pytest.raises(psam.InputError, match='move the key "correlation" to the top'):
        psam.run_study(study_file(CONSTANT_LIMIT + 'correlation = [["x", "gap", 0.1]]'))
