"""The methods of WorkerService that move shards, recipes and what passes find."""

import asyncio
import time
from contextlib import aclosing

from csec.coding.scaling import reciprocals
from csec.common.arrays import Array, size_of
from csec.errors import InputError, NotFoundError
from csec.transport.blocks import attach_block
from csec.transport.named import RECIPE_PREFIX, read_named, split_named
from csec.transport.tensors import split
from csec.v1 import worker_pb2 as pb
from master_service import metrics
from master_service.api.calls import Context, first, handler, receive
from master_service.cluster.holding import Holding, ShardClaim
from master_service.cluster.link import Link
from master_service.cluster.readings import Encoder
from master_service.master import Master
from master_service.storage.stored_matrix import StoredMatrix

_SourceWork = tuple[StoredMatrix, range, pb.SourceTask, Array | None]
"""A matrix, rows of it, what to do with them, and the columns' factors if that needs any."""


class FetchService:
    """worker.proto documents each method."""

    def __init__(self, master: Master) -> None:
        self._master = master

    @handler
    async def FetchShard(self, request: pb.FetchShardRequest, context: Context) -> None:
        link, holding = await self._placed(request)
        band, rows = holding.band, 0
        if request.copy and band.coded.coding.transpose != "copy":
            raise InputError("that matrix has no column-coded copy")
        async with aclosing(
            self._master.cluster.readings.follow(holding, request.copy)
        ) as encoders:
            while True:
                with link.waiting_for_master():
                    if (encoder := await anext(encoders, None)) is None:
                        return
                    height, size, responses = await asyncio.to_thread(_coded, encoder, holding)
                for response in responses:
                    with link.waiting_for_master():
                        await self._master.cluster.pacer.turn(size // len(responses))
                    if link.ordered.get(band.id) is not holding:
                        raise NotFoundError("that shard is no longer placed on this worker")
                    await context.write(response)
                    link.fetch_active_at = time.monotonic()
                if not request.copy:
                    link.progressed(band.id, rows := rows + height * band.coded.threshold)

    @handler
    async def FetchSource(self, request: pb.FetchSourceRequest, context: Context) -> None:
        if request.HasField("shard"):
            matrix, rows, task, factors = _for_shard((await self._placed(request.shard))[1])
        else:
            matrix, rows, task, factors = self._for_pass(request.pass_id)
        if matrix.recipe is None:
            raise InputError("that matrix has no source but the master")
        task.settings, task.first_row, task.end_row = matrix.recipe.settings, rows.start, rows.stop
        arrays = {RECIPE_PREFIX + name: array for name, array in matrix.recipe.arrays.items()}
        arrays |= {} if factors is None else {"column_factors": factors}
        await context.write(pb.FetchSourceResponse(task=task))
        for response in split_named(pb.FetchSourceResponse, arrays):
            await context.write(response)

    @handler
    async def ReportPass(self, _: object, context: Context) -> pb.ReportPassResponse:
        part = None
        requests = receive(context, lambda: part.progress(part.rows_done) if part else None)
        outcome: pb.PassOutcome = (await first(requests, "outcome")).head.outcome
        part = self._master.cluster.surveyor.part(outcome.pass_id)
        awaited = part.outcome  # by the end, the part may have gone to another worker
        arrays = dict([read_named(received) async for received in requests])
        if len(arrays) != outcome.arrays:
            raise InputError(f"a report has {len(arrays)} of its {outcome.arrays} arrays")
        if not awaited.done() and outcome.bad_data:
            awaited.set_exception(InputError(outcome.error))
        elif not awaited.done():
            awaited.set_result(outcome.error or arrays)
        return pb.ReportPassResponse()

    async def _placed(self, request: pb.FetchShardRequest) -> tuple[Link, Holding]:
        """Look up a shard that a worker asks for, and record it before any of it leaves."""
        link, holding = self._master.cluster.placer.to_fetch(
            claim_of(request.shard), request.instance
        )
        await asyncio.shield(self._master.library.save_slots(holding.band.coded))
        return link, holding

    def _for_pass(self, pass_id: str) -> _SourceWork:
        part = self._master.cluster.surveyor.part(pass_id)
        if part.second is None:
            return part.matrix, part.rows, pb.SourceTask(first_pass={}), None
        how, factors = part.second
        second = pb.SecondPass(seed=how.seed, by_copy=how.by_copy, with_pattern=how.with_pattern)
        return part.matrix, part.rows, pb.SourceTask(second_pass=second), factors


def claim_of(message: pb.ShardId) -> ShardClaim:
    return ShardClaim(message.matrix_id, message.slot, message.fingerprint)


def _for_shard(holding: Holding) -> _SourceWork:
    band, matrix = holding.band, holding.band.coded.matrix
    code = pb.CodeShard(coefficients=holding.coefficients.tolist(), digest=band.digest)
    with_copy = band.coded.coding.transpose == "copy"
    factors = reciprocals(matrix.survey.column_scales) if with_copy and matrix.survey else None
    return matrix, band.rows, pb.SourceTask(shard=code), factors


def _coded(encoder: Encoder, holding: Holding) -> tuple[int, int, list[pb.FetchShardResponse]]:
    """Return the rows and the bytes in one block of a shard, and its messages."""
    block, response = encoder(holding.coefficients), pb.FetchShardResponse()
    metrics.SHARD_BYTES.inc(size := size_of(block))
    return block.shape[0], size, list(split(response, *attach_block(response.block, block)))
