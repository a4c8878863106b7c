"""The keywords and parameters that a deck may have. Any other is refused."""

from collections.abc import Iterable

from psam.structures.solid.deck.cards import Card, key

#: Each keyword's parameters. Those with `=` may have only the listed values.
_MODEL = {
    "NODE": "NSET INPUT SYSTEM=R",
    "ELEMENT": "TYPE ELSET INPUT",
    "NSET": "NSET GENERATE INSTANCE INTERNAL UNSORTED ELSET",
    "ELSET": "ELSET GENERATE INSTANCE INTERNAL UNSORTED",
    "SURFACE": "NAME INTERNAL TYPE=ELEMENT|NODE",
    "PART": "NAME",
    "ASSEMBLY": "NAME",
    "INSTANCE": "NAME PART",
    "ENDPART": "",
    "ENDASSEMBLY": "",
    "ENDINSTANCE": "",
    "SYSTEM": "",
    "MATERIAL": "NAME",
    "SOLIDSECTION": "ELSET MATERIAL ORIENTATION",
    "TRANSFORM": "NSET TYPE=R|C",
    "EQUATION": "",
    "TIE": "NAME CYCLICSYMMETRY POSITIONTOLERANCE ADJUST TYPE",
    "CYCLICSYMMETRYMODEL": "N NGRAPH TIE ELSET CHECK=YES",
    "INITIALCONDITIONS": "TYPE=TEMPERATURE",
}
#: These count only where something refers to them, so they are checked there.
_DEFINITIONS = {
    "ELASTIC": "TYPE=ISO|ISOTROPIC|ORTHO|ORTHOTROPIC|ENGINEERINGCONSTANTS|ANISO|ANISOTROPIC",
    "EXPANSION": "ZERO TYPE=ISO|ISOTROPIC|ORTHO|ORTHOTROPIC",
    "DENSITY": "",
    "CONDUCTIVITY": "TYPE=ISO|ISOTROPIC",
    "ORIENTATION": "NAME DEFINITION=COORDINATES SYSTEM=R|RECTANGULAR",
    "AMPLITUDE": "NAME DEFINITION=TABULAR TIME=STEPTIME VALUE=RELATIVE",
}
_TIMING = "SOLVER DIRECT TIMERESET TOTALTIMEATSTART"
PROCEDURES = {
    "STATIC": _TIMING,
    "FREQUENCY": "SOLVER STORAGE GLOBAL EIGENSOLVER NORMALIZATION ACOUSTICCOUPLING SIM ALPHA",
    "HEATTRANSFER": f"{_TIMING} STEADYSTATE DELTMX END",
}
MECHANICAL_LOADS = dict.fromkeys(["CLOAD", "DLOAD", "DSLOAD", "TEMPERATURE"], "OP=MOD|NEW AMPLITUDE")
THERMAL_LOADS = dict.fromkeys(["CFLUX", "DFLUX", "DSFLUX", "FILM", "SFILM"], "OP=MOD|NEW AMPLITUDE")
_HISTORY = {
    "STEP": "NAME INC INCF PERTURBATION NLGEOM=NO AMPLITUDE UNSYMM SOLVER EXTRAPOLATION",
    "ENDSTEP": "",
    "BOUNDARY": "OP=MOD|NEW AMPLITUDE TYPE=DISPLACEMENT",
    "SELECTCYCLICSYMMETRYMODES": "NMIN NMAX",
    **PROCEDURES,
    **MECHANICAL_LOADS,
    **THERMAL_LOADS,
}
#: Properties that change no static, modal or steady answer, and those that would in a material that is used.
UNUSED_PROPERTIES = {"SPECIFICHEAT", "LATENTHEAT", "DAMPING", "ELECTRICALCONDUCTIVITY", "DEPVAR"}
_NONLINEAR_PROPERTIES = {
    "PLASTIC", "CYCLICHARDENING", "DEFORMATIONPLASTICITY", "CREEP", "HYPERELASTIC", "HYPERFOAM", "VISCOELASTIC",
    "USERMATERIAL",
}  # fmt: skip
PROPERTIES = {"ELASTIC", "EXPANSION", "DENSITY", "CONDUCTIVITY", *UNUSED_PROPERTIES, *_NONLINEAR_PROPERTIES}
#: Requests for output, whose data are the names of variables.
_OUTPUT = {
    "OUTPUT", "NODEPRINT", "NODEFILE", "NODEOUTPUT", "ELPRINT", "ELFILE", "ELEMENTOUTPUT", "FACEPRINT", "SECTIONPRINT",
    "CONTACTPRINT", "CONTACTFILE", "CONTACTOUTPUT", "ENERGYPRINT", "ENERGYFILE", "ENERGYOUTPUT", "MODALOUTPUT",
    "PREPRINT", "PRINT", "MONITOR", "FILEFORMAT", "PHYSICALCONSTANTS", "RESTART",
}  # fmt: skip
_WITHOUT_EFFECT = {"HEADING", "CONTROLS", "SOLVERCONTROLS", "TIMEPOINTS"}
_WITHOUT_DATA = {
    "PART",
    "ASSEMBLY",
    "ENDPART",
    "ENDASSEMBLY",
    "ENDINSTANCE",
    "MATERIAL",
    "ENDSTEP",
    "SELECTCYCLICSYMMETRYMODES",
}
_ADVICE = {"NLGEOM": "For an elastic part, remove it and give solve large_deflection=True."}


def check_keywords(cards: Iterable[Card]) -> None:
    for card in cards:
        if card.keyword in _OUTPUT:
            _check_output(card)
        elif card.keyword not in {*_DEFINITIONS, *PROPERTIES, *_WITHOUT_EFFECT}:
            check_card(card)


def check_card(card: Card) -> None:
    """Refuse a keyword that is not supported, or any of its parameters."""
    if (known := (_MODEL | _DEFINITIONS | _HISTORY).get(keyword := card.keyword)) is None:
        raise card.line.unsupported(card.title)
    allowed = {name: values for name, _, values in (each.partition("=") for each in known.split())}
    for name, value in card.parameters.items():
        if name not in allowed or (allowed[name] and key(value) not in allowed[name].split("|")):
            raise card.line.unsupported(
                f"{card.title} with {name}{f'={value}' if value else ''}", _ADVICE.get(name, "")
            )
    if keyword in _WITHOUT_DATA:
        card.lines(0)
    if keyword == "SYSTEM" and card.data:
        raise card.line.unsupported("*SYSTEM with local axes")
    if keyword == "TIE" and "CYCLICSYMMETRY" not in card.parameters:
        raise card.line.unsupported("*TIE without CYCLIC SYMMETRY")
    if keyword == "HEATTRANSFER" and "STEADYSTATE" not in card.parameters:
        raise card.line.unsupported("*HEAT TRANSFER without STEADY STATE")
    if keyword == "INITIALCONDITIONS":
        card.required("TYPE")


def belongs_to_model(card: Card) -> bool:
    """Whether it must come before the first step. CalculiX takes sets and amplitudes anywhere."""
    return card.keyword in {*_MODEL, *PROPERTIES, "ORIENTATION"} - {"NSET", "ELSET", "SURFACE"}


def belongs_to_step(card: Card) -> bool:
    return card.keyword in _HISTORY and card.keyword not in ("STEP", "BOUNDARY")


def is_for_abaqus(cards: Iterable[Card]) -> bool:
    """Whether the deck has something that Abaqus reads and CalculiX does not."""
    return any(
        card.keyword in ("PART", "ASSEMBLY", "PREPRINT")
        or (card.keyword == "STEP" and "NAME" in card.parameters)
        or "EIGENSOLVER" in card.parameters
        for card in cards
    )


def _check_output(card: Card) -> None:
    if card.keyword == "RESTART" and "READ" in card.parameters:
        raise card.line.unsupported("*RESTART with READ")
    for line in card.data:
        # The data of a load whose keyword has been lost would otherwise be skipped here.
        if any(each.lstrip("+-.")[:1].isdigit() for each in line.fields):
            raise line.error(f"this line does not belong under {card.title}. Is a keyword missing?")
