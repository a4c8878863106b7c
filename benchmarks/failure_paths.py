"""`failure_paths` on bundles of brittle bars: its stated error beside its scatter about Daniels' exact answer.

The first argument sets the number of seeds for each bundle, and any others choose the bundles by their bars.
"""

import math
import sys
import warnings
from fractions import Fraction

import numpy as np
from scipy import stats

import psam
from benchmarks.harness import Measure, conclude

#: The number of bars, and the load that they share.
BUNDLES = [(2, 0.5), (3, 0.8), (5, 2.0), (6, 2.5)]
SHAPE = 8


def bundle(failed, load, **strengths):
    return [strength - load / (len(strengths) - len(failed)) for strength in strengths.values()]


def bars(count: int, load: float) -> dict[str, object]:
    return {f"r{i}": psam.Weibull(shape=SHAPE, scale=1) for i in range(count)} | {"load": load}


def daniels(count: int, load: float) -> float:
    """Daniels' (1945) recursion for the collapse of a bundle of brittle bars that share a load equally."""
    collapse = [Fraction(1)]
    for n in range(1, count + 1):
        weak = Fraction(stats.weibull_min.cdf(load / n, SHAPE))
        collapse.append(sum((-1) ** (k + 1) * math.comb(n, k) * weak**k * collapse[n - k] for k in range(1, n + 1)))
    return float(collapse[count])


def measures(count: int, load: float, seeds: int) -> list[Measure]:
    exact = daniels(count, load)
    results = [psam.systems.failure_paths(bundle, bars(count, load), vectorized=True, seed=i) for i in range(seeds)]
    scatter = math.sqrt(np.mean([(each.pf / exact - 1) ** 2 for each in results]))
    stated = float(np.mean([each.cov for each in results]))
    covered = sum(each.interval[0] <= exact <= each.interval[1] for each in results)
    # Limits that an honest error passes 999 times in 1,000.
    most, least = stated * math.sqrt(stats.chi2.ppf(0.999, seeds) / seeds), int(stats.binom.ppf(0.001, seeds, 0.95))
    return [
        Measure(
            f"{count} bars, pf {exact:.1e}: median runs", int(np.median([each.runs for each in results])), "", True
        ),
        Measure("  stated cov", stated, "", True),
        Measure("  rms relative error", scatter, f"< {most:.3f}", scatter < most),
        Measure(f"  intervals that hold pf, of {seeds}", covered, f">= {least}", covered >= least),
    ]


if __name__ == "__main__":
    warnings.simplefilter("ignore", psam.PsamWarning)
    seeds = int(sys.argv[1]) if len(sys.argv) > 1 else 12
    chosen = [case for case in BUNDLES if str(case[0]) in sys.argv[2:]] or BUNDLES
    conclude("Failure paths", [each for case in chosen for each in measures(*case, seeds)])
