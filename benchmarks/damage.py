"""Damage tolerance: rainflow against the `rainflow` package, crack growth against stepping, and the ring's risk.

python -m benchmarks.damage
"""

import itertools
import math
import time
import tracemalloc
from pathlib import Path

import numpy as np
import rainflow

from benchmarks.harness import Measure, conclude
from psam import damage, life
from psam.materials import GrowthTable, Isotropic, Nasgro, Paris, Walker
from psam.structures import Disk

LIVES, STEPPED_PASSES = 100_000, 2


def cpu(work):
    start = time.process_time()
    found = work()
    return time.process_time() - start, found


def counting():
    noise = np.random.default_rng(1).standard_normal(10_000_000)
    histories = {
        "white noise": noise,
        "smooth": np.convolve(noise, np.hanning(12), "same"),
        "ring-downs": np.tile(np.exp(-np.arange(4000) / 2000) * np.cos(np.arange(4000) * math.pi / 4), 2500),
    }
    for name, history in histories.items():
        tenth, _ = cpu(lambda history=history: damage.rainflow(history[:1_000_000]))
        ours, cycles = cpu(lambda history=history: damage.rainflow(history))
        theirs, total = cpu(lambda history=history: sum(each[2] for each in rainflow.extract_cycles(history)))
        assert cycles.total == total
        memory = []
        for part in (history[:100_000], history[:1_000_000]):
            tracemalloc.start()
            damage.rainflow(part)
            memory.append(tracemalloc.get_traced_memory()[1] / part.nbytes)
            tracemalloc.stop()
        yield Measure(
            f"Rainflow, 1e7 points of {name}: speed over the package's", theirs / ours, "10", theirs > 10 * ours
        )
        yield Measure("  time over that of 1e6 points", ours / tenth, "linear", ours < 20 * tenth)
        yield Measure(
            "  memory over the history's, at 1e6 points and at 1e5",
            memory[1],
            "linear",
            memory[1] < 1.2 * memory[0],
            memory[0],
        )


def growth():
    """Random lives under a mission of 200 cycles, against stepping all of them at once, cycle by cycle."""
    generator = np.random.default_rng(1)
    low = generator.uniform(100, 400, 199)
    load = damage.Cycles(minimum=[0, *low], maximum=[600, *low + generator.uniform(0.1, 1, 199) * (600 - low)], count=1)
    size, level, rate = (generator.lognormal(math.log(x), s, LIVES) for x, s in ((2e-4, 0.4), (1, 0.03), (1, 0.2)))
    table = {"dK": [1, 6, 10, 25, 70], "rate": [1e-12, 1.2e-9, 1e-8, 2.2e-7, 3e-5]}
    laws = {
        "Paris, random m": Paris(C=9.25e-13 * rate, m=generator.normal(3.87, 0.05, LIVES), toughness=64.5),
        "Walker, threshold": Walker(C=3e-12 * rate, m=3.4, gamma=0.6, threshold=3, toughness=64.5),
        "table": GrowthTable(**table, factor=rate, toughness=64.5),
        "NASGRO": Nasgro(C=1e-11 * rate, n=3.2, p=0.25, q=1, dK0=2.9, a_intrinsic=3.81e-5, toughness=64.5),
    }
    crack = damage.Crack(size=size, Y=0.73)
    for name, law in laws.items():
        ours, found = cpu(lambda law=law: damage.grow(crack, law, load, scale=level))
        # Stepping whole lives takes many minutes, so a few passes are timed, with each cycle's constants prepared.
        cycles = [
            law._summed(np.array([[a]]), np.array([[b]]), 1) for a, b in zip(load.minimum, load.maximum, strict=True)
        ]

        def step(cycles=cycles):
            grown = size.copy()
            for _, cycle in itertools.product(range(STEPPED_PASSES), cycles):
                grown += cycle(0.73 * level * np.sqrt(math.pi * grown), grown)

        stepping = cpu(step)[0] / STEPPED_PASSES * found.life.mean()
        name = f"{LIVES:,} lives of {found.life.mean():,.0f} passes, {name} ({ours:.1f} s): % of stepping"
        yield Measure(name, 100 * ours / stepping, "under 1", ours < stepping / 100)


def risk():
    folder, square_mil = Path(__file__).parents[1] / "models" / "faa_ring", 25.4e-6**2
    curve = life.read_columns(folder / "anomalies.csv", ["area", "exceedance"])
    pod = life.read_columns(folder / "ultrasonic.csv", ["area", "pod"])
    sonic = damage.Inspection(at=[10_000], pod=damage.PodTable(square_mil * pod["area"], pod["pod"], measure="area"))
    anomalies = damage.Anomalies(square_mil * curve["area"], 4450 / 0.45359237e6 * curve["exceedance"])
    law, titanium = Paris(C=9.25e-13, m=3.87, toughness=64.5), Isotropic(E=120e3, nu=0.361, density=4450e-6)
    settings = {"flights": np.linspace(500, 20_000, 40), "inspections": [sonic], "Y_surface": 0.71301}
    first = None
    for refine in (1, 2, 4):
        field = (
            Disk(radii=[0.3, 0.425], thicknesses=[0.1, 0.1])
            .solve(titanium, rpm=6800, rim_stress=50, refine=refine)
            .field
        )
        seconds, found = cpu(lambda field=field: damage.anomaly_risk(field, law, anomalies, **settings))
        name = f"The ring's risk curve on {field.volume.size:,} points (pf {found.pf[-1]:.4g}): seconds"
        first = first or seconds / field.volume.size
        limit = 2 if refine == 1 else 1.2 * first * field.volume.size
        yield Measure(name, seconds, "under 2" if refine == 1 else "linear", seconds < limit)


if __name__ == "__main__":
    conclude("Damage tolerance, in CPU time", [*counting(), *growth(), *risk()])
