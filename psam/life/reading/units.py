"""The units in which people count a life."""

_SPELLINGS = [
    "hours hour hrs hr h",
    "seconds second secs sec s",
    "minutes minute mins min",
    "days day",
    "months month",
    "years year yrs",
    "cycles cycle cyc",
    "kilocycles kcycles",
    "miles mile",
    "km",
    "revolutions revs",
    "flights",
]
#: The full name of each unit, by its spellings.
UNITS = {spelling: line.split()[0] for line in _SPELLINGS for spelling in line.split()}


def full_name(unit: str) -> str:
    """One spelling for each unit, so that two can be compared.

    >>> full_name("Hrs."), full_name("min"), full_name("Starts")
    ('hours', 'minutes', 'starts')
    """
    spelling = unit.casefold().rstrip(".")
    return UNITS.get(spelling, spelling)
