import math

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.special import ndtr

from psam import LimitState, Normal, PsamWarning, sorm
from psam.methods.design_point.paraboloid import log_tail

STANDARD = {f"u{i}": Normal(0, 1) for i in range(5)}


@pytest.mark.parametrize(
    ("beta", "curvature", "count"),
    [
        (3, 0.2, 1),
        (3, -0.3, 1),
        (3, -0.6, 1),
        (0, 0.5, 3),
        (-2, 0.1, 4),
        (-4.5, 0.2, 99),
        (8, 2, 2),
        (2, 300, 1),
        (1, -5, 2),
    ],
)
def test_a_paraboloid_agrees_with_quadrature(beta, curvature, count):
    def beyond(radius):
        return stats.chi.pdf(radius, count) * ndtr(-beta - curvature * radius**2 / 2)

    expected = integrate.quad(beyond, 0, 20, points=[0.1, 1, 4, 10], epsabs=0, epsrel=1e-9)[0]
    assert math.exp(log_tail(beta, np.full(count, float(curvature)))) == pytest.approx(expected, rel=1e-5, abs=0)


def test_sorm_is_right_where_first_order_is_eighty_times_off():
    result = sorm(LimitState("3.5 - u0 + u1**2 + u2**2 + u3**2 + u4**2", STANDARD))
    assert result.pf == pytest.approx(2.810e-6, rel=1e-3, abs=0)
    assert result.pf_form == pytest.approx(2.326e-4, rel=1e-3)
    assert result.pf_breitung == pytest.approx(result.pf_form / 64, rel=1e-3)
    assert ndtr(-result.beta) == pytest.approx(result.pf)


@pytest.mark.parametrize("digits", [17, 5])
def test_curvatures_are_principal_and_survive_rounding(digits):
    def g(u0, u1, u2):
        return 13 - float(f"{10 + u0 - 0.1 * u1 * u2:.{digits - 1}e}")

    assert sorm(LimitState(g, STANDARD)).curvatures == pytest.approx([-0.1, 0, 0, 0.1], abs=0.01)


def test_a_bend_that_curvature_does_not_show_is_a_warning():
    with pytest.warns(PsamWarning, match="Second order cannot be trusted"):
        sorm(LimitState("2 - u0 + 5*u1**4", STANDARD))


def test_one_input_has_no_curvature():
    assert sorm(LimitState("2 - u", {"u": Normal(0, 1)})).pf == pytest.approx(ndtr(-2))


@pytest.mark.parametrize("other", ["4.1 + u0", "4.1 + u1"])
def test_a_region_that_leads_only_after_curvature_is_allowed_for_is_warned_of(other):
    # The nearer region has 2.8e-6, though 2.3e-4 at first order, and the other has 2.1e-5.
    inputs = {f"u{i}": Normal(0, 1) for i in range(5)}
    with pytest.warns(PsamWarning, match="further failure region"):
        sorm(LimitState(f"min(3.5 - u0 + u1**2 + u2**2 + u3**2 + u4**2, {other})", inputs))


@pytest.mark.parametrize("sign", ["<", ">"])
def test_a_small_closed_region_is_not_taken_for_a_paraboloid(sign):
    g = LimitState(f"hypot(u0 - 1, u1) {sign} 0.6", STANDARD)
    with pytest.warns(PsamWarning, match="closes on itself"):
        result = sorm(g)
    assert min(result.pf, 1 - result.pf) > 1.5 * stats.ncx2.cdf(0.6**2, 2, 1)
