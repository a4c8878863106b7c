"""Warnings that no result carries, such as those of an analysis inside the user's own function."""

import dataclasses
import itertools
import warnings
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from psam.base.digits import probability_text
from psam.base.results import Result
from psam.errors import PsamWarning
from psam.report.review.requirements import worst_pf

_MOST_ADOPTED = 10
#: A pf may stand as a plain number if its bound is within this factor: the quarter that a mesh's error is allowed too.
_NEARLY_KNOWN = 1.25
#: An input with this sensitivity factor makes 1% of a margin's variance.
_LEAST_ALPHA = 0.1


@contextmanager
def held_back() -> Iterator[Collection[str]]:
    """Collect the text of each different PsamWarning issued inside. Other warnings are shown as usual."""
    texts: dict[str, None] = {}
    with warnings.catch_warnings(action="always", category=PsamWarning):
        show = warnings.showwarning

        def collect(message: Warning | str, category: type[Warning], *details: Any) -> None:
            if issubclass(category, PsamWarning):
                texts[str(message)] = None
            else:
                show(message, category, *details)

        warnings.showwarning = collect  # type: ignore[assignment]
        yield texts


def carrying(results: Sequence[Result], texts: Collection[str]) -> list[Result]:
    """The results, with the first carrying every one of the warnings that none of them did."""
    carried = {text for result in results for text in result.warnings}
    orphans = [text for text in texts if text not in carried]
    if len(orphans) > _MOST_ADOPTED:
        orphans[_MOST_ADOPTED:] = [f"There were {len(orphans) - _MOST_ADOPTED:,} more warnings."]
    if not (orphans and results):
        return list(results)
    return [dataclasses.replace(results[0], warnings=(*results[0].warnings, *orphans)), *results[1:]]


def lost_with_numbers(taken: Mapping[str, Result], result: Result) -> Iterator[str]:
    """What a result leaves out by using the pf of others as plain numbers: their error, and their dependence."""
    for name, each in taken.items():
        pf, interval = worst_pf(each) or (0, None)
        if interval and interval[1] > _NEARLY_KNOWN * pf:
            cause = "sampling error" if getattr(each, "upper_pf", None) is None else "limited data"
            yield (
                f'"{name}.pf" is taken as exactly {probability_text(pf, digits=2)}, but with its {cause} it may be '
                f"{probability_text(interval[1], digits=2)}. In a tree, list the failure itself in the gate, which "
                "carries that to the top."
            )
    if not hasattr(result, "importance"):
        return
    sources = {f'"{name}.pf"': each for name, each in taken.items()} | {"the tree's limit states": result}
    for (first, one), (second, other) in itertools.combinations(sources.items(), 2):
        if shared := sorted(_driving(one) & _driving(other)):
            yield (
                f"{first} and {second} are taken as independent, but both depend on {', '.join(shared)}. List the "
                "failures themselves in the gates, which allows for that."
            )


def _driving(result: Result) -> set[str]:
    alpha = getattr(result, "alpha", None)
    return {name for name in alpha if abs(alpha[name]) > _LEAST_ALPHA} if isinstance(alpha, Mapping) else set()
