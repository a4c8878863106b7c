"""Tests of a fitted distribution that allow for its parameters having been estimated from the same data."""

import math
from dataclasses import dataclass, field

import numpy as np

from psam.base import checks
from psam.base.analysis import analysis
from psam.base.arrays import Floats, floats
from psam.base.results import Result, announce
from psam.base.tables import Table, cell_text
from psam.errors import InputError
from psam.life.fitting.inspections import pearson_test
from psam.life.fitting.ratio_tests import RatioTest
from psam.life.fitting.result import LifeFit
from psam.life.likelihood.kernels import Kernel, NormalKernel, SmallestExtreme

# By this size the statistics, as scaled here, have their limiting distributions to within the simulation's error.
_LARGEST_SIMULATED = 200
# P-values get a warning with a smaller share of distinct lives, or fewer lives for each term (rules of thumb).
_LEAST_DISTINCT, _LIVES_PER_TERM = 0.8, 20
_BATCH = 500


@dataclass(frozen=True)
class SimulatedTest:
    statistic: float
    p_value: float
    #: The value that the statistic passes one time in twenty where the distribution is right.
    critical: float


@dataclass(frozen=True, kw_only=True)
class GoodnessOfFit(Result):
    """Tests of a fitted distribution. A small p-value rejects it; a large one does not prove it.

    Attributes
    ----------
    anderson_darling, kolmogorov_smirnov
        For exact lives, each test's `statistic`, `p_value` and 5% `critical` value. Otherwise None.
    pearson
        For units inspected in groups, the test's `statistic`, `df` and `p_value`. Otherwise None.
    samples, seed : int
        The number of simulated samples, and their seed.
    fit : LifeFit
        The fit that was tested.
    """

    method: str = "goodness_of_fit"
    dist: str
    anderson_darling: SimulatedTest | None = None
    kolmogorov_smirnov: SimulatedTest | None = None
    pearson: RatioTest | None = None
    samples: int
    seed: int
    fit: LifeFit = field(repr=False, compare=False)

    def heading(self) -> str:
        return f"Goodness of the {self.dist} fit" + (f" of {self.of}" if self.of else "")

    def headline(self) -> str:
        name, test = ("Pearson", self.pearson) if self.pearson else ("Anderson-Darling", self.anderson_darling)
        assert test
        verdict = "Rejected" if test.p_value < 0.05 else "Not rejected"
        return f"{verdict} at the 5% level: {name} p = {cell_text(test.p_value)}"

    def tables(self) -> list[Table]:
        if test := self.pearson:
            return [Table("Tests", ["test", *RatioTest.COLUMNS], [["Pearson", *test.cells()]])]
        tests = {"Anderson-Darling": self.anderson_darling, "Kolmogorov-Smirnov": self.kolmogorov_smirnov}
        rows = [[name, each.statistic, each.critical, each.p_value] for name, each in tests.items() if each]
        least = 1 / (self.samples + 1)
        note = f"From {self.samples:,} simulated samples, each refitted (seed {self.seed}), so p >= {least:.2g}."
        return [Table("Tests", ["test", "statistic", "5% critical value", "p-value"], rows, note)]


@analysis
def goodness_of_fit(fit: LifeFit, *, samples: int = 5000, seed: int | None = None) -> GoodnessOfFit:
    """Test whether data follow their fitted distribution.

    Exact lives, or their residuals in a fit with covariates, get the Anderson-Darling and Kolmogorov-Smirnov tests.
    Units inspected once, in groups, get Pearson's test. For other censored data, use `rank_distributions`.

    Parameters
    ----------
    fit
        The result of `fit`.
    samples
        The number of samples to simulate and refit, which allows for the parameters having been estimated.
    seed
        Repeats the simulation.

    Returns
    -------
    GoodnessOfFit
        The statistics and their p-values.

    References
    ----------
    Stephens (1974), EDF statistics for goodness of fit and some comparisons.

    Examples
    --------
    >>> from psam import life
    >>> data = life.LifeData(lower=[61, 78, 86, 93, 98, 102, 106, 110, 114, 119])
    >>> goodness_of_fit(life.fit(data, "exponential"), seed=1).anderson_darling.p_value < 0.01
    True
    """
    if not isinstance(fit, LifeFit):
        raise InputError(f"fit must come from psam.life.fit, not be a {type(fit).__name__}.")
    samples, seed = checks.count("samples", samples, least=100), checks.seed(seed)
    if samples > 10**6:
        raise InputError(f"samples must be at most 1,000,000, not {samples:,}.")
    if fit.failures and (pearson := pearson_test(fit)):
        warnings = tuple(fit.data._warnings())
        return announce(
            GoodnessOfFit(of=fit.of, dist=fit.dist, pearson=pearson, samples=0, seed=seed, fit=fit, warnings=warnings)
        )
    if reason := why_untestable(fit):
        raise InputError(f"{reason} Compare distributions with rank_distributions, and look at the probability plot.")
    anderson, kolmogorov = simulated_tests(fit, samples, seed)
    result = GoodnessOfFit(
        of=fit.of,
        dist=fit.dist,
        anderson_darling=anderson,
        kolmogorov_smirnov=kolmogorov,
        samples=samples,
        seed=seed,
        fit=fit,
        warnings=tuple(_cautions(fit)),
    )
    return announce(result)


def sample_size(probability: float, error: float = 0.05) -> int:
    """The number of Monte Carlo runs that estimate a probability to a given error, at about 95% confidence.

    Parameters
    ----------
    probability
        The probability to be estimated.
    error
        The relative error allowed.

    Returns
    -------
    int
        The number of runs.

    References
    ----------
    Shooman (1968), Probabilistic Reliability: An Engineering Approach.

    Examples
    --------
    >>> sample_size(0.001, error=0.05)
    1598400
    """
    probability, error = checks.probability("probability", probability), checks.probability("error", error)
    runs = 4 * (1 - probability) / probability / error / error
    if math.isinf(runs):
        raise InputError("The number of runs is too large for a floating-point number.")
    return math.ceil(runs * (1 - 1e-14))


def why_untestable(fit: LifeFit) -> str:
    data = fit.data
    if ((data.lower != data.upper) & (data.count > 0)).any() or data.entry.any():
        return "These tests need the exact life of every unit, with no censoring or late entry."
    if fit.dist == "weibull3":
        return 'These tests are not valid for "weibull3", where their distributions depend on the true shape.'
    return "These tests need at least 3 lives." if data.units < 3 else ""


def simulated_tests(fit: LifeFit, samples: int, seed: int) -> tuple[SimulatedTest, SimulatedTest]:
    """The Anderson-Darling test and the Kolmogorov-Smirnov test."""
    family, units, z = fit._family, fit.units, fit._row_scores(fit.data.lower)
    order = np.argsort(z)
    observed = _statistics(family.kernel, z[order], fit.data.count[fit.data.count > 0][order])

    # Both statistics are the same for a distribution and its mirror image.
    kernel = NormalKernel() if isinstance(family.kernel, NormalKernel) else SmallestExtreme()
    size, generator = min(units, _LARGEST_SIMULATED), np.random.default_rng(seed)
    fixed = fit._known_spread
    batches = (
        _refitted(kernel, generator, (min(_BATCH, samples - done), size), fixed) for done in range(0, samples, _BATCH)
    )
    anderson, distance = np.hstack([_statistics(kernel, batch, np.ones(size)) for batch in batches])
    # sqrt(n) D + 1 / (6 sqrt(n)) hardly changes with n.
    distance = (math.sqrt(size) * distance + 1 / (6 * math.sqrt(size))) / math.sqrt(units) - 1 / (6 * units)
    return _test(observed[0], anderson), _test(observed[1], distance)


def _test(statistic: float, simulated: Floats) -> SimulatedTest:
    p_value = (1 + np.count_nonzero(simulated >= statistic)) / (1 + len(simulated))
    return SimulatedTest(float(statistic), float(p_value), float(np.quantile(simulated, 0.95)))


def _statistics(kernel: Kernel, z: Floats, count: Floats) -> Floats:
    """A-squared and D, of standardised lives that are in order along the last axis."""
    through = np.cumsum(count)
    units, before = through[-1], through - count
    log_cdf, log_sf = kernel.log_cdf(z), kernel.log_sf(z)
    weights = count * (through + before) / units
    anderson = -units - log_cdf @ weights - log_sf @ (2 * count - weights)
    cdf = np.exp(log_cdf)
    return np.array([anderson, np.maximum(through / units - cdf, cdf - before / units).max(axis=-1)])


def _refitted(kernel: Kernel, generator: np.random.Generator, shape: tuple[int, int], fixed: bool) -> Floats:
    """Ordered samples, one a row, each standardised by its own maximum-likelihood estimates."""
    gaussian = isinstance(kernel, NormalKernel)
    y = np.sort(generator.standard_normal(shape) if gaussian else -generator.gumbel(size=shape))
    y -= y.mean(axis=1, keepdims=True)
    if not fixed:
        y /= y.std(axis=1, keepdims=True)
    if gaussian:
        return y
    if not fixed:
        y *= _extreme_value_precision(y)
    return floats(y - np.log(np.exp(y).mean(axis=1, keepdims=True)))


def _extreme_value_precision(y: Floats) -> Floats:
    """1 / sigma for each row of centred values: Newton's method on the Weibull shape's equation, all rows at once."""
    precision, step = np.full((len(y), 1), 1.0), np.ones(1)
    while np.abs(step).max() > 1e-5:
        weights = np.exp(precision * y)
        weights /= weights.sum(axis=1, keepdims=True)
        mean, square = ((weights * power).sum(axis=1, keepdims=True) for power in (y, y * y))
        step = np.maximum((1 / precision - mean) / (1 / precision**2 + square - mean**2), -precision / 2)
        precision += step
    return precision


def _cautions(fit: LifeFit) -> list[str]:
    cautions = fit.data._warnings(fit._terms.columns)
    if not fit._terms.names and len(np.unique(fit.data.lower)) < _LEAST_DISTINCT * fit.units:
        cautions.append(
            "Many lives are tied. If they were rounded, that alone lowers the p-values: give them as intervals."
        )
    if fit.units < _LIVES_PER_TERM * len(fit._terms.names):
        cautions.append("With so few lives for each term, the p-values of tests on residuals are rough.")
    return cautions
