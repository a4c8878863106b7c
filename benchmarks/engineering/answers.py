"""Computes answers.json with numpy and scipy alone: python -m benchmarks.engineering.answers

Quantiles come from two million plain samples. Each pf comes from importance sampling about a hundred failed points,
which are carried from three times the inputs' scatter to the true scatter (population Monte Carlo).
"""

import json

import numpy as np
from scipy import optimize, special, stats

from benchmarks.engineering import ANSWERS, DEVIATES
from benchmarks.engineering.models import MODELS, Model


def from_normal(stated: dict, z: np.ndarray) -> np.ndarray:
    """An input's values at these normal deviates."""
    if stated["dist"] == "uniform":
        return stated["lower"] + (stated["upper"] - stated["lower"]) * special.ndtr(z)
    mean, std = stated["mean"], stated["std"]
    if stated["dist"] == "normal":
        return mean + std * z
    if stated["dist"] == "gumbel":
        return mean - std * np.sqrt(6) / np.pi * (np.euler_gamma + np.log(-special.log_ndtr(z)))
    spread = 1 + (std / mean) ** 2
    if stated["dist"] == "lognormal":
        return mean / np.sqrt(spread) * np.exp(np.sqrt(np.log(spread)) * z)
    if stated["dist"] == "weibull":
        power = optimize.brentq(lambda p: special.gamma(1 + 2 * p) / special.gamma(1 + p) ** 2 - spread, 1e-3, 5)
        return mean / special.gamma(1 + power) * (-special.log_ndtr(-z)) ** power
    gamma, grid = stats.gamma((mean / std) ** 2, scale=std**2 / mean), np.linspace(-20, 20, 8001)
    return np.interp(z, grid, np.where(grid < 0, gamma.ppf(special.ndtr(grid)), gamma.isf(special.ndtr(-grid))))


def response(model: Model, u: np.ndarray) -> np.ndarray:
    z = dict(zip(model.variables, u.T, strict=True))
    for first, second, pearson in model.correlation or []:
        z[second] = pearson * z[first] + np.sqrt(1 - pearson**2) * z[second]
    with np.errstate(all="ignore"):
        return model.function(**{name: from_normal(stated, z[name]) for name, stated in model.variables.items()})


def probability(model: Model, generator: np.random.Generator) -> tuple[float, float]:
    """pf, and its standard error over it."""
    centres = np.zeros((1, len(model.variables)))
    for scale, count in [
        (3, 30_000),
        (2.2, 10_000),
        (1.6, 10_000),
        (1.25, 10_000),
        (1, 20_000),
        (1, 40_000),
        (1, 400_000),
    ]:
        u = centres[generator.integers(len(centres), size=count)]
        u += scale * generator.standard_normal(u.shape)
        values = response(model, u)
        u = u[values > model.limit if model.fails_above else values < model.limit]
        weights = 1 / np.exp((u @ centres.T - (centres**2).sum(axis=1) / 2) / scale**2).mean(axis=1)
        # Half of the centres are pulled toward the mean failure, which removes scatter in inputs that do not matter.
        centres = u[generator.choice(len(u), 100, p=weights / weights.sum())]
        centres[::2] = (centres[::2] + weights @ u / weights.sum()) / 2
    return weights.sum() / count, np.sqrt(weights @ weights / weights.sum() ** 2 - 1 / count)


def answer(model: Model) -> dict:
    generator = np.random.default_rng(1)
    pf, cov = probability(model, generator)
    values = [response(model, generator.standard_normal((len(model.variables), 50_000)).T) for _ in range(40)]
    quantiles = np.quantile(values, special.ndtr(DEVIATES))
    return {"pf": float(f"{pf:.4g}"), "cov": round(cov, 4), "quantiles": [float(f"{each:.7g}") for each in quantiles]}


if __name__ == "__main__":
    lines = [f'"{model.function.__name__}": {json.dumps(answer(model))}' for model in MODELS]
    ANSWERS.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
