"""Bounds on the probability of logic whose diagram is too large.

Gates that are small enough are solved exactly. Those above them are bounded by inequalities that hold whatever the
gates share: Boole's and Markov's always, and Harris's where there is no negation (Esary and Proschan, 1970).
"""

import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from psam.base.arrays import Floats
from psam.systems.bdd.build import Limits, compile_modules
from psam.systems.bdd.modules import Modules
from psam.systems.bdd.preprocess import PARITY, Logic
from psam.systems.bdd.probability import Diagram

# A gate is solved exactly if it fits these limits. They were chosen by trial.
_MOST_VARIABLES, _MOST_NODES = 400, 2**16


class ProbabilityRange(NamedTuple):
    """What is known of a literal. `lower` and `upper` each hold a probability and its complement."""

    lower: Floats
    upper: Floats
    #: The variables that it depends on, as bits.
    support: int
    coherent: bool

    def negated(self) -> "ProbabilityRange":
        return ProbabilityRange(self.upper[::-1], self.lower[::-1], self.support, False)


class Bounds:
    """Bounds on the top's probability, given a diagram of those modules that could be solved."""

    def __init__(self, logic: Logic, modules: Modules, diagram: Diagram, limits: Limits) -> None:
        self._logic, self._diagram, self._parts = logic, diagram, dict[int, Diagram]()
        self._supports, self._coherent = dict[int, int](), dict[int, bool]()
        nodes = [*range(1, logic.events + 1), *modules.gates]
        for node in nodes:
            self._describe(node)
        limits, deadline = Limits(min(limits.nodes, _MOST_NODES), 1.0), time.process_time() + limits.seconds
        needed = {logic.top >> 1}
        for node in (node for node in reversed(nodes) if node in needed and self._open_children(node)):
            if self._supports[node].bit_count() <= _MOST_VARIABLES and time.process_time() < deadline:
                part = compile_modules([modules.under(node, diagram.roots)], (), limits)
                if node in part.roots:
                    self._parts[node] = part
                    continue
            needed.update(self._open_children(node))
        self._nodes = [node for node in nodes if node in needed]

    def of(self, failed: Floats, working: Floats) -> tuple[Floats, Floats]:
        """The least and the greatest that the top's probability can be, for each column of the events'."""
        known = np.zeros((2, max(self._logic.votes), failed.shape[1]))
        known[:, : len(failed)] = failed, working
        modules = np.array(list(self._diagram.roots), dtype=int)
        known[:, modules - 1] = self._diagram.chances((2 * modules).tolist(), failed, working)
        ranges: dict[int, ProbabilityRange] = {}
        for node in self._nodes:
            if node in self._parts or not self._open_children(node):
                exact = (
                    np.vstack(self._parts[node].chances([2 * node], *known))
                    if node in self._parts
                    else known[:, node - 1]
                )
                lower = upper = exact
            else:
                vote = self._logic.votes[node]
                lower, upper = _vote(vote.k, [_range(literal, ranges) for literal in vote.literals])
            ranges[node] = ProbabilityRange(lower, upper, self._supports[node], self._coherent[node])
        top = _range(self._logic.top, ranges)
        return top.lower[0] * (1 - 1e-12), np.minimum(top.upper[0] * (1 + 1e-12), 1.0)

    def _open_children(self, node: int) -> list[int]:
        return [] if node in self._diagram.roots else self._logic.children(node)

    def _describe(self, node: int) -> None:
        # A solved module is independent of all else, so it counts as one event, whatever negations it holds.
        self._supports[node], self._coherent[node] = 1 << node, True
        if children := self._open_children(node):
            vote, self._supports[node] = self._logic.votes[node], 0
            for child in children:
                self._supports[node] |= self._supports[child]
            plain = vote.k != PARITY and not any(literal & 1 for literal in vote.literals)
            self._coherent[node] = plain and all(self._coherent[child] for child in children)


def _range(literal: int, ranges: dict[int, ProbabilityRange]) -> ProbabilityRange:
    return ranges[literal >> 1].negated() if literal & 1 else ranges[literal >> 1]


def _vote(k: int, ranges: Sequence[ProbabilityRange]) -> tuple[Floats, Floats]:
    coherent = all(each.coherent for each in ranges)
    if k == PARITY:
        any_of, two_of = _upper(1, ranges, coherent), _upper(2, ranges, coherent)
        least = np.maximum(np.max([each.lower[0] for each in ranges], axis=0) - two_of[0], 0.0)
        rest = np.minimum(np.min([each.lower[1] for each in ranges], axis=0) + two_of[0], 1.0)
        return np.array([least, rest]), any_of
    # Fewer than k are true just when n - k + 1 are false.
    lower = _upper(len(ranges) - k + 1, [each.negated() for each in ranges], coherent)[::-1]
    return lower, _upper(k, ranges, coherent)


def _upper(k: int, ranges: Sequence[ProbabilityRange], associated: bool) -> Floats:
    """An upper bound on the probability that k or more are true, with its complement."""
    apart, taken = [], 0
    for each in sorted(ranges, key=lambda each: each.upper[0, -1]):
        if not each.support & taken:
            apart.append(each.upper)
            taken |= each.support
    if associated and k == 1:
        apart = [each.upper for each in ranges]
    # Literals that share variables with those chosen are taken to be true.
    by_independence = _at_least(k - (len(ranges) - len(apart)), apart, ranges[0].upper.shape[1])
    by_mean = np.sum([each.upper[0] for each in ranges], axis=0) / k
    tighter = (by_mean < by_independence[0]) & (by_mean < 0.999)
    return np.where(tighter, [by_mean, 1 - by_mean], by_independence)


def _at_least(k: int, pairs: Sequence[Floats], columns: int) -> Floats:
    """The probability of k or more of some independent events, with its complement."""
    if k <= 0 or k > len(pairs):
        return np.repeat([[k <= 0], [k > 0]], columns, axis=1).astype(float)
    if 2 * k > len(pairs) + 1:
        return _at_least(len(pairs) - k + 1, [pair[::-1] for pair in pairs], columns)[::-1]
    exactly, reached = np.zeros((k, columns)), np.zeros(columns)
    exactly[0] = 1.0
    for true, false in pairs:
        reached += true * exactly[-1]
        exactly[1:], exactly[0] = false * exactly[1:] + true * exactly[:-1], false * exactly[0]
    return np.array([reached, exactly.sum(axis=0)])
