"""The master can die at any moment. These tests share one cluster, and each leaves it running."""

import socket
import sqlite3
from contextlib import closing

import numpy as np
import pytest
from scipy import sparse

import csec
from benchmarks.proxy import Proxy
from benchmarks.rig import Rig
from csec.host import files
from tests.safety.helpers import (
    SWAP,
    StallingRows,
    endless,
    exit_status,
    in_background,
    placed,
    stored_ids,
)
from tests.support import assert_product, eventually, metric


@pytest.fixture(scope="module")
def rig():
    with Rig() as rig:
        rig.start_master()
        rig.add_workers(2)
        yield rig


@pytest.fixture
def client(rig):
    return rig.client()


def restart(rig):
    rig.master.kill()
    rig.start_master()


def checkpoint_of(rig, job):
    return rig.data_dir / "jobs" / job.id / "checkpoint"


def saved_iteration(rig, job):
    return files.load_arrays(checkpoint_of(rig, job))["history"][-1, 0]


def entries_of_a_new_matrix(rig, known):
    paths = (rig.data_dir / "matrices").glob("*/entries")
    return [p for p in paths if p.parent.name not in known and p.stat().st_size > 1 << 20]


def test_what_was_acknowledged_survives_sigkill_and_workers_keep_their_shards(rig, client, rng):
    local = rng.random((40, 40))
    stored = client.upload(local, name="kept", threshold=2, labels=[f"c{n}" for n in range(40)])
    done = client.submit(csec.PowerIteration(stored))
    eigenvalue = done.result().eigenvalue
    client.delete(client.upload(local, threshold=1).name)
    client.cordon("w1")
    cancelled = client.submit(csec.PowerIteration(stored))
    cancelled.cancel()
    names = [matrix.name for matrix in client.matrices()]
    just_submitted = client.submit(csec.PowerIteration(stored))

    restart(rig)

    assert [matrix.name for matrix in client.matrices()] == names
    assert client.matrix("kept").labels()[-1] == "c39"
    assert done.result().eigenvalue == eigenvalue
    assert cancelled.status().state == "cancelled"
    client.wait_for_workers(2)
    assert client.workers()[0].state == "cordoned"
    client.uncordon("w1")
    assert just_submitted.result().eigenvalue == pytest.approx(eigenvalue)
    assert_product(stored, local, rng.random(40))
    assert metric(rig.http, "csec_moved_bytes_total", kind="shard") == 0


def test_calls_in_progress_ride_through_sigkill_and_half_an_upload_leaves_nothing(rig, client, rng):
    local = rng.random((30, 30))
    stored = client.upload(local, threshold=2)
    known, source = stored_ids(rig), StallingRows()
    upload = in_background(client.upload, source, threshold=2)
    (half,) = eventually(lambda: entries_of_a_new_matrix(rig, known))
    client.cordon("w1")
    job = client.submit(csec.PowerIteration(stored))
    result, watch = in_background(job.result), job.watch()
    product = in_background(assert_product, stored, local, rng.random(30))
    next(status for status in watch if status.state == "waiting")

    rig.master.kill()
    listing = in_background(client.matrices)
    rig.start_master()

    assert not half.parent.exists()
    assert {matrix.info().id for matrix in listing.result()} == known
    source.go_on.set()
    client.uncordon("w1")
    product.result()
    assert result.result().eigenvalue == pytest.approx(max(np.linalg.eigvals(local).real))
    assert list(watch)[-1].state == "done"
    assert_product(upload.result(), source.values, rng.random(128))
    assert stored_ids(rig) == known | {upload.result().info().id}


def test_an_upload_that_its_client_abandons_leaves_nothing(rig, client):
    known, source = stored_ids(rig), StallingRows()
    upload = in_background(client.upload, source, name="abandoned", threshold=1)
    eventually(lambda: entries_of_a_new_matrix(rig, known))
    source.error = OSError("the source is gone")
    source.go_on.set()
    assert upload.exception() is source.error
    eventually(lambda: stored_ids(rig) == known)
    client.upload(SWAP, name="abandoned", threshold=1)


def test_jobs_checkpoint_unasked_and_resume_from_there_after_sigkill(rig, client):
    # CG needs half as many steps as this has rows, and so far more than one checkpoint's worth.
    chain = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(60_000, 60_000))
    jobs = [
        client.submit(endless(client.upload(SWAP, threshold=2))),
        client.submit(csec.Solve(client.upload(chain, threshold=2), np.ones(60_000), method="cg")),
    ]
    eventually(lambda: all(checkpoint_of(rig, job).exists() for job in jobs))
    client.cordon("w1")

    rig.master.kill()
    saved = [saved_iteration(rig, job) for job in jobs]
    rig.start_master()

    for job, iteration in zip(jobs, saved, strict=True):
        next(status for status in job.watch() if status.state == "waiting")
        assert job.status().iteration == iteration > 0
    client.uncordon("w1")
    for job, iteration in zip(jobs, saved, strict=True):
        moved = next(status for status in job.watch() if status.iteration != iteration)
        assert moved.iteration > iteration
        job.cancel()


def test_sigterm_checkpoints_the_latest_iteration_and_exits_cleanly(rig, client):
    job = client.submit(endless(client.upload(SWAP, threshold=1)))
    seen = next(status.iteration for status in job.watch() if status.iteration > 3)

    rig.master.stop()

    status, log = rig.master.exit_status, rig.master.log()
    rig.start_master()
    assert (status, "Traceback" in log) == (0, False)
    assert saved_iteration(rig, job) >= seen
    assert job.cancel().state == "cancelled"


def test_requests_whose_replies_died_with_the_master_take_effect_once(rig, client):
    def count(table):
        with closing(sqlite3.connect(rig.data_dir / "catalog.db", timeout=60)) as catalog:
            return catalog.execute(f"SELECT count(*) FROM {table}").fetchone()[0]

    with Proxy(rig.address) as link, csec.Client(link.address) as distant:
        stored = distant.upload(np.diag([2.0, 1.0]), threshold=1)
        doomed = distant.upload(SWAP, threshold=1)
        directory = rig.data_dir / "matrices" / doomed.info().id
        jobs, matrices = count("jobs"), count("matrices")
        link.silence(replies_only=True)
        submission = in_background(distant.submit, csec.PowerIteration(stored))
        upload = in_background(distant.upload, SWAP, name="once", threshold=1)
        deletion = in_background(distant.delete, doomed.name)
        eventually(lambda: not directory.exists())
        eventually(lambda: (count("jobs"), count("matrices")) == (jobs + 1, matrices))

        rig.master.kill()
        link.cut()
        link.restore()
        rig.start_master()

        assert submission.result().result().eigenvalue == pytest.approx(2)
        placed(upload.result(), 2)
        deletion.result()
    assert (count("jobs"), count("matrices")) == (jobs + 1, matrices)


def test_a_second_master_on_the_same_directory_is_refused(rig, client):
    anywhere = ("--listen", "127.0.0.1:0", "--http", "127.0.0.1:0")
    second = rig.start("master_service", "--data-dir", rig.data_dir, *anywhere)
    assert exit_status(second) == 2
    assert "is in use by another process" in second.log()
    client.matrices()


@pytest.mark.parametrize("flag", ["--listen", "--http"])
def test_a_port_in_use_is_refused_even_if_its_owner_would_share_it(rig, tmp_path, flag):
    with socket.create_server(("127.0.0.1", 0), reuse_port=True) as owner:
        taken = f"127.0.0.1:{owner.getsockname()[1]}"
        anywhere = ("--listen", "127.0.0.1:0", "--http", "127.0.0.1:0")
        second = rig.start("master_service", "--data-dir", tmp_path, *anywhere, flag, taken)
        assert exit_status(second) == 1
    (line,) = second.log().splitlines()
    assert all(part in line for part in (taken, "in use", flag))
