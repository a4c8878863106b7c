"""One attempt at the diagrams of some modules, in one order and within a number of nodes."""

import operator
import pickle
import subprocess
import sys
import time
from collections.abc import Collection, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import dataclass
from functools import reduce
from pathlib import Path
from subprocess import DEVNULL, PIPE
from typing import Any

import numpy as np
from oxidd.bdd import BDDManager
from oxidd.util import DDMemoryError

from psam.systems.exact.logic import Vote
from psam.systems.exact.managers import Nodes, exported, new_manager, with_stack_for
from psam.systems.exact.modules import Module
from psam.systems.exact.orders import ordered

_OPERATIONS = {"and": operator.and_, "or": operator.or_, "xor": operator.xor}

_WORKER = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); "
    "pickle.dump(pickle.load(sys.stdin.buffer).run(), sys.stdout.buffer)"
)


@dataclass(frozen=True)
class Built:
    """What an attempt finished. Its variables are the logic's nodes, and `roots` says which gate each root is."""

    #: By the root of each finished module, its variables from the top down.
    orders: dict[int, list[int]]
    nodes: Nodes | None
    roots: list[int]
    #: How many gates were built in the modules that were not finished.
    progress: int


@dataclass(frozen=True)
class Attempt:
    modules: Sequence[Module]
    #: Gates whose diagrams are wanted, beside the modules' roots.
    wanted: Collection[int]
    rule: str
    capacity: int
    seconds: float
    #: Whether to clear out dead nodes and go on when the manager fills. A larger manager is quicker, if there is one.
    last_resort: bool = False

    def run(self) -> Built:
        orders = [ordered(module, self.rule) for module in self.modules]
        return with_stack_for(max(map(len, orders)), lambda: self._build(orders))

    def run_apart(self) -> tuple[Built, float]:
        """Run in a process of its own, which can be stopped on time, and whose want of memory harms nothing else.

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
        return Built({}, None, [], 0) if worker.returncode else pickle.loads(output), spent

    def _build(self, orders: list[list[int]]) -> Built:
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
            return Built({}, None, [], progress)
        nodes = exported(manager, list(kept.values()))
        return Built(finished, nodes._replace(variables=np.array(variables)[nodes.variables]), list(kept), progress)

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
        if manager.approx_num_inner_nodes() < 0.9 * self.capacity:
            return True
        if not self.last_resort:
            return False
        manager.gc()
        return bool(manager.num_inner_nodes() < 0.7 * self.capacity)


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
