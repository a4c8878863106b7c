import json
import math
from fractions import Fraction

import numpy as np
import pytest
from scipy import integrate, stats

import psam
from psam.systems import failure_paths

STRENGTH = stats.weibull_min(8)


def bundle(failed, load, **strengths):
    return [strength - load / (len(strengths) - len(failed)) for strength in strengths.values()]


def bars(count, load):
    return {f"r{i}": psam.Weibull(shape=8, scale=1) for i in range(count)} | {"load": load}


def daniels(count, load):
    """Daniels' (1945) recursion for a bundle of brittle bars that share a load equally."""
    collapse = [Fraction(1)]
    for n in range(1, count + 1):
        weak = Fraction(STRENGTH.cdf(load / n))
        collapse.append(sum((-1) ** (k + 1) * math.comb(n, k) * weak**k * collapse[n - k] for k in range(1, n + 1)))
    return float(collapse[count])


def close(result, exact):
    return result.pf == pytest.approx(exact, rel=3.5 * result.cov)


@pytest.mark.parametrize(("count", "load"), [(1, 0.3), (2, 0.5), (3, 0.8), (4, 0.8), (5, 2.0), (6, 2.5), (3, 3.0)])
def test_a_bundle_of_brittle_bars_matches_daniels(count, load):
    result = failure_paths(bundle, bars(count, load), vectorized=True, seed=2)
    assert result.converged
    assert close(result, daniels(count, load))
    assert result.first_failure == pytest.approx(1 - STRENGTH.sf(load / count) ** count, rel=0.2)
    assert max(result.alpha.values()) < 0


def test_the_interval_covers_the_exact_answer_as_often_as_it_says():
    intervals = [failure_paths(bundle, bars(2, 0.5), vectorized=True, seed=seed).interval for seed in range(40)]
    assert sum(lower < daniels(2, 0.5) < upper for lower, upper in intervals) >= 35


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
    assert [ab.pf, ba.pf] == pytest.approx([first(a, b, 16), first(b, a, 16)], rel=0.06)
    assert ab.reached == pytest.approx([first(a, b, np.inf), ab.pf], rel=0.04)
    assert ab.collapse_after == pytest.approx([0.5, 1], abs=0.02)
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
        (lambda failed, y: [y], {}, psam.InputError, '"y", which is not an input'),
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
