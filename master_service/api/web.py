"""The master's HTTP port: probes, metrics and the dashboard."""

import logging

from aiohttp import web
from aiohttp.http import HttpProcessingError
from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, generate_latest

from csec.errors import Error
from csec.host.listening import EVERYWHERE, cause_of_failure, listening_socket
from csec.transport.channels import join_address, split_address
from master_service.api.access import Access
from master_service.api.dashboard.routes import Dashboard
from master_service.api.gauges import Gauges
from master_service.master import Master


def _is_our_fault(record: logging.LogRecord) -> bool:
    """aiohttp logs a malformed request by quoting it, and the quote may hold the token."""
    error = record.exc_info[1] if record.exc_info else None
    return not isinstance(error, HttpProcessingError | web.RequestPayloadError)


log = logging.getLogger(__name__)
log.addFilter(_is_our_fault)


async def serve_http(master: Master, access: Access, address: str) -> tuple[web.AppRunner, str]:
    """Start serving. Return the runner, and the address bound."""
    host, port = split_address(address)
    application = web.Application()
    application.add_routes(_open_routes(master) + Dashboard(master, access, host).routes())
    # No access log: the dashboard's address holds the token.
    runner = web.AppRunner(application, access_log=None, logger=log, shutdown_timeout=0.5)
    await runner.setup()
    try:
        if host == EVERYWHERE:  # which asyncio would keep to IPv6
            await web.SockSite(runner, listening_socket(host, port)).start()
        else:
            await web.TCPSite(runner, host, port).start()
    except OSError as error:
        await runner.cleanup()
        cause = cause_of_failure(error)
        raise Error(f"cannot serve HTTP on {address}: {cause}. Choose another --http") from None
    return runner, join_address(host, runner.addresses[0][1])


def _open_routes(master: Master) -> list[web.RouteDef]:
    """These need no token, so they name no matrix and no job."""
    gauges = CollectorRegistry()
    gauges.register(Gauges(master))

    async def metrics(request: web.Request) -> web.Response:
        body = generate_latest() + generate_latest(gauges)
        return web.Response(body=body, headers={"Content-Type": CONTENT_TYPE_LATEST})

    async def probe(request: web.Request) -> web.Response:
        # Ready even with no workers: they come through the Service that readiness opens.
        return web.Response(text="ok\n")

    return [web.get("/healthz", probe), web.get("/readyz", probe), web.get("/metrics", metrics)]
