"""Whether two populations have the same life."""

from dataclasses import dataclass, field, replace

import numpy as np

from psam.base import progress
from psam.base.analysis import analysis
from psam.base.results import Result, announce
from psam.base.tables import Table, with_unit
from psam.errors import InputError, NoEstimateError
from psam.life.data import LifeData, life_data
from psam.life.fitting.maximum_likelihood import fixed_sigma, unchecked_fit, with_warnings
from psam.life.fitting.ratio_tests import RatioTest, ratio_test
from psam.life.fitting.result import LifeFit
from psam.life.likelihood.confidence import Confidence
from psam.life.likelihood.families import family_named


@dataclass(frozen=True, kw_only=True)
class Comparison(Result):
    """A test of whether two populations have the same life. `compare` returns it.

    Attributes
    ----------
    statistic, df, p_value
        The likelihood-ratio test. A small p-value says that the populations differ.
    fits : tuple of LifeFit
        The fit of each population.
    """

    method: str = "compare"
    statistic: float
    df: int
    p_value: float
    fits: tuple[LifeFit, LifeFit] = field(compare=False)

    def heading(self) -> str:
        return f"Comparison of {self.fits[0].of} with {self.fits[1].of}"

    def headline(self) -> str:
        verdict = "The lives differ" if self.p_value < 0.05 else "No difference is established"
        return f"{verdict} at the 5% level: likelihood-ratio {RatioTest(self.statistic, self.df, self.p_value)}"

    def tables(self) -> list[Table]:
        first = self.fits[0]
        rows = [
            [fit.of, fit.units, fit.failures, *fit.parameters.values(), fit.lives[0].value, fit.lives[0].bounds]
            for fit in self.fits
        ]
        columns = ["population", "units", "failed", *first.parameters, with_unit("B1 life", first.unit), "bounds"]
        return [
            Table(f"{first._family.title} fits", columns, rows, f"{first._confidence.level * 100:g}% two-sided bounds.")
        ]


@analysis
def compare(
    first: LifeData, second: LifeData, dist: str = "weibull", *, shape: float | None = None, confidence: float = 0.9
) -> Comparison:
    """Test one distribution for two populations against one for each, by their likelihood ratio.

    Parameters
    ----------
    first, second
        The lives of the two populations, which must share no units.
    dist
        The family, as in `fit`.
    shape
        A known Weibull shape. Only the scales are then compared, and one population may have no failure.
    confidence
        The confidence level of the bounds in the table.

    Returns
    -------
    Comparison
        The test and both fits.

    References
    ----------
    Nelson (1982), Applied Life Data Analysis, chapter 12.

    Examples
    --------
    >>> compare(LifeData(lower=[1, 2, 3]), LifeData(lower=[2, 1, 3]), "exponential").p_value > 0.999
    True
    """
    family, spec = family_named(dist), Confidence(confidence, "likelihood", "both")
    both = life_data("first", first), life_data("second", second)
    if first.unit and second.unit and first.unit != second.unit:
        raise InputError(f'The populations are in different units, "{first.unit}" and "{second.unit}".')
    names = (
        (first.name, second.name) if first.name and second.name and first.name != second.name else ("first", "second")
    )
    fixed_sigma(family, shape)
    progress.report(0)

    def fitted(name: str, data: LifeData) -> LifeFit:
        try:
            return replace(unchecked_fit(data, family, shape, spec=spec), of=name, probabilities=[0.01])
        except NoEstimateError as error:
            raise NoEstimateError(f"{name}: {error}") from None

    fits = with_warnings(fitted(names[0], first)), with_warnings(fitted(names[1], second))
    if not first.failures + second.failures:
        raise NoEstimateError("No unit has failed in either population, so there is nothing to compare.")
    columns = {
        key: np.concatenate([getattr(data, key) for data in both]) for key in ("lower", "upper", "count", "entry")
    }
    pooled = fitted("both together", LifeData(**columns))  # type: ignore[arg-type]
    test = ratio_test(sum(fit.log_likelihood for fit in fits), pooled.log_likelihood, pooled._solution.free_parameters)
    warnings = tuple(f"{fit.of}: {text}" for fit in fits for text in fit.warnings)
    return announce(
        Comparison(statistic=test.statistic, df=test.df, p_value=test.p_value, fits=fits, warnings=warnings)
    )
