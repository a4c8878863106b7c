"""One model's runs in one analysis: those that the store has are reused, and the rest go to a backend."""

from __future__ import annotations

import time
from collections.abc import Callable, Collection
from typing import TYPE_CHECKING

import numpy as np

from psam.base.analysis import analysis_id
from psam.base.arrays import Ints
from psam.errors import ModelError, PsamError
from psam.response.execution.backends import Backend, DaskBackend, ExecutorBackend, SerialBackend
from psam.response.execution.batch import Batch, ChunkSizer, what_is_kept
from psam.response.execution.batch import RunRequest as RunRequest
from psam.response.execution.serialization import SerializedModel
from psam.response.execution.worker_health import WorkerHealth
from psam.response.external import notes
from psam.response.model import BatchResult, Model

if TYPE_CHECKING:
    from psam.response.store.cache import RunCache

#: An analysis that goes on past failures still stops if this many first runs all crash. Chosen by trial.
_FIRST_POINTS = 50


class Runner:
    """Runs a model as it is when the analysis begins."""

    def __init__(self, model: Model) -> None:
        self._options, self._model = model.options, model.refreshed()
        self._model.options = model.options
        self._serialized = SerializedModel(self._model, analysis_id())
        self._sizer, self._health = ChunkSizer(self._model), WorkerHealth()
        self._has_succeeded = False
        self._run_warnings: dict[str, None] = {}
        self._cache: RunCache | None = None
        if model.options.store:
            from psam.response.store.program_cache import open_cache

            self._cache = open_cache(model.options.store, self._model)

    @property
    def warnings(self) -> list[str]:
        """The warnings so far, about the model's files, its runs and its workers."""
        name = self._model.name
        return [
            *getattr(self._model, "warnings", ()),
            *(f"{name}: {text}" for text in self._run_warnings),
            *(self._cache.warnings() if self._cache else ()),
            *self._health.warnings(name),
        ]

    def run(self, request: RunRequest) -> None:
        request = request._replace(take=self._receiver(request.take))
        missing = np.ones(len(request.points), dtype=bool)
        for part in self._cache.lookup(request.points, request.needed) if self._cache else ():
            missing[part.rows] = False
            request.take(part)
        try:
            if missing.any():
                self._run_batch(request, np.flatnonzero(missing))
        except PsamError:
            raise
        except Exception as error:  # A fault of the workers themselves, which must never count as a failed run.
            cause = f"{type(error).__name__}: {error}".rstrip(".: \n")
            message = f"The workers could not run {self._model.name}: {cause}.\n{what_is_kept(self._model)}"
            raise ModelError(message) from error

    def _receiver(self, take: Callable[[BatchResult], None]) -> Callable[[BatchResult], None]:
        """`take`, but without the runs' notes, and stopping if the model's first points all crash."""
        first = set(range(_FIRST_POINTS))

        def receive(part: BatchResult) -> None:
            self._has_succeeded |= bool(part.outputs)
            if self._options.goes_on and not self._has_succeeded:
                first.difference_update(np.asarray(part.rows).tolist())
                if not first:
                    raise ModelError(
                        f"{part.error}\nIts first {_FIRST_POINTS} runs all failed, so the fault is not in a few points."
                    )
            for text in "\n".join(part.outputs.get(notes.WARNINGS, ())).splitlines():
                if len(self._run_warnings) < notes.MOST_WARNINGS:
                    self._run_warnings[text] = None
            take(part._replace(outputs={key: each for key, each in part.outputs.items() if key not in notes.NOTES}))

        return receive

    def _run_batch(self, request: RunRequest, rows: Ints) -> None:
        backend, start = self._backend(request.needed), time.perf_counter()
        try:
            Batch(self._model, request, backend, self._sizer, self._health, self._cache).run(rows)
        finally:
            if self._cache and backend.in_process:
                self._cache.follow(time.perf_counter() - start)

    def _backend(self, needed: Collection[str]) -> Backend:
        executor, workers = self._options.executor, self._options.workers
        if executor is not None:
            is_dask = type(executor).__module__ == "distributed.cfexecutor"
            return (DaskBackend if is_dask else ExecutorBackend)(self._serialized, needed, executor, workers)
        if workers is None or workers == 1:
            return SerialBackend(self._serialized, needed)
        from psam.response.execution.local_pool import LocalPool

        return LocalPool(self._serialized, needed, workers)
