"""PulseService."""

import asyncio

import grpc

from csec.transport import pulse
from csec.v1 import pulse_pb2 as pb
from master_service.api.calls import Context, handler


class PulseService:
    """pulse.proto documents it."""

    @handler
    async def Beat(self, _: object, context: Context) -> None:
        # The caller's beats may be queued behind its data, which is just when it needs ours.
        writer = asyncio.create_task(_write(context))
        try:
            while await context.read() is not grpc.aio.EOF:
                pass
        finally:
            writer.cancel()
            await asyncio.gather(writer, return_exceptions=True)


async def _write(context: Context) -> None:
    while True:
        await context.write(pb.BeatResponse())
        await asyncio.sleep(pulse.BEAT_SECONDS)
