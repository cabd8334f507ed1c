"""Addresses, credentials and every gRPC option, each with its reason."""

import os
import sys
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeAlias

import grpc

from csec.errors import InputError
from csec.transport.keys import key_problem
from csec.transport.pulse import keep_pulse

DEFAULT_ADDRESS = "127.0.0.1:7600"

PathLike: TypeAlias = str | os.PathLike[str]

_COMMON_OPTIONS = [
    # Find a peer that vanished without closing its connection. Without the third of these, gRPC
    # waits a minute for a ping's reply whatever the second says. It pings only a peer that it has
    # not heard from, so the beats in pulse.py keep pings from waiting behind data.
    ("grpc.keepalive_time_ms", 5000),
    ("grpc.keepalive_timeout_ms", 10_000),
    ("grpc.http2.ping_timeout_ms", 10_000),
    # gRPC would size its window by pinging all through a transfer. On a slow link those pings wait
    # behind the data until they time out, so the window is fixed: at twice what Linux lets one TCP
    # connection have in flight by default, and with frames that take a whole fragment.
    ("grpc.http2.bdp_probe", 0),
    ("grpc.http2.lookahead_bytes", 8 << 20),
    ("grpc.http2.max_frame_size", 2 << 20),
    # Go on pinging over a stream that is only waiting.
    ("grpc.http2.max_pings_without_data", 0),
    ("grpc.keepalive_permit_without_calls", 1),
]

_CHANNEL_OPTIONS = [
    *_COMMON_OPTIONS,
    # An http_proxy variable would capture even 127.0.0.1.
    ("grpc.enable_http_proxy", 0),
    # Backoff would grow to two minutes, long after a restarted master is back.
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 1000),
    # Nor should the master's old IP address be remembered for the default 30 s.
    ("grpc.dns_min_time_between_resolutions_ms", 1000),
    # Channels to one address would share a connection, and a shard would delay heartbeats.
    ("grpc.use_local_subchannel_pool", 1),
    # csec repeats calls itself, so gRPC need not keep what it has sent.
    ("grpc.enable_retries", 0),
]

SERVER_OPTIONS = [
    *_COMMON_OPTIONS,
    # Two masters would otherwise share a port in silence.
    ("grpc.so_reuseport", 0),
    # Allow the pings above: by default the server hangs up on them.
    ("grpc.http2.min_ping_interval_without_data_ms", 1000),
    ("grpc.http2.max_ping_strikes", 0),
]


def split_address(address: str) -> tuple[str, int]:
    """Split HOST:PORT. An IPv6 host is written in brackets and returned without them."""
    host, _, port = str(address).rpartition(":")
    if not (host and port.isdecimal() and int(port) < 65536) or "/" in host:
        raise InputError(f"{address!r} is not an address: write HOST:PORT, like {DEFAULT_ADDRESS}")
    return host.removeprefix("[").removesuffix("]"), int(port)


def join_address(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def read_token(path: PathLike | None) -> str | None:
    """Read a token from a file, without the white space around it."""
    if path is None:
        return None
    token = _read(path, "token").decode("utf-8-sig", errors="replace").strip()
    _check_token(token, f"the token in {path}")
    return token


def _prefer_system_resolver() -> None:
    """Call this before gRPC is first used, which is when it reads the variable."""
    if sys.platform == "darwin":
        # gRPC's own resolver asks DNS servers directly, and so misses the `.local` and VPN names
        # that only macOS knows. This variable is the only way to choose the system's.
        os.environ.setdefault("GRPC_DNS_RESOLVER", "native")


def _check_token(token: str, what: str) -> None:
    if not (isinstance(token, str) and token and token.isascii() and token.isprintable()):
        raise InputError(f"{what} must be one line of ASCII text, and not empty")


def _read(path: PathLike, what: str) -> bytes:
    try:
        return Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"cannot read the {what} file {path}: {error.strerror}") from None


def _read_pem(path: PathLike | None, what: str) -> bytes | None:
    if path is None:
        return None
    content = _read(path, what)
    if b"-----BEGIN" not in content:
        raise InputError(f"the {what} file {path} is not in PEM format")
    return content


@dataclass(frozen=True)
class Credentials:
    """What one side of a connection shows, and whom it trusts."""

    token: str | None = field(default=None, repr=False)
    tls_ca: PathLike | None = None
    """The authority that the other side's certificate must come from."""
    tls_cert: PathLike | None = None
    tls_key: PathLike | None = None

    def __post_init__(self) -> None:
        if (self.tls_cert is None) != (self.tls_key is None):
            raise InputError("a TLS certificate and its key must be given together")
        if self.token is not None:
            _check_token(self.token, "a token")

    @property
    def metadata(self) -> tuple[tuple[str, str], ...]:
        """To be sent with each call."""
        return (("authorization", f"Bearer {self.token}"),) if self.token else ()

    def channel(self, address: str) -> grpc.Channel:
        """Open a channel with a connection of its own, in TLS if any TLS file is given.

        It has threads of its own, which end only when it is closed.
        """
        split_address(address)
        _prefer_system_resolver()
        target = f"dns:///{address}"  # or a host named "unix" would be read as a scheme
        if self.tls_ca is None and self.tls_cert is None:
            channel = grpc.insecure_channel(target, _CHANNEL_OPTIONS)
        else:
            tls = grpc.ssl_channel_credentials(*self._pems())
            channel = grpc.secure_channel(target, tls, _CHANNEL_OPTIONS)
        keep_pulse(channel, self.metadata)
        return channel

    def for_server(self) -> grpc.ServerCredentials | None:
        """Return None without TLS. With an authority, peers must show a certificate from it."""
        ca, key, cert = self._pems()
        if key is None or cert is None:
            if ca is not None:
                raise InputError("--tls-ca needs the master's own --tls-cert and --tls-key")
            return None
        return grpc.ssl_server_credentials([(key, cert)], ca, require_client_auth=ca is not None)

    def check_key(self) -> None:
        """Fail if there is a TLS key, and gRPC cannot use it."""
        _prefer_system_resolver()
        _, key, cert = self._pems()
        if key and cert and (problem := key_problem(key, cert)):
            raise InputError(
                f"gRPC cannot use the TLS key {self.tls_key} with {self.tls_cert}: {problem}. "
                "Use a certificate for an RSA, P-256 or P-384 key"
            )

    def _pems(self) -> tuple[bytes | None, bytes | None, bytes | None]:
        return (
            _read_pem(self.tls_ca, "TLS authority"),
            _read_pem(self.tls_key, "TLS key"),
            _read_pem(self.tls_cert, "TLS certificate"),
        )
