"""Inputs from data: how often `upper_pf` covers the true pf, and the time of a fit with its bounds.

Run as `python -m benchmarks.measurements`. `--sets` gives the number of simulated data sets in each case, `--method`
the analysis, and `--more` adds censored values, the other families, and two correlated inputs.
"""

import argparse
import sys
import warnings
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy import integrate, stats

import psam
from benchmarks.harness import Measure, conclude, seconds
from psam import Distribution, LimitState

LOAD = psam.Gumbel(mean=55, std=6)
STRENGTHS = [family(mean=100, std=10) for family in (psam.Normal, psam.Lognormal, psam.Weibull)]
OTHERS = [family(mean=100, std=10) for family in (psam.Gumbel, psam.Gamma, psam.Uniform, psam.Triangular)]
#: Gives the limit state on one simulated data set.
Case = Callable[[np.random.Generator], LimitState]


def true_pf(strength: Distribution) -> float:
    """P(strength < load), by quadrature over the load."""
    return integrate.quad(lambda x: LOAD.pdf(x) * strength.cdf(x), 30, 250, points=[60, 80, 100], epsabs=0)[0]


def strength_case(truth: Distribution, count: int, generator: np.random.Generator, stop: float = np.inf) -> LimitState:
    values = truth.from_standard(generator.standard_normal(count))
    fitted = type(truth).fit(values[values < stop], above=np.minimum(values, stop)[values >= stop], rivals=[])
    return LimitState("R - S", {"R": fitted, "S": LOAD})


def two_columns(count: int, generator: np.random.Generator) -> LimitState:
    """Two lognormal inputs whose logarithms have a correlation of 0.6, and a margin with a beta of 3.5."""
    a, b = np.exp(0.1 * generator.multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]], count).T)
    inputs = psam.fit_inputs({"a": a, "b": b}, dict.fromkeys("ab", {"dist": "lognormal", "rivals": []}))  # noqa: RUF024
    return LimitState(f"a * b**2 - {np.exp(-3.5 * 0.1 * np.sqrt(7.4))}", inputs)


def coverage(name: str, case: Case, pf: float, sets: int, method: str, *, target: bool = True) -> Measure:
    generator, covered, doubted, ratios = np.random.default_rng(list(name.encode())), 0, 0, []
    for seed in range(sets):
        limit_state = case(generator)
        result = psam.form(limit_state) if method == "form" else getattr(psam, method)(limit_state, seed=seed)
        covered += result.upper_pf is not None and result.upper_pf >= pf
        doubted += any("upper_pf" in text for text in result.warnings)
        ratios.append(result.pf / pf)
    share = covered / sets
    value = f"{share:.1%} ({doubted / sets:.1%} warned; pf itself: {np.mean(np.array(ratios) >= 1):.0%})"
    print(f"{name}: {value}", file=sys.stderr)
    return Measure(f"coverage, {name}", value, "94% to 98.5%" * target, 0.94 <= share <= 0.985 or not target)


def coverages(sets: int, method: str, more: bool) -> Iterator[Measure]:
    cover = partial(coverage, sets=sets, method=method, target=not more)
    for truth in OTHERS if more else STRENGTHS:
        for count in (10,) if more else (10, 30):
            yield cover(f"{count} {truth.family} values", partial(strength_case, truth, count), true_pf(truth))
    for truth in STRENGTHS[::2] if more else ():
        case = partial(strength_case, truth, 30, stop=float(truth.ppf(0.5)))
        yield cover(f"30 {truth.family} values, half censored", case, true_pf(truth))
    if more:
        yield cover("10 specimens of two correlated inputs", partial(two_columns, 10), stats.norm.sf(3.5))


def fit_with_bounds(family: type[Distribution], values: np.ndarray) -> None:
    fit = family.fit(values).fitted
    assert fit.parameter_intervals
    fit.quantile_interval(0.01)


def timings() -> Iterator[Measure]:
    peers = {"Normal": stats.norm.fit, "Lognormal": stats.lognorm.fit, "Weibull": stats.weibull_min.fit}
    for truth in [*STRENGTHS, *OTHERS]:
        values = truth.from_standard(np.random.default_rng(1).standard_normal(1_000_000))
        small, large = (seconds(partial(fit_with_bounds, type(truth), values[:n]), repeats=2) for n in (10**5, 10**6))
        peer = peers.get(truth.family)
        held = {} if truth.family == "Normal" else {"floc": 0}
        alone = f"{seconds(partial(peer, values[: 10**5], **held)):.3f} (scipy: no bounds or rivals)" if peer else None
        yield Measure(
            f"CPU s, {truth.family} fit with bounds, 100,000 values", round(small, 2), "< 1", small < 1, alone
        )
        yield Measure("  time of 1,000,000 over that", round(large / small, 1), "< 15", large < 15 * small)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sets", type=int, default=2000)
    parser.add_argument("--method", default="failure_probability")
    parser.add_argument("--more", action="store_true")
    parser.add_argument("--only", choices=["coverage", "time"])
    options = parser.parse_args()
    warnings.simplefilter("ignore", psam.PsamWarning)
    measures = [] if options.only == "time" else list(coverages(options.sets, options.method, options.more))
    conclude("Inputs from data", measures + ([] if options.only == "coverage" else list(timings())))


if __name__ == "__main__":
    main()
