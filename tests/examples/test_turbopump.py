import math

import pytest

import psam


def either(*chances):
    return 1 - math.prod(1 - each for each in chances)


def test_the_turbopump_agrees_with_arithmetic_gate_by_gate(checkout):
    evaluated, spread = psam.run_study(checkout / "faulttrees" / "turbopump")
    seal, regulator, sensor = (1 - math.exp(-rate * 520) for rate in (8e-6, 4e-6, 6e-6))
    lives = (1 - math.exp(-((520 / scale) ** shape)) for shape, scale in ((3, 17000), (1.5, 3.2e5), (1.5, 4.5e5)))
    fire = either(seal, seal) * either(regulator, 0.08 * 2e-3, (0.92 * 2e-3) ** 2)
    alone = 0.9 * sensor
    blind = either(*[0.035 * sensor] * 3, 0.03 * sensor, 3 * alone**2 - 2 * alone**3)
    assert evaluated.pf[-1] == pytest.approx(either(2e-6, *lives, fire, 3e-3 * either(blind, 4e-4)), rel=1e-9)
    assert evaluated.cut_sets[0] == {"pump_bearing"}
    assert spread.quantile(0.05) < spread.point == pytest.approx(evaluated.pf[-1])
