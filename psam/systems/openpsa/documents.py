"""Open-PSA files as XML elements: decoded, parsed with no entities, vetted, and with their inclusions in place."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeAlias

from lxml import etree

from psam.base import checks, files
from psam.errors import InputError
from psam.systems.openpsa.grammar import ATTRIBUTES, CHILDLESS, INCLUDE, METADATA, UNSUPPORTED

Element: TypeAlias = Any

MOST_MEGABYTES = 100
MOST_INCLUDE_DEPTH = 20

_DECLARATION = re.compile(r"\A\s*<\?xml\s[^>]*\?>", re.IGNORECASE)
_ENCODING = re.compile(rb"""\A\s*<\?xml\s[^>]*encoding\s*=\s*["']([\w.-]{1,40})["']""")
_OWN_DEFINITIONS = re.compile(r"<!DOCTYPE[^>\[]{0,1000}\[\s*[^\]\s]")
_POINTER = re.compile(r"xpointer\(((?:/(?:[\w-]+|\*)){1,20})\)")


class Documents:
    """The files of one model, which know the place of each of their elements."""

    def __init__(self) -> None:
        self._paths: dict[Element, Path] = {}
        self._included: set[tuple[Path, str]] = set()
        self._folders: dict[Element, Path] = {}

    def open(self, path: Path) -> Element:
        """The root of a file that the user named."""
        root = self._parsed(path, path.absolute().parent.resolve())
        if root.tag != "opsa-mef":
            raise self.error(root, f"an Open-PSA file begins with <opsa-mef>, not <{root.tag}>.")
        return root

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
            if element.tag == INCLUDE:
                if depth == MOST_INCLUDE_DEPTH:
                    raise self.error(element, f"inclusions are nested more than {MOST_INCLUDE_DEPTH} deep.")
                yield from self.contents(self._inclusion(element), depth + 1)
            elif element.tag not in METADATA:
                yield element

    def _inclusion(self, element: Element) -> list[Element]:
        """The elements that an XInclude stands for."""
        href, pointer = self.attribute(element, "href"), element.get("xpointer", "").strip()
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

    def _parsed(self, path: Path, folder: Path) -> Element:
        text = _decoded(files.read_bytes(path, most_megabytes=MOST_MEGABYTES), str(path))
        if found := _OWN_DEFINITIONS.search(text):
            line = text.count("\n", 0, found.start()) + 1
            raise InputError(f"{path}, line {line}: entities and other DOCTYPE definitions are not read. Remove them.")
        # The declaration has done its work. Its line ends stay, so that lines keep their numbers.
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
        self._vet(root)
        return root

    def _vet(self, root: Element) -> None:
        """Refuse whatever the reader would otherwise pass over."""
        own_namespace = f"{{{root.nsmap[None]}}}" if None in root.nsmap else None
        for element in root.iter():
            if own_namespace:
                element.tag = element.tag.removeprefix(own_namespace)
            tag = element.tag
            if (allowed := ATTRIBUTES.get(tag)) is None:
                raise self.error(element, _unknown(str(tag)))
            for name in element.keys():  # noqa: SIM118
                if name not in allowed and not name.startswith("{"):
                    raise self.error(element, f'<{tag}> has no attribute "{name}". {checks.suggestion(name, allowed)}')
            if len(element) and tag in CHILDLESS:
                raise self.error(element, f"<{tag}> cannot hold <{element[0].tag}>.")
        for stray in root.xpath("//*[not(self::label)][text()[normalize-space()]]"):
            text = " ".join("".join(stray.xpath("text()")).split())
            raise self.error(stray, f"<{stray.tag}> holds the stray text {text[:40]!r}.")


def _unknown(tag: str) -> str:
    if tag in UNSUPPORTED:
        return f"<{tag}> is not supported: psam does not evaluate {UNSUPPORTED[tag]}."
    return f"<{tag}> is not part of an Open-PSA fault tree. {checks.suggestion(tag, ATTRIBUTES)}"


def _decoded(data: bytes, place: str) -> str:
    """The text. A declaration of Unicode is not relied on, since editors leave it in whatever they save as."""
    declared = _ENCODING.match(data)
    if not declared or (encoding := declared[1].decode("ascii")).lower().startswith(("utf", "ascii", "us-ascii")):
        return files.decode(data, place)
    try:
        return files.decode(codecs.BOM_UTF8 + data.decode(encoding).encode("utf-8"), place)
    except (LookupError, ValueError):
        raise InputError(
            f'{place}: the file cannot be read as "{encoding}", which it declares. Save it as UTF-8.'
        ) from None
