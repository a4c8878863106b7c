"""The parts that the samplers are built from, each against scipy or a closed form."""

import numpy as np
import pytest
from scipy import stats

from psam.methods.design_point.hlrf import hlrf_point
from psam.methods.sampling.crossings import find_crossings
from psam.methods.sampling.estimator import WeightedEstimator, binomial_interval
from psam.methods.sampling.exploration.archive import OutOfRunsError, SampleArchive
from psam.methods.sampling.exploration.mixture_fit import fit_mixture
from psam.methods.sampling.mixture import Gaussian, Mixture


@pytest.fixture
def generator():
    return np.random.default_rng(1)


def test_a_mixture_has_the_density_and_moments_of_its_parts(generator):
    axes, center = stats.ortho_group.rvs(4, random_state=1)[:, :2], np.arange(4.0)
    mixture = Mixture.of([(3, Gaussian(center, axes, np.array([0.2, 2.0]), 0.7)), (1, Gaussian.round(-center, 1.5))])
    covariance = 0.49 * np.eye(4) + axes * [0.04 - 0.49, 4 - 0.49] @ axes.T
    u = mixture.draw(generator, 40_000)
    density = 0.75 * stats.multivariate_normal(center, covariance).pdf(u)
    density += 0.25 * stats.multivariate_normal(-center, 2.25).pdf(u)
    assert mixture.weights(u) == pytest.approx(stats.norm.pdf(u).prod(axis=1) / density, rel=1e-9, abs=0)
    assert np.cov(u[:30_000].T) == pytest.approx(covariance, abs=0.15)


def test_an_archive_weighs_samples_of_several_densities_as_one(generator):
    pool = SampleArchive(lambda u: 3 - u[:, 0], 2, generator, limit=30_000)
    for source in (Mixture.centered(2), Mixture.centered(2, 3), Mixture.of([(1, Gaussian.round(np.array([3.0, 0])))])):
        pool.sample(source, 10_000)
    assert pool.weights().sum() == pytest.approx(stats.norm.sf(3), rel=0.1)
    with pytest.raises(OutOfRunsError):
        pool.sample(Mixture.centered(2), 1)


def test_equal_parts_of_a_round_mixture_merge_without_changing_it(generator):
    centers, u = np.array([[1.0, 0], [0, 2], [1, 0]]), generator.standard_normal((50, 2))
    merged = Mixture.round(centers, np.array([1.0, 2, 1]), np.array([1.0, 2, 1])).merged()
    density = (stats.multivariate_normal([1, 0]).pdf(u) + stats.multivariate_normal([0, 2], 4).pdf(u)) / 2
    assert len(merged.parts) == 2
    assert merged.weights(u) == pytest.approx(stats.norm.pdf(u).prod(axis=1) / density, rel=1e-9, abs=0)


def test_an_hlrf_step_goes_to_the_corner_of_two_planes_or_nowhere():
    at, gradients = np.ones(2), np.array([[-2.0, 0], [0, -5]])
    assert hlrf_point(np.array([4.0, 15]), gradients, at) == pytest.approx([3, 4])
    assert hlrf_point(np.array([4.0, 4]), np.array([[-2.0, 0], [2, 0]]), at) is None


def test_fewer_samples_than_inputs_give_no_flat_gaussian(generator):
    u = generator.standard_normal((12, 30)) + 4 * np.eye(30)[0]
    for part in fit_mixture(u, np.ones(12)).parts:
        assert min(part.spreads.min(initial=1), part.rest) > 0.3


def test_a_fit_stays_on_a_slot(generator):
    turn = stats.ortho_group.rvs(6, random_state=1)
    u = (generator.standard_normal((20, 6)) * [1e-5, 1, 1, 1, 1, 1] + [1.2, 0, 0, 0, 0, 0]) @ turn
    drawn = fit_mixture(u, np.ones(20)).draw(generator, 1000)
    assert np.mean(np.abs(drawn @ turn[0] - 1.2) < 1e-4) > 0.6


def test_a_tally_in_parts_is_the_mean_and_standard_error(generator):
    scores, tally = generator.exponential(size=1000) ** 3, WeightedEstimator()
    for part in np.split(np.sort(scores), 4):
        tally.add(1e-200 * part)
    assert (tally.mean * 1e200, tally.cov) == pytest.approx((scores.mean(), stats.sem(scores) / scores.mean()))


@pytest.mark.parametrize("hits", [0, 3, 50])
def test_the_binomial_interval_is_scipys(hits):
    assert binomial_interval(hits, 50) == pytest.approx(tuple(stats.binomtest(hits, 50).proportion_ci()))


@pytest.mark.parametrize(
    "g",
    [
        lambda t: np.exp(-9 * (t - 0.7)) - 1,
        lambda t: np.where(t > 0.7, -1e9, 1),
        lambda t: np.where(t > 0.7, -1, np.inf),
    ],
)
def test_a_crossing_is_found_on_curves_and_at_jumps(g):
    ends = np.array([[0.2, 1.0]])
    assert find_crossings(lambda rows, t: g(t), ends, g(ends).astype(float), runs=99) == pytest.approx(0.7, abs=0.003)
