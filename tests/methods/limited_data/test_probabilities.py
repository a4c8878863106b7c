"""predictive_pf and upper_pf, against the t and noncentral t distributions, and against nested quadrature."""

import pickle

import numpy as np
import pytest
from scipy import optimize, stats

import psam
from psam import Gumbel, LimitState, Lognormal, Normal, PsamWarning, Weibull

VALUES = np.array([104.1, 96.3, 111.8, 92.7, 101.5, 88.9, 107.2, 99.4, 94.6, 103.3, 98.1, 113.0])
LIMIT = 70.0


def exact(values, limit):
    """The predictive probability below the limit and its 95% bound, for a normal sample."""
    n, k = len(values), (values.mean() - limit) / values.std(ddof=1)
    beta = optimize.brentq(
        lambda beta: stats.nct.cdf(k * n**0.5, n - 1, beta * n**0.5) - 0.95, min(k / 4, k) - 1.5, k + 1
    )
    return stats.t.sf(k / np.sqrt(1 + 1 / n), n - 1), stats.norm.sf(beta)


def pivots(values, count=100_000):
    """The generalized pivots of a normal sample's mean and std."""
    generator, n = np.random.Generator(np.random.PCG64(5)), len(values)
    std = values.std(ddof=1) * np.sqrt((n - 1) / generator.chisquare(n - 1, count))
    return values.mean() + std * generator.standard_normal(count) / np.sqrt(n), std


def summary(pf):
    return pf.mean(), np.quantile(pf, 0.95)


def figures(result):
    return result.predictive_pf, result.upper_pf


def unfitted(limit_state):
    plain = {name: Normal(each.mean, each.std) for name, each in limit_state.inputs.items() if each.fitted}
    return limit_state.with_inputs(limit_state.inputs.replace(plain))


@pytest.fixture(scope="module")
def strength():
    return Normal.fit(VALUES, rivals=[])


@pytest.mark.parametrize(
    ("method", "options", "tolerance"),
    [
        (psam.form, {}, 0.04),
        (psam.sorm, {}, 0.04),
        (psam.design_points, {}, 0.04),
        (psam.failure_probability, {"seed": 1}, 0.25),
    ],
)
def test_a_normal_sample_gives_the_t_distribution_and_the_noncentral_t_bound(strength, method, options, tolerance):
    g = LimitState(f"R - {LIMIT}", {"R": strength})
    result, plain = method(g, **options), method(unfitted(g), **options)
    assert figures(result) == pytest.approx(exact(VALUES, LIMIT), rel=tolerance)
    assert (result.pf, result.needs_data) == (plain.pf, "R")
    assert plain.runs <= result.runs <= 2 * plain.runs
    assert (plain.predictive_pf, plain.upper_pf, plain.needs_data) == (None, None, None)


@pytest.mark.parametrize("count", [3, 300, 5000])
def test_the_bound_holds_from_three_values_to_thousands(count):
    values = stats.norm.ppf((np.arange(count) + 0.5) / count, 100, 10)
    g = LimitState("R - 60", {"R": Normal.fit(values, rivals=[])})
    assert figures(psam.form(g)) == pytest.approx(exact(values, 60), rel=0.04)
    assert figures(psam.failure_probability(g, seed=1)) == pytest.approx(exact(values, 60), rel=0.25)


def test_the_predictive_pf_is_found_where_it_comes_from_rare_parameters(strength):
    assert psam.form(LimitState("R - 10", {"R": strength})).predictive_pf == pytest.approx(
        exact(VALUES, 10)[0], rel=0.1
    )


def test_where_failure_is_the_rule(strength):
    g = LimitState("R - 112", {"R": strength})
    for result in (psam.form(g), psam.importance_sampling(g, cov=0.002, seed=1)):
        assert figures(result) == pytest.approx(exact(VALUES, 112), abs=0.015)


def test_a_curved_black_box_agrees_with_nested_quadrature(strength):
    load, (mean, std) = Gumbel(mean=7, std=0.3), pivots(VALUES, 40_000)
    nodes, weights = np.polynomial.hermite_e.hermegauss(40)
    pf = stats.norm.cdf(load.from_standard(nodes) ** 2, mean[:, None], std[:, None]) @ weights / weights.sum()
    scale = VALUES.std(ddof=1) * np.sqrt(13 / 12)
    predictive = stats.t.cdf(load.from_standard(nodes) ** 2, 11, VALUES.mean(), scale) @ weights / weights.sum()
    expected = predictive, np.quantile(pf, 0.95)
    g = LimitState(lambda R, S: R - S**2, {"R": strength, "S": load})
    assert figures(psam.sorm(g)) == pytest.approx(expected, rel=0.2)
    assert figures(psam.failure_probability(g, seed=2)) == pytest.approx(expected, rel=0.3)
    assert figures(small := psam.failure_probability(g, seed=2, budget=60)) == pytest.approx(expected, rel=0.35)
    assert small.runs <= 60


def test_a_mode_that_only_the_unfavourable_parameters_reach_is_found(strength):
    g = LimitState("min(R - 45, 10 * (4.2 - x))", {"R": strength, "x": Normal(0, 1)})
    expected = np.add(exact(VALUES, 45), stats.norm.sf(4.2))
    assert figures(psam.failure_probability(g, seed=1)) == pytest.approx(expected, rel=0.3)
    with pytest.warns(PsamWarning, match="a failure of another kind, as at R="):
        psam.form(g.with_inputs(g.inputs.replace({"R": Normal.fit(VALUES[:5], rivals=[])})))


def test_the_input_with_the_least_telling_data_is_named(strength):
    many = Normal.fit(stats.norm.ppf((np.arange(200) + 0.5) / 200, 50, 12), rivals=[])
    result = psam.form(LimitState("R - S", {"S": many, "R": strength}))
    assert abs(result.alpha["S"]) > abs(result.alpha["R"])
    assert result.needs_data == result.to_dict()["needs_data"] == "R"
    assert "(most of all on R, which has 12 values), predictive pf = " in result.headline()
    assert pickle.loads(pickle.dumps(result)).upper_pf == result.upper_pf


def test_one_fit_under_two_names_has_one_set_of_parameters(strength):
    mean, std = pivots(VALUES)
    pf = stats.norm.cdf(160, 2 * mean, np.sqrt(2) * std)
    g = LimitState("a + b - 160", {"a": strength, "b": strength})
    assert figures(psam.form(g)) == pytest.approx(summary(pf), rel=0.08)


@pytest.mark.parametrize("formula", ["fu - fy - 95", "fu + fy - 1680"])
def test_a_margin_of_correlated_columns_has_the_bound_of_its_own_values(formula):
    fy = 8 * VALUES + 20
    columns = {"fy": fy, "fu": 0.8 * fy + 300 + 1.5 * (np.roll(VALUES, 5) - 100), "other": np.roll(VALUES, 2) + fy / 9}
    fitted = psam.fit_inputs(columns, {name: {"dist": "normal", "rivals": []} for name in columns})
    g = LimitState(formula, {**fitted, "unused": 1.0})
    expected = exact(columns["fu"] + (1 if "+" in formula else -1) * fy, float(formula.split()[-1]))
    assert figures(psam.form(g)) == pytest.approx(expected, rel=0.08)
    assert figures(psam.importance_sampling(g, cov=0.02, seed=1)) == pytest.approx(expected, rel=0.25)


def test_a_uniform_fit_can_fail_beyond_its_fitted_end():
    # Beyond the least of n uniform values, by d ranges, lies the next with probability (1 + d)^(1 - n) / (n + 1).
    g = LimitState(f"R - {VALUES.min() - 0.1 * np.ptp(VALUES)}", {"R": psam.Uniform.fit(VALUES, rivals=[])})
    with pytest.warns(PsamWarning, match="No failure"):
        result = psam.monte_carlo(g, samples=20_000, seed=1)
    assert (result.pf, result.predictive_pf) == (0, pytest.approx(1.1**-11 / 13, rel=0.25))


def test_the_uncertainty_passes_through_truncation_a_moved_mean_and_a_formula(strength):
    mean, std = pivots(VALUES)
    below = stats.norm.cdf([[80], [75]], mean, std)
    cut = psam.form(LimitState("R - 80", {"R": psam.Truncated(strength, lower=75)}))
    assert figures(cut) == pytest.approx(summary((below[0] - below[1]) / (1 - below[1])), rel=0.05)
    moved = psam.form(LimitState("R - 80", {"R": strength.with_moments(mean=strength.mean + 10)}))
    assert figures(moved) == pytest.approx(exact(VALUES, 70), rel=0.04)
    g = LimitState("S - 140", {"R": strength, "S": psam.Conditional(Normal, mean="2 * R", std=5)})
    expected = summary(stats.norm.cdf(140, 2 * mean, np.hypot(2 * std, 5)))
    assert figures(psam.form(g)) == pytest.approx(expected, rel=0.06)
    assert figures(psam.failure_probability(g, seed=1)) == pytest.approx(expected, rel=0.25)


@pytest.mark.filterwarnings("ignore::psam.PsamWarning")
@pytest.mark.parametrize(("dist", "ends"), [("weibull", 12), ("weibull", 6), ("lognormal", 12), ("exponential", 6)])
def test_a_fitted_life_has_the_exact_bound_of_its_fit(dist, ends):
    ages = np.minimum(np.sort(VALUES) - 80, np.sort(VALUES)[ends - 1] - 80)
    fit = psam.life.fit(psam.life.LifeData(lower=ages, upper=np.where(np.arange(12) < ends, ages, np.inf)), dist)
    result = psam.form(LimitState("life - 3", {"life": fit.distribution}))
    assert result.upper_pf == pytest.approx(fit.probability_bounds(3, 0.95, side="upper")[1], rel=0.04)


def test_families_that_fit_as_well_and_disagree_get_a_warning():
    inputs = {"R": Lognormal.fit(VALUES)}
    with pytest.warns(PsamWarning, match=r'"R" fit (weibull|gumbel_min) as well as lognormal.*far higher'):
        result = psam.form(LimitState(f"R - {LIMIT}", inputs))
    shape, _, scale = stats.weibull_min.fit(VALUES, floc=0)
    assert result.from_data.families["R"]["weibull"] == pytest.approx(
        stats.weibull_min.cdf(LIMIT, shape, 0, scale), rel=0.01
    )
    assert not psam.form(LimitState("R - 92", inputs)).warnings


def test_a_model_that_is_undefined_for_unfavourable_parameters_says_so():
    g = LimitState("sqrt(R - 55) - 3", {"R": Normal.fit(VALUES[:4] + 25, rivals=[])})
    with pytest.warns(PsamWarning, match="the analysis there stopped"):
        psam.failure_probability(g, seed=1)


def test_a_fitted_field_is_not_taken_as_known_in_silence():
    field = psam.Field(Weibull.fit(VALUES), at=[0.0, 1.0], length=5)
    with pytest.warns(PsamWarning, match='field "R" has a fitted distribution'):
        psam.form(LimitState(lambda R: R.mean() - 80, {"R": field}), check=False)


@pytest.mark.parametrize(
    ("method", "options", "tolerance"), [(psam.fpi, {}, 0.05), (psam.monte_carlo, {"samples": 100_000, "seed": 1}, 0.2)]
)
def test_a_cdf_gives_tolerance_limits(strength, method, options, tolerance):
    result = method(psam.Response("2 * R", {"R": strength}), probabilities=[0.01, 0.999], **options)
    factors = stats.nct.ppf(0.95, 11, stats.norm.ppf([0.99, 0.999]) * 12**0.5) / 12**0.5 * [-1, 1]
    assert result.from_data.quantile_bounds == pytest.approx(
        2 * (VALUES.mean() + factors * VALUES.std(ddof=1)), rel=0.01
    )
    lower, upper = np.divide(result.quantiles, 2)
    expected = [exact(VALUES, lower), exact(-VALUES, -upper)]
    assert np.transpose(figures(result)) == pytest.approx(np.array(expected), rel=tolerance)
    assert "beyond the quantile at p = 0.999" in result.headline()
    assert "CDF, allowing for limited data" in str(result)


def test_a_proof_test_rules_out_the_parameters_that_would_have_failed_it(strength):
    inputs, (mean, std) = psam.Inputs({"R": strength, "S": Normal(70, 5)}), pivots(VALUES, 20_000)
    loads = np.linspace(80, 110, 151)[1::2]
    survival = stats.norm.sf(80, mean, std)
    pf = (survival[:, None] - stats.norm.sf(loads, mean[:, None], std[:, None])) @ stats.norm.pdf(loads, 70, 5) * 0.4
    upper = float(np.quantile(pf / survival, 0.95, weights=survival, method="inverted_cdf"))
    g = LimitState(lambda R, S: R - S, inputs).given(psam.survived(LimitState("R - 80", inputs)))
    result = psam.failure_probability(g, seed=1)
    assert figures(result) == pytest.approx((pf.mean() / survival.mean(), upper), rel=0.3)
    assert "upper pf" in result.headline()


def test_a_sweep_and_a_design_give_the_bound_at_each_value(strength):
    g = LimitState("R - limit", {"R": strength, "limit": LIMIT})
    swept = psam.sweep(g, "limit", [70, 80])
    assert swept.to_dict()["upper_pf"] == pytest.approx([exact(VALUES, 70)[1], exact(VALUES, 80)[1]], rel=0.04)
    designed = psam.design(g, "limit", pf=1e-4)
    assert figures(designed) == pytest.approx(exact(VALUES, designed.value), rel=0.04)
    assert all("upper pf" in each.headline() for each in (swept, designed))


def test_an_optimum_gives_the_bound_of_its_constraint(strength):
    g = LimitState("R - limit", {"R": strength, "limit": LIMIT})
    with pytest.warns(PsamWarning, match="but its upper_pf is"):
        best = psam.optimize("200 - limit", vary={"limit": (40, 100)}, subject_to=[(g, 1e-4)], seed=1)
    assert figures(best.results[0]) == pytest.approx(exact(VALUES, best.values["limit"]), rel=0.3)
    assert "upper pf" in best.headline()


def test_a_crack_risk_from_fitted_flaws_has_the_bound_of_their_logarithms():
    from psam.damage import Crack, crack_risk
    from psam.materials import Paris

    def risk(flaw):
        return crack_risk(Crack(Y=1.0), Paris(C=1e-11, m=3, toughness=50), stress=300, flights=[15_000], flaw=flaw)

    flaws = np.exp(VALUES / 15) * 2e-7
    result = risk(flaw := Lognormal.fit(flaws))
    # Fracture is the event that the flaw is above one size, which the fitted pf gives.
    expected = exact(-np.log(flaws), -np.log(flaw.isf(result.pf[0])))
    assert np.ravel(figures(result)) == pytest.approx(expected, rel=0.1)
    assert "upper pf" in str(result)
    with pytest.warns(PsamWarning, match="takes the fitted parameters as true"):
        psam.life.risk_cost(flaw, part_cost=1, failure_cost=10)


def test_the_bound_of_form_includes_the_curvature_that_its_pf_leaves_out():
    values = stats.weibull_min.ppf((np.arange(30) + 0.5) / 30, 12, 0, 104)
    g = LimitState("R - S", {"R": Weibull.fit(values, rivals=[]), "S": Gumbel(mean=55, std=6)})
    first, sampled = psam.form(g, check=False), psam.importance_sampling(g, cov=0.02, seed=1)
    assert first.pf < 0.9 * sampled.pf
    assert first.predictive_pf == pytest.approx(sampled.predictive_pf, rel=0.2)
