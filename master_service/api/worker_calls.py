"""WorkerService."""

import asyncio
import logging
import math
import time
from collections.abc import AsyncIterator
from dataclasses import replace
from typing import Any

from csec.common.text import printable
from csec.errors import Error, InputError
from csec.transport.effort import Effort
from csec.transport.tensors import Attachment, Received, code_of
from csec.v1 import worker_pb2 as pb
from master_service import metrics
from master_service.api.calls import Context, first, handler, receive, send
from master_service.api.fetching import FetchService, claim_of
from master_service.cluster import orders
from master_service.cluster.link import Link
from master_service.cluster.roster import HEARTBEAT_SECONDS
from master_service.scheduling.metering import LinkMeter

log = logging.getLogger(__name__)

_OPERATIONS = {
    "multiply": pb.OPERATION_MULTIPLY,
    "multiply_copy": pb.OPERATION_MULTIPLY_COPY,
    "sum_rows": pb.OPERATION_SUM_ROWS,
    "sum_pattern": pb.OPERATION_SUM_PATTERN,
}
_LONGEST_REASON = 500


class WorkerService(FetchService):
    """worker.proto documents each method."""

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
            register.revision,
        )
        await self._master.cluster.placer.admit(link, map(claim_of, register.shards))

        # The only writer: a second write in flight would end the call.
        writer = asyncio.create_task(_write(link, self._master.cluster.meter, context))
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
        multiplier, cluster = self._master.multiplier, self._master.cluster
        async for message, arrays in requests:
            match message.WhichOneof("part"):
                case "answer":
                    answer: pb.Answer = message.answer
                    if "values" not in arrays:
                        raise InputError("an answer has no values")
                    effort, values = _effort(answer.effort), arrays.pop("values")
                    pieces = (answer.piece, *answer.more_pieces)
                    multiplier.answered(link, answer.step, pieces, effort, values)
                    del values  # or an idle link would hold its last answer
                case "receipt":
                    cluster.meter.received(link.route, time.monotonic())
                    multiplier.loaded(link, message.receipt.step)
                case "abandoned":
                    multiplier.abandoned(link, _effort(message.abandoned))
                case "probed":
                    multiplier.probed(link, _effort(message.probed))
                case "shard":
                    report: pb.ShardReport = message.shard
                    shard, error = claim_of(report.shard), report.error[:_LONGEST_REASON]
                    cluster.placer.reported(link, shard, error, report.damaged)
                case "refusal":
                    reason = printable(message.refusal.reason[:_LONGEST_REASON])
                    multiplier.refused(link, message.refusal.step, reason)
                case "reading" if message.reading.pass_id:
                    cluster.surveyor.progressed(message.reading.pass_id, message.reading.rows)
                case "reading":
                    link.progressed(message.reading.matrix_id, message.reading.rows)


async def _write(link: Link, meter: LinkMeter, context: Context) -> None:
    welcome = pb.Welcome(heartbeat_seconds=HEARTBEAT_SECONDS, announces_settled=True)
    await context.write(pb.ConnectResponse(welcome=welcome))
    while upcoming := await link.next_order():
        order, message = upcoming[0], pb.ConnectResponse(finished_steps=upcoming[1])
        if isinstance(order, orders.Task) and callable(order.operand):
            order = replace(order, operand=await asyncio.to_thread(order.operand))
        attachments = _fill(message, order, link.revision)
        if message.task.wants_receipt:
            size = sum(array.nbytes for _, array in attachments)
            meter.sending(link.route, size, time.monotonic())
        await send(context, message, *attachments)
        del upcoming, order, message, attachments  # or an idle link would hold its last operand


def _fill(message: pb.ConnectResponse, order: orders.Order, revision: int) -> list[Attachment]:
    match order:
        case orders.Task():
            return _fill_task(message.task, order, revision)
        case orders.Withdraw(step, pieces):
            message.cancel.CopyFrom(pb.Cancel(step=step, pieces=pieces))
        case orders.Place(holding, from_source):
            band, coding = holding.band, holding.band.coded.coding
            place = pb.Place(
                shard=pb.ShardId(
                    matrix_id=band.id, slot=holding.slot, fingerprint=holding.fingerprint
                ),
                rows=band.dimensions.rows,
                columns=band.dimensions.columns,
                dtype=code_of(band.dimensions.dtype),
                sparse=band.dimensions.sparse,
                threshold=coding.threshold,
                with_copy=coding.transpose == "copy",
                from_source=from_source,
            )
            message.place.CopyFrom(place)
        case orders.Verify(band_id):
            message.verify.matrix_id = band_id
        case orders.MakePass(pass_id, cancelled):
            message.pass_over.CopyFrom(pb.Pass(id=pass_id, cancelled=cancelled))
        case orders.Drop(band_id):
            message.drop.matrix_id = band_id
        case orders.Settled():
            message.settled.SetInParent()
        case orders.Probe():
            message.probe.SetInParent()
    return []


def _fill_task(task: pb.Task, order: orders.Task, revision: int) -> list[Attachment]:
    task.step, task.matrix_id = order.step, order.pieces[0].band_id if order.pieces else ""
    task.operation, task.wants_receipt = _OPERATIONS[order.operation], order.wants_receipt
    for number, band_id, rows, operand_start in order.pieces:
        piece = task.pieces.add(id=number, start=rows.start, stop=rows.stop)
        if band_id != order.pieces[0].band_id:
            piece.matrix_id = band_id
        if revision and operand_start:
            piece.operand_start = operand_start
    if order.batch:
        task.batch.pieces, task.batch.seconds = order.batch
    if order.window:
        task.window.start, task.window.length = order.window
    if order.operand is None or callable(order.operand):
        return []
    metrics.TASK_BYTES.inc(order.operand.nbytes)
    return [(task.operand, order.operand)]


def _effort(message: pb.Effort) -> Effort:
    if not 0 <= message.seconds < math.inf:
        raise InputError(f"computing cannot take {message.seconds} seconds")
    # Within these bounds, no speed or cost worked out from it can overflow.
    return Effort(message.bytes, min(max(message.seconds, 1e-9), 1e9))
