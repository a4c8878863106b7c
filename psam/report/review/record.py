"""What is needed to repeat a study: the versions, the seeds, the files' hashes and the models' source."""

import hashlib
import inspect
import os
import platform
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from importlib import metadata
from pathlib import Path
from typing import Any

from psam import __version__
from psam.base.results import Result
from psam.base.tables import Table

#: The libraries whose arithmetic can change a result.
_LIBRARIES = ("numpy", "scipy", "scikit-fem", "oxidd")


@dataclass(frozen=True)
class Record:
    #: The SHA-256 of each file that was read, by its path from the study's folder.
    hashes: dict[str, str] = field(default_factory=dict)
    #: The text of the study and of the models, by name.
    sources: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        results: Sequence[Result],
        files: Mapping[Path, str],
        folder: Path,
        sources: Mapping[str, str] | None = None,
    ) -> "Record":
        """The record of results for which these files were read. Without `sources`, the models are asked for theirs."""
        hashes, texts = dict(files), {}
        for model in dict.fromkeys(
            model for result in results for each in _quantities(result) for model in each._models
        ):
            if program := getattr(model, "program", None):
                texts[f"The command {model.name}"] = " ".join(program.command)
                with suppress(Exception):  # The files may be gone by now.
                    found = program._input_files().values()
                    hashes = {
                        each.path.absolute(): hashlib.sha256(each.contents).hexdigest() for each in found
                    } | hashes
            elif sources is None:
                texts[f"The function {model.name}"] = _source(getattr(model, "function", model))
        return cls({_relative(path, folder): digest for path, digest in hashes.items()}, {**(sources or {}), **texts})

    def tables(self, results: Sequence[Result]) -> list[Table]:
        runs = [
            [f"{number}. {each.heading()}", getattr(each, "runs", None) or None, "" if seed is None else str(seed)]
            for number, each in enumerate(results, 1)
            if (seed := getattr(each, "seed", None)) is not None or getattr(each, "runs", None)
        ]
        note = "The same inputs and seeds give the same results, though another processor may draw other samples."
        tables = [
            Table("Runs and seeds", ["analysis", "model runs", "seed"], runs, note),
            Table("Versions", ["", ""], list(versions().items())),
            Table("Files", ["file", "SHA-256"], list(self.hashes.items())),
        ]
        return [table for table in tables if table.rows]

    def to_dict(self) -> dict[str, Any]:
        return {"versions": versions(), "files": self.hashes}


def versions() -> dict[str, str]:
    found = {"psam": __version__, "Python": platform.python_version()}
    for name in _LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            found[name] = metadata.version(name)
    return found | {"system": f"{platform.system()} {platform.machine()}"}


def _quantities(result: Any) -> Iterator[Any]:
    """The responses and limit states that a result is about."""
    if subject := getattr(getattr(result, "_subject", None), "value", None):
        yield subject
    yield from (event._limit_state for event in getattr(getattr(result, "_structure", None), "limit_states", ()))


def _source(function: Any) -> str:
    try:
        return inspect.getsource(inspect.unwrap(getattr(function, "func", function)))
    except (OSError, TypeError, ValueError):
        return f"Its source cannot be read. It is a {type(function).__name__}."


def _relative(path: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path, folder)).as_posix()
    except ValueError:  # It is on another drive.
        return path.as_posix()
