"""The client's side of uploading, attaching and recoding."""

import os
import secrets
from collections.abc import Iterator, Sequence
from contextlib import suppress
from numbers import Integral
from typing import Any

import grpc

from csec import limits
from csec.client.connection import Connection
from csec.client.progress import ShowStage
from csec.client.upload_rows import UploadRows
from csec.coding.entries import EntryProfile
from csec.common.arrays import pack_text
from csec.common.text import check_name
from csec.errors import InputError, LimitError
from csec.transport import messages
from csec.transport.blocks import attach_block
from csec.transport.tensors import code_of, split
from csec.v1 import client_pb2 as pb

# An abort only saves the master half a minute of keeping the rows, so it is not waited for long.
_ABORT_SECONDS = 5.0


def coding_choice(
    threshold: int | None, bands: int | None, spare: int | None, transpose: str
) -> pb.CodingChoice:
    return pb.CodingChoice(
        threshold=_whole("threshold", threshold, 1, limits.THRESHOLD),
        bands=_whole("number of bands", bands, 1, limits.BANDS),
        spare=_whole("number of spare holders", spare, 0, limits.WORKERS),
        transpose=messages.write_transpose(transpose),
    )


def identity(name: str | None) -> dict[str, Any]:
    """Return the fields that name a new matrix, and that make asking for it twice harmless."""
    if name is not None:
        check_name(name, "matrix")
    return {"name": name or "", "request_id": secrets.token_hex(16)}


def whole_url(url: str | os.PathLike[str]) -> str:
    """Make a relative path absolute. The master resolves `..` and links, as it sees them."""
    if not isinstance(url, str | os.PathLike):
        raise InputError(f"attach takes a path or a URL, not a {type(url).__name__}: upload that")
    text = os.fspath(url)
    return text if "://" in text or text.startswith("/") else f"{os.getcwd()}/{text}"  # noqa: PTH109


def send_rows(
    connection: Connection,
    rows: UploadRows,
    header: pb.UploadHeader,
    labels: Sequence[str] | None,
    show: ShowStage,
) -> pb.MatrixInfo:
    """Upload a matrix. After a cut, go on from the last row that the master has."""
    header.rows, header.columns, header.dtype = rows.rows, rows.columns, code_of(rows.dtype)
    header.resumable = True
    if rows.entries is not None:
        header.entries = rows.entries
    if rows.entries is not None and rows.rows:
        profile = EntryProfile.of(rows.row_starts())
        header.marks.rows[:], header.marks.entries[:] = (
            profile.rows.tolist(),
            profile.entries.tolist(),
        )
    texts = {"labels": labels, "row_labels": rows.row_labels}
    packed = {field: pack_text(text) for field, text in texts.items() if text is not None}
    attempts = 0

    def requests() -> Iterator[pb.UploadRequest]:
        nonlocal attempts
        header.first_row = _resume(connection, header.request_id) if attempts else 0
        attempts += 1
        return messages_from(header.first_row)

    def messages_from(sent: int) -> Iterator[pb.UploadRequest]:
        first = pb.UploadRequest(header=header)
        yield from split(first, *((getattr(first.header, f), text) for f, text in packed.items()))
        for block in rows.blocks(sent):
            request = pb.UploadRequest()
            yield from split(request, *attach_block(request.block, block))
            show("uploading", (sent := sent + block.shape[0]) / rows.rows)
        show("preparing checks", 0)

    def abort() -> None:
        request = pb.AbortUploadRequest(request_id=header.request_id)
        with suppress(grpc.RpcError, ValueError):  # the second is a closed channel's
            connection.stub.AbortUpload(
                request, metadata=connection.metadata, timeout=_ABORT_SECONDS
            )

    with connection.undoing(abort):
        matrix: pb.MatrixInfo = connection.send("Upload", requests).matrix
    return matrix


def _resume(connection: Connection, request_id: str) -> int:
    request = pb.ResumeUploadRequest(request_id=request_id)
    try:
        return int(connection.stub.ResumeUpload(request, metadata=connection.metadata).first_row)
    except grpc.RpcError as failure:
        if failure.code() == grpc.StatusCode.UNIMPLEMENTED:  # an older master starts afresh
            return 0
        raise


def _whole(what: str, value: int | None, least: int, limit: int) -> int | None:
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, Integral) or value < least:
        raise InputError(f"the {what} must be a whole number from {least}, not {value!r}")
    if value > limit:
        raise LimitError(f"a {what} of {value} is past the limit of {limit}")
    return int(value)
