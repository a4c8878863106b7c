"""Following the failures of a survey along the slope of the margin, to the design points of their regions."""

import numpy as np

from psam.base.arrays import Bools, Floats, floats
from psam.methods.design_point.hlrf import approximate_design_points
from psam.methods.sampling.exploration.clustering import behind
from psam.methods.sampling.exploration.regions import Exploration, around, relevant
from psam.methods.sampling.mixture import squared_norms

# These were chosen by trial on benchmarks/failure_probability.py.
_MOST_DESIGN_POINTS = 128
#: A margin with fewer distinct values than this share of its runs has no slope to follow, as with pass or fail.
_FLAT = 0.05
#: The samples that are drawn about each design point, besides one batch for them all.
_SAMPLES_A_POINT = 24
#: The fewest searches in a round. There is one more for every two design points that are known.
_LEAST_SEARCHES = 4
#: Two starts whose directions have a cosine above this would lead to the same design point.
_SAME_DIRECTION = 0.8
#: A lead that lies less than this fraction of the way to every known tangent plane owes nothing to any of them.
_UNRELATED = 0.25
#: A region must still fail this many standard deviations behind its design point.
_LEAST_THICKNESS = 0.3


def search_design_points(known: Exploration) -> None:
    """Find design points, and survey again for as long as new ones turn up."""
    archive = known.archive
    if len(np.unique(archive.g)) < _FLAT * len(archive.g):
        return
    _search_from(known, archive.u[known.plain[archive.g[known.plain].argmin()], None])
    dead_ends = np.empty((0, archive.dimension))
    while len(known.design_points) < _MOST_DESIGN_POINTS:
        before = len(relevant(known.design_points))
        dead_ends = np.vstack([dead_ends, _search_from_leads(known)])
        if len(relevant(known.design_points)) <= max(before, 2):
            break
        known.survey(known.survey_size)
    # If even the remotest leads led to known design points, the others are the fringes of the same curved regions.
    explained = behind(dead_ends, known.design_points).all() and len(known.design_points) < _MOST_DESIGN_POINTS
    known.leads = known.leads[:0] if explained else np.vstack([known.leads, dead_ends])
    if len(points := relevant(known.design_points)):
        archive.sample(around(points), known.batch + _SAMPLES_A_POINT * len(points))


def _search_from_leads(known: Exploration) -> Floats:
    """Search from the open leads until two rounds in a row bring nothing new. Returns those that led nowhere."""
    idle, dead_ends = 0, known.leads[:0]
    while idle < 2 and len(known.design_points) < _MOST_DESIGN_POINTS and len(leads := known.open_leads()):
        before = len(relevant(known.design_points))
        rows = _least_explained(leads, known.design_points, _LEAST_SEARCHES + before // 2)
        known.leads = np.delete(leads, rows, axis=0)
        dead_ends = np.vstack([dead_ends, leads[rows][~_search_from(known, leads[rows])]])
        idle = idle + 1 if len(relevant(known.design_points)) <= before else 0
    return dead_ends


def _search_from(known: Exploration, starts: Floats) -> Bools:
    """Add the design points that these starts lead to, and say of each start whether it surely led to one."""
    archive = known.archive
    linearisation = archive.linearised if archive.linearisation else None
    new, converged = approximate_design_points(archive.probe, starts, known.design_points, linearisation)
    if not len(new):
        return converged
    # A design point stands for the half-space behind it, which the edge of a slot or of a small ball does not have.
    thick = archive.probe(new * (1 + _LEAST_THICKNESS / np.sqrt(squared_norms(new) + 1e-24))[:, None]) <= 0
    known.design_points = np.vstack([known.design_points, new[thick]])
    return converged & thick.all()


def _least_explained(leads: Floats, design_points: Floats, count: int) -> list[int]:
    """Up to `count` rows in different directions: first those near the origin, yet far from every design point."""
    lengths = np.sqrt(squared_norms(leads))
    directions = leads / lengths[:, None]
    depths = floats((leads @ design_points.T / (squared_norms(design_points) + 1e-24)).max(axis=1, initial=_UNRELATED))
    chosen: list[int] = []
    for row in np.lexsort([lengths, depths]):
        if len(chosen) < count and not (directions[chosen] @ directions[row] > _SAME_DIRECTION).any():
            chosen.append(int(row))
    return chosen
