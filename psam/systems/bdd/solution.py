"""A tree's BDD, built once and used for its probability, bounds and cut sets."""

from functools import cached_property

from psam.base.arrays import Floats
from psam.errors import ConvergenceError
from psam.systems.bdd.bounds import Bounds
from psam.systems.bdd.build import Limits, compile_modules
from psam.systems.bdd.modules import Modules
from psam.systems.bdd.preprocess import Logic
from psam.systems.bdd.zbdd import SetFamily, minimal_sets
from psam.systems.tree.graph import TreeStructure

# Gates' probabilities and cut sets are found unasked only for a diagram below this many nodes. Chosen by trial.
_SMALL = 300_000


class BddSolution:
    """The diagram of a tree's top and, with `every_gate`, of its other gates too."""

    def __init__(self, structure: TreeStructure, limits: Limits, *, every_gate: bool = False) -> None:
        self.logic, self.limits = Logic(structure, every_gate=every_gate), limits
        self.top = self.logic.top
        wanted = {literal >> 1 for literal in self.logic.outputs}
        self.modules = Modules(self.logic)
        self.diagram = compile_modules(self.modules.all, wanted, limits)
        self.complete = self.top >> 1 in self.diagram.roots or self.top >> 1 not in self.logic.votes
        #: Whether more can be asked of the diagram in a second or so.
        self.small = self.complete and self.diagram.size < _SMALL

    def chances(self, failed: Floats, working: Floats) -> tuple[Floats, Floats]:
        """The probabilities that the top fails and survives, for each column of the events'."""
        true, false = self.diagram.chances([self.top], failed, working)
        return true[0], false[0]

    @cached_property
    def bounds(self) -> Bounds:
        return Bounds(self.logic, self.modules, self.diagram, Limits(self.limits.nodes, self.limits.seconds / 4))

    @cached_property
    def cut_sets(self) -> SetFamily:
        self.require("Its cut sets")
        sets = minimal_sets(self.diagram, coherent=self.logic.coherent(), most_nodes=self.limits.nodes)
        return SetFamily(sets, self.top)

    @property
    def limit_message(self) -> str:
        limits = f"{self.limits.nodes:,} nodes and {self.limits.seconds:g} CPU seconds"
        return f"The tree is too large to solve exactly within the limits of {limits} (max_nodes and max_seconds)."

    def require(self, what: str) -> None:
        if not self.complete:
            raise ConvergenceError(f"{self.limit_message} {what} cannot be found without an exact solution.")
