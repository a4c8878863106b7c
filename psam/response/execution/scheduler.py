"""Seeing one batch of points through: handing them out, keeping what comes back, and trying failures again.

One model's runs in one analysis.

What an analysis asks of a model.
"""

from __future__ import annotations

import contextlib
import math
import queue
import time
from collections import deque
from collections.abc import Callable, Collection
from concurrent.futures import CancelledError
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from psam.base.arrays import Floats, Ints
from psam.errors import ModelError, PsamError
from psam.response.execution.backends import Backend, Cluster, ExecutorBackend, SerialBackend, Task
from psam.response.execution.serialization import SerializedModel
from psam.response.model import BatchResult, Model, undefined

if TYPE_CHECKING:
    from psam.response.store.cache import RunCache


class RunRequest(NamedTuple):
    points: Floats
    #: The outputs that will be looked at. A run has failed if one of them is NaN.
    needed: Collection[str]
    #: Whether a crash stops the analysis.
    stops: bool
    #: The outputs in which a NaN stops it as a crash does.
    fatal: Collection[str]
    #: Is given every point's outcome, in any order.
    take: Callable[[BatchResult], None]


#: A worker may die for reasons that are not the run's, so a run gets at least this many more tries after one does.
_RETRIES_AFTER_A_DEATH = 2
_SECONDS_A_TASK = 0.05


class ChunkSizer:
    """How many points to put in a task, so that quick runs do not drown in the cost of sending them."""

    def __init__(self, model: Model) -> None:
        self._vectorized, self._stored = model.vectorized, bool(model.options.store)
        self._size = 1

    def size(self, waiting: int, in_all: int, workers: int) -> int:
        if self._vectorized:
            return math.ceil(in_all / workers)
        # With a store, every run comes back alone, to be committed as it ends.
        return 1 if self._stored else max(min(self._size, waiting // (2 * workers)), 1)

    def observe(self, parts: list[BatchResult]) -> None:
        each = sum(part.seconds for part in parts) / len(parts) + 1e-5
        self._size = min(int(_SECONDS_A_TASK / each), 2 * self._size + 1)


class Chunk(NamedTuple):
    """Rows that go out together, and how often they have failed."""

    rows: Ints
    failures: int = 0


class Batch:
    """Only a few more tasks are out than there are workers, so an analysis that must stop does so soon."""

    def __init__(
        self, model: Model, order: RunRequest, crew: Backend, pace: ChunkSizer, shelf: RunCache | None
    ) -> None:
        self._model, self._order, self._points = model, order, order.points
        self._crew, self._pace, self._shelf = crew, pace, shelf
        self._retries = model.usual_retries if model.options.retries is None else model.options.retries
        self._again: deque[Chunk] = deque()
        self._out: dict[Task, Chunk] = {}
        self._done: queue.SimpleQueue[Task] = queue.SimpleQueue()

    def run(self, rows: Ints) -> None:
        try:
            self._work_through(rows)
        except PsamError:
            self._salvage(wait=True)
            raise
        except BaseException:
            self._salvage(wait=False)
            raise
        finally:
            self._crew.close(self._out)

    def _work_through(self, fresh: Ints) -> None:
        in_all = len(fresh)
        while self._out or self._again or len(fresh):
            if (self._again or len(fresh)) and self._done.empty() and len(self._out) < self._crew.room():
                if not self._again:
                    size = self._pace.size(len(fresh), in_all, self._crew.size)
                    self._again.append(Chunk(fresh[:size]))
                    fresh = fresh[size:]
                self._hand_out(self._again.popleft())
            elif task := self._next_done():
                self._receive(task)

    def _hand_out(self, lot: Chunk) -> None:
        task = self._crew.submit(lot.rows, self._points[lot.rows])
        self._out[task] = lot
        task.add_done_callback(self._done.put)

    def _next_done(self) -> Task | None:
        try:
            return self._done.get(timeout=0.5)  # Waking now and then lets Ctrl-C in on Windows, and a cluster grow.
        except queue.Empty:
            return None

    def _receive(self, task: Task) -> None:
        lot = self._out.pop(task)
        if task.cancelled():
            raise CancelledError("a run was cancelled, as when a scheduler is lost")
        if (error := task.exception()) is None:
            self._pace.observe(task.result())
            for part in task.result():
                self._settle(part, lot.failures, self._retries)
        elif self._crew.lost_worker(error):
            cause = f"{self._model.name} lost its worker, which crashed or was killed"
            death = ModelError(f"{cause}\n  at {self._model.describe(self._points[lot.rows[0]])}")
            self._settle(BatchResult(lot.rows, {}, death), lot.failures, max(self._retries, _RETRIES_AFTER_A_DEATH))
        else:
            raise error

    def _settle(self, part: BatchResult, failures: int, retries: int) -> None:
        """Take an outcome as final, or send its points out again."""
        rows = np.asarray(part.rows)
        if part.error and not part.outputs and len(rows) > 1:  # Halving finds the points that are to blame.
            self._again.extendleft(Chunk(half, failures) for half in reversed(np.array_split(rows, 2)))
            return
        if part.error and failures < retries:
            self._again.appendleft(Chunk(rows, failures + 1))
            return
        if self._shelf:
            self._shelf.keep(self._points, part)
        if part.error and self._order.stops and (not part.outputs or undefined(part.outputs, self._order.fatal).any()):
            raise self._stop(part, failures + 1)
        self._order.take(part)

    def _salvage(self, *, wait: bool) -> None:
        """Before stopping, commit the runs that have ended, and unless the user is impatient, those under way."""
        if not self._shelf:
            return
        for task in [task for task in self._out if wait and not task.done() and self._crew.withdraw(task)]:
            del self._out[task]
        while self._out and (wait or not self._done.empty()):
            if (ended := self._next_done()) and self._out.pop(ended, None) is not None:
                with contextlib.suppress(Exception):  # The first error is the one to tell of.
                    for part in ended.result():
                        if part.outputs:
                            self._shelf.keep(self._points, part)

    def _stop(self, part: BatchResult, tries: int) -> ModelError:
        advice = f"It was tried {tries} times. " * (tries > 1) + prospects(self._model)
        error = ModelError(f'{part.error}\n{advice} To go on past failed runs, set on_failure="continue".')
        for note in getattr(part.error, "__notes__", ()):
            error.add_note(note)
        return error


def prospects(model: Model) -> str:
    """What is left of the work, for the message of an analysis that stops."""
    store = model.options.store
    return f"The finished runs are kept in {store}." if store else "With a store, finished runs would be kept."


_FIRST_POINTS = 50


class Runner:
    """Takes from the store what it has, and has the rest run. The model is taken as it is when the analysis begins."""

    def __init__(self, model: Model) -> None:
        self._options, self._model = model.options, model.refreshed()
        self._model.options = model.options
        self._parcel, self._pace, self._shelf = SerializedModel(self._model), ChunkSizer(self._model), None
        self._proven = False
        if model.options.store:
            from psam.response.store.cache import RunCache

            self._shelf = RunCache(model.options.store, self._model)

    def run(self, order: RunRequest) -> None:
        if self._options.goes_on and not self._proven:
            order = order._replace(take=self._on_probation(order))
        missing = np.ones(len(order.points), dtype=bool)
        for part in self._shelf.lookup(order.points, order.needed) if self._shelf else ():
            missing[part.rows] = False
            order.take(part)
        try:
            if missing.any():
                self._run_afresh(order, np.flatnonzero(missing))
        except PsamError:
            raise
        except Exception as error:  # Trouble with the workers themselves, which must never pass for a failed run.
            cause = f"{type(error).__name__}: {error}".rstrip(".: \n")
            message = f"The workers could not run {self._model.name}: {cause}.\n{prospects(self._model)}"
            raise ModelError(message) from error

    def _on_probation(self, order: RunRequest) -> Callable[[BatchResult], None]:
        """`order.take`, but stopping if the model's first points all crash: going on would only waste time."""
        first = set(range(_FIRST_POINTS))

        def take(part: BatchResult) -> None:
            self._proven |= bool(part.outputs)
            if not self._proven:
                first.difference_update(np.asarray(part.rows).tolist())
                if not first:
                    raise ModelError(
                        f"{part.error}\nIts first {_FIRST_POINTS} runs all failed, so the fault is not in a few points."
                    )
            order.take(part)

        return take

    def _run_afresh(self, order: RunRequest, rows: Ints) -> None:
        crew, start = self._crew(order.needed), time.perf_counter()
        try:
            Batch(self._model, order, crew, self._pace, self._shelf).run(rows)
        finally:
            if self._shelf and crew.at_home:
                self._shelf.follow(time.perf_counter() - start)

    def _crew(self, needed: Collection[str]) -> Backend:
        executor, workers = self._options.executor, self._options.workers
        if executor is not None:
            is_dask = type(executor).__module__ == "distributed.cfexecutor"
            return (Cluster if is_dask else ExecutorBackend)(self._parcel, needed, executor, workers)
        if workers is None or workers == 1:
            return SerialBackend(self._parcel, needed)
        from psam.response.execution.local_pool import LocalPool

        return LocalPool(self._parcel, needed, workers)
