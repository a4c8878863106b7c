"""An argument of the wrong kind gets an InputError that names it, whichever of the engine's calls it is given to."""

import numpy as np
import pytest
from scipy import stats

import psam
from psam.base.files import read_bytes

X = psam.Normal(0, 1)
INPUTS = psam.Inputs({"x": X, "k": 3.0})
G, W = psam.LimitState("k - x", INPUTS), psam.Response("k*x", INPUTS)


@pytest.mark.parametrize(("call", "message"), [
    (lambda: psam.form(G, check="no"), "check must be True or False"),
    (lambda: psam.sorm(G, check=None), "check must be True or False"),
    (lambda: psam.fpi(W, check="no"), "check must be True or False"),
    (lambda: psam.fpi(W).cdf("a"), "value must be a number"),
    (lambda: psam.fpi(W).quantile([[0.1, 0.2], [0.3]]), "probability must be a number"),
    (lambda: psam.monte_carlo(W, samples=100).cdf(None), "value must be a number"),
    (lambda: psam.monte_carlo(G, samples=1e30), "samples must be at most"),
    (lambda: psam.sobol(W, samples=2**70), "samples must be at most"),
    (lambda: psam.sweep(G, "k", [1], options=["check"]), "options must be a dict"),
    (lambda: psam.sweep(G, "k", {1: 2}), "values must be a list"),
    (lambda: psam.sweep(G, "k", [1], seed="one"), "seed must be a number"),
    (lambda: psam.design(G, "k", beta=1e300), "too small for floating point"),
    (lambda: psam.Response(lambda x: x, INPUTS, vectorized="no"), "vectorized must be True or False"),
    (lambda: psam.Response("2*w", using=[W]), "using must be a dict"),
    (lambda: psam.Response("lambda*x", {"x": X, "lambda": 1}), '"lambda" is a word of Python'),
    (lambda: G.with_inputs(None), "inputs must be a dict"),
    (lambda: INPUTS.replace([]), "changes must be a dict"),
    (lambda: INPUTS.from_standard("a"), "A point must be a number"),
    (lambda: X.cdf(1j), "x must be a number"),
    (lambda: X.ppf("half"), "probability must be a number"),
    (lambda: psam.Normal(1e308, cov=10), "cov times the mean"),
    (lambda: psam.Lognormal(mu=26e6, sigma=0.02), "mean of the logarithm"),
    (lambda: psam.form(psam.LimitState("n > 8", {"n": stats.Binomial(n=10, p=0.5)})), '"n" is discrete'),
    (lambda: psam.structures.Cantilever(length=[[1, 2], [3]], width=1, thickness=1, E=1), "length must be a number"),
    (lambda: psam.Table("Loads", ["name"], ["P"]), "each row must be a list"),
    (lambda: psam.Table(["name"], ["P"], []), "title must be text"),
    (lambda: psam.Summary(title="Margins", contents=[[1, 2]]), "list of psam.Table"),
    (lambda: psam.Summary(title="Margins", warnings="hot"), "warnings must be a list"),
    (lambda: psam.run_study(None), "not the path of a file"),
    (lambda: psam.run_study("a\0b"), "not the path of a file"),
    (lambda: psam.run_study("a" * 5000), "cannot be read"),
    (lambda: read_bytes("a\0b", most_megabytes=1), "not the path of a file"),
    (lambda: psam.write_report(psam.Summary(title="Margins"), "a\0b"), "not the path of a file"),
])  # fmt: skip
def test_it_is_refused_by_name(call, message):
    with pytest.raises(psam.InputError, match=message):
        call()


def test_numpy_s_own_numbers_and_booleans_are_as_good_as_python_s():
    assert psam.Inputs({"k": np.array(2.0)}).constants == {"k": 2.0}
    assert not psam.form(G, check=np.False_).checked
    assert psam.Table("", [1, "b"], [[np.True_, np.array(0.123456)]]).texts() == [["yes", "0.1235"]]
