"""Random trees, and their answers by brute force in exact arithmetic."""

import itertools
import math
from fractions import Fraction

import psam
from psam.systems import nand, nor, xor

LOGIC = {
    "or": (psam.any_of, any),
    "and": (psam.all_of, all),
    "xor": (xor, lambda states: sum(states) % 2 == 1),
    "nand": (nand, lambda states: not all(states)),
    "nor": (nor, lambda states: not any(states)),
}
PROBABILITIES = [0.0, 1e-30, 1e-9, 1e-3, 0.1, 0.25, 0.5, 0.9, 1 - 1e-12, 1.0]


class RandomTree:
    """A tree with shared gates, repeated events and house events, beside its truth table."""

    def __init__(self, random, *, coherent=False, probabilities=PROBABILITIES, events=6, gates=9):
        self.chances = {f"e{i}": random.choice(probabilities) for i in range(random.randint(1, events))}
        self.states = list(itertools.product([False, True], repeat=len(self.chances)))
        self.tables = {name: [state[i] for state in self.states] for i, name in enumerate(self.chances)}
        self.tables |= {"on": [True] * len(self.states), "off": [False] * len(self.states)}
        nodes = {name: psam.Event(name, chance) for name, chance in {"on": True, "off": False, **self.chances}.items()}
        for number in range(random.randint(1, gates)):
            self.top, names = f"g{number}", list(nodes)
            children = random.choices(names, [0.2, 0.2, *range(3, len(names) + 1)], k=random.randint(1, 4))
            kind = random.choice(["or", "and", "or", "and", "atleast", *([] if coherent else ["not", *LOGIC])])
            nodes[self.top], rule = _gate(kind, [nodes[name] for name in children], self.top, random)
            self.tables[self.top] = [rule(row) for row in zip(*(self.tables[name] for name in children), strict=True)]
        self.node = nodes[self.top]

    def probability(self, name=None, **given):
        chances = [Fraction(given.get(event, chance)) for event, chance in self.chances.items()]
        return sum(
            (
                math.prod(p if failed else 1 - p for p, failed in zip(chances, state, strict=True))
                for state, fails in zip(self.states, self.tables[name or self.top], strict=True)
                if fails
            ),
            Fraction(0),
        )

    def cut_sets(self):
        failing = itertools.compress(self.states, self.tables[self.top])
        sets = [frozenset(itertools.compress(self.chances, state)) for state in failing]
        return {each for each in sets if not any(other < each for other in sets)}


def _gate(kind, children, name, random):
    if kind == "not":
        return psam.not_(children[0], name=name), lambda states: not states[0]
    if kind == "atleast":
        k = random.randint(1, len(children))
        return psam.at_least(k, *children, name=name), lambda states: sum(states) >= k
    return LOGIC[kind][0](*children, name=name), LOGIC[kind][1]
