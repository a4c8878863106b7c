"""Random fields: the accuracy, runs and time of `failure_probability` on the reference problems, at a cov of 0.1."""

import argparse
import json
import math
import statistics
import warnings
from collections.abc import Callable

import numpy as np
from scipy import signal

import psam
from benchmarks.harness import Measure, conclude, cpu_clock, reference

COV, TOLERANCE = 0.1, 0.25


def bar(*, gradient: bool) -> psam.LimitState:
    """The end displacement of a bar whose stiffness is a lognormal field."""
    x = (np.arange(512) + 0.5) / 512

    def margin(a):
        value = 0.535 - np.mean((1 - x) / a)
        return (value, {"a": (1 - x) / a**2 / len(x)}) if gradient else value

    a = psam.Field(psam.Lognormal(mean=1, std=0.1), at=x, length=0.01)
    return psam.LimitState(margin, {"a": a}, gradient=gradient)


def oscillator(case: dict, barrier: float) -> psam.LimitState:
    """The first passage of a linear oscillator under white noise."""
    omega, zeta, dt = case["omega"], case["zeta"], case["dt"]
    t, damped = dt * np.arange(case["steps"]), omega * math.sqrt(1 - zeta**2)
    impulse = dt * np.exp(-zeta * omega * t) * np.sin(damped * t) / damped

    def margin(force):
        return barrier - np.abs(signal.fftconvolve(force, impulse[None], axes=1)[:, : len(t)]).max(axis=1)

    noise = psam.Normal(0, math.sqrt(2 * math.pi * case["spectral_density"] / dt))
    return psam.LimitState(margin, {"force": psam.Field(noise, at=t, length=dt / 100)}, vectorized=True)


def beam(case: dict, years: float) -> psam.LimitState:
    """A corroding beam under a load that is a Gaussian process in time."""
    t = np.arange(2401) / 120
    within = t <= years

    def margin(b0, h0, fy, F):
        b0, h0, fy, loss = b0[:, None], h0[:, None], fy[:, None], 1e-4 * t[within]
        resistance = (b0 - loss) * (h0 - loss) ** 2 * fy / 4
        return (resistance - (F[:, within] * 5 / 4 + 78500 * b0 * h0 * 5**2 / 8)).min(axis=1)

    inputs = {name: psam.Lognormal(mean=each["mean"], std=each["std"]) for name, each in case["variables"].items()}
    load = psam.Field(psam.Normal(3500, 700), at=t, length=1 / 12, kernel="gaussian")
    return psam.LimitState(margin, inputs | {"F": load}, vectorized=True)


def hot_spots(places: list[float], *, gradient: bool) -> tuple[psam.LimitState, float]:
    """The peak of several nearly equal stresses, each a local mean of a lognormal field; and its pf."""
    x = np.linspace(0, 1, 300)
    kernels = np.exp(-(((x - np.array(places)[:, None]) / 0.02) ** 2))
    kernels *= (0.99 ** np.arange(len(places)) / kernels.sum(axis=1))[:, None]

    def margin(a):
        stresses = kernels @ a
        return (1.17 - stresses.max(), {"a": -kernels[stresses.argmax()]}) if gradient else 1.17 - stresses.max()

    field = psam.Field(psam.Lognormal(mu=0, sigma=0.05), at=x, length=0.1)
    # Importance sampling about the places, which shares no code with psam.
    covariance, generator = 0.05**2 * np.exp(-np.abs(x - x[:, None]) / 0.1), np.random.default_rng(0)
    root = np.linalg.cholesky(covariance)
    centres = kernels @ root
    centres *= 3.4 / np.linalg.norm(centres, axis=1)[:, None]
    u = generator.standard_normal((40_000, len(x))) + centres[np.arange(40_000) % len(places)]
    weights = 1 / np.exp(u @ centres.T - 3.4**2 / 2).mean(axis=1)
    exact = float(np.mean(weights * ((np.exp(u @ root.T) @ kernels.T).max(axis=1) > 1.17)))
    return psam.LimitState(margin, {"a": field}, gradient=gradient), exact


def measured(
    name: str, make: Callable[[], psam.LimitState], exact: float, seeds: int, *, runs: int = 0, seconds: int = 0
) -> list[Measure]:
    """The worst ratio to the reference over the seeds, the most runs, and the median time with the field's making."""
    results, times = [], []
    for seed in range(1, seeds + 1):
        start = cpu_clock()
        results.append(psam.failure_probability(make(), cov=COV, seed=seed))
        times.append(cpu_clock() - start)
    worst = max((each.pf / exact for each in results), key=lambda ratio: abs(ratio - 1))
    most, time = max(each.runs for each in results), statistics.median(times)
    warned = sum(bool(each.warnings) for each in results)
    return [
        Measure(f"{name}: pf over the reference", worst, "within 25%", abs(worst - 1) <= TOLERANCE),
        Measure(f"{name}: runs", most, f"at most {runs:,}" * bool(runs), most <= (runs or most)),
        Measure(f"{name}: CPU seconds", time, f"at most {seconds}" * bool(seconds), time <= (seconds or time)),
        *[Measure(f"{name}: results with a warning", warned, "", True)] * bool(warned),
    ]


def eigenvalue_error(case: dict) -> Measure:
    """The expansion on 1,000 points against the exact eigenvalues of the exponential kernel."""
    errors = []
    for each in case["cases"]:
        field = psam.Field(psam.Normal(0, 1), at=(np.arange(1000) + 0.5) / 1000, length=each["length"])
        modes = field.from_standard(np.eye(field.dimension)[:20])
        errors.append(np.abs(np.mean(modes**2, axis=1) / each["eigenvalues"] - 1).max())
    return Measure("first 20 eigenvalues: largest error", max(errors), "at most 0.01", max(errors) <= 0.01)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--all", action="store_true", help="every barrier and year, which takes a few minutes")
    parser.add_argument("--only", default="", help="the problems whose names start so")
    options = parser.parse_args()
    cases = {each["name"]: each for each in json.loads(reference("methods/fields.json").read_text())}
    warnings.simplefilter("ignore", psam.PsamWarning)
    whole, shaken, corroding = (cases[name] for name in ("diffusion_bar", "linear_oscillator", "corroding_beam"))
    problems: list[tuple[str, Callable[[], psam.LimitState], float, dict[str, int]]] = [
        ("bar", lambda: bar(gradient=False), whole["by_terms"]["all"]["pf"], {"runs": 1500}),
        ("bar with gradients", lambda: bar(gradient=True), whole["by_terms"]["all"]["pf"], {"runs": 100}),
    ]
    for places in ([0.2, 0.25, 0.7], np.linspace(0.1, 0.9, 8).tolist()):
        peak, pf = hot_spots(places, gradient=True)
        problems.append((f"{len(places)} hot spots with gradients", lambda peak=peak: peak, pf, {}))
    for each in shaken["cases"] if options.all else shaken["cases"][1:2]:
        problems.append(
            (f"oscillator, b = {each['b']}", lambda b=each["b"]: oscillator(shaken, b), each["pf"], {"seconds": 60})
        )
    for years, pf in list(zip(corroding["years"], corroding["pf"], strict=True))[0 if options.all else -1 :]:
        problems.append((f"beam, {years} years", lambda years=years: beam(corroding, years), pf, {}))
    measures = [] if options.only else [eigenvalue_error(cases["exponential_eigenvalues"])]
    for name, make, exact, targets in problems:
        if name.startswith(options.only):
            measures += measured(name, make, exact, options.seeds, **targets)
    conclude(f"Random fields, over {options.seeds} seed(s)", measures)


if __name__ == "__main__":
    main()
