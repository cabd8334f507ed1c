"""The `csec` command. docs/cli.md is its manual."""

import signal
from typing import NoReturn

from csec.cli.streams import prepare_streams, settle_output
from csec.cli.subcommands import command
from csec.host import service
from csec.host.startup import quiet_grpc


def main() -> NoReturn:
    quiet_grpc()
    prepare_streams()
    # `kill`, `timeout` and a closed terminal get the same cleaning up as Ctrl-C.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    # Windows has no SIGHUP, and `nohup` asks for it to be ignored.
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        signal.signal(signal.SIGHUP, _hang_up)
    try:
        service.run(command, "csec")
    finally:
        settle_output()


def _hang_up(*_: object) -> NoReturn:
    # The shell and the kernel each send one, and the second must not interrupt the cleaning up.
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    raise KeyboardInterrupt
