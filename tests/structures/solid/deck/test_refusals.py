"""What cannot be read is refused with its file and line."""

import re
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from psam import InputError, PsamError, PsamWarning
from psam.structures import Solid
from psam.structures.solid.deck import cards, instances
from tests.structures.solid.deck.decks import CUBE, heat, modes, step, write
from tests.structures.solid.deck.test_reading import ASSEMBLY, PRESSED

SPIN = "CENTRIF,1,0,0,0,0,0,1"
ORTHOTROPIC = "*ELASTIC,TYPE=ORTHO|5,1,5,1,1,5,2,2|2|"
# In each deck, > marks the line that the error must name.
UNSUPPORTED = [
    CUBE + ">*CONTACT PAIR,INTERACTION=I|LID,LID|",
    CUBE + ">*TIE,NAME=T|LID,LID|",
    CUBE + ">*RIGID BODY,NSET=TOP|",
    CUBE + ">*A NEW KEYWORD|",
    CUBE + ">*SYSTEM|1,0,0|",
    CUBE + ">*INITIAL CONDITIONS,TYPE=STRESS|",
    CUBE + ">*RESTART,READ|",
    CUBE + "*EQUATION|>2|TOP,1,1,ALL,2,1|",
    CUBE.replace("*DENSITY", ">*PLASTIC|200,0|*DENSITY"),
    CUBE.replace("*ELASTIC", ">*ELASTIC,DEPENDENCIES=1"),
    CUBE.replace("*NODE", ">*NODE,SYSTEM=C"),
    CUBE.replace("*ELEMENT,TYPE=C3D8", ">*ELEMENT,TYPE=C3D8R"),
    CUBE + ">*ELEMENT,TYPE=T3D2,ELSET=BODY|2,1,7|",
    CUBE.replace("*ELASTIC|200e3,0.3|", ORTHOTROPIC).replace("L=Steel", "L=Steel,ORIENTATION=O")
    + ">*ORIENTATION,NAME=O,SYSTEM=CYLINDRICAL|0,0,0,0,0,1|",
    CUBE + ">" + step("", options=",NLGEOM"),
    CUBE + ">" + step("", options=",|nlgeom"),
    CUBE + ">" + step("", options=",Nlgeom=Yes"),
    CUBE + step("", ">*STATIC,RIKS"),
    CUBE + step("", ">*DYNAMIC"),
    CUBE + step("", ">*HEAT TRANSFER"),
    CUBE + heat(">*RADIATE|1,R2,0,1"),
    CUBE + heat("*FILM|>1,F2NU,0,1"),
    CUBE + step(">*CLOAD,FOLLOWER|7,3,1"),
    CUBE + step("*CLOAD|>7,4,1"),
    CUBE + step("*DLOAD|>1,P2NP,1"),
    CUBE + step("*BOUNDARY|>7,4,6,0.1"),
    CUBE + step(">*BOUNDARY,TYPE=VELOCITY|7,1,1,1"),
    CUBE + step(">*TEMPERATURE,FILE=heat"),
    CUBE + ">*AMPLITUDE,NAME=A,TIME=TOTAL TIME|0,1|" + step("*CLOAD,AMPLITUDE=A|7,3,1"),
    PRESSED + ">" + step("", options=",PERTURBATION"),
    CUBE + heat("*BOUNDARY|1,11,11,5") + step("*TEMPERATURE|>7,5"),
]
FAULTY = [
    (">A title|" + CUBE, "must begin with a keyword"),
    (CUBE.replace("2,2,0,0", ">2;2;0;0"), "not a whole number"),
    (CUBE.replace("2,2,0,0", ">2 2 0 0"), "not a whole number"),
    (CUBE.replace("2,2,0,0", ">2,2,0,0,0,0,0"), "1 to 4 fields"),
    (CUBE.replace("2,2,0,0", ">2,nan,0,0"), "not a number"),
    (CUBE.replace("200e3", ">{{ E }}"), "is a template"),
    (CUBE.replace("|1,1,2,3,4,5,6,7,8", "|>1,1,2,3,4,5,6,7"), "does not have the 8 nodes"),
    (CUBE.replace("|1,1,2,3,4,5,6,7,8", "|>1,1,2,3,4,5,6,7,9"), "names node 9"),
    (CUBE + "*ELEMENT,TYPE=C3D8|>1,1,2,3,4,5,6,7,8", "element 1 is defined twice"),
    (CUBE + ">*ELEMENT,TYPE=C3D4|2,1,2,3,5", "element 2 is in no"),
    (CUBE.replace("*ELASTIC|200e3,0.3", ">*ELASTIC|200e3,0.5"), "Poisson"),
    (CUBE.replace("200e3,0.3", "2e5,0.3,100|>1e5,0.3,50"), "must ascend"),
    (CUBE.replace("*ELASTIC|200e3,0.3", ">*ELASTIC|2e5,0.3,-50|1e5,0.3,50") + step(""), "needs .INITIAL"),
    (CUBE.replace("*ELASTIC|200e3,0.3|", ">" + ORTHOTROPIC.replace("5,1,5", "5,9,5")), "unstable"),
    (CUBE.replace("*MAT", ">*MAT").replace("*ELASTIC|200e3,0.3|", "") + step(""), "has no .ELASTIC"),
    (CUBE.replace("*SOLID", ">*SOLID").replace("L=Steel", "L=Stel"), 'Did you mean "Steel"'),
    (CUBE + step("*CLOAD|>TOPP,3,1"), 'Did you mean "TOP"'),
    (CUBE + "*NSET,NSET=N|>7,99|*NSET,NSET=M|N|" + step("*CLOAD|M,3,1"), "no node 99"),
    (CUBE + "*NSET,NSET=N|" + step("*CLOAD|>N,3,1"), "is empty"),
    (CUBE + "*NSET,NSET=N|TOP,7|" + step("*CLOAD|>N,3,1"), "twice and Abaqus once"),
    (CUBE + step(f"*DLOAD|BODY,{SPIN}|>1,{SPIN}"), "whether the two add up"),
    (CUBE + step("*DLOAD|BODY,GRAV,1,1,0,0") + step("*DLOAD|>BODY,GRAV,1,0,1,0"), "whether this replaces"),
    (CUBE + step("*DSLOAD|>LID,P,1") + step("*DLOAD,OP=NEW"), "but not in Abaqus"),
    (CUBE + step("*CLOAD|7,1,1|>*CLOAD,OP=NEW"), "must also be on the step's first"),
    (CUBE + step("*DLOAD|>BODY,GRAV,1,0,0,0"), "no direction"),
    (CUBE + step("*NODE PRINT|U|**CLOAD|>TOP,3,1"), "Is a keyword missing"),
    (CUBE + step("*BOUNDARY|>ALL,11,11,500"), "needs a .HEAT TRANSFER"),
    (CUBE + modes("*CLOAD|>7,1,1"), "no meaning under"),
    (CUBE + ">*CLOAD|7,1,1|" + step(""), "inside a step"),
    (CUBE + ">*STEP|*STATIC|*CLOAD|7,3,1", "cut off"),
    (CUBE + ">*INCLUDE,INPUT=absent.inp", "no file"),
    (CUBE + ">*INCLUDE,INPUT=./job.inp", "includes itself"),
    (ASSEMBLY.replace("*Part", ">*Part").replace("*End Part", "**"), "no .END PART"),
]


def refusal(folder, marked):
    line = marked.partition(">")[0].replace("|", "\n").count("\n") + 1
    with pytest.raises(InputError, match=rf"job\.inp: line {line}: ") as caught:
        Solid.read(write(folder, marked.replace(">", "")))
    return str(caught.value)


def marked_line(deck):
    return re.search(r">([^|\n]*)", deck)[1]


@pytest.mark.parametrize("deck", UNSUPPORTED, ids=marked_line)
def test_what_is_not_supported_points_to_program(tmp_path, deck):
    assert re.search(r"is not supported.*psam\.Program", refusal(tmp_path, deck))


@pytest.mark.parametrize(("deck", "cause"), FAULTY, ids=[cause for _, cause in FAULTY])
def test_a_fault_is_named(tmp_path, deck, cause):
    assert re.search(cause, refusal(tmp_path, deck))


def test_an_error_in_an_included_file_names_that_file(tmp_path):
    write(tmp_path, "** Creep|*CREEP|1,2,3", "more.inp")
    with pytest.raises(InputError, match=r"more\.inp: line 2: \*CREEP is not"):
        Solid.read(write(tmp_path, CUBE + "*INCLUDE,INPUT=more.inp"))


@pytest.mark.parametrize(
    ("deck", "cause"),
    [
        (PRESSED.replace("1,1,2,3,4,5,6,7,8", "1,5,6,7,8,1,2,3,4"), "1 is inverted"),
        (PRESSED.replace("*BOUNDARY|1,1,3|2,2,3|3,3|4,3|", ""), "free"),
        (CUBE + "*NODE|9,5,5,5|" + step("*CLOAD|9,1,1"), "Node 9 is loaded"),
    ],
)
def test_a_part_that_cannot_be_solved_gives_no_number(tmp_path, deck, cause):
    with pytest.raises(InputError, match=cause):
        Solid.read(write(tmp_path, deck)).solve()


def test_includes_nest_20_deep_and_no_deeper(tmp_path):
    for depth in range(1, 22):
        write(tmp_path, f"*INCLUDE,INPUT={depth - 1}.inp", f"{depth}.inp")
    write(tmp_path, PRESSED, "0.inp")
    assert Solid.read(tmp_path / "20.inp").solve().peak_stress == pytest.approx(30)
    with pytest.raises(InputError, match="deeper than the limit of 20"):
        Solid.read(tmp_path / "21.inp")


def test_a_small_deck_cannot_grow_without_limit(tmp_path, monkeypatch):
    for depth in range(1, 19):
        write(tmp_path, 4 * f"*INCLUDE,INPUT={depth - 1}.inp|", f"{depth}.inp")
    write(tmp_path, "*HEADING|" + 100_000 * "x", "0.inp")
    for module in (cards, instances):
        monkeypatch.setattr(module, "MOST_MEGABYTES", 1)
    with pytest.raises(InputError, match="limit of 1 MB"):
        Solid.read(tmp_path / "18.inp")
    copies = "".join(f"*INSTANCE,NAME=I{i},PART=P|*END INSTANCE|" for i in range(20))
    with pytest.raises(InputError, match="instances are larger than the limit of 1 MB"):
        Solid.read(write(tmp_path, f"*PART,NAME=P|*INCLUDE,INPUT=0.inp|*END PART|{copies}"))
    write(tmp_path, "", "0.inp")
    with pytest.raises(InputError, match="more files than the limit of 1000"):
        Solid.read(tmp_path / "18.inp")
    sets = "*NSET,NSET=N,GENERATE|1,2000000000|*NSET,NSET=N|" + 100 * "N,N|"
    assert len(Solid.read(write(tmp_path, CUBE + sets)).nodes_in("N")) == 8


def test_a_file_past_the_limit_of_size_is_refused_unread(tmp_path):
    with (tmp_path / "job.inp").open("wb") as file:
        file.truncate(500 * 10**6 + 1)
    with pytest.raises(InputError, match="limit of 500 MB"):
        Solid.read(tmp_path / "job.inp")


RICH = (
    CUBE
    + "*INITIAL CONDITIONS,TYPE=TEMPERATURE|ALL,20|*TRANSFORM,NSET=TOP,TYPE=C|1,1,0,1,1,1|*AMPLITUDE,NAME=A|0,0,1,1|"
)
RICH += "*EQUATION|2|5,3,1,6,3,-1|" + heat("*BOUNDARY|1,11,11,50|*FILM|LID,F,100,2|*DFLUX|1,BF,1")
RICH += step(f"*CLOAD,AMPLITUDE=A|TOP,2,1|*DLOAD|BODY,{SPIN}|1,GRAV,1,0,0,1") + step(
    "", "*FREQUENCY|2", ",PERTURBATION"
)
SCRAPS = [
    "",
    "0",
    "-1",
    "3",
    "11",
    "1e308",
    "1e-320",
    "9" * 12,
    "nan",
    "*",
    '"',
    "=",
    ",",
    "|",
    "\0",
    "TOP",
    "A-2.",
    "*STEP",
]


@settings(max_examples=120)
@given(st.sampled_from([RICH, ASSEMBLY]), st.lists(st.tuples(st.integers(0, 999), st.sampled_from(SCRAPS)), max_size=3))
def test_a_damaged_deck_gives_finite_numbers_or_psams_own_error(tmp_path_factory, deck, edits):
    pieces = re.split(r"([,=|\n])", deck)
    for place, scrap in edits:
        pieces[place % len(pieces)] = scrap
    try:
        with warnings.catch_warnings(action="ignore", category=PsamWarning):
            solved = Solid.read(write(tmp_path_factory.getbasetemp(), "".join(pieces), "fuzz.inp")).solve()
            assert np.isfinite(solved.displacement).all()
    except PsamError:
        assert edits


def test_a_temperature_with_an_amplitude_must_be_repeated_in_a_later_step(tmp_path):
    """CalculiX 2.20 would give the cube 200 degrees in the second step, and not the 100 that it had."""
    first = CUBE + "*AMPLITUDE,NAME=A|0,0,2,2|" + step("*TEMPERATURE,AMPLITUDE=A|ALL,100")
    with pytest.raises(InputError, match="amplitude again in step 2"):
        Solid.read(write(tmp_path, first + step("", "*STATIC|2,2")))
    repeated = Solid.read(write(tmp_path, first + step("*TEMPERATURE|ALL,50", "*STATIC|2,2")), step=2)
    assert repeated.solve().displacement.max() == pytest.approx(2 * 50 * 1e-5)


def test_a_heated_part_keeps_its_mass_and_warns_that_calculix_does_not(tmp_path):
    deck = CUBE.replace("*DENSITY|8e-9", "*DENSITY|8e-9,0|7e-9,500")
    solid = Solid.read(write(tmp_path, deck + step("*TEMPERATURE|ALL,500|*DLOAD|BODY,GRAV,1e9,0,0,-1")))
    with pytest.warns(PsamWarning, match='density of "Steel"'):
        assert solid.solve().reactions[:, 2].sum() == pytest.approx(8e-9 * 2**3 * 1e9)
    assert not solid.solve(temperature_rise=1).warnings
