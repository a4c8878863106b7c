import math

import pytest
from scipy import stats

import psam

INPUTS = {"load": psam.Lognormal(mu=0, sigma=0.1), "strength": psam.Lognormal(mu=0.45, sigma=0.05), "elements": 10}
SIGMA = math.hypot(0.1, 0.05)


def margin(load, strength, elements):
    """The computed stress converges from below, and the margin is far from linear."""
    return (strength / (load * (1 - 1 / elements**2))) ** 6 - 1


def exact(elements):
    return stats.norm.sf((0.45 - math.log(1 - 1 / elements**2)) / SIGMA)


def test_the_factor_is_that_of_the_exact_probabilities_in_few_finer_runs():
    with pytest.warns(psam.PsamWarning, match="too coarse.*rises 3.4 times"):
        found = psam.mesh_error(psam.LimitState(margin, INPUTS | {"elements": 5}), {"elements": 10})
    assert found.factor == pytest.approx(exact(10) / exact(5), rel=0.01)
    assert found.finer_runs <= 4


def test_a_tree_moves_by_its_modes_shares_and_its_gates():
    inputs = psam.Inputs(INPUTS | {"gust": psam.Normal(0, 1), "elements": 20})
    cracks, tips = psam.LimitState(margin, inputs, name="cracks"), psam.LimitState("4 - gust", inputs, name="tips")
    tree = psam.FaultTree(psam.any_of(psam.all_of(cracks, psam.Event("missed", 0.5)), tips))
    found = psam.mesh_error(tree, {"elements": 40}, start=tree.evaluate(first_order=True))
    expected = [0.5 * exact(each) + stats.norm.sf(4) for each in (20, 40)]
    assert [found.coarse_pf, found.finer_pf] == pytest.approx(expected, rel=0.005, abs=0)


def test_a_finer_model_that_is_no_different_or_has_other_inputs_is_caught():
    coarse = psam.LimitState(lambda load, strength, elements: strength - load, INPUTS)
    with pytest.warns(psam.PsamWarning, match="checks nothing"):
        psam.mesh_error(coarse, {"elements": 20})
    with pytest.raises(psam.InputError, match='Did you mean "elements"'):
        psam.mesh_error(coarse, {"element": 20})
    with pytest.raises(psam.InputError, match="same random inputs"):
        psam.mesh_error(coarse, psam.LimitState(margin, INPUTS | {"load": psam.Normal(1, 0.1)}))


@pytest.mark.parametrize(("allowed", "verdict"), [(1.03, "undecided"), (1.2, "met")])
def test_a_verdict_that_the_finer_mesh_overturns_is_undecided(tmp_path, allowed, verdict):
    (tmp_path / "study.toml").write_text(f"""
        [inputs]
        load = {{ dist = "lognormal", mu = 0, sigma = 0.1 }}
        strength = {{ dist = "lognormal", mu = 0.45, sigma = 0.05 }}
        elements = 20
        [failures]
        breaks = "load * (1 - 1 / elements**2) > strength"
        [[analysis]]
        name = "coarse"
        method = "form"
        of = "breaks"
        [[analysis]]
        method = "mesh_error"
        of = "breaks"
        finer = {{ elements = 40 }}
        [[requirement]]
        of = "coarse"
        pf = {allowed * exact(20)}
    """)
    assert 1.03 < exact(40) / exact(20) < 1.2
    assert psam.run_study(tmp_path).requirements[0].verdict == verdict
