"""Basis values against the handbook's tables, its examples and simulation."""

import json
import math
import re

import numpy as np
import pytest
from scipy import stats

import psam
from psam.life.allowables.tolerance_bounds import VarianceComponents


def scores(size):
    return stats.norm.ppf((np.arange(size) + 0.5) / size)


@pytest.mark.parametrize(("size", "b", "a"), [(5, 3.407, 5.741), (10, 2.355, 3.981), (100, 1.527, 2.684)])
def test_normal_and_lognormal_values_have_the_tabulated_factors(size, b, a):
    values = 0.5 + scores(size) / 20
    for basis, factor in (("B", b), ("A", a), (0.99, a)):
        expected = values.mean() - factor * values.std(ddof=1)
        assert psam.allowable(values, basis).value == pytest.approx(expected, abs=1e-4)
        assert math.log(psam.allowable(np.exp(values), basis, "lognormal").value) == pytest.approx(expected, abs=1e-4)


def test_a_weibull_value_is_the_exact_bound_of_the_life_fit():
    values = stats.weibull_min(20, scale=400).ppf((np.arange(8) + 0.5) / 8)
    bound = psam.life.fit(psam.life.LifeData(lower=values)).life_bounds(0.01, 0.95, side="lower")[0]
    assert psam.allowable(values, "A", "weibull").value == pytest.approx(bound)


@pytest.mark.parametrize(
    ("size", "basis", "rank", "factor"), [(2, "B", 2, 35.177), (10, "B", 6, 2.137), (2, "A", 2, 80.004)]
)
def test_a_small_nonparametric_sample_has_hanson_and_koopmans_factor(size, basis, rank, factor):
    values = 100 + scores(size)
    expected = values[rank - 1] * (values[0] / values[rank - 1]) ** factor
    assert psam.allowable(values[::-1], basis, "nonparametric").value == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(("size", "rank"), [(29, 1), (45, 1), (46, 2), (61, 3)])
def test_a_larger_nonparametric_sample_gives_an_order_statistic(size, rank):
    assert psam.allowable(np.arange(size, 0, -1), "B", "nonparametric").value == rank


def test_the_bound_for_batches_holds_its_confidence_where_pooling_does_not():
    generator, batch, trials = np.random.default_rng(1), np.repeat(np.arange(4), [4, 5, 6, 7]), 600
    samples = generator.normal(size=(trials, 4))[:, batch] + generator.normal(size=(trials, 22))
    parts = [VarianceComponents.of(each, batch) for each in samples]
    bounds = samples.mean(axis=1) - [each.factor(0.1, 0.95) * each.std for each in parts]
    pooled, truth = samples.mean(axis=1) - 1.886 * samples.std(axis=1, ddof=1), stats.norm.ppf(0.1) * 2**0.5
    assert np.mean(bounds < truth) == pytest.approx(0.95, abs=0.04)
    assert np.mean(pooled < truth) < 0.88


def test_the_published_examples_come_out(reference):
    folder = reference / "life" / "more" / "basis_values"
    for case, answers in json.loads((folder / "expected.json").read_text(encoding="utf-8")).items():
        name, kind = case.split()
        options = {"batches": "batch"} if kind == "batches" else {"dist": kind}
        found = {basis: psam.allowable(folder / f"{name}.csv", basis, **options).value for basis in "AB"}
        assert found == pytest.approx(answers["published"], rel=5e-3)
        assert found == pytest.approx(answers["recomputed"], rel=1e-6)


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        (100 - np.exp(scores(40)), {}, "rejects the normal|outlier"),
        (np.append(100 + scores(40), 95.3), {}, "95.3 is an outlier"),
        (100 + np.append(scores(12), 5 * scores(12)), {"batches": [1] * 12 + [2] * 12}, "differ in scatter"),
        ([10, 20, 35], {}, "every value is positive"),
    ],
)
def test_a_sample_that_breaks_the_assumptions_gets_a_warning(values, options, message):
    with pytest.warns(psam.PsamWarning) as caught:
        psam.allowable(values, **options)
    assert any(re.search(message, str(each.message)) for each in caught)


@pytest.mark.parametrize(
    "other", ["Heat,1,1,1,2,2,2", "Count,1,2,1,3,1,1", "Result,broken,broken,runout,broken,broken,broken"]
)
def test_a_column_that_could_change_the_value_is_named(tmp_path, other):
    cells, path = other.split(","), tmp_path / "coupons.csv"
    rows = zip(["UTS [ksi]", 98, 99, 102, 100, 101, 100.5], cells, strict=True)
    path.write_text("".join(f"{value},{cell}\n" for value, cell in rows), encoding="utf-8")
    with pytest.warns(psam.PsamWarning, match=f'the column "{cells[0]}"'):
        psam.allowable(path, column="uts")
    result = psam.allowable(path, ignore=cells[0])
    assert (result.of, result.unit, result.size) == ("UTS", "ksi", 6)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([5],), "at least 2 values"),
        (([5, 5, 5],), "all equal"),
        (([5, math.nan, 6],), r"values\[1\]"),
        (([-5, -6, -7],), "magnitudes"),
        (([5, 0, 7], "B", "weibull"), "positive"),
        (([5, 6, 7], "C"), "basis"),
        (([5, 6, 7], 0.1), "share that exceeds"),
        (([5, 6, 7], "B", "normal", [1, 2]), "each of the 3 values"),
        (([5, 6, 7], "B", "normal", [1, 1, 1]), "one batch"),
        (([5, 6, 7], "B", "normal", [1, None, 2]), r"batches\[1\]"),
        (([5, 6, 7], "B", "weibull", [1, 1, 2]), "analysis of batches"),
    ],
)
def test_bad_input_is_refused_with_its_cause(arguments, message):
    with pytest.raises(psam.PsamError, match=message):
        psam.allowable(*arguments)
