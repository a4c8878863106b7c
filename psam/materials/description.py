"""What went into a solution, for its report."""

import dataclasses
from collections.abc import Iterator

from psam.base.tables import Table, cell_text


def described(title: str, **given: object) -> Table:
    """A table of values by name, in which a dataclass stands for its fields. A pair is a range, unless a field."""
    return Table(title, ["name", "value"], [row for name, value in given.items() for row in _rows(name, value)])


def _rows(name: str, value: object) -> Iterator[tuple[str, object]]:
    if dataclasses.is_dataclass(value):
        for each in dataclasses.fields(value):
            entry = getattr(value, each.name)
            listed = ", ".join(map(cell_text, entry)) if isinstance(entry, tuple) else entry
            yield from _rows(f"{name}.{each.name}", listed)
    elif value is not None:
        yield name, value


def measured(value: float, unit: str) -> str:
    """A value for a sentence, with its unit if it has one."""
    return f"{cell_text(value)} {unit}".rstrip()
