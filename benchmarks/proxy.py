"""A TCP proxy on loopback that fails on request, as a network does."""

import socket
import threading
import time
from contextlib import suppress
from typing import Self

from csec.transport.channels import split_address


class Proxy:
    """Forwards connections made to `address` to `target`.

    With `bytes_per_second`, each connection carries no more than that each way, and the rest waits
    in its sockets' buffers, as in a forwarded port.
    """

    def __init__(self, target: str, bytes_per_second: float | None = None) -> None:
        self._bytes_per_second = bytes_per_second
        self._target = split_address(target)
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.address = f"127.0.0.1:{self._listener.getsockname()[1]}"
        self._requests_flow, self._replies_flow = threading.Event(), threading.Event()
        self._lock = threading.Lock()
        self._sockets: set[socket.socket] = set()
        self._to_damage: bytes | None = None
        self._closed = False
        self.restore()
        threading.Thread(target=self._accept, daemon=True).start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def cut(self) -> None:
        """Break every connection, and lose what is in flight. New ones can be made."""
        with self._lock:
            for end in self._sockets:
                _hang_up(end)

    def silence(self, *, replies_only: bool = False) -> None:
        """Hold all bytes back until `restore`, and tell neither side."""
        self._replies_flow.clear()
        if not replies_only:
            self._requests_flow.clear()

    def restore(self) -> None:
        self._requests_flow.set()
        self._replies_flow.set()

    def damage(self, pattern: bytes) -> None:
        """Flip one bit of these bytes, the next time that they pass either way."""
        self._to_damage = pattern

    def close(self) -> None:
        self._closed = True
        with suppress(OSError):  # closing the listener would not wake its thread
            socket.create_connection(self._listener.getsockname()).close()
        self.cut()
        self.restore()

    def _accept(self) -> None:
        with self._listener:
            while not self._closed:
                near, _ = self._listener.accept()
                threading.Thread(target=self._serve, args=(near,), daemon=True).start()

    def _serve(self, near: socket.socket) -> None:
        with near, suppress(OSError), socket.create_connection(self._target) as far:
            for end in (near, far):
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            with self._lock:
                self._sockets |= {near, far}
            replies = threading.Thread(
                target=self._pump, args=(far, near, self._replies_flow), daemon=True
            )
            replies.start()
            self._pump(near, far, self._requests_flow)
            replies.join()
            with self._lock:
                self._sockets -= {near, far}

    def _pump(self, source: socket.socket, sink: socket.socket, flow: threading.Event) -> None:
        rate = self._bytes_per_second
        with suppress(OSError):
            while (data := source.recv(1 << 14 if rate else 1 << 18)) and not self._closed:
                flow.wait()
                sink.sendall(self._damaged(data))
                if rate:
                    time.sleep(len(data) / rate)
        flow.wait()  # a silent link does not carry the news of a hang-up either
        _hang_up(source)
        _hang_up(sink)

    def _damaged(self, data: bytes) -> bytes:
        with self._lock:
            if self._to_damage is None or (at := data.find(self._to_damage)) < 0:
                return data
            self._to_damage = None
        return data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :]


def _hang_up(end: socket.socket) -> None:
    with suppress(OSError):
        end.shutdown(socket.SHUT_RDWR)
