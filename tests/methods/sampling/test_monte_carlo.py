import math

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr, ndtri

from psam import (
    Exponential,
    InputError,
    Inputs,
    LimitState,
    Lognormal,
    ModelError,
    Normal,
    PsamWarning,
    Response,
    Uniform,
    monte_carlo,
)
from psam.methods.sampling import streams as blocks
from psam.methods.sampling.ranks import Ranks

INPUTS = Inputs({"R": Normal(5, 0.6), "S": Normal(3, 0.8)})
CORRELATED = Inputs({"R": Normal(2, 1), "S": Normal(0, 1)}, {("R", "S"): 0.5})
designs = pytest.mark.parametrize("design", ["random", "lhs", "sobol"])


@designs
def test_the_interval_covers_the_truth(design):
    results = [monte_carlo(LimitState("R - S", INPUTS), samples=8192, seed=seed, design=design) for seed in range(60)]
    assert sum(r.interval[0] <= ndtr(-2) <= r.interval[1] for r in results) >= 48  # Of 60: fewer once in 100,000 times.
    assert np.std([r.pf for r in results]) == pytest.approx(np.mean([r.cov * r.pf for r in results]), rel=0.4)
    assert results[0].alpha == pytest.approx({"R": -0.6, "S": 0.8}, abs=0.15)


@designs
def test_it_stops_near_the_target(design):
    result = monte_carlo(LimitState(lambda R, S: S > R, INPUTS, vectorized=True), cov=0.05, seed=1, design=design)
    assert result.converged
    assert 0.03 < result.cov <= 0.05
    assert result.pf == pytest.approx(ndtr(-2), rel=0.225)


def test_the_seed_alone_decides_the_result(monkeypatch):
    def run(model, **kind):
        return monte_carlo(LimitState(model, INPUTS, name="g", **kind), samples=150_001, seed=7)

    threaded = run("R - S")
    monkeypatch.setattr(blocks, "_cores", lambda: 1)
    assert threaded == run("R - S") == run(lambda R, S: R - S, vectorized=True)
    assert threaded.runs == 150_001


def test_a_fresh_seed_is_stated_and_repeats():
    first = monte_carlo(Response("R", INPUTS), samples=100)
    assert monte_carlo(Response("R", INPUTS), samples=100, seed=first.seed).mean == first.mean


def test_no_failure_gives_an_upper_bound():
    with pytest.warns(PsamWarning, match="No failure in 1,000 samples"):
        result = monte_carlo(LimitState("R - S", {"R": Uniform(2, 3), "S": Uniform(0, 1)}), budget=1000, seed=1)
    assert (result.pf, result.converged, result.to_dict()["beta"]) == (0, False, "inf")
    assert result.interval == pytest.approx((0, 1 - 0.025 ** (1 / 1000)))


def test_certain_failure_has_a_lower_bound():
    result = monte_carlo(LimitState("R - 5000", INPUTS), samples=100, seed=1)
    assert result.interval == pytest.approx((0.025 ** (1 / 100), 1))


def test_the_budget_is_kept_and_a_missed_target_is_a_warning():
    with pytest.warns(PsamWarning, match="not 0.01"):
        result = monte_carlo(LimitState("R - S", INPUTS), cov=0.01, budget=3000, seed=1)
    assert (result.runs, result.converged) == (3000, False)


def test_a_nan_is_never_counted_as_safe():
    with pytest.raises(ModelError, match="NaN at R="):
        monte_carlo(LimitState("sqrt(R - S) + 1", INPUTS), samples=10**5, seed=1)


def test_a_discrete_input_is_sampled():
    result = monte_carlo(LimitState("n > 5", {"n": stats.poisson(3)}), samples=4000, seed=1)
    assert result.pf == pytest.approx(stats.poisson.sf(5, 3), rel=4.5 * result.cov)
    assert result.to_dict()["dpf_dmean"] == {"n": None}


@pytest.mark.parametrize(("formula", "inputs", "name", "by_mean", "by_std"), [
    ("R - S", INPUTS, "S", stats.norm.pdf(2), stats.norm.pdf(2) * 2 * 0.8),
    ("S - R", INPUTS, "S", -stats.norm.pdf(2), -stats.norm.pdf(2) * 2 * 0.8),
    # The variance is 1 + 1 - 2 * 0.5, and grows by 2 - 2 * 0.5 with either std.
    ("R - S", CORRELATED, "S", stats.norm.pdf(2), stats.norm.pdf(2)),
    # Here the whole of the derivative is the flow through an end that moves.
    ("x > 0.9", {"x": Uniform(0, 1)}, "x", 1, 0.4 * math.sqrt(12)),
    ("x < 0.1", {"x": Exponential(mean=1)}, "x", -math.exp(-0.1), 0.9 * math.exp(-0.1)),
])  # fmt: skip
def test_the_derivatives_of_pf_are_within_their_errors(formula, inputs, name, by_mean, by_std):
    result = monte_carlo(LimitState(formula, inputs), samples=400_000, seed=2)
    for expected, found, error in [
        (by_mean, result.dpf_dmean, result.dpf_dmean_error),
        (by_std, result.dpf_dstd, result.dpf_dstd_error),
    ]:
        assert found[name] == pytest.approx(expected, abs=4.5 * error[name])
        assert error[name] < 0.1 * abs(expected)


@designs
def test_a_response_has_moments_and_quantiles_within_their_errors(design):
    exact = stats.lognorm(0.25, scale=1)
    w = Response("a*b + 1e6", {"a": Lognormal(mu=0, sigma=0.15), "b": Lognormal(mu=0, sigma=0.2)})
    result = monte_carlo(w, samples=2**17, seed=3, design=design, probabilities=[0.001, 0.5, 0.99])
    limit = 4.5 if design == "random" else 6.5  # The others take their errors from 16 replicates.
    assert result.mean == pytest.approx(exact.mean() + 1e6, abs=limit * result.mean_error, rel=0)
    assert result.std == pytest.approx(exact.std(), abs=limit * result.std_error)
    assert result.mean_error < 1.05 * exact.std() / 2**8.5
    assert (result.skewness, result.kurtosis) == pytest.approx(exact.stats("sk"), rel=0.25)
    errors = np.sqrt(np.array(result.probabilities) * (1 - np.array(result.probabilities)) / 2**17) / exact.pdf(
        exact.ppf(result.probabilities)
    )
    assert result.quantile_errors == pytest.approx(errors, rel=0.4)
    assert (np.abs(np.array(result.quantiles) - 1e6 - exact.ppf(result.probabilities)) < 4.5 * errors).all()
    assert result.cdf(result.quantile(0.3)) == pytest.approx(0.3, abs=1e-4)


def test_a_quantile_beyond_the_samples_is_unbounded():
    with pytest.warns(PsamWarning, match="too few for the quantile at p = 1e-06"):
        result = monte_carlo(Response("R", INPUTS), samples=1000, seed=1, probabilities=[1e-6, 0.5])
    assert result.quantile_intervals[0][0] == -math.inf
    assert result.quantile_intervals[0][1] > 5 + 0.6 * ndtri(1e-6)


@pytest.mark.parametrize("digits", [17, 1])
def test_ranks_in_bounded_memory_match_a_full_sort(monkeypatch, digits):
    monkeypatch.setattr("psam.methods.sampling.ranks._KEPT", 50_000)
    values, ranks = np.random.default_rng(0).standard_normal(400_000).round(digits), Ranks()
    for block in np.split(values, 40):
        ranks.add(np.sort(block))
    table = ranks.table()
    assert len(table[0]) < 12_000
    assert np.abs(np.interp(np.arange(len(values)), *table) - np.sort(values)).max() < 0.01


@pytest.mark.parametrize(
    "arguments", [{"samples": 0}, {"samples": 1.5}, {"cov": -1}, {"design": "halton"}, {"seed": -1}]
)
def test_bad_arguments_are_refused(arguments):
    with pytest.raises(InputError, match=next(iter(arguments))):
        monte_carlo(LimitState("R - S", INPUTS), **arguments)


def test_a_mean_is_not_settled_before_a_rare_jump_can_show():
    result = monte_carlo(Response("where(x > 0.999, 1001, 1)", {"x": Uniform(0, 1)}), cov=0.05, seed=1)
    assert result.mean == pytest.approx(2, rel=0.225)


@pytest.mark.parametrize(("formula", "message"), [
    ("where(x > 1 - 1e-9, 2, 1)", "gave the same value"),
    ("1e-170*x", "beyond floating point"),
])  # fmt: skip
def test_a_std_of_zero_is_never_given_in_silence(formula, message):
    with pytest.warns(PsamWarning, match=message):
        monte_carlo(Response(formula, {"x": Uniform(0, 1)}), seed=1)
