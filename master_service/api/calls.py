"""What every gRPC handler shares: errors as status codes, and messages of any size."""

import functools
import logging
from collections.abc import AsyncIterator, Awaitable, Callable
from typing import Any, TypeAlias, TypeVar, cast

import grpc
from google.protobuf.message import DecodeError, Message

from csec.errors import Error, InputError, LimitError
from csec.transport.status import code_for
from csec.transport.tensors import Assembler, Attachment, Received, split

log = logging.getLogger(__name__)

Context: TypeAlias = Any
"""A `grpc.aio.ServicerContext`."""
Handler = TypeVar("Handler", bound=Callable[..., Awaitable[Any]])

_LONGEST_DETAILS = 1500  # gRPC refuses a status much longer, and the cause would be lost


def handler(method: Handler) -> Handler:
    """Report a handler's errors to its caller."""

    @functools.wraps(method)
    async def reporting(self: object, request: object, context: Context) -> Any:
        try:
            return await method(self, request, context)
        except Error as error:
            failure = type(error)(str(error))  # its traceback would hold this frame in a cycle
        except DecodeError:
            failure = InputError("a message could not be parsed")
        except MemoryError:
            failure = LimitError("the master has too little memory for this request")
        except grpc.aio.BaseError:  # the caller has gone
            return None
        except Exception as error:
            log.exception("%s failed", method.__name__)
            failure = Error(f"the master failed with {error!r}: its log has more")
        return await context.abort(code_for(failure), str(failure)[:_LONGEST_DETAILS])

    return cast(Handler, reporting)


async def receive(
    context: Context, on_message: Callable[[], None] | None = None
) -> AsyncIterator[Received[Any]]:
    """Yield the whole messages of a request stream. `on_message` hears each fragment too."""
    assembler = Assembler[Any]()
    while (message := await context.read()) is not grpc.aio.EOF:
        if on_message:
            on_message()
        if received := assembler.feed(message):
            yield received
    assembler.finish()


async def first(messages: AsyncIterator[Received[Any]], part: str) -> Received[Any]:
    """Return a stream's first message, which must have `part` set."""
    received = await anext(messages, None)
    if received is None or not received.head.HasField(part):
        raise InputError(f"the call must start with a message that sets `{part}`")
    return received


async def send(context: Context, head: Message, *attachments: Attachment) -> None:
    for message in split(head, *attachments):
        await context.write(message)
