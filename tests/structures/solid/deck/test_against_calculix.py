"""Each keyword means what it does to ccx."""

import shutil

import numpy as np
import pytest

from benchmarks.decks import calculix, errors
from psam.structures import Solid
from tests.structures.solid.deck.decks import SECTION, STEEL, bar, heat, modes, step, write

pytestmark = pytest.mark.filterwarnings("ignore::psam.PsamWarning")
HELD = "*BOUNDARY|ROOT,1,3|"
BAR = bar() + STEEL + SECTION + HELD
COLD = "*INITIAL CONDITIONS,TYPE=TEMPERATURE|ALL,20|"
HOT = bar() + "*MATERIAL,NAME=Steel|*ELASTIC|2e5,0.3,0|1e5,0.35,800|*DENSITY|8e-9|*EXPANSION,ZERO=-30|1e-5,0|2e-5,800|"
HOT += f"*CONDUCTIVITY|0.02,0|0.03,900|{SECTION}{HELD}{COLD}"
PULL, SPIN = "*CLOAD|TIP,1,50|TIP,3,1", "*DLOAD|BODY,CENTRIF,1e7,1,2,0,0,0.6,0.8"
TURNED = "*ORIENTATION,NAME=O|1,2,0.5,-1,1,2|2,25|*SOLID SECTION,ELSET=BODY,MATERIAL=M,ORIENTATION=O|"
SECTOR = bar(
    mapping=lambda x, y, z: ((10 + 20 * x) * np.cos(y * np.pi / 6), (10 + 20 * x) * np.sin(y * np.pi / 6), 2 * z)
)
SECTOR += (
    f"{STEEL}{SECTION}*SURFACE,NAME=A,TYPE=NODE|LOW|*SURFACE,NAME=B,TYPE=NODE|HIGH|*TIE,NAME=T,CYCLIC SYMMETRY|A,B|"
)
SECTOR += "*CYCLIC SYMMETRY MODEL,N=12|0,0,0,0,0,1|*TRANSFORM,NSET=ALL,TYPE=C|0,0,0,0,0,1|*BOUNDARY|979,2,3|965,2,3|"


def on_every_face(kind, faces):
    pressures = "|".join(f"{1 + face % 3},P{face},{face}" for face in range(1, faces + 1))
    return bar(kind) + STEEL + SECTION + HELD + step(f"*DLOAD|{pressures}")


DECKS = {
    **{
        kind: on_every_face(kind, faces)
        for kind, faces in {"C3D4": 4, "C3D10": 4, "C3D6": 5, "C3D15": 5, "C3D8": 6, "C3D20R": 6}.items()
    },
    "loads add in a step": BAR
    + step(f"{PULL}|TIP,3,2|*DLOAD|BODY,P2,0.1|2,P2,0.3|BODY,GRAV,9e6,0,3,4|1,GRAV,1e7,1,0,0"),
    "a later step replaces": BAR
    + step(f"{PULL}|{SPIN}|BODY,P2,1")
    + step(f"*CLOAD|TIP,3,-2|{SPIN.replace('e7', 'e8')}|3,P2,-1"),
    "OP=NEW": BAR
    + "*BOUNDARY|TIP,2|"
    + step(f"{PULL}|{SPIN}")
    + step("*BOUNDARY,OP=NEW|ROOT,1,6|*CLOAD,OP=NEW|TIP,2,3"),
    "the last support": BAR + step("*BOUNDARY|TIP,1,3,0.01|TIP,3,,-0.2"),
    "an amplitude": BAR
    + "*AMPLITUDE,NAME=A|0,0,1,1|5,9|"
    + step("*CLOAD,AMPLITUDE=A|TIP,3,1|*DLOAD|3,P2,1", "*STATIC|1,2"),
    "a surface, and a set that grows": BAR
    + "*SURFACE,NAME=S|E,S3|1,S2|*ELSET,ELSET=E|2|*ELSET,ELSET=E|3|"
    + step("*DSLOAD|S,P,2"),
    "local axes": BAR
    + "*TRANSFORM,NSET=TIP|1,1,0,0,1,1|*TRANSFORM,NSET=HIGH,TYPE=C|0,0,0,0,1,3|*EQUATION|3|860,1,1,853,2,-2|846,3,0.5|"
    + step(f"{PULL}|*BOUNDARY|699,2,2,0.01"),
    "engineering constants": bar()
    + "*MATERIAL,NAME=M|*ELASTIC,TYPE=ENGINEERING CONSTANTS|2e5,9e4,5e4,0.3,0.2,0.25,4e4,3e4|2e4|"
    + f"*EXPANSION,TYPE=ORTHO|1e-5,2e-5,4e-5|{TURNED}{HELD}{COLD}"
    + step(f"{PULL}|*TEMPERATURE|ALL,100|TIP,300"),
    "conduction, then statics": HOT
    + heat("*BOUNDARY|ROOT,11,11,100|*FILM|3,F2,700,0.002|*DFLUX|2,S3,0.05|BODY,BF,0.01|*CFLUX|TIP,11,0.02")
    + step(PULL),
    "modes without prestress": BAR + step(SPIN) + modes(),
    "modes of a hot, spinning part": HOT + step(f"{SPIN}|{PULL}|*TEMPERATURE|ALL,500") + modes(options=",PERTURBATION"),
    "modes, then statics": BAR + modes(options=",PERTURBATION") + step(PULL),
    "modes of a displaced part": BAR + "*BOUNDARY|TIP,1,1,0.2|" + modes(options=",PERTURBATION"),
    "a sector": SECTOR + step("*DLOAD|BODY,CENTRIF,1e7,0,0,0,0,0,1|BODY,P2,0.1"),
    "a nodal diameter": SECTOR + step("*SELECT CYCLIC SYMMETRY MODES,NMIN=2,NMAX=2", "*FREQUENCY|4"),
}


@pytest.mark.skipif(not shutil.which("ccx"), reason="CalculiX is not installed")
@pytest.mark.parametrize("name", DECKS)
def test_a_deck_gives_the_results_of_calculix(tmp_path, name):
    solid = Solid.read(deck := write(tmp_path, DECKS[name], "deck.inp"))
    found = errors(solid.solve(), calculix(deck, solid, tmp_path))
    if name == "C3D6":  # CalculiX 2.20 extrapolates this element's stresses to the wrong nodes.
        del found["peak stress"]
    assert found
    assert found == {what: pytest.approx(0, abs=1e-3) for what in found}
