"""The `csec` command. docs/cli.md is its manual."""

import signal
from typing import NoReturn

from csec.cli.program import command
from csec.cli.streams import prepare_streams
from csec.host import service
from csec.host.startup import quiet_grpc


def main() -> NoReturn:
    quiet_grpc()
    prepare_streams()
    # `kill` and `timeout` get the same cleaning up as Ctrl-C.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    service.run(command, "csec")
