"""A task, as a worker does it: running a model at some points."""

import os
import socket
import sys
import time
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from psam.base.arrays import Floats, Ints
from psam.errors import ModelError
from psam.response.execution.serialization import SerializedModel, unpacked
from psam.response.external import process
from psam.response.model import BatchResult, Model, UndefinedRunError, detached
from psam.response.outputs import undefined

#: A worker that declines a task waits this long first, which gives the others time to take it. Chosen by trial.
_SECONDS_TO_DECLINE = 0.05


class WorkerId(NamedTuple):
    host: str
    #: Its address on a Dask cluster, or else its pid and host.
    name: str

    def __str__(self) -> str:
        return self.name if self.name.endswith(self.host) else f"{self.name} on {self.host}"


class TaskReport(NamedTuple):
    """What a worker sends back. Without results or a fault, it has declined the task."""

    worker: WorkerId
    results: list[BatchResult]
    #: Why the worker cannot run the model at any point.
    fault: Exception | None = None


def perform(
    sent: SerializedModel | bytes,
    rows: Ints,
    points: Floats,
    needed: Collection[str],
    batch: str,
    avoid: Collection[str] = (),
) -> TaskReport:
    """Run some points, which are these rows of a batch, unless this worker is one to `avoid` or lacks the model."""
    worker = _this_worker()
    if worker.name in avoid:
        time.sleep(_SECONDS_TO_DECLINE)
        return TaskReport(worker, [])
    try:
        model = sent.model if isinstance(sent, SerializedModel) else unpacked(sent)
    except Exception as error:  # Such as a library that this worker lacks.
        return TaskReport(worker, [], error)
    if model is None:
        return TaskReport(worker, [])
    token = process.batch.set(batch)
    groups = [slice(None)] if model.vectorized else [slice(i, i + 1) for i in range(len(rows))]
    try:
        return TaskReport(worker, [part for at in groups for part in _attempt(model, rows[at], points[at], needed)])
    except process.CannotRunError as error:
        return TaskReport(worker, [], error)
    finally:
        process.batch.reset(token)


def _this_worker() -> WorkerId:
    host = socket.gethostname()
    try:
        return WorkerId(host, sys.modules["distributed.worker"].get_worker().address)
    except (KeyError, ValueError, AttributeError):
        return WorkerId(host, f"process {os.getpid()} on {host}")


def _attempt(model: Model, rows: Ints, points: Floats, needed: Collection[str]) -> list[BatchResult]:
    start = time.perf_counter()
    try:
        outputs = model.call(points, needed)
    except ModelError as error:
        outputs = error.outputs if isinstance(error, UndefinedRunError) else {}
        return [BatchResult(rows, outputs, detached(error), time.perf_counter() - start)]
    seconds, bad = time.perf_counter() - start, undefined(outputs, needed)
    if not bad.any():
        return [BatchResult(rows, outputs, None, seconds)]
    fault = ModelError(f"{model.name} returned NaN\n  at {model.describe(points[bad.argmax()])}")
    return [
        BatchResult(
            rows[which], {key: values[which] for key, values in outputs.items()}, error, seconds * np.mean(which)
        )
        for which, error in ((~bad, None), (bad, fault))
        if which.any()
    ]
