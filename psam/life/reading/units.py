"""The units that head a column: those of time, and the others."""

_SPELLINGS = [
    "hours hour hrs hr h",
    "seconds second secs sec s",
    "minutes minute mins min",
    "days day",
    "weeks week",
    "months month",
    "years year yrs",
    "cycles cycle cyc",
    "kilocycles kcycles",
    "megacycles mcycles",
    "miles mile",
    "km kilometers kilometres",
    "revolutions revs",
    "flights",
    "landings",
]
#: The full name of each unit of life, by its spellings.
UNITS = {spelling: line.split()[0] for line in _SPELLINGS for spelling in line.split()}

#: Units in which neither a life nor a number of parts is measured.
PHYSICAL_UNITS = frozenset(
    unit
    for line in (
        "pa kpa mpa gpa psi ksi bar n/mm2 kn lbf nm mm \N{GREEK SMALL LETTER MU}m cm inch kg hz khz rpm v kv kw %",
        "\N{DEGREE SIGN}c \N{DEGREE SIGN}f degc degf celsius fahrenheit kelvin",
    )
    for unit in line.split()
)


def full_name(unit: str) -> str:
    """One spelling for each unit, so that two can be compared.

    >>> full_name("Hrs."), full_name("min"), full_name("Starts")
    ('hours', 'minutes', 'starts')
    """
    spelling = unit.casefold().rstrip(".")
    return UNITS.get(spelling, spelling)
