import math
import warnings

import pytest

from psam import InputError, Inputs, Lognormal, Normal, PsamWarning, Response, Uniform, sobol


def quietly(*arguments, **options):
    with warnings.catch_warnings(action="ignore", category=PsamWarning):
        return sobol(*arguments, **options)


def test_sobol_indices_of_ishigami_s_function():
    w = Response("sin(a) + 7*sin(b)**2 + 0.1*c**4*sin(a)", dict.fromkeys("abc", Uniform(-math.pi, math.pi)))
    alone_a, alone_b, a_with_c = (1 + 0.1 * math.pi**4 / 5) ** 2 / 2, 49 / 8, 0.08 * math.pi**8 / 225
    variance = alone_a + alone_b + a_with_c
    result = sobol(w, seed=1)
    assert result.runs == 4096 * 5
    for found, intervals, shares in [
        (result.first_order, result.first_order_interval, [alone_a, alone_b, 0]),
        (result.total, result.total_interval, [alone_a + a_with_c, alone_b, a_with_c]),
    ]:
        for name, share in zip("abc", shares, strict=True):
            assert found[name] == pytest.approx(share / variance, abs=0.03)
            assert intervals[name][0] <= share / variance <= intervals[name][1] < intervals[name][0] + 0.12
    assert sobol(w, seed=1) == result


def test_a_lone_input_has_all_the_variance_in_any_units():
    assert sobol(Response("1e-200*a", {"a": Normal(5, 1)}), samples=1024, seed=1).total == pytest.approx(
        {"a": 1}, abs=0.02
    )


def test_a_group_takes_in_the_interactions_of_its_inputs():
    w = Response("a*b + 2*c + 5", dict.fromkeys("abc", Normal(0, 1)))
    result = sobol(w, groups={"pair": ["a", "b"]}, seed=1)
    assert result.first_order == pytest.approx({"pair": 0.2, "c": 0.8}, abs=0.03)
    assert (result.mean, result.std) == pytest.approx((5, math.sqrt(5)), abs=0.05)
    assert (result.runs, result.shapley) == (4096 * 4, None)


def test_correlated_inputs_get_shapley_shares():
    # Kucherenko, Tarantola and Annoni (2012). The values are closed forms, for a variance of 8.
    inputs = Inputs({"a": Normal(0, 1), "b": Normal(0, 1), "c": Normal(0, 2)}, {("b", "c"): 0.5})
    result = sobol(Response("a + b + c", inputs), samples=8192, seed=1)
    assert result.first_order == pytest.approx({"a": 1 / 8, "b": 4 / 8, "c": 6.25 / 8}, abs=0.01)
    assert result.total == pytest.approx({"a": 1 / 8, "b": 0.75 / 8, "c": 3 / 8}, abs=0.01)
    assert result.shapley == pytest.approx({"a": 1 / 8, "b": 2.375 / 8, "c": 4.625 / 8}, abs=0.04)
    assert "Shapley" in str(result)


@pytest.mark.parametrize("seed", range(6))
def test_an_index_lies_within_its_interval_and_between_0_and_1(seed):
    result = quietly(Response("a + 0.05*b*a", {"a": Normal(5, 1), "b": Normal(0, 1)}), samples=32, seed=seed)
    for found, intervals in (result.first_order, result.first_order_interval), (result.total, result.total_interval):
        assert all(0 <= intervals[name][0] <= found[name] <= intervals[name][1] <= 1 for name in "ab")


@pytest.mark.parametrize("seed", range(6))
def test_a_heavy_tail_is_covered_or_gets_a_warning(seed):
    result = quietly(Response("a*b", dict.fromkeys("ab", Lognormal(mu=0, sigma=1.5))), samples=1024, seed=seed)
    v = math.expm1(1.5**2)
    assert result.warnings or result.total_interval["a"][0] <= (1 + v) / (2 + v) <= result.total_interval["a"][1]


@pytest.mark.parametrize(("options", "message"), [
    ({"samples": 1000}, "power of two, such as 1024"),
    ({"groups": {"g": ["A"]}}, 'group "g": .*Did you mean "a"'),
    ({"groups": {"g": ["a"], "h": ["a", "b"]}}, 'also in the group "g"'),
    ({"groups": {"b": ["a"]}}, "both a group and an input"),
    ({"groups": {"g": []}}, "no inputs"),
    ({"groups": {"g": "ab"}}, "must be a list"),
])  # fmt: skip
def test_bad_arguments_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        sobol(Response("a + b", dict.fromkeys("ab", Normal(0, 1))), **options)
