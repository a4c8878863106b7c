"""Runs that were made earlier, from a store or from a table, as data for a surrogate."""

from contextlib import suppress

import numpy as np

from psam.base import checks
from psam.base.analysis import warn
from psam.base.arrays import Floats, floats
from psam.base.files import PathLike, read_text
from psam.errors import InputError, ModelError
from psam.inputs import Inputs
from psam.methods.surrogates.fitting.kriging import TrainingData
from psam.methods.surrogates.fitting.transforms import Coordinates
from psam.response.external.results.numbers import is_number, parse_number
from psam.response.external.results.tables import column_cells
from psam.response.outputs import gradient_key, split_gradient_key
from psam.response.store.table import RunTable

_MOST_MEGABYTES = 100
#: A constant in a table matches the stated one if it agrees to the six digits that solvers print.
_SAME = 1e-5


def table_runs(path: PathLike, inputs: Inputs, output: str) -> RunTable:
    """The columns of a text table that are headed by the output's name or by an input's."""
    text, columns = read_text(path, most_megabytes=_MOST_MEGABYTES), {}
    with suppress(ModelError):  # Only a table that psam exported from a store has this column.
        if len(set(column_cells(text, "fingerprint"))) > 1:
            raise InputError(f"{path}: this holds runs of several models or versions. Give the store itself.")
    for name in (output, *inputs.names, *inputs.constants):
        try:
            cells = column_cells(text, name)
        except ModelError as error:
            if name == output or (name in inputs.names and str(error).endswith("?")):
                raise InputError(f"{path}: {error}") from None
            if name in inputs.names:
                warn(f'{path} has no column "{name}", so the surrogate takes {output} not to depend on that input.')
            continue
        columns[name] = floats([_number(cell, f'{path}: row {i} of "{name}"') for i, cell in enumerate(cells, 1)])
    if len({len(each) for each in columns.values()}) > 1:
        raise InputError(f"{path}: the columns are not all in one table.")
    values = columns.pop(output)
    return RunTable(output, "", columns, {output: values}, 0, ())


def _number(cell: str, place: str) -> float:
    if cell.strip().lower() in ("", "nan"):
        return np.nan
    with suppress(ModelError):
        if is_number(cell.strip()):
            return parse_number(cell)
    raise InputError(f'{place} is "{cell[:40]}", which is not a number. Leave the cell empty if the run failed.')


def training_data(table: RunTable, inputs: Inputs, output: str) -> tuple[TrainingData, int]:
    """The table's complete runs at the constants that `inputs` states, and the number that gave no value."""
    if not (outputs := [key for key in table.outputs if not split_gradient_key(key)]):
        raise InputError(f"The store holds no finished run of {table.name} as it is now. Give a budget for fresh ones.")
    if not output and output not in outputs:
        raise InputError(f"output is missing: {table.name} has several, so choose one of {', '.join(outputs[:10])}.")
    values = table.outputs[checks.choice("output", output, outputs)]
    if not any(name in inputs.names for name in table.inputs):
        raise InputError(f"The runs of {table.name} vary none of the random inputs: {', '.join(inputs.names[:10])}.")
    kept = np.ones(len(values), bool)
    for name, column in table.inputs.items():
        if name not in inputs.names and name not in inputs.constants:
            raise InputError(f'The runs of {table.name} read "{name}", which is not among the inputs.')
        if name in inputs.constants and not (same := np.isclose(column, inputs[name], rtol=_SAME, atol=0)).all():
            warn(f'{np.count_nonzero(~same):,} runs were left out, since their "{name}" is not {inputs[name]:g}.')
            kept &= same
    medians: Floats = inputs.from_standard(np.zeros(inputs.dimension))
    x = np.column_stack(
        [table.inputs.get(name, np.full(len(values), medians[i])) for i, name in enumerate(inputs.names)]
    )
    complete = np.isfinite(x).all(axis=1) & ~np.isnan(values)
    if lost := table.failed + np.count_nonzero(kept & ~complete):
        warn(f"{lost:,} runs failed or are incomplete. The surrogate says nothing of what happens there.")
    for text in table.warnings:
        warn(text)
    # A repeated run in another fold would make the cross-validation flatter the fit.
    rows = np.flatnonzero(kept & complete)
    rows = rows[np.unique(np.column_stack([x, values])[rows], axis=0, return_index=True)[1]]
    absent = np.full(len(values), np.nan)
    gradients = np.column_stack([table.outputs.get(gradient_key(output, name), absent) for name in inputs.names])
    coordinates = Coordinates.of(inputs, frozenset(table.inputs))
    return TrainingData(coordinates, x[rows], values[rows], gradients=gradients[rows]), int(lost)
