"""Rank regression: a straight line through the failures on probability paper."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import betaincinv

from psam.base import array_checks, checks, progress
from psam.base.analysis import analysis
from psam.base.arrays import Floats, floats
from psam.base.results import announce
from psam.base.tables import Table, cell_text
from psam.errors import InputError, NoEstimateError
from psam.inputs import Distribution
from psam.inputs.basis import D, DataBasis
from psam.inputs.many import with_arrays
from psam.life.data import LifeData, life_data
from psam.life.fitting.maximum_likelihood import unchecked_fit
from psam.life.fitting.result import LifeFit
from psam.life.likelihood.families import family_named
from psam.life.results import PROBABILITIES, LifeCurve, b_life

MOST_FAILURES = 20_000_000
# A line that is outside the likelihood's bounds gets no warning if it is within this share of the estimate.
_NEGLIGIBLE = 0.1
_RANKS = ("johnson", "benard", "exact")


@dataclass(frozen=True, kw_only=True)
class RankFit(LifeCurve):
    """A straight line through failures on probability paper. `rank_regression` returns it.

    Attributes
    ----------
    dist : str
        The family.
    parameters : dict
        The distribution's parameters by name.
    r_squared : float
        The squared correlation of the plotted points.
    failure_times, adjusted_ranks, median_ranks : ndarray
        Each failure's time, its rank adjusted for suspensions, and the fraction failed at which it is plotted.
    data : LifeData
        What was fitted.
    """

    method: str = "rank_regression"
    dist: str
    parameters: dict[str, float]
    r_squared: float
    failure_times: Floats = field(repr=False, compare=False)
    adjusted_ranks: Floats = field(repr=False, compare=False)
    median_ranks: Floats = field(repr=False, compare=False)
    data: LifeData = field(repr=False, compare=False)
    _basis: DataBasis | None = field(default=None, repr=False, compare=False)

    @property
    def distribution(self) -> Distribution:
        life = family_named(self.dist).make(**self.parameters, unit=self.unit)
        life._basis = self._basis
        return life

    def heading(self) -> str:
        return f"{family_named(self.dist).title} rank regression" + (f" of {self.of}" if self.of else "")

    def tables(self) -> list[Table]:
        rows = [*self.parameters.items(), ("r-squared", self.r_squared)]
        lives = self._reading_tables("Rank regression gives no bounds; a maximum-likelihood fit does.")
        return [*lives, Table("Parameters", ["", "estimate"], rows), self.data.table()]


class _LineBasis(DataBasis):
    """A line has no bounds of its own, so what uses its life takes those of the likelihood of the same data."""

    def __init__(self, line: RankFit, fit: LifeFit) -> None:
        own = fit.distribution._bases()[0]
        self.sample, self.dimension, self.description = own.sample, own.dimension, own.description
        self._own, self._line, self._fit = own, line.parameters, fit

    def varied(self, distribution: D, scores: Floats) -> D:
        own, line, best, centre = vars(distribution), self._line, self._fit.parameters, self._fit._family.centre
        shifted = {} if self._fit._family.weibull else {centre: own[centre] + best[centre] - line[centre]}
        scaled = {key: own[key] * best[key] / line[key] for key in line if key not in shifted}
        return self._own.varied(with_arrays(distribution, **scaled, **shifted), scores)


@analysis
def rank_regression(
    data: LifeData,
    dist: str = "weibull",
    *,
    ranks: str = "johnson",
    regress: str = "probability",
    probabilities: Sequence[float] = PROBABILITIES,
    times: Sequence[float] = (),
) -> RankFit:
    """Fit a life distribution by least squares through the median ranks of the failures.

    Parameters
    ----------
    data
        Exact failure times and suspensions.
    dist
        A family of two parameters, as in `fit`.
    ranks
        The formula for the median ranks: "johnson", "benard" or "exact".
    regress
        What the line predicts: "probability" from time (Y on X), as Johnson does, or "time" from probability (X on Y).
    probabilities, times
        The fractions failed at which the tables give the life, and the ages at which they give the reliability.

    Returns
    -------
    RankFit
        The line, which has no bounds. It warns if it disagrees with the maximum-likelihood fit.

    References
    ----------
    Johnson (1964), The Statistical Treatment of Fatigue Experiments.

    Examples
    --------
    >>> rank_regression(LifeData(lower=[10, 20, 30, 40], upper=[10, np.inf, 30, 40])).adjusted_ranks.round(3)
    array([1.   , 2.333, 3.667])
    """
    array_checks.fractions("probabilities", probabilities)
    array_checks.ages("times", times)
    line = fit_line(data, dist, ranks, regress)
    fit = unchecked_fit(data, family_named(dist))
    warnings, basis = (*data._warnings(), *_disagreements(line, fit)), _LineBasis(line, fit)
    return announce(replace(line, probabilities=probabilities, times=times, warnings=warnings, _basis=basis))


def fit_line(data: LifeData, dist: str = "weibull", ranks: str = "johnson", regress: str = "probability") -> RankFit:
    """A rank regression that has not been checked against the likelihood."""
    family = family_named(dist)
    if family.name in ("weibull3", "exponential"):
        raise InputError(f'Rank regression fits a line of two parameters, which "{family.name}" is not. Use fit.')
    failure_times, adjusted = adjusted_ranks(life_data("data", data))
    checks.choice("ranks", ranks, _RANKS)
    checks.choice("regress", regress, ("probability", "time"))
    progress.report(0)
    if not len(failure_times) or failure_times[0] == failure_times[-1]:
        raise NoEstimateError("A line needs failures at two or more different times. Use fit, with a Weibull shape=.")
    medians = median_ranks(adjusted, data.units, ranks)
    y, z = family.to_axis(failure_times), family.kernel.quantile(medians)
    (yy, yz), (_, zz) = np.cov(y, z)
    sigma = yz / zz if regress == "time" else yy / yz
    return RankFit(
        of=data.name,
        unit=data.unit,
        dist=family.name,
        parameters=family.parameters(float(y.mean() - sigma * z.mean()), float(sigma)),
        r_squared=float(yz**2 / (yy * zz)),
        failure_times=failure_times,
        adjusted_ranks=adjusted,
        median_ranks=medians,
        data=data,
    )


def _disagreements(line: RankFit, fit: LifeFit) -> Iterator[str]:
    """Ranks know how many units outlasted the last failure, but not by how long. The likelihood knows both."""
    for probability in (0.1, 0.01):
        life, best, (lower, upper) = line.life(probability), fit.life(probability), fit.life_bounds(probability, 0.99)
        if not lower <= life <= upper and abs(life - best) > _NEGLIGIBLE * abs(best):
            yield (
                f"The line's {b_life(probability)} life, {cell_text(life)}, is outside the 99% bounds of a "
                f"maximum-likelihood fit, {cell_text((lower, upper))}. Rank regression takes no account of how long "
                "the survivors ran, and leans on the earliest failures. Use fit, and look at its plot."
            )
            return


def adjusted_ranks(data: LifeData) -> tuple[Floats, Floats]:
    """The failure times in order, and their mean ranks. A suspension at the time of a failure comes after it."""
    failed = data.lower == data.upper
    data._refuse(
        ~failed & np.isfinite(data.upper), "rank regression needs exact failure times. For inspections, use fit"
    )
    data._refuse(data.entry > 0, "rank regression cannot allow for late entry. Use fit")
    if data.failures > MOST_FAILURES:
        raise InputError(f"Rank regression takes at most {MOST_FAILURES:,} failures. Use fit.")
    order = np.lexsort((~failed, data.lower))
    failed, count = failed[order], data.count[order]
    repeats = count[failed].astype(np.int64)
    suspended_before = np.repeat(np.cumsum(count * ~failed)[failed], repeats)
    running = data.units - suspended_before - np.arange(repeats.sum())
    # Each failure takes the share 1 / (1 + units still running) of the ranks that are left.
    ranks = -(data.units + 1) * np.expm1(-np.cumsum(np.log1p(1 / running)))
    return np.repeat(data.lower[order][failed], repeats), ranks


def median_ranks(ranks: Floats, units: int, kind: str) -> Floats:
    """The median of the fraction failed at each rank, which need not be whole."""
    if kind == "benard":
        return (ranks - 0.3) / (units + 0.4)
    if kind == "exact":
        return floats(betaincinv(ranks, units + 1 - ranks, 0.5))
    first = -np.expm1(-np.log(2) / units)
    return floats(first + (ranks - 1) / (units - 1) * (1 - 2 * first))
