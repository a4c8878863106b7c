"""Checks, made before any run, that a solver will read each field of a template as it is meant."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from psam.base import checks
from psam.errors import InputError
from psam.response.external.fields import TemplateField
from psam.response.external.template import ROW, Arguments, Template

if TYPE_CHECKING:
    from psam.inputs import Distribution, Inputs

#: The most that a format may round a random input, as a share of its standard deviation. Chosen by trial.
_COARSEST_RANDOM = 0.05
#: The most that a format may change a constant, as a share of itself. Chosen by trial.
_COARSEST_CONSTANT = 1e-4
#: CalculiX and Abaqus read this many characters of a number, and drop the rest.
_KEYWORD_DECK_WIDTH = 20

#: The columns of a cell in Nastran's bulk data. On a line that is marked with *, all but the first have twice as many.
_NASTRAN_CELL = 8

_KEYWORD_DECK = re.compile(rb"^\*(END ?STEP|STEP *(,|\r?$))", re.MULTILINE | re.IGNORECASE)
_CALCULIX_COMMAND = re.compile(rb"(^|[\s/\\])ccx[\w.]*(\s|$)")
_NASTRAN_BULK = re.compile(rb"^BEGIN +BULK", re.MULTILINE | re.IGNORECASE)
_LS_DYNA = re.compile(rb"^\*KEYWORD", re.MULTILINE | re.IGNORECASE)


def longest_number(command: Iterable[bytes], files: Iterable[bytes]) -> int:
    """How many characters of a number the solver reads, if its command or a deck shows that. Otherwise 0."""
    known = any(map(_CALCULIX_COMMAND.search, command)) or any(map(_KEYWORD_DECK.search, files))
    return _KEYWORD_DECK_WIDTH * known


def typical_values(inputs: Inputs, names: Iterable[str]) -> dict[str, Any]:
    """The values of some inputs, with the random ones at their medians."""
    return {name: _at(inputs, name, 0.0) if _marginal(inputs, name) else inputs[name] for name in names}


def _marginal(inputs: Inputs, name: str) -> Distribution | None:
    """The distribution of a random input, or of a random field at any one point."""
    return inputs.fields[name].marginal if name in inputs.fields else inputs.distributions.get(name)


def _at(inputs: Inputs, name: str, u: float) -> Any:
    """A random input's value at a standard normal deviate. A field has that value at all its points."""
    value = float(_marginal(inputs, name).from_standard(u))  # type: ignore[union-attr]
    return np.full(len(inputs.fields[name].at), value) if name in inputs.fields else value


def check_fields(template: Template, inputs: Inputs) -> list[str]:
    """Raise InputError for a field that would be misread, and return warnings for those that might be.

    This also marks the fields that need a decimal point.
    """
    typical = typical_values(inputs, {name for names in template.reads.values() for name in names})
    bulk = _first_line_of_bulk_data(template)
    warnings = []
    for field, line in template.fields.items():
        continuous = _is_continuous(template, field, inputs)
        # A whole number in ".0f" may be meant as an integer, and a free format reads it rightly either way.
        may_be_integer = field.style == ".0f" and not (continuous and (field.width or line >= bulk))
        if field.style not in ("", "d") and not may_be_integer and (continuous or field.width or line >= bulk):
            template.real.add(field)
        elif may_be_integer and (field.width or line >= bulk):
            warnings.append(
                f"{template.at(line)}: {field} has no decimal point, so a solver that expects a real number may "
                f"misread it. Write {field.width or 8}d for an integer, or {field.width or 8} for a real number."
            )
        if field.spec and template.reads[field] and not _numbers_rows(field, inputs):
            with checks.located(template.at(line)):
                nearby = _nearby(template, field, inputs, typical)
                (_check_random if continuous else _check_constant)(field, template.value(field, typical), nearby)
    template.filled(typical)
    for line, left, right in template.touching:
        if all(template.reads[each] and not isinstance(template.value(each, typical), str) for each in (left, right)):
            raise InputError(f"{template.at(line)}: nothing separates {left} from {right}. Give them widths.")
    return [*warnings, *_check_columns(template, typical, inputs, bulk), *_check_cells(template, typical, bulk)]


def check_comments(templates: Iterable[Template]) -> Iterator[str]:
    """Warn of an input whose fields all stand in the comments of decks."""
    read, commented = set[str](), dict[str, str]()
    for template in templates:
        by_columns = _LS_DYNA.search(template.source) or _first_line_of_bulk_data(template) < math.inf
        mark = (b"$",) if by_columns else (b"**",) if template.longest else ()
        for line, text, fields in template.lines():
            for name in (name for field in fields for name in template.reads[field]):
                if text.startswith(mark):
                    commented.setdefault(name, template.at(line))
                else:
                    read.add(name)
    for name, place in commented.items():
        if name not in read:
            yield f'{place}: "{name}" stands only in a comment, so the solver does not read it.'


def _is_continuous(template: Template, field: TemplateField, inputs: Inputs) -> bool:
    return any((each := _marginal(inputs, name)) and each.continuous for name in template.reads[field])


def _numbers_rows(field: TemplateField, inputs: Inputs) -> bool:
    return ROW not in inputs and ROW in re.findall(r"\w+", field.expression)


def _nearby(template: Template, field: TemplateField, inputs: Inputs, typical: Arguments) -> list[list[Any]]:
    """The field's value with each of its random inputs in turn one standard deviation below and above its median."""
    return [
        [template.value(field, {**typical, name: _at(inputs, name, u)}) for u in (-1.0, 1.0)]
        for name in template.reads[field]
        if _marginal(inputs, name)
    ]


def _check_constant(field: TemplateField, middle: Any, nearby: list[list[Any]]) -> None:
    for values in (middle, *(each for pair in nearby for each in pair)):
        for value in np.ravel(values).tolist():
            text = field.text(value if isinstance(value, str) else float(value))
            if not isinstance(value, str) and abs(float(text) - value) > _COARSEST_CONSTANT * abs(value):
                raise InputError(f"{field} would write {value!r} as {text.strip()}. Give it more digits.")


def _check_random(field: TemplateField, middle: Any, nearby: list[list[Any]]) -> None:
    """Refuse a format that would turn a distribution into a staircase, or cannot hold its ordinary values."""
    values = np.ravel([middle, *(each for pair in nearby for each in pair)]).tolist()
    # A formula may choose between whole numbers, as where(load > 100, 2, 1) does.
    if field.style == "d" and not ("where" in field.expression and all(value.is_integer() for value in values)):
        raise InputError(f"{field} takes a whole number, but {field.expression} is continuous.")
    for value in values:
        field.text(value)
    step = max(map(field.spacing, values))
    scatter = math.hypot(*(np.max(np.abs(low - middle) + np.abs(high - middle)) / 2 for low, high in nearby))
    if 0 < _COARSEST_RANDOM * scatter < step:
        raise InputError(
            f"{field} rounds {field.expression} to steps of {step:g}, but it scatters by only {scatter:.3g}. "
            f"Give it more digits: the steps must be under {_COARSEST_RANDOM:.0%} of that."
        )


def _first_line_of_bulk_data(template: Template) -> float:
    """Where Nastran's bulk data begin, or infinity if the template has none."""
    if found := _NASTRAN_BULK.search(template.source):
        return template.source.count(b"\n", 0, found.start()) + 1
    return 1 if template.place.lower().endswith((".bdf", ".nas")) and b"CEND" not in template.source else math.inf


def _check_columns(template: Template, typical: Arguments, inputs: Inputs, bulk: float) -> Iterator[str]:
    """Find fields without a width on the lines that Nastran and LS-DYNA read by columns: those without commas."""
    ls_dyna = _LS_DYNA.search(template.source)
    for line, text, fields in template.lines():
        if b"," in text or text.startswith(b"$") or not (ls_dyna or line >= bulk):
            continue
        for field in fields:
            if field.width or _numbers_rows(field, inputs) or isinstance(template.value(field, typical), str):
                continue
            fault = (
                f"{template.at(line)}: {field} has no width, but a line without commas is read by columns. "
                f"Give it one, as in {TemplateField(field.expression, '10' if ls_dyna else '8')}."
            )
            # Some of LS-DYNA's cards are in free format, so there the fault is not certain.
            if _is_continuous(template, field, inputs) and not field.spec and not ls_dyna:
                raise InputError(fault)
            yield fault


def _check_cells(template: Template, typical: Arguments, bulk: float) -> Iterator[str]:
    """Find numbers that lie across two cells of Nastran's bulk data, and so would be read as two."""
    free = {line for line, text, _ in template.lines() if b"," in text}
    for line, before, field in template.columns():
        if line < bulk or line in free or re.search(rb"[$=\t]", before):
            continue
        cell = _NASTRAN_CELL * (2 if b"*" in before[:_NASTRAN_CELL] else 1)
        first, last = len(before) - _NASTRAN_CELL, len(before) + field.width - 1 - _NASTRAN_CELL
        if first // cell != last // cell and not isinstance(typical.get(field.expression), str):
            yield (
                f"{template.at(line)}: {field} takes columns {len(before) + 1} to {len(before) + field.width}, "
                f"which lie across two of Nastran's cells of {cell}. Align it with one."
            )
