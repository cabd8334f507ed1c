"""A job's progress on standard error: a live line on a terminal, and a few notes elsewhere."""

import time
from collections.abc import Iterable
from typing import Any

from rich.console import Console
from rich.status import Status
from rich.text import Text

from csec.cli.terminal import format_residual, note, progress_console
from csec.client.job import Job
from csec.common.text import printable
from csec.info import JobStatus

# Often enough to show that a long job is alive, and seldom enough to keep a log readable.
_NOTE_SECONDS = 10.0


def follow(job: Job[Any]) -> None:
    """Show progress until the job ends."""
    console = progress_console()
    if console.is_interactive:
        _show_live(job.watch(), console)
    else:
        _note_changes(job.watch())


def spinner(text: str, console: Console) -> Status:
    """Show that something is under way, on a terminal only, and leave no trace of it."""
    return console.status(Text(text), spinner="line" if console.options.ascii_only else "dots")


def _show_live(statuses: Iterable[JobStatus], console: Console) -> None:
    with spinner("starting", console) as line:
        for status in statuses:
            line.update(Text(_describe(status), "yellow" if status.reason else ""))


def _note_changes(statuses: Iterable[JobStatus]) -> None:
    reason, noted_at = "", time.monotonic()
    for status in statuses:
        is_news = status.reason != reason or time.monotonic() - noted_at >= _NOTE_SECONDS
        if is_news and not status.ended:
            note(_describe(status))
            reason, noted_at = status.reason, time.monotonic()


def _describe(status: JobStatus) -> str:
    where = f"{status.kind} is {status.state} at iteration {status.iteration}"
    residual = f", residual {format_residual(status.residual)}" if status.residual >= 0 else ""
    reason = f": {printable(status.reason)}" if status.reason else ""
    return f"{where}{residual} ({status.progress.seconds:.0f} s){reason}"
