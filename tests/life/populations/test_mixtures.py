"""Mixtures, defective shares and competing modes, against scipy and the published fits."""

import json
import math

import numpy as np
import pytest
from scipy import optimize, stats

import psam
from psam import life
from psam.life import LifeData

INF = math.inf


def even(frozen, size):
    return frozen.ppf((np.arange(size) + 0.5) / size)


EARLY, LATE = even(stats.weibull_min(1.2, scale=30), 15), even(stats.weibull_min(5, scale=600), 45)
TWO = LifeData(lower=np.append(EARLY, LATE), covariates={"Mode": ["early"] * 15 + ["late"] * 45})
FEW_DEFECTIVE = LifeData(lower=[*EARLY, 5000], upper=[*EARLY, INF], count=[1] * 15 + [285])


@pytest.mark.parametrize("fit", [life.fit_mixture, life.fit_defective])
@pytest.mark.filterwarnings("ignore::psam.errors.PsamWarning")
def test_the_likelihood_is_the_textbooks_under_any_censoring(fit, log_likelihood):
    lives, kind = np.append(EARLY, LATE), np.arange(60) % 4
    lower = np.choose(kind, [lives, 0.8 * lives, 0 * lives, 0.9 * lives])
    upper = np.choose(kind, [lives, INF * lives, 1.3 * lives, 1.2 * lives])
    data = LifeData(
        lower=[*lower, 9000],
        upper=[*upper, INF],
        count=[1] * 60 + [3 * (fit is life.fit_defective)],
        entry=[*(0.4 * lives * (kind == 0)), 0],
    )
    found = fit(data)
    assert found.log_likelihood == pytest.approx(log_likelihood(data, found.distribution))
    assert found.distribution.cdf(found.life([1e-6, 0.2, 0.9])) == pytest.approx([1e-6, 0.2, 0.9], rel=1e-6, abs=0)


def test_a_mixture_is_the_peak_that_scipy_finds():
    def cost(p):
        first, second = (stats.weibull_min.pdf(TWO.lower, shape, scale=scale) for shape, scale in (p[1:3], p[3:]))
        return -np.log(p[0] * first + (1 - p[0]) * second).sum()

    found = life.fit_mixture(TWO)
    best = optimize.minimize(cost, list(found.parameters.values()), method="L-BFGS-B")
    assert found.log_likelihood == pytest.approx(-best.fun, abs=1e-6)
    assert list(found.parameters.values()) == pytest.approx([0.25, 1.2, 30, 5, 600], rel=0.06)
    assert 0 < found.life_bounds(0.1)[0] < found.life(0.1) < found.life_bounds(0.1)[1] < 100


def test_a_share_whose_failures_are_all_over_has_the_binomial_bounds():
    found = life.fit_defective(FEW_DEFECTIVE)

    def excess(share):
        return 2 * (stats.binom.logpmf(15, 300, 0.05) - stats.binom.logpmf(15, 300, share)) - stats.chi2.ppf(0.9, 1)

    expected = optimize.brentq(excess, 0.001, 0.05), optimize.brentq(excess, 0.05, 0.5)
    assert found.parameter_intervals["share"] == pytest.approx(expected, rel=1e-3)
    assert found.life(0.1) == found.life_bounds(0.1)[0] == found.distribution.mean == INF
    assert found.life_bounds(0.06)[0] < 200
    assert psam.form(psam.LimitState("life < 10", {"life": found.populations[0]})).pf * 0.05 == pytest.approx(
        found.probability(10), rel=1e-3
    )


@pytest.mark.parametrize("dist", ["weibull", "lognormal"])
def test_a_plain_fit_warns_of_what_it_hides(dist):
    with pytest.warns(psam.PsamWarning, match="mixture of two populations, with 2[5-7]"):
        life.fit(TWO, dist)
    with pytest.warns(psam.PsamWarning, match="only 5% of the units are defective"):
        life.fit(FEW_DEFECTIVE, dist)


def test_many_rows_and_rounded_times_hide_nothing_more():
    lives = even(stats.weibull_min(2, scale=5), 20_000)
    assert not life.fit(LifeData(lower=np.round(lives + 0.5 * (lives < 0.05), 1))).warnings
    with pytest.warns(psam.PsamWarning, match="with 1.9.% in the earlier"):
        life.fit(LifeData(lower=np.append(lives, even(stats.weibull_min(2, scale=0.01), 400))))


def test_populations_that_the_data_do_not_show_are_not_claimed():
    one = LifeData(lower=np.minimum(LATE, 650), upper=np.where(LATE < 650, LATE, INF))
    with pytest.warns(psam.PsamWarning, match="do not establish that any unit is free"):
        life.fit_defective(one)
    with pytest.raises(psam.NoEstimateError, match="no two populations"):
        life.fit_mixture(LifeData(lower=[1, 2, 3, 5, 8, 9]))
    late = LATE[:12] / 10 + 455
    with pytest.warns(psam.PsamWarning, match="the other units may fail too|any unit is free") as caught:
        life.fit_defective(
            LifeData(lower=[*EARLY / 30, *late, 500], upper=[*EARLY / 30, *late, INF], count=[1] * 27 + [33])
        )
    assert "may fail too" in str(caught[-1].message)


@pytest.mark.filterwarnings("ignore:.*With only")
def test_exponential_modes_add_their_rates_and_pool_their_bounds():
    found, exposure = life.fit_modes(TWO, shape=1), TWO.lower.sum()
    assert (found.mean, found.without("late").mean) == pytest.approx((exposure / 60, exposure / 15))
    assert found.shares == pytest.approx({"early": 0.25, "late": 0.75})
    assert found.life_bounds(1 - 1 / math.e) == pytest.approx(exposure / stats.gamma.ppf([0.95, 0.05], 60), rel=6e-3)
    assert found.reliability_bounds(100, side="lower")[1] == 1


def test_a_mode_is_fitted_with_the_others_as_suspensions():
    shape, _, scale = stats.weibull_min.fit(stats.CensoredData(uncensored=LATE, right=EARLY), floc=0)
    found = life.fit_modes(TWO, dist={"early": "lognormal"})
    assert found.modes["late"].parameters == pytest.approx({"shape": shape, "scale": scale}, rel=1e-4)
    assert found.life_bounds(0.01)[0] <= found.modes["early"].life_bounds(0.01)[0]


@pytest.mark.filterwarnings("ignore:.*With only")
def test_modes_may_be_the_statuses_of_a_file_and_may_be_missing(tmp_path):
    path = tmp_path / "removals.csv"
    path.write_text("hours,cause\n10,LCF\n20,wear\n30,LCF\n45,wear\n60,\n", encoding="utf-8")
    found = life.fit_modes(life.read(path, status="cause", failed=["LCF", "wear"]), "cause")
    assert {name: each.failures for name, each in found.modes.items()} == {"LCF": 2, "wear": 2}
    with pytest.raises(psam.NoEstimateError, match='Mode "unknown"'):
        life.fit_modes(life.read(path, status=""), "cause")
    with pytest.warns(psam.PsamWarning, match="1 of the failures have no mode"):
        life.fit_modes(life.read(path, status=""), "cause", shape=2)


def test_the_published_fits_come_out(reference):
    folder = reference / "life" / "more" / "modes_and_mixtures"
    answers = json.loads((folder / "expected.json").read_text(encoding="utf-8"))
    share, shape1, scale1, shape2, scale2 = life.fit_mixture(
        life.read(folder / "armature_bars.csv")
    ).parameters.values()
    found = [math.log(scale1), 1 / shape1, math.log(scale2), 1 / shape2, share]
    assert found == pytest.approx(list(answers["armature_bars mixture"]["published"].values()), rel=5e-4)
    defective = life.fit_defective(life.read(folder / "defective_sample.csv"))
    found = defective.parameters | {"log_likelihood": defective.log_likelihood}
    assert found == pytest.approx(answers["defective_sample"]["published"], rel=1e-4)
    for name in ("armature_bars", "device_g"):
        modes, expected = life.fit_modes(life.read(folder / f"{name}.csv")), answers[f"{name} by mode"]["recomputed"]
        assert (modes.mean, modes.reliability(100)) == pytest.approx((expected["mean"], expected["reliability_at_100"]))


def test_a_defective_share_carries_its_uncertainty_into_a_tree():
    result = psam.FaultTree(psam.Event("part", life.fit_defective(FEW_DEFECTIVE).distribution)).evaluate(time=1000)
    assert (result.pf, result.upper_pf) == pytest.approx((0.05, stats.beta.ppf(0.95, 15, 286)), rel=0.03)
