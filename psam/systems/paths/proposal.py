"""The importance-sampling density for failure paths: Gaussians at the design points of the branches."""

from collections.abc import Callable

import numpy as np
from scipy.special import softmax

from psam.base.arrays import Floats, floats
from psam.methods.sampling.mixture import Mixture
from psam.systems.paths.branch_and_bound import Branch, SearchTree
from psam.systems.paths.cascade import SampleOutcomes

# The numbers in this module were chosen by trial on bundles of brittle bars and on models/blade.
_MOST_CENTERS = 1000
#: A Gaussian with a smaller share of the samples than this would never be drawn from.
_LEAST_SHARE = 1e-8
#: The defensive part: the inputs' own density, and one widened to reach the likeliest collapse, or at least beta = 3.
_DEFENSIVE_SHARES, _LEAST_SQUARED_REACH = floats([0.3, 0.7]), 9.0
#: The share of the paths that the result will list, and then that of all the leaves of the search.
_LISTED_SHARE, _LEAF_SHARE = 1 / 3, 0.5
#: In the cross-entropy method: the quantile of depth above which samples are elite, and the share of their Gaussian.
_ELITE, _ELITE_SHARE = 0.9, 0.6


def proposal_from(tree: SearchTree, listed: int) -> Mixture:
    """A density over the leaves of the search, each depth and the `listed` likeliest paths, with a defensive part."""
    leaves, dimension = sorted(tree.complete + tree.pruned)[:_MOST_CENTERS], len(tree.inner[0].point)
    if tree.collapses_at_median:
        return Mixture.centered(dimension)
    squared_reach = max(min(leaves or tree.inner).squared_distance, _LEAST_SQUARED_REACH)
    proposal = Mixture.round(np.zeros((2, dimension)), _DEFENSIVE_SHARES, np.sqrt([1, 1 + squared_reach / dimension]))
    if not leaves:
        return proposal
    by_depth: dict[int, list[Branch]] = {}
    for branch in tree.inner[1:] + leaves:
        by_depth.setdefault(len(branch.path), []).append(branch)
    proposal = Mixture.of((1.0, each) for each in (proposal, *map(_at_design_points, by_depth.values())))
    if tree.complete:
        centers = floats([branch.point for branch in sorted(tree.complete)[:listed]])
        proposal = _blend(proposal, Mixture.round(centers, np.ones(len(centers))), _LISTED_SHARE)
    return _blend(proposal, _at_design_points(leaves), _LEAF_SHARE)


def cross_entropy(
    proposal: Mixture, sample: Callable[[Mixture], tuple[Floats, Floats, SampleOutcomes]], rounds: int
) -> Mixture:
    """The proposal plus a Gaussian that each round moves to the mean of the samples in which most members failed.

    This is the cross-entropy method (Rubinstein, 1997). It is for a structure with so many equally likely paths, such
    as a bundle of many bars, that the search cannot list them. It ends after two rounds whose elite all collapse.
    """
    adapted, collapsed_rounds = proposal, 0
    for _ in range(rounds):
        u, weights, outcomes = sample(adapted)
        depth = np.where(outcomes.collapsed, np.iinfo(int).max, list(map(len, outcomes.paths)))
        elite = depth >= np.quantile(depth, _ELITE, method="higher")
        # The weights are capped, so that no single sample decides the mean.
        capped = np.minimum(weights[elite], np.quantile(weights[elite], _ELITE)) + 1e-300
        center = np.average(u[elite], axis=0, weights=capped)
        adapted = _blend(proposal, Mixture.round(center[None], np.ones(1)), _ELITE_SHARE)
        collapsed_rounds += outcomes.collapsed[elite].all()
        if collapsed_rounds == 2:
            break
    return adapted


def _blend(first: Mixture, second: Mixture, share_of_second: float) -> Mixture:
    return Mixture.of([(1 - share_of_second, first), (share_of_second, second)]).merged(_LEAST_SHARE)


def _at_design_points(branches: list[Branch]) -> Mixture:
    """A Gaussian at each branch's design point, with a share in proportion to the inputs' density there."""
    shares = softmax([-branch.squared_distance / 2 for branch in branches])
    return Mixture.round(floats([branch.point for branch in branches]), shares)
