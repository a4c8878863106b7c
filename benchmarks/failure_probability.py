"""failure_probability and the other samplers, on the reference problems and on problems of our own, as black boxes.

python -m benchmarks.failure_probability [--seeds 20] [--workers 2] [--parts reference budget ...]
"""

import argparse
import time
import warnings
from collections.abc import Callable
from concurrent.futures import Executor, ProcessPoolExecutor
from functools import cache
from typing import NamedTuple

import numpy as np

import psam
from benchmarks import held_out
from benchmarks.harness import Measure, conclude, reference
from benchmarks.problems import read_problems
from psam.response.evaluator import Evaluator


class Outcome(NamedTuple):
    """What one analysis gave or, with an array in each field, what many did."""

    ratio: float
    covers: bool
    warned: bool
    runs: int
    seconds: float

    @property
    def error(self) -> float:
        return abs(self.ratio - 1)

    @property
    def twice_off(self) -> bool:
        return (self.ratio > 2) | (self.ratio < 0.5)


@cache
def cases(group: str) -> list[held_out.Case]:
    if group == "new":
        return held_out.new_problems()
    if group == "random":
        return held_out.random_problems(range(1000, 1040))
    problems = read_problems(reference("reliability")).values()
    if group == "turned":
        return [held_out.disguised(problem, turn) for turn, problem in enumerate(problems)]
    return [held_out.Case(problem.name, problem.black_box(), problem.pf) for problem in problems]


def analyse(job: tuple[str, int, str, dict]) -> Outcome:
    group, index, method, options = job
    case, start = cases(group)[index], time.process_time()
    with warnings.catch_warnings(action="ignore", category=psam.PsamWarning):
        result = getattr(psam, method)(case.limit_state, **options)
    covers = result.interval[0] <= case.pf <= result.interval[1]
    return Outcome(result.pf / case.pf, covers, bool(result.warnings), result.runs, time.process_time() - start)


def outcomes(pool: Executor, group: str, seeds: int, method: str = "failure_probability", **options: object) -> Outcome:
    """Arrays with a row a problem and a column a seed. No two share a seed, so their errors are independent."""
    count = len(cases(group))
    jobs = [(group, job // seeds, method, options | {"seed": job}) for job in range(count * seeds)]
    return Outcome(*(np.reshape(each, (count, seeds)) for each in zip(*pool.map(analyse, jobs), strict=True)))


def openturns_subset_runs() -> float | None:
    """The median runs of OpenTURNS' subset simulation as it comes, where it is installed."""
    try:
        import openturns as ot
    except ImportError:
        return None
    runs = []
    for case in cases("reference"):
        g = Evaluator(case.limit_state)
        margin = ot.PythonFunction(
            g.dimension, 1, func_sample=lambda u, g=g: g.values(np.array(u), allow_nan=True)[:, None]
        )
        output = ot.CompositeRandomVector(margin, ot.RandomVector(ot.Normal(g.dimension)))
        algorithm = ot.SubsetSampling(ot.ThresholdEvent(output, ot.LessOrEqual(), 0.0))
        algorithm.run()
        runs.append(g.runs)
    return float(np.median(runs))


def share(name: str, among: np.ndarray, least: float) -> Measure:
    return Measure(name, f"{among.mean():.1%} of {among.size}", f"at least {least:.1%}", among.mean() >= least)


def none(name: str, among: np.ndarray) -> Measure:
    return Measure(name, int(among.sum()), "0", not among.any())


def accuracy(label: str, found: Outcome) -> list[Measure]:
    return [
        share(f"{label}: within 25%", found.error <= 0.25, 0.995),
        none(f"{label}: 2x off", found.twice_off),
        share(f"{label}: interval covers", found.covers, 0.9),
    ]


def on_reference(pool: Executor, seeds: int) -> list[Measure]:
    found = outcomes(pool, "reference", seeds)
    runs = float(np.median(found.runs))
    return [*accuracy("reference", found), Measure("reference: median runs", runs, "at most 5,000", runs <= 5000)]


def beside_openturns(pool: Executor, seeds: int) -> list[Measure]:
    runs, peer = float(np.median(outcomes(pool, "reference", 1).runs)), openturns_subset_runs()
    return [Measure("reference: median runs, beside subset simulation", runs, "fewer", runs < (peer or np.inf), peer)]


def on_held_out(pool: Executor, seeds: int) -> list[Measure]:
    measures = []
    for group, count in (("turned", seeds // 2), ("new", seeds // 5), ("random", seeds // 5)):
        found = outcomes(pool, group, max(count, 1))
        measures += [*accuracy(group, found), Measure(f"{group}: median runs", float(np.median(found.runs)), "", True)]
    return measures


def on_small_budget(pool: Executor, seeds: int, group: str) -> list[Measure]:
    found, label = (
        outcomes(pool, group, max(seeds // 5, 1), budget=300),
        f"{'harder shapes' if group == 'new' else group}, budget=300",
    )
    close, seconds = found.error <= 0.1, float(np.median(found.seconds))
    fewest, least = int(close.sum(axis=0).min()), 35 if group == "reference" else 0
    return [
        Measure(
            f"{label}: within 10%, worst seed",
            f"{fewest} of {len(close)}",
            f"at least {least}" * bool(least),
            fewest >= least,
        ),
        none(f"{label}: the rest, unwarned and uncovered", ~close & ~found.warned & ~found.covers),
        none(f"{label}: over budget", found.runs > 300),
        Measure(f"{label}: median runs", float(np.median(found.runs)), "", True),
        Measure(f"{label}: median CPU seconds", seconds, "under 5", seconds < 5),
    ]


def on_reference_with_small_budget(pool: Executor, seeds: int) -> list[Measure]:
    """The 43 reference problems, and beside them the 57 harder shapes, so that neither figure is quoted alone."""
    return [*on_small_budget(pool, seeds, "reference"), *on_small_budget(pool, seeds // 4, "new")]


def on_held_out_with_small_budget(pool: Executor, seeds: int) -> list[Measure]:
    return [each for group in ("turned", "random") for each in on_small_budget(pool, seeds // 4, group)]


def on_other_samplers(pool: Executor, seeds: int) -> list[Measure]:
    measures = []
    for method in ("line_sampling", "subset_simulation"):
        found = outcomes(pool, "reference", max(seeds // 4, 1), method, cov=0.1)
        measures += [
            share(f"{method}, cov=0.1: interval covers", found.covers, 0.9),
            none(f"{method}, cov=0.1: 2x off in silence", found.twice_off & ~found.warned),
            Measure(f"{method}, cov=0.1: median runs", float(np.median(found.runs)), "", True),
        ]
    return measures


PARTS: dict[str, Callable[[Executor, int], list[Measure]]] = {
    "reference": on_reference,
    "budget": on_reference_with_small_budget,
    "held-out": on_held_out,
    "samplers": on_other_samplers,
    "held-out-budget": on_held_out_with_small_budget,
    "peer": beside_openturns,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20, help="for each reference problem; slower parts take a share")
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS)[:4])
    arguments = parser.parse_args()
    reference("reliability")
    with ProcessPoolExecutor(arguments.workers) as pool:
        measures = [each for part in arguments.parts for each in PARTS[part](pool, arguments.seeds)]
    conclude("Probability of failure", measures)


if __name__ == "__main__":
    main()
