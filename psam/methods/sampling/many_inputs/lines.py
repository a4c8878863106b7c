"""Line sampling toward a few design points, at two or three runs a line (Koutsourelakis and others, 2004).

Space is shared out among the design points, by which of their planes a point is furthest beyond. A line runs toward
one design point, and counts only within that point's share. The lines are drawn as the union of the planes would fail,
so each needs only to correct that union's probability, which is known without a run.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri_exp

from psam.base.arrays import Floats, Ints, floats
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
#: The samples that give the planes' union, to about 0.3%.
_UNION_SAMPLES = 50_000
#: This share of the lines goes equally to all the design points, since first order may underrate a region.
_EVEN_SHARE = 0.2


class _Lines(NamedTuple):
    """A row for each line."""

    owners: Ints
    feet: Floats
    directions: Floats
    #: Where each enters its design point's share of space.
    entries: Floats
    #: What the probability beyond its crossing is multiplied by.
    weights: Floats

    def at(self, t: Floats, rows: Ints | slice = slice(None)) -> Floats:
        return floats(self.feet[rows] + self.directions[rows] * t[rows, None])


class _Planes:
    """The design points' tangent planes, from which lines are drawn."""

    def __init__(self, survey: Survey) -> None:
        self._generator, self.betas = survey.run.generator, survey.betas
        self._normals, count = survey.points / self.betas[:, None], len(self.betas)
        self._cosines = self._normals @ self._normals.T
        masses = ndtr(-self.betas)
        self._chances = (1 - _EVEN_SHARE) * masses / masses.sum() + _EVEN_SHARE / count
        #: The share of the candidate lines that `draw` keeps.
        self._acceptance = 1.0
        if count > 1:
            # Only the feet's heights along the normals matter here, so those are drawn alone.
            owners = self._generator.choice(count, _UNION_SAMPLES, p=self._chances)
            heights = self._generator.standard_normal((_UNION_SAMPLES, count)) @ np.linalg.qr(self._normals.T).R
            heights -= self._cosines[owners] * heights[np.arange(_UNION_SAMPLES), owners, None]
            self._acceptance = float(self._keeping(owners, self._entries(owners, heights)).mean())

    def draw(self, count: int) -> _Lines:
        """Random lines. One that enters its share only far beyond its plane is seldom kept, and then weighs more."""
        parts: list[_Lines] = []
        while sum(len(each.owners) for each in parts) < count:
            owners = self._generator.choice(len(self.betas), count, p=self._chances)
            directions, feet = self._normals[owners], self._generator.standard_normal((count, self._normals.shape[1]))
            feet -= directions * np.einsum("ij,ij->i", feet, directions)[:, None]
            entries = self._entries(owners, feet @ self._normals.T)
            keeping = self._keeping(owners, entries)
            kept = self._generator.random(count) < keeping
            weights = self._acceptance / (self._chances[owners[kept]] * keeping[kept])
            parts.append(_Lines(owners[kept], feet[kept], directions[kept], entries[kept], weights))
        return _Lines(*(np.concatenate(each)[:count] for each in zip(*parts, strict=True)))

    def _entries(self, owners: Ints, heights: Floats) -> Floats:
        """Where each line comes to be further beyond its own plane than beyond any other, given its foot's heights."""
        leads = (heights - self.betas + self.betas[owners, None]) / np.maximum(1 - self._cosines[owners], 1e-9)
        leads[np.arange(len(owners)), owners] = -np.inf
        return floats(leads.max(axis=1))

    def _keeping(self, owners: Ints, entries: Floats) -> Floats:
        betas = self.betas[owners]
        return floats(np.exp(log_ndtr(-np.maximum(betas, entries)) - log_ndtr(-betas)))


def sample_lines(survey: Survey, *, patience: float) -> ProbabilityEstimate | None:
    """The mean probability beyond the crossings. None if a line has no simple one, or it would take over `patience`."""
    run, planes = survey.run, _Planes(survey)
    before, scores = run.evaluator.runs, Scores(flipped=False)
    # How far each line's crossing lay beyond its plane, and the logarithm of its score.
    shifts, logarithms = np.empty(0), np.empty(0)
    cov, wanted = math.inf, float(_FIRST_LINES)
    while count := run.batch(min(wanted, (run.samples or math.inf) - len(shifts), run.remaining // RUNS_A_LINE)):
        lines = planes.draw(count)
        betas = planes.betas[lines.owners]
        found = _crossings(survey, lines, betas + (float(np.median(shifts)) if len(shifts) else 0.0))
        if found is None or not (len(shifts) or _fail_beyond(survey, lines, found)):
            return None
        shifts = np.append(shifts, found - np.maximum(betas, lines.entries))
        logarithms = np.append(logarithms, log_ndtr(-found) + np.log(lines.weights))
        beyond = -ndtri_exp(log_ndtr(-found) - run.generator.standard_exponential(count))
        scores.add(lines.at(beyond), ndtr(-found) * lines.weights, np.zeros(count))
        # A few lines underrate the scatter of skewed scores, so it is taken as at least that of a lognormal variable.
        skewed = math.sqrt(math.expm1(min(float(logarithms.var()), 50)) / len(shifts))
        cov = math.hypot(max(scores.tally.cov, skewed), unseen_cov(len(shifts)))
        if cov <= run.cov:
            break
        wanted = len(shifts) * max(1.1 * (cov / run.cov) ** 2 - 1, 0.2) if run.cov else math.inf
        if RUNS_A_LINE * wanted > patience and run.remaining > patience:
            return None
        wanted = min(wanted, 3 * len(shifts))
    if len(shifts) < 2 or not (estimate := scores.estimate()).probability:
        return None
    run.note(
        f"Sampled {len(shifts):,} lines toward {'it' if len(planes.betas) == 1 else 'them'}, in "
        f"{run.evaluator.runs - before:,} runs: pf = {cell_text(estimate.pf)}."
    )
    return replace(estimate, cov=cov, interval=log_interval(estimate.probability, cov, len(shifts) - 1))


def _crossings(survey: Survey, lines: _Lines, starts: Floats) -> Floats | None:
    """Where each line begins to fail within its share of space, by the secant method from its design point's slope."""
    t, slopes = np.maximum(starts, lines.entries), survey.slopes[lines.owners]
    rows, steps, previous = np.arange(len(t)), np.empty(0), np.empty(0)
    for attempt in range(_MOST_STEPS):
        if len(rows) > survey.run.remaining:
            break
        values = survey.run.margin(lines.at(t, rows))
        if not np.isfinite(values).all():
            break
        if attempt:
            secants = (previous - values) / steps
            slopes[rows] = np.where(secants > 0, secants, slopes[rows] / 2)
        steps = np.maximum((values / slopes[rows]).clip(-_LONGEST_STEP, _LONGEST_STEP), lines.entries[rows] - t[rows])
        t[rows] += steps
        # The first step rests on a slope from elsewhere, so it must be far shorter to be the last.
        going = np.abs(steps) > (_LAST_STEP if attempt else _LAST_STEP / 10)
        rows, steps, previous = rows[going], steps[going], values[going]
        if not len(rows):
            return floats(t)
    return None


def _fail_beyond(survey: Survey, lines: _Lines, crossings: Floats) -> bool:
    """Whether failure goes on past the crossings, as it would not in a narrow band."""
    u = lines.at(crossings + _CONFIRMING_DEPTH, slice(min(_CONFIRMED, survey.run.remaining)))
    return not len(u) or bool((survey.run.margin(u) <= 0).all())
