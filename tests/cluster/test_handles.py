"""Clients, matrices and jobs as Python objects: copied, pickled, dropped and out of date."""

import copy
import pickle
import subprocess
import sys
import threading

import numpy as np
import pytest

import csec
from benchmarks.proxy import Proxy
from csec.v1 import client_pb2 as pb
from tests.safety.helpers import in_background, raw
from tests.support import assert_product, eventually

X = np.diag([3.0, 2.0, 1.0])


@pytest.fixture
def stored(client):
    yield client.upload(X, name="handled", labels=["a", "b", "c"])
    client.delete("handled")


@pytest.mark.parametrize(
    "duplicate", [copy.copy, copy.deepcopy, lambda value: pickle.loads(pickle.dumps(value))]
)
def test_duplicates_work_as_their_originals_do(client, stored, duplicate):
    twin = duplicate(stored.with_schedule(policy="cyclic"))
    assert twin.schedule.policy == "cyclic"
    assert_product(twin, X, np.ones(3))
    assert_product(duplicate(2 * stored.T), 2 * X, np.ones(3))
    job = duplicate(client).submit(duplicate(csec.PowerIteration(stored)))
    assert duplicate(job).result(60).eigenvalue == pytest.approx(3)


def test_a_token_is_never_pickled(calm, stored):
    with csec.Client(calm.address, token="secret") as client:
        for handle in (client, client.matrix(stored.name)):
            with pytest.raises(csec.InputError, match=r"client\.matrix\(name\)"):
                pickle.dumps(handle)
        assert_product(copy.deepcopy(handle), X, np.ones(3))


def test_a_local_clusters_matrix_works_in_another_process_without_its_token():
    code = "import pickle, sys; print(pickle.load(sys.stdin.buffer) @ [1, 1, 1])"
    with csec.LocalCluster(1) as cluster, csec.Client(cluster.address) as client:
        pickled = pickle.dumps(client.upload(X))
        assert cluster.token.encode() not in pickled
        assert (
            subprocess.check_output([sys.executable, "-c", code], input=pickled) == b"[3. 2. 1.]\n"
        )
        with pytest.raises(csec.InputError, match="owns processes"):
            pickle.dumps(cluster)
    with pytest.raises(csec.UnavailableError, match="has been closed"):
        pickle.loads(pickled)


def test_dropped_clients_leave_no_threads(calm, stored):
    before = set(threading.enumerate())
    for _ in range(5):
        assert_product(csec.Client(calm.address).matrix(stored.name), X, np.ones(3))
    eventually(lambda: set(threading.enumerate()) <= before)


def test_a_handle_never_reaches_a_later_matrix_of_its_name(calm, client, stored):
    old_id = stored.info().id
    client.delete(stored)
    later = client.upload(np.eye(2), name=stored.name, labels=["p", "q"])
    for call in (
        stored.labels,
        stored.info,
        stored.wait_until_placed,
        lambda: client.delete(stored),
    ):
        with pytest.raises(csec.NotFoundError, match="was deleted"):
            call()
    with pytest.raises(csec.NotFoundError), raw(calm.address) as stub:
        stub.GetMatrix(pb.GetMatrixRequest(name=stored.name, matrix_id=old_id))
    with pytest.raises(csec.NotFoundError), raw(calm.address) as stub:
        list(stub.GetLabels(pb.GetLabelsRequest(name=stored.name, matrix_id=old_id)))
    assert later.labels() == ("p", "q")


def test_a_delete_whose_reply_was_lost_spares_a_later_matrix(calm, client, stored):
    with Proxy(calm.address) as proxy, csec.Client(proxy.address) as distant:
        proxy.silence(replies_only=True)
        deleting = in_background(distant.delete, stored.name)
        eventually(lambda: stored.name not in [matrix.name for matrix in client.matrices()])
        later = client.upload(np.eye(2), name=stored.name)
        proxy.cut()
        proxy.restore()
        deleting.result(60)
    assert later.info().rows == 2


def test_a_repeated_delete_is_known_by_its_id_or_else_by_its_age(calm, client, stored):
    def delete(**fields):
        with raw(calm.address) as stub:
            stub.DeleteMatrix(pb.DeleteMatrixRequest(name=stored.name, **fields))

    delete(request_id="first", seconds_since_first_attempt=1e-9)
    later = client.upload(np.eye(2), name=stored.name)
    with pytest.raises(csec.NotFoundError):
        delete(request_id="first")
    with pytest.raises(csec.NotFoundError):
        delete(request_id="from before a restart", seconds_since_first_attempt=1000)
    assert later.info().rows == 2
