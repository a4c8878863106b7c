"""Fault trees of black-box limit states, against quadrature: runs, errors, and answers that are wrong in silence.

Every mode is `strength(x, y) - own`, where x and y are shared and `own` is the mode's own standard normal input. Given
x and y the modes are independent, so a double integral gives the exact answer.
"""

import argparse
import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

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


def summary(results: list, exact: float) -> tuple[int, float, int, int]:
    """The median runs, the rms relative error, the intervals that hold pf, and the answers 2x off with no warning."""
    ratios = np.array([each.pf / exact for each in results])
    held = [each.interval[0] <= exact <= each.interval[1] for each in results]
    silent = [not each.warnings and not 0.5 < ratio < 2 for each, ratio in zip(results, ratios, strict=True)]
    runs = int(np.median([each.runs for each in results]))
    return runs, math.sqrt(np.mean((ratios - 1) ** 2)), sum(held), sum(silent)


def measure(name: str, system: System, seeds: int, *, peer: bool, slow: bool, budget: int | None) -> Measure:
    def text(figures: tuple[int, float, int, int]) -> str:
        return "{:,} runs, {:.1%} rms, {} held, {} silent".format(*figures)

    tree = system.tree(slow=True) if slow else system.tree()
    ours = summary([tree.evaluate(seed=seed, budget=budget) for seed in range(seeds)], system.pf)
    alone = [
        psam.failure_probability(system.limit_state(slow), seed=seed, budget=budget) for seed in range(seeds * peer)
    ]
    theirs = text(summary(alone, system.pf)) if peer else None
    return Measure(f"{name}, pf {system.pf:.1e}", text(ours), "0 silent", not ours[3], theirs)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=list(PARTS), default=["smooth", "hidden"])
    parser.add_argument("--seeds", type=int, default=4)
    parser.add_argument("--peer", action="store_true", help="also run failure_probability on the system's margin")
    parser.add_argument("--budget", type=int, help="the most runs for each answer")
    parser.add_argument("--slow", action="store_true", help="mark the model as slow")
    given = parser.parse_args()
    warnings.simplefilter("ignore", psam.PsamWarning)
    systems = {name: system for part in given.parts for name, system in PARTS[part].items()}
    measures = [
        measure(*each, given.seeds, peer=given.peer, slow=given.slow, budget=given.budget) for each in systems.items()
    ]
    conclude(f"Trees of limit states, over {given.seeds} seeds", measures)
