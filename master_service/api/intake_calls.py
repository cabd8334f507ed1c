"""The methods of ClientService that bring a matrix in, or recode one."""

import asyncio
import secrets
from collections.abc import AsyncIterator, Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from csec import limits
from csec.coding.entries import EntryProfile
from csec.common.arrays import Array, Block, count_text, pack_text, size_of
from csec.errors import InputError, LimitError, UnavailableError
from csec.sources import Recipe, kernel_recipe, survey_location
from csec.transport import messages
from csec.transport.blocks import read_block
from csec.transport.tensors import Received, dtype_of
from csec.v1 import client_pb2 as pb
from master_service import metrics
from master_service.api.calls import Context, first, handler, receive
from master_service.intake.arrivals import Arrival
from master_service.intake.recipes import store_recipe
from master_service.intake.uploads import UploadPlan
from master_service.master import Master
from master_service.storage.choosing import Wishes
from master_service.storage.records import Dimensions
from master_service.storage.sizing import check_dimensions
from master_service.storage.stored_matrix import LABELS_FILE, ROW_LABELS_FILE, StoredMatrix
from master_service.threads import in_own_thread, in_thread_if_large

_PROGRESS_SECONDS = 0.2

Described = tuple[Recipe, tuple[str, ...] | None]
"""A recipe, and the names of its columns."""


class IntakeService:
    """client.proto documents each method."""

    def __init__(self, master: Master) -> None:
        self._master, self._library = master, master.library
        self._making: dict[str, asyncio.Task[StoredMatrix]] = {}  # by the id of the request

    @handler
    async def Upload(self, _: object, context: Context) -> pb.UploadResponse:
        requests = receive(context)
        request, arrays = await first(requests, "header")
        header: pb.UploadHeader = request.header
        matrix = self._library.uploaded_by(checked_id(header.request_id))
        if matrix is None:
            plan = await self._plan(header, arrays)
            await self._master.gather_workers(plan.wishes.workers)
            blocks = _blocks(requests, plan.dimensions)
            matrix = await self._master.uploads.receive(plan, header.first_row, blocks)
        return pb.UploadResponse(matrix=self._describe(matrix))

    @handler
    async def ResumeUpload(
        self, request: pb.ResumeUploadRequest, _: Context
    ) -> pb.ResumeUploadResponse:
        first_row = self._master.uploads.rows_received(request.request_id)
        return pb.ResumeUploadResponse(first_row=first_row)

    @handler
    async def AbortUpload(
        self, request: pb.AbortUploadRequest, _: Context
    ) -> pb.AbortUploadResponse:
        await self._master.uploads.abort(checked_id(request.request_id))
        return pb.AbortUploadResponse()

    @handler
    async def Attach(self, request: pb.AttachRequest, context: Context) -> None:
        describe = partial(survey_location, request.url, self._library.places)
        await self._make(request, describe, context, pb.AttachResponse)

    @handler
    async def MakeKernel(self, _: object, context: Context) -> None:
        request, arrays = await first(receive(context), "kernel")
        kernel: pb.Kernel = request.kernel
        if "points" not in arrays:
            raise InputError("a kernel needs points")

        def describe() -> Described:
            recipe = kernel_recipe(
                arrays["points"],
                kernel.kind or "rbf",
                length_scale=arrays.get("length_scale", 1.0),
                against=arrays.get("against"),
                dtype=dtype_of(kernel.dtype) if kernel.dtype else None,
            )
            return recipe, None

        await self._make(kernel, describe, context, pb.MakeKernelResponse)

    @handler
    async def Recode(self, request: pb.RecodeRequest, context: Context) -> None:
        wishes, arrival = _wishes(request.coding), Arrival(request.name)

        async def recode() -> StoredMatrix:
            await self._master.gather_workers(wishes.workers)
            matrix = self._library.get(request.name, request.matrix_id)
            await self._master.recoder.recode(matrix, wishes, arrival)
            return matrix

        await self._follow(asyncio.create_task(recode()), arrival, context, pb.RecodeResponse)

    def _describe(self, matrix: StoredMatrix) -> pb.MatrixInfo:
        return messages.write_matrix(self._master.cluster.reporter.info(matrix))

    def _free_name(self, name: str) -> str:
        name = name or f"matrix-{secrets.token_hex(4)}"
        self._library.check_name_free(name)
        return name

    async def _plan(self, header: pb.UploadHeader, arrays: Mapping[str, Array]) -> UploadPlan:
        name = self._free_name(header.name)
        entries = header.entries if header.HasField("entries") else None
        size = Dimensions(header.rows, header.columns, dtype_of(header.dtype), entries)
        check_dimensions(size)
        labels = {}
        for field, file, wanted, of in (
            ("labels", LABELS_FILE, size.columns, "columns"),
            ("row_labels", ROW_LABELS_FILE, size.rows, "rows"),
        ):
            if (packed := arrays.get(field)) is not None:
                count = await in_thread_if_large(packed.nbytes, partial(count_text, packed))
                if count != wanted:
                    raise InputError(f"there are {count} labels for {wanted} {of}")
                labels[file] = packed
        profile = _profile(header.marks, size) if header.HasField("marks") else None
        resumable = header.resumable and bool(header.request_id)
        return UploadPlan(
            name, header.request_id, size, _wishes(header), profile, labels, resumable
        )

    async def _make(
        self,
        request: pb.AttachRequest | pb.Kernel,
        describe: Callable[[], Described],
        context: Context,
        response: Any,
    ) -> None:
        request_id, wishes = checked_id(request.request_id), _wishes(request.coding)
        # An earlier attempt may not yet know that its connection is gone, and it holds room.
        if earlier := self._making.get(request_id):
            earlier.cancel()
            await asyncio.wait([earlier])
        if stored := self._library.uploaded_by(request_id):
            await context.write(response(matrix=self._describe(stored)))
            return
        arrival = Arrival(self._free_name(request.name), "looking at the source")

        async def make() -> StoredMatrix:
            with self._master.intake.showing(arrival):  # listing a bucket may take minutes
                recipe, names = await in_own_thread(describe)
                labels = {LABELS_FILE: pack_text(names)} if names else {}
                await self._master.gather_workers(wishes.workers)
            return await store_recipe(
                self._master.intake, arrival, request_id, recipe, labels, wishes
            )

        task = asyncio.create_task(make())
        if request_id:
            self._making[request_id] = task
            task.add_done_callback(lambda _: self._making.pop(request_id, None))
        await self._follow(task, arrival, context, response)

    async def _follow(
        self, task: asyncio.Task[StoredMatrix], arrival: Arrival, context: Context, response: Any
    ) -> None:
        """Send a task's progress and then its matrix. If the caller goes, so does the task."""
        try:
            while not (await asyncio.wait([task], timeout=_PROGRESS_SECONDS))[0]:
                stage = pb.Stage(name=arrival.stage, fraction=arrival.fraction)
                await context.write(response(stage=stage))
        finally:
            task.cancel()
        if task.cancelled():
            raise UnavailableError("the request has been repeated on another connection")
        await context.write(response(matrix=self._describe(task.result())))


def checked_id(request_id: str) -> str:
    if len(request_id) > limits.NAME_LENGTH:
        raise LimitError(f"a request_id may have {limits.NAME_LENGTH} characters")
    return request_id


async def _blocks(requests: AsyncIterator[Received[Any]], size: Dimensions) -> AsyncIterator[Block]:
    async for _, arrays in requests:
        read = partial(
            read_block, arrays, columns=size.columns, dtype=size.dtype, sparse=size.sparse
        )
        # Only a sparse block has anything to work through.
        block = await in_thread_if_large(size.sparse * sum(a.nbytes for a in arrays.values()), read)
        metrics.UPLOAD_BYTES.inc(size_of(block))
        yield block


def _wishes(message: pb.CodingChoice | pb.UploadHeader) -> Wishes:
    given = {field.name: value for field, value in message.ListFields()}
    transpose = messages.read_transpose(message.transpose)
    return Wishes(given.get("threshold"), given.get("bands"), given.get("spare"), transpose)


def _profile(marks: pb.EntryMarks, size: Dimensions) -> EntryProfile:
    rows, entries = (np.array(each, np.uint64) for each in (marks.rows, marks.entries))
    if not (
        len(rows) == len(entries) > 1
        and (rows[0], entries[0], rows[-1], entries[-1]) == (0, 0, size.rows, size.entries)
        and (rows[:-1] < rows[1:]).all()
        and (entries[:-1] <= entries[1:]).all()
    ):
        raise InputError("the marks must ascend, from 0 to a sparse matrix's rows and entries")
    return EntryProfile(rows.astype(np.int64), entries.astype(np.int64))
