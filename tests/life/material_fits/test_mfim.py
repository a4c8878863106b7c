import numpy as np
import pytest
from scipy import stats

import psam
from psam.life import fit_mfim
from psam.materials import MFIM, Factor

HEAT = Factor("T", final=2750, reference=68, exponent="n")
MODEL = MFIM("S0", heat=HEAT, fatigue=Factor("N", final=1e8, reference=1e3, exponent="p", log=True))
T, N = (each.ravel() for each in np.meshgrid([70.0, 900, 1500, 2100], [1e3, 1e5, 1e7]))
LEFT = (2750 - T) / 2682
EXACT = 212e3 * LEFT**0.5 * ((8 - np.log10(N)) / 5) ** 0.25
NOISY = EXACT * np.exp(0.03 * np.random.default_rng(1).standard_normal(12))


def test_exact_tests_give_back_their_exponents():
    fit = fit_mfim(MODEL, {"T": T, "N": N, "S": EXACT}, measured="S")
    assert fit.parameters == pytest.approx({"S0": 212e3, "n": 0.5, "p": 0.25}, rel=1e-9)
    assert fit.model(T=T, N=N) == pytest.approx(EXACT)


def test_one_exponent_matches_linear_regression():
    fit = fit_mfim(MFIM("S0", heat=HEAT), {"T": T, "S": NOISY}, measured="S", confidence=0.95)
    line = stats.linregress(np.log(LEFT), np.log(NOISY))
    assert fit.parameters == pytest.approx({"S0": np.exp(line.intercept), "n": line.slope})
    assert fit.standard_errors["n"] == pytest.approx(line.stderr)
    assert fit.bounds["n"] == pytest.approx(stats.t.interval(0.95, 10, line.slope, line.stderr))
    logs = np.log(LEFT)
    assert fit.inputs.correlation["n", "S0"] == pytest.approx(-logs.mean() / np.sqrt((logs**2).mean()))
    assert len(psam.plot(fit).axes[0].lines[1].get_xdata()) == 12


def test_a_final_value_and_a_nested_exponent_can_be_fitted():
    hot = MFIM(200, heat=Factor("T", final="TF", exponent="n"))
    stress = np.tile([10.0, 30, 50], 4)
    measured = 200 * (1 - stress / (200 * (1 - T / 2600) ** 0.4)) ** 0.7
    model = MFIM("S0", stress=Factor("stress", final=hot, exponent="m"))
    fit = fit_mfim(
        model, {"T": T, "stress": stress, "S": measured}, measured="S", known={"S0": 200}, start={"TF": 3000}
    )
    assert fit.parameters == pytest.approx({"TF": 2600, "n": 0.4, "m": 0.7}, rel=1e-6)


def test_tests_can_come_from_a_file_in_a_study(study_file):
    rows = "".join(f"{t};{n:.0f};{s:.4f}\n".replace(".", ",") for t, n, s in zip(T, N, EXACT, strict=True))
    study = study_file(
        """
        title = "Fit"
        [mfim.alloy]
        reference = "S0"
        heat = { current = "T", final = 2750, reference = 68, exponent = "n" }
        fatigue = { current = "N", final = 1e8, reference = 1e3, exponent = "p", log = true }
        [[analysis]]
        method = "fit_mfim"
        of = "alloy"
        data = "tests.csv"
        measured = "S"
        """,
        tests_csv="T;N;S\n" + rows,
    )
    assert psam.run_study(study)[0].parameters["p"] == pytest.approx(0.25)


def test_an_exponent_lost_in_the_scatter_earns_a_warning():
    with pytest.warns(psam.PsamWarning, match='sign of "n"'):
        fit_mfim(MFIM("S0", heat=HEAT), {"T": [100, 100, 900, 900], "S": [9, 11, 11, 9]}, measured="S")


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"N": np.full(12, 1e3)}, psam.NoEstimateError, 'No test depends on "p"'),
        ({"N": np.full(12, 1e5)}, psam.NoEstimateError, 'cannot tell "S0" and "p" apart'),
        ({"T": T[:3], "N": N[:3], "S": NOISY[:3]}, psam.NoEstimateError, "at least 4 tests"),
        ({"T": T + 700}, psam.InputError, "Test 4 lies at or past a final value"),
        ({"S": NOISY - NOISY[-1]}, psam.InputError, "must be positive, but is 0 in test 12"),
        ({"T": np.where(T > 2000, np.nan, T)}, psam.InputError, "not finite in test 4"),
        ({"N": N[:5]}, psam.InputError, '"N" must be a list of numbers, one for each test'),
    ],
)
def test_tests_that_give_no_fit_say_why(changes, error, message):
    with pytest.raises(error, match=message):
        fit_mfim(MODEL, {"T": T, "N": N, "S": NOISY} | changes, measured="S")
