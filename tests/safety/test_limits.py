"""A request that is past a limit, or malformed, is refused and harms nobody else."""

import queue
import re
from pathlib import Path

import numpy as np
import pytest

import csec
from benchmarks.measuring import memory_of
from benchmarks.proxy import Proxy
from csec import limits
from csec.common.text import format_size
from csec.host import machine
from csec.v1 import client_pb2 as pb
from csec.v1 import tensor_pb2, worker_pb2
from csec.v1.worker_pb2_grpc import WorkerServiceStub
from master_service.storage.records import Dimensions
from master_service.storage.sizing import check_dimensions
from tests.safety.helpers import SWAP, endless, in_background, placed, raw
from tests.support import assert_product, eventually, states

FLOAT64 = tensor_pb2.DTYPE_FLOAT64


def tensor(shape, size, dtype=FLOAT64):
    return tensor_pb2.Tensor(dtype=dtype, shape=shape, data=bytes(size))


def test_the_docs_state_every_limit():
    page = (Path(__file__).parents[2] / "docs/limits.md").read_text()
    stated = {name: value for value, name in re.findall(r"\| ([^|]+) \| `(\w+)` \|", page)}
    assert stated == {
        name: format_size(value) if name.endswith("BYTES") else f"{value:,}"
        for name, value in vars(limits).items()
        if name.isupper()
    }


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ({"rows": 2**31}, "limit of 2147483647 a side"),
        ({"columns": 2**63}, "limit of 2147483647 a side"),
        ({"rows": 2**21, "columns": 2**21}, "limit of 16 TiB"),
        ({"entries": 2**60}, "limit of 16 TiB"),
        ({"threshold": 1025}, "limit of 1024"),
        ({"bands": 4097}, "limit of 4096"),
        ({"name": "x" * 201}, "200 characters"),
        ({"request_id": "x" * 201}, "200 characters"),
    ],
)
def test_an_upload_past_a_limit_is_refused(calm, header, message):
    request = pb.UploadRequest(header={"rows": 1, "columns": 1, "dtype": FLOAT64} | header)
    with pytest.raises(csec.LimitError, match=message), raw(calm.address) as stub:
        stub.Upload(iter([request]))


def test_an_upload_is_refused_on_its_header_alone(calm):
    requests = queue.SimpleQueue()  # it stays open, so waiting for a block would hang
    requests.put(pb.UploadRequest(header={"rows": 2**31, "columns": 1, "dtype": FLOAT64}))
    with pytest.raises(csec.LimitError), raw(calm.address) as stub:
        stub.Upload(iter(requests.get, None), timeout=60)
    requests.put(None)


def test_a_matrix_whose_vectors_would_fill_the_master_is_refused(monkeypatch):
    monkeypatch.setattr(machine, "available_memory", lambda: 1 << 30)
    check_dimensions(Dimensions(10**6, 10**6, np.dtype(float), entries=1))
    with pytest.raises(csec.LimitError, match="of the master's memory, which is 1 GiB"):
        check_dimensions(Dimensions(10**8, 10**8, np.dtype(float), entries=1))


@pytest.mark.parametrize(
    ("operand", "more", "message"),
    [
        (tensor([2], 8), None, "8 bytes fewer"),
        (tensor([2], 24), None, "needs 16 bytes but has 24"),
        (tensor([2], 8), 16, "more bytes than"),
        (tensor([2], 8), 0, "fragment is empty"),
        (tensor([2, 2**27], 16), None, "bytes fewer"),
        (tensor([2, 2**40], 16), None, "past the limit"),
        (tensor([0, 2**63], 0), None, "past the limit"),
        (tensor([2, 1, 1], 16), None, "two dimensions"),
        (tensor([], 8), None, "shape"),
        (tensor([2], 16, dtype=99), None, "unknown dtype"),
        (tensor([2], 2, tensor_pb2.DTYPE_TEXT), None, "must hold numbers"),
    ],
)
def test_a_clients_malformed_tensor_fails_its_own_call(calm, client, operand, more, message):
    stored, peak = client.upload(SWAP), memory_of(calm.master.pid)
    requests = [pb.MultiplyRequest(product={"matrix": stored.name, "operand": operand})]
    if more is not None:
        requests.append(pb.MultiplyRequest(fragment={"data": bytes(more)}))
    with pytest.raises(csec.InputError, match=message), raw(calm.address) as stub:
        list(stub.Multiply(iter(requests)))
    assert memory_of(calm.master.pid) - peak < 256 << 20
    assert_product(stored, SWAP, np.array([1.0, 2.0]))


def test_operands_results_and_stripes_are_limited_in_size(rig):
    rig.start_master(module="tests.safety.small_master")  # whose limit is 2¹⁷ numbers
    rig.add_workers(1)
    client = rig.client()
    column = client.upload(np.ones((2, 1)))
    assert (column @ np.ones((1, 2**16))).size == 2**17
    with pytest.raises(csec.LimitError, match="multiply fewer vectors"):
        column @ np.ones((1, 2**16 + 1))
    with pytest.raises(csec.LimitError, match=r"a tensor of shape .* past the limit of 1 MiB"):
        column.T @ np.ones((2, 2**16 + 1))
    with pytest.raises(csec.LimitError, match="coded together"):
        client.upload(np.ones((1, 2**17 + 1)))


def answer_with(address, values):
    """Be the fastest of workers, and answer any task with this tensor."""
    outbox = queue.SimpleQueue()
    register = {"name": "odd", "memory_bytes": 2**30, "threads": 1, "speed": 1e15}
    outbox.put(worker_pb2.ConnectRequest(register=register))
    with raw(address, WorkerServiceStub) as stub:
        for order in stub.Connect(iter(outbox.get, None)):
            if order.HasField("place"):
                outbox.put(worker_pb2.ConnectRequest(shard={"shard": order.place.shard}))
            for piece in order.task.pieces:
                answer = {"step": order.task.step, "piece": piece.id, "values": values}
                outbox.put(worker_pb2.ConnectRequest(answer=answer))


def test_a_workers_malformed_answer_ends_its_own_connection(rig):
    rig.start_master()
    rig.add_workers(1, name="sound")
    client = rig.client()
    stored = client.upload(SWAP).with_schedule(policy="mds")
    float32 = tensor([2, 1], 8, tensor_pb2.DTYPE_FLOAT32)
    for values in (tensor([2, 1], 24), tensor([3, 1], 24), tensor([2**40, 1], 8), float32, None):
        client.cordon("sound")
        odd = in_background(answer_with, rig.address, values)
        placed(stored, 1)
        product = in_background(assert_product, stored, SWAP, np.array([1.0, 2.0]))
        assert isinstance(odd.exception(60), csec.InputError)
        client.uncordon("sound")
        product.result(60)
        assert list(states(client)) == ["sound"]
    assert "Traceback" not in rig.master.log()


def test_a_shard_that_does_not_fit_is_not_sent_and_a_threshold_that_would_is_named(rig):
    rig.start_master()
    rig.add_workers(2, "--memory", "5MB")
    client, local = rig.client(), np.ones((1000, 1000))
    with pytest.raises(csec.LimitError, match="threshold 2 would fit"):
        client.upload(local, threshold=1)
    stored = client.upload(local)
    assert stored.threshold == 2

    rig.add_workers(1, "--memory", "3MB", name="small")
    assert "threshold 3 would fit" in stored.info().problem
    assert [worker.name for worker in client.workers() if not worker.shards] == ["small"]
    assert_product(stored, local, np.ones(1000))


def test_matrices_workers_and_jobs_are_limited_in_number(rig):
    rig.start_master(module="tests.safety.small_master")
    rig.add_workers(1)
    extra, client = rig.start_worker(), rig.client()
    swap, _ = client.upload(SWAP, name="swap"), client.upload(SWAP)
    with pytest.raises(csec.LimitError, match="limit of 2 matrices"):
        client.upload(SWAP)
    assert extra.logged("limit of 1 workers|joined") == "limit of 1 workers"

    first, second = (client.submit(endless(swap)) for _ in range(2))
    assert second.status().state == "queued"
    with pytest.raises(csec.LimitError, match="2 jobs are open"):
        client.submit(endless(swap))
    with pytest.raises(csec.ConflictError, match="in use"):
        client.delete("swap")
    first.cancel()
    eventually(lambda: second.status().iteration)
    second.cancel()

    third = client.submit(csec.Solve(swap, [1, 2]))
    np.testing.assert_allclose(third.result().solution, [2, 1])
    assert [job.id for job in client.jobs()] == [second.id, third.id]
    eventually(lambda: not (rig.data_dir / "jobs" / first.id).exists())
    client.delete("swap")


def test_a_job_is_not_started_again_while_its_cancellation_is_being_recorded(rig):
    rig.start_master(module="tests.safety.small_master")
    rig.add_workers(1)
    client = rig.client()
    swap = client.upload(SWAP)
    first, second = (client.submit(endless(swap)) for _ in range(2))
    eventually(lambda: first.status().iteration)
    cancelled = first.cancel()
    eventually(lambda: second.status().iteration > 50)
    assert first.status().iteration <= cancelled.iteration + 1  # one may have been under way


def test_a_watcher_whose_link_is_silent_holds_nothing_up(rig):
    rig.start_master()
    rig.add_workers(1)
    client = rig.client()
    job = client.submit(endless(client.upload(SWAP)))
    with Proxy(rig.address) as link, csec.Client(link.address) as slow:
        statuses = slow.job(job.id).watch()
        seen = next(statuses).iteration
        link.silence()
        eventually(lambda: job.status().iteration > seen + 300)
        job.cancel()
        link.restore()
        assert list(statuses)[-1].state == "cancelled"
