import pytest

import psam
from psam.base.analysis import analysis
from psam.response import duration


@pytest.fixture
def model(monkeypatch):
    """Makes a limit state whose every run moves a pretended clock by some seconds."""
    clock = [0.0]
    monkeypatch.setattr(duration, "time", type("Clock", (), {"perf_counter": staticmethod(lambda: clock[0])}))

    def make(seconds):
        def margin(a):
            clock[0] += seconds
            return {"g": 2 - a}

        return psam.LimitState(margin, {"a": psam.Normal(0, 1)})["g"]

    return make


def test_a_long_analysis_gives_one_notice_and_the_same_result(model, recwarn):
    quick = analysis(psam.failure_probability)(model(1e-4), seed=1)
    assert not recwarn
    with pytest.warns(
        psam.DurationWarning, match=r"about 6 s a run.* 5 hours\. With budget=100 it .* 10 min"
    ) as issued:
        long = analysis(psam.failure_probability)(model(6), seed=1)
    assert (len(issued), long.to_dict()) == (1, quick.to_dict())


def test_planned_runs_give_the_time(model):
    with pytest.warns(psam.DurationWarning, match="up to 600 runs, or 10 minutes"):
        analysis(psam.monte_carlo)(model(1), samples=600, seed=1)
