"""What a program does before it imports anything slow."""

import os
import signal
import sys


def quiet_grpc() -> None:
    """gRPC reads this when it is imported. Its own log repeats, less clearly, what csec reports."""
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")


def start_service() -> None:
    # As a container's first process, a service would ignore a SIGTERM that came during imports.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    quiet_grpc()
