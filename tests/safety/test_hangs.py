"""Every wait ends, or says what it is waiting for."""

import os
import queue
import resource
from hashlib import sha256

import numpy as np
import psutil
import pytest

import csec
from benchmarks.rig import Rig
from csec.v1 import worker_pb2
from csec.v1.worker_pb2_grpc import WorkerServiceStub
from tests.safety.helpers import SWAP, in_background, placed, raw
from tests.support import assert_product, eventually, states
from worker_service import disk
from worker_service.shards import Shard, ShardKey, ShardStore


@pytest.fixture(scope="module")
def rig():
    with Rig() as rig:
        rig.start_master(module="tests.safety.hasty_master")
        (rig.sound,) = rig.add_workers(1, "--memory", "20MB", name="sound")
        yield rig


@pytest.fixture
def client(rig):
    yield (client := rig.client())
    client.uncordon("sound")
    for matrix in client.matrices():
        client.delete(matrix)
    eventually(lambda: list(states(client)) == ["sound"])


def impersonate(address, outbox, on_order):
    """Be a worker of the first release, for as long as `on_order` returns nothing."""
    register = {"name": "odd", "memory_bytes": 2**30, "threads": 1, "speed": 1e9}

    def requests():
        yield worker_pb2.ConnectRequest(register=register)
        while True:
            try:
                if (message := outbox.get(timeout=0.2)) is None:
                    return
                yield message
            except queue.Empty:
                yield worker_pb2.ConnectRequest(heartbeat={})

    with raw(address, WorkerServiceStub) as stub:
        for order in stub.Connect(requests()):
            if outcome := on_order(order):
                return outcome
    return None


def test_a_worker_that_lives_but_never_takes_a_shard_holds_no_upload_up(rig, client):
    outbox = queue.SimpleQueue()
    in_background(impersonate, rig.address, outbox, lambda order: None)
    client.wait_for_workers(2)
    try:
        A = client.upload(SWAP, threshold=1)
        assert "worker odd has stalled" in A.info().problem
        with pytest.raises(csec.InputError, match="above the 1 worker"):
            client.upload(SWAP, threshold=2)
    finally:
        outbox.put(None)


def test_a_worker_whose_disk_hangs_goes_on_in_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(disk, "_PATIENCE_SECONDS", 0.05)
    # A pipe that nobody reads stands for a disk that hangs.
    os.mkfifo(tmp_path / "pipe")
    store = ShardStore(tmp_path)
    (tmp_path / "pipe").rename(tmp_path / f"{sha256(b'a').hexdigest()[:32]}.shard.partial")

    def take_shards():
        for name in "abc":
            store.add(Shard(key := ShardKey(name, 0, 1), SWAP, None))
            store.save(key)
        store.drop("a")
        return [shard.id.matrix_id for shard in store.all()]

    assert in_background(take_shards).result(60) == ["b", "c"]


def test_a_product_that_keeps_killing_its_worker_ends(rig, client):
    A = client.upload(SWAP)
    client.cordon("sound")
    product = in_background(A.__matmul__, np.ones(2))
    for _ in range(10):
        outbox = queue.SimpleQueue()

        def die_at_work(order, outbox=outbox):
            if order.HasField("place"):
                outbox.put(worker_pb2.ConnectRequest(shard={"shard": order.place.shard}))
            return order.HasField("task")

        life = in_background(impersonate, rig.address, outbox, die_at_work)
        eventually(lambda life=life: life.done() or product.done())
        outbox.put(None)
        if product.done():
            break
    with pytest.raises(csec.LimitError, match="odd was lost 4 times over it, perhaps for lack of"):
        product.result(60)


@pytest.mark.parametrize("large", ["operand", "result"])
def test_a_product_that_a_worker_has_no_memory_for_says_so(rig, client, large):
    X = np.ones((2, 20_000))
    A = client.upload(X, transpose="shared")
    operator, operand = (
        (A, np.ones((20_000, 800))) if large == "operand" else (A.T, np.ones((2, 800)))
    )
    usual = resource.prlimit(rig.sound.pid, resource.RLIMIT_AS)
    tight = psutil.Process(rig.sound.pid).memory_info().vms + (100 << 20)  # either takes 122 MiB
    resource.prlimit(rig.sound.pid, resource.RLIMIT_AS, (tight, usual[1]))
    try:
        with pytest.raises(csec.LimitError, match="worker sound has too little memory"):
            operator @ operand
    finally:
        resource.prlimit(rig.sound.pid, resource.RLIMIT_AS, usual)
    assert_product(A, X, np.ones(20_000))


def test_a_job_whose_second_matrix_has_no_room_says_so(client):
    A = client.upload(np.tril(np.full((1200, 1200), 2.0)))  # 11.5 of the worker's 20 MB
    with pytest.raises(csec.JobError, match=r"takes a second matrix, but .* does not fit"):
        client.submit(csec.PageRank(A)).result(60)


def test_a_worker_can_fetch_only_the_shards_placed_on_it(rig, client):
    A, outbox, orders = client.upload(SWAP), queue.SimpleQueue(), queue.SimpleQueue()
    in_background(
        impersonate, rig.address, outbox, lambda o: orders.put(o) if o.HasField("place") else None
    )
    own = orders.get(timeout=60).place.shard

    def fetch(**changes):
        shard = {"matrix_id": own.matrix_id, "slot": own.slot, "fingerprint": own.fingerprint}
        request = worker_pb2.FetchShardRequest(
            instance=changes.pop("instance", ""), shard=shard | changes
        )
        with raw(rig.address, WorkerServiceStub) as stub:
            return list(stub.FetchShard(request))

    try:
        assert fetch()
        for changes in ({"slot": 0}, {"fingerprint": own.fingerprint ^ 1}, {"instance": "other"}):
            with pytest.raises(csec.NotFoundError, match="not placed on this worker"):
                fetch(**changes)
    finally:
        outbox.put(None)
    placed(A, 1)
