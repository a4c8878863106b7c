"""Warnings that no result carries, such as those of an analysis inside the user's own function."""

import dataclasses
import warnings
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from psam.base.results import Result
from psam.errors import PsamWarning

_MOST_ADOPTED = 10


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
