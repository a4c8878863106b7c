"""Checking line sampling and subset simulation, which can miss a region, against importance sampling."""

from collections.abc import Callable
from dataclasses import replace

from psam.base.tables import cell_text
from psam.methods.sampling.estimator import ProbabilityEstimate
from psam.methods.sampling.exploration.search import Exploration
from psam.methods.sampling.importance import sample_regions
from psam.methods.sampling.run import DEFAULT_COV, SamplingRun

# These were chosen by trial on benchmarks/failure_probability.py.
#: The share of the runs that exploring may take, and the share of the rest that is kept for the method itself.
_EXPLORING, _KEPT = 0.5, 0.6
#: The check gives up on its cov if that would take more runs than this.
_MOST_CHECKING_RUNS = 20_000


def cross_checked(
    sampling: SamplingRun, method: Callable[[SamplingRun, Exploration], ProbabilityEstimate], name: str
) -> ProbabilityEstimate:
    """Explore, take a quick estimate by importance sampling, then run the method and compare the two."""
    exploration = sampling.explore(share=_EXPLORING)
    if not exploration.found:
        return sample_regions(sampling, exploration, cov=sampling.cov)
    with sampling.holding_back(_KEPT):
        check = sample_regions(sampling, exploration, cov=max(sampling.cov, DEFAULT_COV), patience=_MOST_CHECKING_RUNS)
    estimate = compared(sampling, method(sampling, exploration), name, check)
    for doubt in check.doubts:  # Both rest on one exploration, so their agreement does not lift its doubts.
        estimate = estimate if doubt in estimate.doubts else estimate.doubted(doubt, check.interval)
    return estimate


def compared(
    sampling: SamplingRun, estimate: ProbabilityEstimate, name: str, check: ProbabilityEstimate
) -> ProbabilityEstimate:
    """A method's estimate, with a warning unless that of importance sampling agrees."""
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
    sampling.note(f"Cross-checked: {name} and importance sampling agree.")
    return estimate
