import numpy as np
import pytest
from scipy import optimize

import psam
from psam.methods.surrogates.fitting.classifier import fit_classifier
from psam.methods.surrogates.fitting.kriging import TrainingData, fit_kriging
from psam.methods.surrogates.fitting.likelihood import MarginalLikelihood
from psam.methods.surrogates.fitting.piecewise import PiecewiseKriging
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


def standard_runs(margin, count):
    inputs, u = (
        psam.Inputs(dict.fromkeys("ab", psam.Normal(0, 1))),
        2 * np.random.default_rng(1).normal(size=(count, 2)),
    )
    return TrainingData(Coordinates.of(inputs, "ab"), u, margin(*u.T), level=0.0)


def test_exact_branches_do_not_hide_a_jump_between_them():
    data = standard_runs(lambda a, b: np.where(b > 1, 2 - a, 3 - a - 2 * b), 60)
    branches = (data.x[:, 1] > 1).astype(int)
    mean, std = (fit := PiecewiseKriging(data, 1, branches)).predict(data.x)
    assert np.mean(np.abs(mean - fit.warp(data.values)) > 4 * std) < 0.07


def test_a_classifier_finds_a_circle_from_signs_alone():
    classifier = fit_classifier(standard_runs(lambda a, b: np.sign(2.5 - np.hypot(a, b)), 150), None)
    ring = np.column_stack([np.cos(range(7)), np.sin(range(7))])
    assert (classifier.mean(2.2 * ring) > 0).all()
    assert (classifier.mean(2.8 * ring) < 0).all()
