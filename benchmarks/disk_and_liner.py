"""The disk and the liner beside CalculiX, at equal accuracy: `python -m benchmarks.disk_and_liner`.

CalculiX is timed on the coarsest mesh of a ladder that is as accurate as psam's default mesh, or within 0.05% where
psam is nearer than that. It is timed again on the coarsest that is merely within the tolerance. Its time leaves out
writing the deck and reading the answer.
"""

import json
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import calculix_revolved as calculix
from benchmarks.harness import Measure, conclude, reference, seconds
from psam.materials import Isotropic, Orthotropic, Zaretsky
from psam.structures import Disk, Liner

NEAR_ENOUGH = 5e-4
Divisions = tuple[int, int]


def disk_measures(case: dict[str, Any], folder: Path) -> list[Measure]:
    shape = {"radii": case["geometry"]["radius"], "thicknesses": case["geometry"]["full_thickness"]}
    alloy = Isotropic(**{name: case["material"][name] for name in ("E", "nu", "density")})
    rpm, pull, law = case["load"]["rpm"], case["load"]["rim_traction"], case["zaretsky"]
    model = Zaretsky(shear_ref=law["tau_ref"], volume_ref=law["V_ref"], life_ref=law["L_ref"], c=law["c"], e=law["e"])
    expected = [case["reference"][name] for name in ("rim_growth_midplane", "L10_tau_ref_as_shear")]

    def ours() -> float:
        disk = Disk(**shape).solve(alloy, rpm=rpm, rim_stress=pull)
        return worst([disk.rim_growth, model.life(disk.field)], expected)

    def theirs(divisions: Divisions) -> float:
        calculix.write_disk(folder, Disk(**shape), alloy, rpm, pull, divisions)
        growth, shear, volume = calculix.read_disk(calculix.run(folder), Disk(**shape), divisions)
        risk = (shear / model.shear_ref) ** (model.c * model.e) @ volume / model.volume_ref
        return worst([growth, model.life_ref * risk ** (-1 / model.e)], expected)

    ladder = [(11, 2), (16, 2), (22, 2), (33, 2), (33, 3), (44, 3), (44, 4), (66, 6), (88, 8)]
    return compared("disk with its life", ours, theirs, ladder, folder, tolerance=0.01, speedup=1)


def liner_measures(case: dict[str, Any], folder: Path) -> list[Measure]:
    size, given, answers = case["geometry"], case["material"], case["reference"]
    liner = Liner(radius=size["mid_radius"], thickness=size["thickness"], length=size["length"])
    keys = {"E1": "E_axial", "E2": "E_hoop", "G12": "G_axial_hoop", "nu12": "nu_axial_hoop", "density": "density"}
    keys |= {"G13": "G_axial_radial", "G23": "G_hoop_radial"}
    composite = Orthotropic(**{name: given[key] for name, key in keys.items()})

    def ours() -> float:
        solution = liner.solve(composite)
        return worst([solution.frequency, solution.buckling_pressure], [answers["f1"], answers["buckling_follower"]])

    def theirs(divisions: Divisions) -> float:
        # CalculiX gets the easier problem: a dead load, for which one eigenproblem serves.
        calculix.write_liner(folder, liner, composite, divisions, f"{calculix.FREQUENCY}\n{calculix.buckling_step(50)}")
        printed = calculix.run(folder)
        found = [calculix.read_frequency(printed), 50 * calculix.read_buckling_factor(printed)]
        return worst(found, [answers["f1"], answers["buckling_dead_on_outer_surface"]])

    ladder = [(16, 4), (24, 4), (24, 6), (32, 6), (32, 8), (40, 8), (48, 8), (48, 10), (64, 12)]
    return compared("liner's frequency and buckling", ours, theirs, ladder, folder, tolerance=0.005, speedup=50)


def compared(
    name: str,
    ours: Callable[[], float],
    theirs: Callable[[Divisions], float],
    ladder: list[Divisions],
    folder: Path,
    *,
    tolerance: float,
    speedup: float,
) -> list[Measure]:
    error, time, rungs = ours(), seconds(ours, repeats=50), iter(ladder)
    measures, divisions, their_error = [], ladder[0], np.inf
    for label, wanted in (("within the tolerance", tolerance), ("at equal accuracy", max(error, NEAR_ENOUGH))):
        while their_error > wanted:
            their_error = theirs(divisions := next(rungs))
        their_time = seconds(lambda: calculix.run(folder), repeats=5)
        ratio, is_target, mesh = their_time / time, label == "at equal accuracy", " x ".join(map(str, divisions))
        measures += [
            Measure(f"{name}, {label} ({mesh}): error", error, f"<= {tolerance}", error <= tolerance, their_error),
            Measure("  time [ms]", 1e3 * time, "", True, 1e3 * their_time),
            Measure("  times as fast", ratio, f"> {speedup}" if is_target else "", ratio > speedup or not is_target),
        ]
    return measures


def worst(found: Iterable[float], expected: Iterable[float]) -> float:
    return max(abs(float(one) / other - 1) for one, other in zip(found, expected, strict=True))


def main() -> None:
    cases = json.loads(reference("structures/cases.json").read_text(encoding="utf-8"))["cases"]
    if not shutil.which("ccx"):
        print("Skipped: needs CalculiX (apt-get install calculix-ccx).")
        sys.exit(0)
    with tempfile.TemporaryDirectory() as folder:
        measures = disk_measures(cases["disk_contoured"], Path(folder))
        measures += liner_measures(cases["liner_simply_supported"], Path(folder))
    conclude("Disk and liner beside CalculiX", measures)


if __name__ == "__main__":
    main()
