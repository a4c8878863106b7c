"""Who does the runs: this process, or the user's executor. Local workers are in `pool`."""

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
from psam.response.execution.serialization import SerializedModel, perform
from psam.response.external import process
from psam.response.model import BatchResult

Task: TypeAlias = Future[list[BatchResult]]

_UNKNOWN_SIZE, _LARGE_MODEL = 256, 10**6


class Backend(ABC):
    """The workers of one batch."""

    #: How many runs they can do at once.
    size = 1
    #: Whether the runs happen in this process, and so may change the model.
    at_home = False

    def __init__(self, parcel: SerializedModel, needed: Collection[str]) -> None:
        self._parcel, self._needed = parcel, needed
        self._batch = uuid.uuid4().hex

    @abstractmethod
    def submit(self, rows: Ints, points: Floats) -> Task: ...

    def room(self) -> int:
        """How many tasks may be out at once."""
        return self.size

    def lost_worker(self, error: BaseException) -> bool:
        """Whether a task's error means that its worker died, and that others remain to try again."""
        return False

    def withdraw(self, task: Task) -> bool:
        """Take back a task if it has not begun."""
        return task.cancel()

    def close(self, unfinished: Iterable[Task]) -> None:  # noqa: B027
        """End the batch, and with it these tasks."""


class SerialBackend(Backend):
    """This process, which does each task as it is submitted."""

    at_home = True

    def submit(self, rows: Ints, points: Floats) -> Task:
        task: Task = Future()
        task.set_result(perform(self._parcel, rows, points, self._needed, ""))
        return task


class ExecutorBackend(Backend):
    """The user's executor, which is theirs to shut down."""

    def __init__(self, parcel: SerializedModel, needed: Collection[str], executor: Executor, size: int | None) -> None:
        super().__init__(parcel, needed)
        self._executor, self._stated = executor, size
        self.size = size or getattr(executor, "_max_workers", _UNKNOWN_SIZE)
        self.at_home = isinstance(executor, ThreadPoolExecutor)
        self._limits = contextlib.ExitStack()
        if self.at_home:
            self._limits.enter_context(_libraries(len(sys.modules)).limit(limits=1))

    def submit(self, rows: Ints, points: Floats) -> Task:
        return self._executor.submit(perform, self._parcel, rows, points, self._needed, self._batch)

    def room(self) -> int:
        # A few in the queue hide the time that a result takes to come back and the next task to go out.
        return self._stated or self.size + max(self.size // 4, 2)

    def close(self, unfinished: Iterable[Task]) -> None:
        with self._limits:
            if [task.cancel() for task in unfinished]:
                self._end_programs()

    def _end_programs(self) -> None:
        process.abandon(self._batch)


class Cluster(ExecutorBackend):
    """Dask's executor. Its scheduler moves the tasks of a dead worker to others, and its size may change."""

    def __init__(self, parcel: SerializedModel, needed: Collection[str], executor: Any, size: int | None) -> None:
        super().__init__(parcel, needed, executor, size)
        self._client, self._counted = executor._client, -float("inf")
        self._sent: Any = parcel.packed
        if len(parcel.packed) > _LARGE_MODEL:  # As a task of its own, it reaches each worker only once.
            self._sent = self._client.submit(bytes, parcel.packed, pure=False)
        self.room()

    def submit(self, rows: Ints, points: Floats) -> Task:
        # Dask would take a second try at a point for the first one, unless told that tasks are not pure.
        arguments = self._sent, rows, points, tuple(self._needed), self._batch
        return self._executor.submit(perform, *arguments, pure=False)  # type: ignore[call-arg]

    def room(self) -> int:
        if not self._stated and time.monotonic() > self._counted + 1:
            self.size, self._counted = max(sum(self._client.nthreads().values()), 1), time.monotonic()
        return super().room()

    def lost_worker(self, error: BaseException) -> bool:
        return type(error).__name__ == "KilledWorker"

    def withdraw(self, task: Task) -> bool:
        return False  # Dask would cancel it even if it had begun, and its result would be lost.

    def _end_programs(self) -> None:
        with contextlib.suppress(Exception):  # The cluster may be gone, which may be why the batch is ending.
            self._client.run(process.abandon, self._batch, on_error="ignore", callback_timeout=5)


@functools.lru_cache(maxsize=1)
def _libraries(_modules: int) -> Any:
    """The libraries that run threads. Finding them is slow, and is done again only after an import."""
    import threadpoolctl

    return threadpoolctl.ThreadpoolController()
