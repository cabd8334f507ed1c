"""Tensors, specs and sizes survive being written and read."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from scipy import sparse

import csec
from csec.common.arrays import pack_text, unpack_text
from csec.common.text import format_size, parse_size
from csec.results import RESULTS
from csec.specs import SPECS
from csec.transport import tensors
from csec.transport.blocks import attach_block, read_block
from csec.v1 import client_pb2, job_kinds_pb2


@pytest.fixture(autouse=True)
def tiny_fragments(monkeypatch):
    monkeypatch.setattr(tensors, "FRAGMENT_BYTES", 13)


def round_trip(block):
    request = client_pb2.UploadRequest()
    sent = tensors.split(request, *attach_block(request.block, block))
    ((_, received),) = tensors.assemble(type(m).FromString(m.SerializeToString()) for m in sent)
    return received


@given(
    arrays(
        st.sampled_from(["f4", "f8", "c8", "c16", "i4", "i8"]),
        array_shapes(min_dims=0, max_dims=2, min_side=0),
    )
)
def test_a_tensor_arrives_bit_for_bit(array):
    received = round_trip(array.T)["values"]
    assert (received.dtype, received.shape) == (array.dtype, array.T.shape)
    assert received.tobytes() == array.T.tobytes()


@given(arrays(float, array_shapes(min_dims=2, max_dims=2), elements=st.sampled_from([0, 0, 2.5])))
def test_a_sparse_blocks_three_tensors_share_one_stream(dense):
    received = round_trip(sparse.csr_array(dense))
    block = read_block(received, columns=dense.shape[1], dtype=dense.dtype, sparse=True)
    np.testing.assert_array_equal(block.toarray(), dense)


@given(st.lists(st.text(st.characters(codec="utf-8", exclude_characters="\0"))))
def test_labels_stay_text(labels):
    assert unpack_text(pack_text(labels)) == tuple(labels)


@pytest.mark.parametrize(
    ("classes", "message"), [(SPECS, job_kinds_pb2.JobKind), (RESULTS, job_kinds_pb2.JobResult)]
)
def test_the_protos_have_exactly_the_fields_of_each_kind(classes, message):
    kinds = {f.name: f.message_type for f in message.DESCRIPTOR.oneofs_by_name["kind"].fields}
    common = set(message.DESCRIPTOR.fields_by_name) - set(kinds)
    assert kinds.keys() == classes.keys()
    for kind, own in kinds.items():
        in_python = {field.name for field in dataclasses.fields(classes[kind])} - {"A"}
        assert in_python == common | set(own.fields_by_name)


@pytest.mark.parametrize(
    ("text", "size"), [("1500", 1500), ("2GB", 2 * 10**9), ("1.5 GiB", 3 << 29), ("512Mi", 1 << 29)]
)
def test_sizes_are_read_as_people_write_them(text, size):
    assert parse_size(text) == size
    assert parse_size(format_size(size)) == pytest.approx(size, rel=0.01)


def test_what_is_not_a_size_is_refused():
    with pytest.raises(csec.InputError, match="not a size"):
        parse_size("lots")
