"""Solid.read against CalculiX, on two real parts and on the decks of Debian's calculix-ccx-test.

python -m benchmarks.decks [parts | suite | NAME...]
"""

import gzip
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import warnings
from collections import Counter
from pathlib import Path

import numpy as np

from benchmarks.harness import Measure, conclude, reference
from psam import InputError, PsamError, PsamWarning, Table
from psam.base.arrays import Floats, positions_of
from psam.materials.stress_field.formats import frd
from psam.response.external.results.calculix_dat import dat_tables
from psam.structures import Solid, SolidSolution

SUITE = Path("/usr/share/doc/calculix-ccx-test/examples/test")
TOLERANCES = {"displacement": 0.002, "temperature": 0.002, "frequencies": 0.005, "peak stress": 0.05}


def calculix(deck: Path, solid: Solid, folder: Path) -> dict[str, Floats]:
    """Run the deck with every node's results printed, and give those of its last steps."""
    numbers, text = solid.node_numbers, deck.read_text(encoding="latin-1")
    everything = "*NSET,NSET=EVERYNODE\n" + "".join(f"{number}\n" for number in numbers)
    model, *steps = re.split(r"(?im)^(?=\*STEP)", text)
    for place, step in enumerate(steps):
        if not re.search(r"(?im)^\*FREQUENCY", step):
            wanted = "NT" if re.search(r"(?im)^\*HEAT", step) else "U\n*EL FILE\nS"
            steps[place] = re.sub(r"(?im)^(?=\*END *STEP)", f"*NODE PRINT,NSET=EVERYNODE,GLOBAL=YES\n{wanted}\n", step)
    (folder / "job.inp").write_text(model + everything + "".join(steps), encoding="latin-1")
    environment = os.environ | {"OMP_NUM_THREADS": "1"}
    subprocess.run(["ccx", "job"], cwd=folder, env=environment, capture_output=True, check=False)
    found = printed((folder / "job.dat").read_text(), solid)
    if "displacement" in found:
        stress = [
            each
            for frame in frd.read(folder / "job.frd").frames
            if not frame.doubt
            if (each := frame.arrays().get("STRESS"))
        ]
        xx, yy, zz, *shears = stress[-1].values.T
        squares = (xx - yy) ** 2 + (yy - zz) ** 2 + (zz - xx) ** 2 + 6 * np.square(shears).sum(axis=0)
        found["peak stress"] = np.sqrt(np.nanmax(squares) / 2)
    return found


def printed(dat: str, solid: Solid) -> dict[str, Floats]:
    """The last table of each kind, with NaN at the nodes that it leaves out."""
    found = {}
    for table in dat_tables(dat):
        if table.name == "frequencies":
            found["frequencies"] = np.array([values[2] for _, values in table.rows()])
        elif table.name in ("displacements", "temperatures") and not table.of_mode and table.lines:
            numbers, rows = map(np.array, zip(*table.rows(), strict=True))
            places = positions_of(numbers, solid.node_numbers)
            known = places >= 0
            values = np.full((len(solid.node_numbers), rows.shape[1]), np.nan)
            values[places[known]] = rows[known]
            found |= {table.name[:-1]: values.squeeze()} if known.any() else {}
    return found


def errors(solved: SolidSolution, expected: dict[str, Floats]) -> dict[str, float]:
    """The largest error of each result, over its largest value. Each frequency is compared with itself."""
    found = {}
    for name, right in expected.items():
        own = getattr(solved, name.replace(" ", "_"))
        if name == "frequencies":
            found[name] = frequency_error(own, right)
        else:
            found[name] = float(np.nanmax(np.abs(own - right)) / (np.nanmax(np.abs(right)) or 1))
    return found


def frequency_error(own: Floats, right: Floats) -> float:
    """A rigid mode's frequency is zero but for CalculiX's errors, so it is compared with the first elastic one's."""
    if len(right) > 3 and np.allclose(right[-4::2], right[-3::2]) and not np.allclose(own[-4::2], own[-3::2]):
        right = right[::2]  # CalculiX lists the modes of nodal diameter 0 twice.
    own, right = own[: len(right)], right[: len(own)]
    return float((np.abs(own - right) / np.where(own > 0, right, right[own > 0][0])).max())


def without_rotation(displacement: Floats, points: Floats, axis: list[float]) -> Floats:
    """Less the rigid rotation about an axis that fits it best."""
    turn = np.cross(axis, points)
    return displacement - turn * np.vdot(turn, displacement) / np.vdot(turn, turn)


def parts() -> list[Measure]:
    measures = []
    for deck in sorted(reference("solids").glob("*/c*.inp")):
        solid, answers = Solid.read(deck), json.loads(deck.with_suffix(".answers.json").read_text())
        solved = solid.solve()
        found = {
            "displacement": abs(solved.peak_displacement / answers["max_displacement_mm"] - 1),
            "peak stress": abs(solved.peak_stress / answers["peak_nodal_von_mises_MPa"] - 1),
        }
        if "frequencies_Hz" in answers:
            found |= errors(solved, {"frequencies": np.array(answers["frequencies_Hz"])})
        name = f"{deck.parent.name}, {deck.stem}"
        if name == "disk, cyclic":  # Nothing stops it turning about y, so CalculiX's answer has an arbitrary rotation.
            measures.append(
                Measure(f"{name}: displacement, with CalculiX's rotation", f"{found['displacement']:.1e}", "", True)
            )
            with tempfile.TemporaryDirectory() as folder:
                shutil.copy(deck.with_name("mesh.inp"), folder)
                both = solved.displacement, calculix(deck, solid, Path(folder))["displacement"]
            own, right = (without_rotation(each, solid.points, [0, 1, 0]) for each in both)
            found["displacement"] = np.abs(own - right).max() / np.abs(right).max()
        for what, error in found.items():
            measures.append(
                Measure(f"{name}: {what}", f"{error:.1e}", f"{TOLERANCES[what]:g}", error <= TOLERANCES[what])
            )
    return measures


def unpacked(path: Path) -> bytes:
    return path.read_bytes() if path.exists() else gzip.decompress(path.with_name(f"{path.name}.gz").read_bytes())


def suite(names: list[str]) -> list[Measure]:
    if not (SUITE.exists() and shutil.which("ccx")):
        print("Skipped: needs Debian's calculix-ccx and calculix-ccx-test.")
        return []
    rows, refusals, right, read = [], Counter[str](), Counter[str](), Counter[str]()
    for name in names or sorted(path.name.partition(".")[0] for path in SUITE.glob("*.inp*")):
        with tempfile.TemporaryDirectory() as folder:
            (deck := Path(folder, f"{name}.inp")).write_bytes(text := unpacked(SUITE / f"{name}.inp"))
            try:
                solved = (solid := Solid.read(deck)).solve()
                found = errors(solved, calculix(deck, solid, Path(folder)))
                # The stored results are from version 2.11, for only some nodes, and may be in local axes.
                dat = "" if b"*TRANSFORM" in text else unpacked(SUITE / f"{name}.dat.ref").decode()
                stored = errors(solved, printed(dat, solid))
            except PsamError as error:
                placed = re.match(r".*?\.inp: line \d+: (.*?)( is not supported|$)", str(error))
                refusals[
                    placed[1] if placed and isinstance(error, InputError) else f"WITHOUT A LINE: {name}: {error}"
                ] += 1
                continue
        steps = re.findall(rb"(?im)^\*(STATIC|FREQ|HEAT)", text)
        kind = "frequency" if "frequencies" in found else "heat" if b"HEAT" in map(bytes.upper, steps) else "static"
        kind += ", one step" if kind == "static" and len(steps) == 1 else ""
        is_right = bool(found) and all(error <= TOLERANCES[what] for what, error in (*found.items(), *stored.items()))
        read[kind], right[kind] = read[kind] + 1, right[kind] + is_right
        cells = [f"{found[what]:.0e}" if what in found else "" for what in TOLERANCES]
        rows.append([name, *cells, f"{max(stored.values()):.0e}" if stored else "", "" if is_right else "WRONG"])
    print(Table("Errors against ccx, and against the stored results", ["deck", *TOLERANCES, "stored", ""], rows))
    print(Table("Refused", ["cause", "decks"], [[cause[:110], count] for cause, count in refusals.most_common()]))
    unnamed = sum(cause.startswith("WITHOUT") for cause in refusals)
    return [
        *(
            Measure(f"{kind}: right, of {count} read", right[kind], "all", right[kind] == count)
            for kind, count in read.items()
        ),
        Measure(
            "one-step static decks that are right",
            right["static, one step"],
            "28",
            bool(names) or right["static, one step"] >= 28,
        ),
        Measure(f"of {refusals.total()} refused, those without a line", unnamed, "0", not unnamed),
    ]


if __name__ == "__main__":
    warnings.simplefilter("ignore", PsamWarning)
    chosen = sys.argv[1:] or ["parts", "suite"]
    decks = [each for each in chosen if each not in ("parts", "suite")]
    measures = (parts() if "parts" in chosen else []) + (suite(decks) if decks or "suite" in chosen else [])
    conclude("Decks against CalculiX", measures)
