"""Fault trees of black-box limit states, against quadrature: runs, errors, and answers that are wrong in silence.

Every mode is `strength(x, y) - own`, where x and y are shared and `own` is the mode's own standard normal input. Given
x and y the modes are independent, so a double integral gives the exact answer.
"""

import argparse
import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy.special import ndtr
from scipy.stats import norm, ortho_group

import psam
from benchmarks.harness import Measure, conclude

Strength = Callable[[np.ndarray, np.ndarray], np.ndarray]


@dataclass(frozen=True)
class System:
    """It fails when at least k modes do."""

    k: int
    strengths: Sequence[Strength]
    #: Whether the inputs are turned, so that x and y each depend on all of them.
    turned: bool = False
    #: Whether each margin is a life that spans decades, less a service life.
    lives: bool = False
    #: The shared inputs that the modes read.
    shared: int = 2

    def margins(self, **inputs: np.ndarray) -> dict[str, np.ndarray]:
        u = np.array(list(inputs.values()))
        u = ortho_group.rvs(len(u), random_state=1) @ u if self.turned else u
        x, y, own = u[0], u[self.shared - 1], u[self.shared :]
        margins = [strength(x, y) - value for strength, value in zip(self.strengths, own, strict=True)]
        return {f"m{i}": np.expm1(0.7 * each) if self.lives else each for i, each in enumerate(margins)}

    @property
    def inputs(self) -> dict[str, psam.Normal]:
        return {f"u{i}": psam.Normal(0, 1) for i in range(self.shared + len(self.strengths))}

    def tree(self, **options: object) -> psam.FaultTree:
        model = psam.Response(self.margins, self.inputs, vectorized=True, **options)
        return psam.FaultTree(psam.at_least(self.k, [model[f"m{i}"].below(0) for i in range(len(self.strengths))]))

    def limit_state(self, slow: bool) -> psam.LimitState:
        """The whole system as one margin: the k-th least."""

        def margin(**inputs: np.ndarray) -> np.ndarray:
            return np.sort(list(self.margins(**inputs).values()), axis=0)[self.k - 1]

        return psam.LimitState(margin, self.inputs, vectorized=True, slow=slow)

    @cached_property
    def pf(self) -> float:
        x = np.arange(-9.995, 10, 0.01)[:, None]
        y, dy = (np.arange(-7.98, 8, 0.04), 0.04) if self.shared == 2 else (np.zeros(1), 1 / norm.pdf(0))
        # The probabilities that 0, 1, ... and at least k of the modes so far have failed.
        counts = np.zeros((self.k + 1, len(x), len(y)))
        counts[0] = 1
        for strength in self.strengths:
            moved = counts[:-1] * ndtr(-strength(x, y))
            counts[:-1] -= moved
            counts[1:] += moved
        return float(np.sum(counts[-1] * norm.pdf(x) * norm.pdf(y)) * 0.01 * dy)


def bent(beta: float) -> Strength:
    """Modes with this strength are correlated by about 0.5."""
    return lambda x, y: beta * math.sqrt(2) - x - 0.5 * np.tanh(x - 2)


def plane(strength: float, by_x: float = 0.0, by_y: float = 0.0) -> Strength:
    return lambda x, y: strength - by_x * x - by_y * y


SMOOTH = {
    "series of 4": System(1, [bent(6.2)] * 4, shared=1),
    "parallel of 3": System(3, [bent(4.6)] * 3, shared=1),
    "2 of 4": System(2, [bent(5.3)] * 4, shared=1),
    "cubic bend": System(1, [lambda x, y: 4.2 - 0.03 * x**3, plane(4.5, 0, 0.5)]),
}
LARGE = {
    "3 of 20": System(3, [plane(4.04, 0.577)] * 20, shared=1),
    "3 of 30": System(3, [plane(4.04, 0.577)] * 30, shared=1),
    "3 of 20 lives": System(3, [plane(4.04, 0.577)] * 20, shared=1, lives=True),
    "3 of 30 lives": System(3, [plane(4.04, 0.577)] * 30, shared=1, lives=True),
    "1 near and 29 remote": System(1, [plane(4.4, 0.75), *[plane(15, 0.75)] * 29], shared=1),
    "the same, as lives": System(1, [plane(4.4, 0.75), *[plane(15, 0.75)] * 29], shared=1, lives=True),
}
#: Each has a design point that leads away from most of its probability.
HIDDEN_MODES: dict[str, Strength] = {
    "resonance": lambda x, y: 6.4 - 0.3 * x - 6.4 * np.exp(-(((x + 2.5) / 0.3) ** 2)),
    "sharp resonance": lambda x, y: 6 - 0.5 * x - 9 / (1 + ((x + 2.8) / 0.05) ** 2),
    "window": lambda x, y: np.where(abs(x + 2.7) < 0.1, -1.0, 5.5 - 0.5 * x),
    "island": lambda x, y: np.where(np.hypot(x + 2.4, y - 2) < 0.8, -2.0, 5.5 - 0.5 * x),
    "kink": lambda x, y: np.minimum(5.5 - 0.5 * x, 20 * (3.4 + x)),
    "far side": lambda x, y: 7 - np.maximum(x, -1.8 * x - 1),
}
HIDDEN = {
    f"{name}, {gate}": replace(system, turned=(i + j) % 2 == 1, lives=(i + j) % 3 == 2)
    for i, (name, mode) in enumerate(HIDDEN_MODES.items())
    for j, (gate, system) in enumerate(
        {
            "or": System(1, [mode, plane(4.3, 0, 0.5), plane(4.6, 0.5)]),
            "and": System(2, [mode, plane(2.2, 0, 0.5)]),
            "2 of 3": System(2, [mode, plane(2.6, 0, 0.5), plane(3.6, 0.5)]),
        }.items()
    )
}
PARTS = {"smooth": SMOOTH, "large": LARGE, "hidden": HIDDEN}


def summary(results: Sequence, exact: float | Sequence[float]) -> tuple[str, int]:
    """The runs, errors and coverage in words, and the number of answers that are 2x off with no warning."""
    ratios = np.array([each.pf for each in results]) / exact
    lower, upper = np.transpose([each.interval for each in results])
    warned = np.array([bool(each.warnings) for each in results])
    silent, runs = np.sum(~warned & ((ratios < 0.5) | (ratios > 2))), np.median([each.runs for each in results])
    held, close = np.sum((lower <= exact) & (exact <= upper)), np.sum(abs(ratios - 1) <= 0.15)
    counts = f"{close} within 15%, {held} held, {warned.sum()} warned, {silent} silent"
    return f"{runs:,.0f} runs; of {len(results)}: {counts}", silent


def measure(name: str, ours: Sequence, theirs: Sequence, exact: float | Sequence[float]) -> Measure:
    text, silent = summary(ours, exact)
    return Measure(name, text, "0 silent", not silent, summary(theirs, exact)[0] if theirs else None)


def of_systems(part: str, given: argparse.Namespace) -> Iterator[Measure]:
    """Each system, and then all of them together."""
    every: tuple[list, list, list] = [], [], []
    for name, system in PARTS[part].items():
        tree, seeds = system.tree(slow=True) if given.slow else system.tree(), range(given.seeds)
        ours = [tree.evaluate(seed=seed, budget=given.budget) for seed in seeds]
        peer = partial(psam.failure_probability, budget=given.budget)
        theirs = [peer(system.limit_state(given.slow), seed=seed) for seed in seeds if given.peer]
        yield measure(f"{name}, pf {system.pf:.1e}", ours, theirs, system.pf)
        for whole, own in zip(every, (ours, theirs, [system.pf] * given.seeds), strict=True):
            whole += own
    yield measure(f"all {part}", *every)


def of_single_modes(part: str, given: argparse.Namespace) -> Iterator[Measure]:
    """The problems of `failure_probability`, each as the only mode of a tree."""
    from benchmarks.engineering import engineering_cases
    from benchmarks.failure_probability import cases

    ours, theirs, exact = [], [], []
    for number, case in enumerate(engineering_cases() if part == "engineering" else cases(part)):
        limit_state = psam.LimitState(case.limit_state, slow=given.slow)
        for seed in range(1000 * number, 1000 * number + given.seeds):
            ours.append(psam.FaultTree(limit_state).evaluate(seed=seed, budget=given.budget))
            theirs += [psam.failure_probability(limit_state, seed=seed, budget=given.budget)] if given.peer else []
            exact.append(case.pf)
            if given.each:
                print(case.name, f"{ours[-1].pf / case.pf:.3g}", ours[-1].runs, *ours[-1].warnings, flush=True)
    yield measure(f"{part} problems as trees", ours, theirs, exact)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    choices = [*PARTS, "reference", "new", "engineering"]
    parser.add_argument("--parts", nargs="+", choices=choices, default=["smooth", "hidden"])
    parser.add_argument("--seeds", type=int, default=4)
    parser.add_argument("--peer", action="store_true", help="also run failure_probability on the system's margin")
    parser.add_argument("--budget", type=int, help="the most runs for each answer")
    parser.add_argument("--slow", action="store_true", help="mark the model as slow")
    parser.add_argument("--each", action="store_true", help="print each single-mode problem's answer")
    options = parser.parse_args()
    warnings.simplefilter("ignore", psam.PsamWarning)
    parts = [(of_systems if part in PARTS else of_single_modes)(part, options) for part in options.parts]
    conclude(f"Trees of limit states, over {options.seeds} seeds", [each for part in parts for each in part])
