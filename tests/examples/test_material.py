import numpy as np
import pytest

import psam


@pytest.fixture(scope="module")
def results(checkout):
    return psam.run_study(checkout / "models" / "material")


def strengths(T, count=400_000):
    """The same model, written out and sampled with numpy alone."""
    generator = np.random.default_rng(5)
    TF, T0, SF, n, p, stress, u = generator.normal(
        [2750, 68, 212, 0.25, 0.25, 60, 0.5], [51.4, 2.04, 10.6, 0.0075, 0.0075, 3, 0.015], (count, 7)
    ).T
    sigma = np.sqrt(np.log1p(np.array([0.05, 0.05, 0.2]) ** 2))
    NMF, NM0, tF = generator.lognormal(np.log([1e8, 1e3, 1e3]) - sigma**2 / 2, sigma, (count, 3)).T
    fatigue, creep = np.log(NMF / 3162) / np.log(NMF / NM0), 1 - stress * 100 / (SF * tF)
    return SF * ((TF - T) / (TF - T0)) ** 0.5 * (1 - stress / SF) ** n * fatigue**p * creep**u


def test_the_three_cdfs_match_plain_sampling(results):
    swept = results[0]
    assert swept.values == (70, 1500, 2200)
    for T, quantiles in zip(swept.values, swept.quantiles, strict=True):
        assert quantiles == pytest.approx(np.quantile(strengths(T), swept.probabilities), rel=0.006)


def test_the_three_cdfs_share_a_figure(results):
    assert [line.get_label() for line in psam.plot(results[0], index=1).axes[0].lines] == [
        "T = 70 °F",
        "T = 1500 °F",
        "T = 2200 °F",
    ]


def test_the_summary_says_truly_how_the_scatter_changes(results):
    _, medians, in_ksi, in_percent, _ = np.transpose(results[-1].tables()[0].rows)
    assert (np.diff(medians) < 0).all()
    assert (np.diff(in_ksi) < 0).all()
    assert (np.diff(in_percent) > 0).all()
