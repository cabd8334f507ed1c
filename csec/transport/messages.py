"""Schedules and statuses, as messages and back."""

from dataclasses import asdict
from typing import Any

import numpy as np
from google.protobuf.message import Message

from csec.errors import InputError
from csec.info import JobStatus, MatrixInfo, Progress, WorkerInfo
from csec.schedule import Schedule
from csec.transport.tensors import code_of, dtype_of
from csec.v1 import client_pb2 as pb


def write_schedule(schedule: Schedule) -> pb.Schedule:
    return pb.Schedule(**vars(schedule))


def read_schedule(message: pb.Schedule) -> Schedule:
    return Schedule(**{field.name: value for field, value in message.ListFields()})


def write_transpose(transpose: str) -> str:
    if transpose not in ("auto", "copy", "shared"):
        raise InputError(f"transpose must be 'auto', 'copy' or 'shared', not {transpose!r}")
    return "TRANSPOSE_" + ("UNSPECIFIED" if transpose == "auto" else transpose.upper())


def read_transpose(code: int) -> Any:
    """Return None for a choice left to the master."""
    if code not in pb.Transpose.values():
        raise InputError(f"{code} is not a kind of transpose")
    return _word(pb.Transpose, code) if code else None


def write_matrix(info: MatrixInfo) -> pb.MatrixInfo:
    dtype, transpose = code_of(np.dtype(info.dtype)), write_transpose(info.transpose)
    return pb.MatrixInfo(**_fields(info, dtype=dtype, transpose=transpose))


def read_matrix(message: pb.MatrixInfo) -> MatrixInfo:
    dtype, transpose = dtype_of(message.dtype).name, read_transpose(message.transpose)
    fields = _fields(message, dtype=dtype, transpose=transpose)
    fields["spare"] = message.spare if message.HasField("spare") else None
    if not message.bands:  # from a master that knows nothing of bands
        fields |= {"bands": 1, "matrix_bytes": message.stored_bytes}
    return MatrixInfo(**fields)


def write_worker(info: WorkerInfo) -> pb.WorkerInfo:
    return pb.WorkerInfo(**_fields(info, state=f"WORKER_STATE_{info.state.upper()}"))


def read_worker(message: pb.WorkerInfo) -> WorkerInfo:
    return WorkerInfo(**_fields(message, state=_word(pb.WorkerState, message.state)))


def write_status(status: JobStatus) -> pb.JobStatus:
    return pb.JobStatus(**_fields(status, state=f"JOB_STATE_{status.state.upper()}"))


def read_status(message: pb.JobStatus) -> JobStatus:
    converted = {
        "state": _word(pb.JobState, message.state),
        "progress": Progress(**_fields(message.progress)),
        "history": tuple(Progress(**_fields(point)) for point in message.history),
    }
    return JobStatus(**_fields(message, **converted))


def _fields(source: Any, **converted: object) -> dict[str, Any]:
    """Return the fields of a message or of its dataclass, which have the same names."""
    if isinstance(source, Message):
        return {f.name: getattr(source, f.name) for f in source.DESCRIPTOR.fields} | converted
    return asdict(source) | converted


def _word(enum: Any, code: int) -> str:
    """JOB_STATE_DONE is "done". A value that a later master adds is "unknown"."""
    return str(enum.Name(code)).rpartition("_")[2].lower() if code in enum.values() else "unknown"
