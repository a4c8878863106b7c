import math
import pickle

import numpy as np
import pytest
from scipy import special, stats

import psam
from psam import InputError
from psam.inputs import as_distribution

TWINS = [
    (psam.Normal(3, 2), stats.norm(3, 2)),
    (psam.Lognormal(mu=1, sigma=0.5), stats.lognorm(0.5, scale=math.e)),
    (psam.Uniform(-1, 3), stats.uniform(-1, 4)),
    (psam.Weibull(shape=2.5, scale=10, location=1), stats.weibull_min(2.5, 1, 10)),
    (psam.Weibull(shape=0.6, scale=10), stats.weibull_min(0.6, 0, 10)),
    (psam.Gumbel(location=5, scale=2), stats.gumbel_r(5, 2)),
    (psam.GumbelMin(location=5, scale=2), stats.gumbel_l(5, 2)),
    (psam.Gamma(shape=3, scale=2, location=-1), stats.gamma(3, -1, 2)),
    (psam.Exponential(rate=0.25), stats.expon(0, 4)),
    (psam.Exponential(mean=5, std=2), stats.expon(3, 2)),
    (psam.Beta(a=2, b=5, lower=1, upper=3), stats.beta(2, 5, 1, 2)),
    (psam.Triangular(lower=0, mode=1, upper=4), stats.triang(0.25, 0, 4)),
    (psam.Triangular(lower=0, mode=0, upper=4), stats.triang(0, 0, 4)),
    (psam.Triangular(lower=0, mode=4, upper=4), stats.triang(1, 0, 4)),
    (psam.Truncated(psam.Normal(1, 2), lower=0, upper=7), stats.truncnorm(-0.5, 3, 1, 2)),
    (psam.Truncated(psam.Normal(0, 1), lower=9), stats.truncnorm(9, np.inf)),
    (psam.Truncated(stats.norm(), upper=-9), stats.truncnorm(-np.inf, -9)),
    (as_distribution(stats.logistic(2, 3)), stats.logistic(2, 3)),
    (as_distribution(stats.Normal(mu=2, sigma=3)), stats.norm(2, 3)),
]
twins = pytest.mark.parametrize(("ours", "theirs"), TWINS, ids=[repr(ours) for ours, _ in TWINS])


@twins
def test_agrees_with_scipy(ours, theirs):
    p = np.array([1e-4, 0.1, 0.5, 0.8, 0.9999])
    x = np.append(theirs.ppf(p), [-1e3, 1e3, -np.inf, np.inf])
    with np.errstate(all="ignore"):
        for name in ("cdf", "sf"):
            assert getattr(ours, name)(x) == pytest.approx(getattr(theirs, name)(x), rel=1e-7, abs=0)
        assert ours.pdf(x[:-2]) == pytest.approx(theirs.pdf(x[:-2]), rel=1e-7, abs=0)
    assert ours.ppf(p) == pytest.approx(theirs.ppf(p), rel=1e-8, abs=0)
    assert ours.isf(p) == pytest.approx(theirs.isf(p), rel=1e-8)
    assert ours.from_standard(special.ndtri(p)) == pytest.approx(theirs.ppf(p), rel=1e-8)
    assert (ours.mean, ours.std) == pytest.approx((theirs.mean(), theirs.std()), rel=1e-7)
    assert isinstance(ours.cdf(1.0), float)
    assert isinstance(ours.from_standard(1.0), float)


@twins
def test_draws_follow_the_distribution(ours, theirs):
    assert stats.kstest(psam.Inputs({"x": ours})._draw(np.random.default_rng(1), 2000)[:, 0], theirs.cdf).pvalue > 1e-3


@pytest.mark.parametrize("ours", [ours for ours, _ in TWINS[:-1]], ids=repr)
def test_survives_pickling(ours):
    assert pickle.loads(pickle.dumps(ours)) == ours


@pytest.mark.parametrize(("ours", "theirs"), [pair for pair in TWINS if pair[0].support[1] == np.inf])
def test_the_upper_tail_is_accurate_beyond_eight_std(ours, theirs):
    x = ours.from_standard(8.3)
    assert theirs.sf(x) == pytest.approx(special.ndtr(-8.3), rel=1e-8, abs=0)
    assert ours.to_standard(x) == pytest.approx(8.3, abs=1e-8)


@pytest.mark.parametrize(("ours", "theirs"), [pair for pair in TWINS if pair[0].support[0] in (0, -np.inf)])
def test_the_lower_tail_is_accurate_beyond_eight_std(ours, theirs):
    if "Truncated" in ours.family and ours.support[0] == 0:
        assert ours.from_standard(-8.3) == pytest.approx(0, abs=1e-14)
        return
    x = ours.from_standard(-8.3)
    assert theirs.cdf(x) == pytest.approx(special.ndtr(-8.3), rel=1e-8, abs=0)
    assert ours.to_standard(x) == pytest.approx(-8.3, abs=1e-8)


def test_a_scipy_family_that_loses_its_upper_tail_gets_it_back():
    theirs = stats.f(5, 30)
    assert theirs.sf(as_distribution(theirs).from_standard(8.3)) == pytest.approx(special.ndtr(-8.3), rel=1e-6, abs=0)


@pytest.mark.parametrize(
    "family",
    [psam.Normal, psam.Lognormal, psam.Uniform, psam.Weibull, psam.Gumbel, psam.GumbelMin, psam.Gamma,
     psam.Exponential, psam.Beta, psam.Triangular],
)  # fmt: skip
@pytest.mark.parametrize("cov", [1e-4, 0.02, 0.4])
def test_a_mean_and_std_are_met(family, cov):
    u, weights = special.roots_hermitenorm(60)
    x = family(mean=0.3, cov=cov).from_standard(u)
    mean = np.average(x, weights=weights)
    assert mean == pytest.approx(0.3, rel=1e-6)
    assert math.sqrt(np.average((x - mean) ** 2, weights=weights)) == pytest.approx(0.3 * cov, rel=2e-4)


@pytest.mark.parametrize("ours", [ours for ours, _ in TWINS if "Truncated" not in ours.family], ids=repr)
def test_one_moment_changes_and_the_other_is_held(ours):
    moved, narrowed = ours.with_moments(mean=ours.mean + 0.1), ours.with_moments(std=ours.std / 2)
    assert (moved.mean, moved.std) == pytest.approx((ours.mean + 0.1, ours.std))
    assert (narrowed.mean, narrowed.std) == pytest.approx((ours.mean, ours.std / 2))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: psam.Normal(1, -1), "Normal: std must be positive, not -1"),
        (lambda: psam.Normal(math.nan, 1), "mean must be a finite number"),
        (lambda: psam.Normal("1", 1), "mean must be a number"),
        (lambda: psam.Normal(True, 1), "mean must be a number"),
        (lambda: psam.Normal(0, cov=0.1), "Give std instead"),
        (lambda: psam.Normal(1, 1, cov=0.1), "but got mean, std, cov"),
        (lambda: psam.Lognormal(mean=-1, std=1), "mean must be above 0"),
        (lambda: psam.Lognormal(mean=1, sigma=1), r"give mean and std \(or cov\), or mu and sigma"),
        (lambda: psam.Weibull(mean=1, std=1, location=2), "mean must be above 2"),
        (lambda: psam.Uniform(2, 1), "must be less than upper"),
        (lambda: psam.Triangular(lower=0, mode=3, upper=1), "mode"),
        (lambda: psam.Beta(mean=0.5, std=0.6), "std must be below 0.5"),
        (lambda: psam.Truncated(psam.Uniform(0, 1), lower=2), "no probability"),
        (lambda: psam.Normal(0, 1).ppf(1.5), "between 0 and 1"),
        (lambda: as_distribution(stats.norm(0, -1)), "invalid"),
        (lambda: as_distribution(stats.gamma), "needs its parameters"),
        (lambda: as_distribution(psam.Normal), "expected a distribution"),
    ],
)
def test_bad_parameters_are_named(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_shape_and_scale_cannot_be_misread_by_position():
    with pytest.raises(TypeError):
        psam.Weibull(2, 1000)


def test_a_discrete_family_has_values_far_up_its_tail():
    counts = as_distribution(stats.poisson(3)).from_standard([7, 9, 20])
    assert stats.poisson.sf(counts[0], 3) <= special.ndtr(-7) < stats.poisson.sf(counts[0] - 1, 3)
    assert counts[0] < counts[1] <= counts[2] < math.inf
