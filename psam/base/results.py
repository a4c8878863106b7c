"""What every result has in common."""

import dataclasses
import html
import inspect
import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, TypeVar

from psam.base import checks
from psam.base.tables import Table
from psam.errors import InputError, PsamWarning


@dataclass(frozen=True, kw_only=True)
class Result:
    """The base class of every analysis's result.

    A subclass adds its fields, a `headline` and its `tables`; text, HTML and JSON follow from those. Fields declared
    with `repr=False` stay out of `to_dict`, and properties named in `_derived` go in.

    Attributes
    ----------
    method : str
        The analysis that made it.
    of : str
        The name of what was analysed.
    warnings : tuple of str
        Reasons not to take it at face value. Each was also issued as a `PsamWarning`.
    context : tuple of Table
        What went in, such as the inputs.
    """

    method: str
    of: str = ""
    warnings: tuple[str, ...] = ()
    #: Tables of what went in, such as the inputs. A report shows each once, after the answers.
    context: tuple[Table, ...] = field(default=(), repr=False, compare=False)

    _derived: ClassVar[tuple[str, ...]] = ()
    #: The method's name in a heading, where that differs from its name in Python.
    _title: ClassVar[str] = ""

    def headline(self) -> str:
        """The answer, in one line."""
        return ""

    def tables(self) -> list[Table]:
        """The answer in full."""
        return []

    def heading(self) -> str:
        """The method, and what it was applied to."""
        title = self._title or self.method.replace("_", " ").capitalize()
        return f"{title} of {self.of}" if self.of else title

    def to_dict(self) -> dict[str, Any]:
        """The result as strict JSON data: an infinity is "inf" or "-inf", and an undefined value is None."""
        return {name: plain(getattr(self, name)) for name in (*_shown_fields(self), *self._derived)}

    def __str__(self) -> str:
        top = [self.heading(), self.headline(), *(f"Warning: {text}" for text in self.warnings)]
        return "\n\n".join(["\n".join(filter(None, top)), *map(str, self.tables())])

    def _repr_html_(self) -> str:
        top = f"<p><strong>{html.escape(self.heading())}</strong><br>{html.escape(self.headline())}</p>"
        cautions = "".join(f"<p><strong>Warning:</strong> {html.escape(text)}</p>" for text in self.warnings)
        return top + cautions + "".join(table._repr_html_() for table in self.tables())


@dataclass(frozen=True, kw_only=True)
class Summary(Result):
    """A result of the user's own making, for a report.

    Parameters
    ----------
    title
        Its heading.
    text
        The answer, in one line.
    contents
        Any tables.
    warnings
        Any reasons not to take it at face value.

    Examples
    --------
    >>> print(Summary(title="Mass", text="12.4 kg, against a limit of 13"))
    Mass
    12.4 kg, against a limit of 13
    """

    method: str = "summary"
    title: str
    text: str = ""
    contents: Sequence[Table] = ()

    def __post_init__(self) -> None:
        for name in ("title", "text", "of"):
            checks.text(name, getattr(self, name))
        contents = checks.listed("contents", self.contents)
        if not all(isinstance(each, Table) for each in contents):
            raise InputError("contents must be a list of psam.Table.")
        cautions = tuple(checks.text("Each warning", each) for each in checks.listed("warnings", self.warnings))
        object.__setattr__(self, "contents", contents)
        object.__setattr__(self, "warnings", cautions)

    def heading(self) -> str:
        return self.title

    def headline(self) -> str:
        return self.text

    def tables(self) -> list[Table]:
        return list(self.contents)


R = TypeVar("R", bound=Result)


def announce(result: R) -> R:
    """Issue a result's warnings. Public functions return through this."""
    for text in result.warnings:
        caution(text)
    return result


def caution(text: str) -> None:
    """Issue a warning, as coming from the user's own line."""
    warnings.warn(text, PsamWarning, stacklevel=depth_of_user())


def depth_of_user() -> int:
    """The `stacklevel` at which the caller's warning points to the first line outside psam."""
    depth, frame = 0, inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").startswith("psam."):
        depth, frame = depth + 1, frame.f_back
    return depth


def plain(value: Any) -> Any:
    """Any value in a result as strict JSON data."""
    if hasattr(value, "to_dict"):
        return value.to_dict()
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    if dataclasses.is_dataclass(value):
        return {name: plain(getattr(value, name)) for name in _shown_fields(value)}
    if isinstance(value, Mapping):
        return {str(key): plain(entry) for key, entry in value.items()}
    if isinstance(value, set | frozenset):
        return sorted(map(plain, value))
    if isinstance(value, list | tuple):
        return [plain(entry) for entry in value]
    return value


def _shown_fields(instance: Any) -> list[str]:
    return [each.name for each in dataclasses.fields(instance) if each.repr]
