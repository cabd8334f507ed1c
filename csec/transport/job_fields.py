"""The fields of specs and results, into and out of JobKind and JobResult messages."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from csec.common.arrays import Array
from csec.errors import InputError
from csec.transport.tensors import Attachment, split
from csec.v1 import job_kinds_pb2 as pb

# A client of release 0.1.0 skips a field that it does not know, but not the fragments of one. These
# small tensors come with the results of its jobs, so they are always sent whole in the message.
_SENT_WHOLE = ("classes", "r_squared")


def attach_fields(
    message: pb.JobKind | pb.JobResult, kind: str, fields: Mapping[str, Array]
) -> list[Attachment]:
    """Set a message's plain fields, and return the attachments that send its tensors."""
    getattr(message, kind).SetInParent()
    attachments = []
    for owner, field in _fields_of(message, kind):
        if (value := fields.get(field.name)) is None:
            continue
        if field.name in _SENT_WHOLE:
            (_,) = split(message, (getattr(owner, field.name), value))
        elif field.message_type:
            attachments.append((getattr(owner, field.name), value))
        elif field.is_repeated:
            getattr(owner, field.name).extend(value.tolist())
        elif not value.ndim:  # Several intercepts do not fit `intercept`: `intercepts` has them.
            setattr(owner, field.name, value.item())
    return attachments


def read_fields(
    message: pb.JobKind | pb.JobResult, arrays: Mapping[str, Array]
) -> tuple[str, dict[str, Array]]:
    """Return a message's kind and fields, given the arrays that came with it."""
    kind = message.WhichOneof("kind")
    if kind is None:
        raise InputError("the job is of no kind that this csec knows")
    fields = dict(arrays)
    for owner, field in _fields_of(message, kind):
        if field.message_type or (field.has_presence and not owner.HasField(field.name)):
            continue
        if (value := np.array(getattr(owner, field.name))).size:
            fields[field.name] = value
    return kind, fields


def _fields_of(message: pb.JobKind | pb.JobResult, kind: str) -> Iterator[tuple[Any, Any]]:
    """Yield the fields common to all kinds and then this kind's own, each with its message."""
    kinds = message.DESCRIPTOR.oneofs_by_name["kind"].fields
    yield from ((message, field) for field in message.DESCRIPTOR.fields if field not in kinds)
    own = getattr(message, kind)
    yield from ((own, field) for field in sorted(own.DESCRIPTOR.fields, key=lambda f: f.number))
