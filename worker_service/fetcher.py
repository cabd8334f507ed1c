"""Getting shards and making passes over sources, in the background, on a connection of its own."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import grpc

from csec.common.arrays import Array, Block
from csec.common.text import format_size
from csec.errors import Error, InputError
from csec.sources import ForbiddenPlaceError
from csec.transport.blocks import read_block
from csec.transport.named import read_named, split_named
from csec.transport.status import error_for
from csec.transport.tensors import assemble, dtype_of
from csec.v1 import worker_pb2 as pb
from csec.v1.worker_pb2_grpc import WorkerServiceStub
from worker_service.shards import Shard, ShardKey
from worker_service.sourcing import SourceWork, joiner_for
from worker_service.state import WorkerSelf

log = logging.getLogger(__name__)

_PROGRESS_SECONDS = 1.0


class _WithdrawnError(Exception):
    """What is being fetched or read is no longer wanted."""


class Fetcher:
    """Carries out Place, Drop, Verify and Pass, for as long as one connection lasts.

    Each order has a thread. The master decides how many are under way, and in what order.
    """

    def __init__(
        self,
        channel: grpc.Channel,
        worker: WorkerSelf,
        send: Callable[[pb.ConnectRequest], None],
        start_thread: Callable[[Callable[[], None]], object],
    ) -> None:
        self._stub = WorkerServiceStub(channel)
        self._worker, self._store = worker, worker.store
        self._send = send
        self._start_thread = start_thread
        self._wanted: dict[str, pb.Place | pb.Pass] = {}  # by the matrix's id, or the pass's
        self._lock = threading.Lock()

    def place(self, order: pb.Place) -> None:
        with self._lock:
            self._store.drop(order.shard.matrix_id)
            self._wanted[order.shard.matrix_id] = order
        self._start_thread(partial(self._get_shard, order))

    def drop(self, matrix_id: str) -> None:
        with self._lock:
            self._store.drop(matrix_id)
            self._wanted.pop(matrix_id, None)

    def verify(self, matrix_id: str) -> None:
        self._start_thread(partial(self._verify, matrix_id))

    def pass_over(self, order: pb.Pass) -> None:
        if order.cancelled:
            self._wanted.pop(order.id, None)
        else:
            self._wanted[order.id] = order
            self._start_thread(partial(self._make_pass, order))

    def stop(self) -> None:
        """After this, no thread of it touches the store."""
        with self._lock:
            self._wanted.clear()

    # Shards

    def _get_shard(self, order: pb.Place) -> None:
        key = ShardKey(order.shard.matrix_id, order.shard.slot, order.shard.fingerprint)
        try:
            coded = self._code(order) if order.from_source else None
            shard = Shard(key, *(coded or self._fetch(order)))
            with self._lock:
                self._require_wanted(order)
                del self._wanted[key.matrix_id]
                self._store.add(shard)
        except _WithdrawnError:
            return
        except (Error, MemoryError) as error:
            log.warning("could not fetch a shard: %s", _describe(error))
            self._send(pb.ConnectRequest(shard={"shard": order.shard, "error": _describe(error)}))
            return
        log.info("holding a shard of %s", format_size(shard.nbytes))
        del shard, coded
        self._store.save(key)  # first, so that a shard once reported is not sent again
        self._send(pb.ConnectRequest(shard={"shard": order.shard}))

    def _code(self, order: pb.Place) -> tuple[Block, Block | None] | None:
        """Code the shard from its source, if this worker can read that."""
        try:
            request = pb.FetchSourceRequest(shard=self._request_for(order, copy=False))
            return self._source_work(order, request).code(order)
        except Error as error:
            log.info("asking the master for a shard whose source cannot be read here: %s", error)
            return None

    def _fetch(self, order: pb.Place) -> tuple[Block, Block | None]:
        rows = self._fetch_copy(order, copy=False)
        return rows, self._fetch_copy(order, copy=True) if order.with_copy else None

    def _fetch_copy(self, order: pb.Place, copy: bool) -> Block:
        joiner, columns = joiner_for(order, copy)
        kind: dict[str, Any] = {"dtype": dtype_of(order.dtype), "sparse": order.sparse}
        with self._calling("FetchShard", self._request_for(order, copy)) as call:
            for _, arrays in assemble(call):
                self._require_wanted(order)
                joiner.add(read_block(arrays, columns=columns, **kind))
        return joiner.whole()

    def _request_for(self, order: pb.Place, copy: bool) -> pb.FetchShardRequest:
        return pb.FetchShardRequest(shard=order.shard, copy=copy, instance=self._worker.instance)

    def _verify(self, matrix_id: str) -> None:
        shard = self._store.get(matrix_id)
        if shard is None or shard.intact():
            return
        with self._lock:
            if self._store.get(matrix_id) is not shard:
                return
            self._store.drop(matrix_id)
        log.error("a shard has changed in memory, and is dropped: this machine may be faulty")
        report = pb.ShardReport(shard=shard.id._asdict(), error="it was damaged", damaged=True)
        self._send(pb.ConnectRequest(shard=report))

    # Passes

    def _make_pass(self, order: pb.Pass) -> None:
        found: dict[str, Array] = {}
        outcome = pb.PassOutcome(pass_id=order.id)
        try:
            found = self._source_work(order, pb.FetchSourceRequest(pass_id=order.id)).make_pass()
        except _WithdrawnError:
            return
        except (Error, MemoryError) as error:
            outcome.error = _describe(error)
            outcome.bad_data = type(error) is InputError
            forbidden = isinstance(error, ForbiddenPlaceError)
            log.log(logging.INFO if forbidden else logging.WARNING, "a pass failed: %s", error)
        finally:
            self._wanted.pop(order.id, None)
        outcome.arrays = len(found)

        def requests() -> Iterator[pb.ReportPassRequest]:
            yield pb.ReportPassRequest(outcome=outcome)
            yield from split_named(pb.ReportPassRequest, found)

        # If the report is lost, the master sees no more progress, and asks somebody else.
        with suppress(Error, _WithdrawnError), self._calling("ReportPass", requests()):
            pass

    def _source_work(self, order: pb.Place | pb.Pass, request: pb.FetchSourceRequest) -> SourceWork:
        with self._calling("FetchSource", request) as call:
            messages = assemble(call)
            task = next(messages).head.task
            arrays = dict(map(read_named, messages))
        progress = pb.Reading(pass_id=request.pass_id, matrix_id=request.shard.shard.matrix_id)
        told_at = time.monotonic()

        def on_block(block: Block) -> None:
            nonlocal told_at
            self._require_wanted(order)
            progress.rows += block.shape[0]
            if time.monotonic() - told_at >= _PROGRESS_SECONDS:
                told_at = time.monotonic()
                self._send(pb.ConnectRequest(reading=progress))

        return SourceWork(task, arrays, self._worker.places, on_block)

    @contextmanager
    def _calling(self, method: str, request: Any) -> Iterator[Any]:
        call = None
        try:
            try:
                metadata = self._worker.credentials.metadata
                call = getattr(self._stub, method)(request, metadata=metadata)
            except ValueError:  # the channel has been closed
                raise _WithdrawnError from None
            yield call
        except grpc.RpcError as failure:
            raise error_for(failure) from None
        finally:
            if isinstance(call, grpc.RpcContext):
                call.cancel()

    def _require_wanted(self, order: pb.Place | pb.Pass) -> None:
        key = order.shard.matrix_id if isinstance(order, pb.Place) else order.id
        if self._wanted.get(key) is not order:
            raise _WithdrawnError


def _describe(error: Exception) -> str:
    return "it has too little memory" if isinstance(error, MemoryError) else str(error)
