"""Fault trees: the reference answers, CPU time beside SCRAM's, the largest trees, scaling, and runs with limit states.

Run as `python -m benchmarks.fault_trees`. The comparison with SCRAM needs `scram` on the path.
"""

import csv
import json
import math
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from scipy.special import ndtr
from scipy.stats import binom

import psam
from benchmarks.harness import Measure, conclude, cpu_clock, reference, seconds

MISSION = 8760
SEEDS = 40


def read(row: dict[str, str]) -> psam.FaultTree:
    return psam.read_tree(*(reference("faulttrees/openpsa") / name for name in row["files"].split(";")))


def agreement(rows: list[dict[str, str]], elsewhere: float) -> list[Measure]:
    """`elsewhere` is the error on das9701, which is solved only once."""
    errors, counted, right = [elsewhere], 0, 0
    for row in rows:
        tree = read(row)
        errors.append(abs(tree.evaluate(MISSION).pf / float(row["probability"]) - 1))
        if row["minimal_cut_sets"]:
            counted, right = counted + 1, right + (tree.count_cut_sets() == int(row["minimal_cut_sets"]))
    return [
        Measure(f"worst relative error of {len(errors)} probabilities", max(errors), "< 1e-9", max(errors) < 1e-9),
        Measure("cut-set counts that agree", right, f"all {counted}", right == counted),
    ]


def beside_scram(rows: list[dict[str, str]]) -> list[Measure]:
    if not shutil.which("scram"):
        print("Skipped the comparison with SCRAM, which is not installed.")
        return []
    ours = theirs = 0.0
    for row in rows:
        path = reference("faulttrees/openpsa") / row["files"]
        command = ["scram", "--bdd", "--probability", "true", "-l", "1", "-o", os.devnull, str(path)]
        ours += seconds(lambda row=row: read(row).evaluate(), repeats=2)
        theirs += seconds(partial(subprocess.run, command, check=True), repeats=2)
    name = f"CPU seconds to read and evaluate {len(rows)} Aralia trees"
    return [Measure(name, ours, "<= SCRAM's", ours <= theirs, theirs)]


def in_own_process(name: str) -> tuple[dict[str, object], float, float]:
    """The result of `psam tree`, its seconds, and the most gigabytes that it and its children held at once."""
    import psutil

    path, start, peak = reference(f"faulttrees/openpsa/Aralia/{name}.xml"), time.perf_counter(), 0
    with tempfile.TemporaryFile() as output:
        command = [sys.executable, "-c", "from psam.cli import main; main()", "tree", str(path), "--json"]
        process = psutil.Popen(command, stdout=output, stderr=subprocess.DEVNULL)
        while process.poll() is None:
            try:
                peak = max(peak, sum(each.memory_info().rss for each in [process, *process.children(recursive=True)]))
            except psutil.NoSuchProcess:
                continue
            time.sleep(0.05)
        output.seek(0)
        return json.load(output)["results"][0], time.perf_counter() - start, peak / 1e9


def largest(expected: float) -> tuple[list[Measure], float]:
    start = cpu_clock()
    solved, solved_time, solved_memory = in_own_process("das9701")
    work = cpu_clock() - start
    bounded, bounded_time, bounded_memory = in_own_process("nus9601")
    bounds = tuple(bounded["bounds"] or ())
    return [
        Measure("das9701: seconds", solved_time, "< 60", solved_time < 60 and solved["exact"] is True),
        Measure("das9701: CPU seconds", work, "< 60", work < 60),
        Measure("das9701: gigabytes", solved_memory, "< 4", solved_memory < 4),
        Measure("nus9601: bounds", bounds, "marked as bounds", len(bounds) == 2 and not bounded["exact"]),
        Measure("nus9601: seconds", bounded_time, "< 160", bounded_time < 160),
        Measure("nus9601: gigabytes", bounded_memory, "< 4", bounded_memory < 4),
    ], abs(solved["pf"] / expected - 1)


def deep(count: int) -> psam.FaultTree:
    """A chain of ands and ors, in which every other event occurs twice."""
    events = [psam.Event(f"e{i}", 0.3) for i in range(count + 2)]
    top = events[0]
    for i in range(count):
        top = psam.all_of(top, psam.any_of(events[i], events[i + 2])) if i % 2 else psam.any_of(top, events[i + 1])
    return psam.FaultTree(top)


def wide(count: int) -> psam.FaultTree:
    """Any two neighbours in a row."""
    events = [psam.Event(f"e{i}", 1e-3) for i in range(count + 1)]
    return psam.FaultTree(psam.any_of(*map(psam.all_of, events, events[1:])))


def scaling(shape: Callable[[int], psam.FaultTree]) -> list[Measure]:
    def cost(count: int) -> float:
        with tempfile.TemporaryDirectory() as folder:
            psam.write_tree(shape(count), path := Path(folder, "tree.xml"))
            return seconds(lambda: psam.read_tree(path).evaluate(gates=True, cut_sets=10), repeats=2)

    small, large = cost(1000), cost(10_000)
    return [
        Measure(f"10,000 gates {shape.__name__}: CPU seconds, with all gates and cut sets", large, "", True),
        Measure("  over the time for 1,000", large / small, "< 20", large / small < 20),
    ]


def voting(k: int, count: int, beta: float, rho: float) -> tuple[psam.FaultTree, float]:
    """k of some equally correlated, bent modes from one black box, and its probability by quadrature."""

    def margins(shared, **own):
        load = math.sqrt(rho) * (shared + 0.5 * np.tanh(shared - 2))
        return {name: beta - load - math.sqrt(1 - rho) * value for name, value in own.items()}

    names = [f"x{i}" for i in range(count)]
    model = psam.Response(margins, dict.fromkeys(["shared", *names], psam.Normal(0, 1)), vectorized=True)
    z = np.linspace(-12, 12, 4801)
    each = ndtr(-margins(z, x=0.0)["x"] / math.sqrt(1 - rho))
    exact = np.trapezoid(binom.sf(k - 1, count, each) * psam.Normal(0, 1).pdf(z), z)
    return psam.FaultTree(psam.at_least(k, *(model[name].below(0) for name in names))), float(exact)


def limit_states() -> list[Measure]:
    measures = []
    for name, system in {
        "series of 4": (1, 4, 6.2, 0.5),
        "parallel of 3": (3, 3, 4.6, 0.5),
        "2 of 4": (2, 4, 5.3, 0.5),
    }.items():
        tree, exact = voting(*system)
        results = [tree.evaluate(seed=seed) for seed in range(SEEDS)]
        error = math.sqrt(np.mean([(each.pf / exact - 1) ** 2 for each in results]))
        covered = float(np.mean([each.interval[0] <= exact <= each.interval[1] for each in results]))
        measures += [
            Measure(f"{name}, pf {exact:.1e}: median runs", int(np.median([each.runs for each in results])), "", True),
            Measure("  rms relative error at cov 0.05", error, "< 0.06", error < 0.06),
            Measure("  share of intervals that hold pf", covered, ">= 0.875", covered >= 0.875),
        ]
    return measures


def main() -> None:
    with reference("faulttrees/expected.csv").open(encoding="utf-8") as file:
        rows = {row["files"]: row for row in csv.DictReader(file)}
    solved_by_scram = [row for row in rows.values() if row["scram_cpu_s"] != "timeout"]
    large, error = largest(float(rows["Aralia/das9701.xml"]["probability"]))
    aralia = [row for row in solved_by_scram if row["files"].startswith("Aralia/")]
    measures = [*agreement(solved_by_scram, error), *beside_scram(aralia), *large]
    conclude("Fault trees", [*measures, *scaling(deep), *scaling(wide), *limit_states()])


if __name__ == "__main__":
    main()
