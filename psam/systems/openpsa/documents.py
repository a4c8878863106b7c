"""Open-PSA files as XML elements: decoding, parsing without entities, checking the tags, and inclusion."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeAlias

from lxml import etree

from psam.base import checks, files
from psam.base.wording import first_names
from psam.errors import InputError
from psam.systems.openpsa import grammar

#: The most names that one message lists.
MOST_NAMED = 5

Element: TypeAlias = Any

MOST_MEGABYTES = 100
MOST_INCLUDE_DEPTH = 20

_DECLARATION = re.compile(r"\A\s*<\?xml\s[^>]*\?>", re.IGNORECASE)
_ENCODING = re.compile(rb"""\A\s*<\?xml\s[^>]*encoding\s*=\s*["']([\w.-]{1,40})["']""")
_OWN_DEFINITIONS = re.compile(r"<!DOCTYPE[^>\[]{0,1000}\[\s*[^\]\s]")
_POINTER = re.compile(r"xpointer\(((?:/(?:[\w-]+|\*)){1,20})\)")


class Documents:
    """The files of one model, with the place of each element and the warnings about them."""

    def __init__(self) -> None:
        self._paths: dict[Element, Path] = {}
        self._included: set[tuple[Path, str]] = set()
        self._folders: dict[Element, Path] = {}
        self._notes: dict[str, str] = {}
        #: By heading, the names of the definitions that were left out; and the names of what those would alter.
        self._left_out: dict[str, list[str]] = {}
        self._altered: dict[str, None] = {}
        #: The names of the gates and events that the left-out definitions refer to.
        self.sequence_references: set[str] = set()

    def open(self, path: Path) -> Element:
        """The root of a file that the user named."""
        return self._parsed(path, path.absolute().parent.resolve(), whole=True)

    def note(self, element: Element, text: str) -> None:
        """Add a warning about how the model was read. One that recurs is given once, at its first place."""
        if text not in self._notes:
            self._notes[text] = f"{self.place(element)}: {text}"

    def warnings(self) -> list[str]:
        """What was left out of the model, and then the notes."""
        if not self._left_out:
            return list(self._notes.values())
        listed = "; ".join(f"{heading} ({first_names(names, MOST_NAMED)})" for heading, names in self._left_out.items())
        text = f"Only the fault trees were read. These were left out: {listed}."
        if self._altered:
            text += (
                f" In some sequences or phases they change {first_names(list(self._altered), MOST_NAMED)}."
                " This result uses the definitions without those changes."
            )
        return [text, *self._notes.values()]

    def place(self, element: Element) -> str:
        return f"{self._paths[element.getroottree().getroot()]}, line {element.sourceline}"

    def error(self, element: Element, text: str) -> InputError:
        return InputError(f"{self.place(element)}: {text}")

    def attribute(self, element: Element, name: str) -> str:
        """An attribute that must be there."""
        if value := element.get(name, "").strip():
            return str(value)
        raise self.error(element, f'<{element.tag}> needs the attribute "{name}".')

    def only(self, element: Element, children: list[Element]) -> Element:
        """The one child that an element must have."""
        if len(children) != 1:
            raise self.error(element, f"<{element.tag}> must hold one formula or value, not {len(children)}.")
        return children[0]

    def contents(self, container: Element | list[Element], depth: int = 0) -> Iterator[Element]:
        """What a container defines, itself or by inclusion."""
        for element in container:
            if element.tag in grammar.INCLUDES:
                if depth == MOST_INCLUDE_DEPTH:
                    raise self.error(element, f"inclusions are nested more than {MOST_INCLUDE_DEPTH} deep.")
                yield from self.contents(self._inclusion(element), depth + 1)
            elif element.tag not in grammar.METADATA and element.tag not in grammar.LEFT_OUT:
                yield element

    def _inclusion(self, element: Element) -> list[Element]:
        """The elements that an inclusion stands for."""
        href, pointer = self.attribute(element, grammar.INCLUDES[element.tag]), element.get("xpointer", "").strip()
        own_root = element.getroottree().getroot()
        path, folder = self._paths[own_root].parent / href.replace("\\", "/"), self._folders[own_root]
        if ":" in href or not path.resolve().is_relative_to(folder):
            raise self.error(element, f'"{href}" cannot be included: only files in the model\'s own folder can.')
        if (path.resolve(), pointer) in self._included:
            raise self.error(element, f'"{href}" is included twice, or includes itself.')
        if element.get("parse", "xml") != "xml" or (pointer and not _POINTER.fullmatch(pointer)):
            raise self.error(element, 'only XML can be included, whole or by a path such as "xpointer(/opsa-mef/*)".')
        self._included.add((path.resolve(), pointer))
        with checks.located(self.place(element)):
            root = self._parsed(path, folder)
        chosen = root.xpath(pointer.removeprefix("xpointer")) if pointer else [root]
        if not chosen:
            raise self.error(element, f'"{pointer}" selects nothing in "{href}".')
        return list(root if chosen == [root] and root.tag == "opsa-mef" else chosen)

    def _parsed(self, path: Path, folder: Path, *, whole: bool = False) -> Element:
        text = _decoded(files.read_bytes(path, most_megabytes=MOST_MEGABYTES), str(path))
        if found := _OWN_DEFINITIONS.search(text):
            line = text.count("\n", 0, found.start()) + 1
            raise InputError(f"{path}, line {line}: entities and other DOCTYPE definitions are not read. Remove them.")
        # The text is decoded, so the declaration must go. Its line ends stay, so that lines keep their numbers.
        text = _DECLARATION.sub(lambda declaration: "\n" * declaration[0].count("\n"), text)
        parser = etree.XMLParser(
            resolve_entities=False, no_network=True, load_dtd=False, remove_comments=True, remove_pis=True
        )
        try:
            root = etree.fromstring(text.encode("utf-8", "replace"), parser)
        except etree.XMLSyntaxError as error:
            cause = re.sub(r",( use XML_PARSE_HUGE option.*| line \d+, column \d+$)", "", error.msg, flags=re.DOTALL)
            raise InputError(f"{path}, line {max(error.lineno, 1)}: this is not valid XML: {cause.strip()}.") from None
        for entry in parser.error_log:
            if "ENTITY" in entry.type_name:
                raise InputError(f"{path}, line {entry.line}: entities are not read: {entry.message.strip()}.")
        self._paths[root], self._folders[root] = path, folder
        if None in root.nsmap:
            for element in root.iter(f"{{{root.nsmap[None]}}}*"):
                element.tag = etree.QName(element).localname
        if whole and root.tag not in grammar.ROOTS:
            raise self.error(root, f"an Open-PSA file begins with <opsa-mef>, not <{root.tag}>.")
        self._leave_out(root)
        self._check_elements(root)
        return root

    def _leave_out(self, root: Element) -> None:
        """Record and empty the definitions that are no part of any fault tree."""
        for element in list(root.iter(*grammar.LEFT_OUT)):
            self._left_out.setdefault(grammar.LEFT_OUT[element.tag], []).append(element.get("name", ""))
            self._altered.update(dict.fromkeys(each.get("name", "") for each in element.iter(*grammar.SETTERS)))
            self.sequence_references.update(each.get("name", "").strip() for each in element.iter("gate", "event"))
            del element[:]

    def _check_elements(self, root: Element) -> None:
        """Refuse any tag, attribute or text that the reader would otherwise ignore."""
        for element in root.iter():
            if element.tag in grammar.SYNONYMS:
                element.tag, attributes = grammar.SYNONYMS[element.tag]
                element.attrib.update(attributes)
            tag = element.tag
            if (allowed := grammar.ATTRIBUTES.get(tag)) is None:
                if tag in grammar.LEFT_OUT or tag in grammar.UNSUPPORTED:
                    continue
                advice = checks.suggestion(str(tag), grammar.ATTRIBUTES)
                raise self.error(element, f"<{tag}> is not part of an Open-PSA fault tree. {advice}")
            for name, value in element.items():
                if name not in allowed and not name.startswith("{"):
                    raise self.error(element, f'<{tag}> has no attribute "{name}". {checks.suggestion(name, allowed)}')
                if name in ("type", "role", "unit", "parse"):
                    element.set(name, value.strip())
            if len(element) and tag in grammar.CHILDLESS:
                raise self.error(element, f"<{tag}> cannot hold <{element[0].tag}>.")
        for stray in root.xpath("//*[not(self::label)][text()[normalize-space()]]"):
            text = " ".join("".join(stray.xpath("text()")).split())
            raise self.error(stray, f"<{stray.tag}> holds the stray text {text[:40]!r}.")


def _decoded(data: bytes, place: str) -> str:
    """The text. A declared Unicode encoding is not trusted, since editors keep the declaration in any encoding."""
    declared = _ENCODING.match(data)
    if not declared or (encoding := declared[1].decode("ascii")).lower().startswith(("utf", "ascii", "us-ascii")):
        return files.decode(data, place)
    try:
        return files.decode(codecs.BOM_UTF8 + data.decode(encoding).encode("utf-8"), place)
    except (LookupError, ValueError):
        raise InputError(
            f'{place}: the file cannot be read as "{encoding}", which it declares. Save it as UTF-8.'
        ) from None
