"""What a reader must be told, and that it is still told after a life has been passed on."""

import math

import numpy as np
import pytest
from scipy import stats

import psam
from psam import life
from psam.life import LifeData

INF = math.inf
LATE = LifeData(
    lower=[147, 142, 189, 329, 196, 180], upper=[147, 142, 189, 329, 196, INF], entry=[93, 140, 167, 157, 187, 179]
)
QUANTILES = stats.weibull_min(2).ppf((np.arange(40) + 0.5) / 40)


def told(call):
    """The result, and all its warnings as one text."""
    with pytest.warns(psam.PsamWarning) as caught:
        result = call()
    return result, " ".join(str(each.message) for each in caught)


def test_bounds_that_late_entry_leaves_open_are_said_to_be():
    fit, text = told(lambda: life.fit(LATE, "lognormal"))
    assert "open, or too far out to be found" in text
    assert fit.parameter_bounds("sigma")[1] == INF
    remaining, text = told(lambda: life.remaining_life(fit, age=150))
    assert "they are left open" in text
    assert remaining.lives[0].bounds == (0, INF)


def test_a_search_that_gives_up_only_at_a_higher_confidence_says_so_then():
    fit, text = told(lambda: life.fit(LATE, "lognormal", confidence=0.1))
    assert "too far out" not in text
    with pytest.warns(psam.PsamWarning, match="too far out"):
        assert fit.parameter_bounds("mu", 0.9)[0] == -INF


def test_a_fit_with_covariates_warns_of_lives_that_nobody_watched():
    entry = math.sqrt(math.log(2))  # The median.
    lives = np.sqrt(entry**2 + QUANTILES**2)
    data = LifeData(
        lower=[*lives, *3 * lives], entry=np.repeat([entry, 3 * entry], 40), covariates={"x": np.repeat([0, 1], 40)}
    )
    with pytest.warns(psam.PsamWarning, match=r"fit has at least (49|50|51)% failed"):
        life.fit(data, shape=2, covariates=["x"])


def test_a_normal_fit_with_covariates_warns_of_negative_lives():
    data = LifeData(lower=[*QUANTILES, *QUANTILES + 10], covariates={"x": np.repeat([0, 1], 40)})
    chance = stats.norm(QUANTILES.mean(), QUANTILES.std()).cdf(0)
    with pytest.warns(psam.PsamWarning, match=f"below zero a probability of {chance:.4g}"):
        life.fit(data, "normal", covariates=["x"])


def test_a_unit_that_never_ran_does_not_widen_the_range_of_the_data():
    data = LifeData(lower=[*QUANTILES, 0], upper=[*QUANTILES, INF], covariates={"x": [0, 1] * 20 + [9]})
    with pytest.warns(psam.PsamWarning, match="outside the range of the data, 0 to 1"):
        life.fit(data, covariates=["x"], at={"x": 5})
    with pytest.raises(psam.InputError, match="probabilities needs at="):
        life.fit(data, covariates=["x"], probabilities=[0.01])


def test_one_failure_of_known_shape_earns_a_warning_since_its_bound_is_hopeful():
    data = LifeData(lower=[1, 1], upper=[1, INF], count=[1, 999])
    fit, text = told(lambda: life.fit(data, "exponential"))
    assert "With only 1 failed" in text
    exact = 2 * 1000 / stats.chi2.ppf(0.95, 4)
    assert fit.parameter_bounds("mean")[0] > 1.25 * exact


def test_rank_regression_warns_where_the_survivors_refute_its_line():
    data = LifeData(lower=[10, 11, 12, 5000], upper=[10, 11, 12, INF], count=[1, 1, 1, 1000])
    line, text = told(lambda: life.rank_regression(data))
    assert line.life(0.1) < 20  # Though only 0.3% failed by 5,000.
    assert "outside the 99% bounds" in text


def test_lives_from_blade_sets_keep_the_warning_about_their_slope():
    times, failures = [1327, 1404, 1675, 1924, 2184, 2847], [9, 8, 10, 9, 11, 10]
    sets, _ = told(lambda: life.johnson_weibull(times=times, failures=failures, size=82, modes={"wear": 20}))
    for part in (sets.set, sets.unit, sets.modes["wear"], sets.without("wear")):
        with pytest.warns(psam.PsamWarning, match="spread of removal times"):
            life.series([part])


def test_the_fits_of_a_comparison_keep_their_warnings():
    result, _ = told(lambda: life.compare(LifeData(lower=[1, 2, 4]), LifeData(lower=QUANTILES)))
    assert [len(fit.warnings) for fit in result.fits] == [1, 0]


def test_a_covariate_study_names_the_lives_that_it_could_not_validate():
    inputs = psam.Inputs({"a": 0.0, "u": psam.Normal(0, 1)})
    response = psam.Response("exp(a + u)", inputs)
    study, text = told(
        lambda: life.covariate_study(response, {"a": (0, 0.1)}, samples=2000, dist="lognormal", runout=0.6, seed=1)
    )
    assert "could not be validated: B50." in text
    assert study.fit.warnings == study.warnings


def test_one_sided_bounds_do_not_hide_infant_mortality():
    assert "below 1: infant mortality" in str(life.fit(LifeData(lower=QUANTILES**6), side="lower"))


def test_terms_without_covariates_are_refused():
    with pytest.raises(psam.InputError, match="needs covariates"):
        life.fit(LifeData(lower=QUANTILES), terms="quadratic")
