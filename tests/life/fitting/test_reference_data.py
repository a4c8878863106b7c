"""The papers' data, public data sets fitted by R's survreg, and cases that other programs get wrong."""

import numpy as np
import pytest

import psam
from psam import life

pytestmark = pytest.mark.filterwarnings("ignore::psam.errors.PsamWarning")

SSME = ["ssme_unchamfered", "ssme_chamfered_blended", "ssme_chamfered_all"]
MODES = ["oxidation_erosion", "thermal_mechanical", "other"]


def test_every_hard_case_is_right_or_rightly_refused(reference_set, expected):
    for name, answer in expected("hard").items():
        if answer is None:
            with pytest.raises(psam.NoEstimateError, match="shape="):
                life.fit(reference_set("hard", name))
        else:
            fit = life.fit(reference_set("hard", name))
            assert fit.parameters | {"loglik": fit.log_likelihood} == pytest.approx(answer, rel=1e-7), name
            lower, upper = fit.life_bounds(0.1)
            assert lower < fit.life(0.1) < upper, name


@pytest.mark.parametrize("dist", ["weibull", "lognormal"])
@pytest.mark.parametrize("name", ["bearing_cage", "shock_absorber", "turbine_wheel", "superalloy", "ball_bearing"])
def test_public_data_agree_with_survreg(reference_set, expected, name, dist):
    known = expected("public")[name]
    answer = known[dist]
    fit = life.fit(reference_set("public", name), dist, covariates=answer["terms"][1:])
    spread = "shape" if dist == "weibull" else "sigma"
    assert (fit.units, fit.failures) == (known["units_on_test"], known["failures"])
    assert list(fit.coefficients.values()) == pytest.approx(answer["coef"], rel=1e-6)
    assert list(fit.coefficient_errors.values()) == pytest.approx(answer["se_coef"], rel=1e-5)
    assert fit.parameters[spread] == pytest.approx(answer[spread], rel=1e-6)
    assert fit.standard_errors[spread] / fit.parameters[spread] == pytest.approx(answer["se_log_sigma"], rel=1e-5)
    assert fit.log_likelihood == pytest.approx(answer["loglik"], abs=1e-7)


@pytest.mark.parametrize("name", SSME)
def test_the_ssme_fits_and_their_bounds(reference_set, expected, name):
    answer = expected("papers")["rheinfurth-interval-weibull"][name]["mle"]
    fit = life.fit(reference_set("papers", name))
    ours = fit.parameters | {
        "loglik": fit.log_likelihood,
        "life": fit.life(0.01),
        "se_log_scale": fit.coefficient_errors["intercept"],
        "se_log_shape": fit.standard_errors["shape"] / fit.parameters["shape"],
        "shape_lr": fit.parameter_bounds("shape"),
        "shape_wald": fit.parameter_bounds("shape", bounds="wald"),
        "life_lr": fit.life_bounds(0.01, confidence=0.9),
        "life_wald": fit.life_bounds(0.01, confidence=0.9, bounds="wald"),
    }
    for key, value in ours.items():
        assert value == pytest.approx(answer[key], rel=1e-4), key


def test_the_ssme_tests(reference_set, expected):
    answers = expected("papers")["rheinfurth-interval-weibull"]
    unchamfered, *others = (reference_set("papers", name) for name in SSME)
    for other, key in zip(others, ["lr_test_unchamfered_vs_blended", "lr_test_unchamfered_vs_all"], strict=True):
        test = life.compare(unchamfered, other)
        assert {"chi2": test.statistic, "df": test.df, "p": test.p_value} == pytest.approx(answers[key], rel=1e-6)
    pearson, answer = life.goodness_of_fit(life.fit(unchamfered)).pearson, answers["ssme_unchamfered"]["mle"]
    assert (pearson.statistic, pearson.df) == pytest.approx((answer["pearson_chi2"], answer["pearson_df"]))


def test_the_johnson_weibull_analysis_of_the_blade_sets(reference, expected):
    answers = expected("papers")["zaretsky-blade-field-data"]["recomputed"]
    sets = life.read_columns(reference / "life/papers/t1_blade_sets.csv", ["hours", "cycles", "failed", *MODES])

    def analysis(times="cycles"):
        modes = {mode: sets[mode] for mode in MODES}
        return life.johnson_weibull(times=sets[times], failures=sets["failed"], size=82, modes=modes)

    result = analysis()
    assert result.first_failures == pytest.approx(answers["first_failure_cycles"])
    curves = {"removal_hours": analysis("hours").removal, "removal_cycles": result.removal}
    for name, curve in (curves | {"first_failure": result.set, "blade_all": result.unit} | result.modes).items():
        weibull = curve.distribution
        ours = {f"L{percent}": curve.life(percent / 100) for percent in (1, 5, 10, 50)}
        ours |= {"mean": weibull.mean, "shape": weibull.shape, "scale": weibull.scale}
        ours |= {"F_at_mean": curve.probability(weibull.mean), "mean_eq12": curve.life(0.621 * weibull.shape**-0.172)}
        assert ours == pytest.approx({key: answers["table3"][name][key] for key in ours}), name
    gain = result.without(*MODES[:2]).life(0.1) / result.unit.life(0.1) - 1
    assert gain == pytest.approx(answers["gain_other_only"])

    for column in ("failed", "other"):
        sets[column] -= 40 * (np.arange(16) == 5)
    result = analysis()
    ours = {f"{mode}_L10": curve.life(0.1) for mode, curve in (result.modes | {"blade": result.unit}).items()}
    ours |= {"shape": result.slope, "gain_other_only": result.without(*MODES[:2]).life(0.1) / ours["blade_L10"] - 1}
    assert ours == pytest.approx(answers["whatif_6B"])
