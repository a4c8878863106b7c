"""What can be said against the levels that fast probability integration found."""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtr

from psam.base.arrays import Bools, Floats
from psam.base.tables import cell_text
from psam.methods.check import examine
from psam.methods.descent import DesignPoint
from psam.methods.fpi_result import Levels
from psam.methods.geometry import length, sign_patterns, tangents
from psam.methods.paraboloid import tail_ratio
from psam.methods.quadratic import Stencil
from psam.methods.sphere import Summits
from psam.response.evaluator import Evaluator
from psam.response.response import Response

_ADVICE = "Use monte_carlo, or failure_probability at a limit."


def doubts_from_runs(stencil: Stencil, summits: Summits, bends: Floats, levels: Levels) -> Iterator[str]:
    """What the runs say against first order."""
    betas = summits.betas
    if stencil.flat:
        yield f"The response is flat along every input near the medians, so FPI has no slope to follow. {_ADVICE}"
    elif names := ", ".join(stencil.turning()):
        yield f"The response turns near the medians along {names}, so FPI sees one of several regions. {_ADVICE}"
    falling = np.sign(betas) * (summits.u * summits.gradients).sum(axis=1) < 0
    if (backward := falling | (levels.values != summits.values)).any():
        yield f"The response turns back at {named(betas, backward)}, so the CDF is wrong there. {_ADVICE}"
    if (curved := (bends < 1 / 1.6) | (bends > 1.6)).any():
        where = named(betas, curved)
        yield f"The response curves so that the tail may be off by a factor of 1.5 or more at {where}. {_ADVICE}"


def twice_off(summits: Summits, better: Floats) -> Bools:
    """The levels whose tail probability is out by a factor of two, if the response is really `better` there."""
    with np.errstate(all="ignore"):
        shift = np.abs(better - summits.values) / np.linalg.norm(summits.gradients, axis=1)
    return np.asarray(~(ndtr(-np.abs(summits.betas) - shift) > ndtr(-np.abs(summits.betas)) / 2))


def named(betas: Floats, which: Bools) -> str:
    return "p = " + ", ".join(cell_text(float(p)) for p in ndtr(betas[which]))


def probed_bends(evaluator: Evaluator, summits: Summits) -> Floats:
    """The effect of the mean curvature at the outermost levels, from four runs across the tangent plane of each."""
    betas, bends, count = summits.betas, np.ones(len(summits.betas)), evaluator.dimension - 1
    ends = _outermost(summits)
    if not (ends and count):
        return bends
    signs = np.concatenate([sign_patterns(count, 2), -sign_patterns(count, 2)])
    probes = np.concatenate([summits.u[i] + signs @ tangents(summits.u[i] / betas[i]) for i in ends])
    for i, values in zip(ends, np.split(evaluator.probe(probes), len(ends)), strict=True):
        rise = np.nan_to_num(np.clip((values - summits.values[i]) / length(summits.gradients[i]), -1e3, 1e3)).mean()
        bends[i] = tail_ratio(betas[i], np.full(count, -2 * rise / count))
    return bends


def doubts_from_check(evaluator: Evaluator, summits: Summits) -> Iterator[str]:
    response = Response(evaluator.quantity)
    for i in _outermost(summits):
        beta, u = summits.betas[i], summits.u[i]
        beyond = Evaluator((response.above if beta > 0 else response.below)(summits.values[i]), evaluator.ledger)
        beyond.noise = evaluator.noise
        point = DesignPoint(u, abs(beta), u / abs(beta), length(summits.gradients[i]))
        if doubts := examine(beyond, point).doubts(evaluator.inputs, abs(beta), words=("tail", "the tail probability")):
            yield f"First order cannot be trusted at p = {cell_text(float(ndtr(beta)))}: {'; '.join(doubts)}. {_ADVICE}"


def _outermost(summits: Summits) -> list[int]:
    ends = dict.fromkeys((0, len(summits.betas) - 1))
    return [i for i in ends if summits.betas[i] and summits.settled[i] and summits.gradients[i].any()]
