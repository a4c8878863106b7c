"""Counts and lists of names, as messages give them."""

from collections.abc import Sequence


def count_text(count: int, noun: str) -> str:
    """A count with its noun, in the plural where that is needed: "1 run", "1,200 runs"."""
    return f"{count:,} {noun}{'s' * (count != 1)}"


def first_names(names: Sequence[object], most: int, *, quote: str = '"') -> str:
    """The first `most` names, and how many are left out."""
    shown = ", ".join(f"{quote}{name}{quote}" for name in names[:most])
    return f"{shown} and {len(names) - most:,} more" if len(names) > most else shown
