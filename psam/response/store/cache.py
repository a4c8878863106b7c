"""One model's runs in a store."""

import time
import uuid
from collections.abc import Collection, Iterator
from pathlib import Path

import numpy as np

from psam.base import checks
from psam.base.arrays import Floats
from psam.base.results import caution
from psam.errors import InputError
from psam.response.model import BatchResult, Model
from psam.response.store.database import Database, Values
from psam.response.store.fingerprint import fingerprint

_BLOCK = 4096

#: For a model whose own runs changed its fingerprint, as filling a cache does: the fingerprint that it had before them.
_earlier: dict[str, str] = {}


class RunCache:
    """The runs of a model as it was when an analysis began."""

    def __init__(self, path: Path, model: Model) -> None:
        self._model = model
        start = time.thread_time()
        with checks.located(model.name):
            found = self._fingerprint()
        self._cost, self._credit = time.thread_time() - start, 1.0
        self._print = _earlier.get(found, found)
        self._database = Database(path, writing=True)
        self._id = self._database.model_id(self._print, model.name, model.reads)
        self._intact = True

    def lookup(self, points: Floats, needed: Collection[str]) -> Iterator[BatchResult]:
        """The runs that the store has. Those that failed are not among them, so they get another chance."""
        for start in range(0, len(points), _BLOCK):
            alike: dict[tuple[object, ...], dict[int, Values]] = {}
            for row, found in enumerate(self._database.find(self._id, points[start : start + _BLOCK]), start):
                if found and not any(_is_nan(found.get(key, found.get("", 0.0))) for key in needed):
                    alike.setdefault((*found, *map(type, found.values())), {})[row] = found
            for runs in alike.values():
                outputs = {key: np.array([run[key] for run in runs.values()]) for key in next(iter(runs.values()))}
                yield BatchResult(np.array(list(runs)), outputs, reused=True)

    def keep(self, points: Floats, part: BatchResult) -> None:
        points, columns = points[part.rows], {key: values.tolist() for key, values in part.outputs.items()}
        outputs = ({key: values[i] for key, values in columns.items()} for i in range(len(points)))
        if edited := self._intact and self._model.edited():
            # Nobody can say which contents this run saw, so it and the rest go under a fingerprint that no model has.
            self._id = self._database.model_id(uuid.uuid4().hex, self._model.name, self._model.reads)
            self._intact = False
        self._database.commit(self._id, points, outputs, str(part.error or ""), part.seconds / len(points))
        if edited:
            caution(
                f"{edited[0]} changed while {self._model.name} was running, so this analysis may mix two models, and "
                "its remaining runs will not be reused. If the runs only write to that file, end its name in .log."
            )

    def follow(self, seconds: float) -> None:
        """After runs in this process, note what they did to the model, so that the next analysis still knows it.

        This is given a second and a twentieth of the time. Without it runs are repeated, but none is ever stale.
        """
        self._credit += seconds / 20 + 0.002
        if self._credit >= self._cost:
            self._credit -= self._cost
            try:
                now = self._fingerprint()
            except InputError:
                return
            if now != self._print:
                _earlier.setdefault(now, self._print)

    def _fingerprint(self) -> str:
        model = self._model
        return fingerprint([model.reads, model.vectorized, model.definition()], version=model.options.version)


def _is_nan(value: float) -> bool:
    return value != value
