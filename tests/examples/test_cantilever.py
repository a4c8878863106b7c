import numpy as np
import pytest
from scipy.special import ndtr

import psam


@pytest.fixture(scope="module")
def results(checkout):
    return psam.run_study(checkout / "models" / "cantilever")


def normal_grid(*moments):
    """Gauss-Hermite points of independent normal variables, and their weights."""
    points, weights = np.polynomial.hermite_e.hermegauss(16)
    grids = np.meshgrid(*(mean + std * points for mean, std in moments))
    return grids, np.prod(np.meshgrid(*[weights / weights.sum()] * len(moments)), axis=0)


def exact_cdf(w):
    """With the load in closed form, and the other four inputs by quadrature."""
    (l, E, b, t), weights = normal_grid((20, 0.5), (26e6, 1e6), (1, 0.025), (1.25, 0.025))
    return np.sum(weights * ndtr((w * E * b * t**3 / (4 * l**3) - 100) / 10))


def exact_pf(mean, std):
    """With the strength in closed form."""
    (P, l, b, t), weights = normal_grid((100, 10), (20, 0.5), (1, 0.025), (1.25, 0.025))
    return np.sum(weights * psam.Weibull(mean=mean, std=std).cdf(6 * P * l / (b * t**2)))


def test_95_percent_deflect_less_than_008_inches_as_in_the_paper(results):
    cdf, samples, flexible, *_ = results
    assert exact_cdf(0.08) == pytest.approx(0.95, abs=0.005)
    assert cdf.cdf(0.08) == pytest.approx(exact_cdf(0.08), abs=0.002)
    assert samples.cdf(0.08) == pytest.approx(exact_cdf(0.08), abs=4.5 * np.sqrt(0.05 * 0.95 / 1e6))
    assert flexible.pf == pytest.approx(1 - exact_cdf(0.08), rel=4.5 * 0.02)


def test_a_tenth_more_strength_buys_more_than_a_tenth_less_scatter(results):
    stronger, tighter = results[4:6]
    assert stronger.pf == pytest.approx([exact_pf(mean, 1400) for mean in stronger.values], rel=0.02)
    assert tighter.pf == pytest.approx([exact_pf(14000, std) for std in tighter.values], rel=0.02)
    assert stronger.pf[1] < tighter.pf[1]


def test_both_designs_meet_the_target(results):
    stronger, tighter = results[6:]
    assert [exact_pf(stronger.value, 1400), exact_pf(14000, tighter.value)] == pytest.approx([1e-4, 1e-4], rel=0.02)
