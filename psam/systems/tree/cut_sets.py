"""Minimal cut sets, by name."""

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from psam.base.arrays import Floats
from psam.base.results import Result
from psam.base.tables import Table
from psam.errors import InputError
from psam.systems.bdd.zbdd import SetFamily

MOST_LISTED = 10**6
# The logarithm of any positive float is above this.
_LEAST_LOGARITHM = -750.0


class CutSet(frozenset[str]):
    """The names of events that together fail the top, none of them needlessly.

    `probability` is that of them all failing. It is None where it is unknown, as it is with several limit states.
    """

    probability: float | None

    def __new__(cls, names: Iterable[str], probability: float | None = None) -> Self:
        cut_set = super().__new__(cls, names)
        cut_set.probability = probability
        return cut_set

    @property
    def order(self) -> int:
        return len(self)

    def to_dict(self) -> dict[str, Any]:
        return {"events": sorted(self), "order": self.order, "probability": self.probability}

    def __repr__(self) -> str:
        return f"{{{', '.join(map(repr, sorted(self)))}}}"


@dataclass(frozen=True, kw_only=True)
class CutSetsResult(Result):
    """Minimal cut sets alone, for a study or the command line."""

    cut_sets: tuple[CutSet, ...]
    cut_set_count: int

    def heading(self) -> str:
        return f"Minimal cut sets of {self.of}"

    def headline(self) -> str:
        return f"{self.cut_set_count:,} minimal cut set{'' if self.cut_set_count == 1 else 's'}"

    def tables(self) -> list[Table]:
        return [cut_set_table(self.cut_sets, self.cut_set_count)] if self.cut_sets else []


def leading_sets(
    family: SetFamily, names: Sequence[str], failed: Floats, *, by: str, max_order: int | None, limit: int | None
) -> list[CutSet]:
    """The leading sets. `failed` holds each event's probability, or NaN."""
    if (limit is None or limit > MOST_LISTED) and (count := family.count(max_order)) > MOST_LISTED:
        raise InputError(
            f"There are {count:,} minimal cut sets, and at most {MOST_LISTED:,} are listed. "
            "Give a limit or a lower max_order."
        )
    with np.errstate(divide="ignore"):
        costs = -np.maximum(np.log(np.nan_to_num(failed, nan=1.0)), _LEAST_LOGARITHM)
    if by == "order":
        costs = 1 + costs / (1 + costs.sum())
    chances, sets = failed.tolist(), []
    for rows in itertools.islice(family.cheapest(costs, max_order), limit):
        probability = math.prod(sorted(chances[row] for row in rows), start=1.0)
        sets.append(CutSet((names[row] for row in rows), None if math.isnan(probability) else probability))

    def rank(cut_set: CutSet) -> tuple[object, ...]:
        return len(cut_set) * (by == "order"), -(cut_set.probability or 0.0), len(cut_set), sorted(cut_set)

    return sorted(sets, key=rank)


def cut_set_table(sets: Sequence[CutSet], count: int | None) -> Table:
    rows = [[", ".join(sorted(each)) or "(no event need fail)", each.order, each.probability] for each in sets]
    note = f"The first {len(sets):,} of {count:,}." if count and count > len(sets) else ""
    if any(each.probability is None for each in sets) and any(each.probability is not None for each in sets):
        note = f"{note} A set with several limit states, or an event of unknown probability, is left blank.".strip()
    if all(each.probability is None for each in sets):
        return Table("Minimal cut sets", ["events", "order"], [row[:2] for row in rows], note)
    return Table("Minimal cut sets", ["events", "order", "probability"], rows, note)
