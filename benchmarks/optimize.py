"""`optimize` on black boxes: the cost and the true betas of its designs, its runs and its time.

True probabilities come from a million weighted Sobol' points. Where the reference data give no least cost, it comes
from SLSQP on the quantiles of such a sample, started from the stated design and from psam's.
"""

import argparse
import time
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import ndtri
from scipy.stats import qmc

import psam
from benchmarks.designs import OWN_DESIGNS, Design, reference_designs
from benchmarks.harness import Measure, conclude, reference

#: The runs of corrected SORA on the reference designs, and how many it missed, as the reference data record them.
SORA_RUNS, SORA_MISSES = 3692, 2


class BruteForce:
    """A design's margins at Sobol' points with a wider scatter, and the weights that make up for that."""

    def __init__(self, design: Design, power: int) -> None:
        self.design, dimension = design, design.inputs.dimension
        wider = 1 + (-ndtri(min(pf for _, pf in design.targets)) - 1) / dimension**0.8
        self.u = wider * ndtri(qmc.Sobol(dimension, bits=52, rng=0).random_base2(power))
        self.weights = wider**dimension * np.exp((self.u**2).sum(axis=1) * (wider**-2 - 1) / 2) / len(self.u)

    def inputs_at(self, values: Sequence[float]) -> psam.Inputs:
        changed = dict(self.design.inputs)
        for key, value in zip(self.design.vary, values, strict=True):
            stated = changed[name := key.removesuffix(".std")]
            if name != key:
                changed[name] = stated.with_moments(std=value)
            elif isinstance(stated, psam.Distribution):
                changed[name] = stated.with_moments(mean=value, hold="cov" if stated.stated_by_cov else "std")
            else:
                changed[name] = value
        return psam.Inputs(changed, self.design.inputs.correlation)

    def margins(self, values: Sequence[float]) -> list[Any]:
        """For each constraint, a margin that is at most 0 where it fails."""
        inputs = self.inputs_at(values)
        with np.errstate(all="ignore"):
            g = self.design.model(
                **dict(zip(inputs.names, inputs.from_standard(self.u).T, strict=True)), **inputs.constants
            )
        return [
            np.min([np.max([g[name] for name in each], axis=0) for each in sets], axis=0)
            for sets, _ in self.design.targets
        ]

    def probabilities(self, values: Sequence[float]) -> Any:
        return np.array([self.weights @ ~(g > 0) for g in self.margins(values)])

    def cost(self, values: Sequence[float]) -> float:
        inputs = self.inputs_at(values)
        numbers = {name: each.mean for name, each in inputs.distributions.items()} | inputs.constants
        numbers |= {f"{name}_std": each.std for name, each in inputs.distributions.items()}
        return float(eval(self.design.cost.replace(".std", "_std"), {}, numbers))

    def least_cost(self, starts: Sequence[Sequence[float]]) -> float:
        lower, upper = np.transpose(list(self.design.vary.values()))
        unit = abs(self.cost(starts[0]))

        def quantiles(at: Any) -> list[float]:
            """Each margin's quantile at its target, over the distance to that at ten times the target."""
            found = []
            for g, (_, pf) in zip(self.margins(lower + at * (upper - lower)), self.design.targets, strict=True):
                order = np.argsort(g)
                levels = np.interp(
                    pf * np.append(np.geomspace(0.9, 1 / 0.9, 41), 10), np.cumsum(self.weights[order]), g[order]
                )
                found.append(levels[:-1].mean() / (levels[-1] - levels[0]))
            return found

        fits = [
            minimize(
                lambda at: self.cost(lower + at * (upper - lower)) / unit,
                (start - lower) / (upper - lower),
                method="SLSQP",
                bounds=[(0, 1)] * len(lower),
                constraints={"type": "ineq", "fun": quantiles},
                options={"eps": 1e-3, "ftol": 1e-4, "maxiter": 20},
            )
            for start in starts
        ]
        return min(fit.fun * unit for fit in fits if min(quantiles(fit.x)) > -0.005)


class Outcome(NamedTuple):
    runs: int
    seconds: float
    #: Over the least cost, as a share of it.
    excess: float
    #: The most that a true beta falls short of its target.
    shortfall: float
    #: For each constraint whose true pf is above 1e-7, whether its interval holds that.
    covered: list[bool]
    warned: bool

    @property
    def right(self) -> bool:
        return abs(self.excess) <= 0.005 and self.shortfall <= 0.03


def outcomes(design: Design, seeds: range, budget: int | None) -> list[Outcome]:
    truth, least, found = BruteForce(design, 20), design.least_cost, []
    for seed in seeds:
        start = time.process_time()
        best = psam.optimize(
            design.cost, vary=design.vary, subject_to=design.constraints(slow=True), budget=budget, seed=seed
        )
        seconds, values = time.process_time() - start, list(best.values.values())
        least = least or BruteForce(design, 18).least_cost([values, [each.original for each in best._variables]])
        true = truth.probabilities(values)
        shortfall = float(np.max(ndtri(true) - ndtri(best.targets)))
        # Brute force has an error of its own, of about 1%.
        covered = [
            each.interval[0] / 1.01 <= pf <= each.interval[1] * 1.01
            for each, pf in zip(best.results, true, strict=True)
            if pf > 1e-7
        ]
        found.append(
            Outcome(best.runs, seconds, (best.cost - least) / abs(least), shortfall, covered, bool(best.warnings))
        )
        errors = f"cost {found[-1].excess:+.2%}, beta {-shortfall:+.3f}, {sum(covered)} of {len(covered)} covered"
        print(
            f"{design.name:20} seed {seed}: {best.runs:3} runs, {seconds:4.1f} s, {errors}", *best.warnings, flush=True
        )
    return found


def measures(label: str, found: list[list[Outcome]], *, targets: bool) -> list[Measure]:
    flat = [each for some in found for each in some]
    right, total = (
        sum(each.right for each in flat),
        max(sum(each.runs for each in seed) for seed in zip(*found, strict=True)),
    )
    unsafe = sum(each.shortfall > 0.03 and not each.warned for each in flat)
    covered, seconds = np.concatenate([each.covered for each in flat]).mean(), max(each.seconds for each in flat)
    return [
        Measure(f"{label}: cost within 0.5% and betas within 0.03", f"{right} of {len(flat)}", "all" * targets,
                not targets or right == len(flat), f"{len(found) - SORA_MISSES} of {len(found)}" if targets else None),
        Measure(f"{label}: a beta over 0.03 low, with no warning", unsafe, "0", not unsafe),
        Measure(f"{label}: warns", sum(each.warned for each in flat), "", True),
        Measure(f"{label}: intervals that hold pf", f"{covered:.0%}", ">= 90%", covered >= 0.9),
        Measure(f"{label}: runs in total, worst seed", total, "<= 1,000" * targets, not targets or total <= 1000,
                SORA_RUNS if targets else None),
        Measure(f"{label}: CPU seconds, median", float(np.median([each.seconds for each in flat])), "", True),
        Measure(f"{label}: CPU seconds, most", seconds, "<= 30", seconds <= 30),
    ]  # fmt: skip


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--budget", type=int, help="for each design")
    parser.add_argument("--only", nargs="+", help='"reference", "own", or the names of designs')
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    seeds, table = range(arguments.first_seed, arguments.first_seed + arguments.seeds), []
    for label, designs in ("reference", reference_designs(reference("methods/design.json"))), ("own", OWN_DESIGNS):
        if chosen := [each for each in designs if not arguments.only or {label, each.name} & set(arguments.only)]:
            found = [outcomes(each, seeds, arguments.budget) for each in chosen]
            table += measures(label, found, targets=label == "reference" and chosen == designs)
    conclude("Least cost under targets on pf; the peer is corrected SORA, as recorded", table)


if __name__ == "__main__":
    main()
