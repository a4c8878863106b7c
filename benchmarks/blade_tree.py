"""The blade's fault tree against plain Monte Carlo on its finite-element model. An argument sets the samples."""

import runpy
import sys
import time
from pathlib import Path

import numpy as np
from scipy import stats

import psam
from benchmarks.harness import Measure, conclude

EXAMPLE = Path(__file__).resolve().parents[1] / "faulttrees" / "ssme_blade"


def brute_force(samples: int) -> dict[str, int]:
    """How many blades fail in each way. This shares only the finite-element model with the tree."""
    model, rng = runpy.run_path(str(EXAMPLE / "model.py")), np.random.default_rng(2024)
    limit, drawn = model["GIVEN"], {}
    for name, each in model["STUDY"]["inputs"].items():
        if "at" in each:
            points = np.linspace(*(each["at"][key] for key in ("start", "stop", "points"))) / each["length"]
            correlation = np.exp(-(np.subtract.outer(points, points) ** 2))
            drawn[name] = each["mean"] + each["std"] * rng.multivariate_normal(0 * points, correlation, samples)
        elif "dist" in each:
            drawn[name] = rng.normal(each["mean"], each["std"], samples)
    failures = []
    for i in range(samples):
        found = model["analyse_blade"](
            **{name: each[i] for name, each in drawn.items()}, expansion=limit["expansion"], refine=0
        )
        resonance = limit["band_low"] < found["frequency"] < limit["band_high"]
        failures.append([resonance, found["stress"] > limit["allowable"], found["creep_life"] < limit["service"]])
    counts = dict(zip(("resonance", "overstress", "creep"), np.sum(failures, axis=0).tolist(), strict=True))
    return counts | {"top": int(np.any(failures, axis=1).sum())}


if __name__ == "__main__":
    samples = int(sys.argv[1]) if len(sys.argv) > 1 else 3000
    start = time.process_time()
    tree, mesh = psam.run_study(EXAMPLE)[:2]
    took, counts = time.process_time() - start, brute_force(samples)
    ours = {"resonance": tree.gates["resonance"], "top": tree.pf}
    measures = [
        Measure("runs", tree.runs, "", True, samples),
        Measure("seconds for the example", round(took), "under 120", took < 120),
    ]
    for name, count in counts.items():
        lower, upper = stats.binomtest(count, samples).proportion_ci(0.99)
        pf = ours[name] if name in ours else tree.modes[name].pf
        measures.append(Measure(f"pf of {name}", pf, "in the 99% interval", lower <= pf <= upper, (lower, upper)))
    for name, betas in mesh.betas.items():
        factor = np.divide(*stats.norm.sf(np.abs(betas))[::-1])
        measures.append(
            Measure(f"{name}: finer mesh's pf over this", round(factor, 2), "within 25%", abs(factor - 1) < 0.25)
        )
    conclude(f"The blade's fault tree, beside Monte Carlo with failures {counts}", measures)
