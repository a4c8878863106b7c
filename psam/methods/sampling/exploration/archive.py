"""The samples of an exploration, kept with their densities so that they can be weighted for any later target."""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from psam.base.arrays import Bools, Floats, Ints, floats
from psam.methods.design_point.hlrf import Linearisation
from psam.methods.sampling.exploration.clustering import behind
from psam.methods.sampling.mixture import Mixture, squared_norms

#: The values at a batch of points u, a row each. A point has failed unless its value is above 0, so a NaN has failed.
Margin: TypeAlias = Callable[[Floats], Floats]


class OutOfRunsError(Exception):
    """The archive has made all the runs that it was allowed."""


class Target(NamedTuple):
    """The inputs' density with its scatter multiplied by `scale`, where the margin is at most `level`."""

    level: float = 0.0
    scale: float = 1.0
    #: Points, a row each. Whatever lies behind them is left out.
    apart_from: Floats | None = None
    #: Whether the parts of the space that the archive has `set_aside` count too.
    whole: bool = False


FAILURE = Target(whole=True)


class SampleArchive:
    """Samples from several densities, weighted as one sample from their mixture (Veach and Guibas, 1995).

    Where failure is the rule, the archive is `flipped`: it then seeks the safe points, which are the rare ones. Either
    way, `g` is at most 0 at the points sought.
    """

    def __init__(self, margin: Margin, dimension: int, generator: np.random.Generator, limit: float = math.inf) -> None:
        self.margin, self.dimension, self.generator, self.limit = margin, dimension, generator, limit
        self.runs, self.flipped = 0, False
        #: Gives the margin and its gradient in one run, if the model can.
        self.linearisation: Linearisation | None = None
        #: Whether a batch has been refused for want of runs.
        self.exhausted = False
        #: Tests for the parts of the space that were explored on their own, and that the searches leave alone.
        self.set_aside: list[Callable[[Floats], Bools]] = []
        self.u, self.values = np.empty((0, dimension)), np.empty(0)
        self._sources: list[tuple[int, Mixture]] = []
        self._log_density = np.empty(0)

    def for_margin(self, margin: Margin, values: Floats, runs: float) -> "SampleArchive":
        """The same samples, for another margin that has these `values` at them and may make `runs` more runs."""
        other = SampleArchive(margin, self.dimension, self.generator, runs)
        other.u, other.values, other._log_density = self.u, values, self._log_density
        other._sources = list(self._sources)
        return other

    @property
    def g(self) -> Floats:
        return self.oriented(self.values)

    def oriented(self, values: Floats) -> Floats:
        """Values of the margin, turned so that they are at most 0 at the points sought, and never NaN."""
        g = np.where(np.isnan(values), -np.inf, values)
        return floats(np.where(g == 0, np.finfo(float).tiny, -g) if self.flipped else g)

    def sought(self, values: Floats) -> Bools:
        return self.oriented(values) <= 0

    def probe(self, u: Floats) -> Floats:
        """`g` at points that are not random samples, and so are not kept."""
        return self.oriented(self._run(u))

    def linearised(self, u: Floats) -> tuple[Floats, Floats]:
        """`g` and its gradients from the `linearisation`, at points that are not kept."""
        assert self.linearisation
        self._admit(len(u))
        values, gradients = self.linearisation(u)
        return self.oriented(values), -gradients if self.flipped else gradients

    def sample(self, source: Mixture, count: int) -> Ints:
        """Run points from a density, as many of `count` as are allowed, and say which rows they are."""
        u = source.draw(self.generator, max(int(min(count, self.limit - self.runs)), 1))
        return self.add(source, u, self._run(u))

    def add(self, source: Mixture, u: Floats, values: Floats) -> Ints:
        """Keep points that were drawn from a density, and say which rows they are."""
        before = len(self.u)
        earlier = Mixture.of(self._sources).log_density(u) + math.log(before) if before else -np.inf
        self.u, self.values = np.vstack([self.u, u]), np.append(self.values, values)
        known = np.append(self._log_density, np.broadcast_to(earlier, len(u)))
        self._log_density = np.logaddexp(known, math.log(len(u)) + source.log_density(self.u))
        self._sources.append((len(u), source))
        return np.arange(before, len(self.u))

    def weights(self, target: Target = FAILURE) -> Floats:
        """The weight of each sample. They sum to an estimate of the target's probability."""
        log_target = -squared_norms(self.u) / (2 * target.scale**2) - self.dimension * math.log(target.scale)
        within = self.g <= target.level
        if self.set_aside and not target.whole:
            within &= ~self.is_set_aside(self.u)
        if target.apart_from is not None:
            within &= ~behind(self.u, target.apart_from)
        return floats(np.where(within, np.exp(log_target - self._log_density), 0.0))

    def is_set_aside(self, u: Floats) -> Bools:
        return np.asarray(np.any([np.zeros(len(u), bool), *(contains(u) for contains in self.set_aside)], axis=0))

    def _run(self, u: Floats) -> Floats:
        self._admit(len(u))
        return self.margin(u)

    def _admit(self, count: int) -> None:
        if self.runs + count > self.limit:
            self.exhausted = True
            raise OutOfRunsError
        self.runs += count
