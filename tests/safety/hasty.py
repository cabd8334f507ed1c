"""A master or a worker whose patience with a silent peer is a tenth of the usual."""

import runpy
import sys

from csec.transport import channels, pulse

TIMES = ("grpc.keepalive_time_ms", "grpc.keepalive_timeout_ms", "grpc.http2.ping_timeout_ms")


def hasten(setattr):
    setattr(pulse, "BEAT_SECONDS", pulse.BEAT_SECONDS / 10)
    for name in ("_CHANNEL_OPTIONS", "SERVER_OPTIONS"):
        options = getattr(channels, name)
        setattr(channels, name, [(k, v // 10 if k in TIMES else v) for k, v in options])


if __name__ == "__main__":
    hasten(setattr)
    runpy.run_module(
        "worker_service" if "--master" in sys.argv else "master_service", run_name="__main__"
    )
