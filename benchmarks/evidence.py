"""Updating with evidence: accuracy, coverage and runs on the reference problems, and on harder ones in closed form."""

import argparse
import json
import math
import statistics
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import integrate, stats

import psam
from benchmarks.harness import Measure, conclude, cpu_clock, reference
from benchmarks.problems import as_function, inputs_from

TOLERANCE, COVERAGE = 0.15, 0.9
Problem = tuple[str, psam.LimitState, float]


def stated(case: dict[str, Any], *, black_box: bool) -> psam.LimitState:
    """A reference problem, as formulas or as a function for each of them."""
    inputs = inputs_from(case["variables"], case.get("correlation"))

    def quantity(kind: Any, formula: str) -> Any:
        return kind(as_function(formula), inputs, vectorized=True, name=formula) if black_box else kind(formula, inputs)

    evidence = [
        psam.survived(quantity(psam.LimitState, each["margin"]))
        if each["kind"] == "survived"
        else psam.measured(quantity(psam.Response, each["response"]), each["value"], std=each["std"])
        for each in case["evidence"]
    ]
    return quantity(psam.LimitState, case["g"]).given(*evidence)


def gaussian_pf(covariance: Any, failing: Any, limit: float, read: Any, values: Any, std: float) -> float:
    """P(failing @ z > limit) given readings of `read @ z`, where z is normal about 0."""
    gain = covariance @ read.T @ np.linalg.inv(read @ covariance @ read.T + std**2 * np.eye(len(read)))
    variance = failing @ (covariance - gain @ read @ covariance) @ failing
    return float(stats.norm.sf(limit, failing @ gain @ values, math.sqrt(variance)))


def by_quadrature(likelihood: Callable[[Any], Any], pf: Callable[[Any], Any]) -> float:
    """The updated pf, where both it and the likelihood are known for each value of one standard normal input."""
    a = np.linspace(-9, 9, 400_001)
    weights = stats.norm.pdf(a) * likelihood(a)
    return float(integrate.trapezoid(weights * pf(a)) / integrate.trapezoid(weights))


def harder() -> Iterator[Problem]:
    normal, pdf, sf = psam.Normal(0, 1), stats.norm.pdf, stats.norm.sf
    three = {"a": normal, "b": normal, "c": normal}

    def given(formula: str, *evidence: Any) -> psam.LimitState:
        return psam.LimitState(formula, three).given(*evidence)

    yield "precise reading", given("4 - a - b", psam.measured("exp(a)", math.e, std=1e-4)), sf(3)
    exact = by_quadrature(lambda a: pdf((a + 1) ** 2, 4, 0.1), lambda a: sf(5 + a))
    yield "fails at the lesser of two peaks", given("5 + a - b", psam.measured("(a + 1)**2", 4, std=0.1)), exact
    exact = by_quadrature(lambda b: pdf(0.1 * b**2, 0, math.hypot(1, 0.02)), lambda b: b > 3)
    yield "curved reading", given("3 - b", psam.measured("a + 0.1 * b**2", 0, std=0.02)), exact
    exact = by_quadrature(lambda a: a < 1, lambda a: np.maximum(sf(4), a > 3))
    yield "second region is left", given("min(3 - a, 100 * (4 - b))", psam.survived("1 - a")), exact
    exact = by_quadrature(lambda a: (1 - 0.9 * stats.norm.cdf(a, 1, 0.5)) ** 2, lambda a: sf(4 - a))
    inspection = psam.not_found("exp(a)", psam.Lognormal(mu=1, sigma=0.5), share=0.9)
    yield "two inspections", given("4 - a - b", inspection, inspection), exact

    loads = {f"x{i}": psam.Lognormal(mu=0, sigma=0.2) for i in range(12)}
    read, failing = np.eye(12)[:10] + np.eye(12, k=1)[:10], np.eye(12)[0] + np.eye(12)[11]
    gauges = [psam.measured(f"log(x{i} * x{i + 1})", 0.1, std=0.02) for i in range(10)]
    exact = gaussian_pf(0.04 * np.eye(12), failing, math.log(2), read, np.full(10, 0.1), 0.02)
    yield "ten gauges", psam.LimitState("2 - x0 * x11", loads).given(*gauges), exact

    at, spots = np.linspace(0, 1, 200), [20, 60, 100, 140, 180]
    wall = psam.Inputs({"t": psam.Field(psam.Lognormal(mu=0, sigma=0.1), at=at, length=0.3)})
    probe = psam.Response(lambda t: {str(k): t[:, k] for k in spots}, wall, vectorized=True)
    g = psam.LimitState(lambda t: np.log(t).mean(axis=1) + 0.12, wall, vectorized=True)
    covariance = 0.01 * np.exp(-np.abs(at - at[:, None]) / 0.3)
    # The error of 0.005 in 0.95 is so small that it is as good as normal in the logarithm.
    exact = gaussian_pf(covariance, -np.full(200, 1 / 200), 0.12, np.eye(200)[spots], np.log([0.95] * 5), 0.005 / 0.95)
    yield "field with five readings", g.given(*(psam.measured(probe[str(k)], 0.95, std=0.005) for k in spots)), exact


def measures(problem: Problem, seeds: int, budget: int | None, *, targets: bool) -> list[Measure]:
    """The share of the seeds within the tolerance and within their intervals, the worst ratio, and the median cost."""
    (name, limit_state, exact), start = problem, cpu_clock()
    results = [psam.failure_probability(limit_state, budget=budget, seed=seed) for seed in range(1, seeds + 1)]
    seconds = (cpu_clock() - start) / seeds
    within = statistics.fmean(abs(each.pf / exact - 1) <= TOLERANCE for each in results)
    covered = statistics.fmean(each.interval[0] <= exact <= each.interval[1] for each in results)
    worst = max((each.pf / exact for each in results), key=lambda ratio: abs(ratio - 1))
    cost = (
        f"{statistics.median(each.runs for each in results):,.0f} runs, {seconds:.2f} s, "
        f"{sum(bool(each.warnings) for each in results)} warned"
    )
    value = f"{within:.0%} within 15% (worst {worst:.2f}), {covered:.0%} covered; {cost}"
    met = not targets or (within >= COVERAGE and (bool(budget) or covered >= COVERAGE))
    return [Measure(name + f", budget {budget}" * bool(budget), value, "90% of seeds" * targets, met)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=40)
    parser.add_argument("--only", choices=["sampled", "budget", "harder", "harder-budget"])
    options = parser.parse_args()
    warnings.simplefilter("ignore", psam.PsamWarning)
    cases = [each for each in json.loads(reference("methods/evidence.json").read_text()) if "evidence" in each]
    found = []
    if options.only in (None, "sampled"):
        for case in cases:
            problem = case["name"], stated(case, black_box=True), case["pf"]
            found += measures(problem, options.seeds, None, targets=True)
    if options.only in (None, "budget"):
        for number, case in enumerate(cases):
            for kind in ("formulas", "functions"):
                problem = f"{case['name']} as {kind}", stated(case, black_box=kind == "functions"), case["pf"]
                found += measures(problem, math.ceil(options.seeds / 4), 100, targets=number < 3)
    for problem in harder():
        if options.only in (None, "harder"):
            found += measures(problem, options.seeds, None, targets=False)
        if options.only in (None, "harder-budget") and not problem[1].inputs.fields:
            found += measures(problem, math.ceil(options.seeds / 8), 100, targets=False)
    conclude(f"Evidence at cov = 0.05 over {options.seeds} seeds, and over fewer on a budget", found)


if __name__ == "__main__":
    main()
