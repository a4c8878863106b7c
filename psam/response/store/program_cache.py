"""The run cache of a program, whose runs stay valid when the study is moved or an output is added."""

import contextlib
import json
import os
from collections.abc import Collection, Iterator
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Self, cast

import numpy as np

from psam.base import checks
from psam.base.arrays import Floats
from psam.response.external import notes
from psam.response.external.model import ProgramModel
from psam.response.external.results.readers import OutputReader
from psam.response.model import BatchResult, Model
from psam.response.store.cache import RunCache, by_run
from psam.response.store.context import RunContext, variables_in
from psam.response.store.database import Values
from psam.response.store.file_watch import FileWatch, Manifest, Stamps, agrees
from psam.response.store.fingerprint import fingerprint
from psam.response.store.outside_files import OutsideFiles
from psam.response.store.version_0_1 import old_program_fingerprint, paths_covered

#: Stands for all the outputs of a `read` function.
_ALL = "*"
#: File times lag the clock by up to one tick of the kernel's timer, in seconds.
_CLOCK_TICK = 0.01


def open_cache(path: Path, model: Model) -> RunCache:
    return ProgramCache(path, model) if isinstance(model, ProgramModel) else RunCache(path, model)


@dataclass(frozen=True)
class ProgramFingerprint:
    """A program's fingerprint in three parts, so that the runs of two that differ in some can be shared."""

    #: The digest of the command, the files of a run and the checks on it, without the paths that they name.
    run: str
    files: Manifest
    #: For each output, the digest of how it is read.
    outputs: dict[str, str]

    def __str__(self) -> str:
        parts = json.dumps(asdict(self), sort_keys=True)
        return f"{fingerprint(parts, version='')} {parts}"

    @classmethod
    def parse(cls, text: str) -> Self | None:
        """The parts of a stored fingerprint, if it has any."""
        with contextlib.suppress(ValueError, TypeError):
            return cls(**json.loads(text.partition(" ")[2]))
        return None

    def serves(self, present: "ProgramFingerprint") -> bool:
        """Whether the solver did the same in these runs as it would for the present program."""
        return self.run == present.run and agrees(self.files, present.files)

    def translated(self, values: Values, present: "ProgramFingerprint") -> Values:
        """Those of a run's outputs that the present program reads in the same way, by its names, and the notes."""
        if _ALL in self.outputs and self.outputs == present.outputs:
            return values
        by_digest = {digest: values[name] for name, digest in self.outputs.items() if name in values}
        outputs = {name: by_digest[digest] for name, digest in present.outputs.items() if digest in by_digest}
        return outputs | {key: values[key] for key in notes.NOTES if key in values}


class ProgramCache(RunCache):
    _model: ProgramModel

    def __init__(self, path: Path, model: ProgramModel) -> None:
        self._outside = OutsideFiles(model, path)
        self._watch = FileWatch(self._outside)
        self._run = fingerprint([model.reads, model.definition(), self._outside.texts], version=model.options.version)
        self._model = model
        with checks.located(model.name):
            self._parts = ProgramFingerprint(self._run, self._watch.manifest(), self._output_digests())
        self._first_files = self._parts.files
        #: The files that are taken to have been edited, for the runs that are being kept now.
        self._edited: set[str] = set()
        super().__init__(path, model)
        self._parts = ProgramFingerprint.parse(self.fingerprint) or self._parts
        stored = ((each.id, ProgramFingerprint.parse(each.fingerprint)) for each in self._database.models())
        self._sources = {number: parts for number, parts in stored if parts and parts.serves(self._parts)}
        for parts in self._sources.values():
            self._watch.expect_outputs(self._parts.files.keys() - parts.files.keys())

    def find(self, points: Floats, needed: Collection[str]) -> Iterator[Values]:
        own = self._parts.outputs
        required = set() if _ALL in own else set(needed).intersection(own) if needed else set(own)
        for point, (found, folders) in zip(points, self._merged(points), strict=True):
            is_whole = found.keys() - notes.NOTES and required <= found.keys()
            yield found if is_whole else self._from_kept_folder(point, folders, needed)

    def known_outputs(self, points: Floats) -> Iterator[Values]:
        return (found for found, _ in self._merged(points))

    def stored_points(self) -> list[list[float]]:
        points = (tuple(run.point) for number in self._sources for run in self._database.runs(number))
        return [list(point) for point in dict.fromkeys(points)]

    def before_run(self) -> Stamps:
        return self._watch.stamps()

    def keep(self, points: Floats, part: BatchResult, before: object) -> None:
        self._watch.after_run(cast("Stamps", before), succeeded=not part.error)
        if (files := self._watch.manifest()) != self._parts.files:
            previous, edited = self._id, set(self._watch.edited())
            self._parts = replace(self._parts, files=files)
            self._id = self._database.model_id(str(self._parts), self._model.name, self._model.reads)
            self._sources[self._id] = self._parts
            if edited < self._edited:  # A file that seemed to have been edited has proved to be an output.
                self._database.copy_runs(self._database.runs(previous), self._id)
            self._edited = edited
        super().keep(points, part, before)

    def warnings(self) -> list[str]:
        name = self._model.name
        texts = [
            f"{path} changed while {name} was running, so this analysis may mix two models, and its remaining runs "
            "will not be reused. If the runs only write to that file, end its name in .log."
            for path in list(self._watch.edited().values())[:1]
        ]
        texts += super().warnings()
        return texts + [
            f"{name} names the folder {path}, which is too large for the store to check, so a change in it would go "
            'unnoticed. Name the files that matter, or give the response a version, such as version="1".'
            for path in self._outside.unchecked
            if not self._model.options.version
        ]

    def _merged(self, points: Floats) -> Iterator[tuple[Values, list[str]]]:
        """For each point, the outputs from all the runs there, and the names of their kept folders."""
        by_source = [
            [parts.translated(values, self._parts) for values in self._database.find(number, points)]
            for number, parts in sorted(self._sources.items(), key=lambda item: item[0] == self._id)
        ]
        for runs in zip(*by_source, strict=True):
            merged: Values = {}
            for run in runs:
                # A run that supplies no output in the end has no bearing on the result, and nor have its notes.
                if outputs := run.keys() - notes.NOTES:
                    merged = dict(run) if outputs >= merged.keys() - notes.NOTES else merged | run
            yield merged, [run[notes.FOLDER] for run in runs if notes.FOLDER in run]

    def _from_kept_folder(self, point: Floats, folders: list[str], needed: Collection[str]) -> Values:
        for name in folders:
            if outputs := self._model.read_again(name, point, needed):
                (values,) = by_run(outputs, 1)
                self._database.commit(self._id, point[None], [values], "", 0.0)
                return values
        return {}

    def _output_digests(self) -> dict[str, str]:
        read, version = self._model.program.read, self._model.options.version
        if not isinstance(read, OutputReader):
            return {_ALL: fingerprint(read, version=version)}
        keys = {
            name: {key: each for key, each in asdict(source).items() if each is not None}
            for name, source in read.sources.items()
        }
        return {name: fingerprint(each, version=version) for name, each in keys.items()}

    def _fingerprint(self) -> str:
        return str(ProgramFingerprint(self._run, self._first_files, self._output_digests()))

    def _find_context(self, store: Path) -> RunContext:
        model = self._model
        sources = (*(each.source for each in (*model.command, *model.decks.values())), *model.copies.values())
        variables = {name for each in sources if b"\0" not in each for name in variables_in(os.fsdecode(each))}
        return RunContext(self._outside.logs, variables - model.program.env.keys(), store)

    def _adopt_old_runs(self) -> None:
        """Copy the runs that psam 0.1.0 stored, except those with a misread field or an include edited since."""
        model = self._model
        for old in self._database.models():
            if " " in old.fingerprint or old.inputs != list(model.reads) or model.fixed:
                continue
            runs = [run for run in self._database.runs(old.id) if run.outputs]
            if runs and old.fingerprint == old_program_fingerprint(model, runs[0].outputs):
                unchecked = [path.stat() for path in self._outside.named - {*paths_covered(model)} if path.is_file()]
                # Unlike its time of modification, a file's ctime shows that an older copy was put in its place.
                changes = [max(each.st_mtime, each.st_ctime) for each in unchecked]
                # A file that last changed during the last of several runs is one that the runs write to.
                last = max(runs, key=lambda run: run.finished)
                since = last.finished - last.seconds - _CLOCK_TICK if len(runs) > 1 else last.finished
                edit = max((time for time in changes if not since < time <= last.finished), default=0)
                sound = (run for run in runs if run.finished - run.seconds > edit)
                self._database.copy_runs(
                    (run for run in sound if not model.needs_correction(np.array(run.point))), self._id
                )
