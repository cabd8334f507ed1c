"""Who may call what."""

import hashlib
import hmac
import ipaddress
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field
from typing import Any

import grpc

from csec.errors import InputError
from csec.transport.channels import Credentials, split_address

_WORKER_METHODS = "/csec.v1.WorkerService/"
_SHARED_METHODS = "/csec.v1.PulseService/"
_OPEN_METHODS = "/grpc.health.v1.Health/"


@dataclass(frozen=True)
class Access:
    credentials: Credentials
    """The master's TLS files, and the clients' token."""
    worker_token: str | None = field(repr=False)
    insecure: bool

    def __post_init__(self) -> None:
        if self.worker_token is not None and self.worker_token == self.credentials.token:
            raise InputError("clients and workers need different tokens: the two files hold one")

    def check_listening(self, flag: str, address: str) -> None:
        """Refuse to be open to the network by accident."""
        guarded = self.credentials.token or self.credentials.tls_ca or self.insecure
        if not (guarded or is_loopback(split_address(address)[0])):
            raise InputError(
                f"{flag} {address} is open to other machines: add --token-file and "
                "--worker-token-file, or --tls-ca for client certificates, or else --insecure"
            )

    def admits_client(self, token: str) -> bool:
        return _matches(token, self.credentials.token)

    def admits_worker(self, token: str) -> bool:
        """Without a token of their own, workers need the clients': a shard is the user's data."""
        return _matches(token, self.worker_token or self.credentials.token)


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def bearer(header: str) -> str:
    """Return the token in an authorization header."""
    scheme, _, token = header.partition(" ")
    return token.strip() if scheme.lower() == "bearer" else ""


def _matches(given: str, expected: str | None) -> bool:
    if expected is None:
        return True
    # Digests have one length, so the comparison reveals not even that of the token.
    digests = (hashlib.sha256(t.encode(errors="replace")).digest() for t in (given, expected))
    return hmac.compare_digest(*digests)


class Gate(grpc.aio.ServerInterceptor):
    """Turns a call away before any of its messages is read. Health checks need no token."""

    def __init__(self, access: Access) -> None:
        self._access = access

    async def intercept_service(
        self,
        continuation: Callable[[grpc.HandlerCallDetails], Awaitable[Any]],
        handler_call_details: grpc.HandlerCallDetails,
    ) -> Any:
        method, metadata = handler_call_details.method, handler_call_details.invocation_metadata
        token = bearer(str(dict(metadata or ()).get("authorization", "")))
        for_workers = method.startswith(_WORKER_METHODS)
        admits = self._access.admits_worker if for_workers else self._access.admits_client
        shared = method.startswith(_SHARED_METHODS) and self._access.admits_worker(token)
        if admits(token) or shared or method.startswith(_OPEN_METHODS):
            return await continuation(handler_call_details)

        whose = "workers'" if for_workers else "clients'"
        problem = "the one given is not it" if token else "none was given"

        async def refuse(requests: Any, context: Any) -> None:
            message = f"the master needs the {whose} token, and {problem}: use --token-file"
            await context.abort(grpc.StatusCode.UNAUTHENTICATED, message)

        return grpc.stream_stream_rpc_method_handler(refuse)
