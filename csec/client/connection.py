"""Calls to the master that ride through its restarts, and raise only csec's errors."""

import math
import os
import queue
import sys
import threading
import time
import weakref
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, Self, TypeVar, cast

import grpc

from csec.client.registry import LOCAL_CLUSTERS
from csec.common.arrays import Array
from csec.errors import (
    AccessError,
    Error,
    InputError,
    NotFoundError,
    TimedOutError,
    UnavailableError,
)
from csec.host.cluster_file import Announcement, ClusterFile
from csec.transport.channels import Credentials, read_token
from csec.transport.status import NotAMasterError, cause_of, error_for
from csec.transport.tensors import assemble, split
from csec.v1 import client_pb2 as pb
from csec.v1.client_pb2_grpc import ClientServiceStub

T = TypeVar("T")

# Long enough for a master that was started a moment ago, and short enough to report a typing slip.
_FIRST_CONTACT_SECONDS = 5.0
# Long enough for a master's container to be started again, perhaps on another machine.
_RESTART_SECONDS = 120.0
# A master with a cluster file is likely a batch job. Slurm holds back one that it has requeued for
# two minutes, and it must then be scheduled.
_REQUEUE_SECONDS = 600.0
_RETRY_SECONDS = 0.1
# What gRPC says when the two sides disagree about TLS, which no retry will mend.
_TLS_FAILURES = ("ssl_error", "certificate", "peer name", "hostname verification")


class Connection:
    """Safe to share among threads. It is closed when nothing refers to it any more."""

    def __init__(self, master: str | ClusterFile, credentials: Credentials) -> None:
        self._cluster_file = master if isinstance(master, ClusterFile) else None
        self._local = None
        if isinstance(master, ClusterFile):
            found = _await_master(master)
            master, credentials = found.address, replace(credentials, token=found.token)
        else:
            self._local = LOCAL_CLUSTERS.get(str(master))
            if credentials.token is None and self._local:
                credentials = replace(credentials, token=self._local.token)
        self._process = os.getpid()
        self._undoings: set[Callable[[], None]] = set()
        self._closed = False
        self._changing_line = threading.Lock()
        self._use(_Line(master, credentials))

    @property
    def address(self) -> str:
        return self._line.address

    @property
    def stub(self) -> ClientServiceStub:
        return self._line.stub

    @property
    def metadata(self) -> tuple[tuple[str, str], ...]:
        return self._line.credentials.metadata

    def __deepcopy__(self, memo: object) -> Self:
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the way to the master. Pickles get stored and sent, so it never has a token."""
        token, token_file = self._line.credentials.token, None
        tls = replace(self._line.credentials, token=None)
        if self._cluster_file:
            return Connection, (self._cluster_file, tls)
        if self._local and token == self._local.token:
            token_file = self._local.token_file
        elif token is not None:
            raise InputError(
                "a Client, Matrix or Job that needs a token cannot be pickled, as that would copy "
                "the token: pass the matrix's name or the job's id, make a Client where it is "
                "needed, and call `client.matrix(name)` or `client.job(id)`"
            )
        return _reconnect, (self.address, tls, token_file)

    def greet(self) -> None:
        """Fail, and soon, unless the master is there and lets this client in."""

        def attempt() -> None:
            request = pb.ListWorkersRequest()
            self.stub.ListWorkers(request, metadata=self.metadata, timeout=_FIRST_CONTACT_SECONDS)

        try:
            self.retrying(attempt, time.monotonic() + _FIRST_CONTACT_SECONDS)
        except Error as error:
            # Only now, because the trial can make gRPC log a failure even for a good key.
            self._line.credentials.check_key()
            if isinstance(error, TimedOutError):
                raise UnavailableError(
                    f"the master at {self.address} does not answer: check that csec-master runs "
                    "there"
                ) from None
            raise

    def close(self) -> None:
        self._closed = True
        if os.getpid() != self._process:
            return
        with self._changing_line:
            was_open = self._dropped.detach()
        if was_open:
            for undo in list(self._undoings):
                undo()
            self._line.hang_up()

    def call(self, method: str, request: Any) -> Any:
        """Make a call that is safe to repeat, and return its one response."""
        return self.retrying(lambda: getattr(self.stub, method)(request, metadata=self.metadata))

    def collect(
        self, method: str, request: Any, deadline: float = math.inf
    ) -> list[tuple[Any, dict[str, Array]]]:
        """Make a call that is safe to repeat, and return its whole stream of responses."""

        def attempt() -> list[tuple[Any, dict[str, Array]]]:
            return list(assemble(getattr(self.stub, method)(request, metadata=self.metadata)))

        return self.retrying(attempt, deadline)

    def delete(self, method: str, request: pb.DeleteMatrixRequest | pb.DeleteJobRequest) -> None:
        """Make a call that deletes. If a repeat finds nothing, the first attempt got through."""
        attempts, began = 0, time.monotonic()

        def attempt() -> None:
            nonlocal attempts
            if attempts and isinstance(request, pb.DeleteMatrixRequest):
                request.seconds_since_first_attempt = time.monotonic() - began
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
            messages = requests()

            def guarded() -> Iterator[Any]:
                try:
                    yield from messages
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

    def follow(
        self, method: str, request: Callable[[], Any], show: Callable[[str, float], None]
    ) -> pb.MatrixInfo:
        """Make a call whose responses are stages, and at last a matrix."""

        def attempt() -> pb.MatrixInfo:
            call = getattr(self.stub, method)(request(), metadata=self.metadata)
            try:
                while (response := next(call)).HasField("stage"):
                    show(response.stage.name, response.stage.fraction)
                return cast(pb.MatrixInfo, response.matrix)
            finally:
                call.cancel()

        return self.retrying(attempt)

    @contextmanager
    def undoing(self, undo: Callable[[], None]) -> Iterator[None]:
        """Call `undo` if the body fails, or if another thread closes this while it runs."""
        self._undoings.add(undo)
        try:
            yield
        except BaseException:
            undo()
            raise
        finally:
            self._undoings.discard(undo)

    def multiply(self, product: pb.Product, operand: Array) -> Array:
        def attempt() -> Array:
            line = self._line
            try:
                stream = line.idle_streams.pop()
            except IndexError:
                stream = _ProductStream(line)
            try:
                result = stream.exchange(product, operand)
            except BaseException:
                stream.close()
                raise
            line.idle_streams.append(stream)
            return result

        return self.retrying(attempt)

    def retrying(self, attempt: Callable[[], T], deadline: float = math.inf) -> T:
        """Repeat `attempt` while the master is away, but not for ever or past `deadline`."""
        patience = _REQUEUE_SECONDS if self._cluster_file else _RESTART_SECONDS
        give_up_at = explain_at = math.inf
        while True:
            self._check_usable()
            line, began = self._line, time.monotonic()
            try:
                return attempt()
            except grpc.RpcError as failure:
                error = error_for(failure)
            except ValueError:  # gRPC's word for a channel that another thread closed
                self._check_usable()
                if self._line is line:
                    raise
                continue
            if isinstance(error, UnavailableError | AccessError) and self._moved_from(line):
                continue
            self._raise_if_lasting(error)
            now = time.monotonic()
            if give_up_at == math.inf or now - began > _RESTART_SECONDS:  # a new absence
                give_up_at, explain_at = min(now + patience, deadline), now + _RESTART_SECONDS
            absence = f"cannot reach a master at {self.address} ({cause_of(error)})"
            if now >= give_up_at or (self._local and self._local.gone()):
                raise UnavailableError(
                    f"{absence}: check that csec-master runs there, and that both sides agree on "
                    "TLS"
                )
            if now >= explain_at:
                explain_at = math.inf
                waiting = f"waiting up to {give_up_at - now:.0f} s more for {self._cluster_file}"
                print(f"csec: {absence}: {waiting} to name another", file=sys.stderr)
            time.sleep(_RETRY_SECONDS)

    def _raise_if_lasting(self, error: Error) -> None:
        if not isinstance(error, UnavailableError):
            raise error
        if isinstance(error, NotAMasterError):
            raise UnavailableError(f"cannot use {self.address}: {error}. Check the address")
        if any(sign in str(error).lower() for sign in _TLS_FAILURES):
            raise AccessError(f"TLS with the master at {self.address} failed: {error}")

    def _moved_from(self, line: "_Line") -> bool:
        """Follow the cluster file, if there is one. Return whether `line` has been replaced."""
        if self._cluster_file is None:
            return False
        try:
            found = self._cluster_file.find_master()
        except UnavailableError:
            return False
        credentials = replace(line.credentials, token=found.token)
        with self._changing_line:
            changed = (found.address, credentials) != (line.address, line.credentials)
            if changed and self._line is line and not self._closed:
                dropped = self._dropped
                self._use(_Line(found.address, credentials))
                dropped()
            return self._line is not line

    def _use(self, line: "_Line") -> None:
        self._line = line
        self._dropped = weakref.finalize(self, _hang_up_soon, self._process, line)
        self._dropped.atexit = False

    def _check_usable(self) -> None:
        if self._closed:
            raise Error("this Client is closed")
        if os.getpid() != self._process:
            raise Error("a Client does not survive a fork: make a new one in each process")


class _Line:
    """A channel to one address. A connection takes a new one when its master moves."""

    def __init__(self, address: str, credentials: Credentials) -> None:
        self.address = address
        self.credentials = credentials
        self._channel = credentials.channel(address)
        self.stub = ClientServiceStub(self._channel)
        self.idle_streams: deque[_ProductStream] = deque()

    def hang_up(self) -> None:
        with suppress(IndexError):  # another thread may take the last one
            while True:
                self.idle_streams.pop().close()
        self._channel.close()


class _ProductStream:
    """One open Multiply call, which saves setting up a call for each product."""

    def __init__(self, line: _Line) -> None:
        self._outbox: queue.SimpleQueue[Iterator[pb.MultiplyRequest] | None] = queue.SimpleQueue()
        requests = (message for product in iter(self._outbox.get, None) for message in product)
        self._call = line.stub.Multiply(requests, metadata=line.credentials.metadata)
        self._results = assemble(self._call)

    def exchange(self, product: pb.Product, operand: Array) -> Array:
        request = pb.MultiplyRequest(product=product)
        self._outbox.put(split(request, (request.product.operand, operand)))
        return next(self._results).arrays.pop("result")

    def close(self) -> None:
        self._call.cancel()
        self._outbox.put(None)


def _hang_up_soon(process: int, line: _Line) -> None:
    """The garbage collector may call this on one of gRPC's threads, which closing waits for."""
    if os.getpid() == process:
        with suppress(RuntimeError):  # no thread can start once Python is exiting
            threading.Thread(target=line.hang_up, daemon=True).start()


def _await_master(cluster_file: ClusterFile) -> Announcement:
    give_up_at = time.monotonic() + _FIRST_CONTACT_SECONDS
    while time.monotonic() < give_up_at:
        with suppress(UnavailableError):
            return cluster_file.find_master()
        time.sleep(_RETRY_SECONDS)
    return cluster_file.find_master()


def _reconnect(address: str, credentials: Credentials, token_file: Path | None) -> Connection:
    """Load a pickled connection."""
    if token_file is None:
        return Connection(address, credentials)
    if not token_file.exists():
        raise UnavailableError(
            f"this was pickled from the LocalCluster at {address}, which has been closed or is on "
            "another machine: make a Client, and call `client.matrix(name)` or `client.job(id)`"
        )
    return Connection(address, replace(credentials, token=read_token(token_file)))
