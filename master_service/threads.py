"""Taking work off the event loop, which must keep hearing heartbeats and answering probes."""

import asyncio
import concurrent.futures
import threading
from collections.abc import Awaitable, Callable
from typing import TypeVar

from csec.host import machine

T = TypeVar("T")

# Working through more bytes than this would hold the loop for over a few milliseconds. For fewer,
# the trip to a thread and back is a large part of the time.
_LARGE_BYTES = 8 << 20


def start_computing() -> None:
    """The master's own arithmetic is small, and BLAS threads would spin between its calls."""
    machine.limit_blas_threads(1)


def is_large(size: float) -> bool:
    return size > _LARGE_BYTES


async def in_thread_if_large(size: float, function: Callable[[], T]) -> T:
    """Call a function that works through about `size` bytes."""
    return await asyncio.to_thread(function) if is_large(size) else function()


async def in_own_thread(function: Callable[[], T], name: str | None = None) -> T:
    """Call a function that may take hours, or block on a source.

    It takes no place in the loop's small pool of threads, and does not hold up the master's exit.
    """
    outcome: concurrent.futures.Future[T] = concurrent.futures.Future()
    outcome.set_running_or_notify_cancel()
    threading.Thread(target=_run, args=(function, [outcome]), name=name, daemon=True).start()
    try:
        return await asyncio.wrap_future(outcome)
    finally:
        del outcome  # an error's traceback holds this frame, and the future holds the error


def _run(function: Callable[[], T], outcome: list[concurrent.futures.Future[T]]) -> None:
    try:
        start_computing()
        result = function()
    except BaseException as error:
        outcome.pop().set_exception(error)
    else:
        outcome.pop().set_result(result)


async def to_its_end(work: Awaitable[T]) -> T:
    """Let work that must not be left half done end before a cancellation takes effect."""
    task, cancelled = asyncio.ensure_future(work), None
    while not task.done():
        try:
            await asyncio.wait([task])
        except asyncio.CancelledError as error:
            cancelled = error
    if cancelled:
        task.exception()  # which nobody is left to hear of
        raise cancelled
    return task.result()
