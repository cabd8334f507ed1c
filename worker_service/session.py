"""One connection to the master, from registration until either side ends it."""

import logging
import queue
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass

import grpc

from csec.common.arrays import Array
from csec.errors import UnavailableError
from csec.transport.channels import Credentials
from csec.transport.status import error_for
from csec.transport.tensors import assemble, split
from csec.v1 import worker_pb2 as pb
from csec.v1.worker_pb2_grpc import WorkerServiceStub
from worker_service.compute import Computer, Effort, Piece, measure
from worker_service.fetcher import Fetcher
from worker_service.shards import ShardStore
from worker_service.throttle import Throttle

log = logging.getLogger(__name__)


@dataclass
class Worker:
    """What a worker keeps from one connection to the next."""

    name: str
    instance: str
    master: str
    credentials: Credentials
    memory_bytes: int
    threads: int
    store: ShardStore
    throttle: Throttle | None

    connected: bool = False
    answers: int = 0
    computed_bytes: int = 0
    busy_seconds: float = 0.0
    abandoned_seconds: float = 0.0


class Session:
    """Reads the master's messages on the calling thread; computes and fetches on two others."""

    def __init__(self, worker: Worker) -> None:
        self._worker = worker
        self._channel = worker.credentials.channel(worker.master)
        self._shard_channel = worker.credentials.channel(worker.master)
        self._computer = Computer(worker.store, worker.throttle, self)
        self._fetcher = Fetcher(self._shard_channel, worker.credentials, worker.store, self._report)
        self._outbox: queue.SimpleQueue[Iterator[pb.ConnectRequest] | None] = queue.SimpleQueue()
        self._operands: dict[int, Array] = {}
        self._heartbeat_seconds = 0.5
        self._threads: list[threading.Thread] = []
        self.welcomed = False

    def run(self) -> None:
        """Serve the master, and raise the reason when that ends."""
        stub = WorkerServiceStub(self._channel)
        try:
            call = stub.Connect(self._messages(), metadata=self._worker.credentials.metadata)
            for message, arrays in assemble(call):
                self._obey(message, arrays)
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
        """Wait until a closed session has stopped touching the shards."""
        for thread in self._threads:
            thread.join()

    def _messages(self) -> Iterator[pb.ConnectRequest]:
        """Everything sent, in order. gRPC iterates this on a thread of its own."""
        worker = self._worker
        effort = measure(worker.store, worker.throttle)
        yield pb.ConnectRequest(
            register=pb.Register(
                name=worker.name,
                instance=worker.instance,
                memory_bytes=worker.memory_bytes,
                threads=worker.threads,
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

    def _obey(self, message: pb.ConnectResponse, arrays: dict[str, Array]) -> None:
        if message.finished_steps:
            self._computer.finish(message.finished_steps)
            for step in message.finished_steps:
                self._operands.pop(step, None)
        match message.WhichOneof("part"):
            case "task":
                self._take(message.task, arrays.get("operand"))
            case "cancel":
                self._computer.cancel(message.cancel.step, set(message.cancel.pieces))
            case "probe":
                self._computer.probe()
            case "place":
                self._fetcher.place(message.place)
            case "drop":
                self._fetcher.drop(message.drop.matrix_id)
            case "welcome":
                self._heartbeat_seconds = message.welcome.heartbeat_seconds
                self._start(self._computer.run)
                self._start(self._fetcher.run)
                self._worker.connected = self.welcomed = True
                log.info("joined the master at %s as %s", self._worker.master, self._worker.name)

    def _take(self, task: pb.Task, operand: Array | None) -> None:
        shard = self._worker.store.get(task.matrix_id)
        if shard is None:
            self._report(pb.ShardId(matrix_id=task.matrix_id), "it was asked for, and is not here")
            return
        block = shard.copy if task.operation == pb.OPERATION_MULTIPLY_COPY else shard.rows
        summed = task.operation == pb.OPERATION_SUM_ROWS
        if operand is None:
            operand = self._operands[task.step]
        elif not summed:
            self._operands[task.step] = operand

        pieces, start = [], 0
        for piece in task.pieces:
            rows = range(piece.start, piece.stop)
            own = operand[start : start + len(rows)] if summed else operand
            pieces.append(Piece(task.step, piece.id, block, rows, own, summed))
            start += len(rows)
        self._computer.add(task.step, pieces)

    def _start(self, loop: Callable[[], None]) -> None:
        def guarded() -> None:
            try:
                loop()
            except Exception:  # a worker with a dead thread would look alive and never answer
                log.exception("a worker thread failed; reconnecting")
                with suppress(Exception):
                    self.close()

        self._threads.append(threading.Thread(target=guarded, daemon=True))
        self._threads[-1].start()

    def _send(self, message: pb.ConnectRequest) -> None:
        self._outbox.put(iter([message]))

    def _report(self, shard: pb.ShardId, error: str) -> None:
        self._send(pb.ConnectRequest(shard=pb.ShardReport(shard=shard, error=error)))

    # The compute loop's listener

    def answered(self, piece: Piece, result: Array) -> None:
        message = pb.ConnectRequest()
        answer = message.answer
        answer.step, answer.piece = piece.step, piece.id
        answer.effort.bytes, answer.effort.seconds = piece.effort
        self._outbox.put(split(message, (answer.values, result)))
        self._worker.answers += 1
        self._count(piece.effort)

    def abandoned(self, effort: Effort) -> None:
        self._send(pb.ConnectRequest(abandoned=pb.Effort(**effort._asdict())))
        self._worker.abandoned_seconds += effort.seconds
        self._count(effort)

    def probed(self, effort: Effort) -> None:
        self._send(pb.ConnectRequest(probed=pb.Effort(**effort._asdict())))

    def _count(self, effort: Effort) -> None:
        self._worker.computed_bytes += effort.bytes
        self._worker.busy_seconds += effort.seconds
