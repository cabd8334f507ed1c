"""Banded matrices on real workers, against NumPy."""

import threading

import networkx as nx
import numpy as np
import pytest
from scipy import sparse

import csec
from benchmarks.rig import Rig
from csec.schedule import POLICIES
from tests.safety.helpers import in_background
from tests.support import assert_product, eventually, metric


@pytest.fixture
def rng():
    return np.random.default_rng(3)


def assert_both_products(stored, local, rng):
    assert_product(stored, local, rng.standard_normal(local.shape[1]))
    assert_product(stored.T, local.T, rng.standard_normal((local.shape[0], 2)))


@pytest.mark.parametrize("transpose", ["copy", "shared"])
@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize(("threshold", "bands", "spare"), [(1, 7, 0), (2, 4, 1), (3, 2, 2)])
def test_every_policy_gives_both_products(client, rng, threshold, bands, spare, form, transpose):
    X = rng.standard_normal((101, 37)) * (rng.random((101, 37)) < 0.3)
    X *= 10.0 ** rng.uniform(-1, 1, (101, 1))
    A = client.upload(form(X), threshold=threshold, bands=bands, spare=spare, transpose=transpose)
    info = A.info()
    assert (info.threshold, info.bands, info.spare, info.margin) == (threshold, bands, spare, spare)
    for policy in POLICIES:
        assert_both_products(A.with_schedule(policy=policy, stragglers=1), X, rng)
    client.delete(A)


def test_a_matrix_with_few_rows_gets_fewer_bands(client, rng):
    X = rng.standard_normal((3, 4))
    A = client.upload(X, threshold=2, bands=9)
    assert A.info().bands == 2
    assert_both_products(A, X, rng)


def test_a_worker_is_sent_only_the_part_of_the_operand_that_its_rows_touch(calm, client, rng):
    X = sparse.diags_array([1.0, 2.0, 3.0], offsets=[-1, 0, 1], shape=(50_000, 50_000)).tocsr()
    X.data[X.indptr[20_000] : X.indptr[30_000]] = 0
    X.eliminate_zeros()
    A, w = client.upload(X.tocsr(), threshold=1), rng.standard_normal(50_000)
    sent = metric(calm.http, "csec_moved_bytes_total", kind="task")
    assert_product(A.with_schedule(policy="cyclic", deadline=1e6), X.tocsr(), w)
    assert metric(calm.http, "csec_moved_bytes_total", kind="task") - sent < 1.2 * w.nbytes
    client.delete(A)


def test_a_band_is_read_once_for_all_its_holders(calm, client, rng):
    X, read = rng.standard_normal((300, 200)), metric(calm.http, "csec_source_read_bytes_total")
    client.upload(X, threshold=2, bands=3, spare=2)
    # Once for the checks, and once for the shards. A holder that comes late may cost one more.
    assert 2 * X.nbytes <= metric(calm.http, "csec_source_read_bytes_total") - read <= 3 * X.nbytes


@pytest.mark.parametrize(("form", "copies"), [(sparse.csr_array, 0), (np.asarray, 1)])
def test_pagerank_stores_a_second_matrix_only_if_it_must(calm, client, rng, form, copies):
    weights = rng.random((60, 60)) * (rng.random((60, 60)) < 0.1)
    A = client.upload(form(weights), threshold=1 + copies, bands=3, spare=1)
    held = sum(worker.shard_bytes for worker in client.workers())
    sent = metric(calm.http, "csec_moved_bytes_total", kind="shard")
    result = client.submit(csec.PageRank(A)).result()
    expected = nx.pagerank(nx.DiGraph(weights), weight=None, tol=1e-14, max_iter=1000)
    np.testing.assert_allclose(result.values, list(expected.values()), rtol=1e-7)
    assert (metric(calm.http, "csec_moved_bytes_total", kind="shard") > sent) == bool(copies)
    assert sum(worker.shard_bytes for worker in client.workers()) == held


def test_products_and_jobs_go_on_through_recodings(client, rng):
    X = rng.standard_normal((90, 90))
    A, stop = client.upload(X, threshold=4), threading.Event()
    handle = client.matrix(A.name)
    job = client.submit(csec.PowerIteration(A, tol=0, max_iterations=10**9))

    def multiply():
        while not stop.is_set():
            assert_both_products(handle, X, np.random.default_rng(0))

    products = in_background(multiply)
    try:
        for wishes, margin in (
            ({"bands": 3, "threshold": 2, "spare": 1}, 1),
            ({"threshold": 1}, 4),
        ):
            A.recode(**wishes)
            info, reached = A.info(), job.status().iteration
            assert (A.threshold, info.bands) == (wishes["threshold"], wishes.get("bands", 1))
            assert info.margin == margin
            eventually(lambda reached=reached: job.status().iteration > reached)
    finally:
        stop.set()
        assert job.cancel().state == "cancelled"
    products.result()


class TestLosingWorkers:
    """One cluster of small workers, which each test leaves with fewer."""

    @pytest.fixture(scope="class")
    @classmethod
    def rig(cls):
        with Rig() as rig:
            rig.start_master()
            rig.workers = rig.add_workers(6, "--memory", "1MB")
            yield rig

    def test_a_matrix_that_no_worker_can_hold_is_placed_again_on_survivors(self, rig, rng):
        client, X = rig.client(), sparse.random_array((5000, 5000), density=0.004, rng=rng).tocsr()
        A = client.upload(X)
        info = A.info()
        assert info.matrix_bytes > 1e6
        assert (info.threshold, info.margin) == (1, 2)
        rig.master.kill()
        rig.start_master()
        eventually(lambda: A.info().margin == 2)
        assert metric(rig.http, "csec_moved_bytes_total", kind="shard") == 0

        for _ in range(2):
            rig.workers.pop().kill()
        assert_both_products(A, X, rng)
        eventually(lambda: len(client.workers()) == 4 and A.info().margin >= 1)
        client.delete(A)

    def test_a_kill_while_recoding_leaves_the_old_coding_whole(self, rig, rng):
        client, X = rig.client(), rng.standard_normal((100, 100))
        A, frozen = client.upload(X, threshold=2), rig.workers[0]
        frozen.pause()  # the new coding waits for its shard, until it is taken to be silent
        with csec.Client(rig.address) as hasty:
            in_background(hasty.matrix(A.name).recode, threshold=len(rig.workers))
            eventually(lambda: any(worker.shards == 2 for worker in client.workers()))
            rig.master.kill()
        frozen.resume()
        rig.start_master()
        assert A.info().threshold == 2
        assert_both_products(A, X, rng)
        eventually(lambda: {worker.shards for worker in client.workers()} == {1})
        assert len(list((rig.data_dir / "matrices" / A.info().id).glob("checks-*"))) == 1

    def test_recoding_rescues_a_product_that_has_too_few_workers(self, rig, rng):
        client, X = rig.client(), rng.standard_normal((100, 100))
        client.wait_for_workers(len(rig.workers))
        A = client.upload(X, threshold=len(rig.workers))
        rig.workers.pop().kill()
        eventually(lambda: A.info().margin == -1)
        product = in_background(assert_both_products, A, X, rng)
        A.recode(threshold=2)
        product.result(60)
        rig.master.kill()
        rig.start_master()
        assert A.info().threshold == 2
        assert_both_products(A, X, rng)
        assert metric(rig.http, "csec_moved_bytes_total", kind="shard") == 0
