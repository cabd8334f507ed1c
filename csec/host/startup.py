"""What a program does before it imports anything slow."""

import os
import signal
import sys

from csec.errors import Error


def quiet_grpc() -> None:
    """gRPC reads this when it is imported. Its own log repeats, less clearly, what csec reports."""
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")


def require_posix(what: str) -> None:
    """Fail where there are no file locks, resource limits or signals, as on Windows."""
    try:
        import fcntl  # noqa: F401
        import resource  # noqa: F401
    except ImportError:
        supported = False
    else:
        supported = hasattr(signal, "SIGKILL")
    if not supported:
        raise Error(
            f"{what} needs Linux or macOS. On Windows, run it under WSL or Docker, and reach the "
            "master with `--master` or `csec.Client`"
        )


def start_service() -> None:
    try:
        require_posix("a csec master or worker")
    except Error as error:
        sys.exit(str(error))
    # As a container's first process, a service would ignore a SIGTERM that came during imports.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    quiet_grpc()
