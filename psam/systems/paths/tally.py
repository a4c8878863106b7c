"""Weighted samples, summed into the probabilities of paths."""

import math
from collections import defaultdict
from dataclasses import dataclass

from psam.base.arrays import Floats
from psam.systems.paths.cascade import Fates


@dataclass
class Sum:
    """The weights of the samples in an event."""

    weight: float = 0.0
    #: The root of the sum of their squares, which unlike the sum does not underflow.
    norm: float = 0.0
    hits: int = 0

    def add(self, weight: float) -> None:
        self.weight, self.norm, self.hits = self.weight + weight, math.hypot(self.norm, weight), self.hits + 1


class Tally:
    def __init__(self) -> None:
        self.samples = 0
        self.collapsed, self.undecided, self.damaged = Sum(), Sum(), Sum()
        #: By the whole path, for those that end in collapse.
        self.paths: dict[tuple[int, ...], Sum] = defaultdict(Sum)
        #: By the path so far, for those that stop or are pruned.
        self._others: dict[tuple[int, ...], Sum] = defaultdict(Sum)

    def add(self, weights: Floats, fates: Fates) -> None:
        self.samples += len(weights)
        for weight, path, collapsed, pruned in zip(
            weights.tolist(), fates.paths, fates.collapsed, fates.pruned, strict=True
        ):
            if path:
                self.damaged.add(weight)
                (self.paths if collapsed else self._others)[path].add(weight)
            if collapsed:
                self.collapsed.add(weight)
            if collapsed or pruned:
                self.undecided.add(weight)

    def probability(self, event: Sum) -> float:
        return min(1.0, event.weight / self.samples)

    def cov(self, event: Sum) -> float:
        """The standard error of the event's probability, over that probability."""
        return math.sqrt(max((event.norm / event.weight) ** 2 - 1 / self.samples, 0)) if event.weight else math.inf

    def interval(self, event: Sum) -> tuple[float, float]:
        """95% bounds, symmetric in the logarithm because a sum of weights is skewed."""
        if not event.weight:
            return 0.0, 0.0
        # An event that every sample met has no scatter, and the rule of three stands in.
        mean, width = event.weight / self.samples, math.exp(max(1.96 * self.cov(event), 3 / self.samples))
        return min(mean / width, 1.0), min(mean * width, 1.0)

    def stages(self, path: tuple[int, ...]) -> tuple[tuple[float, ...], tuple[float, ...]]:
        """For each stage of a path, the probability of coming so far along it, and then that of collapse."""
        collapsing, stopping = ([0.0] * (len(path) + 1) for _ in range(2))
        for totals, sums in ((collapsing, self.paths), (stopping, self._others)):
            for other, event in sums.items():
                for stage, (ours, theirs) in enumerate(zip(path, other, strict=False)):
                    if ours != theirs:
                        break
                    totals[stage] += event.weight
        reached = [collapsing[stage] + stopping[stage] for stage in range(len(path))]
        onward = (part / whole for part, whole in zip(collapsing, reached, strict=False))
        return tuple(min(1.0, each / self.samples) for each in reached), tuple(onward)
