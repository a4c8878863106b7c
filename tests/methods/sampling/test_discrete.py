import itertools
import warnings

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr

import psam
from psam import Inputs, LimitState, Normal, PsamWarning
from psam.methods.sampling.exploration.discrete import discrete_values

SCATTER = {"R": Normal(12, 1), "S": Normal(5, 1)}


def cases(chances):
    return stats.rv_discrete(values=(range(len(chances)), chances))


def load_cases(extra, *chances, form=lambda margin: margin):
    """R - S less an extra load that a table gives for each combination of cases, and the exact pf."""
    extra, names = np.array(extra, float), [f"case{i}" for i in range(len(chances))]

    def g(R, S, **chosen):
        return form(R - S - extra[tuple(chosen[name].astype(int) for name in names)])

    inputs = {"R": SCATTER["R"], **dict(zip(names, map(cases, chances), strict=True)), "S": SCATTER["S"]}
    joint = np.prod(list(itertools.product(*chances)), axis=1)
    return LimitState(g, inputs, vectorized=True), joint @ ndtr((extra.ravel() - 7) / 2**0.5)


PROBLEMS = {
    "rare middle": load_cases([0, 6, 0.5], [0.6, 0.001, 0.399]),
    "rare last": load_cases([0, 0.5, 6], [0.6, 0.399, 0.001]),
    "rare and certain": load_cases([0, 30, 0.5], [0.5, 1e-5, 0.49999]),
    "pass or fail": load_cases([0, 4, 0.5], [0.6, 0.002, 0.398], form=lambda margin: margin < 0),
    "nothing else fails": load_cases([-90, 3, -90], [0.3, 1e-6, 0.699999]),
    "two rare": load_cases([0, 6, 0, 4, 0], [0.3, 1e-4, 0.3, 1e-3, 0.3989]),
    "one of 200": load_cases(3.0 * (np.arange(200) == 77), np.full(200, 0.005)),
    "a rare pair": load_cases([[0, 0, 0], [0, 9, 0], [0, 0, 0]], [0.5, 0.004, 0.496], [0.2, 0.003, 0.797]),
    "rising": load_cases(0.4 * np.arange(12), stats.binom(11, 0.2).pmf(range(12))),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_every_value_of_a_discrete_input_counts(name):
    g, exact = PROBLEMS[name]
    result = psam.failure_probability(g, seed=1)
    assert result.pf == pytest.approx(exact, rel=0.25, abs=0)


@pytest.mark.parametrize("method", [psam.line_sampling, psam.subset_simulation])
def test_the_other_samplers_find_a_rare_value_too(method):
    g, exact = PROBLEMS["rare and certain"]
    with warnings.catch_warnings(action="ignore", category=PsamWarning):
        result = method(g, cov=0.1, seed=1, budget=30_000)
    assert result.pf == pytest.approx(exact, rel=0.5, abs=0) or result.warnings
    assert result.interval[1] > exact / 2


def test_a_model_of_discrete_inputs_alone():
    inputs = {"a": cases([0.5, 1e-4, 0.4999]), "b": cases([0.3, 0.01, 0.69])}
    g = LimitState(lambda a, b: (a == 1) & (b == 1), inputs, vectorized=True)
    assert psam.failure_probability(g, seed=1).pf == pytest.approx(1e-6, rel=0.25, abs=0)


def test_a_budget_too_small_to_run_every_value_says_so():
    g = LimitState("R - S - n / 1e4", SCATTER | {"n": stats.randint(0, 1000)})
    with pytest.warns(PsamWarning) as issued:
        psam.importance_sampling(g, budget=600, seed=1)
    assert any("never run with n = " in str(each.message) for each in issued)


@pytest.mark.parametrize(
    "distribution", [stats.poisson(3), stats.binom(30, 0.4), cases([0.5, 1e-10, 1e-9, 0.5 - 1.1e-9])]
)
def test_the_values_have_their_own_probabilities(distribution):
    inputs = Inputs({"n": distribution})
    [found] = discrete_values(inputs)
    likely = found.probabilities > 1e-11
    assert found.values[likely].tolist() == [k for k in range(40) if distribution.pmf(k) > 1e-11]
    assert found.probabilities[likely] == pytest.approx(distribution.pmf(found.values[likely]), rel=1e-3, abs=0)
    assert inputs.from_standard(found.middles[likely, None])[:, 0] == pytest.approx(found.values[likely])
