"""The log-likelihood of censored and truncated lives, with its gradient and Hessian."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from psam.base.arrays import Bools, Floats
from psam.life.likelihood.kernels import Curve, Kernel
from psam.life.likelihood.newton import Point
from psam.life.likelihood.scaling import Whitening

# Rows are worked through in blocks that stay in the processor's cache.
_BLOCK = 16_384
# An interval this narrow, against the spread of the data, is its density times its width to all digits.
_NARROW = 1e-7


@dataclass(frozen=True)
class Observations:
    """Rows on the model's axis, where an open end and the absence of late entry are infinite."""

    lower: Floats
    upper: Floats
    entry: Floats
    count: Floats
    #: One row for each term, and one column for each observation.
    x: Floats

    def middles(self) -> Floats:
        """One value for each row: the middle of its interval, or its only finite end."""
        middles = np.where(np.isfinite(self.lower), self.lower, self.upper)
        wide = np.isfinite(self.upper) & (middles < self.upper)
        middles[wide] = (middles[wide] + self.upper[wide]) / 2
        return middles


class Kind(Enum):
    EXACT = auto()
    RUNNING = auto()
    FOUND_FAILED = auto()
    INTERVAL = auto()
    ENTRY = auto()


@dataclass(frozen=True)
class Block:
    """Observations of one kind, as columns whose product with the parameters is z."""

    kind: Kind
    count: Floats
    at: Floats
    until: Floats | None = None


class Likelihood:
    """A function of the parameters in a `Whitening`."""

    def __init__(self, kernel: Kernel, rows: Observations, whitening: Whitening, *, logarithmic: bool) -> None:
        self.kernel, self.whitening = kernel, whitening
        width = rows.upper - rows.lower
        exact = width < _NARROW * whitening.spread
        running, found = np.isinf(rows.upper), np.isinf(rows.lower)
        narrow = exact & (width > 0)
        middle = rows.middles() if narrow.any() else rows.lower
        self.blocks = [
            *self._blocks(rows, Kind.EXACT, exact, middle),
            *self._blocks(rows, Kind.RUNNING, running, rows.lower),
            *self._blocks(rows, Kind.FOUND_FAILED, found, rows.upper),
            *self._blocks(rows, Kind.INTERVAL, ~(exact | running | found), rows.lower, rows.upper),
            *self._blocks(rows, Kind.ENTRY, np.isfinite(rows.entry), rows.entry),
        ]
        self.truncated = any(block.kind is Kind.ENTRY for block in self.blocks)
        self._exact = float(rows.count.sum(where=exact))
        # What turns a density of z into a density of time, or into the probability of a narrow interval.
        self._constant = float(rows.count[narrow] @ np.log(width[narrow])) - self._exact * np.log(whitening.spread)
        if logarithmic:
            self._constant -= float(rows.count[width == 0] @ rows.lower[width == 0])

    def __call__(self, theta: Floats) -> Point:
        """The value and derivatives; the value is -inf where the parameters are impossible."""
        precision = theta[-1]
        value, gradient, hessian = self._constant, np.zeros(len(theta)), np.zeros((len(theta), len(theta)))
        if precision <= 0 and (self._exact or self.truncated):
            return Point(theta, -np.inf, gradient, hessian)
        with np.errstate(all="ignore"):
            for block in self.blocks:
                part = self._single(block, theta) if block.until is None else self._interval(block, block.until, theta)
                value, gradient, hessian = value + part.value, gradient + part.gradient, hessian + part.hessian
            if self._exact:
                value += self._exact * np.log(precision)
                gradient[-1] += self._exact / precision
                hessian[-1, -1] -= self._exact / precision**2
            finite = np.isfinite(value + gradient.sum() + hessian.sum())
        return Point(theta, float(value) if finite else -np.inf, gradient, hessian)

    def _single(self, block: Block, theta: Floats) -> Point:
        curves: dict[Kind, Callable[[Floats], Curve]] = {
            Kind.EXACT: self.kernel.density,
            Kind.FOUND_FAILED: self.kernel.failure,
        }
        value, slope, curvature = curves.get(block.kind, self.kernel.survival)(theta @ block.at)
        count = -block.count if block.kind is Kind.ENTRY else block.count
        weighted = block.at * count
        return Point(theta, float(count @ value), weighted @ slope, (weighted * curvature) @ block.at.T)

    def _interval(self, block: Block, until: Floats, theta: Floats) -> Point:
        lower, upper = theta @ block.at, theta @ until
        log_probability = self.kernel.log_between(lower, theta[-1] * (until[-1] - block.at[-1]))
        score, hessian = np.zeros_like(until), np.zeros((len(theta), len(theta)))
        for sign, z, columns in ((-1, lower, block.at), (1, upper, until)):
            log_pdf, slope, _ = self.kernel.density(z)
            pull = columns * (sign * np.exp(log_pdf - log_probability))
            score += pull
            hessian += (pull * slope * block.count) @ columns.T
        hessian -= (score * block.count) @ score.T
        return Point(theta, float(block.count @ log_probability), score @ block.count, hessian)

    def _blocks(self, rows: Observations, kind: Kind, where: Bools, *ends: Floats) -> Iterator[Block]:
        indices = np.flatnonzero(where)
        for start in range(0, len(indices), _BLOCK):
            some = indices[start : start + _BLOCK]
            x = rows.x.take(some, axis=1)
            yield Block(kind, rows.count[some], *(self.whitening.columns(x, y[some]) for y in ends))
