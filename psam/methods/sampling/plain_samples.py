"""Counting failures among plain random samples. It assumes nothing about the model, so samplers fall back on it."""

import math

from psam.base.arrays import Ints
from psam.methods.sampling.estimator import Counts, ProbabilityEstimate
from psam.methods.sampling.exploration.archive import SampleArchive
from psam.methods.sampling.mixture import Mixture
from psam.methods.sampling.run import SamplingRun

# These are round numbers, chosen by trial.
#: The samples in a first round.
FIRST_SAMPLES = 256
#: The samples of a cheap formula that bound a probability when no failure has been found.
_FORMULA_SAMPLES = 10**6


def plain_counts(archive: SampleArchive, rows: Ints | None = None) -> Counts:
    """The count of failures among those rows of an archive that are plain samples: by default, all."""
    counts, plain = Counts(flipped=archive.flipped), slice(None) if rows is None else rows
    counts.count(archive.u[plain], archive.values[plain])
    return counts


def count_failures(sampling: SamplingRun, counts: Counts, enough: int) -> ProbabilityEstimate:
    """Add plain samples until the target is met or, while none has failed, until there are `enough`."""
    everywhere = Mixture.centered(sampling.dimension)
    enough = sampling.samples or (_FORMULA_SAMPLES if sampling.evaluator.cheap else enough)
    while not counts.meets(sampling.cov):
        drawn = counts.tally.count
        most = math.inf if counts.tally.mean and not sampling.samples else enough
        if (count := sampling.batch(min(most - drawn, max(drawn, FIRST_SAMPLES)))) <= 0:
            break
        u = everywhere.draw(sampling.generator, count)
        counts.count(u, sampling.margin(u))
    sampling.note(f"Found no region to sample, so counted the failures among {counts.tally.count:,} plain samples.")
    return counts.estimate()
