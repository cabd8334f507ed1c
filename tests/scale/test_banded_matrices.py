"""Matrices that no worker can hold, with the coding that csec chooses, through kills."""

import itertools
import threading
from collections import Counter

import numpy as np
import pytest
from scipy import sparse

from tests.safety.helpers import in_background
from tests.support import assert_product, eventually, metric

pytestmark = pytest.mark.timeout(600)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def assert_both_products(stored, local, rng):
    assert_product(stored, local, rng.standard_normal(local.shape[1]))
    assert_product(stored.T, local.T, rng.standard_normal(local.shape[0]))


def start_workers(rig, names, memory):
    """Each keeps its shards in a folder of its own name, where a test can see them."""
    workers = [
        rig.start_worker("--memory", memory, "--data-dir", rig.directory / name, name=name)
        for name in names
    ]
    for worker in workers:
        worker.logged("joined the master")
    return workers


def bands_held(rig, worker):
    return {path.stem for path in (rig.directory / worker.name).glob("*.shard")}


def holders_by_band(rig, workers):
    return Counter(band for worker in workers for band in bands_held(rig, worker))


def test_a_sparse_matrix_of_three_workers_size_outlives_the_two_that_share_most(rig, rng):
    # Five million entries of twelve bytes. Rows grow shorter, so equal bands are not equal rows.
    size, entries = 200_000, 4_950_000
    rows = (size * rng.random(entries) ** 2).astype(np.int32)
    columns = rng.integers(size, size=entries, dtype=np.int32)
    X = sparse.csr_array((rng.standard_normal(entries), (rows, columns)), (size, size))
    rig.start_master()
    workers = start_workers(rig, (f"first-{n}" for n in range(12)), "20MB")
    A = rig.client().upload(X)
    info = A.info()
    assert info.matrix_bytes >= 60e6

    def any_two_can_go():
        holders = holders_by_band(rig, workers)
        enough = len(holders) == info.bands and min(holders.values()) >= info.threshold + 2
        return enough and A.info().margin == 2 and not A.info().shards_pending

    for turn in range(3):
        eventually(any_two_can_go)
        held = {worker: bands_held(rig, worker) for worker in workers}
        pairs = itertools.combinations(workers, 2)
        for worker in max(pairs, key=lambda pair: len(held[pair[0]] & held[pair[1]])):
            worker.kill()
            workers.remove(worker)
        assert_both_products(A, X, rng)
        workers += start_workers(rig, (f"later-{turn}-{n}" for n in range(2)), "20MB")


def test_a_dense_matrix_on_uneven_workers_outlives_a_large_one(rig, rng):
    X = rng.standard_normal((6000, 2000))
    rig.start_master()
    large = start_workers(rig, ("large-1", "large-2"), "64MB")
    small = start_workers(rig, (f"small-{n}" for n in range(6)), "12MB")
    A = rig.client().upload(X)
    info = A.info()
    assert (info.matrix_bytes, info.margin) == (96e6, 1)
    eventually(lambda: sum(holders_by_band(rig, large + small).values()) > info.bands)

    large[0].kill()
    assert_both_products(A, X, rng)
    # The survivors have no room to make up the loss, and must not trade shards for ever.
    eventually(lambda: A.info().margin == 0 and not A.info().shards_pending)
    sent = metric(rig.http, "csec_moved_bytes_total", kind="shard")
    assert_both_products(A, X, rng)
    assert metric(rig.http, "csec_moved_bytes_total", kind="shard") == sent


def test_a_matrix_recoded_under_products_then_outlives_four_of_six_workers(rig, rng):
    X = rng.standard_normal((4000, 2000))
    rig.start_master()
    workers, client = rig.add_workers(6), rig.client()
    A, stop, rounds = client.upload(X, threshold=5), threading.Event(), []
    handle = client.matrix(A.name)

    def multiply():
        while not stop.is_set():
            assert_both_products(handle, X, rng)
            rounds.append(handle.info().threshold)

    products = in_background(multiply)
    try:
        eventually(lambda: rounds or products.done())
        A.recode(threshold=2)
        eventually(lambda: 2 in rounds or products.done())
        assert A.info().margin == 4
        for worker in workers[:4]:  # the first two hold the uncoded shards
            worker.kill()
        done = len(rounds)
        eventually(lambda: len(rounds) > done + 1 or products.done())
    finally:
        stop.set()
    products.result(60)
    assert (rounds[0], rounds[-1], A.info().margin) == (5, 2, 0)
