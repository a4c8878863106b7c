import runpy

import pytest

import psam


@pytest.fixture(scope="module")
def results(checkout):
    return psam.run_study(checkout / "models" / "disk")


def test_the_mean_disk_has_the_lives_that_calculix_gives(results):
    disk, life, paper, *_ = results
    assert disk.bore_hoop_stress == pytest.approx(168_900, rel=1e-3)
    assert [row[1] for row in paper.tables()[0].rows[2:]] == pytest.approx([73_871, 3_343_000], rel=1e-3)
    assert life.distribution.cdf(73_871) == pytest.approx(0.1, rel=0.01)
    assert life.hot_spot == pytest.approx([0.75, 0], abs=0.05)


def test_sampling_the_model_confirms_fpi(results):
    cdf, samples = results[3:5]
    for p in cdf.probabilities:
        assert samples.cdf(cdf.quantile(p)) == pytest.approx(p, abs=4.5 * (p * (1 - p) / samples.runs) ** 0.5)


def test_the_blades_pull_goes_with_speed_squared_and_the_mesh_is_fine_enough(results, checkout):
    solve = runpy.run_path(checkout / "models" / "disk" / "model.py")["solve"]
    slower = solve(**results[3].inputs.means | {"rpm": 24_000})
    assert slower.bore_hoop_stress == pytest.approx(results[0].bore_hoop_stress / 4)
    assert results[-1].factor == pytest.approx(1, abs=0.05)
