"""The samples that failed, from which a sampled result learns what drives failure."""

from dataclasses import dataclass

import numpy as np

from psam.base.arrays import Floats, floats


@dataclass(frozen=True)
class Failures:
    """Points u (a row each) with weights, such that sum(weights * f(u)) estimates E[f(u); failure].

    The weights sum to pf. Where failure is the rule, give the safe points instead, with `safe` set and weights that sum
    to 1 - pf: they are then the ones that say where the boundary lies.
    """

    u: Floats
    weights: Floats
    safe: bool = False
    #: The inputs that the model is known not to read, whose sensitivities are 0 whatever the samples' noise says.
    idle: frozenset[str] = frozenset()

    def __len__(self) -> int:
        return len(self.u)

    @property
    def direction(self) -> Floats:
        """The way toward failure: that of the gradient of pf by a shift of the origin."""
        return floats((-1 if self.safe else 1) * (self.weights / self.weights.sum()) @ self.u)

    @property
    def likeliest(self) -> Floats:
        return floats(self.u[np.einsum("ij,ij->i", self.u, self.u).argmin()])
