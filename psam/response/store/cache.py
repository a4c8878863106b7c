"""The run cache: finding and keeping one model's runs in a store."""

import time
from collections.abc import Collection, Iterator
from pathlib import Path

import numpy as np

from psam.base import checks
from psam.base.arrays import Floats
from psam.errors import InputError
from psam.response.external import notes
from psam.response.model import BatchResult, Model
from psam.response.outputs import Outputs
from psam.response.store.context import RunContext, files_among, variables_among
from psam.response.store.database import Database, Values
from psam.response.store.fingerprint import Hasher, MovedHasher
from psam.response.store.version_0_1 import old_fingerprint

#: Points are looked up this many at a time, which bounds the memory that a lookup takes.
_BLOCK = 4096
#: Taking a fingerprint again after runs may cost a second, and then this share of their time. Chosen by trial.
_SHARE_OF_TIME, _SECONDS_A_BATCH = 0.05, 0.002

#: For a model whose own runs changed its fingerprint, as filling a cache does: the fingerprint that it had before them.
_earlier: dict[str, str] = {}


class RunCache:
    """The stored runs of a model as it was when an analysis began."""

    def __init__(self, path: Path, model: Model) -> None:
        self._model = model
        start = time.thread_time()
        with checks.located(model.name):
            found = self._fingerprint()
        self._cost, self._allowance = time.thread_time() - start, 1.0
        self.fingerprint = _earlier.get(found, found)
        self._context = self._find_context(path)
        self._database = Database(path, writing=True)
        self._id = self._database.model_id(self.fingerprint, model.name, model.reads)
        self._adopt_old_runs()

    def lookup(self, points: Floats, needed: Collection[str]) -> Iterator[BatchResult]:
        """The runs that the store has. Failed runs are left out, so that they are tried again."""
        for start in range(0, len(points), _BLOCK):
            alike: dict[tuple[object, ...], dict[int, Values]] = {}
            for row, found in enumerate(self.find(points[start : start + _BLOCK], needed), start):
                if found and not any(_is_nan(found.get(key, found.get("", 0.0))) for key in needed):
                    self._context.compare(found.pop(notes.CONTEXT, ""))
                    alike.setdefault((*found, *map(type, found.values())), {})[row] = found
            for runs in alike.values():
                outputs = {key: np.array([run[key] for run in runs.values()]) for key in next(iter(runs.values()))}
                yield BatchResult(np.array(list(runs)), outputs, reused=True)

    def find(self, points: Floats, needed: Collection[str]) -> Iterator[Values]:
        """The stored outputs at each point, which are empty where there are none."""
        return self._database.find(self._id, points)

    def known_outputs(self, points: Floats) -> Iterator[Values]:
        """The same, even where some outputs are missing."""
        return self.find(points, ())

    def stored_points(self) -> list[list[float]]:
        """The points at which the model has been run."""
        return [run.point for run in self._database.runs(self._id)]

    def before_run(self) -> object:
        """Whatever `keep` needs to know of the moment at which a run was sent out."""
        return None

    def keep(self, points: Floats, part: BatchResult, before: object) -> None:
        points = points[part.rows]
        runs = by_run(part.outputs, len(points))
        if part.outputs and (note := self._context.note()):
            runs = (run | {notes.CONTEXT: note} for run in runs)
        self._database.commit(self._id, points, runs, str(part.error or ""), part.seconds / len(points))

    def warnings(self) -> list[str]:
        return list(self._context.warnings(self._model.name))

    def follow(self, seconds: float) -> None:
        """After runs in this process, record how they changed the model, so that the next analysis still finds them.

        This is skipped when it would take too long. Runs are then repeated, but none is ever stale.
        """
        self._allowance += seconds * _SHARE_OF_TIME + _SECONDS_A_BATCH
        if self._allowance >= self._cost:
            self._allowance -= self._cost
            try:
                now = self._fingerprint()
            except InputError:
                return
            if now != self.fingerprint:
                _earlier.setdefault(now, self.fingerprint)

    def _definition(self) -> list[object]:
        model = self._model
        return [model.reads, model.vectorized, model.definition(), *[dict(model.fixed)] * bool(model.fixed)]

    def _fingerprint(self) -> str:
        hasher = Hasher(self._model.options.version)
        found = hasher.fingerprint(self._definition())
        self._texts, self._reads_environment = hasher.texts, not hasher.attributes.isdisjoint(("environ", "getenv"))
        return found

    def _find_context(self, store: Path) -> RunContext:
        variables = variables_among(self._texts) if self._reads_environment else ()
        return RunContext(files_among(self._texts), variables, store)

    def _adopt_old_runs(self) -> None:
        """Copy the runs that the model has under the fingerprints it had in psam 0.1.0, or before a move.

        A folder that still exists has been copied and not moved, and the files in the copy may be meant to differ.
        """
        database, version = self._database, self._model.options.version
        moves = [folder for folder in database.former_folders() if not folder.exists()]
        others = {each.fingerprint: each.id for each in database.models() if each.id != self._id}
        if not others:
            return
        former = [MovedHasher(version, each, database.path.parent).fingerprint(self._definition()) for each in moves]
        for old in others.keys() & {old_fingerprint(self._definition(), version), *former}:
            database.copy_runs(database.runs(others[old]), self._id)


def by_run(outputs: Outputs, count: int) -> Iterator[Values]:
    columns = {key: values.tolist() for key, values in outputs.items()}
    return ({key: values[i] for key, values in columns.items()} for i in range(count))


def _is_nan(value: object) -> bool:
    return value != value
