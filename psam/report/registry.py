"""Which function draws which kind of result."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from psam.report.discovery import import_all

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from rich.console import RenderableType

Made = TypeVar("Made")


class Registry(Generic[Made]):
    """Functions by the kinds of result that they draw. An instance is the decorator that registers them.

    A kind is a class, which covers its subclasses. Where importing the class is slow, its name serves instead.
    """

    def __init__(self, package: str) -> None:
        self._package = package
        self._entries: list[tuple[tuple[type | str, ...], Callable[[Any], Made]]] = []

    def __call__(self, *kinds: type | str) -> Callable[[Callable[[Any], Made]], Callable[[Any], Made]]:
        def register(function: Callable[[Any], Made]) -> Callable[[Any], Made]:
            self._entries.append((kinds, function))
            return function

        return register

    def of(self, result: object) -> list[Callable[[Any], Made]]:
        """The functions that draw a result, those for its own class before those for its bases."""
        import_all(self._package)
        lineage = type(result).__mro__
        found = [draw for cls in lineage for kinds, draw in self._entries if cls in kinds or cls.__name__ in kinds]
        return list(dict.fromkeys(found))

    def groups(self, results: Sequence[Any]) -> dict[Callable[[Any], Made], list[Any]]:
        """Each function that draws any of the results, with those that it draws."""
        grouped: dict[Callable[[Any], Made], list[Any]] = {}
        for result in results:
            for draw in self.of(result):
                grouped.setdefault(draw, []).append(result)
        return grouped


#: Takes a result and yields its figures, the most telling first.
figures: Registry[Iterable[Figure]] = Registry("psam.report.plots")

#: Takes a list of results and yields figures that show them together, or nothing where they do not belong together.
comparison: Registry[Iterable[Figure]] = Registry("psam.report.plots")

#: Takes a result and yields markup for the page, such as inline SVG. The function escapes the users' text itself.
page_drawing: Registry[Iterable[str]] = Registry("psam.report.drawings")

#: Takes a result and yields what rich can print. Users' text goes in `rich.text.Text`, which reads no markup.
terminal_drawing: Registry[Iterable[RenderableType]] = Registry("psam.report.drawings")
