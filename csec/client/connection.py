"""Calls to the master that ride through its restarts, and raise only csec's errors."""

import math
import os
import queue
import time
from collections import deque
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, TypeVar

import grpc

from csec.common.arrays import Array
from csec.errors import AccessError, Error, NotFoundError, TimedOutError, UnavailableError
from csec.transport.channels import Credentials
from csec.transport.status import error_for
from csec.transport.tensors import assemble, split
from csec.v1 import client_pb2 as pb
from csec.v1.client_pb2_grpc import ClientServiceStub

T = TypeVar("T")

# Long enough for a master that was started a moment ago, and short enough to report a typing slip.
_FIRST_CONTACT_SECONDS = 5.0
# Long enough for a master's container to be started again, perhaps on another machine.
_RESTART_SECONDS = 120.0
_RETRY_SECONDS = 0.1
# What gRPC says when the two sides disagree about TLS, which no retry will mend.
_TLS_FAILURES = ("ssl_error", "certificate", "peer name", "hostname verification")


class Connection:
    """Safe to share among threads."""

    def __init__(self, address: str, credentials: Credentials, gone: Callable[[], bool]) -> None:
        """`gone` says whether the master is known never to be coming back."""
        self.address = address
        self._gone = gone
        self.metadata = credentials.metadata
        self._channel = credentials.channel(address)
        self.stub = ClientServiceStub(self._channel)
        self._process = os.getpid()
        self._closed = False
        self._idle_streams: deque[_ProductStream] = deque()

    def greet(self) -> None:
        """Fail, and soon, unless the master is there and lets this client in."""

        def attempt() -> None:
            request = pb.ListWorkersRequest()
            self.stub.ListWorkers(request, metadata=self.metadata, timeout=_FIRST_CONTACT_SECONDS)

        try:
            self.retrying(attempt, time.monotonic() + _FIRST_CONTACT_SECONDS)
        except TimedOutError:
            raise UnavailableError(f"the master at {self.address} does not answer") from None

    def close(self) -> None:
        self._closed = True
        while self._idle_streams:
            self._idle_streams.pop().close()
        self._channel.close()

    def call(self, method: str, request: Any) -> Any:
        """Make a call that is safe to repeat, and return its one response."""
        return self.retrying(lambda: getattr(self.stub, method)(request, metadata=self.metadata))

    def collect(
        self, method: str, request: Any, deadline: float = math.inf
    ) -> list[tuple[Any, dict[str, Array]]]:
        """Make a call that is safe to repeat, and return its whole stream of responses."""
        call = partial(getattr(self.stub, method), request, metadata=self.metadata)
        return self.retrying(lambda: list(assemble(call())), deadline)

    def remove(self, method: str, request: Any) -> None:
        """Make a call that deletes. If a repeat finds nothing, the first attempt got through."""
        attempts = 0

        def attempt() -> None:
            nonlocal attempts
            attempts += 1
            getattr(self.stub, method)(request, metadata=self.metadata)

        try:
            self.retrying(attempt)
        except NotFoundError:
            if attempts == 1:
                raise

    def send(self, method: str, requests: Callable[[], Iterator[Any]]) -> Any:
        """Make a call with a stream of requests, which is made afresh for each attempt."""

        def attempt() -> Any:
            failures: list[Exception] = []

            def guarded() -> Iterator[Any]:
                try:
                    yield from requests()
                except Exception as error:  # gRPC would log it, and raise something vaguer
                    failures.append(error)
                    started.get().cancel()

            started: queue.SimpleQueue[Any] = queue.SimpleQueue()
            call = getattr(self.stub, method).future(guarded(), metadata=self.metadata)
            started.put(call)
            try:
                return call.result()
            except grpc.FutureCancelledError:
                raise failures[0] from None
            finally:
                call.cancel()

        return self.retrying(attempt)

    def multiply(self, product: pb.Product, operand: Array) -> Array:
        def attempt() -> Array:
            try:
                stream = self._idle_streams.pop()
            except IndexError:
                stream = _ProductStream(self)
            try:
                result = stream.exchange(product, operand)
            except BaseException:
                stream.close()
                raise
            self._idle_streams.append(stream)
            return result

        return self.retrying(attempt)

    def retrying(self, attempt: Callable[[], T], deadline: float = math.inf) -> T:
        """Repeat `attempt` while the master is away, but not for ever or past `deadline`."""
        give_up_at = math.inf
        while True:
            self._check_usable()
            began = time.monotonic()
            try:
                return attempt()
            except grpc.RpcError as failure:
                error = error_for(failure)
            except ValueError:
                self._check_usable()  # gRPC's word for a channel that another thread closed
                raise
            if not isinstance(error, UnavailableError):
                raise error
            if any(sign in str(error).lower() for sign in _TLS_FAILURES):
                raise AccessError(f"TLS with the master at {self.address} failed: {error}")
            now = time.monotonic()
            if give_up_at == math.inf or now - began > _RESTART_SECONDS:  # a new absence
                give_up_at = min(now + _RESTART_SECONDS, deadline)
            if now >= give_up_at or self._gone():
                raise UnavailableError(
                    f"cannot reach a master at {self.address} ({_cause(error)}): "
                    "check that csec-master runs there, and that both sides agree on TLS"
                )
            time.sleep(_RETRY_SECONDS)

    def _check_usable(self) -> None:
        if self._closed:
            raise Error("this Client is closed")
        if os.getpid() != self._process:
            raise Error("a Client does not survive a fork: make a new one in each process")


class _ProductStream:
    """One open Multiply call, which saves setting up a call for each product."""

    def __init__(self, connection: Connection) -> None:
        self._outbox: queue.SimpleQueue[Iterator[pb.MultiplyRequest] | None] = queue.SimpleQueue()
        requests = (message for product in iter(self._outbox.get, None) for message in product)
        self._call = connection.stub.Multiply(requests, metadata=connection.metadata)
        self._results = assemble(self._call)

    def exchange(self, product: pb.Product, operand: Array) -> Array:
        request = pb.MultiplyRequest(product=product)
        self._outbox.put(split(request, (request.product.operand, operand)))
        return next(self._results).arrays.pop("result")

    def close(self) -> None:
        self._call.cancel()
        self._outbox.put(None)


def _cause(error: Error) -> str:
    """Return the end of gRPC's chain of causes, such as "Connection refused"."""
    return str(error).rpartition(": ")[2].strip() or "no reason was given"
