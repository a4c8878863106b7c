"""A fault tree as SVG, in the symbols of the Fault Tree Handbook (NUREG-0492), on as many sheets as it needs."""

from __future__ import annotations

import html
import re
import textwrap
from collections.abc import Iterator
from typing import TYPE_CHECKING

from psam.report.drawings.tree_outline import Item, Outline, weight
from psam.report.registry import page_drawing

if TYPE_CHECKING:
    from psam.systems.tree.results import TreeResult

_MOST_SHEETS, _MOST_COLUMNS, _MOST_LEVELS = 6, 7, 6
_COLUMN, _ROW, _BOX_WIDTH, _BOX_HEIGHT, _LINE = 124, 112, 108, 50, 12
_LETTERS_PER_LINE, _MOST_LINES = 18, 4
_INK, _FAINT, _BLUE = "#1f2933", "#5f6b76", "#0072b2"

# Each symbol hangs from (0, 0), and is about 30 high.
_OR = "M-14 30Q-15 10 0 0Q15 10 14 30Q0 21-14 30Z"
_AND = "M-14 28V14A14 14 0 0 1 14 14V28Z"
_BUBBLE = "M0-7a3.5 3.5 0 0 0 0 7a3.5 3.5 0 0 0 0-7Z"
_CIRCLE = "M0 0a12 12 0 0 0 0 24a12 12 0 0 0 0-24Z"
_SYMBOLS = {
    "or": _OR,
    "and": _AND,
    "atleast": _OR,
    "xor": f"{_OR}M-14 34Q0 25 14 34",
    "nor": _OR + _BUBBLE,
    "nand": _AND + _BUBBLE,
    "not": f"M0 0L12 26H-12Z{_BUBBLE}",
    "basic": _CIRCLE,
    "limit state": _CIRCLE,
    "house": "M0 0L12 9V24H-12V9Z",
    "transfer": "M0 0L15 26H-15Z",
    "folded": "M0 0L18 12L0 24L-18 12Z",
}


@page_drawing("TreeResult")
def sheets(result: TreeResult) -> Iterator[str]:
    outline = Outline(result, _MOST_COLUMNS)
    roots = [outline.unfold(outline.top(), _fits, keep_together=True)]
    while len(roots) < _MOST_SHEETS and (waiting := _unopened(roots, outline)):
        roots.append(outline.unfold(outline.item(waiting), _fits, keep_together=True))
    homes = {item.gate: number for number, root in enumerate(roots, 1) for item in root.walk() if item.children}
    for number, root in enumerate(roots, 1):
        title = f"Sheet {number} of {len(roots)}: {root.name}" if len(roots) > 1 else f"Fault tree of {root.name}"
        yield _Sheet(root, homes).markup(title, f"Numbers are probabilities{result._when()}.")


def _unopened(roots: list[Item], outline: Outline) -> str | None:
    """The gate that is most worth a sheet of its own."""
    waiting = (item for root in roots for item in root.walk() if item.folded and item.gate not in outline.opened)
    best = max(waiting, key=weight, default=None)
    return best.gate if best else None


def _fits(root: Item) -> bool:
    return _columns(root) <= _MOST_COLUMNS and root.depth() <= _MOST_LEVELS


def _columns(item: Item) -> int:
    return sum(map(_columns, item.children)) or 1


class _Sheet:
    def __init__(self, root: Item, homes: dict[str | None, int]) -> None:
        self._root, self._homes = root, homes
        self._lines: list[str] = []
        self._shapes: list[str] = []

    def markup(self, title: str, caption: str) -> str:
        width, height = _MOST_COLUMNS * _COLUMN, self._root.depth() * _ROW + 46
        self._place(self._root, (width - _columns(self._root) * _COLUMN) / 2, 30)
        notes = {
            "transfer": "A triangle leads to the sheet where the gate is drawn.",
            "limit state": "A circle with g is a limit state.",
            "folded": "A diamond is a gate left folded.",
        }
        symbols = {self._symbol(item) for item in self._root.walk()}
        key = _escaped(" ".join([caption, *(note for symbol, note in notes.items() if symbol in symbols)]))
        return (
            f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}" role="img" font-size="11" '
            f'font-family="Arial, Helvetica, sans-serif" fill="{_INK}"><title>{_escaped(title)}</title>'
            f'<text x="8" y="16" font-size="13" font-weight="bold">{_escaped(_shortened(title, 110))}</text>'
            f'<path d="{"".join(self._lines)}" fill="none" stroke="{_FAINT}"/>{"".join(self._shapes)}'
            f'<text x="8" y="{height - 4}" fill="{_FAINT}">{key}</text></svg>'
        )

    def _place(self, item: Item, left: float, top: float) -> float:
        """Draw an item and all under it, from a left edge, and return where its middle is."""
        middles = []
        for child in item.children:
            middles.append(self._place(child, left, top + _ROW))
            left += _columns(child) * _COLUMN
        middle = (middles[0] + middles[-1]) / 2 if middles else left + _COLUMN / 2
        if item.kind != "more":
            self._lines.append(
                f"M{middle:g} {top + _BOX_HEIGHT}V{top + _ROW - 10 if middles else top + _BOX_HEIGHT + 12}"
            )
        if middles:
            self._lines.append(f"M{middles[0]:g} {top + _ROW - 10}H{middles[-1]:g}")
            self._lines += [f"M{each:g} {top + _ROW - 10}v10" for each in middles]
        self._shapes.append(f'<g transform="translate({middle:g} {top})">{_box(item)}{self._emblem(item)}</g>')
        return middle

    def _symbol(self, item: Item) -> str:
        return ("transfer" if item.gate in self._homes else "folded") if item.folded else item.kind

    def _emblem(self, item: Item) -> str:
        """The symbol under an item's box, with the probability beside it."""
        if (symbol := self._symbol(item)) == "more":
            return ""
        inside = {"atleast": item.vote, "transfer": str(self._homes.get(item.gate)), "limit state": "g"}.get(symbol, "")
        fill = "#e3f0f8" if item.children else "#fdf1dc" if symbol == "limit state" else "white"
        outline = f'<path d="{_SYMBOLS[symbol]}" fill="{fill}" stroke="{_INK}"/>'
        mark = _text(inside, 16 if symbol == "limit state" else 21, f'font-size="{10 if len(inside) < 5 else 7}"')
        if item.children:
            caption = f'<text x="20" y="14" fill="{_BLUE}">{item.chance}</text>'
        else:
            caption = _text(item.note if symbol == "house" else item.chance, 38, f'fill="{_BLUE}"')
        return f'<g transform="translate(0 {_BOX_HEIGHT + 12})">{outline}{mark}{caption}</g>'


def _text(text: str, y: float, attributes: str) -> str:
    """A centred line."""
    return f'<text y="{y:g}" text-anchor="middle" {attributes}>{_escaped(text)}</text>' if text else ""


def _box(item: Item) -> str:
    """The name, and as much of the label as fits. The whole of both shows on hovering."""
    remark = item.label or (item.note if item.kind == "basic" else "")
    name = _wrapped(item.name, _MOST_LINES - bool(remark))
    lines = [*((line, _INK) for line in name), *((line, _FAINT) for line in _wrapped(remark, _MOST_LINES - len(name)))]
    first = (_BOX_HEIGHT - _LINE * len(lines)) / 2 + _LINE - 2.5
    texts = (
        _text(line, first + _LINE * row, f'fill="{colour}"{_squeezed(line)}')
        for row, (line, colour) in enumerate(lines)
    )
    return (
        f"<title>{_escaped(': '.join(filter(None, [item.name, remark])))}</title>"
        f'<rect x="{-_BOX_WIDTH / 2:g}" width="{_BOX_WIDTH}" height="{_BOX_HEIGHT}" rx="2" fill="white" stroke="{_INK}"'
        f' stroke-dasharray="{"3 3" if item.kind == "more" else "none"}"/>{"".join(texts)}'
    )


def _wrapped(text: str, most: int) -> list[str]:
    """Lines that break at spaces where they can, and otherwise after an underscore or a dot."""
    marked = re.sub(r"[_.](?=\w)", lambda found: f"{found[0]}\ue000 ", text[:200])
    lines = [line.replace("\ue000 ", "").replace("\ue000", "") for line in textwrap.wrap(marked, _LETTERS_PER_LINE + 1)]
    return (
        lines
        if len(lines) <= most
        else [*lines[: most - 1], _shortened(f"{lines[most - 1]} ...", len(lines[most - 1]) + 1)]
    )


def _squeezed(line: str) -> str:
    """An attribute that fits a line of wide letters to the box."""
    width = sum(11 if ord(letter) > 0x2E7F or letter in "MWmw" else 7.6 if letter.isupper() else 5.3 for letter in line)
    return f' textLength="{_BOX_WIDTH - 6}" lengthAdjust="spacingAndGlyphs"' if width > _BOX_WIDTH - 4 else ""


def _shortened(text: str, most: int) -> str:
    return text if len(text) <= most else f"{text[: most - 1]}\N{HORIZONTAL ELLIPSIS}"


def _escaped(text: str) -> str:
    return html.escape(re.sub(r"[\x00-\x1f\x7f]", " ", text))
