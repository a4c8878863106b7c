"""Workers and the store: speed-up, overhead, growth, and how much each method could gain from a cluster.

The speed-up is in wall time, and needs two idle cores.
"""

import contextlib
import math
import multiprocessing
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

import psam
from benchmarks.harness import Measure, conclude, seconds
from psam.response.evaluator import Evaluator

INPUTS = psam.Inputs({name: psam.Normal(0, 1) for name in "abcde"})
SAMPLERS = (
    "failure_probability", "active_learning", "importance_sampling", "line_sampling", "subset_simulation",
)  # fmt: skip


def spin(duration: float) -> float:
    """Keep a core busy for this much CPU time, which unlike a count of turns ignores drift in the machine's speed."""
    end = time.thread_time() + duration
    while time.thread_time() < end:
        sum(range(10_000))
    return 0.0


def quick(a: float, b: float, c: float, d: float, e: float) -> float:
    return 3 - a - b - c - d - e


def sample(function: Callable[..., float], samples: int, **options: object) -> psam.Result:
    return psam.monte_carlo(psam.LimitState(function, INPUTS, **options), samples=samples, seed=1)


def wall(job: Callable[[], object]) -> float:
    return seconds(job, repeats=1, clock=time.perf_counter)


def speed_up(runs: int = 120) -> Measure:
    """Starting the workers is part of the time. The peer is the standard library's pool, on the bare function."""

    def slow(a: float) -> float:
        return spin(0.2) + a

    serial, parallel = wall(lambda: sample(slow, runs)), wall(lambda: sample(slow, runs, workers=2))
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        bare = wall(lambda: list(pool.map(spin, [0.2] * runs)))
    name = f"Speed-up on two workers, {runs} runs of {serial / runs:.2f} s"
    return Measure(name, serial / parallel, ">= 1.8", serial / parallel >= 1.8, serial / bare)


def overheads(folder: Path, runs: int = 2000) -> list[Measure]:
    """Wall time a run, all of it ours, since the model takes under a microsecond."""

    def one_by_one() -> None:
        evaluator = Evaluator(psam.LimitState(quick, INPUTS, store=folder / "singly"))
        for point in np.random.default_rng(1).standard_normal((runs, 5)):
            evaluator.value(point)

    sample(quick, 10, workers=2)
    jobs = {
        "in one batch": lambda: sample(quick, runs, store=folder / "batch"),
        "in batches of one": one_by_one,
        "on two workers": lambda: sample(quick, runs, store=folder / "workers", workers=2),
    }
    costs = {how: 1e3 * wall(job) / runs for how, job in jobs.items()}
    return [Measure(f"Overhead a run with a store, {how} [ms]", cost, "< 5", cost < 5) for how, cost in costs.items()]


def program_overhead(folder: Path, runs: int = 100) -> Measure:
    """Wall time a run of a program that writes a listing of 1 MB. The peer only starts the same command."""
    script = "yes '  1207  3  8.757560E-02  1.464874E+00  1.164908E-01' | head -n 20000 > job.out; echo S = {{ a }}"
    program = psam.Program(["sh", "-c", script], read={"pattern": r"S = (\S+)"})
    margin = psam.LimitState(program, {"a": psam.Normal(0, 1)}, store=folder / "program")
    own = 1e3 * wall(lambda: psam.monte_carlo(margin, samples=runs, seed=1)) / runs
    bare = wall(lambda: [subprocess.run(["sh", "-c", script], cwd=folder, capture_output=True) for _ in range(runs)])
    peer = 1e3 * bare / runs
    return Measure("A run of a program, checked and stored [ms]", own, "< 10 times the peer", own < 10 * peer, peer)


def growth(folder: Path) -> list[Measure]:
    def reopening(runs: int) -> tuple[float, float]:
        store = folder / f"{runs}.sqlite"
        sample(quick, runs, store=store)
        tracemalloc.start()
        assert sample(quick, runs, store=store).reused == runs
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return seconds(lambda: sample(quick, runs, store=store)), peak / 1e6

    few, many = reopening(10_000), reopening(100_000)
    return [
        Measure(
            f"100,000 stored runs reused ({large:.3g} {unit}): {what} over 10,000's",
            large / small,
            "<= 13",
            large / small <= 13,
        )
        for what, unit, small, large in zip(("time", "memory"), ("s", "MB"), few, many, strict=True)
    ]


def beam() -> tuple[psam.Inputs, Callable[..., np.ndarray], float]:
    means = {"P": (100, 10), "l": (20, 0.5), "E": (26e6, 1e6), "b": (1, 0.025), "t": (1.25, 0.025)}
    inputs = psam.Inputs({name: psam.Normal(*moments) for name, moments in means.items()})
    return inputs, lambda P, l, E, b, t: 4 * P * l**3 / (E * b * t**3), 0.1


def chain() -> tuple[psam.Inputs, Callable[..., np.ndarray], float]:
    """The stretch of 29 springs in series."""
    springs = {f"k{i}": psam.Lognormal(mean=10 + i, cov=0.2) for i in range(29)}
    inputs = psam.Inputs({"P": psam.Gumbel(mean=1, cov=0.05), **springs})
    return inputs, lambda P, **k: P * sum(1 / each for each in k.values()), 1.95


def batch_table(title: str, inputs: psam.Inputs, model: Callable[..., np.ndarray], limit: float) -> psam.Table:
    """With runs of equal length, W workers take ceil(n / W) turns over a batch of n."""
    sizes: list[int] = []

    def recorded(**values: np.ndarray) -> np.ndarray:
        sizes.append(len(values["P"]))
        return model(**values)

    response = psam.Response(recorded, inputs, vectorized=True)
    failure = response.above(limit)
    analyses = {
        "form": lambda: psam.form(failure),
        "sorm": lambda: psam.sorm(failure),
        "fpi": lambda: psam.fpi(response),
        **{name: lambda name=name: getattr(psam, name)(failure, seed=1) for name in SAMPLERS},
        "monte_carlo": lambda: psam.monte_carlo(failure, cov=0.1, seed=1),
        "sobol": lambda: psam.sobol(response, samples=1024, seed=1),
    }
    rows = []
    for name, analysis in analyses.items():
        sizes.clear()
        with contextlib.suppress(psam.InputError):  # Kriging refuses so many inputs.
            analysis()
            turns = [sum(math.ceil(size / workers) for size in sizes) for workers in (16, 256)]
            rows.append([name, sum(sizes), len(sizes), *(round(sum(sizes) / each, 1) for each in turns), *turns])
    columns = ["method", "runs", "batches", "speed-up on 16", "on 256", "turns on 16", "on 256"]
    return psam.Table(f"{title}, {inputs.dimension} inputs", columns, rows)


def main(parts: list[str]) -> None:
    """With no arguments, all of "batches", "store" and "workers"."""
    warnings.simplefilter("ignore", psam.PsamWarning)
    if "batches" in parts:
        print(batch_table("A cantilever", *beam()), batch_table("Springs in series", *chain()), sep="\n\n", end="\n\n")
    measures = [speed_up()] if "workers" in parts else []
    if "store" in parts:
        with tempfile.TemporaryDirectory() as folder:
            measures += [*overheads(Path(folder)), program_overhead(Path(folder)), *growth(Path(folder))]
    conclude("Workers and the store", measures)


if __name__ == "__main__":
    main(sys.argv[1:] or ["batches", "store", "workers"])
