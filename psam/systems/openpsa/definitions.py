"""What a model defines, and which definition a name means where it is used."""

from dataclasses import dataclass, field
from typing import TypeAlias

from psam.base import checks
from psam.base.wording import first_names
from psam.systems.openpsa.documents import MOST_NAMED, Documents, Element
from psam.systems.openpsa.grammar import CONTAINERS, DEFINITIONS, EVENT_KINDS, METADATA, OWN_NAME

MOST_COMPONENT_DEPTH = 100


@dataclass(eq=False, slots=True)
class Definition:
    """A gate, an event, a parameter, a common-cause group or a substitution. A private one is named by its path."""

    kind: str
    name: str
    element: Element
    scope: tuple[str, ...]
    #: For a member of a common-cause group, the group.
    group: "Definition | None" = None
    members: list["Definition"] = field(default_factory=list)
    #: False for a basic event that is used but not defined. Its element is then the first reference to it.
    declared: bool = True

    @property
    def body(self) -> list[Element]:
        return [child for child in self.element if child.tag not in METADATA]

    @property
    def label(self) -> str:
        return " ".join(word for child in self.element if child.tag == "label" for word in (child.text or "").split())


#: The definition that each reference within a definition means.
Uses: TypeAlias = dict[Element, Definition]


class Definitions:
    """Definitions by name. Gates and events share their names; parameters and groups each have their own."""

    def __init__(self, documents: Documents) -> None:
        self.all: list[Definition] = []
        self._documents = documents
        self._public: dict[tuple[str, str], Definition] = {}
        self._by_path: dict[tuple[str, str], Definition] = {}
        #: The defined names in lower case. An undefined name among them is a mistake, and not a new basic event.
        self._spellings: set[str] = set()

    def collect(self, container: Element, scope: tuple[str, ...] = (), private: bool = False) -> None:
        """Add everything that a container defines."""
        documents = self._documents
        if len(scope) > MOST_COMPONENT_DEPTH:
            raise documents.error(container, f"components are nested more than {MOST_COMPONENT_DEPTH} deep.")
        for element in documents.contents(container):
            if element.tag not in (*CONTAINERS, *DEFINITIONS):
                raise documents.error(element, f"<{element.tag}> cannot stand in <{container.tag}>.")
            if element.tag == "model-data":
                self.collect(element)
            elif element.tag in CONTAINERS:
                self.collect(element, (*scope, documents.attribute(element, "name")), self._private(element, private))
            elif element.tag == "define-substitution":
                self.all.append(Definition("substitution", element.get("name", ""), element, scope))
            else:
                hidden = self._private(element, private)
                definition = self._define(element.tag.removeprefix("define-"), element, scope, hidden)
                for member in element.iterfind("members/*") if definition.kind == "CCF-group" else ():
                    definition.members.append(self._define("basic-event", member, scope, hidden))
                    definition.members[-1].group = definition

    def resolve(self) -> dict[Definition, Uses]:
        """What every definition uses. The standard lets a basic event go undefined, and so without a probability."""
        uses = {definition: self._uses(definition) for definition in self.all}
        if undeclared := [definition for definition in self._public.values() if not definition.declared]:
            names = first_names([definition.name for definition in undeclared], MOST_NAMED)
            self._documents.note(undeclared[0].element, f"these basic events are used but not defined: {names}.")
        return uses | {definition: {} for definition in undeclared}

    def in_sequences(self) -> set[Definition]:
        """The gates and events that event trees refer to."""
        keys = [("event", name) for name in self._documents.sequence_references]
        return {table[key] for key in keys for table in (self._public, self._by_path) if key in table}

    def _uses(self, definition: Definition) -> Uses:
        if definition.group is not None:
            return {definition.element: definition.group}
        tags = ("event", *EVENT_KINDS) if definition.kind in ("gate", "substitution") else ("parameter",)
        return {each: self._find(each, definition.scope) for each in definition.element.iter(*tags)}

    def _find(self, reference: Element, scope: tuple[str, ...]) -> Definition:
        """What a reference means: a definition in its own container, else a public one, else an outer container's."""
        name, kind = self._documents.attribute(reference, "name"), reference.get("type", reference.tag)
        family = "parameter" if reference.tag == "parameter" else "event"
        own, *outer = (self._by_path.get((family, ".".join((*scope[:n], name)))) for n in range(len(scope), -1, -1))
        public, nearest = self._public.get((family, name)), next(filter(None, outer), None)
        if not own and public and nearest and nearest is not public:
            text = f'"{name}" is read as the public definition, and not as "{nearest.name}" of an outer container.'
            self._documents.note(reference, text)
        if (found := own or public or nearest) is None:
            if kind != "basic-event" or name.casefold() in self._spellings:
                advice = self._advice(family, name)
                raise self._documents.error(reference, f'{kind} "{name}" is not defined. {advice}')
            found = self._public[family, name] = Definition(kind, name, reference, (), declared=False)
        if kind not in ("event", found.kind):
            where = self._documents.place(found.element)
            raise self._documents.error(reference, f'"{name}" is used as a {kind}, but is a {found.kind} ({where}).')
        return found

    def _define(self, kind: str, element: Element, scope: tuple[str, ...], private: bool) -> Definition:
        name, family = self._documents.attribute(element, "name"), "event" if kind in EVENT_KINDS else kind
        path = ".".join((*scope, name))
        definition = Definition(kind, _own_name(element) or (path if private else name), element, scope)
        for table, key in ((self._by_path, path), (self._public, path if private else name)):
            if (first := table.setdefault((family, key), definition)) is not definition:
                where = self._documents.place(first.element)
                raise self._documents.error(element, f'"{name}" is defined twice: here, and at {where}.')
        self.all.append(definition)
        self._spellings.update((name.casefold(), path.casefold()))
        return definition

    def _private(self, element: Element, inherited: bool) -> bool:
        if (role := element.get("role")) not in (None, "public", "private"):
            raise self._documents.error(element, f'a role is "public" or "private", not "{role}".')
        return inherited if role is None else bool(role == "private")

    def _advice(self, family: str, name: str) -> str:
        names = [known for kind, known in self._public if kind == family]
        if paths := [known for known in names if known.endswith(f".{name}")]:
            return f'It is private to its container: write "{paths[0]}".'
        nearest = checks.suggestion(name, names[:5000])
        return f"{nearest if nearest.startswith('Did') else ''} If another file defines it, give that too.".strip()


def _own_name(element: Element) -> str:
    """The name that psam wrote beside the identifier, if any. A group holds those of its members."""
    key = OWN_NAME
    if element.getparent() is not None and element.getparent().tag == "members":
        element, key = element.getparent().getparent(), f"{OWN_NAME}-of-{element.get('name')}"
    for attributes in element.iterchildren("attributes"):
        return next((str(each.get("value", "")) for each in attributes if each.get("name") == key), "")
    return ""
