"""Backends that run tasks: this process, the user's executor, and a Dask cluster. See also `local_pool`."""

import contextlib
import functools
import sys
import time
import uuid
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from typing import Any, TypeAlias

from psam.base.arrays import Floats, Ints
from psam.response.execution.serialization import SerializedModel
from psam.response.execution.tasks import TaskReport, perform
from psam.response.external import process

Task: TypeAlias = Future[TaskReport]

#: The number of workers that is assumed for an executor which does not state it. Chosen by trial.
_UNKNOWN_SIZE = 256
#: Dask warns of a task with more bytes than this.
_LARGE_MODEL = 10**6


class Backend(ABC):
    """The workers of one batch."""

    #: How many runs they can do at once.
    size = 1
    #: Whether the runs happen in this process, and so may change the model.
    in_process = False
    #: Whether the workers may differ, so that a run that fails on one may succeed on another.
    workers_differ = False

    def __init__(self, model: SerializedModel, needed: Collection[str]) -> None:
        self._model, self._needed = model, needed
        self._batch = uuid.uuid4().hex

    @abstractmethod
    def submit(self, rows: Ints, points: Floats, avoid: Collection[str]) -> Task:
        """Start a task, on none of the workers with these names."""

    def capacity(self) -> int:
        """How many tasks may be submitted at once."""
        return self.size

    def worker_names(self) -> set[str] | None:
        """The workers that there are now, if the backend can tell."""
        return None

    def lost_worker(self, error: BaseException) -> bool:
        """Whether a task's error means that its worker died, and that others remain to try again."""
        return False

    def withdraw(self, task: Task) -> bool:
        """Cancel a task if it has not begun."""
        return task.cancel()

    def close(self, unfinished: Iterable[Task]) -> None:  # noqa: B027
        """End the batch, and cancel these tasks."""


class SerialBackend(Backend):
    """This process, which does each task as it is submitted."""

    in_process = True

    def submit(self, rows: Ints, points: Floats, avoid: Collection[str]) -> Task:
        task: Task = Future()
        task.set_result(perform(self._model, rows, points, self._needed, ""))
        return task


class ExecutorBackend(Backend):
    """The user's executor, which is theirs to shut down. It cannot be told which worker to use, so workers decline."""

    def __init__(self, model: SerializedModel, needed: Collection[str], executor: Executor, size: int | None) -> None:
        super().__init__(model, needed)
        self._executor, self._stated = executor, size
        self.size = size or getattr(executor, "_max_workers", _UNKNOWN_SIZE)
        self.in_process = isinstance(executor, ThreadPoolExecutor)
        self.workers_differ = not self.in_process
        self._limits = contextlib.ExitStack()
        if self.in_process:
            self._limits.enter_context(_libraries(len(sys.modules)).limit(limits=1))

    def submit(self, rows: Ints, points: Floats, avoid: Collection[str]) -> Task:
        return self._executor.submit(perform, self._model, rows, points, self._needed, self._batch, tuple(avoid))

    def capacity(self) -> int:
        # A short queue hides the time that a result takes to come back and the next task to go out.
        return self._stated or self.size + max(self.size // 4, 2)

    def close(self, unfinished: Iterable[Task]) -> None:
        with self._limits:
            if [task.cancel() for task in unfinished]:
                self._end_programs()

    def _end_programs(self) -> None:
        process.cancel(self._batch)


class DaskBackend(ExecutorBackend):
    """Dask's executor. Its scheduler moves the tasks of a dead worker to others, and its size may change."""

    def __init__(self, model: SerializedModel, needed: Collection[str], executor: Any, size: int | None) -> None:
        super().__init__(model, needed, executor, size)
        self._client, self._counted = executor._client, -float("inf")
        self._threads: dict[str, int] = {}
        self._sent: Any = model.packed
        if len(model.packed) > _LARGE_MODEL:  # As a task of its own, it reaches each worker only once.
            self._sent = self._client.submit(bytes, model.packed, pure=False)
        self.capacity()

    def submit(self, rows: Ints, points: Floats, avoid: Collection[str]) -> Task:
        # Dask would take a second try at a point for the first one, unless told that tasks are not pure.
        options: dict[str, Any] = {"pure": False}
        if avoid and "workers" not in self._executor._kwargs:  # type: ignore[attr-defined]
            # A strict list would leave the task waiting for ever if those workers died.
            options |= {"workers": sorted(self.worker_names().difference(avoid)), "allow_other_workers": True}
        arguments = self._sent, rows, points, tuple(self._needed), self._batch, tuple(avoid)
        return self._executor.submit(perform, *arguments, **options)

    def capacity(self) -> int:
        self.worker_names()
        self.size = self._stated or max(sum(self._threads.values()), 1)
        return super().capacity()

    def worker_names(self) -> set[str]:
        if time.monotonic() > self._counted + 1:
            self._threads, self._counted = self._client.nthreads(), time.monotonic()
        return set(self._threads)

    def lost_worker(self, error: BaseException) -> bool:
        return type(error).__name__ == "KilledWorker"

    def withdraw(self, task: Task) -> bool:
        return False  # Dask would cancel it even if it had begun, and its result would be lost.

    def _end_programs(self) -> None:
        with contextlib.suppress(Exception):  # The cluster may be gone, which may be why the batch is ending.
            self._client.run(process.cancel, self._batch, on_error="ignore", callback_timeout=5)


@functools.lru_cache(maxsize=1)
def _libraries(_modules: int) -> Any:
    """The libraries that run threads. Finding them is slow, and is done again only after an import."""
    import threadpoolctl

    return threadpoolctl.ThreadpoolController()
