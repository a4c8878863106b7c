"""Reading the numbers and expressions of Open-PSA's stochastic layer."""

import math
import re

from psam.base import checks
from psam.systems.events import operators
from psam.systems.events.expressions import TIME, Expression, Quantity
from psam.systems.openpsa.definitions import Definition
from psam.systems.openpsa.documents import Documents, Element
from psam.systems.openpsa.grammar import OPERATORS, UNSUPPORTED

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_TRUTHS = {"true": True, "1": True, "false": False, "0": False}
_UNITS_OF_HOURS = ("hours", "hours-1", "bool", "int", "float", "demands")


class Quantities:
    """Reads expressions. `named` must hold what each reference to a parameter means."""

    def __init__(self, documents: Documents) -> None:
        self.named: dict[Element, Expression] = {}
        self._documents = documents

    def of(self, element: Element) -> Quantity:
        tag = element.tag
        if tag in UNSUPPORTED:
            raise self._documents.error(
                element, f"<{tag}> is not supported: psam does not evaluate {UNSUPPORTED[tag]}."
            )
        if tag in ("float", "int"):
            return self.number(element, "value")
        if tag in ("bool", "constant"):
            return float(self.truth(element))
        if tag in ("parameter", "system-mission-time"):
            self._note_unit(element)
            return self.named.get(element, TIME)
        arguments = [self.of(child) for child in self._arguments(element)]
        if tag == "periodic-test" and len(arguments) == 11 and arguments[9] != 0:
            self._documents.note(
                element, "the chance of a bad restart in <periodic-test> applies to repairs, not to tests."
            )
        if tag == "histogram":
            self._documents.note(
                element, "a <bin> is read as an upper end and a value. SCRAM reads the second as a weight."
            )
        with checks.located(self._documents.place(element)):
            if tag in OPERATORS:
                operators.check_count(tag, len(arguments))
            return Expression("switch" if tag == "ite" else tag, *arguments)

    def parameter(self, definition: Definition) -> Expression:
        self._note_unit(definition.element)
        value = self.of(self._documents.only(definition.element, definition.body))
        with checks.located(self._documents.place(definition.element)):
            return Expression("parameter", value, name=definition.name)

    def number(self, element: Element, attribute: str) -> float:
        text = self._documents.attribute(element, attribute)
        if len(text) > 1000 or not _NUMBER.fullmatch(text) or not math.isfinite(value := float(text)):
            advice = " Write it with a decimal point, and no separators." if "," in text else ""
            raise self._documents.error(
                element, f'"{attribute}" of <{element.tag}> is {text[:40]!r}, not a number.{advice}'
            )
        return value

    def truth(self, element: Element) -> bool:
        if element.tag not in ("constant", "bool"):
            raise self._documents.error(element, f'expected <constant value="true"/> or "false", not <{element.tag}>.')
        text = self._documents.attribute(element, "value")
        if text.lower() not in _TRUTHS:
            raise self._documents.error(element, f'<{element.tag}> is "true" or "false", not {text[:40]!r}.')
        return _TRUTHS[text.lower()]

    def _arguments(self, element: Element) -> list[Element]:
        """An operator's arguments, with those of its cases or bins laid out in a row."""
        children = list(element)
        if element.tag in OPERATORS or (element.tag == "ite" and len(children) == 3):
            return children
        if element.tag == "switch" and children and _all_pairs(children[:-1], "case"):
            return [*(part for case in children[:-1] for part in case), children[-1]]
        if element.tag == "histogram" and len(children) > 1 and _all_pairs(children[1:], "bin"):
            return [children[0], *(part for each in children[1:] for part in each)]
        forms = {
            "ite": "takes a condition and two values",
            "switch": "takes <case> elements, each of a condition and a value, and then a default value",
            "histogram": "takes a lower end, and then <bin> elements, each of an upper end and a value",
        }
        raise self._documents.error(element, f"<{element.tag}> {forms.get(element.tag, 'cannot stand for a number')}.")

    def _note_unit(self, element: Element) -> None:
        if (unit := element.get("unit", "float")) not in _UNITS_OF_HOURS:
            text = f'the unit "{unit}" is not converted. Check that all rates and times share one unit.'
            self._documents.note(element, text)


def _all_pairs(elements: list[Element], tag: str) -> bool:
    return all(element.tag == tag and len(element) == 2 for element in elements)
