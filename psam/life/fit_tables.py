"""How a fit describes itself."""

import math
from typing import TYPE_CHECKING

from psam.base.tables import Table, cell_text
from psam.life.curve import b_life
from psam.life.ratio_tests import RatioTest

if TYPE_CHECKING:
    from psam.life.fitted import LifeFit


def headline(fit: "LifeFit") -> str:
    if not (shown := fit._main_life):
        whole = fit.tests.get("whole model")
        terms = f"; whole-model test {whole}" if whole else ""
        return f"{fit.failures:,} of {fit.units:,} units failed{terms}"
    name, unit = f"{b_life(shown.at)} life{_condition(fit)}", f" {fit.unit}" if fit.unit else ""
    if not fit.failures and shown.bounds:
        level = fit.confidence if fit.side != "both" else (1 + fit.confidence) / 2
        return (
            f"No failures: {name} is at least {cell_text(shown.bounds[0])}{unit}, with {100 * level:.10g}% confidence"
        )
    return f"{name} is {cell_text(shown.value)}{unit} ({fit._sure}: {cell_text(shown.bounds)})"


def tables(fit: "LifeFit") -> list[Table]:
    return [*estimates(fit, _condition(fit)), fit.data.table()]


def estimates(fit: "LifeFit", condition: str) -> list[Table]:
    bounds = f"{fit._sure}{condition}."
    found = [*fit._reading_tables(bounds if fit.failures else bounds.replace("likelihood-ratio", "exact"))]
    if fit.parameters:
        found.append(_parameters(fit))
    if fit.tests:
        found += [_coefficients(fit), _tests(fit)]
    if fit.hazard_ratios:
        found.append(_hazards(fit))
    return found


def _condition(fit: "LifeFit") -> str:
    return " at " + ", ".join(f"{name} = {cell_text(value)}" for name, value in fit.at.items()) if fit.at else ""


def _parameters(fit: "LifeFit") -> Table:
    errors = fit.standard_errors
    rows = [
        [f"{name} (given)", value, None, None, None]
        if name == "shape" and fit.fixed_shape
        else [name, value, errors[name] if math.isfinite(errors[name]) else None, *fit.parameter_intervals[name]]
        for name, value in fit.parameters.items()
    ]
    note = f"Log-likelihood {fit.log_likelihood:,.3f}, AIC {fit.aic:,.2f}. {_ageing(fit)}" if fit.failures else ""
    return Table("Parameters", ["", "estimate", "standard error", "lower", "upper"], rows, note.strip())


def _ageing(fit: "LifeFit") -> str:
    """What the bounds of a Weibull shape say about the hazard, unless there is reason to doubt them."""
    if "shape" not in fit.parameters or fit.fixed_shape or fit.warnings:
        return ""
    lower, upper = (
        fit.parameter_intervals["shape"] if fit.side == "both" else fit.parameter_bounds("shape", side="both")
    )
    if lower > 1:
        return "The shape is above 1: wear-out."
    if upper < 1:
        return "The shape is below 1: infant mortality."
    return "The shape's bounds include 1: neither wear-out nor infant mortality is established."


def _coefficients(fit: "LifeFit") -> Table:
    errors = fit.coefficient_errors
    rows = [[name, value, errors[name], *fit.coefficient_bounds(name)] for name, value in fit.coefficients.items()]
    title = f"Coefficients of {'ln(life)' if fit._family.logarithmic else 'life'}"
    return Table(title, ["term", "estimate", "standard error", "lower", "upper"], rows, f"{fit._sure}.")


def _hazards(fit: "LifeFit") -> Table:
    errors, ratios = fit.hazard_coefficient_errors, fit.hazard_ratios
    rows = [
        [name, value, errors[name], ratios[name], *fit.hazard_ratio_bounds(name)]
        for name, value in fit.hazard_coefficients.items()
    ]
    columns = ["term", "of ln(hazard)", "standard error", "hazard ratio", "lower", "upper"]
    return Table("As proportional hazards", columns, rows, "One unit of a term multiplies the hazard by its ratio.")


def _tests(fit: "LifeFit") -> Table:
    rows = [[name, *test.cells()] for name, test in fit.tests.items()]
    note = "Each term is tested with all the others in the model."
    return Table("Likelihood-ratio tests", ["term", *RatioTest.COLUMNS], rows, note)
