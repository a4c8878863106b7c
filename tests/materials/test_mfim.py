import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import psam
from psam.materials import MFIM, Factor

HEAT = Factor("T", final=2750, reference=68, exponent=0.5)


def test_the_papers_eight_factors_multiply():
    model = MFIM(
        200,
        heat=Factor(1000, final=2000, reference=400, exponent=0.5),
        stress=Factor(50, final=200, reference=10, exponent=0.25),
        stress_rate=Factor(10, final=100, exponent=0.3),
        heating_rate=Factor(5, final=50, reference=1, exponent=0.2),
        reaction=Factor(0.1, final=0.5, exponent=1.5),
        mechanical=Factor.usage(1e5, final=1e6, stress=50, strength=200, exponent=0.4),
        thermal=Factor.usage(100, final=400, stress=20, strength=200, exponent=0.6),
        creep=Factor.usage(100, final=1000, stress=40, strength=200, exponent=0.7),
    )
    factors = [0.625**0.5, (15 / 19) ** 0.25, 0.9**0.3, (45 / 49) ** 0.2, 0.8**1.5, 0.975**0.4, 0.975**0.6, 0.98**0.7]
    assert list(model.breakdown().values()) == pytest.approx(factors)
    assert model() == pytest.approx(200 * math.prod(factors))


def test_cycles_can_count_by_their_logarithm():
    fatigue = Factor("N", final=1e8, reference=1e3, exponent=1, log=True)
    assert fatigue(N=[1e3, 1e5, 1e8, 1e9]) == pytest.approx([1, 0.6, 0, 0])


def test_a_final_value_may_lie_below_the_reference():
    assert Factor("T", final=-400, reference=0, exponent=1)(T=[-100, -400, -450]) == pytest.approx([0.75, 0, 0])


@pytest.mark.parametrize(("exponent", "exhausted"), [(0.5, 0), (2, 0), (0, 0), (-0.5, math.inf)])
def test_a_factor_is_exhausted_at_and_past_its_final_value(exponent, exhausted):
    assert Factor("x", final=2, exponent=exponent)(x=[2, 3]).tolist() == [exhausted] * 2


def test_no_factor_restores_what_another_has_exhausted():
    assert MFIM(1, a=Factor(3, final=2, exponent=1), b=Factor(3, final=2, exponent=-1))() == 0


def test_a_factor_can_be_made_of_factors():
    human = MFIM(training=Factor(1, final=4, exponent=1), health=Factor(1, final=2, exponent=1))
    model = MFIM(8, human=human, stress=Factor(50, final=MFIM(200, heat=HEAT), exponent=1))
    assert model(T=68 + 0.75 * 2682) == pytest.approx(8 * 0.375 * (1 - 50 / 100))


def test_a_final_value_that_degrades_past_the_reference_exhausts_the_factor():
    stress = Factor(50, final=MFIM(200, heat=HEAT), reference=10, exponent=1)
    assert stress(T=[2749.9, 3000]).tolist() == [0, 0]


def test_a_final_value_may_take_its_size_from_a_model_that_serves_as_a_factor():
    melting = MFIM(alloy=MFIM(2750, ageing=Factor("hours", final=100, exponent=1)))
    heat = Factor(1000, final=melting, reference=68, exponent=1)
    assert heat(hours=[20, 70, 99]) == pytest.approx([1200 / 2132, 0, 0])


def test_a_final_value_that_scatters_below_the_reference_has_been_passed():
    creep = Factor("hours", final="final", exponent=0.5)
    assert creep(hours=75, final=[100, 10, -10, -1000]).tolist() == [0.5, 0, 0, 0]
    strength = psam.Response(MFIM(1, creep=creep), {"hours": 75, "final": psam.Normal(175, 100)}, vectorized=True)
    assert psam.monte_carlo(strength.below(1e-9), samples=100_000, seed=1).pf == pytest.approx(0.15866, abs=0.004)


def test_a_named_final_value_may_lie_below_the_reference():
    assert Factor("T", final="TF", exponent=1)(T=[0, -100, -450], TF=-400).tolist() == [1, 0.75, 0]
    assert Factor((-1, "T"), final=(-1, "TF"), exponent=1)(T=[100, -100], TF=-400).tolist() == [1.25, 0.75]


@given(st.lists(st.floats(-1e300, 1e300), min_size=6, max_size=6))
def test_the_property_is_never_nan_or_negative(values):
    inner = MFIM(3, inner=Factor("a", final=1, exponent="b"))
    model = MFIM(2, one=Factor("c", final=inner, exponent="d"), two=Factor(("e", inner), final=5, exponent="f"))
    assert model(**dict(zip("abcdef", values, strict=True))) >= 0


@pytest.mark.filterwarnings("ignore:No response or limit state reads")
def test_a_random_exponent_gives_the_lognormal_that_it_must():
    inputs = psam.Inputs({"n": psam.Normal(0.5, 0.1), "unused": psam.Normal(0, 1)})
    strength = psam.Response(MFIM(1, half=Factor(1, final=2, exponent="n")), inputs, vectorized=True)
    assert psam.form(strength.below(0.5**0.8)).beta == pytest.approx(3, abs=1e-3)


def test_values_can_be_fixed_and_the_model_pickled():
    model = pickle.loads(pickle.dumps(MFIM("S", wear=MFIM(heat=HEAT)).at(T=1409)))
    assert (model.names, model(S=2)) == (("S",), pytest.approx(2 * 0.5**0.5))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Factor(1, final=2, reference=2, exponent=1), "final must differ from reference"),
        (lambda: Factor(1, final=2, exponent=1, log=True), "reference must be positive"),
        (lambda: Factor(1, final=psam.Normal(2, 1), exponent=1), "give it a name"),
        (lambda: Factor(1, final=math.nan, exponent=1), "final must be a finite number"),
        (lambda: Factor(1, final=True, exponent=1), "final must be a number"),
        (lambda: MFIM(reference=3), "reference value goes first"),
        (lambda: MFIM(heat=HEAT)(t=3), 'needs a value for "T". Did you mean "t"'),
        (lambda: MFIM(heat=HEAT)(T=[1, np.nan]), '"T" must be finite'),
        (lambda: MFIM("S", heat=HEAT)(T=[1, 2], S=[1, 2, 3]), "shapes do not agree"),
        (lambda: MFIM(a=Factor("N", final=9, reference=1, exponent=1, log=True))(N=0), 'Factor "a": current must be'),
        (lambda: MFIM(heat=HEAT).at(t=3), 'Did you mean "T"'),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(psam.InputError, match=message):
        make()
