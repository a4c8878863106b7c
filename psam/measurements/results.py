"""A distribution fitted to measurements, and a ranking of several."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from psam.base import array_checks, checks
from psam.base.arrays import Floats, floats
from psam.base.results import Result
from psam.base.tables import Table, cell_text, with_unit
from psam.inputs import Distribution
from psam.measurements.values import Measurements
from psam.methods.limited_data.parameters import ParameterSpace
from psam.methods.sampling.streams import stratified

#: Families within this much AIC of each other fit about equally well (Burnham and Anderson, 2002).
CLOSE = 2.0
#: The draws of the parameters behind a bound. They leave an error of under 0.1% in its confidence.
_DRAWS = 8192
_LEVELS = (0.001, 0.01, 0.1, 0.5, 0.9, 0.99, 0.999)


@dataclass(frozen=True, kw_only=True)
class DistributionFit(Result):
    """A family of distributions, fitted to measurements by maximum likelihood.

    Attributes
    ----------
    distribution : Distribution
        The input. Results that use it allow for the uncertainty in its parameters.
    dist : str
        The family's name.
    parameters, parameter_intervals : dict
        The estimates, and their two-sided 90% bounds.
    count, censored : int
        The number of values, and how many of them are known only by a limit or a range.
    log_likelihood, aic : float
        The peak of the log-likelihood, and Akaike's criterion. A lower AIC is a better fit.
    p_value : float or None
        That of the Anderson-Darling test, for a location-scale family and values that are not censored.
    """

    method: str = "fit_distribution"
    dist: str
    distribution: Distribution
    parameters: dict[str, float]
    count: int
    censored: int
    log_likelihood: float
    p_value: float | None = None
    _data: Measurements = field(repr=False, compare=False)

    _derived: ClassVar[tuple[str, ...]] = ("aic", "parameter_intervals")

    @property
    def aic(self) -> float:
        """Akaike's information criterion."""
        return 2 * (len(self.parameters) - self.log_likelihood)

    @cached_property
    def parameter_intervals(self) -> dict[str, tuple[float, float]]:
        """The two-sided 90% bounds of each parameter."""
        drawn = vars(self._drawn)
        ends = {
            name: np.quantile(1 / drawn["scale"] if name == "rate" else drawn[name], [0.05, 0.95])
            for name in self.parameters
        }
        return {name: (float(lower), float(upper)) for name, (lower, upper) in ends.items()}

    def quantile(self, probability: ArrayLike) -> Floats:
        """The value that has this share of the population below it.

        Parameters
        ----------
        probability
            A number or an array, strictly between 0 and 1.

        Returns
        -------
        float or ndarray
        """
        return self.distribution.ppf(array_checks.fractions("probability", probability))

    def quantile_interval(self, probability: ArrayLike, confidence: float = 0.9) -> tuple[Any, Any]:
        """Two-sided bounds on a quantile. At the default, each alone holds with 95% confidence.

        Parameters
        ----------
        probability
            A number or an array, strictly between 0 and 1.
        confidence
            That of the pair.

        Returns
        -------
        tuple
            The lower and the upper bound, each a number or an array.
        """
        p, tail = (
            array_checks.fractions("probability", probability),
            (1 - checks.probability("confidence", confidence)) / 2,
        )
        lower, upper = np.quantile(self._drawn.ppf(p.ravel()), [tail, 1 - tail], axis=0).reshape(2, *p.shape)
        return (lower, upper) if p.ndim else (float(lower), float(upper))

    @cached_property
    def _drawn(self) -> Distribution:
        space = ParameterSpace({"": self.distribution})
        scores = stratified("sobol", _DRAWS, space.dimension, np.random.Generator(np.random.PCG64(0)))
        return space.draws(scores).of(self.distribution)

    def heading(self) -> str:
        return f"{self.distribution.family} fit" + (f" of {self.of}" if self.of else "")

    def headline(self) -> str:
        each, unit = self.distribution, f" {self._data.unit}" if self._data.unit else ""
        return f"Mean {cell_text(each.mean)}{unit} and std {cell_text(each.std)}{unit}, from {self._data.description}"

    def tables(self) -> list[Table]:
        quality = f"Log-likelihood {self.log_likelihood:,.3f}, AIC {self.aic:,.2f}"
        quality += "." if self.p_value is None else f", Anderson-Darling p = {self.p_value:.2g}."
        parameters = [[name, value, self.parameter_intervals[name]] for name, value in self.parameters.items()]
        bounds = zip(*(each.tolist() for each in self.quantile_interval(_LEVELS)), strict=True)
        quantiles = list(zip(_LEVELS, self.quantile(_LEVELS).tolist(), bounds, strict=True))
        return [
            Table("Parameters", ["", "estimate", "90% bounds"], parameters, " ".join([quality, *self._data.notes])),
            Table(
                "Quantiles",
                ["share below", with_unit("value", self._data.unit), "90% bounds"],
                quantiles,
                "Each bound alone holds with 95% confidence, if the family is the right one.",
            ),
        ]


@dataclass(frozen=True, kw_only=True)
class FamilyRanking(Result):
    """Families fitted to the same measurements, from best to worst by Akaike's criterion.

    Attributes
    ----------
    fits : dict
        A `DistributionFit` by each family's name, the best first.
    best : DistributionFit
        The first of them.
    distribution : Distribution
        Its distribution.
    weights : dict
        Akaike's weights: each family's share of the evidence, among those tried.
    refused : dict
        For any family that could not be fitted, the reason.
    """

    method: str = "rank_families"
    fits: dict[str, DistributionFit]
    refused: dict[str, str]

    _derived: ClassVar[tuple[str, ...]] = ("weights",)

    @property
    def best(self) -> DistributionFit:
        """The fit with the least AIC."""
        return next(iter(self.fits.values()))

    @property
    def distribution(self) -> Distribution:
        """The best fit's distribution."""
        return self.best.distribution

    @property
    def weights(self) -> dict[str, float]:
        """Each family's share of the evidence."""
        support = np.exp((self.best.aic - floats([each.aic for each in self.fits.values()])) / 2)
        return dict(zip(self.fits, (support / support.sum()).tolist(), strict=True))

    def heading(self) -> str:
        return "Ranking of families" + (f" for {self.of}" if self.of else "")

    def headline(self) -> str:
        best, *close = (name for name, each in self.fits.items() if each.aic < self.best.aic + CLOSE)
        doubt = f", but {self.best._data.description} cannot tell it from {', '.join(close)}" if close else ""
        return f"{best} fits best{doubt}"

    def tables(self) -> list[Table]:
        tails = [with_unit(f"{name} point", self.best._data.unit) for name in ("0.1%", "99.9%")]
        rows = [
            [
                name,
                round(fit.aic - self.best.aic, 2),
                round(self.weights[name], 3),
                fit.p_value,
                *fit.quantile([0.001, 0.999]),
            ]
            for name, fit in self.fits.items()
        ]
        note = f"The data cannot choose between families whose AIC is within {CLOSE:g}. Compare their tails."
        ranked = Table("Families", ["family", "AIC above best", "weight", "Anderson-Darling p", *tails], rows, note)
        return [ranked, *[Table("Not fitted", ["family", "reason"], list(self.refused.items()))] * bool(self.refused)]
