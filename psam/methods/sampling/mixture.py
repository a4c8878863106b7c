"""Mixtures of Gaussians: the densities that samples are drawn from."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from psam.base.arrays import Floats, floats


def squares(u: Floats) -> Floats:
    """The squared length of each row."""
    return floats(np.einsum("ij,ij->i", u, u))


@dataclass(frozen=True)
class Gaussian:
    """A Gaussian with its own `spreads` (standard deviations) along a few `axes` (columns), and `rest` along all others.

    A failure region bends the density in few directions however many inputs there are, so this form is enough.
    """

    center: Floats
    axes: Floats
    spreads: Floats
    rest: float

    @classmethod
    def round(cls, center: Floats, spread: float = 1.0) -> "Gaussian":
        return cls(center, np.empty((len(center), 0)), np.empty(0), spread)

    def scaled(self, factor: float) -> "Gaussian":
        return replace(self, spreads=self.spreads * factor, rest=self.rest * factor)

    def at_least(self, spread: float) -> "Gaussian":
        return replace(self, spreads=np.maximum(self.spreads, spread), rest=max(self.rest, spread))

    def place(self, normal: Floats) -> Floats:
        """Standard normal points, moved to be points of this Gaussian."""
        return self.center + self.rest * normal + (normal @ self.axes * (self.spreads - self.rest)) @ self.axes.T

    def log_density(self, u: Floats) -> Floats:
        """Without the constant that all Gaussians of one dimension share."""
        offsets = u - self.center
        along = offsets @ self.axes
        others = len(self.center) - len(self.spreads)
        distances = squares(along / self.spreads)
        if others:
            distances += (squares(offsets) - squares(along)) / self.rest**2
        return floats(-distances / 2 - np.log(self.spreads).sum() - others * np.log(self.rest))


@dataclass(frozen=True)
class Mixture:
    """Gaussians, each with its share of the samples.

    >>> shifted = Mixture.of([(1.0, Gaussian.round(np.array([3.0])))])
    >>> u = shifted.draw(np.random.default_rng(1), 100_000)
    >>> print(f"{np.mean(shifted.weights(u) * (u[:, 0] > 3)):.2g}")
    0.0013
    """

    shares: Floats
    parts: tuple[Gaussian, ...]

    @classmethod
    def of(cls, shared: Iterable[tuple[float, "Gaussian | Mixture"]]) -> "Mixture":
        """A mixture of Gaussians and of other mixtures, in proportion to the number that comes with each."""
        shares: list[float] = []
        parts: list[Gaussian] = []
        for share, each in shared:
            if share > 0:
                shares += list(share * each.shares) if isinstance(each, Mixture) else [share]
                parts += each.parts if isinstance(each, Mixture) else [each]
        return cls(floats(shares) / sum(shares), tuple(parts))

    @classmethod
    def centered(cls, dimension: int, scale: float = 1.0) -> "Mixture":
        """The inputs' own density, with its scatter multiplied by `scale`."""
        return cls.of([(1.0, Gaussian.round(np.zeros(dimension), scale))])

    def scaled(self, factor: float) -> "Mixture":
        return Mixture(self.shares, tuple(part.scaled(factor) for part in self.parts))

    def magnified(self, factor: float) -> "Mixture":
        """The density of points that are `factor` times as far from the origin."""
        return Mixture(
            self.shares, tuple(replace(part.scaled(factor), center=part.center * factor) for part in self.parts)
        )

    def draw(self, generator: np.random.Generator, count: int) -> Floats:
        """Random points, of which each part gets its share as nearly as whole numbers allow."""
        u = generator.standard_normal((count, len(self.parts[0].center)))
        ends = np.minimum(np.cumsum(self.shares) * count + generator.random(), count).astype(int)
        for part, rows in zip(self.parts, np.split(u, ends[:-1]), strict=True):
            rows[:] = part.place(rows)
        return u

    def log_density(self, u: Floats) -> Floats:
        total = np.full(len(u), -np.inf)
        for share, part in zip(self.shares, self.parts, strict=True):
            total = np.logaddexp(total, np.log(share) + part.log_density(u))
        return total

    def weights(self, u: Floats) -> Floats:
        """The inputs' own density over this one."""
        return floats(np.exp(-squares(u) / 2 - self.log_density(u)))
