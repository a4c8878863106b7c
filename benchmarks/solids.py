"""The speed of `Solid` against CalculiX, in CPU time, and its growth with size. Arguments: speed, form or size."""

import dataclasses
import math
import os
import resource
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import skfem

import psam
from benchmarks.harness import Measure, conclude, cpu_clock, reference, seconds
from psam.materials import Isotropic
from psam.structures import Fixed, Gravity, Solid

#: Each deck's material, with a coefficient of expansion, and its speed.
PARTS = {
    "compressor": (Isotropic(E=75e3, nu=0.3, density=2.65e-9, expansion=23e-6), 110_000),
    "disk": (Isotropic(E=170e3, nu=0.3, density=8.22e-9, expansion=13e-6), 15_000),
}


def calculix(folder: Path) -> None:
    one_thread = {**os.environ, "OMP_NUM_THREADS": "1"}
    subprocess.run(["ccx", "cyclic"], cwd=folder, env=one_thread, check=True, capture_output=True)


def heat(solid: Solid) -> np.ndarray:
    """A rise that grows toward the outside of the part."""
    distance = np.linalg.norm(solid.points, axis=1)
    return 100 * (distance / distance.max()) ** 2


def speed(name: str, scratch: Path) -> Iterator[Measure]:
    """Every time includes the peak stress. A later sample's is the mean of twenty, after one of its kind."""
    folder, (material, rpm), rng = scratch / name, PARTS[name], np.random.default_rng(1)
    shutil.copytree(reference(f"solids/{name}"), folder)
    theirs, start = seconds(lambda: calculix(folder), repeats=1), cpu_clock()
    solid = Solid.read(folder / "cyclic.inp")
    assert solid.solve().peak_stress > 0
    first = cpu_clock() - start
    yield Measure(
        f"{name}: first solve, over CalculiX",
        round(first / theirs, 2),
        "at most 1.2",
        first <= 1.2 * theirs,
        f"{theirs:.1f} s",
    )

    field = psam.Field(psam.Lognormal(mean=1, cov=0.05), at=solid.centres, length=20, terms=300)
    factors, rise = list(field.from_standard(rng.standard_normal((21, field.dimension)))), heat(solid)

    def with_field() -> float:
        return solid.solve(stiffness=factors.pop()).peak_stress

    def with_numbers() -> float:
        E, nu, density, spin, scale = rng.normal(1, [0.05, 0.05, 0.02, 0.02, 0.1])
        sample = dataclasses.replace(material, E=E * material.E, nu=nu * 0.3, density=density * material.density)
        return solid.solve(sample, rpm=spin * rpm, temperature_rise=scale * rise).peak_stress

    for label, sample, target in ("a 5% field", with_field, 15), ("five numbers", with_numbers, 100):
        sample()
        ours = seconds(lambda sample=sample: [sample() for _ in range(20)], repeats=1) / 20
        met = theirs >= target * ours
        yield Measure(
            f"{name}: {label}, times as fast",
            round(theirs / ours, 1),
            f"at least {target}",
            met,
            f"psam {1e3 * ours:.0f} ms",
        )


def form_study(scratch: Path) -> Iterator[Measure]:
    """The compressor's blade tip rubs if it moves too far. Both studies are the same but for the solver.

    The clamped deck and FORM without its check are CalculiX's quickest case, and so the least favourable to psam.
    """
    folder, (material, rpm) = scratch / "form", PARTS["compressor"]
    shutil.copytree(reference("solids/compressor"), folder)
    means = {**dataclasses.asdict(material), "speed_squared": (rpm * math.pi / 30) ** 2, "heating": 1.0}
    inputs = psam.Inputs({name: psam.Lognormal(mean=mean, cov=0.03) for name, mean in means.items()})

    start = cpu_clock()
    solid = Solid.read(folder / "clamped.inp", step=1)
    rise, tip = heat(solid), solid.nodes_in([22])[0]

    def travel(E, nu, density, expansion, speed_squared, heating):
        sample = Isotropic(E=E, nu=nu, density=density, expansion=expansion)
        solved = solid.solve(sample, rpm=math.sqrt(speed_squared) * 30 / math.pi, temperature_rise=heating * rise)
        return np.linalg.norm(solved.displacement[tip])

    limit = 1.15 * travel(**means)
    ours = psam.form(psam.Response(travel, inputs).above(limit), check=False)
    our_time = cpu_clock() - start

    deck = "".join((folder / "clamped.inp").read_text(encoding="utf-8").partition("*END STEP\n")[:2])
    for old, new in {
        "75000.,0.3": "{{ E }},{{ nu }}",
        "2.65E-9": "{{ density }}\n*EXPANSION\n{{ expansion }}",
        "1.3269E8": "{{ speed_squared }}",
        "*STEP\n": "*NSET,NSET=TIP\n22\n*INITIAL CONDITIONS,TYPE=TEMPERATURE\nNall,0\n"
        "*AMPLITUDE,NAME=HEAT\n0,{{ heating }},1,{{ heating }}\n*STEP\n",
        "*NODE FILE\nU\n*EL FILE\nS": "*TEMPERATURE,AMPLITUDE=HEAT\n*INCLUDE,INPUT=heat.inp\n*NODE PRINT,NSET=TIP\nU",
    }.items():
        deck = deck.replace(old, new)
    (folder / "template.inp").write_text(deck, encoding="utf-8")
    np.savetxt(folder / "heat.inp", np.column_stack([solid.node_numbers, rise]), fmt="%d,%.9g")
    start, read = cpu_clock(), {"travel": {"table": "displacements", "column": "magnitude"}}
    program = psam.CalculiX(folder / "template.inp", files=[folder / "mesh.inp", folder / "heat.inp"], read=read)
    theirs = psam.form(psam.Response(program, inputs)["travel"].above(limit), check=False)
    their_time = cpu_clock() - start
    yield Measure(
        "FORM: beta", round(ours.beta, 3), "within 0.01", abs(ours.beta - theirs.beta) < 0.01, round(theirs.beta, 3)
    )
    yield Measure("FORM: runs", ours.runs, "", True, theirs.runs)
    ratio = their_time / our_time
    yield Measure("FORM: times less CPU", round(ratio, 1), "at least 15", ratio >= 15, f"{their_time:.0f} s")


def size() -> Iterator[Measure]:
    """A cube of 20-node elements, since of all shapes a compact one has the largest factor."""
    counts, times = [], []
    for divisions in (11, 17, 27):
        start, mesh = cpu_clock(), skfem.MeshHex.init_tensor(*[np.linspace(0, 100, divisions + 1)] * 3)
        held = Fixed(lambda x, y, z: np.isclose(z, 0))
        solid = Solid(mesh, PARTS["disk"][0], element="C3D20R", supports=[held], loads=[Gravity((0, 0, -9810))])
        weight = solid.solve().reactions[:, 2].sum()
        times.append(cpu_clock() - start)
        counts.append(3 * (len(solid.points) - len(solid.nodes_in(held.on))))
        memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
        balanced = math.isclose(weight, PARTS["disk"][0].density * 9810e6, rel_tol=1e-6)
        yield Measure(
            f"{counts[-1]:,} unknowns: GB",
            round(memory, 1),
            "at most 12",
            balanced and memory <= 12,
            f"psam {times[-1]:.0f} s",
        )
    yield Measure(
        "time goes as unknowns to the power", round(np.polyfit(np.log(counts), np.log(times), 1)[0], 2), "", True
    )


if __name__ == "__main__":
    wanted, measures = sys.argv[1:] or ["size", "speed", "form"], []
    if wanted != ["size"] and not shutil.which("ccx"):
        print("Skipped: needs CalculiX (apt-get install calculix-ccx).")
        sys.exit(0)
    with tempfile.TemporaryDirectory() as scratch:
        measures += size() if "size" in wanted else []
        measures += [each for name in PARTS if "speed" in wanted for each in speed(name, Path(scratch))]
        measures += form_study(Path(scratch)) if "form" in wanted else []
    conclude("Solid", measures)
