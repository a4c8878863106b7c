"""Fitting two mixed populations, or a defective share."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np
from scipy.special import expit

from psam.base import checks, progress
from psam.base.analysis import analysis
from psam.base.arrays import Floats
from psam.base.results import announce
from psam.base.tables import Table
from psam.errors import NoEstimateError
from psam.inputs import Distribution
from psam.inputs.many import with_arrays
from psam.life.data import LifeData, life_data
from psam.life.likelihood.confidence import Bounds
from psam.life.likelihood.families import FAMILIES, Family, logarithmic_family
from psam.life.likelihood.maximise import Solution
from psam.life.likelihood.posterior import shifted
from psam.life.nonlinear.model import LifeModel
from psam.life.nonlinear.posterior import ModelBasis, SampledPosterior
from psam.life.nonlinear.region import LikelihoodRegion
from psam.life.nonlinear.result import ModelFit, Parameter, parameter_table
from psam.life.populations.distributions import DefectiveLife, MixedLife
from psam.life.populations.hidden import MIXTURE_GAIN, with_rounding
from psam.life.populations.search import LEAST_FAILURES, PopulationSearch
from psam.life.results import PROBABILITIES

# Twice the gain in log-likelihood that data from one distribution show once in 20 samples: by simulation for a
# mixture, and from chi-square on a boundary for a defective share.
_ESTABLISHED = {"fit_mixture": 12.0, "fit_defective": 2.71}
# With fewer failures than this for each parameter, the bounds of simulated samples fell short of their confidence.
_FAILURES_PER_PARAMETER = 4


@dataclass(frozen=True, kw_only=True)
class MixtureFit(ModelFit):
    """The life of a mixed population. `fit_mixture` and `fit_defective` return it.

    It has the methods of a `LifeCurve`, and `life_bounds`, `probability_bounds` and `reliability_bounds`.

    Attributes
    ----------
    dist : str
        The family of each population.
    share : float
        The share of the units that are in the earlier population, or that are defective.
    populations : tuple of Distribution
        The life in the earlier and in the later population, or of a defective unit.
    parameters, parameter_intervals : dict
        The estimates and their bounds by name: "share", and those of the family, numbered 1 and 2 in a mixture.
    distribution : Distribution
        The life of a unit taken at random, for use as an input or as a fault tree's event.
    log_likelihood, aic : float
        The greatest log-likelihood, and Akaike's criterion. They compare with those of `fit`.
    statistic : float
        Twice the gain in log-likelihood over one distribution for all units.
    """

    dist: str
    statistic: float
    _parameters: dict[str, Parameter] = field(repr=False, compare=False)

    _derived = ("share", "parameters", "parameter_intervals", "log_likelihood", "aic", "lives", "reliabilities")

    @property
    def parameters(self) -> dict[str, float]:
        return {name: each.value(self._region.theta) for name, each in self._parameters.items()}

    @cached_property
    def parameter_intervals(self) -> dict[str, Bounds]:
        return {name: each.bounds(self._region, self._spec()) for name, each in self._parameters.items()}

    @property
    def share(self) -> float:
        return self.parameters["share"]

    @property
    def populations(self) -> tuple[Distribution, ...]:
        family, pairs = FAMILIES[self.dist], self._region.theta[:-1].reshape(-1, 2).tolist()
        return tuple(family.make(**family.parameters(mu, math.exp(spread)), unit=self.unit) for mu, spread in pairs)

    @cached_property
    def distribution(self) -> Distribution:
        first, *second = self.populations
        life = MixedLife(first, second[0], self.share) if second else DefectiveLife(first, self.share)
        life._basis = ModelBasis(
            self._posterior, self.data, partial(_for_draws, FAMILIES[self.dist], self._region.theta)
        )
        return life

    @property
    def log_likelihood(self) -> float:
        return self._region.log_likelihood

    @property
    def aic(self) -> float:
        return 2 * (self._region.free_parameters - self.log_likelihood)

    def heading(self) -> str:
        title = FAMILIES[self.dist].title
        kind = f"{title} mixture" if self.method == "fit_mixture" else f"{title} fit with a defective share"
        return kind + (f", of {self.of}" if self.of else "")

    def headline(self) -> str:
        who = "are in the earlier population" if self.method == "fit_mixture" else "are defective"
        return "; ".join(filter(None, [f"{100 * self.share:.3g}% of units {who}", super().headline()]))

    def tables(self) -> list[Table]:
        note = (
            f"{self._spec()}. Log-likelihood {self.log_likelihood:,.3f}, which is {self.statistic / 2:,.2f} above that "
            f"of one distribution for all units; AIC {self.aic:,.2f}."
        )
        rough = " A mixture's hold a few points less often than stated." if self.method == "fit_mixture" else ""
        lives = self._reading_tables(f"{self._life_bounds_text}.{rough}")
        return [*lives, parameter_table(self.parameters, self.parameter_intervals, note), self.data.table()]


@analysis
def fit_mixture(
    data: LifeData,
    dist: str = "weibull",
    *,
    confidence: float = 0.9,
    probabilities: Sequence[float] = PROBABILITIES,
    times: Sequence[float] = (),
) -> MixtureFit:
    """Fit a mixture of two populations, such as a weak lot among sound ones, by maximum likelihood.

    Each unit belongs to one population, and the data do not say which. If every unit is open to two failure modes and
    the data say which occurred, use `fit_modes`.

    Parameters
    ----------
    data
        The lives, with any mix of censoring and late entry.
    dist
        The family of both populations: "weibull" or "lognormal".
    confidence
        The confidence level of the two-sided bounds.
    probabilities, times
        The fractions failed at which the tables give the life, and the ages at which they give the reliability.

    Returns
    -------
    MixtureFit
        The two populations and their shares. It warns if one distribution fits about as well.

    Raises
    ------
    NoEstimateError
        If the likelihood has no peak at which both populations account for several failures.

    References
    ----------
    Jiang and Kececioglu (1992), Maximum likelihood estimates, from censored data, for mixed-Weibull distributions.

    Examples
    --------
    >>> early, late = np.linspace(5, 40, 10), np.linspace(700, 1300, 30)
    >>> round(fit_mixture(LifeData(lower=np.append(early, late))).share, 3)
    0.25
    """
    family, single = _single_fit(data, dist, confidence)
    if not (found := PopulationSearch(single, data).mixture()):
        raise NoEstimateError(
            f"The data show no two populations that each account for {math.ceil(LEAST_FAILURES)} failures or more. Use "
            "fit for one population, or fit_defective if the second has not begun to fail."
        )
    parameters = {"share": Parameter(4, expit, (0, 1))}
    parameters |= _of_population(family, 0, "1") | _of_population(family, 2, "2")
    return announce(_result("fit_mixture", data, single, *found, parameters, confidence, probabilities, times))


@analysis
def fit_defective(
    data: LifeData,
    dist: str = "weibull",
    *,
    confidence: float = 0.9,
    probabilities: Sequence[float] = PROBABILITIES,
    times: Sequence[float] = (),
) -> MixtureFit:
    """Fit a life that only a defective share of the units has, by maximum likelihood. The others never fail.

    Parameters
    ----------
    data
        The lives, with any mix of censoring and late entry.
    dist
        The family of a defective unit's life: "weibull" or "lognormal".
    confidence
        The confidence level of the two-sided bounds.
    probabilities, times
        The fractions failed at which the tables give the life, and the ages at which they give the reliability.

    Returns
    -------
    MixtureFit
        The `share` and its life. Lives at greater fractions are infinite. It warns if all units may be defective.

    References
    ----------
    Meeker (1987), Limited failure population life tests: application to integrated circuit reliability.

    Examples
    --------
    >>> failures = np.linspace(5, 100, 20)
    >>> data = LifeData(lower=[*failures, 2000], upper=[*failures, np.inf], count=[1] * 20 + [380])
    >>> round(fit_defective(data).share, 3)
    0.05
    """
    family, single = _single_fit(data, dist, confidence)
    parameters = {"share": Parameter(2, math.exp, (0, 1))} | _of_population(family, 0, "")
    found = PopulationSearch(single, data).defective()
    return announce(_result("fit_defective", data, single, *found, parameters, confidence, probabilities, times))


def _for_draws(family: Family, estimate: Floats, life: MixedLife | DefectiveLife, thetas: Floats) -> Distribution:
    """The life for each row of parameters."""
    changes, share = (thetas - estimate).T[:, :, None], thetas[:, -1:]
    parts = [
        shifted(part, family, changes[2 * i] / math.exp(estimate[2 * i + 1]), np.exp(changes[2 * i + 1]))
        for i, part in enumerate(life._parts)
    ]
    return with_arrays(life, _parts=tuple(parts), _share=expit(share) if len(parts) > 1 else np.exp(share))


def _single_fit(data: LifeData, dist: str, confidence: float) -> tuple[Family, Solution]:
    family = logarithmic_family(dist)
    checks.probability("confidence", confidence)
    life_data("data", data)
    progress.report(0)
    return family, Solution(family, data)


def _of_population(family: Family, first: int, number: str) -> dict[str, Parameter]:
    """The family's parameters, where mu and ln(sigma) start at the index `first` of theta."""
    spread, positive = first + 1, (0, math.inf)
    if not family.weibull:
        return {f"mu{number}": Parameter(first), f"sigma{number}": Parameter(spread, np.exp, positive)}
    shape = Parameter(spread, np.exp, positive, lambda theta: (-theta[spread], -np.eye(len(theta))[spread]))
    return {f"shape{number}": shape, f"scale{number}": Parameter(first, np.exp, positive)}


def _result(
    method: str,
    data: LifeData,
    single: Solution,
    model: LifeModel,
    region: LikelihoodRegion,
    parameters: dict[str, Parameter],
    confidence: float,
    probabilities: Sequence[float],
    times: Sequence[float],
) -> MixtureFit:
    result = MixtureFit(
        method=method,
        of=data.name,
        unit=data.unit,
        dist=single.family.name,
        statistic=max(2 * (region.log_likelihood - single.log_likelihood), 0),
        confidence=confidence,
        probabilities=probabilities,
        times=times,
        data=data,
        _model=model,
        _posterior=SampledPosterior(region),
        _parameters=parameters,
    )
    return replace(result, warnings=(*data._warnings(), *_cautions(result), *_later_failures(result)))


def _cautions(fit: MixtureFit) -> Iterator[str]:
    if fit.statistic < _ESTABLISHED[fit.method]:
        doubt = "two populations" if fit.method == "fit_mixture" else "that any unit is free of the defect"
        yield (
            f"One distribution for all units fits about as well, so the data do not establish {doubt}. The share is "
            "poorly known, and lives beyond the data may be far too long. Compare with fit."
        )
    elif fit._region.at_limit(fit._region.theta).any():
        yield "The likelihood still rises at the edge of the search, so the data do not fix every parameter."
    if fit.data.failures < _FAILURES_PER_PARAMETER * fit._region.free_parameters:
        yield f"With only {fit.data.failures} failed, the bounds are rough, and may hold less often than they claim."


def _later_failures(fit: MixtureFit) -> Iterator[str]:
    """A fit with a defective share is unsafe if the other units have begun to fail."""
    if fit.method != "fit_defective":
        return
    data = with_rounding(fit.data)._condensed()
    search = PopulationSearch(Solution(FAMILIES[fit.dist], data), data, rough=True)
    mixed = search.mixture()
    if mixed and 2 * (mixed[1].log_likelihood - search.defective()[1].log_likelihood) > MIXTURE_GAIN:
        yield (
            "A mixture of two populations fits far better, so the other units may fail too, and lives beyond the "
            "defective share may be finite. Compare with fit_mixture."
        )
