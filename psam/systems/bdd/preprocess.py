"""A tree as plain Boolean logic over numbered nodes, with its constants and repetitions taken out.

Modules: parts of the logic that share no event with the rest, and so can be solved alone.

Orders for a module's variables. The size of a diagram hangs on the order, and no one rule suits every tree.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from psam.systems.tree.graph import TreeStructure, bottom_up
from psam.systems.tree.nodes import Gate, Node

# A literal is twice a node's number, plus 1 if it is negated. Node 0 is false, and the events come next.
FALSE, TRUE = 0, 1
PARITY = 0


class Vote(NamedTuple):
    """True when at least `k` of the literals are or, where `k` is PARITY, an odd number of them."""

    k: int
    literals: tuple[int, ...]

    @property
    def kind(self) -> str:
        return "xor" if self.k == PARITY else "or" if self.k == 1 else "and" if self.k == len(self.literals) else "vote"


class Logic:
    """Votes over literals. Each is false while nothing has failed, so a module's cut sets are never empty.

    With `every_gate`, each gate of the tree keeps a literal that lies under the top, and house events stay variables.
    """

    def __init__(self, structure: TreeStructure, *, every_gate: bool = False) -> None:
        self.votes: dict[int, Vote] = {}
        self.events = len(structure.events)
        self._numbers: dict[Vote, int] = {}
        literals: dict[Node, int] = {
            event: 2 * number if event._state is None or every_gate else int(event._state)
            for number, event in enumerate(structure.events, 1)
        }
        for gate in structure.gates:
            literals[gate] = self._translated(gate, [literals[child] for child in structure.children(gate)])
        self.top = literals[structure.top]
        #: The literals whose probabilities are wanted: the top, then any gates.
        self.outputs = [self.top, *(literals[gate] for gate in structure.gates if every_gate)]
        self._coalesce()

    def children(self, node: int) -> list[int]:
        return [literal >> 1 for literal in self.votes[node].literals] if node in self.votes else []

    def coherent(self) -> bool:
        """Whether there is no negation, so that one more failure never mends the top."""
        votes = [self.votes[node] for node in self.nodes() if node in self.votes]
        return not self.top & 1 and all(vote.k and not any(each & 1 for each in vote.literals) for vote in votes)

    def nodes(self) -> list[int]:
        """The nodes under the top, each after its children."""
        return bottom_up([self.top >> 1], self.children)

    def add(self, vote: Vote) -> int:
        """The number of a new node."""
        self._numbers[vote] = number = max(self.events, next(reversed(self.votes), 0)) + 1
        self.votes[number] = vote
        return number

    def _translated(self, gate: Gate, literals: list[int]) -> int:
        if gate.kind == "xor":
            return self._parity(literals)
        k = gate.k or (len(literals) if gate.kind in ("and", "nand") else 1)
        return self._at_least(k, literals) ^ (gate.kind in ("not", "nand", "nor"))

    def _at_least(self, k: int, literals: list[int]) -> int:
        k, literals = k - literals.count(TRUE), [literal for literal in literals if literal > TRUE]
        if k <= 0 or k > len(literals):
            return int(k <= 0)
        if k in (1, len(literals)):
            literals = list(dict.fromkeys(literals))
            k = min(k, len(literals))
        if sum(literal & 1 for literal in literals) >= k:
            return self._literal(len(literals) - k + 1, [literal ^ 1 for literal in literals]) ^ 1
        return self._literal(k, literals)

    def _parity(self, literals: list[int]) -> int:
        negated = sum(literals) & 1
        plain = [literal & ~1 for literal in literals if literal > TRUE]
        return (self._literal(PARITY, plain) if plain else FALSE) ^ negated

    def _literal(self, k: int, literals: Sequence[int]) -> int:
        if len(literals) == 1:
            return literals[0]
        vote = Vote(k, tuple(literals))
        return 2 * (self._numbers.get(vote) or self.add(vote))

    def _coalesce(self) -> None:
        """Merge each and or or into a parent of its own kind, where it has no other use."""
        nodes = self.nodes()
        uses = Counter(child for node in nodes for child in self.children(node))
        uses.update(literal >> 1 for literal in self.outputs)
        for node in reversed(nodes):
            if uses[node] and node in self.votes and (kind := self.votes[node].kind) in ("and", "or"):
                literals = tuple(dict.fromkeys(self._flattened(self.votes[node], uses)))
                self.votes[node] = Vote(1 if kind == "or" else len(literals), literals)

    def _flattened(self, vote: Vote, uses: Counter[int]) -> Iterable[int]:
        waiting = list(reversed(vote.literals))
        while waiting:
            literal = waiting.pop()
            inner = self.votes.get(literal >> 1)
            if inner and not literal & 1 and inner.kind == vote.kind and uses[literal >> 1] == 1:
                uses[literal >> 1] = 0
                waiting.extend(reversed(inner.literals))
            else:
                yield literal


@dataclass(frozen=True, eq=False)
class Module:
    """A root and the gates under it, from the bottom up, down to its variables: events and other modules' roots."""

    root: int
    gates: dict[int, Vote]


def split(logic: Logic) -> list[Module]:
    """The logic's modules, each after those that it uses. The last is the top's."""
    roots = _independent(logic)
    roots |= _gather_loners(logic, roots)
    return [module_under(node, logic, roots) for node in logic.nodes() if node in roots]


def module_under(root: int, logic: Logic, variables: set[int]) -> Module:
    """The gates from a root down to the events and the given nodes."""

    def inner(node: int) -> list[int]:
        return [child for child in logic.children(node) if child in logic.votes and child not in variables]

    return Module(root, {node: logic.votes[node] for node in bottom_up([root], inner)})


def _independent(logic: Logic) -> set[int]:
    """The gates whose descendants are all visited between entering and leaving them (Dutuit and Rauzy, 1996)."""
    first: dict[int, int] = {}
    last: dict[int, int] = {}
    left: dict[int, int] = {}
    waiting, clock = [(logic.top >> 1, False)], 0
    while waiting:
        (node, leaving), clock = waiting.pop(), clock + 1
        last[node] = clock
        if leaving:
            left[node] = clock
        elif node not in first:
            first[node] = clock
            if node in logic.votes:
                waiting += [(node, True), *((child, False) for child in logic.children(node))]
    roots = set()
    for node, leaving_time in left.items():
        children = logic.children(node)
        earliest, latest = min(first[child] for child in children), max(last[child] for child in children)
        if first[node] < earliest and latest < leaving_time:
            roots.add(node)
        first[node], last[node] = min(first[node], earliest), max(last[node], latest)
    return roots


def _gather_loners(logic: Logic, roots: set[int]) -> set[int]:
    """Where an and or an or has several variables that nothing else uses, put them under a new module."""
    nodes = logic.nodes()
    uses = Counter(child for node in nodes for child in logic.children(node))
    gathered = set()
    for node in nodes:
        if (vote := logic.votes.get(node)) is None or vote.kind not in ("and", "or"):
            continue
        variables = [each for each in vote.literals if each >> 1 in roots or each >> 1 not in logic.votes]
        loners = dict.fromkeys(each for each in variables if uses[each >> 1] == 1 and not each & 1)
        if 1 < len(loners) < len(vote.literals):
            gathered.add(new := logic.add(Vote(1 if vote.k == 1 else len(loners), tuple(loners))))
            first = next(iter(loners))
            literals = tuple(
                2 * new if each == first else each for each in vote.literals if each == first or each not in loners
            )
            logic.votes[node] = Vote(1 if vote.k == 1 else len(literals), literals)
    return gathered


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
