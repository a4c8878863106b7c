"""Modes on standard normal inputs, and their exact probabilities by quadrature."""

import pytest
from scipy import stats
from scipy.integrate import quad
from scipy.special import ndtr

import psam
from psam import LimitState, Normal

INPUTS = psam.Inputs({name: Normal(0, 1) for name in "abcdef"})


def tail(beta):
    return float(ndtr(-beta))


def average(function, lower=-9, upper=12):
    return quad(lambda z: function(z) * stats.norm.pdf(z), lower, upper, epsabs=0, limit=200)[0]


def formulas(*margins, inputs=INPUTS):
    return [LimitState(margin, inputs) for margin in margins]


def black_box(*margins, calls=None, **options):
    """The same margins as the outputs of one model."""
    parsed = formulas(*margins)

    def model(**values):
        if calls is not None:
            calls.append(len(values["a"]))
        return {str(i): each._formula(values) + 0 * values["a"] for i, each in enumerate(parsed)}

    response = psam.Response(model, INPUTS, vectorized=True, **options)
    return [LimitState(response[str(i)], name=f"mode {i}") for i in range(len(margins))]


def holds(result, exact):
    assert result.converged
    assert result.cov <= 0.05
    assert result.pf == pytest.approx(exact, rel=4.5 * result.cov, abs=0)
