"""Waiting for a cluster that is still coming up, on behalf of a command that needs workers."""

import math
import time
from collections.abc import Callable
from typing import TypeVar

import click

from csec import limits
from csec.cli.flags import together
from csec.cli.master_options import connect
from csec.cli.terminal import note
from csec.client.client import Client
from csec.common.text import counted
from csec.errors import InputError, TimedOutError, UnavailableError
from csec.host.service import flag

T = TypeVar("T")

_DEFAULT_SECONDS = 300.0
_POLL_SECONDS = 0.2
# Workers that were started together join within moments of each other. A coding chosen among the
# first of them would have to be chosen again.
_STEADY_SECONDS = 3.0
# Asking again finds memory that has been freed, and keeps the master asking for more workers.
_ASK_AGAIN_SECONDS = 10.0
# How the master words the refusals that more workers would mend. Their status codes are those of
# any bad input.
_TOO_FEW = ("no worker is ready", "connected and able to work", "does not fit the free memory")


def _seconds(context: click.Context, option: click.Parameter, value: float | None) -> float | None:
    if value is not None and math.isnan(value):
        raise click.BadParameter("nan is not a number of seconds")
    return value


patience_flags = together(
    flag(
        "--wait",
        type=click.FloatRange(min=0),
        callback=_seconds,
        metavar="SECONDS",
        help="Wait this long for the master, and for enough workers. Default: "
        f"{_DEFAULT_SECONDS:g}, for the first worker.",
    ),
    flag(
        "--min-workers",
        type=click.IntRange(1, limits.WORKERS),
        metavar="N",
        help="Start only once N workers have joined.",
    ),
)


class Patience:
    """One allowance of time, for all that a command waits for. It runs from `connect`.

    An absent master, or a cluster too small for the matrix, is as likely to be the user's slip. So
    these are waited for only if a flag asks for waiting, or once the cluster is seen to be growing.
    """

    def __init__(self, wait: float | None, min_workers: int | None) -> None:
        self._seconds = _DEFAULT_SECONDS if wait is None else wait
        self._min_workers = min_workers or 1
        self._expects_more = wait is not None or min_workers is not None
        self._deadline = math.inf
        self._noted = ""

    def connect(self) -> Client:
        self._deadline = time.monotonic() + self._seconds
        while True:
            try:
                return connect()
            except UnavailableError as error:
                if not self._expects_more:
                    raise UnavailableError(f"{error}. If it is yet to start, use --wait") from None
                self._pause("the master", str(error))

    def before_job(self, client: Client) -> None:
        """Wait only if a flag asks: the master itself keeps a job until it has workers."""
        if self._expects_more:
            self._gather(client)

    def store(self, client: Client, attempt: Callable[[], T]) -> T:
        """Store a matrix by `attempt`, once there are workers enough to hold it."""
        while True:
            count = self._gather(client)
            try:
                return attempt()
            except InputError as error:
                if not any(words in str(error) for words in _TOO_FEW):
                    raise
                self._expects_more |= _count_workers(client) != count
                if not self._expects_more:
                    raise
                refusal = str(error)
            ask_at = time.monotonic() + _ASK_AGAIN_SECONDS
            self._pause("more workers", refusal)
            while time.monotonic() < ask_at and _count_workers(client) == count:
                self._pause("more workers", refusal)

    def _gather(self, client: Client) -> int:
        """Wait for the fewest workers that will do, and for those on their heels. Count them."""
        while (count := _count_workers(client)) < self._min_workers:
            self._expects_more = True
            self._pause("workers", f"{count} of {counted(self._min_workers, 'worker')} joined")
        steady_at = time.monotonic() + _STEADY_SECONDS
        while self._noted and time.monotonic() < min(steady_at, self._deadline):
            time.sleep(_POLL_SECONDS)
            earlier, count = count, _count_workers(client)
            if count > earlier:
                steady_at = time.monotonic() + _STEADY_SECONDS
        return count if count >= self._min_workers else self._gather(client)

    def _pause(self, awaited: str, reason: str) -> None:
        """Let a moment pass, saying why if that is news. Raise if the time is up."""
        if (left := self._deadline - time.monotonic()) <= 0:
            raise TimedOutError(
                f"gave up waiting for {awaited} after {self._seconds:g} s (see --wait): {reason}"
            )
        if reason != self._noted:
            self._noted = reason
            note(f"waiting up to {left:.0f} s for {awaited}: {reason}")
        time.sleep(_POLL_SECONDS)


def _count_workers(client: Client) -> int:
    return sum(worker.state in ("ready", "straggling") for worker in client.workers())
