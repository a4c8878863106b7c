import numpy as np
import pytest
from scipy import stats

import psam


def test_the_proof_test_brings_the_bound_within_the_requirement(checkout):
    folder = checkout / "models" / "proof_test"
    results = psam.run_study(folder)
    *_, untested, tested = results
    # The burst pressure is nearly normal, so its own 14 values give the predictive pf by Student's t.
    bursts = np.loadtxt(folder / "simulated_coupons.csv", delimiter=",", skiprows=1, usecols=(1, 2)).sum(axis=1) / 180
    z = np.random.Generator(np.random.PCG64(1)).standard_normal((2, 20_000))
    limits = (38 + 0.9 * z[0]) / (4.2 + 0.04 * z[1])
    predictive = stats.t.cdf(limits, 13, bursts.mean(), bursts.std(ddof=1) * np.sqrt(15 / 14)).mean()
    assert untested.predictive_pf == pytest.approx(predictive, rel=0.4)
    assert tested.upper_pf < untested.pf < 1e-5 < untested.upper_pf
    assert [each.verdict for each in results.requirements] == ["met"]
