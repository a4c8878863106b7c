"""Following the failures of a survey along the slope of the margin, to the design points of their regions."""

import numpy as np

from psam.base.arrays import Bools, Floats, floats
from psam.methods.sampling.anchors import find_anchors
from psam.methods.sampling.findings import Exploration, around, relevant
from psam.methods.sampling.mixture import squares
from psam.methods.sampling.regions import behind

_MOST_ANCHORS = 128


def search_slopes(known: Exploration) -> None:
    """Find design points, and survey again for as long as new ones turn up."""
    pool = known.pool
    if len(np.unique(pool.g)) < len(pool.g) / 20:  # Flat nearly everywhere, as pass or fail is.
        return
    _search_from(known, pool.u[known.plain[pool.g[known.plain].argmin()], None])
    dead_ends = np.empty((0, pool.dimension))
    while len(known.anchors) < _MOST_ANCHORS:
        before = len(relevant(known.anchors))
        dead_ends = np.vstack([dead_ends, _search_from_leads(known)])
        if len(relevant(known.anchors)) <= max(before, 2):
            break
        known.survey(known.survey_size)
    # If even the strangest leads came home to known design points, the others are the fringes of curved regions.
    settled = behind(dead_ends, known.anchors).all() and len(known.anchors) < _MOST_ANCHORS
    known.leads = known.leads[:0] if settled else np.vstack([known.leads, dead_ends])
    if count := len(relevant(known.anchors)):
        pool.sample(around(relevant(known.anchors)), known.batch + 24 * count)


def _search_from_leads(known: Exploration) -> Floats:
    """Search from the open leads until two rounds in a row bring nothing new. Returns those that led nowhere."""
    idle, dead_ends = 0, known.leads[:0]
    while idle < 2 and len(known.anchors) < _MOST_ANCHORS and len(leads := known.open_leads()):
        before = len(relevant(known.anchors))
        rows = _strangest(leads, known.anchors, 4 + before // 2)
        known.leads = np.delete(leads, rows, axis=0)
        dead_ends = np.vstack([dead_ends, leads[rows][~_search_from(known, leads[rows])]])
        idle = idle + 1 if len(relevant(known.anchors)) <= before else 0
    return dead_ends


def _search_from(known: Exploration, starts: Floats) -> Bools:
    """Add the anchors that these starts lead to, and say of each start whether it surely led to one."""
    new, settled = find_anchors(known.pool.probe, starts, known.anchors)
    if not len(new):
        return settled
    # An anchor stands for the half-space behind it, which the edge of a slot or of a small ball does not have.
    solid = known.pool.probe(new * (1 + 0.3 / np.sqrt(squares(new) + 1e-24))[:, None]) <= 0
    known.anchors = np.vstack([known.anchors, new[solid]])
    return settled & solid.all()


def _strangest(leads: Floats, anchors: Floats, count: int) -> list[int]:
    """Up to `count` rows in different directions: first those that are near the origin, yet far from every anchor."""
    lengths = np.sqrt(squares(leads))
    directions = leads / lengths[:, None]
    depths = floats((leads @ anchors.T / (squares(anchors) + 1e-24)).max(axis=1, initial=0.25))
    chosen: list[int] = []
    for row in np.lexsort([lengths, depths]):
        if len(chosen) < count and not (directions[chosen] @ directions[row] > 0.8).any():
            chosen.append(int(row))
    return chosen
