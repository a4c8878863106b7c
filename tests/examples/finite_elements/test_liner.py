import runpy

import numpy as np
import pytest

import psam


@pytest.fixture(scope="module")
def results(checkout):
    with pytest.warns(psam.PsamWarning, match="Heat|First order"):
        return psam.run_study(checkout / "models" / "liner")


def test_sampling_the_model_confirms_both_cdfs(results):
    for cdf, samples in zip(results[2:4], results[5:7], strict=True):
        assert not cdf.warnings
        for p in samples.probabilities:
            assert samples.cdf(cdf.quantile(p)) == pytest.approx(p, abs=4.5 * (p * (1 - p) / samples.runs) ** 0.5)


def test_sampling_around_the_design_point_confirms_the_proof_pressure(results, checkout):
    cdf, modes = results[3], runpy.run_path(checkout / "models" / "liner" / "model.py")["modes"]
    proof, inputs = results[0].tables()[0].rows[0][1], cdf.inputs
    centre = inputs.to_standard(list(cdf.design_points[0].values()))
    u = centre + np.random.default_rng(1).normal(size=(150, len(centre)))
    buckled = [modes(**inputs.means | inputs.by_name(x))["buckling_pressure"] < proof for x in inputs.from_standard(u)]
    scores = buckled * np.exp(centre @ centre / 2 - u @ centre)
    assert scores.mean() == pytest.approx(0.001, abs=4.5 * scores.std() / 150**0.5)


def test_thickness_leads_and_service_is_safe_as_in_the_paper(results):
    for cdf in results[2:4]:
        for alpha in (cdf.alpha(0.001), cdf.alpha(0.999)):
            assert max(alpha, key=lambda name: abs(alpha[name])) == "thickness"
    assert results[4].beta > 6.5
