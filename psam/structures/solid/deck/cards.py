"""A deck's text as cards, each of which is a keyword line and its data lines."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from psam.base.files import checked_path, read_text
from psam.errors import InputError

#: Limits on a deck with all that it includes: its size, its number of files, and how deep they nest.
MOST_MEGABYTES, MOST_FILES, MOST_NESTING = 500, 1000, 20

#: Fortran also writes an exponent with D, or with only its sign.
_NUMBER = re.compile(r"([-+]?(?:\d+(?:\.\d*)?|\.\d+))(?:[ed]([-+]?\d+)|([-+]\d+))?", re.IGNORECASE | re.ASCII)
_FIELD = re.compile(r'(?:"[^"]*"|[^,])*')
_CONTINUATION = re.compile(r"[a-z][\w \t]*=", re.IGNORECASE)
#: Solvers hold a number of a node or of an element in 32 bits.
_MOST_DIGITS = 10
#: No system of units comes near this or its inverse, and a product of six such numbers does not overflow.
_LARGEST = 1e50


def key(text: str) -> str:
    """A keyword or a name as it is compared: case, blanks and quotes do not count."""
    return "".join(text.replace('"', "").split()).upper()


def is_integer(text: str) -> bool:
    return text.isascii() and text.isdigit() and len(text) <= _MOST_DIGITS


class DeckLine(NamedTuple):
    file: str
    number: int
    text: str

    @property
    def fields(self) -> list[str]:
        """What stands between the commas, less any that are empty at the end."""
        return [each.strip() for each in self.text.rstrip(", \t").split(",")]

    def padded(self, least: int, most: int | None = None) -> list[str]:
        """`most` fields, of which the line must give `least`."""
        fields, most = self.fields, most or least
        if not least <= len(fields) <= most:
            wanted = least if least == most else f"{least} to {most}"
            raise self.error(f"this line should have {wanted} fields separated by commas, but has {len(fields)}.")
        return fields + [""] * (most - len(fields))

    def real(self, text: str, default: float | None = 0.0) -> float:
        """A field as a number. Solvers take an empty one for zero."""
        if not text and default is not None:
            return default
        if found := _NUMBER.fullmatch(text):
            if abs(value := float(f"{found[1]}e{found[2] or found[3] or 0}")) > _LARGEST:
                raise self.error(f"{text[:40]} is larger than the limit of {_LARGEST:g}.")
            return value if abs(value) > 1 / _LARGEST else 0.0
        hint = " A deck with fields is a template for psam.CalculiX or psam.Program." if "{{" in text else ""
        raise self.error(f'"{text[:40]}" is not a number.{hint}')

    def reals(self, least: int, most: int | None = None) -> list[float]:
        return [self.real(each) for each in self.padded(least, most)]

    def integer(self, text: str, default: int | None = None) -> int:
        if not text and default is not None:
            return default
        if not is_integer(text):
            raise self.error(f'"{text[:40]}" is not a whole number of up to {_MOST_DIGITS} digits.')
        return int(text)

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.file}: line {self.number}: {cause}")

    def unsupported(self, what: str, advice: str = "") -> InputError:
        return self.error(
            f"{what} is not supported by Solid. {advice}{' Or run' if advice else 'Run'} the deck in its own solver, "
            "with psam.Program or psam.CalculiX."
        )


@dataclass
class Card:
    line: DeckLine
    #: The keyword as it was written, with its star.
    title: str
    #: Their values as written, by the parameters' keys.
    parameters: dict[str, str]
    data: list[DeckLine] = field(default_factory=list)
    #: The key of the instance of a part that the card belongs to, if any.
    instance: str = ""

    @property
    def keyword(self) -> str:
        return key(self.title[1:])

    def option(self, name: str, default: str = "") -> str:
        """The key of a parameter's value."""
        return key(self.parameters.get(name, "")) or default

    def required(self, name: str) -> str:
        """A parameter's value as it was written."""
        if not self.option(name):
            raise self.line.error(f"{self.title} needs the parameter {name}.")
        return self.parameters[name]

    def lines(self, least: int, most: int | None = None) -> list[DeckLine]:
        """The data lines, if their number is right."""
        if len(self.data) < least:
            raise self.line.error(f"{self.title} lacks its data.")
        if len(self.data) > (most := least if most is None else most):
            raise self.data[most].error(f"this line does not belong under {self.title}. Is a keyword missing?")
        return self.data


def read_cards(path: Path) -> list[Card]:
    cards: list[Card] = []
    for line in _DeckFiles(path).lines(path, ()):
        if line.text.startswith("*"):
            cards.append(_card(line))
        elif not cards:
            raise line.error("a deck must begin with a keyword, such as *NODE or *HEADING.")
        else:
            cards[-1].data.append(line)
    return cards


def _card(line: DeckLine) -> Card:
    title, *fields = (each.strip() for each in _FIELD.findall(line.text) if each.strip())
    parameters: dict[str, str] = {}
    for name, _, value in (each.partition("=") for each in fields):
        if parameters.setdefault(key(name), value := value.strip().strip('"')) != value:
            raise line.error(f"the parameter {name.strip()} is given twice.")
    return Card(line, " ".join(title.upper().split())[:60], parameters)


class _DeckFiles:
    def __init__(self, main: Path) -> None:
        self._folder, self._files, self._characters = main.parent, 0, 0

    def lines(self, path: Path, parents: tuple[Path, ...]) -> Iterator[DeckLine]:
        """A file's lines that are not comments, with each included file's in place of its *INCLUDE."""
        text = read_text(path, most_megabytes=MOST_MEGABYTES)
        self._files, self._characters = self._files + 1, self._characters + len(text)
        if self._characters > MOST_MEGABYTES * 10**6:
            raise InputError(f"{path}: with this file, the deck is larger than the limit of {MOST_MEGABYTES} MB.")
        for line in _joined_lines(str(path), text):
            if not line.text.startswith("*"):
                yield line
                continue
            card = _card(line)
            if card.keyword != "INCLUDE":
                yield line
            elif unknown := set(card.parameters) - {"INPUT"}:
                raise line.unsupported(f"The parameter {min(unknown)} of *INCLUDE")
            if card.keyword == "INCLUDE" or (card.keyword in ("NODE", "ELEMENT") and "INPUT" in card.parameters):
                chain = (*parents, path.resolve())
                yield from self.lines(self._included(card, path, chain), chain)

    def _included(self, card: Card, parent: Path, chain: tuple[Path, ...]) -> Path:
        """Solvers look for a file from the job's folder. Failing that, it is sought beside the file that names it."""
        written = card.required("INPUT").replace("\\", "/")
        try:
            places = [folder / checked_path(written) for folder in (self._folder, parent.parent)]
            # A deck from Windows may give a name in another case.
            others = (each for place in places for each in place.parent.glob("*") if key(each.name) == key(place.name))
            path = next(filter(Path.is_file, places), None) or next(filter(Path.is_file, others))
        except (StopIteration, OSError, InputError):
            raise card.line.error(f'there is no file "{written}" to include.') from None
        if path.resolve() in chain:
            raise card.line.error(f'"{written}" includes itself.')
        if len(chain) > MOST_NESTING:
            raise card.line.error(f"includes are nested deeper than the limit of {MOST_NESTING}.")
        if self._files >= MOST_FILES:
            raise card.line.error(f"the deck has more files than the limit of {MOST_FILES}.")
        return path


def _joined_lines(file: str, text: str) -> Iterator[DeckLine]:
    """In Abaqus, a keyword line that ends in a comma goes on. In CalculiX such a comma means nothing."""
    open_line = None
    for number, content in enumerate(map(str.strip, text.rstrip("\x1a").split("\n")), 1):
        if content.startswith("**") or not content.strip(", \t"):
            continue
        line = DeckLine(file, number, content)
        if open_line and not content.startswith("*") and (_CONTINUATION.match(content) or _is_step(open_line)):
            line = open_line._replace(text=open_line.text + content)
        elif open_line:
            yield open_line
        open_line = line if line.text.startswith("*") and content.endswith(",") else None
        if not open_line:
            yield line
    if open_line:
        yield open_line


def _is_step(line: DeckLine) -> bool:
    return key(line.fields[0]) == "*STEP"
