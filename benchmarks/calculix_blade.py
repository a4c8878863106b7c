"""A blade solved by CalculiX, with a mesh built apart from psam's. The benchmark and the tests compare with it."""

import itertools
import math
import re
import subprocess
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from psam.materials import Cubic
from psam.structures import Blade

_RING = [(0, 0), (2, 0), (2, 2), (0, 2)]
_SIDES = [(1, 0), (2, 1), (1, 2), (0, 1)]
#: C3D20's nodes on the lattice of half elements.
_NODES = [
    (*place, layer)
    for places, layer in [(_RING, 0), (_RING, 2), (_SIDES, 0), (_SIDES, 2), (_RING, 1)]
    for place in places
]


@dataclass(frozen=True)
class Answer:
    frequencies: np.ndarray
    tip_displacement: np.ndarray


def write_deck(
    folder: Path,
    blade: Blade,
    crystal: Cubic,
    *,
    rpm: float = 0.0,
    pressure: float = 0.0,
    temperature_rise=lambda x, y, z: 0.0,
    nonlinear: bool = False,
    element: str = "C3D20",
) -> None:
    """Write statics, then three modes about that state. The chord and the thickness must divide evenly."""
    cells = list(itertools.product(*map(range, blade.divisions)))
    numbers: dict[tuple[int, ...], int] = {}
    elements = [[numbers.setdefault(tuple(2 * np.array(c) + n), len(numbers) + 1) for n in _NODES] for c in cells]
    nodes = {number: _position(blade, place) for place, number in numbers.items()}
    along, across, through = blade.divisions
    E, G, nu = crystal.E, crystal.G, crystal.nu
    lines = [
        "*NODE,NSET=ALL",
        *(_row(number, *position) for number, position in nodes.items()),
        f"*ELEMENT,TYPE={element},ELSET=BLADE",
        *(f"{_row(i, *each[:15])},\n{_row(*each[15:])}" for i, each in enumerate(elements, 1)),
        "*NSET,NSET=ROOT",
        *(str(number) for place, number in numbers.items() if place[0] == 0),
        f"*NSET,NSET=TIP\n{numbers[2 * along, across, through]}",
        f"*ORIENTATION,NAME=AXES\n{_row(*crystal.rotation[:, 0], *crystal.rotation[:, 1])}",
        f"*MATERIAL,NAME=M\n*ELASTIC,TYPE=ENGINEERING CONSTANTS\n{_row(E, E, E, nu, nu, nu, G, G)}\n{_row(G)}",
        f"*DENSITY\n{_row(crystal.density)}\n*EXPANSION\n{_row(crystal.expansion)}",
        "*SOLID SECTION,ELSET=BLADE,MATERIAL=M,ORIENTATION=AXES",
        "*INITIAL CONDITIONS,TYPE=TEMPERATURE\nALL,0.\n*BOUNDARY\nROOT,1,3",
        f"*STEP{',NLGEOM' if nonlinear else ''}\n*STATIC",
        f"*DLOAD\nBLADE,CENTRIF,{_row((rpm * math.pi / 30) ** 2)},0,0,0,0,1,0",
        *(f"{i},P1,{_row(pressure)}" for i, cell in enumerate(cells, 1) if cell[2] == 0 and pressure),
        "*TEMPERATURE",
        *(_row(number, temperature_rise(*position)) for number, position in nodes.items()),
        "*NODE PRINT,NSET=TIP\nU\n*END STEP",
        f"*STEP{',PERTURBATION' if rpm or nonlinear else ''}\n*FREQUENCY\n3\n*END STEP\n",
    ]
    (folder / "blade.inp").write_text("\n".join(lines), encoding="ascii")


def run(folder: Path) -> Answer:
    """Solve the deck in the folder."""
    log = subprocess.run(["ccx", "blade"], cwd=folder, capture_output=True, text=True, check=True).stdout
    if "*ERROR" in log:
        raise RuntimeError(log)
    statics, modes = (folder / "blade.dat").read_text(encoding="ascii").split("E I G E N V A L U E   O U T P U T")
    frequencies = re.findall(r"^ +\d +\S+ +\S+ +(\S+) +\S+$", modes, re.MULTILINE)[:3]
    return Answer(np.array(frequencies, dtype=float), np.array(statics.split()[-3:], dtype=float))


def _position(blade: Blade, place: tuple[int, ...]) -> tuple[float, float, float]:
    gradings = [lambda f: f**2, lambda f: (1 - math.cos(math.pi * f)) / 2, lambda f: f]
    s, a, b = (
        (grade(i // 2 / count) + grade((i + 1) // 2 / count)) / 2
        for i, count, grade in zip(place, blade.divisions, gradings, strict=True)
    )
    y = (a - 0.5) * ((1 - s) * blade.chord + s * (blade.tip_chord or blade.chord))
    z = (b - 0.5) * ((1 - s) * blade.thickness + s * (blade.tip_thickness or blade.thickness))
    cos, sin = math.cos(turn := blade.stagger + blade.twist * s), math.sin(turn)
    return blade.root_radius + blade.span * s, y * cos - z * sin, y * sin + z * cos


def _row(*values: float) -> str:
    # CalculiX reads only 20 characters of a number.
    return ",".join(f"{value:.12g}" for value in values)
