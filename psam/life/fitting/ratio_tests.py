"""Likelihood-ratio tests of nested models."""

import math
from dataclasses import dataclass
from typing import ClassVar

from scipy.special import chdtrc

from psam.base.tables import cell_text
from psam.errors import NoEstimateError
from psam.life.covariates.terms import Terms
from psam.life.data import LifeData
from psam.life.likelihood.maximise import Solution
from psam.life.likelihood.no_failures import NoFailures

_UNDERFLOW = "< 1e-300"


@dataclass(frozen=True)
class RatioTest:
    """A statistic that is chi-square with `df` degrees of freedom if the simpler model holds."""

    statistic: float
    df: int
    p_value: float

    COLUMNS: ClassVar[tuple[str, ...]] = ("chi-square", "df", "p-value")

    def cells(self) -> list[float | str]:
        return [self.statistic, self.df, self.p_value or _UNDERFLOW]

    def __str__(self) -> str:
        chance = f"= {cell_text(self.p_value)}" if self.p_value else _UNDERFLOW
        return f"chi-square {cell_text(self.statistic)} on {self.df} df, p {chance}"


def ratio_test(full: float, reduced: float, df: int) -> RatioTest:
    """The test between two log-likelihoods (Wilks, 1938)."""
    statistic = 2 * (full - reduced)
    statistic = 0.0 if statistic < 0 else statistic
    return RatioTest(statistic, df, float(chdtrc(df, statistic)))


def term_tests(full: Solution | NoFailures, data: LifeData, terms: Terms, fixed: bool) -> dict[str, RatioTest]:
    """Refit without all the terms, and then without each. A test is undefined if the rest have no estimate."""
    if not terms.names:
        return {}
    x = terms.of_data(data)

    def without(dropped: list[str]) -> RatioTest:
        kept = [i for i, name in enumerate(terms.names) if name not in dropped]
        try:
            reduced = Solution(
                full.family, data, x[kept], [terms.names[i] for i in kept], sigma=full.sigma if fixed else None
            ).log_likelihood
        except NoEstimateError:
            reduced = math.nan
        return ratio_test(full.log_likelihood, reduced, len(dropped))

    return {name: without(dropped) for name, dropped in ({"whole model": terms.names} | terms.groups).items()}
