import pytest
from scipy import stats

import psam

MODELS = """
title = "Degradation"
[inputs]
SF = { dist = "normal", mean = 200, std = 10 }
[mfim.hot]
reference = ["SF", 2]
heat = { current = "T", final = 2000, exponent = 1 }
[mfim.worn]
reference = { mfim = "hot" }
"""


def test_nested_models_products_and_usage_become_a_response(study_file):
    study = f"""{MODELS}
    again = {{ mfim = "wear" }}
    [mfim.wear]
    creep = {{ used = 500, final = 1000, stress = 1, strength = 2, exponent = 1 }}
    [responses]
    strength = {{ mfim = "worn", at = {{ T = 1000 }} }}
    [failures]
    weak = "strength < 135"
    [[analysis]]
    method = "form"
    of = "weak"
    """
    assert psam.run_study(study_file(study))[0].beta == pytest.approx((150 - 135) / 7.5, abs=1e-3)


@pytest.mark.parametrize(
    ("factor", "message"),
    [
        ("3", "mfim.worn: wear: a factor is a table"),
        ("{ current = 1, final = 2, exponant = 1 }", 'Did you mean "exponent"'),
        ("{ current = 1, exponent = 1 }", 'needs the key "final"'),
        ("{ current = 1, final = 2, exponent = true }", "exponent must be a number"),
        ('{ mfim = "worn" }', "worn"),
    ],
)
def test_a_bad_factor_is_placed(study_file, factor, message):
    with pytest.raises(psam.InputError, match=message):
        psam.run_study(study_file(f'{MODELS}wear = {factor}\n[[analysis]]\nmethod = "fpi"\nof = "SF"'))


def test_failure_paths_and_risk_run_from_a_study(study_file):
    study = """
    title = "Two links"
    [inputs]
    a = { dist = "normal", mean = 3, std = 1 }
    b = { dist = "normal", mean = 4, std = 1 }
    [[analysis]]
    method = "failure_paths"
    margins = "model.py:links"
    collapsed = "model.py:any_failed"
    vectorized = true
    seed = 1
    [[analysis]]
    method = "risk_cost"
    of = { dist = "exponential", mean = 100 }
    part_cost = 1
    failure_cost = 9
    """
    code = "def links(failed, a, b):\n    return [a, b]\ndef any_failed(failed):\n    return bool(failed)\n"
    paths, costs = psam.run_study(study_file(study, model_py=code))
    assert paths.pf == pytest.approx(1 - stats.norm.cdf(3) * stats.norm.cdf(4), rel=3 * paths.cov)
    assert costs.present.cost_per_cycle == pytest.approx(0.1, rel=1e-5)
