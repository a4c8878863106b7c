"""One batch of points: submitting them in chunks, storing the results, and retrying failures."""

from __future__ import annotations

import contextlib
import math
import queue
from collections import deque
from collections.abc import Callable, Collection
from concurrent.futures import CancelledError
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from psam.base.arrays import Floats, Ints
from psam.errors import ModelError, PsamError
from psam.response.execution.backends import Backend, Task
from psam.response.execution.tasks import TaskReport, WorkerId
from psam.response.execution.worker_health import WorkerHealth
from psam.response.model import BatchResult, Model
from psam.response.outputs import undefined

if TYPE_CHECKING:
    from psam.response.store.cache import RunCache

#: A worker may die for reasons that are not the run's, so a run gets at least this many more tries after one does.
_RETRIES_AFTER_A_DEATH = 2
#: The most further tries that a point gets because it has failed only on unproven workers. Chosen by trial.
_TRIES_ON_UNPROVEN = 4
#: Quick runs are sent in tasks of about this length, against which a millisecond of overhead is small.
_SECONDS_A_TASK = 0.05
#: When this many tasks in a row are declined with nothing running, an executor has no other worker. Chosen by trial.
_MOST_DECLINES = 20


class RunRequest(NamedTuple):
    """What an analysis asks of a model."""

    points: Floats
    #: The outputs that will be used. A run has failed if one of them is NaN.
    needed: Collection[str]
    #: Whether a crash stops the analysis.
    stops: bool
    #: The outputs in which a NaN stops it as a crash does.
    fatal: Collection[str]
    #: Called with the result at every point, in any order.
    take: Callable[[BatchResult], None]


class ChunkSizer:
    """Chooses how many points to put in a task, so that the cost of sending quick runs does not dominate."""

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
    """Rows that are submitted together, and their history."""

    rows: Ints
    #: How often they have failed, and how many of those failures count against their retries.
    tries: int = 0
    failures: int = 0
    failed_on: tuple[str, ...] = ()
    #: What the store recorded when they were submitted.
    before: object = None


class Batch:
    """Only a few more tasks are submitted than there are workers, so an analysis that must stop does so soon."""

    def __init__(
        self,
        model: Model,
        request: RunRequest,
        backend: Backend,
        sizer: ChunkSizer,
        health: WorkerHealth,
        cache: RunCache | None,
    ) -> None:
        self._model, self._request, self._points = model, request, request.points
        self._backend, self._sizer, self._health, self._cache = backend, sizer, health, cache
        self._retries = model.usual_retries if model.options.retries is None else model.options.retries
        self._waiting: deque[Chunk] = deque()
        #: The tasks that are out, in the order of their submission.
        self._submitted: dict[Task, Chunk] = {}
        self._declines = 0
        self._done: queue.SimpleQueue[Task] = queue.SimpleQueue()

    def run(self, rows: Ints) -> None:
        try:
            self._run_all(rows)
        except PsamError:
            self._store_the_rest(wait=True)
            raise
        except BaseException:
            self._store_the_rest(wait=False)
            raise
        finally:
            self._backend.close(self._submitted)

    def _run_all(self, fresh: Ints) -> None:
        in_all = len(fresh)
        while self._submitted or self._waiting or len(fresh):
            if (self._waiting or len(fresh)) and self._done.empty() and len(self._submitted) < self._backend.capacity():
                if not self._waiting:
                    size = self._sizer.size(len(fresh), in_all, self._backend.size)
                    self._waiting.append(Chunk(fresh[:size]))
                    fresh = fresh[size:]
                self._submit(self._waiting.popleft())
            elif task := self._next_done():
                self._receive(task)

    def _submit(self, chunk: Chunk) -> None:
        avoid: set[str] = set()
        if self._backend.workers_differ and not self._nobody_else():
            avoid = self._health.to_avoid(chunk.failed_on, present := self._workers())
            if present and avoid.issuperset(present):
                avoid = set()
        chunk = chunk._replace(before=self._cache.before_run()) if self._cache else chunk
        task = self._backend.submit(chunk.rows, self._points[chunk.rows], avoid)
        self._submitted[task] = chunk
        task.add_done_callback(self._done.put)

    def _workers(self) -> Collection[str] | None:
        """The names of all the workers, if the backend lists them or each has reported."""
        if (listed := self._backend.worker_names()) is not None:
            return listed
        return self._health.names if len(self._health.names) == self._backend.size else None

    def _nobody_else(self) -> bool:
        return self._declines >= _MOST_DECLINES and self._backend.worker_names() is None

    def _next_done(self) -> Task | None:
        try:
            return self._done.get(timeout=0.5)  # Waking now and then lets Ctrl-C in on Windows, and a cluster grow.
        except queue.Empty:
            return None

    def _receive(self, task: Task) -> None:
        is_oldest = task is next(iter(self._submitted))
        chunk = self._submitted.pop(task)
        if task.cancelled():
            raise CancelledError("a run was cancelled, as when a scheduler is lost")
        if (error := task.exception()) is None:
            self._read(task.result(), chunk, is_oldest=is_oldest)
        elif self._backend.lost_worker(error):
            cause = f"{self._model.name} lost its worker, which crashed or was killed"
            death = ModelError(f"{cause}\n  at {self._model.describe(self._points[chunk.rows[0]])}")
            death.__cause__ = error
            self._settle(BatchResult(chunk.rows, {}, death), chunk, None)
        else:
            raise error

    def _read(self, report: TaskReport, chunk: Chunk, *, is_oldest: bool) -> None:
        if report.fault:
            self._health.cannot_run(report.worker, report.fault)
            is_last = self._nobody_else() or ((present := self._workers()) and self._health.is_unable(present))
            if is_last or not self._backend.workers_differ:
                raise report.fault
        if not report.results:
            # An older task that is still out is being run, so there is another worker to wait for.
            self._declines += is_oldest
            self._waiting.appendleft(chunk)
            return
        self._declines = 0
        self._sizer.observe(report.results)
        for part in report.results:
            self._settle(part, chunk, report.worker)

    def _settle(self, part: BatchResult, chunk: Chunk, worker: WorkerId | None) -> None:
        """Accept a result as final, or submit its points again. Without a worker, that worker has died."""
        rows = np.asarray(part.rows)
        if part.error and not part.outputs and len(rows) > 1:  # Halving finds the points that are to blame.
            self._waiting.extendleft(chunk._replace(rows=half) for half in reversed(np.array_split(rows, 2)))
            return
        if part.error:
            chunk = self._after_failure(chunk._replace(rows=rows), part, worker)
            if chunk.failures <= (self._retries if worker else max(self._retries, _RETRIES_AFTER_A_DEATH)):
                self._waiting.appendleft(chunk)
                return
            self._health.acquit(chunk.failed_on if any(map(self._health.is_proven, chunk.failed_on)) else ())
        elif worker:
            self._health.succeeded(worker, chunk.failed_on)
        if self._cache:
            self._cache.keep(self._points, part, chunk.before)
        is_fatal = part.error and (not part.outputs or undefined(part.outputs, self._request.fatal).any())
        if is_fatal and self._request.stops:
            raise self._stop(part, chunk.tries)
        self._request.take(part)

    def _after_failure(self, chunk: Chunk, part: BatchResult, worker: WorkerId | None) -> Chunk:
        """Count a failure. A crash on a worker that has never succeeded uses up no retry."""
        excused = False
        if worker and self._backend.workers_differ:
            self._health.failed(worker, part.error)
            is_new = worker.name not in chunk.failed_on
            chunk = chunk._replace(failed_on=(*chunk.failed_on, worker.name))
            excused = (
                self._model.options.retries != 0
                and not part.outputs
                and is_new
                and chunk.tries < _TRIES_ON_UNPROVEN
                and not self._health.is_proven(worker.name)
                and self._health.has_better(chunk.failed_on, self._workers())
            )
        return chunk._replace(tries=chunk.tries + 1, failures=chunk.failures + (not excused))

    def _store_the_rest(self, *, wait: bool) -> None:
        """Before stopping, commit the runs that have ended, and with `wait` those that are under way too."""
        if not self._cache:
            return
        for task in [task for task in self._submitted if wait and not task.done() and self._backend.withdraw(task)]:
            del self._submitted[task]
        while self._submitted and (wait or not self._done.empty()):
            if (ended := self._next_done()) and (chunk := self._submitted.pop(ended, None)):
                with contextlib.suppress(Exception):  # The first error is the one to report.
                    for part in ended.result().results:
                        if part.outputs:
                            self._cache.keep(self._points, part, chunk.before)

    def _stop(self, part: BatchResult, tries: int) -> ModelError:
        advice = f"It was tried {tries} times. " * (tries > 1) + what_is_kept(self._model)
        error = ModelError(f'{part.error}\n{advice} To go on past failed runs, set on_failure="continue".')
        for note in getattr(part.error, "__notes__", ()):
            error.add_note(note)
        return error


def what_is_kept(model: Model) -> str:
    """A sentence on the finished runs, for the message of an analysis that stops."""
    store = model.options.store
    return f"The finished runs are kept in {store}." if store else "With a store, finished runs would be kept."
