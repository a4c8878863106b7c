"""Disks and liners solved by CalculiX, on meshes built apart from psam's. The benchmark and tests compare with it."""

import itertools
import math
import re
import subprocess
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np
from scipy.interpolate import PchipInterpolator

from psam.materials import Isotropic, Orthotropic
from psam.structures import Disk, Liner

#: The nodes of CAX8 and of C3D20R on the lattice of half elements.
_CORNERS, _SIDES = [(0, 0), (2, 0), (2, 2), (0, 2)], [(1, 0), (2, 1), (1, 2), (0, 1)]
_LAYERS = [(_CORNERS, 0), (_CORNERS, 2), (_SIDES, 0), (_SIDES, 2), (_CORNERS, 1)]
_QUAD, _BRICK = _CORNERS + _SIDES, [(*place, layer) for places, layer in _LAYERS for place in places]

Place = tuple[int, ...]


class Lattice:
    """A structured mesh of quadratic elements, with its nodes known by their places."""

    def __init__(self, divisions: Place, kind: str, position: Callable[..., Iterable[float]]) -> None:
        self.cells = list(itertools.product(*map(range, divisions)))
        self.numbers: dict[Place, int] = {}
        offsets = _QUAD if len(divisions) == 2 else _BRICK
        places = [[tuple((2 * np.array(cell) + each).tolist()) for each in offsets] for cell in self.cells]
        elements = [[self.numbers.setdefault(place, len(self.numbers) + 1) for place in each] for each in places]
        self.lines = [
            "*NODE,NSET=ALL",
            *(_row(number, *position(*place)) for place, number in self.numbers.items()),
            f"*ELEMENT,TYPE={kind},ELSET=PART",
            *(f"{_row(i, *nodes[:7])},\n{_row(*nodes[7:])}" for i, nodes in enumerate(elements, 1)),
        ]

    def node_set(self, name: str, test: Callable[..., bool]) -> str:
        return "\n".join([f"*NSET,NSET={name}", *(str(n) for place, n in self.numbers.items() if test(*place))])


def run(folder: Path) -> str:
    """Solve the deck in the folder, and give what it printed."""
    log = subprocess.run(["ccx", "job"], cwd=folder, capture_output=True, text=True, check=True).stdout
    if "*ERROR" in log:
        raise RuntimeError(log)
    return (folder / "job.dat").read_text(encoding="ascii")


def write_disk(folder: Path, disk: Disk, material: Isotropic, rpm: float, rim_stress: float, divisions: Place) -> None:
    """Half the section, in columns of equal width."""
    along, across = divisions
    radii = np.linspace(disk.radii[0], disk.radii[-1], 2 * along + 1)
    heights = PchipInterpolator(disk.radii, disk.thicknesses)(radii) / (4 * across)
    mesh = Lattice(divisions, "CAX8", lambda i, j: (radii[i], j * heights[i], 0))
    lines = [
        *mesh.lines,
        mesh.node_set("MIDDLE", lambda i, j: j == 0),
        mesh.node_set("RIM", lambda i, j: (i, j) == (2 * along, 0)),
        f"*MATERIAL,NAME=M\n*ELASTIC\n{_row(material.E, material.nu)}\n*DENSITY\n{_row(material.density)}",
        "*SOLID SECTION,ELSET=PART,MATERIAL=M\n*BOUNDARY\nMIDDLE,2,2\n*STEP\n*STATIC",
        f"*DLOAD\nPART,CENTRIF,{_row((rpm * math.pi / 30) ** 2)},0,0,0,0,1,0",
        *(f"{i},P2,{_row(-rim_stress)}" for i, cell in enumerate(mesh.cells, 1) if cell[0] == along - 1),
        "*NODE PRINT,NSET=RIM\nU\n*EL PRINT,ELSET=PART\nS\n*END STEP\n",
    ]
    (folder / "job.inp").write_text("\n".join(lines), encoding="ascii")


def read_disk(printed: str, disk: Disk, divisions: Place) -> tuple[float, np.ndarray, np.ndarray]:
    """The rim's growth, and the maximum shear stress and the whole disk's volume at each Gauss point."""
    growth, stress = (np.loadtxt(part.splitlines()[1:], ndmin=2) for part in re.split(r"\n (?=[a-z])", printed)[1:])
    principal = np.linalg.eigvalsh(stress[:, 2:][:, [[0, 3, 4], [3, 1, 5], [4, 5, 2]]])
    # An element is expanded into a brick of 27 points, among which the radius varies fastest.
    (along, across), (places, weights) = divisions, np.polynomial.legendre.leggauss(3)
    width = (disk.radii[-1] - disk.radii[0]) / along
    r = disk.radii[0] + width * (np.arange(along)[:, None] + (places + 1) / 2)
    rings = 2 * math.pi * r * PchipInterpolator(disk.radii, disk.thicknesses)(r) * width * weights / 8
    volumes = np.einsum("ci,l,j,k->clkji", rings, np.full(across, 1 / across), weights, weights)
    return growth[0, 1], np.ptp(principal, axis=1) / 2, volumes.ravel()


def write_liner(
    folder: Path,
    liner: Liner,
    material: Orthotropic,
    divisions: Place,
    step: str,
    *,
    angle: float = math.pi,
    dent: float = 0.0,
) -> None:
    """A sector between two planes of symmetry, one brick thick, with `step` as its analysis.

    `dent` is the depth of an imperfection with half a wave each way. The step can load the face OUTSIDE, and print the
    nodes CRESTS, which lie on the planes at mid-length. Through the wall, E is twice G23 and Poisson's ratios are zero.
    """
    around, along = divisions
    ends = np.linspace(0, 1, along + 1)
    shares = np.interp(np.arange(2 * along + 1) / 2, range(along + 1), (ends + (1 - np.cos(np.pi * ends)) / 2) / 2)

    def position(i: int, j: int, k: int) -> tuple[float, float, float]:
        turn = i / (2 * around)
        r = (
            liner.radius
            + (k - 1) * liner.thickness / 2
            + dent * math.cos(math.pi * turn) * math.sin(math.pi * shares[j])
        )
        return r * math.cos(angle * turn), r * math.sin(angle * turn), liner.length * shares[j]

    mesh, m = Lattice((around, along, 1), "C3D20R", position), material
    G13, G23 = m.transverse_moduli
    lines = [
        *mesh.lines,
        mesh.node_set("ENDS", lambda i, j, k: j in (0, 2 * along)),
        mesh.node_set("PLANES", lambda i, j, k: i in (0, 2 * around)),
        mesh.node_set("CRESTS", lambda i, j, k: i in (0, 2 * around) and (j, k) == (along, 0)),
        mesh.node_set("ANCHOR", lambda i, j, k: (i, j, k) == (0, along, 0)),
        "*SURFACE,NAME=OUTSIDE\nPART,S2\n*TRANSFORM,NSET=ALL,TYPE=C\n0,0,0,0,0,1",
        "*ORIENTATION,NAME=AXES,SYSTEM=CYLINDRICAL\n0,0,0,0,0,1\n*MATERIAL,NAME=M\n*ELASTIC,TYPE=ENGINEERING CONSTANTS",
        f"{_row(2 * G23, m.E2, m.E1, 0, 0, m.nu21, G23, G13)}\n{_row(m.G12)}\n*DENSITY\n{_row(m.density)}",
        "*SOLID SECTION,ELSET=PART,MATERIAL=M,ORIENTATION=AXES\n*BOUNDARY\nPLANES,2,2",
        "ENDS,1,3" if liner.ends == "clamped" else "ENDS,1,2\nANCHOR,3,3",
        step,
    ]
    (folder / "job.inp").write_text("\n".join(lines) + "\n", encoding="ascii")


FREQUENCY = "*STEP\n*FREQUENCY\n1\n*END STEP"


def buckling_step(pressure: float) -> str:
    """Under a dead load, which is all that CalculiX's eigenproblem has. It finds the factors nearest 1."""
    return f"*STEP\n*BUCKLE\n1\n*DSLOAD\nOUTSIDE,P,{_row(pressure)}\n*END STEP"


def read_frequency(printed: str) -> float:
    return float(re.findall(r"^ +1 +\S+ +\S+ +(\S+) +\S+$", printed, re.MULTILINE)[0])


def read_buckling_factor(printed: str) -> float:
    return float(re.findall(r"^ +1 +(\S+)$", printed.split("B U C K L I N G")[1], re.MULTILINE)[0])


def follower_buckling(
    folder: Path, liner: Liner, material: Orthotropic, waves: int, near: float, divisions: Place
) -> float:
    """The pressure at which a slight dent grows without limit in nonlinear statics, from loads just below `near`."""
    loads = near * np.array([0.5, 0.94, 0.96, 0.98])
    step = "*STEP,NLGEOM\n*CONTROLS,PARAMETERS=FIELD\n1e-7,1e-5\n*STATIC\n1,1\n*DSLOAD\nOUTSIDE,P,{}\n"
    step += "*NODE PRINT,NSET=CRESTS\nU\n*END STEP"
    steps = "\n".join(step.format(_row(load)) for load in loads)
    write_liner(folder, liner, material, divisions, steps, angle=math.pi / waves, dent=1e-4 * liner.thickness)
    ends = [
        part for part in run(folder).split(" displacements")[1:] if float(part.split("\n")[0].split()[-1]).is_integer()
    ]
    growth = np.array([np.diff(np.loadtxt(part.splitlines()[1:4], usecols=1))[0] for part in ends])
    # The dent grows as (a + b p) / (critical - p).
    return float(np.linalg.solve(np.column_stack([growth, np.ones(4), loads])[1:], (growth * loads)[1:])[0])


def _row(*values: float) -> str:
    # CalculiX reads only 20 characters of a number.
    return ",".join(f"{value:.12g}" for value in values)
