"""Data directories: old ones open, newer ones are refused unharmed, and damage is noticed."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import csec
from csec.host import files
from master_service.storage import catalog
from tests.safety.helpers import contents, flip_a_bit, make_newer, open_master, overwrite, placed
from tests.safety.make_fixture import DENSE, LABELS, SPARSE, WORKERS
from tests.support import assert_product, metric
from worker_service.shards import ShardStore

HERE = Path(__file__).parent
VERSIONS = range(1, max(files.FORMAT_VERSION, catalog.VERSION) + 1)
DERIVED_FILES = ["survey", "facts", "checks-*"]


@pytest.fixture
def data(tmp_path):
    return shutil.copytree(HERE / f"format-{VERSIONS[-1]}", tmp_path / "data")


def file_of(data, matrix, name):
    with closing(sqlite3.connect(data / "master/catalog.db")) as database:
        query = database.execute("SELECT id FROM matrices WHERE name = ?", (matrix,))
        return next((data / "master/matrices" / query.fetchone()[0]).glob(name))


def page_of(path, table):
    with closing(sqlite3.connect(path)) as database:
        query = "SELECT (rootpage - 1) * 4096 FROM sqlite_master WHERE name = ?"
        return database.execute(query, (table,)).fetchone()[0]


@pytest.mark.parametrize("version", VERSIONS)
def test_the_directories_of_every_format_version_still_work(rig, version):
    shutil.copytree(HERE / f"format-{version}", rig.directory, dirs_exist_ok=True)
    rig.start_master()
    client = rig.client()
    done, unfinished = client.jobs()
    assert next(s for s in unfinished.watch() if s.state == "waiting").iteration > 0
    for name in WORKERS:
        rig.start_worker("--data-dir", rig.directory / name, name=name)

    np.testing.assert_allclose(DENSE @ done.result().solution, 1)
    assert unfinished.result().converged
    for name, local in (("dense", DENSE), ("sparse", SPARSE)):
        stored = client.matrix(name)
        placed(stored, len(WORKERS))
        assert_product(stored, local, np.ones(local.shape[1], local.dtype))
        assert_product(stored.T, local.T, np.ones(local.shape[0], local.dtype))
    assert client.matrix("sparse").labels() == LABELS
    assert metric(rig.http, "csec_moved_bytes_total", kind="shard") == 0
    assert metric(rig.http, "csec_failed_checks_total") == 0


def test_a_newer_catalog_is_refused_unharmed(data):
    with closing(sqlite3.connect(data / "master/catalog.db")) as database:
        database.execute(f"PRAGMA user_version = {catalog.VERSION + 1}")
    before = contents(data)
    with pytest.raises(csec.StorageError, match="upgrade csec"):
        open_master(data / "master")
    assert contents(data) == before


@pytest.mark.parametrize(
    "name", [*DERIVED_FILES, "index", "record", "entries", "labels", "spec", "checkpoint", "result"]
)
def test_a_newer_file_is_refused_unharmed(data, name):
    make_newer(next(data.rglob(name)))
    before = contents(data)
    with pytest.raises(csec.StorageError, match=r"format version 1000.*upgrade csec"):
        open_master(data / "master")
    assert contents(data) == before


def test_a_worker_refuses_a_newer_shard_unharmed(data):
    first, second, *_ = sorted((data / "w1").iterdir())
    flip_a_bit(first)
    make_newer(second)
    before = contents(data)
    with pytest.raises(csec.StorageError, match="upgrade csec"):
        ShardStore(data / "w1")
    assert contents(data) == before


@pytest.mark.parametrize("harm", [flip_a_bit, lambda path: path.write_bytes(b""), Path.unlink])
def test_a_damaged_index_disables_its_own_matrix_and_no_other(data, harm):
    harm(file_of(data, "sparse", "index"))
    library = open_master(data / "master").library
    with pytest.raises(csec.StorageError, match=r"index.*restore it from a backup"):
        next(library.get("sparse").coded.bands[0].blocks())
    assert not library.get("dense").damage


def test_damaged_entries_never_become_a_shard(data):
    stored = open_master(data / "master").library.get("sparse")
    flip_a_bit(file_of(data, "sparse", "entries"))
    with pytest.raises(csec.StorageError, match="damaged from row 0"):
        next(stored.coded.bands[0].blocks())


def test_a_damaged_checkpoint_or_result_costs_only_itself(rig, data):
    flip_a_bit(next(data.rglob("checkpoint")))
    flip_a_bit(next(data.rglob("result")))
    rig.data_dir = data / "master"
    rig.start_master()
    done, unfinished = rig.client().jobs()
    with pytest.raises(csec.StorageError, match="result is damaged"):
        done.result()
    assert next(s for s in unfinished.watch() if s.state == "waiting").iteration == 0


@pytest.mark.parametrize(
    "harm",
    [
        Path.unlink,
        lambda path: overwrite(path, 0, b"?" * 16),
        lambda p: overwrite(p, page_of(p, "jobs"), b"?"),
    ],
    ids=["missing", "header", "page"],
)
def test_a_lost_or_damaged_catalog_stops_the_master_before_it_removes_anything(data, harm):
    harm(data / "master/catalog.db")
    before = contents(data)
    with pytest.raises(csec.StorageError, match=r"catalog\.db"):
        open_master(data / "master")
    assert contents(data) == before


def test_a_start_removes_what_a_crash_left_but_nothing_of_the_users(data):
    litter = [data / "master/matrices" / ("a" * 32), data / "master/jobs" / ("a" * 12)]
    own = data / "master/jobs/thesis"
    for directory in (*litter, own):
        directory.mkdir()
    open_master(data / "master")
    assert [directory for directory in (*litter, own) if directory.exists()] == [own]
