"""The SQLite catalog. A matrix or job exists once its row is committed, and not before.

Any thread may call it. A change waits for the disk, so the event loop makes none itself.
"""

import json
import os
import sqlite3
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, astuple
from pathlib import Path

import numpy as np

from csec.errors import StorageError
from csec.host.files import PRIVATE, NewerFormatError
from csec.info import JobStatus, Progress
from csec.schedule import Schedule
from master_service.storage.records import (
    Coding,
    CodingRecord,
    Dimensions,
    JobRecord,
    MatrixRecord,
    SlotRecord,
)
from master_service.storage.schema import VERSION, migrate

# Even a deletion needs room for its journal. On a full disk, it is given this.
_RESERVE_BYTES = 256 << 10

_Statement = tuple[str, *tuple[object, ...]]
"""SQL, and then the values of its parameters."""
_FORGET_SLOTS = "DELETE FROM slots WHERE coding_id = (SELECT coding_id FROM matrices WHERE id = ?)"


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
            database.execute("PRAGMA synchronous = EXTRA")
            # On macOS, fsync alone leaves data in the drive's cache. Elsewhere this does nothing.
            database.execute("PRAGMA fullfsync = ON")
            self.is_new: bool = version == 0
            if database.execute("PRAGMA quick_check").fetchone() != ("ok",):
                raise StorageError(f"{path} is damaged: restore it from a backup")
            migrate(database, version)
        self._keep_reserve()

    def close(self) -> None:
        with self._lock:
            self._database.close()

    # Matrices

    def matrices(self) -> list[tuple[MatrixRecord, CodingRecord]]:
        with self._transaction() as database:
            found = database.execute("SELECT * FROM matrices ORDER BY rowid").fetchall()
        return [
            (
                MatrixRecord(
                    id, name, request, Dimensions(rows, columns, np.dtype(dtype), entries)
                ),
                CodingRecord(coding_id, Coding.from_json(coding)),
            )
            for id, name, request, rows, columns, dtype, entries, coding_id, coding in found
        ]

    def add_matrix(
        self, record: MatrixRecord, coding: CodingRecord, slots: Iterable[SlotRecord]
    ) -> None:
        size = record.dimensions
        shape = (size.rows, size.columns, size.dtype.name, size.entries)
        values = (
            record.id,
            record.name,
            record.request_id,
            *shape,
            coding.id,
            coding.coding.to_json(),
        )
        adding = ("INSERT INTO matrices VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)", *values)
        self._change(adding, *_adding(coding.id, slots))

    def set_coding(self, matrix_id: str, coding: CodingRecord, slots: Iterable[SlotRecord]) -> None:
        values = (coding.id, coding.coding.to_json(), matrix_id)
        self._change(
            (_FORGET_SLOTS, matrix_id),
            ("UPDATE matrices SET coding_id = ?, coding = ? WHERE id = ?", *values),
            *_adding(coding.id, slots),
        )

    def remove_matrix(self, matrix_id: str) -> None:
        self._release((_FORGET_SLOTS, matrix_id), ("DELETE FROM matrices WHERE id = ?", matrix_id))

    # Rows of each band's generator

    def next_slots(self, coding_id: str) -> dict[int, int]:
        """Return the first slot that was never given out, for each band that has had any."""
        query = "SELECT band, max(slot) + 1 FROM slots WHERE coding_id = ? GROUP BY band"
        with self._transaction() as database:
            return dict(database.execute(query, (coding_id,)))

    def slot(self, coding_id: str, band: int, slot: int) -> SlotRecord | None:
        query = (
            "SELECT coefficients, fingerprint FROM slots WHERE (coding_id, band, slot) = (?, ?, ?)"
        )
        with self._transaction() as database:
            found = database.execute(query, (coding_id, band, slot)).fetchone()
        if found is None:
            return None
        return SlotRecord(band, slot, np.frombuffer(found[0], "<f8"), int(found[1], 16))

    def add_slots(self, coding_id: str, slots: Iterable[SlotRecord]) -> None:
        self._change(*_adding(coding_id, slots))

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
        values = (
            *(status.id, status.kind, status.matrix, record.matrix_id, record.request_id),
            *(json.dumps(asdict(record.schedule)), status.submitted_at),
        )
        self._change(("INSERT INTO jobs VALUES (?, ?, ?, ?, ?, ?, ?, 'queued', '', '[]')", *values))

    def end_job(self, status: JobStatus) -> None:
        history = json.dumps([astuple(point) for point in status.history])
        values = (status.state, status.reason, history, status.id)
        self._release(("UPDATE jobs SET state = ?, reason = ?, history = ? WHERE id = ?", *values))

    def remove_job(self, job_id: str) -> None:
        self._release(("DELETE FROM jobs WHERE id = ?", job_id))

    # Cordons

    def cordons(self) -> set[str]:
        with self._transaction() as database:
            return {name for (name,) in database.execute("SELECT name FROM cordons")}

    def set_cordon(self, name: str, cordoned: bool) -> None:
        if cordoned:
            self._change(("INSERT OR IGNORE INTO cordons VALUES (?)", name))
        else:
            self._change(("DELETE FROM cordons WHERE name = ?", name))

    def _change(self, *statements: _Statement) -> None:
        """Carry out all of these, or none."""
        with self._transaction() as database:
            for text, *values in statements:
                database.execute(text, values)
        self._keep_reserve()

    def _release(self, *statements: _Statement) -> None:
        """Make a change that leads to space being freed, and so must work on a full disk."""
        try:
            self._change(*statements)
        except StorageError:
            with suppress(OSError):
                self._reserve.unlink()
            self._change(*statements)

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


def _adding(coding_id: str, slots: Iterable[SlotRecord]) -> Iterator[_Statement]:
    for band, slot, coefficients, fingerprint in slots:
        values = (
            coding_id,
            band,
            slot,
            coefficients.astype("<f8").tobytes(),
            f"{fingerprint:016x}",
        )
        yield ("INSERT OR REPLACE INTO slots VALUES (?, ?, ?, ?, ?)", *values)
