"""A walk over a graph of any depth."""

from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import TypeVar

T = TypeVar("T", bound=Hashable)


class CycleError(Exception):
    """The graph leads back to a node. The one argument is the path, from that node round to it again."""


def bottom_up(roots: Iterable[T], children: Callable[[T], Iterable[T]]) -> list[T]:
    """Every node once, depth first, each after all of its children.

    >>> bottom_up(["top"], lambda node: {"top": ["left", "a"], "left": ["a", "b"]}.get(node, []))
    ['a', 'b', 'left', 'top']
    """
    finished: dict[T, None] = {}
    path: dict[T, None] = {}
    waiting: list[Iterator[T]] = [iter(roots)]
    while waiting:
        for node in waiting[-1]:
            if node in path:
                raise CycleError([*list(path)[list(path).index(node) :], node])
            if node not in finished:
                path[node] = None
                waiting.append(iter(children(node)))
                break
        else:
            waiting.pop()
            if path:
                finished[path.popitem()[0]] = None
    return list(finished)
