"""`[data]`, `[fatigue]`, and the analyses of life data and of allowables."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import psam
from psam import life
from psam.base import checks
from psam.base.results import Result
from psam.errors import InputError
from psam.study.namespace import Study
from psam.study.registry import analysis, file_check, offer, section
from psam.study.schema import Unbounded

if TYPE_CHECKING:
    from psam.inputs import Distribution
    from psam.life import JohnsonWeibull, LifeData, ModesFit, SNCurve, SNFit

offer("life.nonparametric", "life.goodness_of_fit")
# Each of these reports its progress once it has checked its arguments, or is quick, so validation may call it.
offer("life.fit", "life.rank_regression", "life.rank_distributions", "life.compare", dry_run=True)
offer("life.series", "life.mission", "life.at_most", "life.remaining_life", "life.covariate_study", dry_run=True)
offer("life.fit_sn", "life.fit_modes", "life.fit_mixture", "life.fit_defective", "life.forecast", dry_run=True)


@section("data", short="file")
def life_data(
    study: Study, name: str, *, file: Path | None = None, where: Mapping[str, str | float] | None = None, **table: Any
) -> LifeData:
    """A file with the options of `life.read`, or the columns of `LifeData`. `where` keeps the rows that match."""
    if file:
        data: LifeData = study.call(life.read, table, what="a data file", path=file)
    elif "lower" in table:
        data = study.call(_written_out, table, what="life data")
    else:
        raise InputError('life data need the key "file", or else the list "lower".')
    for column, value in (where or {}).items():
        groups = data.split(column)
        data = groups[checks.choice(f"where.{column}", value if isinstance(value, str) else f"{value:.15g}", groups)]
    data.name = name
    return data


@analysis("johnson_weibull")
def johnson_weibull(
    *,
    times: str | Sequence[float],
    failures: str | Sequence[float],
    size: int,
    modes: Mapping[str, str | float | Sequence[float]] | None = None,
    unit: str = "",
    file: Path | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
) -> Result:
    """Each list may instead be the name of a column in `file`."""
    names = [each for each in (times, failures, *(modes or {}).values()) if isinstance(each, str)]
    if bool(names) != bool(file):
        raise InputError('give "file" together with the names of its columns, or else only lists of numbers.')
    columns = life.read_columns(file, names, sheet=sheet, decimal=decimal) if file else {}

    def values(given: Any) -> Any:
        return columns[given] if isinstance(given, str) else given

    by_mode = {name: values(given) for name, given in (modes or {}).items()}
    return life.johnson_weibull(times=values(times), failures=values(failures), size=size, modes=by_mode, unit=unit)


@analysis("without_modes")
def without_modes(of: JohnsonWeibull | ModesFit, *, modes: Sequence[str]) -> Result:
    return of.without(*modes)


@analysis("life_at_stress")
def life_at_stress(
    of: SNFit, *, stress: float, probabilities: Sequence[float] | None = None, times: Sequence[float] = ()
) -> Result:
    """The life at one stress of an S-N fit, whose `distribution` can be an input or an event."""
    return replace(of.at(stress), probabilities=probabilities or of.probabilities, times=times)


@section("fatigue")
def from_sn_fit(
    *, of: SNFit, probability: float | None = None, confidence: float | None = None, life: float | None = None
) -> SNCurve | Distribution:
    """From an S-N fit: the curve of one `probability` for Miner's rule, or the strength at a `life` as an input."""
    if life is None and probability is not None:
        return of.curve(probability, confidence)
    if life is None or (probability, confidence) != (None, None):
        raise InputError('give either "probability", with or without "confidence", or else "life".')
    return of.strength(life)


@analysis("allowable", like=lambda: psam.allowable, dry_run=True)
def allowable(
    *,
    file: Path | None = None,
    values: Sequence[float] | None = None,
    batches: str | Sequence[str | int] | None = None,
    **options: Any,
) -> Result:
    """The basis value of `values`, or of a column of `file`."""
    if (file is None) == (values is None):
        raise InputError('give either "file" or "values".')
    return psam.allowable(file or values or [], batches=batches, **options)


def _offer_value(method: str, title: str) -> None:
    def perform(study: Study, **table: Any) -> Result:
        function: Callable[..., float] = getattr(life, method)
        value = study.call(function, table, what=f'the method "{method}"')
        return life.Value(method=method, title=title, value=value)

    analysis(method, dry_run=True)(perform)


_offer_value("series_life", "Life in strict series")
_offer_value("mission_life", "Life by the linear damage rule")
_offer_value("simplified_l10", "L10 life by the simplified formula")
_offer_value("sample_size", "Monte Carlo runs needed")


@file_check(".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls")
def check_data(path: Path) -> str:
    data = life.read(path)
    kept = f" Other columns: {', '.join(data.covariates)}." if data.covariates else ""
    found = f"It has {len(data):,} rows of life data: {data.units:,} units, of which {data.failures:,} failed."
    warnings = "".join(f" Warning: {text}" for text in data._warnings())
    return f"{found}{kept} {data.table().note}".rstrip() + warnings


def _written_out(
    *,
    lower: Sequence[float],
    upper: Sequence[Unbounded] | None = None,
    count: Sequence[float] | None = None,
    entry: Sequence[float] | None = None,
    covariates: Mapping[str, Sequence[float] | Sequence[str]] | None = None,
    unit: str = "",
) -> LifeData:
    return life.LifeData(lower=lower, upper=upper, count=count, entry=entry, covariates=covariates, unit=unit)
