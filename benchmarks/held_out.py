"""Problems beyond the reference set, each with an answer from a closed form or a one-dimensional integral.

`new_problems` and `random_problems` are written in standard normal space and turned by a random rotation,
so that no axis is special. `disguised` turns and rescales a reference problem, which leaves its pf as it was.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import integrate, stats
from scipy.special import ndtr

import psam
from benchmarks.problems import Problem, as_function

#: A name, the number of inputs, the margin and its pf.
Stated = tuple[str, int, Callable, float]


@dataclass(frozen=True)
class Case:
    name: str
    limit_state: psam.LimitState
    pf: float


def standard(margin: Callable, dimension: int, turn: int | None = None) -> psam.LimitState:
    """A black box of standard normal inputs, given as `margin(u)` with a row an input. `turn` seeds a rotation."""
    names = [f"u{i}" for i in range(dimension)]
    turned = turn is not None and dimension > 1
    rotation = stats.ortho_group.rvs(dimension, random_state=turn) if turned else np.eye(dimension)

    def model(**values):
        return margin(rotation @ np.array([values[name] for name in names]))

    return psam.LimitState(model, dict.fromkeys(names, psam.Normal(0, 1)), vectorized=True)


def disguised(problem: Problem, turn: int) -> Case:
    """The problem with three more inputs that it ignores, all turned, and its margin in other units."""
    inputs, function = problem.inputs, as_function(problem.g)
    unit = 10.0 ** np.random.default_rng(turn).integers(-12, 12)

    def margin(u):
        x = inputs.from_standard(u[: inputs.dimension].T)
        return unit * function(**dict(zip(inputs.names, x.T, strict=True)))

    return Case(f"{problem.name} turned", standard(margin, inputs.dimension + 3, turn), problem.pf)


def _either(*independent: float) -> float:
    return float(-np.expm1(np.log1p(-np.array(independent)).sum()))


def _mean(conditional: Callable, over=stats.norm) -> float:
    """The mean of a conditional probability over one variable."""
    x = np.linspace(over.ppf(1e-25), over.isf(1e-25), 20_001)
    return float(integrate.simpson(conditional(x) * over.pdf(x), x=x))


def _bowl(height: float, bend: float, across: int) -> float:
    """The probability that height + bend * (a sum of `across` squares) is below a normal variable."""
    return _mean(lambda radius: ndtr(-height - bend * radius**2), stats.chi(across))


def _plane(beta: float) -> Callable:
    return lambda u: beta - u[0]


def _shapes() -> Iterator[Stated]:
    yield "plane, 1 input", 1, _plane(3.7), ndtr(-3.7)
    yield "plane, even odds", 4, _plane(0.0), 0.5
    yield "plane, nearly certain", 5, _plane(-4.0), ndtr(4.0)
    yield "plane at 1e-13", 12, _plane(7.35), ndtr(-7.35)
    yield "plane, 100 inputs", 100, _plane(4.5), ndtr(-4.5)
    yield "two planes, 100 inputs", 100, lambda u: np.minimum(4 - u[0], 9 * (4.1 - u[1])), _either(*ndtr([-4, -4.1]))
    yield "bowl", 5, lambda u: 3.5 - u[0] + (u[1:] ** 2).sum(0), _bowl(3.5, 1, 4)
    yield "bowl, 20 ignored", 25, lambda u: 3.5 - u[0] + (u[1:5] ** 2).sum(0), _bowl(3.5, 1, 4)
    yield "dome, 30 inputs", 30, lambda u: 6 - u[0] - 0.06 * (u[1:] ** 2).sum(0), _bowl(6, -0.06, 29)
    yield "ring", 2, lambda u: 25 - (u**2).sum(0), stats.chi2.sf(25, 2)
    yield "shell, 10 inputs", 10, lambda u: 42 - (u**2).sum(0), stats.chi2.sf(42, 10)
    yield "20 modes", 10, lambda u: 4.2 - np.abs(u).max(0), _either(*[2 * ndtr(-4.2)] * 10)
    yield "40 modes", 40, lambda u: 4.5 - u.max(0), _either(*[ndtr(-4.5)] * 40)
    yield "corner of 2", 2, lambda u: (3 - u).max(0), ndtr(-3) ** 2
    yield "corner of 5", 8, lambda u: (1.5 - u[:5]).max(0), ndtr(-1.5) ** 5
    yield "small ball", 3, lambda u: (u[0] - 3) ** 2 + (u[1:] ** 2).sum(0) - 0.04, stats.ncx2.cdf(0.04, 3, 9)
    slot = ndtr(1.2001) - ndtr(1.1999)
    yield "slot", 4, lambda u: np.abs(u[0] - 1.2) - 1e-4, slot
    yield "slot and plane", 4, lambda u: np.minimum(np.abs(u[0] - 1.2) - 1e-4, 4 - u[1]), _either(slot, ndtr(-4))
    hidden = _either(ndtr(-5.5), ndtr(-4.5))
    yield "hidden mode", 6, lambda u: np.minimum(1 - u[0] / 5.5, 50 * (4.5 - u[1])), hidden
    yield "hidden mode, 50 inputs", 50, lambda u: np.minimum(1 - u[0] / 5.5, 50 * (4.5 - u[1])), hidden
    yield "hidden cliff", 6, lambda u: np.where(u[1] > 4.5, -1.0, 5.5 - u[0]), hidden
    yield "hidden cliff, 30 inputs", 30, lambda u: np.where(u[1] > 4.5, -1.0, 5.5 - u[0]), hidden
    yield (
        "hidden bowl",
        4,
        lambda u: np.minimum(1 - u[0] / 4.6, 40 * (3 - u[1] + 0.5 * (u[2:] ** 2).sum(0))),
        _either(ndtr(-4.6), _bowl(3, 0.5, 2)),
    )
    yield "staircase", 3, lambda u: 3.5 - np.floor(u[0]), ndtr(-4)
    yield "pass/fail plane", 3, lambda u: u[0] > 4, ndtr(-4)
    yield "pass/fail at 1e-12", 6, lambda u: u[0] > 7, ndtr(-7)
    yield "pass/fail, 8 modes", 4, lambda u: np.abs(u).max(0) > 4, _either(*[2 * ndtr(-4)] * 4)
    yield "pass/fail corner", 5, lambda u: u[:3].min(0) > 2, ndtr(-2) ** 3
    yield "pass/fail, 100 inputs", 100, lambda u: u[0] > 4, ndtr(-4)
    yield (
        "infinite margins",
        3,
        lambda u: np.where(u[0] > 3.5, -np.inf, np.where(u[0] < 0, np.inf, 4 - u[0])),
        ndtr(-3.5),
    )
    yield "exponential margin", 4, lambda u: np.exp(20.0) - np.exp(5 * u[0]), ndtr(-4)
    yield "ripples", 3, lambda u: 4 - u[0] + 0.7 * np.sin(6 * u[1]), _mean(lambda v: ndtr(-4 - 0.7 * np.sin(6 * v)))


def _awkward_shapes() -> Iterator[Stated]:
    yield "two slots", 3, lambda u: np.abs(np.abs(u[0]) - 2) - 1e-3, 2 * (ndtr(2.001) - ndtr(1.999))
    yield "crossed slots", 3, lambda u: np.abs(u[:2] - 1).min(0) - 1e-3, _either(*[ndtr(1.001) - ndtr(0.999)] * 2)
    yield "thin ring", 2, lambda u: np.abs(np.hypot(*u) - 3) - 0.01, stats.chi(2).sf(2.99) - stats.chi(2).sf(3.01)
    yield "ball at the origin", 6, lambda u: (u**2).sum(0) - 0.1, stats.chi2.cdf(0.1, 6)
    balls = stats.ncx2.cdf(0.25, 3, 16)
    yield "two balls", 3, lambda u: (np.abs(u[0]) - 4) ** 2 + (u[1:] ** 2).sum(0) - 0.25, 2 * balls
    yield "four corners", 5, lambda u: 2.5 - np.abs(u[:2]).min(0), (2 * ndtr(-2.5)) ** 2
    yield "2 out of 6", 6, lambda u: 3 - np.sort(u, axis=0)[-2], stats.binom.sf(1, 6, ndtr(-3))
    yield "3 out of 12", 12, lambda u: 2.6 - np.sort(u, axis=0)[-3], stats.binom.sf(2, 12, ndtr(-2.6))
    yield "cylinder, 20 inputs", 20, lambda u: 5.5 - np.sqrt((u[:3] ** 2).sum(0)), stats.chi(3).sf(5.5)
    yield "shell, 100 inputs", 100, lambda u: 170 - (u**2).sum(0), stats.chi2.sf(170, 100)
    yield "100 modes", 100, lambda u: 4.5 - u.max(0), _either(*[ndtr(-4.5)] * 100)
    yield "both ways, 100 inputs", 100, lambda u: 5 - np.abs(u[0]), 2 * ndtr(-5)
    yield "plane, 300 inputs", 300, _plane(5), ndtr(-5)
    yield "saddle, 60 inputs", 60, lambda u: 9 - u[0] * u[1], _mean(lambda v: ndtr(-9 / np.abs(v).clip(1e-9)))
    yield "wedge", 4, lambda u: np.abs(u[1]) - 0.05 * (u[0] - 2), _mean(lambda v: 2 * ndtr(0.05 * (v - 2).clip(0)) - 1)
    yield "stripes", 2, lambda u: np.maximum(3 - u[0], np.sin(8 * u[1])), ndtr(-3) / 2
    yield "false trail", 5, lambda u: np.where(u[0] > 4.2, -1, 1 + np.exp(u[0]) + 0.1 * u[1] ** 2), ndtr(-4.2)
    yield "band that ends", 4, lambda u: np.abs(u[0] - 4.25) - 0.25, ndtr(-4) - ndtr(-4.5)
    yield "pass/fail band", 4, lambda u: np.abs(u[0] - 4.25) < 0.25, ndtr(-4) - ndtr(-4.5)
    yield "pass/fail, 2 modes, 30 inputs", 30, lambda u: (u[0] > 4) | (u[1] < -4.2), _either(ndtr(-4), ndtr(-4.2))
    yield "pass/fail, 20 modes", 20, lambda u: u.max(0) > 4, _either(*[ndtr(-4)] * 20)
    yield "pass/fail ring", 3, lambda u: (u**2).sum(0) > 30, stats.chi2.sf(30, 3)
    yield "three digits", 8, lambda u: np.round(100 + 3 * u[0]) - 86.7, ndtr(-4.5)
    yield "safe in a ball only", 3, lambda u: 0.1 - (u**2).sum(0), stats.chi2.sf(0.1, 3)
    yield "two modes at 1e-13", 8, lambda u: np.minimum(7.4 - u[0], 1e4 * (7.4 + u[1])), 2 * ndtr(-7.4)


def _random_series(seed: int) -> Stated:
    """Up to five modes of like probability and unlike shape and units, on inputs of their own."""
    generator = np.random.default_rng(seed)
    beta, modes, probabilities = generator.uniform(2.5, 6.5), [], []
    for _ in range(generator.integers(2, 6)):
        height, unit = beta + generator.uniform(0, 0.4), 10 ** generator.uniform(-2, 2)
        bend, jumps = generator.choice([0, 0, -0.06, 0.15]), generator.random() < 0.25
        modes.append((height, bend, unit, jumps))
        probabilities.append(_bowl(height, bend, 1))

    def margin(u):
        margins = []
        for (height, bend, unit, jumps), along, across in zip(modes, u[::2], u[1::2], strict=False):
            smooth = unit * (height - along + bend * across**2)
            margins.append(np.where(smooth > 0, 1e3, -1.0) if jumps else smooth)
        return np.min(margins, axis=0)

    return f"random series {seed}", 2 * len(modes) + int(generator.choice([0, 5, 20])), margin, _either(*probabilities)


def new_problems() -> list[Case]:
    return _turned([*_shapes(), *_awkward_shapes()])


def random_problems(seeds: Iterable[int]) -> list[Case]:
    """As many further problems as are wanted, so that there are always some that no method was tuned on."""
    return _turned(map(_random_series, seeds))


def _turned(stated: Iterable[Stated]) -> list[Case]:
    return [Case(name, standard(margin, dimension, turn=1), float(pf)) for name, dimension, margin, pf in stated]
