import json
import math

import numpy as np
import pytest
from scipy import integrate, stats

import psam
from benchmarks.failure_paths import bars, bundle, daniels
from psam.systems import failure_paths
from psam.systems.paths.estimator import SampledEvent

STRENGTH = stats.weibull_min(8)


def close(result, exact):
    return result.pf == pytest.approx(exact, rel=4.5 * result.cov, abs=0)


@pytest.mark.parametrize(("count", "load"), [(1, 0.3), (2, 0.5), (3, 0.8), (4, 0.8), (5, 2.0), (6, 2.5), (3, 3.0)])
def test_a_bundle_of_brittle_bars_matches_daniels(count, load):
    result = failure_paths(bundle, bars(count, load), vectorized=True, seed=2)
    assert result.converged
    assert close(result, daniels(count, load))
    lower, upper = result.first_failure_interval
    first = -math.expm1(count * STRENGTH.logsf(load / count))
    assert result.first_failure == pytest.approx(first, rel=0, abs=1.15 * (upper - lower))  # 4.5 standard errors
    assert max(result.alpha.values()) < 0


def test_the_stated_error_is_as_large_as_the_scatter_over_seeds():
    """At 95%, more than 9 misses in 40 have a probability of 2e-5. The limit on the scatter is 4 standard errors."""
    results = [failure_paths(bundle, bars(2, 0.5), vectorized=True, cov=0.1, seed=seed) for seed in range(40)]
    exact = daniels(2, 0.5)
    assert sum(each.interval[0] < exact < each.interval[1] for each in results) >= 31
    assert np.std([(each.pf / exact - 1) / each.cov for each in results]) < 1.45


def test_a_sample_that_lacks_its_heaviest_weights_still_covers_the_mean():
    """Lognormal weights with a known mean, in samples so small that the plain standard error is often too low."""
    generator, exact = np.random.default_rng(1), 1e-9 * math.exp(1.5**2 / 2)
    events = [SampledEvent(1e-9 * generator.lognormal(0, 1.5, 100), 100) for _ in range(2000)]
    assert np.mean([abs(each.weights.mean() - exact) < 0.196 * each.weights.std() for each in events]) < 0.91
    assert np.mean([each.interval[0] < exact < each.interval[1] for each in events]) > 0.94


def test_the_strengths_may_be_a_random_field():
    """At points many correlation lengths apart the field's values are independent."""
    strengths = psam.Field(psam.Weibull(shape=8, scale=1), at=[0, 1, 2], length=0.01)

    def margins(failed, strength):
        return list(strength.T - 0.8 / (3 - len(failed)))

    result = failure_paths(margins, {"strength": strengths}, vectorized=True, seed=1)
    assert close(result, daniels(3, 0.8))
    assert result.alpha == {"strength": pytest.approx(-1)}


def test_a_shared_random_load_is_taken_jointly():
    exact = integrate.quad(lambda z: stats.norm.pdf(z) * daniels(4, 1.2 * math.exp(0.2 * z)), -2, 8, epsabs=0)[0]
    result = failure_paths(bundle, bars(4, psam.Lognormal(mu=math.log(1.2), sigma=0.2)), vectorized=True, seed=1)
    assert close(result, exact)


def test_each_path_and_stage_has_its_joint_probability():
    a, b = stats.norm(14, 2), stats.norm(16, 2)

    def first(weak, other, limit):
        return integrate.quad(lambda x: weak.pdf(x) * (other.cdf(limit) - other.cdf(x)), -10, 8, epsabs=0)[0]

    def pair(failed, a, b):
        return {
            name: strength - 16 / (2 - len(failed)) for name, strength in (("a", a), ("b", b)) if name not in failed
        }

    result = failure_paths(pair, {"a": a, "b": b}, vectorized=True, cov=0.01, seed=1)
    ab, ba = result.paths
    assert (ab.members, ba.members) == (("a", "b"), ("b", "a"))
    assert [ab.pf, ba.pf] == pytest.approx([first(a, b, 16), first(b, a, 16)], rel=0.08, abs=0)
    assert ab.reached == pytest.approx([first(a, b, np.inf), ab.pf], rel=0.06, abs=0)
    assert ab.collapse_after == pytest.approx([0.5, 1], abs=0.03)
    assert json.loads(json.dumps(result.to_dict()))["paths"][0]["members"] == ["a", "b"]
    assert psam.plot(result).axes[0].get_yticklabels()[1].get_text() == "a > b"


def test_a_weak_member_that_does_not_matter_hides_no_rare_one_that_does():
    inputs = {"x": psam.Normal(0, 1), "y": psam.Normal(0, 1)}
    result = failure_paths(
        lambda failed, x, y: {"trim": 1 - x, "spar": 5.5 - y}, inputs, collapsed=lambda failed: "spar" in failed, seed=1
    )
    assert close(result, stats.norm.sf(5.5))


def test_a_failure_that_relieves_the_others_is_taken_in_order():
    """A fuse that goes first saves the spar, so the spar fails only where it is overloaded and the weaker."""

    def fused(failed, fuse, spar):
        return {"fuse": fuse, "spar": spar + 100 * ("fuse" in failed)}

    inputs = {"fuse": psam.Normal(0, 1), "spar": psam.Normal(3, 1)}
    exact = integrate.quad(lambda x: stats.norm.pdf(x - 3) * stats.norm.sf(x), -10, 0)[0]
    assert close(
        failure_paths(fused, inputs, collapsed=lambda failed: "spar" in failed, vectorized=True, seed=1), exact
    )


def test_the_bounds_cover_what_a_limit_on_states_prunes():
    with pytest.warns(psam.PsamWarning) as caught:
        result = failure_paths(bundle, bars(5, 2.4), vectorized=True, states=16, budget=60_000, seed=1)
    assert any("were pruned" in str(each.message) for each in caught)
    assert result.pf < daniels(5, 2.4) < result.interval[1]
    assert (result.states, result.converged) == (16, False)


def test_too_many_paths_to_list_still_give_the_probability_within_the_budget():
    with pytest.warns(psam.PsamWarning):
        result = failure_paths(bundle, bars(9, 4.4), vectorized=True, budget=120_000, cov=0.1, seed=1)
    assert close(result, daniels(9, 4.4))
    assert result.runs <= 120_000


def test_a_structure_that_cannot_fail_gives_zero_with_a_bound():
    with pytest.warns(psam.PsamWarning, match="not met"):
        result = failure_paths(lambda failed, x: [2 + np.sin(x)], {"x": psam.Normal(0, 1)}, vectorized=True, seed=1)
    assert (result.pf, result.paths) == (0, ())
    assert 0 < result.interval[1] < 1e-3


@pytest.mark.parametrize("margin", [lambda x: 20.25 - x**2, lambda x: 4.5 - abs(x), lambda x: 4.5**4 - x**4])
def test_a_margin_that_fails_on_both_sides_among_many_inputs(margin):
    inputs = {f"x{i}": psam.Normal(0, 1) for i in range(40)}
    result = failure_paths(
        lambda failed, x0, x1, **others: [margin(x0), 5 - x1], inputs, collapsed=bool, vectorized=True, seed=1
    )
    assert close(result, 2 * stats.norm.sf(4.5) + stats.norm.sf(5))
    assert result.converged


def test_runs_are_counted_and_the_seed_repeats_them():
    calls = []

    def counted(failed, load, r0, r1):
        calls.append(failed)
        return bundle(failed, load, r0=r0, r1=r1)

    result = failure_paths(counted, bars(2, 1.2), cov=0.2)
    assert (result.runs, result.states) == (len(calls), len(set(calls)))
    assert failure_paths(bundle, bars(2, 1.2), vectorized=True, cov=0.2, seed=result.seed).pf == result.pf


@pytest.mark.parametrize(
    ("margins", "options", "error", "message"),
    [
        (lambda failed, x: [x, math.nan], {}, psam.ModelError, "NaN"),
        (lambda failed, x: [x > 1], {}, psam.ModelError, "booleans"),
        (lambda failed, x: [1 - x] * (2 - len(failed)), {}, psam.ModelError, "a place for every member"),
        (lambda failed, x: 1 - x, {}, psam.ModelError, "a place for every member"),
        (lambda failed, x: [1 / 0], {}, psam.ModelError, "ZeroDivisionError"),
        (lambda failed, x, y: [y], {}, psam.InputError, '"y", which is not an input'),
        (lambda x: [x], {}, psam.InputError, "first"),
        (lambda failed, x: [x], {"collapsed": lambda failed: True}, psam.InputError, "intact"),
        (lambda failed, x: [x], {"prune": 2}, psam.InputError, "prune"),
    ],
)
def test_a_bad_model_is_named(margins, options, error, message):
    with pytest.raises(error, match=message):
        failure_paths(margins, {"x": psam.Normal(0, 1)}, seed=1, **options)


def test_vectorized_margins_that_mix_points_are_refused():
    def margins(failed, a, b):
        return {"a": a - np.max([a, b]) / 2 - 3, "b": b - 8}

    with pytest.raises(psam.ModelError, match="member 'a' one margin at a point alone"):
        psam.systems.failure_paths(margins, dict.fromkeys("ab", psam.Normal(10, 1)), vectorized=True)
