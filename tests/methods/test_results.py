import pytest

from psam import LimitState, Normal, PsamWarning, Response, failure_probability, monte_carlo


@pytest.mark.filterwarnings("ignore:No response or limit state reads")
@pytest.mark.parametrize("method", [monte_carlo, failure_probability])
@pytest.mark.parametrize("model", ["2 - a", lambda a: 2 - a])
def test_an_input_that_is_never_read_has_no_sampled_sensitivity(method, model):
    result = method(LimitState(model, {"a": Normal(0, 1), "unread": Normal(7, 1)}), seed=1)
    assert result.alpha == {"a": 1, "unread": 0}
    assert result.design_point["unread"] == 7
    assert result.dpf_dmean["unread"] == result.dpf_dstd["unread"] == 0


def test_a_budget_counts_a_run_of_each_model_at_a_point():
    inputs = {"a": Normal(0, 1)}
    g = Response(lambda a: a, inputs).above(Response(lambda a: 1 - a, inputs))
    with pytest.warns(PsamWarning, match="budget ended"):
        assert monte_carlo(g, samples=1000, budget=501, seed=1).runs == 500
