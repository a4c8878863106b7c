"""The digests of a program's outside files, and whether those files change while it runs."""

import contextlib
import hashlib
import uuid
from collections.abc import Collection
from pathlib import Path
from typing import TypeAlias, cast

from psam.response.store.outside_files import OutsideFiles, file_stamp

#: For each file, the digest of its contents. For each path that is named, the ways to say where it is.
Manifest: TypeAlias = dict[str, str | list[str]]
#: For each file, its size and time. For each folder, the names in it.
Stamps: TypeAlias = dict[str, tuple[object, ...]]


class FileWatch:
    """Tells the files that the runs write from those that someone edits.

    An output is created by the first run, or else is written by every run. It is dropped from the manifest.
    Any other file that changes has been edited.
    """

    def __init__(self, outside: OutsideFiles) -> None:
        self._files, self._listings, self._places = outside.files, outside.listings, outside.places
        self._start = self.stamps()
        self._digests = {key: file_digest(path) for key, path in self._files.items()}
        self._digests |= {key: hashlib.sha256(ascii(self._start[key]).encode()).hexdigest() for key in self._listings}
        self._changed: set[str] = set()
        self._created: set[str] = set()
        #: The files whose change is not a single edit: they changed twice, were appended to, or were outputs before.
        self._recurring: set[str] = set()
        self._in_every_run: set[str] | None = None
        self._unknown = uuid.uuid4().hex

    def manifest(self) -> Manifest:
        """The files as the latest runs saw them. An edited file gets a digest that no file has."""
        digests = self._digests | dict.fromkeys(self.edited(), self._unknown)
        outputs = self._outputs()
        return {**self._places, **{key: digest for key, digest in digests.items() if key not in outputs}}

    def stamps(self) -> Stamps:
        listings = {key: tuple(path.name for path in paths()) for key, paths in self._listings.items()}
        return {**{key: file_stamp(path) for key, path in self._files.items()}, **listings}

    def expect_outputs(self, keys: Collection[str]) -> None:
        """Take these files for outputs as soon as a run writes to them, since earlier analyses did."""
        self._recurring.update(keys)

    def after_run(self, before: Stamps, *, succeeded: bool) -> None:
        now = self.stamps()
        written = {key for key in now if now[key] != before[key]}
        self._changed |= {key for key in now if now[key] != self._start[key]}
        if not succeeded:
            return
        if self._in_every_run is None:
            self._in_every_run = written
            self._created = {key for key in written if key in self._listings or self._start[key][:1] in ((), (0,))}
            self._recurring.update(filter(self._was_appended_to, written - self._created))
        self._in_every_run &= written
        self._recurring |= {key for key in written if before[key] != self._start[key]}

    def edited(self) -> dict[str, str]:
        """The files that have changed since the analysis began and are not outputs, with their paths."""
        keys = sorted(self._changed - self._outputs())
        return {key: str(self._files.get(key) or self._places[f"{key[:-1]} at"][0]) for key in keys}

    def _was_appended_to(self, key: str) -> bool:
        size = cast("int", self._start[key][0])
        with contextlib.suppress(OSError), self._files[key].open("rb") as file:
            return hashlib.sha256(file.read(size)).hexdigest() == self._digests[key] and bool(file.read(1))
        return False

    def _outputs(self) -> set[str]:
        return self._created | ((self._in_every_run or set()) & self._recurring)


def agrees(stored: Manifest, present: Manifest) -> bool:
    """Whether every file of a stored manifest has the same contents now, in a place that is the same in some way."""
    return all(
        present.get(key) == value if isinstance(value, str) else not set(value).isdisjoint(present.get(key, ()))
        for key, value in stored.items()
    )


def file_digest(path: Path) -> str:
    if not file_stamp(path):
        return "absent"
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
