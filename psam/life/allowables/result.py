"""The result of `allowable`."""

from dataclasses import dataclass, field

import numpy as np

from psam.base.arrays import Floats
from psam.base.results import Result
from psam.base.tables import Table, measured, with_unit
from psam.inputs import Distribution
from psam.life.allowables.diagnostics import Diagnostic

#: The share of the population that may lie below each basis value.
BASES = {"A": 0.01, "B": 0.1}
# The specimens and batches that CMH-17-1G asks for before it publishes a basis value.
_HANDBOOK_SAMPLES = {"A": (55, 5), "B": (18, 3)}
# With fewer batches than this, the handbook calls the result of an analysis of variance an estimate.
_MANY_BATCHES = 5
_TESTS = {
    "distribution": "Anderson-Darling",
    "no outlier": "maximum normed residual",
    "batches alike": "k-sample Anderson-Darling",
    "equal variances": "Levene",
}


@dataclass(frozen=True, kw_only=True)
class Allowable(Result):
    """A basis value: a lower confidence bound on a low quantile of strength. `allowable` returns it.

    Attributes
    ----------
    value : float
        The basis value.
    basis : str
        "A" or "B", or empty for any other `probability`.
    probability, confidence : float
        With that confidence, no more than that share of the population lies below `value`.
    dist, procedure : str
        The assumed family, and how the bound was found.
    estimate : float
        The best estimate of the same quantile, with no allowance for the size of the sample.
    factor : float or None
        The tolerance factor k, where the procedure has one.
    pooled : float or None
        With batches, the value if they were one sample. CMH-17 allows it if the test "batches alike" is passed.
    size : int
        The number of values.
    mean, std : float
        Their mean and standard deviation.
    tests : dict
        The tests of the sample, each with a `statistic`, a `p_value` and whether it `passed`.
    fitted : Distribution or None
        The fitted distribution.
    values, batches : ndarray
        The data. `batches` is None if there are none.
    """

    method: str = "allowable"
    value: float
    basis: str
    probability: float
    confidence: float
    dist: str
    procedure: str
    estimate: float
    factor: float | None = None
    pooled: float | None = None
    tests: dict[str, Diagnostic]
    fitted: Distribution | None = None
    unit: str = ""
    values: Floats = field(repr=False, compare=False)
    batches: np.ndarray | None = field(default=None, repr=False, compare=False)

    _derived = ("size", "mean", "std")

    @property
    def size(self) -> int:
        return len(self.values)

    @property
    def mean(self) -> float:
        return float(self.values.mean())

    @property
    def std(self) -> float:
        return float(self.values.std(ddof=1))

    def heading(self) -> str:
        return self._name + (f" of {self.of}" if self.of else "")

    def headline(self) -> str:
        shares = f"{100 * (1 - self.probability):.10g}% of values exceed it, with {100 * self.confidence:.10g}%"
        return f"{measured(self.value, self.unit)}: at least {shares} confidence"

    def tables(self) -> list[Table]:
        return [self._summary(), *([self._tests()] if self.tests else []), *self._by_batch()]

    @property
    def _name(self) -> str:
        return f"{self.basis}-basis value" if self.basis else "Lower tolerance bound"

    def _summary(self) -> Table:
        rows = {
            self._name: self.value,
            "if the batches were pooled": self.pooled,
            f"estimate of the {100 * self.probability:.10g}% point": self.estimate,
            "mean": self.mean,
            "standard deviation": self.std,
            "tolerance factor": self.factor,
        }
        note = f"From {self.size:,} values, by {self.procedure}."
        specimens, batches = _HANDBOOK_SAMPLES.get(self.basis, (0, 0))
        if self.batches is None:
            note += " They are taken as independent, with no difference between batches."
        elif self.pooled is not None and len(np.unique(self.batches)) < _MANY_BATCHES:
            note += " With so few batches, the true confidence can be a few points lower."
        if self.size < specimens or (self.batches is not None and len(np.unique(self.batches)) < batches):
            note += f" To publish such a value, CMH-17 asks for {specimens} specimens from {batches} batches."
        shown = [row for row in rows.items() if row[1] is not None]
        return Table(with_unit("Allowable", self.unit), ["", "value"], shown, note)

    def _tests(self) -> Table:
        rows = [[name, _TESTS[name], t.statistic, t.p_value, t.level, t.passed] for name, t in self.tests.items()]
        note = "The k-sample p-value is kept from 0.001 to 0.25." if "batches alike" in self.tests else ""
        return Table("Tests of the sample", ["", "test", "statistic", "p-value", "level", "passed"], rows, note)

    def _by_batch(self) -> list[Table]:
        if self.batches is None:
            return []
        groups = {name: self.values[self.batches == name] for name in dict.fromkeys(self.batches.tolist())}
        rows = [[name, len(g), g.mean(), g.std(ddof=1) if len(g) > 1 else None, g.min()] for name, g in groups.items()]
        return [Table("Batches", ["batch", "values", "mean", "standard deviation", "least"], rows)]
