"""Choosing among distributions by Akaike's criterion, which works with any censoring.

Whether two populations have the same life.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from psam.base import checks, progress
from psam.base.analysis import analysis
from psam.base.results import Result, announce
from psam.base.tables import Table, cell_text, with_unit
from psam.errors import InputError, NoEstimateError
from psam.life.covariates.terms import Terms
from psam.life.data import LifeData, life_data
from psam.life.fitting.goodness import SimulatedTest, simulated_tests, why_untestable
from psam.life.fitting.maximum_likelihood import fixed_sigma, unchecked_fit, with_warnings
from psam.life.fitting.ratio_tests import RatioTest, ratio_test
from psam.life.fitting.result import LifeFit
from psam.life.likelihood.confidence import Confidence
from psam.life.likelihood.families import family_named

CANDIDATES = ("weibull", "lognormal", "normal", "exponential", "gumbel_min", "gumbel")
# Models within this much AIC of the best have substantial support (Burnham and Anderson, 2002).
_CLOSE = 2
_SAMPLES = 999


@dataclass(frozen=True)
class Candidate:
    dist: str
    log_likelihood: float
    aic: float
    #: Akaike's weight: the candidate's share of the evidence, among those tried.
    weight: float
    anderson_darling: SimulatedTest | None


@dataclass(frozen=True, kw_only=True)
class Ranking(Result):
    """The result of `rank_distributions`: `candidates` and `fits` from best to worst, and why any were `refused`."""

    method: str = "rank_distributions"
    candidates: tuple[Candidate, ...]
    refused: dict[str, str]
    seed: int
    fits: dict[str, LifeFit] = field(repr=False, compare=False)

    @property
    def best(self) -> LifeFit:
        return self.fits[self.candidates[0].dist]

    def heading(self) -> str:
        return "Ranking of distributions" + (f" for {self.of}" if self.of else "")

    def headline(self) -> str:
        best, *others = self.candidates
        close = ", ".join(each.dist for each in others if each.aic < best.aic + _CLOSE)
        return f"{best.dist} fits best" + (f", but the data cannot tell it from {close}" if close else "")

    def tables(self) -> list[Table]:
        columns = ["distribution", "log-likelihood", "AIC above best", "weight"]
        least = self.candidates[0].aic
        rows: list[list[object]] = [
            [c.dist, c.log_likelihood, c.aic - least, round(c.weight, 3)] for c in self.candidates
        ]
        note = ""
        if any(each.anderson_darling for each in self.candidates):
            note = f"The p-values are simulated, and cannot fall below {1 / (_SAMPLES + 1):g}."
            columns += ["Anderson-Darling", "p-value"]
            for row, each in zip(rows, self.candidates, strict=True):
                row += [test.statistic, test.p_value] if (test := each.anderson_darling) else [None, None]
        if not self.best._terms.names:
            columns += [with_unit(name, self.best.unit) for name in ("B0.1", "B10")]
            for row, fit in zip(rows, self.fits.values(), strict=True):
                row += fit.life([0.001, 0.1]).tolist()
        refused = [Table("Not fitted", ["distribution", "reason"], list(self.refused.items()))] if self.refused else []
        return [Table("Distributions", columns, rows, note), *refused, self.best.data.table()]


@analysis
def rank_distributions(
    data: LifeData,
    dists: Sequence[str] = CANDIDATES,
    *,
    covariates: Sequence[str] = (),
    terms: str = "linear",
    seed: int | None = None,
) -> Ranking:
    """Fit each distribution, and order them by AIC. Exact lives also get a simulated Anderson-Darling test."""
    if isinstance(dists, str) or not dists:
        raise InputError('dists must be a list of distributions\' names, such as ["weibull", "lognormal"].')
    names = [family_named(dist).name for dist in dists]
    model, seed = Terms(life_data("data", data), covariates, terms), checks.seed(seed)
    progress.report(0)
    return announce(ranked(data, names, model, seed))


def ranked(data: LifeData, dists: Sequence[str], model: Terms, seed: int) -> Ranking:
    if not data.failures:
        raise NoEstimateError('No unit has failed, so no distribution can be preferred. Fit "weibull" with a shape=.')
    fits, refused = [], {}
    for family in dict.fromkeys(map(family_named, dists)):
        try:
            fits.append(with_warnings(unchecked_fit(data, family, terms=model)))
        except NoEstimateError as error:
            refused[family.name] = str(error)
    if not fits:
        raise NoEstimateError(next(iter(refused.values())))
    fits.sort(key=lambda fit: fit.aic)
    support = np.exp([(fits[0].aic - fit.aic) / 2 for fit in fits])
    tests = [None if why_untestable(fit) else simulated_tests(fit, _SAMPLES, seed)[0] for fit in fits]
    candidates = tuple(
        Candidate(fit.dist, fit.log_likelihood, fit.aic, float(weight), test)
        for fit, weight, test in zip(fits, support / support.sum(), tests, strict=True)
    )
    warnings = (*fits[0].warnings, *_doubts(fits, tests[0]))
    by_name = {fit.dist: fit for fit in fits}
    return Ranking(of=data.name, candidates=candidates, refused=refused, seed=seed, fits=by_name, warnings=warnings)


def _doubts(fits: list[LifeFit], test: SimulatedTest | None) -> list[str]:
    best, doubts = fits[0], []
    if test and test.p_value < 0.01:
        doubts.append(f"Even the best, {best.dist}, fails the Anderson-Darling test (p = {test.p_value:.2g}).")
    if not best._terms.names:
        lives = [fit.life(0.001) for fit in fits if fit.aic < best.aic + _CLOSE]
        if len(lives) > 1 and max(lives) > 2 * min(lives):
            doubts.append(
                f"Distributions that fit about equally well put the B0.1 life anywhere from {cell_text(min(lives))} to "
                f"{cell_text(max(lives))}. Choose by the physics of the failure, not by this ranking."
            )
    return doubts


@dataclass(frozen=True, kw_only=True)
class Comparison(Result):
    """The result of `compare`. A small `p_value` says that the populations differ."""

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
    """The likelihood-ratio test of one distribution for both populations against one for each.

    The populations must share no units. With a Weibull `shape`, only the scales are compared, and one population may
    have no failure.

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
