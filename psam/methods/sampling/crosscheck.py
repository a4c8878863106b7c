"""Holding a method that can miss a region to one that works another way."""

from collections.abc import Callable
from dataclasses import replace

from psam.base.tables import cell_text
from psam.methods.sampling.estimator import Estimate
from psam.methods.sampling.exploration.search import Exploration
from psam.methods.sampling.importance import sample_regions
from psam.methods.sampling.run import DEFAULT_COV, SamplingRun


def cross_checked(analysis: SamplingRun, method: Callable[[SamplingRun, Exploration], Estimate], name: str) -> Estimate:
    """Explore, take a quick estimate by importance sampling, then run the method and compare the two."""
    exploration = analysis.explore(share=0.5)
    if not exploration.found:
        return sample_regions(analysis, exploration, cov=analysis.cov)
    with analysis.holding_back(0.6):
        check = sample_regions(analysis, exploration, cov=max(analysis.cov, DEFAULT_COV), patience=20_000)
    estimate = compared(analysis, method(analysis, exploration), name, check)
    for doubt in check.doubts:  # Both rest on one exploration, so their agreement does not lift its doubts.
        estimate = estimate if doubt in estimate.doubts else estimate.doubted(doubt, check.interval)
    return estimate


def compared(analysis: SamplingRun, estimate: Estimate, name: str, check: Estimate) -> Estimate:
    """A method's estimate, in doubt unless that of importance sampling bears it out."""
    if not estimate.probability:
        return check.doubted(f"No failure was reached by {name}, so this is importance sampling's pf.", check.interval)
    if estimate.flipped:
        estimate = replace(estimate, unknown=check.unknown)
    if not estimate.agrees_with(check):
        lower, higher = sorted([estimate, check], key=lambda each: each.probability)
        doubt = (
            f"The pf from {name}, {cell_text(estimate.pf)}, is not borne out by importance sampling, which gives "
            f"{cell_text(check.pf)}. One may have missed a region, so pf is the other's, and the interval holds both."
        )
        return higher.doubted(doubt, lower.interval)
    analysis.note(f"Cross-checked: {name} and importance sampling agree.")
    return estimate
