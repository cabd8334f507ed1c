"""The demo's timeline as a live picture on a terminal, and as a line for each act elsewhere."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeAlias

import click
from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.table import Column, Table
from rich.text import Text

from csec.cli.demo.timeline import DemoSpan, DemoTimeline
from csec.cli.terminal import format_residual

View: TypeAlias = Callable[[bool], None]
"""Shows the timeline as it now stands. The argument says whether the job has ended."""

_BLOCKS, _ASCII_BLOCKS = " ▁▂▃▄▅▆▇", " .:-=+*#"
# No worker can do more than its whole shard, which is a third of the matrix.
_FULL_SHARE = 1 / 3
# What the other columns of the picture take, and the most cells that the history may.
_MARGIN, _WIDEST_HISTORY = 40, 60
# Enough that the share does not flicker with the order in which answers arrive.
_RECENT_ITERATIONS = 6
_COLOURS = {"ready": "green", "straggling": "yellow", "unresponsive": "yellow", "gone": "red"}


@contextmanager
def open_view(timeline: DemoTimeline) -> Iterator[View]:
    console = Console(markup=False, emoji=False, highlight=False)
    if not console.is_interactive:
        yield _lines(timeline)
        return
    with Live(console=console, auto_refresh=False) as live:
        yield lambda ended: live.update(picture(timeline, console), refresh=True)


def _lines(timeline: DemoTimeline) -> View:
    """Print the heading, and return a view that prints each act once it is over."""
    printed = 0

    def view(ended: bool) -> None:
        nonlocal printed
        over = timeline.acts if ended else timeline.acts[:-1]
        for caption, span in over[printed:]:
            shares = [f"{share:.0%}" for share in span.shares.values()]
            click.echo(_line(_iterations(span), caption, shares, _pace(span)))
        printed = len(over)

    click.echo("Each worker's share of the work follows its speed, and moves when one is lost:\n")
    click.echo(_line("", "worker", [name.rpartition("-")[2] for name in timeline.speeds]))
    click.echo(_line("iterations", "MB/s", [f"{speed:g}" for speed in timeline.speeds.values()]))
    return view


def _line(iterations: str, caption: str, cells: list[str], pace: str = "") -> str:
    shares = "".join(f"{cell:>5}" for cell in cells)
    return f"{iterations:<12}{caption:<19}{shares}  {pace}".rstrip()


def picture(timeline: DemoTimeline, console: Console) -> RenderableType:
    progress = timeline.now.progress
    heading = Text(
        f"iteration {progress.iteration}   residual {format_residual(progress.residual)}   "
        f"{progress.seconds:.0f} s",
        "bold",
    )
    return Group(_workers(timeline, console), "", _acts(timeline), "", heading)


def _workers(timeline: DemoTimeline, console: Console) -> Table:
    cells = max(10, min(_WIDEST_HISTORY, console.width - _MARGIN))
    blocks = _ASCII_BLOCKS if console.options.ascii_only else _BLOCKS
    now, stride = timeline.now.progress.iteration, timeline.length / cells
    starts = (cell * stride for cell in range(cells) if cell * stride < now)
    history = [timeline.between(start, start + stride).shares for start in starts]
    recent = timeline.between(now - _RECENT_ITERATIONS, now).shares

    table = Table(
        Column("worker", no_wrap=True),
        Column("MB/s", justify="right"),
        Column("state", width=len("unresponsive")),
        Column("share of work over time", width=cells, no_wrap=True, overflow="crop"),
        Column("now", justify="right", width=4),
        box=None,
        pad_edge=False,
    )
    for name, speed in timeline.speeds.items():
        state = timeline.states[name]
        bars = Text("".join(_block(shares[name], blocks) for shares in history), "cyan")
        shown = Text(state, _COLOURS.get(state, ""))
        table.add_row(name, f"{speed:g}", shown, bars, f"{recent[name]:.0%}")
    return table


def _block(share: float, blocks: str) -> str:
    return blocks[math.ceil(min(1, share / _FULL_SHARE) * (len(blocks) - 1))]


def _acts(timeline: DemoTimeline) -> Table:
    table = Table(Column("iterations"), Column(width=19), "", box=None, pad_edge=False)
    acts = timeline.acts
    for number, (caption, span) in enumerate(acts, start=1):
        style = "bold yellow" if number == len(acts) > 1 else ""
        table.add_row(_iterations(span), Text(caption, style), _pace(span))
    return table


def _iterations(span: DemoSpan) -> str:
    first, last = span.first.progress.iteration + 1, span.last.progress.iteration
    return f"{first}-{max(first, last)}"


def _pace(span: DemoSpan) -> str:
    return f"{1000 * span.step_seconds:3.0f} ms a step" if span.step_seconds else ""
