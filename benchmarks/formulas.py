"""The speed of FORM and Monte Carlo on formulas, and the memory and threads of 10**8 samples."""

import json
import os
import resource
import subprocess
import sys
import time

import psam
from benchmarks.harness import Measure, conclude, reference, seconds
from benchmarks.problems import Problem, read_problems

SOLVES, SAMPLES = 100, 10**7


def speeds(problem: Problem) -> list[Measure]:
    import numpy as np

    from benchmarks.peer_openturns import openturns_form, openturns_formula, openturns_inputs

    g, their_g, their_inputs = problem.formula(), openturns_formula(problem), openturns_inputs(problem)

    def their_sampling() -> float:
        return sum(
            np.count_nonzero(np.asarray(their_g(their_inputs.getSample(10**5))) <= 0) for _ in range(SAMPLES // 10**5)
        )

    def milliseconds(solve: object) -> float:
        return 1e3 * seconds(lambda: [solve() for _ in range(SOLVES)], repeats=5) / SOLVES

    unchecked, checked = milliseconds(lambda: psam.form(g, check=False)), milliseconds(lambda: psam.form(g))
    peer = milliseconds(lambda: openturns_form(their_g, their_inputs))
    rate = SAMPLES / 1e6 / seconds(lambda: psam.monte_carlo(g, samples=SAMPLES, seed=1))
    peer_rate = SAMPLES / 1e6 / seconds(their_sampling)
    return [
        Measure(
            f"{problem.name}: FORM, ms, check=False",
            unchecked,
            f"5x: is {peer / unchecked:.1f}x",
            peer >= 5 * unchecked,
            peer,
        ),
        Measure(f"{problem.name}: FORM, ms, checked", checked, "", True, peer),
        Measure(
            f"{problem.name}: million samples a CPU second",
            rate,
            f"3x: is {rate / peer_rate:.1f}x",
            rate >= 3 * peer_rate,
            peer_rate,
        ),
    ]


def long_run(cores: int, kind: str) -> None:
    """In a process of its own, so that its peak memory and its cores are its own."""
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:cores])
    g = read_problems(reference("reliability"))["RP8"].formula()
    model, start = g if kind == "limit state" else psam.Response(g), time.perf_counter()
    psam.monte_carlo(model, samples=10**8, seed=1)
    print(json.dumps([time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024]))


def scaling(kind: str) -> list[Measure]:
    command = [sys.executable, "-m", "benchmarks.formulas"]
    # Three of each in turn, and the quickest of them, because a shared machine's speed drifts.
    found = [json.loads(subprocess.check_output([*command, cores, kind])) for cores in "121212"]
    one, two, peak = min(found[::2])[0], min(found[1::2])[0], max(megabytes for _, megabytes in found)
    return [
        Measure(f"1e8 samples of a {kind}: MB", peak, "< 500", peak < 500),
        Measure(f"1e8 samples of a {kind}: two cores over one", one / two, f">= 1.6 ({two:.1f} s)", one >= 1.6 * two),
    ]


if __name__ == "__main__":
    if sys.argv[1:]:
        long_run(int(sys.argv[1]), sys.argv[2])
    else:
        problems = read_problems(reference("reliability"))
        measures = scaling("limit state") + scaling("response") + speeds(problems["RP8"]) + speeds(problems["RP14"])
        conclude("Formulas, beside OpenTURNS", measures)
