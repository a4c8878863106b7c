"""The minimal cut sets of a diagram, as a zero-suppressed diagram (Rauzy, 1993 and 2001)."""

from collections.abc import Callable
from typing import Any

import numpy as np
from oxidd.bdd import BDDManager
from oxidd.util import DDMemoryError
from oxidd.zbdd import ZBDDManager

from psam.errors import ConvergenceError
from psam.systems.exact.diagram import Diagram
from psam.systems.exact.managers import exported, new_manager, with_stack_for


def minimal_sets(diagram: Diagram, *, coherent: bool, most_nodes: int) -> Diagram:
    """A diagram whose paths to true are the least sets of failures that fail the top while all else works."""
    if not coherent:
        diagram = _rebuilt(diagram, BDDManager, _hull, most_nodes)
    return _rebuilt(diagram, ZBDDManager, _least, most_nodes)


def _hull(diagram: Diagram, manager: Any) -> list[Any]:
    """Each node's least coherent function: whatever fails it goes on failing it when more events fail."""
    functions = [manager.false(), manager.true()]
    for number, level in zip(reversed(range(len(diagram.levels))), diagram.levels, strict=True):
        variable, edges = manager.var(number), zip(level.high.tolist(), level.low.tolist(), strict=True)
        functions += [variable.ite(functions[high] | functions[low], functions[low]) for high, low in edges]
    return functions


def _least(diagram: Diagram, manager: Any) -> list[Any]:
    """Each coherent node's minimal sets: those without its variable, and those that need it."""
    sets = [manager.empty(), manager.base()]
    for number, level in zip(reversed(range(len(diagram.levels))), diagram.levels, strict=True):
        variable, edges = manager.singleton(number), zip(level.high.tolist(), level.low.tolist(), strict=True)
        sets += [variable.make_node(sets[high] - sets[low], sets[low]) for high, low in edges]
    return sets


def _rebuilt(diagram: Diagram, kind: Any, convert: Callable[[Diagram, Any], list[Any]], most_nodes: int) -> Diagram:
    variables = [level.variable for level in diagram.levels]

    def within(capacity: int) -> Diagram:
        manager = new_manager(kind, capacity, len(variables))
        functions = convert(diagram, manager)
        nodes = exported(manager, [functions[root] for root in diagram.roots.values()])
        nodes = nodes._replace(variables=np.array(variables[::-1], dtype=int)[nodes.variables])
        return Diagram.of([(nodes, list(diagram.roots))], variables)

    capacity = 2**12 + 8 * diagram.size
    while diagram.roots:
        try:
            return with_stack_for(len(variables), lambda: within(capacity))  # noqa: B023
        except DDMemoryError:
            if capacity >= most_nodes:
                raise ConvergenceError(f"The cut sets' diagram outgrew the limit of {most_nodes:,} nodes.") from None
            capacity = min(8 * capacity, most_nodes)
    return diagram
