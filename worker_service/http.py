"""A worker's /metrics, /healthz and /readyz.

A worker is ready once it holds its shards, so that a drain waits for that before it takes the next.
It stays ready without a master: Kubernetes evicts unready pods freely, and their shards would go.
"""

import logging
import sys
import threading
from collections.abc import Iterator
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from socketserver import ThreadingTCPServer

from prometheus_client import CONTENT_TYPE_LATEST, REGISTRY, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from csec.errors import Error
from csec.host.listening import cause_of_failure, listening_socket
from csec.transport.channels import join_address, split_address
from worker_service.state import WorkerSelf

log = logging.getLogger(__name__)


class _Metrics(Collector):
    def __init__(self, worker: WorkerSelf) -> None:
        self._worker = worker

    def collect(self) -> Iterator[Metric]:
        worker, shards = self._worker, self._worker.store.all()
        for name, meaning, value in (
            ("connected", "1 while registered with the master", worker.connected),
            ("shards", "Bands of which a shard is held", len(shards)),
            ("shard_bytes", "Memory taken by shards", sum(shard.nbytes for shard in shards)),
            ("memory_limit_bytes", "The most that shards may take", worker.memory_bytes),
            ("threads", "BLAS threads", worker.threads),
        ):
            yield GaugeMetricFamily(f"csec_worker_{name}", meaning, value)
        for name, meaning, total in (
            ("answers", "Pieces answered", worker.answers),
            ("computed_bytes", "Bytes of shard multiplied", worker.computed_bytes),
            ("busy_seconds", "Time spent computing", worker.busy_seconds),
            ("abandoned_seconds", "Time spent on pieces then cancelled", worker.abandoned_seconds),
        ):
            yield CounterMetricFamily(f"csec_worker_{name}", meaning, total)


def serve(address: str, worker: WorkerSelf) -> str:
    """Serve in the background for the rest of the process's life. Return the address bound."""
    host, port = split_address(address)

    class Handler(BaseHTTPRequestHandler):
        timeout = 10

        def do_GET(self) -> None:
            match self.path.partition("?")[0]:
                case "/metrics":
                    self._reply(HTTPStatus.OK, generate_latest(), CONTENT_TYPE_LATEST)
                case "/readyz" if not worker.settled:
                    reason = "shards are on their way" if worker.connected else "no master yet"
                    self._reply(HTTPStatus.SERVICE_UNAVAILABLE, f"{reason}\n".encode())
                case "/readyz" | "/healthz":
                    self._reply(HTTPStatus.OK, b"ok\n")
                case _:
                    self._reply(HTTPStatus.NOT_FOUND, b"not found\n")

        def _reply(self, status: HTTPStatus, body: bytes, kind: str = "text/plain") -> None:
            self.send_response(status)
            self.send_header("Content-Type", kind)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, format: str, *args: object) -> None:
            """Leave probes and scrapes out of the log."""

    # Not HTTPServer, which waits for a reverse DNS look-up before it serves.
    class Server(ThreadingTCPServer):
        daemon_threads = True

        def handle_error(self, request: object, client_address: object) -> None:
            """The default prints a traceback among the logs whenever a scraper hangs up."""
            level = logging.DEBUG if isinstance(sys.exception(), OSError) else logging.ERROR
            log.log(level, "an HTTP request failed", exc_info=True)

    server = Server((host, port), Handler, bind_and_activate=False)
    server.socket.close()
    try:
        server.socket = listening_socket(host, port)
    except OSError as error:
        raise Error(f"cannot serve HTTP on {address}: {cause_of_failure(error)}") from None
    REGISTRY.register(_Metrics(worker))
    threading.Thread(target=server.serve_forever, daemon=True).start()
    return join_address(host, server.socket.getsockname()[1])
