"""Uploads that are placed as they arrive, cut, resumed and abandoned."""

import numpy as np
import pytest
from scipy import sparse

import csec
from benchmarks.proxy import Proxy
from csec.transport.blocks import attach_block
from csec.transport.tensors import split
from csec.v1 import client_pb2 as pb
from csec.v1.tensor_pb2 import DTYPE_FLOAT64
from tests.safety.helpers import StallingRows, in_background, raw, stored_ids
from tests.support import assert_product, eventually, metric


def moved(rig, kind):
    return metric(rig.http, "csec_moved_bytes_total", kind=kind)


def test_shards_set_off_during_an_upload_and_a_cut_one_resumes_where_it_was(calm):
    source, received, sent = StallingRows(), moved(calm, "upload"), moved(calm, "shard")
    with Proxy(calm.address) as link, csec.Client(link.address) as client:
        upload = in_background(client.upload, source, threshold=1, transpose="shared")
        eventually(lambda: moved(calm, "shard") > sent)
        link.cut()
        source.go_on.set()
        assert_product(upload.result(60), source.values, np.ones(128))
        assert moved(calm, "upload") - received == source.values.nbytes
        client.delete(upload.result())


def test_an_upload_whose_client_closes_frees_its_files_and_room_at_once(calm, client):
    known, source, received = stored_ids(calm), StallingRows(), moved(calm, "upload")
    leaver = calm.client()
    upload = in_background(leaver.upload, source, name="left", threshold=1)
    eventually(lambda: moved(calm, "upload") > received)
    leaver.close()
    assert stored_ids(calm) == known
    source.go_on.set()
    assert isinstance(upload.exception(60), csec.Error)
    client.delete(client.upload(np.eye(2), name="left"))


def upload_with_a_stub(address, X, **header):
    first = {"rows": X.shape[0], "columns": X.shape[1], "dtype": DTYPE_FLOAT64, "entries": X.nnz}
    block = pb.UploadRequest()
    requests = [
        pb.UploadRequest(header=first | header),
        *split(block, *attach_block(block.block, X)),
    ]
    with raw(address) as stub:
        return stub.Upload(iter(requests)).matrix


def test_a_sparse_upload_that_does_not_say_where_its_entries_lie_is_cut_by_bytes_too(calm, client):
    X = sparse.csr_array(np.tril(np.random.default_rng(0).random((200, 200))))
    A = client.matrix(upload_with_a_stub(calm.address, X, bands=4, spare=0).name)
    A.wait_until_placed()
    assert A.info().bands == 4
    assert_product(A, X, np.ones(200))


def test_an_upload_whose_entries_are_not_where_it_said_is_refused(calm):
    marks = {"rows": [0, 2, 4], "entries": [0, 1, 16]}
    with pytest.raises(csec.InputError, match="as was announced"):
        upload_with_a_stub(calm.address, sparse.csr_array(np.ones((4, 4))), marks=marks)


def test_the_ids_of_rows_reach_a_jobs_result(client, tmp_path):
    (path := tmp_path / "ratings.csv").write_text("user,item,rating\nann,x,5\nbob,y,3\ncy,x,1\n")
    result = client.submit(csec.SVD(client.upload(path, triplets=True), k=1)).result()
    assert ("ann", "bob", "cy") in [v for v in vars(result).values() if isinstance(v, tuple)]
