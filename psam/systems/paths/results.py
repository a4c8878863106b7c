"""What a search for failure paths gives.

Weighted samples, summed into the probabilities of paths.
"""

import math
from collections import defaultdict
from collections.abc import Hashable
from dataclasses import dataclass
from typing import ClassVar

from psam.base.arrays import Floats
from psam.base.tables import Table, cell_text
from psam.methods.results import SampledResult
from psam.systems.paths.cascade import SampleOutcomes


@dataclass(frozen=True, kw_only=True)
class Path:
    """One sequence of failures that ends in collapse."""

    members: tuple[Hashable, ...]
    #: The joint probability that just these members fail, in just this order.
    pf: float
    interval: tuple[float, float]
    #: For each stage, the probability of coming so far along the path.
    reached: tuple[float, ...]
    #: For each stage, the probability of collapse by any path, once the structure has come so far. Whatever was
    #: pruned counts as collapse.
    collapse_after: tuple[float, ...]

    def __str__(self) -> str:
        # Without its spaces, a member such as (1, 7) does not break across lines.
        names = (str(each).replace(", ", ",") if isinstance(each, tuple) else str(each) for each in self.members)
        return " > ".join(names)


@dataclass(frozen=True, kw_only=True)
class PathsResult(SampledResult):
    """The likeliest paths to collapse, and the probability of collapse.

    Paths exclude one another, so `pf` is the sum over all that were followed to the end. The upper end of `interval`
    counts whatever was pruned as collapse.
    """

    paths: tuple[Path, ...]
    #: The probability of the sequences that were left unfinished.
    pruned: float
    #: The probability that any member fails, with its 95% bounds.
    first_failure: float
    first_failure_interval: tuple[float, float]
    #: How many states of damage the model was run in.
    states: int

    #: What the loss of the structure is called.
    _loss: ClassVar[str] = "collapse"

    def headline(self) -> str:
        return f"{super().headline()} in {self.states:,} states of damage"

    def tables(self) -> list[Table]:
        return [*self._path_tables(), *super().tables()]

    def _path_tables(self) -> list[Table]:
        rows = [
            [number, str(path), path.pf, path.interval, float(f"{100 * path.pf / self.pf:.3g}")]
            for number, path in enumerate(self.paths, 1)
        ]
        columns = ["path", "members, in order of failure", "pf", "95% interval", "share [%]"]
        paths = Table("Likeliest paths", columns, rows)
        system = Table(
            "System",
            ["event", "probability", "95% interval"],
            [
                ["any member fails", self.first_failure, self.first_failure_interval],
                [self._loss, self.pf, self.interval],
            ],
            note=f"The upper bound on {self._loss} includes {cell_text(self.pruned)} for sequences that were pruned.",
        )
        return [system, paths] if rows else [system]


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
        #: By the path so far: the weight of all samples, and of those that did not come to a stop.
        self._all: dict[tuple[int, ...], float] = defaultdict(float)
        self._unstopped: dict[tuple[int, ...], float] = defaultdict(float)

    def add(self, weights: Floats, fates: SampleOutcomes) -> None:
        self.samples += len(weights)
        for weight, path, collapsed, pruned in zip(
            weights.tolist(), fates.paths, fates.collapsed, fates.pruned, strict=True
        ):
            if path:
                self.damaged.add(weight)
                self._all[path] += weight
            if collapsed:
                self.paths[path].add(weight)
                self.collapsed.add(weight)
            if collapsed or pruned:
                self.undecided.add(weight)
                self._unstopped[path] += weight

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
        reached, onward = _by_stage(path, self._all), _by_stage(path, self._unstopped)
        shares = (min(1.0, part / whole) for part, whole in zip(onward, reached, strict=True))
        return tuple(min(1.0, each / self.samples) for each in reached), tuple(shares)


def _by_stage(path: tuple[int, ...], weights: dict[tuple[int, ...], float]) -> list[float]:
    """For each stage of the path, the weight of the paths that agree with it so far."""
    totals = [0.0] * len(path)
    for other, weight in weights.items():
        for stage, (ours, theirs) in enumerate(zip(path, other, strict=False)):
            if ours != theirs:
                break
            totals[stage] += weight
    return totals
