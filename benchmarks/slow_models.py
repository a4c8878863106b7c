"""Analyses on a small budget, of black boxes: pf, the CDF and Sobol' indices.

python -m benchmarks.slow_models [--seeds 3] [--first-seed 0] [--models all] [--each] [--parts budget cdf ...]
"""

import argparse
import json
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

import psam
from benchmarks.engineering import EngineeringCase, engineering_cases
from benchmarks.failure_probability import Outcome, cases, none, share
from benchmarks.harness import Measure, conclude, reference
from benchmarks.held_out import Case
from benchmarks.problems import as_function, inputs_from

LEVELS = np.array([0.001, 0.01, 0.1, 0.5, 0.9, 0.99, 0.999])
#: The runs allowed for each variance problem, and those that OpenTURNS' LARS needs for the same accuracy.
SOBOL_RUNS = {
    "ishigami": (96, 96),
    "borehole": (64, 96),
    "wing_weight": (64, 64),
    "sobol_g": (256, 256),
    "truss": (64, 96),
}


@dataclass(frozen=True)
class Trial:
    """The command's options."""

    seeds: int
    first_seed: int
    models: str
    each: bool

    def engineering(self) -> list[EngineeringCase]:
        wanted = {"all": (False, True), "tuning": (False,), "held-out": (True,)}[self.models]
        return [case for case in engineering_cases() if case.held_out in wanted]

    def seeds_of(self, number: int, count: int | None = None) -> range:
        """No two problems share a seed, so their errors are independent."""
        start = 1000 * number + self.first_seed
        return range(start, start + (count or self.seeds))


def timed(method: Callable, *arguments: Any, **options: Any) -> tuple[Any, float]:
    start = time.process_time()
    with warnings.catch_warnings(action="ignore", category=psam.PsamWarning):
        return method(*arguments, **options), time.process_time() - start


def probabilities(
    trial: Trial, problems: Sequence[Case | EngineeringCase], *, slow: bool = False, **options: Any
) -> tuple[Outcome, np.ndarray]:
    """Arrays with a row for each problem and a column for each seed: the outcomes, and the ratios of the intervals."""
    rows = []
    for number, case in enumerate(problems):
        for seed in trial.seeds_of(number):
            limit_state = psam.LimitState(case.limit_state, slow=slow)
            result, seconds = timed(psam.failure_probability, limit_state, seed=seed, **options)
            (lower, upper), ratio = result.interval, result.pf / case.pf
            width = upper / lower if lower else np.inf
            rows.append((ratio, lower <= case.pf <= upper, bool(result.warnings), result.runs, seconds, width))
            if trial.each:
                text = "{:30.30} {:7.3f} covers {:d} warned {:d} runs {:5} {:4.1f} s, ends {:.3g}"
                print(text.format(case.name, *rows[-1]), flush=True)
    *columns, widths = (np.reshape(each, (len(problems), -1)) for each in zip(*rows, strict=True))
    return Outcome(*columns), widths


def at_most(name: str, value: float, most: float) -> Measure:
    return Measure(name, round(float(value), 2), f"at most {most:g}", value <= most)


def solved(label: str, found: Outcome, least: int) -> Measure:
    counts = (found.error <= 0.1).sum(axis=0)
    value = f"{counts.mean():.1f} of {len(found.ratio)} ({counts.min()} to {counts.max()})"
    return Measure(f"{label}: within 10%", value, f"at least {least}", counts.mean() >= least)


def honesty(label: str, found: Outcome) -> Iterator[Measure]:
    yield share(f"{label}: interval covers", found.covers, 0.9)
    yield none(f"{label}: 2x off in silence", found.twice_off & ~found.warned)
    yield at_most(f"{label}: median CPU seconds", np.median(found.seconds), 5)


def reference_on_a_budget(trial: Trial) -> Iterator[Measure]:
    found, widths = probabilities(trial, cases("reference"), budget=100)
    yield solved(label := "reference, budget=100", found, 39)
    yield at_most(f"{label}: median ratio of the interval's ends", np.median(widths), 1.5)
    yield from honesty(label, found)


def engineering_on_a_budget(trial: Trial) -> Iterator[Measure]:
    found, widths = probabilities(trial, trial.engineering(), budget=100)
    yield share(f"{(label := 'engineering, budget=100')}: within 15%", found.error <= 0.15, 0.85)
    yield at_most(f"{label}: median ratio of the interval's ends", np.median(widths), 1.5)
    yield from honesty(label, found)


def harder_shapes(trial: Trial) -> Iterator[Measure]:
    found, label = probabilities(trial, cases("new"), budget=300)[0], "harder shapes, budget=300"
    yield solved(label, found, 35)
    silent = found.twice_off & ~found.warned
    yield Measure(f"{label}: 2x off in silence", f"{silent.sum()} of {silent.size}", "", True)
    yield at_most(f"{label}: median CPU seconds", np.median(found.seconds), 5)


def slow_without_a_budget(trial: Trial) -> Iterator[Measure]:
    for name, problems in ("reference", cases("reference")), ("engineering", trial.engineering()):
        found, label = probabilities(trial, problems, slow=True)[0], f"{name}, slow=True"
        yield at_most(f"{label}: median runs", np.median(found.runs), 300)
        yield share(f"{label}: within 15%", found.error <= 0.15, 0.9)
        yield from honesty(label, found)


def cdfs(trial: Trial) -> Iterator[Measure]:
    rows, tails = [], np.minimum(LEVELS, 1 - LEVELS)
    for number, case in enumerate(trial.engineering()):
        for seed in trial.seeds_of(number):
            result, seconds = timed(psam.fpi, case.response, probabilities=LEVELS, budget=150, seed=seed)
            true, (lower, upper) = case.cdf(np.array(result.quantiles)), np.transpose(result.probability_intervals)
            ratios = tails / np.where(LEVELS > 0.5, 1 - true, true)
            # The answers come from two million samples, so two of their standard errors are allowed for.
            slack = 2 * np.sqrt(tails / 2e6)
            covers = (lower - slack <= true) & (true <= upper + slack)
            silent = (np.abs(np.log(ratios)) > np.log(2)).any() and not result.warnings
            rows.append((np.abs(ratios - 1).max(), covers.mean(), silent, result.runs, seconds))
            if trial.each:
                print(
                    f"{case.name:20}",
                    ratios.round(2),
                    covers * 1,
                    len(result.warnings),
                    result.runs,
                    f"{seconds:.1f} s",
                )
    errors, coverage, silent, runs, seconds = np.transpose(rows)
    yield share("fpi, budget=150: every tail within 25%", errors <= 0.25, 0.8)
    yield Measure("fpi, budget=150: band covers", f"{coverage.mean():.1%}", "at least 90%", coverage.mean() >= 0.9)
    yield none("fpi, budget=150: a tail 2x off in silence", silent)
    yield at_most("fpi, budget=150: median runs", np.median(runs), 150)
    yield at_most("fpi, budget=150: median CPU seconds", np.median(seconds), 5)


def stand_ins(trial: Trial) -> Iterator[Measure]:
    """pf by sampling a `surrogate`, which was fitted with no knowledge of the limit."""
    rows = []
    for number, case in enumerate(trial.engineering()):
        for seed in trial.seeds_of(number):
            quick, seconds = timed(psam.surrogate, case.response, budget=100, seed=seed)
            result = timed(psam.failure_probability, case.failure_of(quick), cov=0.02, seed=seed)[0]
            rows.append((result.pf / case.pf, True, bool(result.warnings), quick.fit.runs, seconds))
            if trial.each:
                print(
                    f"{case.name:20} {rows[-1][0]:7.3f} error {quick.error:.2g}", quick.fit.description, result.warnings
                )
    found, label = Outcome(*map(np.array, zip(*rows, strict=True))), "surrogate, budget=100"
    yield Measure(f"{label}: pf within 15%", f"{np.mean(found.error <= 0.15):.1%} of {len(rows)}", "", True)
    yield Measure(f"{label}: pf has a warning", f"{np.mean(found.warned):.1%}", "", True)
    yield Measure(f"{label}: largest error of pf without one", f"{found.error[~found.warned].max():.1%}", "", True)
    yield none(f"{label}: 2x off in silence", found.twice_off & ~found.warned)
    yield at_most(f"{label}: median CPU seconds", np.median(found.seconds), 5)


def sobol_indices(trial: Trial) -> Iterator[Measure]:
    """Always on ten seeds."""
    problems, covered, times = json.loads(reference("methods/variance.json").read_text(encoding="utf-8")), [], []
    for number, problem in enumerate(each for each in problems if each["name"] in SOBOL_RUNS):
        response = psam.Response(as_function(problem["response"]), inputs_from(problem["variables"]), vectorized=True)
        (budget, peer), errors = SOBOL_RUNS[problem["name"]], []
        for seed in trial.seeds_of(number, 10):
            result, seconds = timed(psam.sobol, response, budget=budget, seed=seed)
            rows = [
                (true, getattr(result, kind)[name], *getattr(result, f"{kind}_interval")[name])
                for kind in ("first_order", "total")
                for name, true in problem[kind].items()
            ]
            true, found, lower, upper = np.transpose(rows)
            slack = 2 * problem["index_standard_error"] + 1e-5
            covered += [*((lower - slack <= true) & (true <= upper + slack))]
            errors.append(np.abs(found - true).max())
            times.append(seconds)
            if trial.each:
                print(
                    problem["name"],
                    f"{errors[-1]:.4f} +-{(upper - lower).max() / 2:.4f}",
                    result.surrogate,
                    f"{seconds:.1f} s",
                )
        close = sum(error <= 0.01 for error in errors)
        name = f"sobol, {problem['name']}, budget={budget}: seeds with every index within 0.01"
        yield Measure(name, close, "at least 9", close >= 9, f"9, with {peer} runs")
    yield share("sobol: intervals cover", np.array(covered), 0.9)
    yield at_most("sobol: median CPU seconds", np.median(times), 5)


PARTS: dict[str, Callable[[Trial], Iterator[Measure]]] = {
    "reference": reference_on_a_budget,
    "engineering": engineering_on_a_budget,
    "harder": harder_shapes,
    "slow": slow_without_a_budget,
    "cdf": cdfs,
    "surrogate": stand_ins,
    "sobol": sobol_indices,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument(
        "--models", choices=["all", "tuning", "held-out"], default="all", help="of the engineering ones"
    )
    parser.add_argument("--each", action="store_true", help="print each analysis")
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    options = vars(parser.parse_args())
    parts = options.pop("parts")
    conclude("Slow models", [each for part in parts for each in PARTS[part](Trial(**options))])


if __name__ == "__main__":
    main()
