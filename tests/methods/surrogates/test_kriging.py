import numpy as np
import pytest
from scipy import optimize

import psam
from psam.methods.surrogates.fitting.kriging import TrainingData, fit_kriging
from psam.methods.surrogates.fitting.likelihood import MarginalLikelihood
from psam.methods.surrogates.fitting.transforms import Coordinates


def test_the_gradient_of_the_likelihood_matches_differences():
    u = np.random.default_rng(1).standard_normal((25, 3))
    values = (np.exp(u[:, 0]) - u[:, 1] ** 2)[:, None]
    likelihood = MarginalLikelihood(u, values, np.zeros(1), [np.ones((25, 25)), u @ u.T], u[:, 2] ** 2)
    at = np.array([-1, -4, -3, 0.1, -1, 0.5, 1, 1.5])
    differences = optimize.approx_fprime(at, lambda packed: likelihood.misfit(packed)[0], 1e-6)
    assert likelihood.misfit(at)[1] == pytest.approx(differences, abs=1e-3)


def test_a_life_that_spans_decades_is_fitted_in_logarithms():
    inputs = psam.Inputs({"stress": psam.Normal(200, 20), "C": psam.Lognormal(mean=1e25, cov=0.5)})
    x, far = (inputs.from_standard(u) for u in (np.random.default_rng(1).standard_normal((20, 2)), [[4, -3], [-4, 3]]))
    kriging = fit_kriging(TrainingData(Coordinates.of(inputs, inputs.names), x, x[:, 1] / x[:, 0] ** 9))
    assert kriging(far) == pytest.approx(far[:, 1] / far[:, 0] ** 9, rel=0.01)
