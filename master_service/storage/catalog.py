"""The SQLite catalog. A matrix or job exists once its row is committed, and not before.

Any thread may call it. A change waits for the disk, so the event loop makes none itself.
"""

import json
import os
import sqlite3
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, astuple
from pathlib import Path

import numpy as np

from csec.common.arrays import Array
from csec.errors import StorageError
from csec.host.files import PRIVATE, NewerFormatError
from csec.info import JobStatus, Progress
from csec.schedule import Schedule
from master_service.storage.records import Coding, Dimensions, JobRecord, MatrixRecord

VERSION = 1

# Even a deletion needs room for its journal. On a full disk, it is given this.
_RESERVE_BYTES = 256 << 10

_SCHEMA = f"""
BEGIN;
CREATE TABLE matrices (
    id TEXT PRIMARY KEY,
    name TEXT NOT NULL UNIQUE,
    request_id TEXT NOT NULL,
    rows INTEGER NOT NULL,
    columns INTEGER NOT NULL,
    dtype TEXT NOT NULL,
    entries INTEGER,
    threshold INTEGER NOT NULL,
    transpose TEXT NOT NULL
);
CREATE TABLE slots (
    matrix_id TEXT NOT NULL REFERENCES matrices ON DELETE CASCADE,
    slot INTEGER NOT NULL,
    coefficients BLOB NOT NULL,
    PRIMARY KEY (matrix_id, slot)
);
CREATE TABLE jobs (
    id TEXT PRIMARY KEY,
    kind TEXT NOT NULL,
    matrix_name TEXT NOT NULL,
    matrix_id TEXT NOT NULL,
    request_id TEXT NOT NULL,
    schedule TEXT NOT NULL,
    submitted_at REAL NOT NULL,
    state TEXT NOT NULL,
    reason TEXT NOT NULL,
    history TEXT NOT NULL
);
CREATE TABLE cordons (name TEXT PRIMARY KEY);
PRAGMA user_version = {VERSION};
COMMIT;
"""


class Catalog:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._lock = threading.Lock()
        self._reserve = path.with_name("reserve")
        try:
            if not path.exists():
                path.touch(PRIVATE)
            self._database = sqlite3.connect(path, check_same_thread=False)
        except (sqlite3.Error, OSError) as error:
            raise StorageError(f"cannot open the catalog {path}: {error}") from None
        with self._transaction() as database:
            (version,) = database.execute("PRAGMA user_version").fetchone()
            if version > VERSION:
                raise NewerFormatError(
                    f"{path} has format version {version} and this csec reads up to {VERSION}: "
                    "upgrade csec"
                )
            database.execute("PRAGMA foreign_keys = ON")
            database.execute("PRAGMA synchronous = EXTRA")
            self.is_new: bool = version == 0
            if self.is_new:
                database.executescript(_SCHEMA)
            if database.execute("PRAGMA quick_check").fetchone() != ("ok",):
                raise StorageError(f"{path} is damaged: restore it from a backup")
        self._keep_reserve()

    def close(self) -> None:
        with self._lock:
            self._database.close()

    # Matrices

    def matrices(self) -> list[MatrixRecord]:
        with self._transaction() as database:
            found = database.execute("SELECT * FROM matrices ORDER BY rowid").fetchall()
        return [
            MatrixRecord(
                id, name, request, Dimensions(rows, columns, np.dtype(dtype), entries), Coding(*how)
            )
            for id, name, request, rows, columns, dtype, entries, *how in found
        ]

    def add_matrix(self, record: MatrixRecord) -> None:
        size, coding = record.dimensions, record.coding
        self._change(
            "INSERT INTO matrices VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)",
            *(record.id, record.name, record.request_id),
            *(size.rows, size.columns, size.dtype.name, size.entries),
            *(coding.threshold, coding.transpose),
        )

    def remove_matrix(self, matrix_id: str) -> None:
        self._release("DELETE FROM matrices WHERE id = ?", matrix_id)

    # Rows of each matrix's generator

    def next_slot(self, matrix_id: str) -> int:
        query = "SELECT coalesce(max(slot) + 1, 0) FROM slots WHERE matrix_id = ?"
        with self._transaction() as database:
            return int(database.execute(query, (matrix_id,)).fetchone()[0])

    def coefficients(self, matrix_id: str, slot: int) -> Array | None:
        query = "SELECT coefficients FROM slots WHERE matrix_id = ? AND slot = ?"
        with self._transaction() as database:
            found = database.execute(query, (matrix_id, slot)).fetchone()
        return np.frombuffer(found[0], "<f8") if found else None

    def add_slot(self, matrix_id: str, slot: int, coefficients: Array) -> None:
        """Keep a generator row, unless the matrix is not in the catalog."""
        self._change(
            "INSERT OR IGNORE INTO slots SELECT id, ?, ? FROM matrices WHERE id = ?",
            *(slot, coefficients.astype("<f8").tobytes(), matrix_id),
        )

    # Jobs

    def jobs(self) -> list[JobRecord]:
        with self._transaction() as database:
            found = database.execute("SELECT * FROM jobs ORDER BY rowid").fetchall()
        records = []
        for id, kind, matrix, matrix_id, request, schedule, at, state, reason, points in found:
            history = tuple(Progress(*point) for point in json.loads(points))
            progress = history[-1] if history else Progress()
            status = JobStatus(id, kind, matrix, state, reason, progress, at, history)
            records.append(JobRecord(status, matrix_id, request, Schedule(**json.loads(schedule))))
        return records

    def add_job(self, record: JobRecord) -> None:
        status = record.status
        self._change(
            "INSERT INTO jobs VALUES (?, ?, ?, ?, ?, ?, ?, 'queued', '', '[]')",
            *(status.id, status.kind, status.matrix, record.matrix_id, record.request_id),
            *(json.dumps(asdict(record.schedule)), status.submitted_at),
        )

    def end_job(self, status: JobStatus) -> None:
        history = json.dumps([astuple(point) for point in status.history])
        self._release(
            "UPDATE jobs SET state = ?, reason = ?, history = ? WHERE id = ?",
            *(status.state, status.reason, history, status.id),
        )

    def remove_job(self, job_id: str) -> None:
        self._release("DELETE FROM jobs WHERE id = ?", job_id)

    # Cordons

    def cordons(self) -> set[str]:
        with self._transaction() as database:
            return {name for (name,) in database.execute("SELECT name FROM cordons")}

    def set_cordon(self, name: str, cordoned: bool) -> None:
        if cordoned:
            self._change("INSERT OR IGNORE INTO cordons VALUES (?)", name)
        else:
            self._change("DELETE FROM cordons WHERE name = ?", name)

    def _change(self, statement: str, *values: object) -> None:
        with self._transaction() as database:
            database.execute(statement, values)
        self._keep_reserve()

    def _release(self, statement: str, *values: object) -> None:
        """Make a change that leads to space being freed, and so must work on a full disk."""
        try:
            self._change(statement, *values)
        except StorageError:
            with suppress(OSError):
                self._reserve.unlink()
            self._change(statement, *values)

    def _keep_reserve(self) -> None:
        with self._lock, suppress(OSError):
            self._reserve.touch(PRIVATE)
            if (missing := _RESERVE_BYTES - self._reserve.stat().st_size) > 0:
                with self._reserve.open("ab") as file:
                    file.write(os.urandom(missing))  # zeros may be stored in no space

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        try:
            with self._lock, self._database:
                yield self._database
        except sqlite3.Error as error:
            raise StorageError(f"the master cannot use its catalog {self._path}: {error}") from None
