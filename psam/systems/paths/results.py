"""The result of `failure_paths`."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import ClassVar

from psam.base.tables import Table, cell_text
from psam.methods.results import SampledResult


@dataclass(frozen=True, kw_only=True)
class FailurePath:
    """One sequence of failures that ends in collapse.

    Attributes
    ----------
    members
        The members, in their order of failure.
    pf, interval
        The probability that just these members fail, in just this order, and its 95% bounds.
    reached
        For each stage, the probability of coming so far along the path.
    collapse_after
        For each stage, the probability of collapse by any path, given that the structure has come so far. Pruned
        sequences count as collapse.
    """

    members: tuple[Hashable, ...]
    pf: float
    interval: tuple[float, float]
    reached: tuple[float, ...]
    collapse_after: tuple[float, ...]

    def __str__(self) -> str:
        # Without its spaces, a member such as (1, 7) does not break across lines.
        names = (str(each).replace(", ", ",") if isinstance(each, tuple) else str(each) for each in self.members)
        return " > ".join(names)


@dataclass(frozen=True, kw_only=True)
class PathsResult(SampledResult):
    """The probability of collapse and its likeliest paths, as `failure_paths` gives them.

    Paths exclude one another, so `pf` is the sum over all that were followed to the end. The upper end of `interval`
    counts pruned sequences as collapse. The other attributes are those of any sampled probability.

    Attributes
    ----------
    paths
        The likeliest paths, the likeliest first.
    pruned
        The probability of the sequences that were not followed to the end.
    first_failure, first_failure_interval
        The probability that any member fails, and its 95% bounds.
    states
        The number of different sets of failed members for which the model was run.
    """

    paths: tuple[FailurePath, ...]
    pruned: float
    first_failure: float
    first_failure_interval: tuple[float, float]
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
