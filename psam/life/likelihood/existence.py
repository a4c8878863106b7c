"""Whether the likelihood has a peak at all, and if not, why."""

from collections.abc import Callable, Sequence

import numpy as np

from psam.base.arrays import Bools, Floats, floats
from psam.errors import ConvergenceError, NoEstimateError
from psam.life.likelihood.log_likelihood import Observations
from psam.life.likelihood.scaling import Whitening

FIX_THE_SHAPE = 'fit "weibull" with a shape= known from like parts'
_TOLERANCE = 1e-7
_ROWS_AT_ONCE = 500


def check_ends(rows: Observations, to_time: Callable[[Floats], Floats], *, free_spread: bool) -> None:
    """Raise if the lives alone, whatever their covariates, leave no estimate."""
    if np.isinf(rows.upper).all():
        raise NoEstimateError(
            f"No unit has failed, so life cannot be estimated. To bound it, {FIX_THE_SHAPE}, and no covariates."
        )
    latest, earliest = rows.lower[_seen_alive(rows)].max(initial=-np.inf), rows.upper.min()
    if latest == -np.inf:
        raise NoEstimateError(
            "Every unit had failed by its first inspection, so life could be any shorter time. "
            "Add units that survived, or inspect earlier."
        )
    if free_spread and latest <= earliest:
        raise NoEstimateError(
            f"The data allow every unit to fail at the one time {to_time(earliest):.6g}, since none is known to have "
            f"failed before it or run past it. So the scatter cannot be estimated. Instead, {FIX_THE_SHAPE}."
        )


def check_terms(rows: Observations, whitening: Whitening, names: Sequence[str], *, free_spread: bool) -> None:
    """Raise if the parameters can move without end and make no row less likely (Silvapulle and Burridge, 1986).

    Such a direction leaves z unchanged at each exact time, does not raise it where a unit was alive, and does not
    lower it where a unit had failed.
    """
    size = len(names) + 1 + free_spread
    exact = rows.lower == rows.upper
    pinned = whitening.columns(rows.x[:, exact], rows.lower[exact])[:size]
    free = _null_space(pinned.T)
    if not free.size:
        return
    alive, failed = _seen_alive(rows) & ~exact, np.isfinite(rows.upper) & ~exact
    limits = [
        -whitening.columns(rows.x[:, alive], rows.lower[alive]),
        whitening.columns(rows.x[:, failed], rows.upper[failed]),
    ]
    positive_spread = np.eye(len(names) + 2)[:, -1:]
    direction = _open_direction(np.hstack([*limits, positive_spread])[:size].T @ free)
    if direction is None:
        return
    direction = free @ direction
    if free_spread and direction[-1] > _TOLERANCE:
        raise NoEstimateError(
            "The terms can account for every life exactly, so the scatter cannot be estimated. Use fewer terms, add "
            "failures, or give a Weibull shape=."
        )
    effects = np.ptp(rows.x, axis=1) * np.abs(whitening.to_natural[1:-1, :size] @ direction)
    culprits = ", ".join(f'"{name}"' for name, each in zip(names, effects, strict=True) if each > 1e-6 * effects.max())
    raise NoEstimateError(
        f"The effect of {culprits} has no finite estimate: it sets apart a group in which no unit failed, or in which "
        "every unit had failed when first inspected. Leave the term out, or merge that group with another."
    )


def _seen_alive(rows: Observations) -> Bools:
    """Rows that show a survival. To be alive at entry is a condition of being in the data, and shows nothing."""
    return np.asarray((rows.lower > rows.entry) | (rows.lower == rows.upper))


def _null_space(matrix: Floats) -> Floats:
    if not len(matrix):
        return np.eye(matrix.shape[1])
    _, sizes, directions = np.linalg.svd(np.linalg.qr(matrix, mode="r"))
    return floats(directions[np.count_nonzero(sizes > _TOLERANCE * np.sqrt(len(matrix))) :].T)


def _open_direction(limits: Floats) -> Floats | None:
    """A direction d, not zero, with `limits @ d >= 0`, if there is one. Rows join the programme as they are broken."""
    from scipy.optimize import linprog

    if (flat := _null_space(limits)).size:
        return flat[:, 0]
    total, active = limits.sum(axis=0), limits[:: len(limits) // _ROWS_AT_ONCE + 1]
    while True:
        answer = linprog(-total / len(limits), A_ub=-active, b_ub=np.zeros(len(active)), bounds=(-1, 1))
        if not answer.success:
            raise ConvergenceError(f"Whether the data admit an estimate could not be decided: {answer.message}")
        margins = limits @ answer.x
        if margins.min() > -10 * _TOLERANCE:
            return floats(answer.x) if np.abs(answer.x).max() > 0.5 else None
        active = np.vstack([active, limits[np.argsort(margins)[:_ROWS_AT_ONCE]]])
