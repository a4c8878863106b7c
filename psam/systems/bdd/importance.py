"""Importance measures of all the events, from one backward pass over the BDD (Dutuit and Rauzy, 2001)."""

import decimal
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from psam.base.arrays import Floats, floats
from psam.systems.bdd.probability import Diagram

# A difference that is this many times smaller than its terms has only about seven good digits.
_MOST_CANCELLATION = 10**8
# Such differences are found again in decimal arithmetic, up to this many nodes. Chosen by trial.
_MOST_VALUES_IN_DECIMAL = 300_000
# A conditional probability below this share of pf has lost four digits to subtraction, and is found directly.
_LEAST_SHARE_OF_PF = 1e-4


@dataclass(frozen=True)
class Importance:
    """An event's probability, and measures of what it means for the top's probability P.

    P1 and P0 are the top's probability when the event has and has not occurred.

    Attributes
    ----------
    probability
        The event's own probability.
    birnbaum
        P1 - P0.
    criticality
        birnbaum * probability / P: the probability that the event was critical, given that the top has failed.
    fussell_vesely
        (P - P0) / P: the share of P that is removed with the event. It equals the criticality.
    diagnostic
        The probability that the event has occurred, given that the top has.
    raw
        The risk achievement worth, P1 / P.
    rrw
        The risk reduction worth, P / P0.
    """

    probability: float
    birnbaum: float
    criticality: float
    fussell_vesely: float
    diagnostic: float
    raw: float
    rrw: float


def importances(diagram: Diagram, top: int, failed: Floats, working: Floats, weights: Floats) -> list[Importance]:
    """Each event's measures, averaged over the columns of probabilities with the given weights.

    A ratio to 0 is infinite, or undefined where both are 0.
    """
    sums = np.zeros((7, len(failed)))
    for columns in diagram.blocks(*failed.shape):
        own = failed[:, columns]
        pf, slope, given_failed, given_working = _conditioned(
            diagram, top, np.stack([own, working[:, columns]], axis=1)
        )
        terms = [
            own,
            slope,
            slope * own,
            own * given_failed,
            given_failed,
            given_working,
            np.broadcast_to(pf, own.shape),
        ]
        sums += np.array(terms) @ weights[columns]
    with np.errstate(all="ignore"):
        measures = [*sums[:2], *(sums[[2, 2, 3, 4]] / sums[6]), sums[6] / sums[5]]
    return [Importance(*row) for row in (np.transpose(measures) + 0.0).tolist()]


def _conditioned(diagram: Diagram, top: int, events: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """For each column P, and for each event in it P1 - P0, P1 and P0."""
    pf, birnbaum, cancelled = _slopes(diagram, top, events)
    if cancelled and diagram.size * len(pf) <= _MOST_VALUES_IN_DECIMAL:
        with decimal.localcontext(decimal.Context(prec=100)):
            birnbaum = floats(_slopes(diagram, top, _in_decimal(events))[1])
    given = np.array([pf + events[:, 1] * birnbaum, pf - events[:, 0] * birnbaum])
    doubtful = np.argwhere(given < _LEAST_SHARE_OF_PF * pf)
    for block in diagram.blocks(len(events), len(doubtful)):
        states, rows, columns = doubtful[block].T
        pairs = events[:, :, columns]
        pairs[rows, :, np.arange(len(rows))] = np.transpose([1 - states, states])
        given[states, rows, columns] = diagram.chances([top], pairs[:, 0], pairs[:, 1])[0][0]
    return pf, birnbaum, given[0], given[1]


def _slopes(diagram: Diagram, top: int, events: NDArray[Any]) -> tuple[Any, NDArray[Any], bool]:
    """The top's probability, its derivative by each event's, and whether any derivative lost precision."""
    values, width = diagram.values(events), events.shape[2]
    reach, slopes = (np.zeros((rows, width), events.dtype) for rows in (diagram.size, len(events)))
    cancelled = False

    def credit(variable: int, slope: Any) -> None:
        if variable in diagram.roots:
            reach[diagram.roots[variable]] = slope
        elif variable:
            slopes[variable - 1] = slope

    credit(top >> 1, -1 if top & 1 else 1)
    for variable, nodes, high, low in reversed(diagram.levels):
        weights = reach[nodes]
        for children, chance in zip((high, low), diagram.pair(variable, values, events), strict=True):
            # add.at is many times quicker on flat arrays.
            np.add.at(
                reach.reshape(-1), (children[:, None] * width + np.arange(width)).ravel(), (weights * chance).ravel()
            )
        above, below = values.take(high, axis=0), values.take(low, axis=0)
        rises, sums = above - below, above + below
        nearer_false = sums[:, 0] < sums[:, 1]
        credit(variable, slope := (weights * np.where(nearer_false, rises[:, 0], -rises[:, 1])).sum(axis=0))
        terms = (weights * np.where(nearer_false, sums[:, 0], sums[:, 1])).sum(axis=0)
        cancelled = cancelled or bool((abs(slope) * _MOST_CANCELLATION < abs(terms)).any())
    return diagram.pair(top >> 1, values, events)[top & 1], slopes, cancelled


def _in_decimal(events: Floats) -> NDArray[Any]:
    """Pairs that add up to exactly 1, each made from its smaller side."""
    smaller: Any = np.frompyfunc(decimal.Decimal, 1, 1)(events.min(axis=1, keepdims=True))
    is_smaller = events.argmin(axis=1, keepdims=True) == np.arange(2)[:, None]
    return np.asarray(np.where(is_smaller, smaller, 1 - smaller), dtype=object)
