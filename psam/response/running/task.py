"""What a worker does."""

import time
from collections.abc import Collection

import numpy as np

from psam.base.arrays import Floats, Ints
from psam.errors import ModelError
from psam.response.external import process
from psam.response.model import Model, Part, UndefinedRunError, detached, undefined
from psam.response.running.parcel import Parcel, unpacked


def perform(sent: Parcel | bytes, rows: Ints, points: Floats, needed: Collection[str], batch: str) -> list[Part]:
    """Run some points, which are these rows of a batch."""
    model = sent.model if isinstance(sent, Parcel) else unpacked(sent)
    token = process.batch.set(batch)
    try:
        if model.vectorized:
            return _attempt(model, rows, points, needed)
        return [part for i in range(len(rows)) for part in _attempt(model, rows[i : i + 1], points[i : i + 1], needed)]
    finally:
        process.batch.reset(token)


def _attempt(model: Model, rows: Ints, points: Floats, needed: Collection[str]) -> list[Part]:
    start = time.perf_counter()
    try:
        outputs = model.call(points, needed)
    except ModelError as error:
        outputs = error.outputs if isinstance(error, UndefinedRunError) else {}
        return [Part(rows, outputs, detached(error), time.perf_counter() - start)]
    seconds, bad = time.perf_counter() - start, undefined(outputs, needed)
    if not bad.any():
        return [Part(rows, outputs, None, seconds)]
    fault = ModelError(f"{model.name} returned NaN\n  at {model.describe(points[bad.argmax()])}")
    return [
        Part(rows[which], {key: values[which] for key, values in outputs.items()}, error, seconds * np.mean(which))
        for which, error in ((~bad, None), (bad, fault))
        if which.any()
    ]
