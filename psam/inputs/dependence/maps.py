"""The steps between independent normal variables u, correlated ones z and the inputs' own values x."""

import itertools
from collections.abc import Iterable, Mapping
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from psam.base.arrays import Floats, floats
from psam.inputs.dependence.coefficients import Pairs
from psam.inputs.dependence.conditional import Marginal
from psam.inputs.distribution import Distribution
from psam.inputs.field import Field

#: The step, in standard deviations, of the central differences through a parameter's formula.
_STEP = 1e-5


class NormalMaps:
    """The part of `Inputs` that the methods use: its maps, and their derivatives."""

    names: tuple[str, ...]
    distributions: dict[str, Distribution]
    constants: dict[str, float]
    correlation: Pairs
    fields: Mapping[str, Field] = {}
    #: The Cholesky factor of the correlation of z, if there is any.
    _factor: Floats | None
    #: The inputs whose parameters are formulas, each after those that it depends on.
    _conditional: Mapping[str, Marginal] = {}

    @property
    def _scalar_count(self) -> int:
        """How many of `names` come before the fields' terms."""
        return len(self.names) - sum(field.dimension for field in self.fields.values())

    @property
    def _scalars(self) -> list[Distribution]:
        return list(itertools.islice(self.distributions.values(), self._scalar_count))

    def _with_parents(self, names: Iterable[str]) -> frozenset[str]:
        """These names, with every input that their parameters depend on."""
        found = set(names)
        for name, marginal in reversed(list(self._conditional.items())):
            found.update(marginal.parents if name in found else ())
        return frozenset(found)

    def _given(self, distribution: Distribution, x: Floats) -> Distribution:
        """An input's distribution at the points x, which matter only if its parameters are formulas."""
        if not isinstance(distribution, Marginal):
            return distribution
        random = {name: x[..., self.names.index(name)] for name in distribution.parents if name in self.distributions}
        return distribution.given(self.constants | random)

    def _through_formulas(self, z: Floats) -> Floats:
        """The matrix that turns derivatives by z, with the other x held, into derivatives with the other z held."""
        matrix, steps = np.eye(len(self.names)), _STEP * np.eye(len(self.names))
        rows = [self.names.index(name) for name in self._conditional]
        rates = (self._from_normal(z + steps) - self._from_normal(z - steps)).T[rows] / (2 * _STEP)
        own = rates[range(len(rows)), rows][:, None]
        matrix[rows] = np.divide(rates, own, out=matrix[rows], where=own > 0)
        return matrix

    def _chained(self, z: Floats, by_z: Floats) -> Floats:
        """Derivatives at one point, with each input's effect through the parameters of others added to its own."""
        return by_z @ self._through_formulas(z) if self._conditional else by_z

    def _unchained(self, z: Floats, by_z: Floats) -> Floats:
        return floats(np.linalg.solve(self._through_formulas(z).T, by_z)) if self._conditional else by_z

    def _correlated_with(self, names: Iterable[str]) -> set[str]:
        """These names, with every input that a chain of correlations ties to one of them."""
        found = set(names)
        while more := {name for pair in self.correlation if not found.isdisjoint(pair) for name in pair} - found:
            found |= more
        return found

    def _correlated(self, u: Floats) -> Floats:
        if self._factor is None:
            return u
        # A matrix product rounds differently with the size of the batch, but a repeated point must be recognised.
        count = self._scalar_count
        z = np.einsum("ij,...j->...i", self._factor[:count, :count], np.ascontiguousarray(u[..., :count]))
        return np.concatenate([z, u[..., count:]], axis=-1) if self.fields else floats(z)

    def _independent(self, z: Floats) -> Floats:
        return z if self._factor is None else z @ self._inverse_factor.T

    def _gradient_in_standard(self, by_z: Floats) -> Floats:
        return by_z if self._factor is None else by_z @ self._factor

    def _gradient_in_normal(self, by_u: Floats) -> Floats:
        return by_u if self._factor is None else by_u @ self._inverse_factor

    @cached_property
    def _inverse_factor(self) -> Floats:
        assert self._factor is not None
        return floats(np.linalg.inv(self._factor))

    def _from_normal(self, z: Floats) -> Floats:
        # Each input's values lie together in memory, which is how models read them.
        with np.errstate(all="ignore"):
            if not (self.fields or self._conditional):
                return floats(
                    [each._from_standard(row) for each, row in zip(self.distributions.values(), z.T, strict=True)]
                ).T
            x = np.array(z, dtype=float)
            for i, each in enumerate(self._scalars):
                if not isinstance(each, Marginal):
                    x[..., i] = each._from_standard(x[..., i])
            for name, marginal in self._conditional.items():
                i = self.names.index(name)
                x[..., i] = self._given(marginal, x)._from_standard(x[..., i])
            return x

    def _quantiles(self, deviates: ArrayLike) -> Floats:
        """Each input's own quantile at each normal deviate, with a row for each of those."""
        z = np.outer(floats(deviates), np.ones(len(self.names)))
        x = self._from_normal(z)
        for name, marginal in self._conditional.items():
            x[:, self.names.index(name)] = marginal.from_standard(z[:, 0])
        return x

    def _slopes(self, z: Floats, x: Floats) -> Floats:
        """dx/dz of each input, at one point."""
        with np.errstate(all="ignore"):
            own = [self._given(each, x) for each in self._scalars] if self._conditional else self._scalars
            slopes = floats([each._slope(*at) for each, *at in zip(own, z, x, strict=False)])
        return np.concatenate([slopes, np.ones(len(z) - len(slopes))]) if self.fields else slopes

    def _draw(self, generator: np.random.Generator, count: int) -> Floats:
        """Random points x. Without correlation they skip standard space, which halves the time."""
        if self.fields or self._conditional:
            return self._from_normal(self._correlated(generator.standard_normal((count, len(self.names)))))
        if self._factor is not None:
            return self._from_normal((self._factor @ generator.standard_normal((len(self.names), count))).T)
        x = np.empty((len(self.names), count))
        with np.errstate(all="ignore"):
            for row, distribution in zip(x, self.distributions.values(), strict=True):
                distribution._draw(generator, row)
        return x.T
