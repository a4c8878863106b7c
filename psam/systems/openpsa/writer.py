"""Fault trees as Open-PSA files, kept to the part of the standard that other tools read too."""

import itertools
import os
import re
import unicodedata
from collections.abc import Hashable, Iterator
from pathlib import Path

from lxml import etree

from psam.base import checks
from psam.base.files import PathLike
from psam.errors import InputError
from psam.systems.events.ccf import CommonCauseGroup
from psam.systems.events.expressions import Expression, Quantity
from psam.systems.openpsa.documents import Element
from psam.systems.openpsa.equivalents import as_deviate, as_law
from psam.systems.openpsa.grammar import OWN_NAME
from psam.systems.tree.fault_tree import FaultTree
from psam.systems.tree.graph import TreeStructure
from psam.systems.tree.nodes import Event

_NOT_IN_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def write_tree(tree: FaultTree, path: PathLike) -> None:
    """Write a tree as one Open-PSA file.

    A name that the format does not allow, such as one with a space, is written in a form that it does. The name
    itself goes along as an attribute, from which `read_tree` restores it.

    Parameters
    ----------
    tree
        A tree of ordinary events, whose lives are exponential or Weibull.
    path
        The file to write.

    References
    ----------
    Open-PSA Model Exchange Format 2.0.

    Examples
    --------
    >>> import tempfile
    >>> from psam import read_tree
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_tree(FaultTree(Event("main seal", 0.1)), f"{folder}/seal.xml")
    ...     read_tree(f"{folder}/seal.xml").cut_sets()
    [{'main seal'}]
    """
    if not isinstance(tree, FaultTree) or not isinstance(path, str | os.PathLike):
        raise InputError("write_tree takes a FaultTree and then a path.")
    root = _Writer(tree._structure).document()
    try:
        Path(path).write_bytes(etree.tostring(root, xml_declaration=True, encoding="UTF-8", pretty_print=True))
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}.") from None


class _Writer:
    def __init__(self, structure: TreeStructure) -> None:
        self._structure, self._names = structure, _Identifiers()
        self._tree, self._data = etree.Element("define-fault-tree"), etree.Element("model-data")
        self._parameters: set[int] = set()

    def document(self) -> Element:
        structure, nodes = self._structure, self._structure.graph.nodes
        groups = dict.fromkeys(nodes[gate]["group"] for gate in structure.gates if "group" in nodes[gate])
        gates = [gate for gate in reversed(structure.gates) if "group" not in nodes[gate]]
        if structure.top not in gates[:1]:
            self._formula(self._helper("top"), "or", 1, [self._reference(structure.top)])
        for gate in gates:
            children = [self._reference(child) for child in structure.children(gate)]
            element = self._definition(self._tree, "gate", gate, gate, nodes[gate]["label"])
            self._formula(element, nodes[gate]["kind"], nodes[gate].get("k", 0), children)
        used = {structure.top, *(child for gate in gates for child in structure.children(gate))}
        for event in (event for event in structure.events if event.name in used):
            with checks.located(event._where):
                self._event(event)
        for group in groups:
            with checks.located(f'common-cause group "{group.name}"'):
                self._group(group)
        self._tree.set("name", self._names.of(self._tree, f"{structure.top} tree"))
        root = etree.Element("opsa-mef")
        root.extend([self._tree, self._data])
        return root

    def _reference(self, name: str) -> tuple[str, str]:
        """The tag and the identifier by which a formula refers to a node."""
        data = self._structure.graph.nodes[name]
        if "group" in data:
            member = self._structure.children(name)[0]
            return "basic-event", self._names.of((data["group"], member), member)
        tag = "gate" if "event" not in data else "house-event" if data["kind"] == "house" else "basic-event"
        return tag, self._names.of(name, name)

    def _formula(self, parent: Element, kind: str, k: int, children: list[tuple[str, str]]) -> None:
        """Write a formula as SCRAM needs it: distinct arguments, just two for xor, and 1 < k < n for atleast."""
        if kind == "atleast" and k in (1, len(children)):
            kind = "or" if k == 1 else "and"
        if kind in ("atleast", "xor"):
            seen = dict(zip(children, itertools.count()))
            children = [each if seen[each] == i else self._helper_over("or", [each]) for i, each in enumerate(children)]
        children = list(dict.fromkeys(children))
        while kind == "xor" and len(children) > 2:
            children[-2:] = [self._helper_over("xor", children[-2:])]
        if kind in ("not", "nand", "nor") and len(children) == 1:
            parent = etree.SubElement(parent, "not")
        elif len(children) > 1:
            parent = etree.SubElement(parent, kind, {"min": str(k)} if kind == "atleast" else {})
        for tag, name in children:
            etree.SubElement(parent, tag, name=name)

    def _helper_over(self, kind: str, children: list[tuple[str, str]]) -> tuple[str, str]:
        self._formula(helper := self._helper("part"), kind, 0, children)
        return "gate", helper.get("name")

    def _helper(self, name: str) -> Element:
        return etree.SubElement(self._tree, "define-gate", name=self._names.of(object(), name))

    def _definition(self, parent: Element, kind: str, key: Hashable, name: str, label: str = "") -> Element:
        element = etree.SubElement(parent, f"define-{kind}", name=self._names.of(key, name))
        if label.strip():
            etree.SubElement(element, "label").text = _text(label)
        if element.get("name") != name and kind != "parameter":
            _annotate(element, OWN_NAME, name)
        return element

    def _event(self, event: Event) -> None:
        if event._limit_state is not None:
            raise InputError("Open-PSA has no limit states. Put an event with its probability in its place.")
        element = self._definition(self._data, f"{event._kind}-event", event.name, event.name, event.label)
        if event._state is not None:
            etree.SubElement(element, "constant", value=str(event._state).lower())
        elif event._quantity is not None:
            self._quantity(element, event._quantity)

    def _group(self, group: CommonCauseGroup) -> None:
        element = self._definition(self._tree, "CCF-group", group, group.name)
        element.set("model", group.model)
        identifiers = {member: self._names.of((group, member), member) for member in group.members}
        for member in (member for member in group.members if identifiers[member] != member):
            _annotate(element, f"{OWN_NAME}-of-{identifiers[member]}", member)
        etree.SubElement(element, "members").extend(
            etree.Element("basic-event", name=each) for each in identifiers.values()
        )
        self._quantity(etree.SubElement(element, "distribution"), group.total)
        factors = etree.SubElement(element, "factors")
        for level, factor in zip(group.levels(), group.factors, strict=True):
            self._quantity(etree.SubElement(factors, "factor", level=str(level)), factor)

    def _quantity(self, parent: Element, quantity: Quantity) -> None:
        if not isinstance(quantity, Expression):
            etree.SubElement(parent, "float", value=repr(float(quantity)))
        elif quantity.operator in ("parameter", "uncertain"):
            etree.SubElement(parent, "parameter", name=self._parameter(quantity))
        elif quantity.operator == "life":
            self._quantity(parent, as_law(quantity))
        else:
            element = etree.SubElement(parent, quantity.operator)
            for holder, argument in zip(_holders(element, len(quantity.arguments)), quantity.arguments, strict=True):
                self._quantity(holder, argument)

    def _parameter(self, expression: Expression) -> str:
        """Define a parameter once. An uncertain number is made one, so that the events that share it still do."""
        key, name = expression.identity, expression.name or "uncertain"
        if key not in self._parameters:
            self._parameters.add(key)
            value = expression.arguments[0] if expression.operator == "parameter" else as_deviate(expression)
            self._quantity(self._definition(self._data, "parameter", key, name), value)
        return self._names.of(key, name)


class _Identifiers:
    """Names of letters, digits and single hyphens, which differ in more than their case."""

    def __init__(self) -> None:
        self._given: dict[Hashable, str] = {}
        self._taken: dict[str, int] = {}

    def of(self, key: Hashable, name: str) -> str:
        if key not in self._given:
            letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
            plain = re.sub(r"^(?=\d|$)", "_", re.sub(r"[^\w-]+|--+|^-|-$", "_", letters))
            identifier = plain
            while identifier.lower() in self._taken:
                self._taken[plain.lower()] += 1
                identifier = f"{plain}_{self._taken[plain.lower()]}"
            self._given[key], self._taken[identifier.lower()] = identifier, 1
        return self._given[key]


def _holders(element: Element, count: int) -> Iterator[Element]:
    """The element that each of an operator's arguments goes in: itself, or one of its cases or bins."""
    if element.tag == "histogram":
        yield element
    if pair := {"switch": "case", "histogram": "bin"}.get(element.tag):
        for _ in range(count // 2):
            yield from [etree.SubElement(element, pair)] * 2
    yield from [element] * {"switch": 1, "histogram": 0}.get(element.tag, count)


def _annotate(element: Element, name: str, value: str) -> None:
    attributes = element.find("attributes")
    attributes = etree.SubElement(element, "attributes") if attributes is None else attributes
    etree.SubElement(attributes, "attribute", name=name, value=_text(value))


def _text(text: str) -> str:
    if _NOT_IN_XML.search(text):
        raise InputError(f"{text!r} holds a control character, which XML cannot carry.")
    return text
