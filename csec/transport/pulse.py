"""Signs of life on a connection, in both directions. pulse.proto says why pings are not enough."""

import threading
import time
from collections.abc import Iterator

import grpc

from csec.errors import UnavailableError
from csec.transport.status import error_for
from csec.v1 import pulse_pb2 as pb
from csec.v1.pulse_pb2_grpc import PulseServiceStub

# Under half of the silence after which gRPC pings, so that one late beat starts no ping.
BEAT_SECONDS = 2.0
# Shorter than any pause before a call is repeated, so that the beats start before its data.
_REOPENING_SECONDS = 0.02


def keep_pulse(channel: grpc.Channel, metadata: tuple[tuple[str, str], ...]) -> None:
    """Exchange beats over every connection that the channel makes, until it is closed."""
    stub = PulseServiceStub(channel)
    threading.Thread(target=_listen, args=(stub, metadata), name="csec-pulse", daemon=True).start()


def _listen(stub: PulseServiceStub, metadata: tuple[tuple[str, str], ...]) -> None:
    while True:
        ended, pause = threading.Event(), BEAT_SECONDS
        try:
            for _ in stub.Beat(_beats(ended), metadata=metadata, wait_for_ready=True):
                pass
        except ValueError:  # gRPC's word for a closed channel
            return
        except grpc.RpcError as failure:
            # Any other failure is a refusal, as from a master too old to have this service.
            if isinstance(error_for(failure), UnavailableError):
                pause = _REOPENING_SECONDS
        finally:
            ended.set()
        time.sleep(pause)


def _beats(ended: threading.Event) -> Iterator[pb.BeatRequest]:
    while not ended.wait(BEAT_SECONDS):
        yield pb.BeatRequest()
