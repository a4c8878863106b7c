"""Mixtures of Gaussians: the densities that samples are drawn from."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from psam.base.arrays import Floats, floats

#: How many numbers are worked on at once: 800 kB, which stays in the processor's cache.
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
    def round(cls, centers: Floats, shares: Floats, spreads: Floats | float = 1.0) -> "Mixture":
        """A round Gaussian at each row of `centers`, in proportion to `shares`."""
        parts = map(Gaussian.round, centers, np.broadcast_to(spreads, len(centers)).tolist())
        return cls.of(zip(shares.tolist(), parts, strict=True))

    @classmethod
    def centered(cls, dimension: int, scale: float = 1.0) -> "Mixture":
        """The inputs' own density, with its scatter multiplied by `scale`."""
        return cls.of([(1.0, Gaussian.round(np.zeros(dimension), scale))])

    def merged(self, least: float = 0.0) -> "Mixture":
        """This mixture with equal parts joined, and without those whose share is at most `least`."""
        joined: dict[tuple[bytes | float, ...], tuple[float, Gaussian]] = {}
        for share, part in zip(self.shares.tolist(), self.parts, strict=True):
            key = part.center.tobytes(), part.axes.tobytes(), part.spreads.tobytes(), part.rest
            joined[key] = share + joined.get(key, (0.0,))[0], part
        return Mixture.of(each for each in joined.values() if each[0] > least)

    def scaled(self, factor: float) -> "Mixture":
        return Mixture(self.shares, tuple(part.scaled(factor) for part in self.parts))

    def magnified(self, factor: float) -> "Mixture":
        """The density of points that are `factor` times as far from the origin."""
        return Mixture(
            self.shares, tuple(replace(part.scaled(factor), center=part.center * factor) for part in self.parts)
        )

    def draw(self, generator: np.random.Generator, count: int) -> Floats:
        """Random points, of which each part gets its share as nearly as whole numbers allow, in the parts' order."""
        return self.place(generator.standard_normal((count, len(self.parts[0].center))), generator.random())

    def place(self, u: Floats, rounding: float) -> Floats:
        """Move standard normal points, in place, to be points of the parts. `rounding`, from 0 to 1, divides them."""
        count = len(u)
        ends = np.minimum(np.cumsum(self.shares) * count + rounding, count).astype(int)
        for part, start, end in zip(self.parts, [0, *ends[:-1]], [*ends[:-1], count], strict=True):
            if end > start:
                u[start:end] = part.place(u[start:end])
        return u

    def log_density(self, u: Floats) -> Floats:
        """The logarithm of the density at each point, without the constant that all Gaussians share."""
        axes, origins, by_part = self._axis_terms
        densities = []
        for rows in np.array_split(u, 1 + len(u) * (len(self.parts) + len(origins)) // _CHUNK):
            logs = self._round_terms @ np.vstack([rows.T, squared_norms(rows), np.ones(len(rows))])
            if len(origins):
                logs += by_part @ (axes @ rows.T - origins[:, None]) ** 2
            largest = logs.max(axis=0)
            logs -= largest
            # A term below exp(-50) adds nothing, and exp is slow where it underflows.
            densities.append(largest + np.log(np.exp(np.maximum(logs, -50, out=logs), out=logs).sum(axis=0)))
        return np.concatenate(densities)

    def weights(self, u: Floats) -> Floats:
        """The importance weight of each point: the standard normal density over this one."""
        return floats(np.exp(-squared_norms(u) / 2 - self.log_density(u)))

    @cached_property
    def _round_terms(self) -> Floats:
        """For each part, taken as round, the coefficients of u, |u|**2 and 1 in the logarithm of its term."""
        centers = floats([part.center for part in self.parts])
        precisions = floats([part.rest for part in self.parts]) ** -2
        peaks = np.log(self.shares) + [part.log_peak for part in self.parts]
        constants = peaks - precisions * squared_norms(centers) / 2
        return np.column_stack([centers * precisions[:, None], -precisions / 2, constants])

    @cached_property
    def _axis_terms(self) -> tuple[Floats, Floats, csr_array]:
        """All the parts' axes as rows, the center's place on each, and what a squared offset adds to each part."""
        parts = self.parts
        owners = np.repeat(np.arange(len(parts)), [len(part.spreads) for part in parts])
        corrections = np.concatenate([0.5 / part.rest**2 - 0.5 / part.spreads**2 for part in parts])
        by_part = csr_array((corrections, (owners, np.arange(len(owners)))), shape=(len(parts), len(owners)))
        origins = np.concatenate([part.center @ part.axes for part in parts])
        return np.vstack([part.axes.T for part in parts]), origins, by_part
