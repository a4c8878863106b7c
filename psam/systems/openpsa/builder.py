"""Gates, events and common-cause groups, from their definitions."""

from collections import Counter
from typing import TypeAlias

from psam.base import checks
from psam.base.arrays import floats
from psam.systems.events.ccf import MODELS, CommonCauseGroup
from psam.systems.events.expressions import Expression, Quantity, Valuation
from psam.systems.openpsa.definitions import Definition
from psam.systems.openpsa.documents import Documents, Element
from psam.systems.openpsa.grammar import CONNECTIVES
from psam.systems.openpsa.quantities import Quantities
from psam.systems.tree.ccf_gates import member_gates
from psam.systems.tree.nodes import Event, Gate, Node

#: What each reference in a definition means.
Uses: TypeAlias = dict[Element, Definition]


class TreeBuilder:
    """Builds definitions, each after all that it uses."""

    def __init__(self, documents: Documents) -> None:
        self.nodes: dict[Definition, Node] = {}
        self._documents = documents
        self._quantities = Quantities(documents)
        self.cautions = self._quantities.cautions
        self._parameters: dict[Definition, Expression] = {}
        self._members: dict[str, Gate] = {}
        self._constants: dict[bool, Event] = {}
        self._at_start = Valuation(floats(0.0))

    def build(self, definition: Definition, uses: Uses) -> None:
        if definition.group is not None:
            self.nodes[definition] = self._members[definition.name]
        elif definition.kind == "gate":
            self.nodes[definition] = self._gate(definition, uses)
        elif definition.kind == "house-event":
            self.nodes[definition] = self._house_event(definition)
        else:
            self._quantities.named.update((element, self._parameters[used]) for element, used in uses.items())
            if definition.kind == "parameter":
                self._parameters[definition] = self._quantities.parameter(definition)
            elif definition.kind == "basic-event":
                self.nodes[definition] = self._basic_event(definition)
            else:
                self._group(definition)

    def _gate(self, definition: Definition, uses: Uses) -> Gate:
        element = self._documents.only(definition.element, definition.body)
        formula = self._formula(element, uses)
        gate = formula if isinstance(formula, Gate) and element.tag in CONNECTIVES else Gate("or", [formula])
        gate.name, gate.label = definition.name, definition.label
        return gate

    def _formula(self, element: Element, uses: Uses) -> Node:
        if element in uses:
            return self.nodes[uses[element]]
        if element.tag == "constant":
            state = self._quantities.truth(element)
            return self._constants.setdefault(state, Event(f"({str(state).lower()})", state))
        if element.tag not in CONNECTIVES:
            raise self._documents.error(element, f"<{element.tag}> cannot stand in a gate's formula.")
        children = [self._formula(child, uses) for child in element]
        self._check_arguments(element, children)
        if element.tag == "iff":
            return Gate("not", [Gate("xor", children)])
        if element.tag == "imply":
            return Gate("or", [Gate("not", children[:1]), children[1]])
        if element.tag == "cardinality":
            least, most = (self._count(element, name, 0) for name in ("min", "max"))
            return self._between(element, least, most, children)
        return Gate(element.tag, children, k=self._count(element, "min", 1) if element.tag == "atleast" else 0)

    def _check_arguments(self, element: Element, children: list[Node]) -> None:
        wanted = {"not": 1, "iff": 2, "imply": 2}.get(element.tag)
        if not children or wanted not in (None, len(children)):
            text = f"<{element.tag}> has {len(children)} arguments, but takes {wanted or '1 or more'}."
            raise self._documents.error(element, text)
        if element.tag in ("atleast", "cardinality", "xor") and len(set(children)) < len(children):
            name = Counter(children).most_common(1)[0][0].name
            raise self._documents.error(element, f'<{element.tag}> lists "{name}" twice, so it would count twice.')

    def _count(self, element: Element, attribute: str, least: int) -> int:
        count = self._quantities.number(element, attribute)
        if not count.is_integer() or not least <= count <= len(element):
            wanted = f"a whole number from {least} to {len(element)}, the number of its arguments"
            raise self._documents.error(element, f'"{attribute}" of <{element.tag}> must be {wanted}, not {count:g}.')
        return int(count)

    def _between(self, element: Element, least: int, most: int, children: list[Node]) -> Gate:
        if least > most:
            raise self._documents.error(element, f'"min" of <cardinality> is {least}, above its "max" of {most}.')
        limits: list[Node] = [Gate("atleast", children, k=least)] if least else []
        if most < len(children):
            limits.append(Gate("not", [Gate("atleast", children, k=most + 1)]))
        return Gate("and", limits or [self._constants.setdefault(True, Event("(true)", True))])

    def _house_event(self, definition: Definition) -> Event:
        # The standard makes a house event false until it is set.
        body = definition.body
        state = bool(body) and self._quantities.truth(self._documents.only(definition.element, body))
        return self._event(definition, state)

    def _basic_event(self, definition: Definition) -> Event:
        if not (body := definition.body):
            return self._event(definition, None)
        event = self._event(definition, self._quantities.of(self._documents.only(definition.element, body)))
        if isinstance(event._quantity, Expression):
            with checks.located(event._where):
                (self._at_start.value if event._quantity.timed else self._at_start.chances)(event._quantity)
        return event

    def _event(self, definition: Definition, source: "Quantity | None") -> Event:
        place = self._documents.place(definition.element)
        with checks.located(place):
            event = Event(definition.name, source, label=definition.label)
        event._place = place
        return event

    def _group(self, definition: Definition) -> None:
        documents, element = self._documents, definition.element
        parts = {part.tag: part for part in definition.body}
        factors = list(parts.get("factors", [part for part in definition.body if part.tag == "factor"]))
        tags = sorted(part.tag for part in definition.body if part not in factors)
        if tags not in (["distribution", "members"], ["distribution", "factors", "members"]) or not factors:
            raise documents.error(element, "a group holds <members>, <distribution>, and <factor> or <factors>.")
        for parent, children, tag in (("members", parts["members"], "basic-event"), ("factors", factors, "factor")):
            for stray in (child for child in children if child.tag != tag):
                raise documents.error(stray, f"<{stray.tag}> cannot stand in <{parent}>.")
        if (model := documents.attribute(element, "model")) not in MODELS:
            raise documents.error(element, f'the model "{model}" is not supported. Use {", ".join(MODELS)}.')
        levels = [self._quantities.number(each, "level") for each in factors if "level" in each.attrib]
        if len(levels) == len(factors):
            factors.sort(key=lambda factor: self._quantities.number(factor, "level"))
        total, *shares = (
            self._quantities.of(documents.only(each, list(each))) for each in [parts["distribution"], *factors]
        )
        members = tuple(member.name for member in definition.members)
        group = CommonCauseGroup(definition.name, model, members, total, tuple(shares), documents.place(element))
        with checks.located(f'{group.place}: common-cause group "{group.name}"'):
            self._members.update(zip(members, member_gates(group), strict=True))
        for factor, level in zip(factors, group.levels(), strict=True):
            stated = self._quantities.number(factor, "level") if "level" in factor.attrib else level
            if stated != level and (model, stated) != ("beta-factor", 2):
                raise documents.error(factor, f"this factor's level should be {level}, not {stated:g}.")
