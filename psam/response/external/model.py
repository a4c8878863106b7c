"""A `Program` bound to its inputs: writing the files of one run, running it and reading its results."""

from __future__ import annotations

import contextlib
import json
import os
import re
import shutil
import socket
import tempfile
import uuid
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Self

import numpy as np

from psam.base.arrays import Floats
from psam.errors import InputError, ModelError
from psam.response.external import guard, notes, process
from psam.response.external.field_checks import check_comments, check_fields, longest_number, typical_values
from psam.response.external.fields import TemplateField
from psam.response.external.named_paths import split_paths
from psam.response.external.program import Program
from psam.response.external.results.readers import OutputReader
from psam.response.external.results.run_folder import RunFolder
from psam.response.external.template import ROW, Arguments, Template
from psam.response.model import Model, UndefinedRunError
from psam.response.outputs import Outputs, undefined

if TYPE_CHECKING:
    from psam.inputs import Inputs

#: How much of a failed run's output its error quotes.
_LINES_QUOTED, _BYTES_QUOTED = 12, 2000
#: In a kept folder, the record of its files as the run left them.
_RECORD = ".psam-run.json"
#: Copied files are dated this many nanoseconds, a minute, before their run, so that one which it rewrites stands out.
_BACKDATED = 60 * 10**9


class ProgramModel(Model):
    """A program with the contents of its files, so that a worker needs no access to them."""

    slow = True
    # A busy licence server or a faulty node is worth one more try.
    usual_retries = 1

    def __init__(self, program: Program, inputs: Inputs) -> None:
        self.program, self.name = program, Path(program.command[0]).stem
        self._refuse_unfilled_templates()
        files, command = program._input_files(), [*map(os.fsencode, program.command)]
        longest = longest_number(command, (each.contents for each in files.values()))
        self.command = [Template(each, f'the argument "{os.fsdecode(each)}"', inputs) for each in command]
        self.decks = {
            name: Template(each.contents, str(each.path), inputs, longest=longest)
            for name, each in files.items()
            if each.is_template
        }
        self.copies = {name: each.contents for name, each in files.items() if not each.is_template}
        self._folders = [name for name, path in program._copied() if path.is_dir()]
        self._scripts = [name for name, each in files.items() if os.access(each.path, os.X_OK)]
        self._line_ends: dict[str, bool] = {}
        self.bind(sorted({name for _, _, names in self._fields() for name in names}), inputs)
        if not self.reads:
            raise InputError(
                f"{self.name} takes none of the inputs. Write {{{{ name }}}} in a template or an argument."
            )
        self.warnings = self._checked_fields(inputs)

    def bind(self, names: Iterable[str], inputs: Inputs) -> None:
        super().bind(names, inputs)
        self._inputs: Inputs | None = inputs
        self._typical = typical_values(inputs, self.takes)

    def __getstate__(self) -> dict[str, object]:
        # A worker has no use for the inputs, and starts sooner without importing their distributions.
        return vars(self) | {"_inputs": None, "_typical": {}}

    def __copy__(self) -> Self:
        other = object.__new__(type(self))
        vars(other).update(vars(self))
        return other

    def refreshed(self) -> Self:
        if self._inputs is None:
            return self
        try:
            fresh = type(self)(self.program, self._inputs)
        except InputError as error:
            raise InputError(f"The files of {self.name} have changed. Make the response again. {error}") from None
        if {field for _, field, _ in fresh._fields()} != {field for _, field, _ in self._fields()}:
            raise InputError(f"The fields in the templates of {self.name} have changed. Make the response again.")
        return fresh

    def definition(self) -> object:
        """What decides a run's outcome, apart from its command and files and how its outputs are read."""
        program = self.program
        fields = [[str(field) for _, _, line in each.lines() for field in line] for each in self._templates()]
        real = [sorted(map(str, each.real)) for each in self._templates()]
        arrays = {name: value for name, value in self.fixed.items() if not isinstance(value, str)}
        checks = type(program).__name__, program.error_pattern, program.success_pattern, program.logs
        return program.stdin, self._folders, fields, real, arrays, checks

    def spacing(self, name: str, value: float) -> float:
        steps, values = [0.0], {ROW: 1, **self._typical}
        for template, field, names in self._fields():
            if name in names and field.spec:
                # A relative step of 1e-6 leaves a slope good to about 1e-6, and only its size matters here.
                step = 1e-6 * (abs(value) or 1)
                at, beside = (np.ravel(template.value(field, values | {name: x})) for x in (value, value + step))
                most = np.abs(beside - at).argmax()
                if slope := 1.0 if field.expression == name else abs(beside[most] - at[most]) / step:
                    steps.append(field.spacing(float(at[most])) / slope)
        return max(steps)

    def check(self, inputs: Inputs) -> None:
        self._checked_fields(inputs)

    def needs_correction(self, point: Floats) -> bool:
        """Whether the solver would misread a field at this point, were it written just as its format says."""
        return any(each.needs_correction(self.arguments(point)) for each in self._templates())

    def call(self, points: Floats, needed: Collection[str] = ()) -> Outputs:
        with self._new_folder() as folder:
            keep = self.program.keep
            try:
                outputs = self._read(self._run_in(folder, self.arguments(points[0])), points[0], needed)
                if undefined(outputs, needed).any():
                    fault = UndefinedRunError("returned NaN")
                    fault.outputs = outputs
                    raise fault
            except ModelError as error:
                keep = True
                error.args = (f"{self.name} {error}\n  at {self.describe(points[0])}\n{_evidence(folder)}",)
                raise
            finally:
                if not keep:
                    shutil.rmtree(folder, ignore_errors=True)
        return outputs

    def read_again(self, name: str, point: Floats, needed: Collection[str]) -> Outputs:
        """The outputs from the kept folder of an earlier run. There are none if it has gone or has changed."""
        folder = self.runs_folder() / name
        with contextlib.suppress(OSError, ValueError, KeyError, ModelError):
            record = json.loads((folder / _RECORD).read_text(encoding="utf-8"))
            if record["files"].items() <= _stamps(folder).items():
                decks = {name: deck.source for name, deck in self.decks.items()}
                run = RunFolder(folder, record["started"], self.copies, decks, record["unfinished"])
                return self._read(run, point, needed)
        return {}

    def _checked_fields(self, inputs: Inputs) -> list[str]:
        templates = self._templates()
        return [*(text for each in templates for text in check_fields(each, inputs)), *check_comments(templates)]

    def _refuse_unfilled_templates(self) -> None:
        """A solver may read an unfilled field as zero, and give the same number at every point."""
        program = self.program
        texts = (*program.command, *program.env.values())
        named = {
            os.path.realpath(path) for text in texts for path in split_paths(text, program.env, self.runs_folder())[1]
        }
        for name, path in program.templates.items():
            if os.path.realpath(path) in named:
                raise InputError(
                    f'The command names the template "{path}" itself, which is never filled in. '
                    f'Write "{name}", its copy in the run\'s folder.'
                )

    def runs_folder(self) -> Path:
        """The folder that holds the runs' folders, on this machine."""
        return self.program.folder or Path(tempfile.gettempdir())

    @contextlib.contextmanager
    def _new_folder(self) -> Iterator[Path]:
        """A run's folder. The guard is told of it first, so that it is deleted even if this process is killed."""
        folder = self.runs_folder() / f"psam-{re.sub(r'[^A-Za-z0-9]', '', self.name)}-{uuid.uuid4().hex[:12]}"
        guard.report(folder, 0)
        try:
            try:
                folder.mkdir(mode=0o700, parents=True)
            except OSError as error:
                raise process.CannotRunError(
                    f"No folder for a run can be made on {socket.gethostname()}: {error}"
                ) from None
            yield folder
        finally:
            guard.report(folder, None)

    def _run_in(self, folder: Path, values: Arguments) -> RunFolder:
        program, started = self.program, folder.stat().st_mtime_ns
        command = [os.fsdecode(each.filled(values)) for each in self.command]
        decks = {name: deck.filled(values) for name, deck in self.decks.items()}
        if (own := command[0].removeprefix("./")) in decks | self.copies:
            command[0] = str(folder / own)
        try:
            self._write_files(folder, decks, started - _BACKDATED)
            unfinished = process.execute(command, folder, stdin=program.stdin, env=program.env, timeout=program.timeout)
            if program.keep:
                record = {"started": started, "unfinished": [*unfinished], "files": _stamps(folder)}
                (folder / _RECORD).write_text(json.dumps(record), encoding="utf-8")
        except OSError as error:  # The machine is at fault and not the point, so this is not a failed run.
            raise process.CannotRunError(
                f'"{program.command[0]}" cannot be run on {socket.gethostname()}: {error}'
            ) from None
        return RunFolder(folder, started, self.copies, decks, unfinished, self._line_ends)

    def _write_files(self, folder: Path, decks: dict[str, bytes], date_of_copies: int) -> None:
        for name in self._folders:
            (folder / name).mkdir(parents=True, exist_ok=True)
        for name, contents in (self.copies | decks).items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(contents)
        for name in self.copies:
            os.utime(folder / name, ns=(date_of_copies, date_of_copies))
        for name in self._scripts:
            (folder / name).chmod(0o755)

    def _read(self, run: RunFolder, point: Floats, needed: Collection[str]) -> Outputs:
        self.program._check_run(run)
        if isinstance(read := self.program.read, OutputReader):
            returned = read.outputs(run)
        else:
            with run.watching():
                try:
                    returned = read(run.path)
                except (Exception, SystemExit) as error:
                    raise ModelError(f"ran, but reading its results raised {type(error).__name__}: {error}") from error
        outputs = self.outputs(returned, point[None], needed)
        run.accept()
        texts = {notes.WARNINGS: "\n".join(run.warnings), notes.FOLDER: run.path.name * self.program.keep}
        return outputs | {key: np.array([text]) for key, text in texts.items() if text}

    def _templates(self) -> list[Template]:
        return [*self.command, *self.decks.values()]

    def _fields(self) -> Iterator[tuple[Template, TemplateField, tuple[str, ...]]]:
        """Each field with its template, and the inputs that it reads."""
        return ((each, field, names) for each in self._templates() for field, names in each.reads.items())


def _stamps(folder: Path) -> dict[str, str]:
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): f"{path.stat().st_size} {path.stat().st_mtime_ns}" for path in files}


def _evidence(folder: Path) -> str:
    """Where a failed run's files are, and the end of what it printed."""
    lines = [f"  Its folder is kept, on {socket.gethostname()}: {folder}"]
    for path in (folder / process.STDOUT, folder / process.STDERR):
        if path.is_file():
            with path.open("rb") as file:
                file.seek(max(path.stat().st_size - _BYTES_QUOTED, 0))
                tail = [line for line in file.read().decode("utf-8", errors="replace").splitlines() if line.strip()]
            lines += [f"  The end of {path.name}:"] * bool(tail) + [f"    {line}" for line in tail[-_LINES_QUOTED:]]
    return "\n".join(lines)
