import warnings

import pytest

import psam


@pytest.fixture(scope="session")
def awkward():
    """A name that HTML, rich and matplotlib would each read as markup."""
    return "<b>x</b> [mm] $a^$"


@pytest.fixture(scope="session")
def results(awkward):
    """One result of each kind that the engine has, with the awkward name as an input, a unit and a subject."""
    inputs = psam.Inputs({awkward: psam.Normal(10, 1.2, unit=awkward), "S": psam.Normal(4, 1.6), "k": 1.0})
    margin = psam.Response(
        lambda **x: x[awkward] - x["k"] * x["S"], inputs, vectorized=True, name=awkward, unit=awkward
    )
    g = margin.below(0, name=awkward)
    with warnings.catch_warnings(action="ignore", category=psam.PsamWarning):
        return {
            "form": psam.form(g),
            "sampled": psam.monte_carlo(g, samples=20_000, seed=1),
            "none failed": psam.monte_carlo(g, samples=10, seed=1),
            "two points": psam.design_points(psam.LimitState("4 - abs(S - 4)", inputs)),
            "fpi": psam.fpi(margin),
            "samples": psam.monte_carlo(margin, samples=2000, seed=123456789),
            "sobol": psam.sobol(margin, samples=256, seed=1),
            "mean sweep": psam.sweep(g, awkward, [12, 10, 11]),
            "constant sweep": psam.sweep(
                g, "k", [0.5, 1, 2], analysis="monte_carlo", options={"samples": 2000}, seed=1
            ),
            "response sweep": psam.sweep(margin, "S", [1, 2], vary="std"),
            "design": psam.design(g, awkward, beta=4),
            "summary": psam.Summary(
                title=awkward,
                text=awkward,
                warnings=(awkward,),
                contents=[psam.Table(awkward, [awkward], [[awkward]], awkward)],
            ),
        }


@pytest.fixture(scope="session")
def report(results, awkward, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "report.html"
    psam.write_report(results.values(), path, title=awkward)
    return path
