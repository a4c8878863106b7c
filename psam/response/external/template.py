"""Templates: decks and command arguments with fields for the inputs' values."""

import codecs
import contextlib
import itertools
import math
import numbers
import os
import re
import reprlib
import unicodedata
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from psam.base import checks
from psam.errors import InputError
from psam.response.external.fields import TemplateField

#: The inputs by name: numbers, text and arrays.
Arguments: TypeAlias = Mapping[str, Any]

_FIELD = re.compile(rb"\{\{([^{}:\r\n]*)(?::([^{}\r\n]*))?\}\}")
_BROKEN_FIELD = re.compile(
    rb"\{\{ *[^\W\d]\w* *(:[\w.<>+ ]*)?(\}(?!\})|,|\r?$)|(?<!\{)\{ *[^\W\d][\w:.]* *\}\}"
    rb"|\{\{ -?[^\W\d][\w.:<> */+-]* \}(?!\})",
    re.MULTILINE,
)
_EXPONENT = re.compile(rb"[eEdD][-+]?\d{1,3}\b")
_POWER = re.compile(rb" *(\*\*|\^) *[-\d(.]")
#: In a table, the name of the row's number, unless an input has that name.
ROW = "row"


@dataclass(frozen=True)
class _Slot:
    """A field in its place, with the text that stands before and after it on its line."""

    field: TemplateField
    before: bytes
    after: bytes


class Template:
    r"""Text with `{{ name }}` or `{{ formula }}` in it. All else keeps its bytes, and so its encoding and line ends.

    A line with an array in it is written once for each of the array's rows. `longest` is the number of characters
    that the solver reads of a number, if it has such a limit.

    >>> Template(b"{{ E / 3 }}, {{ nu:.2f }}", "job.inp", ["E", "nu"]).filled({"E": 2e5, "nu": 0.3})
    b'66666.66666666667, 0.30'
    >>> Template(b"{{ row:d }}, {{ T }}\n", "job.inp", ["T"]).filled({"T": np.array([20, 35.5])})
    b'1, 20.0\n2, 35.5\n'
    """

    def __init__(self, source: bytes, place: str, names: Collection[str], *, longest: int = 0) -> None:
        if b"\0" in source:
            raise InputError(f"{place}: a template must be text in UTF-8 or a one-byte encoding. Save it as UTF-8.")
        self.source, self.place, self.longest = source, place, longest
        #: Each field, and the number of the first line that has it.
        self.fields: dict[TemplateField, int] = {}
        #: The inputs that each field reads.
        self.reads: dict[TemplateField, tuple[str, ...]] = {}
        #: The fields that must have a decimal point even where their format leaves it out.
        self.real: set[TemplateField] = set()
        #: Pairs of fields without widths that have nothing between them, and their lines.
        self.touching: list[tuple[int, TemplateField, TemplateField]] = []
        self._formulas: dict[TemplateField, Callable[[Arguments], Any]] = {}
        #: Stretches of plain text, and between them the lines that have fields, with their numbers.
        self._pieces: list[bytes | tuple[int, list[_Slot]]] = []
        number = 1
        for i, piece in enumerate(_split_at_lines_with_braces(source)):
            if i % 2:
                with checks.located(self.at(number)):
                    slots = self._slots(piece, number, names)
            self._pieces.append((number, slots) if i % 2 and slots else piece)
            number += piece.count(b"\n")

    def at(self, line: int) -> str:
        return f"{self.place}: line {line}" if b"\n" in self.source else self.place

    def lines(self) -> Iterator[tuple[int, bytes, list[TemplateField]]]:
        """Each line that has fields: its number, its text without them, and the fields."""
        for number, slots in self._lines():
            yield number, slots[0].before + b"".join(slot.after for slot in slots), [slot.field for slot in slots]

    def columns(self) -> Iterator[tuple[int, bytes, TemplateField]]:
        """Each field whose columns are fixed: its line's number, what is before it with other fields blank, and it."""
        for number, slots in self._lines():
            start = slots[0].before
            for slot in itertools.takewhile(lambda each: each.field.width, slots):
                yield number, start, slot.field
                start += b" " * slot.field.width + slot.after

    def value(self, field: TemplateField, values: Arguments) -> Any:
        """What a field stands for: a number, text or an array."""
        if field not in self._formulas:
            return values[field.expression]
        if text := [name for name in self.reads[field] if isinstance(values[name], str)]:
            raise InputError(f'{field} does arithmetic on "{text[0]}", which is text.')
        try:
            return self._formulas[field]({"pi": np.float64(math.pi)} | _as_floats(values, (*self.reads[field], ROW)))
        except KeyError:
            raise InputError(f'"{ROW}" numbers the rows of an array, but this line has no array.') from None
        except (ValueError, TypeError):
            raise InputError(f"{field} needs numbers, or arrays of the same shape.") from None

    def filled(self, values: Arguments) -> bytes:
        parts = []
        for piece in self._pieces:
            if isinstance(piece, bytes):
                parts.append(piece)
                continue
            with checks.located(self.at(piece[0])):
                parts.append(self._filled_line(piece[1], values))
        return b"".join(parts)

    def with_text(self, values: Arguments) -> bytes:
        """The source with its text constants filled in, and a zero byte for every other field."""

        def text(found: re.Match[bytes]) -> bytes:
            value = values.get(_decoded(found[1]).strip())
            return os.fsencode(value) if isinstance(value, str | os.PathLike) else b"\0"

        return _FIELD.sub(text, self.source)

    def needs_correction(self, values: Arguments) -> bool:
        """Whether the solver would misread a field that was written just as its format says."""
        for _, slots in self._lines():
            for slot in slots:
                value = float(self.value(slot.field, values))
                plain = slot.field.text(value).strip()
                if (slot.field in self.real and "." not in plain) or self._needs_brackets(slot, value):
                    return True
                if 0 < self._room(slot) < len(plain) and ("e" in plain.lower() or _EXPONENT.match(slot.after)):
                    return True
        return False

    def _lines(self) -> Iterator[tuple[int, list[_Slot]]]:
        return (piece for piece in self._pieces if not isinstance(piece, bytes))

    def _slots(self, line: bytes, number: int, names: Collection[str]) -> list[_Slot]:
        parts = _FIELD.split(line)
        texts = parts[::3]
        # A solver may read a field that lacks a brace as zero, and say nothing.
        if broken := next(filter(None, map(_BROKEN_FIELD.search, texts)), None):
            raise InputError(f'"{_decoded(broken[0]).strip()}" lacks a brace. Write it as {{{{ name }}}}.')
        fields = [
            TemplateField(_decoded(expression).strip(), _decoded(spec or b"").strip())
            for expression, spec in zip(parts[1::3], parts[2::3], strict=True)
        ]
        for field in fields:
            if field not in self.fields:
                self.fields[field] = number
                self._compile(field, names)
        for (left, right), between in zip(itertools.pairwise(fields), texts[1:], strict=False):
            if not (between or left.width or right.width or "+" in right.spec) and {left.style, right.style} != {"d"}:
                self.touching.append((number, left, right))
        return [_Slot(field, *pair) for field, pair in zip(fields, itertools.pairwise(texts), strict=True)]

    def _compile(self, field: TemplateField, names: Collection[str]) -> None:
        if field.expression in names:
            self.reads[field] = (field.expression,)
            return
        from psam.base.formula.autodiff import Formula
        from psam.base.formula.parser import parse

        with checks.located(str(field)):
            formula = parse(field.expression)
        if formula.condition:
            raise InputError(f"{field} is a comparison, where a number is needed. Use where(comparison, a, b).")
        # Python's parser normalises names: it reads the micro sign as the Greek mu.
        spellings: dict[Any, str] = {unicodedata.normalize("NFKC", name): name for name in names}
        for leaf in formula.leaves:
            if leaf not in spellings and leaf not in ("pi", ROW):
                name = ".".join(leaf) if isinstance(leaf, tuple) else str(leaf)
                raise InputError(f'"{name}" is not an input. {checks.suggestion(name, names)}')
        known = {leaf: spellings[leaf] for leaf in formula.leaves if leaf in spellings}
        self.reads[field] = tuple(known.values())
        self._formulas[field] = formula.substituted({leaf: Formula.of_leaf(name) for leaf, name in known.items()})

    def _filled_line(self, slots: list[_Slot], values: Arguments) -> bytes:
        in_rows = [slot for slot in slots if not (_in_brackets(slot) and self.reads[slot.field])]
        arrays = (values[name] for slot in in_rows for name in self.reads[slot.field])
        lengths = {len(each) for each in arrays if np.ndim(each)}
        if len(lengths) > 1:
            raise InputError(f"the arrays in this line have different lengths: {sorted(lengths)}.")
        count = max(lengths, default=1)
        values = {ROW: np.arange(1, count + 1), **values} if lengths else values
        found = [self.value(slot.field, values) for slot in slots]
        columns = [slot for slot, value in zip(slots, found, strict=True) if np.ndim(value) and slot in in_rows]
        if len(columns) == 1 and columns[0].before.rstrip().endswith((b"=", b":")):
            columns = []  # Repeating an assignment would leave only its last value.
        commas = self.longest or any(b"," in slot.before + slot.after for slot in slots)
        end = b"" if slots[-1].after.endswith(b"\n") else b"\n"
        rows = []
        for row in range(count if columns else 1):
            line = slots[0].before
            for slot, value in zip(slots, found, strict=True):
                if slot in columns:
                    separator = ", " if commas else "" if slot.field.width else " "
                    text = separator.join(self._text(slot, each) for each in np.ravel(value[row]).tolist())
                else:
                    text = self._listed(slot, value)
                line = _joined(line, text) + slot.after
            rows.append(line)
        return end.join(rows)

    def _listed(self, slot: _Slot, value: Any) -> str:
        """One value, or an array's values with commas between them and brackets around each row."""
        if not np.ndim(value):
            return self._text(slot, value)
        row = "[{}]" if np.ndim(value) > 1 else "{}"
        return ", ".join(row.format(self._listed(slot, each)) for each in value)

    def _text(self, slot: _Slot, value: Any) -> str:
        if isinstance(value, str | os.PathLike):
            return slot.field.text(os.fsdecode(value))
        if not isinstance(value, numbers.Real | np.bool_):
            raise InputError(f"{slot.field} cannot be written: {reprlib.repr(value)} is not a number or text.")
        text = slot.field.text(float(value), point=slot.field in self.real, most=self._room(slot))
        if "e" in text.lower() and _EXPONENT.match(slot.after):
            raise InputError(f'{slot.field} writes "{text}", and an exponent follows it. Scale it inside the field.')
        return f"({text.strip()})" if self._needs_brackets(slot, float(value)) else text

    def _needs_brackets(self, slot: _Slot, value: float) -> bool:
        """Whether a negative number is raised to a power: -2**2 is -4. In a keyword deck, ** starts a comment."""
        return value < 0 and not self.longest and bool(_POWER.match(slot.after))

    def _room(self, slot: _Slot) -> int:
        """How many characters the solver reads of a field, allowing for a sign before it and an exponent after it."""
        exponent = _EXPONENT.match(slot.after)
        beside = slot.before.endswith((b"-", b"+")) + (len(exponent[0]) if exponent else 0)
        return self.longest and self.longest - beside


def _split_at_lines_with_braces(source: bytes) -> Iterator[bytes]:
    """Plain text and single lines in turn, starting and ending with plain text."""
    end = len(codecs.BOM_UTF8) if source.startswith(codecs.BOM_UTF8) else 0
    start_of_text = 0
    for brace in re.finditer(rb"\{\{|\}\}", source):
        if brace.start() >= end:
            start = max(source.rfind(b"\n", end, brace.start()) + 1, end)
            end = source.find(b"\n", brace.start()) + 1 or len(source)
            yield from (source[start_of_text:start], source[start:end])
            start_of_text = end
    yield source[start_of_text:]


def _in_brackets(slot: _Slot) -> bool:
    return slot.before.rstrip().endswith((b"[", b"(", b"(/")) and slot.after.lstrip().startswith((b"]", b")", b"/)"))


def _joined(line: bytes, text: str) -> bytes:
    """The line with a field's text after it. A minus sign before the field becomes the number's own sign."""
    if re.search(rb"(^|[\s,=])-$", line[-2:]) and (number := re.fullmatch(r"( *)([-+]?)([\d.].*)", text)):
        return line[:-1] + f"{number[1]}{' ' * len(number[2])}{'+' if number[2] == '-' else '-'}{number[3]}".encode()
    return line + text.encode(errors="surrogateescape")


def _as_floats(values: Arguments, names: Collection[str]) -> dict[str, Any]:
    return {name: np.asarray(values[name], dtype=float)[()] for name in names if name in values}


def _decoded(text: bytes) -> str:
    with contextlib.suppress(UnicodeDecodeError):
        return text.decode("utf-8")
    return text.decode("cp1252", errors="replace")
