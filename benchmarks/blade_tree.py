"""The blade's fault tree against plain Monte Carlo on its finite-element model. An argument sets the samples."""

import runpy
import sys
import time
import tomllib
from pathlib import Path

import numpy as np
from scipy import stats

import psam
from benchmarks.harness import Measure, conclude

EXAMPLE = Path(__file__).resolve().parents[1] / "faulttrees" / "ssme_blade"


def brute_force(samples: int) -> dict[str, int]:
    """How many blades fail in each way. This shares only the finite-element model with the tree."""
    analyse = runpy.run_path(str(EXAMPLE / "model.py"))["analyse_blade"]
    given = tomllib.loads((EXAMPLE / "study.toml").read_text(encoding="utf-8"))["inputs"]
    random = {name: each for name, each in given.items() if "dist" in each}
    limit = {name: each["value"] for name, each in given.items() if "value" in each}
    means, stds = ([each[key] for each in random.values()] for key in ("mean", "std"))
    points = np.random.default_rng(2024).normal(means, stds, (samples, len(random)))
    outputs = [analyse(**dict(zip(random, point, strict=True))) for point in points]
    frequency, stress, life = (
        np.array([each[key] for each in outputs]) for key in ("frequency", "stress", "creep_life")
    )
    modes = {
        "resonance": (limit["band_low"] < frequency) & (frequency < limit["band_high"]),
        "overstress": stress > limit["allowable"],
        "creep": life < limit["service"],
    }
    return {name: int(fails.sum()) for name, fails in (modes | {"top": np.any(list(modes.values()), axis=0)}).items()}


if __name__ == "__main__":
    samples = int(sys.argv[1]) if len(sys.argv) > 1 else 8000
    start = time.process_time()
    tree = psam.run_study(EXAMPLE)[0]
    took, counts = time.process_time() - start, brute_force(samples)
    lower, upper = stats.binomtest(counts["top"], samples).proportion_ci()
    overlap = lower <= tree.interval[1] and tree.interval[0] <= upper
    measures = [
        Measure("pf", tree.pf, "", True, counts["top"] / samples),
        Measure("95% interval", tuple(tree.interval), "they overlap", overlap, (lower, upper)),
        Measure("runs", tree.runs, "", True, samples),
        Measure("seconds for the example", round(took, 1), "under 120", took < 120),
    ]
    conclude(f"The blade's fault tree, beside Monte Carlo with failures {counts}", measures)
