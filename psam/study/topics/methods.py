"""The analyses of `psam.methods`."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import psam
from psam.base.results import Result
from psam.methods.analyses import ANALYSES
from psam.response.response import LimitState, Response
from psam.study.namespace import Study
from psam.study.registry import analysis, offer
from psam.study.topics.trees import named_tree

offer(*ANALYSES, dry_run=True)


@analysis("optimize", dry_run=True)
def optimize(
    study: Study,
    *,
    cost: Callable[..., float] | str,
    vary: Mapping[str, Sequence[float] | Mapping[str, Sequence[float]]],
    subject_to: Mapping[str, float] | Sequence[tuple[str, float]],
    time: float | None = None,
    budget: int | None = None,
    seed: int | None = None,
) -> Result:
    """`cost` may name a response, and `subject_to` gives the target pf of each limit state or tree by its name."""
    bounds: dict[str, Any] = {}
    for name, given in vary.items():  # TOML reads an unquoted gap.std as a table.
        bounds |= {f"{name}.{key}": each for key, each in given.items()} if isinstance(given, dict) else {name: given}
    pairs = subject_to.items() if isinstance(subject_to, Mapping) else subject_to
    return psam.optimize(
        study.get(cost, Response) if cost in study.names("responses") else cost,
        vary=bounds,
        subject_to=[(_failure(study, name), pf) for name, pf in pairs],
        time=time,
        budget=budget,
        seed=seed,
    )


def _failure(study: Study, name: str) -> Any:
    thing = study.get(name) if name in study else None
    return thing if isinstance(thing, LimitState) else named_tree(study, name)
