"""Only what is proved to be litter is ever removed, and a migration can be cut short anywhere."""

import asyncio
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from csec.host import files
from master_service.master import Master
from master_service.storage import litter, schema
from tests.safety.helpers import contents, flip_a_bit, open_master
from tests.safety.make_fixture import DENSE

HERE = Path(__file__).parent


@pytest.fixture
def data(tmp_path):
    return shutil.copytree(HERE / "format-2/master", tmp_path / "master")


def make_older(data):
    """Take from the catalog all that came after the first matrix."""
    with closing(sqlite3.connect(data / "catalog.db")) as catalog, catalog:
        catalog.executescript("DELETE FROM matrices WHERE name != 'dense'; DELETE FROM jobs")


def names(master):
    return sorted(matrix.name for matrix in master.library.all() if not matrix.damage)


def opened(data, **settings):
    """Open a directory, and wait until its matrices lack nothing."""

    async def run():
        master = Master(data, **settings)
        for matrix in master.library.all():
            await master.multiplier.until_surveyed(matrix, 60, lambda reason: None)
        await master.stop()
        master.catalog.close()
        return master

    return asyncio.run(run())


def test_what_an_older_catalog_lacks_is_set_aside_and_returns_with_a_newer_one(data, caplog):
    everything, newer = names(open_master(data)), (data / "catalog.db").read_bytes()
    before = contents(data / "matrices"), contents(data / "jobs")
    make_older(data)
    assert names(open_master(data)) == ["dense"]
    assert "--recover" in caplog.text
    (data / "catalog.db").write_bytes(newer)
    assert names(open_master(data)) == everything
    assert (contents(data / "matrices"), contents(data / "jobs")) == before


@pytest.mark.parametrize("harm", [make_older, lambda data: (data / "catalog.db").unlink()])
def test_matrices_are_recovered_into_an_older_catalog_or_none(data, harm):
    everything = names(open_master(data))
    harm(data)
    assert names(opened(data, recover=True)) == everything == names(open_master(data))


def test_a_directory_is_litter_until_it_is_kept_and_again_once_condemned(tmp_path):
    half, kept, condemned = (tmp_path / "matrices" / (c * 32) for c in "abc")
    half.parent.mkdir()
    for directory in (half, kept, condemned):
        litter.create(directory)
        (directory / "entries").write_text("numbers")
    litter.keep(kept)
    litter.keep(condemned)
    litter.condemn(condemned)
    litter.sweep(half.parent, named=())
    assert [path.parent.name for path in tmp_path.rglob("entries")] == [kept.name]


@pytest.mark.parametrize("name", ["survey", "checks-*"])
def test_a_damaged_file_that_follows_from_the_source_is_made_again(data, name):
    for path in data.glob(f"matrices/*/{name}"):
        flip_a_bit(path)
    checks = opened(data).library.get("dense").coded.checks
    scales = open_master(data).library.get("dense").survey.row_scales
    np.testing.assert_allclose(
        checks.forward.image, checks.forward.secret @ (DENSE / scales[:, None])
    )


def test_a_migration_of_the_catalog_that_is_cut_short_changes_nothing(tmp_path, monkeypatch):
    data = shutil.copytree(HERE / "format-1/master", tmp_path / "master")
    before = contents(data)
    with monkeypatch.context() as patch:
        patch.setattr(schema, "_STEPS", (schema._VERSION_1, schema._VERSION_2 + "CUT SHORT;"))
        with pytest.raises(Exception, match="syntax error"):
            open_master(data)
    assert contents(data) == before


@pytest.mark.parametrize("writes", range(7))
def test_a_migration_of_the_files_that_is_cut_short_is_finished_later(
    tmp_path, monkeypatch, writes
):
    data = shutil.copytree(HERE / "format-1/master", tmp_path / "master")
    left, save = iter(range(writes)), files.save_arrays

    def save_until_cut(path, arrays):
        if next(left, None) is None:
            path.with_name(path.name + files.PARTIAL_SUFFIX).write_text("half")
            raise OSError("cut short")
        save(path, arrays)

    with monkeypatch.context() as patch:
        patch.setattr(files, "save_arrays", save_until_cut)
        with pytest.raises(Exception, match="cut short"):
            opened(data)
    dense = opened(data).library.get("dense")
    np.testing.assert_array_equal(next(dense.coded.bands[0].blocks()), DENSE)
    np.testing.assert_allclose(dense.facts().row_sums, DENSE.sum(axis=1))
    assert not list(data.rglob("forward_secret"))
