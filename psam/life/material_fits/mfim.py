"""The exponents of a multifactor interaction model, fitted to tests."""

import os
import reprlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special

from psam.base import checks
from psam.base.analysis import analysis
from psam.base.arrays import Floats, floats
from psam.base.files import PathLike
from psam.base.results import Result, announce
from psam.base.tables import Table, cell_text
from psam.errors import ConvergenceError, InputError, NoEstimateError
from psam.inputs import Inputs, Normal
from psam.life.reading.files import read_columns
from psam.materials.mfim import MFIM, exponent_names


@dataclass(frozen=True, kw_only=True)
class MFIMFit(Result):
    """A multifactor interaction model fitted to tests. `fit_mfim` returns it.

    Attributes
    ----------
    parameters, standard_errors, bounds : dict
        The fitted values by name, their standard errors, and their two-sided Student's t bounds at `confidence`.
    scatter : float
        The standard deviation of ln(measured / predicted), which is close to the property's coefficient of variation.
    measured, predicted : tuple of float
        The property in each test, and the model's value for it.
    correlation : dict
        The correlation of each pair of estimates.
    model : MFIM
        The model with the fitted and the known values in place.
    inputs : Inputs
        The parameters as correlated normal inputs, to carry the fit's uncertainty into an analysis.
    """

    parameters: dict[str, float]
    standard_errors: dict[str, float]
    bounds: dict[str, tuple[float, float]]
    confidence: float
    scatter: float
    measured: tuple[float, ...]
    predicted: tuple[float, ...]
    correlation: dict[tuple[str, str], float] = field(repr=False)
    model: MFIM = field(repr=False, compare=False)

    @property
    def inputs(self) -> Inputs:
        """The parameters as correlated normal inputs, to carry the fit's uncertainty into an analysis."""
        errors = self.standard_errors
        values = {name: Normal(mean, errors[name]) if errors[name] else mean for name, mean in self.parameters.items()}
        return Inputs(values, self.correlation if self.scatter else None)

    def headline(self) -> str:
        values = ", ".join(f"{name} = {cell_text(value)}" for name, value in self.parameters.items())
        return f"{values}; {len(self.measured):,} tests scatter by {self.scatter:.1%}"

    def tables(self) -> list[Table]:
        rows = [[name, value, self.standard_errors[name], self.bounds[name]] for name, value in self.parameters.items()]
        columns = ["parameter", "estimate", "standard error", f"{100 * self.confidence:g}% bounds"]
        return [Table("Parameters", columns, rows)]


@analysis
def fit_mfim(
    model: MFIM,
    data: Mapping[str, Any] | PathLike,
    *,
    measured: str,
    known: Mapping[str, float] | None = None,
    start: Mapping[str, float] | None = None,
    confidence: float = 0.9,
) -> MFIMFit:
    """Fit a multifactor interaction model by least squares on the logarithm of the property.

    Parameters
    ----------
    model
        The model. Every exponent that is a name is fitted, and so is the reference value if it is a name.
    data
        The tests' columns by name, or a CSV or xlsx file.
    measured
        The name of the property's column.
    known
        Values of named parameters that are not to be fitted.
    start
        First guesses. A parameter that has one is fitted, whatever its role.
    confidence
        The confidence level of the bounds.

    Returns
    -------
    MFIMFit
        The estimates, their errors and the fitted model.

    References
    ----------
    Chamis (1999), Damage tolerance and reliability of turbine engine components, NASA/TP-1999-209878.

    Examples
    --------
    >>> from psam.materials import Factor
    >>> model = MFIM(212, heat=Factor("T", final=2750, reference=68, exponent="n"))
    >>> tests = {"T": [600, 1200, 1800, 2200], "strength": [191, 160, 127, 96]}
    >>> round(fit_mfim(model, tests, measured="strength").parameters["n"], 2)
    0.5
    """
    if not isinstance(model, MFIM):
        raise InputError(f"model must be an MFIM, not {reprlib.repr(model)}.")
    confidence = checks.probability("confidence", confidence)
    fixed, guesses = _numbers("known", known, model), _numbers("start", start, model)
    free = exponent_names(model) | ({model.reference} if isinstance(model.reference, str) else set()) | set(guesses)
    columns = _columns(data, [measured, *(name for name in model.names if name not in {*free, *fixed})], model)
    if measured in model.names or (clash := next((name for name in guesses if name in {*fixed, *columns}), None)):
        raise InputError(f'"{measured if measured in model.names else clash}" is given two roles. Rename one.')
    tests = columns.pop(measured)
    if (tests <= 0).any():
        raise InputError(f'"{measured}" must be positive, but is {tests.min():g} in test {tests.argmin() + 1}.')
    names = [name for name in model.names if name in free and name not in {*fixed, *columns}]
    if not names:
        raise InputError("There is nothing to fit. Give the model's unknown exponents as names.")
    if len(tests) <= len(names):
        raise NoEstimateError(
            f"Fitting {len(names)} parameters and their errors takes at least {len(names) + 1} tests."
        )

    def predict(parameters: Floats) -> Floats:
        return np.broadcast_to(model(**columns | fixed | dict(zip(names, parameters, strict=True))), tests.shape)

    first = [guesses.get(name, tests.max() if name == model.reference else 0.5) for name in names]
    estimates, slopes = _least_squares(predict, tests, floats(first))
    freedom = len(tests) - len(names)
    scatter = float(np.linalg.norm(np.log(tests / predict(estimates))) / np.sqrt(freedom))
    spreads, correlation = _uncertainty(slopes, names)
    errors, reach = scatter * spreads, special.stdtrit(freedom, (1 + confidence) / 2)
    lower, upper = (estimates - reach * errors).tolist(), (estimates + reach * errors).tolist()
    doubtful = [name for name, *ends in zip(names, lower, upper, strict=True) if ends[0] < 0 < ends[1]]
    return announce(
        MFIMFit(
            method="fit_mfim",
            of=measured,
            warnings=tuple(f'The tests do not establish the sign of "{name}".' for name in doubtful),
            parameters=dict(zip(names, estimates.tolist(), strict=True)),
            standard_errors=dict(zip(names, errors.tolist(), strict=True)),
            bounds=dict(zip(names, zip(lower, upper, strict=True), strict=True)),
            confidence=confidence,
            model=model.at(**fixed | dict(zip(names, estimates.tolist(), strict=True))),
            scatter=scatter,
            measured=tuple(tests.tolist()),
            predicted=tuple(predict(estimates).tolist()),
            correlation={
                (a, b): float(correlation[i, j]) for i, a in enumerate(names) for j, b in enumerate(names[:i])
            },
        )
    )


def _numbers(argument: str, given: Mapping[str, float] | None, model: MFIM) -> dict[str, float]:
    return {
        checks.choice(f"A name in {argument}", name, model.names): checks.number(f'"{name}" in {argument}', value)
        for name, value in (given or {}).items()
    }


def _columns(data: Mapping[str, ArrayLike] | PathLike, needed: list[str], model: MFIM) -> dict[str, Floats]:
    """The measured property, which is first among the needed, and whatever else the model reads, a value a test."""
    if isinstance(data, str | os.PathLike):
        data = read_columns(data, needed)
    if not hasattr(data, "keys"):
        raise InputError(f"data must be a dict of columns or a file, not {reprlib.repr(data)}.")
    for name in needed:
        if name not in data:
            advice = checks.suggestion(name, map(str, data.keys()))
            raise InputError(f'The data have no column "{name}", and it is not in known or start. {advice}')
    columns = {name: np.asarray(data[name]) for name in (*needed, *model.names) if name in data}
    for name, column in columns.items():
        if column.dtype.kind not in "iuf" or column.shape != (columns[needed[0]].size,):
            raise InputError(f'"{name}" must be a list of numbers, one for each test, not {reprlib.repr(data[name])}.')
        if not (finite := np.isfinite(column)).all():
            raise InputError(f'"{name}" is missing or not finite in test {finite.argmin() + 1}.')
    return {name: floats(column) for name, column in columns.items()}


def _least_squares(predict: Callable[[Floats], Floats], tests: Floats, first: Floats) -> tuple[Floats, Floats]:
    """The estimates, and the derivatives by them of each test's logarithm."""
    scale = np.where(first == 0, 1.0, np.abs(first))

    def misfit(scaled: Floats) -> Floats:
        with np.errstate(divide="ignore", invalid="ignore"):
            return floats(np.log(predict(scaled * scale) / tests))

    if not (usable := np.isfinite(misfit(first / scale))).all():
        raise InputError(
            f"Test {usable.argmin() + 1} lies at or past a final value, where the model leaves nothing to measure. "
            "Move that final value, or leave the test out."
        )
    fit = optimize.least_squares(misfit, first / scale, "3-point", ftol=1e-14, xtol=1e-12, gtol=1e-14)
    if not fit.success or not np.isfinite(fit.jac).all():
        raise ConvergenceError("The fit did not settle. Give nearer values in start, or fix some parameters in known.")
    return fit.x * scale, fit.jac / scale


def _uncertainty(slopes: Floats, names: list[str]) -> tuple[Floats, Floats]:
    """The estimates' standard errors for a scatter of 1, and their correlation."""
    sizes = np.linalg.norm(slopes, axis=0)
    if not sizes.all():
        name = names[sizes.argmin()]
        raise NoEstimateError(f'No test depends on "{name}". Add tests in which its factor is away from its reference.')
    _, strengths, directions = np.linalg.svd(slopes / sizes, full_matrices=False)
    if strengths[-1] < 1e-6:
        tied = " and ".join(f'"{name}"' for name, part in zip(names, directions[-1], strict=True) if abs(part) > 0.01)
        raise NoEstimateError(f"The tests cannot tell {tied} apart. Vary them separately, or fix one in known.")
    covariance = directions.T / strengths**2 @ directions
    spreads = np.sqrt(covariance.diagonal())
    return spreads / sizes, covariance / np.outer(spreads, spreads)
