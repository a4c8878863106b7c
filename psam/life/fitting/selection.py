"""Choosing among distributions by Akaike's criterion, which works with any censoring."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from psam.base import checks, progress
from psam.base.analysis import analysis
from psam.base.results import Result, announce
from psam.base.tables import Table, cell_text, with_unit
from psam.errors import InputError, NoEstimateError
from psam.life.covariates.terms import Terms
from psam.life.data import LifeData, life_data
from psam.life.fitting.goodness import SimulatedTest, simulated_tests, why_untestable
from psam.life.fitting.maximum_likelihood import unchecked_fit, with_population_check, with_warnings
from psam.life.fitting.result import LifeFit
from psam.life.likelihood.families import family_named

CANDIDATES = ("weibull", "lognormal", "normal", "exponential", "gumbel_min", "gumbel")
# Models within this much AIC of the best have substantial support (Burnham and Anderson, 2002).
_CLOSE = 2
# A ranking warns below this p-value, and where close models differ by this factor, psam's usual limit for an error.
_REJECTED, _DISAGREEMENT = 0.01, 2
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
    """Distributions in order of how well they fit. `rank_distributions` returns it.

    Attributes
    ----------
    best : LifeFit
        The fit with the least AIC.
    candidates : tuple
        From best to worst, each with its `dist`, `log_likelihood`, `aic`, Akaike `weight` and `anderson_darling` test.
    fits : dict
        Each `LifeFit` by its family's name, in the same order.
    refused : dict
        Why any family could not be fitted.
    seed : int
        The seed of the simulated p-values.
    """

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
    """Fit several distributions, and order them by Akaike's criterion (AIC).

    Parameters
    ----------
    data
        The lives. If all are exact, each fit also gets an Anderson-Darling test.
    dists
        The families to try.
    covariates, terms
        As in `fit`.
    seed
        Repeats the simulated p-values.

    Returns
    -------
    Ranking
        The fits, from best to worst. It warns if fits that are about equally good disagree in the tail.

    References
    ----------
    Burnham and Anderson (2002), Model Selection and Multimodel Inference.

    Examples
    --------
    >>> data = LifeData(lower=[61, 78, 86, 93, 98, 102, 106, 110, 114, 119])
    >>> rank_distributions(data, ["exponential", "weibull"], seed=1).best.dist
    'weibull'
    """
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
    fits[0] = with_population_check(fits[0])
    support = np.exp([(fits[0].aic - fit.aic) / 2 for fit in fits])
    tests = [None if why_untestable(fit) else simulated_tests(fit, _SAMPLES, seed)[0] for fit in fits]
    candidates = tuple(
        Candidate(fit.dist, fit.log_likelihood, fit.aic, float(weight), test)
        for fit, weight, test in zip(fits, support / support.sum(), tests, strict=True)
    )
    warnings = (*fits[0].warnings, *_cautions(fits, tests[0]))
    by_name = {fit.dist: fit for fit in fits}
    return Ranking(of=data.name, candidates=candidates, refused=refused, seed=seed, fits=by_name, warnings=warnings)


def _cautions(fits: list[LifeFit], test: SimulatedTest | None) -> list[str]:
    best, doubts = fits[0], []
    if test and test.p_value < _REJECTED:
        doubts.append(f"Even the best, {best.dist}, fails the Anderson-Darling test (p = {test.p_value:.2g}).")
    if not best._terms.names:
        lives = [fit.life(0.001) for fit in fits if fit.aic < best.aic + _CLOSE]
        if len(lives) > 1 and max(lives) > _DISAGREEMENT * min(lives):
            doubts.append(
                f"Distributions that fit about equally well put the B0.1 life anywhere from {cell_text(min(lives))} to "
                f"{cell_text(max(lives))}. Choose by the physics of the failure, not by this ranking."
            )
    return doubts
