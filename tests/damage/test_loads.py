import itertools
import math
from collections import Counter

import numpy as np
import pytest
from scipy import optimize, stats

import psam
from psam import damage
from psam.materials import Paris, StrainLife, StressLife

ASTM = [-2, 1, -3, 5, -1, 3, -4, 4, -2]


def table(cycles):
    counts = Counter()
    for low, high, count in zip(cycles.minimum, cycles.maximum, cycles.count, strict=True):
        counts[low, high] += count
    return counts


def three_point_rule(history):
    """ASTM E1049's own rule, one point at a time."""
    distinct = [value for value, _ in itertools.groupby(history)]
    turns = [b for a, b, c in zip(distinct, distinct[1:], distinct[2:], strict=False) if (b - a) * (c - b) < 0]
    counts, stack = Counter(), []
    for point in [distinct[0], *turns, distinct[-1]][: None if len(distinct) > 1 else 0]:
        stack.append(point)
        while len(stack) > 2 and abs(stack[-1] - stack[-2]) >= abs(stack[-2] - stack[-3]):
            counts[tuple(sorted(stack[-3:-1]))] += 0.5 if len(stack) == 3 else 1
            stack[-3:-1] = stack[-2:-1] if len(stack) == 3 else []
    for pair in itertools.pairwise(stack):
        counts[tuple(sorted(pair))] += 0.5
    return counts


def test_the_example_of_the_standard():
    by_range = Counter()
    for (low, high), count in table(damage.rainflow(ASTM)).items():
        by_range[high - low] += count
    assert by_range == {3: 0.5, 4: 1.5, 6: 0.5, 8: 1, 9: 0.5}


def histories():
    generator = np.random.default_rng(1)
    yield from (generator.integers(0, levels, size) for levels in (2, 3, 6, 50) for size in (2, 3, 4, 7, 30, 500) * 5)
    yield generator.integers(0, 20, 140_000)
    ring_down = np.arange(900, 0, -1) * (-1) ** np.arange(900)
    yield np.concatenate([ring_down[start:] + start // 3 for start in (0, 301, 150, 40, 500, 1)])
    yield from (np.tile(ring_down, 3), np.append(ring_down, ring_down[::-1]), [5, 5, 5], [9, *[0, 1] * 300, -9])


def test_counts_agree_with_the_three_point_rule_once_and_repeating():
    for history in map(list, histories()):
        assert table(damage.rainflow(history)) == three_point_rule(history)
        top = int(np.argmax(history))
        repeating = damage.rainflow(history, repeating=True)
        assert table(repeating) == three_point_rule(history[top:] + history[: top + 1])
        assert set(repeating.count) <= {1}


@pytest.mark.parametrize("name", ["astm", "mission", "random"])
@pytest.mark.parametrize("mode", ["once", "repeating"])
def test_reference_counts_and_damage(case, reference, name, mode):
    given = case("rainflow")
    expected, sn = given["histories"][name][mode], given["sn"]
    cycles = damage.rainflow(given["histories"][name]["history"], repeating=mode == "repeating")
    rows = expected.get("table") or np.loadtxt(
        reference / f"damage/rainflow_{name}_{mode}.csv", delimiter=",", skiprows=1
    )
    assert table(cycles) == {(low, high): count for low, high, count in rows}
    for rule, value in expected["damage"].items():
        curve, ultimate = StressLife(strength=sn["strength"], b=sn["b"]), sn["ultimate"] if rule == "goodman" else None
        assert damage.miner(cycles, curve, mean_stress=rule, ultimate=ultimate) == pytest.approx(value, rel=1e-8, abs=0)


def test_a_history_comes_from_a_file(tmp_path):
    path = tmp_path / "flight.csv"
    path.write_text("time;Stress [MPa]\n" + "".join(f"{i};{value},5\n" for i, value in enumerate([1, 7, 2, 9])))
    assert table(damage.rainflow(path)) == three_point_rule([1.5, 7.5, 2.5, 9.5])
    path.write_text("time,stress\n0,1\n1,\n2,5\n")
    with pytest.raises(psam.InputError, match=r"flight\.csv.* 3"):
        damage.rainflow(path)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: damage.rainflow([1, 2, math.nan, 4]), r"history\[2\] must be a finite"),
        (lambda: damage.rainflow([[1, 2], [3, 4]]), "shape"),
        (lambda: damage.blocks([(0, 5, 1), (7, 5, 1)]), r"levels\[1\].*above its maximum"),
        (lambda: damage.blocks([(0, 5)]), r"levels\[0\]"),
        (lambda: damage.blocks([(0, [5, 6], 1), (0, [1, 2, 3], 1)]), "one shape"),
        (lambda: damage.mission([([0, 5], 1)]), r"parts\[0\]"),
        (lambda: damage.miner([0, 500, 0], StressLife(strength=900, b=-0.1)), "rainflow"),
        (lambda: damage.miner(500, StressLife(strength=900, b=-0.1), mean_stress="goodman"), "ultimate"),
        (lambda: damage.miner(500, Paris(C=1, m=3, toughness=5)), "curve must be"),
        (lambda: damage.composite_spectrum([0, 5, 3], [0, 1, 0]), r"times\[2\]"),
        (lambda: damage.composite_spectrum([0, 5], [0, 1], std=1), "correlation_time"),
        (lambda: damage.largest_of(psam.Normal(0, 1), 0.5), "at least 1"),
    ],
)
def test_bad_loads_are_refused_by_place(call, message):
    with pytest.raises(psam.InputError, match=message):
        call()


@pytest.mark.filterwarnings("ignore:Most of the load")
def test_damage_takes_samples_of_the_levels_and_of_the_curve():
    levels, strengths = np.array([400.0, 450, 500]), np.array([1400.0, 1500, 1600])
    load = damage.mission([(damage.blocks([(-levels, levels, 2)]), 0.5), (damage.blocks([(-300, 300, 10)]), 0.5)])
    found = damage.miner(load, StressLife(strength=strengths, b=-0.1), scale=1.1)
    assert found == pytest.approx(2 * (1.1 * levels / strengths) ** 10 + 10 * (330 / strengths) ** 10, rel=1e-6, abs=0)
    assert damage.miner(load, StressLife(strength=1500, b=-0.1, endurance_limit=450)) == pytest.approx(
        [0, 0, 2 / 3**10]
    )


def test_a_mean_stress_past_the_ultimate_strength_leaves_no_life():
    curve = StressLife(strength=1500, b=-0.1)
    assert damage.miner(damage.blocks([(900, 1200, 1)]), curve, mean_stress="goodman", ultimate=1000) == math.inf


def test_strain_life_damage_follows_neuber_and_masing():
    E, strength, b, ductility, c = 200e3, 1500, -0.09, 0.4, -0.6
    n = b / c

    def strain(stress):
        return stress / E + ductility * (stress / strength) ** (1 / n)

    def neuber(elastic):
        return optimize.brentq(lambda stress: stress * strain(stress) - elastic**2 / E, 0, elastic)

    def life(greatest, amplitude):
        def excess(log):
            return strength**2 / E * math.exp(2 * b * log) + strength * ductility * math.exp((b + c) * log) - target

        target = greatest * strain(amplitude)
        return math.exp(optimize.brentq(excess, 0, 60)) / 2

    bottom = neuber(1200) - 2 * neuber(600)
    expected = 1 / life(neuber(1200), neuber(600)) + 50 / life(bottom + 2 * neuber(500), neuber(300))
    curve = StrainLife(E=E, strength=strength, b=b, ductility=ductility, c=c)
    assert damage.miner(damage.blocks([(0, 400, 1), (400 / 3, 1000 / 3, 50)]), curve, scale=3) == pytest.approx(
        expected
    )
    assert damage.miner(1200, curve, mean_stress="none") == pytest.approx(1 / curve.at_strain(strain(neuber(600))))


def test_the_process_has_the_stated_variance_and_rices_rate_of_peaks():
    flown = damage.composite_spectrum([0, 100], [300, 300], std=20, correlation_time=1, seed=1)
    assert flown.histories.std() == pytest.approx(20, rel=0.04)
    assert flown.cycles.total == pytest.approx(100 * math.sqrt(6) / (2 * math.pi), rel=0.03)


def test_spikes_come_at_their_rate_and_too_few_are_warned_of():
    profile = [0, 1, 9, 10], [0, 400, 400, 0]
    flown = damage.composite_spectrum(*profile, spike_rate=0.5, spike=psam.Normal(100, 1), flights=4000, seed=1)
    assert (flown.peaks > 450).mean() == pytest.approx(1 - math.exp(-0.5 * 0.825), abs=0.04)
    with pytest.warns(psam.PsamWarning, match="at least 10,000 flights"):
        few = damage.composite_spectrum(*profile, spike_rate=0.01, spike=100, seed=1)
    assert few.cycles.warnings


def test_the_largest_of_gumbel_loads_is_a_shifted_gumbel_in_both_tails():
    largest, exact = (
        damage.largest_of(psam.Gumbel(location=400, scale=10), 1e6),
        stats.gumbel_r(400 + 10 * math.log(1e6), 10),
    )
    x = np.array([505, 540, 900])
    for name in ("pdf", "cdf", "sf"):
        assert getattr(largest, name)(x) == pytest.approx(getattr(exact, name)(x), rel=1e-8, abs=0)
    assert (largest.ppf(1e-12), largest.isf(1e-12)) == pytest.approx((exact.ppf(1e-12), exact.isf(1e-12)))
    assert (largest.mean, largest.std) == pytest.approx((exact.mean(), exact.std()))


def test_many_cycles_below_a_fatigue_limit_beside_larger_ones_earn_a_warning():
    curve = StressLife(strength=1500, b=-0.1, endurance_limit=400)
    assert damage.miner(damage.blocks([(-300, 300, 1e6)]), curve) == 0
    with pytest.warns(psam.PsamWarning, match="below the curve's fatigue limit"):
        assert damage.miner(damage.blocks([(-750, 750, 128), (-300, 300, 1e6)]), curve) == pytest.approx(0.25)


def test_a_load_that_understates_a_flight_is_warned_of():
    crack, law = damage.Crack(size=1e-3, Y=1), psam.materials.Paris(C=1e-11, m=3, toughness=60)
    closed = damage.rainflow([0, 200, 0])
    assert not damage.grow(crack, law, damage.mission([(closed, 0.33)] * 3)).warnings
    with pytest.warns(psam.PsamWarning, match="repeating set to true"):
        damage.grow(crack, law, damage.mission([(damage.rainflow([0, 100, -100, 0]).scaled(2), 1)]))
    with pytest.warns(psam.PsamWarning, match="add up to 0.9"):
        damage.grow(crack, law, damage.mission([(closed, 0.7), (closed, 0.2)]))
