import csv
import math
import pickle

import numpy as np
import pytest
from scipy import integrate, special

import psam
from psam import damage
from psam.materials import GrowthTable, Nasgro, Paris, Walker

TITANIUM = Paris(C=9.25e-13, m=3.87, toughness=64.5)


def paris_life(first, stress, Y=0.73, C=9.25e-13, m=3.87, toughness=64.5, last=None):
    last = (toughness / (Y * stress)) ** 2 / math.pi if last is None else last
    return (first ** (1 - m / 2) - last ** (1 - m / 2)) / ((m / 2 - 1) * C * (Y * stress * math.sqrt(math.pi)) ** m)


@pytest.mark.filterwarnings("ignore:K is extrapolated")
def test_reference_plates(reference):
    with (reference / "damage/sif_plates.csv").open() as file:
        rows = [{name: float(value) for name, value in row.items()} for row in csv.DictReader(file)]
    for row in rows:
        size, t, b = {"depth": row["a"], "half_length": row["c"]}, row["t"], row["b"]
        cracks = {
            "surface_tension": damage.SurfaceCrack(**size, thickness=t, width=2 * b),
            "surface_bending": damage.SurfaceCrack(**size, thickness=t, width=2 * b, tension=0, bending=1),
            "corner_tension": damage.CornerCrack(**size, thickness=t, width=b),
            "embedded_tension": damage.EmbeddedCrack(**size, thickness=2 * t, width=2 * b),
        }
        for name, crack in cracks.items():
            assert crack.intensity(row["stress"], row["phi_degrees"]) == pytest.approx(row[f"K_{name}"], rel=1e-6)


def test_reference_cracks_in_an_infinite_solid(case):
    for row in case("sif_exact")["ellipse"]:
        crack = damage.EmbeddedCrack(
            depth=row["a"], half_length=row["c"], thickness=2, width=2, tension=row["s0"], bending=row["s1"] / row["a"]
        )
        assert crack.intensity(1, row["phi_degrees"]) == pytest.approx(row["K"], rel=2e-3)
    for row in case("sif_exact")["circle"]:
        profile = [each / row["a"] ** n for n, each in enumerate(row["coefficients"])]
        crack = damage.CircularCrack(size=row["a"], profile=profile, ligament=1)
        assert crack.intensity(1, row["phi_degrees"]) == pytest.approx(row["K"], rel=1e-6)


def test_handbook_limits():
    root = math.sqrt(math.pi * 1e-5)
    small = {"size": 1e-5, "width": 1}
    assert damage.EdgeCrack(**small).intensity(1) == pytest.approx(1.1215 * root, rel=1e-3)
    assert damage.CentreCrack(**small, tension=0, bending=1).intensity(1) == pytest.approx(1e-5 * root)
    assert damage.HoleCrack(size=1e-5, radius=1, ligament=1).intensity(1) == pytest.approx(3 * 1.1215 * root, rel=2e-3)
    # Brown and Srawley's polynomials, at half the width.
    half = {"size": 0.5, "width": 1}
    assert damage.EdgeCrack(**half).intensity(1) == pytest.approx(2.83 * math.sqrt(math.pi / 2), rel=0.01)
    assert damage.EdgeCrack(**half, tension=0, bending=1).intensity(1) == pytest.approx(
        1.495 * math.sqrt(math.pi / 2), rel=0.02
    )
    # A shallow crack feels bending as it does tension.
    corner = {"depth": 1e-5, "half_length": 2e-5, "thickness": 1, "width": 1}
    bent = damage.CornerCrack(**corner, tension=0, bending=1)
    assert bent.intensity(1, [0, 90]) == pytest.approx(damage.CornerCrack(**corner).intensity(1, [0, 90]), rel=1e-4)


@pytest.mark.parametrize("aspect", [0.4, 2.5])
def test_an_embedded_ellipse_in_bending_matches_legendres_form(aspect):
    m = 1 - aspect**2
    E, K = special.ellipe(m), special.ellipk(m)
    size = {"depth": 1e-3, "half_length": 1e-3 / aspect, "thickness": 2, "width": 2}
    ratio = damage.EmbeddedCrack(**size, tension=0, bending=1e3).intensity(1) / damage.EmbeddedCrack(**size).intensity(
        1
    )
    assert ratio == pytest.approx(E * m / ((1 + m) * E - (1 - m) * K))


def test_reference_lives(case):
    history = case("rainflow")["histories"]["mission"]["history"]
    for name, given in case("growth").items():
        constants, shape, expected = dict(given["law"]), given["crack"], given["answer"]
        law = {"paris": Paris, "walker": Walker, "table": GrowthTable, "nasgro": Nasgro}[constants.pop("type")]
        if shape["type"] == "surface":
            plate = {"thickness": shape["t"], "width": 2 * shape["b"], "bending": shape["bending_ratio"]}
            crack = damage.SurfaceCrack(depth=given["a0"], half_length=given["c0"], **plate)
        elif shape["type"] == "centre":
            crack = damage.CentreCrack(size=given["a0"], width=shape["width"])
        else:
            crack = damage.Crack(size=given["a0"], Y=shape["Y"])
        load = damage.rainflow(history if given["load"] == "mission" else given["load"], repeating=True)
        found = damage.grow(crack, law(**constants, toughness=given["toughness"]), load)
        assert found.life == pytest.approx(expected["life"], rel=2e-4), name
        assert (found.size, found.half_length or 1) == pytest.approx(
            (expected["a_end"], expected.get("c_end", 1)), rel=2e-4
        ), name
        assert found.ends_by == expected["ends_by"]


def test_samples_of_everything_match_the_closed_form_in_any_shape():
    generator = np.random.default_rng(1)
    first, level = generator.uniform(1e-4, 1e-3, (3, 1700)), generator.uniform(400, 600, 1700)
    constants = {"C": 1e-12 * generator.uniform(0.5, 2, (3, 1)), "m": generator.uniform(3, 4, 1700), "toughness": 60}
    crack, expected = damage.Crack(size=first, Y=0.73), paris_life(first, level, **constants)
    assert damage.grow(crack, Paris(**constants), 1, scale=level).life == pytest.approx(expected, rel=1e-6)
    assert damage.grow(crack, Paris(**constants), damage.blocks([(0, level, 2)])).life == pytest.approx(
        expected / 2, rel=1e-6
    )


@pytest.mark.parametrize("as_samples", [False, True])
def test_small_cycles_join_in_when_they_cross_the_threshold(as_samples):
    law, first = Paris(C=1e-11, m=3, toughness=60, threshold=4), np.geomspace(1e-4, 3e-3, 200)
    load = damage.blocks([(0, np.full(200, 400) if as_samples else 400, 1), (340, 400, 30_000)])
    joins, last = np.maximum((4 / 60) ** 2 / math.pi, first), (60 / 400) ** 2 / math.pi
    unit = {"Y": 1, "C": 1e-11, "m": 3}
    expected = paris_life(first, 400, last=joins, **unit) + paris_life(
        joins, (400**3 + 30_000 * 60**3) ** (1 / 3), last=last, **unit
    )
    assert damage.grow(damage.Crack(size=first, Y=1), law, load).life == pytest.approx(expected, rel=5e-4)


def test_each_way_that_a_life_ends():
    law = Walker(C=1e-11, m=3, gamma=0.5, toughness=60, threshold=5)
    crack = damage.Crack(size=[1e-5, 1e-3, 1e-3, 0.5, 1e-3], Y=1, ligament=[1, 1, 2e-3, 1, 1])
    found = damage.grow(crack, law, 300, size=[1, 1, 1, 1, 4e-3])
    assert found.ends_by.tolist() == ["arrest", "toughness", "ligament", "toughness", "size"]
    lives = paris_life(1e-3, 300, Y=1, C=1e-11, m=3, last=np.array([0.04 / math.pi, 2e-3, 4e-3]))
    assert found.life == pytest.approx([math.inf, *lives[:2], 0, lives[2]])
    thin = damage.grow(damage.SurfaceCrack(depth=2e-4, half_length=2e-4, thickness=2e-3, width=1), TITANIUM, 300)
    assert (thin.ends_by, thin.size) == ("thickness", pytest.approx(1.6e-3))


def test_a_crack_that_grows_into_a_lower_stress_arrests():
    crack = damage.Crack(size=1e-3, Y=lambda size: math.exp(-size / 4e-3), ligament=0.1)
    found = damage.grow(crack, Paris(C=1e-11, m=3, toughness=60, threshold=5), 200)
    assert (found.life, found.ends_by) == (math.inf, "arrest")
    assert 200 * math.exp(-found.size / 4e-3) * math.sqrt(math.pi * found.size) == pytest.approx(5)


def test_a_crack_that_never_becomes_critical_reaches_a_singular_edge():
    law, crack = Paris(C=1e-9, m=3, toughness=1e9), damage.CentreCrack(size=0.01, width=0.1)
    expected = integrate.quad(
        lambda a: 1e9 * (100 * math.sqrt(math.pi * a / math.cos(10 * math.pi * a))) ** -3, 0.01, 0.05
    )[0]
    assert damage.grow(crack, law, 100).life == pytest.approx(expected, rel=1e-5)


def test_a_corner_crack_in_bending_matches_stepping_cycle_by_cycle():
    law, plate = Walker(C=2e-9, m=3, gamma=0.6, toughness=30), {"thickness": 0.01, "width": 0.1, "bending": 0.5}
    a, c, passes = 1e-3, 1.5e-3, 0
    found = damage.grow(damage.CornerCrack(depth=a, half_length=c, **plate), law, damage.blocks([(50, 200, 1)]))
    while (K := damage.CornerCrack(depth=a, half_length=c, **plate).intensity(200, [90, 0])).max() < 30:
        (a, c), passes = (a, c) + 2e-9 * (0.75**0.6 * K) ** 3, passes + 1
    assert found.life == pytest.approx(passes, abs=2.5)
    assert (found.size, found.half_length) == pytest.approx((a, c), rel=0.02)
    assert found.history[0][-1] == pytest.approx(found.life, rel=1e-5)


def test_a_table_of_many_cycles_matches_quadrature():
    load = damage.rainflow(np.random.default_rng(1).uniform(100, 500, 80), repeating=True)
    ranges, rates = [4, 6, 10, 25, 70], [1e-10, 1.2e-9, 1e-8, 2.2e-7, 1e-5]

    def flights_for_a_unit_size(size):
        swings = load.range * math.sqrt(math.pi * size)
        return 1 / (np.exp(np.interp(np.log(swings), np.log(ranges), np.log(rates))) * (swings > 4)).sum()

    sizes = np.geomspace(2e-4, (60 / load.peak) ** 2 / math.pi, 4000)
    expected = integrate.trapezoid([flights_for_a_unit_size(each) for each in sizes], sizes)
    law = GrowthTable(dK=ranges, rate=rates, toughness=60, threshold=4, factor=[1, 2])
    assert damage.grow(damage.Crack(size=2e-4, Y=1), law, load).life == pytest.approx(
        [expected, expected / 2], rel=2e-4
    )


def test_growth_serves_in_a_vectorized_limit_state():
    def margin(flaw):
        return damage.grow(damage.Crack(size=flaw, Y=0.73), TITANIUM, 550).life - paris_life(2e-4 * math.exp(1.5), 550)

    failure = psam.LimitState(
        margin, psam.Inputs({"flaw": psam.Lognormal(mu=math.log(2e-4), sigma=0.5)}), vectorized=True
    )
    assert psam.form(failure).beta == pytest.approx(3, abs=1e-3)


@pytest.mark.parametrize(
    ("crack", "law", "stress", "message"),
    [
        (damage.Crack(size=0.2, Y=0.73), TITANIUM, 550, "critical from the start"),
        (damage.Crack(size=2e-4, Y=0.73), Paris(C=1e-8, m=3.87, toughness=64.5), 550, "under 10 passes"),
        (damage.Crack(size=2e-4, Y=0.73), Paris(C=1e-12, m=3, toughness=2040), 550, "times as large"),
        (damage.Crack(size=2e-4, Y=0.73), TITANIUM, 0.55, "beyond any fatigue test"),
        (
            damage.Crack(size=2e-4, Y=1),
            GrowthTable(dK=[5, 20], rate=[1e-9, 1e-7], toughness=60),
            400,
            "above the growth table",
        ),
        (damage.SurfaceCrack(depth=1e-3, half_length=2e-4, thickness=0.02, width=1), TITANIUM, 550, "a / c is outside"),
        (damage.HoleCrack(size=1e-3, radius=1e-3, ligament=0.1), TITANIUM, 200, "10 radii"),
    ],
)
def test_mixed_units_and_extrapolation_are_warned_of(crack, law, stress, message):
    with pytest.warns(psam.PsamWarning, match=message):
        assert damage.grow(crack, law, stress).warnings


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: damage.grow(damage.Crack(size=1e-3, Y=1), Paris(C=1, m=3, toughness=5, Y=1.12), 9), "Leave Y"),
        (lambda: damage.grow(damage.Crack(Y=1), TITANIUM, 9), "needs a size"),
        (
            lambda: damage.grow(damage.Crack(size=[1, 2], Y=1), TITANIUM, 9, scale=[1, 2, 3]),
            r"scale \(3,\), size \(2,\)",
        ),
        (lambda: GrowthTable(dK=[4, 9, 8], rate=[1, 2, 3], toughness=5), r"dK\[2\]"),
        (lambda: Walker(C=1, m=3, gamma=1.5, toughness=5), "gamma"),
        (
            lambda: damage.SurfaceCrack(depth=2, half_length=1, thickness=1, width=9).intensity(1),
            "within the thickness",
        ),
    ],
)
def test_bad_cracks_and_laws_are_refused(call, message):
    with pytest.raises(psam.InputError, match=message):
        call()


def test_a_law_without_a_geometry_of_its_own_survives_the_trip_to_a_worker():
    law = pickle.loads(pickle.dumps(TITANIUM))
    assert damage.grow(damage.Crack(size=2e-4, Y=0.73), law, 550).life == pytest.approx(paris_life(2e-4, 550))


def test_nasgros_table_for_many_cycles_matches_the_sum_over_them():
    load = damage.rainflow(np.random.default_rng(1).uniform(-100, 500, 90), repeating=True)
    constants = {"C": 1e-11, "n": 3.2, "q": 1, "dK0": 2.9, "Cth_plus": 1.2, "a_intrinsic": 3.81e-5, "toughness": 60}
    crack = damage.Crack(size=[2e-5, 1e-4, 5e-3], Y=0.73)
    tabulated, summed = (damage.grow(crack, Nasgro(**constants, p=p), load).life for p in (0.25, [0.25] * 3))
    assert tabulated == pytest.approx(summed, rel=5e-4)
