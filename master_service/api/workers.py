"""WorkerService."""

import asyncio
import logging
import math
from collections.abc import AsyncIterator
from typing import Any

from csec.common.arrays import size_of
from csec.errors import Error, InputError
from csec.transport.blocks import attach_block
from csec.transport.tensors import Attachment, Received, code_of, split
from csec.v1 import worker_pb2 as pb
from master_service import metrics
from master_service.api.calls import Context, first, handler, receive, send
from master_service.cluster import orders
from master_service.cluster.link import Link
from master_service.cluster.placement import ShardId
from master_service.cluster.roster import HEARTBEAT_SECONDS
from master_service.master import Master
from master_service.products.participant import Effort

log = logging.getLogger(__name__)

_OPERATIONS = {
    "multiply": pb.OPERATION_MULTIPLY,
    "multiply_copy": pb.OPERATION_MULTIPLY_COPY,
    "sum_rows": pb.OPERATION_SUM_ROWS,
}


class WorkerService:
    """worker.proto documents each method."""

    def __init__(self, master: Master) -> None:
        self._master = master

    @handler
    async def Connect(self, _: object, context: Context) -> None:
        roster, link = self._master.roster, None
        requests = receive(context, on_message=lambda: roster.heard(link) if link else None)
        register: pb.Register = (await first(requests, "register")).head.register
        if not 1 <= register.speed < 1e18:
            raise InputError(f"a worker's speed cannot be {register.speed} bytes a second")
        link = Link(
            register.name,
            register.instance,
            register.memory_bytes,
            register.threads,
            register.speed,
        )
        await self._master.placement.admit(link, map(_shard_id, register.shards))

        # The only writer: a second write in flight would end the call.
        writer = asyncio.create_task(_write(link, context))
        reader = asyncio.create_task(self._read(link, requests))
        try:
            await asyncio.wait([reader, writer], return_when=asyncio.FIRST_COMPLETED)
        finally:
            roster.remove(link)
            for task in (reader, writer):
                task.cancel()
            outcome, _ = await asyncio.gather(reader, writer, return_exceptions=True)
        if isinstance(outcome, Error):
            log.warning("hung up on worker %s: %s", link.name, outcome)
        if isinstance(outcome, Exception):
            raise outcome

    async def _read(self, link: Link, requests: AsyncIterator[Received[Any]]) -> None:
        multiplier = self._master.multiplier
        async for message, arrays in requests:
            match message.WhichOneof("part"):
                case "answer":
                    answer: pb.Answer = message.answer
                    if "values" not in arrays:
                        raise InputError("an answer has no values")
                    effort, values = _effort(answer.effort), arrays.pop("values")
                    multiplier.answered(link, answer.step, answer.piece, effort, values)
                case "abandoned":
                    multiplier.abandoned(link, _effort(message.abandoned))
                case "probed":
                    multiplier.probed(link, _effort(message.probed))
                case "shard":
                    report: pb.ShardReport = message.shard
                    self._master.placement.reported(
                        link, _shard_id(report.shard), report.error[:500]
                    )

    @handler
    async def FetchShard(self, request: pb.FetchShardRequest, context: Context) -> None:
        matrix, holding = await self._master.placement.to_fetch(_shard_id(request.shard))
        if request.copy and matrix.coding.transpose != "copy":
            raise InputError("that matrix has no column-coded copy")
        blocks = matrix.shard(holding.coefficients, request.copy)

        def next_messages() -> list[pb.FetchShardResponse]:
            if (block := next(blocks, None)) is None:
                return []
            metrics.SHARD_BYTES.inc(size_of(block))
            response = pb.FetchShardResponse()
            return list(split(response, *attach_block(response.block, block)))

        while responses := await asyncio.to_thread(next_messages):
            for response in responses:
                await context.write(response)


async def _write(link: Link, context: Context) -> None:
    await context.write(pb.ConnectResponse(welcome=pb.Welcome(heartbeat_seconds=HEARTBEAT_SECONDS)))
    while upcoming := await link.next_order():
        message = pb.ConnectResponse(finished_steps=upcoming[1])
        await send(context, message, *_fill(message, upcoming[0]))
        del upcoming, message  # or an idle link would hold its last operand


def _fill(message: pb.ConnectResponse, order: orders.Order) -> list[Attachment]:
    match order:
        case orders.Task():
            task = message.task
            task.step, task.matrix_id = order.step, order.matrix_id
            task.operation = _OPERATIONS[order.operation]
            for work in order.work:
                task.pieces.add(id=work.piece, start=work.rows.start, stop=work.rows.stop)
            if order.operand is not None:
                metrics.TASK_BYTES.inc(order.operand.nbytes)
                return [(task.operand, order.operand)]
        case orders.Cancel(step, pieces):
            message.cancel.CopyFrom(pb.Cancel(step=step, pieces=pieces))
        case orders.Place(matrix, slot, fingerprint):
            place = pb.Place(
                shard=pb.ShardId(matrix_id=matrix.id, slot=slot, fingerprint=fingerprint),
                rows=matrix.dimensions.rows,
                columns=matrix.dimensions.columns,
                dtype=code_of(matrix.dimensions.dtype),
                sparse=matrix.dimensions.sparse,
                threshold=matrix.coding.threshold,
                with_copy=matrix.coding.transpose == "copy",
            )
            message.place.CopyFrom(place)
        case orders.Drop(matrix_id):
            message.drop.matrix_id = matrix_id
        case orders.Probe():
            message.probe.SetInParent()
    return []


def _shard_id(message: pb.ShardId) -> ShardId:
    return ShardId(message.matrix_id, message.slot, message.fingerprint)


def _effort(message: pb.Effort) -> Effort:
    if not 0 <= message.seconds < math.inf:
        raise InputError(f"computing cannot take {message.seconds} seconds")
    # Within these bounds, no speed or cost worked out from it can overflow.
    return Effort(message.bytes, min(max(message.seconds, 1e-9), 1e9))
