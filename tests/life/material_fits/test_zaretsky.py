import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.stats import weibull_min

from psam import InputError, NoEstimateError, PsamWarning, plot
from psam.life import LifeData, fit_zaretsky

COLUMNS = {"volume": 0.02, "axial_stress": "stress [psi]", "temperature": "T"}


def coupons(repeats, seed, *, bend=0.0):
    """With e = 10, c = 5.5, a = 1.2, and an L10 of 50,000 at 180 ksi and 800 degrees. Tests stop at 250,000."""
    stress, heat = np.repeat([150e3, 180e3, 220e3] * 2, repeats), np.repeat([400, 1200], 3 * repeats)
    typical = 5e4 * (180e3 / stress) ** (5.5 + bend * (stress > 200e3)) * (800 / heat) ** 1.2 / (-np.log(0.9)) ** 0.1
    lives = typical * np.random.default_rng(seed).weibull(10, len(stress))
    upper = np.where(lives > 25e4, np.inf, lives)
    return LifeData(lower=lives.clip(max=25e4), upper=upper, covariates={"stress [psi]": stress, "T": heat})


def test_many_coupons_give_back_their_constants():
    fit = fit_zaretsky(coupons(500, 1), **COLUMNS, confidence=0.999)
    for name, truth in {"e": 10, "c": 5.5, "a": 1.2}.items():
        assert fit.intervals[name][0] < truth < fit.intervals[name][1] < 1.15 * truth
    law = fit.material
    at_reference = law.material_factor / (90e3**law.c * 0.02 ** (1 / law.e)) * (law.temperature_ref / 800) ** law.a
    assert at_reference == pytest.approx(5e4, rel=0.02)


def test_the_constants_are_the_likeliest_with_run_outs_counted():
    data = coupons(5, 2)
    law, running = fit_zaretsky(data, **COLUMNS).material, np.isinf(data.upper)
    shear, heat = data.covariates["stress [psi]"] / 2, data.covariates["T"]

    def misfit(values):
        e, c, a, logarithm = values
        scale = (
            np.exp(logarithm)
            * (law.shear_ref / shear) ** c
            * (law.temperature_ref / heat) ** a
            / (-np.log(0.9)) ** (1 / e)
        )
        return -np.where(
            running, weibull_min.logsf(data.lower, e, scale=scale), weibull_min.logpdf(data.lower, e, scale=scale)
        ).sum()

    assert running.any()
    best = minimize(misfit, [10, 5.5, 1.2, 11], method="Nelder-Mead", options={"xatol": 1e-6, "fatol": 1e-10}).x
    assert [law.e, law.c, law.a, np.log(law.life_ref)] == pytest.approx(best, rel=1e-5)


def test_coupons_of_several_sizes_give_the_likeliest_constants_and_their_bounds():
    stress, volume = np.repeat([150.0, 180, 220, 220], 5), np.repeat([1, 0.1, 0.1, 0.002], 5)
    lives = 5e4 * (180 / stress) ** 5.5 * volume**-0.1 * np.random.default_rng(4).weibull(10, 20)
    running, times = lives > 13e4, lives.clip(max=13e4)
    data = LifeData(lower=times, upper=np.where(running, np.inf, times), covariates={"S": stress, "V": volume})
    fit = fit_zaretsky(data, volume="V", shear_stress="S")
    law = fit.material

    def deviance(e, c, logarithm):
        scale = np.exp(logarithm) * (law.shear_ref / stress) ** c * (law.volume_ref / volume / -np.log(0.9)) ** (1 / e)
        each = np.where(running, weibull_min.logsf(times, e, scale=scale), weibull_min.logpdf(times, e, scale=scale))
        return -2 * each.sum()

    def least(function, start):
        return minimize(lambda x: function(*x), start, method="Nelder-Mead", options={"xatol": 1e-6, "fatol": 1e-9})

    best = least(deviance, [10, 5.5, 11])
    assert running.any()
    assert [law.e, law.c, np.log(law.life_ref)] == pytest.approx(best.x, rel=1e-5)
    for e, c in zip(fit.intervals["e"], fit.intervals["c"], strict=True):
        at_e = least(lambda *rest, e=e: deviance(e, *rest), best.x[1:])
        at_c = least(lambda e, logarithm, c=c: deviance(e, c, logarithm), best.x[::2])
        assert [at_e.fun - best.fun, at_c.fun - best.fun] == pytest.approx([2.7055] * 2, rel=0.01)


def test_shear_stress_is_taken_as_it_is_and_axial_stress_is_halved():
    data = coupons(5, 2)
    axial, shear = (
        fit_zaretsky(data, volume=1, temperature="T", **{key: "stress [psi]"})
        for key in ("axial_stress", "shear_stress")
    )
    assert shear.material.shear_ref == pytest.approx(2 * axial.material.shear_ref)
    assert "temperature-life exponent" in str(axial)
    assert plot(axial).axes[0].get_legend().texts[-1].get_text() == "Run-out"


def test_a_bent_stress_life_line_earns_a_warning():
    with pytest.warns(PsamWarning, match="not a single power"):
        fit_zaretsky(coupons(6, 3, bend=4), **COLUMNS)


@pytest.mark.parametrize(
    ("stress", "options", "error", "message"),
    [
        ([1, 1, 1, 1], {"axial_stress": "S"}, NoEstimateError, 'the same "S"'),
        ([1, 1, 2, 2], {"axial_stress": "S"}, NoEstimateError, "does not fall"),
        ([2, 2, 1, 0], {"axial_stress": "S"}, InputError, "must be positive"),
        ([2, 2, 1, 1], {"axial_stress": "s"}, InputError, 'Did you mean "S"'),
        ([2, 2, 1, 1], {}, InputError, "either axial_stress or shear_stress"),
    ],
)
def test_data_that_cannot_give_the_constants_are_refused(stress, options, error, message):
    with pytest.raises(error, match=message):
        fit_zaretsky(LifeData(lower=[10, 12, 50, 60], covariates={"S": stress}), volume=1, **options)
