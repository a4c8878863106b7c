"""Integration of crack growth for many samples at once, each with step sizes of its own.

The independent variable is the mean logarithm of the crack's sizes, which rises for as long as either size grows. The
unknowns are the logarithms of the sizes, and the passes of the load.
"""

import copy
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from scipy.integrate import RK45

from psam.base.arrays import Floats, Ints, floats
from psam.damage.cracks.geometry import CrackGeometry
from psam.damage.loads.cycles import Cycles, broadcast
from psam.errors import ConvergenceError
from psam.materials.crack_growth import GrowthLaw

T = TypeVar("T")

#: The relative error allowed in a step. Where a cycle crosses the threshold the rate jumps, and a Runge-Kutta pair
#: can understate its error there a hundredfold. This keeps lives within 4e-4, and within 1e-6 where it is smooth.
_TOLERANCE = 2e-6
#: Within this distance of the end of life, in logarithms, a straight line finishes the integration.
_NEAR = 1e-4
#: A crack that cannot take a step as long as this has stopped growing.
_LEAST_STEP = 1e-11
_MOST_STEPS = 10_000
#: Samples are integrated in chunks of about this many values, which fit the processor's cache (by trial).
_CHUNK_SAMPLES, _CHUNK_VALUES = 4096, 1 << 17


@dataclass(frozen=True)
class GrowthEnd:
    """Where the growth of each sample ended."""

    life: Floats
    #: By the crack's sizes, then by sample.
    sizes: Floats
    #: The index of what ended it: the toughness, the size asked for, then each of the crack's limits. -1 is arrest.
    cause: Ints


def integrate(crack: CrackGeometry, law: GrowthLaw, load: Cycles, scale: Floats, stop: Floats) -> GrowthEnd:
    """Grow each sample of a crack under `scale` times the load, until it is critical or its first size is `stop`."""
    arrays = {"load": load.total, "scale": scale, "size": stop}
    arrays |= {name: each for part in (crack, law) for name, each in vars(part).items() if isinstance(each, np.ndarray)}
    shape = broadcast(arrays)[0].shape
    cycles = load._columns()
    shared = load.count.ndim == 1
    summed_once = shared and law._shares_cycles()
    step = (
        _CHUNK_SAMPLES if summed_once else int(np.clip(_CHUNK_VALUES / (1 + load.count.shape[-1]), 1, _CHUNK_SAMPLES))
    )
    if summed_once and np.ndim(getattr(law, "m", 1)):
        step = min(step, 1 + 64 * _CHUNK_VALUES // (1 + len(load.count)))

    total, ends = int(np.prod(shape)), []
    for start in range(0, max(total, 1), step):
        chunk = np.unravel_index(np.arange(start, min(start + step, total)), shape or (1,))

        def of_chunk(values: Any, *more: int, chunk: Any = chunk) -> Floats:
            return floats(np.broadcast_to(values, (*(shape or (1,)), *more))[chunk])

        if not shared:
            cycles = [of_chunk(each, each.shape[-1]).T for each in (load.minimum, load.maximum, load.count)]
        growth = _Growth(_taken(crack, of_chunk), _taken(law, of_chunk), cycles, of_chunk(scale), of_chunk(stop))
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            ends.append(growth.to_the_end())
    life, sizes, cause = (np.concatenate(each, axis=-1) for each in zip(*ends, strict=True))
    return GrowthEnd(life.reshape(shape), sizes.reshape(len(sizes), *shape), cause.reshape(shape))


def _taken(part: T, of_chunk: Any) -> T:
    """A crack or a law with each of its arrays cut to a chunk of the samples."""
    part = copy.copy(part)
    vars(part).update({name: of_chunk(each) for name, each in vars(part).items() if isinstance(each, np.ndarray)})
    return part


class _Growth:
    """The differential equations of one chunk. A state has a row for each logarithm of a size, and one for life."""

    def __init__(self, crack: CrackGeometry, law: GrowthLaw, cycles: list[Floats], scale: Floats, stop: Floats) -> None:
        self._crack, self._scale, self._stop = crack, scale, stop
        self._per_pass = law._per_pass(*cycles)
        self._severity = cycles[1].max(axis=0, initial=0, where=cycles[2] > 0) / law.toughness
        self._limits = floats([np.broadcast_to(each, scale.shape) for each in crack._limits()])

    def to_the_end(self) -> tuple[Floats, Floats, Ints]:
        first = floats([np.broadcast_to(each, self._scale.shape) for each in self._crack._sizes()])
        state = np.vstack([np.log(first), np.zeros_like(self._scale)])
        slopes, ends = self._slopes(state)
        cause, distance = ends.argmax(axis=0), -ends.max(axis=0)
        arrested = (distance > 0) & ~np.isfinite(slopes[-1])
        active = (distance > 0) & ~arrested
        # K goes roughly as the root of size, which gives the first estimate of how fast the end approaches.
        step, approach = np.full_like(distance, 0.5), np.where(cause == 0, 0.5, 1.0)
        for _ in range(_MOST_STEPS):
            if not active.any():
                return np.where(arrested, np.inf, state[-1]), np.exp(state[:-1]), np.where(arrested, -1, cause)
            trial = np.where(active, np.minimum(step, distance / approach), 0)
            reached, new_slopes, ends, error = self._step(state, np.where(active, slopes, 0), trial)
            left = -ends.max(axis=0)
            approach = np.where(np.isfinite(left) & (left < distance), (distance - left) / trial, 0.1)
            taken = active & (error <= 1) & (left > -_NEAR)
            state, slopes = np.where(taken, reached, state), np.where(taken, new_slopes, slopes)
            cause, distance = np.where(taken, ends.argmax(axis=0), cause), np.where(taken, left, distance)
            # The usual controller for a pair of orders 4 and 5, with Hairer's safety factors. A step that passed the
            # end is at least cut by a tenth, in case K rises so steeply there that the secant does not shorten it.
            step = trial * np.clip(0.9 * np.nan_to_num(error, nan=np.inf) ** -0.2, 0.2, np.where(taken, 5, 0.9))

            last = taken & (distance < _NEAR)
            state = np.where(last, state + slopes * np.clip(distance / approach, -trial, trial), state)
            stuck = active & ~last & (step < _LEAST_STEP)
            # Stuck at an end where K is singular, the crack has failed. Anywhere else it has stopped growing.
            arrested |= stuck & (left > 0)
            active &= ~last & ~stuck
        raise ConvergenceError("The crack's growth could not be integrated. Check that its Y is a smooth function.")

    def _step(self, state: Floats, slopes: Floats, step: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """One step of Dormand and Prince: the new state, its slopes and ends, and the error over the tolerance."""
        stages = np.empty((7, *state.shape))
        stages[0] = slopes
        for i, weights in enumerate([*RK45.A[1:], RK45.B], 1):
            moved = step * np.einsum("s,sij->ij", weights[:i], stages[:i])
            reached = state + np.where(np.isfinite(moved), moved, 0)
            stages[i], ends = self._slopes(reached, with_ends=i == 6)
        error = np.abs(step * np.einsum("s,sij->ij", RK45.E, stages))
        # The error in life is relative to the life so far, plus a low estimate of the life to come.
        to_come = np.minimum(stages[0, -1], stages[6, -1]) * np.clip(-ends.max(axis=0), 0, 0.5)
        error[-1] /= np.abs(reached[-1]) + to_come + 1e-300
        return reached, stages[6], ends, error.max(axis=0) / _TOLERANCE

    def _slopes(self, state: Floats, *, with_ends: bool = True) -> tuple[Floats, Floats]:
        """The state's derivatives, and the logarithm of the share reached of each thing that can end life."""
        sizes = np.exp(state[:-1])
        within = np.minimum(sizes, self._limits * (1 - 1e-12))
        intensities = np.maximum(self._scale * self._crack._intensities(*within), 0)
        rates = floats([self._per_pass(*each) for each in zip(intensities, within, strict=True)]) / sizes
        mean = rates.mean(axis=0)
        slopes = np.vstack([rates / mean, 1 / mean])
        if not with_ends:
            return slopes, slopes
        shares = [intensities.max(axis=0) * self._severity, sizes[0] / self._stop, *(sizes / self._limits)]
        return slopes, np.log(shares)
