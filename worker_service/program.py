"""csec-worker: flags, start-up and shutdown."""

import logging
import math
import queue
import secrets
import signal
import socket
import threading
from contextlib import ExitStack, suppress
from pathlib import Path

import click

from csec.common.text import check_name, format_size, parse_size
from csec.errors import InputError
from csec.host import cluster_flag, files, machine, service
from csec.host.cluster_file import ClusterFile
from csec.host.service import flag
from csec.sources import Places
from csec.transport.channels import DEFAULT_ADDRESS, Credentials, read_token, split_address
from worker_service.dialling import Dialler
from worker_service.shards import ShardStore
from worker_service.state import WorkerSelf
from worker_service.throttle import Throttle

log = logging.getLogger(__name__)

_LEAVING_SECONDS = 3.0


@click.command(context_settings={"help_option_names": ["-h", "--help"]})
@flag("--master", metavar="HOST:PORT", default=DEFAULT_ADDRESS, help="The master to work for.")
@flag("--cluster-file", metavar="FILE", help=cluster_flag.HELP)
@flag("--master-timeout", type=float, metavar="SECONDS", help="Exit after so long with no master.")
@flag("--name", help="Default: the host name, made unique.")
@flag("--data-dir", type=click.Path(path_type=Path), help="Keep shards here across restarts.")
@flag("--memory", metavar="SIZE", help="The most that shards may take. Default: what fits.")
@flag("--threads", type=click.IntRange(min=1), help="BLAS threads. Default: all allowed.")
@flag("--throttle", type=float, metavar="MB_PER_S", help="Read shards no faster than this.")
@flag("--http", metavar="HOST:PORT", help="Serve /metrics, /healthz and /readyz here.")
@flag("--token-file", metavar="FILE", help="Holds the workers' token.")
@flag("--tls-ca", metavar="FILE", help="Use TLS, and trust this authority.")
@flag("--tls-cert", metavar="FILE", help="This worker's certificate, for mutual TLS.")
@flag("--tls-key", metavar="FILE", help="The key of --tls-cert.")
@service.source_flag
@service.logging_flags
@click.version_option(package_name="csec")
def command(
    master: str,
    cluster_file: str | None,
    master_timeout: float | None,
    name: str | None,
    data_dir: Path | None,
    memory: str | None,
    threads: int | None,
    throttle: float | None,
    http: str | None,
    token_file: str | None,
    tls_ca: str | None,
    tls_cert: str | None,
    tls_key: str | None,
    allow_source: tuple[str, ...],
    log_format: str,
    log_level: str,
) -> None:
    """Hold coded shards for a csec master, and multiply them."""
    service.start_logging(log_format, log_level)
    machine.conserve_address_space()
    followed = None
    if cluster_flag.is_chosen(click.get_current_context().get_parameter_source):
        followed, token_file = ClusterFile(cluster_file or ""), None
    else:
        split_address(master)
    if master_timeout is not None and not master_timeout > 0:
        raise InputError(
            f"--master-timeout must be a positive number of seconds, not {master_timeout}"
        )
    if throttle is not None and not 0 < throttle < math.inf:
        raise InputError(f"--throttle must be a positive number of MB a second, not {throttle}")
    credentials = Credentials(read_token(token_file), tls_ca, tls_cert, tls_key)
    credentials.check_key()
    memory_bytes = parse_size(memory) if memory else machine.memory_for_shards()
    threads = threads or machine.available_threads()

    with ExitStack() as stack:
        if data_dir:
            stack.enter_context(files.lock_directory(data_dir, "worker"))
        name = _default_name(data_dir) if name is None else name
        check_name(name, "worker")
        machine.limit_blas_threads(threads)
        worker = WorkerSelf(
            name=name,
            instance=secrets.token_hex(8),
            master=master,
            credentials=credentials,
            memory_bytes=memory_bytes,
            threads=threads,
            store=ShardStore(data_dir),
            throttle=Throttle(throttle * 1e6) if throttle else None,
            places=Places(allow_source),
        )
        log.info("starting with threads: %d, memory: %s", threads, format_size(memory_bytes))
        if http:
            from worker_service.http import serve

            log.info("serving HTTP on %s", serve(http, worker))
        _work_until_told(Dialler(worker, followed, master_timeout or math.inf))


def _default_name(data_dir: Path | None) -> str:
    """Make up a name, and keep it with the shards so that a cordon outlasts a restart."""
    name = f"{socket.gethostname()}-{secrets.token_hex(2)}"
    if data_dir is not None:
        path = data_dir / "name"
        with suppress(OSError):
            if path.exists() and (kept := path.read_text().strip()):
                return kept
            path.write_text(name + "\n")
    return name


def _work_until_told(link: Dialler) -> None:
    """Run the link on its own thread, so that this one is free to hear a signal."""
    endings: queue.SimpleQueue[Exception | None] = queue.SimpleQueue()
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: endings.put(None))

    def work() -> None:
        try:
            link.run()
        except Exception as error:
            endings.put(error)

    thread = threading.Thread(target=work, daemon=True)
    thread.start()
    while True:
        with suppress(queue.Empty):  # a signal taken by another thread does not end the wait
            ending = endings.get(timeout=0.1)
            break
    if ending:
        raise ending
    log.info("leaving")
    link.leave()
    thread.join(_LEAVING_SECONDS)
