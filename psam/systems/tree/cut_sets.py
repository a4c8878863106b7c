"""Minimal cut sets: ranking them, and showing them by name."""

import heapq
import itertools
import math
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from psam.base.arrays import Floats, floats
from psam.base.results import Result
from psam.base.tables import Table
from psam.base.wording import count_text
from psam.errors import InputError
from psam.systems.bdd.zbdd import SetFamily
from psam.systems.tree.nodes import Event

MOST_LISTED = 10**6
# Ranking with limit states gives up after this many sets beyond those asked for, to bound its time.
_MOST_CANDIDATES = 100_000
# The logarithm of any positive float is above this.
_LEAST_LOGARITHM = -750.0


class CutSet(frozenset[str]):
    """A minimal cut set: the names of events that together fail the top, with none to spare.

    Attributes
    ----------
    probability
        The probability that all of them fail, or None where that is not known.
    order
        The number of events.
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
    """Minimal cut sets alone, for a study or the command line.

    Attributes
    ----------
    cut_sets
        The sets that were asked for.
    cut_set_count
        The number of sets that they were chosen from.
    """

    cut_sets: tuple[CutSet, ...]
    cut_set_count: int

    def heading(self) -> str:
        return f"Minimal cut sets of {self.of}"

    def headline(self) -> str:
        return count_text(self.cut_set_count, "minimal cut set")

    def tables(self) -> list[Table]:
        return [cut_set_table(self.cut_sets, self.cut_set_count)] if self.cut_sets else []


def leading_sets(
    family: SetFamily, names: Sequence[str], failed: Floats, *, by: str, max_order: int | None, limit: int | None
) -> list[CutSet]:
    """The likeliest or the shortest sets. `failed` holds each event's probability, or NaN."""
    _check_count(family, max_order, limit)
    costs = _costs(failed)
    if by == "order":
        costs = 1 + costs / (1 + costs.sum())
    chances, sets = failed.tolist(), []
    for rows in itertools.islice(family.cheapest(costs, max_order), limit):
        probability = math.prod(sorted(chances[row] for row in rows), start=1.0)
        sets.append(CutSet((names[row] for row in rows), None if math.isnan(probability) else probability))

    def rank(cut_set: CutSet) -> tuple[object, ...]:
        return len(cut_set) * (by == "order"), -(cut_set.probability or 0.0), len(cut_set), sorted(cut_set)

    return sorted(sets, key=rank)


def likeliest_with_limit_states(
    family: SetFamily,
    events: Sequence[Event],
    known: Mapping[str, float],
    joint: Callable[[Collection[str]], float] | None,
    *,
    max_order: int | None,
    limit: int | None,
) -> tuple[list[CutSet], list[str]]:
    """The likeliest sets, and any warning, where limit states with the `joint` probability of failure are events.

    Limit states are dependent, so a set's probability is not a product. But the probability that up to m of them all
    fail is at most the product of the m-th roots of their own. Sets are taken in falling order of that bound, until
    it is below the probabilities already found. A set whose probability is unknown ranks by its rarest limit state.
    """
    _check_count(family, max_order, limit)
    is_mode = floats([event._limit_state is not None for event in events])
    failed = floats([known.get(event.name, 1.0) for event in events])
    costs = _costs(failed) / np.where(is_mode, max(family.greatest(is_mode), 1), 1)
    best: list[tuple[float, int, CutSet]] = []
    warnings = []
    for number, rows in enumerate(family.cheapest(costs, max_order)):
        if len(best) == limit and math.exp(-costs[rows].sum()) <= best[0][0]:
            break
        if limit and number > limit + _MOST_CANDIDATES:
            warnings.append(f"The cut sets listed are the likeliest of the first {number:,} examined, and not of all.")
            break
        modes = {events[row].name: float(failed[row]) for row in rows if is_mode[row]}
        ordinary = math.prod(sorted(float(failed[row]) for row in rows if not is_mode[row]))
        rarest = min(modes.values(), default=1.0)
        together = rarest if len(modes) < 2 else joint(modes) if joint else math.nan
        probability = None if math.isnan(together) else ordinary * min(together, rarest)
        cut_set = CutSet((events[row].name for row in rows), probability)
        entry = ordinary * rarest if probability is None else probability, -number, cut_set
        (heapq.heappushpop if len(best) == limit else heapq.heappush)(best, entry)
    return [cut_set for _, _, cut_set in sorted(best, reverse=True)], warnings


def _check_count(family: SetFamily, max_order: int | None, limit: int | None) -> None:
    if (limit is None or limit > MOST_LISTED) and (count := family.count(max_order)) > MOST_LISTED:
        raise InputError(
            f"There are {count:,} minimal cut sets, and at most {MOST_LISTED:,} are listed. "
            "Give a limit or a lower max_order."
        )


def _costs(failed: Floats) -> Floats:
    """Minus the logarithm of each probability, and 0 for an unknown one."""
    with np.errstate(divide="ignore"):
        return floats(-np.maximum(np.log(np.nan_to_num(failed, nan=1.0)), _LEAST_LOGARITHM))


def cut_set_table(sets: Sequence[CutSet], count: int | None) -> Table:
    rows = [[", ".join(sorted(each)) or "(no event need fail)", each.order, each.probability] for each in sets]
    note = f"The first {len(sets):,} of {count:,}." if count and count > len(sets) else ""
    if any(each.probability is None for each in sets) and any(each.probability is not None for each in sets):
        note = f"{note} A probability that is not known is left blank.".strip()
    if all(each.probability is None for each in sets):
        return Table("Minimal cut sets", ["events", "order"], [row[:2] for row in rows], note)
    return Table("Minimal cut sets", ["events", "order", "probability"], rows, note)
