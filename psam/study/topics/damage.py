"""`[loads]`, `[cracks]`, `[anomalies]` and `[inspections]`, and the analyses of damage tolerance."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from psam import damage, life
from psam.base import checks
from psam.base.formula.parser import parse, shortened
from psam.base.results import Result
from psam.errors import InputError
from psam.study.namespace import Study
from psam.study.registry import analysis, offer, section

if TYPE_CHECKING:
    from psam.base.arrays import Floats
    from psam.damage import Anomalies, Cycles, Inspection, PodFit, Zone
    from psam.inputs import Distribution

_CRACKS = {
    "general": "Crack",
    "centre": "CentreCrack",
    "edge": "EdgeCrack",
    "hole": "HoleCrack",
    "surface": "SurfaceCrack",
    "corner": "CornerCrack",
    "embedded": "EmbeddedCrack",
    "circular": "CircularCrack",
}

offer("damage.composite_spectrum", "damage.crack_risk", "damage.inspection_interval")
offer("damage.grow", dry_run=True)


@section("loads")
def load(
    study: Study,
    name: str,
    *,
    file: Path | None = None,
    history: Sequence[float] | None = None,
    blocks: Sequence[tuple[float, float, float]] | None = None,
    mission: Mapping[str, float] | None = None,
    largest_of: Distribution | None = None,
    scale: float | str = 1.0,
    **options: Any,
) -> Cycles | Distribution:
    """A history to count, blocks, or a mission of other loads; or else the largest of `n` loads, as a distribution."""
    kinds = {"file": file, "history": history, "blocks": blocks, "mission": mission, "largest_of": largest_of}
    if sum(each is not None for each in kinds.values()) != 1:
        raise InputError(f"a load needs exactly one of the keys {', '.join(map(repr, kinds))}.".replace("'", '"'))
    if largest_of is not None:
        if scale != 1:
            raise InputError('"scale" is for cycles, and does not go with "largest_of".')
        return study.call(damage.largest_of, options, what="the largest load", load=largest_of)  # type: ignore[no-any-return]
    if blocks is not None:
        cycles = study.call(damage.blocks, options, what="a load of blocks", levels=blocks)
    elif mission is not None:
        parts = [(study.get(part, damage.Cycles), times) for part, times in mission.items()]
        cycles = study.call(damage.mission, options, what="a mission", parts=parts)
    else:
        cycles = study.call(damage.rainflow, options, what="a history", history=file or history)
    factor = _number(study, scale) if isinstance(scale, str) else scale
    return replace(cycles.scaled(factor), of=name)  # type: ignore[no-any-return]


@section("cracks")
def crack(study: Study, *, type: str = "general", **table: Any) -> Any:
    """A crack of `psam.damage`, with its own arguments. Any number may be a name in the study, or a formula of such."""
    for key, value in table.items():
        if isinstance(value, str) and ".py:" not in value:
            with checks.located(key):
                table[key] = _number(study, value)
    make = getattr(damage, _CRACKS[checks.choice("type", type, _CRACKS)])
    return study.call(make, table, what=f'a crack of the type "{type}"')


@section("anomalies")
def anomalies(
    *,
    areas: str | Sequence[float] = "area",
    exceedance: str | Sequence[float] = "exceedance",
    file: Path | None = None,
    area_factor: float = 1.0,
    exceedance_factor: float = 1.0,
) -> Anomalies:
    """An exceedance curve. The two factors bring a published one into the study's units."""
    columns = _columns(file, areas, exceedance)
    return damage.Anomalies(list(area_factor * columns[0]), list(exceedance_factor * columns[1]))


@section("inspections")
def inspection(
    *,
    at: Sequence[float] = (),
    share: float = 1.0,
    pod: PodFit | Distribution | float | None = None,
    sizes: str | Sequence[float] | None = None,
    probabilities: str | Sequence[float] = "pod",
    measure: Literal["size", "area"] = "size",
    file: Path | None = None,
    size_factor: float = 1.0,
) -> Inspection:
    """An inspection with a `pod`, or else with a table of `sizes` and `probabilities`."""
    if pod is not None and sizes is None and file is None and (measure, size_factor) == ("size", 1):
        return damage.Inspection(at=at, share=share, pod=pod)
    if pod is not None or (sizes is None and file is None):
        raise InputError('give either "pod", or else a table of "sizes" and "probabilities" with its options.')
    columns = _columns(file, measure if sizes is None else sizes, probabilities)
    table = damage.PodTable(list(size_factor * columns[0]), list(columns[1]), measure=measure)
    return damage.Inspection(at=at, share=share, pod=table)


@analysis("cycles", dry_run=True)
def cycles(of: Cycles) -> Result:
    """Shows a load."""
    return of


@analysis("miner", dry_run=True)
def miner(study: Study, *, of: Cycles, curve: str, **options: Any) -> Result:
    """The damage in one pass of a load."""
    found = study.call(damage.miner, options, what="Miner's rule", load=of, curve=study.get(curve))
    return damage.FatigueDamage(
        of=of.of, damage=checks.number("The damage", found, infinite=True), warnings=of.warnings
    )


@analysis("fit_pod", dry_run=True)
def fit_pod(
    *,
    sizes: str | Sequence[float] = "size",
    hits: str | Sequence[float] = "hit",
    file: Path | None = None,
    link: Literal["probit", "logit"] = "probit",
    log_size: bool = True,
) -> Result:
    return damage.fit_pod(*_columns(file, sizes, hits), link=link, log_size=log_size)


@analysis("anomaly_risk", like=lambda: damage.anomaly_risk)
def anomaly_risk(study: Study, *, of: str | None = None, zones: Sequence[Zone] | None = None, **options: Any) -> Result:
    """The risk `of` a field or of a solution that has one, or else of `zones`."""
    if (of is None) == (zones is None):
        raise InputError('give either "of" or "zones".')
    return damage.anomaly_risk(study.get(of) if of else zones, **options)  # type: ignore[arg-type]


def _number(study: Study, text: str) -> float:
    """A constant or a number from a result, such as "sizing.values.width", or a formula of them."""

    def value(name: re.Match[str]) -> str:
        return f"({float(study.get(name[0], float, int))!r})" if name[0] in study or name[0] != "pi" else name[0]

    if text in study.names() or re.fullmatch(r"[^\W\d][\w.]*", text):
        return float(study.get(text, float, int))
    with checks.located(f'formula "{shortened(text)}"'):
        formula = parse(re.sub(r"(?<![\w.])[^\W\d][\w.]*+(?!\s*\()", value, text))
        if formula.condition:
            raise InputError("it is a comparison, where a number is needed.")
        return checks.number("its value", float(formula({"pi": math.pi})))


def _columns(file: Path | None, *given: str | Sequence[float]) -> list[Floats]:
    """Each list of numbers, or the column of that name in the file."""
    import numpy as np

    names = [each for each in given if isinstance(each, str)]
    if bool(names) != bool(file):
        raise InputError('give "file" and the names of its columns, or else only lists of numbers.')
    read = life.read_columns(file, names) if file else {}
    return [read[each] if isinstance(each, str) else np.array(each, dtype=float) for each in given]
