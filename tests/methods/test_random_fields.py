import json

import numpy as np
import pytest
from scipy import stats

import psam
from psam import Field, LimitState, Normal, PsamWarning, Response

X = np.linspace(0, 1, 40)
COVARIANCE = 4 * np.exp(-np.abs(X - X[:, None]) / 0.3)
INPUTS = psam.Inputs({"q": Field(Normal(10, 2), at=X, length=0.3, unit="kN"), "R": Normal(15, 1)})
STD = (COVARIANCE.mean() + 1) ** 0.5
BETA = 5 / STD
EXCESS = Response(lambda q, R: q.mean(axis=1) - R, INPUTS, vectorized=True)
OVERLOAD = EXCESS.above(0)


def margin(q, R):
    return R - q.mean()


@pytest.fixture(scope="module")
def first_order():
    return psam.form(OVERLOAD)


def test_a_field_has_one_alpha_and_its_design_point_is_the_conditional_mean(first_order):
    assert first_order.beta == pytest.approx(BETA, abs=0.01)
    assert first_order.alpha == pytest.approx({"q": COVARIANCE.mean() ** 0.5 / STD, "R": -1 / STD}, abs=0.01)
    assert first_order.design_point["q"] == pytest.approx(10 + BETA * COVARIANCE.mean(axis=1) / STD, abs=0.2)
    assert "q[" not in str(first_order) + json.dumps(first_order.to_dict())


def test_a_search_can_start_from_a_fields_design_point(first_order):
    again = psam.form(OVERLOAD, check=False, start=first_order.design_point)
    assert again.beta == pytest.approx(BETA, abs=0.01)


@pytest.mark.parametrize(
    "method", ["failure_probability", "importance_sampling", "line_sampling", "subset_simulation", "monte_carlo"]
)
def test_every_sampler_takes_a_field(method):
    result = getattr(psam, method)(EXCESS.above(-1.5), cov=0.08, seed=1)
    assert result.pf == pytest.approx(stats.norm.sf(3.5 / STD), rel=0.35)


def test_the_other_methods_take_a_field():
    assert psam.fpi(EXCESS, probabilities=[0.999]).quantile(0.999) == pytest.approx(3.0902 * STD - 5, abs=0.01)
    assert psam.sobol(EXCESS, seed=1).first_order["q"] == pytest.approx(COVARIANCE.mean() / STD**2, abs=0.05)
    assert psam.sweep(OVERLOAD, "q", [0, 1], vary="std").beta == pytest.approx(
        [5, 5 / (COVARIANCE.mean() / 4 + 1) ** 0.5], abs=0.01
    )
    assert psam.design(OVERLOAD, "q", beta=4).value == pytest.approx(15 - 4 * STD, abs=0.02)


def test_a_single_run_gives_a_vectorized_model_a_row_of_the_field():
    assert (EXCESS.at(), EXCESS.at(q=X)) == pytest.approx((-5, -14.5))


def test_a_surrogate_takes_a_field():
    few = Response(margin, INPUTS.replace({"q": Field(Normal(10, 2), at=X[:3], length=0.3)}))
    result = psam.form(psam.surrogate(few, budget=24, seed=1).below(2))
    assert result.beta == pytest.approx(3 / (COVARIANCE[:3, :3].mean() + 1) ** 0.5, abs=0.01)


def test_curvature_in_many_terms_is_seen_by_form_and_counted_by_sorm():
    noise = {"e": Field(Normal(0, 1), at=np.arange(100), length=1e-3), "x": Normal(0, 1)}
    g = LimitState(lambda e, x: 4 - x - (e**2).sum(axis=1) / 200, noise, vectorized=True)
    exact = stats.chi2(100).expect(lambda total: stats.norm.sf(4 - total / 200))
    with pytest.warns(PsamWarning, match="curves so that pf is"):
        psam.form(g)
    result = psam.sorm(g)
    assert (result.pf, result.warnings) == (pytest.approx(exact, rel=0.3), ())
    assert result.runs < 1000


def test_form_warns_of_a_second_weak_place():
    field = {"q": Field(Normal(0, 1), at=np.linspace(0, 1, 100), length=0.02)}
    with pytest.warns(PsamWarning, match="further failure region, near q = .* at its point 61"):
        psam.form(LimitState(lambda q: min(4 - q[13], 4.05 - q[61]), field))


def test_a_cut_gets_a_warning_only_if_the_answer_feels_it():
    cut = {"q": Field(Normal(10, 2), at=X, length=0.3, terms=3)}
    assert psam.form(LimitState(lambda q: 14 - q.mean(), cut)).warnings == ()
    with pytest.warns(PsamWarning, match='"q" is cut at 3 terms'):
        psam.form(LimitState(lambda q: 3 - (q[20] - q[21]), cut))


def test_a_gradient_by_the_points_reaches_the_terms_through_the_marginal():
    field = {"q": Field(psam.Lognormal(mu=0, sigma=2), at=X, length=0.3)}
    g = LimitState(lambda q: (4 - np.log(q).mean(), {"q": -1 / q / len(q)}), field, gradient=True)
    result = psam.form(g, check=False)
    assert (result.beta, result.runs < 20) == (pytest.approx(4 / COVARIANCE.mean() ** 0.5, abs=1e-3), True)


def test_workers_and_the_store_give_the_same_runs(tmp_path):
    def sampled(**options):
        return psam.monte_carlo(Response(margin, INPUTS, **options), samples=20, seed=1)

    store = tmp_path / "runs.sqlite"
    assert sampled(workers=2, store=store).mean == sampled().mean
    assert sampled(store=store).reused == 20
    longer = INPUTS.replace({"q": Field(Normal(10, 2), at=X, length=0.6)})
    assert psam.monte_carlo(Response(margin, longer, store=store), samples=20, seed=1).reused == 0


def test_failed_runs_give_the_range_of_a_field():
    g = LimitState(lambda q, R: R - q.mean() if q.min() > 5 else 1 / 0, INPUTS, on_failure="continue")
    with pytest.warns(PsamWarning, match="runs failed, with q from"):
        result = psam.monte_carlo(g, samples=200, seed=1)
    assert result.failed_runs.ranges["q"][0] < 5 < result.failed_runs.ranges["q"][1]


@pytest.mark.parametrize(
    "at",
    [
        str(X.tolist()),
        '"places"',
        '"model.py:places"',
        "{ stop = 1, points = 40 }",
        '{ file = "at.csv", columns = ["x"] }',
    ],
)
def test_a_study_states_a_field(at, study_file):
    text = f"""
    [inputs]
    q = {{ dist = "normal", mean = 10, std = 2, at = {at}, length = 0.3, unit = "kN" }}
    R = {{ dist = "normal", mean = 15, std = 1 }}
    places = {X.tolist()}
    [failures]
    g = {{ python = "model.py:g" }}
    [[analysis]]
    method = "form"
    of = "g"
    """
    model = f"def g(q, R): return R - q.mean()\ndef places(): return {X.tolist()}"
    (result,) = psam.run_study(study_file(text, model_py=model, at_csv="\n".join(["x", *map(str, X)])))
    assert (result.beta, result.inputs.unit("q")) == (pytest.approx(BETA, abs=0.01), "kN")


def test_the_design_point_is_plotted_along_its_line(first_order):
    assert psam.plot(first_order, 1).axes[0].lines[-1].get_ydata() == pytest.approx(first_order.design_point["q"])


def test_the_design_point_is_mapped_on_the_solid_whose_points_it_has():
    from skfem import MeshHex

    block = psam.structures.Solid(MeshHex().refined(1), psam.materials.Isotropic(E=1, nu=0.3, density=1))
    field = {"q": Field(Normal(0, 1), at=block.centres, length=0.5)}
    result = psam.form(LimitState(lambda q: 3 - q[0], field))
    (surface,) = psam.plot(result, 1).axes[0].collections
    assert type(surface).__name__ == "Poly3DCollection"
    assert np.unique(surface.get_array()).tolist() == np.unique(result.design_point["q"]).tolist()


@pytest.mark.parametrize(("gradient", "most_runs"), [(True, 100), (False, 2000)])
def test_the_peak_of_several_places_is_the_union_of_their_failures(gradient, most_runs):
    places = [5, 9, 30]

    def peak(q):
        top = places[q[places].argmax()]
        return (16 - q[top], {"q": -np.eye(len(q))[top]}) if gradient else 16 - q[top]

    result = psam.failure_probability(LimitState(peak, {"q": INPUTS["q"]}, gradient=gradient), cov=0.1, seed=1)
    exact = 1 - stats.multivariate_normal(cov=COVARIANCE[np.ix_(places, places)], seed=1).cdf([6, 6, 6])
    assert (result.pf, result.warnings, result.runs <= most_runs) == (pytest.approx(exact, rel=0.1), (), True)
