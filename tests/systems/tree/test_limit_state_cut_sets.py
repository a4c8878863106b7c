import numpy as np
import pytest
from scipy.special import ndtr

import psam
from psam import Event, FaultTree, all_of, any_of

INPUTS = psam.Inputs({"x": psam.Normal(0, 1), "y": psam.Normal(0, 1)})


@pytest.fixture
def tree():
    """The pair "a" and "b" fails with b, far above the product of their probabilities."""
    a, b, c = (
        psam.LimitState(text, INPUTS, name=name)
        for name, text in zip("abc", ["2 - x", "2.5 - x", "3.2 - y"], strict=True)
    )
    return FaultTree(any_of(c, all_of(a, b), all_of(Event("bearing", 0.04), Event("detector", 0.05))))


def test_cut_sets_rank_by_the_joint_probability_of_their_limit_states(tree):
    expected = [{"a", "b"}, {"bearing", "detector"}, {"c"}]
    result = tree.evaluate(cut_sets=3, seed=1, cov=0.02)
    assert list(result.cut_sets) == tree.cut_sets(by="probability") == expected
    assert [each.probability for each in result.cut_sets] == pytest.approx([ndtr(-2.5), 0.002, ndtr(-3.2)], rel=0.25)
    assert tree.evaluate(cut_sets=1, seed=1).cut_sets == ({"a", "b"},)


def test_the_drivers_include_ordinary_events(tree):
    result = tree.evaluate(seed=1, cov=0.02)
    assert list(result.drivers)[-1] == "c"
    assert result.drivers["bearing"] == pytest.approx(0.002 / (ndtr(-2.5) + 0.002 + ndtr(-3.2)), rel=0.15)
    assert "bearing" in [label.get_text() for label in psam.plot(result).axes[0].get_yticklabels()]


def test_other_inputs_keep_the_logic(tree):
    tree.count_cut_sets()
    moved = tree.with_inputs(psam.Inputs({"x": psam.Normal(1, 1), "y": psam.Normal(0, 1)}))
    assert moved.evaluate(seed=1, cov=0.02).pf == pytest.approx(1 - ndtr(1.5) * ndtr(3.2) * 0.998, rel=0.1)
    failed = np.array([[False, True, False], [False, False, True], [False, False, True]])
    assert moved._pf_given(failed, None) == pytest.approx([0.002, 1, 1])
