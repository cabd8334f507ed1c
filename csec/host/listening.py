"""Listening on `[::]`, which means every address of IPv6 and IPv4, as it does to gRPC."""

import os
import socket

EVERYWHERE = "::"


def listening_socket(host: str, port: int) -> socket.socket:
    """Listen on one host. On a machine without IPv6, `EVERYWHERE` is every IPv4 address."""
    if host != EVERYWHERE:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, port), family=family)
    if socket.has_dualstack_ipv6():
        return socket.create_server((host, port), family=socket.AF_INET6, dualstack_ipv6=True)
    return socket.create_server(("0.0.0.0", port))


def cause_of_failure(error: OSError) -> str:
    """Return the system's own words, without the address that Python adds to them."""
    return os.strerror(error.errno) if error.errno and error.errno > 0 else str(error.strerror)
