"""The elements of the Open-PSA Model Exchange Format 2.0 that psam reads, and those that it leaves out."""

from psam.systems.events import operators

#: The standard's root, and that of files written for XFTA.
ROOTS = ("opsa-mef", "open-psa")
XINCLUDE = "{http://www.w3.org/2001/XInclude}include"
#: The attribute that names the file, in each form of inclusion.
INCLUDES = {XINCLUDE: "href", "include": "file"}
#: XFTA's spellings, with the standard's tag and attributes for each.
SYNONYMS = {
    "open-psa": ("opsa-mef", {}),
    "mission-time": ("system-mission-time", {}),
    "true": ("constant", {"value": "true"}),
    "false": ("constant", {"value": "false"}),
}
METADATA = ("label", "attributes")
#: The attribute in which psam keeps a name that the format does not allow.
OWN_NAME = "psam-name"

EVENT_KINDS = ("gate", "basic-event", "house-event")
CONNECTIVES = ("and", "or", "not", "xor", "nand", "nor", "atleast", "iff", "imply", "cardinality")
OPERATORS = {*operators.ARITHMETIC, *(name for name, _ in (*operators.LAWS, *operators.DEVIATES))}

CONTAINERS = ("model-data", "define-fault-tree", "define-component")
DEFINITIONS = (
    "define-gate",
    "define-basic-event",
    "define-house-event",
    "define-parameter",
    "define-CCF-group",
    "define-substitution",
)

_LEAVES = {
    **dict.fromkeys(EVENT_KINDS, ("name",)),
    **dict.fromkeys(("constant", "bool", "int", "float"), ("value",)),
    "event": ("name", "type"),
    "parameter": ("name", "unit"),
    "system-mission-time": ("unit",),
    "label": (),
    "attribute": ("name", "value", "type"),
    XINCLUDE: ("href", "xpointer", "parse"),
    "include": ("file",),
}
CHILDLESS = frozenset(_LEAVES)

#: Every element, with the attributes that it may have.
ATTRIBUTES: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(("model-data", "attributes", "members", "distribution", "factors"), ()),
    **dict.fromkeys(("hypothesis", "source", "target"), ()),
    **dict.fromkeys((*CONNECTIVES, *sorted(OPERATORS), "ite", "switch", "case", "histogram", "bin"), ()),
    **dict.fromkeys(("define-gate", "define-basic-event", "define-house-event", "define-component"), ("name", "role")),
    **_LEAVES,
    "opsa-mef": ("name", "pure"),
    "define-substitution": ("name", "type"),
    "define-fault-tree": ("name", "role"),
    "define-parameter": ("name", "role", "unit"),
    "define-CCF-group": ("name", "role", "model"),
    "atleast": ("min",),
    "cardinality": ("min", "max"),
    "factor": ("level",),
}

#: Definitions that no gate can refer to. They are left out, and named in a warning under these headings.
LEFT_OUT = {
    "define-event-tree": "event trees",
    "define-initiating-event": "initiating events",
    "define-initiating-event-group": "groups of initiating events",
    "define-consequence": "consequences",
    "define-consequence-group": "groups of consequences",
    "define-rule": "rules of event trees",
    "define-alignment": "alignments of phases",
    "define-mission": "alignments of phases",
    "define-extern-library": "external libraries",
    "define-extern-function": "external functions",
}
#: The instructions by which an event tree or a phase alters a fault tree.
SETTERS = ("set-house-event", "set-basic-event", "set-gate", "set-parameter")
#: Expressions that have no value in psam. They are an error only for a top that depends on them.
UNSUPPORTED = {
    "test-initiating-event": "event trees",
    "test-functional-event": "event trees",
    "extern-function": "external functions",
}
