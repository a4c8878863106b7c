"""Small decks. In their text, | stands for a line break."""

import numpy as np

from tests.structures.solid.parts import box

STEEL = "*MATERIAL,NAME=Steel|*ELASTIC|200e3,0.3|*DENSITY|8e-9|*EXPANSION|1e-5|*CONDUCTIVITY|0.02|"
SECTION = "*SOLID SECTION,ELSET=BODY,MATERIAL=Steel|"
#: A cube of side 2 on rollers. A pressure p on its top gives the stress -p along z.
CUBE = (
    "*NODE,NSET=ALL|1,0,0,0|2,2,0,0|3,2,2,0|4,0,2,0|5,0,0,2|6,2,0,2|7,2,2,2|8,0,2,2|"
    "*ELEMENT,TYPE=C3D8,ELSET=BODY|1,1,2,3,4,5,6,7,8|*NSET,NSET=TOP,GENERATE|5,8|*SURFACE,NAME=LID|1,S2|"
    f"{STEEL}{SECTION}*BOUNDARY|1,1,3|2,2,3|3,3|4,3|"
)


def step(cards, procedure="*STATIC", options=""):
    return f"*STEP{options}|{procedure}|{cards}|*END STEP|".replace("||", "|")


def heat(cards):
    return step(cards, "*HEAT TRANSFER,STEADY STATE")


def modes(cards="", options=""):
    return step(cards, "*FREQUENCY|3", options)


def bar(kind="C3D20", mapping=lambda x, y, z: (10 + 20 * x, 4 * y + x, 2 * z + x * y)):
    """Three elements long and a little twisted, with numbers that have gaps and descend."""
    mesh = box(kind, (3, 1, 1), mapping)
    numbers, unit = 1000 - 7 * np.arange(len(mesh.points)), box(kind, (3, 1, 1)).points
    lines = [
        "*NODE,NSET=ALL",
        *(f"{n},{x:.9f},{y:.9f},{z:.9f}" for n, (x, y, z) in zip(numbers, mesh.points, strict=True)),
    ]
    lines.append(f"*ELEMENT,TYPE={kind},ELSET=BODY")
    for number, nodes in enumerate(numbers[mesh.cells[0].data], 1):
        lines += [",".join(map(str, [number, *nodes[:15]])) + ",", ",".join(map(str, nodes[15:]))]
    for name, axis, end in [("ROOT", 0, 0), ("TIP", 0, 1), ("LOW", 1, 0), ("HIGH", 1, 1)]:
        lines += [f"*NSET,NSET={name}", *map(str, numbers[unit[:, axis] == end])]
    return "|".join(filter(None, lines)) + "|"


def write(folder, text, name="job.inp"):
    (path := folder / name).parent.mkdir(exist_ok=True)
    path.write_text(text.replace("|", "\n"), encoding="utf-8")
    return path
