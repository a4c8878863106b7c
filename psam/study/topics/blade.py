"""`[mfim]` and `[blades]`, and the analyses of failure paths, progressive damage, and risk against cost."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from psam import materials, structures, systems
from psam.base import checks
from psam.base.results import Result
from psam.errors import InputError
from psam.study.namespace import Study
from psam.study.registry import analysis, model_kind, offer, section
from psam.study.schema import shown
from psam.study.topics.inputs import all_inputs

if TYPE_CHECKING:
    from psam.inputs import Inputs
    from psam.materials import MFIM, Factor
    from psam.structures import Blade

offer("life.fit_mfim")
offer("life.risk_cost", dry_run=True)


@section("mfim")
def multifactor_model(study: Study, *, reference: Any = 1.0, **factors: Any) -> MFIM:
    """Each key but `reference` is a factor."""
    built = {}
    for name, table in factors.items():
        with checks.located(name):
            built[name] = _factor(study, table)
    return materials.MFIM(_parameter(study, reference), **built)


@model_kind("mfim")
def multifactor_response(study: Study, *, mfim: str, at: Mapping[str, float] | None = None) -> Any:
    return study.get(mfim, materials.MFIM).at(**(at or {}))


@section("blades", like=lambda: structures.Blade)
def blade_shape(**options: Any) -> Blade:
    return structures.Blade(**options)


@analysis("blade", like=lambda: structures.Blade.solve, dry_run=True)
def blade(
    of: Blade,
    *,
    stiffness: float | Callable[..., Any] | Sequence[float] | Sequence[Sequence[Sequence[float]]] = 1.0,
    **options: Any,
) -> Result:
    return of.solve(stiffness=stiffness, **options)


@analysis("failure_paths", like=lambda: systems.failure_paths)
def failure_paths(study: Study, *, margins: Callable[..., Any], inputs: Inputs | None = None, **options: Any) -> Result:
    return systems.failure_paths(margins, inputs or all_inputs(study), **options)


@analysis("progressive_damage", like=lambda: systems.progressive_damage)
def progressive_damage(study: Study, of: Blade, *, inputs: Inputs | None = None, **options: Any) -> Result:
    return systems.progressive_damage(of, inputs or all_inputs(study), **options)


def _factor(study: Study, table: Any) -> Factor | MFIM:
    if not isinstance(table, Mapping):
        raise InputError(f"a factor is a table with current, final and exponent, not {shown(table)}.")
    if "mfim" in table:
        return study.call(_nested, table, what="a model within a model")  # type: ignore[no-any-return]
    make = materials.Factor.usage if "used" in table else materials.Factor
    keys = ("used", "final", "stress", "strength", "exponent") if "used" in table else ("current", "final", "exponent")
    for key in table:
        checks.choice("A key of this factor", key, keys if "used" in table else (*keys, "reference", "log"))
    if missing := [key for key in keys if key not in table]:
        raise InputError(f"the factor needs the key {shown(missing[0])}.")
    return make(**{key: _parameter(study, value) for key, value in table.items()})


def _parameter(study: Study, given: Any) -> Any:
    """A list is a product, and `{ mfim = "name" }` is another model."""
    if isinstance(given, Mapping):
        return study.call(_nested, given, what="a model within a model")
    return tuple(_parameter(study, each) for each in given) if isinstance(given, list) else given


def _nested(study: Study, *, mfim: str) -> Any:
    return study.get(mfim, materials.MFIM)
