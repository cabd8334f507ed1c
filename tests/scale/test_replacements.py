"""Workers that arrive after a matrix was stored, with the master's real waits."""

from contextlib import suppress
from urllib.error import HTTPError

import numpy as np
from scipy.sparse import random_array

from benchmarks.proxy import Proxy
from tests.support import assert_product, eventually, fetch

X = np.random.default_rng(0).standard_normal((1200, 200))


def test_a_small_replacement_is_not_ready_until_the_others_have_made_good_the_margin(rig):
    rig.start_master()
    lost, *_ = rig.add_workers(4)
    A = rig.client().upload(X, threshold=1, spare=2, bands=4)
    lost.kill()
    small = rig.start_worker("--http", "127.0.0.1:0", "--memory", "1KiB")

    def is_ready():
        with suppress(HTTPError):
            return fetch(small.logged(r"HTTP on (\S+)\n"), "/readyz")

    eventually(is_ready)
    assert A.info().margin == 2


def test_bands_that_had_no_room_for_a_spare_get_one_when_workers_join(rig):
    rig.start_master()
    rig.add_workers(3, "--memory", "700KiB")
    sparse = random_array((2000, 2000), density=0.03, format="csr", rng=0)  # 1.38 MiB
    A = rig.client().upload(sparse)
    assert A.info().spare == 0
    rig.add_workers(2)
    eventually(lambda: A.info().margin > 0)
    assert_product(A, sparse, np.arange(2000.0))


def test_a_matrix_can_be_deleted_while_the_master_recodes_it_unasked(rig):
    rig.start_master(module="tests.cluster.prompt_master")
    rig.add_workers(2)
    client = rig.client()
    A = client.upload(X)
    with Proxy(rig.address, bytes_per_second=20e3) as slow:
        rig.add_workers(2, "--master", slow.address)
        eventually(lambda: client.workers()[0].shards == 2)  # one of each coding
        assert A.info().threshold == 1
        client.delete(A)
        eventually(lambda: not any(worker.shards for worker in client.workers()))
    eventually(lambda: not any((rig.data_dir / "matrices").iterdir()))
