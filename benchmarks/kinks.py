"""How often FORM and FPI are wrong without a warning on random loads with kinks, and how often they warn needlessly.

python -m benchmarks.kinks [--cases 6] [--first-seed 0]

The answers come from direct samples of each load. For FORM the strength is integrated exactly over them.
"""

import argparse
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np
from scipy.special import ndtr

import psam
from benchmarks.harness import Measure, conclude

SAMPLES = 300_000
#: A load as a function of named inputs, and those inputs.
Load = tuple[Callable, dict]


def bowed(random: np.random.Generator) -> Load:
    """A column that may bow either way, and so has two design points."""
    effect, bow = random.uniform(0.05, 0.3), psam.Normal(random.choice([0, 0.05, 0.15, 0.3]), 1)
    inputs = {"P": psam.Gumbel(mean=1, cov=random.uniform(0.03, 0.12)), "area": psam.Normal(1, 0.03), "bow": bow}
    return lambda P, area, bow: P / area * (1 + effect * np.abs(bow)), inputs


def sections(random: np.random.Generator) -> Load:
    """The largest stress among many sections of nearly equal size."""
    count, scatter = random.choice([3, 5, 8, 12]), random.choice([0.015, 0.025, 0.04, 0.06])
    factors = 1 + random.choice([0.003, 0.03, 0.12]) * np.sin(np.arange(count) + random.random())
    inputs = {f"t{i}": psam.Normal(1, scatter) for i in range(count)}
    inputs["P"] = psam.Gumbel(mean=1, cov=random.uniform(0.03, 0.1))
    return lambda P, **t: P * np.max([factors[i] / t[f"t{i}"] ** 2 for i in range(count)], axis=0), inputs


def envelope(random: np.random.Generator) -> Load:
    """The greater of two load paths, a gap that closes, or a mismatch either way."""
    ratio, gap, stiffness = random.uniform(0.6, 1), random.uniform(1.05, 1.5), random.uniform(1, 6)
    loads = [
        lambda a, b, c, d: np.maximum(a * b, ratio * c * d),
        lambda a, b, c, d: a * b + c + 0.1 * d + stiffness * np.maximum(d - gap, 0),
        lambda a, b, c, d: a * d + stiffness * np.abs(b - ratio * c),
    ]
    return loads[random.integers(len(loads))], _mixed_inputs(random, "abcd")


def smooth(random: np.random.Generator) -> Load:
    """A sum of two power laws, which has no kink."""
    names = [f"x{i}" for i in range(random.choice([2, 4, 7]))]
    powers = random.choice([-1, 0, 0.5, 1, 2], (2, len(names)))
    powers[0] += powers[0] == 0

    def load(**x):
        return sum(
            np.prod([np.abs(x[name]) ** p for name, p in zip(names, row, strict=True)], axis=0) for row in powers
        )

    return load, _mixed_inputs(random, names)


def _mixed_inputs(random: np.random.Generator, names: list[str] | str) -> dict:
    families = [psam.Normal, psam.Lognormal, psam.Gumbel]
    return {name: families[random.integers(3)](mean=1, cov=random.uniform(0.03, 0.15)) for name in names}


def outcomes(load: Callable, inputs: dict, random: np.random.Generator) -> Iterator[tuple[str, float, bool]]:
    """For each method, the largest factor by which a probability is off, and whether it warned."""
    drawn = {name: each.from_standard(random.standard_normal(SAMPLES)) for name, each in inputs.items()}
    loads = np.sort(load(**drawn))
    strength = psam.Lognormal(mu=np.log(np.quantile(loads, 0.9995)) + 0.05, sigma=0.06)
    margin = psam.LimitState(lambda R, **x: R - load(**x), inputs | {"R": strength}, vectorized=True)
    with suppress(psam.ConvergenceError):
        result = psam.form(margin)
        yield "form", _factor(ndtr(strength.to_standard(loads)).mean() / result.pf), bool(result.warnings)
    for method in ("mv", "amv", "amv+"):
        with suppress(psam.ConvergenceError):
            cdf = psam.fpi(psam.Response(load, inputs, vectorized=True), method=method)
            p, below = np.array(cdf.probabilities), (np.searchsorted(loads, cdf.quantiles) + 0.5) / (SAMPLES + 1)
            yield method, _factor(np.where(p < 0.5, below / p, (1 - below) / (1 - p))), bool(cdf.warnings)


def _factor(ratios: np.ndarray) -> float:
    return float(np.exp(np.abs(np.log(ratios)).max()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=6, help="of each of the four families")
    parser.add_argument("--first-seed", type=int, default=0)
    arguments = parser.parse_args()
    found = []
    for seed in range(arguments.first_seed, arguments.first_seed + arguments.cases):
        random = np.random.default_rng(seed)
        found += [each for family in (bowed, sections, envelope, smooth) for each in outcomes(*family(random), random)]
    measures = []
    for method in ("form", "mv", "amv", "amv+"):
        off = [warned for name, factor, warned in found if name == method and factor > 2]
        close = [warned for name, factor, warned in found if name == method and factor < 1.2]
        # "mv" and "amv" make no runs to look for a kink that lies beyond a std from the medians.
        target = "0" if method in ("form", "amv+") else ""
        measures += [
            Measure(
                f"{method}: over 2x off, with no warning",
                f"{off.count(False)} of {len(off)}",
                target,
                all(off) or not target,
            ),
            Measure(f"{method}: within 20%, with a warning", f"{sum(close)} of {len(close)}", "", True),
        ]
    conclude("First-order methods on black boxes with kinks", measures)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main()
