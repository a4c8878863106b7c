"""Line sampling toward a single design point, at two or three runs a line (Koutsourelakis and others, 2004)."""

import math
from dataclasses import replace

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri_exp

from psam.base.arrays import Floats, floats
from psam.base.tables import cell_text
from psam.methods.sampling.estimator import ProbabilityEstimate, Scores, log_interval, unseen_cov
from psam.methods.sampling.many_inputs.search import Survey

#: With fewer lines than this, what they could all have missed is over the usual target by itself.
_FIRST_LINES = 20
#: A crossing is taken as found once the next secant step is shorter than this many standard deviations. The error
#: that is left is of second order in that.
_LAST_STEP, _LONGEST_STEP, _MOST_STEPS = 0.1, 3.0, 8
RUNS_A_LINE = 3
#: The lines on which a point beyond the crossing is run, to see that it does fail.
_CONFIRMED, _CONFIRMING_DEPTH = 3, 0.5


def sample_lines(survey: Survey, *, patience: float) -> ProbabilityEstimate | None:
    """The mean probability beyond the crossings. None if a line has no simple one, or it would take over `patience`."""
    run, direction, beta = survey.run, survey.points[0] / survey.betas[0], float(survey.betas[0])
    before, scores, crossings = run.evaluator.runs, Scores(flipped=False), np.empty(0)
    cov, wanted = math.inf, float(_FIRST_LINES)
    while count := run.batch(min(wanted, (run.samples or math.inf) - len(crossings), run.remaining // RUNS_A_LINE)):
        feet = run.generator.standard_normal((count, run.dimension))
        feet -= np.outer(feet @ direction, direction)
        found = _crossings(survey, feet, direction, float(np.median(crossings)) if len(crossings) else beta)
        if found is None or not (len(crossings) or _fail_beyond(survey, feet, direction, found)):
            return None
        crossings = np.append(crossings, found)
        beyond = -ndtri_exp(log_ndtr(-found) - run.generator.standard_exponential(count))
        scores.add(feet + np.outer(beyond, direction), ndtr(-found), np.zeros(count))
        # A few lines underrate the scatter of skewed scores, so it is taken as at least that of a lognormal variable.
        skewed = math.sqrt(math.expm1(min(float(log_ndtr(-crossings).var()), 50)) / len(crossings))
        cov = math.hypot(max(scores.tally.cov, skewed), unseen_cov(len(crossings)))
        if cov <= run.cov:
            break
        wanted = len(crossings) * max(1.1 * (cov / run.cov) ** 2 - 1, 0.2) if run.cov else math.inf
        if RUNS_A_LINE * wanted > patience and run.remaining > patience:
            return None
        wanted = min(wanted, 3 * len(crossings))
    if len(crossings) < 2 or not (estimate := scores.estimate()).probability:
        return None
    run.note(
        f"Sampled {len(crossings):,} lines toward it, in {run.evaluator.runs - before:,} runs: "
        f"pf = {cell_text(estimate.pf)}."
    )
    return replace(estimate, cov=cov, interval=log_interval(estimate.probability, cov, len(crossings) - 1))


def _crossings(survey: Survey, feet: Floats, direction: Floats, start: float) -> Floats | None:
    """Where the margin falls through 0 on each line, by the secant method from the design point's slope."""
    t, slopes = np.full(len(feet), start), np.full(len(feet), survey.slope)
    rows, steps, previous = np.arange(len(feet)), np.empty(0), np.empty(0)
    for attempt in range(_MOST_STEPS):
        if len(rows) > survey.run.remaining:
            break
        values = survey.run.margin(feet[rows] + np.outer(t[rows], direction))
        if not np.isfinite(values).all():
            break
        if attempt:
            secants = (previous - values) / steps
            slopes[rows] = np.where(secants > 0, secants, slopes[rows] / 2)
        steps = (values / slopes[rows]).clip(-_LONGEST_STEP, _LONGEST_STEP)
        t[rows] += steps
        # The first step rests on a slope from elsewhere, so it must be far shorter to be the last.
        going = np.abs(steps) > (_LAST_STEP if attempt else _LAST_STEP / 10)
        rows, steps, previous = rows[going], steps[going], values[going]
        if not len(rows):
            return floats(t)
    return None


def _fail_beyond(survey: Survey, feet: Floats, direction: Floats, crossings: Floats) -> bool:
    """Whether failure goes on past the crossings, as it would not in a narrow band."""
    rows = slice(min(_CONFIRMED, survey.run.remaining))
    u = feet[rows] + np.outer(crossings[rows] + _CONFIRMING_DEPTH, direction)
    return not len(u) or bool((survey.run.margin(u) <= 0).all())
