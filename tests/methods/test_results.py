import pytest

from psam import LimitState, Normal, failure_probability, monte_carlo


@pytest.mark.parametrize("method", [monte_carlo, failure_probability])
@pytest.mark.parametrize("model", ["2 - a", lambda a: 2 - a])
def test_an_input_that_is_never_read_has_no_sampled_sensitivity(method, model):
    result = method(LimitState(model, {"a": Normal(0, 1), "unread": Normal(7, 1)}), seed=1)
    assert result.alpha == {"a": 1, "unread": 0}
    assert result.design_point["unread"] == 7
    assert result.dpf_dmean["unread"] == result.dpf_dstd["unread"] == 0
