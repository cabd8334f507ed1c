"""The catalog's tables. A new catalog goes through every version, just as an old one does."""

import sqlite3

from xxhash import xxh3_64_hexdigest

_VERSION_1 = """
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
"""

# A matrix of version 1 becomes one band held by everyone, under the matrix's own id and with the
# fingerprints that it had, so that workers keep their shards.
_VERSION_2 = """
CREATE TABLE matrices_2 (
    id TEXT PRIMARY KEY,
    name TEXT NOT NULL UNIQUE,
    request_id TEXT NOT NULL,
    rows INTEGER NOT NULL,
    columns INTEGER NOT NULL,
    dtype TEXT NOT NULL,
    entries INTEGER,
    coding_id TEXT NOT NULL UNIQUE,
    coding TEXT NOT NULL
);
INSERT INTO matrices_2
    SELECT id, name, request_id, rows, columns, dtype, entries, id,
        printf(
            '{"threshold": %d, "transpose": "%s", "cuts": [0, %d], "entries": %s, "spare": null}',
            threshold, transpose, rows, coalesce('[' || entries || ']', 'null')
        )
    FROM matrices ORDER BY rowid;
CREATE TABLE slots_2 (
    coding_id TEXT NOT NULL,
    band INTEGER NOT NULL,
    slot INTEGER NOT NULL,
    coefficients BLOB NOT NULL,
    fingerprint TEXT NOT NULL,
    PRIMARY KEY (coding_id, band, slot)
);
INSERT INTO slots_2 SELECT matrix_id, 0, slot, coefficients, xxh3(coefficients) FROM slots;
DROP TABLE slots;
DROP TABLE matrices;
ALTER TABLE matrices_2 RENAME TO matrices;
ALTER TABLE slots_2 RENAME TO slots;
"""

_STEPS = (_VERSION_1, _VERSION_2)
VERSION = len(_STEPS)


def migrate(database: sqlite3.Connection, version: int) -> None:
    """Bring a catalog up to date in one transaction, so that a kill leaves it as it was."""
    if version < VERSION:
        database.create_function("xxh3", 1, xxh3_64_hexdigest)
        steps = "".join(_STEPS[version:])
        database.executescript(f"BEGIN; {steps} PRAGMA user_version = {VERSION}; COMMIT;")
