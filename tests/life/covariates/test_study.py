import itertools

import numpy as np
import pytest
from scipy import stats

import psam
from psam import life
from psam.life.covariates import designs

INPUTS = psam.Inputs({"a": 1.0, "b": psam.Normal(20, 1e-3), "c": 0.0, "u": psam.Normal(0, 1)})
RANGES = {"a": (0, 2), "b": (10, 30), "c": (-1, 1)}
QUADRATIC = psam.Response("exp(5 + 0.5*(a - 1) - 0.02*(b - 20) + 0.1*(a - 1)*c + 0.2*c**2 + 0.3*u)", INPUTS)


@pytest.mark.parametrize(("design", "cases"), [("full_factorial", 27), ("central_composite", 15), ("box_behnken", 13)])
def test_every_design_recovers_a_known_model(design, cases):
    study = life.covariate_study(QUADRATIC, RANGES, design=design, samples=1000, dist="lognormal", seed=1)
    truth = {"intercept": 5, "a": 0.5, "b": -0.2, "a*c": 0.1, "c^2": 0.2}
    for name, value in study.fit.coefficients.items():
        assert value == pytest.approx(truth.get(name, 0), abs=4.5 * study.fit.coefficient_errors[name]), name
    assert study.runs == (cases + 4) * 1000
    assert study.life(0.01, at={"a": 2, "b": 10}) == pytest.approx(np.exp(5.7 + 0.3 * stats.norm.ppf(0.01)), rel=0.05)
    assert len(study.validation) == 12
    with pytest.warns(psam.PsamWarning, match='"b" is outside the range that was simulated, 10 to 30'):
        study.life(0.1, at={"b": [20, 31]})


@pytest.mark.parametrize("factors", range(3, 12))
@pytest.mark.parametrize("design", ["central_composite", "box_behnken"])
def test_every_design_can_estimate_a_full_quadratic(design, factors):
    plan = np.column_stack([np.ones(len(plan := designs.cases(design, factors))), plan])
    terms = [plan[:, i] * plan[:, j] for i, j in itertools.combinations_with_replacement(range(factors + 1), 2)]
    assert np.linalg.matrix_rank(terms) == len(terms)


def test_the_distribution_is_chosen_from_the_runs_and_the_seed_repeats_them():
    inputs = psam.Inputs({"load": 1.0, "w": psam.Weibull(shape=2, scale=1)})
    first, second = (
        life.covariate_study(
            psam.Response("w * exp(-load)", inputs), {"load": (0, 1)}, samples=1000, tolerance=0.5, seed=3
        )
        for _ in range(2)
    )
    assert first.fit.dist == "weibull"
    assert first.to_dict() == second.to_dict()


def test_a_model_that_does_not_fit_fails_its_validation():
    wavy = psam.Response("exp(sin(3.14159*a) + 0.1*u)", INPUTS)
    with pytest.warns(psam.PsamWarning, match="fails its validation"):
        life.covariate_study(wavy, {"a": (0, 2)}, samples=500, dist="lognormal", seed=1)


def test_scatter_that_changes_with_the_case_earns_a_warning():
    with pytest.warns(psam.PsamWarning, match="scatter of life differs"):
        life.covariate_study(
            psam.Response("exp((1 + a) * u)", INPUTS), {"a": (0, 1)}, samples=500, validation_cases=0, seed=1
        )


def test_endless_lives_need_a_runout():
    def cycles(a, u):
        return np.where(a + u < 1.5, np.exp(a + u), np.inf)

    response = psam.Response(cycles, INPUTS, vectorized=True)
    with pytest.raises(psam.ModelError, match="runout="):
        life.covariate_study(response, {"a": (0, 1)}, seed=1)
    study = life.covariate_study(
        response, {"a": (0, 1)}, samples=3000, dist="lognormal", runout=4, tolerance=0.5, seed=1
    )
    assert study.fit.parameters["sigma"] == pytest.approx(1, abs=4 * study.fit.standard_errors["sigma"])


def test_failed_runs_are_never_passed_over():
    def cycles(a, u):
        return np.where(u > -2, np.exp(a + u), np.nan)

    response = psam.Response(cycles, INPUTS, vectorized=True, on_failure="continue")
    with pytest.raises(psam.ModelError, match="may be the shortest lives"):
        life.covariate_study(response, {"a": (0, 1)}, seed=1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"covariates": {"d": (0, 1)}}, 'cannot be "d"'),
        ({"covariates": {"a": (1, 1)}}, "from low to high"),
        ({"design": "box_behnken"}, "at least 3"),
        ({"dist": "weibul"}, "Did you mean"),
        ({"terms": "cubic"}, "terms cannot be"),
        ({"validation_samples": 50}, "at least 1000"),
        ({"samples": 10**9}, "limit"),
    ],
)
def test_bad_arguments_cost_no_runs(arguments, message):
    def never(a, u):
        raise AssertionError("The model ran.")

    with pytest.raises(psam.InputError, match=message):
        life.covariate_study(psam.Response(never, INPUTS), **{"covariates": {"a": (0, 1)}} | arguments)
