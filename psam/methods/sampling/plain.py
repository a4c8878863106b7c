"""Plain Monte Carlo: the last resort, since it needs nothing to have been found, and bounds pf whatever the model."""

import math

from psam.base.arrays import Ints
from psam.methods.sampling.analysis import Analysis
from psam.methods.sampling.estimate import Counts, Estimate
from psam.methods.sampling.mixture import Mixture
from psam.methods.sampling.pool import Pool

#: Where runs cost next to nothing, this many bound a probability that no run has shown.
_FORMULA_SAMPLES = 10**6


def plain_counts(pool: Pool, rows: Ints | None = None) -> Counts:
    """The count of failures among those rows of a pool that are plain samples: by default, all."""
    counts, plain = Counts(flipped=pool.flipped), slice(None) if rows is None else rows
    counts.count(pool.u[plain], pool.values[plain])
    return counts


def count_failures(analysis: Analysis, counts: Counts, enough: int) -> Estimate:
    """Add plain samples until the target is met or, while none has failed, until there are `enough`."""
    everywhere = Mixture.centered(analysis.dimension)
    enough = analysis.samples or (_FORMULA_SAMPLES if analysis.evaluator.exact else enough)
    while not counts.meets(analysis.cov):
        drawn = counts.tally.count
        most = math.inf if counts.tally.mean and not analysis.samples else enough
        if (count := analysis.batch(min(most - drawn, max(drawn, 256)))) <= 0:
            break
        u = everywhere.draw(analysis.generator, count)
        counts.count(u, analysis.margin(u))
    analysis.note(f"With nothing better to go by, counted the failures among {counts.tally.count:,} plain samples.")
    return counts.estimate()
