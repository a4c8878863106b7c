"""Building gates, events and common-cause groups from their Open-PSA definitions."""

import copy
from collections import Counter

from psam.base import checks
from psam.errors import InputError
from psam.systems.events.ccf import MODELS, CommonCauseGroup
from psam.systems.events.expressions import Expression, Quantity, Valuation
from psam.systems.openpsa.definitions import Definition, Uses
from psam.systems.openpsa.documents import Documents, Element
from psam.systems.openpsa.grammar import CONNECTIVES
from psam.systems.openpsa.quantities import Quantities
from psam.systems.tree.ccf_gates import member_gates
from psam.systems.tree.nodes import Event, Gate, Node


class TreeBuilder:
    """Builds definitions, each after all that it uses."""

    def __init__(self, documents: Documents) -> None:
        #: Why a definition, or one that it uses, could not be built.
        self.errors: dict[Definition, InputError] = {}
        self._nodes: dict[Definition, Node] = {}
        self._constraints: list[Gate] = []
        self._documents = documents
        self._quantities = Quantities(documents)
        self._parameters: dict[Definition, Expression] = {}
        self._members: dict[str, Gate] = {}
        self._constants: dict[bool, Event] = {}
        self._timeless = Valuation(None)

    def build(self, definition: Definition, uses: Uses) -> None:
        """Build a definition. An error is kept for `top`, so that it stops only the trees that depend on it."""
        try:
            for used in (used for used in uses.values() if used in self.errors):
                raise self.errors[used]
            self._build(definition, uses)
        except InputError as error:
            if definition.kind == "substitution":
                raise
            self.errors[definition] = error.with_traceback(None)

    def top(self, definition: Definition) -> Gate:
        """A gate as the top of a tree, under the constraints that any substitutions impose."""
        if definition in self.errors:
            raise self.errors[definition]
        gate = self._nodes[definition]
        assert isinstance(gate, Gate)
        if not self._constraints:
            return gate
        inner = copy.copy(gate)
        inner.name = f"{gate.name}, before substitutions"
        return Gate("and", [inner, *self._constraints], name=gate.name, label=gate.label)

    def _build(self, definition: Definition, uses: Uses) -> None:
        if definition.kind == "substitution":
            self._constraints.append(self._constraint(definition, uses))
        elif definition.group is not None:
            self._nodes[definition] = self._members[definition.name]
        elif definition.kind == "gate":
            self._nodes[definition] = self._gate(definition, uses)
        elif definition.kind == "house-event":
            self._nodes[definition] = self._house_event(definition)
        else:
            self._quantities.named.update((element, self._parameters[used]) for element, used in uses.items())
            if definition.kind == "parameter":
                self._parameters[definition] = self._quantities.parameter(definition)
            elif definition.kind == "basic-event":
                self._nodes[definition] = self._basic_event(definition)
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
            return self._nodes[uses[element]]
        if element.tag == "constant":
            return self._constant(self._quantities.truth(element))
        if element.tag not in CONNECTIVES:
            raise self._documents.error(element, f"<{element.tag}> cannot stand in a gate's formula.")
        children = [self._formula(child, uses) for child in element]
        self._check_arguments(element, children)
        if element.tag == "iff":
            # The standard makes iff associative, so it holds when an even number of its arguments are false.
            return Gate("xor", children) if len(children) % 2 else Gate("not", [Gate("xor", children)])
        if element.tag == "imply":
            return Gate("or", [Gate("not", children[:1]), children[1]])
        if element.tag in ("atleast", "cardinality"):
            return self._between(element, children)
        return Gate(element.tag, children)

    def _constant(self, state: bool) -> Event:
        return self._constants.setdefault(state, Event(f"({str(state).lower()})", state))

    def _constraint(self, definition: Definition, uses: Uses) -> Gate:
        """A substitution with no source, in the standard's logical reading: its hypothesis implies its target."""
        documents, element = self._documents, definition.element
        if [part.tag for part in definition.body] != ["hypothesis", "target"]:
            raise documents.error(
                element,
                "<define-substitution> is not supported unless it holds just <hypothesis> and <target>. "
                "One with a <source> rewrites cut sets, and so has no exact probability.",
            )
        hypothesis, target = (self._formula(documents.only(part, list(part)), uses) for part in definition.body)
        documents.note(element, 'each substitution is applied as "the top, and its hypothesis implies its target".')
        return Gate("or", [Gate("not", [hypothesis]), target])

    def _check_arguments(self, element: Element, children: list[Node]) -> None:
        wanted = {"not": 1, "imply": 2}.get(element.tag)
        if not children or wanted not in (None, len(children)):
            text = f"<{element.tag}> has {len(children)} arguments, but takes {wanted or '1 or more'}."
            raise self._documents.error(element, text)
        if element.tag in ("atleast", "cardinality", "xor", "iff") and len(set(children)) < len(children):
            name = Counter(children).most_common(1)[0][0].name
            raise self._documents.error(element, f'<{element.tag}> lists "{name}" twice, so it would count twice.')

    def _count(self, element: Element, attribute: str) -> int:
        count = self._quantities.number(element, attribute)
        if not count.is_integer() or count < 0:
            text = f'"{attribute}" of <{element.tag}> must be a whole number, not {count:g}.'
            raise self._documents.error(element, text)
        return int(count)

    def _between(self, element: Element, children: list[Node]) -> Gate:
        """The gate of <atleast> or <cardinality>."""
        least = self._count(element, "min")
        most = self._count(element, "max") if element.tag == "cardinality" else len(children)
        if least > len(children):
            text = f'"min" of <{element.tag}> is {least}, but from 1 to {len(children)} of its arguments can fail.'
            raise self._documents.error(element, text)
        if least > most:
            raise self._documents.error(element, f'"min" of <cardinality> is {least}, above its "max" of {most}.')
        limits = [Gate("atleast", children, k=least)] if least else []
        if most < len(children):
            limits.append(Gate("not", [Gate("atleast", children, k=most + 1)]))
        return limits[0] if len(limits) == 1 else Gate("and", limits or [self._constant(True)])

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
                self._timeless.check(event._quantity)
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
        if (last := group.levels()[-1]) < len(members):
            text = f'the factors of the group "{group.name}" stop at level {last}, so no cause fails more members.'
            documents.note(element, text)
        if model == "phi-factor" and len(members) > 2:
            text = "a phi factor applies to each set of its size, so a member's total can exceed <distribution>."
            documents.note(element, text)
        for factor, level in zip(factors, group.levels(), strict=True):
            stated = self._quantities.number(factor, "level") if "level" in factor.attrib else level
            if stated != level and (model, stated) != ("beta-factor", 2):
                raise documents.error(factor, f"this factor's level should be {level}, not {stated:g}.")
