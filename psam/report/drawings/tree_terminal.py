"""A fault tree in the terminal."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from psam.report.drawings.tree_outline import Item, Outline
from psam.report.registry import terminal_drawing

if TYPE_CHECKING:
    from rich.console import RenderableType
    from rich.text import Text
    from rich.tree import Tree

    from psam.systems.tree.results import TreeResult

_MOST_LINES, _MOST_LEVELS, _MOST_CHILDREN = 45, 9, 10


@terminal_drawing("TreeResult")
def branches(result: TreeResult) -> Iterator[RenderableType]:
    outline = Outline(result, _MOST_CHILDREN)
    top = outline.unfold(
        outline.top(), lambda root: len([*root.walk()]) <= _MOST_LINES and root.depth() <= _MOST_LEVELS
    )
    yield _branch(top, outline)


def _branch(item: Item, outline: Outline) -> Tree:
    from rich.tree import Tree

    tree = Tree(_line(item, outline), guide_style="dim")
    tree.children = [_branch(child, outline) for child in item.children]
    return tree


def _line(item: Item, outline: Outline) -> Text:
    from psam.report.terminal import literal

    symbol = f"[{item.vote if item.kind == 'atleast' else item.kind.upper()}]" if item.gate else ""
    fold = ("shown elsewhere" if item.gate in outline.opened else "folded") if item.folded else ""
    remark = "; ".join(filter(None, [item.label, item.note, fold]))
    parts = [
        (symbol, "bold"),
        (item.name, "dim" if item.kind == "more" else ""),
        (item.chance, "cyan"),
        (remark and f"({remark})", "dim"),
    ]
    return literal(" ").join(literal(text, style) for text, style in parts if text)
