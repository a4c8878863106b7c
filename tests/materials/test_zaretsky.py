import dataclasses
import json
import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from psam import InputError, PsamWarning
from psam.materials import StressField, Zaretsky

LAW = Zaretsky(shear_ref=100, volume_ref=2, life_ref=1e5, c=5.5, e=10)


def field_of(stresses, volumes=1.0, **more):
    """Elements of two points, in uniaxial stress unless tensors are given."""
    stresses = np.asarray(stresses, dtype=float)
    tensors = stresses if stresses.ndim == 3 else stresses[:, None, None] * np.diag([1.0, 0, 0])
    count = len(tensors)
    return StressField(
        stress=np.repeat(tensors[:, None], 2, axis=1),
        volume=np.outer(np.broadcast_to(volumes, count), [0.5, 0.5]),
        positions=np.broadcast_to(np.arange(count, dtype=float)[:, None, None], (count, 2, 3)),
        points=np.zeros((4, 3)),
        cells={"tetra": np.tile(np.arange(4), (count, 1))},
        **more,
    )


def test_the_reference_coupon_has_the_reference_life():
    assessment = LAW.assess(field_of([200], 2))
    assert assessment.life == pytest.approx(1e5)
    assert assessment.distribution.sf(1e5) == pytest.approx(0.9)


def test_lives_and_survivals_follow_the_papers_equations():
    shear, volumes = np.array([90, 91, 89, 60]), np.array([1, 0.5, 2, 3])
    lives = LAW.material_factor / (shear**5.5 * volumes**0.1)
    assessment = LAW.assess(field_of(2 * shear, volumes))
    assert assessment.element_lives == pytest.approx(lives)
    assert assessment.life == pytest.approx((lives**-10).sum() ** -0.1)
    assert assessment.element_survival(2e5) == pytest.approx(0.9 ** ((2e5 / lives) ** 10))
    assert assessment.element_survival().prod() == pytest.approx(0.9)
    assert assessment.element_survival(2e5).prod() == pytest.approx(assessment.distribution.sf(2e5))
    assert list(assessment.hot_spot) == [1, 1, 1]
    assert json.loads(json.dumps(assessment.to_dict()))["life"] == assessment.life


def test_risk_and_life_are_those_of_the_first_element_to_fail():
    assessment, samples = LAW.assess(field_of([180, 182, 178])), 200_000
    draws = np.random.default_rng(1).weibull(10, (samples, 3)) * assessment.element_lives / (-math.log(0.9)) ** 0.1
    assert np.bincount(draws.argmin(axis=1)) / samples == pytest.approx(assessment.element_risk, abs=2 / samples**0.5)
    assert (draws.min(axis=1) > assessment.life).mean() == pytest.approx(0.9, abs=1.2 / samples**0.5)


@pytest.mark.parametrize("angles", [(0, 0, 0), (0, 0, 0.7), (0.3, -0.8, 1.1)])
@pytest.mark.parametrize("principal", [(150, 100, -50), (100, -50, 150), (700, 500, 600)])
def test_shear_is_from_all_three_principal_stresses_in_any_axes(angles, principal):
    turn = Rotation.from_euler("xyz", angles).as_matrix()
    field = field_of([turn @ np.diag(principal) @ turn.T], 2)
    assert field.principal[0, 0] == pytest.approx(sorted(principal))
    assert field.von_mises[0, 0] == pytest.approx(math.sqrt(((np.roll(principal, 1) - principal) ** 2).sum() / 2))
    assert LAW.life(field) == pytest.approx(1e5)


@pytest.mark.parametrize("ratio", [1e-9, 1 / 145, 145, 1e9])
def test_stresses_in_the_wrong_units_earn_a_warning_and_do_not_overflow(ratio):
    with pytest.warns(PsamWarning, match="share their units"):
        assert LAW.life(field_of([200 * ratio], 2)) == pytest.approx(1e5 / ratio**5.5, rel=1e-9, abs=0)


def test_temperature_shortens_life_by_its_own_power():
    law, field = (
        dataclasses.replace(LAW, a=2, temperature_ref=400),
        field_of([200], 2, temperature_rise=np.full((1, 2), 300)),
    )
    assert law.life(field, base_temperature=500) == pytest.approx(1e5 / 4)
    with pytest.raises(InputError, match="Give base_temperature"):
        law.life(field)
    with pytest.raises(InputError, match="falls to -100"):
        law.life(field, base_temperature=-400)
    with pytest.raises(InputError, match="no effect"):
        LAW.life(field, base_temperature=500)


def test_a_hot_spot_in_one_element_earns_a_warning():
    with pytest.warns(PsamWarning, match="Element 3 alone carries"):
        LAW.life(field_of([200, 200, 200, 220, 200]))


def test_an_unstressed_part_lasts_for_ever_and_says_so():
    with pytest.warns(PsamWarning, match="no shear stress"):
        assessment = LAW.assess(field_of([0, 0]))
    assert assessment.to_dict()["life"] == "inf"
    assert list(assessment.element_survival()) == [1, 1]
    with pytest.raises(InputError, match="no distribution"):
        _ = assessment.distribution


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: dataclasses.replace(LAW, e=0), "e must be positive"),
        (lambda: dataclasses.replace(LAW, survival_ref=90), "survival_ref must lie"),
        (lambda: dataclasses.replace(LAW, a=1), "needs temperature_ref"),
        (lambda: LAW.life([1, 2]), "needs a stress field"),
        (lambda: field_of([1, math.nan]), "element 1 is not a finite"),
        (lambda: field_of([1, 1], [1, -1]), "Element 1 has a negative"),
    ],
)
def test_bad_input_is_refused_by_name(make, message):
    with pytest.raises(InputError, match=message):
        make()
