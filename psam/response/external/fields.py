"""How one value is written into a deck."""

import math
import re
from dataclasses import dataclass

from psam.errors import InputError

_FORMAT = re.compile(r"(?P<align>[<>]?)[+ ]?0?(?P<width>[1-9]\d{0,2})?(?P<style>\.\d{1,2}[eEfgG]|d)?")
#: The length of the longest float that `repr` writes.
_LONGEST_FLOAT = 24


@dataclass(frozen=True)
class TemplateField:
    """A `{{ expression:spec }}` in a template. The spec is empty, a width, or one of Python's formats.

    >>> [TemplateField("E", spec).text(-206843.21) for spec in ("", "8", "12.4E", ".1f")]
    ['-206843.21', '-206843.', ' -2.0684E+05', '-206843.2']
    """

    expression: str
    spec: str = ""

    def __post_init__(self) -> None:
        form = _FORMAT.fullmatch(self.spec)
        if not form or (self.spec and not form["style"] and not re.fullmatch(r"[<>]?[1-9]\d*", self.spec)):
            raise InputError(f"{self} has no format that is known. Give a width such as 8, or 12.5e, 10.4f or 5d.")

    def __str__(self) -> str:
        return f"{{{{ {self.expression}{':' * bool(self.spec)}{self.spec} }}}}"

    @property
    def width(self) -> int:
        """The number of columns, or 0 if none is given."""
        return int(self._part("width") or 0)

    @property
    def style(self) -> str:
        """The precision and type, such as ".5e", if the spec has them."""
        return self._part("style")

    def text(self, value: float | str, *, point: bool = False, most: int = 0) -> str:
        """The value as it is written. One that would spill into the next field is refused.

        `point` adds a decimal point where the format would leave it out, and `most` limits the characters.
        """
        if isinstance(value, str):
            if self.style:
                raise InputError(f"{self} has the format of a number, but its value is the text {value!r}.")
            return self._padded(value, "<")
        if not math.isfinite(value):
            raise InputError(f"{self} cannot hold {value}.")
        if self.style == "d":
            if not value.is_integer():
                raise InputError(f"{self} takes a whole number, but {self.expression} is {value!r}.")
            return self._padded(format(int(value), self.spec), ">")
        text = format(value, self.spec) if self.style else _fitted(value, self.width or _LONGEST_FLOAT)
        if point and "." not in text:
            text = self._with_point(value, text.strip())
        if 0 < most < len(text.strip()):
            text = _fitted(value, most)
        return self._padded(text, ">")

    def spacing(self, value: float) -> float:
        """The step between the values that can be written, near this one."""
        if not self.spec or self.style == "d" or not math.isfinite(value):
            return 0.0
        if self.style:
            return _last_place(format(value, "#" + self.style))
        # A round value does not fill the field, so measure a neighbour that has all its digits.
        return _last_place(_fitted(value * (1 + 1.23456789e-13), self.width)) if value else 0.0

    def _part(self, name: str) -> str:
        return _FORMAT.fullmatch(self.spec)[name] or ""  # type: ignore[index]

    def _padded(self, text: str, align: str) -> str:
        if 0 < self.width < len(text):
            raise InputError(f'{self} is too narrow for "{text}", which would shift the columns after it.')
        return format(text, f"{self._part('align') or align}{self.width or ''}")

    def _with_point(self, value: float, text: str) -> str:
        # ".0" is preferred to a bare point, which JSON and TOML refuse.
        choices = [re.sub(r"(?=[eE])|$", point, text, count=1) for point in (".0", ".")]
        fitting = [each for each in choices if not self.width or len(each) <= self.width]
        return fitting[0] if fitting else _fitted(value, self.width)


def _fitted(value: float, width: int) -> str:
    """The text of at most this width that is nearest to the value, or a longer one if none fits.

    It always has a decimal point, because Fortran's fixed formats scale a number that has none.
    """
    full = repr(value) if "." in repr(value) else repr(value).replace("e", ".0e")
    if len(full) <= width or width >= _LONGEST_FLOAT:
        return full
    texts = [
        text
        for digits in range(width)
        for text in (_without_zero(f"{value:#.{digits}f}"), re.sub(r"e\+?(-?)0*(?=\d)", r"E\1", f"{value:#.{digits}e}"))
        if len(text) <= width and float(text) != 0
    ]
    return min(reversed(texts), key=lambda text: (abs(float(text) - value), _last_place(text)), default=full)


def _without_zero(text: str) -> str:
    return re.sub(r"^(-?)0(?=\.\d)", r"\1", text)


def _last_place(text: str) -> float:
    mantissa, _, exponent = text.lower().partition("e")
    return float(f"1e{int(exponent or 0) - len(mantissa.partition('.')[2])}")
