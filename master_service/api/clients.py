"""ClientService."""

import asyncio
import secrets
from collections.abc import AsyncIterator
from functools import partial
from typing import Any

from csec import limits
from csec.common.arrays import Array, Block, size_of, unpack_text
from csec.errors import InputError, LimitError
from csec.host import files
from csec.transport import messages
from csec.transport.blocks import read_block
from csec.transport.jobs import attach_fields, read_fields
from csec.transport.tensors import Received, dtype_of
from csec.v1 import client_pb2 as pb
from master_service import metrics
from master_service.api.calls import Context, first, handler, receive, send
from master_service.api.deletions import Deletions
from master_service.master import Master
from master_service.storage.matrix import StoredMatrix
from master_service.storage.records import Dimensions
from master_service.storage.sizing import check_dimensions, choose_coding


class ClientService:
    """client.proto documents each method."""

    def __init__(self, master: Master) -> None:
        self._master = master
        self._library, self._jobs = master.library, master.jobs
        self._deletions = Deletions(master.library)

    # Matrices

    @handler
    async def Upload(self, _: object, context: Context) -> pb.UploadResponse:
        requests = receive(context)
        request, arrays = await first(requests, "header")
        header: pb.UploadHeader = request.header
        matrix = self._library.uploaded_by(_checked_id(header.request_id))
        matrix = matrix or await self._store(header, arrays.get("labels"), requests)
        return pb.UploadResponse(matrix=self._describe(matrix))

    async def _store(
        self, header: pb.UploadHeader, labels: Array | None, requests: AsyncIterator[Received[Any]]
    ) -> StoredMatrix:
        name = header.name or f"matrix-{secrets.token_hex(4)}"
        self._library.check_name_free(name)
        entries = header.entries if header.HasField("entries") else None
        dimensions = Dimensions(header.rows, header.columns, dtype_of(header.dtype), entries)
        check_dimensions(dimensions)
        if labels is not None and (count := len(unpack_text(labels))) != header.columns:
            raise InputError(f"there are {count} labels for {header.columns} columns")
        threshold = header.threshold if header.HasField("threshold") else None
        transpose = messages.read_transpose(header.transpose)
        await self._master.gather_workers(threshold)
        coding = choose_coding(dimensions, threshold, transpose, self._master.placement.room())

        async def blocks() -> AsyncIterator[Block]:
            async for _, arrays in requests:
                block = read_block(
                    arrays, columns=header.columns, dtype=dimensions.dtype, sparse=dimensions.sparse
                )
                metrics.UPLOAD_BYTES.inc(size_of(block))
                yield block

        text = b"" if labels is None else labels
        start = partial(self._library.start, name, dimensions, coding, text, header.request_id)
        with files.writing(f"the matrix {name!r}"):
            matrix = await self._library.store(start, blocks())
        self._deletions.stored(matrix)
        return matrix

    @handler
    async def GetMatrix(self, request: pb.GetMatrixRequest, _: Context) -> pb.GetMatrixResponse:
        matrix = self._library.get(request.name, request.matrix_id)
        return pb.GetMatrixResponse(matrix=self._describe(matrix))

    @handler
    async def GetLabels(self, request: pb.GetLabelsRequest, context: Context) -> None:
        labels = await asyncio.to_thread(self._library.get(request.name, request.matrix_id).labels)
        response = pb.GetLabelsResponse()
        await send(context, response, (response.labels, labels))

    @handler
    async def ListMatrices(self, _: object, context: Context) -> None:
        for matrix in self._library.all():
            await context.write(pb.ListMatricesResponse(matrix=self._describe(matrix)))

    @handler
    async def DeleteMatrix(
        self, request: pb.DeleteMatrixRequest, _: Context
    ) -> pb.DeleteMatrixResponse:
        _checked_id(request.request_id)
        matrix = self._deletions.target(request)
        await asyncio.shield(self._library.delete(matrix.name, matrix.id))
        return pb.DeleteMatrixResponse()

    @handler
    async def Multiply(self, _: object, context: Context) -> None:
        async for request, arrays in receive(context):
            if "operand" not in arrays:
                raise InputError("a product needs an operand")
            product: pb.Product = request.product
            matrix = self._library.get(product.matrix, product.matrix_id)
            schedule = messages.read_schedule(product.schedule)
            with self._library.using(matrix):
                result = await self._master.multiplier.multiply(
                    matrix, arrays.pop("operand"), product.transpose, schedule
                )
            response = pb.MultiplyResponse()
            await send(context, response, (response.result, result))
            del result  # the stream may now stay idle for hours

    def _describe(self, matrix: StoredMatrix) -> pb.MatrixInfo:
        return messages.write_matrix(self._master.placement.info(matrix))

    # Jobs

    @handler
    async def SubmitJob(self, _: object, context: Context) -> pb.SubmitJobResponse:
        request, arrays = await first(receive(context), "submission")
        submission: pb.Submission = request.submission
        job = await self._jobs.submit(
            self._library.get(submission.matrix, submission.matrix_id),
            *read_fields(submission.job, arrays),
            messages.read_schedule(submission.schedule),
            _checked_id(submission.request_id),
        )
        return pb.SubmitJobResponse(status=messages.write_status(job.status()))

    @handler
    async def GetJob(self, request: pb.GetJobRequest, _: Context) -> pb.GetJobResponse:
        status = self._jobs.get(request.id).status(history=True)
        return pb.GetJobResponse(status=messages.write_status(status))

    @handler
    async def WatchJob(self, request: pb.WatchJobRequest, context: Context) -> None:
        async for status in self._jobs.watch(self._jobs.get(request.id)):
            await context.write(pb.WatchJobResponse(status=messages.write_status(status)))

    @handler
    async def GetJobResult(self, request: pb.GetJobResultRequest, context: Context) -> None:
        job = self._jobs.get(request.id)
        fields, response = await self._jobs.result(job), pb.GetJobResultResponse()
        attachments = attach_fields(response.result, job.record.status.kind, fields)
        await send(context, response, *attachments)

    @handler
    async def CancelJob(self, request: pb.CancelJobRequest, _: Context) -> pb.CancelJobResponse:
        job = self._jobs.get(request.id)
        await self._jobs.cancel(job)
        return pb.CancelJobResponse(status=messages.write_status(job.status()))

    @handler
    async def ListJobs(self, _: object, context: Context) -> None:
        for job in list(self._jobs):
            await context.write(pb.ListJobsResponse(status=messages.write_status(job.status())))

    # Workers

    @handler
    async def ListWorkers(self, _: object, context: Context) -> pb.ListWorkersResponse:
        links = sorted(self._master.roster, key=lambda link: link.name)
        return pb.ListWorkersResponse(workers=[messages.write_worker(k.info()) for k in links])

    @handler
    async def CordonWorker(
        self, request: pb.CordonWorkerRequest, _: Context
    ) -> pb.CordonWorkerResponse:
        await asyncio.shield(self._master.roster.cordon(request.name, request.cordoned))
        return pb.CordonWorkerResponse()


def _checked_id(request_id: str) -> str:
    if len(request_id) > limits.NAME_LENGTH:
        raise LimitError(f"a request_id may have {limits.NAME_LENGTH} characters")
    return request_id
