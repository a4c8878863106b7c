"""Heuristics for the order of a BDD's variables.

The order can change a diagram's size a thousandfold, and no one heuristic suits every tree, so `build` tries several.
They read only the shape of the logic. Ties fall to the canonical order that `preprocess` gives a gate's arguments.
"""

import heapq
from collections import Counter, defaultdict
from collections.abc import Callable

import networkx as nx
import numpy as np

from psam.systems.bdd.modules import Module

# The next four limit the time that ordering takes on very large modules. They are round numbers, and not tuned.
# Sets of variables are held as this many bits. Beyond that, variables share bits, and sizes are underestimated.
_BITS = 4096
# A gate with more unvisited children than this is not sorted again after each child.
_MOST_RESORTED = 64
_MOST_WEIGHT_PASSES = 100
_FORCE_ITERATIONS = 30


class _Shape:
    """What the heuristics need to know about a module."""

    def __init__(self, module: Module) -> None:
        self.root = module.root
        self.children = {node: list(dict.fromkeys(vote.children)) for node, vote in module.gates.items()}
        #: The number of parents of each node.
        self.uses = Counter(child for children in self.children.values() for child in children)
        self.variables = [node for node in self.uses if node not in self.children]
        #: The variables under each node, as bits.
        self.support = {node: 1 << number % _BITS for number, node in enumerate(self.variables)}
        for node, children in self.children.items():
            self.support[node] = 0
            for child in children:
                self.support[node] |= self.support[child]
        self.size = {node: support.bit_count() for node, support in self.support.items()}


def _depth_first(shape: _Shape, key: Callable[[int], object]) -> list[int]:
    """The variables as a depth-first search meets them, entering each gate's children in the order of a key."""
    graph = nx.DiGraph((node, child) for node, each in shape.children.items() for child in sorted(each, key=key))  # type: ignore[arg-type]
    return [node for node in nx.dfs_preorder_nodes(graph, shape.root) if node not in shape.children]


def _largest_first(shape: _Shape) -> list[int]:
    return _depth_first(shape, lambda node: -shape.size[node])


def _shared_first(shape: _Shape) -> list[int]:
    return _depth_first(shape, lambda node: (-shape.uses[node], shape.size[node]))


def _fewest_new_variables(shape: _Shape) -> list[int]:
    """Depth first, always entering the child that adds the fewest new variables for each parent that it has."""
    order, visited, placed, stack = [], set(), 0, [[shape.root]]

    def cost(node: int) -> tuple[float, int]:
        return (shape.support[node] & ~placed).bit_count() / shape.uses[node], -shape.size[node]

    while stack:
        if not (waiting := stack[-1]):
            stack.pop()
            continue
        if 1 < len(waiting) <= _MOST_RESORTED:
            waiting.sort(key=cost, reverse=True)
        if (node := waiting.pop()) in visited:
            continue
        visited.add(node)
        if node in shape.children:
            stack.append(sorted(shape.children[node], key=cost)[::-1])
        else:
            order.append(node)
            placed |= shape.support[node]
    return order


def _dynamic_weights(shape: _Shape) -> list[int]:
    """Dynamic weight assignment (Minato, Ishiura and Yajima, 1990).

    The root has a weight of 1, and each gate divides its weight among its children. The heaviest variable is placed
    next and removed, and the weights are found again.
    """
    children, waiting, order = shape.children, dict.fromkeys(reversed(shape.variables)), list[int]()
    batch = len(waiting) // _MOST_WEIGHT_PASSES + 1
    while waiting:
        weights = defaultdict(float, {shape.root: 1.0})
        for node, each in reversed(children.items()):
            share = weights[node] / len(each)
            for child in each:
                weights[child] += share
        for heaviest in heapq.nlargest(batch, waiting, key=weights.__getitem__):
            order.append(heaviest)
            del waiting[heaviest]
        remaining: dict[int, list[int]] = {}
        for node, each in children.items():
            if kept := [child for child in each if child in waiting or child in remaining]:
                remaining[node] = kept
        children = remaining
    return order


def _force(shape: _Shape, order: list[int]) -> list[int]:
    """FORCE (Aloul, Markov and Sakallah, 2003): move each node repeatedly to the centre of the gates it belongs to."""
    start = {node: float(position) for position, node in enumerate(order)}
    for node, children in shape.children.items():
        start[node] = sum(start[child] for child in children) / len(children)
    index = {node: number for number, node in enumerate(start)}
    pairs = [(gate, index[each]) for gate, node in enumerate(shape.children) for each in (node, *shape.children[node])]
    gates, nodes = np.transpose(pairs)
    positions = np.array(list(start.values()))
    for _ in range(_FORCE_ITERATIONS):
        centres = np.bincount(gates, positions[nodes]) / np.bincount(gates)
        positions = (np.bincount(nodes, centres[gates]) / np.bincount(nodes)).argsort(kind="stable").argsort()
    return sorted(order, key=lambda node: positions[index[node]])


def _beside_siblings(shape: _Shape, order: list[int]) -> list[int]:
    """Move each variable with one parent to just after the last variable under that parent's other children.

    Plant models have many gates of the form (a1 and s1) or (a2 and s2) or ..., all over the same s1, s2, ... Unless
    each a follows its s closely, the diagram must remember every s for as long as any of those gates is open.
    """
    positions = {node: float(position) for position, node in enumerate(order)}
    last = dict(positions)
    for node, children in shape.children.items():
        last[node] = max(last[child] for child in children)
        own = {child for child in children if child in positions and shape.uses[child] == 1}
        if others := [last[child] for child in children if child not in own]:
            positions.update(dict.fromkeys(own, max(others) + 0.5))
    return sorted(order, key=positions.__getitem__)


#: In the order in which they are first tried. Each is the best, or nearly, on some tree of benchmarks/fault_trees.py.
ORDERS: dict[str, Callable[[_Shape], list[int]]] = {
    "fewest new variables": _fewest_new_variables,
    "dynamic weights": _dynamic_weights,
    "shared first, beside siblings": lambda shape: _beside_siblings(shape, _shared_first(shape)),
    "FORCE": lambda shape: _force(shape, _beside_siblings(shape, _shared_first(shape))),
    "largest first": _largest_first,
    "largest first, beside siblings": lambda shape: _beside_siblings(shape, _largest_first(shape)),
}


def variable_order(module: Module, heuristic: str) -> list[int]:
    """The module's variables, from the top of the diagram down."""
    if len(module.gates) == 1:
        return list(dict.fromkeys(module.gates[module.root].children))
    return ORDERS[heuristic](_Shape(module))
