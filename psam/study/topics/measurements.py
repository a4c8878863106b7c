"""`[measurements]`, and the analyses that show a fit to measurements."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import psam
from psam.base.results import Result, announce
from psam.errors import InputError
from psam.inputs import Distribution, Inputs
from psam.study.registry import analysis, section


@section("measurements")
def measurements(
    *,
    file: Path,
    fit: Mapping[str, Any],
    correlation: bool = True,
    ignore: Sequence[str] = (),
    sheet: str | None = None,
    decimal: str | None = None,
) -> Inputs:
    """Inputs fitted to the columns of a file. Each is used as "name.column"."""
    return psam.fit_inputs(file, fit, correlation=correlation, ignore=ignore, sheet=sheet, decimal=decimal)


@analysis("fit_distribution", dry_run=True)
def fit_distribution(of: Distribution) -> Result:
    """The parameters, the quantiles and the probability plot of a fitted input."""
    if not of.fitted:
        raise InputError(f'{of} was not fitted. Give it "values", or take it from a table of [measurements].')
    return announce(of.fitted)  # type: ignore[no-any-return]


@analysis("rank_families", dry_run=True)
def rank_families(of: Distribution, *, dists: Sequence[str] | None = None) -> Result:
    """Other families, fitted to the measurements of a fitted input."""
    return psam.rank_families(of) if dists is None else psam.rank_families(of, dists)
