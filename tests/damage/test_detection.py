import math

import numpy as np
import pytest
from scipy import special

import psam
from psam import damage


def test_reference_fits(case, reference):
    sizes, hits = np.loadtxt(reference / "damage/pod_hit_miss.csv", delimiter=",", skiprows=1).T
    for expected in case("pod")["fits"]:
        fit = damage.fit_pod(sizes, hits, link=expected["link"], log_size=expected["log_size"])
        names = {name: name for name in ("mu", "sigma", "deviance", "a50", "a90", "a90_95_wald")}
        for ours, theirs in (names | {"a90_95": "a90_95_likelihood", "a90_975": "a90_975_likelihood"}).items():
            assert getattr(fit, ours) == pytest.approx(expected[theirs], rel=1e-5)
        assert fit.covariance == pytest.approx(np.array(expected["covariance_b0_b1"]), rel=1e-5)


@pytest.mark.parametrize(("link", "inverse"), [("probit", special.ndtri), ("logit", special.logit)])
def test_two_sizes_are_fitted_exactly(link, inverse):
    fit = damage.fit_pod([1] * 100 + [4] * 100, [True] * 20 + [False] * 81 + [True] * 99, link=link)
    assert fit([1, 4]) == pytest.approx([0.2, 0.99])
    assert fit.sigma == pytest.approx(math.log(4) / (inverse(0.99) - inverse(0.2)))
    assert "one-sided" in fit.headline()


def test_few_trials_give_no_bound_and_say_so():
    with pytest.warns(psam.PsamWarning) as issued:
        assert damage.fit_pod([1, 2, 3, 4], [0, 1, 0, 1]).a90_95 == math.inf
    assert len(issued) == 2


@pytest.mark.parametrize(
    ("hits", "message"),
    [([0, 0, 1, 1, 1], "separated"), ([1] * 5, "Every crack was found"), ([1, 1, 0, 1, 0], "not found more often")],
)
def test_data_without_a_curve_are_refused_with_the_reason(hits, message):
    with pytest.raises(psam.NoEstimateError, match=message):
        damage.fit_pod([1, 2, 2, 3, 4], hits)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: damage.fit_pod([1, 2, 3], [0, 2, 1]), r"hits\[1\]"),
        (lambda: damage.PodTable([1, 2, 3], [0.1, 0.5, 90]), r"probabilities\[2\] must be from 0 to 1"),
        (lambda: damage.PodTable([1, 3, 2], [0.1, 0.5, 0.9]), r"sizes\[2\]"),
        (lambda: damage.Inspection(at=[5, 3], pod=0.5), r"at\[1\]"),
        (lambda: damage.Inspection(at=[5], pod=1.5), "pod must lie between 0 and 1"),
        (lambda: damage.Inspection(at=[5], pod=0.5, share=85), "share"),
        (lambda: damage.Inspection(at=[5], pod="sonic"), "pod must be a fit"),
    ],
)
def test_bad_inspections_are_refused_by_place(call, message):
    with pytest.raises(psam.InputError, match=message):
        call()
