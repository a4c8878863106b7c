"""`[evidence]`: the tests, measurements and inspections that a failure's `given` names."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import psam
from psam.errors import InputError
from psam.response.expression import Evidence
from psam.study.namespace import Study
from psam.study.registry import Function, inline, section
from psam.study.topics.responses import named_or_formula

if TYPE_CHECKING:
    from psam.damage import Inspection, PodFit
    from psam.inputs import Distribution


@section("evidence")
@inline("Evidence")
def evidence(study: Study, **table: Any) -> Evidence:
    kinds: dict[str, Function] = {"survived": _survived, "measured": _measured, "not_found": _not_found}
    if len(given := [key for key in kinds if key in table]) != 1:
        raise InputError('evidence needs exactly one of the keys "survived", "measured" and "not_found".')
    return study.call(kinds[given[0]], table, what=f'evidence with the key "{given[0]}"')  # type: ignore[no-any-return]


def _survived(study: Study, *, survived: str) -> Evidence:
    return psam.survived(named_or_formula(study, psam.LimitState, survived))


def _measured(study: Study, *, measured: str, value: float | list[float], std: float) -> Evidence:
    return psam.measured(named_or_formula(study, psam.Response, measured), value, std=std)


def _not_found(
    study: Study, *, not_found: str, pod: Inspection | PodFit | Distribution, share: float = 1.0
) -> Evidence:
    return psam.not_found(named_or_formula(study, psam.Response, not_found), pod, share=share)
