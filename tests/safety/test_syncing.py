"""What was acknowledged survives a power cut, which no kill can show: the kernel lives on."""

import re
from contextlib import closing

import csec
from master_service.storage.catalog import Catalog
from tests.safety.helpers import SWAP


def test_every_file_is_on_the_disk_before_the_catalog_names_it(rig):
    rig.start_master(module="tests.safety.watched_master")
    rig.add_workers(1)
    client = rig.client()
    stored = client.upload(SWAP, labels=["a", "b"])
    client.kernel(SWAP)
    stored.recode(bands=2)
    client.submit(csec.Solve(stored, [1, 2])).result(60)
    changes = ("add_matrix", "add_matrix", "set_coding", "add_job", "end_job")
    found = re.findall(r"before (\w+), a power cut would lose (.*)", rig.master.log())
    assert found == [(change, "[]") for change in changes]


def test_the_catalog_waits_for_the_disk(tmp_path):
    """Only at level 3, EXTRA, does SQLite sync the removal of its journal, which is the commit."""
    with closing(Catalog(tmp_path / "catalog.db")) as catalog, catalog._transaction() as database:
        assert database.execute("PRAGMA synchronous").fetchone() == (3,)
