import math

import pytest

import psam


def test_the_panel_has_the_reliability_of_the_closed_form(checkout):
    """A clamped square deflects by 0.001265 p a^4 / D (Timoshenko and Woinowsky-Krieger, 1959), which is lognormal."""
    contact, mesh = psam.run_study(checkout / "models" / "skfem_plate")
    p, t, E = (math.log1p(cov**2) for cov in (0.15, 0.02, 0.03))
    at_means = 0.001265 * 0.05 * 300**4 * 12 * (1 - 0.33**2) / (71_700 * 5**3)
    assert contact.beta == pytest.approx(
        -(math.log(at_means) - (p - 3 * t - E) / 2) / math.sqrt(p + 9 * t + E), abs=0.01
    )
    assert mesh.factor == pytest.approx(1, abs=0.02)
