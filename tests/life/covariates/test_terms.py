import math

import numpy as np
import pytest
from scipy import stats

import psam
from psam import life
from psam.life import LifeData

pytestmark = pytest.mark.filterwarnings("ignore:Life depends on the column")

GENERATOR = np.random.default_rng(11)
ALTITUDE, MACH = GENERATOR.uniform(34_000, 36_000, 200), GENERATOR.uniform(0.72, 0.77, 200)
LOT = np.array(["a", "b", "c", "b"] * 50)
LOG_LIFE = 9 + 4e-4 * (ALTITUDE - 35_000) - 20 * MACH + 0.3 * (LOT == "c") + 0.4 * GENERATOR.standard_normal(200)
DATA = LifeData(lower=np.exp(LOG_LIFE), covariates={"altitude": ALTITUDE, "mach": MACH, "lot": LOT})


def least_squares(*columns):
    """A lognormal fit to exact lives is least squares on their logarithms."""
    x = np.column_stack([np.ones(200), *columns])
    sizes = np.abs(x).max(axis=0)
    inverse = np.linalg.pinv(x / sizes) / sizes[:, None]
    variance = np.mean((LOG_LIFE - x @ inverse @ LOG_LIFE) ** 2)
    return inverse @ LOG_LIFE, np.sqrt(variance * (inverse**2).sum(axis=1)), variance


def test_a_quadratic_in_raw_units_agrees_with_least_squares():
    fit = life.fit(DATA, "lognormal", covariates=["altitude", "mach"], terms="quadratic")
    terms = {
        "altitude": ALTITUDE,
        "mach": MACH,
        "altitude*mach": ALTITUDE * MACH,
        "altitude^2": ALTITUDE**2,
        "mach^2": MACH**2,
    }
    coefficients, errors, variance = least_squares(*terms.values())
    assert list(fit.coefficients) == ["intercept", *terms]
    assert list(fit.coefficients.values()) == pytest.approx(coefficients, rel=1e-6)
    assert list(fit.coefficient_errors.values()) == pytest.approx(errors, rel=1e-6)
    assert fit.parameters == pytest.approx({"sigma": math.sqrt(variance)})
    assert fit.tests["whole model"].statistic == pytest.approx(200 * math.log(LOG_LIFE.var() / variance))
    for name in terms:
        statistic = 200 * math.log(least_squares(*(x for key, x in terms.items() if key != name))[2] / variance)
        assert fit.tests[name].p_value == pytest.approx(stats.chi2.sf(statistic, 1), rel=1e-4)
    half = errors[2] * math.sqrt(200 * math.expm1(stats.chi2.ppf(0.9, 1) / 200))
    assert fit.coefficient_bounds("mach") == pytest.approx((coefficients[2] - half, coefficients[2] + half), rel=1e-5)


def test_terms_may_be_transformed_or_text():
    fit = life.fit(DATA, "lognormal", covariates=["log(altitude)", "1/mach", "lot"])
    coefficients, _, variance = least_squares(np.log(ALTITUDE), 1 / MACH, LOT == "b", LOT == "c")
    assert fit.coefficients == pytest.approx(
        dict(zip(["intercept", "log(altitude)", "1/mach", "lot=b", "lot=c"], coefficients, strict=True))
    )
    assert fit.tests["lot"].df == 2
    at = {"altitude": 35_000, "mach": 0.75, "lot": "c"}
    truth = stats.lognorm(math.sqrt(variance), scale=math.exp(coefficients @ [1, math.log(35_000), 1 / 0.75, 0, 1]))
    assert fit.life(0.01, at=at) == pytest.approx(truth.ppf(0.01))
    assert fit.distribution_at(at).mean == pytest.approx(truth.mean())
    assert fit.probability(truth.ppf(0.2), at=at | {"mach": [0.75, 0.75]}) == pytest.approx([0.2, 0.2])


def test_the_hazard_ratio_of_two_exponential_groups_is_the_ratio_of_their_rates():
    times, treated = np.arange(1.0, 21), np.arange(20) % 2
    data = LifeData(lower=times, upper=np.where(times < 16, times, np.inf), covariates={"treated": treated})
    fit = life.fit(data, "exponential", covariates=["treated"])
    ratio = (7 / times[1::2].sum()) / (8 / times[::2].sum())
    assert fit.hazard_ratios == pytest.approx({"treated": ratio})
    factor = math.exp(stats.norm.ppf(0.95) * math.sqrt(1 / 7 + 1 / 8))
    assert fit.hazard_ratio_bounds("treated", bounds="wald") == pytest.approx((ratio / factor, ratio * factor))


def test_weibull_hazards_are_proportional_at_every_age():
    fit = life.fit(DATA, covariates=["lot"])
    ages = np.array([1e-3, 3e-3, 1e-2])
    first, last = (np.log(fit.reliability(ages, at={"lot": lot})) for lot in "ac")
    assert last / first == pytest.approx([fit.hazard_ratios["lot=c"]] * 3)
    with pytest.raises(psam.InputError, match="not proportional"):
        life.fit(DATA, "lognormal", covariates=["lot"]).hazard_ratio_bounds("lot=c")


def test_a_life_needs_its_condition_and_warns_outside_the_data():
    fit = life.fit(DATA, covariates=["mach"])
    for ask in (lambda: fit.life(0.1), lambda: fit.distribution, lambda: fit.life_bounds(0.1)):
        with pytest.raises(psam.InputError, match='depends on "mach"'):
            ask()
    with pytest.raises(psam.InputError, match="same length"):
        fit.life([0.1, 0.2, 0.3], at={"mach": [0.73, 0.75]})
    with pytest.warns(psam.PsamWarning, match="outside the range"):
        fit.life(0.1, at={"mach": 0.9})
    assert life.fit(DATA, covariates=["mach"], at={"mach": 0.75}).distribution == fit.distribution_at({"mach": 0.75})


@pytest.mark.parametrize("size", [12, 6000])
@pytest.mark.parametrize("inspected", [False, True])
def test_a_group_with_no_failure_has_no_finite_effect(size, inspected):
    times, coated = np.linspace(1, 2, size), np.arange(size) == 3
    lower, upper = (times - 0.1 * inspected), np.where(coated, np.inf, times)
    data = LifeData(lower=lower, upper=upper, covariates={"coated": coated, "x": np.cos(7 * np.arange(size))})
    with pytest.raises(psam.NoEstimateError, match='effect of "coated" has'):
        life.fit(data, covariates=["x", "coated"])
    assert abs(life.fit(data, covariates=["x"]).coefficients["x"]) < 0.2


@pytest.mark.parametrize(
    ("x", "covariates", "reason"),
    [
        ([1, 1, 1, 1, 1, 1], ["x"], "same in every row"),
        ([1, 1, 1, 2, 2, 2], ["x", "x^2"], '"x\\^2" follows from'),
        ([1, 2, 3, 4, 5, 6], ["log(x)"], "every life exactly"),
    ],
)
def test_terms_that_the_data_cannot_estimate_are_named(x, covariates, reason):
    with pytest.raises(psam.NoEstimateError, match=reason):
        life.fit(LifeData(lower=[1, 4, 9, 16, 25, 36], covariates={"x": x}), covariates=covariates)


@pytest.mark.parametrize(
    ("x", "term", "message"),
    [
        ([1, math.nan, 3], "x", 'index 1: "x" is empty'),
        (["1", "n/a", "3"], "x", 'index 1: "x" holds numbers, but here it is "n/a"'),
        (["1,234", "2,345", "3,456"], "x", "numbers as text"),
        ([1, 0, 3], "log(x)", 'index 1: "log.x." has no finite value'),
        (["a", "b", "c"], "1/x", "holds text"),
    ],
)
def test_a_bad_covariate_is_never_guessed_at(x, term, message):
    with pytest.raises(psam.InputError, match=message):
        life.fit(LifeData(lower=[1, 2, 5], covariates={"x": x}), covariates=[term])


def test_proportional_hazards_agree_with_their_own_likelihood():
    """The hazard is shape * t^(shape - 1) * exp(a + b x), whose score and information have closed forms."""
    x, ages = MACH - 0.745, np.minimum(np.exp(LOG_LIFE + 6), 1.5)
    failed, entry = ages < 1.5, ages * (np.arange(200) % 3) / 4
    data = LifeData(lower=ages, upper=np.where(failed, ages, np.inf), entry=entry, covariates={"x": x})
    fit = life.fit(data, covariates=["x"])
    shape, b = fit.parameters["shape"], fit.hazard_coefficients["x"]
    risk = np.exp(-shape * fit.coefficients["intercept"] + b * x)
    score, information = np.array([0, 0, failed.sum() / shape]), np.diag([0, 0, failed.sum() / shape**2])
    for sign, times, events in ((1, ages, failed), (-1, entry, 0)):
        columns = np.array([np.ones(200), x, np.log(np.where(times > 0, times, 1))])
        score += columns @ (events - sign * risk * times**shape)
        information += sign * (columns * risk * times**shape) @ columns.T
    assert score == pytest.approx([0, 0, 0], abs=1e-6)
    assert fit.hazard_coefficient_errors["x"] == pytest.approx(np.linalg.inv(information)[1, 1] ** 0.5, rel=1e-5)


def test_a_p_value_too_small_for_a_float_is_not_shown_as_zero():
    x = np.arange(2000.0)
    fit = life.fit(LifeData(lower=1 + x + np.sin(x) / 2, covariates={"x": x}), "lognormal", covariates=["x"])
    assert fit.tests["x"].p_value == 0
    assert "< 1e-300" in fit.tables()[2].texts()[0]


@pytest.mark.parametrize(("heading", "levels"), [("Stress [MPa]", [400, 200]), ("Lot", ["a", "b"])])
def test_a_column_that_explains_the_lives_is_not_left_out_in_silence(heading, levels):
    lives, column = np.array([80, 95, 100, 110, 130.0]), {heading: np.repeat(levels, 5)}
    with pytest.warns(psam.PsamWarning, match=f'depends on the column "{heading[:3]}'):
        life.fit(LifeData(lower=np.append(lives, 30 * lives), covariates=column))
    assert not life.fit(LifeData(lower=np.append(lives, 1.05 * lives), covariates=column)).warnings
