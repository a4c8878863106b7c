"""Where the samples are drawn: a mixture of normal densities on the branches' design points."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from psam.base.arrays import Floats, floats
from psam.systems.paths.branch_and_bound import Branch, Tree
from psam.systems.paths.cascade import SampleOutcomes

_MOST_CENTRES = 1000


@dataclass(frozen=True)
class ProposalDensity:
    """Normal densities, each with a centre, a standard deviation and a share of the samples."""

    centres: Floats
    spreads: Floats
    shares: Floats

    @classmethod
    def at(cls, tree: Tree, wanted: int) -> "ProposalDensity":
        """Most samples go to the leaves. Some go to each depth, to each wanted path, and everywhere, for surprises."""
        leaves = sorted(tree.complete + tree.pruned)[:_MOST_CENTRES]
        radius, dimension = min(leaves or tree.inner).distance, len(tree.inner[0].point)
        if tree.collapse_is_usual:
            return cls(np.zeros((1, dimension)), np.ones(1), np.ones(1))
        spreads = np.sqrt([1, 1 + max(radius, 9) / dimension])
        aim = cls(np.zeros((2, dimension)), spreads, np.array([0.3, 0.7]))
        if not leaves:
            return aim
        levels: dict[int, list[Branch]] = {}
        for branch in tree.inner[1:] + leaves:
            levels.setdefault(len(branch.path), []).append(branch)
        for count, level in enumerate(levels.values(), 1):
            aim = aim.blended(_on(level), 1 / (count + 1))
        if tree.complete:
            aim = aim.blended(_on(sorted(tree.complete)[:wanted], evenly=True), 1 / 3)
        return aim.blended(_on(leaves), 0.5)

    def blended(self, other: "ProposalDensity", share: float) -> "ProposalDensity":
        shares = np.append((1 - share) * self.shares, share * other.shares)
        terms = np.vstack([np.column_stack([each.centres, each.spreads]) for each in (self, other)])
        # Terms that both have are merged, and those that would never be drawn are dropped.
        terms, places = np.unique(terms[shares > 1e-8], axis=0, return_inverse=True)
        merged = np.bincount(places.ravel(), shares[shares > 1e-8])
        return ProposalDensity(terms[:, :-1], terms[:, -1], merged / merged.sum())

    def draw(self, generator: np.random.Generator, count: int) -> Floats:
        chosen = generator.choice(len(self.shares), count, p=self.shares)
        noise = generator.standard_normal((count, self.centres.shape[1]))
        return np.asarray(self.centres[chosen] + self.spreads[chosen, None] * noise)

    def weights(self, u: Floats) -> Floats:
        """The inputs' density over the mixture's."""
        # The logarithm of each term of the mixture, over the inputs' density, is linear in u and its square.
        precisions = self.spreads**-2
        heights = np.log(self.shares) - u.shape[1] * np.log(self.spreads) - precisions * (self.centres**2).sum(1) / 2
        coefficients = np.vstack([self.centres.T * precisions, (1 - precisions) / 2, heights])
        features = np.column_stack([u, (u**2).sum(axis=1), np.ones(len(u))])
        parts = (part @ coefficients for part in np.array_split(features, 1 + len(u) // 50))
        return 1 / floats(np.concatenate([np.exp(part.clip(-690, 690)).sum(axis=1) for part in parts]))


def adapted(
    aim: ProposalDensity, trial: Callable[[ProposalDensity], tuple[Floats, Floats, SampleOutcomes]], rounds: int
) -> ProposalDensity:
    """The aim with one more centre, moved in rounds to the mean of the samples that go farthest (cross-entropy).

    It serves a structure with so many equally likely paths, such as a bundle of many bars, that no search lists them.
    """
    best, arrivals = aim, 0
    for _ in range(rounds):
        u, weights, fates = trial(best)
        depth = np.where(fates.collapsed, np.iinfo(int).max, list(map(len, fates.paths)))
        farthest = depth >= np.quantile(depth, 0.9, method="higher")
        # Capped, so that one heavy sample cannot carry the centre off alone.
        capped = np.minimum(weights[farthest], np.quantile(weights[farthest], 0.9)) + 1e-300
        best = aim.blended(
            ProposalDensity(np.average(u[farthest], axis=0, weights=capped)[None], np.ones(1), np.ones(1)), 0.6
        )
        arrivals += fates.collapsed[farthest].all()
        if arrivals == 2:
            break
    return best


def _on(branches: list[Branch], *, evenly: bool = False) -> ProposalDensity:
    """A density on each design point, in proportion to the inputs' density there unless `evenly`."""
    centres = np.array([branch.point for branch in branches])
    return ProposalDensity(
        centres, np.ones(len(centres)), softmax([0.0 if evenly else -branch.distance / 2 for branch in branches])
    )
