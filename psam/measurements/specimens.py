"""Several inputs from one table of specimens."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from psam.base import checks
from psam.base.analysis import analysis, warn
from psam.base.files import PathLike
from psam.errors import InputError, NoEstimateError
from psam.inputs import Distribution, Inputs
from psam.measurements.correlation import fitted_correlation
from psam.measurements.fitting import RIVALS, fitted
from psam.measurements.reading import Request, read_measurements

_KEYS = ("dist", "column", "above", "below", "location", "lower", "upper", "rivals", "unit", "label")


@analysis
def fit_inputs(
    data: PathLike | Mapping[str, Any],
    dists: Mapping[str, Any],
    *,
    correlation: bool = True,
    ignore: Sequence[str] = (),
    sheet: str | None = None,
    decimal: str | None = None,
) -> Inputs:
    """Fit inputs to the columns of a table that has a row for each specimen, with their correlation.

    Parameters
    ----------
    data
        A text file or an xlsx workbook, a dict of columns, or a data frame. An empty cell, or NaN, is a value that was
        not measured. In a file, ">950" and "<0.01" are censored values.
    dists
        By each column's name, the family to fit: its name, its class, or "best". A dict in its place has that as
        "dist", and may add "column" if the input has another name; "above" or "below", a column that says yes where the
        value is only a limit; and "location", "lower", "upper", "rivals", "unit" and "label", as for
        `fit_distribution`.
    correlation
        Whether the values in a row are of one specimen, so that their correlation is fitted too.
    ignore
        Other columns of a file that need no warning, though they look like counts, censoring or unlike batches.
    sheet, decimal
        The sheet of a workbook, and the decimal mark where the file leaves it in doubt.

    Returns
    -------
    Inputs
        Add others to them with ``psam.Inputs({**inputs, "load": ...})``, which keeps the correlation.

    References
    ----------
    Joe (2005), Asymptotic efficiency of the two-stage estimation method for copula-based models.

    Examples
    --------
    >>> coupons = {"fy": [812, 845, 798, 830, 861, 824], "fu": [951, 968, 940, 975, 990, 949]}
    >>> inputs = fit_inputs(coupons, {"fy": "normal", "fu": "lognormal"})
    >>> round(inputs["fy"].mean), round(inputs.correlation["fy", "fu"], 2)
    (828, 0.91)
    """
    if not checks.named("dists", dists):
        raise InputError('dists must give a family for at least one column, such as {"fy": "normal"}.')
    options = {name: _options(name, each) for name, each in dists.items()}
    requests = {
        name: Request(each.get("column", name), each.get("above"), each.get("below")) for name, each in options.items()
    }
    columns = read_measurements(data, requests, checks.listed("ignore", ignore), sheet, decimal)
    inputs: dict[str, Distribution] = {}
    for name, given in options.items():
        whole = columns[name]
        seen = np.isfinite(whole.lower) | np.isfinite(whole.upper)
        with checks.located(f'column "{requests[name].column}"'):
            unit, label = (
                checks.text("unit", given.get("unit", whole.unit)),
                checks.text("label", given.get("label", "")),
            )
            values = replace(whole, lower=whole.lower[seen], upper=whole.upper[seen], unit=unit)
            known = {key: given.get(key) for key in ("location", "lower", "upper")}
            try:
                fit = fitted(values, given["dist"], known, given.get("rivals", RIVALS), label)
            except NoEstimateError as error:
                raise NoEstimateError(f'column "{requests[name].column}": {error}') from None
        inputs[name] = fit.distribution
        for text in fit.warnings:
            warn(f'The fit of "{name}": {text}')
    if checks.flag("correlation", correlation) and len(inputs) > 1:
        if len({len(each) for each in columns.values()}) > 1:
            raise InputError(
                "The columns differ in length, so they are not of the same specimens. Give correlation=False."
            )
        joint = fitted_correlation({name: (columns[name], each) for name, each in inputs.items()})
        for name, each in inputs.items():
            each._bases()[0].specimens = joint, name
    return Inputs(inputs)


def _options(name: str, given: object) -> dict[str, Any]:
    options = dict(given) if isinstance(given, Mapping) else {"dist": given}
    with checks.located(f'dists["{name}"]'):
        for key in options:
            checks.choice("A key", key, _KEYS)
        if "dist" not in options:
            raise InputError('give the family as "dist", such as "normal".')
    return options
