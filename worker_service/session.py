"""One connection to the master, from registration until either side ends it."""

import logging
import queue
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress

import grpc
import numpy as np

from csec.common.arrays import Array, Block, is_dense, widened
from csec.errors import UnavailableError
from csec.host import machine
from csec.transport.effort import Effort
from csec.transport.status import error_for
from csec.transport.tensors import Assembler, split
from csec.v1 import worker_pb2 as pb
from csec.v1.worker_pb2_grpc import WorkerServiceStub
from worker_service.compute import Computer, QueuedPiece
from worker_service.fetcher import Fetcher
from worker_service.state import WorkerSelf

log = logging.getLogger(__name__)


# What this worker can do, as worker.proto counts it.
_REVISION = 1
_SUMMED = (pb.OPERATION_SUM_ROWS, pb.OPERATION_SUM_PATTERN)


class Session:
    """Reads the master's messages on the calling thread; computes and fetches on others."""

    def __init__(self, worker: WorkerSelf) -> None:
        self._worker = worker
        self._channel = worker.credentials.channel(worker.master)
        self._shard_channel = worker.credentials.channel(worker.master)
        self._computer = Computer(worker.store, worker.throttle, worker.threads, self)
        self._fetcher = Fetcher(self._shard_channel, worker, self._send, self._start)
        self._outbox: queue.SimpleQueue[Iterator[pb.ConnectRequest] | None] = queue.SimpleQueue()
        self._operands: dict[int, Array] = {}
        self._refused: set[int] = set()
        self._heartbeat_seconds = 0.5
        self._computing: threading.Thread | None = None
        self.welcomed = False

    def run(self) -> None:
        """Serve the master, and raise the reason when that ends."""
        stub = WorkerServiceStub(self._channel)
        try:
            call = stub.Connect(self._messages(), metadata=self._worker.credentials.metadata)
            self._read(call)
        except grpc.RpcError as failure:
            raise error_for(failure) from None
        raise UnavailableError("the master ended the connection")

    def close(self) -> None:
        """Hang up, which makes the master reassign this worker's pieces at once."""
        self._worker.connected = False
        self._computer.stop()
        self._fetcher.stop()
        self._outbox.put(None)
        self._channel.close()
        self._shard_channel.close()

    def join(self) -> None:
        """Wait until a closed session has stopped computing."""
        if self._computing:
            self._computing.join()

    def _messages(self) -> Iterator[pb.ConnectRequest]:
        """Everything sent, in order. gRPC iterates this on a thread of its own."""
        worker = self._worker
        machine.limit_blas_threads(worker.threads)
        effort = self._computer.measure()
        yield pb.ConnectRequest(
            register=pb.Register(
                name=worker.name,
                instance=worker.instance,
                memory_bytes=worker.memory_bytes,
                threads=worker.threads,
                revision=_REVISION,
                speed=effort.bytes / effort.seconds,
                shards=[pb.ShardId(**shard.id._asdict()) for shard in worker.store.all()],
            )
        )
        while True:
            try:
                messages = self._outbox.get(timeout=self._heartbeat_seconds)
            except queue.Empty:  # any other message shows life just as well
                messages = iter([pb.ConnectRequest(heartbeat=pb.Heartbeat())])
            if messages is None:
                return
            yield from messages

    def _read(self, call: Iterator[pb.ConnectResponse]) -> None:
        assembler: Assembler[pb.ConnectResponse] | None = Assembler()
        for message in call:
            if assembler is None and message.HasField("fragment"):
                continue  # the rest of an operand that there was no room for
            assembler = assembler or Assembler()
            try:
                if received := assembler.feed(message):
                    message = received.head
                    self._obey(*received)
            except MemoryError:
                assembler = None
                self._forget([*message.finished_steps, message.task.step])
                self._confirm(message.task)
                self.out_of_memory(message.task.step)

    def _forget(self, steps: Sequence[int]) -> None:
        self._computer.finish(steps)
        for step in steps:
            self._operands.pop(step, None)
            self._refused.discard(step)

    def _obey(self, message: pb.ConnectResponse, arrays: dict[str, Array]) -> None:
        if message.finished_steps:
            self._forget(message.finished_steps)
        match message.WhichOneof("part"):
            case "task":
                self._take(message.task, arrays.pop("operand", None))
            case "cancel":
                self._computer.cancel(message.cancel.step, set(message.cancel.pieces))
            case "probe":
                self._computer.probe()
            case "place":
                self._fetcher.place(message.place)
            case "drop":
                self._fetcher.drop(message.drop.matrix_id)
            case "verify":
                self._fetcher.verify(message.verify.matrix_id)
            case "pass_over":
                self._fetcher.pass_over(message.pass_over)
            case "settled":
                self._worker.settled = True
            case "welcome":
                self._worker.settled |= not message.welcome.announces_settled
                self._heartbeat_seconds = message.welcome.heartbeat_seconds
                self._computing = self._start(self._computer.run)
                self._worker.connected = self.welcomed = True
                log.info("joined the master at %s as %s", self._worker.master, self._worker.name)

    def _take(self, task: pb.Task, operand: Array | None) -> None:
        self._confirm(task)
        if task.step in self._refused:
            return
        summed = task.operation in _SUMMED
        if operand is not None and not summed:
            self._keep_operand(task, operand)
        pieces, start, pattern = [], 0, task.operation == pb.OPERATION_SUM_PATTERN
        for piece in task.pieces:
            rows = range(piece.start, piece.stop)
            start += len(rows)
            if (block := self._block(piece.matrix_id or task.matrix_id, task)) is None:
                continue
            if summed and operand is not None:
                own = operand[start - len(rows) : start]
            else:
                own = self._operand_for(task.step, block, piece.operand_start)
            pieces.append(QueuedPiece(task.step, piece.id, block, rows, own, summed, pattern))
        if pieces:
            self._computer.add(task.step, pieces, task.batch.pieces, task.batch.seconds)

    def _confirm(self, task: pb.Task) -> None:
        if task.wants_receipt:
            task.wants_receipt = False  # once, even if there then proves to be no memory for it
            self._send(pb.ConnectRequest(receipt=pb.Receipt(step=task.step)))

    def _block(self, matrix_id: str, task: pb.Task) -> Block | None:
        if shard := self._worker.store.get(matrix_id):
            return shard.copy if task.operation == pb.OPERATION_MULTIPLY_COPY else shard.rows
        missing = pb.ShardId(matrix_id=matrix_id)
        self._send(pb.ConnectRequest(shard={"shard": missing, "error": "it is not there"}))
        return None

    def _keep_operand(self, task: pb.Task, sent: Array) -> None:
        if not task.HasField("window"):
            self._operands[task.step] = sent
            return
        if task.step not in self._operands:  # its pages cost nothing until they are written
            self._operands[task.step] = np.zeros((task.window.length, sent.shape[1]), sent.dtype)
        self._operands[task.step][task.window.start : task.window.start + len(sent)] = sent

    def _operand_for(self, step: int, block: Block, start: int) -> Array:
        if not is_dense(block):
            self._operands[step] = widened(self._operands[step])
        return self._operands[step][start : start + block.shape[1]]

    def _start(self, work: Callable[[], None]) -> threading.Thread:
        def guarded() -> None:
            try:
                machine.limit_blas_threads(self._worker.threads)
                work()
            except Exception:  # a worker with a dead thread would look alive and never answer
                log.exception("a worker thread failed; reconnecting")
                with suppress(Exception):
                    self.close()

        thread = threading.Thread(target=guarded, daemon=True)
        thread.start()
        return thread

    def _send(self, message: pb.ConnectRequest) -> None:
        self._outbox.put(iter([message]))

    # The compute loop's listener

    def answered(self, pieces: Sequence[QueuedPiece], result: Array) -> None:
        message = pb.ConnectRequest()
        answer = message.answer
        answer.step, (answer.piece, *more) = pieces[0].step, (piece.id for piece in pieces)
        answer.more_pieces.extend(more)
        effort = Effort(sum(p.effort.bytes for p in pieces), sum(p.effort.seconds for p in pieces))
        answer.effort.bytes, answer.effort.seconds = effort
        self._outbox.put(split(message, (answer.values, result)))
        self._worker.answers += len(pieces)
        self._count(effort)

    def abandoned(self, effort: Effort) -> None:
        self._send(pb.ConnectRequest(abandoned=pb.Effort(**effort._asdict())))
        self._worker.abandoned_seconds += effort.seconds
        self._count(effort)

    def probed(self, effort: Effort) -> None:
        self._send(pb.ConnectRequest(probed=pb.Effort(**effort._asdict())))

    def out_of_memory(self, step: int) -> None:
        self._refused.add(step)
        log.warning("there is too little memory for a product")
        reason = "has too little memory for it, beside its shards"
        self._send(pb.ConnectRequest(refusal=pb.Refusal(step=step, reason=reason)))

    def _count(self, effort: Effort) -> None:
        self._worker.computed_bytes += effort.bytes
        self._worker.busy_seconds += effort.seconds
