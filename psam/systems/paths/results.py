"""What a search for failure paths gives."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import ClassVar

from psam.base.tables import Table, cell_text
from psam.methods.results import SampledResult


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
