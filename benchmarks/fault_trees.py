"""Fault trees: the reference answers, CPU time beside SCRAM's, a plant model, scaling, and the largest trees.

Run as `python -m benchmarks.fault_trees`. The comparison with SCRAM needs `scram` on the path. With `--quick`, the two
largest trees are left out, and it takes under a minute.
"""

import csv
import json
import os
import random
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import networkx as nx

import psam
from benchmarks.harness import Measure, conclude, cpu_clock, reference, seconds

MISSION = 8760
SHUFFLES = 5


def read(row: dict[str, str]) -> psam.FaultTree:
    return psam.read_tree(*(reference("faulttrees/openpsa") / name for name in row["files"].split(";")))


def agreement(rows: list[dict[str, str]]) -> list[Measure]:
    errors, counted, right = [], 0, 0
    for row in rows:
        tree = read(row)
        errors.append(abs(tree.evaluate(MISSION).pf / float(row["probability"]) - 1))
        if row["minimal_cut_sets"]:
            counted, right = counted + 1, right + (tree.count_cut_sets() == int(row["minimal_cut_sets"]))
    return [
        Measure(f"worst relative error of {len(errors)} probabilities", max(errors), "< 1e-9", max(errors) < 1e-9),
        Measure("cut-set counts that agree", right, f"all {counted}", right == counted),
    ]


def run_scram(path: Path) -> None:
    subprocess.run(["scram", "--bdd", "--probability", "true", "-l", "1", "-o", os.devnull, str(path)], check=True)


def beside_scram(rows: list[dict[str, str]]) -> list[Measure]:
    if not shutil.which("scram"):
        print("Skipped the comparison with SCRAM, which is not installed.")
        return []
    ours = theirs = 0.0
    for row in rows:
        path = reference("faulttrees/openpsa") / row["files"]
        ours += seconds(lambda row=row: read(row).evaluate(), repeats=1)
        theirs += seconds(partial(run_scram, path), repeats=1)
    name = f"CPU seconds to read and evaluate {len(rows)} Aralia trees"
    return [Measure(name, ours, "<= SCRAM's", ours <= theirs, theirs)]


def shuffled(tree: psam.FaultTree, seed: int) -> psam.FaultTree:
    """The same tree with its nodes renamed at random, and each gate's arguments in another order."""
    generator, graph = random.Random(seed), tree.graph.copy()
    edges = list(graph.edges(data=True))
    generator.shuffle(edges)
    graph.clear_edges()
    graph.add_edges_from(edges)
    names = {name: f"n{number}" for number, name in enumerate(generator.sample(list(graph), len(graph)))}
    return psam.FaultTree.from_graph(nx.relabel_nodes(graph, names), top=names[tree.name])


def plant() -> list[Measure]:
    """A plant's tree whose gates share a few flags. SCRAM 0.16.2 gives 3.47268e-4."""
    path = reference("faulttrees/plant/ft104.xml")
    ours = seconds(lambda: psam.read_tree(path).evaluate(), repeats=1)
    theirs = seconds(partial(run_scram, path), repeats=1) if shutil.which("scram") else None
    trees = [shuffled(psam.read_tree(path), seed) for seed in range(SHUFFLES)]
    slowest = max(seconds(tree.evaluate, repeats=1) for tree in trees)
    error = max(abs(tree.evaluate().pf / 3.47268e-4 - 1) for tree in trees)
    return [
        Measure("ft104: CPU seconds", ours, "< 10, and <= SCRAM's", ours < min(10, theirs or 10), theirs),
        Measure(f"  the slowest of {SHUFFLES} shuffled and renamed copies", slowest, "< 10", slowest < 10),
        Measure("  worst relative difference from SCRAM's six digits", error, "< 2e-6", error < 2e-6),
    ]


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


def largest(expected: float) -> list[Measure]:
    start = cpu_clock()
    solved, solved_time, solved_memory = in_own_process("das9701")
    work = cpu_clock() - start
    bounded, bounded_time, bounded_memory = in_own_process("nus9601")
    bounds = tuple(bounded["bounds"] or ())
    error = abs(solved["pf"] / expected - 1)
    return [
        Measure("das9701: relative error", error, "< 1e-9", error < 1e-9),
        Measure("das9701: seconds", solved_time, "< 60", solved_time < 60 and solved["exact"] is True),
        Measure("das9701: CPU seconds", work, "< 60", work < 60),
        Measure("das9701: gigabytes", solved_memory, "< 4", solved_memory < 4),
        Measure("nus9601: bounds", bounds, "marked as bounds", len(bounds) == 2 and not bounded["exact"]),
        Measure("nus9601: seconds", bounded_time, "< 160", bounded_time < 160),
        Measure("nus9601: gigabytes", bounded_memory, "< 4", bounded_memory < 4),
    ]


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


def main() -> None:
    with reference("faulttrees/expected.csv").open(encoding="utf-8") as file:
        rows = {row["files"]: row for row in csv.DictReader(file)}
    solved_by_scram = [row for row in rows.values() if row["scram_cpu_s"] != "timeout"]
    aralia = [row for row in solved_by_scram if row["files"].startswith("Aralia/")]
    measures = [*agreement(solved_by_scram), *beside_scram(aralia), *plant(), *scaling(deep), *scaling(wide)]
    if "--quick" not in sys.argv:
        measures += largest(float(rows["Aralia/das9701.xml"]["probability"]))
    conclude("Fault trees", measures)


if __name__ == "__main__":
    main()
