"""The gRPC server."""

import socket

import grpc
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection

from csec.errors import Error
from csec.host.listening import EVERYWHERE, cause_of_failure, listening_socket
from csec.transport.channels import SERVER_OPTIONS, join_address, split_address
from csec.v1 import client_pb2_grpc, pulse_pb2_grpc, worker_pb2_grpc
from master_service.api.access import Access, Gate
from master_service.api.beats import PulseService
from master_service.api.client_calls import ClientService
from master_service.api.worker_calls import WorkerService
from master_service.master import Master

_SERVICES = ("csec.v1.ClientService", "csec.v1.WorkerService", "csec.v1.PulseService")


async def serve_grpc(master: Master, access: Access, address: str) -> tuple[grpc.aio.Server, str]:
    """Start serving. Return the server, and the address bound."""
    server = grpc.aio.server(interceptors=[Gate(access)], options=SERVER_OPTIONS)
    client_pb2_grpc.add_ClientServiceServicer_to_server(ClientService(master), server)
    worker_pb2_grpc.add_WorkerServiceServicer_to_server(WorkerService(master), server)
    pulse_pb2_grpc.add_PulseServiceServicer_to_server(PulseService(), server)
    checks = health.aio.HealthServicer()
    health_pb2_grpc.add_HealthServicer_to_server(checks, server)
    for service in _SERVICES:
        await checks.set(service, health_pb2.HealthCheckResponse.SERVING)
    reflection.enable_server_reflection(
        (*_SERVICES, health.SERVICE_NAME, reflection.SERVICE_NAME), server
    )

    host, port = split_address(address)
    _try_binding(host, port)
    tls = access.credentials.for_server()
    try:
        port = server.add_secure_port(address, tls) if tls else server.add_insecure_port(address)
    except RuntimeError:
        raise Error(f"cannot listen on {address}: choose another --listen") from None
    await server.start()
    return server, join_address(host, port)


def _try_binding(host: str, port: int) -> None:
    """gRPC does not say why it cannot bind, and settles for one of a name's addresses."""
    try:
        if host == EVERYWHERE:
            listening_socket(host, port).close()
            return
        family, *_, place = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        with socket.socket(family) as trial:
            trial.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            trial.bind(place)
    except OSError as error:
        address, cause = join_address(host, port), cause_of_failure(error)
        raise Error(f"cannot listen on {address}: {cause}. Use another --listen") from None
