"""Open-PSA's models of a part that fails, and is perhaps tested and repaired.

Each gives the probabilities of being failed and of working, computed separately so that both keep full precision.
"""

from typing import TypeAlias

import numpy as np

from psam.base.arrays import Floats, floats

Chances: TypeAlias = tuple[Floats, Floats]

WORKING, FAILED, IN_REPAIR = range(3)


def exponential(rate: Floats, time: Floats) -> Chances:
    """A constant failure rate, and no repair."""
    return -np.expm1(-rate * time), np.exp(-rate * time)


def weibull(scale: Floats, shape: Floats, shift: Floats, time: Floats) -> Chances:
    hazard = (np.maximum(time - shift, 0.0) / scale) ** shape
    return -np.expm1(-hazard), np.exp(-hazard)


def repairable(on_demand: Floats, rate: Floats, repair_rate: Floats, time: Floats) -> Chances:
    """The GLM model: a chance of being failed at the start, then constant rates of failure and repair."""
    unsettled, span = np.exp(-(rate + repair_rate) * time), _decayed_span(rate + repair_rate, time)
    return on_demand * unsettled + rate * span, (1 - on_demand) * unsettled + repair_rate * span


def tested(rate: Floats, interval: Floats, first_test: Floats, time: Floats) -> Chances:
    """A failure stays hidden until the next test, which repairs it at once."""
    return exponential(rate, _tests_so_far(interval, first_test, time)[1])


def tested_and_repaired(rate: Floats, repair_rate: Floats, interval: Floats, first: Floats, time: Floats) -> Chances:
    """A failure stays hidden until the next test, and is then repaired at a constant rate."""
    never, always = floats(0.0), floats(1.0)
    return imperfectly_tested(rate, rate, repair_rate, interval, first, never, never, always, always, never, time)


def imperfectly_tested(
    rate: Floats,
    rate_in_test: Floats,
    repair_rate: Floats,
    interval: Floats,
    first_test: Floats,
    broken_by_test: Floats,
    duration: Floats,
    available_in_test: Floats,
    coverage: Floats,
    bad_restart: Floats,
    time: Floats,
) -> Chances:
    """Periodic tests that take time, and can break the part or miss its failure, as a three-state Markov chain."""

    def service(span: Floats) -> Floats:
        return _service(rate, repair_rate, bad_restart, span)

    def test(span: Floats) -> Floats:
        fails, holds = exponential(rate_in_test, span)
        fails, holds = broken_by_test + (1 - broken_by_test) * fails, (1 - broken_by_test) * holds
        missed, repairs = 1 - coverage, np.moveaxis(service(span)[..., IN_REPAIR, :], -1, 0)
        return _matrix([holds, fails * missed, fails * coverage], [0.0, missed, coverage], list(repairs))

    tests, since = _tests_so_far(interval, first_test, time)
    cycle = test(duration) @ service(interval - duration)
    before = service(np.minimum(time, first_test)) @ _power(cycle, np.maximum(tests - 1, 0))
    after = before @ test(np.minimum(since, duration)) @ service(np.maximum(since - duration, 0.0))
    state = np.where((tests > 0)[..., None, None], after, before)[..., WORKING, :]
    withdrawn = (tests > 0) & (since <= duration) & (available_in_test == 0)
    failed = np.minimum(state[..., FAILED] + state[..., IN_REPAIR], 1.0)
    return np.where(withdrawn, 1.0, failed), np.where(withdrawn, 0.0, np.minimum(state[..., WORKING], 1.0))


def _tests_so_far(interval: Floats, first_test: Floats, time: Floats) -> tuple[Floats, Floats]:
    """How many tests have begun, and the time since the last. At its exact time a test has not yet begun."""
    # Without the margin, rounding would put 3 * 0.1 just after a test and 0.3 just before it.
    tests = np.maximum(np.ceil((time - first_test) / interval * (1 - 1e-13)), 0.0)
    return tests, np.where(tests > 0, time - first_test - (tests - 1) * interval, time)


def _service(rate: Floats, repair_rate: Floats, bad_restart: Floats, span: Floats) -> Floats:
    """The matrix of transition probabilities over a span with no test."""
    fails, holds = exponential(rate, span)
    repaired, unrepaired = exponential(repair_rate, span)
    slower = np.minimum(rate, repair_rate)
    restored = (1 - bad_restart) * repair_rate * np.exp(-slower * span) * _decayed_span(abs(repair_rate - rate), span)
    return _matrix([holds, fails, 0.0], [0.0, 1.0, 0.0], [restored, np.maximum(repaired - restored, 0.0), unrepaired])


def _decayed_span(rate: Floats, time: Floats) -> Floats:
    """The integral of exp(-rate * t) up to the time, whether or not the rate is 0."""
    return np.where(rate > 0, -np.expm1(-rate * time) / np.where(rate > 0, rate, 1.0), time)


def _matrix(*rows: list[Floats | float]) -> Floats:
    entries = np.stack(np.broadcast_arrays(*(entry for row in rows for entry in row)), axis=-1)
    return floats(entries.reshape(*entries.shape[:-1], 3, 3))


def _power(matrix: Floats, exponent: Floats) -> Floats:
    """Each matrix to its own whole power, by repeated squaring."""
    product = np.eye(3)
    while (exponent >= 1).any():
        product = np.where((exponent % 2 == 1)[..., None, None], product @ matrix, product)
        matrix, exponent = matrix @ matrix, np.where(np.isfinite(exponent), exponent // 2, 0.0)
        matrix = matrix / matrix.sum(axis=-1, keepdims=True)
    return product
