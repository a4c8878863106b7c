"""Trees given evidence. Two modes share a strength R, given which they are independent, so quadrature is exact."""

import json

import numpy as np
import pytest
from scipy import stats

import psam
from psam import Event, FaultTree, Normal, all_of, any_of
from tests.systems.limit_states.margins import holds

R = np.linspace(0, 14, 7001)
INPUTS = psam.Inputs({"R": Normal(7, 1), "a": Normal(2.5, 1), "b": Normal(3.5, 1)})
FIRST, SECOND = stats.norm.sf(R, 2.5), stats.norm.sf(R, 3.5)


def modes(**options):
    model = psam.Response(lambda R, a, b: {"a": R - a, "b": R - b}, INPUTS, vectorized=True, **options)
    return model["a"].below(0, name="first"), model["b"].below(0, name="second")


def exact(top, likelihood=1.0):
    return np.average(top, weights=stats.norm.pdf(R, 7) * likelihood)


def test_a_proof_test_on_other_inputs_lowers_every_mode():
    first, second = modes()
    proof = psam.LimitState("R - proof", {"R": INPUTS["R"], "proof": Normal(6, 0.2)})
    tree = FaultTree(any_of(first, all_of(second, Event("guard", rate=1e-4)))).given(psam.survived(proof))
    result, survives = tree.evaluate([100, 2000], seed=1), stats.norm.cdf(R, 6, 0.2)
    tops = [1 - (1 - FIRST) * (1 - guard * SECOND) for guard in stats.expon.cdf([0.01, 0.2])]
    holds(result, [exact(top, survives) for top in tops])
    assert result.prior_pf == pytest.approx([exact(top) for top in tops], rel=0.23)
    assert result.modes["second"].pf == pytest.approx(exact(SECOND, survives), rel=0.2)
    assert result.evidence_probability == pytest.approx(exact(survives), rel=0.05)
    assert result.updated_inputs["R"].mean == pytest.approx(exact(R, survives), abs=0.15)
    assert "Without the evidence" in result.headline()
    assert json.dumps(result.to_dict(), allow_nan=False)
    assert psam.plot(result).axes[0].get_yticklabels()[1].get_text() == "Given it"


def test_a_measurement_updates_modes_that_must_fail_together():
    result = FaultTree(all_of(modes())).given(psam.measured("R", 6.2, std=0.3)).evaluate(seed=1, cov=0.1)
    assert result.pf == pytest.approx(exact(FIRST * SECOND, stats.norm.pdf(R, 6.2, 0.3)), rel=4.5 * result.cov)
    assert result.converged


def test_a_proof_test_also_tells_of_a_fitted_strength():
    """A normal sample's predictive distribution is Student's."""
    values = np.array([7.4, 6.6, 8.2, 6.3, 7.2, 5.9, 7.7, 6.9, 6.5, 7.3, 6.8, 8.3])
    inputs = psam.Inputs({"R": Normal.fit(values), "a": Normal(3, 1)})
    tree = FaultTree(all_of(psam.LimitState("R - a", inputs), Event("guard", 0.1))).given(psam.survived("R - 6"))
    weights = stats.t.pdf(R, 11, values.mean(), values.std(ddof=1) * np.sqrt(13 / 12)) * (R > 6)
    predictive = 0.1 * np.average(stats.norm.sf(R, 3), weights=weights)
    assert tree.evaluate(seed=1).predictive_pf == pytest.approx(predictive, rel=0.3)
    assert tree.uncertainty(samples=2000, seed=1).mean == pytest.approx(predictive, rel=0.3)


def test_a_study_gives_a_tree_its_evidence(study_file):
    study = study_file("""
        [inputs]
        R = { dist = "normal", mean = 7, std = 1 }
        a = { dist = "normal", mean = 2.5, std = 1 }
        [failures]
        first = "R - a"
        [evidence]
        gauge = { measured = "R", value = 6.2, std = 0.3 }
        [events]
        guard = { probability = { dist = "uniform", lower = 0, upper = 0.2 } }
        [gates]
        lost = { all_of = ["first", "guard"] }
        [trees]
        gauged = { top = "lost", given = ["gauge"] }
        [[analysis]]
        method = "uncertainty"
        of = "gauged"
        seed = 1
    """)
    (result,) = psam.run_study(study)
    assert result.mean == pytest.approx(0.1 * exact(FIRST, stats.norm.pdf(R, 6.2, 0.3)), abs=4.5 * result.mean_error)


@pytest.mark.parametrize(
    ("use", "message"),
    [
        (lambda tree: tree.evaluate(first_order=True), "first_order cannot take evidence"),
        (lambda tree: tree.evaluate(budget=40), "budget of 40 runs is too small"),
        (lambda tree: any_of(tree.top, Event("other", 0.1)), "a gate would ignore"),
        (lambda tree: tree.given("R - 6"), "given takes"),
        (lambda tree: psam.optimize("R", vary={"R": (5, 9)}, subject_to=[(tree, 1e-4)]), "evidence"),
        (lambda tree: FaultTree(Event("seal", 0.1)).given(psam.survived("R - 6")), "this tree has none"),
    ],
)
def test_a_use_that_would_ignore_the_evidence_is_refused(use, message):
    with pytest.raises(psam.InputError, match=message):
        use(FaultTree(any_of(modes())).given(psam.survived("R - 6")))
