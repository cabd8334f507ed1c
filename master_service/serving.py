"""csec-master: flags, start-up and shutdown."""

import asyncio
import ctypes
import gc
import logging
import resource
import signal
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import AsyncExitStack, nullcontext, suppress
from functools import partial
from pathlib import Path

import click
import uvloop

from csec.host import files, machine, service
from csec.host.cluster_file import ClusterFile
from csec.host.service import flag
from csec.sources import Places
from csec.transport.channels import DEFAULT_ADDRESS, Credentials, read_token
from master_service.announcing import Announcer
from master_service.api.access import Access
from master_service.api.server import serve_grpc
from master_service.api.web import serve_http
from master_service.master import Master
from master_service.threads import start_computing

log = logging.getLogger(__name__)

_UNWINDING_SECONDS = 1.0
# For short work off the event loop. Enough that a few which wait for the disk hold up no others.
_THREADS = 16


@click.command(context_settings={"help_option_names": ["-h", "--help"]})
@flag("--listen", metavar="HOST:PORT", default=DEFAULT_ADDRESS, help="For clients and workers.")
@flag("--http", metavar="HOST:PORT", default="127.0.0.1:7601", help="Dashboard, metrics, probes.")
@flag("--data-dir", type=click.Path(path_type=Path), default="csec-data", help="Matrices and jobs.")
@flag("--token-file", metavar="FILE", help="Holds the clients' token.")
@flag("--worker-token-file", metavar="FILE", help="Holds the workers'. Default: the clients'.")
@flag("--cluster-file", metavar="FILE", help="Write the address and tokens here, for others.")
@flag("--tls-cert", metavar="FILE", help="Use TLS, with this certificate.")
@flag("--tls-key", metavar="FILE", help="The key of --tls-cert.")
@flag("--tls-ca", metavar="FILE", help="Require peers' certificates, from this authority.")
@flag("--insecure", is_flag=True, help="Listen beyond loopback with no token or certificates.")
@service.source_flag
@flag("--recover", is_flag=True, help="Take in stored matrices that the catalog does not name.")
@service.logging_flags
@click.version_option(package_name="csec")
def command(
    listen: str,
    http: str,
    data_dir: Path,
    token_file: str | None,
    worker_token_file: str | None,
    cluster_file: str | None,
    tls_cert: str | None,
    tls_key: str | None,
    tls_ca: str | None,
    insecure: bool,
    allow_source: tuple[str, ...],
    recover: bool,
    log_format: str,
    log_level: str,
) -> None:
    """Store matrices, divide their products among workers, and run jobs."""
    service.start_logging(log_format, log_level)
    machine.conserve_address_space()
    token, worker_token = read_token(token_file), read_token(worker_token_file)
    announcer = None
    if cluster_file is not None:
        announcer = Announcer(ClusterFile(cluster_file), token, worker_token)
        token, worker_token = announcer.tokens.token, announcer.tokens.worker_token
    credentials = Credentials(token, tls_ca, tls_cert, tls_key)
    access = Access(credentials, worker_token, insecure)
    access.check_listening("--listen", listen)
    access.check_listening("--http", http)
    credentials.check_key()
    _allow_many_files()
    _reuse_freed_memory()
    start_computing()
    make_master = partial(Master, data_dir, Places(allow_source), recover)
    with (
        files.lock_directory(data_dir, "master"),
        announcer.claiming() if announcer else nullcontext(),
    ):
        uvloop.run(_serve(make_master, access, listen, http, announcer))


async def _serve(
    make_master: Callable[[], Master],
    access: Access,
    listen: str,
    http: str,
    announcer: Announcer | None,
) -> None:
    told_to_stop = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, told_to_stop.set)

    threads = ThreadPoolExecutor(_THREADS, "work", initializer=start_computing)
    asyncio.get_running_loop().set_default_executor(threads)
    master = make_master()
    # What exists now lasts as long as the process, and a full collection need not walk it again.
    gc.freeze()
    async with AsyncExitStack() as servers:
        try:
            server, listen = await serve_grpc(master, access, listen)
            servers.push_async_callback(server.stop, grace=None)
            runner, http = await serve_http(master, access, http)
            servers.push_async_callback(runner.cleanup)
            if announcer:
                servers.enter_context(announcer.announcing(listen, http))
            log.info("serving HTTP on %s", http)
            log.info("listening on %s", listen)
            await told_to_stop.wait()
            log.info("stopping")
        finally:  # first, because jobs need their workers to reach a checkpoint
            await master.stop()
    # Let cancelled calls unwind. gRPC logs a traceback for each that is cancelled a second time.
    if unwinding := asyncio.all_tasks() - {asyncio.current_task()}:
        await asyncio.wait(unwinding, timeout=_UNWINDING_SECONDS)


def _allow_many_files() -> None:
    """Each worker takes two connections, and the usual soft limit is 1,024 descriptors."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    # macOS starts at 256 and reports no hard limit, yet may refuse more than its OPEN_MAX.
    for wanted in (1 << 16, 10_240):
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(hard, wanted)), hard))
            return


def _reuse_freed_memory() -> None:
    """glibc would give each block's buffers back to the kernel, and fault them in for the next.

    That is a quarter of an upload's time.
    """
    trim_threshold, mmap_threshold = -1, -3  # from malloc.h
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        mallopt(trim_threshold, 64 << 20)
        mallopt(mmap_threshold, 32 << 20)
