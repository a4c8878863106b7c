"""Building the BDD of a tree's modules.

No variable order suits every tree, and a bad one can exhaust any memory. So several orders are tried with a small
limit on the nodes, and those that get furthest are tried again with larger limits.
"""

import operator
import pickle
import subprocess
import sys
import time
from collections.abc import Collection, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import reduce
from pathlib import Path
from subprocess import DEVNULL, PIPE
from typing import Any

import numpy as np
from oxidd.bdd import BDDManager
from oxidd.util import DDMemoryError

from psam.systems.bdd.modules import Module
from psam.systems.bdd.oxidd_backend import Nodes, exported, new_manager, with_stack_for
from psam.systems.bdd.preprocess import Vote
from psam.systems.bdd.probability import Diagram
from psam.systems.bdd.variable_order import ORDERS, variable_order

MOST_NODES = 2**25
MOST_SECONDS = 120.0

# Each round's limit on the nodes, and how many of the most promising orders it tries. The last round, at the user's
# limit, tries _LAST_ORDERS. All were chosen by trial on the trees of benchmarks/fault_trees.py.
_ROUNDS = ((2**14, 1), (2**17, 3), (2**20, 2), (2**19, len(ORDERS)), (2**22, 1))
_LAST_ORDERS = 3
# Larger attempts, of over about 200 MB, run in a child process.
_MOST_IN_PROCESS = 2**22
# One attempt may take this share of the time that remains, so that a slow order leaves time for the next.
_TIME_SHARE = 0.6
# An attempt stops when this share of its nodes is in use, or, in the last round, this share after garbage collection.
_FULL, _FULL_AFTER_COLLECTION = 0.9, 0.7

_OPERATIONS = {"and": operator.and_, "or": operator.or_, "xor": operator.xor}

_WORKER = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); "
    "pickle.dump(pickle.load(sys.stdin.buffer).run(), sys.stdout.buffer)"
)


@dataclass(frozen=True)
class Limits:
    """Limits on the size of a tree's diagram and the time to build it. A node takes about 50 bytes.

    The seconds are of CPU time, so that a busy machine gets the same answer as an idle one.
    """

    nodes: int = MOST_NODES
    seconds: float = MOST_SECONDS


def compile_modules(modules: Sequence[Module], wanted: Collection[int], limits: Limits) -> Diagram:
    """The diagram of every module that fits the limits, and whose own modules do."""
    deadline = time.process_time() + limits.seconds
    pending, pieces, progress = list(modules), [], dict.fromkeys(ORDERS, 0)
    least = sum(len(vote.literals) for module in modules for vote in module.gates.values())
    for capacity, heuristic in _schedule(progress, least, limits.nodes):
        if not pending or (seconds := deadline - time.process_time()) <= 0:
            break
        attempt = Attempt(
            pending, wanted, heuristic, capacity, _TIME_SHARE * seconds, last_resort=capacity == limits.nodes
        )
        built, child_seconds = (attempt.run(), 0.0) if capacity <= _MOST_IN_PROCESS else attempt.run_in_child()
        pieces.append(built)
        deadline -= child_seconds
        pending, progress[heuristic] = [module for module in pending if module.root not in built.orders], built.progress
    return _joined(modules, pieces)


@dataclass(frozen=True)
class AttemptResult:
    """What an attempt finished. Its variables are the logic's nodes, and `roots` says which gate each root is."""

    #: By the root of each finished module, its variables from the top down.
    orders: dict[int, list[int]]
    nodes: Nodes | None
    roots: list[int]
    #: How many gates were built in the modules that were not finished.
    progress: int


@dataclass(frozen=True)
class Attempt:
    """An attempt at the diagrams of some modules, with one variable order and a limit on the nodes."""

    modules: Sequence[Module]
    #: Gates whose diagrams are wanted, beside the modules' roots.
    wanted: Collection[int]
    heuristic: str
    capacity: int
    seconds: float
    #: Whether to collect garbage and go on when the nodes run out. A new attempt with more nodes is quicker.
    last_resort: bool = False

    def run(self) -> AttemptResult:
        orders = [variable_order(module, self.heuristic) for module in self.modules]
        return with_stack_for(max(map(len, orders)), lambda: self._build(orders))

    def run_in_child(self) -> tuple[AttemptResult, float]:
        """Run in a child process, which can be stopped on time and can run out of memory safely.

        The second value is about the CPU time that the process took.
        """
        import psutil

        job = pickle.dumps([str(Path(__file__).parents[3]), *sys.path]) + pickle.dumps(self)
        try:
            worker = subprocess.Popen([sys.executable, "-I", "-c", _WORKER], stdin=PIPE, stdout=PIPE, stderr=DEVNULL)
        except OSError:
            return self.run(), 0.0
        with worker, ThreadPoolExecutor(1) as pool:
            reply, spent = pool.submit(worker.communicate, job), 0.0
            try:
                while spent < self.seconds and not wait([reply], timeout=0.2).done:
                    with suppress(psutil.Error):
                        spent = sum(psutil.Process(worker.pid).cpu_times()[:2])
            finally:
                worker.kill()
            output = reply.result()[0]
        return AttemptResult({}, None, [], 0) if worker.returncode else pickle.loads(output), spent

    def _build(self, orders: list[list[int]]) -> AttemptResult:
        deadline, variables = time.process_time() + self.seconds, [node for order in orders for node in order]
        manager = new_manager(BDDManager, self.capacity, len(variables))
        numbers = {node: number for number, node in enumerate(variables)}
        finished: dict[int, list[int]] = {}
        kept: dict[int, Any] = {}
        progress = 0
        for module, order in zip(self.modules, orders, strict=True):
            functions, gates = self._functions(module, manager, {node: numbers[node] for node in order}, deadline)
            if gates == len(module.gates):
                finished[module.root] = order
                kept |= functions
                continue
            progress += gates
            if module is not self.modules[-1]:
                manager.gc()
        if not kept:
            return AttemptResult({}, None, [], progress)
        nodes = exported(manager, list(kept.values()))
        return AttemptResult(
            finished, nodes._replace(variables=np.array(variables)[nodes.variables]), list(kept), progress
        )

    def _functions(
        self, module: Module, manager: Any, numbers: dict[int, int], deadline: float
    ) -> tuple[dict[int, Any], int]:
        """A module's wanted functions, and how many of its gates were built before room or time ran out."""
        last_use = {literal >> 1: node for node, vote in module.gates.items() for literal in vote.literals}
        built = 0
        try:
            functions = {node: manager.var(number) for node, number in numbers.items()}
            for node, vote in module.gates.items():
                if time.process_time() > deadline or not self._has_room(manager):
                    return {}, built
                functions[node], built = combined(vote, functions, manager), built + 1
                for child in {literal >> 1 for literal in vote.literals}:
                    if last_use[child] == node and not (child in self.wanted and child in module.gates):
                        del functions[child]
        except DDMemoryError:
            return {}, built
        return functions, built

    def _has_room(self, manager: Any) -> bool:
        if manager.approx_num_inner_nodes() < _FULL * self.capacity:
            return True
        if not self.last_resort:
            return False
        manager.gc()
        return bool(manager.num_inner_nodes() < _FULL_AFTER_COLLECTION * self.capacity)


def combined(vote: Vote, functions: Mapping[int, Any], manager: Any) -> Any:
    """A vote's function, from those of its literals."""
    terms = [~functions[literal >> 1] if literal & 1 else functions[literal >> 1] for literal in vote.literals]
    # From the bottom up, each new term mostly adds nodes above the others, and leaves them as they are.
    terms.sort(key=lambda term: term.node_level() or 0, reverse=True)
    if vote.kind in _OPERATIONS:
        return reduce(_OPERATIONS[vote.kind], terms)
    at_least = [manager.true()] + [manager.false()] * vote.k
    for seen, term in enumerate(terms, 1):
        for count in range(min(seen, vote.k), max(0, vote.k - (len(terms) - seen) - 1), -1):
            at_least[count] = term.ite(at_least[count - 1], at_least[count])
    return at_least[vote.k]


def _schedule(progress: dict[str, int], least_nodes: int, most_nodes: int) -> Iterator[tuple[int, str]]:
    """Capacities and orders to try. Each round begins with the orders that have got furthest."""
    for capacity, count in [
        *(each for each in _ROUNDS if least_nodes < each[0] < most_nodes),
        (most_nodes, _LAST_ORDERS),
    ]:
        for heuristic in sorted(progress, key=lambda heuristic: -progress[heuristic])[:count]:
            yield capacity, heuristic


def _joined(modules: Sequence[Module], pieces: Sequence[AttemptResult]) -> Diagram:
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
