"""A tree as plain Boolean logic over numbered nodes, with its constants and repetitions taken out."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from psam.systems.nodes import Gate, Node
from psam.systems.structure import Structure
from psam.systems.walks import bottom_up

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

    def __init__(self, structure: Structure, *, every_gate: bool = False) -> None:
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
