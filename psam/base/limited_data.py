"""What a probability becomes once the parameters of fitted distributions are allowed to be wrong."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from psam.base.digits import probability_text
from psam.base.results import Result, plain
from psam.base.tables import Table, cell_text

#: The one-sided confidence of `upper_pf`.
CONFIDENCE = 0.95
#: The confidences at which bounds on pf are tabulated and plotted.
CONFIDENCES = (0.02, 0.05, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, CONFIDENCE, 0.98, 0.99)


@dataclass(frozen=True, kw_only=True)
class FromData:
    """The effect of limited data on a probability, or on each of several."""

    predictive_pf: Any
    upper_pf: Any
    #: For each fitted input or life, its share of the uncertainty at the bound, the greatest first.
    shares: dict[str, float]
    #: For each of them, how many data there are.
    data: dict[str, str]
    #: The upper bound at each of `CONFIDENCES`. Among several probabilities, it is that of the main one.
    bounds: tuple[float, ...]
    #: How it was found, in a sentence.
    how: str = ""
    #: For a CDF, the one-sided bound on each quantile, on the side of its tail.
    quantile_bounds: tuple[float, ...] = ()
    #: For an input, the probability beyond its value at the design point, by each family that fits its data as well.
    families: dict[str, dict[str, float]] = field(default_factory=dict)

    def tables(self) -> list[Table]:
        rows = [[name, self.data[name], round(share, 2)] for name, share in self.shares.items()]
        note = f"Add to the data of the first one first. {self.how}"
        tables = [Table("Limited data", ["fitted", "to", "share of the uncertainty"], rows, note)]
        if tails := [[name, *each] for name, families in self.families.items() for each in families.items()]:
            columns = ["input", "family", "probability beyond the design point"]
            tables.append(Table("Families that fit equally well", columns, tails, "Each input's own family is first."))
        return tables


@dataclass(frozen=True, kw_only=True)
class DataResult(Result):
    """A result that may rest on fitted distributions. If it does not, these attributes are None.

    Attributes
    ----------
    predictive_pf
        pf averaged over the uncertainty in the fitted parameters.
    upper_pf
        The bound that the true pf is below with 95% confidence.
    needs_data : str
        The fitted input or life whose data it would help most to add to.
    """

    from_data: FromData | None = field(default=None, repr=False, compare=False)

    @property
    def predictive_pf(self) -> Any:
        """pf averaged over the uncertainty in the fitted parameters."""
        return self.from_data and self.from_data.predictive_pf

    @property
    def upper_pf(self) -> Any:
        """The bound that the true pf is below with 95% confidence, if the fitted families are the right ones."""
        return self.from_data and self.from_data.upper_pf

    @property
    def needs_data(self) -> str | None:
        """The fitted input or life whose data it would help most to add to."""
        return next(iter(self.from_data.shares)) if self.from_data else None

    def to_dict(self) -> dict[str, Any]:
        added = {name: getattr(self, name) for name in ("predictive_pf", "upper_pf", "needs_data")}
        if found := self.from_data:
            added |= {"data_shares": found.shares, "quantile_bounds": found.quantile_bounds or None}
        return super().to_dict() | {name: plain(value) for name, value in added.items() if value is not None}

    def _data_text(self, index: int | None = None) -> str:
        """The end of a headline: nothing, or both figures. `index` picks from several."""
        if not self.from_data:
            return ""
        pair = (each if index is None else each[index] for each in (self.predictive_pf, self.upper_pf))
        predictive, upper = (probability_text(float(each), digits=2) for each in pair)
        first = f"{self.needs_data}, which has {self.from_data.data[str(self.needs_data)]}"
        return (
            f"; allowing for limited data (most of all on {first}), predictive pf {_stated(predictive)} and upper pf "
            f"{_stated(upper)} at {CONFIDENCE:.0%} confidence"
        )

    def _cdf_text(self, probabilities: Sequence[float]) -> str:
        """The same for a CDF, at its outermost level."""
        index = max(range(len(probabilities)), key=lambda i: (round(abs(probabilities[i] - 0.5), 14), i))
        return (
            self._data_text(index)
            and f"{self._data_text(index)}, beyond the quantile at p = {cell_text(probabilities[index])}"
        )

    def _cdf_tables(self, probabilities: Sequence[float], quantiles: Sequence[float], label: str) -> list[Table]:
        if not (found := self.from_data):
            return []
        rows = list(
            zip(probabilities, quantiles, found.quantile_bounds, found.predictive_pf, found.upper_pf, strict=True)
        )
        columns = ["probability", label, f"its {CONFIDENCE:.0%} bound", "predictive pf", "upper pf"]
        note = "pf is the probability in the tail beyond the quantile. Each bound is one-sided, toward that tail."
        return [Table("CDF, allowing for limited data", columns, rows, note), *found.tables()]

    def _data_tables(self) -> list[Table]:
        return self.from_data.tables() if self.from_data else []


def _stated(text: str) -> str:
    return f"is {text}" if text.startswith("below") else f"= {text}"
