"""Whether gRPC can use a TLS key, found by trying it.

gRPC loads some keys that it cannot sign a handshake with, such as Ed25519 and P-521. The peer then
sees only a closed connection. Which keys those are depends on how gRPC was built.
"""

from concurrent.futures import ThreadPoolExecutor

import grpc

from csec.v1.pulse_pb2_grpc import PulseServiceStub

_TRIAL_SECONDS = 5.0
# A certificate is judged only after its key has been accepted. The trial's verdict on it means
# nothing, since it was issued for another host, and perhaps for a client.
_CERTIFICATE_JUDGED = ("verif", "certificate", "peer name")


def key_problem(key: bytes, certificate: bytes) -> str | None:
    """Shake hands on loopback with a server that has this key and no services. Say what failed."""
    server = grpc.server(ThreadPoolExecutor(1))
    try:
        port = server.add_secure_port(
            "127.0.0.1:0", grpc.ssl_server_credentials([(key, certificate)])
        )
    except RuntimeError:
        return "they are not a certificate and its unencrypted key, of a kind that gRPC can load"
    server.start()
    trust, options = grpc.ssl_channel_credentials(certificate), [("grpc.enable_http_proxy", 0)]
    try:
        with grpc.secure_channel(f"ipv4:127.0.0.1:{port}", trust, options) as channel:
            next(PulseServiceStub(channel).Beat(iter(()), timeout=_TRIAL_SECONDS))
    except grpc.RpcError as failure:
        judged = any(sign in (failure.details() or "").lower() for sign in _CERTIFICATE_JUDGED)
        if failure.code() == grpc.StatusCode.UNAVAILABLE and not judged:
            return "it cannot complete a handshake with that kind of key, as with Ed25519 and P-521"
    finally:
        server.stop(grace=None)
    return None
