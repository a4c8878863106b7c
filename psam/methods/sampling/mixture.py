"""Mixtures of Gaussians: the densities that samples are drawn from."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from psam.base.arrays import Floats, floats

#: The numbers that are worked on at once, few enough to stay in the cache.
_CHUNK = 100_000


def squared_norms(u: Floats) -> Floats:
    """The squared length of each row."""
    return floats(np.einsum("ij,ij->i", u, u))


@dataclass(frozen=True)
class Gaussian:
    """A Gaussian with standard deviations `spreads` along a few `axes` (columns), and `rest` along all others.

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

    @property
    def log_peak(self) -> float:
        """The logarithm of the density at the center, without the constant that all Gaussians share."""
        return float(-np.log(self.spreads).sum() - (len(self.center) - len(self.spreads)) * np.log(self.rest))


@dataclass(frozen=True)
class Mixture:
    """Gaussians, each with its share of the samples.

    >>> shifted = Mixture.of([(1.0, Gaussian.round(np.array([3.0])))])
    >>> u = shifted.draw(np.random.default_rng(1), 100_000)
    >>> print(f"{np.mean(shifted.weights(u) * (u[:, 0] > 3)):.1g}")
    0.001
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
        """Without the constant that all Gaussians share."""
        parts = self.parts
        centers, axes = floats([part.center for part in parts]), np.hstack([part.axes for part in parts])
        origins = np.concatenate([part.center @ part.axes for part in parts])
        # Minus half a squared distance: as if each part were round, then corrected along each of its axes.
        roundness = floats([-0.5 / part.rest**2 for part in parts])
        corrections = np.concatenate([0.5 / part.rest**2 - 0.5 / part.spreads**2 for part in parts])
        owners = np.repeat(np.arange(len(parts)), [len(part.spreads) for part in parts])
        by_part = csr_array((corrections, (owners, np.arange(len(owners)))), shape=(len(parts), len(owners)))
        peaks = np.log(self.shares) + [part.log_peak for part in parts]
        densities = []
        for rows in np.array_split(u, 1 + len(u) * (len(parts) + len(owners)) // _CHUNK):
            logs = (squared_norms(centers)[:, None] - 2 * centers @ rows.T + squared_norms(rows)) * roundness[:, None]
            logs += by_part @ (axes.T @ rows.T - origins[:, None]) ** 2 + peaks[:, None]
            largest = logs.max(axis=0)
            densities.append(largest + np.log(np.exp((logs - largest).clip(-50)).sum(axis=0)))
        return np.concatenate(densities)

    def weights(self, u: Floats) -> Floats:
        """The inputs' own density over this one."""
        return floats(np.exp(-squared_norms(u) / 2 - self.log_density(u)))
