"""A bare gRPC round trip: raw bytes on one stream for each worker, and nothing else.

Run as a module, this is one worker.
"""

import queue
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import grpc
import numpy as np

from benchmarks.peers import Peer, share_of
from benchmarks.rig import Rig
from csec.common.arrays import Array

OPTIONS = [("grpc.enable_http_proxy", 0), ("grpc.max_receive_message_length", -1)]


def start_server(rig: Rig, *arguments: object) -> tuple[int, grpc.Channel]:
    """Start a worker, and return its pid and a channel to it."""
    process = rig.start(__name__, *arguments)
    return process.pid, grpc.insecure_channel(process.logged(r"at (\S+)\n"), OPTIONS)


class BareGrpc(Peer):
    name = "bare gRPC"

    def __init__(self, rig: Rig, path: Path, workers: int) -> None:
        servers = [start_server(rig, path, part, workers) for part in range(workers)]
        self.pids, self._channels = map(list, zip(*servers, strict=True))
        self._outboxes = [queue.SimpleQueue[bytes]() for _ in servers]
        self._calls = [
            channel.stream_stream("/bare/Multiply")(iter(outbox.get, None))
            for channel, outbox in zip(self._channels, self._outboxes, strict=True)
        ]

    def multiply(self, operand: Array) -> Array:
        message = operand.tobytes()
        for outbox in self._outboxes:
            outbox.put(message)
        parts = [np.frombuffer(next(call)) for call in self._calls]
        return np.concatenate(parts).reshape(-1, *operand.shape[1:])


def _serve(arguments: list[str]) -> None:
    block = share_of(arguments[0], *map(int, arguments[1:])) if arguments else np.empty((0, 0))

    def multiply(requests: Iterator[bytes], context: object) -> Iterator[bytes]:
        for request in requests:
            yield (block @ np.frombuffer(request).reshape(block.shape[1], -1)).tobytes()

    def discard(requests: Iterator[bytes], context: object) -> bytes:
        return str(sum(map(len, requests))).encode()

    handlers = {
        "Multiply": grpc.stream_stream_rpc_method_handler(multiply),
        "Discard": grpc.stream_unary_rpc_method_handler(discard),
    }
    service = grpc.method_handlers_generic_handler("bare", handlers)
    server = grpc.server(ThreadPoolExecutor(2), [service], options=OPTIONS)
    port = server.add_insecure_port("127.0.0.1:0")
    server.start()
    print(f"serving at 127.0.0.1:{port}", flush=True)
    server.wait_for_termination()


if __name__ == "__main__":
    _serve(sys.argv[1:])
