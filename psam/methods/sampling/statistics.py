"""A response's moments and quantiles from samples, each with its error."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import bdtrik, ndtri

from psam.base.arrays import Floats, checked_floats, checked_probabilities, floats
from psam.base.tables import Table, cell_text, with_unit
from psam.errors import ModelError
from psam.methods.results import RunResult, finished
from psam.methods.sampling.ranks import Ranks
from psam.methods.sampling.streams import Blocks

_LEVELS = (1e-6, 1e-5, 1e-4, 0.001, 0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99, 0.999, 0.9999, 0.99999, 0.999999)
#: One of those levels is reported if ten samples lie beyond it. The rest allows for rounding.
_LEAST_BEYOND = 9.99
#: Outside this range of the std, its fourth power overflows or underflows.
_STD_RANGE = 1e-70, 1e70
#: The moments are unreliable if the kurtosis exceeds both this and a twentieth of the samples. Chosen by trial.
_HEAVY_KURTOSIS = 30


@dataclass(frozen=True, kw_only=True)
class ResponseSample(RunResult):
    """A response's moments and quantiles, from samples.

    Attributes
    ----------
    mean, std, skewness, kurtosis : float
        The moments. The kurtosis is the excess over a normal distribution's.
    mean_error, std_error : float
        Standard errors.
    probabilities, quantiles, quantile_errors : tuple of float
        Levels of the CDF, the response at each, and its standard error.
    quantile_intervals : tuple
        95% bounds that hold for any distribution. One is infinite where the samples do not reach that far.
    design, seed, converged
        How the samples were drawn, and whether the target was met.
    unit : str
        The response's unit.
    """

    design: str
    seed: int
    converged: bool
    mean: float
    mean_error: float
    std: float
    std_error: float
    skewness: float
    kurtosis: float
    probabilities: tuple[float, ...]
    quantiles: tuple[float, ...]
    quantile_errors: tuple[float, ...]
    quantile_intervals: tuple[tuple[float, float], ...]
    unit: str
    _ranks: Floats = field(repr=False, compare=False)
    _values: Floats = field(repr=False, compare=False)

    _title = "Monte Carlo"

    def quantile(self, probability: ArrayLike) -> Floats:
        """The response that has this share of the samples below it.

        Parameters
        ----------
        probability
            A number or an array, from 0 to 1.

        Returns
        -------
        float or ndarray
        """
        p = checked_probabilities("probability", probability, ends=True)
        return floats(np.interp(p * self._ranks[-1], self._ranks, self._values))[()]

    def cdf(self, value: ArrayLike) -> Floats:
        """The share of the samples at or below this response.

        Parameters
        ----------
        value
            A number or an array, in the response's unit.

        Returns
        -------
        float or ndarray
        """
        rank = np.interp(checked_floats("value", value), self._values, self._ranks, left=-1)
        return floats((np.floor(rank) + 1) / (self._ranks[-1] + 1))[()]

    @property
    def _samples(self) -> int:
        """The samples that gave a value, which may be fewer than the runs."""
        return int(self._ranks[-1]) + 1

    def headline(self) -> str:
        unit = f" {self.unit}" if self.unit else ""
        moments = f"a mean of {cell_text(self.mean)}{unit} and a std of {cell_text(self.std)}{unit}"
        return f"{self.of} has {moments}{self._cdf_text(self.probabilities)}, from {self.runs:,} runs"

    def tables(self) -> list[Table]:
        label = with_unit(self.of, self.unit)
        moments = [["mean", self.mean, self.mean_error], ["std", self.std, self.std_error]]
        shape: list[list[Any]] = [["skewness", self.skewness, None], ["excess kurtosis", self.kurtosis, None]]
        levels = zip(self.probabilities, self.quantiles, self.quantile_intervals, strict=True)
        return [
            Table("Moments", ["", label, "standard error"], [*moments, *shape]),
            Table("CDF", ["probability", label, "95% interval"], list(levels)),
            *self._cdf_tables(self.probabilities, self.quantiles, label),
            *super().tables(),
        ]


class Statistics:
    """The running totals behind a `ResponseSample`."""

    def __init__(self, blocks: Blocks) -> None:
        self.blocks, self.ranks = blocks, Ranks()
        self._moments: list[Floats] = []
        self._sizes: list[int] = []

    def draw(self, count: int) -> None:
        for ascending, moments in self.blocks.run(count, _summarise):
            if len(ascending):
                self.ranks.add(ascending)
                self._moments.append(moments)
                self._sizes.append(len(ascending))

    def cov(self) -> float:
        """The standard error of the mean, over the mean."""
        found = self.moments()
        return found["mean_error"] / abs(found["mean"]) if found["mean"] and self.blocks.drawn > 1 else math.inf

    def moments(self) -> dict[str, float]:
        """The blocks' moments, pooled about the common mean."""
        sizes, (means, second, third, fourth) = floats(self._sizes), floats(self._moments).reshape(-1, 4).T
        count, shares = sizes.sum(), sizes / sizes.sum()
        with np.errstate(all="ignore"):
            mean = shares @ means
            d = means - mean
            spreads = second + d**2
            m2, m3 = shares @ spreads, shares @ (third + 3 * d * second + d**3)
            m4 = shares @ (fourth + 4 * d * third + 6 * d**2 * second + d**4)
            if self.blocks.design == "random":
                errors = np.sqrt(floats([m2, max(m4 - m2**2, 0)]) / (count - 1))
            else:
                errors = np.sqrt(floats([d, spreads - m2]) ** 2 @ shares**2 * len(sizes) / (len(sizes) - 1))
            std = np.sqrt(m2 * count / (count - 1))
            found = {
                "mean": mean,
                "mean_error": errors[0],
                "std": std,
                "std_error": errors[1] / (2 * std) if std else 0,
            }
            found |= {"skewness": m3 / m2**1.5, "kurtosis": m4 / m2**2 - 3}
        return {name: float(value) for name, value in found.items()}

    def result(self, probabilities: Sequence[float] | None, warnings: list[str], **fields: Any) -> ResponseSample:
        if not self._sizes:
            raise ModelError(f"Every one of {self.blocks.drawn:,} runs failed.")
        count, (ranks, values), moments = sum(self._sizes), self.ranks.table(), self.moments()
        p = floats(
            probabilities or [each for each in _LEVELS if each == 0.5 or min(each, 1 - each) * count > _LEAST_BEYOND]
        )
        # The number of samples below a quantile is binomial.
        lower, upper = (np.ceil(np.nan_to_num(bdtrik(tail, count, p))) for tail in (0.025, 0.975))
        lower[count * np.log1p(-p) > math.log(0.025)] = 0
        bounds = np.interp([lower - 1, upper], ranks, values, left=-np.inf, right=np.inf)
        if unreached := p[(lower < 1) | (upper >= count)].tolist():
            levels = ", ".join(map(cell_text, unreached))
            warnings.append(f"{count:,} samples are too few for the quantile at p = {levels}. Draw more, or use fpi.")
        if not math.isfinite(moments["mean"]):
            warnings.append("The response is infinite in some samples, so it has quantiles but no moments.")
        elif values[0] == values[-1]:
            warnings.append(f"All {count:,} samples gave the same value, so any scatter is too rare for them to show.")
        elif count > 1 and not _STD_RANGE[0] < moments["std"] < _STD_RANGE[1]:
            warnings.append("The response's powers are beyond floating point, so its moments are wrong. Rescale it.")
        elif moments["kurtosis"] > max(count / 20, _HEAVY_KURTOSIS):
            warnings.append("A few samples carry most of the variance, so the moments and their errors are unreliable.")
        with np.errstate(invalid="ignore"):
            errors = (bounds[1] - bounds[0]) / (2 * ndtri(0.975))
        return finished(
            ResponseSample,
            self.blocks.evaluator,
            probabilities=tuple(p.tolist()),
            quantiles=tuple(np.interp(p * ranks[-1], ranks, values).tolist()),
            quantile_errors=tuple(errors.tolist()),
            quantile_intervals=tuple(zip(*bounds.tolist(), strict=True)),
            unit=self.blocks.evaluator.quantity.unit,
            warnings=warnings,
            _ranks=ranks,
            _values=values,
            **{**moments, **fields},
        )


def _summarise(x: Floats, values: Floats) -> tuple[Floats, Floats]:
    values = np.sort(values)
    values = values[: np.searchsorted(values, np.nan)]  # Failed runs sort last, and are left out.
    with np.errstate(all="ignore"):
        mean = values.sum() / np.float64(len(values))
        deviations = values - mean
        squares = deviations**2
        return values, floats(
            [mean, *(floats([squares.sum(), (squares * deviations).sum(), (squares**2).sum()]) / len(values))]
        )
