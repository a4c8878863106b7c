"""`surrogate`, against the formulas that made its runs."""

import json

import numpy as np
import pytest
from scipy.special import ndtr

import psam

INPUTS = psam.Inputs({"force": psam.Lognormal(mu=4.6, sigma=0.12), "area": psam.Lognormal(mu=0.7, sigma=0.05), "k": 2})
#: The logarithm of the stress is normal.
MU, SIGMA = 3.9 + np.log(2), 0.13


def stress(force, area, k):
    return k * force / area


def table(path, rows=30, *, noise=0.0, edit=str):
    generator = np.random.default_rng(1)
    x = INPUTS.from_standard(generator.uniform(-2.2, 2.2, (rows, 2)))
    values = stress(*x.T, 2) + noise * generator.standard_normal(rows)
    lines = [f"{force},{area},2,{value}" for (force, area), value in zip(x, values, strict=True)]
    path.write_text(edit("\n".join(["force,area,k,stress", *lines])))
    return path


@pytest.fixture(scope="module")
def quick():
    return psam.surrogate(psam.Response(stress, INPUTS, unit="MPa"), budget=36, seed=1)


@pytest.fixture(scope="module")
def from_table(tmp_path_factory):
    return psam.surrogate(table(tmp_path_factory.mktemp("runs") / "runs.csv"), INPUTS, output="stress")


def test_fresh_runs_reach_far_enough_for_a_tail_probability(quick):
    result = psam.form(quick.above(np.exp(MU + 4 * SIGMA)))
    assert (result.beta, result.warnings) == (pytest.approx(4, abs=0.01), ())
    assert (quick.fit.runs, quick.unit, quick.slow) == (36, "MPa", False)


def test_it_prints_and_plots_its_error(quick):
    assert "cross-validated error" in str(quick)
    assert json.loads(json.dumps(quick.fit.to_dict()))["error"] == quick.error < 1e-3
    true, predicted = psam.plot(quick).axes[0].lines[1].get_data()
    assert predicted == pytest.approx(true, rel=1e-3)


@pytest.mark.parametrize(
    "analyse",
    [
        lambda quick: quick.at(force=200),
        lambda quick: psam.form(quick.above(np.exp(MU + 5 * SIGMA))),
        lambda quick: psam.fpi(quick, probabilities=[0.5, 1 - 1e-6]),
        lambda quick: psam.monte_carlo(quick, samples=20_000, seed=1),
        lambda quick: psam.sobol(quick.with_inputs(INPUTS.replace({"area": psam.Normal(3, 0.1)})), seed=1),
    ],
)
def test_an_answer_beyond_the_runs_gets_a_warning(from_table, analyse):
    with pytest.warns(psam.PsamWarning, match="rests on extrapolation"):
        analyse(from_table)


def test_an_answer_within_the_runs_gets_none(from_table):
    assert from_table.at(force=110, area=2) == pytest.approx(110, rel=1e-4)
    assert psam.form(from_table.above(np.exp(MU + 1.5 * SIGMA))).pf == pytest.approx(ndtr(-1.5), rel=0.01)


def test_a_second_failure_region_beyond_the_runs_gets_a_warning(tmp_path):
    lines = [f"{x},{x**2}" for x in np.linspace(-1, 4, 20)]
    (tmp_path / "runs.csv").write_text("\n".join(["x,y", *lines]))
    quick = psam.surrogate(tmp_path / "runs.csv", {"x": psam.Normal(0.1, 1)}, output="y")
    with pytest.warns(psam.PsamWarning, match="In one of the failure regions, x is -3"):
        psam.failure_probability(quick.above(9), seed=1)


def test_the_stated_error_is_that_of_the_noise_and_reaches_the_answers(tmp_path):
    with pytest.warns(psam.PsamWarning, match="too large for a tail probability"):
        noisy = psam.surrogate(table(tmp_path / "runs.csv", 60, noise=5), INPUTS, output="stress")
    assert noisy.fit.rms_error == pytest.approx(5, rel=0.45)
    with pytest.warns(psam.PsamWarning, match="could change the probability"):
        psam.form(noisy.above(125))


def test_a_constant_keeps_the_value_that_it_had_in_the_runs(quick):
    with pytest.raises(psam.InputError, match='"k" fixed at 2'):
        quick.at(k=3)


def test_a_store_s_runs_are_fitted_without_new_ones(tmp_path):
    stored = psam.Response(stress, INPUTS, store=tmp_path / "runs.db")
    for force, area in INPUTS.from_standard(2 * np.random.default_rng(1).standard_normal((20, 2))):
        stored.at(force=force, area=area)
    for quick in psam.surrogate(stored), psam.surrogate(tmp_path / "runs.db", INPUTS):
        assert (quick.fit.reused, quick.at(force=110, area=2)) == (20, pytest.approx(110, rel=1e-3))


def test_runs_that_failed_are_named_in_every_answer(tmp_path):
    with pytest.warns(psam.PsamWarning, match="1 runs failed"):
        quick = psam.surrogate(
            table(tmp_path / "a.csv", edit=lambda text: text + "\n150,1.5,2,"), INPUTS, output="stress"
        )
    with pytest.warns(psam.PsamWarning, match="gave no value"):
        psam.form(quick.above(120))


@pytest.mark.parametrize(
    ("rows", "edit", "message"),
    [
        (30, lambda text: text.replace("stress", "stres"), "stres"),
        (30, lambda text: text + "\n100,2,2,high", 'row 31 of "stress" is "high"'),
        (5, str, "needs 16 runs"),
    ],
)
def test_a_bad_table_is_refused(tmp_path, rows, edit, message):
    with pytest.raises(psam.InputError, match=f"runs.csv.*{message}"):
        psam.surrogate(table(tmp_path / "runs.csv", rows, edit=edit), INPUTS, output="stress")


def test_a_study_uses_a_surrogate_by_its_name(study_file, tmp_path):
    table(tmp_path / "runs.csv")
    study = f"""
        [inputs]
        force = {{ dist = "lognormal", mu = 4.6, sigma = 0.12 }}
        area = {{ dist = "lognormal", mu = 0.7, sigma = 0.05 }}
        k = 2
        [failures]
        yields = "quick > {np.exp(MU + SIGMA)}"
        [[analysis]]
        method = "surrogate"
        name = "quick"
        file = "runs.csv"
        output = "stress"
        [[analysis]]
        method = "form"
        of = "yields"
        [[analysis]]
        method = "fpi"
        of = "quick"
        probabilities = [0.5]
    """
    fit, form, cdf = psam.run_study(study_file(study))
    assert (fit.runs, form.beta, *cdf.quantiles) == pytest.approx((30, 1, np.exp(MU)), rel=1e-3)
