"""From modules to one diagram, by attempts of growing size in several orders."""

import time
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace

from psam.systems.exact.attempts import Attempt, Built
from psam.systems.exact.diagram import Diagram
from psam.systems.exact.modules import Module
from psam.systems.exact.orders import RULES

MOST_NODES = 2**25
MOST_SECONDS = 120.0

# A round's capacity in nodes, and how many of the most promising orders it tries.
_ROUNDS = ((2**14, 1), (2**17, 2), (2**21, 1), (2**19, len(RULES)), (2**22, 1))
_LAST_ORDERS = 3
_MOST_IN_PROCESS = 2**22


@dataclass(frozen=True)
class Limits:
    """What may be spent on a tree's diagram. A node takes about 50 bytes.

    The seconds are of CPU time, so that a busy machine gets the same answer as an idle one.
    """

    nodes: int = MOST_NODES
    seconds: float = MOST_SECONDS


def compile_modules(modules: Sequence[Module], wanted: Collection[int], limits: Limits) -> Diagram:
    """The diagram of every module that fits the limits, and whose own modules do."""
    deadline = time.process_time() + limits.seconds
    pending, pieces, progress = list(modules), [], dict.fromkeys(RULES, 0)
    least = sum(len(vote.literals) for module in modules for vote in module.gates.values())
    for capacity, rule in _schedule(progress, least, limits.nodes):
        if not pending or (seconds := deadline - time.process_time()) <= 0:
            break
        # An order that crawls must leave time for the next.
        attempt = Attempt(pending, wanted, rule, capacity, 0.6 * seconds, last_resort=capacity == limits.nodes)
        built, spent_apart = (attempt.run(), 0.0) if capacity <= _MOST_IN_PROCESS else attempt.run_apart()
        pieces.append(built)
        deadline -= spent_apart
        pending, progress[rule] = [module for module in pending if module.root not in built.orders], built.progress
    return _joined(modules, pieces)


def _schedule(progress: dict[str, int], least_nodes: int, most_nodes: int) -> Iterator[tuple[int, str]]:
    """Capacities and orders to try. Each round begins with the orders that have got furthest."""
    for capacity, count in [
        *(each for each in _ROUNDS if least_nodes < each[0] < most_nodes),
        (most_nodes, _LAST_ORDERS),
    ]:
        for rule in sorted(progress, key=lambda rule: -progress[rule])[:count]:
            yield capacity, rule


def _joined(modules: Sequence[Module], pieces: Sequence[Built]) -> Diagram:
    """One table of nodes, in which each module lies below the variable that stands for it."""
    orders = {root: order for piece in pieces for root, order in piece.orders.items()}
    unsolved: set[int] = set()
    for module in modules:
        if module.root not in orders or not unsolved.isdisjoint(orders[module.root]):
            unsolved.add(module.root)
    solved = [module for module in modules if module.root not in unsolved]
    gates = {node for module in solved for node in module.gates}
    tables = [(piece.nodes, piece.roots) for piece in pieces if piece.nodes is not None]
    diagram = Diagram.of(tables, [variable for module in solved for variable in reversed(orders[module.root])])
    return replace(diagram, roots={node: root for node, root in diagram.roots.items() if node in gates})
