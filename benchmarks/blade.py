"""The blade against CalculiX: accuracy on the default mesh, and time on the same mesh."""

import dataclasses
import json
import math
import shutil
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks import calculix_blade
from benchmarks.harness import Measure, conclude, reference, seconds
from psam.materials import Cubic
from psam.structures import Blade

RPM = 40_000
PRISM = Blade(root_radius=4.5, span=0.75, chord=1.0, thickness=0.1)
TWISTED = dataclasses.replace(PRISM, twist=math.pi / 6, tip_chord=0.8, tip_thickness=0.06)
CRYSTAL = Cubic(E=18.36e6, G=18.63e6, nu=0.386, density=8.05e-4, angles=(0.3, -0.2, 0.5))
SLENDER = {
    "three times as long": dataclasses.replace(TWISTED, span=2.25),
    "a third as thick": dataclasses.replace(TWISTED, thickness=0.1 / 3, tip_thickness=0.02),
}


def agreement(name: str, pairs: list[tuple]) -> Iterator[Measure]:
    """The worst errors among (our solution, the peer's frequencies, the peer's tip displacement)."""
    frequency = max(np.abs(ours.frequencies / theirs - 1).max() for ours, theirs, _ in pairs if theirs is not None)
    tip = max(np.linalg.norm(ours.tip_displacement - theirs) / np.linalg.norm(theirs) for ours, _, theirs in pairs)
    yield Measure(f"{name}: frequency error, %", round(100 * frequency, 2), "at most 2", frequency <= 0.02)
    yield Measure(f"{name}: tip error, %", round(100 * tip, 2), "at most 2", tip <= 0.02)


def reference_cases() -> Iterator[Measure]:
    cases = json.loads(reference("structures/cases.json").read_text(encoding="utf-8"))["cases"]
    for name, case in cases.items():
        if not name.startswith("blade"):
            continue
        blade = TWISTED if name == "blade_twisted" else PRISM
        crystal = dataclasses.replace(CRYSTAL, angles=case["angles_xyz"])
        linear, spinning = case["reference"], case.get("reference_nonlinear_12x12x2", case["reference"])
        pairs = [
            (blade.solve(crystal, pressure=100), linear["f_rest"], linear["tip_pressure"]),
            (blade.solve(crystal, rpm=RPM), spinning["f_spin"], spinning["tip_centrifugal"]),
        ]
        if both := spinning.get("tip_centrifugal_plus_pressure"):
            pairs.append((blade.solve(crystal, rpm=RPM, pressure=100), None, both))
        yield from agreement(name, pairs)


def slender_cases(folder: Path) -> Iterator[Measure]:
    for name, blade in SLENDER.items():
        pairs = []
        for rpm in (0, RPM):
            fine = dataclasses.replace(blade, divisions=(20, 12, 2))
            calculix_blade.write_deck(folder, fine, CRYSTAL, rpm=rpm, pressure=100, nonlinear=rpm > 0)
            theirs = calculix_blade.run(folder)
            pairs.append((blade.solve(CRYSTAL, rpm=rpm, pressure=100), theirs.frequencies, theirs.tip_displacement))
        yield from agreement(name, pairs)


def speed(folder: Path) -> Iterator[Measure]:
    """Statics and three spinning modes. Ours is always nonlinear; CalculiX also runs its quicker linear statics."""
    ours = seconds(lambda: TWISTED.solve(CRYSTAL, rpm=RPM, pressure=100).frequencies, repeats=20)
    yield Measure("statics and three spinning modes, ms", round(1e3 * ours, 1), "", True)
    for element, nonlinear in [("C3D20R", True), ("C3D20R", False), ("C3D20", False)]:
        calculix_blade.write_deck(folder, TWISTED, CRYSTAL, rpm=RPM, pressure=100, nonlinear=nonlinear, element=element)
        theirs = seconds(lambda: calculix_blade.run(folder), repeats=5)
        name = f"times as fast as {element}, {'nonlinear' if nonlinear else 'linear'}"
        yield Measure(name, round(theirs / ours, 1), "at least 4", theirs >= 4 * ours, f"{1e3 * theirs:.0f} ms")


if __name__ == "__main__":
    if not shutil.which("ccx"):
        print("Skipped: needs CalculiX (apt-get install calculix-ccx).")
        sys.exit(0)
    with tempfile.TemporaryDirectory() as scratch:
        conclude("Blade", [*reference_cases(), *slender_cases(Path(scratch)), *speed(Path(scratch))])
