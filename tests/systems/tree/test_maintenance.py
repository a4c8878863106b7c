import math

import numpy as np
import pytest
from scipy.linalg import expm

import psam
from psam import Event, FaultTree
from psam.systems import common_cause

RATE = 2e-3


def by_markov_chain():
    """Working, failed and in repair, with tests at 30, 60 and 90, as a Markov chain up to time 100."""
    rates = np.array([[-RATE, RATE, 0], [0, 0, 0], [1 / 20, 0, -1 / 20]])
    test = np.array([[1, 0, 0], [0, 0, 1], [0, 0, 1]])
    return 1 - (np.linalg.matrix_power(expm(30 * rates) @ test, 3) @ expm(10 * rates))[0, 0]


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"test_interval": 30}, 1 - math.exp(-10 * RATE)),
        ({"test_interval": 50}, 1 - math.exp(-50 * RATE)),
        ({"test_interval": 30, "first_test": 15, "repair_time": 0}, 1 - math.exp(-25 * RATE)),
        ({"repair_time": 20}, RATE / (RATE + 0.05) * (1 - math.exp(-100 * (RATE + 0.05)))),
        ({"test_interval": 30, "repair_time": 20}, by_markov_chain()),
    ],
)
def test_tests_and_repair_in_python_in_a_file_and_in_a_study(tmp_path, options, expected):
    tree = FaultTree(Event("pump", rate=RATE, **options))
    psam.write_tree(tree, tmp_path / "pump.xml")
    by_life = FaultTree(Event("pump", psam.Exponential(rate=RATE), **options))
    for each in (tree, by_life, psam.read_tree(tmp_path / "pump.xml")):
        assert each.evaluate(100).pf == pytest.approx(expected, rel=1e-12)
    keys = "".join(f", {key} = {value}" for key, value in options.items())
    (study := tmp_path / "study.toml").write_text(
        f'title = "Pump"\n[events]\npump = {{ rate = {RATE}{keys} }}\n'
        '[[analysis]]\nmethod = "evaluate"\nof = "pump"\ntime = 100\n',
        encoding="utf-8",
    )
    assert psam.run_study(study)[0].pf == pytest.approx(expected, rel=1e-12)


def test_a_tested_group_and_an_uncertain_rate():
    total = 1 - math.exp(-10 * RATE)
    pumps = common_cause("pumps", ["A", "B"], rate=psam.Lognormal(mean=RATE, cov=0.3), beta=0.1, test_interval=30)
    expected = 0.1 * total + (1 - 0.1 * total) * (0.9 * total) ** 2
    assert FaultTree(psam.all_of(pumps)).evaluate(100).pf == pytest.approx(expected)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"probability": 0.1, "test_interval": 30}, "needs a constant failure rate"),
        ({"life": psam.Weibull(shape=2, scale=100), "repair_time": 5}, "needs a constant failure rate"),
        ({"rate": RATE, "first_test": 5}, "needs a test_interval"),
        ({"rate": RATE, "test_interval": 0}, "test_interval must be"),
        ({"rate": RATE, "test_interval": 30, "repair_time": math.nan}, "repair_time must be"),
        ({"rate": RATE, "repair_time": -1}, "repair_time must be"),
    ],
)
def test_a_bad_schedule_is_refused(options, message):
    with pytest.raises(psam.InputError, match=f'event "pump": .*{message}'):
        Event("pump", **options)
