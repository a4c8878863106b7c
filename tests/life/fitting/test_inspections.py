import math
import warnings

import numpy as np
import pytest

import psam
from psam import life
from psam.life import LifeData


def contradiction(data, **options):
    with warnings.catch_warnings(action="ignore", category=psam.PsamWarning):
        return " ".join(text for text in life.fit(data, **options).warnings if "contradicts" in text)


def test_the_chamfered_blades_have_one_test_that_the_fit_contradicts(checkout):
    blades = life.read(checkout / "models" / "ssme_inspections" / "inspections.csv").split("design")["chamfered"]
    expected = 78 * -math.expm1(-((1798 / 898_949) ** 0.8208))  # From Rheinfurth's fit.
    assert f"at 1798: 13 of 78 units were found failed, where it expects {expected:.1f}" in contradiction(blades)
    assert not contradiction(blades.split("blended")["yes"])


def scheduled(found, **more):
    ages = 100.0 * np.arange(len(found) + 1)
    return LifeData(lower=ages, upper=[*ages[1:], math.inf], count=[*found, 2000 - sum(found)], **more)


@pytest.mark.parametrize("fourth", [1, 110])
def test_a_scheduled_inspection_that_finds_too_few_or_too_many(fourth):
    assert "inspection at 400" in contradiction(scheduled([40, 39, 38, fourth, 37, 36, 35, 35]))
    assert not contradiction(scheduled([40, 39, 38, 38, 37, 36, 35, 35]))


@pytest.mark.parametrize("plan", ["common", "own", "rounded"])
def test_data_that_follow_the_distribution_are_seldom_contradicted(plan):
    generator, alarms = np.random.default_rng(1), 0
    for lives in 1000 * generator.weibull(2, (25, 150)):
        gap = {"common": 200, "own": generator.uniform(50, 300, 150), "rounded": 2}[plan]
        last, end = np.floor(lives / gap) * gap, np.floor(generator.uniform(600, 1500, 150) / gap) * gap
        alarms += bool(
            contradiction(LifeData(lower=np.minimum(last, end), upper=np.where(lives < end, last + gap, np.inf)))
        )
    assert alarms <= 1
