"""Fetching shards in the background, on a connection of their own."""

import logging
import queue
import threading
from collections.abc import Callable, Iterator

import grpc

from csec.common.arrays import Block
from csec.common.text import format_size
from csec.errors import Error
from csec.transport.blocks import read_block
from csec.transport.channels import Credentials
from csec.transport.status import error_for
from csec.transport.tensors import assemble, dtype_of
from csec.v1 import worker_pb2 as pb
from csec.v1.worker_pb2_grpc import WorkerServiceStub
from worker_service.shards import Shard, ShardId, ShardStore, join_blocks

log = logging.getLogger(__name__)


class _WithdrawnError(Exception):
    """The shard being fetched is no longer wanted."""


class Fetcher:
    """Carries out Place and Drop, for as long as one connection to the master lasts."""

    def __init__(
        self,
        channel: grpc.Channel,
        credentials: Credentials,
        store: ShardStore,
        report: Callable[[pb.ShardId, str], None],
    ) -> None:
        self._stub = WorkerServiceStub(channel)
        self._metadata = credentials.metadata
        self._store = store
        self._report = report
        self._orders: queue.SimpleQueue[pb.Place | None] = queue.SimpleQueue()
        self._wanted: dict[str, pb.Place] = {}
        self._lock = threading.Lock()

    def place(self, order: pb.Place) -> None:
        with self._lock:
            self._store.drop(order.shard.matrix_id)
            self._wanted[order.shard.matrix_id] = order
        self._orders.put(order)

    def drop(self, matrix_id: str) -> None:
        with self._lock:
            self._store.drop(matrix_id)
            self._wanted.pop(matrix_id, None)

    def stop(self) -> None:
        self._orders.put(None)

    def run(self) -> None:
        """Fetch one shard after another, until stopped."""
        while order := self._orders.get():
            try:
                self._keep(order, self._fetch(order))
            except _WithdrawnError:
                continue
            except (grpc.RpcError, Error, MemoryError) as error:
                cause = error_for(error) if isinstance(error, grpc.RpcError) else error
                problem = str(cause) or type(cause).__name__
                log.warning("could not fetch a shard: %s", problem)
                self._report(order.shard, problem)

    def _fetch(self, order: pb.Place) -> Shard:
        rows, columns = (-(-length // order.threshold) for length in (order.rows, order.columns))
        return Shard(
            ShardId(order.shard.matrix_id, order.shard.slot, order.shard.fingerprint),
            self._fetch_copy(order, (rows, order.columns), copy=False),
            self._fetch_copy(order, (order.rows, columns), copy=True) if order.with_copy else None,
        )

    def _fetch_copy(self, order: pb.Place, shape: tuple[int, int], copy: bool) -> Block:
        dtype = dtype_of(order.dtype)
        request = pb.FetchShardRequest(shard=order.shard, copy=copy)
        self._require_wanted(order)
        try:
            call = self._stub.FetchShard(request, metadata=self._metadata)
        except ValueError:  # the channel has been closed
            raise _WithdrawnError from None

        def blocks() -> Iterator[Block]:
            for _, arrays in assemble(call):
                self._require_wanted(order)
                yield read_block(arrays, columns=shape[1], dtype=dtype, sparse=order.sparse)

        try:
            return join_blocks(blocks(), shape, dtype, sparse=order.sparse, transpose=copy)
        finally:
            call.cancel()

    def _keep(self, order: pb.Place, shard: Shard) -> None:
        # Saved first, so that a shard once reported is never sent again.
        self._store.save(shard)
        with self._lock:
            if self._wanted.get(shard.id.matrix_id) is not order:
                self._store.drop(shard.id.matrix_id)
                return
            del self._wanted[shard.id.matrix_id]
            self._store.add(shard)
        log.info("holding a shard of %s", format_size(shard.nbytes))
        self._report(order.shard, "")

    def _require_wanted(self, order: pb.Place) -> None:
        if self._wanted.get(order.shard.matrix_id) is not order:
            raise _WithdrawnError
