import math

import numpy as np
import pytest

from psam import Gumbel, InputError, Inputs, Lognormal, Normal, Triangular, Truncated, Uniform, Weibull


def normal_correlation(first, second, pearson):
    inputs = Inputs({"a": first, "b": second}, {("a", "b"): pearson})
    return second.to_standard(inputs.from_standard([1.0, 0.0])[1])


def test_lognormals_have_the_closed_form_correlation():
    a, b = Lognormal(mean=10, cov=0.4), Lognormal(mean=3, cov=0.8)
    assert normal_correlation(a, b, -0.4) == pytest.approx(
        math.log(1 - 0.4 * 0.4 * 0.8) / (a.sigma * b.sigma), abs=1e-9
    )


@pytest.mark.parametrize("pearson", [-0.95, 0.3, 0.99])
def test_uniforms_have_the_closed_form_correlation(pearson):
    expected = 2 * math.sin(math.pi * pearson / 6)
    assert normal_correlation(Uniform(0, 1), Uniform(5, 9), pearson) == pytest.approx(expected, abs=1e-9)


def test_draws_have_the_stated_correlation_and_map_back():
    values = {"a": Gumbel(mean=5, std=2), "k": 3, "b": Weibull(shape=1.5, scale=2), "c": Triangular(lower=0, upper=1)}
    inputs = Inputs(values, {("a", "b"): 0.6, ("c", "a"): -0.4})
    x = inputs._draw(np.random.default_rng(0), 100_000)
    assert np.corrcoef(x.T)[[0, 0, 1], [1, 2, 2]] == pytest.approx([0.6, -0.4, 0], abs=4 / math.sqrt(len(x)))
    assert inputs.from_standard(inputs.to_standard(x[:100])) == pytest.approx(x[:100])


def test_an_input_made_constant_loses_its_correlation():
    inputs = Inputs({"a": Normal(0, 1), "b": Normal(0, 1)}, {("a", "b"): 0.5})
    assert inputs.replace({"a": 2}).correlation == {}
    assert inputs.replace({"a": Uniform(0, 1)}).correlation == Inputs(inputs).correlation == {("a", "b"): 0.5}


@pytest.mark.parametrize(
    ("correlation", "message"),
    [
        ({("a", "b"): 1.2}, "strictly between -1 and 1"),
        ({("a", "b"): math.nan}, "finite number"),
        ({("a", "B"): 0.2}, 'Did you mean "b"'),
        ({("a", "k"): 0.2}, "is a constant"),
        ({("a", "a"): 0.2}, "itself"),
        ({("a", "b"): 0.2, ("b", "a"): 0.3}, "twice"),
        ({("a", "b"): 0.9, ("a", "c"): 0.9, ("b", "c"): -0.9}, "among a, b, c are impossible together"),
        ({("a", "skewed"): 0.9}, "allow only -0.634 to 0.634"),
        ({"a": 0.3}, "give a dict by pairs"),
    ],
)
def test_an_impossible_correlation_is_named(correlation, message):
    values = dict.fromkeys("abc", Normal(0, 1)) | {"k": 1.0, "skewed": Lognormal(mean=1, cov=2)}
    with pytest.raises(InputError, match=message):
        Inputs(values, correlation)


@pytest.mark.parametrize("value", [math.nan, math.inf, None, {"mean": 1}, [Normal(0, 1)]])
def test_a_bad_input_is_named(value):
    with pytest.raises(InputError, match='input "load"'):
        Inputs({"load": value})


def test_labels_and_a_stated_cov_outlive_a_change_of_mean():
    load = Lognormal(mean=10, cov=0.2, unit="kN", label="Wind load")
    moved = Truncated(load, upper=100).with_moments(mean=20, hold="cov")
    assert (moved.parent.std, moved.stated_by_cov, moved.label, moved.unit) == (4, True, "Wind load", "kN")
    assert (load.with_moments(mean=20).std, Lognormal(mean=10, std=2).stated_by_cov) == (2, False)
    inputs = Inputs({"P": load, "k": 2})
    assert (inputs.label("P"), inputs.label("k"), inputs.unit("P")) == ("Wind load", "k", "kN")
    assert "Wind load" in str(inputs.tables[0])
