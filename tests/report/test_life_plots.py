import math

import numpy as np
import pytest

import psam
from psam import life
from psam.life import LifeData
from psam.report.figures import figures_of

pytestmark = pytest.mark.filterwarnings("ignore::psam.errors.PsamWarning")

TIMES = np.array([11.0, 23, 31, 47, 60, 82, 90, 140])
EXACT = LifeData(lower=TIMES, covariates={"x": np.arange(8.0) % 3, "lot": ["a", "$b^"] * 4}, unit="h")
INSPECTED = LifeData(lower=[0, 0, 0, 1, 2, 3], upper=[1, 2, 3, *[np.inf] * 3], count=[5, 20, 40, 95, 80, 60])
INPUTS = psam.Inputs({"a": 1.0, "b": 1.0, "u": psam.Normal(0, 0.2)})
RESULTS = {
    "covariates": lambda: life.fit(EXACT, covariates=["x", "lot"]),
    "no failures": lambda: life.fit(LifeData(lower=[5], upper=np.inf), shape=2),
    "comparison": lambda: life.compare(EXACT, INSPECTED),
    "ranking": lambda: life.rank_distributions(EXACT, ["gumbel", "lognormal"], seed=1),
    "goodness": lambda: life.goodness_of_fit(life.fit(EXACT), samples=100, seed=1),
    "pearson": lambda: life.goodness_of_fit(life.fit(INSPECTED)),
    "ranks": lambda: life.rank_regression(EXACT),
    "johnson": lambda: life.johnson_weibull(times=[9, 12, 15], failures=[1, 2, 6], size=82, modes={"wear": 3}),
    "k of n": lambda: life.at_most(life.fit(EXACT), k=1, n=5),
    "allowable": lambda: psam.allowable(TIMES, "A", "lognormal", ["a", "$b^"] * 4),
    "modes": lambda: life.fit_modes(EXACT, "lot").without("a"),
    "defective": lambda: life.fit_defective(INSPECTED),
    "forecast": lambda: life.forecast(psam.Exponential(mean=50), 10, fleet=TIMES),
    "s-n": lambda: life.fit_sn(
        LifeData(lower=TIMES, covariates={"stress": 9.0 - np.arange(8)}), limit="none", stresses=[4]
    ),
    "steps": lambda: life.nonparametric(INSPECTED),
    "study": lambda: life.covariate_study(
        psam.Response("exp(a - b + u)", INPUTS), {"a": (0, 1), "b": (0, 1)}, samples=30, dist="lognormal", seed=1
    ),
}


@pytest.mark.parametrize("kind", RESULTS)
def test_every_result_has_figures_with_named_axes_and_something_in_view(kind):
    figures = list(figures_of(RESULTS[kind]()))
    assert figures
    for axes in (figure.axes[0] for figure in figures):
        assert axes.get_xlabel()
        assert axes.get_ylabel()
        points = axes.transData.transform(np.vstack([line.get_xydata() for line in axes.lines]))
        inside = points[[axes.bbox.padded(1).contains(*point) for point in points]]
        assert np.ptp(inside[:, 1]) > 0.1 * axes.bbox.height


def test_the_points_of_a_complete_sample_lie_halfway_up_their_steps():
    line, points = psam.plot(fit := life.fit(EXACT)).axes[0].lines
    assert points.get_xydata() == pytest.approx(np.column_stack([TIMES, np.arange(0.5, 8) / 8]))
    shape, scale = fit.parameters.values()
    assert line.get_ydata() == pytest.approx(-np.expm1(-((line.get_xdata() / scale) ** shape)))


def test_with_covariates_each_life_is_moved_to_one_condition():
    fit = life.fit(EXACT, covariates=["x"], at={"x": 2})
    moved = TIMES * math.exp(fit.coefficients["x"]) ** (2 - EXACT.covariates["x"])
    assert psam.plot(fit).axes[0].lines[1].get_xdata() == pytest.approx(np.sort(moved))
