"""ClientService."""

import asyncio

from csec.errors import InputError
from csec.transport import messages
from csec.transport.job_fields import attach_fields, read_fields
from csec.v1 import client_pb2 as pb
from master_service.api.calls import Context, first, handler, receive, send
from master_service.api.deletions import Deletions
from master_service.api.intake_calls import IntakeService, checked_id
from master_service.master import Master


class ClientService(IntakeService):
    """client.proto documents each method."""

    def __init__(self, master: Master) -> None:
        super().__init__(master)
        self._jobs = master.jobs
        self._deletions = Deletions(master.library)

    # Matrices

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
        checked_id(request.request_id)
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

    # Jobs

    @handler
    async def SubmitJob(self, _: object, context: Context) -> pb.SubmitJobResponse:
        request, arrays = await first(receive(context), "submission")
        submission: pb.Submission = request.submission
        job = await self._jobs.submit(
            self._library.get(submission.matrix, submission.matrix_id),
            *read_fields(submission.job, arrays),
            messages.read_schedule(submission.schedule),
            checked_id(submission.request_id),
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
    async def DeleteJob(self, request: pb.DeleteJobRequest, _: Context) -> pb.DeleteJobResponse:
        await asyncio.shield(self._jobs.delete(self._jobs.get(request.id)))
        return pb.DeleteJobResponse()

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
