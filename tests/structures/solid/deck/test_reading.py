"""Decks whose answers are known by hand."""

import pickle

import numpy as np
import pytest

from psam import InputError, PsamWarning
from psam.materials import Isotropic
from psam.structures import Fixed, Pressure, Solid
from tests.structures.solid.deck.decks import CUBE, heat, modes, step, write

PRESSED = CUBE + step("*DSLOAD|LID,P,30")
#: As Abaqus/CAE writes a deck. The second cube is moved along x and then turned, so that its top faces +x.
ASSEMBLY = """*Heading
 Two cubes, 1, 2
** Job name: Job-1
*Preprint, echo=NO, model=NO
*Part, name="The cube"
*Node
{nodes}
*Element, type=C3D8
1, 1, 2, 3, 4, 5, 6, 7, 8
*Elset, elset=Set-1, internal
 1,
*Orientation, name=Ori-1
 0., 0., 1., 1., 0., 0.
 3, 0.
*Solid Section, elset=Set-1, orientation=Ori-1, material="Ply 1"
,
*End Part
*Assembly, name=Assembly
*Instance, name=A-1, part="The cube"
*End Instance
*Instance, name=A-2, part="The cube"
 10., 0., 0.
 10., 0., 0., 10., 1., 0., 90.
*End Instance
*Node
 1, 5., 5., 5.
*Nset, nset=RP
 1,
*Nset, nset="Base 1", instance=A-1, generate
 1, 4, 1
*Nset, nset=Base-2, instance=A-2
 1, 2, 3, 4
*Nset, nset=Top-2, instance=A-2
 5, 6, 7, 8
*Elset, elset=_Lid_S2, internal, instance=A-1
 1,
*Surface, type=ELEMENT, name=Lid
_Lid_S2, S2
*Equation
2
Top-2, 1, 1.
RP, 1, -1.
*End Assembly
*Material, name="Ply 1"
*Density
 2e-09,
*Elastic, type=ENGINEERING CONSTANTS
100000., 10000., 10000., 0., 0., 0., 5000., 5000.
 4000.,
*Material, name=Unused
*Plastic
 200., 0.
*Boundary
"Base 1", ENCASTRE
Base-2, XSYMM
A-2.1, PINNED
A-2.2, YSYMM
*Step, name=Load,
 nlgeom=NO
Press one, pull the other
*Static
1., 1., 1e-05, 1.
*Dsload
Lid, P, 30.
*Cload
RP, 1, 200.
*Restart, write, frequency=0
*Output, field, variable=PRESELECT
*End Step
""".format(nodes="|".join(CUBE.split("|")[1:9]))


def axial_stress(solid, **changes):
    return solid.solve(**changes).stress[:, 2]


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.lower().encode(),
        lambda text: ("** 20 \N{DEGREE SIGN}C\n" + text).replace("\n", "\r\n").encode("cp1252") + b"\x1a",
        lambda text: text.replace("\n", "\r").encode("utf-8-sig"),
        lambda text: text.replace(",", " ,\t").replace("=", " = ").encode("utf-16"),
        lambda text: text.replace("\n", ",\n\n ** A comment, 1, 2\n  ").encode(),
        lambda text: text.replace("P,30", "P,+.3D2").replace("0.3", "3.-1").replace("D SECTION", "DSECTION").encode(),
    ],
)
def test_a_deck_is_read_however_it_was_saved(tmp_path, save):
    (tmp_path / "job.inp").write_bytes(save(PRESSED.replace("|", "\n")))
    assert Solid.read(tmp_path / "job.inp").solve().displacement[6] == pytest.approx(np.array([18, 18, -60]) / 2e5)


def test_included_files_are_found_and_may_hold_part_of_a_card(tmp_path):
    write(tmp_path, "3,2,2,0|*INCLUDE,INPUT=last.inp", "My mesh/Nodes.inp")
    write(tmp_path, "4,0,2,0", "My mesh/last.inp")
    write(tmp_path, "1,1,2,3,4,5,6,7,8", "elements.txt")
    text = PRESSED.replace("3,2,2,0|4,0,2,0", '*INCLUDE, INPUT="My mesh\\nodes.INP"')
    solid = Solid.read(write(tmp_path, text.replace("BODY|1,1,2,3,4,5,6,7,8", "BODY,INPUT=elements.txt")))
    assert axial_stress(solid) == pytest.approx(-30)


def test_the_instances_of_an_abaqus_assembly_are_placed_and_numbered(tmp_path):
    solid = Solid.read(write(tmp_path, ASSEMBLY))
    with pytest.warns(PsamWarning, match="C3D8 is fully integrated"):
        solved = solid.solve()
    assert solid.node_numbers.tolist() == [*range(1, 9), *range(11, 19), 21]
    assert solid.points[solid.nodes_in([17])] == pytest.approx(np.array([[12, 2, -2]]))
    # Each is loaded along its fibres, which have turned with it.
    assert solved.displacement[solid.nodes_in([7, 17, 21])] == pytest.approx(
        np.array([[0, 0, -60], [100, 0, 0], [100, 0, 0]]) / 1e5
    )


@pytest.mark.filterwarnings("ignore:The frequencies leave out")
def test_abaqus_applies_no_prestress_without_nlgeom(tmp_path):
    deck = CUBE + step("*DSLOAD|LID,P,3000") + modes(options=",PERTURBATION")
    unloaded, calculix = (Solid.read(write(tmp_path, each)).solve().frequencies for each in (CUBE + modes(), deck))
    with pytest.warns(PsamWarning) as caught:
        assert Solid.read(write(tmp_path, "*PREPRINT|" + deck)).solve().frequencies == pytest.approx(unloaded)
    assert "no prestress" in str(caught[0].message)
    assert abs(calculix[0] / unloaded[0] - 1) > 1e-3


def test_loads_and_materials_are_changed_by_the_decks_names(tmp_path):
    solid = Solid.read(write(tmp_path, CUBE + step("*DLOAD|LID,P,30|BODY,P2,5|*CLOAD|TOP,3,1")), name="cube")
    solid = pickle.loads(pickle.dumps(solid))
    assert (solid.name, list(solid.load_points)) == ("cube", ["pressure LID", "pressure BODY", "force"])
    assert axial_stress(solid, loads={"pressure LID": 10}, load_factor={"force": 3}) == pytest.approx(-12)
    softer = solid.solve({"steel": Isotropic(E=1e5, nu=0, density=1)})
    assert softer.displacement[solid.nodes_in("top"), 2] == pytest.approx(-68 / 1e5)


def test_a_step_can_be_chosen_and_those_left_out_are_named(tmp_path):
    path = write(tmp_path, PRESSED + step("*DSLOAD|LID,P,5"))
    with pytest.warns(PsamWarning, match="2 steps, the results are those of step 2"):
        assert axial_stress(Solid.read(path)) == pytest.approx(-5)
    with pytest.raises(InputError, match=r"no step 3\. The deck has 2"):
        Solid.read(path, step=3)
    with pytest.raises(InputError, match=r"\*BUCKLE is not supported.*give step=1"):
        Solid.read(write(tmp_path, PRESSED + step("", "*BUCKLE|1")))
    assert axial_stress(Solid.read(path, step=1)) == pytest.approx(-30)


def test_modes_under_other_supports_need_their_step_chosen(tmp_path):
    path = write(tmp_path, PRESSED + modes("*BOUNDARY|TOP,1,2"))
    with pytest.raises(InputError, match=r"other supports than step 1\. Choose"):
        Solid.read(path)
    alone = Solid.read(write(tmp_path, CUBE + modes("*BOUNDARY|TOP,1,2"), "alone.inp")).solve()
    assert Solid.read(path, step=2).solve().frequencies == pytest.approx(alone.frequencies)


def test_abaqus_keywords_for_heat_on_a_surface(tmp_path):
    """The flux of 3 leaves through the film, so the top is 3 / 0.5 above the fluid."""
    deck = CUBE.replace("C3D8", "DC3D8") + heat("*DSFLUX|LID,S,3|*SFILM|LID,F,100,0.5")
    assert Solid.read(write(tmp_path, deck)).solve().temperature == pytest.approx(106)


def test_an_initial_temperature_that_varies_is_free_of_stress(tmp_path):
    start = "*INITIAL CONDITIONS,TYPE=TEMPERATURE|ALL,20|TOP,70|"
    with pytest.warns(PsamWarning, match="its rise above"):
        solved = Solid.read(write(tmp_path, CUBE + start + step("*TEMPERATURE|ALL,120|TOP,170"))).solve()
    assert solved.displacement[6] == pytest.approx(2e-3)


def test_a_mesh_from_gmsh_gives_its_boundaries_as_sets(tmp_path):
    faces = "*ELEMENT,type=CPS4,ELSET=Surface1|2,1,2,3,4|*ELEMENT,type=CPS4|3,5,6,7,8|*ELSET,ELSET=end|3,"
    path = write(tmp_path, CUBE.partition("*NSET")[0] + faces)
    model = {"supports": [Fixed("Surface1")], "loads": [Pressure("end", 30)]}
    assert axial_stress(Solid.read(path, material=Isotropic(E=1e5, nu=0, density=1), **model)) == pytest.approx(-30)


def test_a_study_takes_a_step_of_a_deck_and_the_command_checks_it(tmp_path, study_file, cli):
    path = write(tmp_path, PRESSED + step("*DSLOAD|LID,P,5"))
    assert "8 nodes. Its loads are pressure. Warning: Of the deck's 2 steps" in " ".join(
        cli("check", path).stdout.split()
    )
    study = study_file(
        'title = "Cube"\n[solids.cube]\ndeck = "job.inp"\nstep = 1\n[[analysis]]\nmethod = "solid"\nof = "cube"'
    )
    assert "von Mises stress is 30" in cli("run", study).stdout
