"""The SQLite file of a store: its schema, its integrity checks, and reading and writing runs."""

import contextlib
import json
import os
import sqlite3
import time
import weakref
import zlib
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from psam.base.arrays import Floats
from psam.errors import InputError

FORMAT = 1
_APPLICATION = int.from_bytes(b"psam")
#: How long to wait for another process to finish writing. Chosen by trial, for a busy network file system.
_LOCK_SECONDS = 120.0

_SCHEMA = f"""
    CREATE TABLE models (
        id INTEGER PRIMARY KEY,
        fingerprint TEXT NOT NULL UNIQUE,
        name TEXT NOT NULL,
        inputs TEXT NOT NULL      -- their names, as a JSON list
    );
    CREATE TABLE runs (
        model INTEGER NOT NULL REFERENCES models,
        point BLOB NOT NULL,      -- the values of the inputs, as little-endian doubles
        outputs TEXT NOT NULL,    -- a JSON object, empty if the run crashed
        error TEXT NOT NULL,
        finished REAL NOT NULL,   -- Unix time
        seconds REAL NOT NULL,
        checksum INTEGER NOT NULL,
        UNIQUE (model, point)
    );
    PRAGMA application_id = {_APPLICATION};
    PRAGMA user_version = {FORMAT}
"""
# A failure in one process must not wipe out a result from another.
_INSERT = """
    INSERT INTO runs VALUES (?, ?, ?, ?, ?, ?, ?) ON CONFLICT (model, point) DO UPDATE
    SET (outputs, error, finished, seconds, checksum) =
        (excluded.outputs, excluded.error, excluded.finished, excluded.seconds, excluded.checksum)
    WHERE excluded.error = '' OR (runs.error != '' AND (excluded.outputs != '{}' OR runs.outputs = '{}'))
"""

#: One run's outputs by name, and any notes on it.
Values: TypeAlias = dict[str, Any]


class StoredModel(NamedTuple):
    id: int
    fingerprint: str
    name: str
    inputs: list[str]


class StoredRun(NamedTuple):
    point: list[float]
    outputs: Values
    error: str
    finished: float
    seconds: float


class Database:
    """An open store. A file that is not one, or is newer or damaged, is refused before anything is written to it."""

    def __init__(self, path: Path, *, writing: bool) -> None:
        self.path = path
        with self._explained():
            if path.exists():
                self._inspect()
            self._connection = self._connect(writing=writing)
            self.close = weakref.finalize(self, self._connection.close)
            if writing:
                self._prepare()

    def model_id(self, fingerprint: str, name: str, inputs: Sequence[str]) -> int:
        with self._explained():
            self._connection.execute(
                "INSERT OR IGNORE INTO models VALUES (NULL, ?, ?, ?)", (fingerprint, _valid(name), json.dumps(inputs))
            )
            # No checksum covers the index, and a damaged one could lead to another model's runs.
            query = "SELECT id FROM models NOT INDEXED WHERE fingerprint = ?"
            return int(self._connection.execute(query, [fingerprint]).fetchone()[0])

    def find(self, model: int, points: Floats) -> Iterator[Values]:
        """The outputs at each point, which are empty where it has not been run or has crashed."""
        query = "SELECT outputs, checksum FROM runs WHERE model = ? AND point = ?"
        with self._explained():
            for key in _keys(points):
                if row := self._connection.execute(query, (model, key)).fetchone():
                    self._check(model, key, *row)  # A damaged index could lead to another point's run.
                yield json.loads(row[0]) if row else {}

    def commit(self, model: int, points: Floats, outputs: Iterable[Values], error: str, seconds: float) -> None:
        """Keep some runs. They are safe from the death of this process once this returns."""
        rest = _valid(error), time.time(), seconds
        rows = (
            (model, key, text, *rest, _checksum(model, key, text))
            for key, text in zip(_keys(points), map(json.dumps, outputs), strict=True)
        )
        with self._explained(), self._transaction():
            self._connection.executemany(_INSERT, rows)

    def copy_runs(self, runs: Iterable[StoredRun], model: int) -> None:
        """Give a model some runs of another, at the points where it has none."""
        keyed = ((next(_keys(np.array([run.point]))), json.dumps(run.outputs), run) for run in runs)
        rows = [
            (model, key, text, run.error, run.finished, run.seconds, _checksum(model, key, text))
            for key, text, run in keyed
        ]
        with self._explained(), self._transaction():
            self._connection.executemany("INSERT OR IGNORE INTO runs VALUES (?, ?, ?, ?, ?, ?, ?)", rows)

    def former_folders(self) -> list[Path]:
        """The folders that the store has been used in before. This also records the present one."""
        here = os.fsencode(self.path.parent)
        with self._explained():
            self._connection.execute("CREATE TABLE IF NOT EXISTS folders (path BLOB PRIMARY KEY)")
            self._connection.execute("INSERT OR IGNORE INTO folders VALUES (?)", [here])
            rows = self._connection.execute("SELECT path FROM folders WHERE path != ?", [here])
            return [Path(os.fsdecode(path)) for (path,) in rows]

    def models(self) -> list[StoredModel]:
        with self._explained():
            rows = (
                [] if self._is_blank(self._connection) else self._connection.execute("SELECT * FROM models").fetchall()
            )
            return [StoredModel(number, digest, name, json.loads(inputs)) for number, digest, name, inputs in rows]

    def runs(self, model: int) -> Iterator[StoredRun]:
        """A model's runs, in the order in which they were first kept."""
        query = "SELECT point, outputs, error, finished, seconds FROM runs WHERE +model = ? ORDER BY rowid"
        with self._explained():
            for key, text, *rest in self._connection.execute(query, [model]):
                yield StoredRun(np.frombuffer(key, "<f8").tolist(), json.loads(text), *rest)

    @contextlib.contextmanager
    def snapshot(self) -> Iterator[None]:
        """Inside, the store looks the same throughout, whatever a study adds to it meanwhile."""
        with self._explained(), self._transaction("DEFERRED"):
            yield

    def _connect(self, *, writing: bool) -> sqlite3.Connection:
        # On closing, a connection that may write folds a journal into the file, and one that may not leaves one behind.
        has_journal = any(Path(f"{self.path}-{end}").exists() for end in ("wal", "journal"))
        frozen = not (os.access(self.path, os.W_OK) and os.access(self.path.parent, os.W_OK))
        mode = "rwc" if writing else "ro" if has_journal else "ro&immutable=1" if frozen else "rw"
        address = f"{self.path.absolute().as_uri()}?mode={mode}"
        if not address.startswith("file:///"):  # A share on Windows, whose server SQLite wants as part of the path.
            address = address.replace("file://", "file:////")
        return sqlite3.connect(address, uri=True, timeout=_LOCK_SECONDS, isolation_level=None, check_same_thread=False)

    def _inspect(self) -> None:
        """Read the whole file, and raise if any of it is damaged."""
        if self.path.stat().st_size == 1:  # SQLite would take it for blank.
            raise self._refusal("this is not a store of psam's runs")
        with contextlib.closing(self._connect(writing=False)) as connection:
            if self._is_blank(connection):
                return
            if (verdict := connection.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
                raise self._refusal(f"the store is damaged ({verdict.splitlines()[-1]})")
            for row in connection.execute("SELECT model, point, outputs, checksum FROM runs"):
                self._check(*row)

    def _is_blank(self, connection: sqlite3.Connection) -> bool:
        """Whether the file is still blank. If it is not, it must be a store of a format that is known."""
        application, version, tables = connection.execute(
            "SELECT *, (SELECT count(*) FROM sqlite_master) FROM pragma_application_id, pragma_user_version"
        ).fetchone()
        if not (application or version or tables):
            return True
        if application != _APPLICATION:
            raise self._refusal("this is a database, but not a store of psam's runs")
        if version > FORMAT:
            raise self._refusal(f"the store has format {version}, newer than this psam's {FORMAT}", "Upgrade psam")
        return False

    def _prepare(self) -> None:
        # With a write-ahead log a commit need not wait for the disk, and yet not even a power cut can damage the file.
        deadline = time.monotonic() + _LOCK_SECONDS
        while True:
            try:
                self._connection.execute("PRAGMA journal_mode = WAL")
                break
            except sqlite3.OperationalError as error:  # SQLite does not wait for this lock as it does for others.
                if error.sqlite_errorcode & 0xFF != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                    raise
                time.sleep(0.01)
        self._connection.execute("PRAGMA synchronous = NORMAL")
        with self._transaction():
            for statement in _SCHEMA.split(";") if self._is_blank(self._connection) else ():
                self._connection.execute(statement)

    def _check(self, model: int, key: bytes, text: str, checksum: int) -> None:
        # SQLite checks its own structure, but would hand back a number with a changed digit.
        if (type(model), type(key), type(text)) != (int, bytes, str) or _checksum(model, key, text) != checksum:
            raise self._refusal("the store is damaged (a run does not match its checksum)")

    @contextlib.contextmanager
    def _transaction(self, kind: str = "IMMEDIATE") -> Iterator[None]:
        with self._connection:
            self._connection.execute(f"BEGIN {kind}")
            yield

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except (sqlite3.Error, ValueError, TypeError) as error:
            name = getattr(error, "sqlite_errorname", "")
            if any(cause in name for cause in ("BUSY", "LOCKED", "FULL", "IOERR", "READONLY", "CANTOPEN", "PERM")):
                raise InputError(f"{self.path}: the store cannot be used: {error}. The runs in it are safe.") from None
            raise self._refusal(f"this is not a store of psam's runs, or it is damaged ({error})") from None

    def _refusal(self, cause: str, remedy: str = "Restore it from a copy") -> InputError:
        return InputError(f"{self.path}: {cause}. It was left as it is. {remedy}, or name another file.")


def _keys(points: Floats) -> Iterator[bytes]:
    # Adding 0 makes -0.0 the same point as 0.0.
    return (point.tobytes() for point in np.asarray(points + 0.0, dtype="<f8"))


def _checksum(model: int, key: bytes, text: str) -> int:
    return zlib.crc32(key + text.encode(), model)


def _valid(text: str) -> str:
    return text.encode(errors="backslashreplace").decode()
