"""A master and workers that attach from a real S3 server."""

import numpy as np
import pytest
import zarr
from pyarrow import parquet

import csec
from tests.sources import files
from tests.support import assert_product, eventually, metric

X = np.random.default_rng(0).normal(size=(1200, 10))
V = np.random.default_rng(1).normal(size=(10, 2))


@pytest.fixture
def master(rig, s3, tmp_path):
    """A master that may read X, as three Parquet parts in `table` and as the Zarr array `array`."""
    (tmp_path / "table").mkdir()
    for number, rows in ((1, X[:100]), (2, X[100:750]), (10, X[750:])):
        path = tmp_path / f"table/part-{number}.parquet"
        parquet.write_table(files.table(rows), path, row_group_size=200)
    zarr.create_array(tmp_path / "array", data=X, chunks=(300, 5), compressors=None)
    s3.put_folder(tmp_path)
    return rig.start_master("--allow-source", s3.url)


def bytes_through_the_master(rig):
    sent = metric(rig.http, "csec_moved_bytes_total", kind="shard")
    return metric(rig.http, "csec_source_read_bytes_total") + sent


def assert_no_key_is_kept(rig):
    """Neither in a log, nor in the master's files."""
    for path in rig.directory.rglob("*"):
        assert not path.is_file() or b"csec-test-" not in path.read_bytes(), path


def test_workers_read_parquet_and_zarr_and_read_them_again_after_everything_is_killed(
    rig, s3, master
):
    workers, client = rig.add_workers(3, "--allow-source", s3.url), rig.client()
    table, array = (client.attach(f"{s3.url}/{name}") for name in ("table", "array"))
    workers[0].kill()
    fit = client.submit(csec.LinearRegression(table, target="x9", intercept=False)).result()
    np.testing.assert_allclose(fit.coefficients, np.linalg.lstsq(X[:, :9], X[:, 9])[0], rtol=1e-9)
    assert_product(array, X, V)
    assert bytes_through_the_master(rig) == 0

    for process in (master, *workers):
        process.kill()
    rig.start_master("--allow-source", s3.url)
    rig.add_workers(2, "--allow-source", s3.url)
    for stored in (table, array):
        assert_product(stored, X, V)
        assert_product(stored.T, X.T, X[:, 0])
    assert bytes_through_the_master(rig) == 0
    assert_no_key_is_kept(rig)


def test_a_worker_with_a_wrong_key_is_sent_its_shards_and_a_master_with_one_says_so(
    rig, s3, master, monkeypatch
):
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "csec-test-wrong")
    rig.add_workers(1, "--allow-source", s3.url)
    client = rig.client()
    stored = client.attach(f"{s3.url}/table")
    assert_product(stored, X, V)
    assert metric(rig.http, "csec_moved_bytes_total", kind="shard") == X.nbytes

    master.kill()
    rig.start_master("--allow-source", s3.url)
    with pytest.raises(csec.Error, match="access was denied"):
        client.attach(f"{s3.url}/array")
    assert_product(stored, X, V)
    assert_no_key_is_kept(rig)


def test_a_part_that_changed_is_named_and_never_becomes_a_shard(rig, s3, master, tmp_path):
    rig.add_workers(1, "--allow-source", s3.url)
    stored = rig.client().attach(f"{s3.url}/table", threshold=1)
    parquet.write_table(files.table(-X[100:750]), tmp_path / "other", row_group_size=200)
    s3.put("table/part-2.parquet", (tmp_path / "other").read_bytes())
    rig.add_workers(1, "--allow-source", s3.url)
    eventually(lambda: "part-2.parquet" in stored.info().problem)
    assert stored.info().shards_ready == 1
    assert_product(stored, X, V)


def test_work_goes_on_while_the_server_is_down_and_a_newcomer_is_served_once_it_is_back(
    rig, s3, master
):
    (first,) = rig.add_workers(1, "--allow-source", s3.url)
    stored = rig.client().attach(f"{s3.url}/array", threshold=1)
    s3.stop()
    rig.add_workers(1, "--allow-source", s3.url)
    eventually(lambda: "does not answer" in stored.info().problem)
    assert_product(stored, X, V)

    s3.start()
    eventually(lambda: stored.info().shards_ready == 2, timeout=120)
    first.kill()
    assert_product(stored, X, V)
    assert stored.info().problem == ""
