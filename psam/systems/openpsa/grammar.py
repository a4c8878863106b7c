"""The elements of the Open-PSA Model Exchange Format 2.0 that psam reads, and those that it refuses."""

from psam.systems.events import operators

INCLUDE = "{http://www.w3.org/2001/XInclude}include"
METADATA = ("label", "attributes")
#: The attribute in which psam keeps a name that the format does not allow.
OWN_NAME = "psam-name"

EVENT_KINDS = ("gate", "basic-event", "house-event")
CONNECTIVES = ("and", "or", "not", "xor", "nand", "nor", "atleast", "iff", "imply", "cardinality")
OPERATORS = {*operators.ARITHMETIC, *(name for name, _ in (*operators.LAWS, *operators.DEVIATES))}

#: What each container may define.
_LOCAL = ("define-gate", "define-basic-event", "define-house-event", "define-parameter", "define-CCF-group")
CONTENTS = {
    "opsa-mef": ("define-fault-tree", "model-data", *_LOCAL),
    "model-data": _LOCAL,
    "define-fault-tree": ("define-component", *_LOCAL),
    "define-component": ("define-component", *_LOCAL),
}

_LEAVES = {
    **dict.fromkeys(EVENT_KINDS, ("name",)),
    **dict.fromkeys(("constant", "bool", "int", "float"), ("value",)),
    "event": ("name", "type"),
    "parameter": ("name", "unit"),
    "system-mission-time": ("unit",),
    "label": (),
    "attribute": ("name", "value", "type"),
    INCLUDE: ("href", "xpointer", "parse"),
}
CHILDLESS = frozenset(_LEAVES)

#: Every element, with the attributes that it may have.
ATTRIBUTES: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(("model-data", "attributes", "members", "distribution", "factors"), ()),
    **dict.fromkeys((*CONNECTIVES, *sorted(OPERATORS), "ite", "switch", "case", "histogram", "bin"), ()),
    **dict.fromkeys(("define-gate", "define-basic-event", "define-house-event", "define-component"), ("name", "role")),
    **_LEAVES,
    "opsa-mef": ("name",),
    "define-fault-tree": ("name",),
    "define-parameter": ("name", "role", "unit"),
    "define-CCF-group": ("name", "role", "model"),
    "atleast": ("min",),
    "cardinality": ("min", "max"),
    "factor": ("level",),
}

UNSUPPORTED = {
    "define-substitution": "substitutions (delete terms, recovery rules and exchange events)",
    "define-alignment": "alignments and their phases",
    "define-event-tree": "event trees",
    "define-initiating-event": "event trees",
    "define-initiating-event-group": "event trees",
    "define-consequence": "event trees",
    "define-consequence-group": "event trees",
    "define-rule": "the rules of event trees",
    "test-initiating-event": "event trees",
    "test-functional-event": "event trees",
    "define-extern-library": "external functions",
    "define-extern-function": "external functions",
    "extern-function": "external functions",
    "include": 'this form of inclusion. Use <xi:include href="..."/>',
}
