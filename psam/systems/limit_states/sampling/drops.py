"""Sharp drops in a margin, as at a resonance: measuring them in a survey, and sampling where they are likeliest."""

import numpy as np

from psam.base.arrays import Floats, floats
from psam.methods.sampling.exploration.archive import SampleArchive
from psam.methods.sampling.mixture import Gaussian, Mixture, squared_norms
from psam.systems.limit_states.sampling.quadratics import fit_quadratics

# These were chosen by trial on benchmarks/limit_state_trees.py. Margins and lengths are in standard deviations.
#: A drop is sharp if it takes the margin this far below a smooth fit. A region that a smaller one could hide lies close
#: enough to the mode's plane for the samples to meet it.
SHARP_DROP = 0.6
#: The most runs of a survey from which a drop is followed, and the samples for each.
_MOST_FOLLOWED, _SAMPLES = 4, 48
#: The step of the differences that give the direction across a drop.
_STEP = 0.01
#: The samples' spreads in that direction.
_SPREADS = (0.08, 0.3)


def drops(u: Floats, margins: Floats) -> Floats:
    """How far each run's margin lies below a quadratic fit, in standard deviations, with far runs counting less.

    The fit is to the margins' ranks, put on the scale of a plane. So a margin that is any monotonic function of a
    plane, such as a life that spans decades, has no drop.
    """
    ranks = np.searchsorted(np.sort(margins), margins)
    distances, terms = np.sort(u[:, 0])[ranks], np.column_stack([u, np.ones(len(u))])
    for _ in range(2):
        slopes = np.linalg.lstsq(terms, distances)[0][:-1]
        distances = np.sort(u @ slopes / (np.linalg.norm(slopes) or 1.0))[ranks]
    fit = fit_quadratics(u, distances[:, None])
    predicted = fit[1][:, 0] if fit else u @ slopes
    return floats((predicted - distances) / np.maximum(np.sqrt(squared_norms(u) / u.shape[1]), 1.0))


def sample_along_drops(archive: SampleArchive, sizes: Floats) -> None:
    """Sample where the sharpest drops come nearest the origin. `sizes` are the `drops` of the archive's first runs.

    A resonance is a thin slab. A survey meets it far out, where a failure weighs nothing, and a search for a design
    point steps over it. But the gradient there is square to the slab, which gives the slab's nearest point.
    """
    rows = np.argsort(-sizes)[:_MOST_FOLLOWED]
    parts = []
    for row in rows[sizes[rows] > SHARP_DROP]:
        u = archive.u[row]
        gradient = archive.probe(u + _STEP * np.eye(len(u))) - archive.g[row]
        if 0 < (slope := np.linalg.norm(gradient)) < np.inf:
            normal = gradient[:, None] / slope
            parts += [Gaussian(normal @ (u @ normal), normal, floats([spread]), 1.0) for spread in _SPREADS]
    if parts:
        archive.sample(Mixture.of((1.0, part) for part in parts), _SAMPLES * len(parts) // len(_SPREADS))
