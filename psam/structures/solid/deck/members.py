"""The numbers and the sets by which a deck refers to its nodes, elements and faces."""

from dataclasses import dataclass, field

import numpy as np

from psam.base import checks
from psam.base.arrays import Ints
from psam.errors import InputError
from psam.structures.solid.deck.cards import Card, DeckLine, is_integer, key
from psam.structures.solid.deck.instances import Placement


@dataclass
class _NamedSet:
    name: str
    indices: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.intp))
    #: Why it cannot be used, if it cannot.
    fault: InputError | None = None
    #: Whether it lists a member twice.
    repeats: bool = False


class Members:
    """The nodes, the elements or the faces of a deck: the index of each, and their sets."""

    def __init__(self, what: str, placements: dict[str, Placement]) -> None:
        self.what, self._placements = what, placements
        #: By instance and number.
        self.index: dict[str, dict[int, int]] = {name: {} for name in placements}
        self.sets: dict[str, _NamedSet] = {}

    def numbers(self) -> Ints:
        """Where instances share a number, the second's have a power of ten added, the third's twice that, and so on."""
        by_instance = [self.index[name] for name in (*list(self.index)[1:], "") if self.index[name]]
        every = [number for each in by_instance for number in each]
        offset = 0 if len(set(every)) == len(every) else 10 ** len(str(max(every)))
        numbers = np.zeros(len(every), dtype=np.int64)
        for rank, each in enumerate(by_instance):
            numbers[list(each.values())] = np.array(list(each)) + rank * offset
        return numbers

    def has_set(self, label: str, instance: str) -> bool:
        return self._key(label, instance) in self.sets

    def add(self, name: str, instance: str, indices: Ints | list[int]) -> _NamedSet:
        """Add members to a set, which may be new."""
        shown = f"{self._placements[instance].name}.{name}" if instance else name
        members = self.sets.setdefault(self._key(name, instance), _NamedSet(shown))
        members.indices, counts = np.unique(
            np.concatenate([members.indices, np.asarray(indices, dtype=np.intp)]), return_counts=True
        )
        members.repeats |= bool((counts > 1).any())
        return members

    def find(self, line: DeckLine, label: str, instance: str, *, once: bool = False) -> Ints:
        """The indices that a number or a set's name stands for. With `once`, the set may list no member twice."""
        members = self._named(line, label, instance)
        if members.fault:
            raise members.fault
        if once and members.repeats:
            raise line.error(
                f'the set "{label}" lists one {self.what} twice. '
                "CalculiX would load it twice and Abaqus once, so remove one."
            )
        return members.indices

    def read_set(self, card: Card, name: str) -> None:
        instance = card.option("INSTANCE", card.instance)
        if instance not in self.index:
            raise card.line.error(f'there is no instance "{card.parameters["INSTANCE"]}".')
        index, members, listed = self.index[instance], self.add(name, card.instance, []), []
        for line in card.data:
            if "GENERATE" in card.parameters:
                listed += self._generated(line, index)
                if len(listed) > len(index):  # Ranges that overlap could otherwise fill the memory.
                    self.add(name, card.instance, listed)
                    listed = []
                continue
            for label in filter(None, line.fields):
                if is_integer(label) and int(label) in index:
                    listed.append(index[int(label)])
                    continue
                try:
                    other = self._named(line, label, instance)
                except InputError as error:  # It does no harm in a set that serves only for output.
                    members.fault = members.fault or error
                else:
                    members.fault = members.fault or other.fault
                    members.repeats |= other.repeats
                    self.add(name, card.instance, other.indices)
        self.add(name, card.instance, listed)

    def _named(self, line: DeckLine, label: str, instance: str) -> _NamedSet:
        if members := self.sets.get(self._key(label, instance)):
            return members
        owner, _, number = self._key(label, instance).rpartition(".")
        if not is_integer(label.rpartition(".")[2].strip()):
            names = [each.name for each in self.sets.values()]
            raise line.error(f'there is no {self.what} set "{label[:80]}". {checks.suggestion(label, names)}')
        if (index := self.index.get(owner, {}).get(int(number))) is None:
            raise line.error(f"there is no {self.what} {label}.")
        return _NamedSet(label, np.array([index]))

    @staticmethod
    def _key(label: str, instance: str) -> str:
        return f"{instance}.{key(label)}" if instance else key(label)

    @staticmethod
    def _generated(line: DeckLine, index: dict[int, int]) -> list[int]:
        """A range may have gaps, and may be far longer than the mesh."""
        first, last, step = (
            line.integer(each, default) for each, default in zip(line.padded(2, 3), (None, None, 1), strict=True)
        )
        if last < first or not step:
            raise line.error("a range must ascend.")
        numbers = range(first, last + 1, step)
        return [
            index[each]
            for each in (numbers if len(numbers) < len(index) else index)
            if each in index and each in numbers
        ]
