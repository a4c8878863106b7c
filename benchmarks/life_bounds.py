"""How often the bounds on lives, allowables and forecasts hold, and how often a fit warns of a hidden population.

Run as `python -m benchmarks.life_bounds`, with the names of any parts to run only those.
"""

import json
import math
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np
from scipy import optimize, stats

import psam
from benchmarks.harness import Measure, conclude, reference
from psam import life
from psam.base.arrays import Floats
from psam.life.fitting.maximum_likelihood import unchecked_fit
from psam.life.likelihood.families import FAMILIES

POPULATIONS = {
    "normal": stats.norm(100, 5),
    "lognormal": stats.lognorm(0.5, scale=100),
    "weibull": stats.weibull_min(2, scale=100),
}
Trial = Callable[[np.random.Generator], bool]


def share(trial: Trial, trials: int) -> tuple[float, int]:
    """The share of the trials that come true, among those that have an estimate, and their number."""
    generator, outcomes = np.random.default_rng(1), []
    for _ in range(trials):
        with suppress(psam.NoEstimateError):
            outcomes.append(trial(generator))
    return float(np.mean(outcomes)), len(outcomes)


def coverage(name: str, trial: Trial, trials: int) -> Measure:
    """Of a one-sided 95% bound. It is met unless it is under 94% by two standard errors of the simulation."""
    covered, count = share(trial, trials)
    return Measure(f"{name} ({count:,} trials)", covered, "0.94", covered > 0.94 - 2 * math.sqrt(0.05 * 0.95 / count))


def stopped(lives: Floats, ends: Floats | float, **columns: Floats) -> life.LifeData:
    return life.LifeData(lower=np.minimum(lives, ends), upper=np.where(lives < ends, lives, np.inf), covariates=columns)


def holds(fit: life.LifeFit | life.ModelFit, probability: float, truth: float) -> bool:
    return fit.life_bounds(probability, 0.95, side="lower")[0] <= truth


def complete() -> Iterator[Measure]:
    for dist, population in POPULATIONS.items():
        for size in (5, 10, 18):

            def trial(generator: np.random.Generator, dist: str = dist, size: int = size, frozen=population) -> bool:  # type: ignore[no-untyped-def]
                fit = unchecked_fit(life.LifeData(lower=frozen.rvs(size=size, random_state=generator)), FAMILIES[dist])
                return holds(fit, 0.01, frozen.ppf(0.01))

            yield coverage(f"1% point, {size} complete {dist} values", trial, 2000)


def censored() -> Iterator[Measure]:
    weibull = POPULATIONS["weibull"]

    def suspended(generator: np.random.Generator) -> bool:
        data = stopped(weibull.rvs(size=30, random_state=generator), generator.uniform(10, 90, 30))
        return holds(unchecked_fit(data, FAMILIES["weibull"]), 0.01, weibull.ppf(0.01))

    def inspected(generator: np.random.Generator) -> bool:
        found = np.minimum(np.ceil(weibull.rvs(size=30, random_state=generator) / 20), 5) * 20
        data = life.LifeData(lower=found - 20, upper=np.where(found < 100, found, np.inf))
        return holds(unchecked_fit(data, FAMILIES["weibull"]), 0.01, weibull.ppf(0.01))

    yield coverage("1% point, about 7 of 30 failed", suspended, 1000)
    yield coverage("1% point, about 14 of 30 found at inspections", inspected, 1000)


def batches() -> Iterator[Measure]:
    def trial(generator: np.random.Generator) -> bool:
        batch = np.repeat(np.arange(3), 6)
        values = 100 + generator.normal(size=3)[batch] + generator.normal(size=18)
        return bool(psam.allowable(values, "B", batches=batch.tolist()).value <= 100 + stats.norm.ppf(0.1) * 2**0.5)

    yield coverage("B-basis, 3 batches of 6, half the variance between them", trial, 300)


def fleets() -> Iterator[Measure]:
    def trial(generator: np.random.Generator) -> bool:
        lives, ages = 6000 * generator.weibull(2, 1000), generator.uniform(0, 1000, 1000).round(-2)
        result = life.forecast(
            unchecked_fit(stopped(lives, ages), FAMILIES["weibull"]), 300, confidence=0.95, side="upper"
        )
        return bool(np.count_nonzero((lives >= ages) & (lives < ages + 300)) <= result.bounds[1])

    yield coverage("future failures, from about 9 of 1,000 failed", trial, 600)


def populations() -> Iterator[Measure]:
    early, late = stats.weibull_min(1, scale=30), stats.weibull_min(4, scale=300)

    def b5(cdf: Callable[[float], float]) -> float:
        return float(optimize.brentq(lambda time: cdf(time) - 0.05, 0, 1000))

    def modes(generator: np.random.Generator) -> bool:
        lives = np.array([30 * early.rvs(size=40, random_state=generator), late.rvs(size=40, random_state=generator)])
        fit = life.fit_modes(stopped(lives.min(axis=0), 300, mode=lives.argmin(axis=0)))
        return holds(fit, 0.5, optimize.brentq(lambda time: early.sf(time / 30) * late.sf(time) - 0.5, 0, 1000))

    def mixture(generator: np.random.Generator) -> bool:
        lives = np.where(
            generator.random(60) < 0.25,
            early.rvs(size=60, random_state=generator),
            late.rvs(size=60, random_state=generator),
        )
        return holds(
            life.fit_mixture(stopped(lives, 350)), 0.05, b5(lambda t: 0.25 * early.cdf(t) + 0.75 * late.cdf(t))
        )

    def defective(generator: np.random.Generator) -> bool:
        lives = np.where(generator.random(200) < 0.12, early.rvs(size=200, random_state=generator), np.inf)
        return holds(life.fit_defective(stopped(lives, generator.uniform(30, 200, 200))), 0.05, early.ppf(0.05 / 0.12))

    yield coverage("B50 of two modes, 40 units", modes, 200)
    yield coverage("B5 of a mixture, 60 units", mixture, 100)
    yield coverage("B5 with a defective share, about 23 of 200 failed", defective, 200)


def fatigue() -> Iterator[Measure]:
    def lives(generator: np.random.Generator, stress: Floats) -> Floats:
        excess = np.maximum(stress - 200 * np.exp(0.05 * generator.normal(size=stress.shape)), 1e-9)
        return np.asarray(np.exp(20 - 2 * np.log(excess) + 0.3 * generator.normal(size=stress.shape)))

    truth = float(np.quantile(lives(np.random.default_rng(2), np.full(10**6, 215.0)), 0.05))

    def trial(generator: np.random.Generator) -> bool:
        stress = np.repeat([200.0, 215, 250, 300, 400], 6)
        return holds(life.fit_sn(stopped(lives(generator, stress), 1e7, stress=stress)).at(215), 0.05, truth)

    yield coverage("B5 near a random fatigue limit, 30 specimens", trial, 100)


def alarms() -> Iterator[Measure]:
    def warns(data: life.LifeData) -> bool:
        return any("far more likely" in text for text in life.fit(data).warnings)

    def plain(generator: np.random.Generator) -> bool:
        size = int(generator.choice([10, 20, 50, 200, 1000]))
        return warns(stopped(generator.weibull(2, size), generator.choice([0.6, 9]) * generator.uniform(0.5, 1, size)))

    def mixed(generator: np.random.Generator) -> bool:
        return warns(
            stopped(np.where(generator.random(60) < 0.2, generator.weibull(1, 60) / 10, generator.weibull(4, 60)), 9)
        )

    false, count = share(plain, 1000)
    yield Measure(
        f"warnings of a hidden population in plain data ({count:,} trials)", false, "under 0.005", false < 0.005
    )
    found, count = share(mixed, 50)
    yield Measure(f"the same, where 20% of 60 units are weak ({count} trials)", found, "over 0.8", found > 0.8)


def published() -> Iterator[Measure]:
    """The greatest relative difference from each set of published figures."""

    def answers(folder: str) -> tuple[Callable[[str], life.LifeData], dict]:  # type: ignore[type-arg]
        path = reference(f"life/more/{folder}")
        return lambda name: life.read(path / f"{name}.csv"), json.loads((path / "expected.json").read_text("utf-8"))

    def measure(name: str, found: list[float], figures: dict[str, float], target: float = 0.005) -> Measure:
        """A figure is met by any value that rounds to it."""
        digits = [len(repr(figure).partition(".")[2]) for figure in figures.values()]
        pairs = zip(found, figures.values(), digits, strict=True)
        gap = max(abs(value / figure - 1) * (round(value, places) != figure) for value, figure, places in pairs)
        return Measure(name, gap, f"under {target}", gap < target)

    for case, each in answers("basis_values")[1].items():
        name, kind = case.split()
        path, batch = reference(f"life/more/basis_values/{name}.csv"), "batch" if kind == "batches" else None
        values = [psam.allowable(path, basis, "normal" if batch else kind, batch).value for basis in each["published"]]
        yield measure(case, values, each["published"])
    read, expected = answers("sn_fatigue_limit")
    for name, each in expected.items():
        fit, lives = life.fit_sn(read(name)), each["published"].pop("life_5_percent", {})
        found = [fit.log_likelihood, *fit.parameters.values(), *(fit.life(0.05, float(stress)) for stress in lives)]
        yield measure(name, found, each["published"] | lives, 0.02 if "nickel" in name else 0.005)
    read, expected = answers("fleet_forecast")
    result = life.forecast(life.fit(read("compressors")), [1, 2, 3, 4, 5], new=[(month, 1000) for month in range(5)])
    yield measure("compressors", result.expected, expected["compressors"]["published"])
    read, expected = answers("modes_and_mixtures")
    weak, shape1, scale1, shape2, scale2 = life.fit_mixture(read("armature_bars")).parameters.values()
    found = [math.log(scale1), 1 / shape1, math.log(scale2), 1 / shape2, weak]
    yield measure("armature bars", found, expected["armature_bars mixture"]["published"])
    few = life.fit_defective(read("defective_sample"))
    found = [*(few.parameters[name] for name in ("shape", "scale", "share")), few.log_likelihood]
    yield measure("defective sample", found, expected["defective_sample"]["published"])


def main() -> None:
    warnings.simplefilter("ignore", psam.PsamWarning)
    parts = [complete, censored, batches, fleets, populations, fatigue, alarms, published]
    chosen = [part for part in parts if part.__name__ in sys.argv[1:] or not sys.argv[1:]]
    measures = []
    for measure in (measure for part in chosen for measure in part()):
        print(f"{measure.name}: {measure.value:.4g}", file=sys.stderr, flush=True)
        measures.append(measure)
    conclude("Bounds on lives", measures)


if __name__ == "__main__":
    main()
