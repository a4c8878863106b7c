"""Orders for a module's variables. The size of a diagram hangs on the order, and no one rule suits every tree."""

from collections import Counter
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

from psam.systems.exact.modules import Module
from psam.systems.walks import bottom_up


class Child(NamedTuple):
    position: int
    uses: int
    size: int


#: Variables are taken as a depth-first walk meets them. A rule says which of a gate's children the walk enters first.
Rule: TypeAlias = Callable[[Child], tuple[int, ...]]

RULES: dict[str, Rule] = {
    "shared, then small": lambda child: (-child.uses, child.size),
    "from the right": lambda child: (-child.position,),
    "shared": lambda child: (-child.uses,),
    "large": lambda child: (-child.size,),
    "small": lambda child: (child.size,),
    "from the left": lambda child: (child.position,),
}

# Sets of variables are kept as bits. Folding them bounds the cost, and only blurs the sizes of the largest gates.
_BITS = 4096


def ordered(module: Module, rule: str) -> list[int]:
    """The module's variables, from the top of the diagram down."""
    children = {node: [literal >> 1 for literal in vote.literals] for node, vote in module.gates.items()}
    if len(children) == 1:
        return list(dict.fromkeys(children[module.root]))
    uses = Counter(child for each in children.values() for child in each)
    supports = {node: 1 << number % _BITS for number, node in enumerate(uses.keys() - children.keys())}
    for node, each in children.items():
        supports[node] = 0
        for child in each:
            supports[node] |= supports[child]
    sizes = {node: support.bit_count() for node, support in supports.items()}

    def by_rule(node: int) -> list[int]:
        keyed = {child: Child(i, uses[child], sizes[child]) for i, child in enumerate(children.get(node, ()))}
        return sorted(keyed, key=lambda child: RULES[rule](keyed[child]))

    return [node for node in bottom_up([module.root], by_rule) if node not in children]
