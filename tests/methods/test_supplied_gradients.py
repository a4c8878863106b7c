import numpy as np
import pytest
from scipy.special import ndtr, ndtri

import psam

INPUTS = {f"x{i}": psam.Lognormal(mu=0, sigma=0.1) for i in range(16)}
#: The logarithm of the product is normal, with a std of 0.4.
LIMIT = float(np.exp(0.4 * 3.5))


def product(*, gradient):
    def model(**x):
        value = np.prod(list(x.values()), axis=0)
        return (value, {name: value / each for name, each in x.items()}) if gradient else value

    return psam.Response(model, INPUTS, gradient=gradient, vectorized=True)


@pytest.mark.parametrize(("method", "options", "share"), [
    (psam.form, {"check": False}, 0.25),
    (psam.form, {}, 0.8),
    (psam.sorm, {}, 0.4),
    (psam.importance_sampling, {"samples": 1500, "seed": 1}, 1),
])  # fmt: skip
def test_a_model_s_own_gradient_gives_the_same_pf_in_fewer_runs(method, options, share):
    own, differenced = (method(product(gradient=each).above(LIMIT), **options) for each in (True, False))
    assert own.pf == pytest.approx(ndtr(-3.5), rel=0.25 if "seed" in options else 0.01)
    assert own.runs < share * differenced.runs


def test_a_model_s_own_gradient_gives_the_same_cdf_in_fewer_runs():
    own, differenced = (psam.fpi(product(gradient=each)) for each in (True, False))
    assert own.quantiles == pytest.approx(np.exp(0.4 * ndtri(own.probabilities)), rel=1e-3)
    assert own.runs < differenced.runs / 2
